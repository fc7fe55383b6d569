"""Stacking velocities, and the moveout that they give."""

from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.engine import runs
from seisdecon_stages.engine.grouping.labelled import at_hand, live_range
from seisdecon_stages.engine.kernel import Kernel
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.kinematics import moveout
from seisdecon_stages.parameters.fields import Curves, SurveyField
from seisdecon_stages.parameters.params import Number, Velocity
from seisdecon_stages.parameters.picks import Quantity, forms_of

VELOCITY = Quantity("velocity", ("velocity",), "time")

VelocityField: Any = forms_of(
    VELOCITY,
    Velocity,
    "a positive number; rows of [time, velocity] or [cmp, time, velocity]; a table with those columns, or "
    "with inline and crossline or x and y for cmp; or a label",
)

Stretch = Annotated[Annotated[Number, Field(ge=1)] | None, Field(description="a ratio of 1 or more")]


def corrector(
    survey: xr.Dataset, velocity: Any, stretch: float | None, inverse: bool
) -> tuple[Kernel, tuple]:
    """The kernel of normal moveout, and the per-trace values that it takes."""
    offset, field = cube.label(survey, "offset").astype(float), SurveyField.of(survey, VELOCITY, velocity)
    _check(survey, field)
    dt = cube.sample_interval(survey)
    settings = {
        "start": round(cube.start_time(survey) / dt, 6),
        "stretch": stretch or np.inf,
        "inverse": inverse,
    }
    return partial(_correct, field.curves, survey["time"].values, dt, settings), (offset, *field.labels)


def _correct(
    curves: Curves,
    time: np.ndarray,
    dt: float,
    settings: dict[str, Any],
    traces: np.ndarray,
    offset: np.ndarray,
    *labels: np.ndarray,
) -> np.ndarray:
    functions, rows, weights = curves.sampled(time, len(traces), *labels)
    return moveout.nmo(traces, offset, functions * dt, rows, weights, **settings)


def _check(survey: xr.Dataset, field: SurveyField) -> None:
    """Refuse velocities that cannot be right, and warn of those that cannot be meant for this survey."""
    picks, (low, high), end = field.picks, field.extremes(), float(survey["time"][-1])
    if not low > 0:
        place = picks.place(int(picks.columns["velocity"].argmin())) if picks else "velocity"
        raise InputError(f"{place}: a velocity must be above zero, not {low:g}.")
    times = picks.columns.get("time", np.zeros(1)) if picks else np.zeros(1)
    if picks and times.max() > max(20 * end, 30):
        raise InputError(
            f"{picks.place(int(times.argmax()))}: the time {times.max():g} s is far past the end of the "
            f"record at {end:g} s. Times are in seconds, and come before velocities. A table in milliseconds "
            "needs a header such as 'time (ms)'."
        )
    if high < 30 and at_hand(survey, survey["offset"]):
        _, far = live_range(survey, abs(cube.key_label(survey, "offset")))
        if far > high * end:
            runs.warn(
                f"the velocities reach only {high:g}, which moves far traces off the record. They "
                "are in survey units per second. A table in km/s needs a header such as 'velocity (km/s)'."
            )

"""Top mute."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine.blocks import map_traces
from seisdecon_stages.engine.grouping.labelled import counted
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.scaling import taper_top
from seisdecon_stages.parameters.fields import SurveyField
from seisdecon_stages.parameters.params import Increasing, NonNegative, Number, Seconds
from seisdecon_stages.parameters.picks import Quantity, forms_of

MUTE = Quantity("mute", ("time",), "offset")

Line: Any = forms_of(
    MUTE,
    Number | None,
    "seconds; rows of [offset, time]; a table with time against offset, a place, or both; or a label",
)


@stage(
    family="conditioning",
    seismic_unix="sumute",
    examples=[
        {"offsets": [0, 300], "times": [0, 0.1]},
        {"table": [[3, 0, 0.0], [3, 300, 0.1], [20, 0, 0.05]]},
    ],
)
def mute(
    survey: xr.Dataset,
    offsets: Increasing | None = None,
    times: list[Seconds] | None = None,
    taper: Annotated[NonNegative, Field(description="seconds")] = 0.02,
    *,
    table: Line = None,
) -> xr.Dataset:
    """Zero each trace above a line through the given (offset, time) points.

    Parameters
    ----------
    offsets
        Increasing offsets. The line is the same on both sides of the shot, unless one of them is negative.
    times
        The line's time at each offset. It keeps its end values beyond them.
    taper
        The time below the line over which a sin² ramp brings the trace in.
    table
        In place of `offsets` and `times`: a line that may vary over the survey.
    """
    if (offsets is None) != (times is None) or (offsets is None) == (table is None):
        raise InputError("give offsets and times, or else a table.")
    if offsets is not None and times is not None:
        if len(times) != len(offsets):
            raise InputError(
                f"there are {len(offsets)} offsets and {len(times)} times; give one time for each."
            )
        table = {"offset": offsets, "time": times}
    field, dt, starts = (
        SurveyField.of(survey, MUTE, table),
        cube.sample_interval(survey),
        cube.start_times(survey),
    )
    low, high = field.extremes()
    end = float(np.max(starts)) + dt * (survey.sizes["time"] - 1)
    if np.isnan(low):
        raise InputError("the line's time is NaN for some live traces.")
    if end < low <= high or high > 100 * max(end, 1):
        raise InputError(f"times reach {high:g} s, and the record ends at {end:g} s. Times are in seconds.")
    if taper > dt:
        cube.to_samples(survey, taper, "taper")
    first, last = (field.per_trace() - starts) / dt, survey.sizes["time"] - 1
    if high > float(np.min(starts)) + dt * last:
        message = (
            f"mute: {{count}} live traces are muted from end to end. The line reaches {high:g} s, and the "
            f"record ends at {end:g} s." + " Times are in seconds, not milliseconds." * (high >= 20)
        )
        first = counted(survey, first, first > last, message)
    return map_traces(taper_top, survey, first, ramp=taper / dt)

"""Deconvolution before and after NMO, designed at once."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.conditioning.gain import time_power
from seisdecon_stages.conditioning.nmo import Stretch, corrector
from seisdecon_stages.declare.design import deconvolution, design
from seisdecon_stages.declare.stage import recorded
from seisdecon_stages.decon.apply import APPLIERS
from seisdecon_stages.engine import blocks, groups, passes
from seisdecon_stages.errors import InputError
from seisdecon_stages.filters.dataset import filter_array, filter_set, operator_lags
from seisdecon_stages.inversion.model import Model, Point, Term
from seisdecon_stages.inversion.solvers import Solver
from seisdecon_stages.kernels.convolution import convolve
from seisdecon_stages.parameters.params import Count, Duration, NonNegative, Number, Settings, WhiteNoise
from seisdecon_stages.parameters.velocity import VelocityField, velocity_rows
from seisdecon_stages.parameters.windows import Window, window_samples

NAMES = ("bubble", "reverberation")

MAX_COEFFICIENTS = 1_000
"""Of both filters together. Each pass builds their whole normal matrix."""

TILE_BYTES = 2_000_000


class Operator(Settings):
    """A gapped prediction filter."""

    gap: Duration | None = None
    length: Duration


Gapped = Annotated[Operator, Field(description="{gap: seconds, length: seconds}")]


@design()
def design_joint(
    survey: xr.Dataset,
    bubble: Gapped,
    *,
    reverberation: Gapped,
    velocity: VelocityField,
    tpow: Annotated[Number, Field(ge=-10, le=10)] = 1.0,
    stretch: Stretch = 1.5,
    white_noise: WhiteNoise = 0.001,
    window: Window = None,
    max_passes: Annotated[Count, Field(ge=2)] = 15,
    tolerance: NonNegative = 1e-4,
) -> xr.Dataset:
    """Remove a bubble before NMO and a reverberation after it, with two filters designed at once.

    It minimises the energy of `(1 − rev)·NMO·t^tpow·(1 − bub)·data`, which is also the output: gained and
    corrected gathers. It runs when called, and each Gauss-Newton iteration reads the samples.

    Parameters
    ----------
    bubble
        The filter that acts in recorded time, where the source's own echoes are periodic.
    reverberation
        The filter that acts in corrected time, where water-layer multiples are.
    velocity, stretch
        As for `nmo`.
    tpow
        The power of time that is applied between the filters.
    white_noise
        The weight of the coefficients' own energy, against that of the corrected input.
    window
        The corrected times whose energy counts; the default is the whole trace.
    max_passes
        The most passes over the samples.
    tolerance
        It stops when a step lowers the energy by less than this fraction.
    """
    key = f"design-{tokenize(cube.history(survey), recorded(dict(locals(), survey=None)))}"
    lags = [operator_lags(survey, item.gap, item.length) for item in (bubble, reverberation)]
    if lags[0][1] + lags[1][1] > MAX_COEFFICIENTS:
        raise InputError(
            f"the filters have {lags[0][1] + lags[1][1]:,} coefficients; the limit is {MAX_COEFFICIENTS:,}."
        )
    model = Model([Term(name, slice(i, i + 1), *lags[i]) for i, name in enumerate(NAMES)])
    between: dict[str, Any] = {"velocity": velocity_rows(velocity), "tpow": tpow, "stretch": stretch}
    bounds = window_samples(survey, window, at_least=model.width)
    correct, per_trace = _between(survey, **between)
    form = _JointForm(passes.settle(survey), model, correct, (*bounds, *per_trace), white_noise)
    solved = Solver(form, model.unit(), max_passes, tolerance).run(_step, key)
    result = filter_set(
        survey, {f"{n}_filter": filter_array(survey, solved.taps[[i]], "survey") for i, n in enumerate(NAMES)}
    )
    result["objective"] = xr.DataArray(solved.history, {"pass": np.arange(1, len(solved.history) + 1)})
    facts = {"objective": solved.history[-1], "passes": len(solved.history), "stopped": solved.stopped}
    return result.assign_attrs(facts, applied_by="joint_decon", between=recorded(between))


joint_decon = deconvolution("joint_decon", design_joint)


def _between(
    survey: xr.Dataset, velocity: Any, tpow: float, stretch: float | None
) -> tuple[Callable[..., np.ndarray], tuple]:
    """Gain and then NMO as one kernel, and its per-trace values."""
    nmo, per_trace = corrector(survey, velocity, stretch, False)
    return partial(_gain_and_correct, time_power(survey, tpow), nmo), per_trace


def _gain_and_correct(
    factor: np.ndarray, nmo: Callable[..., np.ndarray], traces: np.ndarray, *rest: Any
) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return nmo(traces * factor, *rest)


def _apply(survey: xr.Dataset, filters: xr.Dataset) -> xr.Dataset:
    correct, per_trace = _between(survey, **filters.attrs["between"])
    taps = np.stack([filters[f"{name}_filter"].values for name in NAMES])
    return blocks.map_traces(_cascade, survey, *per_trace, taps=taps, correct=correct)


APPLIERS["joint_decon"] = _apply


def _cascade(
    traces: np.ndarray, *per_trace: Any, taps: np.ndarray, correct: Callable[..., np.ndarray]
) -> np.ndarray:
    return convolve(correct(convolve(traces, taps[:1]), *per_trace), taps[1:])


class _JointForm:
    """The energy as a fraction of the corrected input's. A point's `lags` hold the whole normal matrix."""

    def __init__(
        self, survey: xr.Dataset, model: Model, correct: Any, per_trace: tuple, white_noise: float
    ) -> None:
        self.survey, self.model, self.correct, self.per_trace = survey, model, correct, per_trace
        self.white_noise, self.everything = white_noise, groups.group_by(survey, "survey")
        self.free = model.project(np.ones_like(model.unit())) > 0

    def evaluate(self, taps: np.ndarray) -> Point:
        size = int(self.free.sum()) + 2
        constants = {"taps": taps, "free": self.free, "correct": self.correct}
        sums = groups.grouped_sum(
            _gram, self.survey, self.everything, *self.per_trace, width=size**2, **constants
        )
        gram = passes.compute("joint design", sums)[0].sum(axis=0).reshape(size, size)
        if not gram[-1, -1] > 0:
            raise InputError("no live trace has usable samples in the window.")
        gram, unknowns = gram / gram[-1, -1], taps[self.free]
        gradient = np.zeros_like(taps)
        gradient[self.free] = gram[:-2, -2] + self.white_noise * unknowns
        objective = float(gram[-2, -2] + self.white_noise * unknowns @ unknowns)
        return Point(taps, objective, gradient, gram[:-2, :-2] + self.white_noise * np.eye(size - 2))

    def product(self, point: Point, change: np.ndarray) -> np.ndarray:
        image = np.zeros_like(change)
        image[self.free] = point.lags @ change[self.free]
        return image


def _step(solver: Solver) -> None:
    assert isinstance(solver.form, _JointForm)
    point, free = solver.point, solver.form.free
    change = np.zeros_like(point.taps)
    change[free] = np.linalg.lstsq(point.lags, -point.gradient[free], rcond=1e-9)[0]
    solver.descend(change)
    solver.check(point.objective, 1)


def _gram(
    traces: np.ndarray,
    _: np.ndarray,
    __: int,
    *per_trace: np.ndarray,
    taps: np.ndarray,
    free: np.ndarray,
    correct: Any,
) -> np.ndarray:
    """Inner products among the Jacobian's columns, the residual, and the corrected input."""
    usable = np.isfinite(traces).all(axis=1)
    traces, (first, stop, *moveout) = traces[usable], (values[usable] for values in per_trace)
    samples, size = traces.shape[1], int(free.sum()) + 2
    gram, rows = np.zeros((size, size)), max(1, TILE_BYTES // (4 * size * samples))
    for tile in (slice(start, start + rows) for start in range(0, len(traces), rows)):
        data, places = traces[tile], [values[tile] for values in moveout]
        early = _delayed(data, free[0])
        early = correct(early.reshape(-1, samples), *(np.tile(values, len(early)) for values in places))
        middle = correct(convolve(data, taps[:1]), *places)
        parts = [
            convolve(early, taps[1:]),
            _delayed(middle, free[1]),
            convolve(middle, taps[1:]),
            correct(data, *places),
        ]
        inside = (np.arange(samples) >= first[tile, None]) & (np.arange(samples) < stop[tile, None])
        columns = np.concatenate([part.reshape(-1, data.size) for part in parts], dtype=float)
        columns *= inside.ravel()
        gram += columns @ columns.T
    return gram.reshape(1, -1)


def _delayed(traces: np.ndarray, free: np.ndarray) -> np.ndarray:
    """A copy of the traces for each free lag, delayed by it: (lags, traces, samples)."""
    padded = np.pad(traces, ((0, 0), (len(free), 0)))
    return sliding_window_view(padded, traces.shape[1], axis=1).swapaxes(0, 1)[
        len(free) - np.flatnonzero(free)
    ]

"""The objective of two filters with gain and moveout between them. Each pass reads the traces."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from seisdecon_stages.engine import passes
from seisdecon_stages.engine.grouping import groups
from seisdecon_stages.engine.grouping.sums import grouped_sum
from seisdecon_stages.errors import InputError
from seisdecon_stages.inversion.model import Model, Point
from seisdecon_stages.inversion.solvers import Solver
from seisdecon_stages.kernels.convolution import convolve

TILE_BYTES = 2_000_000


class JointForm:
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
        sums = grouped_sum(_gram, self.survey, self.everything, *self.per_trace, width=size**2, **constants)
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


def joint_step(solver: Solver) -> None:
    """One Gauss-Newton step, solved directly."""
    assert isinstance(solver.form, JointForm)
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

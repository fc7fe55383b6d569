"""Choosing the midpoint bins of a survey: what `cmp_bin` leaves open is measured, and the whole is stated."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from seisdecon.io.geometry import curves
from seisdecon.io.geometry.acquisition import Acquisition
from seisdecon.io.geometry.bins import Bins, GridBins, LineBins, bins_of, heading, whole
from seisdecon.io.geometry.frame import (
    Frame,
    Plane,
    Sample,
    forwards,
    nominal,
    period,
    phase,
    rounded,
    row_spacing,
)
from seisdecon.io.options import Grid
from seisdecon_stages.errors import InputError

EXACT = 1e-4
"""The part of a bin by which a stated position may differ from the measured one."""
LEAST_FILLED = 0.05
"""The share of its bins that a grid must have traces in."""
MOST_STATED = 60
"""Points of a crooked line that a finding lists."""

Sweep = Callable[[Callable[[np.ndarray], np.ndarray]], Iterable[np.ndarray]]
"""Runs a function on the midpoints of each block, and gives the results."""


@dataclass(frozen=True)
class Binning:
    """The bins of a survey, and what to tell of them."""

    bins: Bins
    finding: str
    doubts: list[str]


def fit_bins(
    asked: float | Grid | None, survey: Acquisition, plane: Plane, sample: Sample, sweep: Sweep
) -> Binning:
    """Bins for a survey. One sweep finds how far its midpoints reach, which no sample can tell.

    The bins are built from the very numbers that the finding states, so that these give them again.
    """
    given, length = (asked, None) if isinstance(asked, Grid) else (None, asked)
    one_row = np.ptp(survey.local(sample.scattered.midpoint).imag) <= survey.frame.interval / 2
    if given and (given.line or given.corners):
        grid = given
    elif given or (survey.areal and not one_row):
        grid = _grid(given or (Grid(size=length) if length else None), survey, plane, sample)
    else:
        grid = _line(length, survey, plane, sample)
    grid = grid.model_copy(update={"latitude": plane.latitude if plane.angles else None})
    fixed = bool(given and (given.line or given.corners or given.origin))
    bins = bins_of(grid, plane)
    parts = np.array(list(sweep(partial(_reach, bins if fixed else _unbounded(bins, sample)))))
    inside, low, high = int(parts[:, 0].sum()), parts[:, 1:3].min(axis=0), parts[:, 3:].max(axis=0)
    if not inside:
        raise InputError(f"cmp_bin: no trace is inside the grid. {_whereabouts(grid, plane, sample)}")
    grid = _completed(grid, plane, fixed, low, high)
    bins, doubts = bins_of(grid, plane), []
    if outside := sample.traces - inside:
        doubts.append(
            f"{outside:,} of {sample.traces:,} traces are outside the bins. Their cmp is -1, and "
            f"no stack has them. {_whereabouts(grid, plane, sample)}"
        )
    if isinstance(bins, GridBins):
        whole_grid = bool(given and fixed and (given.crosslines or given.corners))
        if cause := _emptiness(bins, sample, whole(high) - whole(low) + 1, whole_grid):
            if asked is not None:
                raise InputError(f"cmp_bin: {cause}")
            doubts.append(f"On the grid that fits the spreads, {cause}")
        how = f"on a {abs(bins.along):.4g} by {abs(bins.across):.4g} grid"
    else:
        size = curves.distances(bins.curve.points)[-1] / np.ptp(bins.curve.measure)
        kind = "crooked " * (len(bins.curve.points) > 2) + "sail " * (survey.towed and not given)
        how = f"every {size:.4g} along the {kind}line"
    if len(grid.line or ()) > MOST_STATED:
        return Binning(bins, f"midpoints are binned {how}; 'cmp_bin' changes that", doubts)
    return Binning(bins, f"midpoints are binned {how}, which is cmp_bin: {_text(grid.model_dump())}", doubts)


def _line(size: float | None, survey: Acquisition, plane: Plane, sample: Sample) -> Grid:
    """Bins along a line, centred where the midpoints gather."""
    size = size or survey.frame.interval / 2 or 1.0
    local = survey.local((sample.scattered if survey.towed or survey.track else sample.even).midpoint)
    centre = phase(local.real, size)
    ends = survey.track.measure[[0, -1]] if survey.track else np.array([local.real.min(), local.real.max()])
    first, last = whole(ends / size - centre)
    if survey.track:
        numbers = np.unique(np.linspace(first, max(last, first + 2), curves.MOST_POINTS).round())
        points = survey.track.at((numbers + centre) * size)
        tolerance = max(size, survey.frame.interval / 2) / 10
        knots = _knots(numbers, points, tolerance)
        numbers, points, tolerance = numbers[knots], points[knots], min(tolerance, size) / 10
    else:
        numbers, tolerance = np.array([first, max(last, first + 1)]), EXACT * size
        points = ((numbers + centre) * size + 1j * np.median(local.imag)) * survey.frame.direction
    rows = zip((numbers - first + 1).tolist(), points, strict=True)
    return Grid(line=[(number, *_stated(point, plane, tolerance)) for number, point in rows])


def _knots(numbers: np.ndarray, points: np.ndarray, tolerance: float) -> np.ndarray:
    """The places of a few points whose spline passes close to all."""
    knots = np.array([0, len(points) // 2, len(points) - 1])
    while True:
        error = abs(curves.spline(numbers[knots], points[knots]).at(numbers) - points)
        error[knots] = 0
        if error.max() <= tolerance:
            return knots
        wrong = np.maximum.reduceat(error, knots[:-1]) > max(tolerance, error.max() / 3)
        knots = np.union1d(knots, ((knots[:-1] + knots[1:]) // 2)[wrong])


def _grid(given: Grid | None, survey: Acquisition, plane: Plane, sample: Sample) -> Grid:
    """A grid with a size, an azimuth and an origin, which is any bin's centre unless it is given."""
    traces, interval = sample.scattered, survey.frame.interval
    midpoints = traces.midpoint
    extent = max(np.ptp(midpoints.real), np.ptp(midpoints.imag), interval, 1e-9)
    slack = 0.01 * (interval or 1) / extent  # a turn that moves no bin by much
    if given and given.azimuth is not None:
        azimuth = given.azimuth
    else:
        azimuth = rounded(np.angle(1j / _receiver_lines(survey, sample), deg=True) % 360, np.degrees(slack))
    direction = heading(azimuth)
    local = midpoints / direction
    if given:
        size = given.sizes
    else:
        along = (interval if survey.towed else period((traces.receiver / direction).real, interval)) / 2
        size = (along, _row_width(local.imag, along, survey, sample))
    if given and given.origin:
        return given.model_copy(update={"size": size, "azimuth": azimuth})
    offsets = abs(traces.receiver - traces.source)
    near = offsets <= np.quantile(offsets, 0.1 if survey.towed else 1)  # far ones are feathered off their row
    centre = np.array([phase(local.real, size[0]), phase(local.imag[near], size[1])])
    at = (centre + np.rint(np.array([local[0].real, local[0].imag]) / size - centre)) * size
    origin = _stated(complex(*at) * direction, plane, 0)
    return Grid(size=size, origin=origin, azimuth=azimuth, crosslines=given.crosslines if given else None)


def _receiver_lines(survey: Acquisition, sample: Sample) -> complex:
    """The direction of the grid. Whole lines give it better than the steps between stations do."""
    frame, total = survey.frame, 0j
    for spread in sample.spreads if survey.areal and frame.sure and not survey.towed else ():
        if len(spread) > 5:
            string, direction = curves.strings(spread, frame.interval)
            sums = np.bincount(string, spread.real) + 1j * np.bincount(string, spread.imag)
            if np.mean(direction != 0) > 0.8:
                total += np.sum((spread - (sums / np.bincount(string))[string]) ** 2)
            elif step := _square_lattice(spread, frame):
                return forwards(step / abs(step))
    turn = np.angle(total / frame.direction**2) / 2 if total else 0.0
    return frame.direction * np.exp(1j * turn) if abs(turn) < 0.1 else frame.direction


def _square_lattice(points: np.ndarray, frame: Frame) -> complex:
    """The step of a carpet of receivers, fitted ever further from one of them; 0 if they are no lattice."""
    steps = (points[curves.neighbours(points, 3)[:, 1:]] - points[:, None]) / frame.direction
    step = frame.direction * np.exp(0.25j * np.angle(np.sum((steps / abs(steps)) ** 4))) * abs(steps).mean()
    centre = points[len(points) // 2]
    for doubling in range(1, 12):
        near = points[abs(points - centre) < 1.2 * abs(step) * 2**doubling]
        count = np.round((near - centre) / step)
        if len(np.unique(count)) < 3:
            return 0
        centre, step = np.linalg.lstsq(np.column_stack([np.ones(len(near)), count]), near, rcond=None)[0]
    return step if np.median(abs(near - centre - step * count)) < 0.2 * abs(step) else 0


def _row_width(across: np.ndarray, along: float, survey: Acquisition, sample: Sample) -> float:
    """The distance between rows of midpoints: as measured, or where they blur as the layout implies."""
    width = row_spacing(across, along)
    if (survey.towed or survey.rows) and width < 0.9 * along:
        return nominal(survey.rows) if survey.rows else along
    if not width:
        lines = [curves.side_by_side(spread, 2 * along) for spread in sample.spreads]
        shots = curves.spacing(np.unique(sample.scattered.source))
        guesses = sorted({nominal(step / 2) for step in (*lines, shots) if step > along}, reverse=True)
        width = next((w for w in guesses if abs(np.exp(2j * np.pi * across / w).mean()) > 0.5), along)
    return period(across, width)


def _unbounded(bins: Bins, sample: Sample) -> Bins:
    """Bins that have no first number yet. A grid takes all but midpoints with wild coordinates."""
    if isinstance(bins, LineBins):
        return replace(bins, first=-np.inf)
    place = bins.place(sample.scattered.midpoint)
    low, high = np.quantile(place.real, [0.02, 0.98]) + 1j * np.quantile(place.imag, [0.02, 0.98])
    margin = max(20 * abs(high - low), 1000) * (1 + 1j)
    return replace(bins, first=low - margin, last=high + margin)


def _reach(bins: Bins, midpoints: np.ndarray) -> np.ndarray:
    """The count of midpoints that have a bin, and their least and greatest crossline or cmp, and inline."""
    place = bins.place(midpoints)
    place = place[bins.inside(place)]
    parts = (place.real, place.imag)
    return np.array(
        [len(place), *(p.min(initial=np.inf) for p in parts), *(p.max(initial=-np.inf) for p in parts)]
    )


def _completed(grid: Grid, plane: Plane, fixed: bool, low: np.ndarray, high: np.ndarray) -> Grid:
    """The grid numbered from its first midpoint, and with the count that turns a bin into a cmp number."""
    if grid.corners or (fixed and (grid.line or grid.crosslines)):
        return grid
    if grid.line:
        shift = float(whole(low[0])) - 1
        return grid.model_copy(update={"line": [(row[0] - shift, *row[1:]) for row in grid.line]})
    margin = 0 if fixed else 3 * EXACT
    first, last = whole(low - margin), whole(high + margin)
    if fixed:
        start = grid.first or (int(first[1]), int(first[0]))
        changes = {"crosslines": int(last[0]) - start[1] + 1, "first": start if start != (1, 1) else None}
        return grid.model_copy(update=changes)
    bins, count = bins_of(grid, plane), int(last[0] - first[0]) + 1
    assert isinstance(bins, GridBins)
    if count > (grid.crosslines or count):
        raise InputError(
            f"cmp_bin: the midpoints span {count} crosslines, and 'crosslines' is {grid.crosslines}."
        )
    origin = bins.origin + (first[0] - 1) * bins.along + (first[1] - 1) * bins.across
    stated = _stated(origin, plane, EXACT * min(grid.sizes))
    return grid.model_copy(update={"origin": stated, "crosslines": grid.crosslines or count})


def _emptiness(bins: GridBins, sample: Sample, shape: np.ndarray, whole_grid: bool) -> str | None:
    """Why a cube of this shape would be almost empty, if it would. Part of a survey may fill little of it."""
    place = bins.place(sample.scattered.midpoint)
    some = place[bins.inside(place)]
    cells, fold = np.unique(whole(some.real) + 1j * whole(some.imag), return_counts=True)
    # Traces that are not in the sample open new bins no faster than those that are.
    filled = len(cells) + (fold == 1).sum() * (sample.traces / len(place) - 1)
    if not len(some) or shape.prod() < 1000 or filled >= LEAST_FILLED * shape.prod():
        return None
    size = f"{shape[1]:,.0f} by {shape[0]:,.0f}"
    cause = f"nearly all bins are empty: traces fall in about {filled:,.0f} of {size}."
    patch = np.minimum(shape, 16)
    patches = np.unique(cells.real // patch[0] + 1j * (cells.imag // patch[1]))
    if filled < LEAST_FILLED / 2 * patch.prod() * len(patches):
        return f"{cause} Bins of {abs(bins.along):.4g} by {abs(bins.across):.4g} are too small; raise 'size'."
    if whole_grid or filled >= LEAST_FILLED / 5 * shape.prod():
        return None
    return f"{cause} Check the coordinates and the azimuth. If these are 2-D lines, open each alone."


def _whereabouts(grid: Grid, plane: Plane, sample: Sample) -> str:
    bins, midpoints = bins_of(grid, plane), sample.scattered.midpoint
    place = bins.place(midpoints)
    x, y = (f"{axis.min():.9g} to {axis.max():.9g}" for axis in plane.coordinates(midpoints))
    along, across = (f"{whole(p.min()):.0f} to {whole(p.max()):.0f}" for p in (place.real, place.imag))
    if isinstance(bins, LineBins):
        return f"Midpoints have x {x} and y {y}, which would be cmp {along}; numbers start at 1."
    rule = (
        ""
        if grid.corners
        else " Crosslines count from the origin along the azimuth, and inlines to its left."
    )
    return f"Midpoints have x {x} and y {y}, which would be inline {across} and crossline {along}.{rule}"


def _stated(point: complex, plane: Plane, tolerance: float) -> tuple[float, float]:
    x, y = (rounded(float(axis), tolerance / plane.unit) for axis in plane.coordinates(np.asarray(point)))
    return x, y


def _text(value: Any) -> str:
    """YAML for a grid."""
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{key}: {_text(item)}" for key, item in value.items() if item is not None) + "}"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    return np.format_float_positional(value, trim="-")

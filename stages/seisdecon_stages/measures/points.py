"""Analysis points: where they lie on a line or a map, and the bins that each takes. Only labels are read."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from seisdecon_stages import cube
from seisdecon_stages.engine import runs
from seisdecon_stages.engine.grouping import groups
from seisdecon_stages.engine.grouping.groups import Partial
from seisdecon_stages.engine.grouping.labelled import map_labels, reduce_labels
from seisdecon_stages.errors import InputError, some
from seisdecon_stages.parameters.params import Number, Positive, Settings
from seisdecon_stages.parameters.sites import comes_back

USUAL_SPACING = 20
"""Bins between default points."""

USUAL_POINTS = 400
"""The most default points."""

ENOUGH_TRACES = 120
"""The default reach grows until most points have these."""

MOST_REACH = (12, 4)
"""On a line and on a map. Nor does it pass a tenth of the survey."""

MAX_NODES = 1_000_000

_MAP = ("x", "y")


class Spacing(Settings):
    """Values a `step` apart: its multiples, or from `start` on."""

    step: Positive
    start: Number | None = None
    stop: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> "Spacing":
        if self.start is not None and self.stop is not None and self.start > self.stop:
            raise ValueError(f"start ({self.start:g}) is above stop ({self.stop:g})")
        return self


Places = Annotated[
    Number | Annotated[list[Number], Field(min_length=1)] | Spacing | None,
    Field(description="a value, a list of values, or {step: N} with an optional start and stop"),
]


@dataclass(frozen=True)
class Bins:
    """The bins that hold a live trace."""

    label: xr.Variable
    """The key of each trace's bin."""
    keys: np.ndarray
    fold: np.ndarray
    columns: dict[str, np.ndarray]
    """What is known of each: cmp, inline and crossline, x and y."""
    frame: tuple[str, ...]
    """The columns that place a point, and in which neighbours are near."""
    size: np.ndarray
    """A bin's size in each of those."""
    farthest: float
    """An offset that only stray traces pass."""

    def at(self, names: tuple[str, ...]) -> np.ndarray:
        """Some columns, side by side."""
        return np.stack([self.columns[name] for name in names], axis=1)


@dataclass(frozen=True)
class Points:
    """Places in the frame of some bins."""

    bins: Bins
    at: np.ndarray
    members: list[np.ndarray]
    """The rows of the bins that each takes."""
    reach: list[int]
    """In bins, along each column of the frame."""

    @property
    def coords(self) -> dict[str, np.ndarray]:
        """The columns that place them in a table."""
        at = self.at if self.bins.frame == _MAP else np.rint(self.at).astype(np.int64)
        return dict(zip(self.bins.frame, at.T, strict=True))

    def named(self, chosen: np.ndarray) -> str:
        """Some of them, for a message."""
        return _named(self.bins.frame, self.at[chosen])


def choose_points(survey: xr.Dataset, given: Mapping[str, Any], reach: Any, most: int) -> Points:
    """Up to `most` points, from lists or spacings by column name. Without any, they cover the survey."""
    given = {name: value for name, value in given.items() if value is not None}
    keys = [key for key in (("cmp",), cube.GRID, _MAP) if set(key) & set(given)]
    if len(keys) > 1:
        raise InputError(
            "points are chosen by cmp, by inline and crossline, or by x and y, and not by "
            f"{' and '.join(given)} at once."
        )
    bins = _find_bins(survey, keys[0] if keys else ())
    key = keys[0] if keys else bins.frame
    if key != bins.frame and isinstance(given.get("cmp"), Spacing):
        raise InputError(
            f"the cmp numbers of this survey cover an area, so give a spacing of {' and '.join(bins.frame)}."
        )
    if key == _MAP and len(given) == 1 and len(bins.frame) == 1:
        raise InputError("points on a line are chosen by cmp, or by both x and y.")
    if isinstance(reach, tuple) and bins.frame != cube.GRID:
        raise InputError("reach is a pair only on a grid of inlines and crosslines. Give one number.")
    is_whole = not given and reach is None and cube.trace_shape(survey)[:-1] == (1,) and bins.fold.max() < 3
    if is_whole:  # a lone shot
        reach = int(np.ptp(bins.at(key) / bins.size, axis=0).max())
    nodes = _nodes(bins, key, given, 1 if is_whole else min(most, USUAL_POINTS))
    at, found = _placed(bins, key, nodes, snap=not given)
    members, reach = _members(bins, at, reach)
    found &= np.array([len(rows) > 0 for rows in members])
    if not found.any():
        spans = [f"{n} {bins.columns[n].min():.10g} to {bins.columns[n].max():.10g}" for n in key]
        raise InputError(f"no live trace is within reach of any point. The survey has {' and '.join(spans)}.")
    if listed := [i for i, name in enumerate(key) if isinstance(given.get(name), float | list)]:
        asked, met = ({*map(tuple, rows[:, listed].tolist())} for rows in (nodes, nodes[found]))
        if lost := sorted(asked - met):
            where = _named([key[i] for i in listed], lost)
            runs.warn(f"no live trace is within reach of {where}, so nothing is picked there.")
    kept = np.flatnonzero(found)[np.unique(at[found], axis=0, return_index=True)[1]]
    if len(kept) > most:
        raise InputError(
            f"{len(kept):,} points are past the limit of {most:,} for panels of this size. Space them wider, "
            "or narrow the velocities."
        )
    return Points(bins, at[kept], [members[i] for i in kept], reach)


def _find_bins(survey: xr.Dataset, key: tuple[str, ...]) -> Bins:
    known = set(cube.label_names(survey))
    frame: tuple[str, ...] = cube.GRID if set(cube.GRID) <= known or key == cube.GRID else ("cmp",)
    is_lone = not key and not {*frame} <= known and math.prod(cube.trace_shape(survey)[:-1]) == 1
    numbers = [xr.Variable((), 1)] if is_lone else [cube.key_label(survey, name) for name in frame]
    means = {"cmp": cube.key_label(survey, "cmp")} if key == ("cmp",) != frame else {}
    if key == _MAP or frame != cube.GRID:
        means |= dict(zip(_MAP, cube.position(survey, "cmp"), strict=False))
    if key == _MAP and not means:
        cube.label(survey, "source_x")
    label = map_labels(_code, *numbers, dtype=np.int64)
    labels = (label, survey["live"], cube.key_label(survey, "offset"), *means.values())
    (keys, sums), (octaves, counts) = reduce_labels(_tally, _merge, survey, *labels)
    if len(octaves) < 2:
        raise InputError("a scan needs live traces whose offsets differ. Scan before stacking.")
    columns = dict(zip(frame[::-1], (keys % _SPAN - _SPAN // 2, keys // _SPAN), strict=False))
    columns |= {name: sums[:, 1 + i] / sums[:, 0] for i, name in enumerate(means)}
    size = np.array([np.gcd.reduce(np.diff(np.unique(columns[name]))) for name in frame], float)
    size[(size < 1) | (size > 4)] = 1  # wider steps are gaps between gathers, and not a way of numbering
    places = np.stack([columns[name] for name in _MAP], axis=1) if "x" in columns else None
    if frame != cube.GRID and places is not None and comes_back(places):
        frame, size = _MAP, np.full(2, groups.spacing(places))
    usual = octaves[np.searchsorted(np.cumsum(counts), 0.99 * counts.sum())]
    farthest = 2 ** (octaves[octaves <= usual + _STEPS].max() / _STEPS)
    return Bins(label, keys, sums[:, 0], columns, frame, size, float(farthest))


_SPAN = 2**32

_STEPS = 64
"""Offsets are counted in this many classes to each doubling."""


def _code(*numbers: np.ndarray) -> np.ndarray:
    """One number for a cmp, or for an inline and a crossline. It is zero for a trace that is in no bin."""
    whole = [np.rint(np.nan_to_num(number, nan=cube.ABSENT)).astype(np.int64) for number in numbers]
    code = whole[-1] + _SPAN // 2 + (whole[0] * _SPAN if len(whole) > 1 else 0)
    return np.where(np.equal(whole, cube.ABSENT).all(axis=0), 0, code)


def _tally(label: np.ndarray, live: np.ndarray, offset: np.ndarray, *values: Any) -> tuple[Partial, Partial]:
    used = live.astype(bool) & (label != 0) & np.isfinite(offset)
    keys, group = np.unique(label[used], return_inverse=True)
    sums = [np.bincount(group, column, len(keys)) for column in (None, *(value[used] for value in values))]
    octaves = np.ceil(_STEPS * np.log2(np.maximum(abs(offset[used].astype(float)), 1e-6)))
    return (keys, np.stack(sums, axis=1).astype(float)), np.unique(octaves, return_counts=True)


def _merge(*parts: tuple[Partial, Partial]) -> tuple[Partial, ...]:
    return tuple(groups.merge(*tables) for tables in zip(*parts, strict=True))


def _nodes(bins: Bins, key: tuple[str, ...], given: Mapping[str, Any], most: int) -> np.ndarray:
    """Every combination of the values along each column of the key."""
    at = bins.at(key)
    size = bins.size if key == bins.frame else np.full(len(key), groups.spacing(at))
    spans = np.ptp(at, axis=0) / size + 1
    counts = np.maximum(np.ceil(spans / USUAL_SPACING), np.minimum(spans // 3, 5)).clip(1)
    while counts.prod() > most:
        counts[(spans / counts + np.where(counts > 1, 0, np.inf)).argmin()] -= 1
    axes = []
    for name, low, high, count in zip(key, at.min(axis=0), at.max(axis=0), counts, strict=True):
        value = given.get(name)
        if value is None:
            axis = low + (high - low) * (np.arange(count) + 0.5) / count
        else:
            axis = _spaced(name, value, low, high) if isinstance(value, Spacing) else np.unique(value)
            if key != _MAP and (axis % 1).any():
                raise InputError(f"{name} numbers are whole, and {axis[axis % 1 > 0][0]:g} is not.")
        axes.append(axis if key == _MAP else np.rint(axis))
    if math.prod(map(len, axes)) > MAX_NODES:
        raise InputError(f"{' and '.join(key)} make over {MAX_NODES:,} points. Space them wider.")
    return np.array(list(itertools.product(*axes))).reshape(-1, len(key))


def _spaced(name: str, spacing: Spacing, low: float, high: float) -> np.ndarray:
    origin, step = spacing.start or 0.0, spacing.step
    first = max(low, low if spacing.start is None else spacing.start)
    last = min(high, high if spacing.stop is None else spacing.stop)
    if (last - first) / step > MAX_NODES:
        raise InputError(f"a step of {step:g} in {name} makes over {MAX_NODES:,} points. Space them wider.")
    values = origin + step * np.arange(
        math.ceil((first - origin) / step), math.floor((last - origin) / step) + 1
    )
    if not len(values):
        raise InputError(f"this spacing has no {name} in the survey's range, {low:.10g} to {high:.10g}.")
    return values


def _placed(bins: Bins, key: tuple[str, ...], nodes: np.ndarray, snap: bool) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in the frame of the bins, by way of the nearest bin if need be, and which have a place there."""
    from scipy.spatial import KDTree

    if key == bins.frame and not snap:
        return nodes, np.ones(len(nodes), bool)
    known = np.nan_to_num(bins.at(key))
    distance, nearest = KDTree(known).query(nodes)
    near = np.inf if snap else 4 * groups.spacing(known) if key == _MAP else 0.5
    return bins.at(bins.frame)[nearest].astype(float), distance <= near


def _members(bins: Bins, at: np.ndarray, reach: Any) -> tuple[list[np.ndarray], list[int]]:
    """The bins within a reach of each point, and that reach in each column of the frame."""
    known = bins.at(bins.frame) / bins.size
    most = min(MOST_REACH[len(bins.frame) - 1], int(np.ptp(known, axis=0).max()) // 10 + 1)
    for tried in range(1, most + 1) if reach is None else [reach]:
        each = np.broadcast_to(tried, len(bins.frame))
        members = _within(known, at / bins.size, each)
        if np.median([bins.fold[rows].sum() for rows in members if len(rows)] or [0]) >= ENOUGH_TRACES:
            break
    return members, each.tolist()


def _within(bins: np.ndarray, points: np.ndarray, reach: np.ndarray) -> list[np.ndarray]:
    from scipy.spatial import KDTree

    tree = KDTree(np.nan_to_num(bins) / (reach + 0.5), balanced_tree=False)
    return [np.array(rows, np.int64) for rows in tree.query_ball_point(points / (reach + 0.5), 1, p=np.inf)]


def _named(key: Sequence[str], at: Any) -> str:
    return f"{'/'.join(key)} " + some(["/".join(f"{value:.10g}" for value in row) for row in at], 5)

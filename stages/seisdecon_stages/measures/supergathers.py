"""Supergathers: the traces near each analysis point, stacked in narrow classes of offset, with no sort."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine import blocks
from seisdecon_stages.engine.grouping.groups import Grouping
from seisdecon_stages.engine.grouping.labelled import map_labels, scan_labels
from seisdecon_stages.engine.grouping.sums import grouped_sum
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels import scaling
from seisdecon_stages.measures.points import Points

CLASSES = 128
"""Classes from no offset to the farthest. Each stands at the mean offset of its traces."""

MAX_OVERLAP = 64
"""Sets of points that share bins with each other."""


@dataclass(frozen=True)
class _Layer:
    """Points that share no bin, so that a trace adds to one row at most."""

    keys: np.ndarray
    """The keys of their bins, in increasing order."""
    owners: np.ndarray
    """The point of each, counted within the layer."""
    farthest: float

    def rows(self, label: np.ndarray, live: np.ndarray, offset: np.ndarray) -> np.ndarray:
        place = np.searchsorted(self.keys, label).clip(max=len(self.keys) - 1)
        share = abs(offset) / self.farthest
        inside = live.astype(bool) & (self.keys[place] == label) & (share <= 1 + 1e-9)
        classes = np.rint(np.where(inside, share, 0) * (CLASSES - 1)).astype(np.int64)
        return np.where(inside, self.owners[place] * CLASSES + classes, cube.ABSENT)


def measure_supergathers(
    kernel: Callable[..., np.ndarray], survey: xr.Dataset, points: Points, half: int, width: int
) -> da.Array:
    """`kernel(traces, offset, fold)`, a row of `width` values, for each point's classes that hold a trace.

    Traces first pass an AGC of `half` samples each way, and a class is their sum over the root of their
    count. Only the blocks that hold such traces are read, and each of them once.
    """
    sets = _apart(points)
    layers = [_layer(points, members) for members in sets]
    labels = (points.bins.label, survey["live"].variable, cube.key_label(survey, "offset").astype(float))
    touched = scan_labels(partial(_touched, layers), survey, *labels)
    columns, parts = survey.sizes["time"] + 2, []
    for number, (layer, members) in enumerate(zip(layers, sets, strict=True)):
        row, keys = map_labels(layer.rows, *labels, dtype=np.int64), np.arange(len(members) * CLASSES)
        spans = [np.column_stack([found[number]] * 2) for found in touched]
        grouping = Grouping("point", row, keys, {}, 0 * keys, 0 * keys, spans, {}, CLASSES)
        near = cube.with_live(survey, row >= 0)
        sums = grouped_sum(_class_sums, near, grouping, labels[2], width=columns, dtype=np.float32, half=half)
        gathers = sums.reshape(len(members), CLASSES, columns).reshape(len(members), -1)
        parts.append(
            blocks.map_rows(blocks.row_by_row(partial(_measure, kernel)), gathers, width, np.float32)
        )
    return da.concatenate(parts)[np.argsort(np.concatenate(sets))] if len(sets) > 1 else parts[0]


def _apart(points: Points) -> list[list[int]]:
    """The points in sets, within each of which no two share a bin."""
    taken, sets = np.zeros(len(points.bins.keys), np.uint64), {}  # type: ignore[var-annotated]
    for point, rows in enumerate(points.members):
        used = int(np.bitwise_or.reduce(taken[rows]))
        free = next(number for number in itertools.count() if not used >> number & 1)
        if free >= MAX_OVERLAP:
            raise InputError(
                f"supergathers overlap over {MAX_OVERLAP} deep. Space the points wider, or lower reach."
            )
        taken[rows] |= np.uint64(1 << free)
        sets.setdefault(free, []).append(point)
    return list(sets.values())


def _layer(points: Points, members: list[int]) -> _Layer:
    rows = [points.members[point] for point in members]
    keys, owners = (
        points.bins.keys[np.concatenate(rows)],
        np.repeat(np.arange(len(rows)), list(map(len, rows))),
    )
    return _Layer(np.sort(keys), owners[np.argsort(keys)], points.bins.farthest)


def _touched(layers: list[_Layer], *labels: Any) -> list[np.ndarray]:
    """For each layer, the first row of each point that has a trace in a block."""
    found = [np.unique(layer.rows(*labels) // CLASSES) for layer in layers]
    return [CLASSES * points[points >= 0] for points in found]


def _class_sums(
    traces: np.ndarray, group: np.ndarray, count: int, offset: np.ndarray, half: int
) -> np.ndarray:
    """For each class, the sums of its samples, of its offsets and of its traces."""
    usable = np.isfinite(traces).all(axis=1) & traces.any(axis=1)
    rows = np.column_stack([scaling.agc(traces, half), abs(offset), usable]).astype(np.float32)
    rows[~usable] = 0
    return scaling.stack_sums(rows, group, count)[:, : rows.shape[1]]


def _measure(kernel: Callable[..., np.ndarray], sums: np.ndarray) -> np.ndarray:
    classes = sums.reshape(CLASSES, -1)
    classes = classes[classes[:, -1] > 0]
    fold = classes[:, -1]
    return kernel(classes[:, :-2] / np.sqrt(fold)[:, None], classes[:, -2].astype(float) / fold, fold)

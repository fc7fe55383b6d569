"""Small records of a label as the reader gave it, which tell whether it has been reassigned since.

A checksum can judge only the whole survey. An outline can judge any selection of its traces: it holds the
values at which the label, drawn against the traces' places in the input, changes its slope.
"""

import base64
import math
import zlib
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine.grouping.labelled import scan_labels

MOST_POINTS = 200_000
"""An outline that needs more is thinned, and then judges only the traces at its points."""

Outline = dict[str, Any]
Bends = tuple[np.ndarray, np.ndarray, bool]
"""Some of an outline: places, the values there, and whether none was left out."""

_ODD = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


def checksum(survey: xr.Dataset, name: str) -> str:
    """A sum over each trace's value and place in the input. Order, shape and blocks do not change it."""
    return f"{sum(scan_labels(_block_sum, survey, survey['trace_index'], survey[name])) % 2**64:x}"


def _block_sum(index: np.ndarray, values: np.ndarray) -> int:
    present = index >= 0
    mixed = values[present].astype(np.float64).view(np.uint64)
    mixed ^= index[present].astype(np.uint64) * _ODD
    for _ in range(2):
        mixed ^= mixed >> _HALF
        mixed *= _ODD
    return int(mixed.sum())


def outline_of(survey: xr.Dataset, name: str) -> Outline:
    """The outline of a label of a whole survey."""
    index, values = survey["trace_index"], survey[name]
    if index.chunks:
        return drawn(scan_labels(partial(_block_bends, 1 / index.data.npartitions), survey, index, values))
    flat = np.empty(int(index.max()) + 2, values.dtype)
    flat[cube.spread(survey, index)] = cube.spread(survey, values)  # padding lands in the spare place
    return outline(flat[:-1])


def outline(values: np.ndarray) -> Outline:
    """The outline of values that are in the input's order."""
    return drawn([bends(np.arange(len(values)), values, 1)])


def _block_bends(share: float, index: np.ndarray, values: np.ndarray) -> Bends:
    order = np.argsort(index, kind="stable")[np.count_nonzero(index < 0) :]
    return bends(index[order], values[order], share)


def bends(places: np.ndarray, values: np.ndarray, share: float) -> Bends:
    """The points of values at rising places, which may have a share of `MOST_POINTS`."""
    values = values.view(np.int8) if values.dtype == bool else values
    steps, gaps, bent = np.diff(values), np.diff(places) > 1, np.ones(len(values), bool)
    bent[1:-1] = (steps[1:] != steps[:-1]) | gaps[1:] | gaps[:-1]
    found = np.flatnonzero(bent)
    kept = found[:: max(math.ceil(len(found) / max(share * MOST_POINTS, 2)), 1)]
    return places[kept], values[kept], len(kept) == len(found)


def drawn(parts: list[Bends]) -> Outline:
    """One outline from its parts."""
    places, values = (np.concatenate([part[i] for part in parts]) for i in (0, 1))
    order = np.argsort(places)
    points = np.stack([np.diff(places[order], prepend=0), values[order]]).astype("<f8")
    packed = base64.b64encode(zlib.compress(points.tobytes(), 1)).decode()
    return {"points": packed, "whole": all(part[2] for part in parts)}


def points(given: Outline) -> np.ndarray:
    """The places and the values that an outline holds, as two rows."""
    steps, values = np.frombuffer(zlib.decompress(base64.b64decode(given["points"])), "<f8").reshape(2, -1)
    return np.stack([np.cumsum(steps), values])


def follows(survey: xr.Dataset, name: str, given: Outline) -> bool:
    """Whether a label has the values of its outline. A stack's traces have no place, so any of them does."""
    known = points(given)
    if "trace_index" not in survey:
        return all(scan_labels(partial(_among, np.unique(known[1])), survey, survey[name]))
    job = partial(_on_outline, known, given["whole"])
    return all(scan_labels(job, survey, survey["trace_index"], survey[name]))


def _among(known: np.ndarray, values: np.ndarray) -> bool:
    return bool(np.isin(values, known).all())


def _on_outline(known: np.ndarray, whole: bool, index: np.ndarray, values: np.ndarray) -> bool:
    places, expected = known
    judged = (index >= 0) & (index <= places[-1])
    if not whole:
        judged &= places[np.searchsorted(places, index).clip(max=len(places) - 1)] == index
    return np.allclose(np.interp(index[judged], places, expected), values[judged], 0, 1e-6, equal_nan=True)

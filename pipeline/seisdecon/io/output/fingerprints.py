"""Small records of a label as the reader gave it, which tell whether it has been reassigned since.

A checksum can judge only the whole survey. An outline can judge any selection of its traces: it holds the
values at which the label, drawn against the traces' places in the input, changes its slope.
"""

import base64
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


def by_trace(survey: xr.Dataset, name: str) -> np.ndarray:
    """A label of a whole survey, with one value for each trace in the input's order."""
    index, values = (np.asarray(cube.spread(survey, survey[key])) for key in ("trace_index", name))
    flat = np.empty(index.max() + 2, values.dtype)
    flat[index] = values  # padding lands in the spare place at the end
    return flat[:-1]


def outline(values: np.ndarray) -> Outline:
    """The outline of values that are in the input's order."""
    values = values.view(np.int8) if values.dtype == bool else values
    steps, bends = np.diff(values), np.ones(len(values), bool)
    bends[1:-1] = steps[1:] != steps[:-1]
    places = np.flatnonzero(bends)
    kept = places[:: -(-len(places) // MOST_POINTS)]
    points = np.stack([np.diff(kept, prepend=0), values[kept]]).astype("<f8")
    packed = base64.b64encode(zlib.compress(points.tobytes(), 1)).decode()
    return {"points": packed, "whole": len(kept) == len(places)}


def points(drawn: Outline) -> np.ndarray:
    """The places and the values that an outline holds, as two rows."""
    steps, values = np.frombuffer(zlib.decompress(base64.b64decode(drawn["points"])), "<f8").reshape(2, -1)
    return np.stack([np.cumsum(steps), values])


def follows(survey: xr.Dataset, name: str, drawn: Outline) -> bool:
    """Whether a label has the values of its outline. A stack's traces have no place, so any of them does."""
    known = points(drawn)
    if "trace_index" not in survey:
        return all(scan_labels(partial(_among, np.unique(known[1])), survey, survey[name]))
    job = partial(_on_outline, known, drawn["whole"])
    return all(scan_labels(job, survey, survey["trace_index"], survey[name]))


def _among(known: np.ndarray, values: np.ndarray) -> bool:
    return bool(np.isin(values, known).all())


def _on_outline(known: np.ndarray, whole: bool, index: np.ndarray, values: np.ndarray) -> bool:
    places, expected = known
    judged = (index >= 0) & (index <= places[-1])
    if not whole:
        judged &= places[np.searchsorted(places, index).clip(max=len(places) - 1)] == index
    return np.allclose(np.interp(index[judged], places, expected), values[judged], 0, 1e-6, equal_nan=True)

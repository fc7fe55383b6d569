"""Tests of what header words say against what the positions do."""

import numpy as np

from seisdecon.io.geometry.frame import Traces, find_frame
from seisdecon.io.traces import words
from seisdecon.io.traces.scan import Scan
from seisdecon_stages.cube import GRID
from seisdecon_stages.errors import some


def mostly_alone(numbers: np.ndarray) -> bool:
    return bool((np.unique(numbers, return_counts=True)[1] == 1).sum() > 0.9 * len(numbers))


def scatter(numbers: np.ndarray, midpoints: np.ndarray, interval: float) -> float:
    """How far apart traces with one number lie, if many are too far for a bin; or else 0.

    Recorders often put an ensemble or channel count in a bin's word.
    """
    _, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    apart = abs(midpoints - midpoints[first][which])
    return float(apart.max()) if interval and np.mean(apart > 4 * interval) > 0.4 else 0.0


def grid_is_bins(labels: dict[str, np.ndarray], rows: np.ndarray | slice, head: Traces) -> bool:
    """Whether the stated inlines and crosslines follow the midpoints. Revision 0 keeps anything there."""
    if not all(name in labels for name in GRID):
        return False
    inline, crossline = (labels[name][rows][: len(head.shot)].astype(float) for name in GRID)
    midpoints = head.midpoint - head.midpoint.mean()
    terms = np.column_stack([inline - inline.mean(), crossline - crossline.mean()])
    steps = np.linalg.lstsq(terms, midpoints, rcond=None)[0]
    turn = steps[0] * steps[1].conjugate()  # shot and channel numbers also fit a line, but both along it
    square = not np.ptp(terms, axis=0).all() or abs(turn.real) < 0.2 * abs(turn)
    if square and np.median(abs(midpoints - terms @ steps)) <= abs(steps).max():
        return True
    pairs, interval = inline + 1j * crossline, find_frame(head.shot, head.receiver).interval
    _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    others = abs(midpoints - midpoints[first][which])[first[which] != np.arange(len(pairs))]
    return len(others) > len(pairs) / 10 and bool(np.mean(others > 2 * interval) < 0.1) and len(first) > 1


def check_offsets(found: Scan, stated: np.ndarray, distance: np.ndarray, known: np.ndarray) -> bool:
    """Whether the coordinates agree with the offset word. Where they do not, look for a scalar that fits."""

    def misfits(lengths: np.ndarray) -> np.ndarray:
        return found.live[known] & (abs(lengths - abs(stated)) > np.maximum(0.05 * abs(stated), 2))

    wrong = misfits(distance)
    if not wrong.any():
        return True
    c, first = found.columns, int(wrong.argmax())
    raw = np.hypot(*(c[f"receiver_{a}"][known] - c[f"source_{a}"][known].astype(float) for a in "xy"))
    fits = [s for s in (1, *words.SCALARS) if raw.any() and not misfits(words.scale(raw, s)).any()]
    remedy = (
        f"With 'coordinate_scalar' set to {fits[0]} they all agree."
        if fits
        else "If the scalar is wrong, set 'coordinate_scalar'; if the word is, use headers: {offset: null}."
    )
    found.notes.append(
        f"The coordinates disagree with the offset word on {wrong.sum():,} of {len(wrong):,} traces (one has "
        f"offset {stated[first]:g} and a distance of {distance[first]:.6g}). The headers' coordinate scalar "
        f"is {some(np.unique(c['coordinate_scalar']).tolist()).replace(', ', ' or ')}. Offsets are taken "
        f"from the word, and stations from the coordinates. {remedy}"
    )
    return False

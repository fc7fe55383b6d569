"""Bin centres: when a stated one stops being true, and what takes its place. Points are complex numbers."""

import numpy as np

from seisdecon.io.traces.words import TRACE
from seisdecon_stages import cube

WORDS = [TRACE[str(cube.LABELS[name].word)] for name in cube.CENTRE]


def point(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Coordinates as points, which are 0 where they are unknown."""
    points = x + 1j * y
    points[np.isnan(points)] = 0
    return points


def outgrown(centre: np.ndarray, before: np.ndarray, after: np.ndarray, offset: np.ndarray) -> np.ndarray:
    """The traces whose midpoint has moved out of the bin with this centre.

    Headers do not give the size of a bin, so the spacing of the centres stands for it.
    """
    steps = abs(np.diff(centre[centre != 0]))
    size = np.median(steps[steps > 0]) if steps.any() else 0.01 * offset.max()
    allowed = np.maximum(2 * np.where(before == 0, 0, abs(before - centre)), size)
    return (centre != 0) & (after != before) & (abs(after - centre) > allowed)


def rebinned(before: np.ndarray, after: np.ndarray) -> bool:
    """Whether new bin numbers group the traces otherwise, and are not just other names for the old bins."""
    pairs = len(np.unique(before + 1j * after))
    return pairs != len(np.unique(before)) or pairs != len(np.unique(after))


def gather_means(points: np.ndarray, live: np.ndarray, gather: np.ndarray) -> np.ndarray:
    """For each trace, the mean point of the live traces in its gather, or its own if there are none."""
    starts = np.flatnonzero(np.diff(gather, prepend=-1))
    sizes = np.diff(starts, append=len(gather))
    counts = np.add.reduceat(live.astype(np.int64), starts)
    means = np.add.reduceat(points * live, starts) / np.maximum(counts, 1)
    return np.where(np.repeat(counts, sizes) > 0, np.repeat(means, sizes), points)

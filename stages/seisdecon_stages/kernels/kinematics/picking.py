"""Picking the delay of a trace against a pilot."""

import numpy as np

from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.scaling import copy_scaled


@kernel
def pick_delays(
    traces: np.ndarray, pilots: np.ndarray, first: np.ndarray, stop: np.ndarray, most: int
) -> np.ndarray:
    """Each trace's delay in samples, within ±`most`, and the normalised correlation there.

    A parabola through the highest three points gives the fraction. Both are zero where nothing correlates.
    """
    samples, reach = traces.shape[1], most + 1
    padded, pilot = np.zeros(samples + 2 * reach, np.float32), np.empty(samples, np.float32)
    score, out = np.empty(2 * reach + 1), np.zeros((len(traces), 2))
    for i in range(len(traces)):
        if not (copy_scaled(traces[i], padded[reach:]) and copy_scaled(pilots[i, first[i] : stop[i]], pilot)):
            continue
        window = pilot[: stop[i] - first[i]]
        for k in range(len(score)):
            score[k] = _dot(window, padded[first[i] + k :])
        k = 1 + int(np.argmax(score[1:-1]))
        moved = padded[first[i] + k : stop[i] + k]
        norm = np.sqrt(_dot(window, window) * _dot(moved, moved))
        if score[k] > 0 and norm > 0:
            slope, curve = (score[k + 1] - score[k - 1]) / 2, 2 * score[k] - score[k - 1] - score[k + 1]
            fraction = min(max(slope / curve, -0.5), 0.5) if curve > 0 else 0.0
            out[i, 0] = min(max(k - reach + fraction, -most), most)
            out[i, 1] = min((score[k] + 0.5 * slope * fraction) / norm, 1.0)
    return out


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = np.float32(0)
    for j in range(len(a)):
        total += a[j] * b[j]
    return np.float64(total)

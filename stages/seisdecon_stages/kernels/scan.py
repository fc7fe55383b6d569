"""Sums along trial hyperbolas, and the velocity panels and picks that they give.

Times are in samples, and velocities in distance per sample.
"""

import numpy as np

from seisdecon_stages.kernels.interpolation import MARGIN, OUTSIDE, pad, resample, to_position
from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.scaling import peak

PARTS = 4
"""The sums of `hyperbola_sums`: the top and bottom of the ratio, the power, and the count of traces."""


@kernel
def hyperbola_sums(
    traces: np.ndarray, offset: np.ndarray, velocities: np.ndarray, start: float, stretch: float, reject: bool
) -> np.ndarray:
    """Sums over one gather, in order of offset, as an array of (`PARTS`, velocity, zero-offset time).

    For semblance the ratio is `(Σp)²` over `N·Σp²`. For rejection it is `6·Σp²` over `Σq²`, where `q` is
    the second difference along the hyperbola; 6 is what that operator does to the power of noise.
    """
    samples = traces.shape[1]
    rows = np.array([i for i in np.argsort(offset, kind="mergesort") if peak(traces[i]) > 0], np.int64)
    padded = np.zeros((len(rows), samples + 2 * MARGIN), np.float32)
    for n, i in enumerate(rows):
        pad(traces[i], padded[n])
    flat, at = np.zeros((3, samples), np.float32), np.zeros((3, samples), np.int32)
    out = np.zeros((PARTS, len(velocities), samples))
    for k, velocity in enumerate(velocities):
        top, bottom, power, count = out[0, k], out[1, k], out[2, k], out[3, k]
        for n, i in enumerate(rows):
            new, places = flat[n % 3], at[n % 3]
            _follow(offset[i] / velocity, start, stretch, places)
            resample(padded[n], places, new)
            if not reject:
                for j in range(samples):
                    top[j] += new[j]
                    power[j] += np.float64(new[j]) ** 2
                    count[j] += places[j] >= 0
            elif n >= 2:
                middle, old = flat[(n - 1) % 3], flat[(n - 2) % 3]
                for j in range(samples):
                    inside = np.float64((at[0, j] >= 0) & (at[1, j] >= 0) & (at[2, j] >= 0))
                    centre = np.float64(middle[j])
                    bottom[j] += inside * (2 * centre - old[j] - new[j]) ** 2
                    power[j] += inside * centre**2
                    count[j] += inside
        for j in range(samples):
            if count[j] < (1 if reject else 3):
                top[j] = bottom[j] = power[j] = count[j] = 0
            elif reject:
                top[j] = 6 * power[j]
            else:
                top[j], bottom[j] = top[j] ** 2, count[j] * power[j]
    return out


@kernel
def _follow(moveout: float, start: float, stretch: float, positions: np.ndarray) -> None:
    for j in range(len(positions)):
        t0 = start + j
        t = np.sqrt(t0 * t0 + moveout * moveout)
        inside = (t0 >= 0) & (t <= stretch * t0)
        positions[j] = to_position(t - start, len(positions)) if inside else OUTSIDE


def panel(sums: np.ndarray, gate: int, reject: bool, threshold: float) -> np.ndarray:
    """The score for each velocity and time, and a last row of picks as fractional velocity numbers."""
    from scipy.ndimage import correlate1d, maximum_filter1d

    weights = np.hanning(2 * gate + 1)
    top, bottom, power, count = correlate1d(sums, weights / weights.sum(), axis=-1, mode="constant")
    picks = np.full(sums.shape[-1], np.nan)
    if not power.any():
        return np.vstack([top, picks])
    # Without a floor, the vanishing tails of a noise-free wavelet would score as well as its peak.
    scale = top if reject else bottom
    floor = 1e-3 * maximum_filter1d(scale.max(axis=0), 8 * gate + 1) + 1e-8 * scale.max()
    score = top / (bottom + floor)
    fold = np.maximum(count, 1)
    if reject:
        quality = np.log(np.maximum(score, 1))
        sound = score > 1 + 8 / np.sqrt(fold * gate)
    else:
        quality = np.maximum(score - 1 / fold, 0)
        sound = score > np.minimum(3 / fold, 0.8)
    # The score is level across a wavelet, and time trades against velocity there. Power marks its centre.
    strength = quality * power
    best, time = strength.argmax(axis=0), np.arange(len(picks))
    ridge = strength[best, time]
    found = (ridge == maximum_filter1d(ridge, 4 * gate + 1)) & (ridge > 0) & sound[best, time]
    found &= (best > 0) & (best < len(score) - 1)
    found &= quality[best, time] >= threshold * quality[best, time][found].max(initial=0)
    for j in np.flatnonzero(found):
        before, here, after = strength[best[j] - 1 : best[j] + 2, j]
        picks[j] = best[j] + 0.5 * (after - before) / max(2 * here - before - after, 1e-300)
    return np.vstack([score, picks])

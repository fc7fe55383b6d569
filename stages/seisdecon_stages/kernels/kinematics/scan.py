"""Sums along trial hyperbolas, and the velocity panels and picks that they give.

Times are in samples, and velocities in distance per sample.
"""

import numpy as np

from seisdecon_stages.kernels.interpolation import MARGIN, OUTSIDE, resample, to_position
from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.scaling import peak

PARTS = 4
"""The sums of `hyperbola_sums`: the top and bottom of the ratio, the power, and the count of traces."""


def hyperbola_sums(
    traces: np.ndarray, offset: np.ndarray, velocities: np.ndarray, start: float, stretch: float, reach: int
) -> np.ndarray:
    """Sums over one gather, as an array of (`PARTS`, velocity, zero-offset time).

    With a `reach` of 0 the ratio is semblance, `(Σp)²` over `N·Σp²`. Otherwise it is the power that the
    second difference would leave of unrelated traces, over the power that it does leave, for points that
    are 1, 2, 4, ... up to `reach` traces apart in order of offset.
    """
    rows = [i for i in np.argsort(offset, kind="stable") if peak(traces[i]) > 0]
    padded = np.pad(traces[rows], ((0, 0), (MARGIN, MARGIN)))
    flat, places = (np.zeros((len(rows), traces.shape[1]), kind) for kind in (np.float32, np.int32))
    out = np.zeros((PARTS, len(velocities), traces.shape[1]))
    for k, velocity in enumerate(velocities):
        top, bottom, power, count = out[:, k]
        _flatten(padded, offset[rows] / velocity, start, stretch, flat, places)
        total = np.zeros_like(top)
        _moments(flat, places, total, power, count)
        if not reach:
            top[:], bottom[:] = total**2, count * power
        for level in range(min(reach, len(rows) // 2).bit_length()):
            _reject(flat, places, 2**level, top, bottom)
    return out * (out[3] >= 3)


def halved_sums(
    traces: np.ndarray, offset: np.ndarray, velocities: np.ndarray, start: float, stretch: float
) -> np.ndarray:
    """As `hyperbola_sums`, for traces in order of distance: `(Σp)²`, `N·Σp²`, `Σp²`, and a fourth sum.

    That is four times the product of the stacks of the nearer and the farther half of the unmuted traces.
    It equals `(Σp)²` for an event that crosses the gather, and is zero for one that a hyperbola only grazes.
    """
    padded = np.pad(traces, ((0, 0), (MARGIN, MARGIN)))
    flat, places = (np.zeros(traces.shape, kind) for kind in (np.float32, np.int32))
    out = np.zeros((4, len(velocities), traces.shape[1]))
    for k, velocity in enumerate(velocities):
        total, power, count, near = np.zeros((4, traces.shape[1]))
        _flatten(padded, offset / velocity, start, stretch, flat, places)
        _moments(flat, places, total, power, count)
        _nearer(flat, count, near)
        out[:, k] = np.array([total**2, count * power, power, 4 * near * (total - near)]) * (count >= 3)
    return out


@kernel
def _nearer(flat: np.ndarray, count: np.ndarray, near: np.ndarray) -> None:
    for n in range(len(flat) // 2):
        trace = flat[n]
        for j in range(len(near)):
            near[j] += trace[j] if 2 * n + 1 < count[j] else np.float32(0)


@kernel
def _flatten(
    padded: np.ndarray,
    moveout: np.ndarray,
    start: float,
    stretch: float,
    flat: np.ndarray,
    places: np.ndarray,
) -> None:
    for n in range(len(padded)):
        at, square = places[n], moveout[n] ** 2
        for j in range(len(at)):
            t0 = start + j
            t = np.sqrt(t0 * t0 + square)
            at[j] = to_position(t - start, len(at)) if (t0 >= 0) & (t <= stretch * t0) else OUTSIDE
        resample(padded[n], at, flat[n])


@kernel
def _moments(
    flat: np.ndarray, places: np.ndarray, total: np.ndarray, power: np.ndarray, count: np.ndarray
) -> None:
    for n in range(len(flat)):
        trace, at = flat[n], places[n]
        for j in range(len(total)):
            total[j] += trace[j]
            power[j] += np.float64(trace[j]) ** 2
            count[j] += at[j] >= 0


@kernel
def _reject(flat: np.ndarray, places: np.ndarray, step: int, top: np.ndarray, bottom: np.ndarray) -> None:
    """Wider operators count for more: near traces are alike at any velocity."""
    for n in range(step, len(flat) - step):
        before, centre, after = flat[n - step], flat[n], flat[n + step]
        left, middle, right = places[n - step], places[n], places[n + step]
        for j in range(len(top)):
            weight = step * np.float64((left[j] >= 0) & (middle[j] >= 0) & (right[j] >= 0))
            a, b, c = np.float64(before[j]), 2 * np.float64(centre[j]), np.float64(after[j])
            top[j] += weight * (a * a + b * b + c * c)
            bottom[j] += weight * (b - a - c) ** 2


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
        quality, share = np.log(np.maximum(score, 1)), 1 - 1 / np.maximum(score, 1)
        sound = score > 1 + 8 / np.sqrt(fold * gate)
    else:
        quality = share = np.maximum(score - 1 / fold, 0)
        sound = score > np.minimum(5 / fold, 0.8)
    # The score is level across a wavelet, and time trades against velocity there. Power marks its centre.
    strength = quality * power
    best, time = strength.argmax(axis=0), np.arange(len(picks))
    ridge = strength[best, time]
    found = (ridge == maximum_filter1d(ridge, 4 * gate + 1)) & (ridge > 0) & sound[best, time]
    found &= (best > 0) & (best < len(score) - 1) & (count[best, time] >= min(5, 0.9 * count.max()))
    found &= share[best, time] >= threshold * share[best, time][found].max(initial=0)
    for j in np.flatnonzero(found):
        before, here, after = strength[best[j] - 1 : best[j] + 2, j]
        picks[j] = best[j] + 0.5 * (after - before) / max(2 * here - before - after, 1e-300)
    return np.vstack([score, picks])

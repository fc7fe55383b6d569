"""Kernels that follow hyperbolas. Times are in samples, and velocities in distance per sample."""

import numpy as np

from seisdecon_stages.kernels.interpolation import MARGIN, OUTSIDE, pad, resample, to_position
from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.scaling import peak


def nmo(
    traces: np.ndarray,
    offset: np.ndarray,
    place: np.ndarray,
    velocities: np.ndarray,
    start: float,
    stretch: float,
    inverse: bool,
) -> np.ndarray:
    """Normal moveout or its inverse, muted where `t/t0` exceeds `stretch`.

    `velocities` has a row for each velocity function, and `place` is each trace's fractional row.
    """
    order = np.argsort(abs(offset), kind="stable")  # equal offsets in a row share their positions
    return _nmo(traces, order, offset, place, velocities, start, stretch, inverse)


@kernel
def _nmo(
    traces: np.ndarray,
    order: np.ndarray,
    offset: np.ndarray,
    place: np.ndarray,
    velocities: np.ndarray,
    start: float,
    stretch: float,
    inverse: bool,
) -> np.ndarray:
    samples = traces.shape[1]
    padded, positions = np.zeros(samples + 2 * MARGIN, np.float32), np.empty(samples, np.int32)
    arrival, slowness = np.empty(samples), np.empty(samples)
    out = np.empty_like(traces)
    last_offset = last_place = np.nan
    for i in order:
        x = abs(offset[i])
        if x == 0:
            for j in range(samples):
                out[i, j] = traces[i, j]
            continue
        if place[i] != last_place:
            row = int(place[i])
            left, right, share = (
                velocities[row],
                velocities[min(row + 1, len(velocities) - 1)],
                place[i] - row,
            )
            for j in range(samples):
                slowness[j] = 1 / (left[j] + share * (right[j] - left[j]))
        if x != last_offset or place[i] != last_place:
            for j in range(samples):
                t0 = start + np.int32(j)  # 64-bit integers convert one at a time
                t = np.sqrt(t0 * t0 + (x * slowness[j]) ** 2)
                arrival[j] = t - start if (t0 >= 0) & (t <= stretch * max(t0, 1e-9)) else np.nan
            if inverse:
                _invert(arrival, positions)
            else:
                for j in range(samples):
                    positions[j] = to_position(arrival[j], samples)
            last_offset, last_place = x, place[i]
        pad(traces[i], padded)
        resample(padded, positions, out[i])
    return out


@kernel
def _invert(arrival: np.ndarray, positions: np.ndarray) -> None:
    """The zero-offset sample of each recorded one. Where hyperbolas cross, the deeper one wins."""
    samples = len(arrival)
    for j in range(samples):
        positions[j] = OUTSIDE
    for j in range(samples - 1):
        early, late = arrival[j], arrival[j + 1]
        if late > early and early < samples:
            for t in range(max(int(np.ceil(early)), 0), int(min(late, samples - 1)) + 1):
                positions[t] = to_position(j + (t - early) / (late - early), samples)


@kernel
def second_difference(
    gathers: np.ndarray, live: np.ndarray, offset: np.ndarray, start: float, slowness: float
) -> np.ndarray:
    """`2·p[i] − p[i−1] − p[i+1]` in each gather, bent along the hyperbolas of one slowness unless that is 0.

    The result is zero at the ends, and wherever one of the three traces is dead, empty or not finite.
    """
    planes, count, samples = gathers.shape
    usable = np.zeros((planes, count), np.bool_)
    for g, i in np.ndindex(planes, count):
        usable[g, i] = live[g, i] and peak(gathers[g, i]) > 0
    padded, moveouts = np.zeros(samples + 2 * MARGIN, np.float32), np.full(2, np.nan)
    positions, sides = np.zeros((2, samples), np.int32), np.empty((2, samples), np.float32)
    out = np.empty_like(gathers)
    for i, g in np.ndindex(count, planes):  # in this order, gathers with one spread share their positions
        if not (0 < i < count - 1 and usable[g, i - 1] and usable[g, i] and usable[g, i + 1]):
            out[g, i] = 0
            continue
        before, after = gathers[g, i - 1], gathers[g, i + 1]
        if slowness != 0:
            for side in range(2):
                other = i - 1 + 2 * side
                moveout = (offset[g, other] ** 2 - offset[g, i] ** 2) * slowness**2
                if moveout != moveouts[side]:
                    _follow(positions[side], start, moveout)
                    moveouts[side] = moveout
                pad(gathers[g, other], padded)
                resample(padded, positions[side], sides[side])
            before, after = sides[0], sides[1]
        trace, result, left, right = gathers[g, i], out[g, i], positions[0], positions[1]
        for j in range(samples):
            value = trace[j] + trace[j] - before[j] - after[j]
            result[j] = value if (left[j] >= 0) & (right[j] >= 0) else np.float32(0)
    return out


@kernel
def _follow(positions: np.ndarray, start: float, moveout: float) -> None:
    """Where the hyperbola through each sample meets a trace whose squared time is larger by `moveout`."""
    for j in range(len(positions)):
        t = start + np.int32(j)
        positions[j] = to_position(np.sqrt(t * t + moveout) - start if t >= 0 else np.nan, len(positions))

"""Band-limited interpolation between samples, and the time shifts that are built on it."""

import numpy as np

from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.simd import dot8

STEPS = 512
"""Fractions of a sample that have their own weights."""

MARGIN = 4
"""Zeros on each side of a trace that `resample` reads."""

OUTSIDE = -1
"""The position of an output sample that is zero."""


def _sinc_table(band: float = 0.6) -> np.ndarray:
    """Eight weights for each fraction, with the least squared error up to `band` times Nyquist."""
    places = np.arange(-3, 5)
    fractions = np.arange(STEPS) / STEPS
    normal = np.sinc(band * (places[:, None] - places))
    weights = np.linalg.solve(normal, np.sinc(band * (places[:, None] - fractions))).T
    weights[0] = places == 0
    return np.ascontiguousarray(weights, np.float32).ravel()


SINC = _sinc_table()


@kernel
def to_position(sample: float, samples: int) -> np.int32:
    """A fractional sample number as the fixed-point position that `resample` takes."""
    inside = (sample > -1e-3) & (sample < samples - 0.999)
    return np.int32((sample if inside else 0.0) * STEPS + 0.5) if inside else np.int32(OUTSIDE)


@kernel
def pad(trace: np.ndarray, padded: np.ndarray) -> None:
    """Copy a trace between the zero margins of `padded`."""
    middle = padded[MARGIN:]
    for j in range(len(trace)):
        middle[j] = trace[j]


@kernel
def resample(padded: np.ndarray, positions: np.ndarray, out: np.ndarray) -> None:
    """The padded trace at each position."""
    for j in range(len(out)):
        total = np.float32(0)
        if positions[j] >= 0:
            position = np.uint64(positions[j])  # unsigned indices need no test for wrap-around
            sample = position // np.uint64(STEPS) + np.uint64(1)
            row = position % np.uint64(STEPS) * np.uint64(8)
            total = dot8(padded, sample, SINC, row)
        out[j] = total


@kernel
def delay(traces: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """Move each trace later by its shift, in samples."""
    samples = traces.shape[1]
    padded, positions = np.zeros(samples + 2 * MARGIN, np.float32), np.empty(samples, np.int32)
    out = np.empty_like(traces)
    for i in range(len(traces)):
        for j in range(samples):
            positions[j] = to_position(j - shifts[i], samples)
        pad(traces[i], padded)
        resample(padded, positions, out[i])
    return out

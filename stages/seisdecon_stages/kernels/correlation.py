"""Autocorrelation over a few lags."""

import numpy as np

from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.scaling import copy_scaled


@kernel
def autocorrelate(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, lags: int, step: int = 1
) -> np.ndarray:
    """`r[k] = Σ w[j]·w[j + k·step]` over each trace's window, for `k < lags`, scaled to `r[0] = 1`.

    The row is zero for a window that has no energy or is not finite.
    """
    out = np.zeros((len(traces), lags))
    padded = np.zeros(traces.shape[1] + (lags + 8) * step, np.float32)
    sums = np.zeros(lags + 8)
    for i in range(len(traces)):
        window = traces[i, first[i] : stop[i]]
        if not copy_scaled(window, padded):
            continue
        size = len(window)
        padded[size:] = 0
        for k in range(0, lags, 8):
            _eight_lags(padded[:size], padded[k * step :], step, sums[k:])
        for k in range(lags):
            out[i, k] = sums[k] / sums[0]
    return out


@kernel
def _eight_lags(w: np.ndarray, b0: np.ndarray, step: int, out: np.ndarray) -> None:
    """Eight sums share each load of `w`, and hide each other's latency."""
    b1, b2, b3, b4 = b0[step:], b0[2 * step :], b0[3 * step :], b0[4 * step :]
    b5, b6, b7 = b0[5 * step :], b0[6 * step :], b0[7 * step :]
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = np.float32(0)
    for j in range(len(w)):
        x = w[j]
        s0 += x * b0[j]
        s1 += x * b1[j]
        s2 += x * b2[j]
        s3 += x * b3[j]
        s4 += x * b4[j]
        s5 += x * b5[j]
        s6 += x * b6[j]
        s7 += x * b7[j]
    out[0], out[1], out[2], out[3] = s0, s1, s2, s3
    out[4], out[5], out[6], out[7] = s4, s5, s6, s7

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
    margin = 2 * step
    padded = np.zeros(traces.shape[1] + (lags + 16) * step + 32, np.float32)
    middle, sums = padded[margin:], np.zeros(lags + 12)
    for i in range(len(traces)):
        window = traces[i, first[i] : stop[i]]
        if not copy_scaled(window, middle):
            continue
        middle[len(window) :] = 0
        size = (len(window) + margin + 15) // 16 * 16  # whole vectors, so that no scalar loop follows
        for k in range(0, lags, 12):
            _twelve_lags(padded, middle[k * step :], size, step, sums[k:])
        for k in range(lags):
            out[i, k] = sums[k] / sums[0]
    return out


@kernel
def _twelve_lags(a2: np.ndarray, b0: np.ndarray, size: int, step: int, out: np.ndarray) -> None:
    """Three earlier samples times four later ones give twelve lags from seven loads."""
    a1, a0 = a2[step:], a2[2 * step :]
    b3, b6, b9 = b0[3 * step :], b0[6 * step :], b0[9 * step :]
    s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = s8 = s9 = s10 = s11 = np.float32(0)
    for j in range(size):
        x0, x1, x2 = a0[j], a1[j], a2[j]
        s0, s1, s2 = s0 + x0 * b0[j], s1 + x1 * b0[j], s2 + x2 * b0[j]
        s3, s4, s5 = s3 + x0 * b3[j], s4 + x1 * b3[j], s5 + x2 * b3[j]
        s6, s7, s8 = s6 + x0 * b6[j], s7 + x1 * b6[j], s8 + x2 * b6[j]
        s9, s10, s11 = s9 + x0 * b9[j], s10 + x1 * b9[j], s11 + x2 * b9[j]
    for k, total in enumerate((s0, s1, s2, s3, s4, s5, s6, s7, s8, s9, s10, s11)):
        out[k] = total

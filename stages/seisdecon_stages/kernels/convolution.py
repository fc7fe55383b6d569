"""Convolution of each trace with its own filter."""

import numpy as np
import scipy.fft

from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.spectral import multiply_spectrum, padded_size

FFT_TAPS = 400
"""Non-zero taps above which the FFT is faster; benchmarks/kernels.py measures the crossing."""


def convolve(traces: np.ndarray, taps: np.ndarray, first_lag: int = 0) -> np.ndarray:
    """`y[t] = Σ taps[k]·x[t − first_lag − k]`, at the samples of `x`. One row of `taps` may serve all."""
    if taps.shape[1] > FFT_TAPS and np.count_nonzero(taps.any(axis=0)) > FFT_TAPS:
        return convolve_by_fft(traces, taps, first_lag)
    return convolve_directly(traces, taps, first_lag)


@kernel
def convolve_directly(traces: np.ndarray, taps: np.ndarray, first_lag: int) -> np.ndarray:
    """`convolve` in time. Zero taps are skipped, so gaps and decimation cost nothing."""
    samples, span = traces.shape[1], taps.shape[1]
    margin = span + abs(first_lag)
    padded = np.zeros(samples + 2 * margin, np.float32)
    middle = padded[margin:]
    weights, starts = np.zeros(span + 8, np.float32), np.zeros(span + 8, np.int64)
    out = np.empty_like(traces)
    for i in range(len(traces)):
        trace, result, row = traces[i], out[i], taps[min(i, len(taps) - 1)]
        for j in range(samples):
            middle[j] = trace[j]
            result[j] = 0
        count = 0
        for k in range(span):
            if row[k] != 0:
                weights[count], starts[count] = row[k], margin - first_lag - k
                count += 1
        whole = count - count % 8
        for k in range(0, whole, 8):
            _add_eight(result, padded, weights[k:], starts[k:])
        for k in range(whole, count):
            shifted, weight = padded[starts[k] :], weights[k]
            for j in range(samples):
                result[j] += weight * shifted[j]
    return out


@kernel
def _add_eight(y: np.ndarray, x: np.ndarray, w: np.ndarray, at: np.ndarray) -> None:
    """Eight taps share each load and store of `y`."""
    x0, x1, x2, x3 = x[at[0] :], x[at[1] :], x[at[2] :], x[at[3] :]
    x4, x5, x6, x7 = x[at[4] :], x[at[5] :], x[at[6] :], x[at[7] :]
    w0, w1, w2, w3, w4, w5, w6, w7 = w[0], w[1], w[2], w[3], w[4], w[5], w[6], w[7]
    for j in range(len(y)):
        y[j] += (w0 * x0[j] + w1 * x1[j] + w2 * x2[j] + w3 * x3[j]) + (
            w4 * x4[j] + w5 * x5[j] + w6 * x6[j] + w7 * x7[j]
        )


def convolve_by_fft(traces: np.ndarray, taps: np.ndarray, first_lag: int) -> np.ndarray:
    """`convolve` by FFT. Leading zeros stay exactly zero under a causal filter, as mutes need."""
    samples = traces.shape[1]
    lags = first_lag + np.arange(taps.shape[1])
    size = padded_size(samples, max(abs(lags[0]), abs(lags[-1]), len(lags) - samples))
    wrapped = np.zeros((len(taps), size), np.float32)
    wrapped[:, lags % size] = taps
    out = multiply_spectrum(traces, scipy.fft.rfft(wrapped), size)
    _clear_before_onset(traces, out, first_lag)
    return out


@kernel
def _clear_before_onset(traces: np.ndarray, out: np.ndarray, first_lag: int) -> None:
    for i in range(len(traces)):
        onset = 0
        while onset < traces.shape[1] and traces[i, onset] == 0:
            onset += 1
        out[i, : max(onset + first_lag, 0)] = 0


@kernel
def compose(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The full convolution of each row of `a` with the same row of `b`."""
    out = np.zeros((len(a), a.shape[1] + b.shape[1] - 1))
    for i in range(len(a)):
        other = b[i]
        for k in range(a.shape[1]):
            weight, shifted = a[i, k], out[i, k:]
            if weight != 0:
                for j in range(len(other)):
                    shifted[j] += weight * other[j]
    return out

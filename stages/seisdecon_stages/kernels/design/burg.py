"""Burg's lattice."""

import numpy as np

from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.scaling import copy_scaled


@kernel
def reflection_coefficients(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, edges: np.ndarray, span: int, robust_from: int
) -> np.ndarray:
    """Coefficients at lags below `span`, for each group of traces `edges[g]` to `edges[g + 1]`.

    Lags from `robust_from` on use the robust estimate, and earlier ones least squares.
    """
    groups = len(edges) - 1
    most = np.max(edges[1:] - edges[:-1])
    widest = max(np.max(stop - first), 1) if len(traces) else 1
    forward, backward = np.empty((most, widest), np.float32), np.empty((most, widest), np.float32)
    sizes = np.zeros(most, np.int64)
    out = np.zeros((groups, span))
    for g in range(groups):
        count = edges[g + 1] - edges[g]
        for m in range(count):
            i = edges[g] + m
            sizes[m] = _start(traces[i, first[i] : stop[i]], forward[m], backward[m])
        for k in range(1, span):
            top = bottom = 0.0
            for m in range(count):
                if sizes[m] > k:
                    up, down = _advance(
                        forward[m], backward[m], sizes[m] - k, out[g, k - 1], k >= robust_from
                    )
                    top += up
                    bottom += down
            out[g, k] = top / bottom if bottom > 0 else 0.0
    return out


@kernel
def next_sums(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, known: np.ndarray, robust: bool
) -> np.ndarray:
    """Each trace's numerator and denominator for the coefficient that follows its `known` ones."""
    forward, backward = np.empty(traces.shape[1], np.float32), np.empty(traces.shape[1], np.float32)
    lag = known.shape[1]
    out = np.zeros((len(traces), 2))
    for i in range(len(traces)):
        size = _start(traces[i, first[i] : stop[i]], forward, backward)
        for k in range(lag if size > lag else 0):
            out[i, 0], out[i, 1] = _advance(forward, backward, size - k - 1, known[i, k], robust)
    return out


@kernel
def _start(window: np.ndarray, forward: np.ndarray, backward: np.ndarray) -> int:
    if not copy_scaled(window, forward):
        return 0
    for j in range(len(window)):
        backward[j] = forward[j]
    return len(window)


@kernel
def _advance(
    f: np.ndarray, b: np.ndarray, size: int, coefficient: float, robust: bool
) -> tuple[float, float]:
    """Apply a coefficient, shift the forward errors by one, and sum over the `size` pairs that remain."""
    c = np.float32(coefficient)
    top = bottom = zero = np.float32(0)
    for j in range(size):
        ahead, behind = f[j + 1] - c * b[j + 1], b[j] - c * f[j]
        f[j], b[j], product = ahead, behind, ahead * behind
        if robust:  # sign(B)·F + sign(F)·B is |F| + |B| with the sign of F·B
            magnitude = abs(ahead) + abs(behind)
            top += np.copysign(magnitude, product) if product != zero else zero
            bottom += magnitude
        else:
            top += product + product
            bottom += ahead * ahead + behind * behind
    return np.float64(top), np.float64(bottom)

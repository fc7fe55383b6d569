"""One step of minimum-entropy design: Wiggins' iteration, with Gray's variable norm.

The objective is the mean over traces of `log(Σ|y|^α / (Σy²)^(α/2))`, with `y = f * x`. It is level where
`(Σ R/u)·f = Σ c/v`: `R` is a trace's autocorrelation matrix, `c` the correlation of `|y|^(α−1)·sign(y)`
with the trace, `u = Σy²` and `v = Σ|y|^α`. A step solves that system with the last filter's `y`.
"""

import numpy as np

from seisdecon_stages.kernels.convolution import convolve
from seisdecon_stages.kernels.correlation import autocorrelate
from seisdecon_stages.kernels.design.levinson import solve_toeplitz
from seisdecon_stages.kernels.jit import kernel
from seisdecon_stages.kernels.spectra import TILE, windowed

TAPER = 0.05
"""The share of the window that is tapered at each end. A cut edge is a spike, which a design would seek."""

SETTLED = 1e-4
"""A filter of unit norm that moves less than this in a step is finished."""


def start(count: int, span: int) -> np.ndarray:
    """Filters that are a spike at their centre."""
    return np.tile(np.arange(span) == span // 2, (count, 1)).astype(float)


def step_sums(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, taps: np.ndarray, norm: float, white_noise: float
) -> np.ndarray:
    """For each trace and its filter, the first column of `R/u` followed by `c/v`."""
    parts = [slice(row, row + TILE) for row in range(0, len(traces), TILE)]
    span = taps.shape[1]
    sums = [_sums(*_prepare(traces[p], first[p], stop[p], span, white_noise), taps[p], norm) for p in parts]
    return np.concatenate(sums)


def advance(taps: np.ndarray, moving: np.ndarray, sums: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The next filters, of unit norm, from the sums of their traces; and which of them still move."""
    span = taps.shape[1]
    new = solve_toeplitz(np.array(sums[:, :span]), np.array(sums[:, span:]))
    size = np.linalg.norm(new, axis=1)
    moving = moving & (size > 0)
    new = np.where(moving[:, None], new / np.where(moving, size, 1)[:, None], taps)
    return new, moving & (np.linalg.norm(new - taps, axis=1) > SETTLED)


def design(
    traces: np.ndarray,
    first: np.ndarray,
    stop: np.ndarray,
    together: bool,
    span: int,
    norm: float,
    white_noise: float,
    iterations: int,
) -> np.ndarray:
    """One filter for all of the traces, or one for each."""
    taps = start(1 if together else len(traces), span)
    moving = np.full(len(taps), len(traces) > 0)
    parts = [slice(row, row + TILE) for row in range(0, len(traces), TILE)]
    tiles = [_prepare(traces[part], first[part], stop[part], span, white_noise) for part in parts]
    for _ in range(iterations):
        if not moving.any():
            break
        each = np.repeat(taps, len(traces), axis=0) if together else taps
        sums = np.concatenate(
            [_sums(*tile, each[part], norm) for tile, part in zip(tiles, parts, strict=True)]
        )
        taps, moving = advance(taps, moving, sums.sum(axis=0, keepdims=True) if together else sums)
    return taps


def _prepare(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, span: int, white_noise: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Tapered windows with room for the filter's tail, their damped lags, and the damping."""
    window = windowed(traces, first, stop, TAPER)[0][:, first.min() : max(stop.max(), first.min())]
    window = np.pad(window, ((0, 0), (0, span - 1)))
    energy = np.square(window, dtype=np.float64).sum(axis=1)
    edges = np.zeros(len(window), np.int64)
    lags = autocorrelate(window, edges, edges + window.shape[1], span, 1) * energy[:, None]
    lags[:, 0] *= 1 + white_noise
    return window, lags, white_noise * energy


def _sums(
    window: np.ndarray, lags: np.ndarray, damping: np.ndarray, taps: np.ndarray, norm: float
) -> np.ndarray:
    output = convolve(window, taps, 0)
    top = np.maximum(np.abs(output).max(axis=1, keepdims=True), np.float32(1e-20))
    output /= top
    # The floor keeps high powers of small samples from going subnormal, which is slow.
    size = np.maximum(np.abs(output), np.float32(1e-18 ** (1 / (norm - 1))))
    pushed = np.copysign(size * size * size if norm == 4 else size ** np.float32(norm - 1), output)
    u = (output * output).sum(axis=1, dtype=np.float64) * top[:, 0] ** 2.0 + damping * (taps**2).sum(axis=1)
    v = (pushed * output).sum(axis=1, dtype=np.float64) * top[:, 0]
    cross = _correlate(pushed, window, taps.shape[1])
    return np.hstack([lags / np.maximum(u, 1e-30)[:, None], cross / np.maximum(v, 1e-30)[:, None]])


@kernel
def _correlate(later: np.ndarray, traces: np.ndarray, lags: int) -> np.ndarray:
    """`c[k] = Σ later[j + k]·x[j]`, for traces that end in `lags − 1` zeros."""
    out = np.zeros((len(traces), lags))
    for i in range(len(traces)):
        trace = traces[i, : traces.shape[1] - lags + 1]
        for k in range(lags):
            shifted, total = later[i, k:], np.float32(0)
            for j in range(len(trace)):
                total += trace[j] * shifted[j]
            out[i, k] = total
    return out

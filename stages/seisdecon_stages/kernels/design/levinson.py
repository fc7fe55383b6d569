"""Toeplitz systems and the recursions between filters and reflection coefficients, many at a time."""

import numpy as np

from seisdecon_stages.kernels.jit import kernel

TILE = 64
"""Systems solved side by side. The recursion is serial, so the vector lanes run across systems."""


def solve_toeplitz(column: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve `Σ_j column[|i − j|]·x[j] = right[i]` for each row, by Levinson's recursion in float64.

    Where a system is singular to rounding, the solution of the last sound order is kept, padded with
    zeros. A zero column thus gives a zero solution.
    """
    return _levinson(np.array(column, np.float64, order="C"), np.array(right, np.float64, order="C"), True)


def prediction_error_filters(lags: np.ndarray, gap: int, white_noise: float) -> np.ndarray:
    """The filter that is 1 at lag 0 and predicts from lag `gap` on, for each autocorrelation in `lags`."""
    rows = np.array(lags.reshape(-1, lags.shape[-1]), np.float64, order="C")
    rows[:, 0] *= 1 + white_noise
    if gap == 1:
        return _levinson(rows, rows, False).reshape(lags.shape)
    filters = np.zeros(rows.shape)
    filters[:, 0] = 1
    filters[:, gap:] -= solve_toeplitz(rows[:, :-gap], rows[:, gap:])
    return filters.reshape(lags.shape)


@kernel
def _levinson(column: np.ndarray, right: np.ndarray, solve: bool) -> np.ndarray:
    """The solutions, or without `solve` the spiking filters that the recursion builds on its way."""
    count, order = right.shape
    out = np.zeros((count, order))
    r, a, x = np.zeros((order, TILE)), np.zeros((order, TILE)), np.zeros((order, TILE))
    error, c, step = np.zeros(TILE), np.zeros(TILE), np.zeros(TILE)
    for start in range(0, count, TILE):
        width = min(TILE, count - start)
        for k in range(order):
            for s in range(width):
                r[k, s], a[k, s], x[k, s] = column[start + s, k], 0.0, 0.0
        for s in range(width):
            a[0, s], error[s] = 1.0, r[0, s]
            x[0, s] = right[start + s, 0] / r[0, s] if r[0, s] > 0 else 0.0
        for k in range(1, order):
            _against_lags(a, r, k, width, c)
            for s in range(width):
                c[s] /= error[s]
                error[s] *= 1 - c[s] * c[s]
                sound = error[s] > 1e-12 * r[0, s]
                c[s], error[s] = (c[s], error[s]) if sound else (0.0, np.nan)
            for j in range((k + 1) // 2):
                low, high = a[j], a[k - j]
                for s in range(width):
                    low[s], high[s] = low[s] - c[s] * high[s], high[s] - c[s] * low[s]
            if k % 2 == 0:
                for s in range(width):
                    a[k // 2, s] *= 1 - c[s]
            if solve:
                _against_lags(x, r, k, width, step)
                for s in range(width):
                    step[s] = (right[start + s, k] - step[s]) / error[s] if error[s] > 0 else 0.0
                for j in range(k + 1):
                    solution, mirrored = x[j], a[k - j]
                    for s in range(width):
                        solution[s] += step[s] * mirrored[s]
        found = x if solve else a
        for s in range(width):
            for k in range(order):
                out[start + s, k] = found[k, s]
    return out


@kernel
def _against_lags(taps: np.ndarray, r: np.ndarray, k: int, width: int, out: np.ndarray) -> None:
    """`Σ taps[j]·r[k − j]` for `j < k`, in each lane."""
    for s in range(width):
        out[s] = 0.0
    for j in range(k):
        tap, lag = taps[j], r[k - j]
        for s in range(width):
            out[s] += tap[s] * lag[s]


def step_up(reflection: np.ndarray) -> np.ndarray:
    """Filters from reflection coefficients. `reflection[..., k]` belongs to lag k; lag 0 is not used."""
    filters = np.zeros(reflection.shape)
    filters[..., 0] = 1
    for k in range(1, reflection.shape[-1]):
        filters[..., : k + 1] -= reflection[..., k, None] * filters[..., k::-1]
    return filters


def is_minimum_phase(filters: np.ndarray) -> np.ndarray:
    """Whether each causal filter steps down to reflection coefficients that are all inside ±1."""
    with np.errstate(all="ignore"):
        a = np.asarray(filters, np.float64) / filters[..., :1]
        inside = np.isfinite(a).all(axis=-1)
        for k in range(a.shape[-1] - 1, 0, -1):
            c = -a[..., k, None]
            inside &= np.abs(c[..., 0]) < 1
            a = (a[..., :k] + c * a[..., k:0:-1]) / (1 - c * c)
    return inside

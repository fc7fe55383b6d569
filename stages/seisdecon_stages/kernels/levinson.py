"""Toeplitz systems and the recursions between filters and reflection coefficients, many at a time."""

import numpy as np

from seisdecon_stages.kernels.jit import kernel

TILE = 32
"""Systems solved side by side. The recursion is serial, so the vector lanes run across systems."""


@kernel
def solve_toeplitz(column: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Solve `Σ_j column[|i − j|]·x[j] = right[i]` for each row, by Levinson's recursion in float64.

    Where a system is singular to rounding, the solution of the last sound order is kept, padded with
    zeros. A zero column thus gives a zero solution.
    """
    count, order = right.shape
    out = np.zeros((count, order))
    r, g = np.zeros((order, TILE)), np.zeros((order, TILE))
    error, c, step = np.zeros(TILE), np.zeros(TILE), np.zeros(TILE)
    for start in range(0, count, TILE):
        width = min(TILE, count - start)
        for s in range(width):
            for k in range(order):
                r[k, s], g[k, s] = column[start + s, k], right[start + s, k]
        a, x = np.zeros((order, TILE)), np.zeros((order, TILE))
        for s in range(TILE):
            a[0, s], error[s] = 1.0, r[0, s]
            x[0, s] = g[0, s] / r[0, s] if r[0, s] > 0 else 0.0
        for k in range(1, order):
            for s in range(TILE):
                c[s], step[s] = 0.0, g[k, s]
            for j in range(k):
                lag, aj, xj = r[k - j], a[j], x[j]
                for s in range(len(lag)):
                    c[s] += aj[s] * lag[s]
                    step[s] -= xj[s] * lag[s]
            for s in range(TILE):
                c[s] /= error[s]
                error[s] *= 1 - c[s] * c[s]
                sound = error[s] > 1e-12 * r[0, s]
                c[s] = c[s] if sound else 0.0
                step[s] = step[s] / error[s] if sound else 0.0
                error[s] = error[s] if sound else np.nan
            for j in range(k // 2 + 1):
                low, high = a[j], a[k - j]
                for s in range(len(low)):
                    low[s], high[s] = low[s] - c[s] * high[s], high[s] - c[s] * low[s]
            for j in range(k + 1):
                xj, mirrored = x[j], a[k - j]
                for s in range(len(xj)):
                    xj[s] += step[s] * mirrored[s]
        for s in range(width):
            for k in range(order):
                out[start + s, k] = x[k, s]
    return out


def prediction_error_filters(lags: np.ndarray, gap: int, white_noise: float) -> np.ndarray:
    """The filter that is 1 at lag 0 and predicts from lag `gap` on, for each autocorrelation in `lags`."""
    rows = lags.reshape(-1, lags.shape[-1])
    column = np.array(rows[:, : rows.shape[1] - gap], np.float64)
    column[:, 0] *= 1 + white_noise
    filters = np.zeros(rows.shape)
    filters[:, 0] = 1
    filters[:, gap:] -= solve_toeplitz(column, np.array(rows[:, gap:], np.float64))
    return filters.reshape(lags.shape)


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

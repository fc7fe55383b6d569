"""Burg's reflection coefficients for traces that share a filter, and the filters that they give."""

import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine import passes
from seisdecon_stages.engine.blocks import map_rows
from seisdecon_stages.filters.sharing import Sharing, share
from seisdecon_stages.kernels.design.burg import next_sums, reflection_coefficients
from seisdecon_stages.kernels.design.levinson import step_up
from seisdecon_stages.parameters.windows import Window, design_samples


def lattice_filters(
    survey: xr.Dataset, gap: int, count: int, window: Window, per: cube.Key, robust: bool
) -> xr.Dataset:
    """Minimum-phase filters. Lags below `gap` only prewhiten the design."""
    span, sharing = gap + count, share(survey, per)
    bounds, robust_from = design_samples(survey, window, span), gap if robust else span
    if sharing.solvable:
        found = sharing.solve(_coefficients, *bounds, width=span, span=span, robust_from=robust_from)
    else:
        found = _lag_by_lag(sharing, bounds, span, robust_from)
    return sharing.filters(map_rows(_to_filters, found, gap=gap))


def _coefficients(
    traces: np.ndarray, edges: np.ndarray, first: np.ndarray, stop: np.ndarray, span: int, robust_from: int
) -> np.ndarray:
    return reflection_coefficients(traces, first, stop, edges, span, robust_from)


def _lag_by_lag(sharing: Sharing, bounds: tuple, span: int, robust_from: int) -> np.ndarray:
    sharing = sharing.settled()
    found = np.zeros((len(sharing.fold), span))
    for lag in range(1, span):
        known = sharing.spread(found[:, :lag].copy())
        sums = sharing.sum(next_sums, *bounds, known, width=2, robust=lag >= robust_from)
        top, bottom = passes.compute(f"Burg lag {lag} of {span - 1}", sums)[0].T
        np.divide(top, bottom, out=found[:, lag], where=bottom > 0)
    return found


def _to_filters(reflection: np.ndarray, gap: int) -> np.ndarray:
    return step_up(reflection * (np.arange(reflection.shape[-1]) >= gap))

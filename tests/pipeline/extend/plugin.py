"""A user's own stages, as the tests of plug-ins load them."""

from __future__ import annotations

import numpy as np
import xarray as xr

from seisdecon.extend import (
    Per,
    Window,
    deconvolution,
    design,
    map_rows,
    map_traces,
    share,
    stage,
    window_samples,
)


def _limit(traces: np.ndarray, level: float) -> np.ndarray:
    top = level * np.sqrt((traces.astype(float) ** 2).mean(axis=1, keepdims=True))
    return traces.clip(-top, top)


@stage()
def limit_peaks(survey: xr.Dataset, level: float = 3.0) -> xr.Dataset:
    """Hold each sample within a multiple of its trace's rms."""
    return map_traces(_limit, survey, level=level)


def _two_lags(traces, first, stop):
    inside = (np.arange(traces.shape[1]) >= first[:, None]) & (np.arange(traces.shape[1]) < stop[:, None])
    cut = np.where(inside, traces, 0).astype(float)
    lags = np.stack([(cut * cut).sum(axis=1), (cut[:, 1:] * cut[:, :-1]).sum(axis=1)], axis=1)
    return np.where(np.isfinite(lags) & (lags[:, :1] > 0), lags / np.maximum(lags[:, :1], 1e-300), 0)


@design()
def design_two_point(survey: xr.Dataset, window: Window = None, per: Per = "trace") -> xr.Dataset:
    """Subtract what one sample predicts of the next."""
    sharing = share(survey, per)
    lags = sharing.sum(_two_lags, *window_samples(survey, window), width=2)
    return sharing.filters(
        map_rows(lambda r: np.stack([1 + 0 * r[..., 0], -r[..., 1] / np.maximum(r[..., 0], 1)], -1), lags)
    )


two_point = deconvolution("two_point", design_two_point)

"""Wiener prediction-error filtering."""

from typing import Annotated, Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.utils import meta_from_array
from pydantic import Field

from seisdecon_stages.declare.design import deconvolution, design
from seisdecon_stages.engine import blocks, groups
from seisdecon_stages.errors import InputError
from seisdecon_stages.filters.dataset import filter_array, filter_set, operator_lags, share
from seisdecon_stages.kernels.correlation import autocorrelate
from seisdecon_stages.kernels.design.levinson import prediction_error_filters
from seisdecon_stages.parameters.params import Duration, Interval, Per, WhiteNoise
from seisdecon_stages.parameters.windows import Window, window_samples

Gates = Annotated[
    Annotated[list[Interval], Field(min_length=1, max_length=100)] | None,
    Field(description="a list of [start, end] in seconds"),
]


@design()
def design_predictive(
    survey: xr.Dataset,
    length: Duration,
    *,
    gap: Duration | None = None,
    white_noise: WhiteNoise = 0.001,
    window: Window = None,
    windows: Gates = None,
    per: Per = "trace",
) -> xr.Dataset:
    """Wiener spiking or gapped deconvolution: subtract what earlier samples predict.

    With `r` the autocorrelation in the window, solve `Σ r[|i−j|]·p[j] = r[a+i]` and output
    `y[t] = x[t] − Σ p[j]·x[t−a−j]`. Seismic Unix's `supef maxlag=0.16` is `length: 0.16`.

    Parameters
    ----------
    length
        The span of the prediction coefficients.
    gap
        The first predicted lag, `a`. The default of one sample spikes the wavelet.
    white_noise
        The zero lag is multiplied by `1 + white_noise`.
    window
        The design window, in true time; the default is the whole trace.
    windows
        Several design gates, for time-variant decon. Outputs blend linearly between gate centres.
    per
        Which traces share a filter. Their autocorrelations are averaged, each scaled to `r[0] = 1`.
    """
    if window is not None and windows is not None:
        raise InputError("give either window or windows, not both.")
    first, count = operator_lags(survey, gap, length)
    centres = [(start + end) / 2 for start, end in windows or []]
    if (np.diff(centres) <= 0).any():
        raise InputError(f"windows must run from early to late, but their centres are {centres}.")
    gates: list[Any] = [window] if windows is None else list(windows)
    sharing = share_lags(survey, per)
    lags = [shared_lags(survey, gate, sharing, first + count) for gate in gates]
    stacked = lags[0] if windows is None else da.stack(lags, axis=-2).rechunk({-2: -1})
    taps = stacked.map_blocks(
        prediction_error_filters, gap=first, white_noise=white_noise, meta=meta_from_array(stacked)
    )
    filters = filter_set(survey, filter_array(survey, taps, sharing))
    return filters if windows is None else filters.assign_coords(gate=("gate", centres, {"units": "s"}))


predictive_decon = deconvolution("predictive_decon", design_predictive)


def share_lags(survey: xr.Dataset, per: str) -> groups.Grouping | str | None:
    """As `filters.share`, but gathers that lie in one block each are summed there, with no second sweep."""
    if per == "gather" and survey["amplitude"].ndim == 3 and blocks.gathers_fit(survey):
        return per
    return share(survey, per)


def shared_lags(
    survey: xr.Dataset, window: Window, sharing: groups.Grouping | str | None, lags: int, step: int = 1
) -> da.Array:
    """Autocorrelations at `lags` lags `step` apart, scaled to `r[0] = 1` and summed over sharing traces."""
    bounds = window_samples(survey, window, at_least=(lags - 1) * step + 1)
    if isinstance(sharing, groups.Grouping):
        kernel = groups.summed(autocorrelate)
        return groups.grouped_sum(kernel, survey, sharing, *bounds, width=lags, lags=lags, step=step)
    if sharing == "gather":
        return blocks.measure_gathers(_total_lags, survey, *bounds, tail=(lags,), lags=lags, step=step)
    return blocks.measure_traces(autocorrelate, survey, *bounds, tail=(lags,), lags=lags, step=step)


def _total_lags(traces: np.ndarray, first: np.ndarray, stop: np.ndarray, lags: int, step: int) -> np.ndarray:
    return autocorrelate(traces, first, stop, lags, step).sum(axis=0)

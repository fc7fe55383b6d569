"""What designs and measurements both take from the traces: autocorrelations and spectra, summed by group."""

from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine.grouping.groups import SURVEY
from seisdecon_stages.engine.kernel import Kernel
from seisdecon_stages.errors import InputError
from seisdecon_stages.filters.dataset import Axes
from seisdecon_stages.filters.sharing import TRACE, Sharing, share
from seisdecon_stages.kernels import spectra
from seisdecon_stages.kernels.correlation import autocorrelate
from seisdecon_stages.parameters.windows import Window, design_samples, measured_samples


def shared_lags(sharing: Sharing, window: Window, lags: int, step: int = 1) -> da.Array:
    """Autocorrelations at `lags` lags `step` apart, scaled to `r[0] = 1` and summed over sharing traces."""
    bounds = design_samples(sharing.survey, window, (lags - 1) * step + 1)
    return sharing.sum(autocorrelate, *bounds, width=lags, lags=lags, step=step)


def measured(
    kernel: Kernel, survey: xr.Dataset, per: cube.Key, window: Window, width: int, **constants: Any
) -> tuple[da.Array, Axes]:
    """`kernel(traces, first, stop)` of each live trace's window, summed by group, and the groups' labels."""
    bounds = measured_samples(survey, window, "they have no part in the spectrum", at_least=2)
    sharing = share(survey, per, measuring=True)
    if sharing.grouping is not None and not sharing.grouping.fold.any():
        raise InputError("the survey has no live trace.")
    axes = sharing.axes
    if sharing.per == TRACE:
        axes = replace(
            axes, coords={n: survey.variables[n] for n in cube.label_names(survey) if n in survey.coords}
        )
    return sharing.rows(sharing.sum(kernel, *bounds, width=width, **constants)), axes


def amplitude_sums(
    survey: xr.Dataset, per: cube.Key, window: Window, taper: float = 0.0
) -> tuple[np.ndarray, da.Array, Axes]:
    """Frequencies, and for each group the sum of its amplitude spectra followed by their count."""
    size = spectra.even_size(survey.sizes["time"])
    found = measured(spectra.amplitude_spectra, survey, per, window, size // 2 + 2, size=size, taper=taper)
    return np.fft.rfftfreq(size, cube.sample_interval(survey)), *found


def power_sum(survey: xr.Dataset, window: Window) -> da.Array:
    """The sum of the survey's power spectra, on enough points to hold every lag. Traces count equally."""
    size = spectra.even_size(2 * survey.sizes["time"])
    return measured(spectra.power_spectra, survey, SURVEY, window, size // 2 + 1, size=size)[0]


def usual_lags(survey: xr.Dataset) -> int:
    """The last lag, in samples, that shows the wavelet and short-period multiples."""
    return max(min(round(0.5 / cube.sample_interval(survey)), survey.sizes["time"] // 2, 4000), 1)

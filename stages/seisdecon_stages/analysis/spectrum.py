"""The average amplitude spectrum, its zero-phase wavelet, and measures of resolution."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.decon.averages import amplitude_sums, each_row
from seisdecon_stages.kernels import spectra
from seisdecon_stages.parameters.params import NonNegative, Per, Positive
from seisdecon_stages.parameters.windows import Window

Smoothing = Annotated[NonNegative | None, Field(description="hertz")]
Level = Annotated[Positive, Field(le=200, description="decibels below the peak")]
Taper = Annotated[NonNegative, Field(le=0.5, description="a fraction, up to 0.5")]

WAVELET_HALF = 128
"""The most samples on each side of the zero-phase wavelet's peak."""


@stage(kind="measure")
def spectrum(
    survey: xr.Dataset,
    *,
    window: Window = None,
    per: Per = "survey",
    smooth: Smoothing = None,
    level: Level = 20,
    taper: Taper = 0,
) -> xr.Dataset:
    """The average amplitude spectrum, its smoothed curve, and that curve's zero-phase wavelet.

    The lazy result holds `average` and `smoothed` against `frequency`, `wavelet` against `lag`, the count
    of `traces`, and the measures of `resolution`. Strong traces count for more; `balance` first evens them.

    Parameters
    ----------
    window
        The part of each trace to measure, in true time; the default is all of it.
    per
        Which traces are averaged together.
    smooth
        The width of the running mean at half its height. The default is a fifth of the mean frequency.
    level
        Where the band ends, for `bandwidth`.
    taper
        The share of the window that a ramp covers at each end. With none, the ends of a window that cuts
        through events leak power to all frequencies, about 25 dB below the peak. Plots use 0.1 for a window.
    """
    return _measure(survey, window, per, smooth, level, taper)


@stage(kind="measure")
def resolution(
    survey: xr.Dataset,
    *,
    window: Window = None,
    per: Per = "survey",
    smooth: Smoothing = None,
    level: Level = 20,
    taper: Taper = 0,
) -> xr.Dataset:
    """Bandwidth, and the main-lobe width and side-lobe ratio of the zero-phase wavelet.

    `bandwidth` runs from `low_frequency` to `high_frequency`, around `peak_frequency`. `main_lobe_width`
    is the time between the first zero crossings on each side of the wavelet's peak, and `side_lobe_ratio`
    the largest magnitude beyond them over that peak. The result is lazy.

    Parameters
    ----------
    window
        The part of each trace to measure, in true time; the default is all of it.
    per
        Which traces are averaged together.
    smooth
        The smoothing of the spectrum, as in `spectrum`. Use 0 to measure a lone wavelet.
    level
        Where the band ends.
    taper
        The ramp at each end of the window, as in `spectrum`.
    """
    return _measure(survey, window, per, smooth, level, taper)[list(spectra.MEASURES)]


def _measure(
    survey: xr.Dataset, window: Window, per: str, smooth: float | None, level: float, taper: float
) -> xr.Dataset:
    dt = cube.sample_interval(survey)
    frequency, sums = amplitude_sums(survey, per, window, taper)
    bins, half = len(frequency), min(WAVELET_HALF, len(frequency) - 2)
    edges = np.cumsum([0, bins, bins, 2 * half + 1, 1, len(spectra.MEASURES)]).tolist()
    width = None if smooth is None else smooth / frequency[1]
    rows = each_row(_finish, sums.data, edges[-1], bins=width, half=half, dt=dt, level=level)
    variables = {
        name: ((*sums.dims, axis), rows[..., edges[i] : edges[i + 1]])
        for i, (name, axis) in enumerate(
            {"average": "frequency", "smoothed": "frequency", "wavelet": "lag"}.items()
        )
    }
    measures = {
        name: (sums.dims, rows[..., edges[4] + i], {"units": units})
        for i, (name, units) in enumerate(spectra.MEASURES.items())
    }
    axes = {
        "frequency": ("frequency", frequency, {"units": "Hz"}),
        "lag": ("lag", cube.time_axis(-half * dt, dt, 2 * half + 1), {"units": "s"}),
    }
    counts = {"traces": (sums.dims, rows[..., edges[3]].astype(np.int64))}
    return xr.Dataset({**variables, **counts, **measures}, sums.coords | axes, {"sample_interval": dt})


def _finish(sums: np.ndarray, bins: float | None, half: int, dt: float, level: float) -> np.ndarray:
    average = sums[:-1] / max(sums[-1], 1)
    curve = spectra.smoothed(average, spectra.usual_width(average) if bins is None else bins)
    wavelet, measures = spectra.zero_phase_wavelet(curve, half), spectra.resolution_measures(curve, dt, level)
    return np.concatenate([average, curve, wavelet, sums[-1:], measures])

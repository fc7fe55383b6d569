"""The average spectrum of some traces, and all that follows from it."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.engine.blocks import map_rows, row_by_row
from seisdecon_stages.kernels import spectra
from seisdecon_stages.measures.averages import amplitude_sums
from seisdecon_stages.parameters.params import NonNegative, Positive
from seisdecon_stages.parameters.windows import Window

Smoothing = Annotated[NonNegative | None, Field(description="hertz")]


Level = Annotated[Positive, Field(le=200, description="decibels below the peak")]


Taper = Annotated[NonNegative, Field(le=0.5, description="a fraction, up to 0.5")]


WAVELET_HALF = 128
"""The most samples on each side of the zero-phase wavelet's peak."""


def summarise_spectra(
    survey: xr.Dataset, window: Window, per: cube.Key, smooth: float | None, level: float, taper: float
) -> xr.Dataset:
    """The lazy average, smoothed curve, zero-phase wavelet and measures of resolution of each group."""
    dt = cube.sample_interval(survey)
    frequency, sums, shared = amplitude_sums(survey, per, window, taper)
    bins, half = len(frequency), min(WAVELET_HALF, len(frequency) - 2)
    edges = np.cumsum([0, bins, bins, 2 * half + 1, 1, len(spectra.MEASURES)]).tolist()
    width = None if smooth is None else smooth / frequency[1]
    rows = map_rows(row_by_row(_finish), sums, edges[-1], bins=width, half=half, dt=dt, level=level)
    variables = {
        name: ((*shared.dims, axis), rows[..., edges[i] : edges[i + 1]])
        for i, (name, axis) in enumerate(
            {"average": "frequency", "smoothed": "frequency", "wavelet": "lag"}.items()
        )
    }
    measures = {
        name: (shared.dims, rows[..., edges[4] + i], {"units": units})
        for i, (name, units) in enumerate(spectra.MEASURES.items())
    }
    axes = {
        "frequency": ("frequency", frequency, {"units": "Hz"}),
        "lag": ("lag", cube.time_axis(-half * dt, dt, 2 * half + 1), {"units": "s"}),
    }
    counts = {"traces": (shared.dims, rows[..., edges[3]].astype(np.int64))}
    return xr.Dataset({**variables, **counts, **measures}, shared.coords | axes, {"sample_interval": dt})


def _finish(sums: np.ndarray, bins: float | None, half: int, dt: float, level: float) -> np.ndarray:
    average = sums[:-1] / max(sums[-1], 1)
    curve = spectra.smoothed(average, spectra.usual_width(average) if bins is None else bins)
    wavelet, measures = spectra.zero_phase_wavelet(curve, half), spectra.resolution_measures(curve, dt, level)
    return np.concatenate([average, curve, wavelet, sums[-1:], measures])

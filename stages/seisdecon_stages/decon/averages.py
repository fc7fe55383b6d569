"""Lazy sums and spectra over the traces that `per` puts together."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine import blocks, groups
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels import spectra
from seisdecon_stages.parameters.windows import Window, window_samples


@dataclass(frozen=True)
class Sums:
    """Sums along a last axis, and the labels of the axes before it."""

    data: da.Array
    dims: tuple[str, ...]
    coords: dict[str, Any]


def sums_per(
    kernel: blocks.Kernel, survey: xr.Dataset, per: str, window: Window, width: int, **constants: Any
) -> Sums:
    """`kernel(traces, first, stop)` of each live trace's window, summed over the traces of each group."""
    bounds = window_samples(survey, window, at_least=2)
    dims = cube.trace_dims(survey)
    if per == "trace":
        data = blocks.measure_traces(kernel, survey, *bounds, tail=(width,), **constants)
        names = [name for name in cube.label_names(survey) if name in survey.coords]
        return Sums(data, dims, {name: survey[name].variable for name in names})
    grouping = groups.group_by(survey, per, dead=per in ("gather", "survey"))
    if not grouping.fold.any():
        raise InputError("the survey has no live trace.")
    data = groups.grouped_sum(groups.summed(kernel), survey, grouping, *bounds, width=width, **constants)
    if grouping.name == "survey":
        return Sums(data[0], (), {})
    if per == "gather":
        return Sums(data, dims[:1], {dims[0]: survey[dims[0]].values[grouping.keys]})
    return Sums(data, (per,), {per: grouping.keys})


def amplitude_sums(
    survey: xr.Dataset, per: str, window: Window, taper: float = 0.0
) -> tuple[np.ndarray, Sums]:
    """Frequencies, and for each group the sum of its amplitude spectra followed by their count."""
    size = spectra.even_size(survey.sizes["time"])
    sums = sums_per(spectra.amplitude_spectra, survey, per, window, size // 2 + 2, size=size, taper=taper)
    return np.fft.rfftfreq(size, cube.sample_interval(survey)), sums


def power_sum(survey: xr.Dataset, window: Window) -> da.Array:
    """The sum of the survey's power spectra, on enough points to hold every lag. Traces count equally."""
    size = spectra.even_size(2 * survey.sizes["time"])
    return sums_per(spectra.power_spectra, survey, "survey", window, size // 2 + 1, size=size).data


def each_row(function: Any, rows: da.Array, width: int, /, **constants: Any) -> da.Array:
    """Lazily replace each row along the last axis by `function(row)`, which has `width` values."""
    chunks = (*rows.chunks[:-1], (width,))
    meta = np.empty((0,) * rows.ndim)
    return rows.map_blocks(_each_row, function, constants, chunks=chunks, meta=meta)


def _each_row(block: np.ndarray, function: Any, constants: dict[str, Any]) -> np.ndarray:
    return np.apply_along_axis(function, -1, block, **constants)

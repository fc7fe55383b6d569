"""Removing the reverberation of a water layer whose period is known."""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import dask.array as da
import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from seisdecon_stages import cube
from seisdecon_stages.declare.design import deconvolution, design
from seisdecon_stages.engine import blocks, ports
from seisdecon_stages.engine.groups import live_range
from seisdecon_stages.errors import InputError
from seisdecon_stages.filters.dataset import check_span, filter_array, filter_set
from seisdecon_stages.kernels.interpolation import SINC, STEPS
from seisdecon_stages.parameters.params import Count, Duration, InputFile, Number, Settings
from seisdecon_stages.parameters.wavelets import Pulse, one_filter
from seisdecon_stages.parameters.windows import interpolate

KEYS = ("offset", "cmp", "shot", "receiver")
"""The labels that a table file may give periods against."""


class _Label(Settings):
    label: str


class _Values(Settings):
    values: list[Any]
    dims: list[str] | None = None


def _as_period(value: Any) -> Any:
    source = getattr(value, "source", None)
    if isinstance(source, xr.DataArray):
        if source.ndim == 1 and source.dims[0] in set(KEYS) & set(source.coords):
            ordered = source.sortby(source.dims[0])
            return {
                source.dims[0]: ordered[source.dims[0]].values.tolist(),
                "period": ordered.values.tolist(),
            }
        return _Values(values=list(value), dims=[str(dim) for dim in source.dims])
    if isinstance(value, list):
        return _Values(values=value)
    if isinstance(value, Mapping) and "values" in value:
        return _Values.model_validate(value)
    is_table = isinstance(value, Mapping) and "label" not in value
    if is_table and (len(value) != 2 or "period" not in value):
        raise ValueError("a table has period and one label, as in {cmp: [1, 900], period: [0.1, 0.14]}")
    return {"label": value} if isinstance(value, str) and value.isidentifier() else value


Period = Annotated[
    Duration | _Label | _Values | dict[str, Annotated[list[Number], Field(min_length=1)]] | InputFile,
    BeforeValidator(_as_period),
    Field(
        description="seconds above zero; the name of a label that holds them; an array with one for each "
        "trace; {cmp: [...], period: [...]} against any label; or a table file of period against offset, "
        "cmp, shot or receiver"
    ),
]


@design()
def design_dereverberate(
    survey: xr.Dataset,
    period: Period,
    *,
    reflection: Annotated[Number, Field(ge=-1, le=1, description="from -1 to 1")],
    order: Annotated[Count, Field(le=8)] = 1,
) -> xr.Dataset:
    """Remove water-layer multiples of known period: apply `(1 + reflection·z^period)^order`.

    This is exact for vertical travel. Where the period or the reflection is not known, use a gapped decon.

    Parameters
    ----------
    period
        The two-way time in the water. It need not be a whole number of samples, and may vary by trace.
        Tables are interpolated linearly, with their end values held.
    reflection
        The reflection coefficient of the sea floor: positive for a hard one, whose multiples alternate.
    order
        1 removes the multiples of the sea floor itself, and 2 the peglegs of deeper reflections.
    """
    dt = cube.sample_interval(survey)
    periods: Any = period if isinstance(period, float) else _per_trace(survey, period)
    low, high = (periods, periods) if isinstance(periods, float) else live_range(survey, periods)
    if low > high:
        raise InputError("the survey has no live trace.")
    if not low > 0:
        raise InputError(f"period must be above zero for every live trace, but one has {low:g}.")
    for extreme in (low, high):
        cube.to_samples(survey, extreme, "period")
    first = min(math.floor(low / dt) - 3, 0)
    span = math.ceil(order * high / dt) + 5 - first
    check_span(span)
    settings: dict[str, Any] = {"reflection": reflection, "order": order, "first": first, "span": span}
    if low == high:
        taps = _taps(np.array(low / dt), **settings)
        kept = np.flatnonzero(taps)
        return one_filter(survey, Pulse(taps[kept[0] : kept[-1] + 1], first + int(kept[0])))
    samples = blocks.in_blocks(survey, (periods.fillna(low).clip(low, high) / dt).astype(float))
    chunks = (*samples.chunks, (span,))
    meta = np.empty((0,) * len(chunks))
    lazy = da.map_blocks(_taps, samples, **settings, new_axis=samples.ndim, chunks=chunks, meta=meta)
    return filter_set(survey, filter_array(survey, lazy, None, first))


dereverberate = deconvolution("dereverberate", design_dereverberate)


def _taps(period: np.ndarray, reflection: float, order: int, first: int, span: int) -> np.ndarray:
    """The binomial expansion for periods in samples, with each term at its own band-limited delay."""
    taps = np.zeros((period.size, span))
    rows = np.arange(period.size)[:, None]
    taps[:, -first] = 1
    for power in range(1, order + 1):
        lag, fraction = np.divmod(np.rint(power * period.reshape(-1, 1) * STEPS).astype(int), STEPS)
        weights = SINC.reshape(STEPS, 8)[fraction[:, 0]].astype(float)
        taps[rows, lag - first + np.arange(-3, 5)] += math.comb(order, power) * reflection**power * weights
    return taps.reshape(*period.shape, span)


def _per_trace(survey: xr.Dataset, period: Any) -> xr.Variable:
    if isinstance(period, _Label):
        return cube.label(survey, period.label).to_base_variable()
    if isinstance(period, _Values):
        return _from_values(survey, period)
    if isinstance(period, str):
        table = ports.files.read_table(period, [(key, "period") for key in KEYS])
        return _from_table(survey, table.columns, table.place)
    return _from_table(survey, period, "period, row {}".format, start=1)


def _from_table(survey: xr.Dataset, columns: Mapping[str, Any], place: Any, start: int = 0) -> xr.Variable:
    name = next(key for key in columns if key != "period")
    at, periods = np.asarray(columns[name]), np.asarray(columns["period"])
    if len(at) != len(periods):
        raise InputError(f"period has {len(periods)} values for {len(at)} of {name}.")
    if (late := np.diff(at) <= 0).any():
        row = int(late.argmax()) + 1
        raise InputError(
            f"{place(row + start)}: {name} must increase, but {at[row]:g} follows {at[row - 1]:g}."
        )
    label = cube.label(survey, name).to_base_variable()
    return interpolate(abs(label) if name == "offset" and at[0] >= 0 else label, at, periods)


def _from_values(survey: xr.Dataset, period: _Values) -> xr.Variable:
    try:
        values = np.array(period.values, float)
    except (TypeError, ValueError):
        raise InputError("period must be an array of numbers, with rows of equal length.") from None
    dims, shape = cube.trace_dims(survey), cube.trace_shape(survey)
    sizes = dict(zip(dims, shape, strict=True))
    if period.dims and tuple(sizes.get(dim) for dim in period.dims) == values.shape:
        return xr.Variable(period.dims, values)
    if values.shape in (shape, (math.prod(shape),)):
        return xr.Variable(dims, values.reshape(shape))
    along = [dim for dim in dims if values.shape == (sizes[dim],)]
    if len(along) == 1:
        return xr.Variable(along, values)
    if values.shape[1:] == (2,) and "offset" in survey:
        return _from_table(
            survey, {"offset": values[:, 0], "period": values[:, 1]}, "period, row {}".format, 1
        )
    raise InputError(
        f"period has the shape {values.shape}, which does not say which of the {sizes} traces each value is "
        "for. Give one for each trace, or a DataArray with named dimensions."
    )

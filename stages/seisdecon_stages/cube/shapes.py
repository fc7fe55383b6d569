"""The dimensions and blocks of a survey, and its labels laid out over them."""

import math
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import limits
from seisdecon_stages.cube.labels import GRID, declared
from seisdecon_stages.errors import InputError, suggest

Chunks = tuple[tuple[int, ...], ...]


def trace_dims(survey: xr.Dataset) -> tuple[str, ...]:
    """The dimensions before time."""
    return tuple(str(dim) for dim in survey["amplitude"].dims[:-1])


def trace_shape(survey: xr.Dataset) -> tuple[int, ...]:
    """The sizes of the dimensions before time."""
    return survey["amplitude"].shape[:-1]


def trace_chunks(survey: xr.Dataset) -> Chunks:
    """The blocks along the dimensions before time."""
    return survey["amplitude"].data.chunks[:-1]


def block_shape(shape: tuple[int, ...], samples: int) -> tuple[int, ...]:
    """Traces per block along each trace dimension: whole gathers, unless one gather is too large."""
    total = math.prod(shape) * samples * 4
    size = min(max(limits.BLOCK_BYTES, total // limits.MANY_BLOCKS), limits.MAX_BLOCK_BYTES)
    traces = max(1, size // (4 * samples))
    if len(shape) == 1:
        return (min(traces, shape[0]),)
    if shape[1] * samples * 4 > limits.MAX_BLOCK_BYTES:
        return (1, traces)
    return (min(max(1, traces // shape[1]), shape[0]), shape[1])


def label_names(survey: xr.Dataset) -> list[str]:
    """The variables that hold at most one value for each trace."""
    dims = set(trace_dims(survey))
    return [str(name) for name, item in survey.variables.items() if set(item.dims) <= dims]


def label(survey: xr.Dataset, name: str) -> xr.Variable:
    """A label, with an error that says how to supply it when the survey has none."""
    if name in label_names(survey) or name in trace_dims(survey):
        return survey[name].variable
    if declared(name).geometry:
        raise InputError(
            f"this needs each trace's {name}, and the survey has none. Supply it when opening the file: "
            "'geometry' takes a table, SPS files or a regular spread, and 'headers' names other header "
            "bytes. 'seisdecon info' shows what was found."
        )
    if name in GRID:
        raise InputError(
            f"the survey has no {name}. When opening the file, 'cmp_bin' bins its midpoints on a grid, and "
            "'headers' names other header bytes."
        )
    raise InputError(f"the survey has no label '{name}'. {suggest(name, label_names(survey))}")


def spread(survey: xr.Dataset, value: Any) -> Any:
    """A number or labelled array as a bare array with one entry for each trace. Other dimensions follow."""
    variable = value.variable if isinstance(value, xr.DataArray) else value
    if not isinstance(variable, xr.Variable):
        variable = xr.Variable((), value)
    sizes = dict(zip(trace_dims(survey), trace_shape(survey), strict=True))
    sizes |= {str(dim): size for dim, size in variable.sizes.items() if dim not in sizes}
    return variable.to_base_variable().set_dims(sizes).data


def present(survey: xr.Dataset) -> xr.Variable:
    """True where the cube holds a trace, live or not; false where it is padded."""
    if "trace_index" not in survey:
        return xr.Variable((), True)
    return survey["trace_index"].variable.to_base_variable() >= 0


def is_channel_axis(numbers: np.ndarray, largest: int) -> bool:
    """Whether the distinct channel numbers of shots of up to `largest` traces are few enough for one axis."""
    return bool(largest <= len(numbers) <= limits.MOST_CHANNELS * largest)


def channel_labels(numbers: np.ndarray, filled: np.ndarray) -> dict[str, Any]:
    """The `channel` axis of a shot cube, whose `filled` places have these recorded channel numbers.

    Numbers that each have one place in every shot are the axis. Otherwise it counts places, and they get a
    label.
    """
    axis = numbers[filled.argmax(axis=0), np.arange(numbers.shape[1])]
    if len(np.unique(axis)) == len(axis) and ((numbers == axis) | ~filled).all():
        return {"channel": axis.astype(np.promote_types(axis.dtype, np.int64))}
    return {"channel": np.arange(1, len(axis) + 1), "record_channel": (("shot", "channel"), numbers)}


def most_channels(survey: xr.Dataset) -> float:
    """The highest value that `channel` can have where the reader or a sort has counted places with it."""
    read = survey.attrs.get("source", {}).get("channels", np.inf)
    return max(read, survey.attrs.get("sorted_channels", 0), survey.sizes.get("channel", 0))


def with_amplitude(survey: xr.Dataset, data: da.Array) -> xr.Dataset:
    """The survey with other samples."""
    return survey.assign(amplitude=(survey["amplitude"].dims, data, survey["amplitude"].attrs))


def with_live(survey: xr.Dataset, live: xr.Variable) -> xr.Dataset:
    """The survey in which only traces that are live in both it and `live` are live."""
    both = survey["live"].variable & live
    return survey.assign_coords(live=(trace_dims(survey), spread(survey, both).copy()))


def is_stack(survey: xr.Dataset) -> bool:
    """Whether each trace is the sum of several."""
    return "fold" in survey.coords and "fold" not in survey.dims


def with_trace_index(survey: xr.Dataset) -> xr.Dataset:
    """The survey with the label `trace_index`, which is lazy if it has to be made for a large one."""
    if "trace_index" in survey:
        return survey
    dims, shape = trace_dims(survey), trace_shape(survey)
    index = xr.Variable((), 0)
    for dim, size, chunks in zip(dims, shape, trace_chunks(survey), strict=True):
        large = math.prod(shape) > limits.IN_MEMORY_LABELS
        index = index * size + xr.Variable(
            dim, da.arange(size, chunks=(chunks,)) if large else np.arange(size)
        )
    return survey.assign_coords(trace_index=index)

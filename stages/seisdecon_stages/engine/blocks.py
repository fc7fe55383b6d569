"""The block map: run a kernel on each block of traces, lazily.

A kernel is called as `kernel(traces, *per_trace, **constants)`. `traces` is a C-ordered float32 array of
one trace a row, which the kernel must not change. Each `per_trace` value is a number, a label, or a
labelled or Dask array over the trace dimensions; it arrives with one row for each trace.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.utils import funcname

from seisdecon_stages import cube
from seisdecon_stages.engine import graphs
from seisdecon_stages.engine.admit import as_cube
from seisdecon_stages.engine.kernel import Kernel, bind, shaped
from seisdecon_stages.errors import InputError


def map_traces(kernel: Kernel, survey: xr.Dataset, *per_trace: Any, **constants: Any) -> xr.Dataset:
    """Replace each live trace by the kernel's output. Other traces pass unchanged."""
    job, survey = partial(_replace_live, bind(kernel, **constants)), as_cube(survey)
    samples = survey.sizes["time"]
    data = map_blocks(job, funcname(kernel), survey, (survey["live"], *per_trace), (samples,), np.float32)
    return cube.with_amplitude(survey, data)


def measure_traces(
    kernel: Kernel,
    survey: xr.Dataset,
    *per_trace: Any,
    tail: tuple[int, ...] = (),
    dtype: type = np.float64,
    **constants: Any,
) -> da.Array:
    """The kernel's output, of shape `tail`, for each trace. It is zero for traces that are not live."""
    job, survey = partial(_measure_live, bind(kernel, **constants), tail, dtype), as_cube(survey)
    return map_blocks(job, funcname(kernel), survey, (survey["live"], *per_trace), tail, dtype)


def map_rows(
    function: Kernel, rows: Any, width: int | None = None, /, dtype: type = float, **constants: Any
) -> Any:
    """Replace a table, lazy or not, by `function(table)`, which treats each row of the last axis alone."""
    job = bind(function, **constants)
    if not isinstance(rows, da.Array):
        return job(rows)
    chunks = (*rows.chunks[:-1], (width or rows.shape[-1],))
    return rows.map_blocks(job, chunks=chunks, meta=np.empty((0,) * rows.ndim, dtype))


def row_by_row(function: Kernel) -> Kernel:
    """A function of one row, as `map_rows` takes it."""
    return partial(_each_row, bind(function))


def in_blocks(survey: xr.Dataset, value: Any) -> Any:
    """A per-trace value as a Dask array in the survey's blocks, or as a NumPy scalar if it is constant."""
    if isinstance(value, xr.DataArray | xr.Variable) and value.ndim == 0 and value.chunks is None:
        return value.values[()]
    if np.isscalar(value):
        return np.asarray(value)[()]
    value = np.asarray(value) if isinstance(value, list | tuple) else value
    data = _fitted(survey, value) if isinstance(value, da.Array | np.ndarray) else cube.spread(survey, value)
    chunks = cube.trace_chunks(survey)
    chunks += tuple((size,) for size in data.shape[len(chunks) :])
    if isinstance(data, da.Array):
        return data.rechunk(chunks)
    stored = data[tuple(slice(None) if stride else slice(1) for stride in data.strides)]
    if data.ndim == len(cube.trace_dims(survey)) and (stored == stored.flat[0]).all():
        return stored.flat[0]
    # Dask hashes bytes as they lie in memory, which are the same for an array and its transpose.
    name = f"label-{tokenize(stored, stored.strides, data.shape, chunks)}"
    return graphs.of_blocks(
        name, {index: data[part] for index, part in block_slices(chunks)}, chunks, data.dtype
    )


def map_blocks(
    job: Callable[..., Any],
    name: str,
    survey: xr.Dataset,
    per_trace: tuple[Any, ...],
    tail: tuple[int, ...],
    dtype: type,
    per_gather: bool = False,
    per_block: np.ndarray | None = None,
) -> da.Array:
    """Call `job(block, *per_trace)` on each block, in the cube's shape. Stages use the maps above.

    `per_block` has one entry for each block, which the job receives last, as an array of size 1.
    """
    amplitude = survey["amplitude"].data
    lead = tuple(range(amplitude.ndim - 1))
    fresh = itertools.count(len(lead))
    arguments: list[Any] = []
    for data in (amplitude, *(in_blocks(survey, value) for value in per_trace)):
        is_array = isinstance(data, da.Array)
        arguments += [data, (*lead, *itertools.islice(fresh, data.ndim - len(lead))) if is_array else None]
    if per_block is not None:
        arguments += [da.from_array(per_block.reshape(amplitude.numblocks[:-1]), chunks=1), lead]
    new_axes = {next(fresh): size for size in tail}
    return da.blockwise(
        partial(_unwrap, job),
        (*lead, *new_axes),
        *arguments,
        token=name.strip("_"),
        new_axes=new_axes,
        adjust_chunks={lead[-1]: 1} if per_gather else None,
        align_arrays=False,
        meta=np.empty((0,) * (len(lead) + len(tail)), dtype),
    )


def block_slices(chunks: cube.Chunks) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...]]]:
    """The index of each block and the part of the cube that it covers, in C order."""
    edges = [np.cumsum((0, *sizes)).tolist() for sizes in chunks]
    for index in np.ndindex(*map(len, chunks)):
        yield index, tuple(slice(edge[i], edge[i + 1]) for edge, i in zip(edges, index, strict=True))


def live_rows(block: np.ndarray, live: Any, *per_trace: Any) -> tuple[np.ndarray, list[np.ndarray]]:
    """Which rows of a block are live, and those rows of the block and of each per-trace value."""
    lead, block = block.shape[:-1], block.astype(np.float32, copy=False)  # whatever Dask was told it holds
    keep = np.broadcast_to(live, lead).astype(bool).ravel()
    rows = []
    for value in (block, *per_trace):
        flat = (
            np.full(keep.size, value) if np.ndim(value) == 0 else value.reshape(-1, *value.shape[len(lead) :])
        )
        if value is not block and flat.ndim > 2 and flat.strides[0] == 0:  # one table for all traces
            rows.append(flat[: keep.sum()])
            continue
        # Read-only or strided input would make numba compile the kernel a second time.
        rows.append(np.require(flat, requirements=["C", "W"]) if keep.all() else flat[keep])
    return keep, rows


def _fitted(survey: xr.Dataset, data: Any) -> Any:
    """A bare array with an entry for each trace, where its shape says which traces its entries are for."""
    dims, shape = cube.trace_dims(survey), cube.trace_shape(survey)
    lead = data.shape[: len(shape)]
    if lead == shape:
        return data
    if len(lead) == len(shape) and all(size in (1, full) for size, full in zip(lead, shape, strict=True)):
        return np.broadcast_to(data, (*shape, *data.shape[len(shape) :]))
    if data.shape == (math.prod(shape),):
        return data.reshape(shape)
    along = [dim for dim, size in zip(dims, shape, strict=True) if data.shape == (size,)]
    if len(along) == 1 or not data.ndim:
        return cube.spread(survey, xr.Variable(along, data))
    raise InputError(
        f"a per-trace value has the shape {data.shape}, which does not say which of the "
        f"{dict(zip(dims, shape, strict=True))} traces each entry is for. Pass a label or a DataArray, or "
        "pass a constant by keyword."
    )


def _each_row(function: Kernel, table: np.ndarray, **constants: Any) -> np.ndarray:
    return np.apply_along_axis(function, -1, table, **constants)


def _unwrap(job: Callable[..., Any], *arguments: Any) -> Any:
    """Dask wraps a block in one list for each of its axes that the output lacks."""
    bare = []
    for argument in arguments:
        while isinstance(argument, list):
            (argument,) = argument
        bare.append(argument)
    return job(*bare)


def _replace_live(kernel: Kernel, block: np.ndarray, live: Any, *per_trace: Any) -> np.ndarray:
    keep, rows = live_rows(block, live, *per_trace)
    if keep.all():
        return (
            shaped(kernel, kernel(*rows), rows[0].shape).astype(np.float32, copy=False).reshape(block.shape)
        )
    result = np.array(block, np.float32, order="C")
    if keep.any():
        result.reshape(keep.size, -1)[keep] = shaped(kernel, kernel(*rows), rows[0].shape)
    return result


def _measure_live(
    kernel: Kernel, tail: tuple[int, ...], dtype: type, block: np.ndarray, live: Any, *per_trace: Any
) -> np.ndarray:
    keep, rows = live_rows(block, live, *per_trace)
    result: np.ndarray = np.zeros((keep.size, *tail), dtype)
    if keep.any():
        result[keep] = shaped(kernel, kernel(*rows), (len(rows[0]), *tail))
    return result.reshape(*block.shape[:-1], *tail)

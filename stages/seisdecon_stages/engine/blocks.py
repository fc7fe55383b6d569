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

from seisdecon_stages import cube, limits
from seisdecon_stages.errors import InputError

Kernel = Callable[..., np.ndarray]


def map_traces(kernel: Kernel, survey: xr.Dataset, *per_trace: Any, **constants: Any) -> xr.Dataset:
    """Replace each live trace by the kernel's output. Other traces pass unchanged."""
    job = partial(_replace_live, partial(kernel, **constants))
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
    job = partial(_measure_live, partial(kernel, **constants), tail, dtype)
    return map_blocks(job, funcname(kernel), survey, (survey["live"], *per_trace), tail, dtype)


def measure_gathers(
    kernel: Kernel, survey: xr.Dataset, *per_trace: Any, tail: tuple[int, ...], **constants: Any
) -> da.Array:
    """The kernel's float64 output, of shape `tail`, for the live traces of each gather.

    A gather is one plane of the cube, so a cube with one trace dimension is one gather.
    """
    if not gathers_fit(survey):
        raise InputError(
            f"one gather holds over {limits.IN_MEMORY_BYTES // 10**6} MB, which is too much to take at "
            "once. Select part of it, or sort into smaller gathers."
        )
    survey = whole_gathers(survey)
    job = partial(_measure_planes, partial(kernel, **constants), tail)
    planes = map_blocks(job, funcname(kernel), survey, (survey["live"], *per_trace), tail, np.float64, True)
    return planes.reshape((-1, *tail))


def gathers_fit(survey: xr.Dataset) -> bool:
    """Whether one task can take a whole gather."""
    return math.prod(survey["amplitude"].shape[-2:]) * 4 <= limits.IN_MEMORY_BYTES


def whole_gathers(survey: xr.Dataset) -> xr.Dataset:
    """The survey in blocks that split no gather."""
    data = survey["amplitude"].data
    if data.numblocks[-2] == 1:
        return survey
    leading = cube.block_shape(data.shape[:-1], data.shape[-1])[:-1]
    return cube.with_amplitude(survey, data.rechunk((*leading, -1, -1)))


def in_blocks(survey: xr.Dataset, value: Any) -> Any:
    """A per-trace value as a Dask array in the survey's blocks, or as a NumPy scalar if it is constant."""
    if isinstance(value, xr.DataArray | xr.Variable) and value.ndim == 0 and value.chunks is None:
        return value.values[()]
    if np.isscalar(value):
        return np.asarray(value)[()]
    data = value if isinstance(value, da.Array | np.ndarray) else cube.spread(survey, value)
    chunks = cube.trace_chunks(survey)
    chunks += tuple((size,) for size in data.shape[len(chunks) :])
    if isinstance(data, da.Array):
        return data.rechunk(chunks)
    stored = data[tuple(slice(None) if stride else slice(1) for stride in data.strides)]
    if data.ndim == len(cube.trace_dims(survey)) and (stored == stored.flat[0]).all():
        return stored.flat[0]
    name = f"label-{tokenize(stored, data.shape, chunks)}"
    views = {(name, *index): data[part] for index, part in block_slices(chunks)}  # from_array would copy
    return da.Array(views, name, chunks, meta=np.empty((0,) * data.ndim, data.dtype))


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
    lead = block.shape[:-1]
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
        return kernel(*rows).astype(np.float32, copy=False).reshape(block.shape)
    result = np.array(block, order="C")
    if keep.any():
        result.reshape(keep.size, -1)[keep] = kernel(*rows)
    return result


def _measure_live(
    kernel: Kernel, tail: tuple[int, ...], dtype: type, block: np.ndarray, live: Any, *per_trace: Any
) -> np.ndarray:
    keep, rows = live_rows(block, live, *per_trace)
    result: np.ndarray = np.zeros((keep.size, *tail), dtype)
    if keep.any():
        result[keep] = kernel(*rows)
    return result.reshape(*block.shape[:-1], *tail)


def _measure_planes(kernel: Kernel, tail: tuple[int, ...], block: np.ndarray, *per_trace: Any) -> np.ndarray:
    result = np.zeros((*block.shape[:-2], 1, *tail))
    for plane in np.ndindex(block.shape[:-2]):
        _, rows = live_rows(block[plane], *(v[plane] if np.ndim(v) else v for v in per_trace))
        result[plane] = kernel(*rows)
    return result

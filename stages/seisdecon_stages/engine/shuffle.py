"""Moving traces to other places in a cube, in bounded memory."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from seisdecon_stages import cube, limits
from seisdecon_stages.engine import blocks, groups, passes
from seisdecon_stages.engine.scratch import Scratch


def rearrange(survey: xr.Dataset, source: np.ndarray, coords: Mapping[str, np.ndarray]) -> xr.Dataset:
    """A cube with the dimensions `coords`, each place filled from the flat trace number in `source`.

    Places where `source` is negative are padding. No trace may be used twice. Labels come into memory.
    """
    dims, old_dims = tuple(coords), cube.trace_dims(survey)
    shape = cube.block_shape(source.shape, survey.sizes["time"])
    chunks = da.core.normalize_chunks(shape, source.shape)
    if "trace_index" not in survey:
        order = np.arange(math.prod(cube.trace_shape(survey))).reshape(cube.trace_shape(survey))
        survey = survey.assign_coords(trace_index=(old_dims, order))
    result = survey.drop_dims(old_dims).drop_vars(dims, errors="ignore").assign_coords(coords)
    for name in (n for n in cube.label_names(survey) if n not in dims):
        values = np.asarray(cube.spread(survey, survey[name])).ravel()[source]
        values[source < 0] = cube.padding(values.dtype)
        result = result.assign_coords({name: (dims, values, survey[name].attrs)})
    tails = {key: [dim for dim in item.dims if dim not in old_dims] for key, item in survey.variables.items()}
    keys = [key for key, tail in tails.items() if len(tail) == 1 and survey[key].ndim > 1]
    moved = _move([blocks.in_blocks(survey, survey[key]) for key in keys], source, chunks)
    for key, data in zip(keys, moved, strict=True):
        result[key] = ((*dims, *tails[key]), data, survey[key].attrs)
    return result.set_coords([key for key in keys if key in survey.coords])


def _move(arrays: list[da.Array], source: np.ndarray, chunks: cube.Chunks) -> list[da.Array]:
    """Small or local moves go from block to block. Others go through scratch files."""
    owner = np.empty(arrays[0].shape[:-1], np.int32)
    row = np.empty_like(owner)
    inputs = list(blocks.block_slices(arrays[0].chunks[:-1]))
    for number, (_, part) in enumerate(inputs):
        owner[part] = number
        row[part] = np.arange(owner[part].size).reshape(owner[part].shape)
    outputs = [(index, source[part]) for index, part in blocks.block_slices(chunks)]
    needs = [np.unique(owner.ravel()[wanted[wanted >= 0]]) for _, wanted in outputs]
    is_local = all(len(need) == 0 or need[-1] - need[0] < groups.FAN_IN for need in needs)
    if not is_local and max(data.nbytes for data in arrays) > limits.IN_MEMORY_BYTES:
        return _through_scratch(arrays, outputs, chunks)
    picks, moved = [], []
    for (index, wanted), need in zip(outputs, needs, strict=True):
        which = np.where(wanted < 0, -1, np.searchsorted(need, owner.ravel()[wanted])).astype(np.int32)
        picks.append((index, need, which, row.ravel()[wanted]))
    for data in arrays:
        name, layer = f"sort-{tokenize(data, source, chunks)}", {}
        for index, need, which, rows in picks:
            given = [TaskRef((data.name, *inputs[number][0], 0)) for number in need]
            key = (name, *index, 0)
            layer[key] = Task(key, _pick, which, rows, data.shape[-1], data.dtype, *given)
        moved.append(_like(data, name, layer, data, chunks))
    return moved


def _through_scratch(
    arrays: list[da.Array], outputs: list[tuple[tuple[int, ...], np.ndarray]], chunks: cube.Chunks
) -> list[da.Array]:
    """Write each trace to its new place in a file, and then read the file in order.

    The writing is one sweep for all the arrays, and a pass of its own. When a task that many wait for ends,
    Dask's threads run all of those before anything else, so every block would be read back and then held
    for its headers or filters.
    """
    files = [Scratch(data.shape[-1], data.dtype) for data in arrays]
    place = np.full(arrays[0].shape[:-1], -1, np.int64)
    order = np.concatenate([wanted[wanted >= 0] for _, wanted in outputs])
    place.flat[order] = np.arange(len(order))
    spilled = f"spilled-{tokenize(files)}"
    layer: dict[Any, Task] = {}
    for number, (index, part) in enumerate(blocks.block_slices(arrays[0].chunks[:-1])):
        key = (f"spill-{spilled}", number)
        layer[key] = Task(
            key, partial(_spill, files), place[part], *(TaskRef((a.name, *index, 0)) for a in arrays)
        )
    (last,) = groups.merge_tree(layer, list(layer), (f"merge-{spilled}",), _done)
    layer[spilled, 0, 0] = Task((spilled, 0, 0), _done, TaskRef(last))
    graph = HighLevelGraph.from_collections(spilled, layer, arrays)
    written = passes.mark_sweep(da.Array(graph, spilled, ((1,), (1,)), meta=np.empty((0, 0))), "sorting")
    moved = []
    for data, file in zip(arrays, files, strict=True):
        name, reads, start = f"sort-{tokenize(file)}", {}, 0
        for index, wanted in outputs:
            read = (name, *index, 0)
            reads[read] = Task(read, _unspill, file, start, wanted >= 0, TaskRef((written.name, 0, 0)))
            start += int((wanted >= 0).sum())
        moved.append(_like(data, name, reads, written, chunks))
    return moved


def _like(
    data: da.Array, name: str, layer: dict[Any, Task], source: da.Array, chunks: cube.Chunks
) -> da.Array:
    graph = HighLevelGraph.from_collections(name, layer, [source])
    meta = np.empty((0,) * (len(chunks) + 1), data.dtype)
    return da.Array(graph, name, (*chunks, data.shape[-1:]), meta=meta)


def _pick(which: np.ndarray, row: np.ndarray, width: int, dtype: np.dtype, *given: np.ndarray) -> np.ndarray:
    result = np.zeros((*which.shape, width), dtype)
    for number, block in enumerate(given):
        result[which == number] = block.reshape(-1, width)[row[which == number]]
    return result


def _spill(files: list[Scratch], places: np.ndarray, *given: np.ndarray) -> None:
    places = places.ravel()
    order = np.argsort(places)[np.count_nonzero(places < 0) :]
    for file, block in zip(files, given, strict=True):
        file.write(block.reshape(len(places), -1)[order], places[order])


def _done(*_: object) -> np.ndarray:
    return np.zeros((1, 1))


def _unspill(scratch: Scratch, start: int, filled: np.ndarray, _: np.ndarray) -> np.ndarray:
    rows = scratch.read(start, start + int(filled.sum()))
    if filled.all():
        return rows.reshape(*filled.shape, -1)
    result = np.zeros((*filled.shape, scratch.width), scratch.dtype)
    result[filled] = rows
    return result

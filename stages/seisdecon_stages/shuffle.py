"""Moving traces to other places in a cube, in bounded memory."""

import math
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from seisdecon_stages import blocks, cube, groups, limits
from seisdecon_stages.scratch import Scratch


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
    for key, item in survey.data_vars.items():
        tail = [dim for dim in item.dims if dim not in old_dims]
        if len(tail) == 1 and item.ndim > 1:
            data = _move(blocks.in_blocks(survey, item), source, chunks, survey["amplitude"].nbytes)
            result[key] = ((*dims, *tail), data, item.attrs)
    return result


def _move(data: da.Array, source: np.ndarray, chunks: cube.Chunks, survey_bytes: int) -> da.Array:
    """Small or local moves go from block to block. Others go through one scratch file."""
    owner = np.empty(data.shape[:-1], np.int32)
    row = np.empty(data.shape[:-1], np.int32)
    inputs = []
    for number, (index, part) in enumerate(blocks.block_slices(data.chunks[:-1])):
        owner[part] = number
        row[part] = np.arange(owner[part].size).reshape(owner[part].shape)
        inputs.append(((data.name, *index, 0), part))
    outputs = [(index, source[part]) for index, part in blocks.block_slices(chunks)]
    needs = [np.unique(owner.ravel()[wanted[wanted >= 0]]) for _, wanted in outputs]
    is_local = all(len(need) == 0 or need[-1] - need[0] < groups.FAN_IN for need in needs)
    name = f"sort-{tokenize(data, source, chunks)}"
    width, layer = data.shape[-1], {}
    if is_local or survey_bytes <= limits.IN_MEMORY_BYTES:
        for (index, wanted), need in zip(outputs, needs, strict=True):
            which = np.where(wanted < 0, -1, np.searchsorted(need, owner.ravel()[wanted])).astype(np.int32)
            given = [TaskRef(inputs[number][0]) for number in need]
            key = (name, *index, 0)
            layer[key] = Task(key, _pick, which, row.ravel()[wanted], width, data.dtype, *given)
    else:
        scratch = Scratch(width, data.dtype)
        name = f"sort-{tokenize(name, scratch)}"
        place = np.full(owner.size, -1, np.int64)
        order = np.concatenate([wanted[wanted >= 0] for _, wanted in outputs])
        place[order] = np.arange(len(order))
        spills: list[Any] = [(f"spill-{name}", number) for number in range(len(inputs))]
        for spill, (block, part) in zip(spills, inputs, strict=True):
            layer[spill] = Task(spill, _spill, scratch, TaskRef(block), place.reshape(owner.shape)[part])
        (barrier,) = groups.merge_tree(layer, spills, (f"spilled-{name}",), _nothing)
        start = 0
        for index, wanted in outputs:
            key = (name, *index, 0)
            layer[key] = Task(key, _unspill, scratch, start, wanted >= 0, TaskRef(barrier))
            start += int((wanted >= 0).sum())
    graph = HighLevelGraph.from_collections(name, layer, [data])
    return da.Array(graph, name, (*chunks, (width,)), meta=np.empty((0,) * (len(chunks) + 1), data.dtype))


def _pick(which: np.ndarray, row: np.ndarray, width: int, dtype: np.dtype, *given: np.ndarray) -> np.ndarray:
    result = np.zeros((*which.shape, width), dtype)
    for number, block in enumerate(given):
        result[which == number] = block.reshape(-1, width)[row[which == number]]
    return result


def _spill(scratch: Scratch, block: np.ndarray, places: np.ndarray) -> None:
    places = places.ravel()
    order = np.argsort(places)[np.count_nonzero(places < 0) :]
    scratch.write(block.reshape(len(places), -1)[order], places[order])


def _nothing(*_: None) -> None:
    return None


def _unspill(scratch: Scratch, start: int, filled: np.ndarray, _: None) -> np.ndarray:
    rows = scratch.read(start, start + int(filled.sum()))
    if filled.all():
        return rows.reshape(*filled.shape, -1)
    result = np.zeros((*filled.shape, scratch.width), scratch.dtype)
    result[filled] = rows
    return result

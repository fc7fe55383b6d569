"""The grouped reduction: sums over the traces that share a label, and the way back to the traces.

A block returns only the groups that it touches and receives only the rows that it needs, so grouping by
receiver or midpoint takes no sort.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from seisdecon_stages import cube, limits
from seisdecon_stages.engine import blocks, passes

FAN_IN = 8
"""Partial sums merged by one task."""

Partial = tuple[np.ndarray, np.ndarray]
"""Group numbers in increasing order, and a row of sums for each."""


@dataclass(frozen=True)
class Grouping:
    """The values of a label in a survey, and where they occur."""

    name: str
    label: xr.Variable
    keys: np.ndarray
    """The distinct values, in increasing order. A group's number is its place here."""
    fold: np.ndarray
    """Live traces in each group."""
    touched: list[np.ndarray]
    """For each block, the numbers of the groups that have a live trace in it."""
    means: dict[str, np.ndarray]
    """For each label asked for, its mean in each group."""


def group_by(survey: xr.Dataset, name: str, means: Sequence[str] = (), dead: bool = False) -> Grouping:
    """Find the groups of a label, reading labels only. `dead` keeps groups that have no live trace.

    Besides the survey's labels, `name` may be "gather" or "survey".
    """
    dims = cube.trace_dims(survey)
    if name == "survey" or (name == "gather" and len(dims) == 1):
        name, label = "survey", xr.Variable((), 0)
    elif name == "gather":
        label = xr.Variable(dims[0], np.arange(survey.sizes[dims[0]]))
    else:
        label = cube.label(survey, name)
    means = [mean for mean in means if mean in survey]
    wanted = cube.present(survey) if dead else False
    found = scan_labels(_tally, survey, label, survey["live"], wanted, *(survey[mean] for mean in means))
    keys, sums = merge(*found)
    touched = [np.searchsorted(keys, part[rows[:, 0] > 0]).astype(np.int32) for part, rows in found]
    averages = {mean: sums[:, 2 + i] / sums[:, 1] for i, mean in enumerate(means)}
    return Grouping(name, label, keys, sums[:, 0].astype(np.int64), touched, averages)


def scan_labels(job: Callable[..., Any], survey: xr.Dataset, *labels: Any) -> list[Any]:
    """`job(*labels)` for each block, with one flat array for each label. No samples are read."""
    arrays = [cube.spread(survey, label) for label in labels]
    places = list(blocks.block_slices(cube.trace_chunks(survey)))
    if not any(isinstance(array, da.Array) for array in arrays):
        return [job(*(array[part].ravel() for array in arrays)) for _, part in places]
    inputs = [blocks.in_blocks(survey, label) for label in labels]
    lazy = [item for item in inputs if isinstance(item, da.Array)]
    name = f"labels-{tokenize(job, inputs)}"
    layer = {}
    for i, (index, part) in enumerate(places):
        shape = tuple(axis.stop - axis.start for axis in part)
        layer[name, i] = Task((name, i), _flat_call, job, shape, *(_block(item, index) for item in inputs))
    graph = HighLevelGraph.from_collections(name, layer, lazy)
    return list(da.Array(graph, name, ((1,) * len(places),), meta=np.empty(0, object)).compute())


def live_range(survey: xr.Dataset, label: xr.Variable) -> tuple[float, float]:
    """The least and greatest value of a label over live traces: inf and -inf if there are none."""
    low, high = np.array(scan_labels(_block_range, survey, label, survey["live"])).T
    return float(low.min()), float(high.max())


def _block_range(label: np.ndarray, live: np.ndarray) -> tuple[float, float]:
    used = label[live.astype(bool)].astype(float)
    return used.min(initial=np.inf), used.max(initial=-np.inf)


def grouped_sum(
    kernel: blocks.Kernel,
    survey: xr.Dataset,
    grouping: Grouping,
    *per_trace: Any,
    width: int,
    dtype: type = np.float64,
    **constants: Any,
) -> da.Array:
    """Lazy sums over the live traces of each group, as an array of shape (groups, width).

    `kernel(traces, group, count, *per_trace, **constants)` gives a block's sums, of shape (count, width);
    `group` is the row that each trace adds to. `summed(kernel)` makes one from a per-trace kernel.
    """
    job = partial(_block_sums, partial(kernel, **constants), width, dtype)
    labels = (survey["live"], grouping.label, *per_trace)
    sums = blocks.map_blocks(job, "block_sums", survey, labels, (), object)
    rows = max(1, limits.BLOCK_BYTES // (np.dtype(dtype).itemsize * width))
    name = f"grouped_sum-{tokenize(sums, grouping.keys)}"
    layer: dict[Any, Task] = {}
    parts: dict[int, list[Any]] = defaultdict(list)
    for index, touched in zip(np.ndindex(sums.numblocks), grouping.touched, strict=True):
        for chunk in np.unique(touched // rows).tolist():
            key = (f"part-{name}", chunk, *index)
            low, high = grouping.keys[chunk * rows : (chunk + 1) * rows][[0, -1]]
            layer[key] = Task(key, _between, TaskRef((sums.name, *index)), low, high)
            parts[chunk].append(key)
    sizes = da.core.normalize_chunks(rows, grouping.keys.shape)[0]
    for chunk in range(len(sizes)):
        last = merge_tree(layer, parts[chunk], (f"merge-{name}", chunk), merge)
        keys = grouping.keys[chunk * rows : (chunk + 1) * rows]
        layer[name, chunk, 0] = Task((name, chunk, 0), _dense, keys, width, dtype, *map(TaskRef, last))
    graph = HighLevelGraph.from_collections(name, layer, [sums])
    return da.Array(graph, name, (sizes, (width,)), meta=np.empty((0, 0), dtype))


def summed(kernel: blocks.Kernel) -> blocks.Kernel:
    """A kernel for `grouped_sum` that adds up the rows that `kernel` gives for single traces."""
    return partial(_sum_rows, kernel)


def to_traces(table: Any, survey: xr.Dataset, grouping: Grouping, title: str = "design") -> da.Array:
    """Give each live trace the row of `table` that belongs to its group; other traces get any row.

    A lazy table is marked as a sweep named `title`, which `passes.settle` runs ahead of the rest.
    """
    tail = table.shape[1:]
    table = table.reshape(len(grouping.keys), -1)
    rows = max(1, limits.BLOCK_BYTES // (8 * table.shape[1]))
    if isinstance(table, da.Array):
        table = passes.mark_sweep(table.rechunk((rows, -1)), title)
    else:
        table = da.from_array(table, chunks=(rows, -1))
    amplitude = survey["amplitude"].data
    label, live = (blocks.in_blocks(survey, item) for item in (grouping.label, survey["live"]))
    keys = da.from_array(grouping.keys, chunks=rows)
    name = f"to_traces-{tokenize(table, amplitude, label, live, keys)}"
    layer = {}
    for index, touched in zip(np.ndindex(amplitude.numblocks[:-1]), grouping.touched, strict=True):
        chunks = np.unique(touched // rows).tolist()
        pieces = [TaskRef(key) for chunk in chunks for key in ((keys.name, chunk), (table.name, chunk, 0))]
        # Waiting for the block of traces keeps Dask from expanding the table for all blocks at once.
        inputs = (_block(item, index) for item in (amplitude, live, label))
        key = (name, *index, *(0 for _ in tail))
        layer[key] = Task(key, _look_up, tail, table.dtype, *inputs, *pieces)
    sources = [item for item in (table, keys, amplitude, label, live) if dask.is_dask_collection(item)]
    graph = HighLevelGraph.from_collections(name, layer, sources)
    chunks_out = (*amplitude.chunks[:-1], *((size,) for size in tail))
    return da.Array(graph, name, chunks_out, meta=np.empty((0,) * len(chunks_out), table.dtype))


def merge(*partials: Partial) -> Partial:
    """Add partial sums together."""
    keys = np.unique(np.concatenate([part for part, _ in partials]))
    total = np.zeros((len(keys), *partials[0][1].shape[1:]), partials[0][1].dtype)
    for part, sums in partials:
        rows = np.searchsorted(keys, part)
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            total[rows[0] : rows[-1] + 1] += sums
        else:
            total[rows] += sums
    return keys, total


def merge_tree(
    layer: dict[Any, Task], keys: list[Any], prefix: tuple[Any, ...], combine: Callable[..., Any]
) -> list[Any]:
    """Add tasks to `layer` that combine `keys` in a fixed tree. Returns the last key, if there is one."""
    level = 0
    while len(keys) > 1:
        runs = [keys[i : i + FAN_IN] for i in range(0, len(keys), FAN_IN)]
        keys = [(*prefix, level, i) for i in range(len(runs))]
        layer.update(
            {key: Task(key, combine, *map(TaskRef, run)) for key, run in zip(keys, runs, strict=True)}
        )
        level += 1
    return keys


def add_rows(rows: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """The sum of the rows in each of `count` groups."""
    total = np.zeros((count, *rows.shape[1:]))
    np.add.at(total, group, rows)
    return total


def _block(item: Any, index: tuple[int, ...]) -> Any:
    if not isinstance(item, da.Array):
        return item
    return TaskRef((item.name, *index, *(0,) * (item.ndim - len(index))))


def _flat_call(job: Callable[..., Any], shape: tuple[int, ...], *labels: Any) -> np.ndarray:
    box = np.empty(1, object)
    box[0] = job(*(np.broadcast_to(label, shape).ravel() for label in labels))
    return box


def _tally(label: np.ndarray, live: np.ndarray, wanted: np.ndarray, *values: np.ndarray) -> Partial:
    """For each value of a label in a block: live traces, traces counted, and the sum of each value."""
    live = live.astype(bool)
    counted = live | (wanted & (label != cube.ABSENT) & (label == label))
    keys, group = np.unique(label[counted], return_inverse=True)
    columns = [live, counted, *values]
    return keys, np.stack([np.bincount(group, c[counted], len(keys)) for c in columns], axis=1).astype(float)


def _block_sums(kernel: blocks.Kernel, width: int, dtype: type, block: np.ndarray, *labels: Any) -> Partial:
    _, (traces, label, *rest) = blocks.live_rows(block, *labels)
    keys, group = np.unique(label, return_inverse=True)
    sums = kernel(traces, group, len(keys), *rest) if len(keys) else np.zeros((0, width))
    return keys, sums.astype(dtype, copy=False)


def _sum_rows(
    kernel: blocks.Kernel, traces: np.ndarray, group: np.ndarray, count: int, *rest: Any, **constants: Any
) -> np.ndarray:
    return add_rows(kernel(traces, *rest, **constants).reshape(len(traces), -1), group, count)


def _between(part: Partial, low: Any, high: Any) -> Partial:
    keys, sums = part
    rows = slice(np.searchsorted(keys, low), np.searchsorted(keys, high, side="right"))
    return keys[rows], sums[rows]


def _dense(keys: np.ndarray, width: int, dtype: type, *partials: Partial) -> np.ndarray:
    return merge((keys, np.zeros((len(keys), width), dtype)), *partials)[1]


def _look_up(
    tail: tuple[int, ...], dtype: np.dtype, block: np.ndarray, live: Any, label: Any, *pieces: np.ndarray
) -> np.ndarray:
    lead = block.shape[:-1]
    if np.ndim(label) == 0 and pieces:  # all traces share one row, which needs no copy for each
        return np.broadcast_to(pieces[1][np.searchsorted(pieces[0], label)].reshape(tail), (*lead, *tail))
    label, live = np.broadcast_to(label, lead), np.broadcast_to(live, lead).astype(bool)
    result = np.zeros((*lead, *tail), dtype)
    for keys, rows in zip(pieces[::2], pieces[1::2], strict=True):
        inside = live & (label >= keys[0]) & (label <= keys[-1])
        result[inside] = rows[np.searchsorted(keys, label[inside])].reshape(-1, *tail)
    return result

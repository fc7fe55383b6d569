"""Every use of Dask's internals: its tasks, its layers and its graphs.

`make test-dask` runs the engine's tests on the lowest and the newest version of Dask.
"""

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.base import get_scheduler, tokenize
from dask.core import flatten
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from dask.task_spec import DataNode, Task, TaskRef

FAN_IN = 8
"""Partial results merged by one task."""

T = TypeVar("T")
Chunks = tuple[tuple[int, ...], ...]


class Layer:
    """Tasks under construction, and the arrays whose blocks they take."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._tasks: dict[Any, Task | DataNode] = {}
        self._sources: dict[str, da.Array] = {}

    def block(self, item: Any, index: tuple[int, ...]) -> Any:
        """The block of a Dask array at the leading `index`, as an argument. Anything else stays as it is."""
        if not isinstance(item, da.Array):
            return item
        self._sources[item.name] = item
        return TaskRef((item.name, *index, *(0,) * (item.ndim - len(index))))

    def shared(self, value: Any) -> Any:
        """A large value as an argument of many tasks. It goes to each worker once."""
        key = (f"shared-{self.name}", len(self._tasks))
        self._tasks[key] = DataNode(key, value)
        return TaskRef(key)

    def step(self, kind: str, index: tuple[int, ...], function: Callable[..., Any], *arguments: Any) -> Any:
        """Add a task of some kind, and return its result as an argument for others."""
        return self._add((f"{kind}-{self.name}", *index), function, arguments)

    def give(self, index: tuple[int, ...], function: Callable[..., Any], *arguments: Any) -> None:
        """Add the task that makes one block of the result."""
        self._add((self.name, *index), function, arguments)

    def merged(self, parts: list[Any], combine: Callable[..., Any], branch: int = 0) -> list[Any]:
        """Combine results in a fixed tree. Returns the last one in a list, which is empty if `parts` is."""
        level = 0
        while len(parts) > 1:
            runs = enumerate(parts[i : i + FAN_IN] for i in range(0, len(parts), FAN_IN))
            parts, level = (
                [self.step("merge", (branch, level, i), combine, *run) for i, run in runs],
                level + 1,
            )
        return parts

    def array(self, chunks: Chunks, dtype: Any) -> da.Array:
        """The result as an array."""
        return da.Array(self._graph(), self.name, chunks, meta=np.empty((0,) * len(chunks), dtype))

    def compute(self, result: Any) -> Any:
        """Run the tasks that one result needs."""
        return Delayed(result.key, self._graph(), layer=self.name).compute()

    def _add(self, key: tuple[Any, ...], function: Callable[..., Any], arguments: Sequence[Any]) -> Any:
        self._tasks[key] = Task(key, function, *arguments)
        return TaskRef(key)

    def _graph(self) -> HighLevelGraph:
        return HighLevelGraph.from_collections(self.name, self._tasks, list(self._sources.values()))


def of_blocks(
    name: str, blocks: Mapping[tuple[int, ...], np.ndarray], chunks: Chunks, dtype: Any
) -> da.Array:
    """Arrays that are in memory as the blocks of one, without the copies that `from_array` makes."""
    views = {(name, *index): _travelling((name, *index), block) for index, block in blocks.items()}
    return da.Array(views, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _travelling(key: tuple[Any, ...], block: np.ndarray) -> np.ndarray | Task:
    """A value that is repeated along an axis would be pickled once for each trace."""
    stored = block[tuple(slice(None) if stride else slice(1) for stride in block.strides)]
    return block if stored.size == block.size else Task(key, np.broadcast_to, stored, block.shape)


def in_memory(array: da.Array) -> np.ndarray | None:
    """What `Dataset.chunk` only wrapped, as the array that it was, which needs no pass."""
    graph = array.__dask_graph__()
    if len(graph.layers) > 1 or not isinstance(graph.layers[array.name], MaterializedLayer):
        return None
    parts = np.empty(array.numblocks, object)
    for index in np.ndindex(array.numblocks):
        parts[index] = graph.layers[array.name][array.name, *index]
    return np.block(parts.tolist()) if all(isinstance(part, np.ndarray) for part in parts.flat) else None


def waiting_layers(item: Any, prefix: str) -> list[str]:
    """The layers behind a collection that have this prefix and are not yet computed, earliest first."""
    graph = item.__dask_graph__() if dask.is_dask_collection(item) else None
    if not isinstance(graph, HighLevelGraph):
        return []
    names = [name for name in graph.layers if name.startswith(prefix) and graph.dependencies[name]]
    return sorted(names, key=lambda name: len(_upstream(graph, name).intersection(names)))


def column(item: Any, name: str) -> da.Array:
    """A layer behind a collection, whose blocks stand in one column, as an array of its own."""
    graph = item.__dask_graph__()
    return da.Array(graph, name, chunks=((1,) * len(graph.layers[name]), (1,)), meta=np.empty((0, 0)))


def with_computed(item: T, held: da.Array) -> T:
    """A collection that starts from the persisted blocks of one of its layers."""
    collection: Any = item
    graph = collection.__dask_graph__()
    layers = {**graph.layers, held.name: MaterializedLayer(dict(held.__dask_graph__()))}
    graph = HighLevelGraph(layers, {**graph.dependencies, held.name: set()})
    rebuild, arguments = collection.__dask_postpersist__()
    return rebuild(graph.cull_layers(collection.__dask_layers__()), *arguments)


def set_apart(array: da.Array) -> da.Array:
    """The same array, from tasks whose keys no other graph has.

    While a result is held, a scheduler remembers the tasks behind it, and their priority. A later pass that
    shared its reads would run them all before anything else, and so hold the whole survey.
    """
    keys = array.__dask_keys__()
    tasks = convert_legacy_graph(dict(array.__dask_optimize__(array.__dask_graph__(), keys)))
    mark, own = tokenize(array.name)[:8], set(flatten(keys))
    names = {
        key: (f"{key[0]}{mark}", *key[1:]) if isinstance(key, tuple) else f"{key}{mark}"
        for key in tasks.keys() - own
    }
    graph = {
        names.get(key, key): task.substitute(
            {need: names[need] for need in task.dependencies if need in names}, names.get(key, key)
        )
        for key, task in tasks.items()
    }
    layers = HighLevelGraph({array.name: MaterializedLayer(graph)}, {array.name: set()})
    return da.Array(layers, array.name, array.chunks, meta=array._meta)


def arguments_in(item: Any, prefix: str) -> Iterator[Any]:
    """The arguments of the tasks in those layers behind a collection that have this prefix."""
    for name, layer in getattr(item.__dask_graph__(), "layers", {}).items():
        for task in layer.values() if name.startswith(prefix) else ():
            yield from getattr(task, "args", ())


def client() -> Any:
    """The `distributed` client that computes run on, or None."""
    owner = getattr(get_scheduler(), "__self__", None) if "distributed" in sys.modules else None
    return owner if type(owner).__module__.startswith("distributed") else None


def _upstream(graph: HighLevelGraph, name: str) -> set[str]:
    found: set[str] = set()
    waiting = [name]
    while waiting:
        new = graph.dependencies[waiting.pop()] - found
        found |= new
        waiting.extend(new)
    return found

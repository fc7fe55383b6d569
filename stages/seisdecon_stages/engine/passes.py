"""Running a pass over the data."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import get_scheduler, tokenize
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

from seisdecon_stages.engine import ports

log = logging.getLogger("seisdecon")

SWEEP = "sweep-"
"""Starts the name of a graph layer that holds the small result of a survey-wide reduction."""

T = TypeVar("T")


@contextmanager
def announce(title: str) -> Iterator[None]:
    """The context of one pass over the samples. A rehearsal stops here."""
    planned = ports.rehearsal.get()
    if planned is not None:
        planned.append(title)
        raise ports.Rehearsed
    with ports.progress.get()(title):
        yield


def compute(title: str, *items: Any) -> tuple[Any, ...]:
    """Compute Dask collections in one pass, on whichever scheduler is current."""
    settled = [settle(item) for item in items]
    with announce(title):
        return dask.compute(*settled)


def persist(title: str, *items: Any) -> tuple[Any, ...]:
    """As `compute`, but the results stay where they were made: in this process or on the workers."""
    settled = [settle(item) for item in items]
    with announce(title):
        return hold(*settled)


def hold(*items: Any) -> tuple[Any, ...]:
    """`dask.persist`, but it waits for the work on a cluster too."""
    held = dask.persist(*items)
    if on_cluster():
        from distributed import futures_of

        for future in futures_of(held):
            if future.exception() is not None:
                future.result()
    return held


def on_cluster() -> bool:
    """Whether the current scheduler is a `distributed` Client."""
    return type(getattr(get_scheduler(), "__self__", None)).__module__.startswith("distributed")


def mark_sweep(table: da.Array, title: str) -> da.Array:
    """Mark a table in chunks of whole rows as a reduction for `settle` to run first."""
    name = f"{SWEEP}{title}-{tokenize(table)}"
    return da.blockwise(np.asarray, "ij", table, "ij", name=name, meta=np.empty((0, 0), table.dtype))


def pending_sweeps(item: Any) -> list[str]:
    """The survey-wide reductions that a collection still waits for."""
    graph = item.__dask_graph__() if dask.is_dask_collection(item) else None
    if not isinstance(graph, HighLevelGraph):
        return []
    return [name for name in graph.layers if name.startswith(SWEEP) and graph.dependencies[name]]


def settle(item: T) -> T:
    """Run each survey-wide reduction behind a collection as a pass of its own, and keep its result.

    In one graph, Dask would hold every block in memory from its use in the reduction until its use
    with the result. Reading the blocks twice keeps memory bounded.
    """
    while names := pending_sweeps(item):
        graph = item.__dask_graph__()  # type: ignore[attr-defined]
        first = next(name for name in names if not _upstream(graph, name).intersection(names))
        parts = len(graph.layers[first])
        sweep = da.Array(graph, first, chunks=((1,) * parts, (1,)), meta=np.empty((0, 0)))
        with announce(first.split("-")[1].replace("_", " ")):
            (held,) = hold(sweep)
        layers = {**graph.layers, first: MaterializedLayer(dict(held.__dask_graph__()))}
        graph = HighLevelGraph(layers, {**graph.dependencies, first: set()})
        rebuild, arguments = item.__dask_postpersist__()  # type: ignore[attr-defined]
        item = rebuild(graph.cull_layers(item.__dask_layers__()), *arguments)  # type: ignore[attr-defined]
    return item


def _upstream(graph: HighLevelGraph, name: str) -> set[str]:
    found: set[str] = set()
    waiting = [name]
    while waiting:
        new = graph.dependencies[waiting.pop()] - found
        found |= new
        waiting.extend(new)
    return found

"""The labels of a run of whole gathers, and of each block within it."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seisdecon.files import cache
from seisdecon.files.cache import Packed
from seisdecon.io.arrays import Placing
from seisdecon.io.geometry.frame import Traces
from seisdecon.io.labelling import locate, places
from seisdecon.io.labelling.stated import Geometry, stated_labels
from seisdecon.io.large.order import Order, numbers_along, scan_of
from seisdecon.io.large.pieces import Irregular, Stretch
from seisdecon.io.options import ReaderOptions
from seisdecon.io.origin import fingerprints
from seisdecon.io.traces.examine import Columns
from seisdecon.io.traces.scan import Scan, timing
from seisdecon_stages import cube


@dataclass(frozen=True)
class Recipe:
    """All that a task needs to label its traces as the rest are. Its `order` lacks the list of gathers."""

    options: ReaderOptions
    extremes: Scan
    order: Order
    settled: dict[str, Any]
    index_type: type


@dataclass(frozen=True)
class Part:
    """Whole gathers: where each starts among these traces, and its number. A list of traces has none."""

    stretch: Stretch
    starts: np.ndarray | None = None
    numbers: np.ndarray | None = None

    def scan(self, recipe: Recipe) -> Scan:
        found, order = scan_of(recipe.extremes, recipe.options, self.stretch), recipe.order
        found.settled, c = recipe.settled, found.columns
        found.mapped += order.counted
        if "shot" in order.counted and found.has("shot"):
            c["record"] = c["shot"]
        if order.shape.dims[0] in order.counted and self.numbers is not None:
            c[order.shape.dims[0]] = np.repeat(self.numbers, self._sizes())
        elif "cmp" in order.counted:  # a stack
            c["cmp"] = np.arange(self.stretch.first, self.stretch.stop, dtype=np.int32) + 1
        return found

    def index(self, recipe: Recipe, found: Scan) -> np.ndarray:
        """Which of these traces is at each place of their rows of the cube."""
        order, traces = recipe.order, np.arange(found.count, dtype=np.int32)
        if order.axis is None:
            return traces
        sizes = self._sizes()
        index = places.in_rows(traces, sizes, len(order.axis))
        if not order.on_axis:
            return index
        numbers, rising = numbers_along(order.shape.dims[1], found, index), np.argsort(order.axis)
        column = rising[np.searchsorted(order.axis, numbers, sorter=rising).clip(max=len(rising) - 1)]
        index = np.full(index.shape, cube.ABSENT, index.dtype)
        index[np.repeat(np.arange(len(sizes)), sizes), column] = traces
        if (order.axis[column] != numbers).any() or np.count_nonzero(index >= 0) < found.count:
            raise Irregular("its auxiliary traces are not numbered alike in every shot")
        return index

    def _sizes(self) -> np.ndarray:
        assert self.starts is not None
        return np.diff(self.starts, append=self.stretch.stop - self.stretch.first)


def on_positions(job: Callable[[Traces], Any], part: Part, recipe: Recipe) -> Any:
    """`job` for the traces of a part whose positions are known."""
    found = part.scan(recipe)
    placed = locate.place(stated_labels(found, recipe.options, recipe.order.shape), found, recipe.options)
    assert placed is not None
    return job(placed.traces)


def flat_labels(recipe: Recipe, found: Scan, located: Geometry, delays: np.ndarray | None) -> Columns:
    """The labels that are not dimensions, in the order of the file."""
    labels = {name: values for name, values in located.labels.items() if name not in recipe.order.shape.dims}
    if recipe.order.keeps_channels:
        labels["record_channel"] = found.columns["channel"]
    return labels if delays is None else labels | {"delay": delays}


def _packed(recipe: Recipe, labels: Columns, first: int, index: np.ndarray) -> dict[str, Packed]:
    numbers = np.where(index < 0, cube.ABSENT, index.astype(recipe.index_type) + first)
    return {"trace_index": Packed.of(numbers)} | {
        name: Packed.of(places.taken(values, index)) for name, values in labels.items()
    }


class Labelled(NamedTuple):
    """What the driver learns from the labelling of a part."""

    placings: list[Placing]
    types: dict[str, str]
    notes: list[str]
    auxiliary: fingerprints.Bends


def label_part(
    part: Part, blocks: list[tuple[slice, ...]], key: str, share: float, recipe: Recipe
) -> Labelled:
    """Label some blocks, and keep their labels in the cache. The part is a `share` of the survey."""
    found, first = part.scan(recipe), part.stretch.first
    when = timing(found, recipe.options)
    found.notes.clear()
    labels = flat_labels(recipe, found, locate.build(found, recipe.options, recipe.order.shape), when.delays)
    index = part.index(recipe, found)
    packed = [_packed(recipe, labels, first, index[block]) for block in blocks]
    cache.store(key, packed)
    return Labelled(
        [Placing.of(index[block], when.shifts, first).packed() for block in blocks],
        {name: values.dtype for name, values in packed[0].items()},
        found.notes,
        fingerprints.bends(first + np.arange(found.count), found.auxiliary, share),
    )


@dataclass(frozen=True)
class BlockLabels:
    """The labels of one block: from the cache, or else made anew from the headers of its gathers."""

    key: str
    item: int
    part: Part
    placing: Placing

    def __call__(self, recipe: Recipe) -> dict[str, Packed]:
        if entry := _entry(self.key):
            return entry[self.item]
        return cache.kept(cache.key_of(self.key, self.item), functools.partial(self._anew, recipe))

    def _anew(self, recipe: Recipe) -> dict[str, Packed]:
        found, first = self.part.scan(recipe), self.part.stretch.first
        located = locate.build(found, recipe.options, recipe.order.shape)
        labels = flat_labels(recipe, found, located, timing(found, recipe.options).delays)
        return _packed(recipe, labels, first, self.placing.index(first))


@functools.lru_cache(4)
def _entry(key: str) -> list[dict[str, Packed]] | None:
    return cache.load(key)

"""The gathers of a large survey. The first traces tell what they are, and passes find and check them all."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from seisdecon.files import cache
from seisdecon.io.labelling import gathers, places, records
from seisdecon.io.large import pieces
from seisdecon.io.large.pieces import Headers, Irregular, Stretch
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces.examine import joined
from seisdecon.io.traces.scan import Scan, of_part
from seisdecon_stages import cube, limits
from seisdecon_stages.engine import partitions

HEAD = 200_000
"""The first traces, on which the layout is judged."""

LARGEST = 2_000_000
"""Traces in one gather."""

Scanner = Callable[[Stretch], Scan]


@dataclass
class Order:
    """The trace dimensions of the cube. `shape.starts` has every gather."""

    shape: gathers.Gathers
    numbers: np.ndarray | None = None
    """The number of each gather."""
    axis: np.ndarray | None = None
    """The numbers along a gather."""
    on_axis: bool = False
    """Whether traces stand at their own numbers on that axis. Otherwise it counts them."""
    keeps_channels: bool = False
    """Whether `record_channel` is needed."""
    in_order: bool = True
    counted: list[str] = field(default_factory=list)
    """Labels that are not their header words."""
    notes: list[str] = field(default_factory=list)


def scan_of(extremes: Scan, options: ReaderOptions, stretch: Stretch) -> Scan:
    """Some traces, as their headers have them."""
    return of_part(extremes, stretch.words(), stretch.file_starts, options)


def find_order(headers: Headers, extremes: Scan, options: ReaderOptions) -> Order:
    """The gathers, where the traces of each stand together."""
    scan = partial(scan_of, extremes, options)
    head = scan(headers.stretch(0, min(HEAD, headers.count)))
    shape = gathers.choose(head, options.group, options.geometry is not None)
    if shape.regroup and len(head.file_starts) > 1:  # a shot may go on in the next file
        head = replace(head, file_starts=head.file_starts[:1])
        shape = gathers.choose(head, options.group, options.geometry is not None)
    counted = head.mapped[len(extremes.mapped) :]
    if shape.dims == ("trace",) and not counted:
        return Order(shape, notes=head.notes)
    if shape.regroup or not shape.by or (shape.dims[0] == "shot" and "cmp" in counted):
        raise Irregular("the traces of its gathers do not stand together")
    if shape.dims[0] == "cmp" and (options.cmp_bin is not None or options.geometry is not None):
        raise Irregular("new bins cut across its cmp gathers")
    if shape.is_stack and gathers.offsets_vary(extremes):
        raise Irregular("it starts as a stack, and has other offsets later")
    order = Order(shape, counted=[name for name in counted if name != "shot" or shape.by != ("shot",)])
    starts, numbers = _runs(headers, shape.by)
    if shape.by == ("shot",) or (shape.by == cube.SOURCE and not extremes.has("shot")):
        starts, numbers = _shots(headers, scan, starts)
    if shape.by in (cube.SOURCE, cube.GRID):
        if shape.by == cube.GRID and len(np.unique(numbers)) < len(numbers):
            raise Irregular("some inlines and crosslines come again")
        numbers = np.arange(1, len(starts) + 1, dtype=np.int32)
    elif len(np.unique(numbers)) < len(numbers):
        if shape.by != ("shot",):
            raise Irregular(f"some {shape.by[0]} numbers come again")
        starts, numbers = _settle_repeats(order, headers, scan, starts, numbers)
    if not np.array_equal(starts[starts < head.count][:-1], shape.starts[:-1]):
        raise Irregular("its gathers cannot be told apart by one header word")
    if gathers.is_ragged(np.diff(starts, append=headers.count), head):
        raise Irregular("its gathers differ greatly in size")
    order.shape, order.numbers = replace(shape, starts=starts), numbers
    _find_axis(order, headers, scan, extremes)
    if shape.is_stack and order.axis is not None:
        order.shape.reason = gathers.grid_reason(len(starts) * len(order.axis) - headers.count)
    return order


def bands(starts: np.ndarray, count: int, step: int = 1) -> list[tuple[int, int]]:
    """Runs of gathers that hold about a piece of traces. Each starts at a multiple of `step` gathers."""
    if np.diff(starts, append=count).max() > LARGEST:
        raise Irregular(f"a gather has over {LARGEST:,} traces")
    firsts = np.unique(starts[::step] // pieces.PIECE, return_index=True)[1] * step
    return list(pairwise([*firsts.tolist(), len(starts)]))


def _each_band(job: Callable[..., Any], headers: Headers, scan: Scanner, starts: np.ndarray) -> list[Any]:
    edges = np.append(starts, headers.count)
    jobs = [
        partial(job, headers.stretch(int(edges[a]), int(edges[b])), starts[a:b] - edges[a])
        for a, b in bands(starts, headers.count)
    ]
    return partitions.gather(jobs, scan)


def _runs(headers: Headers, by: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Where some words change, and their values there as one number."""
    ends = [
        (first, min(first + pieces.PIECE, headers.count)) for first in range(0, headers.count, pieces.PIECE)
    ]
    found = partitions.gather([partial(_piece_runs, headers.stretch(*pair), by) for pair in ends])
    starts, values = map(np.concatenate, zip(*found, strict=True))
    changes = records.run_starts(values)
    return starts[changes], values[changes]


def _piece_runs(stretch: Stretch, by: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    columns = list(stretch.words(by).values())
    starts = records.run_starts(*columns)
    return stretch.first + starts, columns[0][starts] if len(by) == 1 else columns[0][starts] + 1j * columns[
        1
    ][starts]


def _shots(headers: Headers, scan: Scanner, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Records, cut where a file ends, the source moves or the channels start again."""
    starts, numbers = map(np.concatenate, zip(*_each_band(_band_shots, headers, scan, starts), strict=True))
    return starts, numbers


def _band_shots(stretch: Stretch, _: np.ndarray, scan: Scanner) -> tuple[np.ndarray, np.ndarray]:
    found = scan(stretch)
    starts = records.shot_starts(found)
    return stretch.first + starts, found.columns["shot"][starts]


def _settle_repeats(
    order: Order, headers: Headers, scan: Scanner, starts: np.ndarray, numbers: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Records with one number are different shots, or one shot that goes on in the next file."""
    values, first, counts = np.unique(numbers, return_index=True, return_counts=True)
    some = np.union1d(np.flatnonzero(numbers == values[counts.argmax()])[:4], first[:2])
    edges = np.append(starts, headers.count)
    tables = [scan(headers.stretch(int(edges[i]), int(edges[i + 1]))).columns for i in some]
    sizes = edges[some + 1] - edges[some]
    if not records.scattered(joined(tables), np.cumsum(sizes) - sizes):
        order.counted.append("shot")
        apart = records.told_apart(numbers, order.notes)
        return starts, numbers if apart is None else apart
    runs = records.run_starts(numbers)
    if len(runs) > len(values) or not np.isin(np.delete(starts, runs), headers.edges).all():
        raise Irregular("the traces of its shots do not stand together")
    return starts[runs], numbers[runs]


def _find_axis(order: Order, headers: Headers, scan: Scanner, extremes: Scan) -> None:
    """The channels or crosslines that all gathers share; or else a count of places."""
    name, starts = order.shape.dims[1], order.shape.starts
    width = int(np.diff(starts, append=headers.count).max())
    order.axis = np.arange(1, width + 1)
    if name == "fold" or not extremes.has(name):
        return
    most = (
        int(limits.MOST_CHANNELS * width)
        if name == "channel"
        else gathers.MOST_BINS * headers.count // len(starts)
    )
    axes, in_order, moved = zip(
        *_each_band(partial(_band_axis, name, most), headers, scan, starts), strict=True
    )
    shared = all(axis is not None for axis in axes)
    axes = tuple(np.asarray(axis) for axis in {axis for axis in axes if axis is not None})
    if not shared or len(rising := np.unique(np.concatenate(axes))) > most:
        if name != "channel":
            raise Irregular("its inlines and crosslines make no grid")
        order.keeps_channels = True
        return

    def keeps_order(axis: np.ndarray) -> bool:
        return all(places.rises(np.argsort(axis)[np.searchsorted(rising, own)]) for own in axes)

    whole = [axis for axis in axes if len(axis) == len(rising)]
    found = next(filter(keeps_order, (rising, rising[::-1], *whole[:1])), None) if all(in_order) else None
    order.axis, order.in_order = rising if found is None else found, found is not None
    order.on_axis, order.keeps_channels = True, any(moved)


def numbers_along(name: str, found: Scan, index: np.ndarray) -> np.ndarray:
    """The number by which each trace is placed in its gather."""
    return places.apart(found.columns[name], found, index) if name == "channel" else found.columns[name]


def _band_axis(
    name: str, most: int, stretch: Stretch, starts: np.ndarray, scan: Scanner
) -> tuple[Any, bool, bool]:
    found, sizes = scan(stretch), np.diff(starts, append=stretch.stop - stretch.first)
    index = places.in_rows(np.arange(found.count, dtype=np.int32), sizes, int(sizes.max()))
    numbers = numbers_along(name, found, index)
    if (shared := places.on_axis(index, numbers, most)) is None:
        return None, True, False
    return cache.Packed.of(shared[0]), places.rises(shared[1]), numbers is not found.columns[name]

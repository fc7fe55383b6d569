"""The place of each trace in the cube. A trace that is missing leaves its place empty, and moves no other."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdecon.io.labelling.gathers import Gathers
from seisdecon.io.traces.scan import Scan
from seisdecon_stages import cube, limits


@dataclass
class Places:
    """A cube's trace dimensions, filled."""

    index: np.ndarray
    """The file's trace number at each place."""
    coords: dict[str, Any]

    @property
    def in_order(self) -> bool:
        """Whether the cube has the traces in the order of the file."""
        return rises(self.index)


def lay_out(shape: Gathers, found: Scan, labels: dict[str, np.ndarray]) -> Places:
    """Put the traces, and their flat labels, in the cube. This empties `labels`."""
    dims, count = shape.dims, found.count
    traces: np.ndarray = np.arange(count, dtype=np.int32 if count < 2**31 else np.int64)
    first = np.arange(1, count + 1) if dims[0] == "trace" else labels.pop(dims[0], found.columns[dims[0]])
    if len(dims) == 1:
        index, axes = traces, {dims[0]: first}
    else:
        starts, order = shape.starts, traces
        # New bins can cut across the gathers of the file.
        if shape.regroup or (dims[0] == "cmp" and not np.array_equal(first, found.columns["cmp"])):
            within = next(
                (labels[name] for name in ("channel", "receiver", "offset") if name in labels), traces
            )
            order = np.lexsort((within if dims[0] == "shot" else traces, first)).astype(traces.dtype)
            starts = np.unique(first[order], return_index=True)[1]
        sizes = np.diff(starts, append=count)
        index = in_rows(order, sizes, int(sizes.max()))
        axes = {dims[0]: first[order[starts]], dims[1]: np.arange(1, sizes.max() + 1)}
        if dims[1] == "crossline":
            labels.pop("crossline", None)
            axes["crossline"], index = on_axis(index, found.columns["crossline"], count) or (
                axes["crossline"],
                index,
            )
        elif dims[1] == "channel" and "channel" in labels:
            stated = labels.pop("channel")
            numbers = apart(stated, found, index)
            shared = on_axis(index, numbers, int(limits.MOST_CHANNELS * sizes.max()))
            axes["channel"], index = shared or (axes["channel"], index)
            if not shared or numbers is not stated:
                labels["record_channel"] = stated
    coords: dict[str, Any] = {"trace_index": (dims, index)} | axes
    direct = index.size == count and rises(index)
    for name in list(labels):
        values = labels.pop(name)
        coords[name] = (dims, values.reshape(index.shape) if direct else taken(values, index))
    return Places(index, coords)


def in_rows(traces: np.ndarray, sizes: np.ndarray, width: int) -> np.ndarray:
    """Trace numbers in one padded row for each gather."""
    if sizes.min() == width:
        return traces.reshape(len(sizes), -1)
    index = np.full((len(sizes), width), cube.ABSENT, traces.dtype)
    index[np.arange(width) < sizes[:, None]] = traces
    return index


def taken(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """A flat label at the places of its traces."""
    result = values[index].astype(
        np.promote_types(values.dtype, np.int8) if values.dtype.kind == "u" else values.dtype
    )
    result[index < 0] = cube.padding(result.dtype)
    return result


def rises(index: np.ndarray) -> bool:
    """Whether trace numbers rise, padding aside."""
    traces = index.ravel() if index.min() >= 0 else index[index >= 0]
    return bool((traces[1:] > traces[:-1]).all())


def on_axis(index: np.ndarray, numbers: np.ndarray, most: int) -> tuple[np.ndarray, np.ndarray] | None:
    """An axis of at most `most` numbers that all gathers share, and the traces at their places along it.

    It runs as the numbers do in the file, where they do so alike in every gather, and otherwise it rises.
    """
    filled, kind = index >= 0, np.promote_types(numbers.dtype, np.int64)
    table = numbers[index]
    fullest = table[filled.sum(axis=1).argmax()].astype(kind)
    if len(np.unique(fullest)) < len(fullest) or len(np.union1d(fullest, table[-1][filled[-1]])) > most:
        return None
    if (table == fullest).all(where=filled):
        return fullest, index
    axis, column = np.unique(table[filled], return_inverse=True)
    if len(axis) > most:
        return None
    placed = np.full((len(index), len(axis)), cube.ABSENT, index.dtype)
    placed[filled.nonzero()[0], column] = index[filled]
    if np.count_nonzero(placed >= 0) < len(column):  # a number comes twice in a gather
        return None
    rising = np.arange(len(axis))
    orders = [rising, rising[::-1], *([np.searchsorted(axis, fullest)] if len(fullest) == len(axis) else [])]
    order = next((order for order in orders if rises(placed[:, order])), rising)
    return axis[order].astype(kind), placed[:, order]


def apart(numbers: np.ndarray, found: Scan, index: np.ndarray) -> np.ndarray:
    """Channel numbers in which auxiliary traces that count for themselves lie beyond those of the spread."""
    auxiliary, whole = found.auxiliary, found.whole
    if whole.auxiliary.all() or not auxiliary.any():
        return numbers
    extra, spread = auxiliary[index] & (index >= 0), whole.columns["channel"][~whole.auxiliary]
    own = np.unique(extra.nonzero()[0] + 1j * numbers[index[extra]])
    rivals = ~extra & (index >= 0) & np.isin(numbers, own.imag.astype(numbers.dtype))[index]
    if len(own) == extra.sum() and not np.isin(rivals.nonzero()[0] + 1j * numbers[index[rivals]], own).any():
        return numbers
    leading = np.logical_and.accumulate(extra, axis=1)
    before = min(int(spread.min()), 1) - leading.sum(axis=1).max() + np.arange(index.shape[1])
    after = int(spread.max()) + np.cumsum(extra & ~leading, axis=1)
    result = numbers.astype(np.promote_types(numbers.dtype, np.int64))
    result[index[extra]] = np.where(leading, before, after)[extra]
    return result

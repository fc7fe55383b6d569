"""Choosing what the gathers of a file are, from the order of its headers."""

from dataclasses import dataclass, field

import numpy as np

from seisdecon.io.traces.scan import Scan
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError, some

STACKED = 4
"""The binary header's sorting code for horizontally stacked data."""

MOST_PADDING = 4
"""Places in the cube for each trace, above which a file opens as a plain list of traces."""


@dataclass
class Gathers:
    """The shape of the cube."""

    dims: tuple[str, ...]
    reason: str
    starts: np.ndarray = field(default_factory=lambda: np.zeros(1, int))
    """The first trace of each gather."""
    regroup: bool = False
    """The file's traces are in no order, so they must be sorted into shots."""


def choose(found: Scan, group: str | None, from_geometry: bool) -> Gathers:
    """Pick the cube's dimensions, and make the `shot` column tell different shots apart."""
    c, count = found.columns, found.count
    seismic = ~found.auxiliary if not found.auxiliary.all() else np.ones(count, bool)
    offsets_vary = _varies(c["offset"][seismic]) or any(
        np.ptp(c[f"receiver_{a}"][seismic] - c[f"source_{a}"][seismic].astype(float)) > 2
        and c[f"receiver_{a}"].any()
        for a in "xy"
    )
    if group == "none":
        return Gathers(("trace",), "as asked")
    if counted := not (c["cmp"].any() or c["shot"].any() or from_geometry):
        _count_bins(found, offsets_vary)
    if group == "stack" or (group is None and not from_geometry and not offsets_vary and count > 1):
        stacked = _stacked(found, group == "stack")
        if stacked:
            return stacked
    shots, cmps = _shot_starts(found), _starts(c["cmp"])
    if (by_source := _by_source(found, shots)) and group != "cmp":
        return _unless_ragged(by_source, found)
    by_cmp = c["cmp"].any() and len(cmps) < count and len(np.unique(c["cmp"][cmps])) == len(cmps)
    by_shot = len(shots) < count or count == 1
    if group == "cmp" or (group is None and by_cmp and _prefers_cmp(c, shots, cmps)):
        if not by_cmp and count > 1:
            raise InputError(
                "group is 'cmp', but the file is not in cmp order. Open it without, and use sort."
            )
        reason = f"consecutive traces share {'an inline and crossline' if counted else 'a cmp number'}"
        return _unless_ragged(Gathers(("cmp", "fold"), reason, cmps), found)
    numbers = c["shot"][shots]
    if len(np.unique(numbers)) < len(numbers) and _scattered(c, shots):
        fold = np.unique(c["shot"], return_counts=True)[1]
        if _is_ragged(fold, found):
            return Gathers(("trace",), "the traces are in no order, and shots differ greatly in size")
        return Gathers(
            ("shot", "channel"), "traces are in no order, and are grouped by record number", regroup=True
        )
    if not by_shot and group is None:
        return Gathers(("trace",), "no two consecutive traces share a record or cmp number")
    reason = "consecutive traces share a record number" if numbers.any() else "there are no record numbers"
    _renumber(found, shots)
    return _unless_ragged(Gathers(("shot", "channel"), reason, shots), found)


def _varies(column: np.ndarray) -> bool:
    return bool((column != column[0]).any())


def _starts(*columns: np.ndarray) -> np.ndarray:
    change = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.concatenate([[0], np.flatnonzero(change) + 1])


def _count_bins(found: Scan, offsets_vary: bool) -> None:
    """Binned 3-D data often has only inline and crossline numbers. Each pair is then a cmp."""
    c = found.columns
    starts = _starts(c["inline"], c["crossline"])
    distinct = len(np.unique(c["inline"][starts] + 1j * c["crossline"][starts])) == len(starts)
    if distinct and 1 < len(starts) < found.count + (not offsets_vary):
        c["cmp"] = np.repeat(
            np.arange(1, len(starts) + 1, dtype=np.int32), np.diff(starts, append=found.count)
        )
        found.mapped.append("cmp")


def _stacked(found: Scan, asked: bool) -> Gathers | None:
    """With one offset throughout, a file is a section unless its channel numbers say that it is shots."""
    c, count = found.columns, found.count
    lines = _starts(c["inline"])
    if 1 < len(lines) < count and count % len(lines) == 0:
        inline, crossline = (c[name].reshape(len(lines), -1) for name in ("inline", "crossline"))
        regular = (inline == inline[:, :1]).all() and (crossline == crossline[0]).all()
        if regular and len(np.unique(inline)) * len(np.unique(crossline)) == count:
            return Gathers(("inline", "crossline"), "one trace for each inline and crossline", lines)
    distinct = len(np.unique(c["cmp"])) == count
    channels_count = _varies(c["channel"]) and c["shot"].any() and len(_starts(c["shot"])) < count
    if asked or found.files[0].binary("sorting") == STACKED or (distinct and not channels_count):
        if not distinct:
            c["cmp"] = np.arange(1, count + 1, dtype=np.int32)
            found.mapped.append("cmp")
        return Gathers(
            ("cmp",),
            "one offset, and one trace for each cmp" if distinct else "stacked; traces are counted as cmps",
        )
    return None


def _prefers_cmp(c: dict[str, np.ndarray], shots: np.ndarray, cmps: np.ndarray) -> bool:
    """One cmp number for a whole file means a CMP gather only if the records change at nearly every trace."""
    count = len(c["cmp"])
    if not _varies(c["shot"]) and len(shots) == 1:
        return len(cmps) > 1 or not c["shot"].any() or _varies(c["source_x"])
    return len(cmps) < len(shots) and (len(cmps) > 1 or len(shots) > count / 2)


def _shot_starts(found: Scan) -> np.ndarray:
    """A shot ends where the record number changes or the file does, or where the source moves."""
    c = found.columns
    file_starts = np.cumsum([0, *(file.count for file in found.files[:-1])])
    starts = np.union1d(_starts(c["shot"]), file_starts)
    seismic = np.flatnonzero(found.live)
    if len(seismic) > 1:
        x, y, scalar = (c[name][seismic] for name in ("source_x", "source_y", "coordinate_scalar"))
        moved = ((x[1:] != x[:-1]) | (y[1:] != y[:-1])) & (scalar[1:] == scalar[:-1])
        within = np.searchsorted(starts, seismic, side="right")
        moves = seismic[1:][moved & (within[1:] == within[:-1])]
        if len(moves) + len(starts) <= found.count / 2:
            starts = np.union1d(starts, moves)
    if len(starts) == 1:  # one record number throughout: the same channels over again are another shot
        period = int(np.argmax(np.append(np.diff(c["channel"]) <= 0, True))) + 1
        repeats = period > 1 and found.count % period == 0
        if repeats and all(
            (c[n].reshape(-1, period) == c[n][:period]).all()
            for n in ("channel", "receiver_x", "receiver_y", "offset")
        ):
            return np.arange(0, found.count, period)
    return starts


def _by_source(found: Scan, shots: np.ndarray) -> Gathers | None:
    """Shots told by the source, where record numbers are absent or only count the traces."""
    c, count = found.columns, found.count
    absent = not c["shot"].any()
    if not absent and (len(shots) < count or len(np.unique(c["shot"])) < count):
        return None
    points, places = _starts(c["source_point"]), _starts(c["source_x"], c["source_y"])
    if 1 < len(points) <= count / 2 and len(np.unique(c["source_point"][points])) == len(points):
        starts, numbers, what = points, c["source_point"][points], "source point number (bytes 17-20)"
    elif 1 < len(places) <= count / 2:
        starts = shots if absent and len(shots) >= len(places) else places
        numbers, what = np.arange(1, len(starts) + 1, dtype=np.int32), "source position"
    else:
        return None
    c["record"], c["shot"] = c["shot"], np.repeat(numbers, np.diff(starts, append=count))
    found.mapped.append("shot")
    reason = f"record numbers {'are zero' if absent else 'count traces'}; consecutive traces share a {what}"
    return Gathers(("shot", "channel"), reason, starts)


def _scattered(c: dict[str, np.ndarray], starts: np.ndarray) -> bool:
    """Whether runs with one record number are pieces of one shot, not shots whose numbers repeat."""
    if not _varies(c["shot"]):
        return False
    if len(starts) > len(c["shot"]) / 2:
        return True
    spots = np.stack([c["shot"], c["channel"], c["receiver_x"], c["receiver_y"], c["offset"]], axis=1)
    sources = np.stack([c[name][starts] for name in ("shot", "source_x", "source_y")], axis=1)
    one_source = len(np.unique(sources, axis=0)) == len(np.unique(sources[:, 0]))
    return one_source and len(np.unique(spots, axis=0)) == len(spots)


def _renumber(found: Scan, starts: np.ndarray) -> None:
    """Add a round number to each repeat of a record number, so that every shot has its own."""
    numbers = found.columns["shot"][starts].astype(np.int64)
    order = np.argsort(numbers, kind="stable")
    repeat = np.empty_like(order)
    repeat[order] = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
    if not repeat.any():
        return
    step = 10 ** len(str(max(np.ptp(numbers), numbers.max()))) if _varies(numbers) else 1
    found.columns["record"] = found.columns["shot"]
    numbers += not numbers.any()  # shots that have no numbers count from 1
    found.columns["shot"] = np.repeat(numbers + step * repeat, np.diff(starts, append=found.count))
    found.mapped.append("shot")
    if found.columns["record"].any():
        repeated = some(np.unique(numbers[repeat > 0]).tolist())
        found.notes.append(
            f"Record number {repeated} belongs to more than one shot. Each repeat's 'shot' label is {step} "
            "higher; 'record' and the headers keep the file's numbers. If the numbers are elsewhere in the "
            "header, use headers: {shot: BYTE}."
        )


def _is_ragged(sizes: np.ndarray, found: Scan) -> bool:
    places = int(sizes.max()) * len(sizes)
    return (
        places > MOST_PADDING * found.count and places * found.files[0].encoding.samples > limits.SMALL_CUBE
    )


def _unless_ragged(gathers: Gathers, found: Scan) -> Gathers:
    sizes = np.diff(gathers.starts, append=found.count)
    if _is_ragged(sizes, found):
        return Gathers(
            ("trace",),
            f"gathers of {sizes.min()} to {sizes.max()} traces would make a cube of mostly padding",
        )
    return gathers

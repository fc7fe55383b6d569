"""Choosing what the gathers of a file are, from the order of its headers."""

from dataclasses import dataclass, field

import numpy as np

from seisdecon.io.labelling import records
from seisdecon.io.labelling.records import run_starts, varies
from seisdecon.io.traces.scan import Scan
from seisdecon_stages import limits
from seisdecon_stages.cube import GRID, SOURCE
from seisdecon_stages.errors import InputError

STACKED = 4
"""The binary header's sorting code for horizontally stacked data."""

MOST_PADDING = 4
"""Places in the cube for each trace, above which a file opens as a plain list of traces."""

MOST_BINS = 2
"""Bins for each trace, from which a post-stack grid opens as a list of cmps."""


@dataclass
class Gathers:
    """The shape of the cube."""

    dims: tuple[str, ...]
    reason: str
    starts: np.ndarray = field(default_factory=lambda: np.zeros(1, int))
    """The first trace of each gather."""
    regroup: bool = False
    """The traces of a gather are not together in the file, so `starts` says nothing."""
    by: tuple[str, ...] = ()
    """The header words whose change ends a gather."""

    @property
    def is_stack(self) -> bool:
        return self.dims in (("cmp",), ("inline", "crossline"))


def choose(found: Scan, group: str | None, from_geometry: bool) -> Gathers:
    """Pick the cube's dimensions, and make the `shot` column tell different shots apart."""
    c, count = found.columns, found.count
    if group == "none":
        return Gathers(("trace",), "as asked")
    several = offsets_vary(found)
    if counted := not (c["cmp"].any() or c["shot"].any() or from_geometry):
        _count_bins(found, several)
    if group == "stack" or (group is None and not from_geometry and not several and count > 1):
        stacked = _stacked(found, group == "stack")
        if stacked:
            return stacked
    shots, cmps = records.shot_starts(found), run_starts(c["cmp"])
    if (by_source := _by_source(found, shots, group == "shot")) and group != "cmp":
        return _unless_ragged(by_source, found)
    by_cmp = c["cmp"].any() and len(cmps) < count and len(np.unique(c["cmp"][cmps])) == len(cmps)
    by_shot = len(shots) < count or count == 1
    if group == "cmp" or (group is None and by_cmp and _prefers_cmp(c, shots, cmps)):
        if not by_cmp and count > 1:
            raise InputError(
                "group is 'cmp', but the file is not in cmp order. Open it without, and use sort."
            )
        reason = f"consecutive traces share {'an inline and crossline' if counted else 'a cmp number'}"
        return _unless_ragged(Gathers(("cmp", "fold"), reason, cmps, by=GRID if counted else ("cmp",)), found)
    numbers = c["shot"][shots]
    if group is None and by_shot and count > 1 and records.are_pings(found, shots):
        return Gathers(("trace",), "each trace is a shot of its own, on one channel")
    if len(np.unique(numbers)) < len(numbers) and records.scattered(c, shots):
        order = np.argsort(c["shot"], kind="stable")
        starts = run_starts(c["shot"][order])
        if len(shots) > count / 2 and (why := records.not_one_shot(found, order, starts)):
            return Gathers(("trace",), why)
        if is_ragged(np.diff(starts, append=count), found):
            return Gathers(("trace",), "the traces are in no order, and shots differ greatly in size")
        return Gathers(
            ("shot", "channel"), "traces are in no order, and are grouped by record number", regroup=True
        )
    if not by_shot and group is None:
        return Gathers(("trace",), "no two consecutive traces share a record or cmp number")
    reason = "consecutive traces share a record number" if numbers.any() else "there are no record numbers"
    records.renumber(found, shots)
    return _unless_ragged(Gathers(("shot", "channel"), reason, shots, by=("shot",)), found)


def offsets_vary(found: Scan) -> bool:
    """Whether the offset word or the positions show more than one offset."""
    c, seismic = found.columns, ~found.auxiliary | found.auxiliary.all()
    return varies(c["offset"][seismic]) or any(
        np.ptp(c[f"receiver_{a}"][seismic] - c[f"source_{a}"][seismic].astype(float)) > 2
        and c[f"receiver_{a}"].any()
        for a in "xy"
    )


def _count_bins(found: Scan, several_offsets: bool) -> None:
    """Binned 3-D data often has only inline and crossline numbers. Each pair is then a cmp."""
    c = found.columns
    starts = run_starts(c["inline"], c["crossline"])
    distinct = len(np.unique(c["inline"][starts] + 1j * c["crossline"][starts])) == len(starts)
    if distinct and 1 < len(starts) < found.count + (not several_offsets):
        c["cmp"] = np.repeat(
            np.arange(1, len(starts) + 1, dtype=np.int32), np.diff(starts, append=found.count)
        )
        found.mapped.append("cmp")


def _stacked(found: Scan, asked: bool) -> Gathers | None:
    """With one offset throughout, a file is a section unless its channel numbers say that it is shots."""
    c, count = found.columns, found.count
    if grid := _grid(c["inline"], c["crossline"]):
        return grid
    distinct = len(np.unique(c["cmp"])) == count
    channels_count = varies(c["channel"]) and c["shot"].any() and len(run_starts(c["shot"])) < count
    if asked or found.files[0].binary("sorting") == STACKED or (distinct and not channels_count):
        if not distinct:
            c["cmp"] = np.arange(1, count + 1, dtype=np.int32)
            found.mapped.append("cmp")
        return Gathers(
            ("cmp",),
            "one offset, and one trace for each cmp" if distinct else "stacked; traces are counted as cmps",
        )
    return None


def _grid(inline: np.ndarray, crossline: np.ndarray) -> Gathers | None:
    """A post-stack cube, in any order, of which most bins have their one trace."""
    if not (varies(inline) and varies(crossline)):
        return None
    lines = run_starts(inline)
    rows, columns = np.unique(inline[lines]), np.unique(crossline)
    bins = len(rows) * len(columns)
    if not len(inline) <= bins < MOST_BINS * len(inline):
        return None
    used = np.zeros((len(rows), len(columns)), bool)
    used[np.searchsorted(rows, inline), np.searchsorted(columns, crossline)] = True
    if used.sum() < len(inline):
        return None
    reason = grid_reason(bins - len(inline))
    return Gathers(("inline", "crossline"), reason, lines, regroup=len(lines) > len(rows), by=("inline",))


def grid_reason(empty: int) -> str:
    """Why a file is a post-stack cube, which has so many empty bins."""
    return "one trace for each inline and crossline" + f", and {empty:,} bins have none" * (empty > 0)


def _prefers_cmp(c: dict[str, np.ndarray], shots: np.ndarray, cmps: np.ndarray) -> bool:
    """One cmp number for a whole file means a CMP gather only if the records change at nearly every trace."""
    count = len(c["cmp"])
    if not varies(c["shot"]) and len(shots) == 1:
        return len(cmps) > 1 or not c["shot"].any() or varies(c["source_x"])
    return len(cmps) < len(shots) and (len(cmps) > 1 or len(shots) > count / 2)


def _by_source(found: Scan, shots: np.ndarray, asked: bool) -> Gathers | None:
    """Shots told by the source, where record numbers are absent or only count the traces."""
    c, count = found.columns, found.count
    absent = not c["shot"].any()
    if not absent and (len(shots) < count or len(np.unique(c["shot"])) < count):
        return None
    points, places = run_starts(c["source_point"]), run_starts(c["source_x"], c["source_y"])
    if 1 < len(points) <= count / 2 and len(np.unique(c["source_point"][points])) == len(points):
        starts, numbers, what = points, c["source_point"][points], "source point number (bytes 17-20)"
    elif 1 < len(places) <= count / 2:
        starts = shots if absent and len(shots) >= len(places) else places
        numbers, what = np.arange(1, len(starts) + 1, dtype=np.int32), "source position"
    else:
        return None
    # A profiler fires several times for each fix of its position. Its record numbers stand unless disproved.
    if records.lack_spread(found, starts) if absent or asked else not records.has_spread(found, starts):
        return None
    c["record"], c["shot"] = c["shot"], np.repeat(numbers, np.diff(starts, append=count))
    found.mapped.append("shot")
    reason = f"record numbers {'are zero' if absent else 'count traces'}; consecutive traces share a {what}"
    return Gathers(("shot", "channel"), reason, starts, by=("source_point",) if starts is points else SOURCE)


def is_ragged(sizes: np.ndarray, found: Scan) -> bool:
    """Whether gathers of these sizes would make a cube of mostly padding."""
    places = int(sizes.max()) * len(sizes)
    return (
        places > MOST_PADDING * sizes.sum() and places * found.files[0].encoding.samples > limits.SMALL_CUBE
    )


def _unless_ragged(gathers: Gathers, found: Scan) -> Gathers:
    sizes = np.diff(gathers.starts, append=found.count)
    if is_ragged(sizes, found):
        return Gathers(
            ("trace",),
            f"gathers of {sizes.min()} to {sizes.max()} traces would make a cube of mostly padding",
        )
    return gathers

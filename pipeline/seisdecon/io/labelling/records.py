"""Telling one shot from the next, where record numbers alone do not."""

import numpy as np

from seisdecon.io.traces.scan import Scan
from seisdecon_stages.errors import some


def varies(column: np.ndarray) -> bool:
    """Whether a column has more than one value."""
    return bool((column != column[0]).any())


def run_starts(*columns: np.ndarray) -> np.ndarray:
    """The first of each run of traces that agree in these columns."""
    change = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.concatenate([[0], np.flatnonzero(change) + 1])


def shot_starts(found: Scan) -> np.ndarray:
    """A shot ends where the record number changes or the file does, or where the source moves."""
    c = found.columns
    starts = np.union1d(run_starts(c["shot"]), found.file_starts)
    seismic = np.flatnonzero(found.live)
    if len(seismic) > 1:
        x, y, scalar = (c[name][seismic] for name in ("source_x", "source_y", "coordinate_scalar"))
        moved = ((x[1:] != x[:-1]) | (y[1:] != y[:-1])) & (scalar[1:] == scalar[:-1])
        within = np.searchsorted(starts, seismic, side="right")
        moves = seismic[1:][moved & (within[1:] == within[:-1])]
        if len(moves) and len(moves) + len(starts) <= found.count / 2:
            split = np.union1d(starts, moves)
            starts = starts if lack_spread(found, split) else split
    return np.union1d(starts, _repeats(found, starts))


def _repeats(found: Scan, starts: np.ndarray) -> list[int]:
    """Where a record goes through the same channels over again, which is another shot.

    Recorders that number each cable from 1 do that in every record, so only longer records than most count.
    """
    c, sizes, again = found.columns, np.diff(starts, append=found.count), [0]
    usual = np.sort(sizes)[(len(sizes) - 1) // 2] if len(sizes) > 1 else 1
    names = [name for name in ("channel", "receiver_x", "receiver_y", "offset", "component") if name in c]
    for start, size in zip(starts[sizes >= 2 * usual], sizes[sizes >= 2 * usual], strict=True):
        part = slice(start, start + size)
        falls = c["channel"][part][1:] <= c["channel"][part][:-1]
        period = usual if len(sizes) > 1 else int(np.argmax(np.append(falls, True))) + 1
        repeats = period > 1 and size % period == 0 and varies(c["channel"][start : start + period])
        if repeats and all((c[n][part].reshape(-1, period) == c[n][part][:period]).all() for n in names):
            again += range(start, start + size, period)
    return again


def has_spread(found: Scan, starts: np.ndarray, order: np.ndarray | slice = slice(None)) -> bool:
    """Whether most groups of traces hold several offsets, or the same several channels as the next group."""
    c, several = found.columns, np.diff(starts, append=found.count) > 1

    def ends(column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.minimum.reduceat(column[order], starts), np.maximum.reduceat(column[order], starts)

    def mostly(flags: np.ndarray) -> bool:
        return bool(2 * np.count_nonzero(flags) > several.sum())

    low, high = ends(c["channel"])
    if len(starts) > 1 and mostly((low < high) & (np.roll(low, 1) <= high) & (low <= np.roll(high, 1))):
        return True
    if mostly(np.less(*ends(c["offset"]))) or ("component" in c and mostly(np.less(*ends(c["component"])))):
        return True
    axes = [axis for axis in "xy" if c[f"receiver_{axis}"].any()]
    return any(
        mostly(np.subtract(*ends(c[f"receiver_{a}"] - c[f"source_{a}"].astype(float))) < -2) for a in axes
    )


def _one_channel(found: Scan) -> bool:
    channel = found.columns["channel"][found.live]
    return bool(channel.any()) and not varies(channel)


def lack_spread(found: Scan, starts: np.ndarray) -> bool:
    """Whether the headers show that groups of traces are no shots. Empty words show nothing."""
    placed = any(found.columns[name].any() for name in ("offset", "receiver_x", "receiver_y"))
    return not has_spread(found, starts) and (placed or _one_channel(found))


def are_pings(found: Scan, starts: np.ndarray) -> bool:
    """Whether traces that share a record number are still shots of their own, as on a profiler line."""
    if len(starts) > found.count / 2:
        return lack_spread(found, starts)
    if not (_one_channel(found) or lack_spread(found, starts)):
        return False
    live = np.flatnonzero(found.live)
    x, y = (found.columns[name][live] for name in ("source_x", "source_y"))
    moves = live[1:][(x[1:] != x[:-1]) | (y[1:] != y[:-1])]
    return len(np.setdiff1d(moves, starts)) > len(starts)


def not_one_shot(found: Scan, order: np.ndarray, starts: np.ndarray) -> str | None:
    """Why traces that lie apart, and share a record number, are not one shot; or None if they are."""
    c = found.columns
    if not has_spread(found, starts, order):
        return "each trace is a shot of its own, and record numbers come again"

    def distinct(*names: str) -> int:
        return len(
            np.unique(np.stack([c[n][found.live] for n in ("shot", *names) if n in c], axis=1), axis=0)
        )

    twice = c["channel"].any() and distinct("channel", "component") < found.live.sum()
    if twice and distinct("source_x", "source_y") > distinct("coordinate_scalar"):
        found.notes.append(
            "Some record numbers belong to more than one shot, by their source positions, and the traces are "
            "in no order. 'shot' is the file's number, so whatever goes by it joins those shots; 'source' "
            "tells them apart. If the numbers are elsewhere in the header, use headers: {shot: BYTE}."
        )
        return "the traces are in no order, and record numbers come again"
    return None


def scattered(c: dict[str, np.ndarray], starts: np.ndarray) -> bool:
    """Whether runs with one record number are pieces of one shot, not shots whose numbers repeat."""
    if not (varies(c["shot"]) or "component" in c):
        return False
    if len(starts) > len(c["shot"]) / 2:
        return True
    names = ("shot", "channel", "receiver_x", "receiver_y", "offset", "component")
    spots = np.stack([c[name] for name in names if name in c], axis=1)
    sources = np.stack([c[name][starts] for name in ("shot", "source_x", "source_y")], axis=1)
    one_source = len(np.unique(sources, axis=0)) == len(np.unique(sources[:, 0]))
    return one_source and len(np.unique(spots, axis=0)) == len(spots)


def renumber(found: Scan, starts: np.ndarray) -> None:
    """Give every shot a number of its own."""
    numbers = told_apart(found.columns["shot"][starts], found.notes)
    if numbers is not None:
        found.columns["record"] = found.columns["shot"]
        found.columns["shot"] = np.repeat(numbers, np.diff(starts, append=found.count))
        found.mapped.append("shot")


def told_apart(records: np.ndarray, notes: list[str]) -> np.ndarray | None:
    """Shots' record numbers with a round number added to each repeat, or None if there is no repeat."""
    numbers = records.astype(np.int64)
    order = np.argsort(numbers, kind="stable")
    repeat = np.empty_like(order)
    repeat[order] = np.arange(len(order)) - np.searchsorted(numbers[order], numbers[order])
    if not repeat.any():
        return None
    if not numbers.any():  # shots that have no numbers count from 1
        return repeat + 1
    step = 10 ** len(str(max(np.ptp(numbers), numbers.max()))) if varies(numbers) else 1
    notes.append(
        f"Record number {some(np.unique(numbers[repeat > 0]).tolist())} belongs to more than one shot. Each "
        f"repeat's 'shot' label is {step} higher; 'record' and the headers keep the file's numbers. If the "
        "numbers are elsewhere in the header, use headers: {shot: BYTE}."
    )
    return numbers + step * repeat

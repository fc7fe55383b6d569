"""The labels that the option `geometry` gives: from a regular spread, a table or SPS files."""

import re

import numpy as np

from seisdecon.files.tables import read_keyed
from seisdecon.io.geometry.sps import read_sps
from seisdecon.io.options import Spread, Sps
from seisdecon.io.traces.examine import Columns
from seisdecon.io.traces.scan import Scan
from seisdecon_stages.cube import ABSENT, CENTRE, GRID, LABELS, POSITIONS
from seisdecon_stages.cube.units import in_length_unit
from seisdecon_stages.engine.runs import Table
from seisdecon_stages.errors import InputError, some

_KEYS = [("shot", "channel", *POSITIONS), ("shot", "channel"), ("trace",), ("shot",), ("channel",)]
_NUMBERS = ("cmp", "source", "receiver", *GRID)
_SURFACE = ("source_elevation", "receiver_elevation", "source_depth", "source_static", "receiver_static")
"""Values that a table may state for only some of its rows."""
_VALUES = (*POSITIONS, "offset", *_NUMBERS, *CENTRE, *_SURFACE)
_WHOSE = re.compile(r"(x|y|east|north)(ing|_?coord?)?\b", re.IGNORECASE)


def supplied(found: Scan, geometry: Spread | Sps | str | None) -> tuple[Columns, bool]:
    """A value for each trace of each label that the geometry has, and whether its positions are degrees.

    Where it states no value, that is NaN.
    """
    if geometry is None:
        return {}, False
    if isinstance(geometry, Spread):
        return _spread(found, geometry), False
    if isinstance(geometry, Sps):
        shots = found.columns["shot"]
        relations = found.settle("relations", lambda: read_sps(geometry, shots, found.count, found.notes))
        return _join(found, relations.table(shots), geometry.relations, None), False
    table, others = read_keyed(geometry, _KEYS, _VALUES, gaps=(*_SURFACE, *GRID, *CENTRE))
    if not any(name in table.columns for name in _VALUES):
        raise InputError(
            f"{geometry} has none of the columns {', '.join(_VALUES)}. Name them in a header row."
        )
    unit = found.files[0].units
    columns, converted = in_length_unit(table.columns, table.units, unit)
    if converted and unit:
        found.notes.append(
            f"{geometry} has {some(converted, 4)} in {table.units[converted[0]]}, and the file's unit is "
            f"{unit}, so they are converted. Give velocities and other lengths in {unit}."
        )
    absent = [name for name in POSITIONS if name not in columns]
    if len(absent) == 1:
        raise InputError(f"{geometry} has three of the four coordinates, but no {absent[0]} column.")
    unplaced = "source_x" in absent or "receiver_x" in absent
    if unplaced and (name := next(filter(_WHOSE.match, others), None)):
        raise InputError(
            f"{geometry}: the column '{name}' does not say whose position it is. Call it one of "
            f"{', '.join((*absent, *CENTRE))}."
        )
    for name in (name for name in _SURFACE if name in columns and LABELS[name].unit == "s"):
        stated = np.nan_to_num(columns[name])
        if name not in table.units and (abs(stated).max() > 1 or not (stated % 1).any()):
            columns[name] = columns[name] / 1000  # no static is so large in seconds
    if "receiver" in columns and not {"channel", "trace", "receiver_x", "receiver_y"} & columns.keys():
        columns.setdefault("source", columns.pop("receiver"))  # in a list of shots, a station is the shot's
    if any("line" in name.lower() for name in others):
        _drop_shared_numbers(columns)
    return _join(found, columns, geometry, table.lines), _in_degrees(table)


def _in_degrees(table: Table) -> bool:
    stated = {table.units[name] for name in (*POSITIONS, *CENTRE) if name in table.units}
    if "degrees" in stated and len(stated) > 1:
        raise InputError(f"{table.path} has some coordinates in degrees and some as lengths. Use one kind.")
    for name in (name for name in POSITIONS if name in table.columns and "degrees" in stated):
        if (largest := abs(table.columns[name]).max()) > (360 if name.endswith("x") else 90):
            raise InputError(f"{table.path}: {name} reaches {largest:g}, which is too large for degrees.")
    return "degrees" in stated


def _drop_shared_numbers(columns: Columns) -> None:
    """Where each line counts its own stations, only their positions tell them apart."""
    for kind in ("source", "receiver"):
        axes = [columns[name] for name in (f"{kind}_x", f"{kind}_y") if name in columns]
        if kind in columns and np.unique([columns[kind], *axes], axis=1).shape[1] > len(
            np.unique(columns[kind])
        ):
            del columns[kind]


def _channels(found: Scan) -> np.ndarray:
    """The headers' channel numbers; or places in the shot, where the numbers do not tell its traces apart."""
    shot, channel, seismic = found.columns["shot"], found.columns["channel"], ~found.auxiliary
    used = found.live if found.live.any() else seismic
    pairs, repeats = np.unique((shot + 1j * channel)[used], return_counts=True)
    if repeats.max(initial=1) == 1 and channel.any():
        return channel
    shots, first, distinct = np.unique(pairs.real, return_index=True, return_counts=True)
    sizes = np.add.reduceat(repeats, first) if len(first) else distinct
    counted = distinct <= 0.75 * sizes
    slips = (sizes - distinct)[~counted].sum()
    if not channel.any() or counted.all() or slips > max(1, len(shots) / 2):
        counted[:] = True
    elif slips:
        pair = pairs[(repeats > 1) & ~np.repeat(counted, distinct)][0]
        found.notes.append(
            f"Shot {pair.real:.0f} has channel {pair.imag:.0f} twice, and 'geometry' puts both at one place. "
            "To count each shot's traces instead, use headers: {channel: null}."
        )
    order = np.flatnonzero(seismic)[np.argsort(shot[seismic], kind="stable")]
    places = np.zeros(found.count, np.int32)
    places[order] = np.arange(len(order)) - np.searchsorted(shot[order], shot[order]) + 1
    lengths = np.unique(shot[seismic], return_counts=True)[1]
    if counted.any() and len(np.unique(lengths)) > 1:
        found.notes.append(
            f"Channel numbers repeat or are zero, so 'geometry' counts the traces of each shot, but shots "
            f"have {lengths.min()} to {lengths.max()} traces. Those after a missing one are misplaced. If "
            "the numbers are in other bytes, use headers: {channel: BYTE}."
        )
    return places if counted.all() else np.where(np.isin(shot, shots[counted]), places, channel)


def _spread(found: Scan, spread: Spread) -> Columns:
    records, first, shot = np.unique(found.columns["shot"], return_index=True, return_inverse=True)
    if len(first) > 1 and spread.shot_interval is None:
        raise InputError(f"geometry: the file has {len(first)} shots, so the spread needs a shot_interval.")
    groups = _groups(found, shot, spread.near_channel)
    offset = (spread.near_offset + spread.group_interval * groups) * (1 if spread.side == "ahead" else -1)
    moves = np.argsort(np.argsort(first))
    steps = np.unique(np.diff(records))
    if spread.advance == "record":
        moves = abs(records - records[first.argmin()].astype(float))
    elif spread.advance is None and spread.shot_interval and len(steps) > 1 and "record" not in found.columns:
        found.notes.append(
            f"Record numbers skip after {some(records[:-1][np.diff(records) > steps[0]].tolist())}, and the "
            "spread moves once for each shot in the file. If the missing records were shot points, give "
            "'geometry' advance: record; if not, advance: shot."
        )
    source = moves[shot] * (spread.shot_interval or 0.0)
    zero = np.zeros(found.count)
    return {
        "source_x": source,
        "source_y": zero,
        "receiver_x": source + offset,
        "receiver_y": zero,
        "offset": offset,
    }


def _groups(found: Scan, shot: np.ndarray, near: str | int) -> np.ndarray:
    """How many group intervals each trace is from the near channel."""
    channel = _channels(found).astype(float)
    seismic = ~found.auxiliary & (found.live | (channel != 0))
    seismic = seismic if seismic.any() else np.ones(found.count, bool)
    lows, highs = np.full(shot.max() + 1, np.inf), np.zeros(shot.max() + 1)
    np.minimum.at(lows, shot[seismic], channel[seismic])
    np.maximum.at(highs, shot[seismic], channel[seismic])
    if (
        len(lows) > 2 and (lows[1:] > highs[:-1]).all() and (highs > lows).all()
    ):  # they count through the file
        channel -= np.append(lows[0] - 1, highs[:-1])[shot]
    low, high = channel[seismic].min(), channel[seismic].max()
    if isinstance(near, int):
        if low < near < high:
            raise InputError(
                f"geometry: near_channel {near} is at neither end of channels {low:g} to {high:g}."
            )
        return abs(channel - near)
    nominal = found.files[0].binary("traces_per_ensemble")
    if near == "first":
        lost = low > 1 and not (found.auxiliary & (channel == low - 1)).any()
    else:
        lost = high < nominal < 2 * high and np.bincount(shot).max() < nominal and not found.auxiliary.any()
    if lost:
        found.notes.append(
            f"The file has channels {low:g} to {high:g}, and near_offset is taken for channel "
            f"{low if near == 'first' else high:g}. If the near channel is missing, give 'geometry' its "
            f"number as near_channel: {1 if near == 'first' else nominal}; if not, give that of this one."
        )
    return channel - low if near == "first" else high - channel


def _join(found: Scan, table: Columns, path: str, lines: np.ndarray | None) -> Columns:
    """Give each trace the values of the row that has its keys."""
    ours = {"trace": np.arange(1, found.count + 1), "shot": found.columns["shot"]}
    keys: list[str] = [name for name in ("shot", "channel") if name in table]
    if "trace" in table:  # a place in the file is the last resort, as one missing trace shifts the rest
        by_record = {"channel": table["trace"]} | table
        fits = "shot" in table and _fits(found, by_record)
        if fits or ("shot" in table and len(np.unique(table["trace"])) < len(table["trace"])):
            table, keys = by_record, ["shot", "channel"]
        else:
            keys = ["trace"]
    if "channel" in keys:
        ours["channel"] = _channels(found)
    theirs, wanted = (
        sum(side[key] * unit for key, unit in zip(keys, (1 + 0j, 1j), strict=False)) for side in (table, ours)
    )
    known, first, counts = np.unique(theirs, return_index=True, return_counts=True)

    def name(side: dict[str, np.ndarray], row: int) -> str:
        return " ".join(f"{key} {side[key][row]:.10g}" for key in keys)

    if counts.max() > 1:
        again = np.flatnonzero(theirs == known[counts.argmax()])[1]
        raise InputError(
            f"{path}{'' if lines is None else f', line {lines[again]}'}: {name(table, again)} is given twice."
        )
    place = np.searchsorted(known, wanted).clip(0, len(known) - 1)
    matched = known[place] == wanted
    if (lost := np.flatnonzero(~matched & found.live)).size:
        raise InputError(
            f"{path} has no geometry for {len(lost):,} of {found.count:,} traces: "
            f"{', '.join(name(ours, row) for row in lost[:5])}{', ...' if len(lost) > 5 else ''}. Traces "
            "are matched by record and channel number; 'headers' can take those from other bytes."
        )
    rows = first[place]
    if keys == ["trace"]:
        _check_places(found, table, rows, path)
    values = {}
    for label in (label for label in _VALUES if label in table and not np.isnan(table[label]).all()):
        column = np.where(matched, table[label][rows], np.nan if label in (*_SURFACE, *CENTRE) else 0)
        if (largest := np.nan_to_num(abs(column)).max()) > 1e15:
            raise InputError(f"{path}: {label} reaches {largest:g}, which cannot be right.")
        if label in _NUMBERS and not (np.nan_to_num(column) % 1).any():
            column = np.where(matched & ~np.isnan(column), column, ABSENT).astype(np.int64)
        values[label] = column
    return values


def _fits(found: Scan, table: Columns) -> bool:
    """Whether the headers' own record and channel numbers pick one row for every live trace."""
    theirs = table["shot"] + 1j * table["channel"]
    ours = (found.columns["shot"] + 1j * found.columns["channel"])[found.live]
    distinct = len(np.unique(theirs)) == len(theirs) and len(np.unique(ours)) >= 0.9 * len(ours)
    return distinct and bool(np.isin(ours, theirs).all())


def _check_places(found: Scan, table: Columns, rows: np.ndarray, path: str) -> None:
    """A table by trace is for one file, and fits no other that has lost a trace."""
    shot, live = found.columns["shot"], found.live
    same_numbers = "shot" in table and np.isin(shot[live], table["shot"]).all() and np.ptp(shot)
    if same_numbers and (wrong := live & (table["shot"][rows] != shot)).any():
        at = int(wrong.argmax())
        raise InputError(
            f"{path} has trace {at + 1} in shot {table['shot'][rows[at]]:.10g}, and the file has it in shot "
            f"{shot[at]}, so traces are missing or out of order. Key the table by shot and channel."
        )
    if table["trace"].max() > found.count:
        found.notes.append(
            f"{path} has rows up to trace {table['trace'].max():.10g}, and the file has {found.count:,} "
            "traces. Any after a missing one are misplaced; a table by shot and channel is safe from that."
        )

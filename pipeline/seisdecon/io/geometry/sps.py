"""SPS geometry: source, receiver and relation files, sliced by column in the 2.1 or the first layout."""

import functools
import math
from array import array
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdecon.files.tables import MAX_TABLE_BYTES
from seisdecon.files.text import read_text
from seisdecon.io.options import Sps
from seisdecon_stages.errors import InputError, some

Station = tuple[float | str, float, int]
"""Line, point and point index."""
Fields = dict[str, tuple[int, int]]
Record = tuple[int, str, list[Any]]
"""A line's number, its text, and the values of its fields."""

LAYOUTS = ("SPS 2.1", "the first SPS layout")
_POINT = {  # the first and last column in each layout
    "line": ((2, 11), (2, 17)),
    "point": ((12, 21), (18, 25)),
    "index": ((24, 24), (26, 26)),
    "easting": ((47, 55), (47, 55)),
    "northing": ((56, 65), (56, 65)),
}
_SURFACE = {"elevation": ((66, 71), (66, 71)), "static": ((27, 30), (29, 32)), "depth": ((31, 34), (33, 36))}
_RELATION = {
    "field record": ((8, 15), (8, 11)),
    "source line": ((18, 27), (14, 29)),
    "source point": ((28, 37), (30, 37)),
    "source index": ((38, 38), (38, 38)),
    "first channel": ((39, 43), (39, 42)),
    "last channel": ((44, 48), (43, 46)),
    "channel increment": ((49, 49), (47, 47)),
    "receiver line": ((50, 59), (48, 63)),
    "first receiver": ((60, 69), (64, 71)),
    "last receiver": ((70, 79), (72, 79)),
    "receiver index": ((80, 80), (80, 80)),
}
_VALUES = {"source": ("x", "y", *_SURFACE), "receiver": ("x", "y", "elevation", "static")}


@dataclass(frozen=True)
class Relations:
    """Which stations the channels of each record are at."""

    rows: np.ndarray
    """A record, its first channel, their step and count, a source's row, and a place in `receivers`."""
    receivers: np.ndarray
    stations: dict[str, np.ndarray]
    """Labels, with a row for each source or receiver."""

    def table(self, shots: np.ndarray) -> dict[str, np.ndarray]:
        """One row for each channel of some records: its keys, and what is stated of its stations."""
        wanted = np.isin(self.rows[:, 0], np.unique(shots))
        wanted[0] |= not wanted.any()
        shot, first, step, count, source, run = self.rows[wanted].T
        of = np.repeat(np.arange(len(shot), dtype=np.int32), count)
        place = np.arange(len(of)) - (np.cumsum(count) - count)[of]
        rows = {"source": source[of], "receiver": self.receivers[run[of] + place]}
        keys = {"shot": shot[of], "channel": first[of] + step[of] * place}
        return keys | {name: column[rows[name.partition("_")[0]]] for name, column in self.stations.items()}


def read_sps(files: Sps, shots: np.ndarray, traces: int, notes: list[str]) -> Relations:
    """The relations of the records in `shots`, which have so many traces in all."""
    layout, relations = next(_readings(files.relations, "X", _RELATION, 0))
    wanted, total = set(np.unique(shots).tolist()), 0
    used: dict[str, dict[Station, int]] = {"source": {}, "receiver": {}}

    def row_of(kind: str, station: Station) -> int:
        return used[kind].setdefault(station, len(used[kind]))

    @functools.cache
    def run(line: float | str, low: float, high: float, index: int, count: int) -> int:
        points = np.linspace(low, high, count).round(2).tolist()
        receivers.extend(row_of("receiver", (line, point, index)) for point in points)
        return len(receivers) - count

    rows, receivers = [], array("i")
    for number, _, (shot, *at, first, last, step, line, low, high, index) in relations:
        if not 0 <= first <= last < 1e5 or step < 1:
            raise InputError(
                f"{files.relations}, line {number}: channels {first:g} to {last:g} are no range."
            )
        if shot not in wanted:
            continue
        count = math.ceil((last + 1 - first) / step)
        total += count
        if total > 100 * traces + 1_000_000:
            raise InputError(
                f"{files.relations} gives these records far more channels than there are traces."
            )
        source = row_of("source", (at[0], at[1], int(at[2])))
        rows.append((shot, first, step, count, source, run(line, low, high, int(index), count)))
    if not rows:
        listed = list(dict.fromkeys(values[0] for _, _, values in relations))
        raise InputError(
            f"{files.relations} has field records {some(listed)}, and the traces have "
            f"{some(sorted(wanted))}. If their numbers are in other bytes, use headers: {{shot: BYTE}}."
        )
    table, faults = {}, []
    for kind, path in (("source", files.sources), ("receiver", files.receivers)):
        stations = _stations(path, kind[0].upper(), layout, used[kind], notes)
        if lost := [_name(station) for station in used[kind] if station not in stations]:
            faults.append(
                f"{path} lacks {len(lost)} of the stations that {files.relations} uses: {some(lost, 20)}"
            )
            continue
        columns = np.array([stations[station] for station in used[kind]]).T
        for name, column in zip(_VALUES[kind], columns, strict=False):
            if name not in _SURFACE or np.nan_to_num(column).any():  # zeros fill an unused field
                table[f"{kind}_{name}"] = column / (1000 if name == "static" else 1)
    if faults:
        raise InputError(". ".join(faults) + ".")
    return Relations(np.array(rows, np.int32), np.array(receivers), table)


def _name(station: Station) -> str:
    line, point, index = station
    return f"line {some([line])} point {point:.10g}" + (f" index {index}" if index != 1 else "")


def _stations(
    path: str, letter: str, likely: int, used: Collection[Station], notes: list[str]
) -> dict[Station, list[float]]:
    """The position and surface values of each station, in the layout that has most of the `used` ones."""
    readings = []
    for layout, records in _readings(path, letter, _POINT, likely):
        listed = {(line, point, int(index)) for _, _, (line, point, index, *_) in records}
        readings.append((sum(station in listed for station in used), layout, records))
        if readings[-1][0] == len(used):
            break
    _, layout, records = max(readings, key=lambda reading: reading[0])
    stations: dict[Station, list[float]] = {}
    unread = []
    for number, text, (line, point, index, x, y) in records:
        cells = {name: text[at[layout][0] - 1 : at[layout][1]].strip() for name, at in _SURFACE.items()}
        values = [_number(cell) for cell in cells.values()]
        unread += [
            (number, *item)
            for item, v in zip(cells.items(), values, strict=True)
            if item[1] and math.isnan(v)
        ]
        if stations.setdefault((line, point, int(index)), [x, y, *values])[:2] != [x, y]:
            raise InputError(
                f"{path}, line {number}: {_name((line, point, int(index)))} is given twice, at "
                "different places."
            )
    if unread:
        notes.append(
            "{}, line {}: the {} is {!r}, which is not a number, and is left out.".format(path, *unread[0])
        )
    return stations


def _readings(
    path: str, letter: str, fields: dict[str, Any], likely: int
) -> Iterator[tuple[int, list[Record]]]:
    """The records in each layout that the whole file fits; if none, the fault of the nearest."""
    text = read_text(path, MAX_TABLE_BYTES, "geometry file")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line[:1].upper() == letter]
    layouts = [{name: columns[layout] for name, columns in fields.items()} for layout in range(len(LAYOUTS))]
    start = next((at for at, (_, line) in enumerate(lines) if not _is_title(line, layouts)), len(lines))
    if start == len(lines):
        raise InputError(f"{path} has no SPS records that start with {letter}.")
    faults = []
    for layout in (likely, 1 - likely):
        records = []
        for number, line in lines[start:]:
            values = _values(line, layouts[layout])
            if len(values) < len(fields):
                faults.append((number, len(values), layout, line))
                break
            records.append((number, line, values))
        else:
            yield layout, records
    if len(faults) == len(LAYOUTS):
        number, count, layout, line = max(faults, key=lambda fault: fault[:2])
        name, (first, last) = list(layouts[layout].items())[count]
        raise InputError(
            f"{path}, line {number}: columns {first} to {last} should hold the {name}, not "
            f"{line[first - 1 : last].strip()!r}. The file is read as {LAYOUTS[layout]}, which it fits best."
        )


def _is_title(line: str, layouts: list[Fields]) -> bool:
    """A title may start with a record's letter, and a line's name or a tape's number may be words."""
    if not line[1:2].isalpha() or any(len(_values(line, fields)) == len(fields) for fields in layouts):
        return False
    return sum(map(str.isdigit, line[25:])) < 12


def _values(line: str, fields: Fields) -> list[Any]:
    """The values of a record, up to the first that cannot be read."""
    values: list[Any] = []
    for name, (first, last) in fields.items():
        cell = line[first - 1 : last].strip()
        value = 1.0 if not cell and first == last else _number(cell)
        if not math.isnan(value):
            values.append(value)
        elif name.endswith("line"):
            values.append(cell.upper())
        else:
            break
    return values


def _number(cell: str) -> float:
    try:
        value = float(cell)
    except ValueError:
        return math.nan
    return value if math.isfinite(value) and "_" not in cell else math.nan

"""SPS 2.1 geometry: source, receiver and relation files, sliced by column."""

import functools
from collections.abc import Iterator

import numpy as np

from seisdecon.files.tables import MAX_TABLE_BYTES
from seisdecon.files.text import read_text
from seisdecon.io.geometry.options import Sps
from seisdecon_stages.errors import InputError, some

Station = tuple[float, float, int]
"""Line, point and point index."""

_POINT = {"line": (2, 11), "point": (12, 21), "index": (24, 24), "easting": (47, 55), "northing": (56, 65)}
_RELATION = {
    "field record": (8, 15),
    "source line": (18, 27),
    "source point": (28, 37),
    "source index": (38, 38),
    "first channel": (39, 43),
    "last channel": (44, 48),
    "channel increment": (49, 49),
    "receiver line": (50, 59),
    "first receiver": (60, 69),
    "last receiver": (70, 79),
    "receiver index": (80, 80),
}


def read_sps(files: Sps, shots: np.ndarray) -> dict[str, np.ndarray]:
    """One row for each channel of the records in `shots`: shot, channel and the four coordinates."""
    sources, receivers = _stations(files.sources, "S"), _stations(files.receivers, "R")
    missing: dict[str, dict[Station, None]] = {files.sources: {}, files.receivers: {}}
    wanted, total = set(np.unique(shots).tolist()), 0
    listed: dict[float, None] = {}

    def place(stations: dict[Station, tuple[float, float]], path: str, at: Station) -> tuple[float, float]:
        if at not in stations:
            missing[path][at] = None
        return stations.get(at, (0.0, 0.0))

    @functools.cache
    def run(line: float, low: float, high: float, index: int, count: int) -> np.ndarray:
        points = np.linspace(low, high, count).round(2).tolist()
        return np.array([place(receivers, files.receivers, (line, point, index)) for point in points])

    rows = []
    for number, values in _records(files.relations, "X", _RELATION):
        shot, *at, first, last, step, line, low, high, index = values
        listed[shot] = None
        if not 0 <= first <= last < 1e5 or step < 1:
            raise InputError(
                f"{files.relations}, line {number}: channels {first:g} to {last:g} are no range."
            )
        if shot not in wanted:
            continue
        channels = np.arange(first, last + 1, step)
        total += len(channels)
        if total > 100 * len(shots) + 1_000_000:
            raise InputError(
                f"{files.relations} gives these records far more channels than there are traces."
            )
        row = np.empty((len(channels), 6))
        row[:, 0], row[:, 1] = shot, channels
        row[:, 2:4] = place(sources, files.sources, (at[0], at[1], int(at[2])))
        row[:, 4:] = run(line, low, high, int(index), len(channels))
        rows.append(row)
    if not rows:
        raise InputError(
            f"{files.relations} has field records {some(list(listed))}, and the traces have "
            f"{some(sorted(wanted))}. If their numbers are in other bytes, use headers: {{shot: BYTE}}."
        )
    faults = [
        f"{path} lacks {len(lost)} of the stations that {files.relations} uses: "
        + some([_name(station) for station in lost], 20)
        for path, lost in missing.items()
        if lost
    ]
    if faults:
        raise InputError(". ".join(faults) + ".")
    names = ("shot", "channel", "source_x", "source_y", "receiver_x", "receiver_y")
    return dict(zip(names, np.concatenate(rows).T, strict=True))


def _name(station: Station) -> str:
    line, point, index = station
    return f"line {line:.10g} point {point:.10g}" + (f" index {index}" if index != 1 else "")


def _stations(path: str, letter: str) -> dict[Station, tuple[float, float]]:
    stations: dict[Station, tuple[float, float]] = {}
    for number, (line, point, index, x, y) in _records(path, letter, _POINT):
        if stations.setdefault((line, point, int(index)), (x, y)) != (x, y):
            raise InputError(
                f"{path}, line {number}: {_name((line, point, int(index)))} is given twice, at "
                "different places."
            )
    return stations


def _records(path: str, letter: str, fields: dict[str, tuple[int, int]]) -> Iterator[tuple[int, list[float]]]:
    seen = False
    for number, line in enumerate(read_text(path, MAX_TABLE_BYTES, "geometry file").split("\n"), 1):
        if line[:1].upper() != letter or (not seen and line[1:2].isalpha()):  # a title may start so too
            continue
        values = []
        for name, (first, last) in fields.items():
            cell = line[first - 1 : last].strip()
            try:
                values.append(1.0 if not cell and first == last else float(cell))
            except ValueError:
                values.append(np.nan)
            if not np.isfinite(values[-1]):
                raise InputError(
                    f"{path}, line {number}: columns {first} to {last} should hold the {name}, not "
                    f"{cell!r}. Only SPS 2.1 is read."
                )
        seen = True
        yield number, values
    if not seen:
        raise InputError(f"{path} has no SPS records that start with {letter}.")

"""The one pass over the files: it checks each, and finds the traces that hold the extremes of every word."""

from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seisdecon.files import cache
from seisdecon.io.large.pieces import Headers, Irregular, Piece
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import examine
from seisdecon.io.traces.examine import Columns
from seisdecon.io.traces.mapping import mapping_of, seconds
from seisdecon.io.traces.scales import WEIGHT
from seisdecon.io.traces.scan import Scan, of_survey
from seisdecon.io.traces.tracefile import TraceFile
from seisdecon_stages.engine import partitions

MOST_KINDS = 64
"""Distinct trace identification codes and components."""

TRIED = 32
"""Traces of each file, in each piece, whose samples may be looked at."""


class _Seen(NamedTuple):
    """What some traces of a file say: their distinct pairs of interval and count, and a few that are live."""

    file: int
    sampling: set[tuple[int, int]]
    busy: np.ndarray


def census(files: list[TraceFile], options: ReaderOptions, key: str) -> tuple[Headers, Scan]:
    """The files' headers, now in the cache, and the scan of the traces that have their extremes."""
    mapping = mapping_of(options)
    seen, extremes = _read(Headers(files, mapping, key))
    odd = {i for i, (sampling, _) in seen.items() if len(sampling) > 1 or sampling == {(0, 0)}}
    files = [examine.examine_all([f], options)[0][0] if i in odd else f for i, f in enumerate(files)]
    if odd:  # they may hold other traces than they seemed to
        key = cache.key_of(key, "examined")
        seen, extremes = _read(Headers(files, mapping, key))
    items = [(file, None if i in odd else seen[i]) for i, file in enumerate(files)]
    files = examine.in_batches(partial(_check, options), items)
    found = of_survey(files, extremes, options)
    weights = found.columns.pop(WEIGHT)[found.live]
    if len(np.unique(weights)) > 1 or (mapping.get(WEIGHT) and weights.any()):
        raise Irregular("its traces have weighting factors")
    return Headers(files, mapping, key), found


def _read(headers: Headers) -> tuple[dict[int, tuple[set[tuple[int, int]], list[np.ndarray]]], Columns]:
    seen, extremes = partitions.reduce([partial(_count, piece) for piece in headers.pieces], _together)
    files: dict[int, Any] = defaultdict(lambda: (set(), []))
    for item in seen:
        files[item.file][0].update(item.sampling)
        files[item.file][1].append(item.busy)
    return files, extremes


def _check(options: ReaderOptions, items: list[tuple[TraceFile, Any]]) -> list[TraceFile]:
    sound: set[Any] = set()
    files = [replace(file, notes=list(file.notes)) for file, _ in items]
    for file, (_, seen) in zip(files, items, strict=True):
        if seen:
            intervals, counts = np.array(list(seen[0])).T
            examine.check(file, intervals, counts, np.concatenate(seen[1]), options, sound)
    return files


def _count(piece: Piece) -> tuple[list[_Seen], Columns]:
    tables, seen = [span.words(piece.mapping) for span in piece.spans], []
    for span, table in zip(piece.spans, tables, strict=True):
        dt, ns, busy = table["dt"], table["ns"], examine.busy(table)
        rows = (0, np.argmax((dt != dt[0]) | (ns != ns[0])))
        sampling = {(int(dt[row]), int(ns[row])) for row in rows}
        seen.append(_Seen(span.file, sampling, span.first + busy[:: len(busy) // TRIED + 1]))
    return seen, _extremes(piece.keep(tables))


def _together(*parts: tuple[list[_Seen], Columns]) -> tuple[list[_Seen], Columns]:
    tables = [dict(table) for _, table in parts]
    return [item for seen, _ in parts for item in seen], _extremes(examine.joined(tables))


def _extremes(table: Columns) -> Columns:
    """For each kind of trace, the rows with the extremes of each word, of the time and of the offset."""
    kind = table["trace_id"] + 1j * table["component"] if "component" in table else table["trace_id"]
    kinds = kind[:1] if (kind == kind[0]).all() else np.unique(kind)
    if len(kinds) > MOST_KINDS:
        raise Irregular(f"its traces have over {MOST_KINDS} identification codes")
    steps = [table[f"receiver_{axis}"] - table[f"source_{axis}"].astype(float) for axis in "xy"]
    times = [seconds(table["delay"], table["time_scalar"])] if table["delay"].any() else []
    on_grid, rows = (table["inline"] > 0) & (table["crossline"] > 0), []
    for members in (np.flatnonzero((kind == k) & side) for k in kinds for side in (on_grid, ~on_grid)):
        for column in (*table.values(), *steps, *times) if len(members) else ():
            values = column if len(members) == len(column) else column[members]
            rows += [members[values.argmin()], members[values.argmax()]]
    return {name: column[np.unique(rows)] for name, column in table.items()}

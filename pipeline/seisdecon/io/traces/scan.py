"""The header scan: a few words of every trace, and the sampling that they agree on."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import dask
import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import kinds, words
from seisdecon.io.traces.kinds import AUXILIARY_IDS as AUXILIARY_IDS
from seisdecon.io.traces.kinds import DEAD_IDS as DEAD_IDS
from seisdecon.io.traces.mapping import Mapping, apply_scalars, mapping_of, seconds, wanted_words
from seisdecon.io.traces.misread import check_samples
from seisdecon.io.traces.probe import probe, rescue
from seisdecon.io.traces.scales import WEIGHT, Scales, find_scales
from seisdecon.io.traces.seg2 import Seg2File, is_seg2, probe_seg2
from seisdecon.io.traces.tracefile import Records, TraceFile
from seisdecon_stages import cube, limits
from seisdecon_stages.errors import InputError, some

SCAN_BYTES = 32_000_000

MOST_NOTES = 5
"""Warnings about single files that are shown when many files are one survey."""

MOST_STRETCH = 1.5
"""How many times as long a record may get when traces with varying delays are put on one axis."""


@dataclass
class Scan:
    """Trace files and their header words, in the order of the files."""

    files: list[TraceFile]
    columns: dict[str, np.ndarray]
    live: np.ndarray
    auxiliary: np.ndarray
    mapped: list[str]
    """Labels that the `headers` option moved, added or dropped."""
    dt: float
    notes: list[str] = field(default_factory=list)
    placed: tuple[tuple[int, int], ...] = ()
    """The first byte and size of each word that the `headers` option names."""
    scales: Scales | None = None
    findings: list[str] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum(file.count for file in self.files)


def scan(urls: list[str], options: ReaderOptions) -> Scan:
    """Probe each file and read its trace headers."""
    mapping = mapping_of(options)
    wanted = wanted_words(mapping)
    files, tables, intervals, blank = [], [], [], False
    sound: set[Any] = set()
    for url in urls:
        file, table = _open(url, options, wanted)
        blank |= _mark_blank(file, table)
        intervals.append(_interval(file, table.pop("dt"), options))
        _check_count(file, table.pop("ns"))
        if isinstance(file, Seg2File):
            if "delay" not in mapping:  # the keyword has more digits than the word
                table["delay"], table["time_scalar"] = file.delay * 1000, np.zeros(file.count, np.int16)
        else:
            idle = np.isin(table["trace_id"], DEAD_IDS + AUXILIARY_IDS, kind="sort")
            check_samples(file, ~idle, options, sound)
        if file.encoding.kind == "su":  # these bytes are Seismic Unix's own
            late = (*cube.GRID, *cube.CENTRE, "time_scalar")
            table |= {name: np.zeros_like(table[name]) for name in late if name not in mapping}
        files.append(file)
        tables.append(table)
    _check_alike(files, intervals, options)
    columns = {name: np.concatenate([table.pop(name) for table in tables]) for name in list(tables[0])}
    apply_scalars(columns, mapping)
    notes = [note for file in files for note in file.notes]
    if len(notes) > MOST_NOTES + 1:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES:,} more warnings about single files."]
    stated = columns.get("component") if mapping.get("component") else None
    traces = kinds.sort_out(columns["trace_id"], stated, options.component)
    if traces.component is not None and "component" not in mapping:
        columns["component"] = traces.component
    placed = tuple((word.byte, word.size) for word in mapping.values() if word)
    # Traces that are not live for a reason of the reader's own keep their codes in a plain conversion.
    mapped = [*mapping, *(["trace_id"] if traces.withheld or blank else [])]
    found = Scan(
        files,
        columns,
        traces.live,
        traces.auxiliary,
        mapped,
        intervals[0],
        notes + traces.notes,
        placed,
    )
    found.findings += dict.fromkeys(x for file in files if isinstance(file, Seg2File) for x in file.findings)
    found.scales = find_scales(files, columns.pop(WEIGHT), found.live, mapping, found.notes, found.findings)
    return found


def start_times(found: Scan, options: ReaderOptions) -> tuple[np.ndarray, np.ndarray | None]:
    """The time of each trace's first sample on the cube's axis, or one time for all; and the label `delay`.

    There is such a label only where one axis would be mostly padding. Dead traces follow the live ones.
    """
    if options.delay is not None:
        return np.array([options.delay]), None
    delay, live = found.columns["delay"], found.live
    if not delay.any():
        return np.zeros(1), None
    times = seconds(delay, found.columns["time_scalar"])
    used = times[live] if live.any() else times
    first, last = used.min(), used.max()
    if first == last:
        return used[:1], None
    samples = max(file.encoding.samples for file in found.files)
    longest = min(limits.MAX_SAMPLES, (limits.MAX_PADDING if options.pad else MOST_STRETCH) * samples)
    spread = f"The recording delay varies by trace, from {first:g} to {last:g} s"
    if samples + (last - first) / found.dt > longest + 1e-6:
        other = "" if options.pad else "The option 'pad' puts them on one long axis. "
        found.notes.append(
            f"{spread}. Traces keep their samples as recorded, and true time is 'time' plus the label "
            f"'delay'. {other}If bytes 109-110 are wrong, give 'delay'."
        )
        return np.array([first]), (times.clip(first) - first).round(12)
    found.notes.append(
        f"{spread}. Traces are placed at their true times on one longer axis; 'delay' overrides that."
    )
    return times.clip(first, last), None


def _open(url: str, options: ReaderOptions, wanted: Mapping) -> tuple[TraceFile, dict[str, np.ndarray]]:
    if paths.is_folder(url):
        raise InputError(f"{url} is a folder. Name the files in it with a pattern, such as {url}/*.sgy.")
    seg2 = options.format == "seg2" or (options.format is None and is_seg2(url))
    file = probe_seg2(url, options) if seg2 else probe(url, options)
    table = _read_words(file, wanted)
    counts, intervals = table["ns"], table["dt"]
    alike = (intervals == intervals[0]).all() and (counts == counts[0]).all() and not len(_blank(file, table))
    if seg2 or alike or file.lengths is not None or file.runs is not None:
        return file, table
    # Where the intervals line up, the traces are of one length whatever their counts say.
    in_step = intervals[0] and (intervals == intervals[0]).all()
    uneven = not options.samples and len(_stated(counts)) > 1 and not in_step
    again = probe(url, options, uneven=True) if uneven else rescue(file, options)
    return (file, table) if again is file else (again, _read_words(again, wanted))


def _blank(file: TraceFile, table: dict[str, np.ndarray]) -> np.ndarray:
    """The traces whose headers lie in a stretch of zeros."""
    traces = np.flatnonzero((table["ns"] == 0) & (table["dt"] == 0))
    for column in table.values() if len(traces) else ():
        traces = traces[column[traces] == 0]
    # Some writers leave headers empty, but their samples are not.
    firsts = traces[: 2 * (len(traces) < file.count)]
    wiped = any(not file.records(i, i + 1).read()[0, : words.HEADER_BYTES + 16].any() for i in firsts)
    return traces if wiped else traces[:0]


def _mark_blank(file: TraceFile, table: dict[str, np.ndarray]) -> bool:
    """Whether some trace headers are blank. Those traces become dead."""
    if not len(traces := _blank(file, table)):
        return False
    table["trace_id"][traces] = DEAD_IDS[0]
    file.notes.append(
        f"{file.url} has a zeroed stretch: the header of trace {some((traces + 1).tolist())} is blank, from "
        f"byte {file.place(int(traces[0])):,}. Those traces are not live, and their neighbours may have lost "
        "samples or header words; 'salvage' leaves them out."
    )
    return True


def _read_words(file: TraceFile, wanted: Mapping) -> dict[str, np.ndarray]:
    step = max(1, SCAN_BYTES // file.encoding.record_bytes())
    pieces = [file.records(first, min(first + step, file.count)) for first in range(0, file.count, step)]
    if len(pieces) == 1:
        return _words_of(pieces[0], wanted)
    tables = dask.compute(
        *(dask.delayed(partial(_words_of, piece, wanted), traverse=False)() for piece in pieces)
    )
    return {name: np.concatenate([table[name] for table in tables]) for name in wanted}


def _words_of(piece: Records, wanted: Mapping) -> dict[str, np.ndarray]:
    headers = piece.headers()
    table = {
        name: words.read(headers, word, piece.encoding.endian) if word else np.zeros(len(headers), np.int16)
        for name, word in wanted.items()
    }
    for column in table.values():
        if column.dtype.kind == "f":
            np.nan_to_num(column, copy=False, posinf=0, neginf=0)
    return table


def _stated(column: np.ndarray) -> list[int]:
    """The distinct values that are not zero."""
    return [
        int(value) for value in (column[:1] if (column == column[0]).all() else np.unique(column)) if value
    ]


def _check_count(file: TraceFile, counts: np.ndarray) -> None:
    stale = sorted({*_stated(counts), file.binary("ns")} - {0, file.encoding.samples})
    if stale and file.lengths is None and file.encoding.samples <= 0xFFFF:
        file.notes.append(
            f"{file.url}: a header gives {stale[0]} samples a trace, but {file.encoding.samples} is the "
            "count that fits the file, and is used. 'samples' overrides it."
        )


def _interval(file: TraceFile, column: np.ndarray, options: ReaderOptions) -> float:
    if options.dt is not None:
        return options.dt
    stated = _stated(column)
    # Trace headers hold whole microseconds up to 65535, which a revision 2 interval need not be.
    others = [value for value in stated if abs(value - file.dt * 1e6) >= 1 and file.dt <= 0.065535]
    if file.dt and not others:
        return file.dt
    if not file.dt and len(stated) == 1:
        return stated[0] / 1e6
    if not stated:
        raise InputError(f"{file.url}: the sample interval is zero in every header. Give 'dt', in seconds.")
    first = (
        f"{file.dt * 1e6:g} µs in the binary header"
        if file.dt
        else f"{others.pop(0)} µs in some trace headers"
    )
    trace = int(np.argmax(column == others[0])) + 1
    raise InputError(
        f"{file.url}: the sample interval is {first} and {others[0]} µs in the header of trace {trace}. "
        "Give the right one as 'dt', in seconds."
        + " If the file is damaged there, try 'salvage'."
        * (trace > 1)
    )


def _check_alike(files: list[TraceFile], intervals: list[float], options: ReaderOptions) -> None:
    first = files[0]
    for file, dt in zip(files, intervals, strict=True):
        if {file.units, first.units} == {"m", "ft"}:
            file.notes.append(f"{first.url} and {file.url} state different units; nothing is converted.")
        if dt != intervals[0]:
            raise InputError(
                f"{first.url} has a sample interval of {intervals[0]:g} s and {file.url} of {dt:g} s, so "
                "they are not one survey. If a header is wrong, give 'dt'."
            )
        if file.encoding.samples != first.encoding.samples and not options.pad:
            raise InputError(
                f"{first.url} has {first.encoding.samples} samples a trace and {file.url} has "
                f"{file.encoding.samples}. The option 'pad' fills the short ones with zeros."
            )

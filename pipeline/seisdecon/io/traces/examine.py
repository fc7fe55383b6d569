"""Each file on its own: what it is, the header words of its traces, and whether they agree with it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import words
from seisdecon.io.traces.kinds import AUXILIARY_IDS, DEAD_IDS
from seisdecon.io.traces.mapping import Mapping, mapping_of, wanted_words
from seisdecon.io.traces.misread import check_samples
from seisdecon.io.traces.probe import probe, rescue
from seisdecon.io.traces.seg2 import Seg2File, is_seg2, probe_seg2
from seisdecon.io.traces.tracefile import Records, TraceFile
from seisdecon_stages import cube
from seisdecon_stages.engine import partitions
from seisdecon_stages.errors import InputError, some

SCAN_BYTES = 32_000_000
"""The most of a file that is read at once."""

BATCH = 256
"""Files that one task looks at."""

Columns = dict[str, np.ndarray]
T = TypeVar("T")


def in_batches(job: Callable[[list[Any]], list[T]], items: Sequence[Any]) -> list[T]:
    """`job(items)`, as tasks if there are many."""
    if len(items) <= BATCH:
        return job(list(items))
    jobs = [partial(job, list(items[i : i + BATCH])) for i in range(0, len(items), BATCH)]
    return [result for batch in partitions.gather(jobs) for result in batch]


def probe_all(urls: list[str], options: ReaderOptions) -> list[TraceFile]:
    """The layout of each file."""
    return in_batches(partial(_probe, options), urls)


def _probe(options: ReaderOptions, urls: list[str]) -> list[TraceFile]:
    files: list[TraceFile] = []
    for url in urls:
        if paths.is_folder(url):
            raise InputError(f"{url} is a folder. Name the files in it with a pattern, such as {url}/*.sgy.")
        seg2 = options.format == "seg2" or (options.format is None and is_seg2(url))
        files.append(probe_seg2(url, options) if seg2 else probe(url, options))
    return files


def examine_all(files: list[TraceFile], options: ReaderOptions) -> list[tuple[TraceFile, Columns]]:
    """Each file as its trace headers show it to be, and their words."""
    job = partial(_examine, options)
    small = all(file.count * file.encoding.record_bytes() <= SCAN_BYTES for file in files)
    return in_batches(job, files) if small else job(files)  # a large file is read by tasks of its own


def _examine(options: ReaderOptions, files: list[TraceFile]) -> list[tuple[TraceFile, Columns]]:
    mapping, found = mapping_of(options), []
    sound: set[Any] = set()
    for probed in files:
        file, table = _in_step(replace(probed, notes=list(probed.notes)), options, mapping)
        _mark_blank(file, table)
        check(file, table.pop("dt"), table.pop("ns"), busy(table), options, sound)
        # The keyword has more digits than the word.
        if isinstance(file, Seg2File) and "delay" not in mapping:
            table["delay"], table["time_scalar"] = file.delay * 1000, np.zeros(file.count, np.int16)
        found.append((file, table))
    return found


def busy(table: Columns) -> np.ndarray:
    """The traces that are neither dead nor auxiliary."""
    return np.flatnonzero(~np.isin(table["trace_id"], DEAD_IDS + AUXILIARY_IDS, kind="sort"))


def check(
    file: TraceFile,
    intervals: np.ndarray,
    counts: np.ndarray,
    traces: np.ndarray,
    options: ReaderOptions,
    sound: set[Any],
) -> None:
    """Settle a file's interval, and note doubts of its sample count and of the samples of some `traces`."""
    file.interval = _interval(file, intervals, options)
    _check_count(file, counts)
    if not isinstance(file, Seg2File):
        check_samples(file, traces, options, sound)


def _in_step(file: TraceFile, options: ReaderOptions, mapping: Mapping) -> tuple[TraceFile, Columns]:
    """Where trace headers do not bear out a file's layout, find the one that they do."""
    table = _read_words(file, mapping)
    counts, intervals = table["ns"], table["dt"]
    alike = (intervals == intervals[0]).all() and (counts == counts[0]).all() and not len(_blank(file, table))
    if isinstance(file, Seg2File) or alike or file.lengths is not None or file.runs is not None:
        return file, table
    # Where the intervals line up, the traces are of one length whatever their counts say.
    in_step = intervals[0] and (intervals == intervals[0]).all()
    uneven = not options.samples and len(_stated(counts)) > 1 and not in_step
    again = probe(file.url, options, uneven=True) if uneven else rescue(file, options)
    return (file, table) if again is file else (again, _read_words(again, mapping))


def extents(file: TraceFile, first: int, stop: int) -> list[Records]:
    """Some traces of a file, in parts that can each be read at once."""
    step = max(1, SCAN_BYTES // file.encoding.record_bytes())
    return [file.records(start, min(start + step, stop)) for start in range(first, stop, step)]


def _read_words(file: TraceFile, mapping: Mapping) -> Columns:
    jobs = [partial(words_of, part, mapping) for part in extents(file, 0, file.count)]
    return jobs[0]() if len(jobs) == 1 else joined(partitions.gather(jobs))


def joined(tables: list[Columns]) -> Columns:
    """Tables one after the other. They are emptied, so that no word is held twice."""
    return {name: np.concatenate([table.pop(name) for table in tables]) for name in list(tables[0])}


def words_of(part: Records, mapping: Mapping) -> Columns:
    """The words that labels come from, with zeros for those that are ignored."""
    headers, form = part.headers(), part.encoding
    table = {
        name: words.read(headers, word, form.endian) if word else np.zeros(len(headers), np.int16)
        for name, word in wanted_words(mapping).items()
    }
    for column in table.values():
        if column.dtype.kind == "f":
            np.nan_to_num(column, copy=False, posinf=0, neginf=0)
    if form.kind == "su":  # these bytes are Seismic Unix's own
        late = (*cube.GRID, *cube.CENTRE, "time_scalar")
        table |= {name: np.zeros_like(table[name]) for name in late if name not in mapping}
    return table


def _blank(file: TraceFile, table: Columns) -> np.ndarray:
    """The traces whose headers lie in a stretch of zeros."""
    traces = np.flatnonzero((table["ns"] == 0) & (table["dt"] == 0))
    for column in table.values() if len(traces) else ():
        traces = traces[column[traces] == 0]
    # Some writers leave headers empty, but their samples are not.
    firsts = traces[: 2 * (len(traces) < file.count)]
    wiped = any(not file.records(i, i + 1).read()[0, : words.HEADER_BYTES + 16].any() for i in firsts)
    return traces if wiped else traces[:0]


def _mark_blank(file: TraceFile, table: Columns) -> None:
    """Traces whose headers are blank become dead."""
    if not len(traces := _blank(file, table)):
        return
    file.blank, table["trace_id"][traces] = traces, DEAD_IDS[0]
    file.notes.append(
        f"{file.url} has a zeroed stretch: the header of trace {some((traces + 1).tolist())} is blank, from "
        f"byte {file.place(int(traces[0])):,}. Those traces are not live, and their neighbours may have lost "
        "samples or header words; 'salvage' leaves them out."
    )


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

"""The header scan: a few words of every trace, and the sampling that they agree on."""

from dataclasses import dataclass, field
from functools import cached_property, partial

import dask
import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import HeaderWord, ReaderOptions
from seisdecon.io.traces import words
from seisdecon.io.traces.probe import probe
from seisdecon.io.traces.seg2 import is_seg2, probe_seg2
from seisdecon.io.traces.tracefile import Records, TraceFile
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError

SCAN_BYTES = 32_000_000

DEAD_IDS = (2, 3)
AUXILIARY_IDS = (4, 5, 6, 7, 8, 9, 10, 18, 19, 20, 21)
"""Time break, uphole, sweep, timing, water break, gun signatures and vibrator traces."""

MOST_NOTES = 5
"""Warnings about single files that are shown when many files are one survey."""

_RESERVED = (
    "amplitude",
    "time",
    "live",
    "header",
    "header_byte",
    "trace_index",
    "record_channel",
    "trace",
    "fold",
    "lag",
    "gate",
)


@dataclass
class Scan:
    """Trace files and their header words, in the order of the files."""

    files: list[TraceFile]
    columns: dict[str, np.ndarray]
    mapped: list[str]
    """Labels that the `headers` option moved, added or dropped."""
    dt: float
    notes: list[str] = field(default_factory=list)
    placed: tuple[tuple[int, int], ...] = ()
    """The first byte and size of each word that the `headers` option names."""
    stray_scalar: int = 0
    """What an SU file with a delay has in the bytes where SEG-Y keeps the time scalar."""

    @property
    def count(self) -> int:
        return sum(file.count for file in self.files)

    @cached_property
    def auxiliary(self) -> np.ndarray:
        return np.isin(self.columns["trace_id"], AUXILIARY_IDS)

    @cached_property
    def live(self) -> np.ndarray:
        return ~np.isin(self.columns["trace_id"], DEAD_IDS + AUXILIARY_IDS)


def scan(urls: list[str], options: ReaderOptions) -> Scan:
    """Probe each file and read its trace headers."""
    mapping = _mapping(options)
    wanted = words.LABEL_WORDS | mapping
    files, tables, intervals, stray = [], [], [], 0
    for url in urls:
        if paths.is_folder(url):
            raise InputError(f"{url} is a folder. Name the files in it with a pattern, such as {url}/*.sgy.")
        seg2 = options.format == "seg2" or (options.format is None and is_seg2(url))
        file = probe_seg2(url, options) if seg2 else probe(url, options)
        table = _read_words(file, wanted)
        # Where the intervals line up, the traces are of one length whatever their counts say.
        in_step = table["dt"][0] and (table["dt"] == table["dt"][0]).all()
        if file.lengths is None and not options.samples and len(_stated(table["ns"])) > 1 and not in_step:
            file = probe(url, options, uneven=True)
            table = _read_words(file, wanted)
        intervals.append(_interval(file, table.pop("dt"), options))
        _check_count(file, table.pop("ns"))
        if file.encoding.kind == "su":  # these bytes are Seismic Unix's own
            odd = table["time_scalar"][(table["delay"] != 0) & ~np.isin(table["time_scalar"], (-1, 0, 1))]
            stray = int(odd[0]) if len(odd) else stray
            table |= {
                n: np.zeros_like(table[n]) for n in ("inline", "crossline", "time_scalar") if n not in mapping
            }
        files.append(file)
        tables.append(table)
    _check_alike(files, intervals, options)
    columns = {name: np.concatenate([table.pop(name) for table in tables]) for name in list(tables[0])}
    notes = [note for file in files for note in file.notes]
    if len(notes) > MOST_NOTES + 1:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES:,} more warnings about single files."]
    placed = tuple((word.byte, word.size) for word in mapping.values() if word)
    found = Scan(files, columns, list(mapping), intervals[0], notes, placed, stray)
    if not found.live.any():
        found.notes.append(
            "Every trace is marked dead or auxiliary in bytes 29-30, so no stage will touch them. If the "
            "marks are wrong, ignore them with headers: {trace_id: null}."
        )
    return found


def start_times(found: Scan, options: ReaderOptions) -> np.ndarray:
    """The time of each trace's first sample, or one time for all. Dead traces follow the live ones."""
    if options.delay is not None:
        return np.array([options.delay])
    delay, scalar, live = found.columns["delay"], found.columns["time_scalar"], found.live
    if not delay.any():
        return np.zeros(1)
    times = words.scale(delay, np.where(np.isin(scalar, words.SCALARS), scalar, 0)) / 1000
    used = times[live] if live.any() else times
    if used.min() == used.max():
        return used[:1]
    samples = max(file.encoding.samples for file in found.files)
    extra = (used.max() - used.min()) / found.dt
    spread = f"The recording delay varies by trace, from {used.min():g} to {used.max():g} s"
    if samples + extra > min(limits.MAX_SAMPLES, limits.MAX_PADDING * samples):
        raise InputError(
            f"{found.files[0].url}: {spread}, which is too far apart for one time axis. If bytes 109-110 "
            "are wrong, give 'delay'."
        )
    found.notes.append(
        f"{spread}. Traces are placed at their true times on one longer axis; 'delay' overrides that."
    )
    return times.clip(used.min(), used.max())


def _mapping(options: ReaderOptions) -> dict[str, words.Word | None]:
    mapping: dict[str, words.Word | None] = {}
    for key, place in options.headers.items():
        label = words.label_of(key)
        if label in _RESERVED or not label.isidentifier():
            raise InputError(f"headers: '{key}' cannot be the name of a label.")
        if isinstance(place, HeaderWord):
            word: words.Word | None = words.Word(place.byte, np.dtype(place.type).str[1:])
        else:
            word = None if place is None else words.find_word(place, label)
        if word and not 1 <= word.byte <= words.HEADER_BYTES + 1 - word.size:
            raise InputError(
                f"headers: a {word.size}-byte word at byte {word.byte} lies outside the 240-byte header."
            )
        mapping[label] = word
    return mapping


def _read_words(file: TraceFile, wanted: dict[str, words.Word | None]) -> dict[str, np.ndarray]:
    step = max(1, SCAN_BYTES // file.encoding.record_bytes())
    pieces = [file.records(first, min(first + step, file.count)) for first in range(0, file.count, step)]
    if len(pieces) == 1:
        return _words_of(pieces[0], wanted)
    tables = dask.compute(
        *(dask.delayed(partial(_words_of, piece, wanted), traverse=False)() for piece in pieces)
    )
    return {name: np.concatenate([table[name] for table in tables]) for name in wanted}


def _words_of(piece: Records, wanted: dict[str, words.Word | None]) -> dict[str, np.ndarray]:
    headers = piece.headers()
    table = {
        name: words.view(headers, word, piece.encoding.endian).astype(word.type)
        if word
        else np.zeros(len(headers), np.int16)
        for name, word in wanted.items()
    }
    return {name: np.nan_to_num(column, copy=False, posinf=0, neginf=0) for name, column in table.items()}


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
    )


def _check_alike(files: list[TraceFile], intervals: list[float], options: ReaderOptions) -> None:
    first = files[0]
    for file, dt in zip(files, intervals, strict=True):
        if {file.binary("units"), first.binary("units")} == {1, 2}:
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

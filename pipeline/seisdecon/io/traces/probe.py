"""Recognising SEG-Y and SU files from their content. A count is believed only where it fits the file size."""

import itertools
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import words
from seisdecon.io.traces.samples import FORMATS, IEEE
from seisdecon.io.traces.tracefile import Encoding, TraceFile
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError

FILE_HEADER_BYTES, TEXT_BYTES = 3600, 3200
MAX_TEXT_HEADERS = 10_000
MAX_EXTENSIONS = 64

_END_STANZA = re.compile(r"\(\(\s*(seg\s*:\s*)?end\s*text\s*\)\)", re.IGNORECASE)


@dataclass(frozen=True)
class _Layout:
    """One reading of a file: traces of one encoding from byte `start` to byte `end`."""

    encoding: Encoding
    start: int
    end: int

    @property
    def count(self) -> int:
        return (self.end - self.start) // self.encoding.record_bytes()

    @property
    def fits(self) -> bool:
        return self.count > 0 and (self.end - self.start) % self.encoding.record_bytes() == 0


class _Source:
    """An open file."""

    def __init__(self, url: str, file: Any) -> None:
        self.url, self.file = url, file
        try:
            self.size = file.seek(0, 2)
            self.bytes(1, 1)
        except (ValueError, TypeError, OSError):
            raise InputError(f"{url} cannot be read in parts. Download it first.") from None

    def bytes(self, start: int, count: int) -> np.ndarray:
        """Bytes from the file, with zeros for any past its end."""
        self.file.seek(min(start, self.size))
        return np.frombuffer(self.file.read(count).ljust(count, b"\0"), np.uint8)

    def sampling(self, start: int, endian: str) -> tuple[int, int]:
        """The sample count and interval in the trace header at `start`."""
        count, interval = self.bytes(start + words.TRACE["ns"].byte - 1, 4).view(endian + "u2").tolist()
        return count, interval

    def confirms(self, layout: _Layout, trace: int = 1) -> bool:
        """Whether a later trace header, by default the second, is where the layout puts it."""
        form, place = layout.encoding, layout.start + trace * layout.encoding.record_bytes()
        first, later = (self.sampling(start, form.endian) for start in (layout.start, place))
        agree = any(first) and (first == later or first[0] == later[0] == form.samples)
        return agree and _is_header(self.bytes(layout.start, words.HEADER_BYTES))

    def is_even(self, layout: _Layout) -> bool:
        """Whether the second trace header and the last whole one are both in their places."""
        return self.confirms(layout) and self.confirms(layout, layout.count - 1)


def _is_header(block: np.ndarray) -> bool:
    """Text has no zero bytes, and any trace header has many."""
    return bool(np.count_nonzero(block == 0) >= 8)


def probe(url: str, options: ReaderOptions, uneven: bool = False) -> TraceFile:
    """Work out the layout of a SEG-Y or SU file. `uneven` says that its sample counts are known to vary."""
    with paths.reading(url) as file:
        source = _Source(url, file)
        if source.size == 0:
            raise InputError(f"{url} is empty.")
        endians = {"big": ">", "little": "<", None: "><"}[options.endian]
        su = _su_layouts(source, endians, options) if options.format != "segy" else []
        confirmed = [x for x in su if source.confirms(x)]
        # SU has only its trace headers, so one that no second header bears out must be the whole file.
        alone = [x for x in su if options.format == "su" or (x.fits and x.count == 1)]
        try:
            segy = _segy_layouts(source, endians, options) if options.format != "su" and not confirmed else []
        except InputError:
            if not alone:
                raise
            segy = []
        confirmed += [x for x in segy if source.confirms(x)]
        # A stale or junk count can fit too, by skipping whole traces. The reading with most traces wins.
        confirmed.sort(key=lambda x: (not source.is_even(x), -x.count if x.encoding.kind == "segy" else 0))
        likely = confirmed or [*segy, *alone]
        fitting = [x for x in likely if x.fits]
        if fitting and not uneven:
            return _describe(source, fitting[0])
        if not options.samples and (uneven or not (confirmed and source.is_even(confirmed[0]))):
            for layout in [*confirmed, *segy, *su]:
                lengths = _walk(source, layout, options.salvage)
                if lengths is not None and lengths.min() != lengths.max():
                    return _uneven(source, layout, lengths, options)
        if fitting:
            raise InputError(
                f"{url} is inconsistent: its size fits {fitting[0].count:,} traces of "
                f"{fitting[0].encoding.samples:,} samples, but the trace headers at those places give other "
                "counts and intervals. If the size is right, give 'samples', 'dt' and 'delay'."
            )
        if likely:
            return _cut(source, likely[0], options)
        raise InputError(_foreign(source))


def _su_layouts(source: _Source, endians: str, options: ReaderOptions) -> list[_Layout]:
    """The byte order that makes the first header's numbers smaller, and its interval round, comes first."""
    header = source.bytes(0, words.HEADER_BYTES)
    if source.size <= words.HEADER_BYTES or not (_is_header(header) or options.format == "su"):
        return []

    def oddness(endian: str) -> float:
        values = [
            abs(int(words.view(header, word, endian))) for word in words.TRACE.values() if word.byte <= 110
        ]
        return float(np.log2(1.0 + np.array(values)).sum()) + 8 * bool(source.sampling(0, endian)[1] % 25)

    counts = {
        endian: options.samples or source.sampling(0, endian)[0] for endian in sorted(endians, key=oddness)
    }
    return [_Layout(Encoding("su", endian, IEEE, n), 0, source.size) for endian, n in counts.items() if n]


def _segy_layouts(source: _Source, endians: str, options: ReaderOptions) -> list[_Layout]:
    """Each reading that the headers suggest, the most literal first."""
    if source.size < words.BINARY["format"].byte + 1:
        return []
    header = source.bytes(0, FILE_HEADER_BYTES)
    codes = {endian: int(words.view(header, words.BINARY["format"], endian)) for endian in endians}
    endian = next((e for e, code in codes.items() if 1 <= code <= 16), None)
    if endian is None and options.sample_format is None:
        return []
    layouts = []
    for order in endian or endians:
        code = codes[order] if options.sample_format is None else options.sample_format
        if code not in FORMATS:
            name = " (fixed point with gain, obsolete)" if code == 4 else ""
            raise InputError(
                f"{source.url} has sample format {code}{name}, which is not supported. If the header is "
                f"wrong, 'sample_format' takes one of {', '.join(map(str, FORMATS))}."
            )
        binary = {name: words.view(header, word, order).item() for name, word in words.BINARY.items()}
        modern = 2 in (binary["major"], binary["minor"])
        extensions = [
            n for n in (binary["extensions"], binary["long_extensions"]) if modern and 0 < n <= MAX_EXTENSIONS
        ]
        trailer = (
            binary["trailers"] * TEXT_BYTES if modern and 0 < binary["trailers"] <= MAX_TEXT_HEADERS else 0
        )
        for start, extra, tail in itertools.product(
            _starts(source, binary, modern), [*extensions, 0], {trailer: 0, 0: 0}
        ):
            long_count = binary["long_ns"] if modern or not binary["ns"] else 0
            counts = (
                [options.samples]
                if options.samples
                else [long_count, binary["ns"], source.sampling(start, order)[0]]
            )
            for count in dict.fromkeys(n for n in counts if n > 0):
                encoding = Encoding("segy", order, code, count, words.HEADER_BYTES * (1 + extra))
                layouts.append(_Layout(encoding, start, source.size - tail))
    if source.size <= FILE_HEADER_BYTES or (layouts and layouts[0].start == source.size):
        raise InputError(f"{source.url} has SEG-Y file headers and no traces.")
    if endian and not layouts:
        raise InputError(f"{source.url}: the sample count is zero in every header. Give 'samples'.")
    return [layout for layout in layouts if layout.start < layout.end]


def _starts(source: _Source, binary: dict[str, Any], modern: bool) -> list[int]:
    """Where the first trace may be."""
    stated = binary["text_headers"]
    starts = [binary["first_trace"]] if modern else []
    if stated > 0:
        starts.append(FILE_HEADER_BYTES + stated * TEXT_BYTES)
    for number in range(min(MAX_TEXT_HEADERS, source.size // TEXT_BYTES) if stated == -1 else 0):
        raw = source.bytes(FILE_HEADER_BYTES + number * TEXT_BYTES, TEXT_BYTES).tobytes()
        if any(_END_STANZA.search(raw.decode(encoding)) for encoding in ("latin-1", "cp037")):
            starts.append(FILE_HEADER_BYTES + (number + 1) * TEXT_BYTES)
            break
    last = min(source.size, FILE_HEADER_BYTES + MAX_TEXT_HEADERS * TEXT_BYTES)
    return list(dict.fromkeys([*(s for s in starts if FILE_HEADER_BYTES <= s <= last), FILE_HEADER_BYTES]))


def _walk(source: _Source, layout: _Layout, salvage: bool) -> np.ndarray | None:
    """Follow each trace header's own sample count. None if that does not lead to the end of the file."""
    endian, place, lengths = layout.encoding.endian, layout.start, []
    interval = source.sampling(place, endian)[1]
    while place + words.HEADER_BYTES <= layout.end:
        count, dt = source.sampling(place, endian)
        if count == 0 or dt != interval:
            return None
        if place + layout.encoding.record_bytes(count) > layout.end:
            break
        lengths.append(count)
        place += layout.encoding.record_bytes(count)
    if len(set(lengths)) > 1 and place != layout.end and not salvage:
        raise InputError(_cut_message(source, len(lengths), place, count))
    return np.array(lengths) if lengths else None


def _uneven(source: _Source, layout: _Layout, lengths: np.ndarray, options: ReaderOptions) -> TraceFile:
    odd = int(np.argmax(lengths != lengths[0]))
    fault = (
        f"{source.url} has traces of varying length: trace {odd + 1}, at byte "
        f"{layout.start + odd * layout.encoding.record_bytes(int(lengths[0])):,}, has {lengths[odd]} samples "
        f"and those before it have {lengths[0]}."
    )
    if not options.pad:
        raise InputError(f"{fault} The option 'pad' fills the short ones with zeros.")
    found = _describe(source, replace(layout, encoding=replace(layout.encoding, samples=int(lengths.max()))))
    found.count, found.lengths = len(lengths), lengths
    found.notes = [f"{fault} All are padded to {lengths.max()}."]
    return found


def _cut_message(source: _Source, whole: int, place: int, samples: int) -> str:
    remedy = (
        f"The option 'salvage' reads the {whole:,} whole traces. If the file is not cut,"
        if whole
        else "It holds no whole trace: it is cut short, or"
    )
    return (
        f"{source.url} ends inside trace {whole + 1}, which starts at byte {place:,} of {source.size:,}. "
        f"{remedy} its sample count ({samples:,}) or format is wrong; 'samples' and 'sample_format' set "
        "those."
    )


def _cut(source: _Source, layout: _Layout, options: ReaderOptions) -> TraceFile:
    layout = replace(layout, end=source.size)  # a trailer is the first thing that a cut file loses
    place = layout.start + layout.count * layout.encoding.record_bytes()
    if not options.salvage or not layout.count:
        raise InputError(_cut_message(source, layout.count, place, layout.encoding.samples))
    found = _describe(source, layout)
    found.notes.append(
        f"{source.url} ends inside trace {layout.count + 1}; its last {layout.end - place:,} bytes are "
        "left out."
    )
    return found


def _describe(source: _Source, layout: _Layout) -> TraceFile:
    if layout.encoding.samples > limits.MAX_SAMPLES:
        raise InputError(
            f"{source.url} has {layout.encoding.samples:,} samples a trace; the limit is "
            f"{limits.MAX_SAMPLES:,}."
        )
    found = TraceFile(source.url, layout.encoding, layout.count, layout.start)
    if layout.encoding.kind == "su":
        return found
    found.file_header = source.bytes(0, layout.start).tobytes()
    found.trailer = source.bytes(layout.end, source.size - layout.end).tobytes()
    header, short = np.frombuffer(found.file_header, np.uint8), found.binary("dt")
    found.dt = short / 1e6
    if 2 in (found.binary("major"), found.binary("minor")):
        exact = words.view(header, words.BINARY["long_dt"], layout.encoding.endian).item()
        if 1e-3 <= exact <= 1e7:
            found.dt = exact / 1e6
        if layout.count < found.binary("traces") < 2**40:
            found.notes.append(
                f"{source.url} holds {layout.count:,} traces, and its header says "
                f"{found.binary('traces'):,}. It may be cut short."
            )
    return found


def _foreign(source: _Source) -> str:
    start = source.bytes(0, 4).tobytes()
    if start.startswith((b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zX")):
        return f"{source.url} is a compressed archive. Unpack it first."
    return (
        f"{source.url} is not a SEG-Y, SU or SEG-2 file: it has no known sample format code at byte 3225, "
        "and no sample count that fits its size. For a damaged one, give 'format', 'sample_format' and "
        "'samples'."
    )

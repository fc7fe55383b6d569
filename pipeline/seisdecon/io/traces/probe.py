"""Recognising SEG-Y and SU files from their content. A count is believed only where it fits the file size."""

import itertools
import re
from dataclasses import replace
from typing import Any

import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import damage, words
from seisdecon.io.traces.layout import Layout, Source, foreign, is_header, refuse_segd
from seisdecon.io.traces.samples import FORMATS, IEEE
from seisdecon.io.traces.tracefile import Encoding, TraceFile
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError

FILE_HEADER_BYTES, TEXT_BYTES = 3600, 3200
MAX_TEXT_HEADERS = 10_000
MAX_EXTENSIONS = 64

_END_STANZA = re.compile(r"\(\(\s*(seg\s*:\s*)?end\s*text\s*\)\)", re.IGNORECASE)


def probe(url: str, options: ReaderOptions, uneven: bool = False) -> TraceFile:
    """Work out the layout of a SEG-Y or SU file. `uneven` says that its sample counts are known to vary."""
    with paths.reading(url) as file:
        source = Source(url, file)
        if source.size == 0:
            raise InputError(f"{url} is empty.")
        endians = {"big": ">", "little": "<", None: "><"}[options.endian]
        su = _su_layouts(source, endians, options) if options.format != "segy" else []
        confirmed = [x for x in su if source.confirms(x)]
        # SU has only its trace headers, so one that no second header bears out must be the whole file.
        alone = [x for x in su if options.format == "su" or (x.fits and x.count == 1)]
        if not confirmed and options.format is None:
            refuse_segd(source)
        try:
            segy = _segy_layouts(source, endians, options) if options.format != "su" and not confirmed else []
        except InputError:
            if not alone:
                raise
            segy = []
        confirmed += [x for x in segy if source.confirms(x)]
        # A stale or junk count can fit too, by skipping whole traces. The reading with most traces wins.
        confirmed.sort(key=lambda x: (not source.is_even(x), -x.count if x.encoding.kind == "segy" else 0))
        likely = confirmed or [*segy, *alone] or [x for x in su if damage.recurs(source, x)]
        fitting = [x for x in likely if x.fits]
        if fitting and not uneven:
            return _describe(source, fitting[0])
        if not options.samples and (uneven or not (confirmed and source.is_even(confirmed[0]))):
            for layout in [*confirmed, *segy, *su]:
                lengths = _walk(source, layout, options.salvage)
                if lengths is not None and lengths.min() != lengths.max():
                    return _uneven(source, layout, lengths, options)
        if fitting:
            if found := _rescued(source, fitting[0], options):
                return found
            raise InputError(
                f"{url} is inconsistent: its size fits {fitting[0].count:,} traces of "
                f"{fitting[0].encoding.samples:,} samples, but the trace headers at those places give other "
                "counts and intervals. If the size is right, give 'samples', 'dt' and 'delay'. If the file "
                "is damaged, 'salvage' reads its whole traces."
            )
        if likely:
            return _cut(source, next((x for x in likely if damage.recurs(source, x)), likely[0]), options)
        raise InputError(foreign(source))


def rescue(file: TraceFile, options: ReaderOptions) -> TraceFile:
    """A file whose size is right, though some headers are not, without the traces that damage has hit."""
    layout = Layout(file.encoding, file.start, file.place(file.count))
    with paths.reading(file.url) as stream:
        return _rescued(Source(file.url, stream), layout, options) or file


def _rescued(source: Source, layout: Layout, options: ReaderOptions) -> TraceFile | None:
    """The whole traces of a file that is damaged before its end, or None if it can be read as it lies."""
    if layout.count and (spacing := damage.other_spacing(source, layout)):
        raise InputError(_spacing_message(source, layout.encoding, spacing))
    found = damage.survey(source, layout)
    if not found.gaps or not (found.displaced or (found.wiped and (options.salvage or not layout.fits))):
        return None
    count = int(found.runs[:, 1].sum())
    if not options.salvage or not count:
        remedy = f"The option 'salvage' reads the {count:,} whole traces." if count else "No trace is whole."
        raise InputError(f"{source.url} is damaged {found.gaps[0]}. {remedy}")
    file = _describe(source, layout, count)
    file.runs = found.runs
    left = layout.end - layout.start - count * layout.encoding.record_bytes()
    more = f", and at {len(found.gaps) - 1:,} more places" * (len(found.gaps) > 1)
    file.notes.append(
        f"{source.url} is damaged {found.gaps[0]}{more}. {count:,} whole traces are read, and {left:,} bytes "
        "are left out."
    )
    return file


def _su_layouts(source: Source, endians: str, options: ReaderOptions) -> list[Layout]:
    """The byte order that makes the first header's numbers smaller, and its interval round, comes first."""
    header = source.bytes(0, words.HEADER_BYTES)
    if source.size <= words.HEADER_BYTES or not (is_header(header) or options.format == "su"):
        return []

    def oddness(endian: str) -> float:
        values = [
            abs(int(words.view(header, word, endian))) for word in words.TRACE.values() if word.byte <= 110
        ]
        return float(np.log2(1.0 + np.array(values)).sum()) + 8 * bool(source.sampling(0, endian)[1] % 25)

    counts = {
        endian: options.samples or source.sampling(0, endian)[0] for endian in sorted(endians, key=oddness)
    }
    code = options.sample_format if options.sample_format in FORMATS else IEEE
    code = code if FORMATS[code].size == FORMATS[IEEE].size else IEEE
    return [
        Layout(Encoding("su", endian, code, n, swapped=_swapped(endian, options)), 0, source.size)
        for endian, n in counts.items()
        if n
    ]


def _swapped(endian: str, options: ReaderOptions) -> bool:
    return options.sample_endian == ("little" if endian == ">" else "big")


def _segy_layouts(source: Source, endians: str, options: ReaderOptions) -> list[Layout]:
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
                width = words.HEADER_BYTES * (1 + extra)
                encoding = Encoding("segy", order, code, count, width, _swapped(order, options))
                layouts.append(Layout(encoding, start, source.size - tail))
    if source.size <= FILE_HEADER_BYTES or (layouts and layouts[0].start == source.size):
        raise InputError(f"{source.url} has SEG-Y file headers and no traces.")
    if endian and not layouts:
        raise InputError(f"{source.url}: the sample count is zero in every header. Give 'samples'.")
    return [layout for layout in layouts if layout.start < layout.end]


def _starts(source: Source, binary: dict[str, Any], modern: bool) -> list[int]:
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


def _walk(source: Source, layout: Layout, salvage: bool) -> np.ndarray | None:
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


def _uneven(source: Source, layout: Layout, lengths: np.ndarray, options: ReaderOptions) -> TraceFile:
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


def _cut_message(source: Source, whole: int, place: int, samples: int) -> str:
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


def _cut(source: Source, layout: Layout, options: ReaderOptions) -> TraceFile:
    layout = replace(layout, end=source.size)  # a trailer is the first thing that a cut file loses
    if rescued := _rescued(source, layout, options):
        return rescued
    place = layout.start + layout.count * layout.encoding.record_bytes()
    if not options.salvage or not layout.count:
        raise InputError(_cut_message(source, layout.count, place, layout.encoding.samples))
    found = _describe(source, layout)
    rest = source.bytes(place, min(layout.end - place, words.HEADER_BYTES))
    odd = bool((rest != rest[:1]).any() and np.mean(rest == source.bytes(layout.start, len(rest))) < 0.5)
    found.notes.append(
        f"{source.url} ends inside trace {layout.count + 1}; its last {layout.end - place:,} bytes are "
        "left out." + " They do not start as a header does, so the trace before may be damaged." * odd
    )
    return found


def _spacing_message(source: Source, form: Encoding, spacing: int) -> str:
    data, size = spacing - form.header_bytes, FORMATS[form.code].size
    codes = [f"{code} ({item.name})" for code, item in FORMATS.items() if item.size * form.samples == data]
    remedy = (
        f"That suits a 'sample_format' of {' or '.join(codes)}."
        if codes
        else f"That suits a 'samples' of {data // size:,}."
        if data > 0 and data % size == 0
        else "'samples' and 'sample_format' set those."
    )
    return (
        f"{source.url} has a trace header every {spacing:,} bytes, but its sample count ({form.samples:,}) "
        f"and format make a trace {form.record_bytes():,} bytes. {remedy}"
    )


def _describe(source: Source, layout: Layout, count: int | None = None) -> TraceFile:
    if layout.encoding.samples > limits.MAX_SAMPLES:
        raise InputError(
            f"{source.url} has {layout.encoding.samples:,} samples a trace; the limit is "
            f"{limits.MAX_SAMPLES:,}."
        )
    found = TraceFile(source.url, layout.encoding, count or layout.count, layout.start)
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
        if found.count < found.binary("traces") < 2**40:
            found.notes.append(
                f"{source.url} holds {found.count:,} traces, and its header says "
                f"{found.binary('traces'):,}. It may be cut short."
            )
    return found

"""SEG-2 shot files, whose keywords become SEG-Y trace headers."""

import gzip
import re
import struct
import zlib
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import words
from seisdecon.io.traces.samples import IEEE
from seisdecon.io.traces.tracefile import Encoding, Records, TraceFile
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError

MAX_SEG2_BYTES = 1_000_000_000
_PACKED = 3
_SAMPLES = {1: ("i2", 2), 2: ("i4", 4), _PACKED: ("i2", 2.5), 4: ("f4", 4), 5: ("f8", 8)}
"""The type and the bytes of a sample, for each format code."""

_SIGNATURES = (b"\x55\x3a\x01\x00", b"\x3a\x55\x00\x01")
_TRACE_MARK, _FIXED_BYTES = 0x4422, 32
_TRACE_IDS = {"DEAD": 2, "TEST_DATA": 3, "UPHOLE": 5}
_UNITS = {
    r"M|MET(ER|RE)S?": ("m", 1),
    r"CM|CENTIMET(ER|RE)S?": ("m", 100),
    r"FT|FEET|FOOT": ("ft", 1),
    r"IN|INCH(ES)?": ("ft", 12),
    r"NONE|": (None, 1),
}
"""For each spelling: the survey's unit, and how many of the file's make one."""


class _Trace(NamedTuple):
    """Where the samples of a trace are."""

    start: int
    samples: int
    code: int


@dataclass(frozen=True)
class _Shot:
    url: str
    encoding: Encoding
    traces: list[_Trace]
    header: np.ndarray

    def read(self) -> np.ndarray:
        records = np.zeros((len(self.traces), self.encoding.record_bytes()), np.uint8)
        records[:, : words.HEADER_BYTES] = self.header
        try:
            content = _content(self.url, MAX_SEG2_BYTES)
            with np.errstate(over="ignore", invalid="ignore"):
                for row, trace in zip(records, self.traces, strict=True):
                    row[words.HEADER_BYTES :].view(">f4")[: trace.samples] = _decode(content, trace)
        except InputError:
            raise
        except (ValueError, EOFError):
            raise InputError(f"{self.url} has become shorter since it was opened. Open it again.") from None
        return records

    def headers(self) -> np.ndarray:
        return self.header


@dataclass(kw_only=True)
class Seg2File(TraceFile):
    """One SEG-2 file."""

    traces: list[_Trace]
    header: np.ndarray
    delay: np.ndarray
    descaling: np.ndarray
    """0 where a trace states none."""
    stack: np.ndarray
    unit: str | None
    findings: list[str] = field(default_factory=list)

    @property
    def units(self) -> str | None:
        return self.unit

    def records(self, first: int, stop: int) -> Records:
        return _Shot(self.url, self.encoding, self.traces[first:stop], self.header[first:stop])


def is_seg2(url: str) -> bool:
    """Whether a file, gzipped or not, starts as SEG-2 does."""
    try:
        return _content(url, 4) in _SIGNATURES
    except (OSError, EOFError, zlib.error):
        return False


def probe_seg2(url: str, options: ReaderOptions) -> Seg2File:
    """Read the file's keywords into trace headers."""
    notes: list[str] = []
    traces, keywords = _parse(url, options.salvage, notes)
    lengths = [trace.samples for trace in traces]
    if not 0 < max(lengths) <= limits.MAX_SAMPLES:
        raise InputError(f"{url} has {max(lengths):,} samples a trace; the limit is {limits.MAX_SAMPLES:,}.")
    if min(lengths) != max(lengths) and not options.pad:
        odd = next(i for i, count in enumerate(lengths) if count != lengths[0])
        raise InputError(
            f"{url} has traces of varying length: trace {odd + 1} has {lengths[odd]} samples "
            f"and those before it have {lengths[0]}. The option 'pad' fills the short ones with zeros."
        )

    def numbers(key: str, place: int = 0, remedy: str | None = None) -> np.ndarray:
        return np.array([_number(url, entry, key, place, remedy) for entry in keywords])

    dt = options.dt or _interval(url, numbers("SAMPLE_INTERVAL", 0, "Give 'dt', in seconds."))
    delay = numbers("DELAY", 0, None if options.delay is not None else "Give 'delay', in seconds.")
    stated = keywords[0].get("UNITS", "").upper()
    unit, parts = next((v for k, v in _UNITS.items() if re.fullmatch(k, stated)), (None, 0))
    if not parts:
        notes.append(
            f"{url}: UNITS is {stated!r:.40}, which is no known unit. Positions are kept as they are."
        )
    remedy = None if options.geometry else "Give 'geometry'."
    where = {
        name + axis: numbers(f"{key}_LOCATION", place, remedy) / (parts or 1)
        for name, key in (("s", "SOURCE"), ("g", "RECEIVER"))
        for place, axis in enumerate("xy")
    }
    reach = max(np.abs(axis).max() for axis in where.values())
    divisor = next((d for d in (10_000 if parts > 1 else 1000, 1000, 100, 10) if reach * d < 2**31), 1)
    in_name = re.findall(r"\d{1,9}", url.rpartition("/")[2].partition(".")[0])
    shot = numbers("SHOT_SEQUENCE_NUMBER")
    values: dict[str, Any] = {name: axis * divisor for name, axis in where.items()} | {
        "tracl": np.arange(1, len(traces) + 1),
        "fldr": shot if shot.any() or not in_name else int(in_name[-1]),
        "tracf": numbers("CHANNEL_NUMBER"),
        "trid": np.array([_TRACE_IDS.get(entry.get("TRACE_TYPE", "").upper(), 1) for entry in keywords]),
        "scalco": -divisor,
        "counit": 1,
        **_delay_words(delay * 1000),
    }
    header = np.zeros((len(traces), words.HEADER_BYTES), np.uint8)
    for name, value in values.items():
        try:
            words.put(header, name, value)
        except InputError:
            raise InputError(f"{url} is damaged: a keyword gives {name} an impossible value.") from None
    return Seg2File(
        url,
        Encoding("seg2", ">", IEEE, max(lengths)),
        len(traces),
        dt=dt,
        notes=notes,
        traces=traces,
        header=header,
        delay=delay,
        descaling=numbers("DESCALING_FACTOR"),
        stack=np.maximum(numbers("STACK"), 1),
        unit=unit,
        findings=[f"positions are converted from {stated.lower()} to {unit}"] * (parts > 1),
    )


def _interval(url: str, stated: np.ndarray) -> float:
    low, high = float(stated[stated != 0].min(initial=stated.max())), float(stated.max())
    if low != high:
        raise InputError(f"{url} has sample intervals of {low:g} and {high:g} s. Give 'dt'.")
    if not 1e-12 <= low <= 1e3:
        raise InputError(f"{url} has a sample interval of {low:g} s. Give 'dt', in seconds.")
    return low


def _delay_words(delay: np.ndarray) -> dict[str, Any]:
    """The coarsest time scalar that holds these milliseconds, or else the finest that they fit."""
    fitting = [d for d in (1, 10, 100, 1000, 10_000, 0.1, 0.01, 0.001) if abs(delay).max() * d < 2**15 - 1]
    exact = (d for d in fitting if np.allclose(delay * d, np.rint(delay * d), rtol=0, atol=1e-6))
    fine = next(exact, max(fitting, default=1))
    return {"delrt": delay * fine, "sctrh": -fine if fine > 1 else 0 if fine == 1 else 1 / fine}


def _number(url: str, keywords: dict[str, str], key: str, place: int, remedy: str | None) -> float:
    """A keyword's value, or 0 if it has none. Other text is refused only if there is a `remedy`."""
    text = keywords.get(key, "")
    parts = (text.replace(",", ".") if "," in keywords.get("SAMPLE_INTERVAL", "") else text).split()
    try:
        value = float(parts[place]) if place < len(parts) else 0.0
    except ValueError:
        value = np.nan
    if abs(value) < 1e15:
        return value
    if remedy:
        raise InputError(f"{url}: {key} is {text!r:.40}, which is not a usable number. {remedy}")
    return 0.0


def _content(url: str, most: int) -> bytes:
    """The start of a file, unpacked if it is gzipped."""
    with paths.reading(url) as file:
        packed = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        stream, content = gzip.GzipFile(fileobj=file) if packed else file, bytearray()
        while len(content) < most and (piece := stream.read(min(most - len(content), 1 << 22))):
            content += piece
    return bytes(content)


def _order(content: bytes) -> str:
    return "<" if content[:1] == b"\x55" else ">"


def _parse(url: str, salvage: bool, notes: list[str]) -> tuple[list[_Trace], list[dict[str, str]]]:
    """The whole traces, and the keywords of each together with those of the file."""
    try:
        content = _content(url, MAX_SEG2_BYTES + 1)
        if content[:2] not in (signature[:2] for signature in _SIGNATURES):
            raise InputError(f"{url} does not start as a SEG-2 file does. Leave out 'format'.")
        if len(content) > MAX_SEG2_BYTES:
            raise InputError(f"{url} is over {MAX_SEG2_BYTES // 10**6} MB, the limit for a SEG-2 file.")
        order = _order(content)
        room, count = struct.unpack_from(order + "2H", content, 4)
        pointers = struct.unpack_from(f"{order}{count}I", content, _FIXED_BYTES)
    except (OSError, EOFError, zlib.error, struct.error):
        raise InputError(
            f"{url} is a damaged or cut SEG-2 file: its list of traces cannot be read."
        ) from None
    if not 0 < 4 * count <= room:
        raise InputError(
            f"{url} is a damaged SEG-2 file: it counts {count} traces, and has room for {room // 4}."
        )
    shared = _keywords(content, _FIXED_BYTES + room, min(pointers))
    traces, keywords, faults, total = [], [], [], 0
    for number, start in enumerate(pointers):
        mark, size, samples, code = _descriptor(content, start)
        end = start + size + int(samples * _SAMPLES.get(code, ("", 0))[1])
        where = f"trace {number + 1}, which starts at byte {start:,} of {len(content):,}"
        # Bytes that were lost or added in this trace have moved the next one from its place.
        after = pointers[number + 1] if number + 1 < count else len(content)
        moved = after + _FIXED_BYTES <= len(content) and _descriptor(content, after)[0] != _TRACE_MARK
        if start + _FIXED_BYTES > len(content) or (mark == _TRACE_MARK and end > len(content)):
            faults.append(f"ends inside {where}")
        elif mark != _TRACE_MARK or code not in _SAMPLES or (code == _PACKED and samples % 4) or moved:
            faults.append(f"is damaged from {where}")
        elif (total := total + end - start) > len(content):
            raise InputError(f"{url} is a damaged SEG-2 file: its traces overlap.")
        else:
            traces.append(_Trace(start + size, samples, code))
            keywords.append(shared | _keywords(content, start + _FIXED_BYTES, start + size))
    if faults and not (salvage and traces):
        remedy = f" The option 'salvage' reads the {len(traces)} whole traces." if traces else ""
        raise InputError(f"{url} {faults[0]}.{remedy}")
    notes += [
        f"{url} {fault}; {len(traces)} of its {count} traces are whole, and are read." for fault in faults[:1]
    ]
    return traces, keywords


def _descriptor(content: bytes, start: int) -> tuple[int, ...]:
    """A trace's mark, the size of its header, its sample count and its format code."""
    return struct.unpack(_order(content) + "HH4xIB", content[start : start + 13].ljust(13, b"\0"))


def _keywords(content: bytes, start: int, stop: int) -> dict[str, str]:
    """Each string starts with its own length. Keywords without a value are left out."""
    found: dict[str, str] = {}
    ending = content[9 : 9 + min(max(content[8], 1), 2)]
    while start + 2 < min(stop, len(content)):
        (size,) = struct.unpack_from(_order(content) + "H", content, start)
        if size < 2:
            break
        text = content[start + 2 : min(start + size, stop)].partition(ending)[0].partition(b"\0")[0]
        key, *value = re.sub(r"[^!-~]+", " ", text.decode("latin-1")).split(None, 1) or [""]
        found |= {key.upper(): item.strip() for item in value}
        start += size
    return found


def _decode(content: bytes, trace: _Trace) -> np.ndarray:
    kind = _order(content) + _SAMPLES[trace.code][0]
    if trace.code != _PACKED:
        return np.frombuffer(content, kind, trace.samples, trace.start)
    # Four exponents of four bits, and then four fractions in one's complement.
    groups = np.frombuffer(content, kind, trace.samples // 4 * 5, trace.start).reshape(-1, 5).astype(np.int64)
    fractions = groups[:, 1:] + (groups[:, 1:] < 0)
    return (fractions << (groups[:, :1] >> np.arange(0, 16, 4) & 0xF)).ravel()

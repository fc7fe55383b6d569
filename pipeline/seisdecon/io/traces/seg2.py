"""SEG-2 shot files, read through ObsPy and given SEG-Y trace headers."""

import gzip
import io
import re
import struct
import warnings
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import words
from seisdecon.io.traces.samples import IEEE
from seisdecon.io.traces.tracefile import Encoding, Records, TraceFile
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError

MAX_SEG2_BYTES = 1_000_000_000
_SAMPLE_BYTES = {1: 2, 2: 4, 3: 2.5, 4: 4, 5: 8}
_SIGNATURES = (b"\x55\x3a\x01\x00", b"\x3a\x55\x00\x01")
_TRACE_IDS = {"DEAD": 2, "TEST_DATA": 3, "UPHOLE": 5}


@dataclass(frozen=True)
class _Shot:
    url: str
    encoding: Encoding
    first: int
    stop: int
    header: np.ndarray

    def read(self) -> np.ndarray:
        records = np.zeros((self.stop - self.first, self.encoding.record_bytes()), np.uint8)
        records[:, : words.HEADER_BYTES] = self.header
        for row, trace in zip(records, _load(self.url, True)[self.first : self.stop], strict=True):
            row[words.HEADER_BYTES :].view(">f4")[: len(trace.data)] = trace.data
        return records

    def headers(self) -> np.ndarray:
        return self.header


@dataclass
class Seg2File(TraceFile):
    """One SEG-2 file."""

    header: np.ndarray = field(default_factory=lambda: np.empty(0))
    units: str | None = None

    def records(self, first: int, stop: int) -> Records:
        return _Shot(self.url, self.encoding, first, stop, self.header[first:stop])


def is_seg2(url: str) -> bool:
    """Whether a file, gzipped or not, starts as SEG-2 does."""
    try:
        return _content(url, 4) in _SIGNATURES
    except (OSError, EOFError, zlib.error):
        return False


def probe_seg2(url: str, options: ReaderOptions) -> Seg2File:
    """Read the file's keywords into trace headers. Samples stay as stored, without the descaling factor."""
    traces = _load(url, options.salvage)
    lengths = [len(trace.data) for trace in traces]
    intervals = sorted({float(trace.stats.delta) for trace in traces})
    if not 0 < max(lengths) <= limits.MAX_SAMPLES:
        raise InputError(f"{url} has {max(lengths):,} samples a trace; the limit is {limits.MAX_SAMPLES:,}.")
    if min(lengths) != max(lengths) and not options.pad:
        odd = next(i for i, count in enumerate(lengths) if count != lengths[0])
        raise InputError(
            f"{url} has traces of varying length: trace {odd + 1} has {lengths[odd]} samples "
            f"and those before it have {lengths[0]}. The option 'pad' fills the short ones with zeros."
        )
    if len(intervals) > 1 and options.dt is None:
        raise InputError(
            f"{url} has sample intervals of {intervals[0]:g} and {intervals[-1]:g} s. Give 'dt'."
        )
    if options.dt is None and not 1e-9 <= intervals[0] <= 1e3:
        raise InputError(f"{url} has a sample interval of {intervals[0]:g} s. Give 'dt', in seconds.")
    keywords = [trace.stats.seg2 for trace in traces]

    def numbers(key: str, place: int = 0) -> np.ndarray:
        return np.array([_number(url, entry, key, place) for entry in keywords])

    header = np.zeros((len(traces), words.HEADER_BYTES), np.uint8)
    in_name = re.findall(r"\d{1,9}", url.rpartition("/")[2].partition(".")[0])
    shot = numbers("SHOT_SEQUENCE_NUMBER")
    where = {"sx": numbers("SOURCE_LOCATION"), "sy": numbers("SOURCE_LOCATION", 1)}
    where |= {"gx": numbers("RECEIVER_LOCATION"), "gy": numbers("RECEIVER_LOCATION", 1)}
    reach = max(np.abs(axis).max() for axis in where.values())
    divisor = next((d for d in (1000, 100, 10) if reach * d < 2**31), 1)
    delay = numbers("DELAY") * 1000
    fine = next((d for d in (1, 10, 100, 1000) if np.allclose(delay * d, np.rint(delay * d))), 1)
    values: dict[str, Any] = {name: axis * divisor for name, axis in where.items()} | {
        "tracl": np.arange(1, len(traces) + 1),
        "fldr": shot if shot.any() or not in_name else int(in_name[-1]),
        "tracf": numbers("CHANNEL_NUMBER"),
        "trid": np.array([_TRACE_IDS.get(entry.get("TRACE_TYPE"), 1) for entry in keywords]),
        "scalco": -divisor,
        "counit": 1,
        "delrt": delay * fine,
        "sctrh": -fine if fine > 1 else 0,
    }
    for name, value in values.items():
        try:
            words.put(header, name, value)
        except InputError:
            raise InputError(f"{url} is damaged: a keyword gives {name} an impossible value.") from None
    units = {"METER": "m", "METERS": "m", "FEET": "ft"}.get(str(keywords[0].get("UNITS", "")).upper())
    encoding = Encoding("seg2", ">", IEEE, max(lengths))
    found = Seg2File(url, encoding, len(traces), dt=intervals[0], header=header, units=units)
    if (stated := len(_pointers(_content(url, 1 << 19)))) > len(traces):
        found.notes.append(
            f"{url} is cut short; {len(traces)} of its {stated} traces are whole, and are read."
        )
    if np.ptp(numbers("DESCALING_FACTOR")):
        found.notes.append(
            f"{url}: DESCALING_FACTOR varies by trace and is not applied, so amplitudes are as stored. "
            "The stage 'balance' evens them."
        )
    return found


def _number(url: str, keywords: Any, key: str, place: int) -> float:
    parts = str(keywords.get(key, "")).split()
    try:
        value = float(parts[place]) if place < len(parts) else 0.0
    except ValueError:
        value = np.nan
    if not abs(value) < 1e15:
        raise InputError(f"{url}: {key} is {keywords[key]!r:.40}, which is not a usable number.")
    return value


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


def _pointers(content: bytes) -> tuple[int, ...]:
    """Where each trace starts."""
    (count,) = struct.unpack_from(_order(content) + "H", content, 6)
    return struct.unpack_from(f"{_order(content)}{count}I", content, 32)


def _whole(url: str, content: bytes, salvage: bool) -> bytes:
    """The file with only its whole traces counted. ObsPy would read a cut trace as a short one."""
    total = 0
    for number, start in enumerate(_pointers(content)):
        size, _, count, code = struct.unpack(
            _order(content) + "2xHIIB", content[start : start + 13].ljust(13, b"\xff")
        )
        size += int(count * _SAMPLE_BYTES.get(code, 0))
        if start + size > len(content):
            if salvage and number:
                return content[:6] + struct.pack(_order(content) + "H", number) + content[8:]
            remedy = f" The option 'salvage' reads the {number} whole traces." if number else ""
            raise InputError(
                f"{url} ends inside trace {number + 1}, which starts at byte {start:,} of "
                f"{len(content):,}.{remedy}"
            )
        total += size
    if total > len(content):
        raise InputError(f"{url} is a damaged SEG-2 file: its traces overlap.")
    return content


def _load(url: str, salvage: bool) -> list[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ObsPy warns on every file that vendors add keywords
        try:
            from obspy.io.seg2.seg2 import SEG2
        except ImportError:
            raise InputError(
                f"{url} is SEG-2, which needs ObsPy. Install seisdecon's 'seg2' extra."
            ) from None
        try:
            content = _content(url, MAX_SEG2_BYTES + 1)
            if content[:4] not in _SIGNATURES:
                raise InputError(f"{url} does not start as a SEG-2 file does. Leave out 'format'.")
            if len(content) > MAX_SEG2_BYTES:
                raise InputError(f"{url} is over {MAX_SEG2_BYTES // 10**6} MB, the limit for a SEG-2 file.")
            return list(SEG2().read_file(io.BytesIO(_whole(url, content, salvage))))
        except InputError:
            raise
        except Exception as error:  # ObsPy's parser fails in many ways on damaged bytes
            raise InputError(f"{url} is a damaged or cut SEG-2 file ({error!r:.100}).") from None

"""SEG-2 shot files, read through ObsPy and given SEG-Y trace headers."""

import gzip
import io
import re
import struct
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seisdecon.io import paths, words
from seisdecon.io.options import ReaderOptions
from seisdecon.io.samples import IEEE
from seisdecon.io.tracefile import Encoding, Records, TraceFile
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError

MAX_SEG2_BYTES = 2_000_000_000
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
        for row, trace in zip(records, _load(self.url)[self.first : self.stop], strict=True):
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
    except (OSError, EOFError):
        return False


def probe_seg2(url: str, options: ReaderOptions) -> Seg2File:
    """Read the file's keywords into trace headers. Samples stay as stored, without the descaling factor."""
    traces = _load(url)
    lengths = [len(trace.data) for trace in traces]
    intervals = sorted({float(trace.stats.delta) for trace in traces})
    if not 0 < max(lengths) <= limits.MAX_SAMPLES:
        raise InputError(f"{url} has {max(lengths):,} samples a trace; the limit is {limits.MAX_SAMPLES:,}.")
    if min(lengths) != max(lengths) and not options.pad:
        odd = next(i for i, count in enumerate(lengths) if count != lengths[0])
        raise InputError(
            f"{url} has traces of varying length, or is cut short: trace {odd + 1} has {lengths[odd]} samples "
            f"and those before it have {lengths[0]}. The option 'pad' fills the short ones with zeros."
        )
    if len(intervals) > 1 and options.dt is None:
        raise InputError(
            f"{url} has sample intervals of {intervals[0]:g} and {intervals[-1]:g} s. Give 'dt'."
        )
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
        words.put(header, name, value)
    units = {"METER": "m", "METERS": "m", "FEET": "ft"}.get(str(keywords[0].get("UNITS", "")).upper())
    encoding = Encoding("seg2", ">", IEEE, max(lengths))
    return Seg2File(url, encoding, len(traces), dt=intervals[0], header=header, units=units)


def _number(url: str, keywords: Any, key: str, place: int) -> float:
    parts = str(keywords.get(key, "")).split()
    try:
        return float(parts[place]) if place < len(parts) else 0.0
    except ValueError:
        raise InputError(f"{url}: {key} is {keywords[key]!r:.40}, which is not a number.") from None


def _content(url: str, count: int) -> bytes:
    with paths.reading(url) as file:
        packed = file.read(2) == b"\x1f\x8b"
        size = file.seek(0, 2)
        file.seek(0)
        return bytes(gzip.GzipFile(fileobj=file).read(count) if packed else file.read(min(count, size)))


def _load(url: str) -> list[Any]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # ObsPy warns on every file that vendors add keywords
        try:
            from obspy.io.seg2.seg2 import SEG2, SEG2BaseError
        except ImportError:
            raise InputError(
                f"{url} is SEG-2, which needs ObsPy. Install seisdecon's 'seg2' extra."
            ) from None
        try:
            traces = list(SEG2().read_file(io.BytesIO(_content(url, MAX_SEG2_BYTES))))
        except (
            SEG2BaseError,
            struct.error,
            ValueError,
            LookupError,
            EOFError,
            OSError,
            ArithmeticError,
        ) as error:
            raise InputError(f"{url} is a damaged or cut SEG-2 file: {error}") from None
    if not traces:
        raise InputError(f"{url} has no traces.")
    return traces

"""An open SEG-Y or SU file, and the ways in which its traces may lie in it."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdecon.io.traces import words
from seisdecon.io.traces.tracefile import Encoding
from seisdecon_stages.errors import InputError

_SEGD_LABEL = re.compile(rb"[ \d]{4}SD\d\.\d")
_SEGD_HEADER = re.compile(
    r"(\d{4}|ffff)"  # file number
    r"([08]0(15|22|24|36|38|42|44|48|58|80)|[19]0(36|38|58|80))"  # format code
    r".{12}\d\d.[0-3]\d\d[0-2]\d[0-5]\d[0-6]\d"  # constants, year, block count, day and time
)
"""The start of a SEG-D general header in hexadecimal, in which its binary-coded decimals are digits."""


@dataclass(frozen=True)
class Layout:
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


class Source:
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

    def confirms(self, layout: Layout, trace: int = 1) -> bool:
        """Whether a later trace header, by default the second, is where the layout puts it."""
        form, place = layout.encoding, layout.start + trace * layout.encoding.record_bytes()
        first, later = (self.sampling(start, form.endian) for start in (layout.start, place))
        agree = any(first) and (first == later or first[0] == later[0] == form.samples)
        return agree and is_header(self.bytes(layout.start, words.HEADER_BYTES))

    def is_even(self, layout: Layout) -> bool:
        """Whether the second trace header and the last whole one are both in their places."""
        return self.confirms(layout) and self.confirms(layout, layout.count - 1)


def is_header(block: np.ndarray) -> bool:
    """Text has no zero bytes, and any trace header has many."""
    return bool(np.count_nonzero(block == 0) >= 8)


def refuse_segd(source: Source) -> None:
    """Refuse a file that starts with a SEG-D storage unit label or general header."""
    start = source.bytes(0, 144).tobytes()
    if _SEGD_LABEL.match(start) or any(_SEGD_HEADER.match(start[at:].hex()) for at in (0, 128)):
        raise InputError(
            f"{source.url} is SEG-D, which is not supported. Convert it to SEG-Y or SU first, with the "
            "recorder's software or Seismic Unix's segdread. If it is no SEG-D file, give 'format'."
        )


def foreign(source: Source) -> str:
    """What to say of a file that no layout suits."""
    if source.bytes(0, 4).tobytes().startswith((b"\x1f\x8b", b"PK\x03\x04", b"BZh", b"\xfd7zX")):
        return f"{source.url} is a compressed archive. Unpack it first."
    return (
        f"{source.url} is not a SEG-Y, SU or SEG-2 file: it has no known sample format code at byte 3225, "
        "and no sample count that fits its size. For a damaged one, give 'format', 'sample_format' and "
        "'samples'."
    )

"""A file of traces as the reader sees it, and the byte ranges that tasks carry."""

import mmap
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Protocol

import numpy as np

from seisdecon.files import paths
from seisdecon.io.traces import samples, words
from seisdecon_stages.errors import InputError


@dataclass(frozen=True)
class Encoding:
    """How traces are laid out in bytes."""

    kind: str
    endian: str
    code: int
    samples: int
    header_bytes: int = words.HEADER_BYTES
    swapped: bool = False
    """Whether the samples have the other byte order than the headers."""

    @property
    def order(self) -> str:
        """The byte order of the samples."""
        return "<>"[(self.endian == ">") != self.swapped]

    def record_bytes(self, count: int | None = None) -> int:
        """The size of one trace with its header."""
        return (
            self.header_bytes + (self.samples if count is None else count) * samples.FORMATS[self.code].size
        )


class Records(Protocol):
    """Consecutive traces of one file."""

    @property
    def encoding(self) -> Encoding:
        """The layout of the rows that `read` returns."""

    def read(self) -> np.ndarray:
        """One row of bytes for each trace: its header and then its samples."""

    def headers(self) -> np.ndarray:
        """The first 240 bytes of each row."""


@dataclass(frozen=True)
class Extent:
    """Consecutive traces of a SEG-Y or SU file."""

    url: str
    encoding: Encoding
    start: int
    count: int
    lengths: tuple[int, ...] | None = None
    """Samples in each trace, where they differ."""

    def read(self) -> np.ndarray:
        size = self.encoding.record_bytes()
        sizes = [self.encoding.record_bytes(count) for count in self.lengths or ()]
        raw = np.empty(sum(sizes) or size * self.count, np.uint8)
        with paths.reading(self.url) as file:
            file.seek(self.start)
            if file.readinto(raw.data) != raw.size:
                raise InputError(f"{self.url} has become shorter since it was opened. Open it again.")
        if not sizes:
            return raw.reshape(self.count, size)
        records = np.zeros((self.count, size), np.uint8)
        records[np.arange(size) < np.array(sizes)[:, None]] = raw
        return records

    def headers(self) -> np.ndarray:
        if self.lengths or not paths.is_local(self.url):
            return self.read()[:, : words.HEADER_BYTES].copy()
        # Mapping the file touches only the pages that hold headers.
        size, slack = self.encoding.record_bytes(), self.start % mmap.ALLOCATIONGRANULARITY
        with (
            paths.reading(self.url) as file,
            mmap.mmap(
                file.fileno(), slack + size * self.count, access=mmap.ACCESS_READ, offset=self.start - slack
            ) as data,
        ):
            return np.ndarray((self.count, words.HEADER_BYTES), np.uint8, data, slack, (size, 1)).copy()


@dataclass(frozen=True)
class Extents:
    """Consecutive traces of a file, with damaged bytes between them."""

    encoding: Encoding
    parts: tuple[Extent, ...]

    def read(self) -> np.ndarray:
        return np.concatenate([part.read() for part in self.parts])

    def headers(self) -> np.ndarray:
        return np.concatenate([part.headers() for part in self.parts])


def spans(edges: np.ndarray, first: int, stop: int) -> list[tuple[int, int, int]]:
    """Traces of files that start at `edges`, as each file's place in the list and its own first and stop."""
    files = (
        range(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, stop))
        if stop > first
        else ()
    )
    return [(i, int(max(first, edges[i]) - edges[i]), int(min(stop, edges[i + 1]) - edges[i])) for i in files]


@dataclass
class TraceFile:
    """What probing a file found."""

    url: str
    encoding: Encoding
    count: int
    start: int = 0
    lengths: np.ndarray | None = None
    dt: float = 0.0
    """The file header's sample interval in seconds, or 0."""
    file_header: bytes = b""
    trailer: bytes = b""
    notes: list[str] = field(default_factory=list)
    runs: np.ndarray | None = None
    """The first byte and the count of each run of whole traces, where a damaged file has others too."""
    interval: float = 0.0
    """The sample interval that is used, once the trace headers have been seen."""
    blank: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    """The traces whose headers are blank."""

    @property
    def units(self) -> str | None:
        """The unit of length that the file states."""
        return {1: "m", 2: "ft"}.get(self.binary("units"))

    def place(self, trace: int) -> int:
        """The first byte of a trace."""
        form = self.encoding
        if self.runs is not None:
            ends = np.cumsum(self.runs[:, 1])
            run = int(np.searchsorted(ends, trace, "right"))
            start, count = self.runs[run].tolist()
            return int(start + (trace - ends[run] + count) * form.record_bytes())
        if self.lengths is None:
            return self.start + trace * form.record_bytes()
        before = int(self.lengths[:trace].sum())
        return self.start + trace * form.header_bytes + before * samples.FORMATS[form.code].size

    def records(self, first: int, stop: int) -> Records:
        """Traces `first` to `stop`."""
        if self.runs is None:
            lengths = None if self.lengths is None else tuple(self.lengths[first:stop].tolist())
            return Extent(self.url, self.encoding, self.place(first), stop - first, lengths)
        edges = np.unique([first, *np.cumsum(self.runs[:, 1]).clip(first, stop)]).tolist()
        parts = (Extent(self.url, self.encoding, self.place(a), b - a) for a, b in pairwise(edges))
        return Extents(self.encoding, tuple(parts))

    def binary(self, name: str) -> int:
        """A word of the binary header, or 0 if the file has none."""
        if not self.file_header:
            return 0
        return int(
            words.view(np.frombuffer(self.file_header, np.uint8), words.BINARY[name], self.encoding.endian)
        )

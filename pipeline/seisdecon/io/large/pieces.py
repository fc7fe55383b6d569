"""The header words of any run of traces, from the cache if they are there."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from seisdecon.files import cache
from seisdecon.io.traces.examine import Columns, extents, joined, words_of
from seisdecon.io.traces.kinds import DEAD_IDS
from seisdecon.io.traces.mapping import Mapping
from seisdecon.io.traces.tracefile import Records, TraceFile, spans

PIECE = 125_000
"""Traces whose headers one task reads, or labels."""


class Irregular(Exception):
    """The survey cannot be labelled a part at a time. The message says why."""


class Span(NamedTuple):
    """Consecutive traces of one file: its place in the list, the first of them, and those that are blank."""

    file: int
    first: int
    records: list[Records]
    blank: np.ndarray

    def words(self, mapping: Mapping) -> Columns:
        table = joined([words_of(part, mapping) for part in self.records])
        table["trace_id"][self.blank] = DEAD_IDS[0]
        return table


@dataclass(frozen=True)
class Piece:
    """Traces from number `first` of the survey, whose words are one entry of the cache if they have a key."""

    first: int
    spans: list[Span]
    mapping: Mapping
    key: str | None

    def keep(self, tables: list[Columns]) -> Columns:
        """Put the words of the spans together, and in the cache."""
        table = joined(tables)
        del table["ns"], table["dt"]
        if self.key:
            cache.store(self.key, {name: cache.Packed.of(column) for name, column in table.items()})
        return table

    def words(self, names: Collection[str] | None) -> Columns:
        table = (self.key and cache.load(self.key)) or self.keep(
            [span.words(self.mapping) for span in self.spans]
        )
        return {name: np.asarray(table[name]) for name in names or table}


@dataclass(frozen=True)
class Stretch:
    """The traces `first` to `stop` of the survey, as a task carries them."""

    first: int
    stop: int
    pieces: list[Piece]
    file_starts: np.ndarray

    def words(self, names: Collection[str] | None = None) -> Columns:
        """Some of the words, or all."""
        parts = [slice(max(self.first - piece.first, 0), self.stop - piece.first) for piece in self.pieces]
        tables = (piece.words(names) for piece in self.pieces)
        return joined([{n: c[part] for n, c in t.items()} for t, part in zip(tables, parts, strict=True)])


@dataclass
class Headers:
    """The trace headers of a list of files."""

    files: list[TraceFile]
    mapping: Mapping
    key: str

    @cached_property
    def edges(self) -> np.ndarray:
        """The survey's number of each file's first trace, and then the count of all."""
        return np.cumsum([0, *(file.count for file in self.files)])

    @property
    def count(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def pieces(self) -> list[Piece]:
        return [
            self._piece(first, min(first + PIECE, self.count), cache.key_of(self.key, PIECE, first))
            for first in range(0, self.count, PIECE)
        ]

    def stretch(self, first: int, stop: int, cached: bool = True) -> Stretch:
        """Some traces: within their pieces, or as no more than their own bytes of the files."""
        pieces = (
            self.pieces[first // PIECE : -(-stop // PIECE)] if cached else [self._piece(first, stop, None)]
        )
        inside = self.edges[np.searchsorted(self.edges, first, "right") : np.searchsorted(self.edges, stop)]
        return Stretch(first, stop, pieces, np.append(0, inside - first))

    def _piece(self, first: int, stop: int, key: str | None) -> Piece:
        found = []
        for number, start, end in spans(self.edges, first, stop):
            file = self.files[number]
            blank = file.blank[(file.blank >= start) & (file.blank < end)] - start
            found.append(Span(number, start, extents(file, start, end), blank))
        return Piece(first, found, self.mapping, key)

"""Bytes 181-240 of a trace header, which SU, SEG-Y and SEG-Y revision 0 each use in their own way."""

import base64
from collections.abc import Sequence
from typing import Any

import numpy as np

from seisdecon.io.traces import words
from seisdecon.io.traces.tracefile import TraceFile
from seisdecon.io.traces.words import TRACE, Word

SU, FREE, STANDARD, UNKNOWN = "su", "revision 0", "segy", "unknown"

Runs = Sequence[Sequence[Any]]
"""The first trace and the dialect of each run of files."""

SU_WORDS = {
    "d1": Word(181, "f4"),
    "f1": Word(185, "f4"),
    "d2": Word(189, "f4"),
    "f2": Word(193, "f4"),
    "ntr": Word(205, "i4"),
}

SHARED_BYTES = 180
_ASSIGNED_BYTES = {"su": 212, "segy": 232}

_CODES = {"trunit": (-1, 9), "tdunit": (-1, 9), "stype": (-9, 9), "smunit": (-1, 6)}
"""The range of each coded word that revision 1 added."""


def revision(file_header: bytes) -> int:
    """The major revision that a file header states. Some writers swap its two bytes, and junk counts as 0."""
    major, minor = (file_header[words.BINARY[name].byte - 1] for name in ("major", "minor"))
    stated = major or minor
    return stated if stated <= 2 else 0


def of_files(files: Sequence[TraceFile]) -> Runs:
    """The dialects of the files of a survey."""
    runs: list[list[Any]] = []
    first = 0
    for file in files:
        dialect = _dialect(file.encoding.kind, file.file_header)
        if not runs or runs[-1][1] != dialect:
            runs.append([first, dialect])
        first += file.count
    return runs


def of_source(source: dict[str, Any]) -> Runs:
    """The dialects of a survey's headers, as far as its attribute tells."""
    if not source:
        return [[0, UNKNOWN]]
    return source.get("dialects") or [
        [0, _dialect(source["format"], base64.b64decode(source["file_header"]))]
    ]


def _dialect(kind: str, file_header: bytes) -> str:
    return SU if kind == "su" else FREE if file_header and not revision(file_header) else STANDARD


def exists(word: Word, kind: str) -> bool:
    """Whether a format has this standard word."""
    return kind != "su" or word.byte <= SHARED_BYTES


def is_spare(word: Word, kind: str) -> bool:
    """Whether a word lies in the bytes that a format leaves unassigned."""
    return word.byte > _ASSIGNED_BYTES[kind]


def surviving(source: dict[str, Any], kind: str) -> tuple[tuple[int, int], ...]:
    """The placed words that can stay. In the other format, their bytes may mean something else."""
    crosses = any((dialect == SU) != (kind == "su") for _, dialect in of_source(source))
    return tuple(
        (byte, size)
        for byte, size in source.get("placed", ())
        if not crosses or byte + size <= SHARED_BYTES + 1 or byte > _ASSIGNED_BYTES[kind]
    )


def rows_of(runs: Runs, headers: np.ndarray, index: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Which headers are SU's, and which are of revision 0. `index` is each trace's place in the input."""
    if runs[0][1] == UNKNOWN or (len(runs) > 1 and index is None):
        su = _looks_like_su(headers)
        return su, ~su
    run = np.zeros(len(headers), np.intp)
    if index is not None and len(runs) > 1:
        run = np.searchsorted([first for first, _ in runs], index, "right") - 1
    su, free = (np.array([dialect == name for _, dialect in runs])[run] for name in (SU, FREE))
    return su, free


def _looks_like_su(headers: np.ndarray) -> np.ndarray:
    """As an integer, any ordinary float is too large for a line number."""
    large = [abs(words.view(headers, TRACE[name]).astype(np.int64)) >= 2**28 for name in ("iline", "xline")]
    interval = (words.view(headers, TRACE["dt"]) / 1e6).astype(">f4").view(">i4")
    return large[0] | large[1] | ((interval != 0) & (words.view(headers, TRACE["cdpx"]) == interval))


def translated(
    headers: np.ndarray, foreign: np.ndarray, free: np.ndarray, placed: Sequence[tuple[int, int]]
) -> np.ndarray:
    """The headers without what would be read as false words, but with the words that the user placed.

    `foreign` rows are of the other format. `free` rows leave revision 0: many such files follow the later
    layout, so they lose only what shows that it does not.
    """
    if not (foreign.any() or free.any()) or not headers[:, SHARED_BYTES : words.HEADER_BYTES].any():
        return headers
    result = headers.copy()
    result[foreign, SHARED_BYTES : words.HEADER_BYTES] = 0
    if free.any():
        others = headers.copy() if placed else headers
        for byte, size in placed:
            others[:, byte - 1 : byte - 1 + size] = 0
        junk = free & ~_follows_standard(others)
        result[junk, TRACE["iline"].byte - 1 : _ASSIGNED_BYTES["segy"]] = 0
        result[junk & ~_centre_fits(headers), SHARED_BYTES : TRACE["iline"].byte - 1] = 0
    for byte, size in placed:
        result[:, byte - 1 : byte - 1 + size] = headers[:, byte - 1 : byte - 1 + size]
    return result


def _follows_standard(headers: np.ndarray) -> np.ndarray:
    good = np.ones(len(headers), bool)
    for name in ("scalsp", "sctrh"):
        good &= np.isin(words.view(headers, TRACE[name]), (-1, 0, 1, *words.SCALARS))
    for name, (low, high) in _CODES.items():
        code = words.view(headers, TRACE[name])
        good &= (code >= low) & (code <= high)
    return good


def _centre_fits(headers: np.ndarray) -> np.ndarray:
    """Whether bytes 181-188 give a point between the source and the receiver."""
    source, receiver, centre = (
        words.view(headers, TRACE[name + "x"]) + 1j * words.view(headers, TRACE[name + "y"])
        for name in ("s", "g", "cdp")
    )
    return abs(centre - (source + receiver) / 2) <= abs(receiver - source) / 2 + 1

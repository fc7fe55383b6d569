"""A block's trace headers while they are edited."""

from collections.abc import Sequence

import numpy as np

from seisdecon.io.traces import samples, words
from seisdecon.io.traces.words import TRACE, Word
from seisdecon_stages.errors import InputError

Rows = np.ndarray | slice

ALL = slice(None)

_OVERRIDES = {
    **{name: Word(1 + 8 * i, "i8") for i, name in enumerate(["tracl", "tracr", "fldr", "cdp", "gelev"])},
    **{name: Word(49 + 8 * i, "f8") for i, name in enumerate(["selev", "sdepth", "gdel", "sdel", "swdep"])},
    **{name: Word(89 + 8 * i, "f8") for i, name in enumerate(["gwdep", "sx", "sy", "gx", "gy", "offset"])},
    "ns": Word(137, "u4"),
    "dt": Word(145, "f8"),
    "cdpx": Word(161, "f8"),
    "cdpy": Word(169, "f8"),
}
"""The words of the standard's first extension that take the place of a standard word, unless they are 0."""

_OVERRIDE_OF = {TRACE[name]: word for name, word in _OVERRIDES.items()}
_EXTENSION_NAMES = [np.frombuffer("SEG00001".encode(encoding), np.uint8) for encoding in ("ascii", "cp037")]

LAST_TRACE = Word(159, "i2")
"""The flags in that extension that mark the end of an ensemble, a line or the file."""


class Draft:
    """Big-endian headers. Words are read as they came in, whatever has been written since."""

    def __init__(self, found: np.ndarray, placed: Sequence[tuple[int, int]]) -> None:
        self.found, self.placed = found, placed
        self.headers = found.copy()
        self.inexact = np.zeros(len(found), bool)
        """The traces with a value that had to be rounded or cleared."""

    def __len__(self) -> int:
        return len(self.found)

    def read(self, word: Word) -> np.ndarray:
        """A word as it came in."""
        return read(self.found, word)

    def is_free(self, word: Word) -> bool:
        """Whether a word has its usual meaning, because the user has placed no other in its bytes."""
        return not overlaps(word, self.placed)

    def store(self, word: Word, values: np.ndarray | float, rows: Rows = ALL) -> None:
        """Set a word in some rows to values for those rows, refusing any that it cannot hold."""
        values = np.asarray(values)
        if _is_ibm(word):
            packed = np.empty((values.size, 4), np.uint8)
            samples.encode(values.astype(np.float32).reshape(-1, 1), packed, 0, samples.IBM, ">")
            self.headers[rows, word.byte - 1 : word.byte + 3] = packed
            return
        if not is_float(word):
            values = np.rint(values) if values.dtype.kind == "f" else values
            if not (held := fits(word, values)).all():
                name = next((name for name, item in TRACE.items() if item == word), f"at byte {word.byte}")
                raise InputError(
                    f"{values[~held][0]:g} does not fit the trace header word {name}. Save as Zarr."
                )
        words.view(self.headers, word)[rows] = values

    def change(self, word: Word, values: np.ndarray | float, rows: Rows = ALL) -> None:
        """As `store`, for a word that now says something else."""
        self.store(word, values, rows)
        self.outdate(word, rows)

    def outdate(self, word: Word, rows: Rows = ALL) -> None:
        """Let nothing override a word that now says something else."""
        if word in _OVERRIDE_OF:
            self.clear_extension(_OVERRIDE_OF[word], rows)

    def clear_extension(self, word: Word, rows: Rows = ALL) -> None:
        """Clear a word of the standard's first extension, in the rows that have one."""
        extension = self.headers[:, words.HEADER_BYTES : 2 * words.HEADER_BYTES]
        if extension.size:
            chosen = np.zeros(len(self), bool)
            chosen[rows] = True
            chosen &= np.any([(extension[:, -8:] == name).all(axis=1) for name in _EXTENSION_NAMES], axis=0)
            words.view(extension, word)[chosen] = 0


def read(headers: np.ndarray, word: Word) -> np.ndarray:
    """One word of each header, as numbers of their own."""
    if _is_ibm(word):
        return samples.decode(headers[:, word.byte - 1 : word.byte + 3], 0, samples.IBM, ">")[:, 0]
    return words.view(headers, word).astype(word.type)


def overlaps(word: Word, placed: Sequence[Sequence[int]]) -> bool:
    """Whether a word shares a byte with any of some others, each given as its first byte and size."""
    return any(byte < word.byte + word.size and word.byte < byte + size for byte, size in placed)


def is_float(word: Word) -> bool:
    """Whether a word holds fractions."""
    return word.type[0] == "f" or _is_ibm(word)


def _is_ibm(word: Word) -> bool:
    return word.type == "V4"  # NumPy has no such number, and sees four bytes


def fits(word: Word, values: np.ndarray) -> np.ndarray:
    """Which values are in the range of a word."""
    if is_float(word):
        return np.isfinite(values)
    limits = np.iinfo(word.type)
    return (values >= limits.min) & (values <= limits.max)


def unscale(values: np.ndarray, scalar: np.ndarray | float) -> np.ndarray:
    """What a word must hold to give these values under a SEG-Y scalar."""
    return words.scale(values, -np.asarray(scalar, float))

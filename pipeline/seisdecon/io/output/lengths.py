"""Coordinates and elevations. The words of each kind share a scalar, so one may change only with the rest."""

import numpy as np

from seisdecon.io.output.draft import Draft, fits, is_float, unscale
from seisdecon.io.output.sampling import Change
from seisdecon.io.traces import words
from seisdecon.io.traces.words import TRACE, Word

ELEVATIONS = tuple(word for word in TRACE.values() if 41 <= word.byte <= 68)

_SCALARS = (1, -10, -100, -1000, -10000)
_NOTICED = 0.051
"""The length by which a value must be rounded for that to be reported."""


def put_lengths(
    draft: Draft,
    changes: dict[Word, Change],
    shared: list[Word],
    scalar: np.ndarray,
    scalar_words: list[Word],
) -> None:
    """Write values under `scalar` if it holds them, or the coarsest that does, or the finest that fits.

    `scalar` is the one under which the `shared` words came in. They keep their values under the new one.
    """
    changes = {word: change for word, change in changes.items() if change[1].any()}
    values = {}
    for word, (given, rows) in changes.items():
        values[word] = np.where(rows, given, words.scale(draft.read(word), scalar))
        draft.outdate(word, rows)
    if _holds(values, scalar):
        for word, column in values.items():
            draft.store(word, unscale(column, scalar))
        return
    values = {word: words.scale(draft.read(word), scalar) for word in shared} | values
    chosen = _finest_needed(values) if scalar_words else scalar
    for word, column in values.items():
        stored = unscale(column, chosen)
        draft.store(word, stored)
        if not is_float(word):
            draft.inexact |= abs(words.scale(np.rint(stored), chosen) - column) > _NOTICED
    for word in scalar_words:
        draft.store(word, chosen)


def _finest_needed(values: dict[Word, np.ndarray]) -> int:
    ends = {word: np.array([column.min(), column.max()]) for word, column in values.items()}
    fitting = [s for s in _SCALARS if all(fits(w, np.rint(unscale(v, s))).all() for w, v in ends.items())]
    return next((s for s in fitting if _holds(values, s)), fitting[-1] if fitting else 1)


def rounded(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """The nearest values that words hold under a scalar."""
    return words.scale(np.rint(unscale(values, scalar)), scalar)


def _holds(values: dict[Word, np.ndarray], scalar: np.ndarray | int) -> bool:
    for word, column in values.items():
        stored = unscale(column, scalar)
        whole = np.rint(stored)
        if not is_float(word) and not ((abs(stored - whole) <= 1e-4) & fits(word, whole)).all():
            return False
    return True

"""Amplitude scales that vary by trace: the SEG-Y weighting factor, and SEG-2 descaling and stack counts.

A scale that all live traces share changes no ratio of amplitudes, and is left alone.
"""

from dataclasses import dataclass

import numpy as np

from seisdecon.io.traces import words
from seisdecon.io.traces.samples import FORMATS
from seisdecon.io.traces.seg2 import Seg2File
from seisdecon.io.traces.tracefile import TraceFile

WEIGHT = "weighting_factor"
"""The key of the `headers` option that moves the word, insists on it, or ignores it."""

MOST_POWER, MOST_RANGE = 64, 24
"""The largest weighting factor that is believed, and the largest difference between two."""


@dataclass(frozen=True)
class Scales:
    """What the samples of some traces are multiplied by."""

    factors: np.ndarray
    word: words.Word | None
    """The header word that they came from. It is cleared, so that nothing applies it again."""

    def part(self, first: int, stop: int) -> "Scales":
        return Scales(self.factors[first:stop], self.word)


def find_scales(
    files: list[TraceFile],
    powers: np.ndarray,
    live: np.ndarray,
    mapping: dict[str, words.Word | None],
    notes: list[str],
    findings: list[str],
) -> Scales | None:
    """The scales to apply, if any, given each trace's weighting factor."""
    if not live.any() or mapping.get(WEIGHT, True) is None:
        return None
    if any(isinstance(file, Seg2File) for file in files):
        return _descaling(files, live, notes, findings)
    used, asked = powers[live].astype(float), WEIGHT in mapping
    low, high = used.min(), used.max()
    if low == high and not (asked and high):
        return None
    word = mapping.get(WEIGHT) or words.LABEL_WORDS[WEIGHT]
    fact = f"trace weighting factor (bytes {word.byte}-{word.byte + word.size - 1}) is {low:g} to {high:g}"
    whole = np.repeat([FORMATS[file.encoding.code].whole for file in files], [file.count for file in files])
    counts = len(used) > 8 and np.mean(np.diff(used) == 1) > 0.8
    if max(-low, high) > MOST_POWER or (not asked and (high - low > MOST_RANGE or counts)):
        notes.append(
            f"The {fact}, which can hardly be powers of two, and is not applied. To ignore the word, use "
            f"headers: {{{WEIGHT}: null}}."
        )
    elif not asked and used[~whole[live]].any():
        notes.append(
            f"The {fact}, and is not applied: programs that turn integers into floats apply it and leave the "
            f"word. If amplitudes still lack it, use headers: {{{WEIGHT}: trwf}}; if not, {{{WEIGHT}: null}}."
        )
    else:
        findings.append(
            f"the {fact}, so each trace is divided by that power of two; headers: {{{WEIGHT}: null}} keeps "
            "the stored values"
        )
        return Scales(
            np.exp2(-np.where(abs(powers.astype(float)) > MOST_POWER, 0.0, powers)).astype("f4"), word
        )
    return None


def _descaling(
    files: list[TraceFile], live: np.ndarray, notes: list[str], findings: list[str]
) -> Scales | None:
    """SEG-2 samples are millivolts once multiplied by the factor and divided by the count of blows."""
    factor, stack = np.concatenate(
        [
            (file.descaling, file.stack)
            if isinstance(file, Seg2File)
            else (np.zeros(file.count), np.ones(file.count))
            for file in files
        ],
        axis=1,
    )
    scales = np.where(factor != 0, factor, 1) / stack
    if np.allclose(scales[live], scales[live][0], rtol=1e-6, atol=0):
        return None
    what = " and ".join(n for n, v in (("DESCALING_FACTOR", factor), ("STACK", stack)) if np.ptp(v[live]))
    if factor[live].any() and not factor[live].all():
        notes.append(
            "Only some traces have a DESCALING_FACTOR, so none is applied, and amplitudes are as stored. The "
            "stage 'balance' evens them."
        )
        return None
    findings.append(
        f"the traces differ in {what}, so each is multiplied by its DESCALING_FACTOR and divided by its "
        f"STACK; headers: {{{WEIGHT}: null}} keeps the stored values"
    )
    return Scales(scales.astype(np.float32), None)

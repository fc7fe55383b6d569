"""Zeroed stretches, clipping and duplicated shots, found in one sweep over the samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisdecon_stages.cube import ABSENT
from seisdecon_stages.errors import some
from seisdecon_stages.kernels.jit import kernel

KIND, ZEROED, CLIPPED, SPAN, CHECKSUM = range(5)
"""The columns that `inspect` gives."""

SHORTEST_STRETCH = 16
"""Zeros in a row that count as a stretch."""

MUCH_CLIPPING, SOME_CLIPPING = 0.1, 0.005
"""The share of all live samples above which clipping gets a warning, and that if no window can avoid it."""

_EDGE, _SHOWN = 8, 8
_MAGNITUDE, _INFINITE = 0x7FFFFFFF, 0x7F800000


class Flaws(NamedTuple):
    """What some live traces have wrong with them."""

    traces: np.ndarray
    """How many have a zeroed stretch, and how many are clipped."""
    samples: np.ndarray
    """The samples that are zeroed, those that are clipped, and those from first clip to last."""
    examples: list[np.ndarray]
    """The places in the input of the first few traces of either kind."""
    shots: np.ndarray
    totals: np.ndarray
    """For each shot: its traces, those that are all zero, and the sum of their checksums."""


@kernel
def inspect(traces: np.ndarray) -> np.ndarray:
    """For each trace: its kind as `classify` gives it, the counts of `Flaws.samples`, and a checksum."""
    out = np.zeros((len(traces), 5), np.int64)
    weights = np.empty(traces.shape[1], np.uint32)
    for j in range(len(weights)):
        weights[j] = np.uint32((j * j + j) * 0x9E3779B1 + 1)
    for i in range(len(traces)):
        bits = traces[i].view(np.int32)
        top, zeros, plain, mixed, peaks = np.int32(0), np.int32(0), np.uint32(0), np.uint32(0), np.int32(0)
        for j in range(len(bits)):
            size = np.int32(bits[j] & _MAGNITUDE)
            top, zeros = max(top, size), np.int32(zeros + np.int32(size == 0))
            word = np.uint32(bits[j])
            plain, mixed = (
                np.uint32(plain + word),
                np.uint32(mixed + np.uint32(np.uint32(word ^ (word >> 15)) * weights[j])),
            )
        out[i, KIND] = (top > 0) + (top >= _INFINITE)
        if out[i, KIND] != 1:
            continue
        for j in range(len(bits)):
            peaks = np.int32(peaks + np.int32(np.int32(bits[j] & _MAGNITUDE) == top))
        total = ((np.int64(plain) << 32) | np.int64(mixed)) * 0x2545F4914F6CDD1D
        out[i, CHECKSUM] = total ^ (total >> 29)
        if zeros >= SHORTEST_STRETCH:
            out[i, ZEROED] = _zeroed(traces[i], int(zeros))
        if peaks >= 3:
            out[i, CLIPPED], out[i, SPAN] = _clipped(traces[i])
    return out


@kernel
def _zeroed(trace: np.ndarray, zeros: int) -> int:
    """The zeros in runs that break into a busy trace. Mutes lie at its ends, and wavelets fade away."""
    first, stop = 0, len(trace)
    while trace[first] == 0:
        first += 1
    while trace[stop - 1] == 0:
        stop -= 1
    zeros -= first + len(trace) - stop
    if zeros < SHORTEST_STRETCH:
        return 0
    top = np.abs(trace).max()
    found, run, faint, so_far = 0, 0, 1e-6 * top, 0.0
    for j in range(first, stop):
        if trace[j] == 0:
            run += 1
            continue
        # Before the first arrival, recorders and mutes leave zeros between bits of noise.
        if run >= SHORTEST_STRETCH and so_far > 0.2 * top and j - run >= _EDGE and j + _EDGE <= stop:
            before, after = trace[j - run - _EDGE : j - run][::-1], trace[j : j + _EDGE]
            found += run * (_is_abrupt(before, faint) and _is_abrupt(after, faint))
        run, so_far = 0, max(so_far, abs(trace[j]))
    # A trace of small integers, or of spikes, has many other zeros.
    return found if zeros - found < 0.1 * (stop - first - found) else 0


@kernel
def _is_abrupt(edge: np.ndarray, faint: float) -> bool:
    """Whether samples, the first of them next to the zeros, start at full strength and go on changing."""
    near, top, changes = max(abs(edge[0]), abs(edge[1])), abs(edge[0]), 0
    for j in range(1, len(edge)):
        top, changes = max(top, abs(edge[j])), changes + (edge[j] != edge[j - 1] and edge[j] != 0)
    return near > max(0.1 * top, faint) and changes >= len(edge) - 3


@kernel
def _clipped(trace: np.ndarray) -> tuple[int, int]:
    """The samples that pile up at a trace's extremes. Periodic signals and small integers only tie there."""
    low, high = trace.min(), trace.max()
    top = max(high, -low)
    # Integers reach one further below zero than above it.
    floor, ceiling = low if -low > 0.98 * top else -np.inf, high if high > 0.98 * top else np.inf
    count, flat, beside = 0, 0, np.empty(len(trace), np.float32)
    borders, second, ties, finest, first, last = 0, 0.0, 0, top, len(trace), 0
    for j in range(len(trace)):
        size = abs(trace[j])
        if trace[j] <= floor or trace[j] >= ceiling:
            count, flat = count + 1, flat + (j > 1 and trace[j] == trace[j - 1] == trace[j - 2])
            first, last = min(first, j), j
            continue
        before, after = trace[max(j - 1, 0)], trace[min(j + 1, len(trace) - 1)]
        if size and (min(before, after) <= floor or max(before, after) >= ceiling):
            beside[borders], borders = size, borders + 1
        second, ties = max(second, size), 1 if size > second else ties + (size == second)
        if trace[j] != after:
            finest = min(finest, abs(trace[j] - after), size if size else top)
    different = 0
    for j in range(min(borders, 32)):
        different += not (np.abs(beside[:j] - beside[j]) < 1e-4 * top).any()
    piled = count > 2 * ties + (0 if flat else 3) and different >= (2 if flat else 4)
    coarse = top < 100 * finest and second >= top - 1.5 * finest and second % 1 == 0
    return (count, last - first + 1) if piled and not coarse else (0, 0)


def gather(seen: np.ndarray, shot: np.ndarray, index: np.ndarray) -> Flaws:
    """Sum up what `inspect` saw in live traces, which have these shots and places in the input."""
    amounts = seen[:, [ZEROED, CLIPPED]]
    samples = seen[:, [ZEROED, CLIPPED, SPAN]].sum(axis=0)
    examples = [np.sort(index[(column > 0) & (index >= 0)])[:_SHOWN] for column in amounts.T]
    totals = np.stack([np.ones(len(seen), np.int64), seen[:, KIND] == 0, seen[:, CHECKSUM]], axis=1)
    known = shot != ABSENT
    return Flaws(
        np.count_nonzero(amounts, axis=0),
        samples,
        examples,
        *_by_shot(shot[known], totals[known]),
    )


def merge(parts: Sequence[Flaws]) -> Flaws:
    """The flaws of several blocks together."""
    traces, samples, examples, shots, totals = zip(*parts, strict=True)
    firsts = [np.sort(np.concatenate(kind))[:_SHOWN] for kind in zip(*examples, strict=True)]
    summed = _by_shot(np.concatenate(shots), np.concatenate(totals))
    return Flaws(np.sum(traces, axis=0), np.sum(samples, axis=0), firsts, *summed)


def _by_shot(shot: np.ndarray, totals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(shot, kind="stable")
    shots, starts = np.unique(shot[order], return_index=True)
    return shots, np.add.reduceat(totals[order], starts) if len(shots) else totals


def report(found: Flaws, live: int, length: int, findings: list[str], warnings: list[str]) -> dict[str, int]:
    """Say what was found in `live` traces of `length` samples, and give the counts."""
    (zeroed, clipped), (lost, flattened, span) = found.traces.tolist(), found.samples.tolist()
    which = [
        f" (such as trace {some((first + 1).tolist())} of the input)" * bool(len(first))
        for first in found.examples
    ]
    if zeroed:
        warnings.append(
            f"A zeroed stretch breaks {zeroed:,} of the traces{which[0]}, with {lost:,} samples in all. "
            "Unless that is a mute, data is lost there; 'kill' keeps those traces out of designs and stacks."
        )
    share = flattened / max(live * length, 1)
    if clipped:
        text = f"clipped samples, in {clipped:,} of the traces{which[1]}, are {100 * share:.2g}% of all"
        if share > (SOME_CLIPPING if span > clipped * length / 3 else MUCH_CLIPPING):
            warnings.append(f"The {text}. Clipping adds frequencies that a design takes for the wavelet's.")
        else:
            findings.append(text)
    traces, empty, _ = found.totals.T
    if len(traces) and (empty < traces).any():
        silent = (empty - np.sort(empty)[(len(empty) - 1) // 2] >= 4) | ((empty == traces) & (traces > 1))
        if silent.any():
            warnings.append(
                f"Shot {some(found.shots[silent].tolist())} has a zeroed stretch: {empty[silent].sum():,} "
                "live traces there are all zero, far more than in other shots."
            )
    return {"zeroed": zeroed, "clipped": clipped, "duplicated_shots": _duplicates(found, findings, warnings)}


def _duplicates(found: Flaws, findings: list[str], warnings: list[str]) -> int:
    """How many shots have the very samples of an earlier one."""
    known = found.totals[:, 2] != 0
    shots, totals = found.shots[known], found.totals[known]
    _, first, which = np.unique(totals[:, 2], return_index=True, return_inverse=True)
    copies = np.flatnonzero(first[which] != np.arange(len(shots)))
    if not len(copies):
        return 0
    pairs = [f"{shots[i]:.10g} of {shots[first[which[i]]]:.10g}" for i in copies[:_SHOWN]]
    listed = some(pairs) + f" and {len(copies) - _SHOWN:,} more" * (len(copies) > _SHOWN)
    # A model gives the same shot wherever the earth is the same.
    if len(copies) > max(len(shots) / 2, 1):
        findings.append(f"most shots have the samples of another, as a model's do: {listed}")
    else:
        warnings.append(
            f"Some shots are duplicates, sample for sample: shot {listed}. They count twice in designs and "
            "stacks; 'kill' or 'select' leaves them out."
        )
    return len(copies)

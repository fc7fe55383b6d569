"""Testing the declared sample format and byte order against the samples' own statistics.

A wrong reading makes a short stretch of trace look like no trace: its magnitudes leap about, or never come
near zero, and it takes more bits to describe than the right reading does.
"""

from typing import Any

import numpy as np

from seisdecon.files import paths
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces.samples import FORMATS, IBM, IEEE, exact
from seisdecon.io.traces.tracefile import TraceFile

SAMPLES, STRETCH = 4096, 512
"""Samples that are read from a file, and from one trace."""

FEWEST_VALUES = 24
"""Fewer distinct values than this say nothing."""

NATURAL = 4.5
"""The most bits that the sign and size of a trace's samples take, on average."""

Reading = tuple[int, str]
"""A sample format code and a byte order."""


def check_samples(file: TraceFile, traces: np.ndarray, options: ReaderOptions, sound: set[Any]) -> None:
    """Warn if another reading suits these traces far better. What the options state is not doubted.

    `sound` gathers the looks of files that passed, so that many files of one make cost little more than one.
    """
    form = file.encoding
    codes = [code for code, other in FORMATS.items() if other.size == FORMATS[form.code].size]
    orders = form.order if options.sample_endian or FORMATS[form.code].size == 1 else "><"
    allowed = [(c, o) for o in orders for c in ([form.code] if options.sample_format else codes)]
    if len(allowed) == 1 or not len(traces):
        return
    look = (form, _look(_stretches(file, traces, STRETCH, STRETCH)))
    if look in sound:
        return
    raw = _stretches(file, traces, SAMPLES, STRETCH)
    if len(raw) < SAMPLES // 4 < form.samples * len(traces) // 4:  # mostly muted
        raw = _stretches(file, traces, 16 * SAMPLES, SAMPLES)[:SAMPLES]
    code, order = best_reading(raw, (form.code, form.order), allowed)
    if look[1] and (code, order) == (form.code, form.order):
        sound.add(look)
    looks, remedy = [], []
    if code != form.code:
        looks.append(f"{FORMATS[code].name}s, not {FORMATS[form.code].name}s")
        remedy.append(f"'sample_format' to {code}")
    if order != form.order:
        name = "big" if order == ">" else "little"
        looks.append(f"{name}-endian, not in the byte order that they are read in")
        remedy.append(f"'sample_endian' to {name}")
    if looks:
        file.notes.append(
            f"{file.url}: by their statistics the samples are {' and '.join(looks)}, so the amplitudes are "
            f"probably wrong. Set {' and '.join(remedy)}. Stating the present values ends this warning."
        )


def _look(raw: np.ndarray) -> tuple[bool, ...]:
    """Which ends of the samples hold a sign or an exponent, and whether they could all be normalised IBM."""
    if len(raw) < STRETCH // 4:
        return ()
    marks = []
    for end, inner in ((0, 1), (-1, -2)):
        counts = np.bincount(raw[:, end], minlength=256)
        marks += [np.count_nonzero(counts) < len(raw) / 8, counts[0] + counts[255] > len(raw) / 4]
        marks += [raw.shape[1] == 4 and raw[:, inner].min() > 15]
    return tuple(map(bool, marks))


def _stretches(file: TraceFile, traces: np.ndarray, total: int, length: int) -> np.ndarray:
    """One row of bytes for each sample that is not zero, from traces and times all over the file."""
    size, parts = FORMATS[file.encoding.code].size, []
    count = min(len(traces), 32, total // min(length, file.encoding.samples))
    length = total // count
    with paths.reading(file.url) as stream:
        for i in range(count):
            trace = int(traces[(2 * i + 1) * len(traces) // (2 * count)])
            samples = file.encoding.samples if file.lengths is None else int(file.lengths[trace])
            part = np.zeros((min(length, samples), size), np.uint8)
            skip = int((0.5 + 0.618 * i) % 1 * (samples - len(part)))
            stream.seek(file.place(trace) + file.encoding.record_bytes(skip))
            stream.readinto(part.reshape(-1).data)
            parts.append(part)
    raw = np.concatenate(parts)
    return raw[_bits(raw) != 0]


def _bits(raw: np.ndarray) -> np.ndarray:
    size = raw.shape[1]
    return (np.pad(raw, ((0, 0), (0, 1))) if size == 3 else raw).view(f"u{size + (size == 3)}")[:, 0]


def best_reading(raw: np.ndarray, declared: Reading, allowed: list[Reading]) -> Reading:
    """The declared reading of these samples, unless an allowed one is clearly better."""
    # Each value counts once, so that clipped, constant and periodic stretches carry no weight.
    distinct = raw[np.sort(np.unique(_bits(raw), return_index=True)[1])]
    if len(distinct) < FEWEST_VALUES:
        return declared
    doubt = len(distinct) ** -0.5
    floats = [reading for reading in allowed if not FORMATS[reading[0]].whole]
    integers = [reading for reading in allowed if reading not in floats]
    best, (shape, digits) = declared, _cost(distinct, declared)
    # Floats make integers of nine or ten digits.
    if floats and (
        shape > NATURAL if declared in floats else np.median(abs(exact(distinct, *declared))) > 2**26
    ):
        costs = {reading: _cost(distinct, reading) for reading in allowed}
        rival = min(allowed if declared in floats else floats, key=lambda reading: sum(costs[reading]))
        twins = {declared, rival} == {(IBM, declared[1]), (IEEE, declared[1])}
        if (
            not twins
            and costs[rival][0] < 2 * NATURAL
            and sum(costs[rival]) < shape + digits - 2.5 - 10 * doubt
        ):
            best = rival
    if best in integers:
        jumps = dict(zip(integers, _jumps([exact(raw, *reading) for reading in integers]), strict=True))
        smoothest = min(integers, key=jumps.__getitem__)  # of equals, the signed one
        return smoothest if best != declared or jumps[smoothest] * (1.5 + 5 * doubt) < jumps[best] else best
    order = best[1]
    if (IBM, order) in allowed and (IEEE, order) in allowed:
        word = distinct.view(order + "u4")[:, 0]
        otherwise = declared[0] if declared in floats else IBM if (word & 0xF00000).all() else IEEE
        return _which_float(distinct, order) or otherwise, order
    return best


def _cost(raw: np.ndarray, reading: Reading, order: int = 0) -> tuple[float, float]:
    """Bits for each sample: to say its sign and size, given its neighbours, and to spell its digits.

    With an `order`, it is the differences of that order that are described.
    """
    values, unusable = exact(raw, *reading), 8.0 * (raw.shape[1] + 1)  # for what float32 cannot hold
    usable = values[(abs(values) < 2.0**128) & (values != 0)]
    steps = np.diff(usable, order)
    if np.count_nonzero(steps) < 9:
        return unusable, 0.0
    size = np.log2(abs(steps[steps != 0]))
    around = (np.convolve(np.pad(size, 4, "reflect"), np.ones(9), "valid") - size) / 8
    ratio = (size - around - 0.7).clip(-20, 20)
    scatter = 1.94 - ratio + 2.5 * np.log2(1 + 4**ratio / 4)  # Student's t, on a scale of octaves
    # The tail of a computed wavelet falls by many octaves a sample, but smoothly.
    tail = 6 + 2 * np.log2(1 + abs(np.diff(np.pad(size, 1, "reflect"), 2)))
    shape = (np.minimum(scatter, tail) + 4 * (size < -126)).mean()
    fraction, exponent = np.frexp(abs(usable))
    bits = (fraction * 2**53).astype(np.int64)
    digits = np.log2(bits / (bits & -bits)).mean() + size.mean() - np.log2(abs(usable)).mean()
    if FORMATS[reading[0]].whole:
        digits += (exponent - 53).clip(0).mean()  # those that float64 has lost
    lost = np.mean(~(abs(values) < 2.0**128))
    return shape * (1 - lost) + unusable * lost, digits * (1 - lost)


def _jumps(readings: list[np.ndarray]) -> list[float]:
    """The mean step between integers, in units of the power of two that divides them all.

    The extremes are left out: those of a clipped trace lie next to each other once its sign is misread.
    """
    inner = np.all([(values > values.min()) & (values < values.max()) for values in readings], axis=0)
    jumps = []
    for values in readings:
        common = int(np.bitwise_or.reduce((abs(values[inner]) % 2.0**62).astype(np.int64)))
        jumps.append(float(abs(np.diff(values[inner])).mean()) / max(common & -common, 1))
    return jumps


def _which_float(distinct: np.ndarray, order: str) -> int | None:
    """IBM or IEEE, where the samples tell. Either looks much like a trace when it is read as the other.

    An IBM fraction starts with a hexadecimal 0 only if it is unnormalised. One IEEE float in twelve has
    a 0 there, and about as many have a 1.
    """
    word = distinct.view(order + "u4")[:, 0]
    counts = np.bincount(word >> 20 & 0x7FF, minlength=2048).reshape(128, 16)
    zeros = int(counts[1:, 0].sum())
    # Values just beyond a gap that normalised IBM floats leave. A velocity, say, may happen to skip one.
    beyond = counts[1:, 1:4].sum(axis=1) * counts[:-1, 8:].any(axis=1)
    waves = np.count_nonzero(beyond) > 1 or 0 < np.count_nonzero(word >> 31) < len(word)
    if waves and beyond.sum() >= 30 + 100 * zeros:
        return IBM
    # Writers of unnormalised IBM floats mostly keep one exponent for a whole trace.
    stepped = np.count_nonzero((word[1:] & 0xF00000 == 0) & (np.diff((word >> 24 & 0x7F).astype(int)) > 0))
    if stepped < 3 + zeros / 50 or not 0.01 < (share := zeros / len(word)) < 0.5:
        return None
    ibm, ieee = (min((_cost(distinct, (code, order), n) for n in (0, 2)), key=sum) for code in (IBM, IEEE))
    which_are_unnormalised = -share * np.log2(share) - (1 - share) * np.log2(1 - share)
    gain = sum(ibm) + which_are_unnormalised - sum(ieee)
    return IEEE if ieee[0] < 1.5 * NATURAL and gain > 0.05 + len(word) ** -0.5 else None

"""Finding the whole traces of a file that has lost or gained bytes, or had some overwritten.

Trace headers are known by their mark: the sample count and interval, which all of them share. A trace is
whole if a header stands at its start and the next one at its end.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from seisdecon.io.traces import words
from seisdecon.io.traces.kinds import DEAD_IDS, FIRST_FOREIGN
from seisdecon.io.traces.layout import Layout, Source, is_header
from seisdecon.io.traces.tracefile import Extent

MOST_BYTES = 32_000_000
"""Reads start small, as the next fault or header may be near, and grow to this."""

_MARK = words.TRACE["ns"].byte - 1
_MARKED = _MARK + 4
"""The bytes of a header before its mark, and up to the end of it."""


@dataclass
class Damage:
    """What is whole in a file, and what is not."""

    runs: np.ndarray
    """The first byte and the count of each run of whole traces."""
    gaps: list[str] = field(default_factory=list)
    """Each damaged place, in words. A cut at the end of the file is none."""
    displaced: bool = False
    """Whether some traces are not where the length of a trace puts them."""
    wiped: bool = False
    """Whether some header is blank or overwritten, and not merely without its mark."""


def recurs(source: Source, layout: Layout) -> bool:
    """Whether two headers near the start of the file lie one trace apart."""
    walk, size = _Walk(source, layout), layout.encoding.record_bytes()
    return walk.resume(layout.start, min(layout.end, layout.start + 8 * size), alone=False) is not None


def other_spacing(source: Source, layout: Layout) -> int | None:
    """The distance between the first headers, if it is even, and not the length of a trace."""
    walk, size = _Walk(source, layout), layout.encoding.record_bytes()
    marks = walk.marks(layout.start + 1, min(layout.end, layout.start + 9 * size))
    step = next(marks, layout.start) - layout.start
    later = [place for place in (layout.start + 2 * step, layout.start + 3 * step) if place != layout.end]
    if step > words.HEADER_BYTES and step % size and (layout.end - layout.start) % step == 0:
        return step if all(walk.marked(place) for place in later if place < layout.end) else None
    return None


def survey(source: Source, layout: Layout) -> Damage:
    """Follow the trace headers through the file, and find them again after each fault."""
    walk, size, runs = _Walk(source, layout), layout.encoding.record_bytes(), []
    found, place, traces = Damage(np.empty(0)), layout.start, 0
    while place < layout.end:
        headers, begun = walk.follow(place)
        stop = place + headers * size
        last = max(place, stop - size)
        again = walk.resume(last + 1, layout.end)
        stray = walk.has_stray(last, layout.end if again is None else again)
        if again is None and not stray and stop + size > layout.end:  # the end, a cut, or a little padding
            runs.append((place, min(headers, (layout.end - place) // size)))
            break
        whole = headers if begun else max(headers - 1, 0)
        runs.append((place, whole))
        traces += whole
        broken, slip = place + whole * size, 0 if again is None else (again - place) % size
        found.displaced |= bool(slip) or stray or (again is None and not layout.fits and walk.lost_step(stop))
        found.wiped |= walk.wiped(stop) or (stop + size < layout.end and walk.wiped(stop + size))
        cause = (
            "no whole trace follows"
            if again is None
            else f"{size - slip:,} bytes are lost or {slip:,} added, and whole traces go on at byte {again:,}"
            if slip
            else f"headers are blank or overwritten, and whole traces go on at byte {again:,}"
        )
        found.gaps.append(f"from trace {traces + 1:,}, which starts at byte {broken:,}: {cause}")
        place = layout.end if again is None else again
    found.runs = np.array([run for run in runs if run[1]], np.int64).reshape(-1, 2)
    return found


class _Walk:
    """The trace headers of one file under one layout."""

    def __init__(self, source: Source, layout: Layout) -> None:
        self.source, self.layout, self.size = source, layout, layout.encoding.record_bytes()
        self.endian = layout.encoding.endian
        self.mark = source.bytes(layout.start + _MARK, 4).tobytes()
        if layout.encoding.kind == "segy":  # the first header may be the damaged one
            stated = b"".join(source.bytes(words.BINARY[n].byte - 1, 2).tobytes() for n in ("ns", "dt"))
            near = source.bytes(layout.start, min(8 * self.size, MOST_BYTES, layout.end)).tobytes()
            if np.frombuffer(stated, np.uint16).all() and near.count(stated) >= 2:
                self.mark = stated

    def word(self, headers: np.ndarray, name: str) -> np.ndarray:
        return words.view(headers, words.TRACE[name], self.endian).astype(np.int64)

    def header(self, place: int) -> np.ndarray:
        return self.source.bytes(place, words.HEADER_BYTES)

    def marked(self, place: int) -> bool:
        return any(self.mark) and self.source.bytes(place + _MARK, 4).tobytes() == self.mark

    def marks(self, start: int, end: int) -> Iterator[int]:
        """Each place from `start` on at which a header would have the mark."""
        step = min(2 * self.size, MOST_BYTES)
        while any(self.mark) and start + _MARKED <= end:
            content, at = self.source.bytes(start + _MARK, min(step + 3, end - start - _MARK)).tobytes(), -1
            while (at := content.find(self.mark, at + 1)) >= 0:
                if is_header(self.header(start + at)):
                    yield start + at
            start, step = start + step, min(4 * step, MOST_BYTES)

    def has_stray(self, place: int, end: int) -> bool:
        """Whether a header, and not just its mark among the samples, is out of step with that at `place`."""
        model = self.header(place)
        strays = (at for at in self.marks(place + 1, end) if (at - place) % self.size)
        return any(np.mean(self.header(at) == model) > 0.75 for at in strays)

    def follow(self, place: int) -> tuple[int, bool]:
        """How many headers are in step from `place`, and whether the next at least starts where it should."""
        total, count, step, last = (self.layout.end - place) // self.size, 0, 16, None
        while True:
            whole = min(step, total - count)
            at = place + count * self.size
            extent = Extent(self.source.url, self.layout.encoding, at, whole)
            headers = extent.headers() if whole else self.header(at)[None]
            numbers = self.word(headers, "tracl")
            counted = (np.diff(numbers, prepend=numbers[0] if last is None else last) == 1) & (numbers != 0)
            good = self.are_headers(headers, counted)
            if not good.all():
                bad = int(good.argmin())
                return count + bad, bool(counted[bad])
            if not whole:
                return count + (at + _MARKED <= self.layout.end), False
            count, last, step = count + whole, numbers[-1], min(4 * step, max(1, MOST_BYTES // self.size))

    def are_headers(self, headers: np.ndarray, counted: np.ndarray) -> np.ndarray:
        """Which rows of bytes are trace headers. Those that are `counted` have the next trace number."""
        stated, codes = (
            np.stack([self.word(headers, name) for name in ("ns", "dt")]),
            self.word(headers, "trid"),
        )
        same = stated == np.frombuffer(self.mark, self.endian + "u2")[:, None]
        if any(self.mark):
            # A header that lacks part of the mark is still known by its number, or as a dead trace's.
            partly = same.any(axis=0) | ~stated.any(axis=0)
            return same.all(axis=0) | (partly & (counted | np.isin(codes, DEAD_IDS)))
        # Without a mark, a header must keep to the habits of the first two. None can be found again.
        firsts = np.stack([self.header(self.layout.start + i * self.size) for i in (0, 1)])
        numbers, good = self.word(firsts, "tracl"), same.all(axis=0)
        if numbers[1] == numbers[0] + 1:
            good &= counted | np.isin(self.word(headers, "tracl"), (1, numbers[0]))
        code = self.word(firsts, "trid")[0]
        return good & ((code == 0) | (codes == code) | ((codes > 0) & (codes < FIRST_FOREIGN)))

    def resume(self, start: int, end: int, alone: bool = True) -> int | None:
        """The next whole header that another follows a trace later, or, if `alone`, the end of the file."""
        for place in self.marks(start, end):
            after = place + self.size
            if (self.marked(after) or (alone and after == self.layout.end)) and self.intact(place):
                return place
        return None

    def intact(self, place: int) -> bool:
        """Whether the bytes before a header's mark are its own. They are not if the fault lies among them."""
        last = place + self.size == self.layout.end
        other = self.layout.start + self.size if last else place + self.size
        first, this, after = (self.header(at) for at in (self.layout.start, place, other))
        one, number, following = (int(self.word(header, "tracl")) for header in (first, this, after))
        if following == number + 1 and number and not last:
            return True
        if not (0 <= number - one <= 2 * self.layout.count if last else following == number):
            return False
        # With no count to go by, it must have what two other headers share, and not start with more zeros.
        odd = np.count_nonzero(((first == after) & (this != first))[:_MARK])
        return bool(odd <= 8 * bool(last and number) and (this != 0).argmax() < (after != 0).argmax() + 4)

    def wiped(self, place: int) -> bool:
        """Whether a header starts with zeros alone, or has junk for its mark."""
        header, interval = self.header(place), self.source.bytes(place + _MARK + 2, 2).tobytes()
        return not header[4:_MARKED].any() or (any(interval) and interval != self.mark[2:])

    def lost_step(self, place: int) -> bool:
        """Whether the bytes at `place`, after the last header that can be found, look like no header."""
        first = self.header(self.layout.start)
        return bool(np.mean((self.header(place) == first)[first != 0]) < 0.5) if first.any() else False

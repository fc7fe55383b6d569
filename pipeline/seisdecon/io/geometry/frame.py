"""Measuring a survey. A position is a complex number, x + iy, in units of length."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

METRES_PER_DEGREE = 111_195.0
SAMPLE = 100_000
"""Traces that are enough to judge a survey by."""


@dataclass(frozen=True)
class Plane:
    """Between a survey's coordinates and positions. Angles go onto a plane that is true at `latitude`."""

    angles: str | None = None
    latitude: float = 0.0
    degree: float = METRES_PER_DEGREE

    @property
    def unit(self) -> float:
        """The length of 1 in the coordinates, at most."""
        return {None: 1.0, "degrees": self.degree}.get(self.angles, self.degree / 3600)

    def degrees(self, a: np.ndarray) -> np.ndarray:
        """Angular coordinates in degrees."""
        if self.angles == "DMS":
            return np.sign(a) * (abs(a) // 10000 + abs(a) // 100 % 100 / 60 + abs(a) % 100 / 3600)
        return a / (3600 if self.angles == "arc seconds" else 1)

    def positions(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The positions that have these coordinates."""
        if not self.angles:
            return x + 1j * y
        return self.degree * (self.degrees(x) * np.cos(np.radians(self.latitude)) + 1j * self.degrees(y))

    def coordinates(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The x and y of positions."""
        if not self.angles:
            return points.real, points.imag
        x, y = points.real / self.unit / np.cos(np.radians(self.latitude)), points.imag / self.unit
        if self.angles == "DMS":  # from seconds
            x, y = (np.sign(a) * (abs(a) + abs(a) // 60 * 40 + abs(a) // 3600 * 4000) for a in (x, y))
        return x, y


class Traces(NamedTuple):
    """The record numbers and positions of some traces."""

    shot: np.ndarray
    source: np.ndarray
    receiver: np.ndarray

    @property
    def midpoint(self) -> np.ndarray:
        return (self.source + self.receiver) / 2

    def at(self, rows: np.ndarray | slice) -> "Traces":
        """A copy of some rows."""
        return Traces(*(column[rows].copy() for column in self))


class Sample(NamedTuple):
    """What stands for a survey's traces, in a size that does not grow with it."""

    traces: int
    head: Traces
    """The first traces."""
    even: Traces
    """Every so many, which may be the same few channels of each shot."""
    scattered: Traces
    """A random choice, in the file's order."""
    spreads: list[np.ndarray]
    """The distinct receivers of a few whole shots."""


def sample_of(traces: Traces) -> Sample:
    """The sample of traces that are all at hand."""
    count = len(traces.shot)
    even = scattered = traces.at(slice(None, None, count // SAMPLE + 1))
    if count >= SAMPLE:
        scattered = traces.at(np.unique(np.random.default_rng(0).integers(count, size=SAMPLE)))
    spreads = []
    for row in (count // 6, count // 2, 5 * count // 6):
        rows = np.flatnonzero(traces.shot == traces.shot[row])
        spreads.append(np.unique(traces.receiver[rows[traces.source[rows] == traces.source[row]][:5_000]]))
    return Sample(count, traces.at(slice(2 * SAMPLE)), even, scattered, spreads)


@dataclass(frozen=True)
class Frame:
    """The direction of the receiver lines, as a unit complex number, and the distance between groups."""

    direction: complex
    interval: float
    sure: bool = False
    """Whether the interval comes from whole spreads. The stations of a lone CMP gather skip some."""


def find_frame(shot: np.ndarray, receivers: np.ndarray) -> Frame:
    """Measure the steps from each receiver to the nearest other one of the same shot, in a few shots."""
    shots, fold = np.unique(shot, return_counts=True)
    spreads = [receivers[shot == key][:5_000] for key in shots[np.argsort(-fold, kind="stable")[:5]]]
    spreads, steps = spreads if fold.max() > 2 else [receivers[:5_000]], []
    for spread in spreads:
        points = np.unique(spread)
        if len(points) > 1:
            gaps = points - points[:: len(points) // 200 + 1, None]
            steps.append(gaps[np.arange(len(gaps)), np.where(gaps == 0, np.inf, abs(gaps)).argmin(axis=1)])
    if not steps:
        return Frame(1, 0.0)
    step = np.concatenate(steps)
    direction = np.exp(
        0.5j * np.angle(np.sum((step / abs(step)) ** 2))
    )  # squaring makes opposite steps agree
    interval = float(np.median(abs(step)))
    line = (spreads[0] - spreads[0].mean()) / direction
    if np.ptp(line.imag) < interval:  # one straight line: its whole length averages out any jitter
        direction *= np.exp(0.5j * np.angle(np.sum(line**2)))
        gaps = np.diff(np.sort((spreads[0] / direction).real))
        gaps = gaps[abs(gaps - interval) < 0.5 * interval]
        interval = float(gaps.mean()) if len(gaps) else interval
    interval = lattice_step((receivers / direction).real, interval) or interval
    return Frame(forwards(direction), interval, bool(fold.max() > 2))


def forwards(direction: complex) -> complex:
    """A unit direction or its opposite, whichever is nearer to +x or +y."""
    major = direction.real if abs(direction.real) >= abs(direction.imag) else direction.imag
    return complex(np.round(direction * np.sign(major), 12))


def long_axis(points: np.ndarray) -> complex:
    """The direction in which points spread furthest."""
    return forwards(np.exp(0.5j * np.angle(np.sum((points - points.mean()) ** 2))))


def lattice_step(along: np.ndarray, interval: float) -> float | None:
    """The interval of the lattice that positions lie on, if they do.

    An error of a thousandth moves the bins by a whole one in 500 stations, so the lattice is fitted over
    ever longer stretches of line.
    """
    along, fitted = np.unique(along) - along.min(), interval
    for doubling in range(3, 24):
        part = along[: np.searchsorted(along, interval * 2**doubling)]
        part = part[:: len(part) // 5_000 + 1]
        pull = np.exp(2j * np.pi * part / fitted).mean()
        count = np.rint(part / fitted - np.angle(pull) / (2 * np.pi))
        if abs(pull) < 0.5 or np.ptp(count) < 2:
            return None
        fitted = float(np.cov(count, part)[0, 1] / np.var(count, ddof=1))
        if interval * 2**doubling > along[-1]:
            break
    return float(f"{fitted:.12g}")


def phase(values: np.ndarray, size: float) -> float:
    """The shift of a grid, in cells, that gathers values at the centres of its cells."""
    pull = np.exp(2j * np.pi * values / size).mean()
    return float(np.angle(pull) / (2 * np.pi) if abs(pull) > 0.05 else values.min() / size + 0.26)


def period(values: np.ndarray, guess: float) -> float:
    """The plainest step near `guess` that values gather at the multiples of."""
    fitted = lattice_step(values, guess) or guess
    steps = [nominal(fitted), *(round(fitted, decimals) for decimals in range(7))]
    steps = [step for step in dict.fromkeys(steps) if abs(step - fitted) < 0.01 * fitted]
    some = values[:: len(values) // 20_000 + 1]
    pulls = [abs(np.exp(2j * np.pi * some / step).mean()) for step in steps]
    return steps[0] if max(pulls) < 0.5 else steps[int(np.argmax(np.greater(pulls, 0.998 * max(pulls))))]


def row_spacing(values: np.ndarray, width: float) -> float:
    """The distance between rows of values that are no wider than `width`; 0 if they form none."""
    values = np.sort(values)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > width / 4)
    sizes = np.diff(starts, append=len(values))
    if len(starts) < 2 or (values[starts + sizes - 1] - values[starts]).max() > width:
        return 0.0
    return float(np.median(np.diff(np.add.reduceat(values, starts) / sizes)))


def rounded(value: float, tolerance: float) -> float:
    """The number with fewest decimals that is within `tolerance` of a value."""
    near = (round(float(value), decimals) for decimals in range(16))
    return next((number for number in near if abs(number - value) <= tolerance), float(value)) + 0.0


def nominal(length: float) -> float:
    """The interval that a crew meant, from a measured one. Streamers have multiples of 3.125."""
    marine = round(length / 3.125) * 3.125
    return (
        marine if length < 20 and abs(marine - length) < 0.005 * length else rounded(length, 0.004 * length)
    )

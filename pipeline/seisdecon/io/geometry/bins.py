"""Midpoint bins on a grid or along a line, as the option `cmp_bin` states them in full."""

from dataclasses import dataclass

import numpy as np

from seisdecon.io.geometry import curves
from seisdecon.io.geometry.frame import Plane
from seisdecon.io.options import Grid
from seisdecon_stages.cube import ABSENT
from seisdecon_stages.errors import InputError


@dataclass(frozen=True)
class LineBins:
    """Bins along a line whose measure is the cmp number."""

    curve: curves.Curve
    first: float = 1

    def place(self, midpoints: np.ndarray) -> np.ndarray:
        """Fractional cmp numbers."""
        return self.curve.local(midpoints).real

    def inside(self, place: np.ndarray) -> np.ndarray:
        """Which places have a bin."""
        return whole(place) >= self.first

    def labels(self, midpoints: np.ndarray, plane: Plane) -> dict[str, np.ndarray]:
        """`cmp`, and on a crooked line the centre of the bin."""
        place = self.place(midpoints)
        cmp, inside = whole(place), self.inside(place)
        centres = _centres(self.curve.at(cmp), inside, plane) if len(self.curve.points) > 2 else {}
        return {"cmp": _numbers(cmp, inside), **centres}


@dataclass(frozen=True)
class GridBins:
    """Bins on a grid. Pairs of numbers are complex too: the crossline, plus i times the inline."""

    origin: complex
    along: complex
    """The step to the next crossline."""
    across: complex
    first: complex = 1 + 1j
    """The bin that is cmp 1."""
    last: complex = complex(np.inf, np.inf)

    def place(self, midpoints: np.ndarray) -> np.ndarray:
        """Fractional crossline and inline numbers."""
        seen, across = (midpoints - self.origin) / self.along, self.across / self.along
        inline = seen.imag / across.imag
        return seen.real - inline * across.real + 1 + 1j * (inline + 1)

    def inside(self, place: np.ndarray) -> np.ndarray:
        """Which places have a bin."""
        crossline, inline = whole(place.real), whole(place.imag)
        inside = (crossline >= self.first.real) & (crossline <= self.last.real)
        return inside & (inline >= self.first.imag) & (inline <= self.last.imag)

    def labels(self, midpoints: np.ndarray, plane: Plane) -> dict[str, np.ndarray]:
        """`cmp`, `inline`, `crossline` and the centre of the bin."""
        place = self.place(midpoints)
        crossline, inline, inside = whole(place.real), whole(place.imag), self.inside(place)
        count = self.last.real - self.first.real + 1
        cmp = (inline - self.first.imag) * count + crossline - self.first.real + 1
        numbers = {"cmp": cmp, "inline": inline, "crossline": crossline}
        centres = self.origin + (crossline - 1) * self.along + (inline - 1) * self.across
        return {name: _numbers(v, inside) for name, v in numbers.items()} | _centres(centres, inside, plane)


Bins = LineBins | GridBins


def whole(place: np.ndarray) -> np.ndarray:
    """The nearest bin. A midpoint on an edge goes to the higher one, whatever rounding has done to it."""
    return np.floor(place + (0.5 + 1e-7))


def heading(azimuth: float) -> complex:
    """The unit direction at an azimuth."""
    return complex(np.round(1j * np.exp(-1j * np.radians(azimuth)), 15))


def bins_of(grid: Grid, plane: Plane) -> Bins:
    """The bins of a line, of corners, or of a size with an origin and an azimuth."""
    if grid.line:
        rows = np.array(grid.line)
        points = plane.positions(rows[:, -2], rows[:, -1])
        if not np.diff(points).all():
            raise InputError("cmp_bin: two points in a row of 'line' are at one place.")
        numbers = rows[:, 0] if rows.shape[1] == 3 else 1 + curves.distances(points) / grid.sizes[0]
        return LineBins(curves.spline(numbers, points))
    if grid.corners:
        origin, along, across, first, last = _from_corners(grid, plane)
    else:
        assert grid.origin and grid.azimuth is not None
        origin, direction = complex(plane.positions(*np.array(grid.origin))), heading(grid.azimuth)
        along, across = direction * grid.sizes[0], 1j * direction * grid.sizes[1]
        first, last = 1 + 1j, complex(np.inf, np.inf)
    if grid.first or grid.crosslines:
        first = complex(*(grid.first or (1, 1))[::-1])
    if grid.crosslines:
        last = complex(first.real + grid.crosslines - 1, last.imag)
    return GridBins(origin, along, across, first, last)


def _from_corners(grid: Grid, plane: Plane) -> tuple[complex, complex, complex, complex, complex]:
    rows = np.array(grid.corners)
    points = plane.positions(rows[:, -2], rows[:, -1])
    if rows.shape[1] == 4:
        numbers = rows[:, 1] + 1j * rows[:, 0]
    else:
        side = points[1] - points[0]
        if not side:
            raise InputError("cmp_bin: the first two corners are at one place.")
        seen = (points - points[0]) * abs(side) / side
        numbers = np.rint(seen.real / grid.sizes[0]) + 1 + 1j * (np.rint(abs(seen.imag) / grid.sizes[1]) + 1)
    terms = np.column_stack([np.ones(len(rows)), numbers.real - 1, numbers.imag - 1])
    fit, _, rank, _ = np.linalg.lstsq(terms, points - points[0], rcond=1e-12)
    origin, along, across = points[0] + fit[0], fit[1], fit[2]
    if rank < 3 or not along or not across:
        raise InputError("cmp_bin: the corners lie on one line, so they fix no grid.")
    misfit, angle = abs(terms @ fit + points[0] - points).max(), abs(np.angle(across / along, deg=True))
    if rows.shape[1] == 2:
        misfit = max(misfit, abs(abs(seen.real) - abs(side) * (abs(seen.real) > abs(side) / 2)).max() / 4)
    if misfit > min(abs(along), abs(across)) / 4 or abs(angle - 90) > 2 or numbers.real.min() < 0:
        raise InputError(
            "cmp_bin: the corners are not those of one rectangular grid. Each is [inline, crossline, x, y], "
            "or [x, y] with the first two at the ends of inline 1."
        )
    if grid.size and not np.allclose([abs(along), abs(across)], grid.sizes, rtol=0.01):
        raise InputError(
            f"cmp_bin: the corners give bins of {abs(along):.5g} by {abs(across):.5g}, which is not 'size'. "
            "Corners are the centres of the corner bins."
        )
    first, last = (complex(end(numbers.real), end(numbers.imag)) for end in (np.min, np.max))
    return origin, along, across, first, last


def _numbers(numbers: np.ndarray, inside: np.ndarray) -> np.ndarray:
    numbers = np.where(inside, numbers, ABSENT)
    if numbers.max() >= 2**31:
        raise InputError("the midpoints span over two billion bins. Check the coordinates, and 'cmp_bin'.")
    return numbers.astype(np.int32)


def _centres(centres: np.ndarray, inside: np.ndarray, plane: Plane) -> dict[str, np.ndarray]:
    x, y = plane.coordinates(centres)
    return {"cmp_x": np.where(inside, x, np.nan), "cmp_y": np.where(inside, y, np.nan)}

"""Finding lines among positions, and measuring along them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdecon.io.geometry.frame import long_axis

MOST_POINTS = 10_000
"""Points of which a line is looked for."""


@dataclass(frozen=True)
class Curve:
    """Points in order, with a rising measure such as distance. It goes straight on past its ends."""

    measure: np.ndarray
    points: np.ndarray

    def at(self, measure: np.ndarray) -> np.ndarray:
        """The positions that have these measures."""
        step = (np.searchsorted(self.measure, measure) - 1).clip(0, len(self.measure) - 2)
        return self.points[step] + (measure - self.measure[step]) * self._slopes()[step]

    def local(self, points: np.ndarray) -> np.ndarray:
        """The measure of the nearest place on the curve, plus i times the distance to the left of it."""
        if len(self.points) == 2:
            slope = self._slopes()[0]
            seen = (points - self.points[0]) / slope
            return self.measure[0] + seen.real + 1j * abs(slope) * seen.imag
        slopes = np.gradient(self.points, self.measure)
        near = tree_of(self.points).query(_pairs(points))[1]
        seen = (points - self.points[near]) / slopes[near]
        # Between two points the normal turns evenly, so that the measure has no steps off the curve.
        other = (near + np.where(seen.real > 0, 1, -1)).clip(0, len(slopes) - 1)
        ahead, behind = abs(seen.real), abs(((points - self.points[other]) / slopes[other]).real)
        between = (self.measure[other] - self.measure[near]) * ahead / np.maximum(ahead + behind, 1e-12)
        along = self.measure[near] + np.where(other == near, seen.real, between)
        return along + 1j * abs(slopes[near]) * seen.imag

    def smoothed(self, width: float, step: float) -> "Curve":
        """The curve with a point about every `step`, averaged under a Gaussian of this deviation."""
        from scipy.ndimage import gaussian_filter1d

        start, end = self.measure[[0, -1]]
        measure = np.linspace(start, end, int(np.clip((end - start) / step, 2, MOST_POINTS)) + 1)
        width /= measure[1] - measure[0]
        pad = int(4 * width) + 1
        padded = np.pad(self.at(measure), pad, "reflect", reflect_type="odd")
        return Curve(measure, gaussian_filter1d(padded, width)[pad:-pad])

    def _slopes(self) -> np.ndarray:
        return np.diff(self.points) / np.diff(self.measure)


def spline(measure: np.ndarray, points: np.ndarray) -> Curve:
    """The natural cubic spline through points, which for two is straight."""
    if len(points) == 2:
        return Curve(measure, points)
    from scipy.interpolate import CubicSpline

    fine = np.interp(np.arange(16 * len(points) - 15) / 16, np.arange(len(points)), measure)
    return Curve(fine, CubicSpline(measure, points, bc_type="natural")(fine))


def distances(path: np.ndarray) -> np.ndarray:
    """How far each point is from the first, by way of those between."""
    return np.append(0, abs(np.diff(path)).cumsum())


def tree_of(points: np.ndarray) -> Any:
    """A k-d tree of positions."""
    from scipy.spatial import KDTree

    return KDTree(_pairs(points), leafsize=32, balanced_tree=False)


def distance_to(others: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How far each point is from the nearest of some others."""
    return np.asarray(tree_of(others).query(_pairs(points))[0])


def joined(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The number of the group that each of `count` things is in, given pairs that are linked."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return np.asarray(connected_components(links, directed=False)[1])


def neighbours(points: np.ndarray, count: int) -> np.ndarray:
    """For each point, the places of itself and of its nearest others: up to `count` in all."""
    return np.asarray(tree_of(points).query(_pairs(points), range(1, min(count, len(points)) + 1))[1])


def spacing(points: np.ndarray) -> float:
    """The usual step between distinct points along lines. That to the nearer neighbour alone is too short."""
    if len(points) < 2:
        return 0.0
    steps = abs(points[neighbours(points, 3)[:, 1:]] - points[:, None]).mean(axis=1)
    usual = np.quantile(steps, 0.5, method="lower")
    return float(steps[abs(steps - usual) < 0.3 * usual].mean())


def thinned(points: np.ndarray, step: float) -> np.ndarray | None:
    """One point for each station, without strays; None if they are too many for a line."""
    points = points[np.unique(np.round(points / (0.3 * step)), return_index=True)[1]]
    if len(points) > 3 * MOST_POINTS:
        return None
    kept = np.ones(len(points), bool)
    pairs = tree_of(points).query_pairs(0.45 * step, output_type="ndarray")
    for first, second in pairs[np.argsort(pairs[:, 0], kind="stable")].tolist():
        kept[second] &= not kept[first]
    points = points[kept]
    if len(points) > 5:
        apart = abs(points[neighbours(points, 3)[:, 2]] - points)
        points = points[apart < 6 * np.median(apart)]
    return points if len(points) <= MOST_POINTS else None


def strings(points: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """The unbroken line that each point is on, and its direction there, which is 0 in a patch of points."""
    near = neighbours(points, 5)
    around = points[near] - points[near].mean(axis=1, keepdims=True)
    square = (around**2).sum(axis=1)
    direction = np.exp(0.5j * np.angle(square)) * (abs(square) > 0.6 * (abs(around) ** 2).sum(axis=1))
    near = neighbours(points, 9)
    gaps = points[near] - points[:, None]
    in_line = (abs((gaps * direction.conj()[:, None]).imag) < 0.7 * step) & (direction != 0)[:, None]
    linked = (abs(gaps) < 1.5 * step) | (in_line & (abs(gaps) < 6 * step))
    return joined(len(points), np.nonzero(linked)[0], near[linked]), direction


def side_by_side(points: np.ndarray, step: float) -> float:
    """The distance between the parallel lines that points form: `step` in a patch, and 0 on a lone line.

    A crooked line can run beside itself, but is then one unbroken line.
    """
    if len(points) < 6:
        return 0.0
    string, direction = strings(points, step)
    probes = np.linspace(0, len(points) - 1, min(len(points), 61)).astype(int)
    turn = direction[probes, None].conj()
    seen = (points - points[probes, None]) * turn
    beside = (abs(seen.real) < 0.75 * step) & (string != string[probes, None])
    beside &= (abs((direction * turn).real) > 0.9) & (abs(seen.imag) > 0.7 * step)
    apart = np.where(direction[probes] == 0, step, np.where(beside, abs(seen.imag), np.inf).min(axis=1))
    found = apart[np.isfinite(apart)]
    return float(np.median(found)) if len(found) > len(apart) / 2 else 0.0


def path_through(points: np.ndarray, step: float) -> np.ndarray | None:
    """Thinned points in their order along one line, or None if they lie on no one line."""
    if len(points) < 2 or side_by_side(points, step):
        return None
    path = points[np.argsort((points / long_axis(points)).real)]
    if distances(path)[-1] < 1.1 * abs(path[-1] - path[0]):
        return path
    path = points[_longest_branch(points, _longest_branch(points, 0)[0])]
    return path if np.mean(distance_to(path, points) > 3 * step) < 0.1 else None


def _longest_branch(points: np.ndarray, root: int) -> list[int]:
    """The way to `root` from the furthest point of the shortest tree that joins all points."""
    parent, depth = np.full(len(points), root), np.zeros(len(points))
    gap, free, last = np.full(len(points), np.inf), np.ones(len(points), bool), root
    for _ in range(len(points) - 1):
        free[last], gap[last] = False, np.inf
        apart = abs(points - points[last])
        nearer = free & (apart < gap)
        gap[nearer], parent[nearer] = apart[nearer], last
        last = int(gap.argmin())
        depth[last] = depth[parent[last]] + gap[last]
    way = [int(depth.argmax())]
    while way[-1] != root:
        way.append(int(parent[way[-1]]))
    return way


def _pairs(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])

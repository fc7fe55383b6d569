"""Linear interpolation between sites along a line or over a map, holding the values at the edge.

Each kind takes the coordinates of some points, and gives three rows of sites and three weights for each.
"""

from dataclasses import dataclass

import numpy as np

Blend = tuple[np.ndarray, np.ndarray]


def _between(left: np.ndarray, right: np.ndarray, share: np.ndarray) -> Blend:
    return np.stack([left, right, right], axis=1), np.stack([1 - share, share, 0 * share], axis=1)


@dataclass(frozen=True)
class Line:
    """Sites at increasing values of one coordinate."""

    at: np.ndarray

    def __call__(self, values: np.ndarray) -> Blend:
        place = np.interp(np.nan_to_num(values), self.at, np.arange(len(self.at)))
        left = place.astype(np.int64)
        return _between(left, np.minimum(left + 1, len(self.at) - 1), place - left)


@dataclass(frozen=True)
class Segments:
    """Sites that are joined in pairs. A point takes the value at the nearest place on any segment."""

    sites: np.ndarray
    pairs: np.ndarray

    @classmethod
    def through(cls, sites: np.ndarray) -> "Segments":
        """The path through sites that lie roughly along a line."""
        centred = sites - sites.mean(axis=0)
        order = np.argsort(centred @ np.linalg.svd(centred, full_matrices=False)[2][0])
        return cls(sites, np.stack([order[:-1], order[1:]], axis=1))

    def __call__(self, x: np.ndarray, y: np.ndarray) -> Blend:
        points, which = np.unique(np.nan_to_num(x + 1j * y), return_inverse=True)
        start, end = (self.sites @ np.array([1, 1j]))[self.pairs.T]
        best, share = np.empty(len(points), np.int64), np.empty(len(points))
        step = max(1, 200_000 // len(start))
        for part in (slice(i, i + step) for i in range(0, len(points), step)):
            along = ((points[part, None] - start) / (end - start)).real.clip(0, 1)
            best[part] = abs(start + along * (end - start) - points[part, None]).argmin(axis=1)
            share[part] = along[np.arange(len(along)), best[part]]
        left, right = self.pairs[best[which]].T
        return _between(left, right, share[which])


class Triangles:
    """Sites that cover an area."""

    def __init__(self, sites: np.ndarray) -> None:
        from scipy.spatial import Delaunay

        self.origin = sites.min(axis=0)
        self.mesh = Delaunay(sites - self.origin)
        self.transform = self.mesh.transform  # made now, and not by several threads at once
        self.edge = Segments(sites, self.mesh.convex_hull)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> Blend:
        points = np.nan_to_num(np.stack([x, y], axis=1)) - self.origin
        inside = self.mesh.find_simplex(points)
        two = np.einsum("nij,nj->ni", self.transform[inside, :2], points - self.transform[inside, 2])
        rows, weights = (
            self.mesh.simplices[inside].astype(np.int64),
            np.column_stack([two, 1 - two.sum(axis=1)]),
        )
        if (outside := inside < 0).any():
            rows[outside], weights[outside] = self.edge(x[outside], y[outside])
        return rows, weights


def breadth(sites: np.ndarray) -> float:
    """How far points spread across their main direction, against how far they spread along it."""
    spreads = np.linalg.svd(sites - sites.mean(axis=0), compute_uv=False)
    return float(spreads[-1] / spreads[0]) if len(sites) > 2 else 0.0

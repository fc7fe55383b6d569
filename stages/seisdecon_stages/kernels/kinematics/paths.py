"""Velocity functions through panels of evidence: the best path in each, and then all refined together.

A function is linear in log velocity between knots. Times may be in any unit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from seisdecon_stages.kernels.jit import kernel

RATIOS = (0.7, 2.7)
"""The limits of an interval velocity, against the stacking velocity at the top of its layer."""

CHANGE, JUMP = 0.06, 0.1
"""Scales for the change of log interval velocity between layers: of its linear cost, and of its square."""

LATERAL = 0.01
"""The usual difference of log velocity between points one bin apart. It grows as the root of distance."""

TREND = 0.99
"""The share of the cost of a steady change across the survey that is waived."""

TURN = 5.0
"""What a path pays, in evidence, for the squared log ratio of a layer's velocity to the stacking velocity."""

CLEAR = 25.0
"""The evidence by which a clear path beats 1.2 times that of its best rival."""

ITERATIONS = 30
"""A fixed count, so that the picks vary smoothly with the samples."""


@dataclass(frozen=True)
class Axes:
    """The axes of panels."""

    time: np.ndarray
    """Of each row, above zero."""
    trials: np.ndarray
    """Log velocities, in equal steps."""
    knots: np.ndarray
    """The rows that are picked, from the first to the last."""

    @property
    def step(self) -> float:
        """Between trials."""
        return float(self.trials[1] - self.trials[0])

    @property
    def spread(self) -> np.ndarray:
        """The matrix that takes values at the knots to every row."""
        rows = np.arange(len(self.time))
        return np.stack([np.interp(rows, self.knots, unit) for unit in np.eye(len(self.knots))], axis=1)


def pick(evidence: np.ndarray, axes: Axes, places: np.ndarray, fastest: float, smooth: float) -> np.ndarray:
    """The velocity at each knot of each panel. `places` are in bins, and no layer is above `fastest`."""
    pairs = _neighbours(places)
    guides, mean = [], evidence.mean(axis=0, dtype=float)
    for point, own in enumerate(evidence):  # its own panel outweighs the others, unless it is silent
        others = evidence[pairs[(pairs == point).any(axis=1)].sum(axis=1) - point]
        shared = others.sum(axis=0, dtype=float) / max(len(others), 2) + 0.2 * mean
        guides.append(best_path(own + 0.6 * min(smooth, 1) * shared, axes.time, axes.knots, axes.step))
    time, start = axes.time[axes.knots], axes.trials[np.array(guides)]
    layers = _plausible(interval_velocities(time, np.exp(start)), time, fastest)
    trust = clarity(evidence, axes, start @ axes.spread.T).clip(0.2, 1)
    evidence = evidence * trust.astype(np.float32)[:, None, None]
    ties = _Ties(places, pairs, smooth)
    for _ in range(ITERATIONS):
        layers = _plausible(layers * np.exp(_improve(evidence, axes, layers, ties)), time, fastest)
    return _stacking(time, layers)


def interval_velocities(time: np.ndarray, velocity: np.ndarray) -> np.ndarray:
    """Dix's velocity of the layer above each time, or zero where it has none."""
    return np.sqrt(np.maximum(np.diff(time * velocity**2, prepend=0) / np.diff(time, prepend=0), 0))


def _stacking(time: np.ndarray, layers: np.ndarray) -> np.ndarray:
    """The root mean square of the layers above each time."""
    return np.sqrt(np.cumsum(layers**2 * np.diff(time, prepend=0), axis=-1) / time)


def along(evidence: np.ndarray, axes: Axes, log_velocity: np.ndarray) -> np.ndarray:
    """The evidence at one velocity in each row of each panel. It is held beyond the ends."""
    place = ((log_velocity - axes.trials[0]) / axes.step).clip(0, len(axes.trials) - 1)
    left = np.minimum(place.astype(np.int64), len(axes.trials) - 2)
    low, high = (np.take_along_axis(evidence, left[..., None] + i, axis=-1)[..., 0] for i in (0, 1))
    return low + (place - left) * (high - low)


def clarity(evidence: np.ndarray, axes: Axes, log_velocity: np.ndarray) -> np.ndarray:
    """How far each path beats the best that ignores what is within 12% of it. Above 1, it does so clearly."""
    rivals = []
    for panel, picks in zip(evidence, log_velocity, strict=True):
        rest = panel.astype(float) * (abs(axes.trials - picks[:, None]) > 0.12)
        path = axes.trials[best_path(rest, axes.time, axes.knots, axes.step)]
        rivals.append(along(rest, axes, np.interp(axes.time, axes.time[axes.knots], path)).sum())
    return (along(evidence, axes, log_velocity).sum(axis=1) - 1.2 * np.array(rivals)) / CLEAR


@kernel
def best_path(evidence: np.ndarray, time: np.ndarray, knots: np.ndarray, step: float) -> np.ndarray:
    """The trial at each knot of the path that gathers the most evidence, by dynamic programming.

    Each layer must have a plausible interval velocity, and pays for one far from its stacking velocity.
    """
    trials = evidence.shape[1]
    total, origin = np.empty((len(knots), trials)), np.zeros((len(knots), trials), np.int64)
    for j in range(trials):  # where nothing else decides, the middle of the range does
        total[0, j] = evidence[0, j] - 1e-3 * abs(j / trials - 0.4)
    for k in range(1, len(knots)):
        top, rows = knots[k - 1], knots[k] - knots[k - 1]
        share = 1 - time[top] / time[knots[k]]
        least = int(np.floor(0.5 * np.log(1 + share * (RATIOS[0] ** 2 - 1)) / step + 0.5))
        most = int(np.ceil(0.5 * np.log(1 + share * (RATIOS[1] ** 2 - 1)) / step))
        for j in range(trials):
            total[k, j] = -1e300
        for rise in range(least, most + 1):
            ratio = 0.5 * np.log(max(1 + (np.exp(2 * rise * step) - 1) / share, RATIOS[0] ** 2))
            cost = TURN * (ratio**2 + (0.5 * abs(ratio) if rise < 0 else 0.0))
            for j in range(max(rise, 0), trials + min(rise, 0)):
                value = total[k - 1, j - rise] - cost
                for row in range(1, rows + 1):
                    value += evidence[top + row, j - rise + int(np.floor(rise * row / rows + 0.5))]
                if value > total[k, j]:
                    total[k, j], origin[k, j] = value, j - rise
    path = np.empty(len(knots), np.int64)
    path[-1] = np.argmax(total[-1])
    for k in range(len(knots) - 1, 0, -1):
        path[k - 1] = origin[k, path[k]]
    return path


def _neighbours(places: np.ndarray) -> np.ndarray:
    """Pairs of points that have no other between them, in the circle of which they are a diameter."""
    from scipy.spatial import Delaunay, KDTree

    centred = places - places.mean(axis=0)
    if len(places) < 3 or np.linalg.matrix_rank(centred, 1e-6) < 2:
        order = np.lexsort(places.T)
        return np.stack([order[:-1], order[1:]], axis=1)
    corners = np.sort(Delaunay(centred).simplices, axis=1)
    pairs = np.unique(corners[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2), axis=0)
    one, other = centred[pairs.T]
    radius = np.linalg.norm(one - other, axis=1) / 2
    return pairs[
        KDTree(centred).query_ball_point((one + other) / 2, radius * (1 + 1e-6), return_length=True) <= 2
    ]


class _Ties:
    """The cost of differences between neighbours, apart from most of a trend across the whole survey."""

    def __init__(self, places: np.ndarray, pairs: np.ndarray, smooth: float) -> None:
        from scipy import sparse

        distance = np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1)
        weight = smooth / LATERAL / np.sqrt(distance * places.shape[1])
        entries = (np.outer(weight, [1, -1]).ravel(), (np.repeat(np.arange(len(pairs)), 2), pairs.ravel()))
        self.differences = sparse.csr_array(entries, shape=(len(pairs), len(places)))
        self.trends = self.differences @ places
        self.fit = TREND * np.linalg.pinv(self.trends, 1e-6)
        self.diagonal = np.bincount(pairs.ravel(), np.repeat(weight**2, 2), len(places))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        differences = self.differences @ values
        return self.differences.T @ (differences - self.trends @ (self.fit @ differences))


def _plausible(layers: np.ndarray, time: np.ndarray, fastest: float) -> np.ndarray:
    layers, thickness = np.minimum(layers, fastest), np.diff(time, prepend=0)
    total = layers[:, 0] ** 2 * time[0]
    for k in range(1, len(time)):
        above = np.sqrt(total / time[k - 1])
        layers[:, k] = layers[:, k].clip(RATIOS[0] * above, RATIOS[1] * above)
        total = total + layers[:, k] ** 2 * thickness[k]
    return layers


def _improve(evidence: np.ndarray, axes: Axes, layers: np.ndarray, ties: _Ties) -> np.ndarray:
    """A Gauss-Newton step in the log interval velocities of all points.

    It raises the evidence along the paths, less the cost of `ties` and of changes from layer to layer.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    time, spread = axes.time[axes.knots], axes.spread
    picks, count = np.log(_stacking(time, layers)), len(time)
    parts = layers**2 * np.diff(time, prepend=0)
    # How each log pick follows each log interval velocity.
    slopes = np.tri(count) * parts[:, None, :] / np.cumsum(parts, axis=1)[:, :, None]
    near = np.array([along(evidence, axes, picks @ spread.T + i * axes.step) for i in range(-2, 3)])
    pull = (near[3] - near[1]) / (2 * axes.step)
    # No less than the curvature of any peak close by, so that a step does not overshoot it.
    firmness = np.maximum(-np.diff(near, 2, axis=0).min(axis=0), 0) / axes.step**2 + pull**2 / (near[2] + 0.1)
    held = (spread.T * firmness[:, None, :]) @ spread
    steps = np.diff(np.eye(count), axis=0)
    change = np.diff(np.log(layers))
    rough = (steps.T * (1 / (CHANGE * np.hypot(CHANGE, change)) + JUMP**-2)[:, None, :]) @ steps
    back = slopes.swapaxes(1, 2)
    own = back @ held @ slopes + rough + np.eye(count)
    inverse = np.linalg.inv(own + ties.diagonal[:, None, None] * (back @ slopes))

    def times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
        return (matrices @ vectors.reshape(len(layers), count, 1))[..., 0]

    def operator(function: Any) -> LinearOperator:
        return LinearOperator((layers.size, layers.size), lambda x: function(x).ravel(), dtype=float)

    force = times(back, pull @ spread - ties(picks)) - times(rough, np.log(layers))
    normal = operator(lambda x: times(own, x) + times(back, ties(times(slopes, x))))
    step = cg(normal, force.ravel(), rtol=1e-6, maxiter=200, M=operator(lambda x: times(inverse, x)))[0]
    return step.reshape(layers.shape).clip(-0.5, 0.5)

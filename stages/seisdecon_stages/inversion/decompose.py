"""Splitting one number for each trace into a sum of terms, by weighted least squares."""

import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.inversion.records import Part, Records

MAX_PASSES = 1_000
TOLERANCE = 1e-7

OFFSET_BINS = 256


def decompose(records: Records, damping: np.ndarray) -> tuple[np.ndarray, float]:
    """Each station's share of the first column of the records, and the weighted mean, taken out first.

    Terms trade against each other: a constant between any two, and on a rolling line a linear trend among
    shot, receiver, offset and cmp. `damping` is, for each station, the weight in traces of a pull towards
    zero. Whatever could be either thus goes to the terms that are not damped.

    Each conjugate-gradient iteration is one pass.
    """
    weight, total = records.by_station(_sums, np.zeros(records.stations.count)).T
    first = records.stations.rows[0]
    mean = total[first].sum() / weight[first].sum()
    damping = damping * weight[first].sum() / records.fold[first].sum()
    diagonal = np.where(weight > 0, weight + damping, 1)
    shares, direction, residual = np.zeros(len(weight)), np.zeros(len(weight)), total - mean * weight
    last, goal = np.inf, TOLERANCE**2 * (residual**2 / diagonal).sum() + 1e-24 * (total**2 / diagonal).sum()
    for _ in range(MAX_PASSES):
        energy = (residual**2 / diagonal).sum()
        if energy <= goal:
            break
        direction, last = residual / diagonal + energy / last * direction, energy
        image = records.by_station(_normal, direction) + damping * direction
        step = energy / (direction @ image)
        shares, residual = shares + step * direction, residual - step * image
    return shares, float(mean)


def damping_of(records: Records, applied: list[str], strength: float) -> np.ndarray:
    """Damping for the terms that are applied, and next to none for those that only absorb."""
    damping = np.empty(records.stations.count)
    for name, rows in zip(records.stations.names, records.stations.rows, strict=True):
        damping[rows] = strength if name in applied else 1e-4 * strength
    return damping


def misfits(part: Part, shares: np.ndarray, mean: float) -> np.ndarray:
    """For `Records.by_trace`: the squared misfit, the misfit, and then the record itself."""
    misfit = part.values[:, 0] - mean - shares[part.station].sum(axis=1)
    return np.column_stack([misfit**2, misfit, part.values])


def with_offset_bins(survey: xr.Dataset) -> xr.Dataset:
    """The survey with the label `offset_bin`, fine enough to follow amplitude, yet with some fold."""
    if "offset_bin" in survey:
        return survey
    offset = abs(cube.label(survey, "offset").to_base_variable())
    bins = np.clip(int(cube.spread(survey, survey["live"]).sum()) // 8, 1, OFFSET_BINS)
    width = float(offset.max()) / bins
    return cube.with_offset_bins(survey, width if width > 0 else 1.0)


def _to_stations(part: Part, values: np.ndarray, count: int) -> np.ndarray:
    weighted = np.repeat(values.astype(float) * part.weight, part.station.shape[1])
    return np.bincount(part.station.ravel(), weighted, count).astype(float)


def _sums(part: Part, rows: np.ndarray) -> np.ndarray:
    columns = (np.ones(len(part.weight)), part.values[:, 0])
    return np.stack([_to_stations(part, column, len(rows)) for column in columns], axis=1)


def _normal(part: Part, shares: np.ndarray) -> np.ndarray:
    return _to_stations(part, shares[part.station].sum(axis=1), len(shares))

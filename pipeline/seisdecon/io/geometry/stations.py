"""Numbering the surface stations of sources and receivers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from seisdecon.io.geometry.acquisition import Acquisition
from seisdecon.io.geometry.curves import joined, tree_of
from seisdecon.io.geometry.frame import SAMPLE, phase
from seisdecon_stages.cube import ABSENT


@dataclass(frozen=True)
class Stations:
    """The station table: a number for each position, or for each cell where positions were merged."""

    key: Callable[[np.ndarray], np.ndarray]
    keys: np.ndarray
    numbers: np.ndarray
    how: str
    """A sentence on the merging, if there was any."""
    drifts: bool = False
    """Whether the stations are cells of a grid."""

    def number(self, points: np.ndarray) -> np.ndarray:
        """The station at each position."""
        moved = np.append(True, points[1:] != points[:-1])  # a source stays put for a whole shot
        keys = self.key(points[moved])
        at = np.searchsorted(self.keys, keys).clip(max=len(self.keys) - 1)
        return np.where(self.keys[at] == keys, self.numbers[at], ABSENT)[np.cumsum(moved) - 1]


def fit_stations(places: np.ndarray, survey: Acquisition, tolerance: float | None, shared: bool) -> Stations:
    """Number distinct, sorted positions from 1 along the line, and line after line on a 3-D survey.

    The default tolerance is 0.3 group intervals. Positions that merge into long chains, as a streamer's
    do, are put on a grid. `shared` says that many shots should use each station, as with receivers.
    """
    frame, local = survey.frame, survey.local(places)
    reach = 0.3 * frame.interval * frame.sure if tolerance is None else tolerance
    key: Callable[[np.ndarray], np.ndarray] = np.asarray
    keys, of_key, how = places, np.arange(len(places)), ""
    group = of_key
    drift = bool(reach) and shared and tolerance is None and survey.towed and not survey.areal
    if reach > 0 and not drift and _crowded(places / frame.direction, reach):
        key = partial(_snapped, frame.direction, reach / 4)  # which bounds the number of pairs
        keys, first, which = np.unique(key(places), return_index=True, return_inverse=True)
        of_key = _clusters(places[first], reach)
        group = of_key[which]
        centres = (np.bincount(group, places.real) + 1j * np.bincount(group, places.imag)) / np.bincount(
            group
        )
        how = f"positions within {reach:.3g} of each other are one station"
        drift = abs(places - centres[group]).max() > 1.5 * reach
    if drift:
        cell = frame.interval if tolerance is None and shared else 2 * reach
        some = local[:: len(local) // SAMPLE + 1]
        key = partial(_cell, survey, cell, complex(phase(some.real, cell), phase(some.imag, cell)))
        keys = np.unique(key(places))
        how = f"positions drift, so stations are cells of a {cell:.4g} grid" * (len(keys) < len(places))
        return Stations(key, keys, cell_numbers(keys), how, drifts=True)
    count = group.max() + 1
    along = np.bincount(group, local.real) / np.bincount(group)
    across = np.bincount(group, local.imag) / np.bincount(group)
    in_lines = survey.areal and np.ptp(across) > frame.interval / 2
    line = np.rint(across / frame.interval) if in_lines else np.zeros(count)
    rank = np.empty(count, np.int32)
    rank[np.lexsort((across, along, line))] = np.arange(1, count + 1)
    return Stations(key, keys, rank[of_key], how if count < len(places) else "")


def cell_numbers(cells: np.ndarray) -> np.ndarray:
    """Number distinct cells from 1, row by row."""
    rank = np.empty(len(cells), np.int32)
    rank[np.lexsort((cells.real, cells.imag))] = np.arange(1, len(cells) + 1)
    return rank


def _snapped(direction: complex, size: float, points: np.ndarray) -> np.ndarray:
    return np.round(points / direction / size)


def _cell(survey: Acquisition, size: float, centre: complex, points: np.ndarray) -> np.ndarray:
    cells = survey.local(points) / size - centre
    return np.floor(cells.real + 0.5) + 1j * survey.areal * np.floor(cells.imag + 0.5)


def _crowded(local: np.ndarray, reach: float) -> bool:
    """A quick test that spares exact surveys the tree: do two positions share a cell of any shifted grid?"""
    for shift in (0, 0.5, 0.5j, 0.5 + 0.5j):
        cell = local / (2 * reach) + shift
        if len(np.unique(np.floor(cell.real) + 1j * np.floor(cell.imag))) < len(local):
            return True
    return False


def _clusters(points: np.ndarray, reach: float) -> np.ndarray:
    """Join positions that are within `reach`."""
    return joined(len(points), *tree_of(points).query_pairs(reach, output_type="ndarray").T)

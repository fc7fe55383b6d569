"""Turning positions into station and midpoint numbers. A position is a complex number, x + iy."""

from dataclasses import dataclass

import numpy as np

from seisdecon.io.geometry.options import Grid
from seisdecon_stages.errors import InputError


@dataclass(frozen=True)
class Frame:
    """The direction of the receiver lines, as a unit complex number, and the distance between groups."""

    direction: complex
    interval: float
    sure: bool = False
    """Whether the interval comes from whole spreads. The stations of a lone CMP gather skip some."""


def find_frame(shot: np.ndarray, receivers: np.ndarray) -> Frame:
    """Measure the steps from each receiver to the nearest other one of the same shot, in a few shots."""
    shot, receivers = shot[:200_000], receivers[:200_000]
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
    interval = _refined((receivers / direction).real, interval)
    major = direction.real if abs(direction.real) >= abs(direction.imag) else direction.imag
    return Frame(complex(np.round(direction * np.sign(major), 12)), interval, bool(fold.max() > 2))


def _refined(along: np.ndarray, interval: float) -> float:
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
            return interval
        fitted = float(np.cov(count, part)[0, 1] / np.var(count, ddof=1))
        if interval * 2**doubling > along[-1]:
            break
    return float(f"{fitted:.12g}")


def number_stations(
    points: np.ndarray, frame: Frame, tolerance: float | None, shared: bool
) -> tuple[np.ndarray, str]:
    """Station numbers from 1 along the line, and a sentence on the binning if positions were merged.

    The default tolerance is 0.3 group intervals. Positions that merge into long chains, as a streamer's
    do, are put on a grid. `shared` says that many shots should use each station, as with receivers.
    """
    moved = np.append(True, points[1:] != points[:-1])  # a source stays put for a whole shot
    places, which = np.unique(points[moved], return_inverse=True)
    which = which[np.cumsum(moved) - 1]
    local = places / frame.direction
    reach = 0.3 * frame.interval * frame.sure if tolerance is None else tolerance
    group, how = np.arange(len(places)), ""
    if reach > 0 and _crowded(local, reach):
        group = _clusters(local, reach)
        size = np.bincount(group)
        centres = (np.bincount(group, local.real) + 1j * np.bincount(group, local.imag)) / size
        how = f"positions within {reach:.3g} of each other are one station"
        if abs(local - centres[group]).max() > 1.5 * reach:
            cell = frame.interval if tolerance is None and shared else 2 * reach
            across = _cells(local.imag, cell) if is_areal(local, cell) else np.zeros(len(local))
            group = np.unique(_cells(local.real, cell) + 1j * across, return_inverse=True)[1]
            how = f"positions drift, so stations are cells of a {cell:.4g} grid"
    count = group.max() + 1
    along = np.bincount(group, local.real) / np.bincount(group)
    across = np.bincount(group, local.imag) / np.bincount(group)
    line = (
        np.rint(across / frame.interval)
        if frame.interval and is_areal(local, frame.interval)
        else np.zeros(count)
    )
    rank = np.empty(count, np.int32)
    rank[np.lexsort((across, along, line))] = np.arange(1, count + 1)
    return rank[group][which], how if count < len(places) else ""


def number_midpoints(
    midpoints: np.ndarray, frame: Frame, bins: float | Grid | None
) -> tuple[dict[str, np.ndarray], str]:
    """`cmp` for each midpoint, with `inline` and `crossline` on a 3-D grid, and a sentence on the bins."""
    grid = bins if isinstance(bins, Grid) else None
    direction = (
        frame.direction if not grid or grid.azimuth is None else 1j * np.exp(-1j * np.radians(grid.azimuth))
    )
    size = grid.size[0] if grid else bins if isinstance(bins, float) else frame.interval / 2 or 1.0
    origin = complex(*grid.origin) if grid and grid.origin else None
    local = (midpoints - (origin or 0)) / direction
    along = _cells(local.real, size) if origin is None else np.floor(local.real / size + 0.5)
    if not grid and (bins is not None or not is_areal(local, 2 * size)):
        return {
            "cmp": _checked(along - along.min() + 1)
        }, f"midpoints are binned every {size:.4g} along the line"
    width = grid.size[1] if grid else _row_spacing(local.imag, size)
    across = _cells(local.imag, width) if origin is None else np.floor(local.imag / width + 0.5)
    if origin is None:
        along, across = along - along.min(), across - across.min()
    cmp = (across - across.min()) * (np.ptp(along) + 1) + along - along.min() + 1
    labels = {"cmp": _checked(cmp), "inline": _checked(across + 1), "crossline": _checked(along + 1)}
    azimuth = np.degrees(np.angle(1j / direction)) % 360
    return labels, f"midpoints are binned on a {size:.4g} by {width:.4g} grid at azimuth {azimuth:.4g}°"


def is_areal(local: np.ndarray, interval: float) -> bool:
    """Whether points cover an area. A crooked or feathered line has only one narrow band at each place."""
    if np.ptp(local.imag) <= interval / 2:
        return False
    sample = local[:: len(local) // 200_000 + 1]
    strip = np.unique(np.floor(sample.real / interval), return_inverse=True)[1]
    low, high = np.full(strip.max() + 1, np.inf), np.full(strip.max() + 1, -np.inf)
    np.minimum.at(low, strip, sample.imag)
    np.maximum.at(high, strip, sample.imag)
    return bool(np.median(high - low) > max(0.9 * interval, 0.01 * np.ptp(local.real)))


def _checked(numbers: np.ndarray) -> np.ndarray:
    if np.abs(numbers).max() >= 2**31:
        raise InputError(
            "the midpoints span over two billion bins. Check the coordinates, or give 'cmp_bin'."
        )
    return numbers.astype(np.int32)


def _cells(values: np.ndarray, size: float) -> np.ndarray:
    """Cell numbers, on a grid that is shifted so that values gather at cell centres."""
    sample = values[:: len(values) // 100_000 + 1]
    pull = np.exp(2j * np.pi * sample / size).mean()
    centre = np.angle(pull) / (2 * np.pi) if abs(pull) > 0.05 else sample.min() / size + 0.26
    return np.floor(values / size - centre + 0.5)


def _row_spacing(values: np.ndarray, least: float) -> float:
    """The distance between rows of midpoints, if they form rows."""
    sample = np.sort(values[:: len(values) // 100_000 + 1])
    rows = np.split(sample, np.flatnonzero(np.diff(sample) > least / 4) + 1)
    if len(rows) < 2 or max(np.ptp(row) for row in rows) > least:
        return least
    return float(np.median(np.diff([row.mean() for row in rows])))


def _crowded(local: np.ndarray, reach: float) -> bool:
    """A quick test that spares exact surveys the tree: do two positions share a cell of any shifted grid?"""
    for shift in (0, 0.5, 0.5j, 0.5 + 0.5j):
        cell = local / (2 * reach) + shift
        if len(np.unique(np.floor(cell.real) + 1j * np.floor(cell.imag))) < len(local):
            return True
    return False


def _clusters(local: np.ndarray, reach: float) -> np.ndarray:
    """Join positions that are within `reach`. Snapping to a fine grid first bounds the number of pairs."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    fine = reach / 4
    _, first, which = np.unique(np.round(local / fine), return_index=True, return_inverse=True)
    pairs = KDTree(np.column_stack([local.real, local.imag])[first]).query_pairs(reach, output_type="ndarray")
    links = coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(len(first),) * 2)
    return np.asarray(connected_components(links, directed=False)[1][which])

"""Where the picks of a field lie in the survey's own geometry, and where each trace lies among them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine import runs
from seisdecon_stages.engine.grouping import groups, lines
from seisdecon_stages.engine.grouping.labelled import at_hand, live_range
from seisdecon_stages.errors import InputError, some
from seisdecon_stages.kernels.scattered import Blend, Line, Segments, Triangles, breadth
from seisdecon_stages.parameters.picks import KEYS, Picks, Quantity


@dataclass(frozen=True)
class Sites:
    """The distinct places of some picks."""

    of_row: np.ndarray
    """The site of each row of the picks, or -1 if it has no place in this survey."""
    labels: list[xr.Variable]
    locate: Callable[..., Blend] | None = None
    """Given those labels of some traces, the sites that they lie between. None if there is one site."""


def find_sites(survey: xr.Dataset, quantity: Quantity, picks: Picks) -> Sites:
    """Choose the columns that place the picks, and the way to interpolate between them."""
    columns = picks.columns
    named = [name for name in columns if name != quantity.along and name not in quantity.values]
    varying = [name for name in named if np.ptp(columns[name])]
    if not varying:
        return Sites(np.zeros(len(columns[quantity.values[0]]), np.int64), [])
    keys = [key for key in (*KEYS, *((name,) for name in named)) if set(key) <= set(named)]
    keys = [key for key in keys if _tells_apart(columns, key, varying)]
    if not keys:
        raise InputError(
            f"{picks.origin} varies with {' and '.join(varying)}, and a field has one key: inline and "
            "crossline, x and y, or one label."
        )
    key = next((key for key in keys if _has(survey, key)), keys[0])
    at, of_row = np.unique(np.stack([columns[name] for name in key], axis=1), axis=0, return_inverse=True)
    labels = [_coordinate(survey, name) for name in key]
    if len(key) == 2:
        is_line = key != cube.GRID and not set(cube.GRID) <= set(survey.coords)
        _doubt_cover(survey, picks, key, labels, at)
        return Sites(of_row, labels, _over_map(at, 0.25 if is_line else 0))
    if found := _on_map(survey, picks, key[0], at[:, 0]):
        places, labels = found
        kept, which = np.unique(places[np.isfinite(places[:, 0])], axis=0, return_inverse=True)
        site = np.full(len(places), -1)
        site[np.isfinite(places[:, 0])] = which
        if len(kept) < len(which):
            raise InputError(f"{picks.origin} has picks at several values of {key[0]} that lie at one place.")
        return Sites(site[of_row], labels, _over_map(kept, 0)) if len(kept) > 1 else Sites(site[of_row], [])
    _doubt_cover(survey, picks, key, labels, at)
    return Sites(of_row, labels, Line(at[:, 0]))


def _tells_apart(columns: Mapping[str, np.ndarray], key: Sequence[str], varying: Sequence[str]) -> bool:
    """Whether the other key columns only say the same again, so that none is ignored."""
    counts = [
        len(np.unique(np.stack([columns[n] for n in names]), axis=1).T) for names in (key, [*key, *varying])
    ]
    return counts[0] == counts[1]


def _has(survey: xr.Dataset, key: Sequence[str]) -> bool:
    return all(bool(cube.position(survey, "cmp")) if name in ("x", "y") else name in survey for name in key)


def _coordinate(survey: xr.Dataset, name: str) -> xr.Variable:
    if name not in ("x", "y"):
        return cube.key_label(survey, name)
    if not cube.position(survey, "cmp"):
        cube.label(survey, "source_x")
    return cube.position(survey, "cmp")[name == "y"]


def _over_map(places: np.ndarray, narrow: float) -> Callable[..., Blend]:
    """Picks along a crooked line make only slivers, which would join picks that are far apart."""
    return Triangles(places) if breadth(places) > max(narrow, 1e-6) else Segments.through(places)


def _on_map(
    survey: xr.Dataset, picks: Picks, name: str, numbers: np.ndarray
) -> tuple[np.ndarray, Any] | None:
    """Where numbered picks lie, and the same coordinates of each trace, if the numbers cover an area."""
    on_grid = name == "cmp" and set(cube.GRID) <= set(cube.label_names(survey))
    labels = [cube.key_label(survey, n) for n in cube.GRID] if on_grid else cube.position(survey, name)
    if not labels:
        return None
    found = groups.group_by(survey, name, dict(zip("xy", labels, strict=True)), dead=True)
    inside = found.keys != cube.ABSENT  # traces outside the user's grid have no bin
    keys, known = found.keys[inside], np.stack([found.means["x"], found.means["y"]], axis=1)[inside]
    width = survey.attrs.get("crosslines") if on_grid else None
    if not (
        width or (np.ptp(known, axis=0).all() and breadth(known) > 1e-6 if on_grid else comes_back(known))
    ):
        return None
    row = np.searchsorted(keys, numbers).clip(0, len(known) - 1)
    places = np.where((keys[row] == numbers)[:, None], known[row], np.nan)
    if on_grid and np.isnan(places).any():
        places = np.where(np.isnan(places), _unfolded(keys, known, numbers, width), places)
    if (lost := np.isnan(places[:, 0])).any():
        unplaced = (
            f"{picks.origin} has picks at {name} {some(numbers[lost].tolist())}, which this survey lacks"
        )
        if lost.all():
            raise InputError(f"{unplaced}, so none can be placed on its map. Give their x and y.")
        runs.warn(
            f"{unplaced}. They cannot be placed on its map, and are left out; give x and y to use them."
        )
    return places, labels


def comes_back(places: np.ndarray) -> bool:
    """Whether numbered places run up and down an area, and not once along a line."""
    steps = np.diff(places[np.isfinite(places).all(axis=1)] @ np.array([1, 1j]))
    steps = steps[steps != 0]
    if len(steps) < 3:
        return False
    along = (steps * np.exp(-0.5j * np.angle(np.sum((steps / abs(steps)) ** 2)))).real
    extent = np.ptp(np.append(0, np.cumsum(along)))
    return bool(abs(along).sum() > 1.9 * extent and len(lines.turns(np.append(0, np.cumsum(steps)))))


def _unfolded(keys: np.ndarray, grid: np.ndarray, numbers: np.ndarray, width: int | None) -> np.ndarray:
    """The inline and crossline of any cmp, where the survey's own count row by row. Otherwise NaN."""
    for slow, fast in ((0, 1), (1, 0)):
        design = np.column_stack([grid[:, slow], grid[:, fast], np.ones(len(keys))])
        fit = np.array([width, 1, -width]) if width else np.linalg.lstsq(design, keys, rcond=None)[0]
        if abs(design @ fit - keys).max() > 0.01 or abs(fit[0]) <= abs(fit[1]):
            continue
        count, (low, high) = abs(fit[0] / fit[1]), (grid[:, fast].min(), grid[:, fast].max())
        first = 1 if low >= 1 and high <= count + 0.01 else (low + high - count + 1) / 2
        rows = (numbers - fit[2] - fit[1] * (first + (count - 1) / 2)) / fit[0]
        whole = np.rint(rows - grid[0, slow]) + grid[0, slow]
        places = np.column_stack([whole, ((numbers - fit[2] - fit[0] * whole) / fit[1]).round(4)])
        return places[:, [slow, fast]]
    return np.full((len(numbers), 2), np.nan)


def _doubt_cover(
    survey: xr.Dataset, picks: Picks, key: Sequence[str], labels: list[Any], at: np.ndarray
) -> None:
    """Warn of picks that lie wholly beside the survey, and refuse a map of another place.

    Lazy labels are read for this only in a flow, which checks all that it can before the work.
    """
    if not (at_hand(survey, *labels) or runs.current().scans is not None):
        return
    ranges = np.array([live_range(survey, label) for label in labels])
    if not np.isfinite(ranges).all():
        return
    gaps = np.maximum(ranges[:, 0] - at.max(axis=0), at.min(axis=0) - ranges[:, 1])
    worst = int(gaps.argmax())
    name, values, (low, high) = key[worst], at[:, worst], ranges[worst]
    apart = (
        f"{picks.origin} is picked at {name} {values.min():.10g} to {values.max():.10g}, and the survey has "
        f"{name} {low:.10g} to {high:.10g}."
    )
    if len(key) == 2 and gaps[worst] > 2 * max(np.ptp(at, axis=0).max(), np.ptp(ranges, axis=1).max()):
        raise InputError(f"{apart} They are of another place, grid or unit.")
    if gaps[worst] > 0 and low < high and np.ptp(values):
        runs.warn(f"{apart} Every trace gets the nearest picks.")

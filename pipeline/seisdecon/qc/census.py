"""Counts and means by label. Blocks are merged as they come, so nothing is held for each trace."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine.grouping import groups
from seisdecon_stages.engine.grouping.labelled import reduce_labels
from seisdecon_stages.errors import InputError

MAX_KEYS = 5_000_000
"""Values of one label that are told apart."""


@dataclass(frozen=True)
class Census:
    """The values of a label, and what their traces have."""

    keys: np.ndarray
    fold: np.ndarray
    """Live traces, or in a stack those that went into them."""
    places: np.ndarray | None
    """The x and y of each, where they are shots, stations or bins."""


def census(survey: xr.Dataset, name: str, located: bool = True) -> Census:
    """Every value of a label, those of dead traces too."""
    label, places = cube.key_label(survey, name), cube.position(survey, name) if located else []
    labels = (label, cube.present(survey), survey["live"], weights(survey), *places)
    keys, sums = reduce_labels(_sums, partial(_merge, name), survey, *labels)
    if not places:
        return Census(keys, sums[:, 0], None)
    # Dead traces often have zeros for a position, so they count only where there is no live one.
    totals = np.where(sums[:, 1:2] > 0, sums[:, 1:4], sums[:, 4:])
    return Census(keys, sums[:, 0], totals[:, 1:] / totals[:, :1])


def weights(survey: xr.Dataset) -> Any:
    """How many recorded traces each trace stands for."""
    return survey["fold"] if cube.is_stack(survey) else 1


def has_grid(survey: xr.Dataset) -> bool:
    """Whether the traces have an inline and a crossline."""
    return set(cube.GRID) <= set(cube.label_names(survey))


def is_binned(survey: xr.Dataset) -> bool:
    """Whether the shape says that there is one trace a bin."""
    dims = cube.trace_dims(survey)
    return set(dims) == set(cube.GRID) or dims == ("cmp",) or (dims == ("trace",) and cube.is_stack(survey))


def grid_lines(survey: xr.Dataset) -> list[groups.Partial] | None:
    """The inlines and the crosslines that have live traces, and how many. None unless they cover an area."""
    if not has_grid(survey):
        return None
    found = reduce_labels(_counts, merge_each, survey, survey["live"], *(survey[name] for name in cube.GRID))
    sizes = [len(keys) for keys, _ in found]
    return found if min(sizes) > 1 and found[0][1].sum() > 1.5 * max(sizes) else None


def middle_lines(survey: xr.Dataset) -> dict[str, Any]:
    """The middle inline and crossline of a 3-D stack, among the well-filled ones. Other surveys have none."""
    found = grid_lines(survey) if is_binned(survey) else None
    filled = [keys[counts >= counts.max() / 2] for keys, counts in found or ()]
    return {name: keys[len(keys) // 2] for name, keys in zip(cube.GRID, filled, strict=False)}


def merge_each(*parts: list[groups.Partial]) -> list[groups.Partial]:
    """Add up several tables, one for each label."""
    return [groups.merge(*tables) for tables in zip(*parts, strict=True)]


def _counts(live: np.ndarray, *labels: np.ndarray) -> list[groups.Partial]:
    return [np.unique(label[live.astype(bool)], return_counts=True) for label in labels]


def _sums(label: np.ndarray, present: np.ndarray, live: np.ndarray, *values: np.ndarray) -> groups.Partial:
    live = live.astype(bool)
    counted = (label == label) & (live | (present & (label != cube.ABSENT)))
    keys, group = np.unique(label[counted], return_inverse=True)
    live, weight, *places = (column[counted] for column in (live, *values))
    located = [np.ones(len(group)), *places] if places else []
    columns = [*(np.where(live, column, 0) for column in (weight, *located)), *located]
    return keys, np.stack([np.bincount(group, column, len(keys)) for column in columns], axis=1).astype(float)


def _merge(name: str, *parts: groups.Partial) -> groups.Partial:
    keys, sums = groups.merge(*parts)
    if len(keys) > MAX_KEYS:
        raise InputError(
            f"{name} has over {MAX_KEYS:,} values, which is too many to draw. Select part of the survey, or "
            "use a label of classes, as bin_offsets gives."
        )
    return keys, sums

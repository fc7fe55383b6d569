"""Regrouping the cube."""

import math
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube, limits
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine.shuffle import rearrange
from seisdecon_stages.errors import InputError

SortKeys = Annotated[
    str | Annotated[list[str], Field(min_length=1, max_length=2)],
    Field(description="one label, or a list of two"),
]


@stage()
def sort(survey: xr.Dataset, by: SortKeys) -> xr.Dataset:
    """Regroup the traces into gathers of one label, or onto the grid of two.

    Labels are read when this is called; samples move lazily, through a scratch file if the survey is
    large. A saved file has the new order. Stacks and shared filters need no sort.

    Parameters
    ----------
    by
        `cmp` gives (cmp, fold) in order of offset. `shot` gives (shot, channel), and any other label gives
        (label, fold), in recorded order. `[offset, shot]` gives constant-offset sections, and
        `[shot, receiver]` the stacking chart.
    """
    names = [by] if isinstance(by, str) else by
    if len(set(names)) < len(names):
        raise InputError(f"'{names[0]}' is given twice.")
    within = next(
        (n for n in ({"cmp": "offset", "shot": "channel"}.get(names[0]), "trace_index") if n in survey), None
    )
    result = regroup(survey, names, within)
    result.attrs = {key: value for key, value in result.attrs.items() if key != "restore_order"}
    return result


def regroup(survey: xr.Dataset, names: list[str], within: str | None) -> xr.Dataset:
    """The cube of one or two labels. With one, the traces of a gather are in order of `within`."""
    traces = np.flatnonzero(np.asarray(cube.spread(survey, cube.present(survey))))

    def values(name: str) -> np.ndarray:
        return np.asarray(cube.spread(survey, cube.label(survey, name))).ravel()[traces]

    keys, row = np.unique(values(names[0]), return_inverse=True)
    if len(names) == 2:
        others, column = np.unique(values(names[1]), return_inverse=True)
        coords = {names[0]: keys, names[1]: others}
    else:
        order = np.lexsort((values(within) if within else traces, row))
        fold = np.bincount(row)
        column = np.empty_like(row)
        column[order] = np.arange(len(row)) - np.repeat(np.cumsum(fold) - fold, fold)
        inner = "channel" if names[0] == "shot" else "fold"
        coords = {names[0]: keys, inner: np.arange(1, fold.max() + 1)}
    shape = tuple(len(axis) for axis in coords.values())
    if math.prod(shape) > max(limits.MAX_PADDING * len(traces), limits.SMALL_CUBE):
        raise InputError(
            f"a {shape[0]:,} by {shape[1]:,} cube for {len(traces):,} traces would be nearly all padding; "
            f"the limit is {limits.MAX_PADDING} places a trace. Sort by one label, or use bin_offsets first."
        )
    source = np.full(shape, -1, np.int64)
    source[row, column] = traces
    if (clash := source[row, column] != traces).any():
        first = int(clash.argmax())
        raise InputError(
            f"several traces have {names[0]} {keys[row[first]]} and {names[1]} "
            f"{coords[names[1]][column[first]]}, so these two labels make no grid. Sort by one label."
        )
    if "fold" in cube.trace_dims(survey) and "fold" not in names:
        survey = survey.drop_vars("fold", errors="ignore")
    if names == ["shot"] and "channel" in survey:
        numbers = np.full(shape, cube.ABSENT, np.promote_types(survey["channel"].dtype, np.int8))
        numbers[row, column] = values("channel")
        labels = cube.channel_labels(numbers, source >= 0)
        result = rearrange(survey, source, coords | {"channel": labels.pop("channel")})
        return result if "record_channel" in result else result.assign_coords(labels)
    return rearrange(survey, source, coords)

"""The spatial lines within gathers: cables, receiver lines and inlines, told from the labels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine import blocks
from seisdecon_stages.engine.grouping import groups
from seisdecon_stages.engine.grouping.labelled import check_one_component, live_range
from seisdecon_stages.errors import InputError, suggest


def axis_of(survey: xr.Dataset, along: str | None) -> int:
    """The axis of the dimension that lines run along, by default the last before time."""
    dims = cube.trace_dims(survey)
    if along is not None and along not in dims:
        raise InputError(f"the cube has no dimension '{along}'; sort it first. {suggest(along, dims)}")
    return dims.index(along or dims[-1])


def line_numbers(survey: xr.Dataset, axis: int) -> Any:
    """A per-trace value that is equal for neighbours along an axis only if they are on one line."""
    check_one_component(survey, "neighbouring traces")
    dims = cube.trace_dims(survey)
    names = groups.resolve(survey, groups.GATHER) if len(dims) == 1 else ()
    gather = survey[names[0]] if names else 0
    places = [] if _by_offset(survey, axis, names) else cube.midpoints(survey)
    if not places and not names:
        return 0
    return along_lines(_number, survey, axis, np.int32, survey["live"], gather, *places or (0.0, 0.0))


def positions(survey: xr.Dataset, axis: int) -> Any:
    """Each trace's distance along its line from the first, or its offset, or else its place."""
    names = groups.resolve(survey, groups.GATHER) if len(cube.trace_dims(survey)) == 1 else ()
    if cube.midpoints(survey) and not _by_offset(survey, axis, names):
        ends = (survey[name] for name in cube.POSITIONS)
        return along_lines(_distances, survey, axis, float, survey["live"], line_numbers(survey, axis), *ends)
    if "offset" in survey and np.less(*live_range(survey, survey["offset"])):
        return survey["offset"].astype(float)
    return xr.Variable(cube.trace_dims(survey)[axis], np.arange(cube.trace_shape(survey)[axis], dtype=float))


def along_lines(
    function: Callable[..., np.ndarray], survey: xr.Dataset, axis: int, dtype: type, *labels: Any
) -> Any:
    """A per-trace value, which `function` makes from labels that have a whole axis as their last."""
    arrays = [cube.spread(survey, v) if isinstance(v, xr.DataArray | xr.Variable) else v for v in labels]
    job = partial(_turned, function, axis, dtype)
    if not any(isinstance(array, da.Array) for array in arrays):
        return job(*arrays)
    chunks = {i: -1 if i == axis else sizes for i, sizes in enumerate(cube.trace_chunks(survey))}
    lazy = [
        v.rechunk(chunks) if isinstance(v, da.Array) else v
        for v in map(partial(blocks.in_blocks, survey), arrays)
    ]
    return da.map_blocks(job, *lazy, meta=np.empty((0,) * len(chunks), dtype))


def _by_offset(survey: xr.Dataset, axis: int, gathers: tuple[str, ...]) -> bool:
    """Whether the axis runs through midpoint gathers, whose traces are one line in order of offset."""
    dims = cube.trace_dims(survey)
    fixed = {*dims[:axis], *dims[axis + 1 :], *gathers}
    if len(dims) == 1 and "cmp" in survey.coords and not gathers and dims != ("cmp",):
        low, high = live_range(survey, survey["cmp"])
        return low == high
    return "cmp" in fixed


def _turned(function: Callable[..., np.ndarray], axis: int, dtype: type, *labels: np.ndarray) -> np.ndarray:
    rows = [np.moveaxis(label, axis, -1) for label in np.broadcast_arrays(*labels)]
    flat = [row.reshape(-1, row.shape[-1]) for row in rows]
    return np.moveaxis(function(*flat).astype(dtype, copy=False).reshape(rows[0].shape), -1, axis)


def _number(live: np.ndarray, gather: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
    starts = np.zeros(live.shape, bool)
    starts[:, 1:] = gather[:, 1:] != gather[:, :-1]
    known = live.astype(bool) & np.isfinite(x + y)
    for row in np.flatnonzero(known.any(axis=1)):
        at = np.flatnonzero(known[row])
        for part in np.split(at, np.flatnonzero(np.diff(np.cumsum(starts[row])[at])) + 1):
            starts[row, part[turns(x[row, part] + 1j * y[row, part])]] = True
    return np.cumsum(starts, axis=1)


def turns(points: np.ndarray) -> np.ndarray:
    """Which of these points, given as x + iy, start a new line.

    The step to such a point goes back or aside, and is long or lies between steps in opposite directions.
    A gap along the line, as at the shot of a split spread, and a bend in a crooked line start none.
    """
    moved = np.flatnonzero(np.diff(points))
    step = np.diff(points)[moved]
    if len(step) < 2:
        return moved[:0]
    length = abs(step)
    heading = step / length
    if (heading * heading[0].conjugate()).real.min() > 0.9:
        return moved[:0]
    before, after = np.append(heading[1], heading[:-1]), np.append(heading[1:], heading[-2])
    aside = np.maximum((heading * before.conj()).real, (heading * after.conj()).real) < 0.7
    usual = np.sort(length)[(len(length) - 1) // 2]
    return moved[aside & ((length > 1.6 * usual) | ((before * after.conj()).real < -0.7))] + 1


def _distances(live: np.ndarray, line: np.ndarray, *ends: np.ndarray) -> np.ndarray:
    out = np.zeros(live.shape)
    for row in range(len(live)):
        for part in np.split(np.arange(live.shape[1]), np.flatnonzero(np.diff(line[row])) + 1):
            at = part[live[row, part].astype(bool)]
            source, receiver = (np.diff(x[row, at] + 1j * y[row, at]) for x, y in (ends[:2], ends[2:]))
            if len(at):  # the end that moves gives the distance, and if both do, their midpoint
                steps = abs(source + receiver) / (2 if source.any() and receiver.any() else 1)
                out[row, part] = np.interp(part, at, np.append(0, np.cumsum(steps)))
    return out

"""Spatial whitening: a second difference across traces."""

from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine import blocks
from seisdecon_stages.errors import InputError, suggest
from seisdecon_stages.kernels.kinematics.moveout import second_difference
from seisdecon_stages.parameters.params import Velocity


@stage()
def spatial_whiten(
    survey: xr.Dataset, velocity: Velocity | None = None, *, along: str | None = None
) -> xr.Dataset:
    """Remove what neighbouring traces share: `q[i] = 2·p[i] − p[i−1] − p[i+1]`.

    The result is a copy to design filters on. End traces, and those beside a dead one, are not live in it.

    Parameters
    ----------
    velocity
        Bend the operator along hyperbolas of this velocity, for gathers that still have their moveout.
        Without it the operator is flat, which suits constant-offset sections, corrected gathers and stacks.
    along
        The dimension that the operator runs along; the default is the last before time.
    """
    return whiten(survey, velocity, along)


def whiten(survey: xr.Dataset, velocity: float | None, along: str | None) -> xr.Dataset:
    """`spatial_whiten` on a checked cube."""
    dims = cube.trace_dims(survey)
    along = along or dims[-1]
    if along not in dims:
        raise InputError(f"the cube has no dimension '{along}'; sort it first. {suggest(along, dims)}")
    if survey.sizes[along] < 3:
        raise InputError(f"a second difference needs three traces along {along}, not {survey.sizes[along]}.")
    axis, dt = dims.index(along), cube.sample_interval(survey)
    offset = cube.label(survey, "offset").astype(float) if velocity else 0.0
    inputs = [survey["amplitude"].data, *(blocks.in_blocks(survey, v) for v in (survey["live"], offset))]
    halo = {axis: 1} if inputs[0].numblocks[axis] > 1 else {}
    if halo:
        inputs = [da.overlap.overlap(v, halo, "none") if isinstance(v, da.Array) else v for v in inputs]
    job = partial(
        _whiten_block, axis, round(cube.start_time(survey) / dt, 6), 1 / (velocity * dt) if velocity else 0.0
    )
    wide = xr.Dataset({"amplitude": (survey["amplitude"].dims, inputs[0])})
    data = blocks.map_blocks(
        job, "spatial_whiten", wide, tuple(inputs[1:]), (survey.sizes["time"],), np.float32
    )
    if halo:
        data = da.overlap.trim_internal(data, halo, "none")
    live = cube.spread(survey, survey["live"])
    if isinstance(live, da.Array):
        whole = live.rechunk({axis: -1})
        flanked = whole.map_blocks(_flanked, axis, meta=np.empty((0,) * live.ndim, bool)).rechunk(live.chunks)
    else:
        flanked = _flanked(live, axis)
    return cube.with_amplitude(survey, data).assign_coords(live=(dims, flanked))


def _flanked(live: np.ndarray, axis: int) -> np.ndarray:
    """Which live traces have a live one on each side."""
    out = np.zeros(live.shape, bool)
    given = np.moveaxis(live.astype(bool), axis, 0)
    np.moveaxis(out, axis, 0)[1:-1] = given[:-2] & given[1:-1] & given[2:]
    return out


def _whiten_block(
    axis: int, start: float, slowness: float, block: np.ndarray, live: Any, offset: Any
) -> np.ndarray:
    turned = np.moveaxis(block, axis, -2)
    gathers = np.require(turned.reshape(-1, *turned.shape[-2:]), requirements=["C", "W"])
    live, offset = (
        np.moveaxis(np.broadcast_to(v, block.shape[:-1]), axis, -1)
        .reshape(gathers.shape[:-1])
        .astype(kind, "C")
        for v, kind in ((live, bool), (offset, float))
    )
    out = second_difference(gathers, live, offset, start, slowness)
    out[~live] = gathers[~live]
    return np.moveaxis(out.reshape(turned.shape), -2, axis)

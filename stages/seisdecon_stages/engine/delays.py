"""Traces with recording delays of their own, put on one time axis for stages that combine traces."""

import math
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from seisdecon_stages import cube, limits
from seisdecon_stages.engine import blocks
from seisdecon_stages.engine.grouping.labelled import live_range
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.interpolation import delay


def one_time_axis(survey: xr.Dataset) -> xr.Dataset:
    """The survey without the label `delay`: each trace at its true time, on an axis that holds them all."""
    if "delay" not in survey.coords:
        return survey
    dt, samples = cube.sample_interval(survey), survey.sizes["time"]
    low, high = live_range(survey, survey["delay"].fillna(0))
    low, high = (low, high) if low <= high else (0.0, 0.0)
    count = samples + math.ceil((high - low) / dt - 1e-6)
    if count > min(limits.MAX_SAMPLES, limits.MAX_PADDING * samples):
        raise InputError(
            f"this needs all traces on one time axis, and their recording delays lie {high - low:g} s apart, "
            f"over the limit of {limits.MAX_PADDING} record lengths. Select traces whose delays are closer."
        )
    shifts = (survey["delay"].variable.to_base_variable().fillna(low).clip(low, high) - low) / dt
    shape = cube.block_shape(cube.trace_shape(survey), count)
    small = cube.with_amplitude(survey, survey["amplitude"].data.rechunk((*shape, -1)))
    data = blocks.map_blocks(partial(_shifted, count), "pad", small, (shifts,), (count,), np.float32)
    time = ("time", cube.time_axis(cube.start_time(survey) + low, dt, count), survey["time"].attrs)
    rest = survey.drop_dims("time").drop_vars("delay").assign_coords(time=time)
    return rest.assign(amplitude=(survey["amplitude"].dims, data, survey["amplitude"].attrs))


def _shifted(count: int, block: np.ndarray, shifts: Any) -> np.ndarray:
    _, (traces, shifts) = blocks.live_rows(block, True, shifts)
    longer = np.pad(traces, ((0, 0), (0, count - traces.shape[1])))
    return delay(longer, shifts.astype(float)).reshape(*block.shape[:-1], count)

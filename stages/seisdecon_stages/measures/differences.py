"""The copy of a survey from which what neighbouring traces share is gone."""

import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine.delays import one_time_axis
from seisdecon_stages.engine.gathers import map_gathers
from seisdecon_stages.engine.grouping import lines
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.kinematics.moveout import second_difference


def second_differences(survey: xr.Dataset, velocity: float | None, along: str | None) -> xr.Dataset:
    """The second difference along each line, flat or bent. Only traces between two live ones stay live."""
    survey = one_time_axis(survey)
    axis, dims, dt = lines.axis_of(survey, along), cube.trace_dims(survey), cube.sample_interval(survey)
    if (count := survey.sizes[dims[axis]]) < 3:
        raise InputError(f"a second difference needs three traces along {dims[axis]}, not {count}.")
    offset = cube.label(survey, "offset").astype(float) if velocity else 0.0
    bend = {
        "start": round(cube.start_time(survey) / dt, 6),
        "slowness": 1 / (velocity * dt) if velocity else 0.0,
    }
    result = map_gathers(second_difference, survey, offset, along=along, reach=1, **bend)
    flanked = lines.along_lines(
        _flanked, survey, axis, bool, survey["live"], lines.line_numbers(survey, axis)
    )
    return result.assign_coords(live=(dims, flanked))


def _flanked(live: np.ndarray, line: np.ndarray) -> np.ndarray:
    out = np.zeros(live.shape, bool)
    out[:, 1:-1] = live[:, :-2] & live[:, 1:-1] & live[:, 2:] & (line[:, :-2] == line[:, 2:])
    return out

"""The way in: any Dataset that holds a survey, as the cube that the engine works on."""

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import MaterializedLayer

from seisdecon_stages import cube
from seisdecon_stages.errors import InputError


def as_cube(survey: object) -> xr.Dataset:
    """The survey with lazy float32 amplitudes, whole traces in each block, and a `live` label."""
    if not isinstance(survey, xr.Dataset) or "amplitude" not in survey:
        raise InputError(
            f"expected a survey (an xarray Dataset with 'amplitude', as open_survey returns), "
            f"not this {type(survey).__name__}."
        )
    if "time" not in survey["amplitude"].dims or "time" not in survey.coords:
        raise InputError("the survey's amplitude needs a 'time' dimension, with times in seconds.")
    if survey["amplitude"].ndim == 1:
        survey = survey.assign(
            {
                n: survey[n].variable.set_dims(("trace", *survey[n].dims))
                for n in ("amplitude", "header")
                if n in survey
            }
        )
    if "header" in survey.data_vars:  # as a coordinate, xarray's arithmetic leaves it alone
        survey = survey.set_coords("header")
    amplitude = survey["amplitude"].variable.transpose(..., "time")
    if amplitude.ndim > 3:
        raise InputError(f"a survey has one or two dimensions before time, not {amplitude.dims[:-1]}.")
    if amplitude.size == 0:
        raise InputError(f"the survey is empty: its sizes are {dict(amplitude.sizes)}.")
    data = amplitude.data
    if not isinstance(data, da.Array):
        data = da.from_array(data, chunks=(*cube.block_shape(data.shape[:-1], data.shape[-1]), -1))
    elif data.numblocks[-1] > 1:
        data = data.rechunk({data.ndim - 1: -1})
    survey = survey.assign(amplitude=amplitude.copy(data=data.astype(np.float32)))
    if "live" not in survey:
        survey = survey.assign_coords(live=True)
    labels = {name: survey.variables[name] for name in cube.label_names(survey)}
    held = {name: _in_memory(item.data) for name, item in labels.items() if item.chunks}
    return survey.assign_coords(
        {n: labels[n].copy(data=data) for n, data in held.items() if data is not None}
    )


def _in_memory(label: da.Array) -> np.ndarray | None:
    """A label that `Dataset.chunk` only wrapped, as the array that it was, which needs no pass."""
    graph = label.__dask_graph__()
    if len(graph.layers) > 1 or not isinstance(graph.layers[label.name], MaterializedLayer):
        return None
    parts = np.empty(label.numblocks, object)
    for index in np.ndindex(label.numblocks):
        parts[index] = graph.layers[label.name][label.name, *index]
    return np.block(parts.tolist()) if all(isinstance(part, np.ndarray) for part in parts.flat) else None

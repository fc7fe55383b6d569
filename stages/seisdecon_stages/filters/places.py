"""Filters of single traces that were designed on a regrouped copy, brought back to their own traces."""

import math

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.filters.dataset import filter_names
from seisdecon_stages.filters.sharing import TRACE, Sharing

PLACE = "place_in_survey"
"""A label that the copy carries. `trace_index` will not do, as it repeats in surveys that were joined."""


def with_places(survey: xr.Dataset) -> xr.Dataset:
    """The survey in which each trace knows its place."""
    return cube.sealed(survey.assign_coords({PLACE: _places(survey)}))


def at_own_places(filters: xr.Dataset, copy: xr.Dataset, survey: xr.Dataset) -> xr.Dataset:
    """The filters in the survey's shape. A trace that the copy has lost gets the unit filter."""
    dims, names = cube.trace_dims(copy), filter_names(filters)
    by_trace = all(filters[n].attrs["per"] == TRACE and filters[n].dims[: len(dims)] == dims for n in names)
    if not by_trace or PLACE not in copy.coords or copy.variables[PLACE].equals(_places(survey)):
        return filters
    shape, places = cube.trace_shape(survey), np.asarray(cube.spread(copy, copy[PLACE])).ravel()
    rows, held = np.full(math.prod(shape), len(places)), places >= 0
    rows[places[held].astype(np.int64)] = np.flatnonzero(held)
    axes = Sharing(survey, TRACE).axes
    result = filters.drop_dims(dims).drop_vars(list(axes.coords), errors="ignore").assign_coords(axes.coords)
    for name, item in filters.data_vars.items():
        if item.dims[: len(dims)] == dims:
            tail = item.shape[len(dims) :]
            spare = np.broadcast_to(filters["lag"].values == 0 if name in names else 0, (1, *tail))
            flat = da.concatenate([da.asarray(item.data).reshape(-1, *tail), spare.astype(item.dtype)])
            moved = flat[rows].reshape(*shape, *tail)
            result[name] = ((*axes.dims, *item.dims[len(dims) :]), moved, item.attrs)
    return result


def _places(survey: xr.Dataset) -> xr.Variable:
    return cube.with_trace_index(survey.drop_vars("trace_index", errors="ignore")).variables["trace_index"]

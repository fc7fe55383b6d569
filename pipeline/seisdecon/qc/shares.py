"""Bounded shares of a survey that is too large to read for a picture."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine.grouping.labelled import count_live, scan_labels

MAX_BLOCKS = 256
"""Blocks of samples that one picture reads of a survey whose labels are lazy."""

MEASURED_BYTES = 256_000_000
MEASURED_TRACES = 500_000
"""A larger survey is measured on evenly spaced runs of gathers that add up to about this much."""

RUNS = 16


def measured_share(survey: xr.Dataset) -> float:
    """How much of a survey `thinned` may keep. It is 1 or more for a small one."""
    amplitude = survey["amplitude"]
    return min(MEASURED_BYTES / amplitude.nbytes, MEASURED_TRACES * amplitude.shape[-1] / amplitude.size)


def thinned(survey: xr.Dataset) -> xr.Dataset:
    """The part of a survey that is measured. It has a live trace if the survey has one."""
    survey = survey.drop_vars("header", errors="ignore")
    dim, size = cube.trace_dims(survey)[0], cube.trace_shape(survey)[0]
    kept = max(1, int(size * measured_share(survey)))
    if kept >= size:
        return survey
    runs = min(RUNS, kept)
    starts = ((np.arange(runs) + 0.5) * size / runs - kept // runs / 2).astype(int)
    part = survey.isel({dim: (starts[:, None] + np.arange(kept // runs)).ravel()})
    if count_live(part) or not len(alive := live_blocks(survey)):
        return part
    return of_blocks(survey, alive[:: -(-len(alive) // RUNS)])


def by_block(job: Any, survey: xr.Dataset, *labels: Any) -> np.ndarray:
    """A job's number for each block's labels, in a row for each block along the first dimension."""
    return np.array(scan_labels(job, survey, *labels)).reshape(len(cube.trace_chunks(survey)[0]), -1)


def live_blocks(survey: xr.Dataset) -> np.ndarray:
    """The blocks along the first dimension that hold a live trace."""
    return np.flatnonzero(by_block(np.count_nonzero, survey, survey["live"]).any(axis=1))


def most_blocks(survey: xr.Dataset) -> int:
    """How many blocks along the first dimension one picture may read."""
    data = survey["amplitude"].data
    return max(1, MAX_BLOCKS * data.numblocks[0] // data.npartitions)


def middle(items: np.ndarray, count: int) -> np.ndarray:
    """At most `count` items, from the middle."""
    return items[max(0, (len(items) - count) // 2) :][:count]


def of_blocks(survey: xr.Dataset, numbers: np.ndarray) -> xr.Dataset:
    """Some whole blocks along the first dimension. Indexing would list each of their traces."""
    dim, sizes = cube.trace_dims(survey)[0], cube.trace_chunks(survey)[0]
    edges = np.cumsum((0, *sizes))

    def part(item: xr.Variable) -> xr.Variable:
        if dim not in item.dims:
            return item
        item = item.to_base_variable().transpose(dim, ...)
        if isinstance(item.data, da.Array):
            data = item.data.rechunk({0: sizes}).blocks[numbers.tolist()]
        else:
            data = np.concatenate([item.data[edges[n] : edges[n + 1]] for n in numbers])
        return xr.Variable(item.dims, data, item.attrs)

    variables = {name: part(item) for name, item in survey.variables.items()}
    return xr.Dataset(variables, attrs=survey.attrs).set_coords(list(survey.coords))


def percent(share: float) -> str:
    """A share, for a title."""
    return f"{100 * share:.2g}%" if share < 0.995 else "99%"

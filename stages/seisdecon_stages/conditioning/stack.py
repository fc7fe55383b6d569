"""Stacking."""

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine import groups
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.scaling import stack_sums


@stage()
def stack(survey: xr.Dataset, by: str = "cmp") -> xr.Dataset:
    """Sum the live traces that share a label, and divide by the count of non-zero samples.

    The survey need not be sorted. The result has one trace for each value, and their `fold`. Labels are
    read when this is called.

    Parameters
    ----------
    by
        The label to stack by.
    """
    cube.label(survey, by)
    grouping = groups.group_by(survey, by, means=cube.POSITIONS)
    if len(grouping.keys) == 0:
        raise InputError("the survey has no live trace.")
    count = len(grouping.keys)
    labels = {"fold": grouping.fold, "live": np.ones(count, bool), "offset": np.zeros(count)}
    if by == "offset_bin":
        labels["offset"] = grouping.keys
    if len(grouping.means) == len(cube.POSITIONS):
        for axis in "xy":
            midpoint = (grouping.means[f"source_{axis}"] + grouping.means[f"receiver_{axis}"]) / 2
            labels |= {f"source_{axis}": midpoint, f"receiver_{axis}": midpoint, f"cmp_{axis}": midpoint}
    coords = {name: (by, values) for name, values in labels.items()} | {by: grouping.keys}
    attrs = {key: value for key, value in survey.attrs.items() if key != "restore_order"}
    amplitude = ((by, "time"), stacked_traces(survey, grouping))
    return xr.Dataset({"amplitude": amplitude}, coords | {"time": survey["time"].variable}, attrs)


def stacked_traces(survey: xr.Dataset, grouping: groups.Grouping) -> da.Array:
    """The stack of each group, as a lazy (groups, time) array."""
    samples = survey.sizes["time"]
    sums = groups.grouped_sum(stack_sums, survey, grouping, width=2 * samples, dtype=np.float32)
    return sums.map_blocks(_mean, chunks=(sums.chunks[0], (samples,)), meta=np.empty((0, 0), np.float32))


def _mean(sums: np.ndarray) -> np.ndarray:
    total, count = np.split(sums, 2, axis=1)
    return total / np.maximum(count, 1)

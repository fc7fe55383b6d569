"""The input's order, for a survey whose traces the reader had to move to make a cube."""

import numpy as np
import xarray as xr

from seisdecon_stages import cube


def restored_order(survey: xr.Dataset) -> np.ndarray | None:
    """The places of the cube in the order of the input, or None if export keeps the cube's own order.

    xarray keeps the attribute `restore_order` when it sorts, transposes and joins, so the cube must show that
    it is still laid out as it was read.
    """
    if not survey.attrs.get("restore_order") or "trace_index" not in survey:
        return None
    dims = cube.trace_dims(survey)
    if dims != tuple(dim for dim in survey.attrs.get("source", {}).get("dims", dims) if dim in dims):
        return None
    index = np.asarray(cube.spread(survey, survey["trace_index"]))
    if not all(_as_read(survey, dim, np.moveaxis(index, axis, 0)) for axis, dim in enumerate(dims)):
        return None
    order = np.argsort(index, axis=None, kind="stable")[np.count_nonzero(index < 0) :]
    return order if np.diff(index.ravel()[order]).all() else None  # joined surveys each count from 0


def _as_read(survey: xr.Dataset, dim: str, index: np.ndarray) -> bool:
    """Whether an axis, the first of `index`, runs as the reader's do: by rising number, or as the file."""
    if dim not in survey.coords or (survey[dim].values[1:] > survey[dim].values[:-1]).all():
        return True
    rows = index.reshape(len(index), -1)
    if dim == "crossline":
        return bool(((rows == np.maximum.accumulate(rows)) | (rows < 0)).all())
    first, last = rows.min(axis=1, where=rows >= 0, initial=rows.max()), rows.max(axis=1)
    return bool((first[last >= 0][1:] > last[last >= 0][:-1]).all())

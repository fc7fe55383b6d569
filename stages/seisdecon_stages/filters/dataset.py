"""Filters as a labelled Dataset, and the way from it to one filter for each trace.

Each variable with a `lag` dimension and a `per` attribute is one set of filters. Its leading dimensions
say who shares a filter: the cube's own (`trace`), its first (`gather`), a label, or none (`survey`).
Time-variant filters have a `gate` dimension before `lag`. Lags are seconds, and may start below zero.
"""

from collections.abc import Mapping
from functools import reduce
from operator import and_, or_
from typing import Any, Literal

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube, limits
from seisdecon_stages.engine import groups
from seisdecon_stages.errors import InputError, some, warn

Fallback = Literal["error", "unit", "mean", "nearest"]

STATIONS = {"receiver": ("receiver_x", "receiver_y"), "source": ("source_x", "source_y")}
"""Labels that are numbered by position, so that another file may number the same stations otherwise."""

IDENTITY = ("shot", "channel", "record_channel", "offset")
"""Labels that filters of single traces keep, since a place in one cube may hold another trace in the next."""


def operator_lags(survey: xr.Dataset, gap: float | None, length: float) -> tuple[int, int]:
    """The first predicted lag and the number of prediction coefficients."""
    first = 1 if gap is None else cube.to_samples(survey, gap, "gap")
    count = cube.to_samples(survey, length, "length")
    check_span(first + count)
    return first, count


def check_span(samples: int) -> None:
    """Refuse a filter that is longer than the stated limit."""
    if samples > limits.MAX_FILTER_SAMPLES:
        raise InputError(f"the filter spans {samples:,} samples; the limit is {limits.MAX_FILTER_SAMPLES:,}.")


def share(survey: xr.Dataset, per: str) -> groups.Grouping | None:
    """The groups of traces that share a filter, or None where each trace has its own."""
    return None if per == "trace" else groups.group_by(survey, per, STATIONS.get(per, ()), dead=True)


def filter_array(
    survey: xr.Dataset, data: Any, grouping: groups.Grouping | str | None, first_lag: int = 0
) -> xr.DataArray:
    """Label filters whose last axis is lag. An axis before that which no trace or group explains is `gate`.

    `grouping` is None for one filter a trace. "gather" and "survey" need no Grouping; like one, they come
    with a leading axis of groups.
    """
    dims = cube.trace_dims(survey)
    per = "trace" if grouping is None else grouping if isinstance(grouping, str) else grouping.name
    coords: dict[str, Any] = {}
    if per == "survey" or (per == "gather" and len(dims) == 1):
        per, dims, data = "survey", (), data[0]
    elif per in ("trace", "gather"):
        dims = dims if per == "trace" else dims[:1]
        coords = {dim: survey[dim].values for dim in dims}
        if per == "trace":
            known = [n for n in IDENTITY if n in survey.coords and n not in dims and not survey[n].chunks]
            coords |= {name: survey[name].variable for name in known}
    else:
        assert isinstance(grouping, groups.Grouping)
        dims = (per,)
        coords = {per: grouping.keys} | {name: (per, mean) for name, mean in grouping.means.items()}
    dt = cube.sample_interval(survey)
    coords["lag"] = ("lag", cube.time_axis(first_lag * dt, dt, data.shape[-1]), {"units": "s"})
    tail = ("gate", "lag")[len(dims) - data.ndim :]
    return xr.DataArray(data, dims=(*dims, *tail), coords=coords, attrs={"per": per})


def filter_set(survey: xr.Dataset, variables: xr.DataArray | Mapping[str, xr.DataArray]) -> xr.Dataset:
    """The Dataset that a design returns. One array alone is named `filter`."""
    named = {"filter": variables} if isinstance(variables, xr.DataArray) else variables
    attrs = {"kind": "filters", "sample_interval": cube.sample_interval(survey)}
    attrs |= {name: survey.attrs[name] for name in ("units", "coordinate_units") if name in survey.attrs}
    return xr.Dataset(named, attrs=attrs | {"inputs": survey.attrs.get("inputs", [])})


def filter_names(filters: xr.Dataset) -> list[str]:
    """The variables that hold filters."""
    return [str(n) for n, item in filters.data_vars.items() if "lag" in item.dims and "per" in item.attrs]


def for_traces(survey: xr.Dataset, table: xr.DataArray, fallback: Fallback = "error") -> Any:
    """One set of filters as a per-trace value for a kernel, with the shape (gates, lags) for each trace."""
    if "gate" not in table.dims:
        table = _with_gate(table.transpose(..., "lag"))
    table = table.transpose(..., "gate", "lag")
    shared_by = [str(dim) for dim in table.dims[:-2]]
    if table.attrs["per"] in ("trace", "gather") and shared_by:
        return _align(survey, table, shared_by, fallback)
    grouping = groups.group_by(
        survey, shared_by[0] if shared_by else "survey", STATIONS.get(table.attrs["per"], ())
    )
    if len(grouping.keys) == 0:
        return da.zeros((*cube.trace_shape(survey), *table.shape[-2:]))
    data = rows_for(grouping, table, fallback) if shared_by else table.data[None]
    return groups.to_traces(data, survey, grouping)


def check_same_traces(survey: xr.Dataset, table: xr.DataArray) -> None:
    """Refuse filters of single traces where their places in the survey hold other traces."""
    if not set(cube.trace_dims(survey)) <= set(table.dims) or survey["live"].chunks:
        return

    def differ(*names: str) -> xr.DataArray | None:
        ours, theirs = (
            next((item[n].reset_coords(drop=True) for n in names if n in item.coords), None)
            for item in (survey, table)
        )
        if ours is None or theirs is None or ours.chunks or theirs.chunks:
            return None
        return ~(abs(ours - theirs) <= 1 if names == ("offset",) else ours == theirs)

    def count(*flags: xr.DataArray) -> int:
        return int(reduce(and_, flags, survey["live"].reset_coords(drop=True)).sum())

    numbers = [flag for flag in (differ("shot"), differ("record_channel", "channel")) if flag is not None]
    evidence = [reduce(or_, numbers)] if numbers else []
    if (offsets := differ("offset")) is not None:
        evidence.append(offsets)
    if evidence and (wrong := count(*evidence)):
        raise InputError(
            f"the filters are for single traces, and {wrong:,} places of this survey hold other traces than "
            "they were designed on. Apply them to the whole survey, and select or sort afterwards."
        )
    if offsets is not None and (moved := count(offsets)):
        warn(f"the filters are for single traces, and {moved:,} of those had another offset in the design.")


def _with_gate(table: xr.DataArray) -> xr.DataArray:
    """`expand_dims`, but as a block map, which Dask fuses with the design before it and the filter after."""
    data, axis = table.data, table.ndim - 1
    if isinstance(data, da.Array):
        meta = np.empty((0,) * (data.ndim + 1), data.dtype)
        data = data.map_blocks(np.expand_dims, axis, new_axis=axis, meta=meta)
    else:
        data = np.expand_dims(data, axis)
    return xr.DataArray(data, table.coords, (*table.dims[:-1], "gate", "lag"), attrs=table.attrs)


def _unit(table: xr.DataArray) -> np.ndarray:
    return np.broadcast_to(table["lag"].values == 0, table.shape[-2:]).astype(table.dtype)


def _align(survey: xr.Dataset, table: xr.DataArray, dims: list[str], fallback: Fallback) -> xr.Variable:
    """Filters by trace or gather, matched to the cube by its coordinates."""
    if not set(dims) <= set(cube.trace_dims(survey)):
        if table.attrs["per"] == "gather":  # its dimension is a label of a cube in another order
            return for_traces(survey, table.assign_attrs(per=dims[0]), fallback)
        raise InputError(
            f"the filters are for single traces of a ({', '.join(dims)}) cube, and this survey is "
            f"({', '.join(cube.trace_dims(survey))}). Apply them before sorting or stacking."
        )
    for dim in dims:
        have, want = table[dim].values, survey[dim].values
        if not np.array_equal(have, want):
            rows = table.get_index(dim).get_indexer(want)
            data = _take(table.transpose(dim, ...), rows, want, dim, fallback)
            order = table.transpose(dim, ...).dims
            coords = {name: table[name].values for name in order if name != dim and name in table.coords}
            table = xr.DataArray(data, dims=order, coords=coords | {dim: want})
    return table.transpose(..., "gate", "lag").variable


def rows_for(grouping: groups.Grouping, table: xr.DataArray, fallback: Fallback) -> Any:
    """The table's rows in the order of the survey's groups."""
    name, keys = grouping.name, grouping.keys
    rows = table.get_index(name).get_indexer(keys)
    axes = [axis for axis in grouping.means if axis in table.coords]
    if len(axes) == 2 and table.sizes[name] > 1:
        here = np.stack([grouping.means[axis] for axis in axes], axis=1)
        there = np.stack([table[axis].values for axis in axes], axis=1)
        if not np.allclose(here[rows >= 0], there[rows[rows >= 0]], rtol=0, atol=1e-6):
            from scipy.spatial import KDTree

            tree = KDTree(there)
            # Half the closer spacing, so that neighbours here do not both pass for one station there.
            tolerance = 0.5 * min(np.median(t.query(t.data, k=2)[0][:, 1]) for t in (tree, KDTree(here)))
            if np.hypot(*(here - there[rows])[rows >= 0].T).max() > tolerance:
                distance, nearest = tree.query(here)
                rows = np.where(distance <= tolerance, nearest, -1)
                if fallback == "nearest" and (rows < 0).any():
                    warn(f"the filters lack {name} {some(keys[rows < 0].tolist())}; the nearest stands in.")
                    rows = nearest
    return _take(table, rows, keys, name, fallback)


def _take(table: xr.DataArray, rows: np.ndarray, keys: np.ndarray, name: str, fallback: Fallback) -> Any:
    """Rows of a table, with the fallback where `rows` is negative."""
    data, missing = table.data, rows < 0
    if missing.any():
        lacking = f"the filters lack {name} {some(keys[missing].tolist())}"
        if fallback == "error":
            lacking += ", or have them at other coordinates" * (name in STATIONS)
            raise InputError(
                f"{lacking}. Design them on data that has these, or give apply_filters a fallback: "
                "'unit' (no filter), 'mean' or 'nearest'."
            )
        warn(f"{lacking}; the '{fallback}' fallback stands in.")
        if fallback == "nearest":
            index = table.get_index(name)
            order = index.argsort()
            rows = np.where(missing, order[index[order].get_indexer(keys, method="nearest")], rows)
        else:
            spare = data.mean(axis=0) if fallback == "mean" else np.broadcast_to(_unit(table), data.shape[1:])
            data, rows = np.concatenate([data, spare[None]]), np.where(missing, len(data), rows)
    return data if np.array_equal(rows, np.arange(len(data))) else data[rows]

"""Choosing the traces that one picture shows, so that only their blocks are read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube, limits
from seisdecon_stages.engine import blocks, passes
from seisdecon_stages.engine.admit import as_cube
from seisdecon_stages.engine.grouping.labelled import scan_labels
from seisdecon_stages.errors import InputError, some
from seisdecon_stages.parameters.windows import window_samples

MAX_TRACES = 4_000
"""Traces in one picture, which has fewer pixels than that. A wider choice is thinned evenly."""

Places = tuple[np.ndarray, ...]
"""For each trace dimension, the index of each chosen trace."""


@dataclass(frozen=True)
class Picked:
    """A row of traces."""

    traces: xr.Dataset
    """A cube whose one trace dimension is `trace`."""
    title: str
    across: tuple[str, ...]
    """The labels that would suit the horizontal axis, best first."""


def pick(survey: xr.Dataset, where: Mapping[str, Any], time: Sequence[float] | None = None) -> Picked:
    """The traces whose labels match `where`, still lazy. With no labels, the middle gather.

    A label is matched to a value, a list of values, or a slice that includes both ends.
    """
    survey = as_cube(survey)
    dims = cube.trace_dims(survey)
    if time is not None:
        first, stop = window_samples(survey, (time[0], time[1]))
        survey = survey.isel(time=slice(int(first), int(stop)))
    if where:
        places = find(survey, where)
    elif len(dims) == 2:
        (row,) = spaced_gathers(survey, 1)
        places, where = gather_places(survey, row), {dims[0]: survey[dims[0]].values[row]}
    else:
        places = np.nonzero(_per_trace(survey, cube.present(survey)))
        where = {
            n: survey[n].values for n in ("shot", "cmp", "receiver") if n in survey and not survey[n].ndim
        }
    return picked_at(survey, places, where)


def picked_at(survey: xr.Dataset, places: Places, where: Mapping[str, Any]) -> Picked:
    """The traces at some places, which `where` describes."""
    most = min(MAX_TRACES, max(1, limits.IN_MEMORY_BYTES // (4 * survey.sizes["time"])))
    step = max(1, math.ceil(len(places[0]) / most))
    title = ", ".join(f"{name} {_words(value)}" for name, value in where.items())
    title += f" (1 trace in {step:,})" if step > 1 else ""
    several = [name for name, value in where.items() if np.ndim(value) or isinstance(value, slice)]
    dims = cube.trace_dims(survey)
    across = ("offset", *(dim for dim in reversed(dims) if dim != "fold"), "shot", "channel")
    traces = take(survey, tuple(index[::step] for index in places))
    return Picked(traces, title.strip(), (*several, *across))


def find(survey: xr.Dataset, where: Mapping[str, Any]) -> Places:
    """Where the matching traces are. Those of a midpoint gather are in order of offset."""
    dims = cube.trace_dims(survey)
    labels = [cube.label(survey, name) for name in where]
    wanted = [_wanted(name, value) for name, value in where.items()]
    rows = np.ones(survey.sizes[dims[0]], bool)
    for label, choice in zip(labels, wanted, strict=True):
        if label.dims == dims[:1]:
            rows &= _matches(label.values, choice)
    kept = np.flatnonzero(rows)
    start, stop = (kept[0], kept[-1] + 1) if len(kept) else (0, 1)
    part = survey.isel({dims[0]: slice(start, stop)})
    found = scan_labels(partial(_search, wanted), part, cube.present(part), *(part[n] for n in where))
    pieces = [
        np.array(np.unravel_index(flat, [s.stop - s.start for s in span])) + [[s.start] for s in span]
        for flat, (_, span) in zip(found, blocks.block_slices(cube.trace_chunks(part)), strict=True)
    ]
    index = np.concatenate(pieces, axis=1)
    first, *rest = index[:, np.lexsort(index[::-1])]
    if not len(first):
        asked = " and ".join(f"{name} {_words(value)}" for name, value in where.items())
        raise InputError(f"no trace has {asked}. The survey has {some([_span(survey, n) for n in where])}.")
    places = (first + start, *rest)
    if "cmp" in where and dims[0] != "cmp" and "offset" in survey and len(first) <= MAX_TRACES:
        chosen = take(survey, places)
        order = np.lexsort((chosen["offset"].values, chosen["cmp"].values))
        places = tuple(index[order] for index in places)
    return places


def gather_places(survey: xr.Dataset, row: int) -> Places:
    """The traces of one plane of the cube, without its padding."""
    plane = survey.isel({cube.trace_dims(survey)[0]: slice(row, row + 1)})
    first, second = np.nonzero(_per_trace(plane, cube.present(plane)))
    return first + row, second


def spaced_gathers(survey: xr.Dataset, count: int) -> list[int]:
    """Evenly spaced planes of the cube, among the well-filled ones where labels are in memory."""
    rows = np.arange(cube.trace_shape(survey)[0])
    if survey["live"].chunks is None:
        fold = _per_trace(survey, survey["live"]).sum(axis=1)
        rows = rows[fold >= fold.max() / 2]
    return sorted({int(rows[int((i + 0.5) * len(rows) / count)]) for i in range(count)})


def take(survey: xr.Dataset, places: Places) -> xr.Dataset:
    """The traces at some places and their labels, as a lazy cube with the one dimension `trace`."""
    dims = cube.trace_dims(survey)

    def at_places(item: xr.Variable) -> xr.Variable:
        index = {
            dim: xr.Variable("trace", at) for dim, at in zip(dims, places, strict=True) if dim in item.dims
        }
        item = item.to_base_variable().isel(index).transpose("trace", ..., missing_dims="ignore")
        return item if index else item.set_dims({"trace": len(places[0])})

    names = dict.fromkeys([*cube.label_names(survey), *dims])
    coords = {name: at_places(survey[name].variable) for name in names}
    amplitude = at_places(survey["amplitude"].variable)
    return xr.Dataset({"amplitude": amplitude}, coords | {"time": survey["time"].variable}, survey.attrs)


def as_rows(table: xr.DataArray, origin: xr.Dataset) -> xr.Dataset:
    """An array whose last dimension is `lag` as a cube, so that its rows can be picked like traces."""
    rows = table.drop_vars("time", errors="ignore").rename(lag="time").to_dataset(name="amplitude")
    return as_cube(
        rows.assign_attrs({k: v for k, v in origin.attrs.items() if k.endswith(("units", "interval"))})
    )


def load(*picked: Picked) -> list[Picked]:
    """Read several rows of traces in one pass, so that the blocks that they share are read once."""
    loaded = compute("reading traces to draw", *(item.traces for item in picked))
    return [replace(item, traces=traces) for item, traces in zip(picked, loaded, strict=True)]


def compute(title: str, *datasets: xr.Dataset) -> list[xr.Dataset]:
    """Compute Datasets together. A survey-wide design that they share runs once, and ahead of the rest."""
    lazy = {
        (i, name): item.data
        for i, dataset in enumerate(datasets)
        for name, item in dataset.variables.items()
        if isinstance(item.data, da.Array)
    }
    bundle = xr.Dataset(
        {f"v{n}": ([f"v{n}_{axis}" for axis in range(a.ndim)], a) for n, a in enumerate(lazy.values())}
    )
    (bundle,) = passes.compute(title, bundle) if lazy else (bundle,)
    results = [dataset.copy() for dataset in datasets]
    for (i, name), done in zip(lazy, bundle.data_vars.values(), strict=True):
        results[i].variables[name].data = done.values
    return results


def _per_trace(survey: xr.Dataset, flags: Any) -> np.ndarray:
    return np.asarray(cube.spread(survey, flags), bool)


def _wanted(name: str, value: Any) -> slice | np.ndarray:
    try:
        if isinstance(value, slice):
            low = -np.inf if value.start is None else float(value.start)
            return slice(low, np.inf if value.stop is None else float(value.stop))
        return np.array(value, float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number, a list or a slice, not {value!r:.60}.") from None


def _matches(values: np.ndarray, choice: slice | np.ndarray) -> np.ndarray:
    if isinstance(choice, slice):
        return (values >= choice.start) & (values <= choice.stop)
    return np.isin(values, choice)


def _search(wanted: list[slice | np.ndarray], present: np.ndarray, *labels: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.all([present, *map(_matches, labels, wanted)], axis=0))


def _span(survey: xr.Dataset, name: str) -> str:
    values = cube.label(survey, name).to_base_variable().astype(float).where(cube.present(survey))
    return f"{name} {float(values.min()):.10g} to {float(values.max()):.10g}"


def _words(value: Any) -> str:
    if isinstance(value, slice):
        ends = ("first" if value.start is None else value.start, "last" if value.stop is None else value.stop)
        return " to ".join(some([end]) for end in ends)
    return some(np.atleast_1d(value).tolist(), 4)

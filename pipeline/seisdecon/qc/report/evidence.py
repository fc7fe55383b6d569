"""What a report reads: a few gathers, and measurements on a bounded share of the survey, in one pass."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon.qc import picking
from seisdecon.qc.picking import Picked, Places
from seisdecon.qc.plots import designs, measures
from seisdecon_stages import cube
from seisdecon_stages.analysis.autocorrelation import autocorrelation
from seisdecon_stages.analysis.spectrum import spectrum
from seisdecon_stages.engine import blocks
from seisdecon_stages.engine.grouping import groups
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.scaling import rms
from seisdecon_stages.parameters.windows import window_samples

MEASURED_BYTES = 256_000_000
"""A larger survey is measured on evenly spaced runs of gathers that add up to about this much."""

RUNS = 16
GATHERS = 3
SECTION_TRACES = 1_200
"""A longer section is shown by its middle part."""

LAZY_FILTERS = 100
"""Of filters that are designed gather by gather as they are read, at most this many are drawn."""

RINGING_FROM = 0.1
"""The share of the autocorrelation's lags that is taken for the wavelet, and not for ringing."""

STATIONS = ("shot", "receiver", "channel", "cmp")


@dataclass(frozen=True)
class Comparison:
    """Two surveys to blink between, and what was done to each."""

    before: xr.Dataset
    after: xr.Dataset
    made: tuple[str, str]
    name: str = ""


@dataclass(frozen=True)
class View:
    """A gather or section of a comparison."""

    source: Comparison
    sides: list[Picked]

    @property
    def title(self) -> str:
        """Its name among the views."""
        return ": ".join(filter(None, [self.source.name, self.sides[1].title])) or "section"


@dataclass
class Evidence:
    """Everything that a report draws from samples, in memory."""

    views: list[View]
    means: list[xr.Dataset]
    """Before and after: the result of `spectrum`."""
    lags: list[xr.Dataset]
    """Before and after: the mean autocorrelation."""
    traces: list[xr.Dataset]
    """Before and after: `level` and `ringing` of each measured trace, with its labels."""
    share: float
    """How much of the survey was measured."""
    filters: list[list[tuple[xr.DataArray, Picked]]] = field(default_factory=list)
    """For each design: the table of each term and gate, and the rows of it to draw."""


def collect(comparisons: Sequence[Comparison], designed: Sequence[xr.Dataset], window: Any) -> Evidence:
    """Read what a report shows. The first comparison is the one that is measured."""
    main = comparisons[0]
    views = [view for item in comparisons for view in _views(item, GATHERS if item is main else 1)]
    parts = [_thinned(survey) for survey in (main.before, main.after)]
    length = min(measures.usual_length(part) for part in parts)
    windows = [usable_window(part, window) for part in parts]
    pairs = list(zip(parts, windows, strict=True))
    means = [measures.tapered_spectrum(part, w) for part, w in pairs]
    lags = [autocorrelation(part, length, window=w, per="survey") for part, w in pairs]
    traces = [_by_trace(part, length, w) for part, w in pairs]
    filters = [_filter_rows(item) if designs.is_deconvolution(item) else [] for item in designed]
    rows = [*(side for view in views for side in view.sides), *(row for item in filters for _, row in item)]
    done = iter(picking.compute("reading for the report", *means, *lags, *traces, *(r.traces for r in rows)))
    means, lags, traces = ([next(done), next(done)] for _ in range(3))
    views = [replace(v, sides=[replace(side, traces=next(done)) for side in v.sides]) for v in views]
    filters = [[(table, replace(row, traces=next(done))) for table, row in item] for item in filters]
    return Evidence(
        views, means, lags, traces, parts[1]["amplitude"].size / main.after["amplitude"].size, filters
    )


def usable_window(survey: xr.Dataset, window: Any) -> Any:
    """The design window, unless later steps took away its times or the offsets that it follows."""
    try:
        spectrum(survey.isel({cube.trace_dims(survey)[0]: slice(1)}).assign_coords(live=True), window=window)
    except InputError:
        return None
    return window


def _views(source: Comparison, count: int) -> list[View]:
    before, after = source.before, source.after
    dims, size = cube.trace_dims(after), cube.trace_shape(after)[0]
    chosen: list[tuple[Places, dict[str, Any]]]
    if len(dims) == 2:
        rows = picking.spaced_gathers(after, count)
        chosen = [(picking.gather_places(after, row), {dims[0]: after[dims[0]].values[row]}) for row in rows]
    else:
        start = max(0, (size - SECTION_TRACES) // 2)
        places = np.arange(start, min(size, start + SECTION_TRACES))
        ends = after[dims[0]].values[places[[0, -1]]].tolist()
        chosen = [((places,), {dims[0]: slice(*ends)} if len(places) < size else {})]
    views = []
    for at, where in chosen:
        sides = [_counterpart(before, after, at, where), picking.picked_at(after, at, where)]
        common = np.isin(np.round(before["time"].values, 7), np.round(after["time"].values, 7))
        if common.sum() == after.sizes["time"]:
            sides[0] = replace(sides[0], traces=sides[0].traces.isel(time=np.flatnonzero(common)))
        views.append(View(source, sides))
    return views


def _counterpart(before: xr.Dataset, after: xr.Dataset, places: Places, where: dict[str, Any]) -> Picked:
    """The same traces of the survey before, found by their labels. Failing that, its middle gather."""
    dims = cube.trace_dims(after)
    same_order = cube.trace_dims(before) == dims and np.array_equal(before[dims[0]], after[dims[0]])
    if same_order and cube.trace_shape(before) == cube.trace_shape(after):
        return picking.picked_at(before, places, where)
    wanted = picking.take(after, places)
    if len(dims) == 2 or cube.trace_dims(before) == dims:
        try:
            found = picking.find(before, {dims[0]: np.unique(wanted[dims[0]].values)})
        except InputError:
            pass
        else:
            return picking.picked_at(before, _in_order(before, found, wanted), where)
    if len(cube.trace_dims(before)) == 2:
        return picking.pick(before, {})
    return _views(Comparison(before, before, ("", "")), 1)[0].sides[1]


def _in_order(survey: xr.Dataset, found: Places, wanted: xr.Dataset) -> Places:
    """Those of the found traces that are wanted, in the wanted order, if some labels tell them apart."""
    have = picking.take(survey, found)
    for names in (("shot", "offset"), ("shot", "receiver"), ("cmp",), ("shot", "channel")):
        if all(name in have and name in wanted for name in names):
            ours, theirs = (
                list(zip(*(np.round(item[n].values).tolist() for n in names), strict=True))
                for item in (have, wanted)
            )
            row = {key: i for i, key in enumerate(ours)}
            if len(row) == len(ours) and all(key in row for key in theirs):
                return tuple(index[[row[key] for key in theirs]] for index in found)
    return found


def _thinned(survey: xr.Dataset) -> xr.Dataset:
    survey = survey.drop_vars("header", errors="ignore")
    dim, size = cube.trace_dims(survey)[0], cube.trace_shape(survey)[0]
    kept = max(1, size * MEASURED_BYTES // survey["amplitude"].nbytes)
    if kept >= size:
        return survey
    runs = min(RUNS, kept)
    starts = ((np.arange(runs) + 0.5) * size / runs - kept // runs / 2).astype(int)
    part = survey.isel({dim: (starts[:, None] + np.arange(kept // runs)).ravel()})
    return part if groups.group_by(part, "survey").fold.any() else survey


def _by_trace(survey: xr.Dataset, length: float, window: Any) -> xr.Dataset:
    lags = autocorrelation(survey, length, window=window)["autocorrelation"].data
    late = lags[..., math.ceil(RINGING_FROM * lags.shape[-1]) :]
    level = blocks.measure_traces(rms, survey, *window_samples(survey, window))
    dims = cube.trace_dims(survey)
    values = {"level": level, "ringing": da.sqrt((late**2).mean(axis=-1))} | {
        f"{name}_label": cube.spread(survey, survey[name]) for name in (*STATIONS, "offset") if name in survey
    }
    return xr.Dataset({name: (dims, data) for name, data in values.items()})


def _filter_rows(designed: xr.Dataset) -> list[tuple[xr.DataArray, Picked]]:
    rows = []
    for term, name in designs.terms_of(designed).items():
        gates = designed[name].sizes.get("gate", 1)
        for gate in sorted({0, gates // 2, gates - 1}):
            table = designs.filter_table(designed, term, gate)
            source = picking.as_rows(table, designed)
            count = cube.trace_shape(source)[0]
            if table.ndim == 2 and table.chunks and table.attrs["per"] == "gather" and count > LAZY_FILTERS:
                source = source.isel({table.dims[0]: slice(None, None, -(-count // LAZY_FILTERS))})
            if table.ndim == 2 and table.attrs["per"] == "trace":
                rows.append((table, _views(Comparison(source, source, ("", "")), 1)[0].sides[1]))
            else:
                rows.append((table, picking.pick(source, {})))
    return rows

"""Convolving each trace with its filters."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine import runs
from seisdecon_stages.engine.blocks import map_traces
from seisdecon_stages.engine.delays import one_time_axis
from seisdecon_stages.engine.tallies import Tally
from seisdecon_stages.errors import InputError, suggest
from seisdecon_stages.filters.dataset import filter_names, terms_of
from seisdecon_stages.filters.matching import Fallback, binned_alike, for_traces
from seisdecon_stages.kernels.convolution import compose, convolve


def usable_filters(survey: xr.Dataset, filters: xr.Dataset | str) -> xr.Dataset:
    """Filters, opened if need be, that suit the survey's sample interval."""
    if isinstance(filters, str):
        filters = runs.current().files.open_filters(filters)
    if not filter_names(filters):
        raise InputError("this Dataset holds no filters. Pass the result of a design_ function.")
    ours, lags = cube.sample_interval(survey), filters["lag"].values
    theirs = filters.attrs.get("sample_interval", ours)
    if abs(theirs - ours) > 1e-6 * ours:
        raise InputError(f"the filters have a sample interval of {theirs:g} s, and the survey of {ours:g} s.")
    if abs(np.diff(lags) - ours).max(initial=0) > 0.01 * ours:
        raise InputError(f"the filters' lags must rise in steps of the survey's sample interval, {ours:g} s.")
    return filters


def chosen_terms(filters: xr.Dataset, terms: Sequence[cube.Key] | None) -> dict[str, xr.DataArray]:
    """The tables of the terms that are to be applied, by default those that the design chose."""
    tables = terms_of(filters)
    names = filters.attrs.get("apply_terms", list(tables)) if terms is None else map(cube.key_name, terms)
    for name in (names := list(names)):
        if name not in tables:
            raise InputError(f"the filters have no term '{name}'. {suggest(name, tables)}")
    return {name: filters[tables[name]] for name in cube.key_names(names)}


def convolve_with(
    survey: xr.Dataset,
    filters: xr.Dataset,
    tables: Mapping[str, xr.DataArray],
    fallback: Fallback,
    own: bool,
    name: str,
) -> xr.Dataset:
    """Apply some of the tables of `filters`. `name` is the stage that warnings come from."""
    if not tables:
        return survey
    survey = one_time_axis(survey) if filters.sizes.get("gate", 1) > 1 else survey
    first_lag = round(float(filters["lag"][0]) / cube.sample_interval(survey))
    binned = binned_alike(survey, filters, tables.values())
    per_trace = [for_traces(binned, table, fallback, own) for table in tables.values()]
    unfiltered = Tally(
        f"{name}: {{count}} live traces got no filter, and pass as they are. They had no energy in the "
        "design window, or were not live in the copy that was designed on."
        + " Or they got the 'unit' fallback."
        * (fallback == "unit")
    )
    blank = min(table.attrs.get("blank_taps", 0) for table in tables.values())
    constants = {"first_lag": first_lag, "blend": _blend(survey, filters), "blank": blank}
    return map_traces(_filter, survey, *per_trace, unfiltered=unfiltered, **constants)


def _blend(survey: xr.Dataset, filters: xr.Dataset) -> np.ndarray | None:
    """The weight of each gate at each sample: linear from the centre of one gate to that of the next."""
    if filters.sizes.get("gate", 1) == 1:
        return None
    centres = filters["gate"].values
    return np.array([np.interp(survey["time"], centres, row) for row in np.eye(len(centres))], np.float32)


def _filter(
    traces: np.ndarray,
    *terms: np.ndarray,
    first_lag: int,
    blend: np.ndarray | None,
    blank: int,
    unfiltered: Tally,
) -> np.ndarray:
    rows = 1 if all(term.strides[0] == 0 for term in terms) else len(traces)
    if blank and (lacks := (np.count_nonzero(terms[0][:rows], axis=-1) <= blank).all(axis=-1)).any():
        passed = traces[np.broadcast_to(lacks, len(traces))]  # damaged ones are counted when they are saved
        unfiltered.add(int(np.count_nonzero(passed.any(axis=1) & np.isfinite(passed).all(axis=1))))

    def through(gate: int) -> np.ndarray:
        taps, *others = (np.require(term[:rows, gate], np.float64, ["C", "W"]) for term in terms)
        for other in others:
            taps = compose(taps, other)
        return convolve(traces, taps, first_lag * len(terms))

    if blend is None:
        return through(0)
    return np.asarray(sum(weight * through(gate) for gate, weight in enumerate(blend)))

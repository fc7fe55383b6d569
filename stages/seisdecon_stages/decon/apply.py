"""Applying filters."""

from collections.abc import Callable
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage, stages
from seisdecon_stages.engine import ports
from seisdecon_stages.engine.blocks import map_traces
from seisdecon_stages.errors import InputError, suggest
from seisdecon_stages.filters.dataset import Fallback, check_same_traces, filter_names, for_traces
from seisdecon_stages.kernels.convolution import compose, convolve
from seisdecon_stages.parameters.params import InputFile

Filters = Annotated[xr.Dataset | InputFile, Field(description="designed filters, or the path of stored ones")]

APPLIERS: dict[str, Callable[[xr.Dataset, xr.Dataset], xr.Dataset]] = {}
"""How to apply filters that are more than one convolution, by their `applied_by` attribute."""


@stage()
def apply_filters(
    survey: xr.Dataset, filters: Filters, *, terms: list[str] | None = None, fallback: Fallback = "error"
) -> xr.Dataset:
    """Convolve each live trace with its filter. Output is not rescaled.

    Filters are matched to traces by label. Stations that another file numbers otherwise are matched by
    position.

    Parameters
    ----------
    filters
        The result of a `design_` function, or a store written by `save_filters`.
    terms
        Which terms of surface-consistent filters to apply. The default is the design's `apply_terms`.
    fallback
        What a trace gets when the filters lack its station: an `error`, the `unit` filter, the `mean`
        filter, or that of the `nearest` station.
    """
    filters = open_filters(survey, filters)
    for name in filter_names(filters):
        if filters[name].attrs["per"] == "trace":
            check_same_traces(survey, filters[name])
    return apply(survey, filters, terms, fallback)


def open_filters(survey: xr.Dataset, filters: xr.Dataset | str) -> xr.Dataset:
    """Filters, opened if need be, that suit the survey's sample interval."""
    if isinstance(filters, str):
        filters = ports.files.open_filters(filters)
    if not filter_names(filters):
        raise InputError("this Dataset holds no filters. Pass the result of a design_ function.")
    theirs, ours = filters.attrs["sample_interval"], cube.sample_interval(survey)
    if abs(theirs - ours) > 1e-6 * ours:
        raise InputError(f"the filters have a sample interval of {theirs:g} s, and the survey of {ours:g} s.")
    return filters


def apply(
    survey: xr.Dataset, filters: xr.Dataset, terms: list[str] | None = None, fallback: Fallback = "error"
) -> xr.Dataset:
    """`apply_filters` without its checks and history, for stages that end by applying their own design."""
    tables = {filters[name].attrs["per"]: filters[name] for name in filter_names(filters)}
    if "applied_by" in filters.attrs:
        stages()  # imports the module that registers it
        return APPLIERS[filters.attrs["applied_by"]](survey, filters)
    terms = filters.attrs.get("apply_terms", list(tables)) if terms is None else terms
    for term in terms:
        if term not in tables:
            raise InputError(f"the filters have no term '{term}'. {suggest(term, tables)}")
    if not terms:
        return survey
    first_lag = round(float(filters["lag"][0]) / cube.sample_interval(survey))
    per_trace = [for_traces(survey, tables[term], fallback) for term in terms]
    return map_traces(_filter, survey, *per_trace, first_lag=first_lag, blend=_blend(survey, filters))


def _blend(survey: xr.Dataset, filters: xr.Dataset) -> np.ndarray | None:
    """The weight of each gate at each sample: linear from the centre of one gate to that of the next."""
    if filters.sizes.get("gate", 1) == 1:
        return None
    centres = filters["gate"].values
    return np.array([np.interp(survey["time"], centres, row) for row in np.eye(len(centres))], np.float32)


def _filter(traces: np.ndarray, *terms: np.ndarray, first_lag: int, blend: np.ndarray | None) -> np.ndarray:
    rows = 1 if all(term.strides[0] == 0 for term in terms) else len(traces)

    def through(gate: int) -> np.ndarray:
        taps, *others = (np.require(term[:rows, gate], np.float64, ["C", "W"]) for term in terms)
        for other in others:
            taps = compose(taps, other)
        return convolve(traces, taps, first_lag * len(terms))

    if blend is None:
        return through(0)
    return np.asarray(sum(weight * through(gate) for gate, weight in enumerate(blend)))

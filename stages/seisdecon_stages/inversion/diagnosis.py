"""The result of a surface-consistent deconvolution, with what explains it."""

import logging

import numpy as np
import xarray as xr

from seisdecon_stages.engine.runs import warn
from seisdecon_stages.filters.dataset import filter_set
from seisdecon_stages.inversion.lag_form import LagForm
from seisdecon_stages.inversion.records import Records
from seisdecon_stages.inversion.solvers import Solver
from seisdecon_stages.kernels.design.levinson import is_minimum_phase

log = logging.getLogger("seisdecon")


def explain(survey: xr.Dataset, form: LagForm, solved: Solver, min_fold: int) -> xr.Dataset:
    """Label the filters, and measure what they leave of each trace and station in one more pass."""
    records, model = form.records, form.model
    taps, minimum = solved.taps.copy(), np.zeros(len(solved.taps), bool)
    for term in model.terms:
        _fill_thin(taps[term.rows], records.fold[term.rows], min_fold)
        minimum[term.rows] = not term.symmetric and is_minimum_phase(taps[term.rows, model.centre :])
    by_trace, totals = form.residuals(taps)
    with np.errstate(invalid="ignore"):
        by_station = {"residual": totals / records.fold, "minimum_phase": minimum}
    result = station_result(
        survey,
        records,
        taps,
        -model.centre,
        by_station,
        {"residual": by_trace[..., 0], "weight": by_trace[..., 1]},
    )
    first = model.terms[0].rows
    result["objective"] = xr.DataArray(solved.history, {"pass": np.arange(1, len(solved.history) + 1)})
    return result.assign_attrs(
        objective=float(totals[first].sum() / records.fold[first].sum()),
        passes=len(solved.history) + 1,
        stopped=solved.stopped,
    )


def station_result(
    survey: xr.Dataset, records: Records, taps: np.ndarray, first_lag: int, by_station: dict, by_trace: dict
) -> xr.Dataset:
    """Filters by station, with each station's fold and part. Weak coverage is reported."""
    stations = records.stations
    notes, doubts = stations.coverage(records.fold, records.part)
    for note in notes:
        log.info("%s", note)
    for doubt in doubts:
        warn(doubt)
    variables = stations.result(
        survey, taps, first_lag, {"fold": records.fold, "part": records.part} | by_station
    )
    result = stations.with_traces(filter_set(survey, variables), survey, by_trace)
    return result.assign_attrs(
        terms=stations.names, parts=max(int(records.part.max()), 1), notes=notes + doubts
    )


def _fill_thin(taps: np.ndarray, fold: np.ndarray, min_fold: int) -> None:
    """Give stations with too little data the filter that is nearest to the mean of the others.

    Only the product of the terms is determined, so the unit filter would be an arbitrary choice. A mean
    need not be minimum phase.
    """
    sound = fold >= min(min_fold, fold.max())
    if not sound.all():
        distance = ((taps[sound] - np.average(taps[sound], axis=0, weights=fold[sound])) ** 2).sum(axis=1)
        taps[~sound] = taps[sound][distance.argmin()]

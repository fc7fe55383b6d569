"""Burg's lattice deconvolution, plain and spatially whitened."""

from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.utils import meta_from_array

from seisdecon_stages import cube, limits
from seisdecon_stages.conditioning.spatial import whiten
from seisdecon_stages.declare.design import deconvolution, design
from seisdecon_stages.engine import blocks, groups, passes
from seisdecon_stages.filters.dataset import filter_array, filter_set, operator_lags, share
from seisdecon_stages.kernels.design.burg import next_sums, reflection_coefficients
from seisdecon_stages.kernels.design.levinson import step_up
from seisdecon_stages.parameters.params import Duration, Per, Velocity
from seisdecon_stages.parameters.windows import Window, window_samples


@design()
def design_burg(
    survey: xr.Dataset,
    length: Duration,
    *,
    gap: Duration | None = None,
    window: Window = None,
    per: Per = "trace",
    robust: bool = False,
) -> xr.Dataset:
    """Burg's maximum-entropy deconvolution, whose filters are always minimum phase.

    It assumes nothing about the trace outside the window, so it suits short windows. Where over 128 MB of
    traces must be taken together to share filters, the design runs when called, with one pass for each lag.

    Parameters
    ----------
    length
        The span of the reflection coefficients that make the filter.
    gap
        The first lag in the filter; the default is one sample. Earlier lags only prewhiten the design.
    window
        The design window, in true time; the default is the whole trace.
    per
        Which traces share a filter. Each is scaled to a peak of 1.
    robust
        Estimate from signs and magnitudes in place of squares, so that bursts count for less.
    """
    return _burg(survey, *operator_lags(survey, gap, length), window, per, robust)


@design()
def design_swed(
    survey: xr.Dataset,
    velocity: Velocity | None = None,
    *,
    along: str | None = None,
    gap: Duration | None = None,
    length: Duration | None = None,
    window: Window = None,
    per: Per = "gather",
) -> xr.Dataset:
    """Spatially whitened estimated deconvolution (SWED): robust Burg, designed on `spatial_whiten`'s copy.

    The colour of continuous layering stays out of the design, so it survives. SWED wins where scattered
    energy is above the noise, and loses where the second difference leaves only noise.

    Parameters
    ----------
    velocity
        Bend the spatial operator along hyperbolas of this velocity; without it the operator is flat.
    along
        The dimension that the spatial operator runs along; the default is the last before time.
    gap
        The length of the prewhitener, and the first lag in the filter. The default is 5 samples.
    length
        The span of the coefficients. The default makes 40 points with the gap, or 20 with `per: trace`.
    window
        The design window, in true time; the default is the whole trace.
    per
        Which traces share a filter. With `trace`, those that lack a neighbour pass unfiltered.
    """
    dt, points = cube.sample_interval(survey), 20 if per == "trace" else 40
    gap = 5 * dt if gap is None else gap
    if length is None:
        length = (points - round(gap / dt) if gap < points * dt / 2 else points - 5) * dt
    return _burg(whiten(survey, velocity, along), *operator_lags(survey, gap, length), window, per, True)


burg_decon = deconvolution("burg_decon", design_burg)
swed_decon = deconvolution("swed_decon", design_swed)


def _burg(survey: xr.Dataset, gap: int, count: int, window: Window, per: str, robust: bool) -> xr.Dataset:
    span = gap + count
    bounds = window_samples(survey, window, at_least=span)
    shape: dict[str, Any] = {"span": span, "robust_from": gap if robust else span}
    sharing: groups.Grouping | str | None
    if per == "trace":
        sharing, found = None, blocks.measure_traces(_each, survey, *bounds, tail=(span,), **shape)
    elif per == "gather" and blocks.gathers_fit(survey):
        sharing, found = per, blocks.measure_gathers(_together, survey, *bounds, tail=(span,), **shape)
    else:
        sharing = share(survey, per)
        assert sharing is not None
        method = _at_once if survey["amplitude"].nbytes <= limits.IN_MEMORY_BYTES else _lag_by_lag
        found = method(survey, sharing, bounds, **shape)
    taps = found.map_blocks(_to_filters, gap=gap, meta=meta_from_array(found))
    return filter_set(survey, filter_array(survey, taps, sharing))


def _each(traces: np.ndarray, first: np.ndarray, stop: np.ndarray, span: int, robust_from: int) -> np.ndarray:
    return reflection_coefficients(traces, first, stop, np.arange(len(traces) + 1), span, robust_from)


def _together(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, span: int, robust_from: int
) -> np.ndarray:
    return reflection_coefficients(traces, first, stop, np.array([0, len(traces)]), span, robust_from)[0]


def _by_group(
    traces: np.ndarray,
    group: np.ndarray,
    count: int,
    first: np.ndarray,
    stop: np.ndarray,
    span: int,
    robust_from: int,
) -> np.ndarray:
    order = np.argsort(group, kind="stable")
    edges = np.searchsorted(group[order], np.arange(count + 1))
    return reflection_coefficients(traces[order], first[order], stop[order], edges, span, robust_from)


def _at_once(
    survey: xr.Dataset, grouping: groups.Grouping, bounds: tuple, span: int, robust_from: int
) -> da.Array:
    """With the survey in one block, each group's "sum" over blocks is its whole answer."""
    survey = cube.with_amplitude(survey, survey["amplitude"].data.rechunk(-1))
    grouping = groups.group_by(survey, grouping.name, dead=True)
    return groups.grouped_sum(
        _by_group, survey, grouping, *bounds, width=span, span=span, robust_from=robust_from
    )


def _lag_by_lag(
    survey: xr.Dataset, grouping: groups.Grouping, bounds: tuple, span: int, robust_from: int
) -> da.Array:
    found = np.zeros((len(grouping.keys), span))
    survey = passes.settle(survey)
    for lag in range(1, span):
        known = groups.to_traces(found[:, :lag].copy(), survey, grouping)
        kernel = groups.summed(next_sums)
        sums = groups.grouped_sum(
            kernel, survey, grouping, *bounds, known, width=2, robust=lag >= robust_from
        )
        top, bottom = passes.compute(f"Burg lag {lag} of {span - 1}", sums)[0].T
        np.divide(top, bottom, out=found[:, lag], where=bottom > 0)
    return da.from_array(found, chunks=("auto", -1))


def _to_filters(reflection: np.ndarray, gap: int) -> np.ndarray:
    return step_up(reflection * (np.arange(reflection.shape[-1]) >= gap))

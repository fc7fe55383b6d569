"""Helpers that many tests share."""

import functools

import dask
import numpy as np
import xarray as xr

EAST_TEXAS_VELOCITIES = [[0.7, 6200], [0.95, 6900], [1.3, 7900], [1.75, 8200], [2.1, 9000], [2.4, 9600]]
"""Rough model-picked stacking velocities, in seconds and feet per second."""


def make_cube(samples, dt=0.004, start=0.0, **labels):
    """A survey from an array of (trace, time) or (shot, channel, time), with labels that broadcast to it."""
    samples = np.asarray(samples, np.float32)
    dims = ("shot", "channel") if samples.ndim == 3 else ("trace",)
    samples = np.atleast_2d(samples)
    coords = {dim: np.arange(1, size + 1) for dim, size in zip(dims, samples.shape, strict=False)}
    coords |= {
        name: (dims, np.broadcast_to(value, samples.shape[:-1]).copy()) for name, value in labels.items()
    }
    time = np.round(start + dt * np.arange(samples.shape[-1]), 9)
    return xr.Dataset({"amplitude": ((*dims, "time"), samples)}, coords | {"time": time})


def values(item):
    """The samples of a survey, or an array, in float64."""
    return np.asarray(item["amplitude"] if isinstance(item, xr.Dataset) else item, np.float64)


def difference(got, wanted):
    """The relative L2 difference."""
    got, wanted = values(got).ravel(), values(wanted).ravel()
    return np.linalg.norm(got - wanted) / np.linalg.norm(wanted)


def correlation(one, other):
    """The mean over traces of their normalised zero-lag correlation."""
    one, other = values(one), values(other)
    return np.mean((one * other).sum(-1) / np.sqrt((one**2).sum(-1) * (other**2).sum(-1)))


def no_compute():
    """A context in which any Dask computation fails."""

    def refuse(*_, **__):
        raise AssertionError("something was computed")

    return dask.config.set(scheduler=refuse)


def objective(survey, filters, window=(-np.inf, np.inf), white_noise=0.001):
    """J of surface-consistent filters, by convolving each live trace with them."""
    traces = survey["amplitude"].sel(time=slice(*window))
    tables = [filters[f"{term}_filter"].sel({term: survey[term]}) for term in filters.attrs["terms"]]
    tables = [table.broadcast_like(survey["live"]).transpose(..., "lag").values for table in tables]
    errors = []
    for place in np.argwhere(survey["live"].values & (traces != 0).any("time").values):
        trace = values(traces.values[tuple(place)])
        taps = functools.reduce(np.convolve, [table[tuple(place)] for table in tables])
        errors.append((np.convolve(taps, trace) ** 2).sum() / (trace @ trace) + white_noise * taps @ taps)
    return np.mean(errors)

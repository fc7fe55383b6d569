"""Filters as a labelled Dataset.

Each variable with a `lag` dimension and a `per` attribute is one set of filters. Its leading dimensions
say who shares a filter: the cube's own (`trace`), its first (`gather`), a key, or none (`survey`).
Time-variant filters have a `gate` dimension before `lag`. Lags are seconds, and may start below zero.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine.grouping.groups import SURVEY, Grouping


@dataclass(frozen=True)
class Axes:
    """Who the rows of some values belong to."""

    per: str
    dims: tuple[str, ...]
    coords: dict[str, Any]
    key: tuple[str, ...] = ()
    """The labels that make a row, where there are several."""

    @classmethod
    def of(cls, grouping: Grouping, prefix: bool = False) -> "Axes":
        """The axes of groups. `prefix` keeps the labels of a key apart from those of other terms."""
        per, values = grouping.name, grouping.values
        if not values:
            return cls(per, (), {})
        dim = cube.key_name(list(values))
        coords: dict[str, Any] = {dim: values.get(dim, grouping.keys)}
        if grouping.places is not None:
            coords |= {f"{dim}_{axis}": (dim, at) for axis, at in zip("xy", grouping.places.T, strict=True)}
        if len(values) == 1:
            return cls(per, (dim,), coords)
        coords |= {f"{dim}_" * prefix + name: (dim, value) for name, value in values.items()}
        places = [f"{name}_{axis}" for name in values for axis in "xy"]
        coords |= {f"{dim}_{name}": (dim, grouping.means[name]) for name in places if name in grouping.means}
        return cls(per, (dim,), coords, tuple(values))


ALL = Axes(SURVEY, (), {})


def filter_array(survey: xr.Dataset, taps: Any, axes: Axes = ALL, first_lag: int = 0) -> xr.DataArray:
    """Label filters whose last axis is lag. An axis before that which `axes` does not explain is `gate`."""
    dt = cube.sample_interval(survey)
    lag = ("lag", cube.time_axis(first_lag * dt, dt, taps.shape[-1]), {"units": "s"})
    dims = (*axes.dims, *("gate", "lag")[len(axes.dims) - taps.ndim :])
    attrs = {"per": axes.per} | ({"key": list(axes.key)} if axes.key else {})
    return xr.DataArray(taps, axes.coords | {"lag": lag}, dims, attrs=attrs)


def one_filter(survey: xr.Dataset, taps: Any, first_lag: int = 0) -> xr.Dataset:
    """The filters of a design that gives every trace the same one, starting at `first_lag` samples."""
    return filter_set(survey, filter_array(survey, taps, ALL, first_lag))


def filter_set(survey: xr.Dataset, variables: xr.DataArray | Mapping[str, xr.DataArray]) -> xr.Dataset:
    """The Dataset that a design returns. One array alone is named `filter`."""
    named = {"filter": variables} if isinstance(variables, xr.DataArray) else variables
    attrs = {"kind": "filters", "sample_interval": cube.sample_interval(survey)}
    kept = ("units", "coordinate_units", "offset_bins")
    attrs |= {name: survey.attrs[name] for name in kept if name in survey.attrs}
    return xr.Dataset(named, attrs=attrs | {"inputs": survey.attrs.get("inputs", [])})


def filter_names(filters: xr.Dataset) -> list[str]:
    """The variables that hold filters."""
    return [str(n) for n, item in filters.data_vars.items() if "lag" in item.dims and "per" in item.attrs]


def terms_of(designed: xr.Dataset) -> dict[str, str]:
    """The variable that holds each term's filters."""
    names = filter_names(designed) if isinstance(designed, xr.Dataset) else []
    return {designed[n].attrs["per"] if n == "filter" else n.removesuffix("_filter"): n for n in names}

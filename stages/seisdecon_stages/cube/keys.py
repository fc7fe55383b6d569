"""Keys: the one label, or the several, that put traces together."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from seisdecon_stages.cube.labels import CENTRE, POSITIONS, declared
from seisdecon_stages.cube.shapes import label, label_names
from seisdecon_stages.errors import InputError

Key = str | Sequence[str]


def key_names(key: Key) -> tuple[str, ...]:
    """The labels of a key."""
    names = (key,) if isinstance(key, str) else tuple(key)
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"'{twice[0]}' is given twice.")
    return names


def key_name(key: Key) -> str:
    """One name for a key, such as `inline_crossline`."""
    return "_".join(key_names(key))


def key_label(survey: xr.Dataset, name: str) -> xr.Variable:
    """The numbers that a user means by a label: those of their file, even where `channel` counts places."""
    recorded = name == "channel" and "record_channel" in label_names(survey)
    return label(survey, "record_channel" if recorded else name).to_base_variable()


def position(survey: xr.Dataset, name: str) -> list[xr.Variable]:
    """The x and y of each trace's shot, station or bin, or an empty list if the survey does not say."""
    axes, known = declared(name).position or (), set(label_names(survey))
    if axes and known >= set(axes):
        return [survey[axis].variable.to_base_variable() for axis in axes]
    return midpoints(survey) if axes == CENTRE else []


def midpoints(survey: xr.Dataset) -> list[xr.Variable]:
    """The x and y of each trace's own midpoint, or an empty list if the survey has no positions."""
    if not set(label_names(survey)) >= set(POSITIONS):
        return []
    ends = [survey[name].variable.to_base_variable() for name in POSITIONS]
    return [(source + receiver) / 2 for source, receiver in zip(ends[:2], ends[2:], strict=True)]


def with_offset_bins(survey: xr.Dataset, width: float, signed: bool = False) -> xr.Dataset:
    """The survey with the label `offset_bin`, and an attribute from which filters learn what it means."""
    offset = label(survey, "offset").to_base_variable()
    bins = np.floor((offset if signed else abs(offset)) / width + 0.5) * width
    return survey.assign_coords(offset_bin=bins).assign_attrs(offset_bins={"width": width, "signed": signed})

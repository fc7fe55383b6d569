"""Choosing traces by their labels."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.errors import InputError, some, warn
from seisdecon_stages.parameters.params import Interval, Number, Positive, Settings
from seisdecon_stages.parameters.windows import window_samples


class Span(Settings):
    """The values from `min` to `max`, both included. Either may be left out."""

    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _ordered(self) -> "Span":
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


Choice = Annotated[
    Number | list[Number] | Span | None, Field(description="a value, a list of values, or {min: A, max: B}")
]


@stage()
def select(
    survey: xr.Dataset,
    shot: Choice = None,
    *,
    channel: Choice = None,
    receiver: Choice = None,
    offset: Choice = None,
    cmp: Choice = None,
    labels: dict[str, Choice] | None = None,
    time: Interval | None = None,
) -> xr.Dataset:
    """Keep the traces that match every given label, and a range of time.

    Labels are read when this is called. Places that a ragged selection leaves empty become padding.

    Parameters
    ----------
    shot, channel, receiver, offset, cmp
        The values to keep. A list is a list of values; a range is `{min: A, max: B}`.
    labels
        The same for any other label, by name.
    time
        The first and last time to keep.
    """
    if time is not None:
        first, stop = window_samples(survey, time)
        dt = cube.sample_interval(survey)
        survey = survey.isel(time=slice(int(first), int(stop))).assign_attrs(sample_interval=dt)
    choices = _given(labels, shot=shot, channel=channel, receiver=receiver, offset=offset, cmp=cmp)
    if not choices:
        return survey
    dims = cube.trace_dims(survey)
    match = _matches(survey, choices).compute()
    if not match.any():
        raise InputError(f"no trace matches. {_ranges(survey, choices)}")
    keep = {str(dim): _run(match.any([d for d in match.dims if d != dim]).values) for dim in match.dims}
    survey, match = survey.isel(keep), match.isel(keep)
    if match.all():
        return survey
    if "trace_index" not in survey:
        survey = survey.assign_coords(
            trace_index=(dims, np.arange(match.size).reshape(cube.trace_shape(survey)))
        )
    emptied = {
        name: survey[name].variable.where(match, cube.padding(survey[name].dtype)).astype(survey[name].dtype)
        for name in cube.label_names(survey)
        if name == "trace_index" or survey[name].ndim == len(dims)
    }
    amplitude = survey["amplitude"].variable.where(match, np.float32(0))
    return cube.with_live(survey.assign_coords(emptied).assign(amplitude=amplitude), match)


@stage()
def kill(
    survey: xr.Dataset,
    shot: Choice = None,
    *,
    channel: Choice = None,
    receiver: Choice = None,
    offset: Choice = None,
    cmp: Choice = None,
    labels: dict[str, Choice] | None = None,
) -> xr.Dataset:
    """Mark as dead the traces that match every given label.

    They stay out of designs and stacks. Their samples are kept, and exported headers mark them dead.

    Parameters
    ----------
    shot, channel, receiver, offset, cmp
        The values to kill. A list is a list of values; a range is `{min: A, max: B}`.
    labels
        The same for any other label, by name.
    """
    choices = _given(labels, shot=shot, channel=channel, receiver=receiver, offset=offset, cmp=cmp)
    if not choices:
        raise InputError("say which traces to kill, for example {shot: 16, channel: 31}.")
    match = _matches(survey, choices)
    if match.chunks is None and not match.any():
        warn(f"kill: no trace matches. {_ranges(survey, choices)}")
    return cube.with_live(survey, ~match)


@stage(needs=("offset",))
def bin_offsets(survey: xr.Dataset, width: Positive, *, signed: bool = False) -> xr.Dataset:
    """Add the label `offset_bin`, for sorting or sharing filters where offsets are irregular.

    Parameters
    ----------
    width
        The width of a bin. The label is the multiple of it that is nearest to the trace's offset.
    signed
        Keep the two sides of the shot apart.
    """
    offset = survey["offset"].variable.to_base_variable()
    return survey.assign_coords(
        offset_bin=np.floor((offset if signed else abs(offset)) / width + 0.5) * width
    )


def _given(labels: dict[str, Choice] | None, **named: Choice) -> dict[str, Any]:
    return {name: choice for name, choice in {**named, **(labels or {})}.items() if choice is not None}


def _matches(survey: xr.Dataset, choices: dict[str, Any]) -> xr.Variable:
    match = xr.Variable((), True)
    for name, choice in choices.items():
        values = cube.label(survey, name).to_base_variable()
        if isinstance(choice, Span):
            low, high = (
                (-np.inf if choice.min is None else choice.min),
                (np.inf if choice.max is None else choice.max),
            )
            match = match & (values >= low) & (values <= high)
        else:
            match = match & xr.DataArray(values).isin(np.atleast_1d(choice)).variable
    if match.ndim == len(cube.trace_dims(survey)):
        match = (match & cube.present(survey)).transpose(*cube.trace_dims(survey))
    return match


def _run(chosen: np.ndarray) -> slice | np.ndarray:
    places = np.flatnonzero(chosen)
    return slice(places[0], places[-1] + 1) if places[-1] - places[0] == len(places) - 1 else places


def _ranges(survey: xr.Dataset, choices: dict[str, Any]) -> str:
    spans = []
    for name in choices:
        values = cube.label(survey, name).to_base_variable().astype(float).where(cube.present(survey))
        spans.append(f"{name} {float(values.min()):g} to {float(values.max()):g}")
    return f"The survey has {some(spans)}."

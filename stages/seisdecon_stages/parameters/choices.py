"""Choosing traces by their labels."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field, model_validator

from seisdecon_stages import cube
from seisdecon_stages.engine import runs
from seisdecon_stages.engine.grouping.groups import doubt_joined
from seisdecon_stages.engine.grouping.labelled import at_hand
from seisdecon_stages.errors import some
from seisdecon_stages.parameters.params import Number, Settings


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


def given_choices(labels: dict[str, Choice] | None, **named: Choice) -> dict[str, Any]:
    """The choices that were made, by label."""
    return {name: choice for name, choice in {**named, **(labels or {})}.items() if choice is not None}


def matches(survey: xr.Dataset, choices: dict[str, Any]) -> xr.Variable:
    """Which traces match every choice."""
    match = xr.Variable((), True)
    for name, choice in choices.items():
        values = cube.key_label(survey, name)
        if isinstance(choice, Span):
            low, high = (
                (-np.inf if choice.min is None else choice.min),
                (np.inf if choice.max is None else choice.max),
            )
            match = match & (values >= low) & (values <= high)
        else:
            found = xr.DataArray(values).isin(np.atleast_1d(choice))
            if name == "offset" and _has_offset_word(survey):  # the reader may have refined its whole numbers
                found = found | xr.DataArray(values).round().isin(np.atleast_1d(choice))
            match = match & found.variable
    if match.ndim == len(cube.trace_dims(survey)):
        match = (match & cube.present(survey)).transpose(*cube.trace_dims(survey))
    return match


def _has_offset_word(survey: xr.Dataset) -> bool:
    source = survey.attrs.get("source", {})
    return bool(source) and "offset" not in (*source.get("inferred", ()), *source.get("supplied", ()))


def doubt_choices(survey: xr.Dataset, choices: dict[str, Any], stage: str) -> None:
    """Warn of listed values that no trace has, or that stand for several places. Lazy labels are not read."""
    for name, choice in choices.items():
        values = cube.key_label(survey, name)
        if at_hand(survey, values):
            doubt_joined(survey, [name])
        listed = isinstance(choice, list) and values.chunks is None
        if listed and (absent := np.setdiff1d(choice, values.values).tolist()):
            runs.warn(f"{stage}: the survey has no {name} {some([f'{value:.10g}' for value in absent])}.")


def no_match(survey: xr.Dataset, choices: dict[str, Any]) -> str:
    """A message for choices that no trace matches, with the values that the survey has."""
    spans = []
    for name in choices:
        values = cube.key_label(survey, name).astype(float).where(cube.present(survey))
        spans.append(f"{name} {float(values.min()):.10g} to {float(values.max()):.10g}")
    return f"no trace matches. The survey has {some(spans)}."

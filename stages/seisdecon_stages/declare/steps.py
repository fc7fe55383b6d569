"""Steps as a flow writes them: finding their stages, and running them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import xarray as xr
from pydantic import Field, PlainValidator, ValidationInfo

from seisdecon_stages.declare.registry import no_stage, stages
from seisdecon_stages.declare.stage import Stage
from seisdecon_stages.errors import InputError

Step = tuple[str, dict[str, Any]]


def split_step(step: Any) -> Step:
    """The name and parameters of a step that is written `name` or `{name: {parameters}}`."""
    if isinstance(step, str):
        return step, {}
    if not isinstance(step, Mapping) or len(step) != 1:
        raise InputError(
            f"a step is one stage with its parameters, such as {{gain: {{tpow: 2}}}}, not {step!r:.80}. "
            "In a flow file, indent the parameters further than the stage's name."
        )
    ((name, given),) = step.items()
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"the parameters of {name} must be written as {{name: value}}, not {given!r:.80}.")
    return str(name), dict(given or {})


def find_step(name: str, others: Sequence[str] = ()) -> Stage:
    """The stage of that name, which must turn a survey into a survey. `others` are offered in errors too."""
    found = stages().get(name)
    if found is None:
        raise no_stage(name, [*(key for key, item in stages().items() if item.kind == "traces"), *others])
    if found.kind != "traces":
        remedy = (
            "Use its decon stage with save_filters." if found.kind == "filters" else "Call it from Python."
        )
        raise InputError(f"{name} does not return a survey, so it cannot be a step. {remedy}")
    return found


def run_steps(survey: xr.Dataset, steps: Sequence[Any]) -> xr.Dataset:
    """Pass a survey through steps that are written as in a flow."""
    for step in steps:
        name, given = split_step(step)
        survey = find_step(name)(survey, **given)
    return survey


def may_regroup(steps: Sequence[Any]) -> bool:
    """Whether these steps may leave traces at other places of the cube."""
    found = [find_step(split_step(step)[0]) for step in steps]
    return any(stage.origin or not stage.keeps_gathers for stage in found)


def _design_source(value: Any, info: ValidationInfo) -> Any:
    if value is None or isinstance(value, xr.Dataset):
        return value
    base = (info.context or {}).get("base")
    steps = map(split_step, value if isinstance(value, list) else [value])
    return [{name: find_step(name).check(given, base)} for name, given in steps]


DesignOn = Annotated[
    Any,
    PlainValidator(_design_source),
    Field(description="steps that make a disposable copy to design on, or in Python that copy itself"),
]

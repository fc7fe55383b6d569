"""The stage declaration: one typed function gives the Python call, the flow schema and the help."""

import functools
import importlib
import inspect
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeVar, cast

import xarray as xr
from pydantic import BaseModel, Field, PlainValidator, ValidationInfo, create_model

from seisdecon_stages import cube
from seisdecon_stages.engine import ports
from seisdecon_stages.engine.admit import as_cube
from seisdecon_stages.errors import InputError, suggest
from seisdecon_stages.parameters import params

Kind = Literal["traces", "filters", "measure"]
"""What a stage returns: a survey, filters, or a measurement. Only the first can be a step of a flow."""

Step = tuple[str, dict[str, Any]]
F = TypeVar("F", bound=Callable[..., xr.Dataset])

_FAMILIES = ("conditioning", "decon", "surface", "analysis")
_declared: dict[str, "Stage"] = {}


@dataclass(frozen=True)
class Stage:
    """A declared stage."""

    name: str
    function: Callable[..., xr.Dataset]
    needs: tuple[str, ...]
    kind: Kind

    @functools.cached_property
    def parameters(self) -> list[inspect.Parameter]:
        """The parameters after the survey."""
        return list(inspect.signature(self.function).parameters.values())[1:]

    @functools.cached_property
    def model(self) -> type[BaseModel]:
        """The schema of the parameters."""
        fields: dict[str, Any] = {
            p.name: (p.annotation, ... if p.default is p.empty else p.default) for p in self.parameters
        }
        return create_model(self.name, __base__=params.Settings, **fields)

    def check(self, given: Mapping[str, Any], base: str | None = None) -> dict[str, Any]:
        """All parameters, checked, with defaults filled in and relative paths starting at `base`."""
        return dict(params.check(self.model, given, self.name, base))

    def __call__(self, survey: xr.Dataset, /, *first: Any, **given: Any) -> xr.Dataset:
        if len(first) > 1 or (first and self.parameters[0].name in given):
            raise InputError(f"{self.name} takes the survey and one value by position; name the others.")
        values = self.check({self.parameters[0].name: first[0], **given} if first else given)
        try:
            survey = as_cube(survey)
            for name in self.needs:
                cube.label(survey, name)
            result = self.function(survey, **values)
        except ports.Rehearsed:
            if self.kind != "traces":
                raise
            result = survey
        except InputError as error:
            if str(error).startswith(f"{self.name}:"):
                raise
            raise InputError(f"{self.name}: {error}") from None
        inputs = [*survey.attrs.get("inputs", []), *params.paths_in(values, params.InputPath)]
        result = result.assign_attrs(inputs=list(dict.fromkeys(inputs)))
        chosen = result.attrs.pop("chosen", None) if self.kind == "traces" else result.attrs.get("chosen")
        return cube.with_step(result, survey, self.name, recorded(values), chosen)


def stage(needs: Sequence[str] = (), kind: Kind = "traces") -> Callable[[F], F]:
    """Declare a stage: a function of a survey and typed parameters, whose docstring is its help.

    The function receives a checked cube that has the labels in `needs`, and checked parameters. Its
    result gets a history. If it starts a pass when called, it makes all of its checks first, and a
    stage of kind "traces" then keeps the shape of the cube: a flow's rehearsal relies on both.
    """

    def declare(function: F) -> F:
        declared = _declared[function.__name__] = Stage(function.__name__, function, tuple(needs), kind)

        @functools.wraps(function)
        def call(survey: xr.Dataset, *first: Any, **given: Any) -> xr.Dataset:
            return declared(survey, *first, **given)

        return cast(F, call)

    return declare


@functools.cache
def stages() -> dict[str, Stage]:
    """Every stage, by name."""
    for family in _FAMILIES:
        package = importlib.import_module(f"seisdecon_stages.{family}")
        for module in pkgutil.iter_modules(package.__path__):
            importlib.import_module(f"{package.__name__}.{module.name}")
    return dict(sorted(_declared.items()))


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
        names = [key for key, item in stages().items() if item.kind == "traces"]
        raise InputError(f"there is no stage '{name}'. {suggest(name, [*names, *others])}")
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


def recorded(value: Any) -> Any:
    """Parameters as JSON. A Dataset stands as the store that it came from, or else as its own history."""
    value = params.plain(value)
    if isinstance(value, xr.Dataset):
        return value.attrs.get("stored_at") or {"history": cube.history(value)}
    if isinstance(value, dict):
        return {key: recorded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [recorded(item) for item in value]
    return str(value) if isinstance(value, str) else value

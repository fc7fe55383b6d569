"""Refusing a faulty declaration when it is made, and not when a flow first uses it."""

import functools
import inspect
import typing
from collections.abc import Callable, Collection, Mapping
from types import GenericAlias
from typing import Any

from pydantic import BaseModel, PydanticUserError, TypeAdapter, ValidationError

from seisdecon_stages.errors import InputError, suggest
from seisdecon_stages.parameters.params import Settings

_RESERVED = (
    *("input", "output", "report", "steps", "save"),
    *("open_survey", "synthetic_survey", "describe", "save_report", "plot", "summary"),
)
"""Names that flows, histories and the accessor have other uses for."""


def check_options(needs: Any, kind: Any, traits: Mapping[str, Any], known: Collection[str]) -> None:
    """The arguments of a decorator."""
    if callable(needs):
        raise InputError(
            f"{needs.__name__}: write the decorator with its brackets, as in @stage() or @design()."
        )
    if isinstance(needs, str) or not all(isinstance(name, str) for name in needs):
        raise InputError(f"needs is a list of labels, such as needs=['offset'], not {needs!r}.")
    if kind not in ("traces", "filters", "measure"):
        raise InputError(f"kind is 'traces', 'filters' or 'measure', not {kind!r}.")
    for name in traits:
        if name not in known:
            raise InputError(
                f"a declaration has no option '{name}'. {suggest(name, ['needs', 'kind', *known])}"
            )


def checked(function: Callable[..., Any]) -> Callable[..., Any]:
    """A user's function, with a signature whose annotations are real types."""
    name = getattr(function, "__name__", repr(function))
    if not inspect.isfunction(function) or not name.isidentifier():
        raise InputError(f"a stage is a function with a name of its own, and {name} is not.")
    if name != name.lower() or name.startswith("_"):
        raise InputError(f"{name}: a stage's name is in lower case, and does not start with an underscore.")
    if name in _RESERVED:
        raise InputError(f"the name '{name}' is taken by seisdecon. Give your stage another.")
    signature = inspect.signature(function)
    parameters = list(signature.parameters.values())
    first = parameters[0] if parameters else None
    if first is None or first.default is not first.empty or first.kind > first.POSITIONAL_OR_KEYWORD:
        raise InputError(f"{name}: a stage's first parameter is the survey, as in def {name}(survey, ...).")
    typed = [parameters[0], *(_typed(function, parameter) for parameter in parameters[1:])]

    @functools.wraps(function)
    def resolved(*arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    resolved.__signature__ = signature.replace(parameters=typed)  # type: ignore[attr-defined]
    return resolved


def check_schema(declared: Any) -> None:
    """Build the schema now, and try each default against its own type."""
    try:
        declared.model.model_rebuild(force=True)
    except (PydanticUserError, TypeError, NameError, ValueError) as error:
        raise InputError(
            f"{declared.name}: its parameters' types cannot be checked: {str(error).splitlines()[0]}"
        ) from None
    for name, field in declared.model.model_fields.items():
        try:
            listed: Any = GenericAlias(list, field.rebuild_annotation())
            if not field.is_required() and field.default is not None:
                adapter: Any = TypeAdapter(listed, config=Settings.model_config)
                adapter.validate_python([field.default])
        except ValidationError as error:
            reason = error.errors()[0]["msg"]
            raise InputError(
                f"{declared.name}: the default of '{name}' does not suit its type: {reason}."
            ) from None


def _typed(function: Callable[..., Any], parameter: inspect.Parameter) -> inspect.Parameter:
    owner, name, annotation = function.__name__, parameter.name, parameter.annotation
    if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
        raise InputError(f"{owner}: a flow names each parameter, so '{parameter}' cannot be one.")
    if (
        name != name.lower()
        or name.startswith("_")
        or (name.startswith("model_") and hasattr(BaseModel, name))
    ):
        raise InputError(
            f"{owner}: '{name}' cannot be a parameter. Use lower case, with no underscore in front."
        )
    if annotation is parameter.empty:
        raise InputError(f"{owner}: the parameter '{name}' needs a type annotation, as in '{name}: float'.")
    if not isinstance(annotation, str):
        return parameter
    try:
        holder = type("holder", (), {"__annotations__": {name: annotation}})
        hints = typing.get_type_hints(
            holder, localns=inspect.unwrap(function).__globals__, include_extras=True
        )
    except Exception as error:  # an annotation is any expression
        raise InputError(f"{owner}: the type of '{name}' cannot be found: {error}.") from None
    return parameter.replace(annotation=hints[name])

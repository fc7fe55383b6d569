"""Checking parameters against their types, with one plain sentence for the first fault."""

import functools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo

from seisdecon_stages import cube
from seisdecon_stages.errors import suggest
from seisdecon_stages.parameters.params import InputFile, OutputFile, ParameterError, plain

M = TypeVar("M", bound=BaseModel)

_LABEL_WORDS = frozenset({*cube.LABELS, "trace", "gather", "survey"})


def check(
    model: type[M], values: Mapping[str, Any], owner: str, base: str | None = None, own: Collection[str] = ()
) -> M:
    """Validate `values`. Choices and standard labels may be in any case, unless they are `own` names."""
    given = {
        name: _lowered(value, _words(model, name), own) if name in model.model_fields else value
        for name, value in plain(values).items()
    }
    try:
        return model.model_validate(given, context={"base": base})
    except ValidationError as failure:
        raise _explain(model, values, owner, failure.errors()) from None


def expected(field: FieldInfo) -> str:
    """What a parameter takes, with its unit, also where its type is optional or a list."""
    return field.description or next(_descriptions(field.annotation), "")


def _descriptions(annotation: Any) -> Iterator[str]:
    parts = get_args(annotation)
    yield from (
        part.description for part in reversed(parts) if isinstance(part, FieldInfo) and part.description
    )
    for part in () if get_origin(annotation) is Literal else parts:
        yield from (
            f"a list; each {text}" if get_origin(annotation) is list else text for text in _descriptions(part)
        )


@functools.cache
def _words(model: type[BaseModel], name: str) -> frozenset[Any]:
    """The words that a parameter knows. One that may be a path takes no label in another case."""
    parts = list(_parts(model.model_fields[name].annotation))
    choices = frozenset(word for part in parts if get_origin(part) is Literal for word in get_args(part))
    is_path = any(part is InputFile or part is OutputFile for part in parts)
    validators = model.model_fields[name].metadata
    is_path |= any(check in validators for kind in (InputFile, OutputFile) for check in get_args(kind)[1:])
    return choices if is_path else choices | _LABEL_WORDS


def _parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
    for part in (
        [f.annotation for f in annotation.model_fields.values()] if is_model else get_args(annotation)
    ):
        yield from _parts(part)


def _lowered(value: Any, words: frozenset[Any], own: Collection[str]) -> Any:
    if type(value) is dict:
        return {key: _lowered(item, words, own) for key, item in value.items()}
    if type(value) is list and not (value and isinstance(value[0], float)):
        return [_lowered(item, words, own) for item in value]
    return value.lower() if type(value) is str and value.lower() in words and value not in own else value


def _explain(
    model: type[BaseModel], values: Mapping[str, Any], owner: str, faults: Sequence[Any]
) -> ParameterError:
    fields = model.model_fields
    for name in values:
        if name not in fields:
            return ParameterError(f"{owner} has no parameter '{name}'. {suggest(name, fields)}", str(name))
    if not faults[0]["loc"]:
        return ParameterError(f"{owner}: {faults[0]['msg'].removeprefix('Value error, ')}")
    key = str(faults[0]["loc"][0])
    wanted = expected(fields[key])
    if key not in values:
        return ParameterError(f"{owner} needs '{key}'" + (f" ({wanted})." if wanted else "."))
    faults = [fault for fault in faults if fault["loc"][0] == key]
    given = repr(plain(values[key]))
    given = given if len(given) <= 80 else given[:77] + "..."
    # A union gives faults for each of its members. Our own checks say more than type mismatches do.
    own = [fault for fault in faults if fault["type"] == "value_error"]
    if own:
        return ParameterError(f"{owner}: {key}: {own[0]['msg'].removeprefix('Value error, ')}", key)
    if inner := _nearest_member(faults):
        part, kind = inner["loc"][-1], inner["type"]
        reasons = {"extra_forbidden": f"it has no key '{part}'", "missing": f"it lacks '{part}'"}
        reason = reasons.get(kind, inner["msg"].replace("Input", f"its {part}"))
    elif isinstance(values[key], str) and re.fullmatch(r"[-+\d. ]+(,[-+\d. ]+)+", values[key]):
        reason = f"a list needs brackets, as in [{values[key]:.60}], and a decimal mark is a point"
    elif len(faults) > 1 and wanted:
        return ParameterError(f"{owner}: {key} is {given}; expected {wanted}.", key)
    else:
        reason = faults[0]["msg"].replace("Input", "it").replace("Field required", "a part is missing")
    hint = f" (expected {wanted})" if wanted else ""
    return ParameterError(f"{owner}: {key} is {given}, but {reason[0].lower()}{reason[1:]}{hint}.", key)


def _nearest_member(faults: Sequence[Any]) -> Any:
    """Of the sets of named values that a parameter may be, the first fault of the one with fewest."""
    members: dict[Any, list[Any]] = {}
    for fault in faults:
        place = fault["loc"]
        if len(place) > 1 and isinstance(place[-1], str) and place[-1].isidentifier() and place[-1].islower():
            named = (
                fault["type"] in ("extra_forbidden", "missing", "literal_error") or str(place[-2]).istitle()
            )
            members.setdefault(place[:-1], []).extend([fault] * named)
    nearest = min(filter(None, members.values()), key=len, default=[])
    return next(
        (fault for fault in nearest if fault["type"] == "extra_forbidden"), nearest[0] if nearest else None
    )

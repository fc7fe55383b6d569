"""Changes to a flow from outside its file: `--set KEY=VALUE`."""

from collections.abc import Mapping, Sequence
from typing import Any

from seisdecon.files.documents import Items, Keys, line_of, load_text
from seisdecon_stages.errors import InputError, suggest
from seisdecon_stages.parameters.params import Labelled

ENDS = ("input", "output", "report")
_NAMED = ("headers", "labels")
"""Keys whose own keys are the user's names for labels, which keep their case."""


def parse_settings(texts: Sequence[str]) -> dict[str, Any]:
    """`KEY=VALUE` texts as a mapping. Values are read as YAML."""
    settings = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set takes KEY=VALUE, such as gain.tpow=2, not '{text}'.")
        settings[key.strip()] = load_text(value, f"--set {key}")
    return settings


def override(document: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a flow with each dotted key set.

    A key starts with `input`, `output` or `report`, with the name of a stage that the flow uses once, or
    with `steps.N`, where N counts from 0.
    """
    document = _unshared(document)
    for key, value in settings.items():
        first, *rest = _parts(key)
        if first in ENDS:
            if rest and not isinstance(document.get(first), dict):
                document[first] = {"path": document.get(first)}
            _put(document, [first, *rest], value, key)
        else:
            step, rest = _find_step(document.get("steps") or [], key)
            (name,) = step
            _put(step, [name, *(rest[1:] if rest[:1] == [name] else rest)], value, key)
    return document


def _parts(key: str) -> list[str]:
    parts = key.split(".")
    return [part if i and parts[i - 1].lower() in _NAMED else part.lower() for i, part in enumerate(parts)]


def _unshared(value: Any, keep_case: bool = False) -> Any:
    """A deep copy with keys in lower case. What aliases shared is separate, so that a change is made once."""
    if not isinstance(value, dict | list) or isinstance(value, Labelled):
        return value
    result: Any = Keys() if isinstance(value, dict) else Items()
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        name = key.lower() if isinstance(key, str) and not keep_case else key
        item = _unshared(item, name in _NAMED)
        if isinstance(value, list):
            result.append(item)
        elif name in result:
            line = f"line {line_of(value, key)}: " if line_of(value, key) else ""
            raise InputError(f"{line}the key '{key}' is given twice, in different letter case.")
        else:
            result[name] = item
        if line_of(value, key):
            result.lines[name] = line_of(value, key)
    return result


def _find_step(steps: list[Any], key: str) -> tuple[dict[str, Any], list[str]]:
    parts = _parts(key)
    first, *rest = parts[1:] if parts[0] == "steps" and len(parts) > 1 else parts
    steps[:] = [{step.lower(): {}} if isinstance(step, str) else step for step in steps]
    names = [next(iter(step)) if isinstance(step, dict) and len(step) == 1 else "" for step in steps]
    places = [i for i, name in enumerate(names) if name and first in (name, str(i))]
    if not places:
        raise InputError(
            f"--set {key}: the flow has no step '{first}'. {suggest(first, [*filter(None, names), *ENDS])}"
        )
    if len(places) > 1:
        choices = " or ".join(".".join(["steps", str(place), *rest]) for place in places)
        raise InputError(f"--set {key}: the flow has {first} {len(places)} times. Write {choices}.")
    return steps[places[0]], rest


def _put(holder: Any, path: list[str], value: Any, key: str) -> None:
    for depth, part in enumerate(path):
        place: Any = part
        if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
            place = int(part)
        elif not isinstance(holder, dict):
            raise InputError(f"--set {key}: '{path[depth - 1]}' has no part '{part}'.")
        if depth == len(path) - 1:
            holder[place] = _unshared(value, part in _NAMED)
            getattr(holder, "lines", {}).pop(place, None)
            return
        if isinstance(holder, dict) and holder.get(place) is None:
            holder[place] = Keys()
        holder = holder[place]

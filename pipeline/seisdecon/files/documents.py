"""Safe YAML with line numbers and stated limits."""

import re
from typing import Any

import yaml

from seisdecon.files.text import read_text
from seisdecon_stages.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
MAX_ALIASES = 1_000
MAX_VALUES = 500_000
"""Values in a document once its aliases are written out."""

_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


class Keys(dict[str, Any]):
    """A mapping that knows the line of each key."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[Any, int] = {}


class Items(list[Any]):
    """A list that knows the line of each item."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[Any, int] = {}


def line_of(container: Any, key: Any) -> int | None:
    """The line of a key or item, if it came from a file."""
    return getattr(container, "lines", {}).get(key)


def load_file(url: str, what: str) -> Any:
    """The one document in a file. `what` names its kind in errors."""
    return load_text(read_text(url, MAX_BYTES, what, has_names=True), url)


def load_text(text: str, name: str) -> Any:
    """The one document in some text, as `Keys`, `Items`, numbers, booleans, None and text.

    Plain values follow YAML 1.2: `1e-3` is a number, `010` is ten, and `no` and `1:30` are text.
    """
    # Documents pasted from a page or a word processor are indented with no-break spaces.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])\xa0+", lambda match: " " * len(match[0]), text)
    try:
        builder = _Builder(text, name)
        documents = builder.documents()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        problem = str(error.problem)
        if "'\\t'" in problem:
            problem = "there is a tab; YAML takes only spaces"
        elif "escape" in f"{problem} {error.context}":
            problem += ". Put a path that has backslashes in single quotes"
        start = error.context_mark.line + 1 if error.context_mark else line
        since = f" (in what starts on line {start})" if start != line else ""
        raise InputError(f"{name}, line {line}: this is not valid YAML: {problem}{since}.") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} is not valid YAML: {str(error).splitlines()[0]}.") from None
    if len(documents) > 1:
        raise InputError(f"{name} holds {len(documents)} YAML documents, and must hold one.")
    return documents[0] if documents else None


def dump(value: Any) -> str:
    """YAML that `load_text` reads back as the same plain value."""
    return yaml.dump(
        value, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=100
    )


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def _text(dumper: yaml.SafeDumper, value: str) -> yaml.Node:
    style = None if isinstance(_scalar(value), str) else "'"
    return dumper.represent_scalar("tag:yaml.org,2002:str", str(value), style)


_Dumper.add_representer(str, _text)
_Dumper.add_multi_representer(str, _text)
_Dumper.add_multi_representer(dict, yaml.SafeDumper.represent_dict)
_Dumper.add_multi_representer(list, yaml.SafeDumper.represent_list)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if len(text) < 100 and _FLOAT.fullmatch(text) else text


class _Builder:
    """Builds values from parser events, so that no tag is ever acted on and limits apply as it goes."""

    def __init__(self, text: str, name: str) -> None:
        self.events, self.name = iter(yaml.parse(text, Loader=yaml.SafeLoader)), name
        self.anchors: dict[str, tuple[Any, int, int]] = {}
        self.values = self.aliases = self.deepest = 0

    def documents(self) -> list[Any]:
        found = [self._value(event, 0) for event in self.events if isinstance(event, yaml.NodeEvent)]
        return [document for document in found if document is not None]

    def _fault(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.name}, line {_line(event)}: {message}.")

    def _value(self, event: Any, depth: int) -> Any:
        before, outer, self.deepest = self.values, self.deepest, depth
        self.values += 1
        if depth > MAX_DEPTH:
            raise self._fault(event, f"nesting is deeper than the limit of {MAX_DEPTH} levels")
        if isinstance(event, yaml.AliasEvent):
            value = self._alias(event, depth)
        elif event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._fault(event, f"tags such as {event.tag:.60} are not allowed")
        elif isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _scalar(event.value)
        else:
            value = self._items(depth) if isinstance(event, yaml.SequenceStartEvent) else self._keys(depth)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = (value, self.values - before, self.deepest - depth)
        self.deepest = max(self.deepest, outer)
        return value

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self.anchors:
            raise self._fault(event, f"*{event.anchor} names no earlier anchor. Put a pattern in quotes")
        value, size, height = self.anchors[event.anchor]
        self.aliases, self.values, self.deepest = self.aliases + 1, self.values + size, depth + height
        if self.aliases > MAX_ALIASES or self.values > MAX_VALUES or self.deepest > MAX_DEPTH:
            limit = f"{MAX_ALIASES:,} aliases, {MAX_VALUES:,} values or {MAX_DEPTH} levels"
            raise self._fault(event, f"aliases go past the limit of {limit}")
        return value

    def _items(self, depth: int) -> Items:
        items = Items()
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.lines[len(items)] = _line(event)
            items.append(self._value(event, depth + 1))
        return items

    def _keys(self, depth: int) -> Keys:
        keys = Keys()
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._fault(event, "a key must be a name")
            key, value = event.value, self._value(next(self.events), depth + 1)
            if key in keys:
                raise self._fault(
                    event, f"the key '{key}' is given twice; the first is on line {keys.lines[key]}"
                )
            if key == "<<":
                for part in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(part, dict):
                        raise self._fault(event, "'<<' merges mappings only")
                    merged |= part
            else:
                keys[key], keys.lines[key] = value, _line(event)
        keys.update({key: value for key, value in merged.items() if key not in keys})
        return keys

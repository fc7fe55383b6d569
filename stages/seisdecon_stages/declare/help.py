"""Help on stages, made from their declarations."""

import inspect
import json
import re
import textwrap
from dataclasses import dataclass

from seisdecon_stages.declare.stage import Stage, stages
from seisdecon_stages.errors import InputError, suggest
from seisdecon_stages.parameters.params import plain

_FAMILIES = {
    "conditioning": "Conditioning",
    "decon": "Deconvolution",
    "surface": "Surface-consistent processing",
    "analysis": "Analysis",
}


@dataclass(frozen=True)
class _Entry:
    name: str
    default: str
    text: str
    form: str


def overview() -> str:
    """One line for each stage."""
    lines = []
    for title, members in _by_family():
        lines += [
            title,
            *(f"  {s.name:<32}{textwrap.shorten(_about(s).splitlines()[0], 100)}" for s in members),
            "",
        ]
    return "\n".join([*lines, "'seisdecon stages NAME' shows the parameters of one."])


def describe(name: str) -> str:
    """The full help of one stage."""
    if name not in stages():
        raise InputError(f"there is no stage '{name}'. {suggest(name, stages())}")
    found = stages()[name]
    lines = [name, "", _about(found), "", *_notes(found), ""]
    for entry in _entries(found):
        text = entry.text + (f" ({entry.form})" if entry.form else "")
        lines += [
            f"{entry.name}: {entry.default}",
            *textwrap.wrap(text, 100, initial_indent="    ", subsequent_indent="    "),
        ]
    return "\n".join(lines)


def reference() -> str:
    """Every stage, as Markdown. A design is described with the stage that applies it."""
    lines = [
        "# Stages",
        "",
        "`seisdecon stages --markdown` writes this page from the declarations. A stage has the same name and",
        "keywords in Python and in a flow. Times are seconds, frequencies hertz, and distances survey units.",
    ]
    for title, members in _by_family():
        lines += ["", f"## {title}"]
        for item in members:
            twins = [s for s in members if s.function.__doc__ == item.function.__doc__]
            if item.kind == "filters" and len(twins) > 1:
                continue
            halves = [
                f"`{s.name}` takes the same parameters and returns the filters."
                for s in twins
                if s is not item
            ]
            lines += ["", f"### {item.name}", "", _about(item), ""]
            lines += [" ".join(notes), ""] if (notes := [*_notes(item), *halves]) else []
            lines += ["| Parameter | Default | Meaning |", "|---|---|---|"]
            for entry in _entries(item):
                text = (entry.text + (f" *({entry.form})*" if entry.form else "")).replace("|", "\\|")
                lines.append(f"| `{entry.name}` | {entry.default} | {text} |")
    return "\n".join(lines)


def _by_family() -> list[tuple[str, list[Stage]]]:
    return [
        (title, [s for s in stages().values() if s.function.__module__.split(".")[1] == family])
        for family, title in _FAMILIES.items()
    ]


def _split(item: Stage) -> tuple[str, str]:
    about, _, parameters = inspect.cleandoc(item.function.__doc__ or "").partition("Parameters\n----------\n")
    return about.strip(), parameters


def _about(item: Stage) -> str:
    return _split(item)[0]


def _notes(item: Stage) -> list[str]:
    returns = {
        "filters": ["It returns filters, and is a step of a flow only with `save_filters`."],
        "measure": ["It returns a measurement, so it is called from Python and is not a step of a flow."],
    }
    return [f"It needs the label `{name}`." for name in item.needs] + returns.get(item.kind, [])


def _entries(item: Stage) -> list[_Entry]:
    texts = {
        name: " ".join(text.split())
        for names, text in re.findall(r"(?m)^(\S.*)\n((?:[ ].*\n?)+)", _split(item)[1])
        for name in names.split(", ")
    }
    return [
        _Entry(
            name,
            "required"
            if field.is_required()
            else "none"
            if field.default is None
            else json.dumps(plain(field.default)).replace('"', ""),
            texts.get(name, ""),
            field.description or "",
        )
        for name, field in item.model.model_fields.items()
    ]

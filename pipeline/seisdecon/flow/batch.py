"""One flow over many surveys of a catalog."""

import fnmatch
import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

from seisdecon.catalog.entries import PREFIX, Catalog
from seisdecon.files import paths
from seisdecon.flow.run import run
from seisdecon.flow.schema import Flow, load_flow
from seisdecon_stages.errors import InputError, suggest

log = logging.getLogger("seisdecon")

NAME = "{name}"


@dataclass(frozen=True)
class Outcome:
    """How the flow went for one survey."""

    name: str
    status: str
    """That of the run's record, or "failed"."""
    output: str | None = None
    error: Exception | None = None


def choose(catalog: Catalog, patterns: Sequence[str]) -> list[str]:
    """The surveys that names and patterns select, or all of them."""
    chosen = []
    for pattern in patterns or ["*"]:
        found = [name for name in catalog.names if fnmatch.fnmatchcase(name, pattern.removeprefix(PREFIX))]
        if not found:
            raise InputError(f"{catalog.file} has no survey '{pattern}'. {suggest(pattern, catalog.names)}")
        chosen += found
    return list(dict.fromkeys(chosen))


def load_template(flow: str, ends: Mapping[str, Any], settings: Mapping[str, Any]) -> Flow:
    """The flow of a batch, checked once for all surveys."""
    return load_flow(flow, {**ends, "input": f"{PREFIX}{NAME}"}, settings)


def run_batch(
    template: Flow, catalog: Catalog, names: Sequence[str], overwrite: bool = False, dry_run: bool = False
) -> Iterator[Outcome]:
    """Run a flow on each survey in turn, as with `--resume`. A failure does not stop the rest."""
    for number, name in enumerate(names, 1):
        log.info("%s (%d of %d)", name, number, len(names), extra={"facts": {"survey": name}})
        try:
            flow = for_survey(template, catalog[name].name)
            record = run(flow, overwrite, True, dry_run, nullcontext, catalog.file)
        except Exception as error:
            expected = isinstance(error, InputError | OSError)
            log.error("%s: %s", name, error, exc_info=not expected, extra={"facts": {"survey": name}})
            yield Outcome(name, "failed", error=error)
        else:
            yield Outcome(name, record["status"], flow.output.url)


def for_survey(template: Flow, name: str) -> Flow:
    """The flow with `{name}` filled in. An output that has none goes into a folder of that name."""
    outputs = template.outputs()

    def fill(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: fill(item) for key, item in value.items()}
        if isinstance(value, list):
            return [fill(item) for item in value]
        if isinstance(value, str) and value in outputs and NAME not in value:
            folder = paths.parent(value)
            return f"{folder}/{name}{value[len(folder) :]}"
        return value.replace(NAME, name) if isinstance(value, str) else value

    flow = load_flow(fill(template.written()))
    steps = [replace(step, place=old.place) for step, old in zip(flow.steps, template.steps, strict=True)]
    return replace(flow, file=template.file, steps=steps)

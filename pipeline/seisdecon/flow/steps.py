"""Passing a survey through the steps of a flow, in rehearsal or in earnest."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import xarray as xr

from seisdecon.access import side_output
from seisdecon.files.staging import Staging
from seisdecon.flow.schema import Flow, Source, Step, blame
from seisdecon.inputs import open_survey
from seisdecon.outputs import output_format, write
from seisdecon.synthetic.survey import synthetic_survey
from seisdecon_stages.declare.stage import stages
from seisdecon_stages.engine import passes, ports
from seisdecon_stages.filters.dataset import filter_names
from seisdecon_stages.parameters import params

T = TypeVar("T")

Put = Callable[[str, Callable[[Staging], None]], None]
"""Given a path and a function that writes it, applies the run's rules for outputs."""


@dataclass
class Trail:
    """What a flow made on its way."""

    surveys: list[tuple[str, xr.Dataset]]
    """The input, and then the lazy survey after each stage, with the stage's name."""
    filters: list[tuple[str, xr.Dataset]] = field(default_factory=list)
    """The filters that stages designed."""

    @property
    def result(self) -> xr.Dataset:
        """The survey after the last step."""
        return self.surveys[-1][1]


@dataclass(frozen=True)
class Rehearsal:
    """One step as it was checked."""

    step: Step
    trail: Trail
    """The trail up to and including this step."""
    passes: list[str]
    """The passes that it would have started."""
    lazy: bool
    """Whether it was taken in full, so that the run need not take it again."""
    warnings: list[warnings.WarningMessage]


class _SharedDesigns(list[xr.Dataset]):
    """Computes the filters that many traces share as they are designed, for the data and a report alike."""

    def append(self, filters: xr.Dataset) -> None:
        names = [n for n in filter_names(filters) if filters[n].attrs["per"] not in ("trace", "gather")]
        if lazy := [name for name in names if filters[name].chunks is not None]:
            held = passes.persist("design", *(filters[name].data for name in lazy))
            for name, data in zip(lazy, held, strict=True):
                filters[name].data = data
        super().append(filters)


@contextmanager
def setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    """Set a context variable for the length of a block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def open_source(source: Source) -> xr.Dataset:
    """The input of a flow."""
    return open_survey(source.paths, **source.options) if source.paths else synthetic_survey(**source.options)


def writing(url: str) -> str:
    """The title of the pass that writes an output."""
    return f"writing {url.rpartition('/')[2]}"


def rehearse(flow: Flow, survey: xr.Dataset) -> list[Rehearsal]:
    """Check every step against the survey, without reading a sample."""

    def put(url: str, _: Callable[[Staging], None]) -> None:
        with passes.announce(writing(url)):
            pass

    trail, plan = Trail([("input", survey)]), []
    written: set[str] = set()
    for step in flow.steps:
        planned: list[str] = []
        trail = Trail(list(trail.surveys), list(trail.filters))
        possible = written.isdisjoint(params.paths_in(step.values, params.InputPath))
        with (
            warnings.catch_warnings(record=True) as caught,
            setting(side_output, put),
            setting(ports.rehearsal, planned),
            suppress(ports.Rehearsed),
        ):
            if possible:
                _take(flow, step, trail, put)
        written.update(step.outputs())
        plan.append(Rehearsal(step, trail, planned, possible and not planned, caught))
    return plan


def perform(flow: Flow, survey: xr.Dataset, plan: list[Rehearsal], put: Put, written: set[str]) -> Trail:
    """Take every step. Designs that iterate, and side outputs, run now; the rest stays lazy.

    `written` are the outputs that the run being resumed has finished.
    """
    trail, start = Trail([("input", survey)]), 0
    while start < len(plan) and plan[start].lazy:
        for caught in plan[start].warnings:
            warnings.warn_explicit(caught.message, caught.category, caught.filename, caught.lineno)
        trail, start = plan[start].trail, start + 1
    for place, step in enumerate(flow.steps if flow.report is None else []):  # a report shows every step
        if (url := _store_of(step)) in written:
            saved = open_survey(url).assign_attrs(inputs=[*survey.attrs.get("inputs", []), url])
            trail, start = Trail([("input", survey), (step.name, saved)]), place + 1
    with setting(side_output, put):
        for step in flow.steps[start:]:
            _take(flow, step, trail, put)
    return trail


def _store_of(step: Step) -> str:
    """The Zarr store that a `save` step writes, or an empty text."""
    is_store = step.target and output_format(step.target.url, step.target.options) == "zarr"
    return step.target.url if step.target and is_store else ""


def _take(flow: Flow, step: Step, trail: Trail, put: Put) -> None:
    name, survey = trail.surveys[-1]
    if ports.rehearsal.get() is None:  # this step and later ones go on from here, and repeat no sweep
        survey = passes.settle(survey)
        trail.surveys[-1] = (name, survey)
    if step.target:
        put(step.target.url, partial(write, survey, options=step.target.options))
        if _store_of(step):  # reading it back is cheaper than redoing it
            trail.surveys[-1] = (name, open_survey(step.target.url).assign_attrs(survey.attrs))
        return
    designed: list[xr.Dataset] = _SharedDesigns() if flow.report else []
    with blame(step.place), setting(ports.designed, designed):
        result = stages()[step.name](trail.result, **step.values)
    trail.filters += [(step.name, filters) for filters in designed[-1:]]
    if stages()[step.name].kind == "traces":
        trail.surveys.append((step.name, result))

"""Passing a survey through the steps of a flow, in rehearsal or in earnest."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

import xarray as xr

from seisdecon.access import Put, StageFiles
from seisdecon.files.staging import Staging
from seisdecon.flow.schema import Flow, Source, Step, blame
from seisdecon.inputs import open_survey
from seisdecon.outputs import output_format, write
from seisdecon.synthetic.survey import synthetic_survey
from seisdecon_stages.declare.registry import stages
from seisdecon_stages.engine import passes, runs
from seisdecon_stages.errors import InputWarning
from seisdecon_stages.parameters import params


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
    warnings: list[str]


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
        heard: list[str] = []
        trail = Trail(list(trail.surveys), list(trail.filters))
        possible = written.isdisjoint(params.paths_in(step.values, params.InputPath))
        with (
            warnings.catch_warnings(action="ignore", category=InputWarning),
            runs.changed(files=StageFiles(put), rehearsal=planned, listeners=(heard,)),
            suppress(runs.Rehearsed),
        ):
            if possible:
                _take(flow, step, trail, put)
        written.update(step.outputs())
        plan.append(Rehearsal(step, trail, planned, possible and not planned, heard))
    return plan


def perform(flow: Flow, survey: xr.Dataset, plan: list[Rehearsal], put: Put, written: set[str]) -> Trail:
    """Take every step. Designs that iterate, and side outputs, run now; the rest stays lazy.

    `written` are the outputs that the run being resumed has finished.
    """
    trail, start = Trail([("input", survey)]), 0
    while start < len(plan) and plan[start].lazy:
        for message in plan[start].warnings:
            runs.warn(message)
        trail, start = plan[start].trail, start + 1
    for place, step in enumerate(flow.steps if flow.report is None else []):  # a report shows every step
        if (url := _store_of(step)) in written:
            saved = open_survey(url).assign_attrs(inputs=[*survey.attrs.get("inputs", []), url])
            trail, start = Trail([("input", survey), (step.name, saved)]), place + 1
    with runs.changed(files=StageFiles(put)):
        for step in flow.steps[start:]:
            _take(flow, step, trail, put)
    return trail


def _store_of(step: Step) -> str:
    """The Zarr store that a `save` step writes, or an empty text."""
    is_store = step.target and output_format(step.target.url, step.target.options) == "zarr"
    return step.target.url if step.target and is_store else ""


def _take(flow: Flow, step: Step, trail: Trail, put: Put) -> None:
    name, survey = trail.surveys[-1]
    if runs.current().rehearsal is None:  # this step and later ones go on from here, and repeat no sweep
        survey = passes.settle(survey)
        trail.surveys[-1] = (name, survey)
    if step.target:
        put(step.target.url, partial(write, survey, options=step.target.options))
        if _store_of(step):  # reading it back is cheaper than redoing it
            trail.surveys[-1] = (name, open_survey(step.target.url).assign_attrs(survey.attrs))
        return
    designed: list[xr.Dataset] = []
    with blame(step.place), runs.changed(designed=designed, holds_designs=flow.report is not None):
        result = stages()[step.name](trail.result, **step.values)
    trail.filters += [(step.name, filters) for filters in designed[-1:]]
    if stages()[step.name].kind == "traces":
        trail.surveys.append((step.name, result))

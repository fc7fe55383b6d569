"""Passing a survey through the steps of a flow, in rehearsal or in earnest."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import xarray as xr

from seisdecon.flow.schema import Flow, Source, Step, blame
from seisdecon.io.staging import Staging
from seisdecon.io.survey import open_survey, output_format, side_output, write
from seisdecon.synthetic.survey import synthetic_survey
from seisdecon_stages import params, passes, ports
from seisdecon_stages.errors import InputWarning
from seisdecon_stages.stage import stages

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


def rehearse(flow: Flow, survey: xr.Dataset) -> tuple[Trail, list[tuple[Step, list[str]]]]:
    """Check every step against the survey without reading a sample. Also gives each step's first passes."""

    def put(url: str, _: Callable[[Staging], None]) -> None:
        with passes.announce(f"writing {url.rpartition('/')[2]}"):
            pass

    trail, plan = Trail([("input", survey)]), []
    written: set[str] = set()
    with warnings.catch_warnings(), setting(side_output, put):
        warnings.simplefilter("ignore", InputWarning)  # the run itself gives them
        for step in flow.steps:
            planned: list[str] = []
            with setting(ports.rehearsal, planned), suppress(ports.Rehearsed):
                if written.isdisjoint(params.paths_in(step.values, params.InputPath)):
                    _take(step, trail, put)
            written.update(step.outputs())
            plan.append((step, planned))
    return trail, plan


def perform(flow: Flow, survey: xr.Dataset, put: Put) -> Trail:
    """Take every step. Designs that iterate, and side outputs, run now; the rest stays lazy."""
    trail = Trail([("input", survey)])
    with setting(side_output, put):
        for step in flow.steps:
            _take(step, trail, put)
    return trail


def _take(step: Step, trail: Trail, put: Put) -> None:
    if step.target:
        survey, url = passes.settle(trail.result), step.target.url
        put(url, partial(write, survey, options=step.target.options))
        if output_format(url, step.target.options) == "zarr":  # reading it back is cheaper than redoing it
            survey = open_survey(url).assign_attrs(survey.attrs)
        trail.surveys[-1] = (trail.surveys[-1][0], survey)
        return
    designed: list[xr.Dataset] = []
    with blame(step.place), setting(ports.designed, designed):
        result = stages()[step.name](trail.result, **step.values)
    trail.filters += [(step.name, filters) for filters in designed[-1:]]
    if stages()[step.name].kind == "traces":
        trail.surveys.append((step.name, result))

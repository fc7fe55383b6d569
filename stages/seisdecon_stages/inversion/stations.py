"""The terms of a surface-consistent model, with the stations of all of them as the rows of one table."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import AfterValidator, Field

from seisdecon_stages import cube
from seisdecon_stages.engine.grouping import groups
from seisdecon_stages.engine.grouping.labelled import check_one_component
from seisdecon_stages.errors import InputError, some
from seisdecon_stages.filters.dataset import Axes, filter_array
from seisdecon_stages.parameters.params import Key

SURFACE = ("shot", "source", "receiver")
"""The terms that are removed unless the user chooses others."""

THIN = 3
"""A station with fewer traces than this is reported as having little data."""


def _distinct(names: list[cube.Key]) -> list[cube.Key]:
    if len(set(map(cube.key_name, names))) < len(names):
        raise ValueError(f"a term is given twice in {names}")
    return names


Terms = Annotated[
    Annotated[list[Key], Field(min_length=1, max_length=8), AfterValidator(_distinct)],
    Field(description="a list of labels, such as shot, source, receiver, offset or cmp, or of lists"),
]
AppliedTerms = Annotated[
    Annotated[list[Key], AfterValidator(_distinct)] | None, Field(description="a list of some of the terms")
]


def applied_terms(keys: Sequence[cube.Key], wanted: Sequence[cube.Key] | None) -> list[str]:
    """The terms to apply: those chosen, or the surface ones, or where there is none of those, all."""
    terms, chosen = (
        list(map(cube.key_name, keys)),
        None if wanted is None else list(map(cube.key_name, wanted)),
    )
    check_names(chosen or (), terms, "apply_terms")
    return list(chosen) if chosen is not None else [t for t in terms if t in SURFACE] or list(terms)


def check_names(names: Any, terms: Sequence[str], parameter: str) -> None:
    """Refuse a parameter that names a term which the model lacks."""
    for name in names:
        if name not in terms:
            raise InputError(f"{parameter} names '{name}', which is not among the terms: {', '.join(terms)}.")


@dataclass(frozen=True)
class Stations:
    """The values of each term."""

    groupings: list[groups.Grouping]

    @classmethod
    def of(cls, survey: xr.Dataset, terms: Sequence[cube.Key]) -> "Stations":
        """Read the labels. Stations whose traces are all dead are kept."""
        for name in (name for term in terms for name in cube.key_names(term)):
            cube.label(survey, name)
        check_one_component(survey, "a surface-consistent design")
        return cls([groups.located(survey, term) for term in terms])

    @property
    def names(self) -> list[str]:
        """The terms."""
        return [grouping.name for grouping in self.groupings]

    @property
    def rows(self) -> list[slice]:
        """The rows of each term."""
        edges = np.cumsum([0, *(len(grouping.keys) for grouping in self.groupings)]).tolist()
        return [slice(start, stop) for start, stop in pairwise(edges)]

    @property
    def count(self) -> int:
        """The rows of all terms."""
        return int(self.rows[-1].stop)

    def result(
        self, survey: xr.Dataset, taps: np.ndarray, first_lag: int, by_station: dict[str, np.ndarray]
    ) -> dict[str, xr.DataArray]:
        """`<term>_filter`, and `<term>_<name>` for each of the values by station."""
        variables = {}
        for grouping, rows in zip(self.groupings, self.rows, strict=True):
            term = grouping.name
            variables[f"{term}_filter"] = filter_array(
                survey, taps[rows], Axes.of(grouping, prefix=True), first_lag
            )
            for name, values in by_station.items():
                variables[f"{term}_{name}"] = xr.DataArray(values[rows], {term: grouping.keys}, (term,))
        return variables

    def with_traces(self, result: xr.Dataset, survey: xr.Dataset, by_trace: dict[str, Any]) -> xr.Dataset:
        """The result with values by trace. A term that is also a dimension of the cube takes its order."""
        dims = []
        for dim in cube.trace_dims(survey):
            axis = survey[dim].values
            if dim in result.dims and np.array_equal(np.sort(axis), result[dim].values):
                result = result.sel({dim: axis})
            dims.append(
                dim if dim not in result.dims or np.array_equal(axis, result[dim]) else f"trace_{dim}"
            )
            result = result.assign_coords({dims[-1]: axis})
        return result.assign({name: (dims, values) for name, values in by_trace.items()})

    def coverage(self, fold: np.ndarray, part: np.ndarray) -> tuple[list[str], list[str]]:
        """Notes on stations with little data, and warnings where the model as a whole is in doubt."""
        notes, doubts = [], []
        for grouping, rows in zip(self.groupings, self.rows, strict=True):
            term, count = grouping.name, fold[rows]
            for which, text in (
                (count == 0, "no usable trace"),
                ((count > 0) & (count < THIN), "one or two traces"),
            ):
                if which.any():
                    notes.append(f"{text} at {term} {some(grouping.keys[which].tolist())}")
            if np.count_nonzero(count == 1) > max(count.sum() / 2, 1):
                remedy = " Use bin_offsets, and the term offset_bin." if term == "offset" else ""
                doubts.append(
                    f"most traces are alone at their {term}, so that term is not surface-consistent.{remedy}"
                )
        if part.max() > 1:
            doubts.append(
                f"the survey falls into {part.max()} parts that share no station. Each is solved on its own, "
                "and nothing ties one to another; the result's '<term>_part' tells them apart."
            )
        return notes, doubts

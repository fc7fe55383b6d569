"""The order and the gathers of the traces that are to be written, against those of the input."""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from seisdecon.io.labelling.gathers import STACKED
from seisdecon.io.origin import fingerprints
from seisdecon.io.origin.source import has_stages
from seisdecon_stages import cube
from seisdecon_stages.engine.grouping.labelled import scan_labels

SINGLE_FOLD = 3
"""The binary header's sorting code for one unstacked trace at each midpoint."""

Order = Literal["same", "thinned", "joined", "new"]


@dataclass(frozen=True)
class Layout:
    """What the words that count traces must say."""

    counts: np.ndarray
    """Traces in each block."""
    order: Order
    """The traces are those of one file in its order and gathers; some of those; those of several files, one
    after another; or anything else."""
    complete: bool
    """Every trace of the input is there, in whatever order."""
    sorting: int
    sizes: np.ndarray | None
    """Traces in each gather, or None if there are no gathers."""
    auxiliary: np.ndarray | None
    """Those of them that are auxiliary."""

    @property
    def traces(self) -> int:
        return int(self.counts.sum())


class _Block(NamedTuple):
    traces: int
    first: int
    last: int
    rises: bool
    gather: int
    """The first gather that the block has part of, from which the next two count."""
    sizes: np.ndarray
    auxiliary: np.ndarray


def layout_of(survey: xr.Dataset, dims: tuple[str, ...]) -> Layout:
    """The layout of a survey whose blocks are in the order of the file. `dims` are those it had before."""
    source = survey.attrs.get("source", {})
    sorting = _sorting(survey)
    single = sorting in (STACKED, SINGLE_FOLD)
    own = cube.trace_dims(survey)
    rows = xr.Variable(own[:1], np.arange(survey.sizes[own[0]])) if len(own) == 2 else 0
    marks = fingerprints.points(source["auxiliary"]) if source.get("auxiliary") else None
    index = survey.get("trace_index", 0)
    found: list[_Block] = scan_labels(partial(_tally, marks), survey, index, rows, survey["live"])
    sizes, auxiliary = np.zeros((2, survey.sizes[own[0]] if len(own) == 2 else 1), np.int64)
    for block in found:
        part = slice(block.gather, block.gather + len(block.sizes))
        sizes[part] += block.sizes
        auxiliary[part] += block.auxiliary
    filled = [block for block in found if block.traces]
    total = int(sizes.sum())
    read = "trace_index" in survey and "header" in survey and bool(source) and bool(filled)
    rises = all(block.rises for block in filled)
    rises &= all(before.last < after.first for before, after in pairwise(filled))
    if "traces" in source:
        complete = read and total == source["traces"]
    else:  # the count was not noted, and the first traces of the input cannot be told from all of it
        complete = read and not has_stages(survey) and max(block.last for block in filled) == total - 1
    regrouped = len(dims) == 2 and list(dims) != source.get("dims", list(dims))
    regrouped |= dims[0] == "cmp" and own != dims and "cmp" in source.get("supplied", ())  # binned anew
    order: Order = "new"
    if read and rises and not regrouped:
        order = "joined" if source.get("files", 1) > 1 else "same" if complete else "thinned"
    counts = np.array([block.traces for block in found])
    if single:
        return Layout(counts, order, complete, sorting, np.ones(1, np.int64), np.zeros(1, np.int64))
    if len(own) == 1 and not sorting:
        return Layout(counts, order, complete, sorting, None, None)
    return Layout(counts, order, complete, sorting, sizes, auxiliary)


def has_fold(survey: xr.Dataset) -> bool:
    """Whether there is a `fold` that counts stacked traces. In gathers, it numbers their places."""
    if "fold" not in cube.label_names(survey) or "fold" in survey.indexes or "fold" in survey.dims:
        return False
    if survey["fold"].ndim or "trace_index" not in survey:
        return True
    return "fold" not in survey.attrs.get("source", {}).get("dims", ["fold"]) and not sort_keys(survey)


def sort_keys(survey: xr.Dataset) -> list[str]:
    """The key of the gathers after each step that may have regrouped them, and so numbered their places."""
    return [step["gathers"][0] for step in cube.history(survey) if len(step.get("gathers", ())) == 2]


def _sorting(survey: xr.Dataset) -> int:
    """The sorting code. A selection of one gather keeps its key as a label without a dimension."""
    dims, names = cube.trace_dims(survey), cube.label_names(survey)
    if set(dims) <= {"cmp", *cube.GRID}:
        return SINGLE_FOLD if "fold" in names and not has_fold(survey) else STACKED
    if has_fold(survey) and "header" not in survey:
        return STACKED
    if len(dims) == 2:
        return cube.declared(dims[0]).sorting
    keys = [name for name in names if not survey[name].ndim and cube.declared(name).sorting]
    return cube.declared(keys[0]).sorting if keys and dims[0] != "trace" else 0


def _tally(marks: np.ndarray | None, index: np.ndarray, rows: np.ndarray, live: np.ndarray) -> _Block:
    """`marks` is the outline of the input's auxiliary traces."""
    gather, present = int(rows[0]), index >= 0
    if not present.all():
        index, rows, live = index[present], rows[present], live[present]
    if not len(index):
        return _Block(0, 0, 0, True, gather, np.zeros(0, np.int64), np.zeros(0, np.int64))
    sizes = np.diff(np.searchsorted(rows, np.arange(gather, rows[-1] + 2)))
    auxiliary = np.zeros_like(sizes)
    if marks is not None:
        idle = ~live.astype(bool)
        auxiliary = np.bincount(rows[idle][np.interp(index[idle], *marks) > 0.5] - gather, None, len(sizes))
    rises = bool((index[1:] > index[:-1]).all())
    return _Block(len(index), int(index[0]), int(index[-1]), rises, gather, sizes, auxiliary)

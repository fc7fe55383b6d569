"""A survey in a few lines, from its labels alone."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.engine.admit import as_cube
from seisdecon_stages.engine.grouping import groups
from seisdecon_stages.engine.grouping.labelled import scan_labels

_COUNTED = {"shot": "Shots", "receiver": "Receivers", "cmp": "CMPs"}

PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("seisdecon.qc"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


@dataclass(frozen=True, repr=False)
class Summary:
    """Named facts, which show as a table in a notebook and as text elsewhere."""

    rows: list[tuple[str, str]]

    def __repr__(self) -> str:
        return "\n".join(f"{name:<11}{printable(text)}" for name, text in self.rows)

    def _repr_html_(self) -> str:
        return PAGES.get_template("summary.html").render(rows=[(n, printable(t)) for n, t in self.rows])


def summarise(survey: xr.Dataset) -> Summary:
    """What a survey holds, how it was made, and what its reader warned of."""
    survey = as_cube(survey)
    rows = list(facts(survey).items())
    if steps := cube.history(survey):
        rows.append(("History", " → ".join(str(step.get("stage")) for step in steps)))
    return Summary([*rows, *(("Warning", str(text)) for text in survey.attrs.get("warnings", []))])


def facts(survey: xr.Dataset) -> dict[str, str]:
    """Size, sampling and geometry, by name."""
    return dict(_facts(survey))


def _facts(survey: xr.Dataset) -> Iterator[tuple[str, str]]:
    amplitude, time = survey["amplitude"], survey["time"].values
    names = [n for n in _COUNTED if n in survey and (n == "cmp" or cube.trace_dims(survey) != ("cmp",))]
    labels = (cube.present(survey), survey["live"], survey.get("offset", np.nan), *(survey[n] for n in names))
    numbers, *folds = zip(*scan_labels(_tally, survey, *labels), strict=True)
    tallies = np.array(numbers)
    count, live = tallies[:, :2].sum(axis=0).astype(int)
    yield (
        "Traces",
        f"{count:,}" + (f", of which {count - live:,} are not live" if live < count else ", all live"),
    )
    dt = 1000 * cube.sample_interval(survey)
    yield "Samples", f"{len(time):,} at {dt:g} ms, from {time[0]:g} to {time[-1]:g} s"
    blocks = math.prod(amplitude.data.numblocks)
    shape = " × ".join(f"{size:,} {dim}" for dim, size in amplitude.sizes.items())
    yield "Cube", f"{shape}; {size_words(amplitude.nbytes)} in {blocks:,} block{'s' * (blocks > 1)}"
    low, high = tallies[:, 2].min(), tallies[:, 3].max()
    if low < high:
        yield "Offsets", f"{low:.6g} to {high:.6g} {survey.attrs.get('units') or ''}".strip()
    for name, parts in zip(names, folds, strict=True):
        keys, fold = groups.merge(*parts)
        if cube.trace_dims(survey) == (name,) and "fold" in survey.coords:
            fold = survey["fold"].values
        if live:
            numbering = f"{len(keys):,}, numbered {_span(keys[0], keys[-1])}"
            yield _COUNTED[name], f"{numbering}; fold {_span(fold.min(), fold.max())}"


def _tally(present: np.ndarray, live: np.ndarray, offset: np.ndarray, *labels: np.ndarray) -> tuple[Any, ...]:
    """A block's counts and range of offsets, and then the fold of each value of each label."""
    live = live.astype(bool)
    offset = offset[live & np.isfinite(offset)].astype(float)
    numbers = (present.sum(), live.sum(), offset.min(initial=np.inf), offset.max(initial=-np.inf))
    return numbers, *(np.unique(label[live], return_counts=True) for label in labels)


def _span(low: Any, high: Any) -> str:
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"


def size_words(size: float) -> str:
    """A count of bytes."""
    power = min(int(math.log10(max(size, 1000)) // 3), 4)
    return f"{size / 1000**power:.3g} {'kMGT'[power - 1]}B"


def printable(text: str) -> str:
    """Text without control characters, or the stray bytes of a file name. Line ends stay."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]", "?", text)

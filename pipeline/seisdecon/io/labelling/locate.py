"""The labels that follow from positions: offsets, stations and midpoint bins."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdecon.io.geometry import layout
from seisdecon.io.geometry.bins import GridBins
from seisdecon.io.geometry.frame import METRES_PER_DEGREE, SAMPLE, Plane, Traces, sample_of
from seisdecon.io.labelling import doubts
from seisdecon.io.labelling.gathers import Gathers
from seisdecon.io.labelling.stated import BINS, Geometry, stated_labels
from seisdecon.io.options import Grid, ReaderOptions
from seisdecon.io.traces.examine import Columns
from seisdecon.io.traces.scan import Scan
from seisdecon_stages.cube import ABSENT, CENTRE, GRID, padding
from seisdecon_stages.errors import InputError

BLOCK = 250_000
"""Traces that are labelled at a time."""


@dataclass
class Placed:
    """The traces whose positions are known."""

    plane: Plane
    known: np.ndarray
    rows: np.ndarray | slice
    traces: Traces

    def blocks(self) -> list[slice]:
        return [slice(start, start + BLOCK) for start in range(0, len(self.traces.shot), BLOCK)]

    def over(self, job: Callable[[Traces], Any], combine: Callable[..., Any]) -> Any:
        """A `layout.Over` for traces that are all at hand."""
        return combine(*(job(Traces(*(column[block] for column in self.traces))) for block in self.blocks()))

    def everywhere(self, values: np.ndarray, fill: float) -> np.ndarray:
        """A value for every trace, from those of the known ones."""
        if len(values) == len(self.known):
            return values
        full = np.full(len(self.known), fill, values.dtype)
        full[self.known] = values
        return full


def build(found: Scan, options: ReaderOptions, shape: Gathers, over: layout.Over | None = None) -> Geometry:
    """Every label that the headers and the options can give.

    The first part of a large survey needs `over`, which reaches the positions of all its parts.
    """
    result = stated_labels(found, options, shape)
    if shape.is_stack:
        return result
    if placed := place(result, found, options):
        _locate(result, found, options, placed, over)
    if options.cmp_bin is not None and "cmp" not in result.labels:
        raise InputError(
            "cmp_bin needs source and receiver coordinates, and there are none. Give 'geometry'."
        )
    if "cmp" not in result.labels:
        _number_grid(result, found)
    return result


def place(result: Geometry, found: Scan, options: ReaderOptions) -> Placed | None:
    """The positions of traces on the plane, if the survey has any."""
    labels, live = result.labels, found.live
    if "source_x" not in labels:
        return None
    plane = found.settle("plane", lambda: _plane(labels, result.angles, found, options))
    source, receiver = (plane.positions(labels[f"{n}_x"], labels[f"{n}_y"]) for n in ("source", "receiver"))
    # Dead traces often have zeros for a position. Zero is a real one only where live traces have it too.
    zeros = found.settle(
        "zeros", lambda: [bool((live & (points == 0)).any()) for points in (source, receiver)]
    )
    known = live
    if not live.all():
        real = ((source != 0) | zeros[0]) & ((receiver != 0) | zeros[1]) & ((source != 0) | (receiver != 0))
        known = live | (~found.auxiliary & real)
    if not found.settle("placed", lambda: bool(known.any() and (options.geometry or receiver[known].any()))):
        return None
    rows = slice(None) if known.all() else known
    return Placed(plane, known, rows, Traces(labels["shot"][rows], source[rows], receiver[rows]))


def _locate(
    result: Geometry, found: Scan, options: ReaderOptions, placed: Placed, over: layout.Over | None
) -> None:
    labels, (shots, source, receiver), is_first = result.labels, placed.traces, "layout" not in found.settled
    head = Traces(*(column[:SAMPLE] for column in placed.traces))
    several = is_first and bool((shots != shots[0]).any())
    if several and not source.any() and not options.geometry:
        found.notes.append(
            "Every shot has its source at (0, 0). If source coordinates are missing, what comes from them is "
            "wrong: give 'geometry', or find them with 'headers'."
        )
    unbinned = "cmp" not in labels and options.cmp_bin is None
    if unbinned and found.settle("bins", lambda: doubts.grid_is_bins(labels, placed.rows, head)):
        _number_grid(result, found)
    wanted = [name for name in ("source", "receiver", "cmp") if name not in labels]
    if is_first:
        sample = sample_of(placed.traces)
        if over:
            sample = layout.widened(sample, over, found.settled["traces"])
        found.settled["layout"] = layout.fit(sample, over or placed.over, placed.plane, options, wanted)
    tables: layout.Layout = found.settled["layout"]
    agree = _offsets(result, found, placed, tables)
    nowhere = np.zeros(1, complex)
    made = {name: np.empty(len(shots), v.dtype) for name, v in tables.labels(nowhere, nowhere).items()}
    for block in placed.blocks():
        for name, values in tables.labels(source[block], receiver[block]).items():
            made[name][block] = values
    if options.cmp_bin is None and "inline" in made and any(name in labels for name in GRID):
        del made["inline"], made["crossline"]
        found.notes.append(
            "The inline and crossline numbers in the headers do not tell the midpoint bins apart. They are "
            "kept, and cmp comes from the coordinates. 'cmp_bin' replaces them; 'headers' names other bytes."
        )
    made = {name: values for name, values in made.items() if name not in CENTRE or name not in labels}
    labels |= {name: placed.everywhere(values, padding(values.dtype)) for name, values in made.items()}
    if not is_first:
        return
    result.inferred += [name for name in made if name in BINS]
    result.findings += [
        f"{name} {table.how}; 'station_tolerance' changes that"
        for name, table in tables.stations.items()
        if table.how
    ]

    def mostly_alone(name: str) -> bool:
        """In the first part of a large survey many traces are alone only because the rest is missing."""
        if over and name in made:
            highest = tables.labels(sample.scattered.source, sample.scattered.receiver)[name].max()
            if highest < 0.9 * sample.traces:
                return False
        return several and frame.sure and doubts.mostly_alone(labels[name][placed.rows])

    frame = tables.acquisition.frame
    if mostly_alone("receiver"):
        found.notes.append(
            "Most receiver stations have one trace (fold 1), so receiver terms cannot be told from single "
            "traces. If positions jitter or drift, raise 'station_tolerance'."
        )
    if tables.binning:
        result.findings += [tables.binning.finding] if len(shots) > 1 else []
        found.notes += tables.binning.doubts
        if isinstance(bins := tables.binning.bins, GridBins) and "inline" in made:
            result.crosslines = int(bins.last.real - bins.first.real + 1)
        if mostly_alone("cmp"):
            found.notes.append(
                "Most midpoint bins have one trace (fold 1), so a stack gains nothing. If the bins are too "
                "small, raise 'cmp_bin'."
            )
    elif (
        frame.sure
        and agree
        and (apart := doubts.scatter(labels["cmp"][placed.rows][:SAMPLE], head.midpoint, frame.interval))
    ):
        found.notes.append(
            f"The cmp word (bytes 21-24) does not follow the midpoints: traces with one number lie up to "
            f"{apart:.6g} apart. It is used as it is; 'cmp_bin' bins the coordinates instead."
        )


def _offsets(result: Geometry, found: Scan, placed: Placed, tables: layout.Layout) -> bool:
    """Supply or refine the offsets. Returns whether the stated ones, if any, agree with the positions."""
    labels, (_, source, receiver) = result.labels, placed.traces

    def signed() -> np.ndarray:
        return np.concatenate([[], *(tables.offsets(source[b], receiver[b]) for b in placed.blocks())])

    if "offset" not in labels:
        labels["offset"] = placed.everywhere(signed().round(6), 0)
        result.inferred.append("offset")
        result.findings.append("offsets come from the coordinates")
        return True
    if result.angles:
        return True
    stated, distance = labels["offset"][placed.rows], abs(receiver - source)
    # On a short spread, the whole numbers of the offset word are too coarse.
    short = bool(distance.max(initial=0) < 250 and (abs(distance - abs(stated)) <= 0.501).all())
    if found.settle("short", lambda: short) and short:
        exact = np.where(stated == 0, signed(), np.copysign(distance, stated))
        labels["offset"] = placed.everywhere(exact.round(6), 0)
    return doubts.check_offsets(found, stated, distance, placed.known)


def _number_grid(result: Geometry, found: Scan) -> None:
    """Count the bins of the stated inlines and crosslines, inline by inline."""
    if not all(name in result.labels for name in GRID):
        return

    def known_in(scan: Scan, inline: np.ndarray, crossline: np.ndarray) -> np.ndarray:
        return scan.live | (~scan.auxiliary & (inline > 0) & (crossline > 0))

    inline, crossline = (result.labels[name] for name in GRID)
    extremes = [(found.extremes.columns if found.extremes else result.labels)[name] for name in GRID]
    if not (used := known_in(found.whole, *extremes)).any():
        return
    (low, high), (first, last) = ((int(v[used].min()), int(v[used].max())) for v in extremes)
    count = last - first + 1
    if 1 < (high - low + 1) * count < 2**31:
        cmp = (inline.astype(np.int64) - low) * count + crossline - first + 1
        result.labels["cmp"] = np.where(known_in(found, inline, crossline), cmp, ABSENT).astype(np.int32)
        result.inferred.append("cmp")
        result.crosslines = count
        result.findings.append(
            f"cmp is (inline - {low}) * {count} + crossline - {first - 1}, from the stated inlines and "
            "crosslines; 'cmp_bin' bins the coordinates instead"
        )


def _plane(labels: Columns, angles: str | None, found: Scan, options: ReaderOptions) -> Plane:
    if not angles:
        return Plane()
    plane = Plane(angles, degree=METRES_PER_DEGREE / (0.3048 if found.files[0].binary("units") == 2 else 1))
    if isinstance(options.cmp_bin, Grid) and options.cmp_bin.latitude is not None:
        return replace(plane, latitude=options.cmp_bin.latitude)
    latitudes = plane.degrees(labels["source_y"][:: found.count // SAMPLE + 1])
    return replace(plane, latitude=float(np.median(latitudes).round(5).clip(-89.9, 89.9)))

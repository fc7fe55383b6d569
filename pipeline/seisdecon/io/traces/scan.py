"""The header scan: a few words of every trace, and the sampling that they agree on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import kinds
from seisdecon.io.traces.examine import Columns, examine_all, joined
from seisdecon.io.traces.mapping import apply_scalars, mapping_of, seconds
from seisdecon.io.traces.scales import WEIGHT, Scales, find_scales
from seisdecon.io.traces.seg2 import Seg2File
from seisdecon.io.traces.tracefile import TraceFile
from seisdecon_stages import limits
from seisdecon_stages.errors import InputError

MOST_NOTES = 5
"""Warnings about single files that are shown when many files are one survey."""

MOST_STRETCH = 1.5
"""How many times as long a record may get when traces with varying delays are put on one axis."""

T = TypeVar("T")


@dataclass
class Scan:
    """Trace files, and the header words of all their traces or of a part of a large survey.

    Every part must be labelled alike. So what holds for the whole survey is read from `whole`, or is settled
    once, on the first part.
    """

    files: list[TraceFile]
    columns: Columns
    live: np.ndarray
    auxiliary: np.ndarray
    file_starts: np.ndarray
    mapped: list[str]
    """Labels that the `headers` option moved, added or dropped."""
    notes: list[str] = field(default_factory=list)
    placed: tuple[tuple[int, int], ...] = ()
    """The first byte and size of each word that the `headers` option names."""
    scales: Scales | None = None
    findings: list[str] = field(default_factory=list)
    extremes: "Scan | None" = None
    """For a part: a few traces that have the survey's every kind of trace and every word's extremes."""
    settled: dict[str, Any] = field(default_factory=dict)

    @property
    def count(self) -> int:
        return len(self.live)

    @property
    def dt(self) -> float:
        return self.files[0].interval

    @property
    def whole(self) -> "Scan":
        """Traces whose words have the range of the survey's."""
        return self.extremes or self

    def has(self, name: str) -> bool:
        """Whether any trace of the survey has something in a column."""
        return any(name in scan.columns and scan.columns[name].any() for scan in (self.whole, self))

    def settle(self, name: str, decide: Callable[[], T]) -> T:
        """What the first part of the survey to be asked made of a question."""
        if name not in self.settled:
            self.settled[name] = decide()
        return self.settled[name]


def scan(probed: list[TraceFile], options: ReaderOptions) -> Scan:
    """Read the trace headers of all files."""
    files, tables = (list(items) for items in zip(*examine_all(probed, options), strict=True))
    found = of_survey(files, joined(tables), options)
    weights, mapping = found.columns.pop(WEIGHT), mapping_of(options)
    found.findings += dict.fromkeys(x for file in files if isinstance(file, Seg2File) for x in file.findings)
    found.scales = find_scales(files, weights, found.live, mapping, found.notes, found.findings)
    return found


def of_survey(files: list[TraceFile], columns: Columns, options: ReaderOptions) -> Scan:
    """The scan of examined files, from the words of all their traces or of those with the extremes."""
    _check_alike(files, options)
    mapping = mapping_of(options)
    apply_scalars(columns, mapping)
    notes = [note for file in files for note in file.notes]
    if len(notes) > MOST_NOTES + 1:
        notes[MOST_NOTES:] = [f"There are {len(notes) - MOST_NOTES:,} more warnings about single files."]
    edges = np.cumsum([0, *(file.count for file in files)])
    stated = columns.get("component") if mapping.get("component") else None
    traces = kinds.sort_out(columns["trace_id"], stated, options.component, edges[-1] == len(columns["shot"]))
    if traces.component is not None and "component" not in mapping:
        columns["component"] = traces.component
    placed = tuple((word.byte, word.size) for word in mapping.values() if word)
    # Traces that are not live for a reason of the reader's own keep their codes in a plain conversion.
    withheld = traces.withheld or any(len(file.blank) for file in files)
    mapped = [*mapping, *(["trace_id"] if withheld else [])]
    return Scan(
        files, columns, traces.live, traces.auxiliary, edges[:-1], mapped, notes + traces.notes, placed
    )


def of_part(extremes: Scan, columns: Columns, file_starts: np.ndarray, options: ReaderOptions) -> Scan:
    """The scan of consecutive traces of a survey that has these extremes."""
    mapping, own = mapping_of(options), slice(len(columns["shot"]))
    apply_scalars(columns, mapping)
    del columns[WEIGHT]

    def with_others(name: str) -> np.ndarray:
        return np.concatenate([columns[name], extremes.columns[name]])

    stated = with_others("component") if mapping.get("component") else None
    traces = kinds.sort_out(with_others("trace_id"), stated, options.component)
    if traces.component is not None and "component" not in mapping:
        columns["component"] = traces.component[own]
    found = Scan(
        extremes.files, columns, traces.live[own], traces.auxiliary[own], file_starts, [*extremes.mapped]
    )
    found.placed, found.extremes = extremes.placed, extremes
    return found


class Timing(NamedTuple):
    """The cube's time axis, and where each trace lies on it."""

    start: float
    samples: int
    shifts: np.ndarray | None = None
    """By how many samples each trace is moved."""
    delays: np.ndarray | None = None
    """The label `delay`. There is one only where one axis would be mostly padding."""


def timing(found: Scan, options: ReaderOptions) -> Timing:
    """What the recording delays come to. Dead traces follow the live ones."""
    samples, whole = max(file.encoding.samples for file in found.files), found.whole
    if options.delay is not None or not found.has("delay"):
        return Timing(options.delay or 0.0, samples)
    used = seconds(whole.columns["delay"], whole.columns["time_scalar"])
    used = used[whole.live] if whole.live.any() else used
    first, last = float(used.min()), float(used.max())
    if first == last:
        return Timing(first, samples)
    times = seconds(found.columns["delay"], found.columns["time_scalar"])
    longest = min(limits.MAX_SAMPLES, (limits.MAX_PADDING if options.pad else MOST_STRETCH) * samples)
    spread = f"The recording delay varies by trace, from {first:g} to {last:g} s"
    if samples + (last - first) / found.dt > longest + 1e-6:
        other = "" if options.pad else "The option 'pad' puts them on one long axis. "
        found.notes.append(
            f"{spread}. Traces keep their samples as recorded, and true time is 'time' plus the label "
            f"'delay'. {other}If bytes 109-110 are wrong, give 'delay'."
        )
        return Timing(first, samples, delays=(times.clip(first) - first).round(12))
    found.notes.append(
        f"{spread}. Traces are placed at their true times on one longer axis; 'delay' overrides that."
    )
    samples += int(np.ceil((last - first) / found.dt - 1e-6))
    return Timing(first, samples, (times.clip(first, last) - first) / found.dt)


def _check_alike(files: list[TraceFile], options: ReaderOptions) -> None:
    first = files[0]
    for file in files:
        if {file.units, first.units} == {"m", "ft"}:
            file.notes.append(f"{first.url} and {file.url} state different units; nothing is converted.")
        if file.interval != first.interval:
            raise InputError(
                f"{first.url} has a sample interval of {first.interval:g} s and {file.url} of "
                f"{file.interval:g} s, so they are not one survey. If a header is wrong, give 'dt'."
            )
        if file.encoding.samples != first.encoding.samples and not options.pad:
            raise InputError(
                f"{first.url} has {first.encoding.samples} samples a trace and {file.url} has "
                f"{file.encoding.samples}. The option 'pad' fills the short ones with zeros."
            )

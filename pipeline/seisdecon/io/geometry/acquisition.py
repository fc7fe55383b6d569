"""Telling a line from a 3-D survey by how it was shot, whatever the outline of its midpoints."""

from dataclasses import dataclass, replace

import numpy as np

from seisdecon.io.geometry import curves
from seisdecon.io.geometry.curves import Curve
from seisdecon.io.geometry.frame import (
    Frame,
    Sample,
    Traces,
    find_frame,
    forwards,
    long_axis,
    nominal,
    period,
    row_spacing,
)

MOST_FEATHER = np.radians(30)


@dataclass(frozen=True)
class Acquisition:
    """The kind of a survey. For a towed one the frame's direction is the vessel's, and not the cable's."""

    frame: Frame
    areal: bool = False
    towed: bool = False
    track: Curve | None = None
    """Where a crooked line runs, measured along its stations."""
    rows: float = 0.0
    """The distance between the midpoint lines of a swath that is shot off its end."""

    def local(self, points: np.ndarray) -> np.ndarray:
        """Positions as distance along the survey, plus i times distance across it."""
        return self.track.local(points) if self.track else points / self.frame.direction


def recognise(sources: np.ndarray, receivers: np.ndarray, sample: Sample) -> Acquisition:
    """The kind of survey that has these distinct positions.

    It is a line if the receivers lie along one curve with the sources by it, or if one streamer follows the
    sources along one curve. All else is 3-D.
    """
    frame, traces = find_frame(sample.head.shot, sample.head.receiver), sample.scattered
    width = [np.ptp((points / frame.direction).imag) for points in (traces.receiver, traces.midpoint)]
    if width[0] <= frame.interval and width[1] <= frame.interval / 2:
        return Acquisition(frame)
    if not frame.interval:  # one receiver, so the sources are the spread
        frame, sources, receivers = (
            find_frame(np.zeros(len(sources[:5_000])), sources[:5_000]),
            receivers,
            sources,
        )
        frame = replace(frame, sure=False)
        if not frame.interval:
            return Acquisition(frame)
    spreads = [spread for spread in sample.spreads if len(spread) > 2]
    step = nominal(float(np.median([*map(curves.spacing, spreads)]))) if spreads else frame.interval
    cables = float(np.median([curves.side_by_side(spread, step) for spread in spreads] or [0]))
    line = None if cables else _as_line(frame, sources, receivers, traces, step)
    return line or _area(frame, sources, sample, step, cables)


def _as_line(
    frame: Frame, sources: np.ndarray, receivers: np.ndarray, traces: Traces, step: float
) -> Acquisition | None:
    """The line that a survey is, if it is one, given that each shot has one line of receivers."""
    offsets = abs(traces.receiver - traces.source)
    some = receivers if len(receivers) < len(traces.receiver) else traces.receiver
    stations = curves.thinned(some, step)
    if stations is not None and curves.spacing(stations) < 0.75 * step:  # the smear that a streamer leaves
        stations = None
    probes = some[:: len(some) // 2_000 + 1]
    planted = stations is not None and bool(np.mean(curves.distance_to(stations, probes) < 0.3 * step) > 0.9)
    planted &= not (_is_off_end(traces, frame) and len(np.unique(traces.receiver)) > 0.6 * len(offsets))
    path = curves.path_through(stations, step) if stations is not None and planted else None
    if path is None and (sailed := _sail_line(sources, step)) is not None:
        line = _line(Acquisition(frame, towed=True), sailed, step, offsets)
        trail = line.local(traces.receiver[::11]) - line.local(traces.source[::11])
        if np.median(abs(trail.imag) - abs(trail.real)) < 0 or np.median(offsets) < 2 * step:
            return line
    if stations is not None and not planted:
        path = curves.path_through(stations, step)
    if path is None:
        return None
    line = _line(Acquisition(frame), path, step, offsets)
    return None if _sources_cover_area(line.local(sources), step, offsets) else line


def _sail_line(sources: np.ndarray, interval: float) -> np.ndarray | None:
    """The sources in order, if they lie along one curve."""
    step = max(curves.spacing(sources[:20_000]), interval)
    while (points := curves.thinned(sources, step)) is None:
        step *= 2
    return curves.path_through(points, step)


def _line(survey: Acquisition, path: np.ndarray, step: float, offsets: np.ndarray) -> Acquisition:
    """A line along a path of stations: straight, unless its bends would move a midpoint to another bin."""
    direction = long_axis(path)
    path = path if ((path[-1] - path[0]) / direction).real >= 0 else path[::-1]
    if not survey.towed and abs((measured := curves.spacing(path)) - step) < 0.1 * step:
        step = nominal(measured)
    counts = abs(np.diff(path)) / step
    regular = (abs(counts - np.rint(counts)) < 0.25) & (counts > 0.5)
    if not survey.towed and regular.mean() > 0.8:  # a bin to every half station, however they were pegged
        counts = np.where(regular, np.rint(counts), counts)
    stations = Curve(np.append(0, counts.cumsum()) * step, path)
    # Midpoints cut the corners of the stations, by more the longer the offsets are.
    width = max(min(np.sqrt(np.mean(offsets**2)) / 4, stations.measure[-1] / 20), 2 * step)
    track = stations.smoothed(width, step)
    if survey.towed:
        track = Curve(curves.distances(track.points), track.points)
    outline = (track if survey.towed else stations.smoothed(2 * step, step)).points / direction
    if np.ptp(outline.imag) > step and curves.distances(outline)[-1] > np.ptp(outline.real) + step / 4:
        return replace(survey, frame=Frame(direction, step, survey.frame.sure), track=track)
    if not survey.towed:
        if abs((survey.frame.direction / direction).imag) < np.radians(3):
            return survey
        step = period((path / direction).real, step)
    return replace(survey, frame=Frame(direction, step, survey.frame.sure))


def _is_off_end(traces: Traces, frame: Frame) -> bool:
    """Whether no source is beside its spread."""
    along = ((traces.receiver - traces.source) / frame.direction).real
    return bool(abs(along).min() > 0.75 * frame.interval)


def _sources_cover_area(local: np.ndarray, step: float, offsets: np.ndarray) -> bool:
    """Whether sources lie across a receiver line or in rows beside it. Some off to one side do not count."""
    low, high = np.quantile(local.imag, [0.1, 0.9])
    if high - low <= max(4 * step, 0.05 * np.quantile(offsets, 0.95)):
        return False
    runs = np.lib.stride_tricks.sliding_window_view(np.sort(local), min(5, len(local)))
    return bool(np.median(np.ptp(runs.imag, axis=1)) > 0.5 * np.median(np.ptp(runs.real, axis=1)))


def _area(frame: Frame, sources: np.ndarray, sample: Sample, step: float, cables: float) -> Acquisition:
    """A 3-D survey, which is towed if every spread trails its source and no receiver line stays put."""
    traces = sample.scattered
    if not _is_off_end(traces, frame):
        return Acquisition(frame, areal=True)
    shots = traces.source[np.unique(traces.shot, return_index=True)[1]]
    planted = row_spacing((traces.receiver / frame.direction).imag, step) > 0.9 * step
    sailing = None if planted else _sailing(shots, frame.direction)
    direction = sailing or frame.direction
    fired = sample.head.source[np.unique(sample.head.shot, return_index=True)[1]]
    guns = float(np.median(abs((np.diff(fired) / direction).imag))) if len(fired) > 1 else 0.0
    if cables:
        cables /= abs((frame.direction / direction).real)  # they are towed abreast
        rows = cables / 2 / (max(round(cables / guns), 1) if guns > 0.15 * cables else 1)
    else:
        apart = max(curves.spacing(sources[:20_000]), step)
        lines = curves.thinned(shots[:5_000], apart)
        rows = curves.side_by_side(lines, apart) if lines is not None else 0.0
    frame = Frame(direction, step, frame.sure) if sailing else frame
    return Acquisition(frame, areal=True, towed=bool(sailing), rows=rows)


def _sailing(shots: np.ndarray, cable: complex) -> complex | None:
    """The direction in which shots follow each other, if that is about the cable's."""
    lag = 6 if len(shots) > 12 else 2  # after which one, two or three guns have all had their turn
    steps = (shots[lag:] - shots[:-lag]) / cable
    steps = steps[steps != 0]
    steps = np.where(steps.real < 0, -steps, steps)
    along = abs(np.angle(steps)) < MOST_FEATHER
    if along.sum() <= len(steps) / 2:
        return None
    angles = np.angle(steps[along])
    off = abs(angles - np.median(angles))
    total = steps[along][off <= 4 * np.median(off) + 1e-9].sum()  # without the changes of line
    return forwards(cable * total / abs(total))

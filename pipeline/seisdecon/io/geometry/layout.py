"""Labels from positions in two steps: small tables are fitted once, and then label any block of traces.

Neither step needs more than one block of traces at a time.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from seisdecon.io.geometry.acquisition import Acquisition, recognise
from seisdecon.io.geometry.binning import Binning, fit_bins
from seisdecon.io.geometry.frame import SAMPLE, Plane, Sample, Traces
from seisdecon.io.geometry.stations import Stations, cell_numbers, fit_stations
from seisdecon.io.options import ReaderOptions
from seisdecon_stages.engine.partitions import chained

Over = Callable[[Callable[[Traces], Any], Callable[..., Any]], Any]
"""Runs a job on each block of a survey's traces, and combines the results in the order of the blocks."""

MOST_PLACES = 2_000_000
"""Distinct positions that are gathered. Towed receivers have more, and a sample then stands for them."""


@dataclass(frozen=True)
class Layout:
    """The survey-wide tables. Positions are on `plane`."""

    plane: Plane
    acquisition: Acquisition
    stations: dict[str, Stations]
    binning: Binning | None

    def labels(self, source: np.ndarray, receiver: np.ndarray) -> dict[str, np.ndarray]:
        """The stations and bins of traces, each of which depends on its own positions alone."""
        points = {"source": source, "receiver": receiver}
        found = {name: table.number(points[name]) for name, table in self.stations.items()}
        return found | (self.binning.bins.labels((source + receiver) / 2, self.plane) if self.binning else {})

    def offsets(self, source: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        """Distances, negative where the receiver is behind the source."""
        track, step = self.acquisition.track, receiver - source
        if track:
            places, which = np.unique([source, receiver], return_inverse=True)
            ahead = np.diff(track.local(places).real[which.reshape(2, -1)], axis=0)[0]
        else:
            ahead = (step / self.acquisition.frame.direction).real
        return np.where(ahead < -1e-9 * abs(step), -abs(step), abs(step))


def distinct(points: np.ndarray) -> np.ndarray:
    """The distinct positions, sorted. Those of a survey are the distinct ones of its blocks' results."""
    return np.unique(points[np.append(True, points[1:] != points[:-1])[: len(points)]])


def widened(sample: Sample, over: Over, count: int) -> Sample:
    """The sample of the first traces of a survey of `count`, made to stand for all of them."""
    known, scattered = over(partial(_draw, SAMPLE / count), _drawn)
    return sample._replace(traces=known, even=scattered, scattered=scattered)


def _draw(share: float, traces: Traces) -> tuple[int, Traces]:
    count = len(traces.shot)
    rng = np.random.default_rng([count, *np.abs(traces.shot[:1]).astype(np.int64)])
    return count, traces.at(np.unique(rng.integers(max(count, 1), size=int(np.ceil(share * count)))))


def _drawn(*parts: tuple[int, Traces]) -> tuple[int, Traces]:
    counts, traces = zip(*parts, strict=True)
    return sum(counts), Traces(*map(np.concatenate, zip(*traces, strict=True)))


def fit(sample: Sample, over: Over, plane: Plane, options: ReaderOptions, wanted: Collection[str]) -> Layout:
    """The tables for those of `source`, `receiver` and `cmp` that are wanted."""
    found = dict(zip(("source", "receiver"), over(_places, _all_places), strict=True))
    places = {
        name: distinct(np.concatenate([getattr(part, name) for part in (sample.head, sample.scattered)]))
        if points is None
        else points
        for name, points in found.items()
    }
    survey, stations = recognise(places["source"], places["receiver"], sample), {}
    for name in (name for name in places if name in wanted):
        number = partial(
            fit_stations, survey=survey, tolerance=options.station_tolerance, shared=name == "receiver"
        )
        stations[name] = table = number(places[name])
        if found[name] is None:  # the sample has shown how positions merge; one of each kind is enough
            keys, points = over(partial(_one_of_each, name, table.key), _first_of_each)
            numbers = cell_numbers(keys) if table.drifts else None
            whole = number(np.sort(points)) if numbers is None else replace(table, keys=keys, numbers=numbers)
            stations[name] = replace(whole, how=table.how)

    def sweep(job: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
        return over(partial(_on_midpoints, job), chained)

    binning = fit_bins(options.cmp_bin, survey, plane, sample, sweep) if "cmp" in wanted else None
    return Layout(plane, survey, stations, binning)


def _places(traces: Traces) -> list[np.ndarray | None]:
    return [distinct(traces.source), distinct(traces.receiver)]


def _all_places(*parts: list[Any]) -> list[np.ndarray | None]:
    found = [
        None if any(points is None for points in sets) else distinct(np.concatenate(sets))
        for sets in zip(*parts, strict=True)
    ]
    return [points if points is not None and len(points) <= MOST_PLACES else None for points in found]


def _one_of_each(name: str, key: Callable[..., np.ndarray], traces: Traces) -> tuple[np.ndarray, np.ndarray]:
    points = getattr(traces, name)
    return _first_of_each((key(points) if len(points) else points, points))


def _first_of_each(*parts: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    keys, points = map(np.concatenate, zip(*parts, strict=True))
    keys, first = np.unique(keys, return_index=True)
    return keys, points[first]


def _on_midpoints(job: Callable[[np.ndarray], np.ndarray], traces: Traces) -> list[np.ndarray]:
    return [job(traces.midpoint)] if len(traces.shot) else []

"""Labels from positions in two steps: small tables are fitted once, and then label any block of traces.

Neither step needs more than one block of traces at a time.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from seisdecon.io.geometry.acquisition import Acquisition, recognise
from seisdecon.io.geometry.binning import Binning, Sweep, fit_bins
from seisdecon.io.geometry.frame import Plane, Sample
from seisdecon.io.geometry.stations import Stations, fit_stations
from seisdecon.io.options import ReaderOptions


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
    return np.unique(points[np.append(True, points[1:] != points[:-1])])


def fit(
    places: dict[str, np.ndarray],
    sample: Sample,
    sweep: Sweep,
    plane: Plane,
    options: ReaderOptions,
    wanted: Collection[str],
) -> Layout:
    """The tables for those of `source`, `receiver` and `cmp` that are wanted.

    `places` has the distinct positions of "source" and "receiver".
    """
    survey = recognise(places["source"], places["receiver"], sample)
    stations = {
        name: fit_stations(points, survey, options.station_tolerance, name == "receiver")
        for name, points in places.items()
        if name in wanted
    }
    binning = fit_bins(options.cmp_bin, survey, plane, sample, sweep) if "cmp" in wanted else None
    return Layout(plane, survey, stations, binning)

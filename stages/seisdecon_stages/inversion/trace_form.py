"""The objective from the traces themselves. Each pass reads them, and the residual may be time-weighted."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.fft
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.inversion.model import Model, Point
from seisdecon_stages.inversion.records import Part, Records
from seisdecon_stages.inversion.stations import Stations
from seisdecon_stages.kernels.scaling import rms

TILE = 64
"""Traces that are transformed at once."""


@dataclass(frozen=True)
class Residual:
    """The residual of some traces as a function of their filters, linearised at `spectra`.

    It has two rows for each trace: the filtered trace times `emphasis`, and the filter itself times the
    root of the white noise. Its sum of squares is the traces' share of the objective.
    """

    model: Model
    sources: np.ndarray
    """The spectra of what the filters act on: (traces, 2, frequencies)."""
    emphasis: np.ndarray
    """The weight of each sample of the two rows."""
    spectra: np.ndarray
    """Each term's filter for each trace: (terms, traces, frequencies)."""

    @classmethod
    def at(
        cls, model: Model, part: Part, taps: np.ndarray, emphasis: np.ndarray, white_noise: float
    ) -> "Residual":
        size = len(emphasis)
        traces = np.fft.rfft(part.values.astype(float), size)
        sources = np.stack([traces, np.full(traces.shape, np.sqrt(white_noise))], axis=1)
        sources *= np.sqrt(part.weight.astype(float))[:, None, None]
        spectra = np.stack([model.transform(taps[rows], size) for rows in part.station.T])
        return cls(model, sources, np.stack([emphasis, np.ones(size)]), spectra)

    def value(self) -> np.ndarray:
        """The residual."""
        return self._in_time(self.spectra.prod(axis=0))

    def forward(self, changes: np.ndarray) -> np.ndarray:
        """The Jacobian times a change of each trace's filters, of shape (terms, traces, lags)."""
        size = self.emphasis.shape[1]
        return self._in_time(
            sum(self._others(t) * self.model.transform(c, size) for t, c in enumerate(changes))
        )

    def transpose(self, residual: np.ndarray) -> np.ndarray:
        """The transpose of `forward`: the residual, correlated with each partly filtered trace."""
        correlated = (np.fft.rfft(residual * self.emphasis) * self.sources.conj()).sum(axis=1)
        size, terms = self.emphasis.shape[1], range(len(self.spectra))
        return np.stack([self.model.taps_of(correlated * self._others(t).conj(), size) for t in terms])

    def lags(self, count: int) -> np.ndarray:
        """The autocorrelation of each weighted trace through the other terms: (terms, traces, count)."""
        power = [abs(np.fft.rfft(self._in_time(self._others(t)))) ** 2 for t in range(len(self.spectra))]
        return np.fft.irfft(np.sum(power, axis=2), self.emphasis.shape[1])[..., :count]

    def _others(self, term: int) -> np.ndarray:
        return np.delete(self.spectra, term, axis=0).prod(axis=0)

    def _in_time(self, filters: Any) -> np.ndarray:
        return np.fft.irfft(self.sources * filters[:, None], self.emphasis.shape[1]) * self.emphasis


class TraceForm:
    """Passes over the traces. `weights` is each trace's weight, and `total` their sum."""

    def __init__(
        self,
        survey: xr.Dataset,
        stations: Stations,
        model: Model,
        bounds: tuple[Any, Any],
        white_noise: float,
        tpow: float,
        weights: Any,
        total: float,
    ) -> None:
        samples, dt = survey.sizes["time"], cube.sample_interval(survey)
        self.model, self.total = model, total
        self.records = Records(survey, stations, _unit_windows, (*bounds, weights), samples, "", keep=False)
        size = scipy.fft.next_fast_len(samples + 2 * model.span, real=True)
        place = (np.arange(size) + model.span) % size - model.span  # what comes before time zero wraps around
        time = np.maximum(cube.start_time(survey) + dt * place, 0)
        emphasis = (time / max(float(survey["time"][-1]), dt)) ** tpow
        self.linearise = partial(Residual.at, model, emphasis=emphasis, white_noise=white_noise)

    def evaluate(self, taps: np.ndarray) -> Point:
        sums = (
            self.records.by_station(_evaluate, taps, linearise=self.linearise, lags=self.model.span)
            / self.total
        )
        energy, gradient, lags = np.split(sums, [1, 1 + self.model.width], axis=1)
        return Point(taps, float(energy[self.model.terms[0].rows].sum()), self.model.project(gradient), lags)

    def product(self, point: Point, change: np.ndarray) -> np.ndarray:
        return self.model.project(
            self.records.by_station(_product, point.taps, change, linearise=self.linearise) / self.total
        )


def _unit_windows(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, weight: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    norm = rms(traces, first, stop) * np.sqrt(np.maximum(stop - first, 0))
    sample = np.arange(traces.shape[1])
    inside = (sample >= first[:, None]) & (sample < stop[:, None]) & (norm[:, None] > 0)
    return np.where(inside, traces, 0) / np.where(norm > 0, norm, 1)[:, None], np.nan_to_num(weight) * (
        norm > 0
    )


def _tiles(part: Part) -> Iterator[Part]:
    for start in range(0, len(part.values), TILE):
        yield Part(*(item[start : start + TILE] for item in part))


def _evaluate(part: Part, taps: np.ndarray, linearise: Any, lags: int) -> np.ndarray:
    sums = np.zeros((len(taps), 1 + taps.shape[1] + lags))
    for tile in _tiles(part):
        residual = linearise(tile, taps)
        value = residual.value()
        np.add.at(sums[:, 0], tile.station[:, 0], (value**2).sum(axis=(1, 2)))
        np.add.at(
            sums[:, 1:],
            tile.station.T,
            np.concatenate([residual.transpose(value), residual.lags(lags)], axis=2),
        )
    return sums


def _product(part: Part, taps: np.ndarray, change: np.ndarray, linearise: Any) -> np.ndarray:
    sums = np.zeros(taps.shape)
    for tile in _tiles(part):
        residual = linearise(tile, taps)
        np.add.at(sums, tile.station.T, residual.transpose(residual.forward(change[tile.station.T])))
    return sums

"""Weights that keep odd traces from steering a surface-consistent design.

A trace is odd if its residual is far from the usual size, or much less white than usual. Size alone would
miss ringing noise: that is easy to predict, so the filters notch it and leave it a small residual.
"""

import numpy as np

from seisdecon_stages.inversion.lag_form import LagForm
from seisdecon_stages.inversion.records import Part
from seisdecon_stages.inversion.solvers import Solver, alternating
from seisdecon_stages.kernels.design.stations import residual_moments

ROUNDS = 3

HALF_WEIGHT = 3.0
"""The distance from the median, in robust standard deviations, at which a trace has half its weight."""

_LOW, _STEP, _BINS = -20.0, 0.01, 4000
"""The histogram of logarithms from which medians come."""


def reweight(form: LagForm, taps: np.ndarray) -> LagForm:
    """The form with robust weights, found by turns of one alternating sweep and one reweighting."""
    for _ in range(ROUNDS):
        taps = Solver(form, taps, 1 + len(form.model.terms), 0.0).run(alternating).taps
        gain, constants = form.gain(taps), {"floor": form.floor, "share": form.share}
        counts = form.records.total(_histograms, gain, **constants)
        edges = _LOW + _STEP * np.arange(1, _BINS + 1)
        low, middle, high = np.transpose(
            [np.interp([0.25, 0.5, 0.75], np.cumsum(c) / c.sum(), edges) for c in counts]
        )
        spread = np.maximum((high - low) / 1.349, 0.05)
        records = form.records.reweighted(_weights, gain, middle=middle, spread=spread, **constants)
        form = LagForm(records, form.model, form.floor)
        form.weight = float(records.total(_total_weight))
    return form


def _features(part: Part, gain: np.ndarray, floor: float, share: np.ndarray) -> np.ndarray:
    """The logarithms of each residual's energy, and of how peaked its spectrum is."""
    mean, square = np.maximum(residual_moments(part.values, part.station, gain, floor, share), 1e-30).T
    return np.log([mean, square / mean**2]).T


def _histograms(part: Part, gain: np.ndarray, floor: float, share: np.ndarray) -> np.ndarray:
    """Each value is shared between two bins, so that the medians vary smoothly with the data."""
    places = ((_features(part, gain, floor, share).T - _LOW) / _STEP - 0.5).clip(0, _BINS - 2)
    low, above = places.astype(int), places % 1
    return np.array(
        [np.bincount(b, 1 - a, _BINS) + np.bincount(b + 1, a, _BINS) for b, a in zip(low, above, strict=True)]
    )


def _weights(
    part: Part, gain: np.ndarray, floor: float, share: np.ndarray, middle: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    size, peak = ((_features(part, gain, floor, share) - middle) / spread).T
    distance = np.hypot(size, np.maximum(peak, 0)) / HALF_WEIGHT
    return (1 / (1 + distance**6)).astype(np.float32)


def _total_weight(part: Part) -> np.ndarray:
    return np.array(part.weight.sum(dtype=float))

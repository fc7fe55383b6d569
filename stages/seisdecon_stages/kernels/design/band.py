"""Where the signal lies in a power spectrum, and how far its autocorrelation can be decimated."""

from dataclasses import dataclass

import numpy as np
import scipy.fft

from seisdecon_stages.kernels.design.levinson import prediction_error_filters
from seisdecon_stages.kernels.spectra import smoothed

LEFT_OUT = 0.01
"""The share of the signal's power that may lie beyond each end of its band."""

MAX_FACTOR = 16
TAP_COUNTS = (2, 4, 8, 16, 32, 64)

NOISE_WEIGHT = 0.1
"""Decibels of ripple in the band that are as bad as one decibel of gain outside it."""


@dataclass(frozen=True)
class Band:
    """The ends of the signal, as fractions of Nyquist."""

    low: float
    high: float

    @property
    def factor(self) -> int:
        """The largest decimation whose Nyquist frequency is above the signal."""
        return int(np.clip(1 / max(self.high, 1e-9), 1, MAX_FACTOR))


def signal_band(power: np.ndarray) -> Band:
    """The band that holds the power above the noise, whose level is that of the quietest eighth.

    A spectrum whose peak is within 10 dB of that level has no noise that can be told from its signal.
    """
    noise = min(part.mean() for part in np.array_split(power, min(8, len(power))))
    curve = smoothed(power, len(power) / 32)
    if curve.max() <= 10 * noise:
        return Band(0.0, 1.0)
    signal = np.cumsum(np.where(curve > 3 * noise, np.maximum(power - noise, 0), 0))
    low, high = np.searchsorted(signal, np.array([LEFT_OUT, 1 - LEFT_OUT]) * signal[-1]) / (len(power) - 1)
    return Band(float(low), float(high))


def spread_taps(lags: np.ndarray, factor: int, white_noise: float) -> np.ndarray:
    """The spiking filters of decimated autocorrelations, with their taps `factor` samples apart."""
    taps = np.zeros((*lags.shape[:-1], (lags.shape[-1] - 1) * factor + 1))
    taps[..., ::factor] = prediction_error_filters(lags, 1, white_noise)
    return taps


def lowpass_taps(factor: int) -> np.ndarray:
    """A symmetric filter that passes up to 0.9 of Nyquist/`factor`, and is 60 dB down from there on."""
    lags = np.arange(-37 * factor, 37 * factor + 1)
    taps = np.sinc(0.95 * lags / factor) * np.kaiser(len(lags), 5.7)
    return taps / taps.sum()


def best_taps(
    power: np.ndarray, band: Band, factor: int, white_noise: float, lowpass: bool, span: int
) -> int:
    """The fewest of `TAP_COUNTS` that fit in `span` samples and come within 0.1 dB of the least cost.

    The cost is the output's ripple in the band, plus `NOISE_WEIGHT` times the filter's gain outside the
    band against its gain on the signal, both in decibels.
    """
    lags, place = scipy.fft.irfft(power), np.linspace(0, 1, len(power))
    high = min(band.high, 1 / factor)
    inside = (place >= min(band.low, high / 2)) & (place <= high)
    outside = (place > high) & (place <= (1 / factor if lowpass else 1))
    costs = {}
    for count in (n for n in TAP_COUNTS if n == 2 or (n - 1) * factor < span):
        taps = spread_taps(lags[: count * factor : factor], factor, white_noise)
        gain = np.abs(scipy.fft.rfft(taps, len(lags))) ** 2
        output = smoothed(power * gain, inside.sum() / 16)[inside]
        on_signal = np.average(gain[inside], weights=power[inside] + 1e-30)
        noise_gain = 10 * np.log10(gain[outside].mean() / on_signal) if outside.any() else 0
        costs[count] = np.std(10 * np.log10(output + 1e-30)) + NOISE_WEIGHT * noise_gain
    return min(count for count, cost in costs.items() if cost <= min(costs.values()) + 0.1)

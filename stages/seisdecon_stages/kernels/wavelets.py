"""The shapes of named wavelets, and minimum phase from an amplitude spectrum."""

import numpy as np
import scipy.fft


def ricker(time: np.ndarray, frequency: float) -> np.ndarray:
    """The second derivative of a Gaussian, whose spectrum peaks at `frequency`."""
    square = (np.pi * frequency * time) ** 2
    return (1 - 2 * square) * np.exp(-square)


def ormsby(time: np.ndarray, corners: tuple[float, float, float, float]) -> np.ndarray:
    """The zero-phase wavelet of a straight-sided trapezoid, with a peak of 1."""

    def lowpass(start: float, end: float) -> np.ndarray:
        return (start + end) * np.sinc((start + end) * time) * np.sinc((end - start) * time)

    f1, f2, f3, f4 = corners
    return (lowpass(f3, f4) - lowpass(f1, f2)) / (f3 + f4 - f1 - f2)


def linear_sweep(start: float, end: float, length: float, taper: float, dt: float) -> np.ndarray:
    """A Vibroseis pilot from `start` to `end` hertz, with sin² ramps of `taper` seconds."""
    time = dt * np.arange(round(length / dt) + 1)
    ramp = np.clip(np.minimum(time, time[-1] - time) / taper, 0, 1) if taper else 1
    return (
        np.sin(2 * np.pi * time * (start + 0.5 * (end - start) * time / length))
        * np.sin(np.pi / 2 * ramp) ** 2
    )


def self_correlation(pilot: np.ndarray, half: int) -> np.ndarray:
    """The autocorrelation of a pilot at lags `-half` to `half`, with a peak of 1: its Klauder wavelet."""
    size = scipy.fft.next_fast_len(2 * max(len(pilot), half + 1), real=True)
    lags = scipy.fft.irfft(np.abs(scipy.fft.rfft(pilot / np.abs(pilot).max(), size)) ** 2, size)
    return lags[np.abs(np.arange(-half, half + 1))] / lags[0]


def transform(samples: np.ndarray, first_lag: int, size: int) -> np.ndarray:
    """The `size`-point transform of samples that start at `first_lag`."""
    return scipy.fft.rfft(np.roll(np.pad(samples, (0, size - len(samples))), first_lag))


def minimum_phase(amplitude: np.ndarray, white_noise: float) -> np.ndarray:
    """The minimum-phase transform with this amplitude spectrum, by folding its cepstrum (Kolmogorov).

    Power is first raised to at least `white_noise` times its mean, since a spectrum with a stop band has
    no minimum phase. The spectrum must be that of an even number of points.
    """
    top = amplitude.max()
    power = (amplitude / top) ** 2
    cepstrum = scipy.fft.irfft(0.5 * np.log(np.maximum(power, max(white_noise * power.mean(), 1e-24))))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return top * np.exp(scipy.fft.rfft(cepstrum))


def two_sided(response: np.ndarray, half: int) -> np.ndarray:
    """The taps at lags `-half` to `half` of a frequency response on an even number of points."""
    return scipy.fft.irfft(response)[np.arange(-half, half + 1)]

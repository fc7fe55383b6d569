"""Spectra of windowed traces, and the measures that are read from them."""

import numpy as np
import scipy.fft

TILE = 128
"""Traces that are transformed at a time."""

MEASURES = {
    "peak_frequency": "Hz",
    "low_frequency": "Hz",
    "high_frequency": "Hz",
    "bandwidth": "Hz",
    "main_lobe_width": "s",
    "side_lobe_ratio": "1",
}
"""What `resolution_measures` returns, in order, with units."""


def even_size(samples: int) -> int:
    """A quick transform size of at least `samples` that has a bin at Nyquist."""
    return 2 * int(scipy.fft.next_fast_len((samples + 1) // 2, real=True))


def windowed(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, taper: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Each trace's window scaled to a peak of 1, with zeros around it, and the peak that it had.

    Both are zero for a window that has no energy or is not finite. `taper` is the share of the window
    that a sin² ramp covers at each end.
    """
    sample = np.arange(traces.shape[1])
    same = (first == first[:1]).all() and (stop == stop[:1]).all()
    first, stop = (edge[: 1 if same else None, None] for edge in (first, stop))
    inside = np.minimum(sample - first, stop - 1 - sample)
    out = np.where(inside >= 0, traces, np.float32(0))
    peak = np.abs(out).max(axis=1)
    usable = np.isfinite(peak) & (peak >= np.finfo(np.float32).tiny)
    out[~usable] = 0
    out /= np.where(usable, peak, 1)[:, None]
    if taper:
        ramp = np.clip((inside + 1) / np.maximum(taper * (stop - first), 1), 0, 1).astype(np.float32)
        out *= np.sin(np.float32(0.5 * np.pi) * ramp) ** 2
    return out, np.where(usable, peak, 0).astype(np.float64)


def amplitude_spectra(
    traces: np.ndarray, first: np.ndarray, stop: np.ndarray, size: int, taper: float
) -> np.ndarray:
    """For each trace, the magnitude of its window's transform, and then 1 if the trace is usable."""
    out = np.empty((len(traces), size // 2 + 2))
    for start in range(0, len(traces), TILE):
        rows = slice(start, start + TILE)
        window, peak = windowed(traces[rows], first[rows], stop[rows], taper)
        out[rows, :-1] = np.abs(scipy.fft.rfft(window, size)) * peak[:, None]
        out[rows, -1] = peak > 0
    return out


def power_spectra(traces: np.ndarray, first: np.ndarray, stop: np.ndarray, size: int) -> np.ndarray:
    """Power spectra of tapered windows, each with a mean of 1. An unusable trace gives zeros."""
    out = np.empty((len(traces), size // 2 + 1))
    for start in range(0, len(traces), TILE):
        rows = slice(start, start + TILE)
        power = np.abs(scipy.fft.rfft(windowed(traces[rows], first[rows], stop[rows], 0.1)[0], size)) ** 2
        out[rows] = power / np.maximum(power.mean(axis=1, keepdims=True), 1e-30)
    return out


def smoothed(curve: np.ndarray, width: float) -> np.ndarray:
    """A spectrum under a running Hann window, `width` bins wide at half its height, mirrored at the ends."""
    half = min(int(width), len(curve) - 1)
    weights = np.cos(0.5 * np.pi * np.arange(-half, half + 1) / max(width, 1)) ** 2
    return np.convolve(np.pad(curve, half, "reflect"), weights / weights.sum(), "valid")


def usual_width(amplitude: np.ndarray) -> float:
    """A smoothing width in bins that suits any sample interval: a fifth of the mean frequency."""
    power = (amplitude / max(amplitude.max(), 1e-300)) ** 2
    return 0.2 * float(power @ np.arange(len(power))) / max(power.sum(), 1)


def zero_phase_wavelet(amplitude: np.ndarray, half: int) -> np.ndarray:
    """The symmetric wavelet of an amplitude spectrum, at lags `-half` to `half`, with a peak of 1."""
    wavelet = scipy.fft.irfft(amplitude)
    return wavelet[np.abs(np.arange(-half, half + 1))] / max(wavelet[0], 1e-300)


def resolution_measures(amplitude: np.ndarray, dt: float, level: float) -> np.ndarray:
    """The `MEASURES` of an amplitude spectrum whose band ends `level` dB below its peak."""
    if not amplitude.any():
        return np.full(len(MEASURES), np.nan)
    size = 2 * (len(amplitude) - 1)
    above = amplitude - amplitude.max() * 10 ** (-level / 20)
    low = first_crossing(-above) if above[0] < 0 else 0.0
    high = len(above) - 1 - (first_crossing(-above[::-1]) if above[-1] < 0 else 0.0)
    finer = 8
    wavelet = scipy.fft.irfft(np.append(amplitude[:-1], amplitude[-1] / 2), finer * size)[: finer * size // 2]
    zero = first_crossing(wavelet)
    side = np.abs(wavelet[int(zero) + 1 :]).max(initial=0) / wavelet[0] if np.isfinite(zero) else 0.0
    hertz = np.array([amplitude.argmax(), low, high, high - low]) / (size * dt)
    return np.array([*hertz, 2 * zero * dt / finer, side])


def first_crossing(curve: np.ndarray) -> float:
    """The fractional place at which a curve that starts above zero first reaches it, or NaN."""
    after = int(np.argmax(curve <= 0))
    return after - curve[after] / (curve[after] - curve[after - 1]) if after else np.nan

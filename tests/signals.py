"""Traces with known answers, built from NumPy and SciPy alone."""

import numpy as np
from scipy import signal

from support import make_cube, values

DT = 0.004


def ricker(time, frequency=25):
    square = (np.pi * frequency * time) ** 2
    return (1 - 2 * square) * np.exp(-square)


def spikes(samples, heights):
    trace = np.zeros(samples)
    trace[list(heights)] = list(heights.values())
    return trace


def sparse(traces, samples, seed=0, share=0.03):
    """Sparse reflectivity, quiet at both ends."""
    random = np.random.default_rng(seed)
    series = random.normal(size=(traces, samples)) * (random.random((traces, samples)) < share)
    series[:, :40] = series[:, -40:] = 0
    return series


def through(reflectivity, wavelet, zero=0):
    """Convolution with a wavelet whose time zero is its sample `zero`."""
    rows = np.atleast_2d(reflectivity)
    return np.array([np.convolve(row, wavelet)[zero : zero + len(row)] for row in rows])


def noisy(traces, level, seed=1):
    return traces + level * traces.std() * np.random.default_rng(seed).normal(size=traces.shape)


def match(got, wanted):
    """The largest correlation over any one shift and either polarity."""
    got, wanted = np.atleast_2d(values(got)), np.atleast_2d(values(wanted))
    lags = signal.fftconvolve(got, wanted[:, ::-1], axes=1).sum(axis=0)
    return np.abs(lags).max() / np.linalg.norm(got) / np.linalg.norm(wanted)


def decibels(traces, low, high, dt=DT):
    """Welch's mean power spectrum between two frequencies."""
    rows = values(traces)
    frequency, power = signal.welch(rows.reshape(-1, rows.shape[-1]), 1 / dt, nperseg=128, detrend=False)
    return 10 * np.log10(power.mean(axis=0)[(frequency >= low) & (frequency <= high)])


def band_limited(top, traces=16, samples=1200, noise=0.01, seed=0):
    """White reflectivity through a resonance, with nothing but noise above `top` hertz."""
    white = np.random.default_rng(seed).normal(size=(traces, samples))
    frequency = np.fft.rfftfreq(samples, DT)
    shape = (frequency < top) / np.abs(1 + 1.5j * (frequency / (0.4 * top) - 1))
    return make_cube(noisy(np.fft.irfft(np.fft.rfft(white) * shape), noise))


def gather(events, offsets, noise=0.0, start=0.0, samples=560, seed=0):
    """Ricker wavelets of peak 1 along the hyperbolas of (time, velocity) events."""
    time = start + DT * np.arange(samples)
    traces = sum(ricker(time - np.hypot(t0, offsets[:, None] / v)) for t0, v in events)
    return traces + noise * np.random.default_rng(seed).normal(size=traces.shape)


OFFSETS = 25.0 * np.arange(4, 52)


def hyperbolas(velocity, zero_offset=(0.6, 1.0, 1.5), offsets=OFFSETS, start=0.0):
    time = start + 0.004 * np.arange(600)
    traces = sum(ricker(time - np.hypot(t0, offsets[:, None] / velocity)) for t0 in zero_offset)
    return make_cube(traces[None], start=start, offset=offsets)

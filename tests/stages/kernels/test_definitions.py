"""Each kernel against its plain definition."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

from seisdecon_stages.kernels import convolution, correlation, interpolation, scaling, spectral
from seisdecon_stages.kernels.design import burg, levinson

seeds = st.integers(0, 2**32 - 1)


def noise(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


@given(
    seeds, st.integers(1, 200), st.integers(1, 40), st.integers(1, 4), st.sampled_from([1e-25, 1, 3e14, 1e30])
)
def test_autocorrelation(seed, samples, lags, step, scale):
    traces = noise(seed, 3, samples) * np.float32(scale)
    first, stop = np.array([0, samples // 3, 0]), np.array([samples, samples, samples // 2 + 1])
    for trace, a, b, got in zip(
        traces, first, stop, correlation.autocorrelate(traces, first, stop, lags, step), strict=True
    ):
        window = trace[a:b].astype(float)
        full = np.pad(np.correlate(window, window, "full")[len(window) - 1 :], (0, lags * step))
        np.testing.assert_allclose(got, full[::step][:lags] / full[0], atol=2e-6)


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_damaged_or_empty_window_has_no_autocorrelation(bad):
    traces = noise(0, 3, 100)
    traces[0, 57], traces[1] = bad, 0
    lags = correlation.autocorrelate(traces, np.zeros(3, int), np.full(3, 100), 5, 1)
    assert not lags[:2].any()
    assert lags[2, 0] == 1


@pytest.mark.parametrize("method", [convolution.convolve_directly, convolution.convolve_by_fft])
@given(seeds, st.integers(1, 120), st.integers(1, 150), st.integers(-130, 20), st.sampled_from([1, 4]))
def test_convolution(method, seed, samples, span, first_lag, rows):
    traces, taps = noise(seed, 4, samples), noise(seed + 1, rows, span).astype(float)
    taps[:, 1 : span // 2] = 0
    for i, got in enumerate(method(traces, taps, first_lag)):
        full = np.pad(np.convolve(traces[i], taps[i % rows]), 300)
        np.testing.assert_allclose(got, full[300 - first_lag :][:samples], atol=1e-4)


def test_a_mute_stays_zero_under_the_fft():
    traces = noise(0, 2, 300)
    traces[:, :100] = 0
    assert not convolution.convolve_by_fft(traces, noise(1, 2, 50).astype(float), 0)[:, :100].any()


@given(seeds, st.integers(1, 30), st.integers(1, 70))
def test_levinson_matches_a_dense_solve(seed, order, count):
    column = correlation.autocorrelate(
        noise(seed, count, 90), np.zeros(count, int), np.full(count, 90), order, 1
    )
    right = noise(seed + 1, count, order).astype(float)
    wanted = [np.linalg.solve(scipy.linalg.toeplitz(c), r) for c, r in zip(column, right, strict=True)]
    np.testing.assert_allclose(levinson.solve_toeplitz(column, right), wanted, atol=1e-9)


def test_a_singular_system_gives_a_finite_solution():
    assert np.isfinite(levinson.solve_toeplitz(np.array([[1.0] * 6, [0.0] * 6]), np.ones((2, 6)))).all()


@given(seeds, st.integers(2, 9))
def test_the_minimum_phase_test_agrees_with_the_roots(seed, span):
    filters = noise(seed, 20, span).astype(float) * 0.4
    filters[:, 0] = 1
    assert levinson.is_minimum_phase(filters).tolist() == [abs(np.roots(f)).max() < 1 for f in filters]


@pytest.mark.parametrize("robust_from", [3, 12])
@given(seeds)
def test_burg_lattice(robust_from, seed):
    traces = scipy.signal.lfilter([1], [1, -0.7], noise(seed, 5, 150)).astype(np.float32)
    forward = traces[:, 10:140].astype(float)
    forward /= abs(forward).max(axis=1, keepdims=True)
    backward, wanted = forward.copy(), [0.0]
    for k in range(1, 12):
        f, b = forward[:, k:].copy(), backward[:, :-k].copy()
        robust = (np.sign(b) * f + np.sign(f) * b).sum() / (abs(f) + abs(b)).sum()
        wanted.append(robust if k >= robust_from else 2 * (f * b).sum() / (f**2 + b**2).sum())
        forward[:, k:], backward[:, :-k] = f - wanted[-1] * b, b - wanted[-1] * f
    got = burg.reflection_coefficients(
        traces, np.full(5, 10), np.full(5, 140), np.array([0, 5]), 12, robust_from
    )
    np.testing.assert_allclose(got[0], wanted, atol=1e-4)


@given(seeds, st.integers(1, 150), st.integers(1, 80))
def test_agc(seed, samples, half):
    traces = noise(seed, 9, samples) * np.logspace(14, -6, samples, dtype=np.float32)
    traces[1], traces[2, : samples // 2] = 0, 0
    power = traces.astype(float) ** 2
    level = np.sqrt([power[:, max(j - half, 0) : j + half + 1].mean(axis=1) for j in range(samples)]).T
    np.testing.assert_allclose(scaling.agc(traces, half), traces / np.where(level > 0, level, 1), rtol=2e-5)


@given(st.floats(-6, 6), st.floats(0.01, 0.29))
def test_sinc_interpolation_is_within_one_percent_to_most_of_the_band(shift, cycles):
    time = np.arange(100)
    moved = interpolation.delay(np.cos(2 * np.pi * cycles * time)[None].astype(np.float32), np.array([shift]))
    np.testing.assert_allclose(
        moved[0, 12:-12], np.cos(2 * np.pi * cycles * (time - shift))[12:-12], atol=0.01
    )


def test_spectral_multiplication_is_a_convolution():
    traces, taps = noise(0, 70, 900), noise(1, 30)
    got = spectral.multiply_spectrum(traces, np.fft.rfft(taps, 960), 960)
    np.testing.assert_allclose(got, scipy.signal.lfilter(taps, 1, traces), atol=1e-4)

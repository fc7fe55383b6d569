"""The classroom examples of deconvolution with a known wavelet."""

import numpy as np
import pytest
from scipy import signal

import seisdecon as sd
from signals import DT, match, noisy, ricker, sparse, spikes, through
from support import correlation, difference, make_cube, values

RICKER = ricker(DT * np.arange(-20, 21))


def peaks(trace):
    return signal.find_peaks(trace, height=0.5 * trace.max())[0].tolist()


def test_division_resolves_two_reflectors_that_the_wavelet_merges():
    trace = through(spikes(300, {150: 1, 153: 1}), RICKER, 20)
    assert len(peaks(trace[0])) == 1
    assert peaks(values(sd.spectral_divide(make_cube(trace), {"ricker": 25}, epsilon=1e-4))[0]) == [150, 153]


def test_division_in_noise_is_unstable_without_epsilon_and_stable_with_it():
    reflectivity = sparse(8, 600)
    survey = make_cube(noisy(through(reflectivity, RICKER, 20), 0.05))
    wild, damped = (sd.spectral_divide(survey, {"ricker": 25}, epsilon=e) for e in (0, 0.05))
    assert abs(correlation(wild, reflectivity)) < 0.05
    assert np.abs(values(wild)).max() > 1e3 * np.abs(reflectivity).max()
    assert correlation(damped, reflectivity) > 0.6 > correlation(survey, reflectivity)
    assert np.abs(values(damped)).max() < np.abs(reflectivity).max()


def test_a_spiking_filter_fails_on_a_ricker_wavelet_and_works_on_its_twin():
    reflectivity = sparse(8, 600)
    twin = sd.wavelet("ricker", DT, frequency=25, phase="minimum").values

    def spiked(wavelet):
        survey = make_cube(through(reflectivity, wavelet))
        return correlation(sd.shape(survey, wavelet, length=0.4, white_noise=1e-6), reflectivity)

    assert spiked(RICKER[8:]) < 0.2
    assert spiked(twin) > 0.98


def test_statistical_spiking_also_needs_the_twin():
    reflectivity = sparse(16, 1500)
    twin = sd.wavelet("ricker", DT, frequency=25, phase="minimum").values
    settings = {"length": 0.2, "per": "survey", "white_noise": 1e-5}
    zero, minimum = (
        sd.predictive_decon(make_cube(through(reflectivity, w)), **settings) for w in (RICKER, twin)
    )
    assert match(zero, reflectivity) < 0.7
    assert correlation(minimum, reflectivity) > 0.95


@pytest.fixture
def train():
    """A sea floor at 0.1 s with a reflection coefficient of 0.5, with its multiples, and alone."""
    wavelet = ricker(DT * np.arange(-8, 9), 40)
    multiples = spikes(750, {25 * n: -((-0.5) ** n) for n in range(1, 30)})
    return make_cube(through(multiples, wavelet, 8)), through(spikes(750, {25: 0.5}), wavelet, 8)


def test_the_two_point_filter_removes_a_multiple_train(train):
    survey, primary = train
    assert difference(survey, primary) > 0.5
    assert difference(sd.dereverberate(survey, period=0.1, reflection=0.5), primary) < 1e-6


def test_gapped_decon_removes_it_without_knowing_the_reflection(train):
    survey, primary = train
    assert difference(sd.predictive_decon(survey, gap=0.1, length=0.04), primary) < 0.01


def test_a_train_that_is_cut_short_leaves_one_false_event():
    out = sd.dereverberate(make_cube(spikes(150, {25: 0.5, 50: -0.25, 75: 0.125})), 0.1, reflection=0.5)
    np.testing.assert_allclose(values(out)[0], spikes(150, {25: 0.5, 100: 0.0625}), atol=1e-7)

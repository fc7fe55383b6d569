"""Wavelets in every form, and the filters that are made from them."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal

import seisdecon as sd
from signals import DT, match, ricker, sparse, spikes, through
from support import correlation, difference, make_cube, values

MIXED = np.convolve([1, -0.6, 0.3], [0.4, -0.7, 1])
MIXED_TWIN = np.convolve([1, -0.6, 0.3], [1, -0.7, 0.4])


@pytest.fixture(scope="module")
def reflectivity():
    return sparse(4, 400)


@pytest.fixture(scope="module")
def survey(reflectivity):
    return make_cube(through(reflectivity, MIXED))


def test_every_form_of_samples_is_divided_out_exactly(survey, reflectivity, tmp_path):
    time = DT * np.arange(len(MIXED))
    np.savetxt(tmp_path / "bare.txt", MIXED)
    rows = "".join(f"{a};{1000 * t:g}\n".replace(".", ",") for t, a in zip(time, MIXED, strict=True))
    (tmp_path / "timed.csv").write_text(f"Far field\nAmplitude;Time (ms)\n{rows}", "utf-16")
    sd.save(make_cube(MIXED), tmp_path / "trace.su")
    forms = [
        MIXED,
        list(MIXED),
        tuple(MIXED),
        np.c_[time, MIXED],
        {"samples": MIXED, "dt": DT},
        make_cube(MIXED),
    ]
    forms += [
        xr.DataArray(MIXED, {"time": time}),
        *(tmp_path / n for n in ("bare.txt", "timed.csv", "trace.su")),
    ]
    for form in forms:
        assert difference(sd.spectral_divide(survey, form, epsilon=0), reflectivity) < 1e-5


def test_a_labelled_wavelet_keeps_its_time_zero(survey, reflectivity):
    early = xr.DataArray(MIXED, {"time": DT * np.arange(-2, 3)})
    assert difference(sd.spectral_divide(survey, early, epsilon=0), np.roll(reflectivity, 2)) < 1e-5


def test_division_is_its_formula_without_wrap_around():
    traces = np.random.default_rng(0).normal(size=(2, 200))
    wavelet = np.fft.rfft(ricker(DT * np.arange(-15, 16)), 8192)
    response = wavelet.conj() / (np.abs(wavelet) ** 2 + (0.1 * np.abs(wavelet).max()) ** 2)
    wanted = np.fft.irfft(np.fft.rfft(traces, 8192) * response)[:, :200]
    got = sd.spectral_divide(make_cube(traces), ricker(DT * np.arange(-15, 16)), epsilon=0.1)
    assert difference(got, wanted) < 1e-5


@given(st.integers(0, 1000), st.integers(0, 12))
def test_shaping_matches_dense_least_squares(seed, delay):
    random = np.random.default_rng(seed)
    wavelet, desired = random.normal(size=6), random.normal(size=3)
    matrix = linalg.convolution_matrix(np.pad(wavelet, (0, 9)), 10)
    target = np.pad(desired, (delay, len(matrix) - 3 - delay))
    wanted = np.linalg.solve(matrix.T @ matrix + 0.01 * wavelet @ wavelet * np.eye(10), matrix.T @ target)
    settings = {"desired": desired, "length": 10 * DT, "delay": delay * DT, "white_noise": 0.01}
    got = sd.design_shape(make_cube(np.ones(50)), wavelet, **settings)
    np.testing.assert_allclose(got["filter"], wanted, atol=1e-9)
    assert got["lag"][0] == 0


def test_the_automatic_delay_is_the_best_and_moves_no_event(survey, reflectivity):
    errors = [float(sd.design_shape(survey, MIXED, length=0.08, delay=DT * n)["error"]) for n in range(24)]
    out = sd.shape(survey, MIXED, length=0.08, delay="auto")
    best = int(np.argmin(errors))
    assert out.attrs["history"][-1]["chosen"] == {"delay": pytest.approx(DT * best)}
    assert correlation(out, reflectivity) > 0.999
    late = sd.shape(survey, MIXED, length=0.08, delay=DT * best)
    assert correlation(late, np.roll(reflectivity, best)) > 0.999


def test_shaping_to_a_named_wavelet(survey, reflectivity):
    wanted = through(reflectivity, ricker(DT * np.arange(-20, 21), 30), 20)
    out = sd.shape(survey, MIXED, desired={"ricker": 30}, delay="auto", white_noise=0)
    assert difference(out, wanted) < 1e-4


def test_the_all_pass_filter_reflects_zeros_across_the_unit_circle(survey, reflectivity):
    assert difference(sd.to_minimum_phase(survey, MIXED), through(reflectivity, MIXED_TWIN)) < 1e-5
    assert difference(sd.to_minimum_phase(survey, MIXED_TWIN), survey) < 1e-6


def test_correlated_vibroseis_data_spikes_better_at_minimum_phase():
    time = DT * np.arange(1501)
    pilot = signal.chirp(time, 10, 6, 80) * signal.windows.tukey(1501, 0.5 / 6)
    reflectivity = sparse(12, 1200)
    survey = make_cube(through(reflectivity, np.correlate(pilot, pilot, "full"), 1500))
    wanted = sd.bandpass(make_cube(reflectivity), [8, 12, 78, 82])

    def spiked(data):
        return sd.predictive_decon(data, length=0.2, per="survey")

    assert match(spiked(survey), wanted) < 0.85
    for sweep in ([10, 80, 6], {"start": 80, "end": 10, "length": 6, "taper": 0.25}, pilot):
        converted = sd.to_minimum_phase(survey, sweep=sweep)
        assert correlation(spiked(converted), wanted) > 0.95
        assert np.linalg.norm(values(converted)) == pytest.approx(np.linalg.norm(values(survey)), rel=0.01)


@pytest.mark.parametrize(
    ("step", "settings", "message"),
    [
        (sd.to_minimum_phase, {}, "either wavelet or sweep"),
        (sd.to_minimum_phase, {"wavelet": [1], "sweep": [10, 80]}, "not both"),
        (sd.to_minimum_phase, {"sweep": [10, 130, 8]}, "sweep reaches 130 Hz"),
        (sd.shape, {"wavelet": [1], "desired": []}, "desired: it is empty"),
        (sd.shape, {"wavelet": [1], "length": 160}, "for 160 ms write 0.16"),
        (sd.shape, {"wavelet": spikes(9, {8: 1})}, "delay: auto"),
    ],
)
def test_bad_settings_are_explained(survey, step, settings, message):
    with pytest.raises(sd.InputError, match=message):
        step(survey, **settings)

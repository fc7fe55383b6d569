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
SHAPES = [{"ricker": 25}, {"ormsby": [5, 10, 50, 70]}, {"klauder": [10, 80, 6]}]


@pytest.fixture(scope="module")
def reflectivity():
    return sparse(4, 400)


@pytest.fixture(scope="module")
def survey(reflectivity):
    return make_cube(through(reflectivity, MIXED))


def amplitude(wavelet):
    return np.abs(np.fft.rfft(np.asarray(wavelet), 2000))


def test_named_shapes_are_centred_and_have_their_spectra():
    frequency = np.fft.rfftfreq(2000, DT)
    made = [sd.wavelet(shape, DT) for shape in SHAPES]
    for wavelet in made:
        assert wavelet.sel(time=0) == pytest.approx(1)
        np.testing.assert_allclose(wavelet, wavelet[::-1], atol=1e-12)
    one, two, three = (amplitude(wavelet) / amplitude(wavelet).max() for wavelet in made)
    np.testing.assert_allclose(one, (frequency / 25) ** 2 * np.exp(1 - (frequency / 25) ** 2), atol=1e-6)
    np.testing.assert_allclose(two, np.interp(frequency, [5, 10, 50, 70], [0, 1, 1, 0]), atol=0.04)
    assert np.ptp(three[(frequency > 18) & (frequency < 72)]) < 0.1
    assert three[(frequency < 7) | (frequency > 83)].max() < 0.02


@pytest.mark.parametrize("shape", SHAPES, ids=str)
def test_a_twin_is_minimum_phase_with_the_same_spectrum(shape):
    zero, twin = sd.wavelet(shape, DT), sd.wavelet({"minimum_phase": shape}, DT)
    assert twin["time"][0] == 0
    assert difference(amplitude(twin), amplitude(zero)) < 0.03
    assert abs(np.unwrap(np.angle(np.fft.rfft(twin.values, 2**16)))[-1]) < 1  # no zero is circled
    assert sd.is_minimum_phase(twin) and not sd.is_minimum_phase(zero)


@given(st.integers(0, 1000))
def test_the_minimum_phase_test_agrees_with_the_roots(seed):
    wavelet = np.random.default_rng(seed).normal(size=5) * 0.5 ** np.arange(5)
    assert sd.is_minimum_phase(wavelet) == (np.abs(np.roots(wavelet)).max() < 1)
    assert not sd.is_minimum_phase([0, *wavelet])


def test_settings_add_to_any_form():
    xr.testing.assert_identical(
        sd.wavelet("ricker:25", DT, length=0.2), sd.wavelet("ricker", DT, f=25, length=0.2)
    )
    np.testing.assert_allclose(sd.wavelet(MIXED, DT, phase="minimum"), MIXED_TWIN, atol=1e-9)


@pytest.mark.parametrize(
    "forms",
    [
        [
            "ricker:25",
            "Ricker(25)",
            "ricker 25 Hz",
            {"ricker": {"frequency": 25}},
            {"name": "ricker", "frequency": 25},
        ],
        ["ormsby 5-10-50-70", {"ormsby": (5, 10, 50, 70)}, {"type": "ormsby", "corners": [5, 10, 50, 70]}],
        [{"klauder": [10, 80, 6]}, {"klauder": {"low": 10, "high": 80, "duration": 6}}, "klauder:10,80,6"],
        [{"ricker": 25, "phase": "minimum"}, {"shape": "ricker", "frequency": 25, "minimum_phase": True}],
    ],
)
def test_spellings_of_a_shape_agree(forms):
    for form in forms[1:]:
        xr.testing.assert_identical(sd.wavelet(form, DT), sd.wavelet(forms[0], DT))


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


@pytest.mark.parametrize("stage", ["spectral_divide", "shape", "to_minimum_phase"])
@pytest.mark.parametrize(
    ("wavelet", "message"),
    [
        ([], "wavelet: it is empty"),
        ([0, 0.0], "wavelet: it is empty: every sample is zero"),
        ([1, np.nan], "wavelet.*finite"),
        (xr.DataArray([1, 0.5], {"time": [0, 0.002]}), "wavelet has a sample interval of 0.002 s.*0.004 s"),
        (
            xr.DataArray([1, 0.5, 0.2], {"time": [0, 0.004, 0.012]}),
            "wavelet: its times must increase in equal",
        ),
        ({"samples": [1, 0.5], "start": 0.002}, "wavelet starts at 0.002 s"),
        (np.ones((3, 4)), "one list of samples"),
        ({"ricker": 200}, "Ricker wavelet reaches 200 Hz, above the Nyquist"),
        ({"ormsby": [5, 10, 100, 130]}, "Ormsby wavelet reaches 130 Hz"),
        ({"klauder": [10, 140, 8]}, "sweep of the wavelet reaches 140 Hz"),
        ({"klauder": [10, 80, 8000]}, "Times are in seconds"),
        ([1e-300], "wavelet has a peak of 1e-300"),
        ({"time": {"a": 1}, "amplitude": [1]}, "lists of numbers"),
        ({"ricker": 1e-9}, "limit"),
        ({"rickr": 25}, "Did you mean 'ricker'"),
        ("ricker", "give ricker its frequencies"),
        (25, "expected a list of samples"),
        ("absent.txt", "absent.txt"),
    ],
)
def test_a_bad_wavelet_is_named(survey, stage, wavelet, message):
    with pytest.raises(sd.InputError, match=message):
        getattr(sd, stage)(survey, wavelet=wavelet)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "w.csv"),
        ("0\n0\n", "w.csv is empty"),
        ("time,amplitude\n0,1\n0.002,-0.5\n", "w.csv has a sample interval"),
    ],
)
def test_a_bad_wavelet_file_is_named(survey, tmp_path, text, message):
    (tmp_path / "w.csv").write_text(text)
    with pytest.raises(sd.InputError, match=message):
        sd.spectral_divide(survey, tmp_path / "w.csv")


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

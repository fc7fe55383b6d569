"""The forms of a wavelet, and their samples."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import seisdecon as sd
from signals import DT, sparse, through
from support import difference, make_cube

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

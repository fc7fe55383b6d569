import logging

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import seisdecon as sd
from signals import DT, band_limited, decibels
from support import difference, make_cube, values


@pytest.fixture(scope="module")
def half():
    return band_limited(62)


def outside(survey, low=68):
    """The level above the band, against that inside it."""
    return decibels(survey, low, 125).mean() - decibels(survey, 15, 50).mean()


@given(st.integers(1, 5), st.integers(2, 12), st.integers(0, 100))
def test_the_filter_is_the_spiking_filter_of_every_mth_lag(factor, taps, seed):
    trace = np.random.default_rng(seed).normal(size=200).cumsum().astype(np.float32).astype(float)
    lags = np.correlate(trace[25:176], trace[25:176], "full")[150::factor][:taps]
    spiking = np.linalg.solve(linalg.toeplitz(lags) + 0.01 * lags[0] * np.eye(taps), np.eye(taps)[0])
    wanted = np.zeros((taps - 1) * factor + 1)
    wanted[::factor] = spiking / spiking[0]
    out = sd.decimated_decon(make_cube(trace), factor, taps=taps, white_noise=0.01, window=[0.1, 0.7])
    assert difference(out, np.convolve(trace, wanted)[:200]) < 1e-3


@pytest.mark.parametrize("per", ["trace", "gather", "receiver"])
def test_a_factor_of_one_is_spiking_decon(per):
    line = sd.synthetic_survey(shots=3, channels=6, samples=200)
    wanted = sd.predictive_decon(line, length=15 * DT, per=per)
    assert difference(sd.decimated_decon(line, 1, lowpass=True, per=per), wanted) < 1e-6


def test_it_flattens_the_band_with_less_gain_outside_than_spiking(half):
    decimated, spiking = sd.decimated_decon(half, 2), sd.predictive_decon(half, length=30 * DT)
    assert np.ptp(decibels(half, 4, 58)) > 6
    assert np.ptp(decibels(decimated, 4, 58)) < 1.5
    assert outside(decimated) < outside(spiking) - 15


def test_the_lowpass_removes_the_repeated_spectrum_and_leaves_the_band(half):
    plain, clean = (
        sd.design_decimated(half, 2, per="survey", lowpass=flag)["filter"] for flag in (False, True)
    )

    def response(taps, frequency):
        return np.exp(-2j * np.pi * frequency[:, None] * taps["lag"].values) @ taps.values

    band = np.linspace(0, 56, 100)
    np.testing.assert_allclose(abs(response(plain, 125 - band)), abs(response(plain, band)))
    np.testing.assert_allclose(response(clean, band), response(plain, band), rtol=0.003)
    above = np.linspace(62.5, 125, 300)
    assert (abs(response(clean, above)) < 0.002 * abs(response(plain, above))).all()
    assert outside(sd.decimated_decon(half, 2, lowpass=True)) < outside(sd.decimated_decon(half, 2)) - 20


@pytest.mark.parametrize(("traces", "noise"), [(1, 0.0), (1, 0.1), (16, 0.01), (16, 0.3)])
@pytest.mark.parametrize(("top", "factor"), [(126, 1), (90, 1), (62.5, 2), (48, 2), (40, 3), (30, 4)])
def test_the_automatic_factor_is_the_largest_that_holds_the_signal(top, factor, traces, noise):
    assert sd.design_decimated(band_limited(top, traces, noise=noise), "auto").attrs["chosen"] == {
        "factor": factor
    }


def test_automatic_taps_follow_the_wavelet_and_are_reported(half, caplog):
    samples = values(half)
    echoing = make_cube(samples + 0.5 * np.roll(samples, 24, axis=1))
    with caplog.at_level(logging.INFO, "seisdecon"):
        short, long = (sd.decimated_decon(survey, "auto", taps="auto") for survey in (half, echoing))
    chosen = short.attrs["history"][-1]["chosen"]
    assert chosen["taps"] <= 8 < long.attrs["history"][-1]["chosen"]["taps"]
    assert f"chose factor: 2, taps: {chosen['taps']}" in caplog.text
    assert difference(short, sd.decimated_decon(half, **chosen)) == 0


def test_on_a_marine_record(data):
    shot = sd.open_survey(data / "field/ozdata.16")
    assert sd.design_decimated(shot, "auto").attrs["chosen"] == {"factor": 2}
    decimated, spiking = sd.decimated_decon(shot, 2), sd.predictive_decon(shot, length=0.12)
    assert np.ptp(decibels(shot, 15, 58)) > 15
    assert np.ptp(decibels(decimated, 15, 58)) < 4
    assert outside(decimated) < outside(spiking) - 15


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"factor": 0}, "factor"),
        ({"factor": 1.5}, "whole number, or auto"),
        ({"factor": 2, "taps": 1}, "at least 2"),
        ({"factor": 100}, "design window holds 1200 samples"),
        ({"factor": 10**9, "lowpass": True}, "limit"),
    ],
)
def test_bad_settings_are_explained(half, settings, message):
    with pytest.raises(sd.InputError, match=message):
        sd.decimated_decon(half, **settings)

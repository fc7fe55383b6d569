"""Spectra, resolution, autocorrelations and suggested parameters."""

import numpy as np
import pytest
from scipy import signal

import seisdecon as sd
from signals import DT, band_limited, ricker, spikes
from support import difference, make_cube, values


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=3, channels=6, samples=200).compute()


def test_the_average_is_the_mean_magnitude_in_the_window(line):
    inside = (line["time"] >= 0.2) & (line["time"] <= 0.6)
    each = np.abs(np.fft.rfft(values(line["amplitude"].where(inside, 0))))
    at_station = each[line["receiver"].values == 3].mean(axis=0)
    for per, wanted in {"survey": each.mean(axis=(0, 1)), "gather": each.mean(axis=1), "trace": each}.items():
        assert difference(sd.spectrum(line, window=[0.2, 0.6], per=per)["average"], wanted) < 1e-6
    found = sd.spectrum(line, window=[0.2, 0.6], per="receiver").sel(receiver=3)
    assert difference(found["average"], at_station) < 1e-6
    assert found["traces"] == 3
    np.testing.assert_allclose(found["frequency"], np.fft.rfftfreq(200, DT))


def test_the_zero_phase_wavelet_of_a_ricker_wavelet_is_itself_with_its_known_measures():
    found = sd.spectrum(make_cube(ricker(DT * np.arange(1000) - 1.2345)), smooth=0, level=20 * np.log10(2))
    found = found.compute()
    assert difference(found["wavelet"], ricker(found["lag"].values)) < 1e-4
    assert found["peak_frequency"] == 25
    assert found["low_frequency"] == pytest.approx(0.481623 * 25, rel=1e-3)
    assert found["high_frequency"] == pytest.approx(1.636566 * 25, rel=1e-3)
    assert found["bandwidth"] == pytest.approx(1.154943 * 25, rel=1e-3)
    assert found["main_lobe_width"] == pytest.approx(np.sqrt(2) / (np.pi * 25), rel=1e-3)
    assert found["side_lobe_ratio"] == pytest.approx(2 * np.exp(-1.5), rel=1e-3)


@pytest.mark.parametrize("top", [20, 90])
def test_a_lowpass_wavelet_is_as_wide_as_its_band_is_narrow(top):
    found = sd.resolution(sd.bandpass(make_cube(spikes(2000, {1000: 1})), [0, 0, top - 1, top + 1]), smooth=0)
    assert float(found["main_lobe_width"]) == pytest.approx(1 / top, rel=0.01)


def test_smoothing_takes_out_the_ripple_of_the_reflectivity():
    found = sd.spectrum(make_cube(np.random.default_rng(0).normal(size=2000))).compute()
    assert found["smoothed"].std() < 0.2 * found["average"].std()
    assert float(found["smoothed"].mean()) == pytest.approx(float(found["average"].mean()), rel=0.01)


def test_autocorrelations_match_numpy(line):
    each = np.array(
        [[np.correlate(w, w, "full")[100:126] for w in shot] for shot in values(line)[..., 50:151]]
    )
    each /= each[..., :1]
    found = sd.autocorrelation(line, 0.1, window=[0.2, 0.6])
    assert difference(found["autocorrelation"], each) < 1e-6
    assert found["lag"][-1] == 0.1 and (found["offset"] == line["offset"]).all()
    mean = sd.autocorrelation(line, 0.1, window=[0.2, 0.6], per="survey")["autocorrelation"]
    assert difference(mean, each.mean(axis=(0, 1))) < 1e-6


@pytest.mark.parametrize("period", [0.08, 0.16, 0.3, 0.6])
def test_suggested_parameters_find_and_remove_a_reverberation(period):
    water = {"period": period, "reflection": 0.5}
    survey = sd.synthetic_survey(shots=2, channels=24, samples=1000, reverberation=water).compute()
    proposed = sd.suggest_decon(survey)
    assert float(proposed["period"]) == pytest.approx(period, abs=2 * DT)
    out = sd.predictive_decon(survey, gap=proposed["gap"], length=proposed["length"])
    before, after = (
        sd.autocorrelation(s, 0.7, per="survey")["autocorrelation"].sel(lag=period) for s in (survey, out)
    )
    assert abs(after) < 0.25 * abs(before)


def test_the_gap_is_the_second_zero_crossing_and_no_period_is_invented():
    white = np.random.default_rng(0).normal(size=(24, 1000))
    wavelet = ricker(DT * np.arange(-25, 26), 20)
    proposed = sd.suggest_decon(make_cube(signal.lfilter(wavelet, 1, white)))
    # A Ricker wavelet's autocorrelation is a Hermite function, whose zeros are at (π·f·lag)² = 3 ± √6.
    assert float(proposed["gap"]) == pytest.approx(np.sqrt(3 + np.sqrt(6)) / (np.pi * 20), abs=DT)
    assert np.isnan(proposed["period"])
    assert all(item.attrs["reason"] in proposed.attrs["reasons"] for item in proposed.data_vars.values())


def test_the_suggested_decimation_is_what_auto_takes():
    survey = band_limited(40)
    proposed, chosen = (
        sd.suggest_decon(survey),
        sd.design_decimated(survey, "auto", taps="auto").attrs["chosen"],
    )
    assert {"factor": proposed["factor"], "taps": proposed["taps"]} == chosen


@pytest.mark.parametrize("trace", [np.ones(64), spikes(64, {30: 1}), np.sin(np.arange(300)), np.arange(16.0)])
def test_suggestions_for_odd_data_can_be_run(trace):
    survey = make_cube(trace)
    proposed = sd.suggest_decon(survey)
    assert np.isfinite(
        values(sd.predictive_decon(survey, gap=proposed["gap"], length=proposed["length"]))
    ).all()
    assert np.isfinite(values(sd.decimated_decon(survey, proposed["factor"], taps=proposed["taps"]))).all()


@pytest.mark.parametrize("tpow", [0, 2])
def test_suggested_parameters_halve_the_80_ms_peak_of_a_marine_record(data, tpow):
    shot = sd.gain(sd.open_survey(data / "field/ozdata.16"), tpow=tpow)
    proposed = sd.suggest_decon(shot)

    def peak(survey):
        near = values(survey)[0, -8:]
        lags = np.mean([np.correlate(w, w, "full")[len(w) - 1 :] / (w @ w) for w in near], axis=0)
        return np.abs(lags[18:23]).max()

    assert peak(sd.predictive_decon(shot, gap=proposed["gap"], length=proposed["length"])) < 0.5 * peak(shot)


@pytest.mark.parametrize("measure", [sd.spectrum, sd.suggest_decon])
def test_a_survey_with_no_live_trace_is_refused(line, measure):
    with pytest.raises(sd.InputError, match="no live trace"):
        measure(line.assign_coords(live=False))

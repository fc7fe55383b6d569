"""Wiener and Burg deconvolution, SWED, and the applying of filters."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import seisdecon as sd
from seisdecon_stages import limits
from seisdecon_stages.kernels.levinson import is_minimum_phase
from support import correlation, difference, make_cube, values


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=8, channels=10, samples=200, gains=1.0).compute()


def wiener(windows, gap, count, white_noise=0.001):
    lags = sum(np.correlate(w, w, "full")[len(w) - 1 :] / (w @ w) for w in windows)
    matrix = scipy.linalg.toeplitz(lags[:count]) + white_noise * lags[0] * np.eye(count)
    return np.r_[1, np.zeros(gap - 1), -np.linalg.solve(matrix, lags[gap : gap + count])]


@pytest.mark.parametrize("per", ["trace", "gather", "survey", "shot", "receiver", "offset", "cmp"])
def test_wiener_decon_matches_a_dense_solve(line, per):
    out = values(sd.predictive_decon(line.chunk(shot=3), 0.04, gap=0.012, window=[0.1, 0.6], per=per))
    keys = {"trace": np.arange(80).reshape(8, 10), "gather": line["shot"], "survey": 0}.get(
        per, line.get(per)
    )
    keys = np.broadcast_to(np.asarray(keys)[:, None] if np.ndim(keys) == 1 else keys, (8, 10))
    traces = values(line)
    for key in np.unique(keys):
        taps = wiener(traces[keys == key][:, 25:151], 3, 10)
        assert difference(out[keys == key], scipy.signal.lfilter(taps, 1, traces[keys == key])) < 1e-4


def test_burg_finds_a_known_filter_from_a_short_window():
    known = [1, -1.1, 0.7]
    traces = scipy.signal.lfilter([1], known, np.random.default_rng(0).standard_normal((200, 300)))
    found = sd.design_burg(make_cube(traces), 0.008, window=[0.8, 1.0], per="survey")
    np.testing.assert_allclose(found["filter"], known, atol=0.03)


@pytest.mark.parametrize("robust", [False, True])
def test_burg_filters_are_minimum_phase(line, robust):
    assert is_minimum_phase(sd.design_burg(line, 0.1, gap=0.02, robust=robust)["filter"].values).all()


def test_burg_gives_the_same_filters_when_it_needs_a_pass_for_each_lag(line, monkeypatch):
    settings = {"length": 0.02, "gap": 0.008, "per": "receiver", "robust": True}
    at_once = sd.design_burg(line, **settings)["filter"].values
    monkeypatch.setattr(limits, "IN_MEMORY_BYTES", 1000)
    np.testing.assert_allclose(sd.design_burg(line.chunk(shot=3), **settings)["filter"], at_once, atol=1e-5)


def swed_and_burg(**settings):
    model = {"shots": 4, "channels": 60, "samples": 700, "gradient": 0, "velocity": 4000, "variation": 0}
    model |= {"layers": 1, "colour": 0.85, "ringing": 0.5, "noise": 0.02} | settings
    survey, truth = sd.synthetic_survey(**model), sd.synthetic_answers(**model)
    operator = {"gap": 0.004, "length": 0.06, "window": [0.5, 2.7], "per": "gather"}
    outputs = sd.swed_decon(survey, 4000, **operator), sd.burg_decon(survey, **operator)
    return [correlation(out, truth) for out in outputs]


def test_swed_keeps_the_colour_of_continuous_layers_where_burg_removes_it():
    swed, burg = swed_and_burg(scatter=0.5)
    assert swed > 0.95
    assert burg < swed - 0.15


def test_swed_loses_where_the_second_difference_leaves_only_noise():
    swed, burg = swed_and_burg(scatter=0, colour=0, noise=0.1)
    assert swed < burg


def test_swed_is_robust_burg_on_the_whitened_copy_with_the_papers_defaults(line):
    filters = sd.design_burg(sd.spatial_whiten(line, 2000), gap=0.02, length=0.14, per="gather", robust=True)
    assert filters.sizes["lag"] == 40
    assert difference(sd.swed_decon(line, 2000), sd.apply_filters(line, filters)) < 1e-6
    assert sd.design_swed(line, per="trace").sizes["lag"] == 20


@pytest.mark.parametrize("per", ["trace", "gather", "survey", "receiver"])
def test_stored_filters_give_what_their_design_gave(line, per, tmp_path):
    copy = [{"gain": {"tpow": 1}}, "agc"]
    out = sd.predictive_decon(line, 0.04, per=per, design_on=copy, save_filters=tmp_path / "f.zarr")
    by_hand = sd.apply_filters(line, sd.design_predictive(sd.agc(sd.gain(line, 1)), 0.04, per=per))
    assert difference(out, by_hand) < 1e-6
    assert difference(sd.apply_filters(line, tmp_path / "f.zarr"), by_hand) < 1e-6
    assert (
        difference(sd.apply_filters(line.isel(shot=[5, 2]), tmp_path / "f.zarr"), by_hand.isel(shot=[5, 2]))
        < 1e-6
    )


def test_a_station_that_the_filters_lack_is_an_error_unless_a_fallback_is_chosen(line):
    filters = sd.design_predictive(line.isel(shot=slice(6)), 0.04, per="receiver")
    with pytest.raises(sd.InputError, match="lack receiver 16, 17"):
        sd.apply_filters(line, filters)
    table = filters["filter"].values
    for fallback, taps in {"unit": [1], "mean": table.mean(axis=0), "nearest": table[-1]}.items():
        with pytest.warns(sd.InputWarning, match=fallback):
            out = sd.apply_filters(line, filters, fallback=fallback)
        assert difference(values(out)[-1, -1], scipy.signal.lfilter(taps, 1, values(line)[-1, -1])) < 1e-5


def test_stations_that_another_file_numbers_otherwise_are_matched_by_position(line):
    filters = sd.design_predictive(line, 0.04, per="receiver")
    later = line.isel(shot=slice(4, None))
    renumbered = later.assign_coords(receiver=later["receiver"] - 4)
    assert difference(sd.apply_filters(renumbered, filters), sd.apply_filters(later, filters)) == 0


def test_filters_at_another_sample_interval_are_refused(line):
    with pytest.raises(sd.InputError, match="sample interval"):
        sd.apply_filters(line.isel(time=slice(0, None, 2)), sd.design_predictive(line, 0.04))

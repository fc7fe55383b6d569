"""Filters, velocities and names that belong to other data, or to another program."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import seisdecon as sd
from support import difference, make_cube
from tracefiles import line, noise, opened, segy


@pytest.fixture(scope="module")
def survey():
    return sd.synthetic_survey(shots=6, channels=12, samples=200)


def reopened(survey, path):
    sd.save(survey, path)
    return opened(path)


@pytest.mark.parametrize("order", [np.arange(12), np.random.default_rng(0).permutation(12)])
def test_channels_are_the_headers_numbers_where_all_shots_share_them(order, tmp_path):
    words = line(3, 4) | {"tracf": np.tile([10, 11, 13, 20], 3)}
    data = noise(12)
    (tmp_path / "a.sgy").write_bytes(segy(data[order], {name: word[order] for name, word in words.items()}))
    found = opened(tmp_path / "a.sgy")
    assert_array_equal(sd.select(found, channel=13)["amplitude"][:, 0], data[2::4])
    assert_array_equal(sd.sort(sd.sort(found, "cmp"), "shot")["channel"], [10, 11, 13, 20])


def test_other_channel_numbers_are_kept_beside_the_places(tmp_path):
    (tmp_path / "a.sgy").write_bytes(segy(noise(12), line(3, 4) | {"tracf": np.arange(12) + 5}))
    found = opened(tmp_path / "a.sgy")
    assert_array_equal(found["channel"], [1, 2, 3, 4])
    assert_array_equal(found["record_channel"].values.ravel(), np.arange(12) + 5)
    assert any("record_channel" in finding for finding in sd.describe(found)["findings"])


def test_filters_of_traces_find_a_saved_range_of_channels(survey, tmp_path):
    whole = sd.predictive_decon(survey, 0.04, save_filters=tmp_path / "f.zarr")
    part = reopened(sd.select(survey, channel={"min": 5, "max": 9}), tmp_path / "part.sgy")
    wanted = sd.select(whole, channel={"min": 5, "max": 9})
    assert difference(sd.apply_filters(part, tmp_path / "f.zarr"), wanted) < 1e-6


@pytest.mark.parametrize(("by", "choice"), [("shot", {"cmp": {"min": 8}}), ("cmp", {"offset": {"min": 150}})])
def test_filters_of_traces_refuse_other_traces_at_their_places(by, choice, survey, tmp_path):
    whole = reopened(sd.sort(survey, by), tmp_path / "whole.sgy")
    wanted = sd.predictive_decon(whole, 0.04, save_filters=tmp_path / "f.zarr")
    assert difference(sd.apply_filters(whole, tmp_path / "f.zarr"), wanted) < 1e-6
    part = reopened(sd.select(whole, **choice), tmp_path / "part.sgy")
    if by == "shot":  # the traces that are left keep their channels
        assert difference(sd.apply_filters(part, tmp_path / "f.zarr"), sd.select(wanted, **choice)) < 1e-6
        return
    with pytest.raises(sd.InputError, match="hold other traces"):
        sd.apply_filters(part, tmp_path / "f.zarr")


def test_stations_of_a_finer_line_do_not_share_those_of_a_coarser_one(survey):
    coarse = sd.synthetic_survey(shots=6, channels=12, samples=200, group_interval=220)
    filters = sd.design_predictive(coarse, 0.04, per="receiver")
    with pytest.raises(sd.InputError, match="lack receiver"):
        sd.apply_filters(survey, filters)


@pytest.mark.parametrize(
    ("table", "doubt"),
    [
        ("time,velocity\n0.2,1.8\n0.6,2.5", "km/s"),
        ("time,Velocity (ft/s)\n0.2,6000\n0.6,8000", "in ft/s, and the survey's distances are in m"),
        ("time;velocity\ns;ft/s\n0.2;6000", "in ft/s"),
        ("cdp,time,velocity\n500,0.2,1800\n600,0.2,1900", "picked at cmp 500 to 600"),
        ("cdp,time,velocity (km/s)\n5,0.2,1.8\n600,0.2,1.9", None),
    ],
)
def test_velocities_that_cannot_be_meant_get_a_warning(table, doubt, survey, tmp_path):
    (tmp_path / "v.csv").write_text(table)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sd.nmo(survey, tmp_path / "v.csv")
    assert [doubt in str(item.message) for item in caught] == [True] * bool(doubt)


@pytest.mark.parametrize(
    ("step", "hint"),
    [
        ("supef: {}", "Did you mean 'predictive_decon'"),
        ("predictive_decon: {length: 0.1, pnoise: 0.01}", "Did you mean 'white_noise'"),
        ("predictive_decon: {length:0.1}", "space after the colon"),
        ("bandpass:\n      corners: 8,12,60,75", r"as in \[8,12,60,75\]"),
    ],
)
def test_habits_from_seismic_unix_get_a_hint(step, hint, tmp_path):
    (tmp_path / "flow.yaml").write_text(f"input: {{synthetic: {{}}}}\noutput: out.sgy\nsteps:\n  - {step}")
    with pytest.raises(sd.InputError, match=hint):
        sd.run_flow(tmp_path / "flow.yaml")


def test_the_name_of_a_ready_flow_says_how_to_get_it(cli):
    assert "seisdecon catalog flows swed > swed.yaml" in cli("run", "swed").err


def test_a_plotted_spectrum_shows_what_a_bandpass_removed():
    passed = sd.bandpass(make_cube(np.random.default_rng(0).standard_normal((20, 600))), [8, 12, 40, 50])
    frequency, level = sd.plot.spectra(passed, window=[0.5, 1.5]).lines[1].get_data()
    assert level[frequency > 70].max() < -60
    leaky = sd.spectrum(passed, window=[0.5, 1.5])["smoothed"]
    assert leaky[frequency > 70].max() > 0.01 * leaky.max()

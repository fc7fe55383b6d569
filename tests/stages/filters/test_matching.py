"""Matching stored filters to the traces of a survey."""

import pytest
import scipy.linalg
import scipy.signal

import seisdecon as sd
from support import difference, values


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=8, channels=10, samples=200, gains=1.0).compute()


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

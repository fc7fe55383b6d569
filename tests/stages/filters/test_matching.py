"""Matching stored filters to the traces of a survey."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import xarray as xr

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


def _moved(survey, by):
    return survey.assign_coords({name: survey[name] + by for name in ("source_y", "receiver_y")})


@pytest.mark.parametrize("per", ["trace", "gather", "shot", "source", "receiver", "cmp"])
def test_filters_of_a_parallel_line_with_the_same_numbers_are_not_applied(line, per, tmp_path):
    sd.design_predictive(line, 0.02, per=per, save_filters=tmp_path / "f.zarr")
    other = _moved(line, 200)
    with pytest.raises(sd.InputError, match="coordinates"):
        sd.apply_filters(other, tmp_path / "f.zarr")
    with pytest.warns(sd.InputWarning, match="'unit' fallback"):
        assert difference(sd.apply_filters(other, tmp_path / "f.zarr", fallback="unit"), line) == 0
    with pytest.warns(sd.InputWarning, match="'mean' fallback"):
        found = sd.apply_filters(other, tmp_path / "f.zarr", fallback="mean")
    mean = sd.open_filters(tmp_path / "f.zarr")["filter"].values.reshape(-1, 6).mean(axis=0)
    assert difference(values(found)[1, 2], np.convolve(values(line)[1, 2], mean)[: line.sizes["time"]]) < 1e-5
    assert (
        difference(
            sd.apply_filters(_moved(line, 1), tmp_path / "f.zarr"), sd.predictive_decon(line, 0.02, per=per)
        )
        < 1e-6
    )


def test_a_design_on_another_line_is_checked_too(line):
    with pytest.raises(sd.InputError, match="coordinates"):
        sd.predictive_decon(line, 0.02, per="gather", design_on=_moved(line, 200))


def test_with_no_coordinates_filters_from_another_file_get_a_warning(line, tmp_path):
    bare = line.drop_vars(["source_x", "source_y", "receiver_x", "receiver_y"])
    for name in "ab":
        sd.save(bare, tmp_path / f"{name}.sgy")
    filters = sd.design_predictive(sd.open_survey(tmp_path / "a.sgy"), 0.02, per="shot")
    assert not sd.apply_filters(sd.open_survey(tmp_path / "a.sgy"), filters).attrs["warnings"]
    with pytest.warns(sd.InputWarning, match="matched by shot number alone"):
        sd.apply_filters(sd.open_survey(tmp_path / "b.sgy"), filters)


def test_terms_choose_among_joint_filters(line):
    short = {"gap": 0.02, "length": 0.02}
    filters = sd.design_joint(line, short, short, 2000, max_passes=2)
    bubble = np.apply_along_axis(np.convolve, -1, values(line), filters["bubble_filter"].values)
    early = line.copy(data={"amplitude": bubble[..., : line.sizes["time"]]})
    assert (
        difference(sd.apply_filters(line, filters, terms=["bubble"]), sd.nmo(sd.gain(early, 1), 2000)) < 1e-5
    )
    with pytest.raises(sd.InputError, match="no term 'shot'"):
        sd.apply_filters(line, filters, terms=["shot"])


def test_lines_that_were_joined_after_opening_get_a_warning(line):
    joined = xr.concat([line, _moved(line, 900).assign_coords(shot=line["shot"] + 100)], "shot")
    for step in (sd.stack, sd.surface_consistent_gain):
        with pytest.warns(sd.InputWarning, match="lie far apart"):
            step(joined)


@pytest.mark.parametrize("by", ["cmp", "receiver", ["channel", "shot"]])
@pytest.mark.parametrize("start", ["shot", "cmp"])
def test_filters_of_a_sorted_copy_return_to_their_own_traces(line, start, by, tmp_path):
    survey = sd.sort(line, start)
    survey = survey.isel({survey["amplitude"].dims[1]: slice(None, None, -1)})
    wanted, path = sd.predictive_decon(survey, 0.04), tmp_path / "f.zarr"
    found = sd.predictive_decon(survey, 0.04, design_on=[{"sort": {"by": by}}], save_filters=path)
    assert difference(found, wanted) < 1e-6
    assert difference(sd.apply_filters(survey, path), wanted) < 1e-6


def test_filters_of_offset_bins_keep_their_own_bins(line, tmp_path):
    fine = sd.bin_offsets(line, 100)
    wanted = sd.predictive_decon(fine, 0.04, per="offset_bin", save_filters=tmp_path / "f.zarr")
    with pytest.warns(sd.InputWarning, match="bins of 100, and the survey has offset bins of 200"):
        found = sd.apply_filters(sd.bin_offsets(line, 200), tmp_path / "f.zarr")
    assert difference(found, wanted) < 1e-6
    assert difference(sd.apply_filters(line, tmp_path / "f.zarr"), wanted) < 1e-6


@pytest.mark.parametrize("per", [["receiver", "offset"], ["source", "receiver"]])
def test_each_station_of_a_key_is_matched_by_position(line, per, tmp_path):
    whole = sd.predictive_decon(line, 0.04, per=per, save_filters=tmp_path / "f.zarr")
    sd.save(line.isel(shot=[4, 5]), tmp_path / "part.sgy")
    found = sd.apply_filters(sd.open_survey(tmp_path / "part.sgy"), tmp_path / "f.zarr")
    assert difference(found, whole.isel(shot=[4, 5])) < 1e-6
    assert not found.attrs["warnings"]
    with pytest.raises(sd.InputError, match=r"other coordinates.*give apply_filters the fallback"):
        sd.apply_filters(_moved(line, 200), tmp_path / "f.zarr")

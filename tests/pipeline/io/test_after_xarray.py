"""Surveys that xarray has reordered, joined or renumbered, as they are saved."""

import warnings

import numpy as np
import pytest
import xarray as xr

import seisdecon as sd
from tracefiles import line, noise, opened, put, saved, segy, word


def survey_of(folder, words, name="in.sgy"):
    return opened(put(folder, segy(noise(len(words["fldr"])), words), name))


def written(survey, folder, name):
    return word(saved(survey, folder), name, 20).tolist()


def shuffled(words):
    order = np.array([5, 0, 9, 3, 6, 11, 1, 8, 4, 2, 7, 10])
    return {name: values[order] for name, values in words.items()}


def running(channels=4, first=11):
    """A line whose channel numbers run on from shot to shot."""
    words = line(channels=channels)
    return words | {"fldr": words["fldr"] - 11 + first, "tracf": 10 * first + np.arange(3 * channels)}


@pytest.mark.parametrize(
    ("change", "records"),
    [
        (lambda s: s.isel(shot=[0, 2]), [11, 13, 11, 13, 11, 13, 11, 13]),
        (lambda s: s.sortby("shot", ascending=False), [13] * 4 + [12] * 4 + [11] * 4),
        (lambda s: s.transpose("channel", "shot", ...), [11, 12, 13] * 4),
    ],
)
def test_a_file_in_no_order_keeps_that_order_until_it_is_given_another(tmp_path, change, records):
    survey = survey_of(tmp_path, shuffled(line()))
    assert survey.attrs["restore_order"]
    assert written(change(survey), tmp_path, "fldr") == records


def test_joined_files_in_no_order_are_not_interleaved(tmp_path):
    words = shuffled(line())
    parts = [survey_of(tmp_path, words | {"fldr": words["fldr"] + n}, f"{n}.sgy") for n in (0, 3)]
    assert written(xr.concat(parts, "shot"), tmp_path, "fldr") == np.repeat(np.arange(11, 17), 4).tolist()


def test_a_square_cube_that_is_transposed_between_stages_keeps_its_dead_trace(tmp_path):
    survey = survey_of(tmp_path, line(shots=4) | {"trid": np.where(np.arange(16) == 1, 2, 1)})
    result = sd.gain(sd.gain(survey, tpow=1).transpose("channel", "shot", ...), tpow=1)
    expected = noise(16) * (0.004 * np.arange(20)) ** 2
    expected[1] = noise(16)[1]
    np.testing.assert_allclose(result["amplitude"].values.swapaxes(0, 1).reshape(16, 20), expected, rtol=1e-5)


def test_one_trace_of_a_list_is_saved(tmp_path):
    survey = opened(put(tmp_path, segy(noise(12), line())), group="none")
    assert written(survey.isel(trace=6), tmp_path, "tracf") == [3]


def test_an_outer_join_is_saved_once_its_gaps_are_cut_off(tmp_path):
    parts = [survey_of(tmp_path, line(1, n) | {"fldr": np.full(n, n)}, f"{n}.sgy") for n in (3, 4)]
    joined = xr.concat(parts, "shot", join="outer")
    assert written(joined.isel(channel=slice(3)), tmp_path, "tracf") == [1, 2, 3] * 2
    with pytest.raises(sd.InputError, match="interpolating"):
        saved(survey_of(tmp_path, line()).interp(shot=[11.5]), tmp_path)


def test_shots_that_a_sort_merges_keep_their_channel_numbers(tmp_path):
    survey = survey_of(tmp_path, line()).assign_coords(shot=[1, 1, 2])
    assert written(sd.sort(survey, by="shot"), tmp_path, "tracf") == [1, 1, 2, 2, 3, 3, 4, 4, 1, 2, 3, 4]


def test_joined_surveys_keep_channel_numbers_that_make_no_axis(tmp_path):
    words = [running(4, 11), running(6, 21)]
    joined = xr.concat(
        [survey_of(tmp_path, w, f"{n}.sgy") for n, w in enumerate(words)], "shot", join="outer"
    )
    assert written(joined, tmp_path, "tracf") == [*words[0]["tracf"], *words[1]["tracf"]]


def test_stages_go_by_channel_numbers_that_were_assigned(tmp_path):
    survey = survey_of(tmp_path, running()).assign_coords(channel=[51, 52, 53, 54])
    assert written(sd.kill(survey, channel=52), tmp_path, "trid") == [1, 2, 1, 1] * 3
    assert written(sd.sort(survey, by="shot"), tmp_path, "tracf") == [51, 52, 53, 54] * 3


def test_a_stack_warns_of_centres_that_the_positions_have_left(tmp_path):
    words = line()
    content = segy(noise(12), words | {"cdpx": (words["sx"] + words["gx"]) // 2})
    survey = opened(put(tmp_path, content), headers={"cmp_x": "cdpx", "cmp_y": "cdpy"})
    moved = survey.assign_coords(source_x=survey.source_x + 500, receiver_x=survey.receiver_x + 500)
    with pytest.warns(sd.InputWarning, match="about 500 from the bin centres"):
        sd.stack(moved)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        stacked = sd.stack(moved.assign_coords(cmp_x=moved.cmp_x + 500))
    assert written(stacked, tmp_path, "cdpx") == list(range(1510, 1590, 10))

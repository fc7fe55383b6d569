"""A number in the cube is the number in the file, whatever is missing and whatever the order."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import seisdecon as sd
from seisdecon_stages import limits
from tracefiles import in_file_order, line, noise, opened, put, saved, segy, word

COUNT = np.arange(24)


def taken(words, rows):
    return {name: values[rows] for name, values in words.items()}


@settings(max_examples=60)
@given(
    st.sampled_from(["rising", "falling", "odd", "rolling", "through", "twice"]),
    st.sampled_from(["shots", "backwards", "within", "any", "cmp"]),
    st.sets(st.integers(0, 39), max_size=6),
    st.sampled_from([None, -1, 0, 1]),
    st.integers(0, 99),
)
def test_every_trace_keeps_its_channel_number(numbering, order, missing, auxiliary, seed):
    words, rng = line(5, 8), np.random.default_rng(seed)
    shot, place = words["fldr"] - 11, words["tracf"]
    numbers = {
        "falling": 20 - place,
        "odd": 2 * place + 1,
        "rolling": place + shot,
        "through": place + 8 * shot,
    }
    words["tracf"] = (numbers | {"twice": place % 4 + 1}).get(numbering, place)
    words["trid"] = np.where((place == 1) & (auxiliary is not None), 4, 1)
    words["tracf"] = np.where(words["trid"] == 4, auxiliary or 0, words["tracf"] - (auxiliary == 1))
    keys = {"backwards": [-np.arange(40)], "within": [rng.random(40), shot], "any": [rng.random(40)]}
    rows = [i for i in np.lexsort((keys | {"cmp": [words["cdp"]]}).get(order, [shot])) if i not in missing]
    words, data = taken(words, rows), noise(len(rows))
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        patch.setattr(limits, "BLOCK_BYTES", 1400)
        patch.setattr(limits, "MAX_BLOCK_BYTES", 240 if seed % 2 else 1400)
        survey = opened(put(Path(folder), content := segy(data, words)))
        assert_array_equal(in_file_order(survey), data)
        assert_array_equal(in_file_order(survey, "shot"), words["fldr"])
        name = "record_channel" if "record_channel" in survey else "channel"
        assert_array_equal(in_file_order(survey, name), words["tracf"])
        if numbering in ("rising", "falling", "odd") and len(missing) < 3 and auxiliary != 0:
            assert_array_equal(
                in_file_order(survey, "channel")[words["trid"] == 1], words["tracf"][words["trid"] == 1]
            )
        assert saved(survey, Path(folder)).read_bytes() == content


@pytest.mark.parametrize("falling", [False, True])
@pytest.mark.parametrize("missing", [[0], [8], [0, 8, 15, 23]])
def test_a_missing_trace_leaves_its_place_empty(tmp_path, missing, falling):
    words = line(4, 6)
    words["tracf"] = 7 - words["tracf"] if falling else words["tracf"]
    kept = np.delete(COUNT, missing)
    survey = opened(put(tmp_path, segy(noise(24)[kept], taken(words, kept))))
    assert_array_equal(survey.channel, words["tracf"][:6])
    assert_array_equal(survey.amplitude.values.reshape(24, -1), noise(24) * np.isin(COUNT, kept)[:, None])
    assert np.flatnonzero(~survey.live.values).tolist() == missing
    assert "restore_order" not in survey.attrs
    back = saved(sd.kill(survey, shot=12, channel=5), tmp_path)
    dead = word(back, "trid", 20) == 2
    assert (word(back, "fldr", 20)[dead].tolist(), word(back, "tracf", 20)[dead].tolist()) == ([12], [5])


PINGS = {"fldr": COUNT + 101, "tracf": 1, "sx": 500 + 8 * (COUNT // 4)}
PROFILERS = {
    "four pings a fix": PINGS,
    "fixes as source points": PINGS | {"ep": COUNT // 4 + 1, "sx": 500 + COUNT, "gx": 490 + COUNT},
    "channels count pings": PINGS | {"tracf": COUNT + 1, "gx": PINGS["sx"]},
    "numbers wrap": PINGS | {"fldr": COUNT % 10 + 1, "sx": 500 + COUNT},
    "one number twice": PINGS | {"fldr": np.r_[1:13, 12:24], "sx": 500 + COUNT},
    "one number throughout": PINGS | {"fldr": 7},
    "no numbers": PINGS | {"fldr": 0},
    "common offset": PINGS | {"tracf": 48, "offset": 600, "gx": PINGS["sx"] + 600},
}


@pytest.mark.parametrize("name", PROFILERS)
def test_single_channel_records_keep_their_numbers(tmp_path, name):
    words = PROFILERS[name]
    survey = opened(put(tmp_path, segy(noise(24), words)))
    assert survey.amplitude.dims == ("trace", "time")
    assert_array_equal(survey.shot, words["fldr"])
    assert_array_equal(survey.channel, words["tracf"])
    assert "record" not in survey


def test_unordered_shots_that_share_a_number_are_not_joined(tmp_path):
    words = line(6, 4) | {"fldr": COUNT // 4 % 3 + 1}
    rows = np.argsort(words["tracf"], kind="stable")
    with pytest.warns(sd.InputWarning, match="belong to more than one shot"):
        survey = sd.open_survey(put(tmp_path, segy(noise(24), taken(words, rows))))
    assert survey.amplitude.dims == ("trace", "time")


@pytest.mark.parametrize("missing", [[], [0, 7, 8, 23]])
@pytest.mark.parametrize("order", ["crosslines", "falling", "falling crosslines", "to and fro", "any"])
def test_a_post_stack_cube_in_any_order(tmp_path, order, missing):
    inline, crossline = 100 + COUNT // 6, 20 + 2 * (COUNT % 6)
    keys = {
        "crosslines": [crossline],
        "falling": [-COUNT],
        "falling crosslines": [-inline, -crossline],
        "to and fro": [crossline * (-1) ** inline, inline],
        "any": [np.random.default_rng(0).random(24)],
    }
    rows = [i for i in np.lexsort(keys[order]) if i not in missing]
    survey = opened(
        put(tmp_path, content := segy(noise(24)[rows], {"iline": inline[rows], "xline": crossline[rows]}))
    )
    assert survey.amplitude.dims == ("inline", "crossline", "time")
    cube = survey.amplitude.sel(inline=inline[::6], crossline=crossline[:6])
    assert_array_equal(cube.values.reshape(24, -1), noise(24) * np.isin(COUNT, rows)[:, None])
    assert saved(survey, tmp_path).read_bytes() == content
    with segyio.open(saved(sd.gain(survey, tpow=0), tmp_path), ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], noise(24)[rows])
        assert_array_equal(
            [file.attributes(189)[:], file.attributes(193)[:]], [inline[rows], crossline[rows]]
        )


def test_new_bins_regroup_a_file_in_cmp_order(tmp_path):
    words = taken(line(6, 4), np.argsort(line(6, 4)["cdp"], kind="stable"))
    path = put(tmp_path, segy(noise(24), words))
    survey = opened(path, cmp_bin=30)
    assert survey.indexes["cmp"].is_unique
    assert_array_equal(in_file_order(survey, "cmp"), opened(path, cmp_bin=30, group="none").cmp)
    assert_array_equal(in_file_order(survey), noise(24))

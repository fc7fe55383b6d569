"""What xarray, a stack or an overwrite drops or outdates is brought back, or reported."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import segyio
import xarray as xr

import seisdecon as sd
from seisdecon_stages import limits
from tracefiles import line, noise, opened, put, segy

pytestmark = pytest.mark.usefixtures("job_folder")

HERE = Path()


def survey_of(words, name="a.sgy", **options):
    return opened(put(HERE, segy(noise(len(words["fldr"])), words), name), **options)


def written(survey, *starts):
    sd.save(survey, "out.sgy", overwrite=True)
    with segyio.open("out.sgy", ignore_geometry=True) as file:
        return [file.attributes(byte)[:].tolist() for byte in starts]


@pytest.mark.parametrize("in_memory", [0, limits.IN_MEMORY_BYTES])
def test_arithmetic_revives_no_trace_that_the_headers_mark(in_memory, monkeypatch):
    monkeypatch.setattr(limits, "IN_MEMORY_BYTES", in_memory)
    codes = [1, 1, 2, 1, 1, 1, 1, 6, 1, 3, 1, 1]
    survey = survey_of(line() | {"trid": codes})
    mean = (survey + sd.kill(survey, shot=11, channel=1)) / 2
    with pytest.warns(sd.InputWarning, match="killed are live again"):
        assert written(mean, 29) == [codes]
        assert sd.stack(mean)["fold"].sum() == 9


def test_arithmetic_keeps_the_choice_of_component():
    survey = survey_of(line() | {"trid": [12, 13] * 6}, component=13)
    with pytest.warns(sd.InputWarning, match="killed are live again"):
        live = sd.agc(survey - sd.kill(survey, shot=11), 0.02)["live"]
    assert live.values.ravel().tolist() == [False, True] * 6


def test_history_says_why_a_difference_has_none(cli):
    survey = survey_of(line())
    sd.save(survey - sd.gain(survey, 1), "d.zarr")
    assert "histories differ" in cli("history", "d.zarr").err


def test_groupby_makes_no_trace_of_padding():
    survey = survey_of({name: np.delete(word, 5) for name, word in line().items()})
    assert written(survey.groupby("cmp").mean(), 21) == [[1, 2, 3, 4, 5, 6, 7, 8]]


def test_offsets_that_new_positions_contradict_are_counted():
    survey = survey_of(line())
    moved = survey.assign_coords(source_x=survey["source_x"] - 100)
    with pytest.warns(sd.InputWarning, match="12 traces have new positions and their old offset"):
        sd.save(moved, "out.sgy")
    with warnings.catch_warnings(action="error"):
        assert written(moved.assign_coords(offset=survey["offset"].variable + 100), 37)[0][:2] == [120, 140]
        assert written(moved.assign_coords(receiver_x=survey["receiver_x"].variable - 100), 37)[0][:2] == [
            20,
            40,
        ]


def test_a_stack_keeps_the_words_of_its_shot_or_station():
    words = line()
    more = {
        "ep": 2 * words["fldr"] + 5000,
        (45, "i"): words["sx"] + 5,
        (41, "i"): words["gx"],
        (69, "h"): -10,
    }
    survey = survey_of(words | more)
    by_shot = sd.stack(survey, "shot")
    assert by_shot["source_elevation"].values.tolist() == [100.5, 102.5, 104.5]
    point, elevation, other, scalar = np.array(written(by_shot, 17, 45, 41, 69))
    assert (point.tolist(), other.any()) == ([5022, 5024, 5026], False)
    assert (elevation / -scalar).tolist() == [100.5, 102.5, 104.5]
    assert written(sd.stack(survey, "receiver"), 41) == [[102, 104, 106, 108, 110, 112]]
    wanted = [words["sx"], words["gx"], words["offset"], (words["sx"] + words["gx"]) // 2]
    np.testing.assert_array_equal(written(sd.stack(survey, ["shot", "channel"]), 73, 81, 37, 181), wanted)


@pytest.mark.parametrize("stations", [1, 3])
def test_parts_of_a_line_that_number_their_own_stations_and_bins(stations):
    words = {name: word for name, word in line().items() if name != "cdp"}
    later = words | {name: words[name] + 20 * stations for name in ("sx", "gx")} | {"fldr": words["fldr"] + 3}
    joined = xr.concat([survey_of(words), survey_of(later, "b.sgy")], "shot")
    for name in ("receiver", "cmp"):
        for stage, given in ((sd.stack, "by"), (sd.sort, "by"), (sd.select, name), (sd.kill, name)):
            with pytest.warns(sd.InputWarning, match=f"share {name} .* lie far apart"):
                stage(joined, **{given: name if given == "by" else 2})
    again = survey_of(words | {"fldr": words["fldr"] + 3}, "c.sgy")
    with warnings.catch_warnings(action="error"):
        assert sd.stack(xr.concat([survey_of(words), again], "shot"), "receiver").sizes["receiver"] == 6


def test_history_is_never_that_of_a_file_that_was_replaced(cli):
    survey = survey_of(line())
    sd.run_flow({"input": "a.sgy", "steps": [{"gain": {"tpow": 2}}], "output": "o.sgy"})
    assert "copied" not in cli("history", "o.sgy").out
    record = json.loads(Path("o.sgy.run.json").read_text())
    shutil.copy("o.sgy", "copy.sgy")
    Path("copy.sgy.run.json").write_text(json.dumps(record))
    assert all(text in cli("history", "copy.sgy").out for text in ("tpow", "copied"))
    Path("copy.sgy").write_bytes(segy(noise(3)))
    assert "not the file that its run record describes" in cli("history", "copy.sgy").err
    sd.save(sd.agc(survey, 0.02), "o.sgy", overwrite=True)
    assert "has no run record" in cli("history", "o.sgy").err

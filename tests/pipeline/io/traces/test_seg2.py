"""SEG-2 shot files."""

import gzip
import struct

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from tracefiles import in_file_order, noise, opened, put, seg2, through_zarr, word


def shot_file(number, endian="<", **more):
    keywords = {"SAMPLE_INTERVAL": 0.00025, "DELAY": -0.0105, "CHANNEL_NUMBER": [1, 2, 3, 4]}
    keywords |= {"SOURCE_LOCATION": 2.5 * number, "RECEIVER_LOCATION": [30, 32.5, 35, 37.5]}
    return seg2(noise(4, seed=number), keywords | more, endian)


@pytest.mark.parametrize("endian", "<>")
def test_shots_are_one_survey_with_their_geometry(tmp_path, endian):
    put(tmp_path, shot_file(9, endian), "9.dat")
    put(tmp_path, gzip.compress(shot_file(10, endian)), "10.dat")
    survey = sd.open_survey(str(tmp_path / "*.dat"))
    for found in (survey, opened(through_zarr(survey, tmp_path))):
        assert_array_equal(found.amplitude, [noise(4, seed=9), noise(4, seed=10)])
        assert found.shot.values.tolist() == [9, 10]
        assert found.time.values[:2].tolist() == [-0.0105, -0.01025]
        assert_array_equal(found.offset, [[7.5, 10, 12.5, 15], [5, 7.5, 10, 12.5]])
        assert found.attrs["units"] == "m"
    assert word(tmp_path / "back.sgy", "cdp", 20).tolist() == [1, 2, 3, 4, 2, 3, 4, 5]


@pytest.mark.parametrize(("code", "kind"), [(1, "i2"), (2, "i4"), (5, "f8")])
@pytest.mark.parametrize("endian", "<>")
def test_sample_formats(tmp_path, endian, code, kind):
    samples = np.array([-300, 0, 7, 32000], endian + kind)
    content = bytearray(seg2(np.zeros((1, samples.nbytes // 4)), {"SAMPLE_INTERVAL": 0.001}, endian))
    struct.pack_into(endian + "IB", content, struct.unpack_from(endian + "I", content, 32)[0] + 8, 4, code)
    content[-samples.nbytes :] = samples.tobytes()
    assert_array_equal(in_file_order(opened(put(tmp_path, bytes(content)))), [samples])


@pytest.mark.parametrize("lost", [4, 150])
def test_a_cut_file(tmp_path, lost):
    path = put(tmp_path, shot_file(1)[:-lost])
    with pytest.raises(sd.InputError, match=r"ends inside trace 4, which starts at byte \d+.*salvage"):
        opened(path)
    assert_array_equal(in_file_order(opened(path, salvage=True)), noise(4, seed=1)[:3])


def test_bytes_lost_within_a_trace(tmp_path):
    content = shot_file(1)
    at = content.index(noise(4, seed=1)[2].astype("<f4").tobytes())
    path = put(tmp_path, content[: at + 8] + content[at + 16 :])
    with pytest.raises(sd.InputError, match=r"damaged from trace 3.*salvage"):
        opened(path)
    assert_array_equal(in_file_order(opened(path, salvage=True)), noise(4, seed=1)[:2])


@pytest.mark.parametrize(
    "keywords",
    [
        *(
            {"ACQUISITION_DATE": date, "ACQUISITION_TIME": "1:58 PM"}
            for date in ("2022-03-22", "3/Mär/22", "")
        ),
        *({key: ""} for key in ("DESCALING_FACTOR", "STACK", "SHOT_SEQUENCE_NUMBER", "NOTE", "UNITS", "")),
        {"STACK": "n/a"},
        {"SAMPLE_INTERVAL": "0,00025", "DELAY": "-0,0105"},
    ],
    ids=str,
)
def test_odd_keywords_change_nothing(tmp_path, keywords):
    survey = opened(put(tmp_path, shot_file(1, **keywords)))
    plain = opened(put(tmp_path, shot_file(1), "plain.sgy"))
    assert survey.equals(plain)
    assert (survey.attrs["units"], survey.attrs["warnings"]) == ("m", [])


@pytest.mark.parametrize("delay", [-0.050125, -0.0100625, 0.2500625, 40, ""])
def test_any_delay_gives_true_time(tmp_path, delay):
    survey = opened(put(tmp_path, shot_file(1, DELAY=delay)))
    assert_allclose(survey.time, (delay or 0) + 0.00025 * np.arange(20), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("key", "value", "options"),
    [("DELAY", "soon", {"delay": -0.0105}), ("SAMPLE_INTERVAL", "", {"dt": 0.00025})],
)
def test_an_unusable_keyword_names_the_option_that_replaces_it(tmp_path, key, value, options):
    path = put(tmp_path, shot_file(1, **{key: value}))
    with pytest.raises(sd.InputError, match=f"Give '{next(iter(options))}'"):
        opened(path)
    assert opened(path, **options).time.values[:2].tolist() == [-0.0105, -0.01025]


@pytest.mark.parametrize(
    ("stated", "units", "parts"),
    [
        ("FEET", "ft", 1),
        ("metres", "m", 1),
        ("CENTIMETERS", "m", 100),
        ("INCHES", "ft", 12),
        ("NONE", None, 1),
    ],
)
def test_units(tmp_path, stated, units, parts):
    survey = opened(put(tmp_path, shot_file(1, UNITS=stated)))
    assert (survey.attrs.get("units"), survey.attrs["warnings"]) == (units, [])
    assert_allclose(survey.offset[0], np.array([27.5, 30, 32.5, 35]) / parts, atol=1e-4)


def test_units_that_are_unknown_or_differ_are_reported(tmp_path):
    assert "'RODS'" in opened(put(tmp_path, shot_file(1, UNITS="RODS"))).attrs["warnings"][0]
    both = [put(tmp_path, shot_file(1), "1.dat"), put(tmp_path, shot_file(2, UNITS="FEET"), "2.dat")]
    assert "different units" in opened(both).attrs["warnings"][0]


@pytest.mark.parametrize(
    ("second", "scales"),
    [
        ({"DESCALING_FACTOR": 0.5, "STACK": 4}, [1, 1]),
        ({"DESCALING_FACTOR": 0.5, "STACK": 1}, [1 / 8, 1 / 2]),
        ({"DESCALING_FACTOR": [2, 2, 4, 2], "STACK": 4}, [[1 / 8] * 4, [1 / 2, 1 / 2, 1, 1 / 2]]),
    ],
)
def test_scales_are_applied_only_where_they_vary(tmp_path, second, scales):
    first = put(tmp_path, shot_file(1, DESCALING_FACTOR=0.5, STACK=4), "1.dat")
    both, stored = (
        [first, put(tmp_path, shot_file(2, **second), "2.dat")],
        [noise(4, seed=1), noise(4, seed=2)],
    )
    assert_array_equal(opened(both).amplitude, stored * np.reshape(scales, (2, -1, 1)))
    assert_array_equal(opened(both, headers={"weighting_factor": None}).amplitude, stored)


def test_a_scale_that_only_some_files_state_is_reported(tmp_path):
    both = [put(tmp_path, shot_file(1, DESCALING_FACTOR=0.5), "1.dat"), put(tmp_path, shot_file(2), "2.dat")]
    with pytest.warns(sd.InputWarning, match="Only some traces have a DESCALING_FACTOR"):
        assert_array_equal(sd.open_survey(both).amplitude[0], noise(4, seed=1))

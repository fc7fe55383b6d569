"""Header words that say what the samples are: their scale, their component, and labels that are read back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon_stages import limits
from tracefiles import ibm, in_file_order, line, noise, opened, put, saved, segy, su, through_zarr, word

DATA, LINE, COUNT = noise(12), line(), np.arange(12)
WEIGHT, FOLD = (169, "h"), (33, "h")
POWERS = np.array([0, 4, -2, 7] * 3)


@pytest.mark.parametrize("order", [COUNT, np.random.default_rng(0).permutation(12)])
@pytest.mark.parametrize(("code", "endian"), [(2, ">"), (3, "<")])
def test_a_weighting_factor_that_varies_is_applied_once(tmp_path, monkeypatch, code, endian, order):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 400)
    words = {name: values[order] for name, values in LINE.items()} | {WEIGHT: POWERS}
    survey = opened(put(tmp_path, segy(DATA, words, code=code, endian=endian)))
    for found in (survey, opened(saved(survey, tmp_path))):
        assert_array_equal(in_file_order(found), DATA / 2.0 ** POWERS[:, None])
        assert found.attrs["warnings"] == []
    assert not word(tmp_path / "back.sgy", WEIGHT, 20).any()
    assert_array_equal(in_file_order(opened(tmp_path / "in.sgy", headers={"weighting_factor": None})), DATA)


def test_a_weighting_factor_that_differs_between_files_is_applied(tmp_path):
    paths = [put(tmp_path, segy(DATA, LINE | {WEIGHT: n}, code=3), f"{n}.sgy") for n in (1, 3)]
    assert_array_equal(in_file_order(opened(paths)), np.vstack([DATA / 2, DATA / 8]))


def test_a_weighting_factor_that_live_traces_share_is_left_alone(tmp_path):
    content = segy(DATA, LINE | {WEIGHT: [0] + [5] * 11, "trid": [2] + [1] * 11}, code=2)
    survey = opened(put(tmp_path, content))
    assert_array_equal(in_file_order(survey), DATA)
    assert saved(survey, tmp_path).read_bytes() == content


@pytest.mark.parametrize(("code", "powers"), [(5, POWERS), (2, 1000 * POWERS), (2, COUNT)])
def test_a_doubtful_weighting_factor_is_reported(tmp_path, code, powers):
    path = put(tmp_path, segy(DATA, LINE | {WEIGHT: powers}, code=code))
    with pytest.warns(sd.InputWarning, match="is not applied.*weighting_factor"):
        assert_array_equal(in_file_order(sd.open_survey(path)), DATA)
    assert opened(path, headers={"mine": 169}).attrs["warnings"] == []
    if code == 5:
        found = opened(path, headers={"weighting_factor": "trwf"})
        assert_array_equal(in_file_order(found), DATA / 2.0 ** POWERS[:, None])


@pytest.mark.parametrize("layout", ["by station", "by component", "by file"])
@pytest.mark.parametrize("shots", [1, 3])
def test_components_get_a_label_and_one_can_be_chosen(tmp_path, layout, shots):
    trace, part = np.divmod(np.arange(12 * shots), 3)
    words = {name: values[trace] for name, values in line(shots).items()} | {"trid": part + 12}
    order = {"by station": np.lexsort([trace]), "by component": np.lexsort([part, words["fldr"]])}
    groups = [order[layout]] if layout in order else [np.flatnonzero(part == i) for i in range(3)]
    data, rows = noise(12 * shots), np.concatenate(groups)
    paths = [put(tmp_path, segy(data[g], {n: v[g] for n, v in words.items()}), f"{g[0]}.sgy") for g in groups]
    with pytest.warns(sd.InputWarning, match=r"3 components: 12 \(vertical\).*option 'component'"):
        survey = sd.open_survey(paths)
    assert_array_equal(in_file_order(survey, "component"), words["trid"][rows])
    assert_array_equal(in_file_order(survey, "shot"), words["fldr"][rows])
    chosen = opened(paths, component=13)
    assert chosen.attrs["warnings"] == []
    assert_array_equal(in_file_order(chosen, "live"), part[rows] == 1)
    alone = opened(put(tmp_path, segy(data[part == 1], line(shots) | {"trid": 13})))
    assert "component" not in alone
    assert_array_equal(sd.stack(chosen).amplitude.squeeze(), sd.stack(alone).amplitude)
    with pytest.raises(sd.InputError, match="component is 11, but the traces have code 12, 13, 14"):
        opened(paths, component=11)


def test_unknown_and_seismic_codes_are_one_component(tmp_path):
    survey = opened(put(tmp_path, segy(DATA, LINE | {"trid": [0, 1, -1, 2] * 3})))
    assert "component" not in survey
    assert survey.attrs["warnings"] == []


@pytest.mark.parametrize("code", [22, 25, 118, 130, 9999])
@pytest.mark.parametrize("which", [COUNT >= 0, COUNT % 4 == 3])
def test_traces_that_are_not_in_time_are_not_live(tmp_path, code, which):
    content = segy(DATA, LINE | {"trid": np.where(which, code, 1)})
    with pytest.warns(sd.InputWarning, match=f"not seismic traces in time.*'component' to {code}"):
        survey = sd.open_survey(put(tmp_path, content))
    assert_array_equal(in_file_order(sd.gain(survey, tpow=1))[which], DATA[which])
    assert sd.describe(survey)["auxiliary"] == which.sum()
    assert through_zarr(survey, tmp_path).read_bytes() == content
    assert_array_equal(in_file_order(opened(tmp_path / "in.sgy", component=code), "live"), which)
    assert opened(tmp_path / "in.sgy", headers={"trace_id": None}).live.all()


def test_fold_and_centres_of_a_stack_are_read_back(tmp_path):
    words = {"cdp": COUNT + 1, FOLD: COUNT % 5, "cdpx": 50_000 + 125 * COUNT, "scalco": -10}
    content = segy(DATA, words)
    survey = opened(put(tmp_path, content))
    assert_array_equal(survey.fold, COUNT % 5)
    assert_array_equal([survey.cmp_x, survey.cmp_y], [5000 + 12.5 * COUNT, 0 * COUNT])
    assert through_zarr(survey, tmp_path).read_bytes() == content
    assert_array_equal(opened(tmp_path / "in.sgy", coordinate_scalar=1).cmp_x, words["cdpx"])
    for headers in ({"inline": 181}, {"mine": 185}, {"cmp_x": None}):
        assert not {"cmp_x", "cmp_y"} & set(opened(tmp_path / "in.sgy", headers=headers).coords)
    assert "cmp_x" not in opened(put(tmp_path, su(DATA, words)))


MIDPOINT = (LINE["sx"] + LINE["gx"]) // 2
JUNK = np.random.default_rng(0).integers(0, 2**26, 12)


@pytest.mark.parametrize(
    ("words", "read"),
    [
        (LINE | {"cdpx": MIDPOINT + 4}, True),
        (LINE | {"cdpx": MIDPOINT}, False),
        (LINE | {"cdpx": LINE["cdp"]}, False),
        (LINE | {"sx": 0, "gx": 0, "cdpx": MIDPOINT}, True),
        (LINE | {"sx": 0, "gx": 0, "cdpx": COUNT}, False),
        ({"cdp": COUNT + 1, "cdpx": 6000, "cdpy": 65536}, False),
        ({"cdp": COUNT + 1, "cdpx": JUNK}, False),
    ],
)
def test_centres_are_read_where_they_are_plausible_and_say_something(tmp_path, words, read):
    survey = opened(put(tmp_path, segy(DATA, words | ({FOLD: 1} if "fldr" in words else {}))))
    assert ("cmp_x" in survey, "fold" in survey) == (read, False)
    if read:
        assert_array_equal(in_file_order(survey, "cmp_x"), words["cdpx"])


def test_named_words_get_their_scalars(tmp_path):
    words = LINE | {(41, "i"): 1234, (49, "i"): 55, (69, "h"): -10, (99, "h"): -125, "time_scalar": -10}
    words |= {(233, "i"): 70 + COUNT, (237, "h"): 9, (239, "h"): 40, "scalco": 10, "offset": 0}
    path = put(tmp_path, segy(DATA, words))
    assert "receiver_elevation" not in opened(path)
    headers = {"receiver_elevation": "gelev", "source_depth": 49, "source_static": "sstat", "gelev": "gelev"}
    survey = opened(path, headers=headers | {"cmp_x": 233, "fold": 237, "receiver_static": 239})
    wanted = {"receiver_elevation": 123.4, "source_depth": 5.5, "source_static": -0.0125, "gelev": 1234}
    for name, value in (wanted | {"cmp_x": 700 + 10 * COUNT, "fold": 9, "receiver_static": 0.004}).items():
        assert_allclose(in_file_order(survey, name), value, err_msg=name)


@pytest.mark.parametrize("endian", "<>")
def test_ibm_float_words(tmp_path, endian):
    angles = 7.25 * COUNT - 20
    words = LINE | {(197, "I"): [ibm(x) for x in angles], (233, "I"): [ibm(x + 100) for x in LINE["fldr"]]}
    path = put(tmp_path, segy(DATA, words, endian=endian))
    survey = opened(
        path, headers={"azimuth": {"byte": 197, "type": "ibm"}, "shot": {"byte": 233, "type": "IBM"}}
    )
    assert_array_equal(in_file_order(survey, "azimuth"), angles)
    assert (survey.shot.values.tolist(), survey.shot.dtype.kind) == ([111, 112, 113], "i")
    assert through_zarr(survey, tmp_path).read_bytes() == segy(DATA, words)
    with pytest.raises(sd.InputError, match=r"one of int8, .*float64, ibm, not 'real'"):
        opened(path, headers={"azimuth": {"byte": 197, "type": "real"}})

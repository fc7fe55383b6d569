"""Positions, offsets, stations and midpoints, from headers and from the user."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from tracefiles import (
    in_file_order,
    line,
    noise,
    opened,
    put,
    saved,
    segy,
    sps_point,
    sps_relation,
    through_zarr,
    word,
)

LINE = line(6, 8)
SHOT, CHANNEL = np.divmod(np.arange(48), 8)
BARE = {"fldr": LINE["fldr"], "tracf": LINE["tracf"]}


def survey_of(folder, words, binary=None, **options):
    count = max(np.size(value) for value in words.values())
    return opened(put(folder, segy(noise(count), words, binary=binary)), **options)


def same_groups(found, wanted):
    """Whether two labellings put the same traces together."""
    pairs = set(zip(np.ravel(found).tolist(), np.ravel(wanted).tolist(), strict=True))
    return len(pairs) == len(np.unique(found)) == len(np.unique(wanted))


def is_the_line(survey):
    assert_allclose(in_file_order(survey, "offset"), LINE["offset"], atol=0.02)
    assert_array_equal(in_file_order(survey, "receiver"), SHOT + CHANNEL + 1)
    assert_array_equal(in_file_order(survey, "cmp"), LINE["cdp"])
    assert survey.attrs["warnings"] == []


@pytest.mark.parametrize("scalar", [0, 1, -1, 10, -100, np.resize([0, 10, -10, -1000, 1], 48)], ids=str)
def test_the_coordinate_scalar_applies_to_each_trace(tmp_path, scalar):
    scale = np.where(np.less(scalar, 0), np.abs(scalar), 1 / np.maximum(scalar, 1))
    stored = {name: np.rint(LINE[name] * scale).astype(int) for name in ("sx", "gx")}
    survey = survey_of(tmp_path, LINE | stored | {"scalco": scalar})
    is_the_line(survey)
    assert survey.source_x.dtype == np.float64
    assert_array_equal(in_file_order(survey, "receiver_x"), LINE["gx"])


def test_feet_stay_feet(tmp_path):
    survey = survey_of(tmp_path, LINE, {"units": 2})
    assert survey.attrs["units"] == "ft"
    is_the_line(survey)
    sd.save(sd.stack(survey), tmp_path / "stack.sgy")
    assert opened(tmp_path / "stack.sgy").attrs["units"] == "ft"


@pytest.mark.parametrize(("code", "per_degree", "name"), [(2, 3600, "arc seconds"), (3, 1, "degrees")])
def test_angles_are_kept_and_give_offsets_in_metres(tmp_path, code, per_degree, name):
    words = line(6, 8, group=10)  # thousandths of a degree of longitude, at 60° north
    stored = {key: np.full(48, 60_000) for key in ("sy", "gy")} | {key: words[key] for key in ("sx", "gx")}
    words = BARE | {key: value * per_degree for key, value in stored.items()}
    survey = survey_of(tmp_path, words | {"scalco": -1000, "counit": code})
    assert survey.attrs["coordinate_units"] == name
    assert survey.source_y.max() == 60 * per_degree
    assert_allclose(survey.offset[0], 556 * np.arange(1, 9), rtol=2e-3)
    assert same_groups(survey.receiver, SHOT + CHANNEL)


def test_degrees_minutes_and_seconds(tmp_path):
    words = {"sy": 595_950, "gy": np.array([595_955, 600_000, 600_005]), "counit": 4}
    assert_allclose(survey_of(tmp_path, words).offset[0], 30.887 * np.array([5, 10, 15]), rtol=1e-4)


def test_lengths_that_claim_to_be_angles(tmp_path):
    survey = survey_of(tmp_path, LINE | {"offset": 0, "sy": 5_600_000, "gy": 5_600_000, "counit": 2})
    assert "taken as lengths" in survey.attrs["warnings"][0]
    assert_array_equal(survey.offset.values.ravel(), LINE["offset"])


def test_a_wrong_scalar_is_counted_overridden_and_mended_on_export(tmp_path):
    words = LINE | {"scalco": np.where(SHOT < 4, -100, 1)}
    (warning,) = survey_of(tmp_path, words).attrs["warnings"]
    assert "on 32 of 48 traces" in warning
    assert "'coordinate_scalar' set to 1 they all agree" in warning
    survey = survey_of(tmp_path, words, coordinate_scalar=1)
    is_the_line(survey)
    is_the_line(opened(through_zarr(survey, tmp_path)))


def test_missing_coordinates_are_no_disagreement(tmp_path):
    survey = survey_of(tmp_path, LINE | {"gx": 0})
    assert survey.attrs["warnings"] == []
    assert "receiver" not in survey
    (warning,) = survey_of(tmp_path, BARE | {"gx": LINE["gx"]}).attrs["warnings"]
    assert "source at (0, 0)" in warning


def test_a_cmp_word_that_only_counts_ensembles(tmp_path):
    words = line(4, 24)
    survey = survey_of(tmp_path, words | {"cdp": words["fldr"]})
    assert "does not follow the midpoints" in survey.attrs["warnings"][0]
    survey = survey_of(tmp_path, words | {"cdp": words["fldr"]}, cmp_bin=10)
    assert survey.attrs["warnings"] == []
    assert_array_equal(word(saved(survey, tmp_path), "cdp", 20), words["cdp"])


@pytest.mark.parametrize(
    "headers",
    [
        {"shot": "ep", "cmp": 189, "offset": {"byte": 233, "type": "float32"}},
        {"FieldRecord": "EnergySourcePoint", "CDP": "iline", "offset": {"byte": 233, "type": "float32"}},
        {"fldr": 17, "cdp": "189", "offset": None},
    ],
)
@pytest.mark.parametrize("endian", "<>")
def test_words_in_other_bytes(tmp_path, headers, endian):
    words = LINE | {"fldr": 1, "cdp": 9, "offset": 3, "ep": LINE["fldr"], "iline": LINE["cdp"]}
    words |= {(233, "f"): LINE["offset"], (237, "h"): -SHOT}
    path = put(tmp_path, segy(noise(48), words, endian=endian))
    headers = headers | {"swath": {"byte": 237, "type": "int16"}}
    survey = opened(path, headers=headers)
    for found in (survey, opened(through_zarr(survey, tmp_path), headers=headers)):
        is_the_line(found)
        assert_array_equal(found.shot, np.arange(11, 17))
        assert_array_equal(in_file_order(found, "swath"), -SHOT)


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        ({"shot": "fldx"}, "Did you mean 'fldr'"),
        ({"shot": 239}, "outside the 240-byte"),
        ({"time": 1}, "cannot be"),
    ],
)
def test_wrong_mappings(tmp_path, headers, message):
    with pytest.raises(sd.InputError, match=message):
        survey_of(tmp_path, LINE, headers=headers)


def test_without_geometry_trace_stages_run_and_others_say_what_to_supply(tmp_path):
    survey = survey_of(tmp_path, BARE)
    assert np.isfinite(sd.predictive_decon(sd.gain(survey, tpow=1), length=0.012).amplitude).all()
    with pytest.raises(sd.InputError, match=r"nmo: .*offset.*'geometry'.*'headers'"):
        sd.nmo(survey, velocity=2000)
    with pytest.raises(sd.InputError, match=r"receiver.*'geometry'"):
        sd.predictive_decon(survey, length=0.012, per="receiver")


def placed(source, receiver, shot):
    """Header words for positions that are complex numbers."""
    parts = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    return {name: np.rint(100 * part).astype(int) for name, part in parts.items()} | {
        "scalco": -100,
        "fldr": shot + 1,
    }


@pytest.mark.parametrize("degrees", [0, 37, 90, 135, 200])
def test_stations_with_jitter_on_a_line_of_any_direction(tmp_path, degrees):
    rng, turn, origin = np.random.default_rng(degrees), np.exp(1j * np.radians(degrees)), 5e5 + 6e6j
    shot, channel = np.divmod(np.arange(20 * 24), 24)
    jitter = rng.uniform(-1, 1, shot.size) + 1j * rng.uniform(-1, 1, shot.size)
    words = placed(origin + 25 * shot * turn, origin + 25 * (shot + channel + 2) * turn + jitter, shot)
    survey = survey_of(tmp_path, words)
    assert same_groups(survey.receiver, shot + channel)
    assert same_groups(survey.cmp, 2 * shot + channel)
    assert_allclose(abs(survey.offset.values.ravel()), 25 * (channel + 2), atol=1.5)
    assert any("receiver positions within 7.5" in note for note in survey.attrs["findings"])
    assert survey.attrs["warnings"] == []
    assert "fold 1" in survey_of(tmp_path, words, station_tolerance=0).attrs["warnings"][0]
    assert "midpoint bins have one trace" in survey_of(tmp_path, words, cmp_bin=0.001).attrs["warnings"][0]


def test_bins_keep_in_step_along_a_long_line_of_rounded_coordinates(tmp_path):
    shot, channel = np.divmod(np.arange(600 * 6), 6)
    metres = {"sx": 33.528 * shot, "gx": 33.528 * (shot + channel + 1)}
    survey = survey_of(
        tmp_path, {"fldr": shot} | {name: np.rint(x).astype(int) for name, x in metres.items()}
    )
    assert_array_equal(survey.cmp.values.ravel(), 2 * shot + channel + 1)


def test_dead_traces_without_a_position_disturb_nothing(tmp_path):
    dead = np.arange(48) == 20
    words = {name: np.where(dead, 0, LINE[name]) for name in ("gx", "offset")}
    survey = survey_of(tmp_path, LINE | words | {"trid": 1 + dead, "cdp": 0})
    assert survey.attrs["warnings"] == []
    assert_array_equal(in_file_order(survey, "cmp"), np.where(dead, -1, LINE["cdp"]))


def test_a_feathered_streamer_is_put_on_a_grid(tmp_path):
    rng = np.random.default_rng(0)
    shot, channel = np.divmod(np.arange(60 * 48), 48)
    source = np.cumsum(rng.uniform(21, 29, 60))[shot] + 0j
    receiver = source - (100 + 12.5 * channel) * np.exp(0.01j * np.sin(shot / 9))
    survey = survey_of(tmp_path, placed(source, receiver, shot))
    assert survey.attrs["warnings"] == []
    for name, along, size in (("receiver", receiver.real, 12.5), ("cmp", (source + receiver).real / 2, 6.25)):
        numbers = survey[name].values.ravel()
        assert max(np.ptp(along[numbers == n]) for n in np.unique(numbers)) <= size * 1.02
        assert len(np.unique(numbers)) <= np.ptp(along) / size + 2


@pytest.mark.parametrize("degrees", [0, 30])
def test_a_3d_layout(tmp_path, degrees):
    shot, row, station = (axis.ravel() for axis in np.mgrid[:12, :3, :10])
    source, receiver = 120 * (shot // 6) + 20 + 60j * (shot % 6) + 30j, 40 * station + 180j * row
    turn = np.exp(1j * np.radians(degrees))
    words = placed(1000 + source * turn, 1000 + receiver * turn, shot)
    survey = survey_of(tmp_path, words)
    assert same_groups(survey.receiver, receiver)
    assert same_groups(survey.cmp, source + receiver)
    assert same_groups(survey.inline, (source + receiver).imag)
    back = saved(sd.gain(survey, tpow=0), tmp_path)
    for label, name in (("cmp", "cdp"), ("inline", "iline"), ("crossline", "xline")):
        assert_array_equal(word(back, name, 20), survey[label].values.ravel())
    corner = 1000 + (15 + 25j) * turn
    grid = {"size": [40, 60], "origin": [corner.real, corner.imag], "azimuth": 90 - degrees}
    local = (source + receiver) / 2 - (15 + 25j)
    survey = survey_of(tmp_path, words, cmp_bin=grid)
    assert_array_equal(survey.crossline.values.ravel(), np.rint(local.real / 40) + 1)
    assert_array_equal(survey.inline.values.ravel(), np.rint(local.imag / 60) + 1)


def test_the_close_stations_of_a_sparse_cmp_gather_stay_apart(tmp_path):
    half = np.array([100, 300, 500, 520, 700, 900, 1100])
    survey = survey_of(tmp_path, {"fldr": np.arange(7), "cdp": 5, "sx": 2000 - half, "gx": 2000 + half})
    assert len(np.unique(survey.receiver)) == 7


def test_a_regular_spread(tmp_path):
    spread = {"near_offset": 20, "group_interval": 20, "shot_interval": 20}
    survey = survey_of(tmp_path, BARE, geometry=spread)
    is_the_line(survey)
    is_the_line(opened(through_zarr(survey, tmp_path)))
    towed = survey_of(tmp_path, BARE, geometry=spread | {"near_channel": "last", "side": "behind"})
    assert_array_equal(towed.offset[0], -20 * np.arange(8, 0, -1))
    with pytest.raises(sd.InputError, match="6 shots, so the spread needs a shot_interval"):
        survey_of(tmp_path, BARE, geometry={"near_offset": 20, "group_interval": 20})


def table(folder, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    return put(folder, "\n".join([header, *rows[::-1]]), "geometry.csv")


@pytest.mark.parametrize(
    ("header", "keys"),
    [
        ("FFID,Chan", (LINE["fldr"], LINE["tracf"])),
        ("shot,trace", (LINE["fldr"], LINE["tracf"])),
        ("trace", (np.arange(48) + 1,)),
    ],
)
def test_a_table_replaces_the_headers_and_is_exported(tmp_path, header, keys):
    path = table(tmp_path, f"{header},SX,receiver_x", *keys, LINE["sx"] + 0.25, LINE["gx"] + 0.25)
    survey = survey_of(tmp_path, BARE | {"offset": 7, "cdp": 3, "gx": 5}, geometry=path)
    back = opened(saved(survey, tmp_path))
    for found in (survey, back):
        is_the_line(found)
        assert_array_equal(in_file_order(found, "source_x"), LINE["sx"] + 0.25)


def test_a_table_of_offsets_by_channel(tmp_path):
    path = table(tmp_path, "channel,offset", range(1, 9), range(20, 180, 20))
    assert_array_equal(survey_of(tmp_path, BARE, geometry=path).offset.values.ravel(), LINE["offset"])


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("channel,offset", (range(1, 8), range(7)), "no geometry for 6 of 48 traces: channel 8"),
        ("channel,offset", ([1, 1], [5, 6]), "line 3: channel 1 is given twice"),
        ("shot,source_x", (range(11, 17), range(6)), "neither it nor the headers place the receivers"),
        ("trace,sx,sy,gx", [range(1, 49)] * 4, "no receiver_y column"),
        ("shot,height", (range(11, 17), range(6)), "has none of the columns"),
    ],
)
def test_tables_that_do_not_fit(tmp_path, header, columns, message):
    with pytest.raises(sd.InputError, match=message):
        survey_of(tmp_path, BARE, geometry=table(tmp_path, header, *columns))


def sps(folder, receivers=range(1, 14), encode=str.encode):
    records = {
        "sources": [sps_point("S", 1, 100.5 + n, 1000 + 20 * n, 9_000_000) for n in range(6)],
        "receivers": [sps_point("R", 2, 100 + n, 1000 + 20 * n, 9_000_000) for n in receivers],
        "relations": [
            sps_relation(11 + n, (1, 100.5 + n), (first, first + 3), 2, (100 + n + first, 103 + n + first))
            for n in range(7)  # the last record is not in the traces, and its stations are unknown
            for first in (1, 5)
        ],
    }
    title = "H00 SPS format version number    SPS 2.1"
    return {key: put(folder, encode("\n".join([title, *lines])), key) for key, lines in records.items()}


@pytest.mark.parametrize(
    "encode",
    [str.encode, lambda text: text.lower().replace("\n", "\r\n").encode("utf-16")],
    ids=["plain", "windows"],
)
def test_sps(tmp_path, encode):
    survey = survey_of(tmp_path, BARE, geometry=sps(tmp_path, encode=encode))
    is_the_line(survey)
    back = opened(saved(survey, tmp_path))
    is_the_line(back)
    assert (back.receiver_y == 9_000_000).all()


def test_sps_faults_are_named(tmp_path):
    with pytest.raises(sd.InputError, match=r"receivers lacks 2 of .*: line 2 point 112, line 2 point 113\."):
        survey_of(tmp_path, BARE, geometry=sps(tmp_path, range(1, 12)))
    files = sps(tmp_path)
    with pytest.raises(sd.InputError, match=r"has field records 11, .* and the traces have 101"):
        survey_of(tmp_path, BARE | {"fldr": SHOT + 101}, geometry=files)
    with pytest.raises(sd.InputError, match="no SPS records that start with S"):
        survey_of(tmp_path, BARE, geometry=files | {"sources": files["receivers"]})
    files["sources"].write_text(files["sources"].read_text().replace("1020.0", "  oops"))
    with pytest.raises(sd.InputError, match="line 3: columns 47 to 55 should hold the easting"):
        survey_of(tmp_path, BARE, geometry=files)

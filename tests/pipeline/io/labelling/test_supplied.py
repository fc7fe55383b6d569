"""Spreads, tables and SPS files: which trace gets which row, and what else they state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from tracefiles import in_file_order, line, noise, opened, put, segy

LINE = line(6, 8)
SHOT, CHANNEL = np.divmod(np.arange(48), 8)
BARE = {"fldr": LINE["fldr"], "tracf": LINE["tracf"]}
SPREAD = {"near_offset": 20, "group_interval": 20, "shot_interval": 20}
PLACES = {"ffid": LINE["fldr"], "chan": LINE["tracf"], "sx": LINE["sx"], "gx": LINE["gx"]}


def survey_of(folder, words=BARE, rows=slice(None), binary=None, **options):
    words = {name: np.broadcast_to(value, 48)[rows] for name, value in words.items()}
    return opened(put(folder, segy(noise(len(words["fldr"])), words, binary=binary)), **options)


def table(folder, columns):
    rows = [",".join(map(str, row)) for row in zip(*columns.values(), strict=True)]
    return put(folder, "\n".join([",".join(columns), *rows]), "geometry.csv")


def sps(folder, first_layout, names=("LINE_7A", "100"), static=lambda point: -point):
    """Files for LINE, whose stations have an elevation of 300 and a tenth of their number."""

    def point(letter, name, number, depth):
        if first_layout:
            start = f"{letter}{name:16}{number:8}1G1{static(number):4}{depth:4}{'':10}"
        else:
            start = f"{letter}{name:>10}{number:10.2f}  1G1{static(number):4}{depth:4}{'':12}"
        return f"{start}{1000 + 20 * number:9.1f}{5e6:10.1f}{300 + number / 10:6.1f}"

    def relation(n):
        if first_layout:
            return f"XT0001A{11 + n:4}11{names[0]:16}{n:8}1{1:4}{8:4}1{names[1]:16}{n + 1:8}{n + 8:8}1"
        return (
            f"XT0001A{11 + n:8}11{names[0]:>10}{n:10.2f}1{1:5}{8:5}1{names[1]:>10}{n + 1:10.2f}{n + 8:10.2f}1"
        )

    records = {
        "sources": ["Survey of 2024", *(point("S", names[0], n, 12.5 if n else "") for n in range(6))],
        "receivers": ["Receivers", *(point("R", names[1], n, "") for n in range(1, 14))],
        "relations": ["Xmas line", *map(relation, range(6))],
    }
    return {key: put(folder, "\n".join(lines), key) for key, lines in records.items()}


@pytest.mark.parametrize("names", [("LINE_7A", "100"), ("1", "2"), ("2024000001", "R 12")])
@pytest.mark.parametrize("first_layout", [True, False])
def test_both_sps_layouts_with_elevations_depths_and_statics(tmp_path, first_layout, names):
    survey = survey_of(tmp_path, geometry=sps(tmp_path, first_layout, names))
    wanted = {
        "offset": LINE["offset"],
        "source_x": LINE["sx"],
        "source_elevation": 300 + SHOT / 10,
        "receiver_elevation": 300 + (SHOT + CHANNEL + 1) / 10,
        "source_depth": np.where(SHOT, 12.5, np.nan),
        "source_static": -SHOT / 1000,
        "receiver_static": -(SHOT + CHANNEL + 1) / 1000,
    }
    for name, values in wanted.items():
        assert_allclose(in_file_order(survey, name), values, err_msg=name)
    assert survey.attrs["warnings"] == []


def test_sps_values_that_are_not_stated_give_no_label(tmp_path):
    for static in ("", 0, "n/a"):
        survey = survey_of(tmp_path, geometry=sps(tmp_path, True, static=lambda _, cell=static: cell))
        assert "source_static" not in survey
        assert bool(survey.attrs["warnings"]) == (static == "n/a")


def test_sps_files_of_different_layouts_and_a_fault_in_the_first(tmp_path):
    (tmp_path / "new").mkdir()
    files = sps(tmp_path, True) | {"receivers": sps(tmp_path / "new", False)["receivers"]}
    assert_array_equal(in_file_order(survey_of(tmp_path, geometry=files), "offset"), LINE["offset"])
    files["sources"].write_text(files["sources"].read_text().replace("1040.0", "1O40.0"))
    with pytest.raises(sd.InputError, match=r"line 4: columns 47 to 55 .* as the first SPS layout"):
        survey_of(tmp_path, geometry=files)


def test_a_real_line_in_the_first_sps_layout(data, tmp_path):
    record, channel = np.divmod(np.arange(251 * 282), 282)
    kept = record % 10 == 0
    words = {"fldr": 231 + record[kept], "tracf": 1 + channel[kept]}
    names = {"sources": "SPS", "receivers": "RPS", "relations": "XPS"}
    files = {key: data / f"formats/sps_1990/Line_001.{name}" for key, name in names.items()}
    survey = opened(put(tmp_path, segy(noise(kept.sum(), 1), words)), geometry=files)
    first, last = survey.isel(shot=0, channel=0), survey.isel(shot=-1, channel=-1)
    assert [first[f"source_{n}"] for n in ("x", "y", "elevation", "static")] == [
        688081.8,
        3838302.1,
        46,
        -0.05,
    ]
    assert [first.receiver_x, first.receiver_y] == [684590.2, 3837867.6]
    assert [last.receiver_x, last.receiver_y] == [703807.7, 3841277.2]
    assert survey.attrs["warnings"] == []
    assert "inline" not in survey
    assert abs(survey.cmp.values.ravel() - (4 * record + channel + 1)[kept]).max() <= 4


@pytest.mark.parametrize(
    ("header", "unit"), [("sstat (ms)", 1), ("source_static", 1), ("source_static", 1000)]
)
def test_a_table_with_elevations_and_statics(tmp_path, header, unit):
    more = {header: (SHOT - 2) * 4 / unit, "gelev": 300 + CHANNEL, "Source Depth": np.where(SHOT, "9", "")}
    survey = survey_of(tmp_path, geometry=table(tmp_path, PLACES | more))
    assert_allclose(in_file_order(survey, "source_static"), (SHOT - 2) * 0.004)
    assert_array_equal(in_file_order(survey, "receiver_elevation"), 300 + CHANNEL)
    assert_array_equal(in_file_order(survey, "source_depth"), np.where(SHOT, 9, np.nan))
    assert "source_elevation" not in survey


def test_other_keys_beside_a_full_key(tmp_path):
    more = {"SP": SHOT + 101, "line": np.char.add("R", (CHANNEL // 4).astype(str)), "point": CHANNEL}
    survey = survey_of(tmp_path, geometry=table(tmp_path, PLACES | more | {"station": CHANNEL % 4}))
    assert_array_equal(in_file_order(survey, "receiver"), SHOT + CHANNEL + 1)
    shots = {"shot": range(11, 17), "station": range(101, 107), "sx": LINE["sx"][::8]}
    survey = survey_of(tmp_path, LINE, geometry=table(tmp_path, shots))
    assert_array_equal(in_file_order(survey, "source"), SHOT + 101)
    assert_array_equal(in_file_order(survey, "receiver"), SHOT + CHANNEL + 1)
    with pytest.raises(sd.InputError, match="'Easting' does not say whose position"):
        survey_of(tmp_path, LINE, geometry=table(tmp_path, shots | {"Easting": range(6)}))


def test_a_table_of_inlines_and_crosslines(tmp_path):
    survey = survey_of(
        tmp_path, geometry=table(tmp_path, PLACES | {"iline": [7] * 48, "xline": LINE["cdp"] + 100})
    )
    assert_array_equal(in_file_order(survey, "crossline"), LINE["cdp"] + 100)
    assert_array_equal(in_file_order(survey, "cmp"), LINE["cdp"])


@pytest.mark.parametrize("kind", ["spread", "table", "table with trace", "sps"])
@pytest.mark.parametrize("fault", ["none", "a dead trace without a number", "a trace twice"])
def test_a_missing_trace_shifts_no_other(tmp_path, kind, fault):
    rows = np.delete(np.arange(48), [0, 10, 23])
    rows = np.insert(rows, 30, rows[30]) if fault == "a trace twice" else rows
    dead = np.isin(np.arange(48), [33, 35]) & fault.startswith("a dead")
    geometry = {
        "spread": lambda: SPREAD,
        "table": lambda: table(tmp_path, PLACES),
        "table with trace": lambda: table(tmp_path, {"trace": range(1, 49)} | PLACES),
        "sps": lambda: sps(tmp_path, False),
    }[kind]()
    survey = survey_of(
        tmp_path, BARE | {"tracf": LINE["tracf"] * ~dead, "trid": 1 + dead}, rows, geometry=geometry
    )
    live = ~dead[rows]
    assert_array_equal(in_file_order(survey, "offset")[live], LINE["offset"][rows][live])
    assert any("twice" in warning for warning in survey.attrs["warnings"]) == (fault == "a trace twice")


def test_doubts_about_a_spread_name_what_settles_them(tmp_path):
    def offsets(rows, doubt, settled, spread=SPREAD, name="offset", **options):
        assert doubt in survey_of(tmp_path, rows=rows, geometry=spread, **options).attrs["warnings"][0]
        survey = survey_of(tmp_path, rows=rows, geometry=spread | settled, **options)
        assert survey.attrs["warnings"] == []
        return in_file_order(survey, name)

    rows = CHANNEL > 0
    assert_array_equal(offsets(rows, "near_channel: 1", {"near_channel": 1}), LINE["offset"][rows])
    rows, last = CHANNEL < 7, SPREAD | {"near_channel": "last"}
    found = offsets(rows, "near_channel: 8", {"near_channel": 8}, last, binary={(3213, "h"): 8})
    assert_array_equal(found, 160 - 20 * CHANNEL[rows])
    rows = SHOT != 2
    found = offsets(rows, "skip after 12", {"advance": "record"}, name="source_x")
    assert_array_equal(found, 20 * SHOT[rows])


def test_channel_numbers_that_count_through_the_file(tmp_path):
    rows = np.delete(np.arange(48), 10)
    survey = survey_of(tmp_path, BARE | {"tracf": np.arange(1, 49)}, rows, geometry=SPREAD)
    assert_array_equal(in_file_order(survey, "offset"), LINE["offset"][rows])


def test_counting_traces_is_doubted_where_one_is_missing(tmp_path):
    rows = np.delete(np.arange(48), 10)
    by_trace = {"trace": range(1, 49), "offset": LINE["offset"]}
    for geometry in (SPREAD, table(tmp_path, by_trace)):
        survey = survey_of(tmp_path, BARE | {"tracf": 0}, rows, geometry=geometry)
        assert "after a missing one are misplaced" in survey.attrs["warnings"][0]
    with pytest.raises(sd.InputError, match="trace 16 in shot 12, and the file has it in shot 13"):
        survey_of(tmp_path, rows=rows, geometry=table(tmp_path, by_trace | {"shot": LINE["fldr"]}))


@pytest.mark.parametrize("options", [{}, {"cmp_bin": 20}, {"geometry": SPREAD}])
def test_stated_bin_centres_go_with_the_bins(tmp_path, options):
    centres = {"cmp_x": "cdpx", "cmp_y": "cdpy"}
    survey = survey_of(tmp_path, LINE | {"cdpx": 1000 + 10 * LINE["cdp"]}, headers=centres, **options)
    assert ("cmp_x" in survey) == ("cmp_y" in survey) == (not options)

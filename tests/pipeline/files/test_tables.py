"""The one table reader, on tables as people and spreadsheets save them."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon.files import tables
from tracefiles import line, noise, opened, put, segy

PICKS = [("time", "velocity"), ("cmp", "time", "velocity")]
CLEAN = "time,velocity\n0.25,1500.5\n1.5,2750\n"


def read(folder, content, layouts=PICKS):
    return tables.read_table(str(put(folder, content, "table.csv")), layouts)


SAME = {
    "clean": CLEAN,
    "no header": "0.25,1500.5\n1.5,2750",
    "semicolons and decimal commas": "time;velocity\n0,25;1500,5\n1,5;2750\n",
    "thousands points": "time;velocity\n0,25;1.500,5\n1,5;2.750\n",
    "thousands commas": 'time,velocity\n0.25,"1,500.5"\n1.5,"2,750"\n',
    "thousands spaces": "time;velocity\n0,25;1\xa0500,5\n1,5;2\u202f750\n",
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "  time   velocity\n  0.25   1500.5\n   1.5     2750\n",
    "spaces and decimal commas": "0,25 1500,5\n1,5 2750\n",
    "padded commas": CLEAN.replace(",", " , "),
    "quoted": '"time","velocity"\n"0.25","1500.5"\n"1.5","2750"\n',
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "western code page": f"Vitesses révisées\n{CLEAN}".encode("cp1252"),
    "cyrillic code page": f"Скорости\n{CLEAN}".encode("cp1251"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "title": f"Line 12, picks of 2024,,\n\n{CLEAN}",
    "title of numbers": f"2024\n12 3\n{CLEAN}",
    "title that names a column": "Stacking velocity\n0.25 1500.5\n1.5 2750\n",
    "comments and empty rows": "# picks\ntime,velocity\n\n0.25,1500.5 # weak\n,\n% 1,2000\n1.5,2750\n\n",
    "commented header": "# velocity time\n1500.5,0.25\n2750,1.5\n",
    "case and order": "VELOCITY,Time\n1500.5,0.25\n2750,1.5\n",
    "other names and columns": "note,Vrms,TWT,quality\nweak,1500.5,0.25,3\n,2750,1.5,\n",
    "units in the header": "Time (ms),Velocity [km/s]\n250,1.5005\n1500,2.75\n",
    "a row of units": "time velocity\nms m/s\n---- ----\n250 1500.5\n1500 2750\n",
    "exponents": "2.5E-1 1.5005D3\n+1.5 2.75e+03\n",
    "joined files": "time,velocity\n0.25,1500.5\ntime,velocity\n1.5,2750\n",
    "pasted from a page": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("name", SAME)
def test_other_ways_of_saving_give_the_same_table(tmp_path, name):
    columns = read(tmp_path, SAME[name]).columns
    assert columns.keys() == {"time", "velocity"}
    assert_allclose([columns["time"], columns["velocity"]], [[0.25, 1.5], [1500.5, 2750]], rtol=1e-15)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        ("time,velocity\n", "no rows of numbers"),
        ("time,velocity\n0.25,15OO\n", "line 2: velocity is '15OO'"),
        ("time,velocity\n0.25,1500\n\n1.5,NaN\n", "line 4: velocity is 'NaN'"),
        ("time,velocity\n#DIV/0!,1500\n1.5,2750\n", "line 2: time is '#DIV/0!'"),
        ("time,velocity\n0.25,\n1.5,\n", "line 2: expected 2 values and found 1"),
        ("time,velocity\n0,25,1500\n", "line 2: expected 2 values and found 3"),
        ("cdp no time velocity quality\n1 0.25 1500 3\n", "line 2: expected 5 values and found 4"),
        ("0.25,15OO\n1.5,2750\n", "line 1: not all of"),
        ("O.25,1500\n1.5,2750\n", "line 1: not all of"),
        ("nan 1500\n1.5 2750\n", "line 1: not all of"),
        ("1,2,3,4\n", "line 1: found 4 values"),
        ("velocity,Zeit\n1500,0.25\n", "line 1: the columns must include time, velocity"),
        ("time,t0,velocity\n1,1,1500\n", "two columns are both time"),
        ("time\tvelocity\n1\t1,500\n", "line 2: the mark in 1,500 could be a decimal or a thousands mark"),
        ("time,velocity\n1,1e999\n", "line 2: velocity is '1e999'"),
        (b"PK\x03\x04\0\0\0\1\0\0", "is not text"),
    ],
)
def test_faults_name_their_line(tmp_path, content, message):
    with pytest.raises(sd.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "content", ["amplitude\nn/a\n1\n", "NaN\n1\n", "amplitude\nabout 1\n2\n", "time,amplitude\n0,\n0.004,\n"]
)
def test_a_wavelet_never_loses_a_sample_or_a_column_silently(tmp_path, content):
    with pytest.raises(sd.InputError, match=r"line \d"):
        read(tmp_path, content, [("time", "amplitude"), ("amplitude",)])


@pytest.mark.parametrize("content", ["1\n-0,5\n", "Wavelet\n0 1\n0.004 -0.5\n", "25 Hz Ricker\n1\n-0.5\n"])
def test_wavelets_of_one_column_or_under_a_short_title(tmp_path, content):
    table = read(tmp_path, content, [("time", "amplitude"), ("amplitude",)])
    assert table.columns["amplitude"].tolist() == [1, -0.5]


def test_the_size_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_TABLE_BYTES", 10)
    with pytest.raises(sd.InputError, match="the limit for a table"):
        read(tmp_path, CLEAN)


def test_what_is_written_is_read_back_exactly(tmp_path):
    columns = dict(zip(PICKS[0], np.random.default_rng(0).normal(size=(2, 50)) ** 9, strict=True))
    tables.write_table(str(tmp_path / "table.csv"), columns)
    found = tables.read_table(str(tmp_path / "table.csv"), PICKS).columns
    assert_array_equal([found[name] for name in columns], list(columns.values()))


USES = {
    "velocity": (lambda s, t: sd.nmo(s, velocity=t), "Time Velocity", [[0.1, 1500.5], [0.3, 2000]]),
    "window": (
        lambda s, t: sd.predictive_decon(s, length=0.02, window=t),
        "Offset Start End",
        [[0, 0.05, 0.3], [80, 0.1, 0.38]],
    ),
    "wavelet": (lambda s, t: sd.spectral_divide(s, wavelet=t), "Amplitude", [1, -0.5, 0.25]),
    "whitening": (
        lambda s, t: sd.spectral_whiten(s, table=t),
        "Frequency Multiplier",
        [[10, 1], [60.5, 2.5]],
    ),
}


@pytest.mark.parametrize("use", USES)
def test_stages_read_a_european_spreadsheet_as_they_do_plain_values(tmp_path, use):
    stage, header, rows = USES[use]
    lines = [header.split(), *([str(cell).replace(".", ",") for cell in np.ravel(row)] for row in rows)]
    text = "\r\n".join(["Ligne nº 7", "", *(";".join(cells[::-1]) for cells in lines)])
    survey = opened(put(tmp_path, segy(noise(12, 100) - 50, line())))
    from_file = stage(survey, put(tmp_path, text.encode("utf-16"), "table.txt"))
    assert_array_equal(from_file.amplitude, stage(survey, rows).amplitude)


def test_a_whitening_table_with_two_name_lines_and_an_end_mark(tmp_path):
    table = read(
        tmp_path, "LINE.3\nLINE.WHITE3\n10 1.00\n60 2.50\n99999 1.00\n", [("frequency", "multiplier")]
    )
    assert table.columns["frequency"].tolist() == [10, 60, 99999]
    assert table.place(1).endswith("line 4")


@pytest.mark.parametrize(
    "note",
    [
        '"sea floor\nweak"',
        '"a, b; c\n\n0.5 # ""old""\n"',
        '"pick #3; weak"',
        '"',
        '12" core',
        '"never closed',
    ],
)
@pytest.mark.parametrize("separator", ",;\t")
def test_quotes_and_line_breaks_in_a_comment_cell(tmp_path, note, separator):
    rows = [["time", "velocity", "note"], ["0.25", "1500.5", note], ["1.5", "2750", note]]
    table = read(tmp_path, "\r\n".join(separator.join(row) for row in rows))
    assert table.columns["velocity"].tolist() == [1500.5, 2750]
    assert table.lines.tolist() == [2, 3 + note.count("\n")]


def test_a_line_break_in_a_header_cell(tmp_path):
    table = read(tmp_path, '"Time\n(ms)","Stacking\nvelocity"\n250,1500\n')
    assert (table.columns["time"], table.columns["velocity"], table.lines) == (0.25, 1500, 4)


@pytest.mark.parametrize(
    "key",
    ["Line", "inline", "XLINE_NO", "CDP X", "Easting (m)", "SP", "ffid", "station", "line_name", "offset"],
)
def test_a_key_that_was_not_asked_for_is_never_ignored(tmp_path, key):
    with pytest.raises(sd.InputError, match=r"looks like a key .* only the keys time, cmp") as refusal:
        read(tmp_path, f"{key},time,velocity\n7,0.25,1500\n8,1.5,2750\n")
    assert f"'{key}'" in str(refusal.value)
    constant = read(tmp_path, f"{key},time,velocity\n7,0.25,1500\n7.0,1.5,2750\n")
    assert constant.columns["velocity"].tolist() == [1500, 2750]


@pytest.mark.parametrize(
    ("content", "layouts", "message"),
    [
        ("shot,offset,start,end\n1,0,0,1\n2,9,0,1\n", [("offset", "start", "end")], "'shot'.*keys offset"),
        ("trace,amplitude\n1,1\n2,-1\n", [("amplitude",)], "'trace'.*takes no key"),
        ("line,shot,period\nA,1,0.1\nB,1,0.2\n", [("shot", "period")], "'line'.*keys shot"),
        ("inline Zeit Tempo\n1 0.25 1500\n", PICKS, "line 1: the columns must include"),
    ],
)
def test_keys_in_other_kinds_of_table(tmp_path, content, layouts, message):
    with pytest.raises(sd.InputError, match=message):
        read(tmp_path, content, layouts)


def test_plain_values_and_names_for_a_shot_are_harmless(tmp_path):
    table = read(
        tmp_path, "time,velocity,fold,semblance,vint,pick no\n0,1500,3,.5,1500,1\n1,2000,9,.6,2500,2"
    )
    assert list(table.columns) == ["time", "velocity"]
    table = read(tmp_path, "line,sp,ffid,period\n1,101,7,0.1\n2,101,8,0.2\n", [("shot", "period")])
    assert table.columns["shot"].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("ILINE_NO,XLINE_NO", "inline crossline"),
        ("xl,In-line", "crossline inline"),
        ("CDP_X,CDP_Y", "x y"),
        ("Northing (m),Easting (m)", "y x"),
        ("CDP #,Shotpoint", "cmp shot"),
        ("source point,Station No.", "source receiver"),
    ],
)
def test_spellings_of_keys(tmp_path, header, names):
    path = put(tmp_path, f"{header},time,velocity\n1,2,0,1500\n3,4,0,1600\n", "table.csv")
    keys = ("cmp", "inline", "crossline", "x", "y", "shot", "source", "receiver", "offset")
    found = tables.read_table(str(path), PICKS, keys).columns
    assert [found[name].tolist() for name in names.split()] == [[1, 3], [2, 4]]


def test_an_empty_cell_in_a_lone_column(tmp_path):
    layouts = [("time", "amplitude"), ("amplitude",)]
    with pytest.raises(sd.InputError, match="line 3: amplitude is empty"):
        read(tmp_path, 'amplitude\n1\n""\n-0.5\n', layouts)
    for first in ("1", "amplitude"):
        with pytest.warns(sd.InputWarning, match="line 2 is empty and is skipped"):
            read(tmp_path, f"{first}\n\n-0.5\n0.25\n", layouts)
    with warnings.catch_warnings(action="error"):
        for content in ("\n1\n\n-0.5\n\n0.25\n\n", "amplitude,\n1,\n# weak\n-0.5,\n0.25,\n\n\n"):
            assert read(tmp_path, content, layouts).columns["amplitude"].tolist() == [1, -0.5, 0.25]

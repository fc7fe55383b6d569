"""The one table reader, on tables as people and spreadsheets save them."""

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

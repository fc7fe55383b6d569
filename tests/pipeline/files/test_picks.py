"""Velocity picks in the forms that other programs save."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon.files.tables import read_table
from tracefiles import line, noise, opened, put, segy

pytestmark = pytest.mark.filterwarnings("error::seisdecon.InputWarning")

LAYOUTS = [("time", "velocity"), ("cmp", "time", "velocity")]
KEYS = ("cmp", "inline", "crossline", "x", "y")
ROWS = [[2, 0, 1500], [2, 1.2505, 10553.29], [7, 0.1, 1600], [7, 2, 12000]]


def read(folder, content, optional=()):
    return read_table(str(put(folder, content, "picks.txt")), LAYOUTS, optional)


def rows_of(table, names=LAYOUTS[1]):
    return np.transpose([table.columns[name] for name in names])


FORMS = {
    "promax": (
        "DESC=time and velocity, pass 2\nPKEYNAME=CDP\nSKEYNAME=TIME\nZKEYNAME=VEL\n   CDP=  2.0\n"
        "   TIME=   0.00  VEL= 1500.00\n   TIME=1250.50  VEL=10553.29\n   CDP=  7.0\n"
        "   TIME= 100.00  VEL= 1600.00\n   TIME=2000.00  VEL=12000.00\n",
        [6, 7, 9, 10],
    ),
    "promax, run together": (
        "Line 12\ncdp=2 time=0vel_rms=1500 time=1250.5vel_rms=10553.29\n"
        "time = 100, vel_rms = 1600, cdp = 7\ntime=2000 eta=0.1\nvel_rms=1.2e4\n",
        [2, 2, 3, 5],
    ),
    "promax columns": (
        "CDP   TIME   VEL_RMS\n2   0   1500\n2  1250.5  10553.29\n7  100  1600\n7  2000  12000\n",
        [2, 3, 4, 5],
    ),
    "the cmp once for each function": (
        "CDP  TIME  VEL\n---  ----  ---\n  2  0  1500\n     1250.5  10553.29\n"
        "  7  100  1600\n     2000  12000\n",
        [3, 4, 5, 6],
    ),
    "the same from a spreadsheet": (
        "cmp,t,v\n2,0,1500\n,1.2505,10553.29\n7,0.1,1600\n,2,12000\n",
        [2, 3, 4, 5],
    ),
    "handvel": (
        "*CALL   DEFINE  CDP\n# time velocity\nHANDVEL 2\n0       1500    1250.5  10553.29\n"
        "HANDVEL 7\n100     1600\n2000    12000   0       0\n*END\n",
        [4, 4, 6, 7],
    ),
    "handvel, touching": (
        "HANDVEL        2\n        1500.0001250.50010553.29\nhandvel7\n     1001600.000    200012000.00\n",
        [2, 2, 4, 4],
    ),
    "seismic unix": (
        "cdp=2,7 \\\ntnmo=0,1.2505 \\\nvnmo=1500,10553.29 \\\ntnmo=0.1,2 \\\nvnmo=1600,12000 \\\n",
        [2, 2, 4, 4],
    ),
    "a script": (
        "#!/bin/sh\n# vnmo=1\nsunmo <in.su vnmo=1500,\\\n 10553.29 tnmo=0, 1.2505 smute=1.5 \\\n"
        'vnmo="1600,12000" tnmo=.1\\\n,2 cdp=2,7 >out.su 2>log\n',
        [3, 3, 5, 5],
    ),
    "a cdp for each": (
        "cdp=2\n#=1,2\ntnmo=0,1.2505\nvnmo=1500,10553.29\ncdp=7\ntnmo=0.1,2\nvnmo=1600,12000 # deep\n",
        [3, 3, 6, 6],
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_picks_with_their_lines(tmp_path, form):
    content, lines = FORMS[form]
    for saved in (content, content.replace("\n", "\r\n").encode("utf-16")):
        table = read(tmp_path, saved)
        assert_allclose(rows_of(table), ROWS)
        assert table.lines.tolist() == lines


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        ("tnmo=0,1 vnmo=1500,2000", [[0, 1500], [1, 2000]]),
        ("vnmo=1500", [[0, 1500]]),
        ("TIME=500 VEL=1500", [[0.5, 1500]]),
        ("TIME (s)=0.5 VEL (km/s)=1.5", [[0.5, 1500]]),
        ("HANDVEL\n500 1500", [[0.5, 1500]]),
        ("Tested with vnmo=1400\ntime,velocity,note\n0.5,1500,weak", [[0.5, 1500]]),
        ("HANDVEL\ntime,velocity\n0.5,1500", [[0.5, 1500]]),
    ],
)
def test_one_function(tmp_path, content, rows):
    table = read(tmp_path, content)
    assert "cmp" not in table.columns
    assert_allclose(rows_of(table, LAYOUTS[0]), rows)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("ILINE_NO=1 XLINE_NO=2\nTIME=500 VEL=1500\nXLINE_NO=4\nTIME=600 VEL=1600", ("inline", "crossline")),
        ("X_COOR=1\nY_COOR=2\nTIME=500 VEL=1500\nX_COOR=1\nY_COOR=4\nTIME=600 VEL=1600", ("x", "y")),
        ("CDP  X coor  Y coor  TIME  VEL_RMS\n5 1 2 500 1500\n6 1 4 600 1600", ("x", "y")),
    ],
)
def test_3d_picks_keep_their_places_or_are_refused(tmp_path, content, names):
    table = read(tmp_path, content, KEYS)
    assert_allclose(rows_of(table, (*names, *LAYOUTS[0])), [[1, 2, 0.5, 1500], [1, 4, 0.6, 1600]])
    with pytest.raises(sd.InputError, match="looks like a key"):
        read(tmp_path, content)


def test_guesses_are_stated(tmp_path):
    with pytest.warns(sd.InputWarning, match="taken as seconds"):
        assert read(tmp_path, "HANDVEL 1\n0.5 1500 2 2000").columns["time"].tolist() == [0.5, 2]
    with pytest.warns(sd.InputWarning, match="taken as inline and crossline"):
        table = read(tmp_path, "HANDVEL 3 40\n500 1500", KEYS)
    assert rows_of(table, ("inline", "crossline")).tolist() == [[3, 40]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("cdp=1,2\ntnmo=0\nvnmo=1500", "2 cdp numbers, 1 tnmo lists"),
        ("tnmo=0 vnmo=1500\ntnmo=1 vnmo=1600", "0 cdp numbers, 2 tnmo lists"),
        ("tnmo=0,1\nvnmo=1500", "line 2: vnmo has 1 values"),
        ("tnmo=0 1\nvnmo=1500 1600", "line 1: tnmo has no comma before 1"),
        ("tnmo=0,1\nvnmo=1500,$v", r"line 2: vnmo is '\$v'"),
        ("HANDVEL 1\n500 1500 900", "line 2: expected pairs"),
        ("HANDVEL 1\n500 15OO", "line 2: velocity is '15OO'"),
        ("HANDVEL 1 2 3\n500 1500", "line 1: every HANDVEL card"),
        ("CDP=1\nTIME=500\nTIME=900 VEL=1500", "line 3: the pick before this has only a time"),
        ("CDP=1\nTIME=500 VEL=15OO", "line 2: expected NAME=value"),
        ("CDP=1O\nTIME=500 VEL=1500\nCDP=20\nTIME=500 VEL=1500", "line 1: expected NAME=value"),
        ("CDP=1\nTIME=500 VEL=1500\nCDP=\nTIME=900 VEL=1500", "line 4: cmp is ''"),
        ("CDP=1\nTIME=500 VEL=1500\nTIEM=900 VLE=1500", "line 3: expected"),
        ("ZKEYNAME=VEL_INT\nTIME=500 VEL=1500", "line 1: .* is not a stacking velocity"),
        ("cmp time velocity\n 1 0.5 1500\n 2 0.6", "line 3: expected 3 values"),
    ],
)
def test_faults_name_their_line(tmp_path, content, message):
    with pytest.raises(sd.InputError, match=message):
        read(tmp_path, content)


def test_nmo_reads_them(tmp_path):
    survey = opened(put(tmp_path, segy(noise(12, 100) - 50, line())))
    from_file = sd.nmo(survey, velocity=put(tmp_path, FORMS["handvel"][0], "picks"))
    assert_array_equal(from_file.amplitude, sd.nmo(survey, velocity=ROWS).amplitude)


@pytest.mark.parametrize(
    ("name", "functions", "start"),
    [
        ("teapot_npr3_dmo_first6.vel", 6, [[54169, 0, 9132.86], [54169, 0.4795, 10553.29]]),
        ("cant12_handvels_first10.txt", 10, [[75, 1.566, 1495], [75, 1.725, 1515]]),
        ("alaska_31-81_vpick.txt", 9, [[181, 0, 7844.41], [181, 0.497685, 8150.15]]),
    ],
)
def test_files_that_processors_saved(data, name, functions, start):
    table = read_table(str(data / "formats/velocities" / name), LAYOUTS)
    assert_allclose(rows_of(table)[:2], start)
    assert len(np.unique(table.columns["cmp"])) == functions

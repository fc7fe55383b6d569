"""The units and the names that tables state are followed, in files and in DataFrames."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import seisdecon as sd
from support import difference, make_cube, values
from tracefiles import line, noise, opened, put, segy

pytestmark = pytest.mark.filterwarnings("error::seisdecon.InputWarning")


@pytest.fixture
def flat():
    offsets = np.array([0, 150, 300])
    cube = make_cube(np.ones((2, 3, 150)), offset=offsets, cmp=[[1, 2, 3], [4, 5, 6]])
    return cube.assign_attrs(units="m")


def muted(survey, table):
    return (values(sd.mute(survey, table=table, taper=0)) == 0).sum(axis=-1).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "Offset (ft),Mute (ms)\n0,98\n984.252,418",
        "offset,time [msecs]\n0,98\n300,418",
        "offset_km,Time (TWT ms)\n0,98\n0.3,418",
        "Distance (km),Time (s)\n0,0.098\n0.3,0.418",
        "Distance (km) Mute (ms)\n0 98\n0.3 418",
        "# Distance (km),Mute (ms)\n0,98\n0.3,418",
        "Distance,Mute\nkm,ms\n0,98\n0.3,418",
        "Line seven\n0 0.098\n300 0.418",
        "offset,top\n0,0.098\n300,0.418",
        "channel,time\n1,0.098\n3,0.418",
        "channel,offset,time\n7,0,0.098\n9,300,0.418",
    ],
)
def test_one_mute_in_many_forms(flat, tmp_path, content):
    assert muted(flat, put(tmp_path, content, "t.csv")) == [[25, 65, 105]] * 2


@pytest.mark.parametrize(
    ("parameter", "header"),
    [
        *(("table", f"{key},time") for key in ("trace", "line", "depth")),
        ("table", "offset (ms),time"),
        ("table", "offset,time (samples)"),
        *(("velocity", header) for header in ("time,vint", "depth (km),velocity", "OWT,velocity")),
        *(("velocity", header) for header in ("time (owt),velocity", "# depth,velocity", "Zeit (m),Tempo")),
    ],
)
def test_a_header_that_says_otherwise_is_not_read_by_position(flat, tmp_path, parameter, header):
    stage = sd.mute if parameter == "table" else sd.nmo
    with pytest.raises(sd.InputError, match=r"something else|cannot be") as refusal:
        stage(flat, **{parameter: put(tmp_path, f"{header}\n0,0.1\n1,0.2", "t.csv")})
    assert str(refusal.value).count("time") <= 2


def test_an_unknown_unit_gets_a_warning(flat, tmp_path):
    with pytest.warns(sd.InputWarning, match="'ticks' is no known unit of time"):
        assert muted(flat, put(tmp_path, "offset,time (ticks)\n0,0.098", "t.csv"))[0] == [25] * 3


@pytest.mark.parametrize(
    ("unit", "value"), [("m/s", 1524), ("km/sec", 1.524), ("m/ms", 1.524), ("ms-1", 1524), ("RMS", 1524)]
)
def test_units_of_velocity(flat, tmp_path, unit, value):
    survey = flat * np.sin(flat["time"] * 90)
    table = put(tmp_path, f"time,velocity ({unit})\n0,{value}", "t.csv")
    assert difference(sd.nmo(survey, table), sd.nmo(survey, 1524)) < 1e-6


def test_feet_per_second_are_converted(flat, tmp_path):
    survey = flat * np.sin(flat["time"] * 90)
    with pytest.warns(sd.InputWarning, match="are converted"):
        found = sd.nmo(survey, put(tmp_path, "time,velocity (ft/s)\n0,5000", "t.csv"))
    assert difference(found, sd.nmo(survey, 1524)) < 1e-6


def test_gains_in_decibels(flat, tmp_path):
    table = put(tmp_path, "frequency,gain (dB)\n10,-20\n60,20", "t.csv")
    assert_allclose(sd.design_spectral_whiten(flat, table)["multiplier"], [0.1, 10])


def test_data_frames_have_the_spellings_and_units_of_files(flat):
    by_shot = pd.DataFrame({"FFID": [1, 2], "Time (ms)": [98, 418], "note": ["a", "b"]})
    assert muted(flat, by_shot) == [[25] * 3, [105] * 3]
    assert muted(flat, pd.DataFrame({"offset": [0, 300], "time": [0.098, 0.418], "ffid": [1, 2]}))[0][2] == 25
    assert muted(flat, pd.DataFrame({"chan": [1, 3], "time": [0.098, 0.418]}))[0] == [25, 65, 105]
    rows = [[1, 0, 1500], [1, 1, 2000], [6, 0, 1600], [6, 1, 2500]]
    survey = flat * np.sin(flat["time"] * 90)
    frame = pd.DataFrame(rows, columns=["cdp", "time", "vrms"])
    assert difference(sd.nmo(survey, frame), sd.nmo(survey, rows)) == 0


def placed(folder, unit, step):
    rows = [f"{s},{c},0,0,{c * step},0" for s in (11, 12, 13) for c in (1, 2, 3, 4)]
    header = "shot,channel," + ",".join(f"{name} ({unit})" for name in ("sx", "sy", "gx", "gy"))
    table = put(folder, "\n".join([header, *rows]), "g.csv")
    return opened(put(folder, segy(noise(12), line(), binary={"units": 1})), geometry=table)


def test_geometry_in_feet_and_in_degrees(tmp_path):
    feet = placed(tmp_path, "ft", 100)
    assert_allclose(abs(feet["offset"][0]), 30.48 * np.arange(1, 5))
    assert any("are converted" in text for text in feet.attrs["warnings"])
    degrees = placed(tmp_path, "deg", 0.001)
    assert_allclose(abs(degrees["offset"][0]), 111.2 * np.arange(1, 5), rtol=0.002)
    sd.save(degrees, tmp_path / "out.sgy")
    again = opened(tmp_path / "out.sgy")
    assert again.attrs["coordinate_units"] == "degrees"
    assert_allclose(again["receiver_x"][0], 0.001 * np.arange(1, 5))

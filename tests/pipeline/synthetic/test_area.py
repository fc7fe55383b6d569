"""The 3-D layouts, and flows from their shots to a cube."""

import numpy as np
import pytest
import scipy.signal
import segyio
from hypothesis import given
from hypothesis import strategies as st

import seisdecon as sd
from seisdecon_stages import limits
from support import difference, no_compute, values

EARTH = {"velocity_change": [0.3, -0.2], "relief": 0.02, "wavelength": 550, "origin": [431250.5, 6210400.25]}
SPREAD = {"shots": 144, "channels": 96, "receiver_lines": 4}
LAND = {"layout": "orthogonal", **SPREAD, **EARTH, "shot_lines": 6, "azimuth": 33, "gains": 0.3}
SEA = {"layout": "streamers", **SPREAD, **EARTH, "shot_lines": 3, "azimuth": 290, "feather": 6}
SEA |= {"group_interval": 12.5, "samples": 250, "seed": 2}
BAND = [5, 10, 60, 80]


def local(model, x, y):
    """Along the azimuth, and to its left."""
    angle, east, north = np.radians(model["azimuth"]), x - model["origin"][0], y - model["origin"][1]
    return east * np.sin(angle) + north * np.cos(angle), north * np.sin(angle) - east * np.cos(angle)


def likeness(one, other):
    return (one * other).sum(-1) / np.sqrt((one**2).sum(-1) * (other**2).sum(-1) + 1e-30)


@given(st.sampled_from([LAND, SEA]), st.data())
def test_every_trace_is_in_the_bin_of_its_midpoint(model, data):
    drawn = {"azimuth": (-360, 360), "shots": (1, 60), "shot_step": (1, 2), "repeats": (1, 2)}
    model = model | {name: data.draw(st.integers(*ends)) for name, ends in drawn.items()}
    model |= {"receiver_lines": data.draw(st.sampled_from([1, 3, 4])), "channels": 36, "samples": 8}
    survey, truth = sd.synthetic_survey(**model), sd.synthetic_answers(**model)
    table, size = survey.drop_dims("time").to_dataframe(), truth.attrs["cmp_bin"]["size"]
    middle = local(model, *((table[f"source_{a}"] + table[f"receiver_{a}"]) / 2 for a in "xy"))
    centre = local(model, table["cmp_x"], table["cmp_y"])
    for name, step, at, bin_at in zip(("crossline", "inline"), size, middle, centre, strict=True):
        assert abs(bin_at - (table[name] - 1) * step).max() < 0.01
        assert abs(at - bin_at).max() < (0.02 if model["layout"] == "orthogonal" else step / 2 + 0.01)
        assert 1 <= table[name].min() <= 2 and 0 <= truth.sizes[name] - table[name].max() <= 1
    bins = truth.sel(inline=survey["inline"], crossline=survey["crossline"])
    assert all(np.array_equal(bins[name], survey[name]) for name in ("cmp", "cmp_x", "cmp_y"))
    assert (table["cmp"] == (table["inline"] - 1) * truth.sizes["crossline"] + table["crossline"]).all()
    distance = np.hypot(table["receiver_x"] - table["source_x"], table["receiver_y"] - table["source_y"])
    np.testing.assert_allclose(table["offset"], distance)
    assert all(survey[kind].max() == truth.sizes[f"{kind}_station"] for kind in ("source", "receiver"))


def test_source_lines_cross_receiver_lines_and_the_patch_rolls():
    table = sd.synthetic_survey(**LAND).drop_dims("time").to_dataframe()
    for kind, lines in (("source", 0), ("receiver", 1)):
        stations = table.drop_duplicates([f"{kind}_x", f"{kind}_y"])
        assert len(stations) == stations[kind].nunique() == table[kind].nunique()
        across = local(LAND, stations[f"{kind}_x"], stations[f"{kind}_y"])[lines]
        assert set(np.diff(np.unique(np.round(across + 0.1)))) == {100}
    assert table["cmp"].value_counts().max() == (24 / 2 / 4) * (4 / 2)


def test_a_boat_fires_in_turn_comes_back_and_its_cables_feather():
    survey = sd.synthetic_survey(**SEA)
    along, across = local(SEA, survey["source_x"].values[:, 0], survey["source_y"].values[:, 0])
    assert np.diff(along.reshape(3, 48)).mean(axis=1) == pytest.approx([12.5, -12.5, 12.5], abs=0.01)
    assert np.diff(across[:5]) == pytest.approx([25, -25, 25, -25], abs=0.02)
    x, y = (
        a.reshape(3, 48, 4, 24) for a in local(SEA, survey["receiver_x"].values, survey["receiver_y"].values)
    )
    assert abs(np.diff(y[..., 0])) == pytest.approx(50, abs=0.02)
    assert np.sign(x[..., -1] - x[..., 0]).mean(axis=(1, 2)).tolist() == [-1, 1, -1]
    feather = np.degrees(np.arctan(np.ptp(y, axis=-1) / np.ptp(x, axis=-1)))
    assert feather.min() < 4 < feather.max() < 6.01


def test_a_trace_is_the_earth_below_it_through_its_stations():
    model = LAND | {"shots": 9, "gains": 0.3, "noise": 0, "statics": 0.004, "spreading": 1, "colour": 0.3}
    spikes = sd.synthetic_survey(**model | {"ringing": 0, "gains": 0, "statics": 0})
    survey, truth = sd.synthetic_survey(**model).isel(shot=7, channel=70), sd.synthetic_answers(**model)
    at = truth.sel(source_station=int(survey["source"]), receiver_station=int(survey["receiver"]))
    wavelet = np.convolve(at["source_wavelet"], at["receiver_wavelet"])
    trace = scipy.signal.lfilter(wavelet, 1, values(spikes)[7, 70]) * float(
        at["source_gain"] * at["receiver_gain"]
    )
    shift = np.exp(
        -2j * np.pi * np.fft.rfftfreq(1000, 0.004) * float(at["source_static"] + at["receiver_static"])
    )
    assert difference(values(survey)[9:-9], np.fft.irfft(np.fft.rfft(trace, 1000) * shift)[9:491]) < 0.03


def test_the_true_velocities_flatten_each_trace_onto_its_own_bin():
    model = LAND | {"shots": 24, "ringing": 0, "gains": 0, "noise": 0, "layers": 0.03}
    survey, truth = sd.synthetic_survey(**model), sd.synthetic_answers(**model)
    wanted = sd.bandpass(truth, [0, 0, 40, 60]).compute().sel(time=slice(0.8, 1.8))
    flat = sd.bandpass(sd.nmo(survey, truth["velocity"]), [0, 0, 40, 60]).sel(time=slice(0.8, 1.8))
    assert difference(flat, wanted.sel(inline=survey["inline"], crossline=survey["crossline"])) < 0.03


def test_noise_is_white_and_shots_do_not_depend_on_blocks(monkeypatch):
    model = SEA | {"shots": 6, "scatter": 0.5, "noise": 0.05}
    whole, clean = values(sd.synthetic_survey(**model)), values(sd.synthetic_survey(**model | {"noise": 0}))
    noise = (whole - clean) / np.sqrt((clean**2).mean(-1, keepdims=True))
    assert noise.std() == pytest.approx(0.05, rel=0.01)
    assert all(abs((noise * np.roll(noise, 1, axis)).mean()) < 0.01 * noise.var() for axis in range(3))
    monkeypatch.setattr(limits, "BLOCK_BYTES", 1)
    np.testing.assert_array_equal(values(sd.synthetic_survey(**model)), whole)


@pytest.mark.parametrize("model", [LAND, SEA], ids=["land", "sea"])
def test_a_huge_survey_and_its_cube_are_lazy(model):
    model = model | {"shots": 100_000, "shot_lines": 100, "channels": 1_200, "samples": 48}
    with no_compute():
        survey, truth = sd.synthetic_survey(**model), sd.synthetic_answers(**model)
    assert (
        all(item.chunks for item in survey.variables.values() if item.ndim > 1) and truth["amplitude"].chunks
    )
    trace = survey.isel(shot=77_777, channel=5).compute()
    assert (
        truth["cmp_x"].sel(inline=int(trace["inline"]), crossline=int(trace["crossline"])) == trace["cmp_x"]
    )


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"azimuth": 30}, "azimuth is for the layout orthogonal or streamers"),
        (LAND | {"feather": 3}, "feather is for the layout streamers"),
        (LAND | {"shot_step": 3}, "multiple of shot_step"),
        (LAND | {"relief": 20}, "in seconds"),
    ],
)
def test_a_setting_that_would_be_ignored_or_cannot_be_right_is_refused(model, words):
    with pytest.raises(sd.InputError, match=words):
        sd.synthetic_survey(**model)


@pytest.mark.parametrize(
    ("model", "decon"),
    [(LAND, {}), (SEA, {"terms": ["shot", "channel"], "apply_terms": ["shot", "channel"]})],
    ids=["land", "sea"],
)
def test_one_flow_takes_unbinned_shots_to_the_true_cube(tmp_path, model, decon):
    shots, truth = sd.synthetic_survey(**model, binned=False), sd.synthetic_answers(**model)
    assert not {"inline", "crossline", "cmp", "cmp_x", "cmp_y"} & set(shots.variables)
    sd.save(shots, tmp_path / "shots.sgy")
    velocity = tmp_path / "velocities.csv" if model is LAND else truth["velocity"]
    truth["velocity"].to_dataframe().reset_index("time").to_csv(tmp_path / "velocities.csv", index=False)
    grid = {key: truth.attrs["cmp_bin"][key] for key in ("size", "origin", "azimuth")}
    steps = [
        {"surface_consistent_decon": {"length": 0.02, **decon}},
        {"bandpass": {"corners": BAND}},
        {"nmo": {"velocity": velocity}},
        {"stack": {"by": ["inline", "crossline"]}},
    ]
    source = {"path": tmp_path / "shots.sgy", "cmp_bin": grid}
    sd.run_flow({"input": source, "steps": steps, "output": tmp_path / "cube.sgy"})
    with segyio.open(tmp_path / "cube.sgy") as file:
        made, wanted = (
            segyio.tools.cube(file),
            sd.bandpass(truth, BAND).sel(inline=file.ilines, crossline=file.xlines),
        )
        scalar, x, y = (file.attributes(byte)[:].reshape(made.shape[:2]) for byte in (71, 181, 185))
    scale = np.where(scalar < 0, -1 / scalar, scalar)
    assert np.hypot(x * scale - wanted["cmp_x"], y * scale - wanted["cmp_y"]).max() < 0.02
    wanted = values(wanted)
    assert (likeness(made, wanted) > 0.9).mean() > 0.95
    own = np.median(likeness(made, wanted))
    for axis, step in [(0, 1), (0, -1), (1, 1), (1, -1)]:
        assert np.median(likeness(made, np.roll(wanted, step, axis))) < own - 0.002

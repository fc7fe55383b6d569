"""A field, in each of its forms, against functions whose value is known everywhere."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies
from numpy.testing import assert_allclose

import seisdecon as sd
from seisdecon.extend import Varying, map_traces, per_trace, stage
from signals import ricker
from support import difference, make_cube, values
from surveys import midpoints, orthogonal, shots_into

pytestmark = pytest.mark.usefixtures("own_stages")


@pytest.fixture
def evaluated(own_stages):
    """The value that a kernel gets for each trace."""

    @stage()
    def show(survey, value: Varying):
        return map_traces(lambda traces, each: 0 * traces + each[:, None], survey, per_trace(survey, value))

    return lambda survey, value: values(show(survey, value))[..., 0]


def plane(inline, crossline):
    return 2000 + 30 * inline - 11 * crossline


CORNERS = np.array([[1, 1, 14, 14, 6], [1, 18, 1, 18, 9]])


@pytest.mark.parametrize("key", ["grid", "cmp", "cmp without a grid", "xy", "all"])
@pytest.mark.parametrize("turn", [0, 33, 90])
def test_a_plane_is_exact_over_a_3d_survey_whatever_its_key(evaluated, key, turn):
    survey = orthogonal(turn)
    wanted, cmps = (
        plane(survey["inline"].values, survey["crossline"].values),
        (CORNERS[0] - 1) * 18 + CORNERS[1],
    )
    at = np.array([midpoints(survey)[survey["cmp"].values == cmp][0] for cmp in cmps])
    keys = {
        "grid": {"inline": CORNERS[0], "crossline": CORNERS[1]},
        "cmp": {"cmp": cmps},
        "xy": {"x": at.real, "y": at.imag},
    }
    keys |= {"cmp without a grid": keys["cmp"], "all": keys["grid"] | keys["cmp"] | keys["xy"]}
    survey = survey.drop_vars(["inline", "crossline"]) if "without" in key else survey
    assert_allclose(evaluated(survey, keys[key] | {"value": plane(*CORNERS)}), wanted, rtol=1e-6)


def test_picks_at_cmps_outside_a_part_of_the_survey_still_count(evaluated):
    part = sd.select(orthogonal(), inline={"min": 4, "max": 7}, crossline={"min": 3, "max": 12})
    found = evaluated(part, {"cmp": (CORNERS[0] - 1) * 18 + CORNERS[1], "value": plane(*CORNERS)})
    live = part["live"].values
    assert_allclose(found[live], plane(part["inline"].values, part["crossline"].values)[live], rtol=1e-6)


def test_beyond_the_picks_the_nearest_edge_holds(evaluated):
    survey, inline, crossline = orthogonal(), np.array([4, 4, 9, 9]), np.array([5, 12, 5, 12])
    found = evaluated(survey, {"inline": inline, "crossline": crossline, "value": plane(inline, crossline)})
    assert_allclose(found, plane(survey["inline"].values.clip(4, 9), survey["crossline"].values.clip(5, 12)))


def test_picks_on_one_inline_serve_all(evaluated):
    survey = orthogonal()
    found = evaluated(survey, {"inline": [5, 5, 5], "crossline": [1, 7, 18], "value": [1, 4, 2]})
    assert_allclose(found, np.interp(survey["crossline"], [1, 7, 18], [1, 4, 2]), rtol=1e-6)


def test_picks_at_stations_are_interpolated_over_the_map(evaluated):
    survey = orthogonal(20)
    row, column = np.divmod(survey["receiver"].values - 1, 10)
    found = evaluated(
        survey, {"receiver": [1, 10, 21, 30], "value": plane(np.array([0, 0, 2, 2]), np.array([0, 9, 0, 9]))}
    )
    assert_allclose(found, plane(row, column), rtol=1e-6)


def test_positions_along_a_crooked_line_are_joined_in_order(evaluated):
    path = 100.0 * np.arange(21) + 60j * np.sin(np.arange(21))
    survey, wanted = shots_into(path, path[:, None]), np.arange(21.0) ** 2
    picks = {"x": path.real[::2], "y": path.imag[::2], "value": wanted[::2]}
    found = evaluated(survey, picks)[:, 0]
    assert_allclose(found[::2], wanted[::2], atol=1e-4)
    assert ((found[1::2] > wanted[:-1:2]) & (found[1::2] < wanted[2::2])).all()


@given(strategies.integers(0, 10**6))
def test_curves_against_offset_are_blended_between_cmps(evaluated, seed):
    random = np.random.default_rng(seed)
    offset, cmp = random.uniform(-900, 900, 30), random.integers(1, 60, 30)
    curves = [(np.sort(random.uniform(0, 1000, n)), random.normal(size=n)) for n in (1, 3, 4)]
    rows = [
        [at, x, v]
        for at, curve in zip((40, 10, 25), curves, strict=True)
        for x, v in zip(*curve, strict=True)
    ]
    wanted = [
        np.interp(c, [10, 25, 40], [np.interp(abs(x), *curves[i]) for i in (1, 2, 0)])
        for x, c in zip(offset, cmp, strict=True)
    ]
    assert_allclose(evaluated(make_cube(np.ones((30, 4)), offset=offset, cmp=cmp), rows), wanted, atol=1e-5)


def test_a_number_a_label_a_frame_and_a_file_agree(evaluated, tmp_path):
    survey = make_cube(np.ones((5, 4)), cmp=np.arange(5), depth=10.0 + 2 * np.arange(5))
    frame = pd.DataFrame({"cmp": [0, 4], "value": [10, 18], "note": ["a", "b"]})
    frame.to_csv(tmp_path / "depth.csv", index=False)
    for form in ("depth", {"label": "depth"}, survey["depth"], frame, tmp_path / "depth.csv"):
        assert_allclose(evaluated(survey, form), survey["depth"])
    assert_allclose(evaluated(survey, 7), 7)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            {"shot": [1, 1, 2, 2], "receiver": [1, 2, 1, 2], "value": [1, 2, 3, 4]},
            "varies with shot and receiver",
        ),
        ({"cmp": [1, 1], "value": [1, 2]}, "row 2: this place is given twice"),
        ({"swath": [1, 2], "value": [1, 2]}, "no label 'swath'"),
        ({"cmp": [1, 2, 3], "value": [1, 2]}, "2 values for 3 of cmp"),
        ([[1, 2, 3, 4, 5]], r"rows of \[offset, value\]"),
    ],
)
def test_a_key_is_never_ignored(evaluated, table, message):
    with pytest.raises(sd.InputError, match=message):
        evaluated(orthogonal(), table)


def test_nmo_flattens_a_3d_survey_whose_velocity_varies_both_ways(tmp_path):
    layout, time = orthogonal(), 0.004 * np.arange(250)
    speed = plane(layout["inline"].values, layout["crossline"].values)
    survey = orthogonal(25, ricker(time - np.hypot(0.6, layout["offset"].values / speed)[..., None]))
    rows = "".join(f"{x},{i},0,{plane(i, x)}\n" for i, x in CORNERS.T)
    (tmp_path / "v.csv").write_text("crossline,inline,time,velocity\n" + rows)
    flat = sd.nmo(survey, tmp_path / "v.csv")
    assert (values(flat).argmax(axis=-1) == 150).all()
    assert difference(sd.nmo(survey.assign_coords(v=(("shot", "channel"), speed)), "v"), flat) < 1e-3


def test_a_mute_and_a_window_vary_over_the_survey():
    survey = make_cube(np.random.default_rng(0).normal(size=(3, 100)), cmp=[10, 20, 30], offset=200.0)
    muted = sd.mute(survey, table=[[10, 0, 0.0], [10, 400, 0.08], [30, 0, 0.2]], taper=0)
    assert (values(muted) != 0).argmax(axis=1).tolist() == [10, 30, 50]
    level = values(sd.balance(survey, {"cmp": [10, 30], "start": [0, 0.2], "end": [0.1, 0.3]}))
    assert_allclose([np.sqrt(np.mean(level[i, 25 * i : 25 * i + 26] ** 2)) for i in range(3)], 1, rtol=1e-5)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("key", [("x", "y"), ("inline", "crossline")])
def test_a_map_of_another_place_is_refused_before_the_work(key, lazy, tmp_path, monkeypatch):
    model = {"layout": "orthogonal", "shots": 8, "shot_lines": 2, "channels": 16, "receiver_lines": 2}
    sd.save(sd.synthetic_survey(**model, samples=20), tmp_path / "shots.sgy")
    monkeypatch.setattr("seisdecon_stages.limits.IN_MEMORY_LABELS", 10 if lazy else 10_000)
    table = {key[0]: [9001, 9005, 9100], key[1]: [1, 90, 3], "time": [0] * 3, "velocity": [2000, 2100, 2200]}
    flow = {
        "input": tmp_path / "shots.sgy",
        "steps": [{"nmo": {"velocity": table}}],
        "output": tmp_path / "o.su",
    }
    with pytest.raises(sd.InputError, match="another place, grid or unit"):
        sd.run_flow(flow, dry_run=True)

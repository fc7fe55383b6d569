"""Stacks against sums by hand."""

import numpy as np
import pytest

import seisdecon as sd
from support import difference, make_cube, values
from surveys import midpoints, orthogonal


def test_stack_divides_by_the_count_of_non_zero_samples():
    traces = [[1, 0, 2, 0], [3, 4, np.nan, 0], [9, 9, 9, 9], [5, 5, 5, 5]]
    out = sd.stack(make_cube(traces, cmp=[7, 7, 7, 3], live=[True, True, False, True]))
    assert out["amplitude"].dims == ("cmp", "time")
    assert out["cmp"].values.tolist() == [3, 7]
    assert values(out).tolist() == [[5, 5, 5, 5], [2, 4, 2, 0]]


def test_a_cube_has_every_bin_and_its_empty_ones_are_dead():
    survey = orthogonal(30, np.random.default_rng(0).normal(size=(18, 30, 8)))
    whole = sd.stack(survey, ["inline", "crossline"])
    holed = sd.stack(sd.kill(sd.kill(survey, inline=5), cmp=40), ["inline", "crossline"])
    assert dict(holed["amplitude"].sizes) == {"inline": 14, "crossline": 18, "time": 8}
    for inline, crossline in ((1, 1), (7, 9), (14, 18)):
        chosen = (survey["inline"].values == inline) & (survey["crossline"].values == crossline)
        trace = holed.sel(inline=inline, crossline=crossline)
        assert difference(trace, values(survey)[chosen].mean(axis=0)) < 1e-6
        assert trace["fold"] == chosen.sum()
        assert complex(trace["cmp_x"], trace["cmp_y"]) == pytest.approx(
            midpoints(survey)[chosen][0], abs=1e-6
        )
    empty = ~holed["live"].values
    assert empty.sum() == 19
    assert not values(holed)[empty].any()
    assert not holed["fold"].values[empty].any()
    for name in ("cmp", "cmp_x", "cmp_y"):
        np.testing.assert_allclose(holed[name], whole[name], rtol=0, atol=1e-4)


def test_a_stack_keeps_the_labels_that_its_traces_share():
    survey = orthogonal().assign_coords(swath=3)
    by_cmp, by_shot = sd.stack(survey.chunk(shot=4)), sd.stack(survey, "shot")
    assert by_cmp["amplitude"].dims == ("cmp", "time")
    np.testing.assert_array_equal((by_cmp["inline"] - 1) * 18 + by_cmp["crossline"], by_cmp["cmp"])
    assert (by_cmp["swath"] == 3).all()
    assert not {"shot", "receiver"} & set(by_cmp.coords)
    assert not {"inline", "cmp"} & set(by_shot.coords)
    np.testing.assert_array_equal(by_shot["source_y"], survey["source_y"][:, 0])
    np.testing.assert_array_equal(sd.stack(survey, "receiver")["receiver_x"], survey["receiver_x"][0])


def test_a_stack_by_offset_has_its_offset_and_no_position(line):
    found = sd.stack(line, "offset")
    np.testing.assert_array_equal(found["offset"], line["offset"][0])
    assert "source_x" not in found


def test_a_cube_of_almost_nothing_but_empty_bins_is_refused():
    diagonal = make_cube(np.ones((200, 4)), inline=np.arange(200), crossline=np.arange(200))
    with pytest.raises(sd.InputError, match=r"200 by 200 bins.*only 200"):
        sd.stack(diagonal, ["inline", "crossline"])

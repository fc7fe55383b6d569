"""Normal moveout on known hyperbolas."""

import numpy as np
import pytest

import seisdecon as sd
from signals import OFFSETS, hyperbolas
from support import difference, make_cube, values


@pytest.mark.parametrize("start", [0.0, -0.096, 0.2])
def test_nmo_flattens_hyperbolas_and_its_inverse_restores_them(start):
    gather = hyperbolas(2000, start=start)
    flat = sd.nmo(gather, 2000, stretch=None)
    np.testing.assert_allclose(flat["amplitude"].sel(time=[0.6, 1.0, 1.5]), 1, atol=0.005)
    assert difference(sd.nmo(flat, 2000, stretch=None, inverse=True), gather) < 0.005


def test_nmo_mutes_where_stretch_exceeds_the_limit():
    out = sd.nmo(make_cube(np.ones((1, 400)), offset=1000), 2000, stretch=1.5)
    onset = out["time"].values[values(out)[0] != 0][0]
    assert onset == pytest.approx(0.5 / np.sqrt(1.5**2 - 1), abs=0.004)


def test_nmo_interpolates_velocities_between_cmps():
    gathers = [hyperbolas(v)["amplitude"].values[0] for v in (2000, 2250, 2500)]
    cube = make_cube(gathers, offset=OFFSETS, cmp=[[10], [15], [20]])
    flat = sd.nmo(cube, [[10, 0, 2000], [20, 0, 2500], [20, 2, 2500]])
    np.testing.assert_allclose(flat["amplitude"].sel(time=1.0), 1, atol=0.005)


@pytest.mark.parametrize("velocity", [[[0, 2000], [2, 3000]], [[0, 2500], [1, 1800], [3, 3000]]])
@pytest.mark.parametrize("offset", [600.0, 2000.0])
def test_the_mute_follows_the_true_stretch(velocity, offset):
    time = 0.004 * np.arange(1000)
    arrival = np.hypot(time, offset / np.interp(time, *np.transpose(velocity)))
    kept = values(sd.nmo(make_cube(np.ones(1000), offset=offset), velocity))[0] != 0
    advances = np.append(True, arrival[1:] > np.maximum.accumulate(np.where(kept, arrival, 0))[:-1])
    wanted = (np.gradient(arrival, time) >= 1 / 1.5) & advances & (arrival <= time[-1])
    assert np.count_nonzero(kept != wanted) <= 1


@pytest.mark.parametrize("stretch", [1.5, 50])
def test_no_event_comes_out_twice_where_hyperbolas_cross(stretch):
    time = 0.004 * np.arange(1000)
    clock = make_cube(time, offset=2400.0)  # each sample is its own recorded time
    found = values(sd.nmo(clock, [[0, 1500], [1.5, 1500], [1.8, 2000], [3, 2800]], stretch))[0, :900]
    assert (np.diff(found[found != 0]) > -0.002).all()
    assert found[370] == pytest.approx(np.hypot(1.48, 1.6), abs=0.01)
    assert not found[400:450].any()

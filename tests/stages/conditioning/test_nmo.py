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

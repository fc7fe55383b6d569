"""The mute against its line."""

import numpy as np
import pytest

import seisdecon as sd
from support import make_cube, values


def test_mute_follows_its_line():
    flat = make_cube(np.ones((3, 100)), offset=[-100, 200, 900])
    out = values(sd.mute(flat, [0, 400], times=[0, 0.2], taper=0))
    assert (out == 0).sum(axis=1).tolist() == [13, 25, 50]
    assert values(sd.mute(flat, [0, 400], times=[0, 0.2], taper=0.04))[1, 30] == pytest.approx(0.5)

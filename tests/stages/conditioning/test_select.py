"""Choosing traces by their labels."""

import numpy as np

import seisdecon as sd
from support import values


def test_select_and_kill(line):
    part = sd.select(line, shot=[2, 4], offset={"max": 100}, time=[0.1, 0.2])
    np.testing.assert_array_equal(values(part), values(line)[[1, 3], :3, 25:51])
    ragged = sd.select(line, cmp=9)
    assert int(ragged["live"].sum()) == int((line["cmp"] == 9).sum())
    dead = sd.kill(line, receiver=5)
    np.testing.assert_array_equal(dead["live"], line["receiver"] != 5)
    np.testing.assert_array_equal(values(dead), values(line))

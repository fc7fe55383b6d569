"""Amplitude scaling against its definitions."""

import numpy as np
import pytest

import seisdecon as sd
from support import make_cube, values


def test_gain_uses_true_time():
    out = sd.gain(make_cube(np.ones(6), dt=0.5, start=-1.0), tpow=2)
    np.testing.assert_allclose(values(out)[0], [0, 0, 0, 0.25, 1, 2.25])


def test_balance_and_agc_give_unit_rms(line):
    assert np.allclose((values(sd.balance(line, [0.1, 0.3]))[..., 25:76] ** 2).mean(-1), 1, rtol=1e-5)
    ramp = make_cube(np.exp(-0.005 * np.arange(900)) * np.cos(np.arange(900)))
    assert np.sqrt((values(sd.agc(ramp, 0.2)) ** 2).mean()) == pytest.approx(1, abs=0.02)

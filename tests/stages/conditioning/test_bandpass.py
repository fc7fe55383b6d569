"""The bandpass against its response."""

import numpy as np

import seisdecon as sd
from support import make_cube, values


def test_bandpass_has_zero_phase_and_does_not_wrap():
    spikes = np.zeros((2, 1001))
    spikes[0, 500] = spikes[1, -1] = 1
    out = values(sd.bandpass(make_cube(spikes), [10, 20, 60, 80]))
    np.testing.assert_allclose(out[0], out[0, ::-1], atol=1e-6)
    response = np.interp([5, 15, 40, 70, 90], np.fft.rfftfreq(1001, 0.004), abs(np.fft.rfft(out[0])))
    np.testing.assert_allclose(response, [0, 0.5, 1, 0.5, 0], atol=0.005)
    assert abs(out[1, :200]).max() < 1e-3

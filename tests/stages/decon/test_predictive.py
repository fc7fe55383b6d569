"""Wiener prediction against a dense solve."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import seisdecon as sd
from support import difference, values


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=8, channels=10, samples=200, gains=1.0).compute()


def wiener(windows, gap, count, white_noise=0.001):
    lags = sum(np.correlate(w, w, "full")[len(w) - 1 :] / (w @ w) for w in windows)
    matrix = scipy.linalg.toeplitz(lags[:count]) + white_noise * lags[0] * np.eye(count)
    return np.r_[1, np.zeros(gap - 1), -np.linalg.solve(matrix, lags[gap : gap + count])]


@pytest.mark.parametrize("per", ["trace", "gather", "survey", "shot", "receiver", "offset", "cmp"])
def test_wiener_decon_matches_a_dense_solve(line, per):
    out = values(sd.predictive_decon(line.chunk(shot=3), 0.04, gap=0.012, window=[0.1, 0.6], per=per))
    keys = {"trace": np.arange(80).reshape(8, 10), "gather": line["shot"], "survey": 0}.get(
        per, line.get(per)
    )
    keys = np.broadcast_to(np.asarray(keys)[:, None] if np.ndim(keys) == 1 else keys, (8, 10))
    traces = values(line)
    for key in np.unique(keys):
        taps = wiener(traces[keys == key][:, 25:151], 3, 10)
        assert difference(out[keys == key], scipy.signal.lfilter(taps, 1, traces[keys == key])) < 1e-4

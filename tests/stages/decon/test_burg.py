"""Burg's lattice against known filters."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal

import seisdecon as sd
from seisdecon_stages import limits
from seisdecon_stages.kernels.design.levinson import is_minimum_phase
from support import make_cube


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=8, channels=10, samples=200, gains=1.0).compute()


def test_burg_finds_a_known_filter_from_a_short_window():
    known = [1, -1.1, 0.7]
    traces = scipy.signal.lfilter([1], known, np.random.default_rng(0).standard_normal((200, 300)))
    found = sd.design_burg(make_cube(traces), 0.008, window=[0.8, 1.0], per="survey")
    np.testing.assert_allclose(found["filter"], known, atol=0.03)


@pytest.mark.parametrize("robust", [False, True])
def test_burg_filters_are_minimum_phase(line, robust):
    assert is_minimum_phase(sd.design_burg(line, 0.1, gap=0.02, robust=robust)["filter"].values).all()


def test_burg_gives_the_same_filters_when_it_needs_a_pass_for_each_lag(line, monkeypatch):
    settings = {"length": 0.02, "gap": 0.008, "per": "receiver", "robust": True}
    at_once = sd.design_burg(line, **settings)["filter"].values
    monkeypatch.setattr(limits, "IN_MEMORY_BYTES", 1000)
    np.testing.assert_allclose(sd.design_burg(line.chunk(shot=3), **settings)["filter"], at_once, atol=1e-5)

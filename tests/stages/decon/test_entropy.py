import numpy as np
import pytest
from scipy import optimize

import seisdecon as sd
from seisdecon_stages import limits
from signals import match, noisy, sparse, through
from support import difference, make_cube

MIXED = np.convolve([1, -0.6, 0.3], [0.4, -0.7, 1])


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("settings", [{}, {"norm": 3}], ids=str)
def test_it_beats_spiking_on_a_sparse_mixed_phase_synthetic(seed, settings):
    wavelet = np.convolve(np.random.default_rng(seed).normal(size=7), [1, 0.6]) if seed else MIXED
    reflectivity = sparse(16, 800, seed)
    survey = make_cube(noisy(through(reflectivity, wavelet), 0.02))
    spiking = sd.predictive_decon(survey, length=0.16, per="survey")
    assert not sd.is_minimum_phase(wavelet)
    found = match(sd.minimum_entropy_decon(survey, 0.16, **settings), reflectivity)
    assert 1 - found < (1 - match(spiking, reflectivity)) / 4


def test_one_trace_alone_can_be_enough():
    reflectivity = sparse(4, 1500)
    survey = make_cube(noisy(through(reflectivity, MIXED), 0.02))
    out, spiking = sd.minimum_entropy_decon(survey, 0.12, per="trace"), sd.predictive_decon(survey, 0.12)
    assert match(out, reflectivity) > 0.95 > 0.7 > match(spiking, reflectivity)


@pytest.mark.parametrize("norm", [3, 4, 6])
def test_the_filter_maximises_the_stated_norm(norm):
    reflectivity = sparse(3, 400, share=0.1)
    traces = through(reflectivity, MIXED)

    def loss(taps):
        output = np.array([np.convolve(trace, taps) for trace in traces])
        return -np.mean(np.log((np.abs(output) ** norm).sum(1) / (output**2).sum(1) ** (norm / 2)))

    found = sd.design_minimum_entropy(make_cube(traces), 0.036, norm=norm, white_noise=0, iterations=500)
    np.testing.assert_allclose(found["lag"][[0, -1]], [-0.016, 0.016])
    taps = found["filter"].values
    assert np.linalg.norm(taps) == pytest.approx(1)
    assert loss(taps) < loss(np.eye(9)[4]) - 0.1
    assert loss(taps) == pytest.approx(optimize.minimize(loss, taps).fun, abs=1e-5)


def test_passes_give_what_one_task_gives_and_each_shot_its_own_filter(monkeypatch):
    reflectivity = sparse(12, 400)
    survey = make_cube([through(reflectivity[:6], MIXED), through(reflectivity[6:], [0.5, 1, -0.3])])
    wanted = sd.minimum_entropy_decon(survey, 0.1).compute()
    assert min(match(wanted.isel(shot=n), reflectivity[6 * n : 6 * n + 6]) for n in (0, 1)) > 0.98
    assert difference(sd.minimum_entropy_decon(survey.chunk(channel=4), 0.1, per="shot"), wanted) < 1e-4
    monkeypatch.setattr(limits, "IN_MEMORY_BYTES", 100)
    assert difference(sd.minimum_entropy_decon(survey, 0.1), wanted) < 1e-4


def test_a_burst_outside_the_window_is_not_seen():
    traces = through(sparse(6, 400), MIXED)
    clean = sd.design_minimum_entropy(make_cube(traces), 0.1, window=[0.2, 1.4])["filter"].values
    traces[:, 10] = 1e6
    assert (
        difference(sd.design_minimum_entropy(make_cube(traces), 0.1, window=[0.2, 1.4])["filter"], clean) == 0
    )

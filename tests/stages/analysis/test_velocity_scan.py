import numpy as np
import pytest

import seisdecon as sd
from signals import gather
from support import EAST_TEXAS_VELOCITIES, difference, make_cube, values

EVENTS = np.array([(0.5, 1810), (0.9, 2130), (1.4, 2570), (1.8, 3010)])
TRIALS = {"start": 1400, "stop": 3600, "step": 25}
END_ON = 100 + 40.0 * np.arange(48)
SPREADS = {
    "end on": END_ON,
    "split": 80.0 * np.arange(-24, 25),
    "uneven and unsorted": np.random.default_rng(0).uniform(50, 2000, 48),
}
both = pytest.mark.parametrize("method", ["semblance", "rejection"])


@both
@pytest.mark.parametrize("noise", [0, 0.1])
@pytest.mark.parametrize("spread", SPREADS)
def test_known_velocities_are_found_within_two_percent(method, spread, noise):
    survey = make_cube(gather(EVENTS, SPREADS[spread], noise, start=-0.1), start=-0.1, offset=SPREADS[spread])
    scan = sd.velocity_scan(survey, TRIALS, method=method).compute()
    picks = scan["picks"].dropna("time")
    np.testing.assert_allclose(picks["time"], EVENTS[:, 0], atol=0.009)
    np.testing.assert_allclose(picks, EVENTS[:, 1], rtol=0.02)
    np.testing.assert_allclose(
        scan["score"].sel(time=EVENTS[:, 0]).idxmax("velocity"), EVENTS[:, 1], rtol=0.02
    )


@both
@pytest.mark.parametrize("spread", SPREADS)
def test_picks_hold_in_strong_noise(method, spread):
    survey = make_cube(gather(EVENTS, SPREADS[spread], 0.3, start=-0.1), start=-0.1, offset=SPREADS[spread])
    picks = sd.velocity_scan(survey, TRIALS, method=method)["picks"].compute().dropna("time")
    np.testing.assert_allclose(picks, EVENTS[:, 1], rtol=0.02)


def test_semblance_is_its_definition():
    survey = make_cube(np.random.default_rng(0).normal(size=(12, 300)), offset=END_ON[:12])
    flat = values(sd.nmo(survey, 2000))
    top, bottom = (np.convolve(x, np.hanning(11), "same") for x in (flat.sum(0) ** 2, 12 * (flat**2).sum(0)))
    found = sd.velocity_scan(survey, [2000], gate=0.02)["score"].values[:, 0]
    np.testing.assert_allclose(found[80:270], (top / bottom.clip(1e-9))[80:270], rtol=0.01)


def test_rejection_is_the_inverse_of_what_spatial_whitening_leaves():
    survey = make_cube(gather(EVENTS[1:2], END_ON[:24], samples=400), offset=END_ON[:24])
    trials = [1700, 1850, 2600]
    score = sd.velocity_scan(survey, trials, method="rejection", reach=1, gate=0.4)["score"].sel(time=0.9)
    left = [(values(sd.spatial_whiten(survey, v))[1:-1] ** 2).sum() for v in trials]
    np.testing.assert_allclose(
        1 / score.values - 1e-3, left / (6 * (values(survey)[1:-1] ** 2).sum()), rtol=0.2
    )


@both
def test_noise_scores_as_stated(method):
    survey = make_cube(np.random.default_rng(0).normal(size=(48, 500)), offset=END_ON / 4)
    score = sd.velocity_scan(survey, [2000, 3000], method=method)["score"].sel(time=slice(0.4, 1.8))
    assert float(score.mean()) == pytest.approx(1 if method == "rejection" else 1 / 48, rel=0.15)


@both
def test_nmo_takes_the_picks_of_each_cmp_in_every_form(method, tmp_path):
    gathers = [gather(EVENTS * [1, faster], END_ON) for faster in (1, 1.1)]
    survey = make_cube(gathers, offset=END_ON, cmp=[[10], [20]])
    scan = sd.velocity_scan(survey, TRIALS, method=method, per="cmp", save_picks=tmp_path / "v.csv")
    assert scan["score"].dims == ("cmp", "time", "velocity")
    wanted = sd.stack(sd.nmo(survey, [[c, t, v * f] for c, f in ((10, 1), (20, 1.1)) for t, v in EVENTS]))
    for picks in (scan, scan["picks"], tmp_path / "v.csv", sd.velocity_scan(survey, TRIALS, method=method)):
        assert difference(sd.stack(sd.nmo(survey, picks)), wanted) < 0.05


def test_picks_on_a_synthetic_line_follow_its_velocity():
    line = sd.predictive_decon(sd.synthetic_survey(shots=2, channels=64), length=0.04)
    picks = sd.velocity_scan(line, np.arange(1500, 3500, 25), per="survey")["picks"].dropna("time")
    assert picks.size > 10
    np.testing.assert_allclose(picks, 2000 + 500 * picks["time"], rtol=0.02)


@both
def test_picks_on_a_land_line_are_near_its_stacking_velocities(data, method):
    line = sd.predictive_decon(sd.gain(sd.open_survey(data / "field/east_texas.sgy")), length=0.08)
    line = sd.agc(sd.bandpass(line, [8, 12, 50, 70]), window=0.5)
    scan = sd.velocity_scan(line, np.arange(5000, 12_000, 200), method=method, per="survey")
    picks = (
        scan["picks"].compute().dropna("time").sel(time=[0.9, 1.3, 2.05], method="nearest", tolerance=0.04)
    )
    np.testing.assert_allclose(
        picks, np.interp(picks["time"], *np.transpose(EAST_TEXAS_VELOCITIES)), rtol=0.07
    )


@pytest.mark.parametrize(
    ("labels", "settings", "message"),
    [
        ({}, {}, "offset"),
        ({"offset": 0}, {}, "whose offsets differ"),
        ({"offset": END_ON}, {"velocities": [1500, 4000, 50]}, "must increase"),
        ({"offset": END_ON}, {"velocities": {"start": 1, "stop": 1e12, "step": 1}}, "2,000"),
        ({"offset": END_ON}, {"method": "stack"}, "semblance"),
        ({"offset": END_ON}, {"gate": 24}, "for 24 ms write 0.024"),
        ({"offset": END_ON}, {"per": "trace"}, "no moveout"),
    ],
)
def test_bad_input_is_explained(labels, settings, message):
    with pytest.raises(sd.InputError, match=message):
        sd.velocity_scan(make_cube(np.ones((48, 50)), **labels), **{"velocities": TRIALS} | settings)

import numpy as np
import pytest

import seisdecon as sd
from seisdecon_stages import limits
from support import difference, make_cube, values

OFFSETS = 25.0 * np.arange(4, 52)


def ricker(time, hertz=25):
    x = (np.pi * hertz * time) ** 2
    return (1 - 2 * x) * np.exp(-x)


def hyperbolas(velocity, zero_offset=(0.6, 1.0, 1.5), offsets=OFFSETS, start=0.0):
    time = start + 0.004 * np.arange(600)
    traces = sum(ricker(time - np.hypot(t0, offsets[:, None] / velocity)) for t0 in zero_offset)
    return make_cube(traces[None], start=start, offset=offsets)


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=9, channels=8, samples=120).compute()


def test_gain_uses_true_time():
    out = sd.gain(make_cube(np.ones(6), dt=0.5, start=-1.0), tpow=2)
    np.testing.assert_allclose(values(out)[0], [0, 0, 0, 0.25, 1, 2.25])


def test_balance_and_agc_give_unit_rms(line):
    assert np.allclose((values(sd.balance(line, [0.1, 0.3]))[..., 25:76] ** 2).mean(-1), 1, rtol=1e-5)
    ramp = make_cube(np.exp(-0.005 * np.arange(900)) * np.cos(np.arange(900)))
    assert np.sqrt((values(sd.agc(ramp, 0.2)) ** 2).mean()) == pytest.approx(1, abs=0.02)


def test_mute_follows_its_line():
    flat = make_cube(np.ones((3, 100)), offset=[-100, 200, 900])
    out = values(sd.mute(flat, [0, 400], times=[0, 0.2], taper=0))
    assert (out == 0).sum(axis=1).tolist() == [13, 25, 50]
    assert values(sd.mute(flat, [0, 400], times=[0, 0.2], taper=0.04))[1, 30] == pytest.approx(0.5)


def test_bandpass_has_zero_phase_and_does_not_wrap():
    spikes = np.zeros((2, 1001))
    spikes[0, 500] = spikes[1, -1] = 1
    out = values(sd.bandpass(make_cube(spikes), [10, 20, 60, 80]))
    np.testing.assert_allclose(out[0], out[0, ::-1], atol=1e-6)
    response = np.interp([5, 15, 40, 70, 90], np.fft.rfftfreq(1001, 0.004), abs(np.fft.rfft(out[0])))
    np.testing.assert_allclose(response, [0, 0.5, 1, 0.5, 0], atol=0.005)
    assert abs(out[1, :200]).max() < 1e-3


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


@pytest.mark.parametrize("offsets", [OFFSETS, OFFSETS + 7 * np.sin(OFFSETS)])
def test_the_bent_operator_rejects_40_db(offsets):
    gather = hyperbolas(1500, offsets=offsets)
    left = [values(sd.spatial_whiten(gather, velocity))[0, 1:-1] for velocity in (1500, None)]
    bent, flat = (20 * np.log10(np.linalg.norm(values(gather)[0, 1:-1]) / np.linalg.norm(q)) for q in left)
    assert bent > 40
    assert flat < 10


@pytest.mark.parametrize(("along", "axis"), [("shot", 0), ("channel", 1)])
def test_the_flat_operator_is_a_second_difference_with_dead_ends(line, along, axis):
    out = sd.spatial_whiten(sd.kill(line, shot=5, channel=5).chunk(shot=2, channel=3), along=along).compute()
    live, got, given = (np.moveaxis(np.asarray(a), axis, 0) for a in (out["live"], values(out), values(line)))
    assert np.flatnonzero(~live[:, 4]).tolist() == [0, 3, 4, 5, len(live) - 1]
    np.testing.assert_allclose(got[1:-1][live[1:-1]], -np.diff(given, 2, axis=0)[live[1:-1]], atol=1e-5)


def test_stack_divides_by_the_count_of_non_zero_samples():
    traces = [[1, 0, 2, 0], [3, 4, np.nan, 0], [9, 9, 9, 9], [5, 5, 5, 5]]
    out = sd.stack(make_cube(traces, cmp=[7, 7, 7, 3], live=[True, True, False, True]))
    assert out["amplitude"].dims == ("cmp", "time")
    assert out["cmp"].values.tolist() == [3, 7]
    assert values(out).tolist() == [[5, 5, 5, 5], [2, 4, 2, 0]]


@pytest.mark.parametrize("spilled", [False, True])
@pytest.mark.parametrize("by", ["cmp", "receiver", "offset", ("offset", "shot"), ("shot", "receiver")])
def test_sorting_moves_every_trace_with_its_labels_and_back(line, by, spilled, monkeypatch):
    if spilled:
        monkeypatch.setattr(limits, "IN_MEMORY_BYTES", 0)
        monkeypatch.setattr(limits, "BLOCK_BYTES", 3000)
    out = sd.sort(line.chunk(shot=1, channel=4), by).compute()
    live = out["live"].values
    assert out["amplitude"].dims[0] == (by if isinstance(by, str) else by[0])
    assert live.sum() == 72
    shot, channel = (out[name].broadcast_like(out["live"]).values[live] for name in ("shot", "channel"))
    np.testing.assert_array_equal(values(out)[live], values(line)[shot - 1, channel - 1])
    np.testing.assert_array_equal(values(sd.sort(out, "shot")), values(line))
    assert difference(sd.stack(out), sd.stack(line)) < 1e-6


def test_select_and_kill(line):
    part = sd.select(line, shot=[2, 4], offset={"max": 100}, time=[0.1, 0.2])
    np.testing.assert_array_equal(values(part), values(line)[[1, 3], :3, 25:51])
    ragged = sd.select(line, cmp=9)
    assert int(ragged["live"].sum()) == int((line["cmp"] == 9).sum())
    dead = sd.kill(line, receiver=5)
    np.testing.assert_array_equal(dead["live"], line["receiver"] != 5)
    np.testing.assert_array_equal(values(dead), values(line))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: sd.bandpass(s, [5, 10, 100, 200]), "Nyquist"),
        (lambda s: sd.bandpass(s, [10, 5, 60, 80]), "low to high"),
        (lambda s: sd.predictive_decon(s, 160), "0.16"),
        (lambda s: sd.predictive_decon(s, 0.1, window=[600, 2800]), "outside the record"),
        (lambda s: sd.predictive_decon(s, lenght=0.1), "Did you mean 'length'"),
        (lambda s: sd.nmo(s.drop_vars("offset"), 2000), "geometry"),
        (lambda s: sd.nmo(s, [[1, 2000], [0.5, 2500]]), "row 2"),
        (lambda s: sd.nmo(s, -5), "velocity"),
        (lambda s: sd.spatial_whiten(s.isel(channel=[0, 1])), "three traces"),
        (lambda s: sd.select(s, shot=99), "shot 1 to 9"),
        (lambda s: sd.sort(s, "cdp"), "Did you mean 'cmp'"),
        (lambda s: sd.gain(s["amplitude"]), "expected a survey"),
    ],
)
def test_a_wrong_parameter_is_named(line, call, message):
    with pytest.raises(sd.InputError, match=message):
        call(line)

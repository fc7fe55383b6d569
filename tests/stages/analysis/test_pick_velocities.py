import dask
import numpy as np
import pytest
import xarray as xr
from scipy import signal

import seisdecon as sd
from seisdecon_stages import limits
from seisdecon_stages.engine import runs
from signals import DT, ricker
from support import EAST_TEXAS_VELOCITIES, difference, make_cube, values
from surveys import midpoints, orthogonal, shots_into

OFFSETS = 100 + 40.0 * np.arange(60)
EVENTS = np.array([(0.4, 1500), (0.7, 1720), (1.05, 1950), (1.35, 2150), (1.75, 2400), (2.1, 2600)])
SHALLOW = np.array([(0.2, 1600), (0.32, 1750), (0.45, 1900), (0.6, 2100)])
RANGE = [1400, 3600]

unclear = pytest.mark.filterwarnings("ignore:.*clear answer")


def arrivals(events, offsets=OFFSETS, samples=640, frequency=25):
    time = DT * np.arange(samples)
    return sum(ricker(time - np.hypot(t0, offsets / v)[..., None], frequency) for t0, v in events)


def with_noise(traces, level, seed=0):
    return traces + level * np.random.default_rng(seed).normal(size=traces.shape)


def at(found, times):
    """The picks of each point at these times."""
    picks = found["picks"].dropna("time")
    return np.array([np.interp(times, picks["time"], row) for row in picks.values])


def only_primaries(traces, events=EVENTS, offsets=OFFSETS, **labels):
    found = sd.pick_velocities(make_cube(traces, offset=offsets, **labels))
    np.testing.assert_allclose(at(found, events[:, 0])[0], events[:, 1], rtol=0.02)
    assert found["clear"].all()


@pytest.mark.parametrize("noise", [0, 0.3, 0.8])
def test_known_velocities_are_found(noise):
    only_primaries(with_noise(arrivals(EVENTS), noise))


def test_a_record_may_start_late_or_before_zero():
    traces = with_noise(arrivals(EVENTS), 0.3)
    only_primaries(traces[:, 125:], EVENTS[1:], start=0.5)
    only_primaries(np.pad(traces, ((0, 0), (25, 0))), start=-0.1)


def test_a_stray_offset_does_not_widen_the_classes():
    offsets = np.append(np.tile(OFFSETS, 2), 9e6)
    only_primaries(with_noise(arrivals(EVENTS, offsets), 0.3), offsets=offsets)


@pytest.mark.parametrize("peglegs", [0, 1.5])
def test_stronger_multiples_are_passed_over(peglegs):
    water = arrivals([(0.4 * n, 1500) for n in range(1, 7)])
    legs = arrivals([(t + 0.4, np.sqrt((t * v**2 + 0.4 * 1500**2) / (t + 0.4))) for t, v in EVENTS[1:]])
    only_primaries(with_noise(arrivals(EVENTS) + 2 * water + peglegs * legs, 0.2))


def test_ground_roll_is_passed_over():
    roll = sum(ricker(DT * np.arange(640) - OFFSETS[:, None] / v, 10) for v in (400, 600, 900))
    only_primaries(with_noise(arrivals(EVENTS) + 10 * roll, 0.2), EVENTS[1:])  # the first lies under it


def test_a_hyperbola_that_grazes_a_reflection_is_not_taken_for_one():
    """Dense, broadband traces at long offsets stack well along many such hyperbolas."""
    layout = {"shots": 60, "channels": 300, "receiver_lines": 3, "spread": "split", "shot_step": 2}
    survey = sd.synthetic_survey(**layout, samples=100, dt=0.008, ringing=0.3, layers=0.3, noise=0.5)
    times = np.arange(0.2, 0.7, 0.05)
    found = sd.pick_velocities(survey, x=[1200, 1600], y=100, reach=4)
    np.testing.assert_allclose(at(found, times), [2000 + 500 * times] * 2, rtol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_random_layers_are_found_and_the_picks_keep_to_dix(seed):
    random = np.random.default_rng(seed)
    times = 0.3 + np.cumsum(random.uniform(0.1, 0.3, 7))
    layers = (1600 + 900 * times) * np.exp(0.12 * random.normal(size=7))
    velocity = np.sqrt(np.cumsum(layers**2 * np.diff(times, prepend=0)) / times)
    traces = with_noise(arrivals(zip(times, velocity, strict=True)), 0.3, seed)
    found = sd.pick_velocities(make_cube(traces, offset=OFFSETS), RANGE)
    np.testing.assert_allclose(at(found, times)[0], velocity, rtol=0.02)
    picks = found[["picks", "interval_velocity"]].isel(point=0).dropna("time")
    t, v = picks["time"].values, picks["picks"].values
    dix = np.sqrt(np.diff(t * v**2) / np.diff(t))
    np.testing.assert_allclose(picks["interval_velocity"][1:], dix, rtol=1e-3)
    assert abs(np.diff(np.log(dix))).max() < max(abs(np.diff(np.log(layers))).max(), 0.3) + 0.1


def test_an_event_that_no_rock_could_give_is_left_out():
    traces = arrivals(EVENTS[:4]) + arrivals([(1.5, 6000)])
    found = sd.pick_velocities(make_cube(with_noise(traces, 0.2), offset=OFFSETS).assign_attrs(units="m"))
    assert at(found, 1.5) < 2600
    assert found["interval_velocity"].max() <= 6500


@pytest.mark.parametrize("seed", range(3))
def test_noise_has_no_clear_answer(seed):
    noise = sd.bandpass(make_cube(with_noise(np.zeros((60, 640)), 1, seed), offset=OFFSETS), [5, 8, 25, 30])
    with pytest.warns(sd.InputWarning, match="no panel has a clear answer"):
        assert not sd.pick_velocities(noise, RANGE)["clear"].any()


@unclear
@pytest.mark.parametrize("velocities", [[1400, 2200], [1740, 3600]])
def test_picks_at_an_end_of_the_range_are_reported(velocities):
    with pytest.warns(sd.InputWarning, match="reach an end of the velocities"):
        found = sd.pick_velocities(make_cube(with_noise(arrivals(EVENTS), 0.2), offset=OFFSETS), velocities)
    assert found["at_edge"].all()


def test_the_default_range_is_in_the_units_of_the_survey():
    survey = make_cube(with_noise(arrivals(EVENTS), 0.3), offset=OFFSETS / 0.3048).assign_attrs(units="ft")
    found = sd.pick_velocities(survey)
    np.testing.assert_allclose(found["velocity"][[0, -1]], [4300, 21_300])
    np.testing.assert_allclose(at(found, EVENTS[:, 0])[0], EVENTS[:, 1] / 0.3048, rtol=0.02)


def test_a_point_without_signal_follows_its_neighbours():
    faster = np.array([1, 1.03, 1.06, 1.09, 1.12])
    gathers = np.array([arrivals(EVENTS * [1, f]) * (f != 1.06) for f in faster])
    survey = make_cube(with_noise(gathers, 0.3), offset=OFFSETS, cmp=20 * np.arange(1, 6)[:, None])
    with pytest.warns(sd.InputWarning, match="1 of 5 panels have no clear answer, at cmp 60"):
        found = sd.pick_velocities(survey, RANGE, cmp={"step": 20}, reach=0)
    np.testing.assert_allclose(at(found, EVENTS[:, 0]), np.outer(faster, EVENTS[:, 1]), rtol=0.02)
    with pytest.warns(sd.InputWarning, match="cmp 60"):
        alone = sd.pick_velocities(survey, RANGE, cmp={"step": 20}, reach=0, smooth=0)
    assert abs(at(alone, EVENTS[:, 0])[2] / (1.06 * EVENTS[:, 1]) - 1).max() > 0.05


def _both_ways(inline, crossline):
    return (
        1
        + 0.004 * (inline - 20)
        - 0.003 * (crossline - 20)
        + 0.03 * np.sin(inline / 8) * np.cos(crossline / 9)
    )


@pytest.fixture(scope="module")
def swath():
    """40 shots into 5 lines of 20 receivers, turned by 30 degrees, on a grid of 25 m."""
    receivers = (50.0 * np.arange(20) + 250j * np.arange(5)[:, None]).ravel()
    sources = (25 + 300.0 * np.arange(4)[:, None] + 1j * (50 + 100 * np.arange(10))).ravel()
    bins = (sources[:, None] + receivers) / 50 + 0.1 + 0.1j
    inline, crossline = np.ceil(bins.imag).astype(int), np.ceil(bins.real).astype(int)
    events = [(t, v * _both_ways(inline, crossline)) for t, v in SHALLOW]
    traces = with_noise(arrivals(events, abs(sources[:, None] - receivers), 200, 35), 0.7)
    spin, grid = np.exp(1j * np.radians(30)), {"inline": inline, "crossline": crossline}
    return shots_into(
        4e5 + spin * sources, 4e5 + spin * receivers, traces, **grid, cmp=100 * inline + crossline
    )


def test_velocities_that_vary_both_ways_are_found_in_noise(swath):
    found = sd.pick_velocities(swath, RANGE)
    wanted = np.outer(_both_ways(found["inline"], found["crossline"]), SHALLOW[:, 1])
    error = abs(at(found, SHALLOW[:, 0]) / wanted - 1)
    assert np.ptp(wanted[:, 0]) > 0.15 * 1600
    assert error.max() < 0.05
    assert error.mean() < 0.015
    truth = _both_ways(swath["inline"], swath["crossline"])
    for t, v in SHALLOW[2:]:
        exact = sd.stack(sd.nmo(swath.assign_coords(v=v * truth), "v")).sel(time=t, method="nearest")
        picked = sd.stack(sd.nmo(swath, found)).sel(time=t, method="nearest")
        assert values(picked).mean() > 0.93 * values(exact).mean()


@pytest.fixture(scope="module")
def patch():
    return orthogonal(30, with_noise(arrivals(SHALLOW, orthogonal()["offset"].values, 200, 35), 0.3))


@unclear
@pytest.mark.parametrize(
    ("given", "inlines", "crosslines"),
    [
        ({"inline": [9, 4], "crossline": 7, "reach": 1}, [4, 9], [7]),
        (
            {"inline": {"step": 5}, "crossline": {"start": 3, "step": 6, "stop": 10}, "reach": 0},
            [5, 10],
            [3, 9],
        ),
        ({"inline": [6, 7], "crossline": [8, 9, 10], "reach": [1, 3]}, [6, 7], [8, 9, 10]),
        ({"cmp": [5 * 18 + 4], "reach": 2}, [6], [4]),
    ],
    ids=["lists", "spacings", "overlapping", "cmp"],
)
def test_a_supergather_takes_the_bins_within_reach(patch, given, inlines, crosslines):
    found = sd.pick_velocities(patch, RANGE, **given)
    wanted, reach = [(i, x) for i in inlines for x in crosslines], np.broadcast_to(given["reach"], 2)
    assert list(zip(found["inline"].values, found["crossline"].values, strict=True)) == wanted
    for point, (i, x) in enumerate(wanted):
        inside = (abs(patch["inline"] - i) <= reach[0]) & (abs(patch["crossline"] - x) <= reach[1])
        assert found["traces"][point] == inside.sum()
    alone = sd.pick_velocities(patch, RANGE, inline=i, crossline=x, reach=given["reach"])
    np.testing.assert_allclose(found["score"][-1], alone["score"][0], atol=1e-5)


def test_coordinates_choose_the_nearest_bin(patch):
    place = midpoints(patch)[(patch["inline"] == 7).values & (patch["crossline"] == 9).values][0] + 5
    found = sd.pick_velocities(patch, RANGE, x=place.real, y=place.imag)
    assert (found["inline"].item(), found["crossline"].item()) == (7, 9)


@unclear
@pytest.mark.parametrize(
    ("without", "header"),
    [([], "inline,crossline,time,velocity"), (["inline", "crossline"], "x,y,time,velocity")],
)
def test_nmo_takes_the_result_and_its_table(patch, without, header, tmp_path):
    survey, path = patch.drop_vars(without), tmp_path / "v.csv"
    found = sd.pick_velocities(survey, RANGE, save_picks=path)
    assert path.read_text().splitlines()[0] == header
    assert difference(sd.nmo(survey, path), sd.nmo(survey, found)) < 1e-6
    np.testing.assert_allclose(at(found, SHALLOW[:, 0]).mean(axis=0), SHALLOW[:, 1], rtol=0.02)


def test_a_listed_point_without_traces_is_reported(patch):
    with pytest.warns(sd.InputWarning, match="no live trace is within reach of inline 90,"):
        found = sd.pick_velocities(patch, RANGE, inline=[7, 90], crossline={"step": 9, "stop": 9})
    assert found["inline"].values.tolist() == [7]


def test_only_the_blocks_of_the_points_are_read_and_each_once(monkeypatch):
    settings = {"shots": 60, "channels": 24, "samples": 150, "group_interval": 40, "ringing": 0}
    given = {"velocities": RANGE, "cmp": [60, 62], "reach": 2}
    wanted = sd.pick_velocities(sd.synthetic_survey(**settings), **given)
    monkeypatch.setattr(limits, "IN_MEMORY_LABELS", 0)
    monkeypatch.setattr(limits, "BLOCK_BYTES", 2 * 24 * 150 * 4)
    survey, read = sd.synthetic_survey(**settings), []

    def watched(block, block_id=None):
        read.append(block_id[0])
        return block

    data = survey["amplitude"].data.map_blocks(watched, meta=np.empty((0, 0, 0), np.float32))
    with dask.config.set(scheduler="synchronous"):
        found = sd.pick_velocities(survey.copy(data={"amplitude": data}), **given)
    holds = ((survey["cmp"] >= 58) & (survey["cmp"] <= 64)).values.reshape(30, -1).any(axis=1)
    assert sorted(read) == np.flatnonzero(holds).tolist()
    assert len(read) < 10
    xr.testing.assert_allclose(found, wanted, rtol=1e-4, atol=1e-4)


def test_a_rehearsal_stops_at_the_one_pass(patch):
    with runs.changed(rehearsal=(passes := [])), pytest.raises(runs.Rehearsed):
        sd.pick_velocities(patch)
    assert passes == ["velocity analysis"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"cmp": 5, "inline": 3}, "not by cmp and inline at once"),
        ({"cmp": {"step": 10}}, "give a spacing of inline and crossline"),
        ({"inline": 500}, "The survey has inline 1 to 14"),
        ({"x": 0, "y": 0}, "no live trace is within reach of any point"),
        ({"inline": 2.5}, "numbers are whole"),
        ({"inline": {"step": 100}}, "no inline in the survey's range"),
        ({"x": {"step": 1e-9}}, "Space them wider"),
        ({"inline": {"step": 1}, "crossline": {"step": 1}, "reach": 9}, "overlap"),
        ({"velocities": [3000, 1500]}, "must increase"),
        ({"velocities": [1.5, 4]}, "survey units per second"),
        ({"gate": 24}, "for 24 ms write 0.024"),
        ({"gate": 0.2}, "Lower gate"),
    ],
)
def test_bad_input_is_explained(patch, given, message):
    with pytest.raises(sd.InputError, match=message):
        sd.pick_velocities(patch, **given)


def test_surveys_that_cannot_be_scanned_are_refused(patch):
    line = sd.synthetic_survey(shots=4)
    for survey, given, message in [
        (sd.stack(patch), {}, "Scan before stacking"),
        (line.drop_vars("cmp"), {}, "needs each trace's cmp"),
        (line, {"inline": 3}, "has no inline"),
        (line, {"reach": [1, 2]}, "Give one number"),
        (line, {"x": 100}, "by both x and y"),
        (line.assign(amplitude=0 * line["amplitude"]), {}, "no point has three traces"),
    ]:
        with pytest.raises(sd.InputError, match=message):
            sd.pick_velocities(survey, **given)


def _stack_quality(line, velocity):
    """Stack power, semblance, coherence of neighbouring stacked traces, and information in bits a second."""
    flat = sd.nmo(sd.agc(line, 0.5), velocity).sel(time=slice(0.8, 2.4))
    traces, cmp = values(flat), flat["cmp"].values
    gathers = [traces[cmp == number] for number in np.unique(cmp) if (cmp == number).sum() >= 6]
    sums, counts = (np.array([f(g).sum(axis=0) for g in gathers]) for f in (np.asarray, lambda g: g != 0))
    stack = sums / np.maximum(counts, 1)
    semblance = (sums**2).sum() / (counts * [(g**2).sum(axis=0) for g in gathers]).sum()
    unit = stack / np.linalg.norm(stack, axis=1, keepdims=True)
    fold = np.array([[len(g)] for g in gathers])
    hertz, together = signal.welch(sums, 500, nperseg=128)
    apart = np.array([signal.welch(g, 500, nperseg=128)[1].sum(axis=0) for g in gathers])
    shared = (together - apart) / (fold * (fold - 1))
    ratio = shared.sum(axis=0) / ((apart / fold - shared) / fold).sum(axis=0)
    bits = np.log2(1 + ratio.clip(0))[(hertz >= 5) & (hertz <= 100)].sum() * hertz[1]
    return np.array([(stack**2).mean(), semblance, (unit[1:] * unit[:-1]).sum(axis=1).mean(), bits])


@unclear
@pytest.mark.parametrize(
    "decon",
    [
        lambda s: sd.predictive_decon(s, 0.08),
        lambda s: sd.predictive_decon(s, 0.16, window=[0.6, 2.8]),
        lambda s: sd.predictive_decon(s, 0.12, gap=0.016),
        lambda s: sd.surface_consistent_decon(s, 0.08, window=[0.6, 2.8]),
    ],
    ids=["spiking", "windowed", "gapped", "surface-consistent"],
)
def test_a_land_line_stacks_as_well_as_with_its_known_picks(data, decon):
    line = decon(sd.gain(sd.open_survey(data / "field/east_texas.sgy"), 2))
    line = sd.bandpass(line, [8, 12, 70, 90]).compute()
    found, (times, known) = sd.pick_velocities(line), np.transpose(EAST_TEXAS_VELOCITIES)
    ours, theirs = _stack_quality(line, found), _stack_quality(line, EAST_TEXAS_VELOCITIES)
    assert (ours >= theirs).all()
    np.testing.assert_allclose(at(found, times[:-1])[2], known[:-1], rtol=0.09)
    assert 4300 < found["interval_velocity"].min() < found["interval_velocity"].max() <= 21_300


def test_the_picks_of_a_land_gather_pass_through_its_semblance_peaks(data):
    gather, times = sd.open_survey(data / "field/cdp700.su"), [0.83, 0.92, 1.46, 1.76]
    scan = sd.velocity_scan(sd.agc(gather, 0.5), np.arange(2000, 6000, 25))["score"].isel(cmp=0)
    peaks = scan.sel(time=times, method="nearest").compute().idxmax("velocity")
    np.testing.assert_allclose(at(sd.pick_velocities(gather), times)[0], peaks, rtol=0.06)


def test_multiples_leave_the_picks_of_a_marine_shot_as_they_are(data):
    shots = [sd.open_survey(data / f"marine/{name}.sgy") for name in ("truth", "multiples")]
    truth, ringing = (at(sd.pick_velocities(shot), [0.5, 1, 1.5, 2]) for shot in shots)
    np.testing.assert_allclose(ringing, truth, rtol=0.03)

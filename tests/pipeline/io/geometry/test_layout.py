"""Midpoint bins of lines and 3-D surveys whose true bins are known from how they are laid out."""

import pickle
import re

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon.io.geometry import layout
from seisdecon.io.geometry.frame import Plane, Traces, sample_of
from seisdecon.io.labelling import locate
from seisdecon.io.options import ReaderOptions
from tracefiles import in_file_order, noise, opened, put, segy

ORIGIN = 5e5 + 6e6j


def traces_of(sources, receivers, degrees=0):
    """Shots into the rows of `receivers`, turned, moved to map coordinates and rounded to 0.1."""
    shot = np.repeat(np.arange(len(sources)), receivers.shape[1])
    turn = np.exp(1j * np.radians(degrees))
    return Traces(shot + 1, *((ORIGIN + z * turn).round(1) for z in (sources[shot], receivers.ravel())))


def fitted(traces, **options):
    halves = [
        traces.at(rows) for rows in np.array_split(np.arange(len(traces.shot)), min(2, len(traces.shot)))
    ]
    sample, options = sample_of(traces), ReaderOptions(**options)
    tables = layout.fit(
        sample, lambda job, join: join(*map(job, halves)), Plane(), options, ["source", "receiver", "cmp"]
    )
    return tables, tables.labels(traces.source, traces.receiver)


def pasted(finding):
    return yaml.safe_load(finding[finding.index("cmp_bin: ") :])["cmp_bin"]


def same_groups(found, wanted):
    pairs = np.unique(np.ravel(found) + 1j * np.unique(wanted, return_inverse=True)[1].ravel())
    return len(pairs) == len(np.unique(found)) == len(np.unique(wanted))


def jitter(count, size, seed=0):
    return np.random.default_rng(seed).normal(0, size, (count, 2)) @ [1, 1j]


def rolled(stations, channels=24):
    """A split spread along stations: its sources, its receivers, and each trace's sum of station numbers."""
    shots = np.arange(len(stations) - channels)[:, None]
    groups = shots + np.arange(channels)
    return stations[shots[:, 0] + channels // 2], stations[groups], (shots + groups).ravel()


def towed(shots=120, channels=40, feather=0.0, cables=(0,), guns=(0,), turn=0.0):
    heading = np.exp(1j * turn * np.arange(shots) / shots)
    vessel = np.cumsum(25 * heading)
    trail = 25 * np.arange(channels) * np.exp(1j * np.radians(np.resize(feather, shots)))[:, None, None]
    groups = (1j * np.array(cables)[:, None] - 150 - trail).reshape(shots, -1)
    return vessel + 1j * heading * np.resize(guns, shots), vessel[:, None] + heading[:, None] * groups


def orthogonal(lines=4, stations=24, scatter=0.0):
    """Receivers every 50 on lines 200 apart, and sources likewise across them: bins of 25."""
    receivers = (50 * np.arange(stations) + 200j * np.arange(lines)[:, None]).ravel()
    sources = (
        25 + 25j + 50j * np.arange(12) + np.linspace(0, 50 * stations - 200, 6)[:, None] // 200 * 200
    ).ravel()
    truth = (sources[:, None] + receivers).ravel() / 2
    sources, receivers = (
        sources + jitter(len(sources), scatter),
        receivers + jitter(len(receivers), scatter, 1),
    )
    return sources, np.tile(receivers, (len(sources), 1)), truth


@pytest.mark.parametrize("degrees", [0, 33])
@pytest.mark.parametrize(
    "feather", [0.5, 3, 9, 8 * np.sin(np.arange(120) / 20)], ids=["0.5", "3", "9", "varying"]
)
@pytest.mark.parametrize("shots", [15, 120])
def test_a_feathered_streamer_is_a_line_along_the_sail_line(shots, feather, degrees):
    tables, labels = fitted(traces_of(*towed(shots, feather=feather), degrees))
    shot, channel = np.divmod(np.arange(shots * 40), 40)
    assert labels.keys() == {"source", "receiver", "cmp"}
    assert_array_equal(labels["cmp"], 2 * shot - channel + 40)
    assert not tables.binning.doubts


def test_a_turning_sail_line():
    _, labels = fitted(traces_of(*towed(300, feather=2, turn=1.2), 10))
    shot, channel = np.divmod(np.arange(300 * 40), 40)
    assert abs(labels["cmp"] - (2 * shot - channel + 40)).max() <= 1


@pytest.mark.parametrize(
    ("cables", "guns", "feather", "rows"),
    [
        ((-50, 50), (0,), 0, 50),
        ((-150, -50, 50, 150), (-25, 25), 0, 25),
        ((-150, -50, 50, 150), (-25, 25), 4, 25),
    ],
)
def test_a_long_sail_line_of_several_cables_is_a_swath(cables, guns, feather, rows):
    sources, receivers = towed(900, 12, feather, cables, guns)
    tables, labels = fitted(traces_of(sources, receivers, 20))
    grid = pasted(tables.binning.finding)
    assert grid["size"] == [12.5, rows]
    assert grid["azimuth"] == pytest.approx(70, abs=0.01)
    across = (sources[:, None] + receivers).imag / 2
    assert same_groups(labels["inline"][::12], across[:, ::12].round())


def test_one_streamer_on_several_sail_lines_is_3d():
    sources, receivers = towed(60, 24, feather=3)
    lines = 100j * np.arange(4).repeat(60)
    _, labels = fitted(traces_of(np.tile(sources, 4) + lines, np.tile(receivers, (4, 1)) + lines[:, None]))
    assert_array_equal(labels["inline"], np.arange(1, 5).repeat(60 * 24))


HEADINGS = {
    "half circle": lambda s: s / 200 * np.pi,
    "right angle": lambda s: (s > 100) * np.pi / 2,
    "hairpin": lambda s: np.clip((s - 70) / 60, 0, 1) * np.pi,
    "winding": lambda s: np.sin(s / 20),
}


@pytest.mark.parametrize("shape", HEADINGS)
def test_a_crooked_line_is_binned_along_its_curve(shape):
    stations = np.cumsum(25 * np.exp(1j * HEADINGS[shape](np.arange(200)))) + jitter(200, 0.5)
    sources, receivers, sums = rolled(stations)
    traces = traces_of(sources, receivers, 15)
    tables, labels = fitted(traces)
    sign = 1 if labels["cmp"][-1] > labels["cmp"][0] else -1
    wanted = sums + 1 if sign > 0 else sums.max() - sums + 1
    assert np.mean(labels["cmp"] == wanted) > 0.9
    assert_array_equal(np.unique(labels["cmp"]), np.unique(wanted))
    assert (np.diff(labels["receiver"].reshape(-1, 24)) == sign).all()
    assert (np.sign(tables.offsets(traces.source, traces.receiver))[::24] == -sign).all()
    assert np.median(abs(labels["cmp_x"] + 1j * labels["cmp_y"] - traces.midpoint)) < 12.5
    assert "inline" not in labels


def test_shots_to_one_side_leave_a_line_straight_and_shots_across_it_do_not():
    sources, receivers, sums = rolled(25.0 * np.arange(100) + 0j)
    skids = 1j * jitter(len(sources), 60).real * (np.arange(len(sources)) % 4 == 0)
    _, labels = fitted(traces_of(sources + skids, receivers, 40))
    assert_array_equal(labels["cmp"], sums + 1)
    assert labels.keys() == {"source", "receiver", "cmp"}
    _, labels = fitted(traces_of(300 + 50j * np.arange(-6, 6), np.tile(receivers[0], (12, 1))))
    assert_array_equal(labels["inline"], np.arange(1, 13).repeat(24))


@pytest.mark.parametrize(
    ("settings", "degrees"), [({}, 0), ({"scatter": 1.5}, 27), ({"lines": 2, "stations": 700}, -12)]
)
@pytest.mark.parametrize("asked", [None, 25])
def test_an_orthogonal_survey_however_long(settings, degrees, asked):
    sources, receivers, truth = orthogonal(**settings)
    _, labels = fitted(traces_of(sources, receivers, degrees), cmp_bin=asked)
    crossline, inline = ((axis - axis.min()) / 25 + 1 for axis in (truth.real, truth.imag))
    assert_array_equal([labels["inline"], labels["crossline"]], [inline, crossline])
    assert_array_equal(labels["cmp"], (inline - 1) * crossline.max() + crossline)
    centres = ORIGIN + truth * np.exp(1j * np.radians(degrees))
    assert_allclose(labels["cmp_x"] + 1j * labels["cmp_y"], centres, rtol=0, atol=1)


def test_a_carpet_of_receivers():
    receivers = (25 * np.arange(20) + 25j * np.arange(12)[:, None]).ravel()
    sources = 12.5 + 12.5j + receivers[::7]
    traces = traces_of(sources, np.tile(receivers + jitter(240, 0.5), (len(sources), 1)), 31)
    assert same_groups(fitted(traces)[1]["cmp"], sources[:, None] + receivers)


SURVEYS = {
    "straight": lambda: rolled(25.0 * np.arange(90) + jitter(90, 1))[:2],
    "crooked": lambda: rolled(np.cumsum(25 * np.exp(1j * np.arange(120) / 50)))[:2],
    "feathered": lambda: towed(feather=12 * np.sin(np.arange(120) / 9)),
    "swath": lambda: towed(80, 20, 5 * np.sin(np.arange(80) / 9), (-100, 0, 100), (-25, 25)),
    "land": lambda: orthogonal(scatter=6)[:2],
}


@pytest.mark.parametrize("kind", SURVEYS)
def test_the_stated_bins_give_any_part_the_numbers_of_the_whole(kind):
    traces = traces_of(*SURVEYS[kind](), 52)
    tables, whole = fitted(traces)
    for rows in (slice(None), slice(len(traces.shot) // 2, None), traces.shot == 7):
        part = traces.at(rows)
        again, labels = fitted(part, cmp_bin=pasted(tables.binning.finding))
        assert not again.binning.doubts
        for name in whole.keys() - {"source", "receiver"}:
            assert_array_equal(labels[name], whole[name][rows])
        sent = pickle.loads(pickle.dumps(tables)).labels(part.source, part.receiver)
        assert all(np.array_equal(sent[name], whole[name][rows]) for name in whole)


def test_the_tables_do_not_grow_with_the_traces():
    traces = traces_of(*orthogonal(stations=300)[:2])
    assert len(pickle.dumps(fitted(traces)[0])) < len(traces.shot) / 2


def test_any_few_positions_get_bins_that_hold_their_midpoints():
    rng = np.random.default_rng(3)
    for _ in range(60):
        shots, channels, cell = rng.integers(1, 9), rng.integers(1, 12), rng.choice([0.1, 20, 500])
        shape = rng.choice([0, 0.05, 1]) * 1j
        sources, receivers = (
            (rng.normal(0, 300, (*size, 2)) @ [1, shape] / cell).round() * cell
            for size in ((shots,), (rng.choice([1, shots]), channels))
        )
        traces = traces_of(sources, np.resize(receivers, (shots, channels)), rng.uniform(0, 360))
        tables, labels = fitted(traces)
        assert labels["cmp"].min() >= 1
        if "inline" in labels:
            size = pasted(tables.binning.finding)["size"]
            assert (
                abs(labels["cmp_x"] + 1j * labels["cmp_y"] - traces.midpoint).max() <= np.hypot(*size) / 1.99
            )


SOURCES, RECEIVERS, TRUTH = orthogonal()
LAND = traces_of(SOURCES, RECEIVERS)
CROSSLINE, INLINE = (TRUTH.real + 12.5) / 25, (TRUTH.imag + 12.5) / 25
X, Y = ORIGIN.real + 12.5, ORIGIN.imag + 12.5
GRID = {"size": 25, "origin": [X, Y], "azimuth": 90}


@pytest.mark.parametrize(
    ("grid", "inline", "crossline", "cmp"),
    [
        (GRID | {"crosslines": 100}, INLINE, CROSSLINE, (INLINE - 1) * 100 + CROSSLINE),
        (GRID | {"origin": [X - 50, Y - 25]}, INLINE + 1, CROSSLINE + 2, (INLINE - 1) * 44 + CROSSLINE),
        (
            {"corners": [[101, 501, X, Y], [101, 550, X + 1225, Y], [130, 501, X, Y + 725]]},
            INLINE + 100,
            CROSSLINE + 500,
            (INLINE - 1) * 50 + CROSSLINE,
        ),
        (
            {"size": 25, "corners": [[X, Y], [X, Y + 575], [X + 1075, Y + 575], [X + 1075, Y]]},
            CROSSLINE,
            INLINE,
            (CROSSLINE - 1) * 24 + INLINE,
        ),
    ],
)
def test_a_grid_that_is_given(grid, inline, crossline, cmp):
    tables, labels = fitted(LAND, cmp_bin=grid)
    assert_array_equal([labels[name] for name in ("inline", "crossline", "cmp")], [inline, crossline, cmp])
    assert_allclose(labels["cmp_x"] + 1j * labels["cmp_y"], ORIGIN + TRUTH, rtol=0, atol=1e-6)
    half = fitted(LAND.at(slice(4000, None)), cmp_bin=pasted(tables.binning.finding))[1]
    assert_array_equal(half["cmp"], cmp[4000:])


def test_a_line_that_is_given_makes_any_survey_2d():
    _, labels = fitted(LAND, cmp_bin={"size": 25, "line": [[X, Y], [X + 100, Y]]})
    assert_array_equal(labels["cmp"], CROSSLINE)


def words_of(traces, scale=10):
    parts = (traces.source.real, traces.source.imag, traces.receiver.real, traces.receiver.imag)
    named = zip(("sx", "sy", "gx", "gy"), parts, strict=True)
    return {name: np.rint(scale * part).astype(int) for name, part in named} | {
        "fldr": traces.shot,
        "scalco": -scale,
    }


@pytest.fixture(scope="module")
def land(tmp_path_factory):
    return put(tmp_path_factory.mktemp("land"), segy(noise(len(TRUTH), 2), words_of(LAND)))


def test_traces_outside_a_grid_are_counted_and_have_no_bin(land, monkeypatch):
    monkeypatch.setattr(locate, "BLOCK", 1000)
    survey = opened(land, cmp_bin=GRID | {"origin": [X + 100, Y], "crosslines": 30})
    inside = (CROSSLINE > 4) & (CROSSLINE <= 34)
    (warning,) = survey.attrs["warnings"]
    assert warning.startswith(f"{(~inside).sum():,} of 6,912 traces are outside")
    assert_array_equal(in_file_order(survey, "cmp"), np.where(inside, (INLINE - 1) * 30 + CROSSLINE - 4, -1))
    assert_array_equal(np.isfinite(in_file_order(survey, "cmp_x")), inside)


def test_one_wild_coordinate_does_not_stretch_the_grid():
    traces = LAND.at(slice(None))
    traces.receiver[500] = 0
    tables, labels = fitted(traces)
    assert_array_equal(labels["inline"], np.where(traces.receiver == 0, -1, INLINE))
    assert tables.binning.doubts[0].startswith("1 of 6,912 traces are outside")


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        (GRID | {"azimuth": 270, "origin": [X - 25, Y]}, "no trace is inside the grid.* inline -22 to 1 and"),
        (
            GRID | {"origin": [0, 0], "crosslines": 44},
            "no trace is inside the grid. Midpoints have x 500012.5",
        ),
        (2.5, "nearly all bins are empty.* 2.5 by 2.5 are too small"),
        (GRID | {"size": [1, 1], "crosslines": 2000}, "nearly all bins are empty"),
        ({"size": 25, "crosslines": 40}, "span 44 crosslines"),
        ({"corners": [[1, 1, X, Y], [1, 9, X + 200, Y], [1, 5, X + 100, Y]]}, "on one line"),
        (
            {"corners": [[1, 1, X, Y], [1, 9, X + 200, Y], [9, 1, X + 90, Y + 200]]},
            "not those of one rectangular",
        ),
        ({"size": 25, "corners": [[X, Y], [X + 200, Y + 200], [X + 200, Y]]}, "not those of one rectangular"),
        ({"size": 20, "corners": [[1, 1, X, Y], [1, 9, X + 200, Y], [9, 1, X, Y + 200]]}, "bins of 25 by 25"),
        ({"corners": [[X, Y], [X + 200, Y]]}, "three or four"),
        ({"origin": [X, Y]}, "need a 'size'"),
        (GRID | {"corners": [[X, Y]] * 3}, "not both"),
        (GRID | {"crossline": 44}, "no key 'crossline'"),
    ],
)
def test_a_grid_that_cannot_be_right_is_refused(land, grid, message):
    with pytest.raises(sd.InputError, match=message):
        opened(land, cmp_bin=grid)


@pytest.mark.parametrize("code", [2, 4])
def test_a_grid_in_angles_is_stated_in_angles(tmp_path, code):
    few = traces_of(SOURCES[:24], RECEIVERS[:24], 10)

    def angles(points):
        seconds = (points - ORIGIN) / 30.8875
        parts = np.array([36_000 + 2 * seconds.real, 215_990 + seconds.imag])  # at 60° north
        if code == 4:
            parts = parts // 3600 * 10_000 + parts // 60 % 60 * 100 + parts % 60
        return [1, 1j] @ parts

    words = words_of(Traces(few.shot, angles(few.source), angles(few.receiver)), 1000) | {"counit": code}
    survey = opened(put(tmp_path, segy(noise(len(few.shot), 2), words)))
    assert_array_equal(in_file_order(survey, "inline"), INLINE[: len(few.shot)])
    centres = in_file_order(survey, "cmp_x") + 1j * in_file_order(survey, "cmp_y")
    assert np.median(abs(centres - angles(few.midpoint))) < 0.03
    words = {name: value[-500:] if np.ndim(value) else value for name, value in words.items()}
    (finding,) = filter(re.compile("midpoints").match, survey.attrs["findings"])
    part = opened(put(tmp_path, segy(noise(500, 2), words)), cmp_bin=pasted(finding))
    assert_array_equal(in_file_order(part, "cmp"), in_file_order(survey, "cmp")[-500:])


def test_stated_inlines_and_crosslines_are_kept_and_give_the_cmp(tmp_path):
    few, inline, crossline = LAND.at(slice(2304)), INLINE[:2304].astype(int), CROSSLINE[:2304].astype(int)
    stated = {"iline": 2000 + inline, "xline": 5000 + crossline}
    for words in (words_of(few), {"fldr": few.shot}):
        survey = opened(put(tmp_path, segy(noise(2304, 2), words | stated)))
        assert_array_equal(
            [in_file_order(survey, name) for name in ("inline", "crossline")], [*stated.values()]
        )
        assert_array_equal(in_file_order(survey, "cmp"), (inline - 1) * crossline.max() + crossline)
        assert survey.attrs["warnings"] == []
    junk = {"iline": few.shot, "xline": np.arange(2304) % 7}
    path = put(tmp_path, segy(noise(2304, 2), words_of(few) | junk))
    survey = opened(path)
    assert_array_equal(in_file_order(survey, "inline"), few.shot)
    assert same_groups(in_file_order(survey, "cmp"), TRUTH[:2304])
    assert "do not tell the midpoint bins apart" in survey.attrs["warnings"][0]
    assert_array_equal(in_file_order(opened(path, cmp_bin=25), "inline"), inline)


@pytest.mark.parametrize("words", ["shot and channel", "line and trace", "line and cmp"])
def test_whatever_a_line_has_in_the_inline_words_it_gets_its_cmps(tmp_path, words):
    sources, receivers, sums = rolled(25.0 * np.arange(60) + 0j, 12)
    traces, count = traces_of(sources, receivers, 20), np.arange(len(sums))
    inline, crossline = {
        "shot and channel": (traces.shot, count % 12 + 1),
        "line and trace": (7, count + 1),
        "line and cmp": (7, sums + 101),
    }[words]
    stated = words_of(traces) | {"iline": inline, "xline": crossline}
    survey = opened(put(tmp_path, segy(noise(len(sums), 2), stated)))
    assert_array_equal(in_file_order(survey, "cmp"), sums + 1)
    assert_array_equal(in_file_order(survey, "crossline"), crossline)
    assert survey.attrs["warnings"] == []

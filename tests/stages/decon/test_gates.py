"""Time-variant decon, and design windows that follow offset."""

import numpy as np
import pytest
from scipy import signal

import seisdecon as sd
from support import correlation, difference, make_cube, values

GATES = [[0.0, 1.6], [2.4, 4.0]]
OFFSETS = np.array([0.0, -600, 1200, 2400])


@pytest.fixture(scope="module")
def white():
    return np.random.default_rng(0).normal(size=(4, 1001))


@pytest.fixture(scope="module")
def survey(white):
    """A resonance that falls from 50 to 15 Hz at 2 s."""
    early, late = (
        signal.lfilter([1], [1, -1.7 * np.cos(2 * np.pi * f * 0.004), 0.72], white) for f in (50, 15)
    )
    return make_cube(np.hstack([early[:, :500], late[:, 500:]]), offset=OFFSETS)


@pytest.mark.parametrize("per", ["trace", "gather", "offset"])
def test_gates_blend_linearly_between_their_centres(survey, per):
    gates = [[0.0, 1.0], [0.8, 2.8], [2.4, 4.0]]
    parts = [values(sd.predictive_decon(survey, 0.04, window=gate, per=per)) for gate in gates]
    weights = [np.interp(survey["time"], [0.5, 1.8, 3.2], row) for row in np.eye(3)]
    wanted = sum(weight * part for weight, part in zip(weights, parts, strict=True))
    assert difference(sd.predictive_decon(survey, 0.04, windows=gates, per=per), wanted) < 1e-6
    assert difference(sd.predictive_decon(survey, 0.04, windows=gates[:1], per=per), parts[0]) < 1e-6


def test_gates_follow_a_wavelet_that_changes(survey, white):
    fixed, gated = (values(sd.predictive_decon(survey, 0.02, windows=gates)) for gates in (None, GATES))
    ends = np.r_[:200, 800:1001]
    assert (
        correlation(gated[:, ends], white[:, ends])
        > 0.97
        > 0.85
        > correlation(fixed[:, ends], white[:, ends])
    )


def test_time_variant_filters_can_be_stored(survey, tmp_path):
    out = sd.predictive_decon(survey, 0.02, windows=GATES, save_filters=tmp_path / "f.zarr")
    assert difference(sd.apply_filters(survey, tmp_path / "f.zarr"), out) == 0


@pytest.mark.parametrize(
    ("stage", "settings"),
    [
        (sd.predictive_decon, {"length": 0.02}),
        (sd.burg_decon, {"length": 0.02}),
        (sd.decimated_decon, {"factor": 2}),
        (sd.minimum_entropy_decon, {"length": 0.02, "per": "trace", "iterations": 3}),
    ],
)
def test_a_window_that_follows_offset_is_each_traces_own_window(survey, stage, settings, tmp_path):
    (tmp_path / "window.csv").write_text("offset,start,end\n0,0.4,2.0\n1200,1.0,3.0\n")
    table = [[0.4, 2.0], [0.7, 2.5], [1.0, 3.0], [1.0, 3.0]]
    hyperbola = np.hypot([0.4, 2.0], OFFSETS[:, None] / 1500)
    forms = [([[0, 0.4, 2.0], [1200, 1.0, 3.0]], table), (tmp_path / "window.csv", table)]
    for window, each in [*forms, ({"times": [0.4, 2.0], "velocity": 1500}, hyperbola)]:
        wanted = [values(stage(survey.isel(trace=[i]), window=each[i], **settings))[0] for i in range(4)]
        assert difference(stage(survey, window=window, **settings), np.array(wanted)) < 1e-5


def test_a_trace_whose_window_leaves_the_record_passes_unfiltered(survey):
    out = sd.predictive_decon(survey, 0.02, window={"times": [0.4, 2.0], "velocity": 500})
    np.testing.assert_array_equal(values(out)[3], values(survey)[3])
    assert difference(out.isel(trace=0), survey.isel(trace=0)) > 0.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"windows": GATES[::-1]}, "early to late"),
        ({"windows": GATES, "window": [0, 1]}, "not both"),
        ({"windows": [[0, 1], [5, 6]]}, "outside the record"),
        ({"window": [[100, 0, 1], [50, 0, 1]]}, "row 2: offsets must increase"),
    ],
)
def test_bad_windows_are_explained(survey, settings, message):
    with pytest.raises(sd.InputError, match=message):
        sd.predictive_decon(survey, 0.02, **settings)

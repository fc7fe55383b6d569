"""Traces with recording delays of their own give what the same traces on one long axis give."""

import numpy as np
import pytest

import seisdecon as sd
from support import difference, make_cube, values

SHIFTS = np.array([0, 30, 75, 140, 200, 260])
SAMPLES = np.random.default_rng(0).normal(size=(6, 60))
LABELS = {"offset": 50.0 * np.arange(6), "cmp": 1, "start": 0.1}
APART = make_cube(SAMPLES, delay=0.004 * SHIFTS, **LABELS)
PADDED = make_cube([np.pad(row, (n, 260 - n)) for row, n in zip(SAMPLES, SHIFTS, strict=True)], **LABELS)


@pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")
@pytest.mark.parametrize(
    "step",
    [
        lambda s: sd.gain(s, 2),
        lambda s: sd.mute(s, [0, 250], [0.15, 1.2]),
        lambda s: sd.predictive_decon(s, 0.02, window=[0.3, 1.25]),
    ],
    ids=["gain", "mute", "window"],
)
def test_trace_wise_stages_go_by_true_time_and_keep_the_record_short(step):
    wanted = [row[n : n + 60] for row, n in zip(values(step(PADDED)), SHIFTS, strict=True)]
    assert step(APART).sizes["time"] == 60
    assert difference(step(APART), np.array(wanted)) < 1e-5


@pytest.mark.parametrize(
    "step", [sd.stack, sd.spatial_whiten, lambda s: sd.nmo(s, 2000), lambda s: sd.select(s, time=[0.5, 0.9])]
)
def test_stages_that_combine_traces_put_them_on_one_axis(step):
    assert "delay" not in step(APART).coords
    np.testing.assert_allclose(step(APART)["time"], step(PADDED)["time"])
    assert difference(step(APART), step(PADDED)) < 1e-6


def test_delays_too_far_apart_for_one_axis_are_refused():
    with pytest.raises(sd.InputError, match="one time axis"):
        sd.stack(APART.assign_coords(delay=APART["delay"] * 1000))

"""Traces that a stage wipes out, passes over or cannot find are reported."""

import numpy as np
import pytest

import seisdecon as sd
from seisdecon.extend import map_traces
from support import make_cube, values

LATE = {"times": [0.1, 0.2], "velocity": 1000}


@pytest.fixture(params=["at hand", "lazy"])
def spread(request):
    labels = {"offset": [0, 100, 500, 900], "live": [True, True, True, False], "receiver": [1, 2, 3, 4]}
    survey = make_cube(np.ones((3, 4, 100)), **labels, cmp=[1, 2, 3, 4])
    return (
        survey if request.param == "at hand" else survey.assign_coords(offset=survey["offset"].chunk(1) + 0)
    )


@pytest.mark.parametrize(
    ("stage", "given", "message"),
    [
        (sd.mute, {"offsets": [0, 900], "times": [0, 28]}, "6 live traces are muted .* not milliseconds"),
        (sd.balance, {"window": LATE}, "on 3 live traces the window leaves"),
        (sd.surface_consistent_gain, {"window": LATE}, "on 3 live traces the window leaves"),
        (sd.residual_statics, {"window": LATE, "iterations": 1}, "on 3 live traces the window leaves"),
    ],
)
@pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")
def test_traces_that_a_line_or_a_window_misses_are_counted(spread, stage, given, message, tmp_path):
    with pytest.warns(sd.InputWarning, match=message):
        sd.save(stage(spread, **given), tmp_path / "out.zarr")


@pytest.mark.parametrize("stage", [sd.kill, sd.select])
def test_a_listed_value_that_no_trace_has(stage):
    with pytest.warns(sd.InputWarning, match="has no shot 210"):
        stage(make_cube(np.ones((3, 4, 8))), shot=[2, 210])


def test_a_bare_array_of_values_for_each_shot():
    def scaled(survey, factors):
        return values(map_traces(lambda traces, factor: traces * factor[:, None], survey, factors))[..., 0]

    survey = make_cube(np.ones((3, 2, 8)))
    assert scaled(survey, survey["shot"].values).tolist() == [[1, 1], [2, 2], [3, 3]]
    assert scaled(survey, np.arange(6)).tolist() == [[0, 1], [2, 3], [4, 5]]
    with pytest.raises(sd.InputError, match="does not say which"):
        scaled(make_cube(np.ones((2, 2, 8))), np.arange(2))

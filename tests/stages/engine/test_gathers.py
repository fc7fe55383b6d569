"""`map_gathers` gives a kernel each cable or receiver line by itself."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon.extend import map_gathers
from support import difference, make_cube, values
from surveys import orthogonal, shots_into

RUN = 25.0 * np.arange(8)
BEND = np.cumsum(25 * np.exp(1j * np.radians([0, 0, 20, 50, 90, 90, 130, 170])))
SPREADS = {
    "parallel lines": ([*RUN, *(RUN + 200j), *(RUN + 400j)], [8, 8, 8]),
    "cables as close as their groups": ([*RUN, *(RUN + 25j)], [8, 8]),
    "a snake": ([*RUN, *(RUN[::-1] + 25j), *(RUN + 50j)], [8, 8, 8]),
    "lines of unequal length": ([*RUN[:3], *(RUN + 300j), *(RUN[4:] + 600j)], [3, 8, 4]),
    "two passes of one line": ([*RUN, *RUN + 12.5], [8, 8]),
    "a split spread": ([*RUN, *(RUN + 500)], [16]),
    "a crooked line": (BEND, [8]),
}


def _size(traces):
    return 0 * traces + len(traces)


@pytest.mark.parametrize("turn", [0, 47, 180])
@pytest.mark.parametrize("name", SPREADS)
def test_lines_are_told_from_the_positions(name, turn):
    receivers, sizes = SPREADS[name]
    jitter = np.random.default_rng(0).normal(size=(2, len(receivers))).T @ [1, 1j]
    survey = shots_into([300 + 90j, 900], (np.array(receivers) + jitter) * np.exp(1j * np.radians(turn)))
    assert_array_equal(values(map_gathers(_size, survey))[..., 0], [np.repeat(sizes, sizes)] * 2)


def test_the_kernel_gets_true_positions_and_no_dead_trace():
    survey = sd.kill(shots_into([0j], np.array([100, 130, 150, 200]) * np.exp(0.5j)), channel=2)
    found = map_gathers(
        lambda traces, positions, offsets: 0 * traces + (positions + 1000 * offsets)[:, None], survey
    )
    assert_allclose(values(found)[0, :, 0], [100_000, 1, 150_050, 200_100], rtol=1e-6)


def test_dead_traces_with_no_position_break_no_line():
    survey = shots_into([5000j], np.where(np.arange(8) == 3, 0, 9000 + RUN), live=np.arange(8) != 3)
    assert_array_equal(values(map_gathers(_size, survey))[0, :, 0], [7, 7, 7, 1, 7, 7, 7, 7])


def test_a_midpoint_gather_is_one_line_in_3d_too():
    gathers = sd.sort(orthogonal(), "cmp")
    live = gathers["live"].values
    assert_array_equal(
        values(map_gathers(_size, gathers))[..., 0][live], (live * live.sum(1, keepdims=True))[live]
    )


def test_a_list_of_traces_is_taken_shot_by_shot():
    survey = make_cube(np.ones((9, 4)), shot=[1] * 4 + [2] * 2 + [7] * 3).chunk(trace=2)
    assert_array_equal(values(map_gathers(_size, survey))[:, 0], [4] * 4 + [2] * 2 + [3] * 3)


def test_a_3d_stack_by_cmp_is_taken_inline_by_inline():
    assert (values(map_gathers(_size, sd.stack(orthogonal()))) == 18).all()


@pytest.mark.parametrize("chunks", [{}, {"shot": 5, "channel": 7}])
def test_spatial_whitening_stops_at_the_ends_of_receiver_lines(chunks):
    samples = np.random.default_rng(0).normal(size=(18, 3, 10, 20))
    found = sd.spatial_whiten(orthogonal(30, samples.reshape(18, 30, 20)).chunk(chunks))
    wanted = np.pad(-np.diff(samples, 2, axis=2), ((0, 0), (0, 0), (1, 1), (0, 0)))
    assert difference(found, wanted) < 1e-6
    assert_array_equal(found["live"], wanted.any(axis=-1).reshape(18, 30))

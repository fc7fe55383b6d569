"""Stacks against sums by hand."""

import numpy as np

import seisdecon as sd
from support import make_cube, values


def test_stack_divides_by_the_count_of_non_zero_samples():
    traces = [[1, 0, 2, 0], [3, 4, np.nan, 0], [9, 9, 9, 9], [5, 5, 5, 5]]
    out = sd.stack(make_cube(traces, cmp=[7, 7, 7, 3], live=[True, True, False, True]))
    assert out["amplitude"].dims == ("cmp", "time")
    assert out["cmp"].values.tolist() == [3, 7]
    assert values(out).tolist() == [[5, 5, 5, 5], [2, 4, 2, 0]]

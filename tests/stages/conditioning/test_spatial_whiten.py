"""The second difference across traces."""

import numpy as np
import pytest

import seisdecon as sd
from signals import OFFSETS, hyperbolas
from support import values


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

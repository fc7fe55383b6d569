"""Sorting keeps each trace with its labels."""

import numpy as np
import pytest

import seisdecon as sd
from seisdecon_stages import limits
from support import difference, values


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

"""Sorting keeps each trace with its labels."""

import numpy as np
import pytest
import xarray as xr

import seisdecon as sd
from seisdecon_stages import limits
from seisdecon_stages.engine.grouping import large_sort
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


@pytest.mark.parametrize("buckets", [1024, 2])
@pytest.mark.parametrize("by", ["cmp", "receiver", "shot", ["offset", "shot"]], ids=str)
def test_a_sort_with_lazy_labels_gives_the_same_cube(line, by, buckets, monkeypatch, tmp_path):
    sd.save(sd.kill(sd.select(line, cmp={"min": 3}), shot=4, channel=2), tmp_path / "a.sgy")
    sd.save(
        sd.sort(sd.open_survey(tmp_path / "a.sgy"), "offset")
        if by == "shot"
        else sd.open_survey(tmp_path / "a.sgy"),
        tmp_path / "a.zarr",
    )
    wanted = sd.sort(sd.open_survey(tmp_path / "a.zarr"), by)
    for name, value in {"IN_MEMORY_LABELS": 0, "BLOCK_BYTES": 3000, "MAX_BLOCK_BYTES": 3000}.items():
        monkeypatch.setattr(limits, name, value)
    monkeypatch.setattr(large_sort, "MOST_BUCKETS", buckets)
    found = sd.sort(sd.open_survey(tmp_path / "a.zarr").chunk(3), by)
    assert found["live"].chunks is not None
    xr.testing.assert_equal(found, wanted)
    sd.save(found, tmp_path / "found.sgy")
    sd.save(wanted, tmp_path / "wanted.sgy")
    assert (tmp_path / "found.sgy").read_bytes() == (tmp_path / "wanted.sgy").read_bytes()

"""The cache of scans."""

import os
import time

import numpy as np
import pytest

from seisdecon.files import cache


@pytest.mark.parametrize("dtype", ["?", "i2", ">i4", "f8", "c16"])
@pytest.mark.parametrize("shape", [(0,), (1,), (7, 300)])
def test_a_packed_array_comes_back(dtype, shape):
    values = np.random.default_rng(0).integers(0, 99, shape).astype(dtype).T
    back = np.asarray(cache.Packed.of(values))
    assert back.dtype == values.dtype
    np.testing.assert_array_equal(back, values)


def test_old_and_excess_entries_go_and_other_files_stay(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path))
    for key in ("new", "older", "oldest", "stale"):
        cache.store(key, bytes(1_000))
    (home,) = tmp_path.iterdir()
    (home / "notes.txt").write_text("mine")
    for name, days in (("older.scan", 1), ("oldest.scan", 2), ("stale.scan", 40), ("notes.txt", 99)):
        os.utime(home / name, (time.time() - days * 86_400,) * 2)
    monkeypatch.setattr(cache, "MOST_BYTES", 2_500)
    cache._prune.cache_clear()
    cache.store("last", 1)
    assert {path.stem for path in home.iterdir()} == {"new", "older", "last", "notes"}


def test_without_a_home_the_temporary_folder_is_used(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.delenv(cache.VARIABLE)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "file"))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert [cache.kept("key", lambda n=n: n) for n in (1, 2)] == [1, 1]
    assert len(list(tmp_path.glob("seisdecon-scans-*/key.scan"))) == 1


def test_a_full_disk_keeps_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv(cache.VARIABLE, str(tmp_path))
    monkeypatch.setattr(cache, "SPARE_BYTES", 10**18)
    assert [cache.kept("key", lambda n=n: n) for n in (1, 2)] == [1, 2]

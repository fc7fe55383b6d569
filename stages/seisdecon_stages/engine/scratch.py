"""Scratch files for data that is too large for memory."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from seisdecon_stages.engine import runs
from seisdecon_stages.errors import InputError


class Scratch:
    """A file of equal rows that tasks write and read by row number.

    It lies in Dask's `temporary-directory`, and is removed when the last graph that uses it in the
    process that made it is gone. Copies that were sent to workers do not own it.
    """

    def __init__(self, width: int, dtype: Any) -> None:
        parent = runs.current().scratch
        if parent:
            os.makedirs(parent, exist_ok=True)
        folder = tempfile.mkdtemp(prefix="seisdecon-", dir=parent)
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = os.path.join(folder, "rows")
        self.width, self.dtype = width, np.dtype(dtype)
        open(self.path, "xb").close()

    def __dask_tokenize__(self) -> str:
        return self.path

    def write(self, rows: np.ndarray, places: np.ndarray) -> None:
        """Store `rows[i]` as row `places[i]`."""
        rows = np.ascontiguousarray(rows, self.dtype)
        with self._open("r+b") as file:
            for start, stop in _runs(places):
                file.seek(int(places[start]) * self.width * self.dtype.itemsize)
                file.write(rows[start:stop].data)

    def read(self, start: int, stop: int) -> np.ndarray:
        """Rows `start` to `stop`."""
        return self.take(np.arange(start, stop))

    def take(self, places: np.ndarray) -> np.ndarray:
        """The rows at increasing places."""
        rows = np.empty((len(places), self.width), self.dtype)
        with self._open("rb") as file:
            for start, stop in _runs(places):
                file.seek(int(places[start]) * self.width * self.dtype.itemsize)
                if file.readinto(rows[start:stop].data) != rows[start:stop].nbytes:
                    raise OSError(f"the scratch file {self.path} is shorter than what was written to it")
        return rows

    def _open(self, mode: str) -> Any:
        try:
            return open(self.path, mode)
        except FileNotFoundError:
            raise InputError(
                f"a worker cannot reach the scratch file {self.path}. Set DASK_TEMPORARY_DIRECTORY, where "
                "the job starts, to a folder that all workers share."
            ) from None


def _runs(places: np.ndarray) -> Iterator[tuple[int, int]]:
    """Where each run of consecutive places starts and stops."""
    starts = np.flatnonzero(np.diff(places, prepend=-2) != 1).tolist()
    return zip(starts, [*starts[1:], len(places)], strict=False)

"""What stages need from the program around them: files, progress and checkpoints.

Stages know nothing of file formats or screens. `seisdecon` fills in `files` when it is imported, and a
flow sets the context variables for the length of a run.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Table:
    """Numeric columns read from a text file."""

    path: str
    columns: dict[str, np.ndarray]
    lines: np.ndarray
    """The line of the file, from 1, that each row came from."""
    units: dict[str, str]
    """What the file says of each column's unit, in lower case."""

    def place(self, row: int) -> str:
        """Where a row stands, for a message."""
        return f"{self.path}, line {self.lines[row]}"


class Files(Protocol):
    """Reading and writing of the files that parameters name."""

    def read_table(self, path: str, layouts: Sequence[Sequence[str]], optional: Sequence[str] = ()) -> Table:
        """Read a table that has the columns of one of `layouts`, and any of the `optional` ones."""

    def write_table(self, path: str, columns: Mapping[str, np.ndarray]) -> None:
        """Write a table that `read_table` reads."""

    def open_survey(self, path: str) -> xr.Dataset:
        """Open a trace file, such as a recorded wavelet."""

    def open_filters(self, path: str) -> xr.Dataset:
        """Open stored filters."""

    def save_filters(self, filters: xr.Dataset, path: str) -> xr.Dataset:
        """Store filters, and return them as opened from the store."""


class Checkpoints(Protocol):
    """Where an iterative design keeps its last pass, so that a killed run can go on from it."""

    def load(self, key: str) -> dict[str, np.ndarray] | None:
        """The state last stored under `key`, if any."""

    def store(self, key: str, state: Mapping[str, np.ndarray]) -> None:
        """Replace the state under `key`."""


files: Files

checkpoints: ContextVar[Checkpoints | None] = ContextVar("checkpoints", default=None)

progress: ContextVar[Callable[[str], AbstractContextManager[object]]] = ContextVar(
    "progress", default=nullcontext
)
"""Given the title of a pass over the data, a context in which that pass runs."""

designed: ContextVar[list[xr.Dataset] | None] = ContextVar("designed", default=None)
"""While a flow runs: the filters that the current step has designed, for the report."""

rehearsal: ContextVar[list[str] | None] = ContextVar("rehearsal", default=None)
"""While a flow is being checked: the titles of the passes that its stages would have started."""


class Rehearsed(Exception):
    """A stage got as far as its first pass over the samples during a rehearsal, so its checks have passed."""

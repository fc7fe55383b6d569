"""Warnings about what only the samples can tell, counted in tasks and given once when a pass ends."""

import threading
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from seisdecon_stages.engine import graphs, runs

PROCESS = uuid.uuid4().hex

_counts: Counter["Tally"] = Counter()
_passes: list[None] = []
_lock = threading.Lock()


@dataclass(frozen=True)
class Tally:
    """A warning that has `{count}` in it. Kernels take it as a constant."""

    message: str
    driver: str = field(default=PROCESS, repr=False)

    def add(self, count: int) -> None:
        """Count some traces of a block. Outside any pass, as under a bare `compute`, warn of them at once."""
        if count and self.driver == PROCESS and not _passes:
            scope = " The count is for one block." * ("{count}" in self.message)
            with runs.changed(deferred=None):
                runs.warn(self.message.replace("{count}", f"{count:,}") + scope)
        elif count:
            with _lock:
                _counts[self] += count


def relay(driver: str, message: str) -> None:
    """Take a warning from a task, wherever it runs, to the end of its driver's pass."""
    Tally(message, driver).add(1)


@contextmanager
def collected() -> Iterator[None]:
    """Give the warnings that the tasks of a pass have counted, here or on workers."""
    _passes.append(None)
    try:
        yield
    finally:
        _passes.pop()
        totals = _take(PROCESS)
    if client := graphs.client():
        for counted in client.run(_take, PROCESS, on_error="ignore").values():
            totals += counted
    for tally, count in totals.items():
        message, listeners = tally.message.replace("{count}", f"{count:,}"), runs.current().listeners
        if any(message in heard for heard in listeners):  # an earlier pass ran the same tasks
            for heard in listeners:
                heard += [message] * (message not in heard)
        else:
            runs.warn(message)


def _take(driver: str) -> Counter[Tally]:
    with _lock:
        return Counter({tally: _counts.pop(tally) for tally in list(_counts) if tally.driver == driver})

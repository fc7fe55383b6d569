"""How far a pass has got, on threads or on a cluster, as a bar or as lines of a log."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dask.callbacks import Callback

from seisdecon.cli.text import printable
from seisdecon.cluster import clients
from seisdecon.cluster.tuning import release_memory
from seisdecon_stages.engine import graphs

log = logging.getLogger("seisdecon")

BAR_SECONDS = 0.2
"""How often a bar is brought up to date."""

LINE_SECONDS = 60.0
"""How often a log shows that a long pass is alive."""


@contextmanager
def lines(title: str) -> Iterator[None]:
    """Log a pass when it ends, and now and then while it runs."""

    def show(done: int, total: int) -> None:
        facts = {"pass": title, "done": done, "total": total}
        log.info("%s: %d%%", title, 100 * done // total, extra={"facts": facts})

    with _timed(title), _watching(show, LINE_SECONDS):
        yield


@contextmanager
def bar(title: str) -> Iterator[None]:
    """Draw a bar while a pass runs."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    name = TextColumn("{task.description}", markup=False)
    columns = (name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    screen = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    with _timed(title), screen:
        task = screen.add_task(printable(title), total=None)
        with _watching(lambda done, total: screen.update(task, completed=done, total=total), BAR_SECONDS):
            yield


@contextmanager
def _timed(title: str) -> Iterator[None]:
    release_memory()
    start = time.monotonic()
    yield
    seconds = time.monotonic() - start
    log.info("%s: %.1f s", title, seconds, extra={"facts": {"pass": title, "seconds": round(seconds, 3)}})


@contextmanager
def _watching(show: Callable[[int, int], None], interval: float) -> Iterator[None]:
    """Call `show(tasks done, tasks in all)` from another thread, at intervals."""
    client, ended = graphs.client(), threading.Event()
    local: dict[str, Any] = {}

    def watch() -> None:
        total = before = 0
        while not ended.wait(interval):
            with suppress(Exception):  # the pass itself reports a cluster that is lost
                if client:
                    left, done = clients.count_tasks(client)
                else:
                    left = sum(len(local[state]) for state in ("ready", "waiting", "running"))
                    done = len(local["finished"])
                # A solver's pass is many computes, and more tasks than before mean that the next has begun.
                total, before = max(total if left <= before else 0, left + done), left
                if left and not ended.is_set():
                    show(total - left, total)

    threading.Thread(target=watch, daemon=True).start()
    try:
        with Callback(start_state=lambda graph, state: local.update(state)):
            yield
    finally:
        ended.set()

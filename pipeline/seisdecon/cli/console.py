"""What a command shows on standard error while it works: progress on a terminal, and otherwise a log."""

import logging
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

log = logging.getLogger("seisdecon")


@contextmanager
def console() -> Iterator[None]:
    """Show passes, notes and input warnings for the length of a command."""
    from seisdecon_stages import ports
    from seisdecon_stages.errors import InputWarning

    def show(message: Any, category: type[Warning], *place: Any, **_: Any) -> None:
        log.warning(
            "warning: %s",
            message if issubclass(category, InputWarning) else f"{category.__name__}: {message}",
        )

    handler, level = logging.StreamHandler(sys.stderr), log.level
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    token = ports.progress.set(_bar if sys.stderr.isatty() else _timed)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        ports.progress.reset(token)
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def _timed(title: str) -> Iterator[None]:
    start = time.monotonic()
    yield
    log.info("%s: %.1f s", title, time.monotonic() - start)


@contextmanager
def _bar(title: str) -> Iterator[None]:
    """Dask's local schedulers report each task. On a cluster the bar only shows that the pass is running."""
    from dask.callbacks import Callback
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with _timed(title), Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=None)

        def advance(key: Any, result: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            counts = [len(state[name]) for name in ("finished", "ready", "waiting", "running")]
            bar.update(task, completed=counts[0], total=sum(counts))

        with Callback(posttask=advance):
            yield

"""Where the work runs: threads, a local cluster, or a scheduler that is already up."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from seisdecon_stages.errors import InputError

log = logging.getLogger("seisdecon")


@contextmanager
def connect(workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Make a cluster the current Dask scheduler. With neither argument, nothing changes."""
    if workers is None and scheduler is None:
        yield
        return
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both.")
    from distributed import Client

    local = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with Client(scheduler) if scheduler else Client(**local) as client:
        log.info("dashboard: %s", client.dashboard_link)
        yield

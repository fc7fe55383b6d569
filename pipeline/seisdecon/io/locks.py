"""One writer for each output. The lock of a run that died does not block the next."""

import json
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from seisdecon.io import paths
from seisdecon_stages.errors import InputError

LEASE_SECONDS = 60
"""How long a lease outlives the last sign of life from a run on another machine."""


def locked(url: str) -> AbstractContextManager[None]:
    """Hold the lock of an output, or raise an input error if a live run has it."""
    return _file_lock(url) if paths.is_local(url) and sys.platform != "win32" else _lease(url)


def _busy(url: str, owner: str) -> InputError:
    return InputError(f"another run ({owner}) is writing {url}. Wait for it, or choose another output.")


@contextmanager
def _file_lock(url: str) -> Iterator[None]:
    """The operating system releases this lock when its holder dies."""
    import fcntl

    path = f"{url}.lock"
    os.makedirs(os.path.dirname(path), exist_ok=True)
    while True:
        with open(path, "a+") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.seek(0)
                raise _busy(url, file.read(200) or "starting") from None
            if os.fstat(file.fileno()).st_nlink == 0:
                continue  # the last holder removed this file after we opened it
            file.truncate(0)
            file.write(f"process {os.getpid()} on {socket.gethostname()}")
            file.flush()
            try:
                yield
            finally:
                with suppress(FileNotFoundError):
                    os.remove(path)
            return


@contextmanager
def _lease(url: str) -> Iterator[None]:
    """Object stores have no locks, so the holder renews a small object while it lives."""
    import psutil

    system, path = paths.filesystem(f"{url}.lock")
    ours = {"host": socket.gethostname(), "process": os.getpid(), "token": uuid.uuid4().hex}

    def holder() -> dict | None:
        try:
            lease = json.loads(system.cat_file(path))
            died = lease["host"] == ours["host"] and not psutil.pid_exists(lease["process"])
            return None if died or time.time() - lease["renewed"] > LEASE_SECONDS else lease
        except (FileNotFoundError, ValueError, KeyError):
            return None

    def renew() -> None:
        system.pipe_file(path, json.dumps(ours | {"renewed": time.time()}).encode())

    def keep_alive() -> None:
        while not released.wait(LEASE_SECONDS / 6):
            with suppress(OSError):
                renew()

    if holder() is None:
        renew()
        time.sleep(0.2)  # of two runs that start together, both then read the later one's lease
    lease = holder() or ours
    if lease["token"] != ours["token"]:
        raise _busy(url, f"process {lease['process']} on {lease['host']}")
    released = threading.Event()
    keeper = threading.Thread(target=keep_alive, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        released.set()
        keeper.join()
        with suppress(OSError):
            system.rm_file(path)

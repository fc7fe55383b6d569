"""One writer for each output. The lock of a run that died does not block the next."""

import json
import logging
import os
import socket
import sys
import tempfile
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from seisdecon.files import paths
from seisdecon.files.paths import write_whole
from seisdecon_stages.errors import InputError

log = logging.getLogger("seisdecon")

LEASE_SECONDS = 30.0
"""How long a lease must go without renewal before its holder counts as dead."""

_UNREADABLE: dict[str, Any] = {"host": None, "process": None, "token": None}


class _NoLocks(Exception):
    """The file system has no locks, as some cluster file systems are mounted."""


@contextmanager
def locked(url: str) -> Iterator[None]:
    """Hold the lock of an output, or raise an input error if a live run has it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(_file_lock(url, f"{url}.partial.lock"))
        except _NoLocks:
            stack.enter_context(_lease(url, f"{url}.partial.lock"))
        yield


def _busy(url: str, owner: str) -> InputError:
    return InputError(f"another run ({owner}) is writing {url}. Wait for it, or choose another output.")


@contextmanager
def _file_lock(url: str, path: str) -> Iterator[None]:
    """The operating system releases this lock when its holder dies."""
    if not paths.is_local(url):
        raise _NoLocks
    os.makedirs(os.path.dirname(path), exist_ok=True)
    if sys.platform == "win32":
        raise _NoLocks
    import fcntl

    with tempfile.TemporaryFile(dir=os.path.dirname(path)) as trial:  # an empty `path` would be a lease
        try:
            fcntl.flock(trial, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise _NoLocks from None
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
def _lease(url: str, lock: str) -> Iterator[None]:
    """Object stores have no locks, so the holder renews a small object while it lives.

    A newcomer watches for a renewal and compares no clocks, since machines disagree on the time.
    """
    system, path = paths.filesystem(lock)
    ours = {"host": socket.gethostname(), "process": os.getpid(), "token": uuid.uuid4().hex}

    def read() -> dict[str, Any] | None:
        """The lease, or None if there is none. One that is caught half written is held by somebody."""
        try:
            lease = json.loads(system.cat_file(path))
            return {key: lease[key] for key in (*ours, "renewed")}
        except FileNotFoundError:
            return None
        except (ValueError, LookupError, TypeError):
            return _UNREADABLE

    def content() -> bytes:
        return json.dumps(ours | {"renewed": time.time()}).encode()

    def is_ours() -> bool:
        return (read() or ours)["token"] == ours["token"]

    def keep_alive() -> None:
        while not released.wait(LEASE_SECONDS / 10):
            with suppress(Exception):  # each file system has errors of its own, and an outage may end
                if is_ours():
                    write_whole(lock, content())

    lease = found = read()
    if found and not _has_died(found):
        log.info("%s is locked; watching for up to %g s whether its holder lives", url, LEASE_SECONDS)
        deadline = time.monotonic() + LEASE_SECONDS
        while lease == found and time.monotonic() < deadline:
            time.sleep(LEASE_SECONDS / 30)
            lease = read()
    if lease is None:
        with suppress(FileExistsError):  # of two runs that start together, only one creates it
            _create(lock, content())
    elif lease == found:
        write_whole(lock, content())
    if lease is None or lease == found:
        time.sleep(0.2)  # of two runs that take over together, both then read the later one's lease
        lease = read() or _UNREADABLE
    if lease["token"] != ours["token"]:
        raise _busy(url, f"process {lease['process']} on {lease['host']}" if lease["token"] else "starting")
    released = threading.Event()
    keeper = threading.Thread(target=keep_alive, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        released.set()
        keeper.join()
        with suppress(OSError):
            if is_ours():
                system.rm_file(path)


def _create(url: str, content: bytes) -> None:
    """Write a file unless it exists, in one step."""
    system, path = paths.filesystem(url)
    if paths.is_local(url):  # fsspec would look first, and then write
        with open(url, "xb") as file:
            file.write(content)
    else:
        system.pipe_file(path, content, mode="create")


def _has_died(lease: dict[str, Any]) -> bool:
    import psutil

    return lease["host"] == socket.gethostname() and not psutil.pid_exists(lease["process"])

"""Settings for a process that is wholly ours. A library call must not change these."""

import atexit
import ctypes
import gc
import os
import sys
from collections.abc import Callable

_TRIM_THRESHOLD, _TOP_PAD, _MMAP_THRESHOLD = -1, -2, -3


def tune_process() -> None:
    """Spend less on garbage collection, page faults and idle threads. Call it before numerical imports."""
    # Imports make a million objects that live for ever, which the collector would visit again and again.
    gc.set_threshold(200_000, 20, 50)
    atexit.register(gc.freeze)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Dask supplies the threads
    if mallopt := _glibc("mallopt"):
        # glibc would hand each freed block back to the system, and the next would be zeroed afresh.
        mallopt(_MMAP_THRESHOLD, 32 << 20)
        mallopt(_TRIM_THRESHOLD, 128 << 20)
        mallopt(_TOP_PAD, 64 << 20)


def release_memory() -> None:
    """Give back what is free between passes. Dask's threads cannot reuse what the main thread has freed."""
    if "distributed" in sys.modules:
        gc.collect()  # a scheduler's tasks refer to each other
    if trim := _glibc("malloc_trim"):
        trim(0)


def _glibc(name: str) -> Callable[..., int] | None:
    return getattr(ctypes.CDLL(None), name, None) if sys.platform == "linux" else None

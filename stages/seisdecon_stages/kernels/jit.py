"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# These flags let sums vectorise. The flags that assume finite values are left out, so tests for NaN stay.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "arcp", "nsz"}}


def kernel(function: F) -> F:
    """Compile a serial function that releases the GIL, on first use, and cache it on disk."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written to, as in a read-only container
        compiled = numba.njit(**_OPTIONS)(function)
    # Pickled by name. By value, each worker would get a copy that has no cache, and compile it again.
    compiled.__reduce_ex__ = lambda protocol: function.__qualname__
    return cast(F, compiled)


def inlined(function: F) -> F:
    """Compile a short function into each kernel that calls it, where a call would cost more than its work."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))

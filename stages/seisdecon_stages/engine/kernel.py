"""Kernels as tasks carry them."""

import pickle
from collections.abc import Callable
from functools import partial
from typing import Any

import cloudpickle
import numpy as np
from dask.base import tokenize
from dask.utils import funcname

from seisdecon_stages.engine import runs, tallies
from seisdecon_stages.errors import InputError

Kernel = Callable[..., np.ndarray]

_TRUSTED = ("seisdecon", "seisdecon_stages")


class KernelError(InputError):
    """A user's kernel breaks the engine's rules."""


def bind(kernel: Kernel, **constants: Any) -> Kernel:
    """A kernel with its constants. One from a user's stage is guarded, and can reach any worker."""
    if not callable(kernel):
        raise InputError(f"a kernel is a function, and comes before the survey; this is {kernel!r:.60}.")
    inner = kernel
    while isinstance(inner, partial):
        inner = inner.func
    bound = partial(kernel, **constants)
    return bound if str(getattr(inner, "__module__", "")).partition(".")[0] in _TRUSTED else _Foreign(bound)


def shaped(kernel: Kernel, result: Any, shape: tuple[int, ...]) -> np.ndarray:
    """A kernel's result, which must be real and of this shape: NumPy would broadcast others in silence."""
    result = np.asarray(result)
    if result.shape != shape or result.dtype.kind not in "biuf":
        raise KernelError(
            f"the kernel {funcname(kernel)} must return real numbers of shape {shape}, and returned "
            f"{result.dtype} of shape {result.shape}."
        )
    return result


class _Foreign:
    """Its input is read-only, since other tasks share it. Code from a loose file travels by value."""

    def __init__(self, kernel: Kernel | bytes, driver: str = tallies.PROCESS) -> None:
        self.driver = driver
        self.kernel = pickle.loads(kernel) if isinstance(kernel, bytes) else kernel
        self.__name__ = funcname(self.kernel)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Foreign, (cloudpickle.dumps(self.kernel), self.driver)

    def __dask_tokenize__(self) -> str:
        return str(tokenize(self.kernel))  # the same for a run that resumes this one

    def __call__(self, *arguments: Any, **keywords: Any) -> np.ndarray:
        try:
            with runs.changed(deferred=partial(tallies.relay, self.driver)):
                return self.kernel(*map(_read_only, arguments), **keywords)
        except ValueError as error:
            if "read-only" not in str(error):
                raise
            raise KernelError(
                f"the kernel {self.__name__} writes into its input, which other tasks share. Work on a copy."
            ) from error


def _read_only(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return value

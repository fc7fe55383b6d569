"""Deconvolution for reflection seismic surveys of any size.

Names load on first use, so that the command line starts without numerical imports.
"""

import importlib.util
from typing import TYPE_CHECKING, Any

from seisdecon import _register

__version__ = "0.1.0"

if TYPE_CHECKING:
    from seisdecon import extend as extend
    from seisdecon import plot as plot
    from seisdecon.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name in ("extend", "plot"):
        return importlib.import_module(f"seisdecon.{name}")
    if name == "__all__" or not (name.startswith("_") or _is_module(name)):
        api = importlib.import_module("seisdecon.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'seisdecon' has no attribute '{name}'")


def _is_module(name: str) -> bool:
    """`from seisdecon import files` asks for the attribute first, and must not load the whole API."""
    return name.isidentifier() and importlib.util.find_spec(f"seisdecon.{name}") is not None


def __dir__() -> list[str]:
    return [*__getattr__("__all__"), "extend", "plot", "__version__"]


_register.accessor()

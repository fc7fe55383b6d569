"""Giving every Dataset the `sd` accessor without importing xarray, which the command line may never need."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def accessor() -> None:
    """Register the accessor now if xarray is loaded, and otherwise as soon as it is."""
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _AfterXarray())


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.Dataset, "sd"):
        xarray.register_dataset_accessor("sd")(_make)


def _make(dataset: Any) -> Any:
    """The stages and plots of seisdecon, as methods."""
    return importlib.import_module("seisdecon.accessor").Accessor(dataset)


class _AfterXarray:
    """An import finder that leaves the search to the others, and registers once xarray has run."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "xarray":
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in later)), None)
        if spec is None or spec.loader is None:
            return spec
        execute = spec.loader.exec_module

        def exec_module(module: ModuleType) -> None:
            execute(module)
            if module.__name__ == name:  # a zip file's loader serves other modules too
                _register(module)

        spec.loader.exec_module = exec_module  # type: ignore[method-assign]
        return spec

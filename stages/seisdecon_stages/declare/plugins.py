"""Users' own stages: loading them from a file or an installed package, and saying where they come from."""

import ast
import functools
import importlib.metadata
import os
import re
import sys
import sysconfig
import traceback
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from seisdecon_stages.errors import InputError

GROUP = "seisdecon.stages"

_OURS = os.path.dirname(os.path.dirname(os.path.realpath(__file__))) + os.sep


@dataclass(frozen=True)
class Origin:
    """Where a user's stage was declared."""

    file: str | None
    package: str | None = None

    def __str__(self) -> str:
        return f"the package {self.package}" if self.package else self.file or "a notebook"


@functools.cache
def installed() -> dict[str, str]:
    """The modules that installed packages offer stages in, and the name and version of each package."""
    points = importlib.metadata.entry_points(group=GROUP)
    return {
        point.module: f"{point.dist.name} {point.dist.version}" if point.dist else point.name
        for point in points
    }


def origin_of(function: Any) -> Origin | None:
    """None for our own. Code that workers may lack, as that of a loose file, is from now on sent to them."""
    names = getattr(function, "__globals__", {})
    file, module = names.get("__file__") and os.path.realpath(names["__file__"]), names.get("__name__", "")
    if file and file.startswith(_OURS):
        return None
    top = module.partition(".")[0]
    package = next((owner for name, owner in installed().items() if name.partition(".")[0] == top), None)
    if file and not package and module in sys.modules and not file.startswith(sysconfig.get_path("purelib")):
        cloudpickle.register_pickle_by_value(sys.modules[module])
    return Origin(file or None, package)


def code_files(file: str) -> list[str]:
    """A plug-in's file, and then the code of its own that it imports: modules beside it, and its package."""
    start = top = Path(file)
    while (top.parent / "__init__.py").is_file():
        top = top.parent
    is_loose = not file.startswith(sysconfig.get_path("purelib"))
    found = [start]
    for path in found:
        for name in _imported(path):
            inside = []
            if top != start and name in ("", top.name):
                inside = sorted(top.rglob("*.py"))
            elif name and is_loose:
                folder = start.parent / name
                inside = sorted(folder.rglob("*.py")) if _is_imported_from(name, folder) else []
                inside.append(start.parent / f"{name}.py")
            found += [item for item in inside if item.is_file() and item not in found]
    return list(map(str, found))


def _is_imported_from(name: str, folder: Path) -> bool:
    """A folder may share its name with a library, and then it is the library that is imported."""
    module = sys.modules.get(name)
    return module is None or str(folder) in map(os.path.realpath, getattr(module, "__path__", ()))


def _imported(path: Path) -> list[str]:
    """The top-level names that a file imports. A relative import has an empty one."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (OSError, SyntaxError, ValueError):
        return []
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += ["" if node.level else node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)]
    return sorted({name.partition(".")[0] for name in names})


def load_file(path: str) -> None:
    """Run a file that declares stages. As for a script, it may import the files beside it."""
    file = os.path.realpath(os.path.expanduser(path))
    try:
        with open(file, "rb") as source:
            text = source.read()
    except OSError as error:
        raise InputError(f"the plug-in {path} cannot be read: {error.strerror}.") from None
    folder, before = os.path.dirname(file), set(sys.modules)
    module = ModuleType("seisdecon_plugin_" + re.sub(r"\W", "_", file))
    module.__file__, sys.modules[module.__name__] = file, module
    sys.path.append(folder)
    try:
        exec(compile(text, file, "exec"), vars(module))
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == file
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        raise InputError(f"the plug-in {path}{f', line {line}' * bool(line)}: {reason}") from None
    finally:
        sys.path.remove(folder)
    for name in set(sys.modules) - before:
        if os.path.dirname(getattr(sys.modules[name], "__file__", None) or "") == folder:
            cloudpickle.register_pickle_by_value(sys.modules[name])

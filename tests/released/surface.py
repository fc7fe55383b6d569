"""What a release offers to programs, as plain data.

`python tests/released/surface.py > tests/released/COMMIT.json` pins a release. Never write a pin again.
"""

import inspect
import json

import typer
from pydantic import BaseModel

import seisdecon as sd
from seisdecon.cli.main import app


def _default(value):
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_none=True)
    return json.loads(json.dumps(value, default=repr))


def signature(function):
    """For each parameter in order: its name, how it may be passed, and its default if it has one."""
    return [
        {"name": p.name, "kind": p.kind.name}
        | ({} if p.default is p.empty else {"default": _default(p.default)})
        for p in inspect.signature(function).parameters.values()
    ]


def functions():
    """Every public function and class."""
    found = {name: getattr(sd, name) for name in sd.__all__}
    found |= {f"plot.{name}": getattr(sd.plot, name) for name in sd.plot.__all__}
    return {
        name: [base.__name__ for base in item.__mro__] if inspect.isclass(item) else signature(item)
        for name, item in found.items()
    }


def commands(command=None, path="seisdecon"):
    """Every command, with the default of each flag, and its arguments in order."""
    command = command or typer.main.get_command(app)
    options = [p for p in command.params if p.param_type_name == "option"]
    found = {
        path: {
            "flags": {flag: _default(p.default) for p in options for flag in (*p.opts, *p.secondary_opts)},
            "arguments": [[p.name, p.required, p.nargs] for p in command.params if p not in options],
        }
    }
    for name, inner in getattr(command, "commands", {}).items():
        found |= commands(inner, f"{path} {name}")
    return found


def surface():
    """All of it."""
    survey = sd.synthetic_survey(shots=2, channels=3, samples=8)
    return {
        "functions": functions(),
        "commands": commands(),
        "accessor": dir(survey.sd),
        "accessor plots": dir(survey.sd.plot),
    }


if __name__ == "__main__":
    print(json.dumps(surface(), separators=(",", ":")).replace('],"', '],\n"'))

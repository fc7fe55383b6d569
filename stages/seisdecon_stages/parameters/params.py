"""Parameter types that stages share, and parameters as plain values."""

import os
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
)

from seisdecon_stages import cube
from seisdecon_stages.errors import InputError


class Settings(BaseModel):
    """Base of every set of parameters: unknown keys and non-finite numbers are refused."""

    model_config = ConfigDict(
        extra="forbid", allow_inf_nan=False, arbitrary_types_allowed=True, frozen=True, defer_build=True
    )


class ParameterError(InputError):
    """A parameter is wrong; `key` names it, so that a flow can give its line."""

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class InputPath(str):
    """The path of a file that a stage reads."""


class OutputPath(str):
    """The path of a file that a stage writes."""


class Labelled(list[Any]):
    """The values of a DataArray, with the array itself for validators that need its axes."""

    source: xr.DataArray


def locate(path: str | os.PathLike[str], base: str | None = None) -> str:
    """An absolute path, a relative one starting at `base`. URLs and catalog names stay as they are."""
    text = os.fspath(path)
    if "://" in text or text.startswith("catalog:"):
        return text
    if base is not None and "://" in base and not os.path.isabs(text):
        return f"{base.rstrip('/')}/{text}"
    return os.path.abspath(os.path.join(base or "", os.path.expanduser(text)))


def _path_type(kind: type[str]) -> AfterValidator:
    def resolve(path: str, info: ValidationInfo) -> str:
        if not path.strip() or "\0" in path:
            raise ValueError("expected a path")
        if re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", path.strip(), re.IGNORECASE):
            raise ValueError("expected a path; write ./NAME for a file whose name is a number")
        return kind(locate(path, (info.context or {}).get("base")))

    return AfterValidator(resolve)


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {str(value).lower()}")
    return value


def increasing(values: Sequence[float]) -> Sequence[float]:
    """Validator: each value is above the one before."""
    for before, after in pairwise(values):
        if after <= before:
            raise ValueError(f"values must increase, but {after:g} follows {before:g}")
    return values


def _corners(values: Sequence[float]) -> Sequence[float]:
    if list(values) != sorted(values) or values[0] == values[3]:
        raise ValueError(f"the four corners must run from low to high, but are {list(values)}")
    return values


Number = Annotated[float, BeforeValidator(_no_flag)]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_no_flag), Field(ge=1)]
Seconds = Annotated[Number, Field(description="seconds")]
Duration = Annotated[Positive, Field(description="seconds, above zero")]
Velocity = Annotated[Positive, Field(description="survey units per second")]
WhiteNoise = Annotated[NonNegative, Field(description="a fraction: 0.001 is 0.1%")]
Increasing = Annotated[list[Number], Field(min_length=1), AfterValidator(increasing)]
Interval = Annotated[
    tuple[Number, Number], AfterValidator(increasing), Field(description="[start, end] in seconds")
]
Corners = Annotated[
    tuple[NonNegative, NonNegative, NonNegative, NonNegative],
    AfterValidator(_corners),
    Field(description="four frequencies in hertz, low to high"),
]
Key = Annotated[
    str | Annotated[list[str], Field(min_length=1, max_length=4)],
    Field(description="a label, or a list of them"),
]
Per = Annotated[Key, Field(description="trace, gather, survey, a label such as shot, or a list of labels")]
CountOrAuto = Annotated[Count | Literal["auto"], Field(description="a whole number, or auto")]
InputFile = Annotated[str, _path_type(InputPath)]
OutputFile = Annotated[str, _path_type(OutputPath)]


def plain(value: Any) -> Any:
    """A value as lists, dicts, numbers and text, the way that a flow file or a history holds it."""
    if isinstance(value, BaseModel):
        return {name: plain(item) for name, item in value if item is not None}
    if isinstance(value, xr.Dataset | InputPath | OutputPath | Labelled):
        return value
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, xr.DataArray) and value.ndim:
        values = Labelled(value.values.tolist())
        values.source = value
        return values
    if isinstance(value, xr.DataArray):
        return value.values.tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def paths_in(value: Any, kind: type[str]) -> list[str]:
    """The files of one kind, `InputPath` or `OutputPath`, that checked parameters name at any depth."""
    value = plain(value)
    if isinstance(value, xr.Dataset):
        return list(value.attrs.get("inputs", [])) if kind is InputPath else []
    if isinstance(value, dict | list):
        return [
            p for item in (value.values() if isinstance(value, dict) else value) for p in paths_in(item, kind)
        ]
    return [str(value)] if isinstance(value, kind) else []


def recorded(value: Any) -> Any:
    """Parameters as JSON. A Dataset stands as the store that it came from, or else as its own history."""
    value = plain(value)
    if isinstance(value, xr.Dataset):
        stored = cube.is_sealed(value) and value.attrs.get("stored_at")
        return stored or {"history": cube.history(cube.with_edits_noted(value))}
    if isinstance(value, dict):
        return {key: recorded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [recorded(item) for item in value]
    return str(value) if isinstance(value, str) else value

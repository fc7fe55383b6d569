"""The ways to write a value that varies over the survey, and the one form that they all become."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, ValidationInfo

from seisdecon_stages import cube
from seisdecon_stages.engine import runs
from seisdecon_stages.errors import InputError
from seisdecon_stages.parameters.params import InputFile, Labelled, Number, Settings, locate, plain

KEYS = (("inline", "crossline"), ("x", "y"), ("cmp",), ("shot",), ("source",), ("receiver",))
"""The columns that may say where a pick is. Where a table has several that the survey has too, the first."""

KEY_COLUMNS = tuple(name for key in KEYS for name in key)


@dataclass(frozen=True)
class Quantity:
    """One kind of value, such as a stacking velocity."""

    name: str
    values: tuple[str, ...]
    """Its columns."""
    along: str
    """The column that it is a function of at each place: `time`, `offset` or `frequency`."""
    keyed: bool = True
    """Whether it may differ from place to place."""
    per_trace: bool = False
    """Whether a list is one value for each trace rather than rows, and a word a label, never a file."""

    @property
    def layouts(self) -> list[tuple[str, ...]]:
        """The columns that a table needs. Without names, their count picks the first that fits."""
        plain = (self.along, *self.values)
        if not self.keyed:
            return [plain]
        constant = [(name, *self.values) for name in KEY_COLUMNS] * (self.along == "offset")
        return [plain, ("cmp", *plain), *constant]


class OfLabel(Settings):
    """The value is that of a label."""

    label: str


class OfTraces(Settings):
    """The value is given for each trace, or along some dimensions of the cube."""

    values: list[Any]
    dims: list[str] | None = None


@dataclass(frozen=True)
class Picks:
    """Rows of a quantity, by column."""

    columns: dict[str, np.ndarray]
    place: Callable[[int], str]
    """Where a row stands, for a message."""
    units: dict[str, str]
    origin: str


def forms_of(quantity: Quantity, simple: Any, description: str) -> Any:
    """The type of a parameter that takes `simple` values, such as a number, or any form of a field."""
    column = Annotated[list[Number], Field(min_length=1)]
    rows = Annotated[list[column], Field(min_length=1)]
    each = OfLabel | OfTraces if quantity.keyed and len(quantity.values) == 1 else rows
    union = each | rows | dict[str, column] | InputFile
    return Annotated[
        union if simple is None else simple | union,
        BeforeValidator(partial(_as_form, quantity)),
        Field(description=description),
    ]


def read_picks(quantity: Quantity, value: Any) -> Picks:
    """The rows of a number, a list of rows, columns by name, or a table file."""
    if isinstance(value, str):
        optional = (quantity.along, *KEY_COLUMNS) if quantity.keyed else ()
        table = runs.current().files.read_table(value, quantity.layouts, optional)
        return Picks(table.columns, table.place, table.units, table.path)
    if isinstance(value, Mapping):
        columns = {name: np.asarray(column, float) for name, column in value.items()}
    elif isinstance(value, list):
        columns = dict(zip(_layout(quantity, value), np.array(value, float).T, strict=True))
    else:
        columns = dict(zip(quantity.values, np.array(value, float, ndmin=1)[:, None], strict=True))
    sizes = {name: len(column) for name, column in columns.items()}
    if odd := [name for name, size in sizes.items() if size != sizes[quantity.values[0]]]:
        raise InputError(
            f"{quantity.values[0]} has {sizes[quantity.values[0]]} values for {sizes[odd[0]]} of {odd[0]}."
        )
    return Picks(columns, lambda row: f"{quantity.name}, row {row + 1}", {}, quantity.name)


def without_files(quantity: Quantity, value: Any) -> Any:
    """The same value with the rows of a table in place of its path, so that filters can carry it."""
    if not isinstance(value, str):
        return value
    return _listed(quantity, read_picks(quantity, value).columns)


def columns_of(array: xr.DataArray, quantity: Quantity) -> dict[str, np.ndarray]:
    """Values against `along` and perhaps a key, as columns. They are NaN where nothing is picked."""
    array = array.transpose(..., quantity.along).compute()
    found, functions = np.isfinite(array.values), array.size // array.sizes[quantity.along]
    if not found.any():
        raise InputError("the scan has no picks. Widen its velocities, or lower its threshold.")

    def spread(name: str) -> np.ndarray:
        return array[name].broadcast_like(array).transpose(*array.dims).values

    keys = [key for key in KEYS if functions > 1 and set(key) <= set(array.coords)]
    keys = [
        k
        for k in keys
        if len(np.unique(np.stack([spread(n)[..., 0].ravel() for n in k]), axis=1).T) == functions
    ]
    if functions > 1 and not keys:
        raise InputError(
            "the scan's gathers have no cmp of their own to place picks at. Scan with per='survey', or "
            "select one gather."
        )
    names = [*(keys[0] if keys else ()), quantity.along]
    return {name: spread(name)[found] for name in names} | {quantity.values[0]: array.values[found]}


def _layout(quantity: Quantity, rows: list[Any]) -> tuple[str, ...]:
    layouts = [*quantity.layouts[:2], *[(*cube.GRID, *quantity.layouts[0])] * quantity.keyed]
    widths = {len(row) if isinstance(row, list) else 0 for row in rows}
    if found := [layout for layout in layouts if {len(layout)} == widths]:
        return found[0]
    raise InputError("expected rows of " + " or ".join(f"[{', '.join(names)}]" for names in layouts))


def _listed(quantity: Quantity, columns: Mapping[str, Any]) -> Any:
    """Columns as a history holds them: as rows, where those need no names."""
    layout = next((names for names in quantity.layouts[:2] if set(names) == set(columns)), None)
    if layout is None or quantity.per_trace or len({np.size(column) for column in columns.values()}) > 1:
        return {name: np.ravel(column).tolist() for name, column in columns.items()}
    return np.stack([np.ravel(np.asarray(columns[name], float)) for name in layout], axis=1).tolist()


def _as_form(quantity: Quantity, value: Any, info: ValidationInfo) -> Any:
    """A scan, a labelled array, a DataFrame or a mapping, in a form that a history can hold."""
    single = quantity.keyed and len(quantity.values) == 1
    if isinstance(value, xr.Dataset):
        value = _from_dataset(quantity, value)
    if isinstance(value, Labelled):
        value = _from_array(quantity, value.source) if len(quantity.values) == 1 else list(value)
    if isinstance(value, str):
        path = locate(value, (info.context or {}).get("base"))
        is_file = not quantity.per_trace and ("://" in path or os.path.exists(path))
        return OfLabel(label=value) if single and value.isidentifier() and not is_file else value
    if isinstance(value, list) and quantity.per_trace:
        return OfTraces(values=value)
    if isinstance(value, list) and any(isinstance(row, list) for row in value):
        _layout(quantity, value)
    if not hasattr(value, "keys"):
        return value
    if single and ("label" in value or "values" in value):
        return (OfLabel if "label" in value else OfTraces).model_validate(value)
    if all(name in value for name in quantity.values):
        wanted = (*KEY_COLUMNS * quantity.keyed, quantity.along, *quantity.values)
        names = [name for name in value if name in wanted or (isinstance(value, Mapping) and quantity.keyed)]
        return _listed(quantity, {name: value[name] for name in names})
    if not quantity.keyed:
        return [list(row) for row in value.items()]
    if single:
        example = (
            f"{{cmp: [1, 900], {'time: [0, 0], ' * (quantity.along == 'time')}{quantity.values[0]}: [...]}}"
        )
        raise ValueError(f"a table has {quantity.values[0]} and the labels that it follows, as in {example}")
    return value


def _from_dataset(quantity: Quantity, given: xr.Dataset) -> Any:
    name = next((name for name in ("picks", *quantity.values) if name in given), None)
    if name is None:
        raise ValueError(f"this Dataset has no '{quantity.values[0]}'")
    if name == "picks" or (len(quantity.values) == 1 and quantity.along in given[name].dims):
        return plain(given[name])
    names = [n for n in (*KEY_COLUMNS, quantity.along, *quantity.values) if n in given]
    columns = xr.broadcast(*(given[n] for n in names))
    return {n: c.transpose(*columns[-1].dims).values.ravel() for n, c in zip(names, columns, strict=True)}


def _from_array(quantity: Quantity, array: xr.DataArray) -> Any:
    dims = [str(dim) for dim in array.dims]
    if quantity.along in dims and quantity.along in array.coords and quantity.along != "offset":
        return columns_of(array, quantity)
    if not quantity.keyed:
        return (
            np.transpose([array[dims[0]].values, array.values]).tolist()
            if len(dims) == 1
            else array.values.tolist()
        )
    if len(dims) == 1 and dims[0] in {"offset", *KEY_COLUMNS} & set(array.coords):
        ordered = array.sortby(dims[0])
        return {dims[0]: ordered[dims[0]].values, quantity.values[0]: ordered.values}
    is_rows = len(dims) == 2 and not quantity.per_trace and not set(dims) & {*cube.LABELS, "trace"}
    return array.values.tolist() if is_rows else OfTraces(values=array.values.tolist(), dims=dims)

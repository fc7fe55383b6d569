"""The ways to write a value that varies over the survey, and the one form that they all become."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field, ValidationInfo

from seisdecon_stages import cube
from seisdecon_stages.cube import columns as headers
from seisdecon_stages.cube import units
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
    def optional(self) -> tuple[str, ...]:
        """The columns that a table may have besides."""
        return (self.along, *KEY_COLUMNS) if self.keyed else ()

    @property
    def layouts(self) -> list[tuple[str, ...]]:
        """The columns that a table needs. Without names, their count picks the first that fits."""
        plain = (self.along, *self.values)
        if not self.keyed:
            return [plain]
        constant = [(name, *self.values) for name in (*KEY_COLUMNS, "channel")] * (self.along == "offset")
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


def read_picks(quantity: Quantity, value: Any, survey: xr.Dataset) -> Picks:
    """The rows of a number, a list of rows, columns by name, or a table file, in the survey's units."""
    picks = _as_given(quantity, value, cube.label_names(survey))
    unit, angles = survey.attrs.get("units"), survey.attrs.get("coordinate_units")
    columns, converted = units.in_length_unit(picks.columns, picks.units, unit)
    if "velocity" in converted and unit:
        runs.warn(
            f"{picks.origin} has velocities in {picks.units['velocity']}, and the survey's distances are in "
            f"{unit}, so they are converted. If the survey is wrong about that, take the unit off the table."
        )
    angles = None if angles in ("m", "ft") else angles
    for name in (name for name in "xy" if name in picks.units and np.ptp(columns[name])):
        if (picks.units[name] == "degrees") != bool(angles) or angles == "DMS":
            raise InputError(
                f"{picks.origin} has {name} in {picks.units[name]}, and the survey's coordinates are "
                f"{angles or 'lengths'}. Give the picks in the survey's coordinates."
            )
        columns[name] = columns[name] * (3600 if angles == "arc seconds" else 1)
    return replace(picks, columns=columns)


def _as_given(quantity: Quantity, value: Any, labels: list[str]) -> Picks:
    stated: dict[str, str] = {}
    if isinstance(value, str):
        table = runs.current().files.read_table(value, quantity.layouts, quantity.optional)
        columns = dict(table.columns)
        channel = columns.get("channel", ())
        if quantity.along in columns and len(np.unique(channel)) == len(channel):
            columns.pop("channel", None)  # it only says on which traces one curve was picked
        return Picks(columns, table.place, table.units, table.path)
    if isinstance(value, Mapping):
        columns = {}
        for cell, known in _meanings(quantity, value).items():
            name = cell if known is None or (cell in labels and known not in quantity.values) else known
            column, written = np.asarray(value[cell], float), headers.unit(cell) if name != cell else None
            columns[name], unit = units.standard(quantity.name, name, written or "", column)
            if unit is None:
                runs.warn(units.unknown(quantity.name, name, str(written)))
            elif unit:
                stated[name] = unit
    elif isinstance(value, list):
        columns = dict(zip(_layout(quantity, value), np.array(value, float).T, strict=True))
    else:
        columns = dict(zip(quantity.values, np.array(value, float, ndmin=1)[:, None], strict=True))
    sizes = {name: len(column) for name, column in columns.items()}
    if odd := [name for name, size in sizes.items() if size != sizes[quantity.values[0]]]:
        raise InputError(
            f"{quantity.values[0]} has {sizes[quantity.values[0]]} values for {sizes[odd[0]]} of {odd[0]}."
        )
    return Picks(columns, lambda row: f"{quantity.name}, row {row + 1}", stated, quantity.name)


def without_files(quantity: Quantity, value: Any, survey: xr.Dataset) -> Any:
    """The same value with the rows of a table in place of its path, so that filters can carry it."""
    if not isinstance(value, str):
        return value
    return _listed(quantity, read_picks(quantity, value, survey).columns)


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


def _meanings(quantity: Quantity, table: Any) -> dict[Any, str | None]:
    """The column that each name stands for, as in a file. One that is spelt out outranks other spellings."""
    cells = list(table.keys())
    wanted = {*quantity.optional, *(name for layout in quantity.layouts for name in layout)}
    found = headers.names([str(cell) for cell in cells], quantity.layouts, quantity.optional)
    names = [c if c in wanted else None if n in cells else n for c, n in zip(cells, found, strict=True)]
    names = [None if n in KEY_COLUMNS and n in names[:at] else n for at, n in enumerate(names)]
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"two columns are both {twice[0]}.")
    return dict(zip(cells, names, strict=True))


def _of_frame(quantity: Quantity, frame: Any, meanings: dict[Any, str | None]) -> list[Any]:
    """The columns of a DataFrame that count. It may have any others, but a key is not ignored in silence."""
    used = [cell for cell, name in meanings.items() if name and name != "channel"]
    others = [c for c in meanings if c not in used and headers.is_key(str(c)) and len(set(frame[c])) > 1]
    if quantity.keyed and len(used) == len(quantity.values):
        return [*used, *others]
    if others:
        runs.warn(f"{quantity.name}: the column '{others[0]}' looks like a key and varies, but is not used.")
    return used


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
    meanings = _meanings(quantity, value)
    if set(quantity.values) <= set(meanings.values()):
        if isinstance(value, Mapping):
            names = [cell for cell, name in meanings.items() if name or quantity.keyed]
        else:
            names = _of_frame(quantity, value, meanings)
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

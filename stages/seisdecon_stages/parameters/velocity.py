"""Stacking velocities: the forms that a user may give, and their values on the time axis."""

import re
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import BeforeValidator, Field

from seisdecon_stages import cube
from seisdecon_stages.engine import groups, ports
from seisdecon_stages.errors import InputError, warn
from seisdecon_stages.parameters.params import InputFile, Labelled, Number, Velocity, plain
from seisdecon_stages.parameters.windows import interpolate

_LAYOUTS = [("time", "velocity"), ("cmp", "time", "velocity")]


def pick_columns(picks: xr.DataArray) -> dict[str, np.ndarray]:
    """The table of velocities against time, and perhaps cmp. They are NaN where nothing is picked."""
    picks = picks.transpose(..., "time").compute()
    found, functions = np.isfinite(picks.values), picks.size // picks.sizes["time"]
    if not found.any():
        raise InputError("the scan has no picks. Widen its velocities, or lower its threshold.")
    if functions > 1 and ("cmp" not in picks.coords or np.unique(picks["cmp"]).size < functions):
        raise InputError(
            "the scan's gathers have no cmp of their own to place picks at. Scan with per='survey', or "
            "select one gather."
        )
    names = ["cmp", "time"] if functions > 1 else ["time"]
    columns = {name: picks[name].broadcast_like(picks).transpose(*picks.dims).values[found] for name in names}
    return columns | {"velocity": picks.values[found]}


def _as_rows(value: Any) -> Any:
    """A scan, a labelled array, a DataFrame or a mapping of columns becomes rows, as a history holds."""
    if isinstance(value, xr.Dataset) and "picks" in value:
        value = plain(value["picks"])
    if isinstance(value, Labelled) and "time" in value.source.dims:
        value = pick_columns(value.source)
    if hasattr(value, "keys") and all(name in value for name in ("time", "velocity")):
        names = [name for name in ("cmp", "time", "velocity") if name in value]
        columns = [value[name] for name in names]
        if isinstance(value, xr.Dataset):
            columns = [column.transpose(*columns[-1].dims) for column in xr.broadcast(*columns)]
        return plain(np.stack([np.ravel(np.asarray(column, float)) for column in columns], axis=1))
    return value


VelocityField = Annotated[
    Velocity
    | Annotated[list[tuple[Number, Number]], Field(min_length=1)]
    | Annotated[list[tuple[Number, Number, Number]], Field(min_length=1)]
    | InputFile,
    BeforeValidator(_as_rows),
    Field(
        description="a positive number; rows of [time, velocity] or [cmp, time, velocity]; or a table "
        "file with those columns",
    ),
]


@dataclass(frozen=True)
class Velocities:
    """Velocity functions as the moveout kernels take them."""

    functions: np.ndarray
    """Distance per sample at each sample, with one row for each picked cmp."""
    place: Any
    """Each trace's fractional row."""


def velocity_rows(velocity: VelocityField) -> Any:
    """The velocities with no reference to a file, so that filters can carry them."""
    if not isinstance(velocity, str):
        return velocity
    columns = ports.files.read_table(velocity, _LAYOUTS).columns
    return np.stack([columns[name] for name in _LAYOUTS[1] if name in columns], axis=1).tolist()


def sample_velocities(survey: xr.Dataset, velocity: VelocityField) -> Velocities:
    """Interpolate linearly in time and then in cmp, holding the end values."""
    if isinstance(velocity, str):
        table = ports.files.read_table(velocity, _LAYOUTS)
        columns, place = table.columns, table.place
        _doubt_unit(survey, table)
    else:
        rows = np.array([(0.0, velocity)] if isinstance(velocity, int | float) else velocity)
        columns = dict(zip(("cmp", "time", "velocity")[-rows.shape[1] :], rows.T, strict=True))
        place = lambda row: f"velocity, row {row + 1}"  # noqa: E731
    times, speeds = columns["time"], columns["velocity"]
    cmps, group = np.unique(columns.get("cmp", np.zeros(len(times))), return_inverse=True)
    axis = survey["time"].values
    if (speeds <= 0).any():
        row = int(np.argmax(speeds <= 0))
        raise InputError(f"{place(row)}: a velocity must be above zero, not {speeds[row]:g}.")
    if times.max() > max(20 * axis[-1], 30):
        raise InputError(
            f"{place(int(times.argmax()))}: the time {times.max():g} s is far past the end of the record at "
            f"{axis[-1]:g} s. Times are in seconds, and come before velocities. A table in milliseconds "
            "needs a header such as 'time (ms)'."
        )
    _doubt_picks(survey, speeds, cmps)
    functions = np.empty((len(cmps), len(axis)))
    order = np.argsort(group, kind="stable")
    for number, picks in enumerate(np.split(order, np.cumsum(np.bincount(group))[:-1])):
        if (late := np.diff(times[picks]) <= 0).any():
            before, row = picks[late.argmax()], picks[late.argmax() + 1]
            raise InputError(
                f"{place(row)}: times must increase, but {times[row]:g} follows {times[before]:g}."
            )
        functions[number] = np.interp(axis, times[picks], speeds[picks])
    functions *= cube.sample_interval(survey)
    if len(cmps) == 1:
        return Velocities(functions, 0.0)
    cmp = cube.label(survey, "cmp").to_base_variable()
    return Velocities(functions, interpolate(cmp, cmps, np.arange(len(cmps))))


def _doubt_unit(survey: xr.Dataset, table: ports.Table) -> None:
    stated = table.units.get("velocity", "")
    unit = "ft" if re.match("k?ft|feet", stated) else "m" if re.match("k?m[/_p]", stated) else None
    if {unit, survey.attrs.get("units")} == {"m", "ft"}:
        warn(
            f"{table.path} has velocities in {stated}, and the survey's distances are in "
            f"{survey.attrs['units']}. Nothing is converted: velocities must be in the unit of the offsets."
        )


def _doubt_picks(survey: xr.Dataset, speeds: np.ndarray, cmps: np.ndarray) -> None:
    """Warn of velocities that cannot be meant for this survey. Lazy labels are not read for it."""

    def at_hand(name: str) -> bool:
        return name in survey and not survey[name].chunks and not survey["live"].chunks

    if speeds.max() < 30 and at_hand("offset"):
        _, far = groups.live_range(survey, abs(survey["offset"].variable.to_base_variable()))
        if far > speeds.max() * survey["time"][-1]:
            warn(
                f"the velocities reach only {speeds.max():g}, which moves far traces off the record. They "
                "are in survey units per second. A table in km/s needs a header such as 'velocity (km/s)'."
            )
    if len(cmps) > 1 and at_hand("cmp"):
        low, high = groups.live_range(survey, survey["cmp"].variable)
        if low < high and (cmps[-1] < low or cmps[0] > high):
            warn(
                f"the velocities are picked at cmp {cmps[0]:.10g} to {cmps[-1]:.10g}, and the survey has cmp "
                f"{low:.10g} to {high:.10g}. Every trace gets the nearest function."
            )

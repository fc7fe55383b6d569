"""Design windows: which samples of each trace a measurement uses."""

from typing import Annotated, Any

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.engine import ports
from seisdecon_stages.errors import InputError
from seisdecon_stages.parameters.params import InputFile, Interval, Number, Settings, Velocity


class Hyperbolic(Settings):
    """A window whose ends follow `t² = t0² + x²/v²`."""

    times: Interval
    velocity: Velocity


Window = Annotated[
    Interval
    | Hyperbolic
    | Annotated[list[tuple[Number, Number, Number]], Field(min_length=1)]
    | InputFile
    | None,
    Field(
        description="[start, end] in seconds; {times: [start, end], velocity: V}; rows of "
        "[offset, start, end]; or a table file with those columns"
    ),
]


def window_times(survey: xr.Dataset, window: Window) -> tuple[Any, Any]:
    """Start and end in seconds: numbers, or labelled arrays where the window follows offset."""
    time = survey["time"].values
    if window is None:
        return float(time[0]), float(time[-1])
    if isinstance(window, tuple):
        _check_inside(survey, *window)
        return window
    offset = abs(cube.label(survey, "offset").to_base_variable()).fillna(0)
    if isinstance(window, Hyperbolic):
        _check_inside(survey, *window.times)
        start, end = (np.hypot(max(t, 0.0), offset / window.velocity) for t in window.times)
        return start, end
    offsets, starts, ends = _rows(window)
    _check_inside(survey, starts.min(), ends.min())
    return interpolate(offset, offsets, starts), interpolate(offset, offsets, ends)


def window_samples(survey: xr.Dataset, window: Window, at_least: int = 1) -> tuple[Any, Any]:
    """The first sample of the window and the one after its last, as per-trace values for a kernel."""
    start, end = window_times(survey, window)
    t0, dt, samples = cube.start_time(survey), cube.sample_interval(survey), survey.sizes["time"]
    first = np.ceil((start - t0) / dt - 1e-3).clip(0, samples).astype(np.int64)
    stop = (np.floor((end - t0) / dt + 1e-3) + 1).clip(0, samples).astype(np.int64)
    if np.ndim(first) == 0 and stop - first < at_least:
        raise InputError(
            f"the design window holds {max(int(stop - first), 0)} samples, and needs at least {at_least} "
            "for this gap and length. Widen the window or shorten the filter."
        )
    return first, stop


def interpolate(label: xr.Variable, at: Any, values: Any) -> xr.Variable:
    """A function of a label, linear between the given points and constant beyond them."""
    keywords = {"xp": np.asarray(at, float), "fp": np.asarray(values, float)}
    return xr.apply_ufunc(np.interp, label, kwargs=keywords, dask="parallelized", output_dtypes=[float])


def _rows(window: Any) -> np.ndarray:
    if isinstance(window, str):
        table = ports.files.read_table(window, [("offset", "start", "end")])
        rows, place = np.stack([table.columns[name] for name in ("offset", "start", "end")]), table.place
    else:
        rows, place = np.array(window, float).T, lambda row: f"window, row {row + 1}"
    for row, (offset, start, end) in enumerate(rows.T):
        if offset < 0 or (row and offset <= rows[0, row - 1]):
            raise InputError(
                f"{place(row)}: offsets must increase from zero or above, but this is {offset:g}."
            )
        if end <= start:
            raise InputError(
                f"{place(row)}: the window ends at {end:g} s, not after its start at {start:g} s."
            )
    return rows


def _check_inside(survey: xr.Dataset, start: float, end: float) -> None:
    """An end a little past the record is read as the record's end; one far past it is a mistake."""
    first, last = survey["time"].values[[0, -1]]
    if start > last or end < first or end > last + max(10 * (last - first), 1.0):
        hint = " Times are in seconds, not milliseconds." if end >= 20 else ""
        raise InputError(
            f"the window {start:g} to {end:g} s lies outside the record, which runs from {first:g} to "
            f"{last:g} s.{hint}"
        )

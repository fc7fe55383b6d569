"""The survey cube: its schema, labels, time axis and blocks.

A survey is a plain Dataset whose `amplitude` has one or two trace dimensions and then `time`. Labels are
coordinates over the trace dimensions, in NumPy or Dask arrays. All but `time` are optional.
"""

import math
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import MaterializedLayer

from seisdecon_stages import limits
from seisdecon_stages.errors import InputError, suggest

FORMAT_VERSION = 1

POSITIONS = ("source_x", "source_y", "receiver_x", "receiver_y")
GEOMETRY = ("shot", "source", "receiver", "offset", "cmp", *POSITIONS)

ABSENT = -1
"""The value of integer labels at places in the cube that hold no trace; float labels are NaN there."""

Chunks = tuple[tuple[int, ...], ...]


def as_cube(survey: object) -> xr.Dataset:
    """The survey with lazy float32 amplitudes, whole traces in each block, and a `live` label."""
    if not isinstance(survey, xr.Dataset) or "amplitude" not in survey:
        raise InputError(
            f"expected a survey (an xarray Dataset with 'amplitude', as open_survey returns), "
            f"not this {type(survey).__name__}."
        )
    if "time" not in survey["amplitude"].dims or "time" not in survey.coords:
        raise InputError("the survey's amplitude needs a 'time' dimension, with times in seconds.")
    if survey["amplitude"].ndim == 1:
        survey = survey.assign(
            {n: survey[n].expand_dims("trace") for n in ("amplitude", "header") if n in survey}
        )
    amplitude = survey["amplitude"].variable.transpose(..., "time")
    if amplitude.ndim > 3:
        raise InputError(f"a survey has one or two dimensions before time, not {amplitude.dims[:-1]}.")
    if amplitude.size == 0:
        raise InputError(f"the survey is empty: its sizes are {dict(amplitude.sizes)}.")
    data = amplitude.data
    if not isinstance(data, da.Array):
        data = da.from_array(data, chunks=(*block_shape(data.shape[:-1], data.shape[-1]), -1))
    elif data.numblocks[-1] > 1:
        data = data.rechunk({data.ndim - 1: -1})
    survey = survey.assign(amplitude=amplitude.copy(data=data.astype(np.float32)))
    if "live" not in survey:
        survey = survey.assign_coords(live=True)
    labels = {name: survey.variables[name] for name in label_names(survey)}
    held = {name: _in_memory(item.data) for name, item in labels.items() if item.chunks}
    return survey.assign_coords(
        {n: labels[n].copy(data=data) for n, data in held.items() if data is not None}
    )


def _in_memory(label: da.Array) -> np.ndarray | None:
    """A label that `Dataset.chunk` only wrapped, as the array that it was, which needs no pass."""
    graph = label.__dask_graph__()
    if len(graph.layers) > 1 or not isinstance(graph.layers[label.name], MaterializedLayer):
        return None
    parts = np.empty(label.numblocks, object)
    for index in np.ndindex(label.numblocks):
        parts[index] = graph.layers[label.name][label.name, *index]
    return np.block(parts.tolist()) if all(isinstance(part, np.ndarray) for part in parts.flat) else None


def trace_dims(survey: xr.Dataset) -> tuple[str, ...]:
    """The dimensions before time."""
    return tuple(str(dim) for dim in survey["amplitude"].dims[:-1])


def trace_shape(survey: xr.Dataset) -> tuple[int, ...]:
    """The sizes of the dimensions before time."""
    return survey["amplitude"].shape[:-1]


def trace_chunks(survey: xr.Dataset) -> Chunks:
    """The blocks along the dimensions before time."""
    return survey["amplitude"].data.chunks[:-1]


def block_shape(shape: tuple[int, ...], samples: int) -> tuple[int, ...]:
    """Traces per block along each trace dimension: whole gathers, unless one gather is too large."""
    total = math.prod(shape) * samples * 4
    size = min(max(limits.BLOCK_BYTES, total // limits.MANY_BLOCKS), limits.MAX_BLOCK_BYTES)
    traces = max(1, size // (4 * samples))
    if len(shape) == 1:
        return (min(traces, shape[0]),)
    if shape[1] * samples * 4 > limits.MAX_BLOCK_BYTES:
        return (1, traces)
    return (min(max(1, traces // shape[1]), shape[0]), shape[1])


def label_names(survey: xr.Dataset) -> list[str]:
    """The variables that hold at most one value for each trace."""
    dims = set(trace_dims(survey))
    return [str(name) for name, item in survey.variables.items() if set(item.dims) <= dims]


def label(survey: xr.Dataset, name: str) -> xr.Variable:
    """A label, with an error that says how to supply it when the survey has none."""
    if name in label_names(survey) or name in trace_dims(survey):
        return survey[name].variable
    if name in GEOMETRY:
        raise InputError(
            f"this needs each trace's {name}, and the survey has none. Supply it when opening the file: "
            "'geometry' takes a table, SPS files or a regular spread, and 'headers' names other header "
            "bytes. 'seisdecon info' shows what was found."
        )
    raise InputError(f"the survey has no label '{name}'. {suggest(name, label_names(survey))}")


def spread(survey: xr.Dataset, value: Any) -> Any:
    """A number or labelled array as a bare array with one entry for each trace. Other dimensions follow."""
    variable = value.variable if isinstance(value, xr.DataArray) else value
    if not isinstance(variable, xr.Variable):
        variable = xr.Variable((), value)
    sizes = dict(zip(trace_dims(survey), trace_shape(survey), strict=True))
    sizes |= {str(dim): size for dim, size in variable.sizes.items() if dim not in sizes}
    return variable.to_base_variable().set_dims(sizes).data


def present(survey: xr.Dataset) -> xr.Variable:
    """True where the cube holds a trace, live or not; false where it is padded."""
    if "trace_index" not in survey:
        return xr.Variable((), True)
    return survey["trace_index"].variable.to_base_variable() >= 0


def channel_labels(numbers: np.ndarray, filled: np.ndarray) -> dict[str, Any]:
    """The `channel` axis of a shot cube, whose `filled` places have these recorded channel numbers.

    Numbers that rise alike in every shot are the axis. Otherwise it counts places, and they get a label.
    """
    axis = numbers[filled.all(axis=1).argmax()]
    if axis[0] >= 0 and (axis[1:] > axis[:-1]).all() and ((numbers == axis) | ~filled).all():
        return {"channel": axis.astype(np.promote_types(axis.dtype, np.int64))}
    return {"channel": np.arange(1, len(axis) + 1), "record_channel": (("shot", "channel"), numbers)}


def padding(dtype: np.dtype) -> Any:
    """What a label of this type holds where the cube is padded."""
    return {"f": np.nan, "i": ABSENT, "U": "", "O": ""}.get(dtype.kind, 0)


def sample_interval(survey: xr.Dataset) -> float:
    """Seconds between samples."""
    time = np.asarray(survey["time"].values, dtype=np.float64)
    if time.size == 1:
        if "sample_interval" not in survey.attrs:
            raise InputError("the traces have one sample, so they have no sample interval.")
        return float(survey.attrs["sample_interval"])
    dt = (time[-1] - time[0]) / (time.size - 1)
    if not dt > 0 or np.abs(np.diff(time) - dt).max() > 0.01 * dt:
        raise InputError("the survey's times must increase in equal steps.")
    stated = survey.attrs.get("sample_interval")
    if stated and abs(stated - dt) * (time.size - 1) <= 1.01e-9:  # the axis is rounded to the nanosecond
        return float(stated)
    digits = 6 if survey["time"].dtype == np.float32 else 10
    return float(f"{dt:.{digits}g}")


def start_time(survey: xr.Dataset) -> float:
    """True time of the first sample."""
    return float(survey["time"].values[0])


def time_axis(start: float, dt: float, samples: int) -> np.ndarray:
    """Sample times, rounded to the nanosecond so that `sel(time=0.6)` finds its sample."""
    return np.round(start + dt * np.arange(samples), 9)


def to_samples(survey: xr.Dataset, seconds: float, name: str) -> int:
    """A duration as a count of samples, which is at least one and fits in the record."""
    dt, samples = sample_interval(survey), survey.sizes["time"]
    if seconds / dt > samples:
        hint = f" Times are in seconds: for {seconds:g} ms write {seconds / 1000:g}." if seconds >= 2 else ""
        raise InputError(f"{name} is {seconds:g} s, longer than the {samples * dt:g} s record.{hint}")
    count = round(seconds / dt)
    if count < 1:
        raise InputError(f"{name} is {seconds:g} s, less than the sample interval of {dt:g} s.")
    return count


def check_band(survey: xr.Dataset, highest: float, name: str) -> None:
    """Refuse a frequency above Nyquist."""
    dt = sample_interval(survey)
    if highest > 0.5 / dt * (1 + 1e-9):
        raise InputError(
            f"{name} reaches {highest:g} Hz, above the Nyquist frequency of {0.5 / dt:g} Hz "
            f"(sample interval {dt:g} s)."
        )


def with_amplitude(survey: xr.Dataset, data: da.Array) -> xr.Dataset:
    """The survey with other samples."""
    return survey.assign(amplitude=(survey["amplitude"].dims, data, survey["amplitude"].attrs))


def with_live(survey: xr.Dataset, live: xr.Variable) -> xr.Dataset:
    """The survey in which only traces that are live in both it and `live` are live."""
    both = survey["live"].variable & live
    return survey.assign_coords(live=(trace_dims(survey), spread(survey, both).copy()))


def history(item: xr.Dataset) -> list[dict[str, Any]]:
    """The steps that made a survey or filters, oldest first, each as `{"stage": ..., "parameters": ...}`."""
    steps = item.attrs.get("history")
    return list(steps) if isinstance(steps, list) else []


def with_step(
    result: xr.Dataset, source: xr.Dataset, name: str, parameters: Mapping[str, Any], chosen: Any = None
) -> xr.Dataset:
    """`result` with the history of `source` and one more step. `chosen` is what it settled from the data."""
    step = {"stage": name, "parameters": dict(parameters)} | ({"chosen": chosen} if chosen else {})
    steps = [*history(source), step]
    return result.assign_attrs(format_version=FORMAT_VERSION, history=steps)

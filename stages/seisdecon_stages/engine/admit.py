"""The way in: any Dataset that holds a survey, whatever xarray has done to it, as the engine's cube."""

from contextlib import suppress

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon_stages import cube, limits
from seisdecon_stages.engine import graphs, runs
from seisdecon_stages.errors import InputError

_MADE_UP = (
    "the survey has traces that xarray made by averaging or interpolating across others, so their raw "
    "headers mean nothing. Remove those with drop_vars('header'), and give the new traces their labels."
)


def admit(survey: object) -> xr.Dataset:
    """A user's survey as a cube, with a note in its history if it was changed outside any stage."""
    if not isinstance(survey, xr.Dataset) or cube.is_sealed(survey):
        return as_cube(survey)
    return _without_old_channels(as_cube(cube.with_edits_noted(survey)))


def as_cube(survey: object) -> xr.Dataset:
    """The survey with lazy float32 amplitudes, whole traces in each block, and a `live` label."""
    if not isinstance(survey, xr.Dataset) or "amplitude" not in survey:
        raise InputError(
            f"expected a survey (an xarray Dataset with 'amplitude', as open_survey returns), "
            f"not this {type(survey).__name__}."
        )
    if "time" not in survey["amplitude"].dims or "time" not in survey.coords:
        raise InputError("the survey's amplitude needs a 'time' dimension, with times in seconds.")
    if survey["amplitude"].dtype.kind not in "biuf" or survey["time"].dtype.kind not in "iuf":
        raise InputError(
            f"amplitude and time must be real numbers, not {survey['amplitude'].dtype} and "
            f"{survey['time'].dtype}."
        )
    survey = _laid_out(survey)
    amplitude = survey["amplitude"].variable.transpose(..., "time")
    if amplitude.ndim > 3:
        raise InputError(f"a survey has one or two dimensions before time, not {amplitude.dims[:-1]}.")
    if amplitude.size == 0:
        raise InputError(f"the survey is empty: its sizes are {dict(amplitude.sizes)}.")
    data = amplitude.data
    if not isinstance(data, da.Array):
        data = da.from_array(data, chunks=(*cube.block_shape(data.shape[:-1], data.shape[-1]), -1))
    elif data.numblocks[-1] > 1:
        data = data.rechunk({data.ndim - 1: -1})
    survey = survey.assign(amplitude=amplitude.copy(data=data.astype(np.float32)))
    labels = {name: survey.variables[name] for name in cube.label_names(survey)}
    held = {name: graphs.in_memory(item.data) for name, item in labels.items() if item.chunks}
    survey = survey.assign_coords(
        {n: labels[n].copy(data=data) for n, data in held.items() if data is not None}
    )
    return _with_interval(_with_padding(survey))


def _laid_out(survey: xr.Dataset) -> xr.Dataset:
    """At least one trace dimension, plain indexes, and the header and declared labels as coordinates."""
    if stacked := [
        dim for dim in survey["amplitude"].dims if getattr(survey.indexes.get(dim), "nlevels", 1) > 1
    ]:
        survey = survey.reset_index(stacked)
    dims = set(survey["amplitude"].dims) - {"time"}
    loose = [
        n for n, v in survey.data_vars.items() if n == "header" or (n in cube.LABELS and set(v.dims) <= dims)
    ]
    survey = survey.set_coords(loose)  # which xarray's arithmetic leaves alone
    if not dims:
        survey = survey.drop_vars("trace", errors="ignore")  # the number of a place in a longer list
        rows = {
            n: survey.variables[n].set_dims(("trace", *survey[n].dims))
            for n in ("amplitude", "header")
            if n in survey
        }
        survey = survey.assign(rows)
    return survey


def _with_padding(survey: xr.Dataset) -> xr.Dataset:
    """Mend the labels of the empty places that `reindex` and outer joins make, and fill with NaN."""
    if "live" not in survey:
        survey = _with_live(_without_padding_group(survey))
    header = survey.variables.get("header")
    if survey["live"].dtype != bool:
        numbers = [
            n
            for n in cube.label_names(survey)
            if cube.declared(n).type is int and survey[n].dtype.kind == "f"
        ]
        whole = [n for n in numbers if not (survey.variables[n].fillna(0) % 1).any()]
        gaps = survey.variables["live"].isnull()
        # Padding makes float32 of bytes, and they stay so when it is cut off. Interpolation makes float64.
        padded = header is None or header.dtype == np.float32 or gaps.any()
        if header is not None and header.dtype != np.uint8 and (whole != numbers or not padded):
            raise InputError(_MADE_UP)
        mended = {
            n: survey.variables[n].fillna(cube.ABSENT).astype(np.int64) for n in whole if n not in survey.dims
        }
        if "trace_index" not in survey and gaps.any():
            places = xr.Variable(gaps.dims, np.arange(gaps.size).reshape(gaps.shape))
            mended["trace_index"] = places.where(~gaps, cube.ABSENT)
        mended |= {} if header is None else {"header": header.fillna(0).astype(np.uint8)}
        amplitude = survey.variables["amplitude"].where(~gaps, np.float32(0))
        return survey.assign(amplitude=amplitude).assign_coords(
            mended | {"live": survey.variables["live"] == 1}
        )
    if header is not None and (header.dtype != np.uint8 or header.ndim != survey["amplitude"].ndim):
        raise InputError(_MADE_UP)
    if "trace_index" in survey and survey["trace_index"].dtype.kind == "f":
        raise InputError(
            "the label trace_index is no longer whole numbers, so traces cannot be told from padding."
        )
    return survey


def _with_live(survey: xr.Dataset) -> xr.Dataset:
    """xarray drops a label on which the two sides of a sum disagree. Then only the headers can tell."""
    live, header = cube.present(survey), survey.variables.get("header")
    has_headers = header is not None and header.ndim == survey["amplitude"].ndim
    if has_headers:
        stated = runs.current().files.stated_live(survey)
        live = (stated.compute() if survey["amplitude"].nbytes <= limits.IN_MEMORY_BYTES else stated) & live
    elif cube.is_stack(survey):
        live = (survey.variables["fold"] > 0) & live
    if has_headers or ("format_version" in survey.attrs and not cube.history(survey)):
        runs.warn(
            "the label 'live' is gone, as xarray drops it where the two sides of a sum disagree. "
            + ("Traces that the input's headers mark stay dead, but any" if has_headers else "Any")
            + " that were killed are live again. Kill them after the arithmetic, or on both sides."
        )
    return survey.assign_coords(live=live)


def _without_padding_group(survey: xr.Dataset) -> xr.Dataset:
    """`groupby` takes the label of the padding for one more value, and makes a trace of it."""
    for dim in (
        cube.trace_dims(survey) if "format_version" in survey.attrs and "trace_index" not in survey else ()
    ):
        if cube.declared(dim).type is int and dim in survey.indexes and survey.sizes[dim] > 1:
            numbers = survey[dim].values
            if cube.ABSENT in numbers and not np.isin([cube.ABSENT - 1, cube.ABSENT + 1], numbers).any():
                survey = survey.isel({dim: np.flatnonzero(numbers != cube.ABSENT)})
    return survey


def _without_old_channels(survey: xr.Dataset) -> xr.Dataset:
    """Channel numbers that the user has assigned outdate the file's, which stages would go by."""
    if not {"channel", "record_channel"} <= set(cube.label_names(survey)):
        return survey
    channel, recorded, live = (
        survey[name].variable.to_base_variable() for name in ("channel", "record_channel", "live")
    )
    beyond = (channel < 1) | (channel > cube.most_channels(survey))
    if beyond.any() and (beyond & live & (channel != recorded)).any():
        return survey.drop_vars("record_channel")
    return survey


def _with_interval(survey: xr.Dataset) -> xr.Dataset:
    """The attribute `sample_interval` follows the time axis, and goes where that has none."""
    if "sample_interval" not in survey.attrs:
        return survey
    with suppress(InputError):
        return survey.assign_attrs(sample_interval=cube.sample_interval(survey))
    survey.attrs = {key: value for key, value in survey.attrs.items() if key != "sample_interval"}
    return survey

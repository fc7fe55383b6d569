"""Synthetic surveys and their answers as lazy cubes."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from seisdecon.synthetic import traces
from seisdecon.synthetic.model import Model
from seisdecon_stages import cube, limits
from seisdecon_stages.parameters.checking import check
from seisdecon_stages.parameters.params import recorded

DIMS = ("shot", "channel")
WAVELET_SAMPLES = 64


def synthetic_survey(**settings: Any) -> xr.Dataset:
    """A lazy land or marine survey of any size, whose answers `synthetic_answers` gives.

    `seisdecon synth --list` describes the settings. The main ones are `shots`, `channels`, `samples`, `dt`,
    `noise`, `gains`, `statics`, `reverberation` and `seed`.
    """
    model = check(Model, settings, "synthetic_survey")
    survey = _cube(model, traces.recording)
    return cube.with_step(survey, survey, "synthetic_survey", recorded(dict(model)))


def synthetic_answers(**settings: Any) -> xr.Dataset:
    """The known answers for the survey that the same settings make.

    `amplitude` is the reflectivity of each trace, so the result is a survey too. `layering` and `velocity`
    are against zero-offset time. `source_wavelet`, `source_gain` and `source_static` are against
    `source_station`, and likewise for receivers.
    """
    model = check(Model, settings, "synthetic_answers")
    answers = _cube(model, traces.reflectivity)
    answers["layering"] = ("time", traces.layering(model))
    answers["velocity"] = model.velocity + model.gradient * answers["time"]
    last = model.labels(np.array([model.shots - 1]))
    for kind in ("source", "receiver"):
        dim, numbers = f"{kind}_station", np.arange(1, last[kind].max() + 1)
        if kind == "receiver" and model.shot_lines > 1:  # an unfinished last line ends short of the others
            numbers = np.arange(1, int(answers[kind].max()) + 1)
        station = model.stations(kind, numbers)
        spike = np.zeros((len(numbers), WAVELET_SAMPLES), np.float32)
        spike[:, 0] = 1
        answers.coords[dim] = numbers
        answers[f"{kind}_wavelet"] = ((dim, "lag"), traces.divide(spike, station["inverse"], 1))
        answers[f"{kind}_gain"], answers[f"{kind}_static"] = (dim, station["gain"]), (dim, station["static"])
    return answers.assign_coords(lag=cube.time_axis(0, model.dt, WAVELET_SAMPLES))


def _cube(model: Model, samples: Callable[[Model, np.ndarray], np.ndarray]) -> xr.Dataset:
    shape = (model.shots, model.channels)
    shots = da.arange(model.shots, chunks=cube.block_shape(shape, model.samples)[0])

    def lazy(function: Callable[..., np.ndarray], source: da.Array, dtype: Any, *tail: int) -> da.Array:
        axes = dict(enumerate((model.channels, *tail), 1))
        meta = np.empty((0,) * (1 + len(axes)), dtype)
        return da.blockwise(function, (0, *axes), source, (0,), new_axes=axes, meta=meta, token="synthetic")

    labels: dict[str, Any]
    if model.shots * model.channels <= limits.IN_MEMORY_LABELS:
        labels, live = model.labels(np.arange(model.shots)), np.ones(shape, bool)
    else:
        tables = shots.map_blocks(model.labels, meta=np.empty(0, object))
        labels = {
            name: lazy(itemgetter(name), tables, item.dtype)
            for name, item in model.labels(np.arange(1)).items()
        }
        live = lazy(partial(_live, model), shots, bool)
    coords = {name: (DIMS, values) for name, values in (labels | {"live": live}).items()} | {
        "shot": np.arange(1, model.shots + 1),
        "channel": np.arange(1, model.channels + 1),
        "time": ("time", cube.time_axis(0, model.dt, model.samples), {"units": "s"}),
    }
    amplitude = ((*DIMS, "time"), lazy(partial(samples, model), shots, np.float32, model.samples))
    return xr.Dataset({"amplitude": amplitude}, coords, {"units": "m", "sample_interval": model.dt})


def _live(model: Model, shots: np.ndarray) -> np.ndarray:
    return np.ones((len(shots), model.channels), bool)

"""Random stages and xarray operations. Each changes a survey, and does the same to its NumPy model."""

import numpy as np
import xarray as xr

import seisdecon as sd
from random_surveys import POSITIONS, SERIAL, pick

STEPS = []
KEYS = {"shot": "shot", "channel": "tracf", "cmp": "cdp", "offset": "distance", "inline": "iline"}
"""The column of the model that a user means by each label."""


def step(function):
    """A step gives the new survey, or None where it does not apply."""
    STEPS.append(function)
    return function


def dims_of(survey):
    return [dim for dim in survey["amplitude"].dims if dim != "time"]


def spread(survey, name):
    sizes = {dim: survey.sizes[dim] for dim in dims_of(survey)}
    return survey[name].variable.to_base_variable().set_dims(sizes).values


def serials(survey):
    """The identity of the trace at each place of the cube, and 0 at padding."""
    word = survey["header"].transpose(*dims_of(survey), ...).values[..., SERIAL[0] - 1 : SERIAL[0] + 3]
    return np.where(spread(survey, "trace_index") >= 0, np.nan_to_num(word) @ 256 ** np.arange(4)[::-1], 0)


def label(survey, model, name):
    """A label of the survey, in the model's order."""
    found, values = serials(survey), np.zeros(len(model.data))
    values[model.rows(found[found > 0])] = spread(survey, name)[found > 0]
    return values


def follow(model, places):
    model.keep(model.rows(places[places > 0]))


def _dimension(rng, survey, least=2):
    choices = [(axis, dim) for axis, dim in enumerate(dims_of(survey)) if survey.sizes[dim] >= least]
    return pick(rng, *choices) if choices else (None, None)


def key_of(rng, survey, model):
    known = [name for name, word in KEYS.items() if name in survey.coords and word in model.words]
    return pick(rng, *(name for name in known if model[KEYS[name]].any() or name == "offset"))


@step
def arithmetic(rng, survey, model):
    model.data = 1 - model.data * 2.5
    return pick(rng, lambda s: 1 - s * 2.5, lambda s: s.assign(amplitude=1 - s.amplitude * 2.5))(survey)


@step
def add_surveys(rng, survey, model):
    model.data = model.data * 3
    return survey + survey * 2


@step
def clip(rng, survey, model):
    model.data = model.data.clip(-50, 60)
    return survey.clip(-50, 60)


@step
def where(rng, survey, model):
    far = abs(model["distance"]) > 70
    model.data = model.data * far[:, None]
    condition = abs(survey["offset"]) > 70
    return survey.where(condition, 0) if rng.random() < 0.5 else survey.where(condition).fillna(0)


@step
def drop_where(rng, survey, model):
    dim = pick(rng, *dims_of(survey), None)
    if dim not in survey.indexes or survey.sizes[dim] < 3:
        return None
    wanted = survey[dim] != survey[dim].values[1]
    kept = np.isin(model["serial"], serials(survey).compress(wanted.values, dims_of(survey).index(dim)))
    if not kept.any():
        return None
    model.keep(kept)
    return survey.where(wanted, drop=True)


@step
def reindex(rng, survey, model):
    dim = pick(rng, *dims_of(survey), None)
    if dim not in survey.indexes or not survey.indexes[dim].is_unique:
        return None
    return survey.reindex({dim: np.append(survey[dim].values, survey[dim].values.max() + 1)})


@step
def flatten(rng, survey, model):
    dims = dims_of(survey)
    if len(dims) < 2 or "trace" in survey.coords:
        return None
    follow(model, serials(survey))
    return survey.stack(trace=dims).reset_index("trace")


@step
def astype(rng, survey, model):
    return survey.astype(pick(rng, "float64", "float32"))


@step
def chunk(rng, survey, model):
    return survey.chunk({dim: int(rng.integers(2, 30)) for dim in survey["amplitude"].dims})


@step
def compute(rng, survey, model):
    return survey.compute()


@step
def thin(rng, survey, model):
    axis, dim = _dimension(rng, survey)
    if dim is None:
        return None
    size = survey.sizes[dim]
    places = pick(rng, np.arange(1, size), np.arange(0, size, 2), np.arange(size - 1), rng.integers(size))
    kept = np.isin(model["serial"], serials(survey).take(places, axis))
    if not kept.any():
        return None
    model.keep(kept)
    if dim in survey.indexes and survey.indexes[dim].is_unique and rng.random() < 0.5:
        return survey.sel({dim: survey[dim].values[places]})
    return survey.isel({dim: places})


@step
def reorder(rng, survey, model):
    axis, dim = _dimension(rng, survey)
    if dim is None:
        return None
    size, how = survey.sizes[dim], pick(rng, "isel", "sortby", "concat")
    places = np.roll(np.arange(size), -1) if how == "concat" else rng.permutation(size)
    if (np.diff(places) > 0).all():
        return None
    follow(model, serials(survey).take(places, axis))
    if how == "concat":
        parts = [survey.isel({dim: part}) for part in (slice(1, None), slice(1))]
        return xr.concat(parts, dim, coords="minimal", compat="equals")
    return (
        survey.isel({dim: places})
        if how == "isel"
        else survey.sortby(xr.DataArray(places.argsort(), dims=dim))
    )


@step
def transpose(rng, survey, model):
    dims = dims_of(survey)
    if len(dims) < 2 or rng.random() < 0.5:
        return survey.transpose("time", ...)
    follow(model, serials(survey).T)
    return survey.transpose(*dims[::-1], ...)


@step
def renumber(rng, survey, model):
    name = key_of(rng, survey, model)
    values = label(survey, model, name) + 1000
    model.words |= {KEYS[name]: values} | {"shot": {"fldr": values}, "offset": {"offset": values}}.get(
        name, {}
    )
    return survey.assign_coords({name: survey[name] + 1000})


@step
def move(rng, survey, model):
    shift = pick(rng, 100, 0.5, -12.25)
    model.words |= {word: model[word] + shift for word in POSITIONS}
    names = [name for name in (*POSITIONS.values(), "cmp_x", "cmp_y") if name in survey.coords]
    return survey.assign_coords({name: survey[name] + shift for name in names})


@step
def shift_time(rng, survey, model):
    model.words["start"] = model["start"] + 0.012
    return survey.assign_coords(time=survey["time"] + 0.012)


@step
def slice_time(rng, survey, model):
    if model.data.shape[1] < 30 or model.dt > 0.004:
        return None
    first, every, how = int(rng.integers(6)), pick(rng, 1, 2), pick(rng, "isel", "sel", "select")
    times, every = survey["time"].values, 1 if how == "select" else every
    if how == "select" and "delay" in survey.coords:
        return None
    model.words["start"] = model["start"] + first * model.dt
    model.data, model.dt = model.data[:, first:-2:every], model.dt * every
    if how == "select":
        return sd.select(survey, time=(times[first], times[-3]))
    if how == "sel":
        return survey.sel(time=slice(times[first], times[-3], every))
    return survey.isel(time=slice(first, -2, every))


@step
def interpolate(rng, survey, model):
    if model.dt < 0.002:
        return None
    times = survey["time"].values
    places = np.arange(0, len(times) - 1, 0.5)
    model.data = np.array([np.interp(places, np.arange(len(times)), trace) for trace in model.data])
    model.dt /= 2
    return survey.interp(time=np.interp(places, np.arange(len(times)), times))


@step
def gain(rng, survey, model):
    model.data = np.where(model.live[:, None], model.data * model.times.clip(0), model.data)
    return sd.gain(survey, tpow=1)


@step
def filter_each(rng, survey, model):
    """The same stage on a bare list of the model's traces says what each must become."""
    if np.ptp(model["start"]):
        return None
    stage = pick(
        rng,
        lambda s: sd.bandpass(s, corners=(5, 10, 40, 60)),
        lambda s: sd.nmo(s, velocity=6000),
        sd.balance,
        lambda s: sd.mute(s, offsets=[0, 2000], times=[model.times[0, 3], model.times[0, -1]], taper=0.01),
    )
    bare = xr.Dataset(
        {"amplitude": (("trace", "time"), model.data)},
        {"time": model.times[0], "live": ("trace", model.live), "offset": ("trace", model["distance"])},
    )
    result, model.data = stage(survey), stage(bare)["amplitude"].values.astype(float)
    return result


@step
def kill(rng, survey, model):
    name = key_of(rng, survey, model)
    value = rng.choice(model[KEYS[name]])
    hit = model[KEYS[name]] == value
    if not (model.live & ~hit).any():
        return None
    model.words["trid"] = np.where(model.live & hit, 2, model["trid"])
    return sd.kill(survey, **{name: float(value)})


@step
def select(rng, survey, model):
    name = key_of(rng, survey, model)
    values = rng.choice(model[KEYS[name]], 4)
    model.keep(np.isin(model[KEYS[name]], values))
    return sd.select(survey, **{name: values.tolist()})


@step
def sort(rng, survey, model):
    name = key_of(rng, survey, model)
    result = sd.sort(survey, by=name)
    found = serials(result)
    assert sorted(found[found > 0]) == sorted(model["serial"])
    follow(model, found)
    assert (np.diff(model[KEYS[name]]) >= 0).all()
    return result

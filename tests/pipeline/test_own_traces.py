"""Whatever is done to a survey, each saved trace has its own samples, position, numbers and times."""

import os
import warnings

import numpy as np
import segyio
import xarray as xr

import random_surveys
import seisdecon as sd
from random_steps import KEYS, STEPS, dims_of, follow, key_of, label, serials
from random_surveys import POSITIONS, SERIAL, pick

SEEDS = range(int(os.environ.get("SEISDECON_TEST_SEEDS", "100")))
WORDS = "fldr tracf ep cdp trid nhs offset scalco sx sy gx gy sut sstat delrt ns dt iline xline"
BYTES = {name: getattr(segyio.su, name) for name in WORDS.split()} | {"serial": SERIAL[0], "sctrh": 215}


def read(path, endian):
    """The samples and the true values of the words, by segyio."""
    is_su = path.suffix == ".su"
    with (segyio.su.open if is_su else segyio.open)(path, ignore_geometry=True, endian=endian) as file:
        words = {name: file.attributes(byte)[:].astype(float) for name, byte in BYTES.items()}
        data = file.trace.raw[:].astype(float)
        assert is_su or file.bin[segyio.BinField.Interval] == words["dt"][0]
    for scalar, names in (("scalco", POSITIONS), ("sctrh", () if is_su else ("sut", "sstat", "delrt"))):
        factor = abs(words[scalar]).clip(1) ** np.sign(words[scalar])
        words |= {name: words[name] * factor for name in names}
    return data, words


def on_one_axis(model):
    shifts = np.rint((model["start"] - model["start"].min()) / model.dt).astype(int)
    model.data = np.array([np.pad(t, (n, shifts.max() - n)) for t, n in zip(model.data, shifts, strict=True)])
    model.words["start"] = np.full(len(shifts), model["start"].min())


def opened(rng, paths, options, model, story):
    """The survey. The model learns only what the files leave to the reader."""
    apart = len(paths) > 1 and not np.ptp(model["start"]) and rng.random() < 0.4
    parts = [sd.open_survey(path, **options) for path in paths] if apart else []
    if parts and all(set(part.coords) == set(parts[0].coords) and "shot" in part.dims for part in parts):
        story.append("opened apart")
        survey = xr.concat(parts, "shot", join="outer", coords="different", compat="equals")
        follow(model, serials(survey))  # the join may have sorted the channels
    else:
        survey = sd.open_survey(paths, **options)
    if "delay" not in survey.coords:
        on_one_axis(model)
    if "shot" in survey.coords:
        model.words["shot"] = label(survey, model, "shot") if "record" in survey.coords else model["fldr"]
    for name, word in (("offset", "offset"), ("cmp", "cdp")):
        if word in model.empty and name in survey.coords:
            found = label(survey, model, name)
            assert name == "cmp" or (abs(abs(found) - abs(model[word])) < 2)[model.live].all()
            model.words[word] = found
        elif word in model.empty:
            model.words[word] = np.zeros(len(model.data))
    model.words["distance"] = label(survey, model, "offset")  # a short spread's are finer than the word
    same("offset", model["distance"][model.live], model["offset"][model.live], 0.51)
    return survey


def same(name, found, expected, tolerance=1e-6):
    np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance, err_msg=name)


def check_samples(data, words, expected, start, dt):
    same("samples", data, expected, 1e-4 * abs(expected).max() + 1e-6)
    same("ns", words["ns"], expected.shape[1])
    same("dt", words["dt"], dt * 1e6)
    same("delay", words["delrt"], start * 1e3)


def check_traces(data, words, model, has_grid):
    same("which traces", np.sort(words["serial"]), np.sort(model["serial"]))
    same("order", words["serial"], model["serial"])
    check_samples(data, words, model.data, model["start"], model.dt)
    grid = [name for name in ("iline", "xline") if has_grid and name in model.words]
    for name in ("fldr", "tracf", "trid", "cdp", "offset", "sut", "sstat", *POSITIONS, *grid):
        rows = words[name] != 0 if name in model.empty else slice(None)
        same(name, words[name][rows], model[name][rows], 0.51 if name == "offset" else 0.051)


def check_stack(data, words, model, name):
    model.keep(model.live)
    groups = [model[KEYS[name]] == key for key in np.unique(model[KEYS[name]])]
    sums = np.array([model.data[g].sum(0) / np.count_nonzero(model.data[g], axis=0).clip(1) for g in groups])
    sure = np.array([(abs(model.data[g]) > 1e-4).all(0) | (g.sum() == 1) for g in groups])  # not nearly zero
    check_samples(data * sure, words, sums * sure, model["start"][0], model.dt)
    same("fold", words["nhs"], [g.sum() for g in groups])
    word = "fldr" if name == "shot" else "cdp"
    same(word, words[word], [model[word][g][0] for g in groups])
    for axis in "xy":
        place = model[f"s{axis}"] if name == "shot" else (model[f"s{axis}"] + model[f"g{axis}"]) / 2
        same(axis, words[f"s{axis}"], [place[g].mean() for g in groups], 20 if name == "cmp" else 0.51)


def looks_unsorted(survey):
    """Whether the cube is a plain selection from the reader's, even if a detour led to it."""
    dims = tuple(dims_of(survey))
    read = tuple(dim for dim in survey.attrs["source"]["dims"] if dim in dims)
    return dims == read and all(survey.indexes[dim].is_monotonic_increasing for dim in dims)


def run(seed, folder, story):
    rng = np.random.default_rng(seed)
    paths, options, model, description = random_surveys.make(rng, folder)
    story.append(description)
    survey = opened(rng, paths, options, model, story)
    for number in range(rng.integers(6)):
        if rng.random() < 0.04:
            story.append("store")
            sd.save(survey, folder / f"{number}.zarr")
            survey = sd.open_survey(folder / f"{number}.zarr")
        step = pick(rng, *STEPS)
        story.append(step.__name__)
        result = step(rng, survey, model)
        survey = survey if result is None else result
    key = key_of(rng, survey, model)
    stacks = (
        key in ("shot", "cmp") and "delay" not in survey.coords and model.live.any() and rng.random() < 0.3
    )
    if stacks:
        story.append(f"stack by {key}")
        survey = sd.stack(survey, by=key)
    elif survey.attrs.get("restore_order") and looks_unsorted(survey):
        model.keep(np.argsort(model["serial"]))
    path, endian = folder / pick(rng, "out.sgy", "out.sgy", "out.su"), pick(rng, "big", "little")
    story.append(path.name)
    sd.save(survey, path, endian=endian)
    data, words = read(path, endian)
    if options and not stacks:
        words["fldr"] = words["ep"]
    if stacks:
        check_stack(data, words, model, key)
    else:
        check_traces(data, words, model, path.suffix == ".sgy")


def test_each_saved_trace_is_still_its_own(tmp_path):
    refusals = []
    for seed in SEEDS:
        folder, story = tmp_path / str(seed), [f"seed {seed}"]
        folder.mkdir()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sd.InputWarning)
                run(seed, folder, story)
        except sd.InputError as error:
            refusals.append(f"{'; '.join(story)}: {error}")
        except Exception as error:
            error.add_note("; ".join(story))
            raise
    assert len(refusals) <= 0.05 * len(SEEDS), "\n".join(refusals)

"""Ordinary xarray operations, followed by a stage and `save`, are right or refused."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import seisdecon as sd
import tracefiles
from support import difference, values

WORDS = tracefiles.line(4, 6) | {"ep": np.arange(24) + 300, (99, "h"): 7}
DATA = np.random.default_rng(0).normal(size=(24, 60)).astype(np.float32)


@pytest.fixture
def survey(tmp_path):
    return sd.open_survey(tracefiles.put(tmp_path, tracefiles.segy(DATA, WORDS)))


@pytest.mark.parametrize("through_store", [False, True])
@pytest.mark.parametrize(
    "operation",
    [
        lambda s: 2 * s,
        lambda s: s - sd.gain(s),
        lambda s: abs(s) ** 0.5,
        lambda s: s.clip(-1, 1),
        lambda s: s.where(s["time"] > 0.1).fillna(0),
        lambda s: s.astype(np.float64),
        lambda s: s.round(1),
        lambda s: s.interp(time=0.002 * np.arange(100)),
        lambda s: s.coarsen(time=2).mean(),
        lambda s: s.rolling(time=3, min_periods=1).mean(),
        lambda s: s.shift(time=2, fill_value=0),
        lambda s: s.cumsum("time").assign_coords(time=s["time"]),
        lambda s: s - s.mean("time"),
        lambda s: s.transpose("time", ...),
        lambda s: s.stack(trace=["shot", "channel"]),
        lambda s: xr.concat([s.isel(shot=[0]), s.isel(shot=[1, 2, 3])], "shot"),
    ],
)
def test_headers_are_left_alone_and_kernels_get_float32(survey, operation, through_store, tmp_path):
    if through_store:
        survey = sd.open_survey(tracefiles.saved(survey, tmp_path, "in.zarr"))
    changed = operation(survey)
    held = changed["amplitude"].compute().transpose(..., "time").values.reshape(24, -1)
    fresh = xr.Dataset({"amplitude": (("trace", "time"), held)}, {"time": changed["time"].values})
    out = sd.predictive_decon(changed, 0.02)
    assert difference(out, sd.predictive_decon(fresh, 0.02)) < 1e-5
    assert out.attrs.get("sample_interval") in (
        None,
        pytest.approx(float(changed["time"][1] - changed["time"][0])),
    )
    path = tracefiles.saved(out, tmp_path)
    assert difference(sd.open_survey(path), out) == 0
    for name in ("fldr", "tracf", "ep", "gx"):
        assert_array_equal(tracefiles.word(path, name, held.shape[1]), WORDS[name])


def test_places_that_an_outer_join_makes_are_padding(survey, tmp_path):
    joined = xr.concat(
        [survey.isel(shot=[0], channel=[0, 1, 2]), survey.isel(shot=[1])], "shot", join="outer"
    )
    path, kept = tracefiles.saved(sd.gain(joined, 0), tmp_path), [0, 1, 2, *range(6, 12)]
    assert_array_equal(tracefiles.word(path, "ep", 60), WORDS["ep"][kept])
    assert_array_equal(tracefiles.in_file_order(sd.open_survey(path)), DATA[kept])
    assert np.isfinite(values(sd.stack(joined))).all()


@pytest.mark.parametrize(
    "operation", [lambda s: s.coarsen(channel=3).mean(), lambda s: s.interp(channel=[1.5, 2.5])]
)
def test_traces_that_xarray_made_up_are_refused_with_their_headers(survey, operation):
    with pytest.raises(sd.InputError, match="drop_vars"):
        sd.gain(operation(survey))


def test_complex_samples_are_refused(survey):
    with pytest.raises(sd.InputError, match="real numbers"):
        sd.gain(survey * 1j)


@pytest.mark.parametrize(
    ("operation", "edited"),
    [
        (lambda s: s.compute(), False),
        (lambda s: s.chunk(shot=1).persist().assign_attrs(note="x"), False),
        (lambda s: s * 2, True),
        (lambda s: s.isel(shot=[1, 0, 2, 3]), True),
        (lambda s: s.sel(time=slice(0, 0.1)), True),
        (lambda s: s.assign_coords(cmp=s["cmp"] + 1), True),
    ],
)
def test_a_history_says_when_it_is_not_the_whole_story(survey, operation, edited, tmp_path, cli):
    for number, made in enumerate([operation(sd.gain(survey)), sd.agc(operation(survey), 0.05)]):
        sd.save(made, tmp_path / f"{number}.zarr")
        assert ("changed outside any stage" in cli("history", tmp_path / f"{number}.zarr").out) == edited

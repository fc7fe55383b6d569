"""From a key of one or several labels to groups, against pandas."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon.extend import group_by, grouped_sum, summed
from support import difference, make_cube, values
from surveys import orthogonal


@given(
    strategies.integers(0, 10**6),
    strategies.sampled_from([["a"], ["b", "a"], ["a", "c", "b"]]),
    strategies.booleans(),
)
def test_sums_by_any_key(seed, key, lazy):
    random = np.random.default_rng(seed)
    labels = {
        "a": random.integers(0, 4, 24),
        "b": random.integers(5, 8, 24) / 2,
        "c": -random.integers(2, 4, 24),
    }
    labels["live"], samples = np.append(True, random.random(23) < 0.8), random.normal(size=(24, 3))
    survey = make_cube(samples.reshape(4, 6, 3), **{n: v.reshape(4, 6) for n, v in labels.items()}).chunk(
        shot=3, channel=4
    )
    survey = survey.assign_coords(a=survey["a"].variable + 0) if lazy else survey
    wanted = pd.DataFrame(labels).join(pd.DataFrame(samples)).query("live").groupby(key)[[0, 1, 2]].sum()
    assert_allclose(grouped_sum(summed(np.copy), survey, key, width=3), wanted, atol=1e-5)
    found = group_by(sd.gain(survey, 0), key).values
    for name in key:
        assert_array_equal(found[name], wanted.index.get_level_values(name))


def test_per_and_terms_take_several_labels(tmp_path):
    survey, grid = orthogonal(0, np.random.default_rng(0).normal(size=(18, 30, 60))), ["inline", "crossline"]
    wanted = sd.predictive_decon(survey, 0.02, per="cmp")
    assert (
        difference(sd.predictive_decon(survey, 0.02, per=grid, save_filters=tmp_path / "f.zarr"), wanted)
        < 1e-6
    )
    part = sd.select(survey, inline=[3, 4])
    assert difference(sd.apply_filters(part, tmp_path / "f.zarr"), sd.select(wanted, inline=[3, 4])) < 1e-6
    by_cmp = sd.surface_consistent_gain(survey, terms=["receiver", "cmp"], apply_terms=["cmp"])
    assert (
        difference(sd.surface_consistent_gain(survey, terms=["receiver", grid], apply_terms=[grid]), by_cmp)
        < 1e-6
    )


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("method", [sd.predictive_decon, sd.burg_decon, sd.minimum_entropy_decon])
def test_a_gather_in_a_list_of_traces_is_a_shot(method, shuffled):
    random = np.random.default_rng(0)
    shot = (
        random.permutation(np.repeat([4, 9, 2], [12, 3, 5])) if shuffled else np.repeat([4, 9, 2], [12, 3, 5])
    )
    survey = make_cube(random.normal(size=(20, 80)), shot=shot)
    found = values(method(survey, 0.02, per="gather"))
    for number in (4, 9, 2):
        assert (
            difference(found[shot == number], method(survey.isel(trace=shot == number), 0.02, per="survey"))
            < 1e-4
        )


def test_single_trace_records_make_no_gather_in_silence():
    profile = make_cube(np.random.default_rng(0).normal(size=(6, 80)), shot=np.arange(6))
    with pytest.warns(sd.InputWarning, match="each trace is a record of its own"):
        sd.predictive_decon(profile, 0.02, per="gather")


def test_components_share_no_filter_and_no_stack():
    samples = np.random.default_rng(0).normal(size=(4, 6, 80))
    survey = make_cube(samples, component=[12, 13] * 3, receiver=[1, 1, 2, 2, 3, 3], cmp=1, offset=0.0)
    for per in ("gather", "receiver", "survey"):
        apart = sd.predictive_decon(survey.isel(channel=slice(1, None, 2)), 0.02, per=per)
        assert (
            difference(sd.predictive_decon(survey, 0.02, per=per).isel(channel=slice(1, None, 2)), apart)
            < 1e-5
        )
    assert difference(sd.stack(survey).sel(component=13), samples[:, 1::2].mean(axis=(0, 1))) < 1e-6
    for mixing in (sd.spatial_whiten, sd.surface_consistent_gain):
        with pytest.raises(sd.InputError, match="several components"):
            mixing(survey)

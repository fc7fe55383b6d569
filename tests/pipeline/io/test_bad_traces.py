"""Dead, empty, auxiliary and non-finite traces."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from tracefiles import in_file_order, line, noise, opened, put, saved, segy, through_zarr, word

LINE = line(6, 8)

DESIGNS = {
    "wiener": lambda survey: sd.predictive_decon(survey, length=0.02, per="survey"),
    "burg": lambda survey: sd.burg_decon(survey, length=0.02, per="gather"),
    "stations": lambda survey: sd.predictive_decon(survey, length=0.02, per="receiver"),
}


@pytest.mark.parametrize("design", DESIGNS)
def test_dead_empty_and_auxiliary_traces_stay_out_of_designs_and_in_the_output(tmp_path, design):
    data, kind = noise(48, 60) - 50, np.ones(48, int)
    kind[[8, 19]] = 6, 2
    data[[8, 19]], data[30] = 1e4 * np.sin(np.arange(60)), 0
    survey = opened(put(tmp_path, segy(data, LINE | {"trid": kind})))
    facts = sd.describe(survey)
    assert [facts[key] for key in ("traces", "live", "dead", "auxiliary", "all_zero")] == [48, 46, 1, 1, 1]
    back = saved(DESIGNS[design](survey), tmp_path)
    assert_array_equal(word(back, "trid", 60), kind)
    result, good = in_file_order(opened(back)), ~np.isin(np.arange(48), [8, 19, 30])
    assert_array_equal(result[~good], data[~good])
    without = opened(put(tmp_path, segy(data[good], {name: v[good] for name, v in LINE.items()})))
    assert_allclose(result[good], in_file_order(DESIGNS[design](without)), atol=1e-3)


SHARING = DESIGNS | {
    "swed": lambda survey: sd.swed_decon(survey, length=0.02),
    "spatial": lambda survey: sd.spatial_whiten(survey),
    "stack": lambda survey: sd.stack(survey),
}


@pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("stage", SHARING)
def test_non_finite_samples_reach_no_other_trace(tmp_path, stage, bad):
    data = noise(48, 60) - 50
    data[19, 30] = bad
    result = SHARING[stage](opened(put(tmp_path, segy(data, LINE))))
    others = result.amplitude.values if stage == "stack" else np.delete(in_file_order(result), 19, axis=0)
    assert np.isfinite(others).all()
    assert np.abs(others).max() > 1


def test_non_finite_samples_are_counted_and_kept(tmp_path):
    data = noise(48)
    data[3, 4], data[9, :2] = np.nan, -np.inf
    content = segy(data, LINE)
    survey = opened(put(tmp_path, content))
    assert sd.describe(survey)["non_finite"] == 2
    with pytest.warns(sd.InputWarning, match="2 traces have NaN or infinite samples"):
        assert through_zarr(survey, tmp_path).read_bytes() == content


def test_a_killed_trace_is_exported_as_dead(tmp_path):
    killed = sd.kill(opened(put(tmp_path, segy(noise(48), LINE))), shot=12)
    assert_array_equal(word(saved(killed, tmp_path), "trid", 20), np.where(LINE["fldr"] == 12, 2, 1))

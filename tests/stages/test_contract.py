"""What every stage promises, whatever its method."""

import inspect
import json
import re

import numpy as np
import pytest
import xarray as xr

import seisdecon as sd
from seisdecon_stages.declare.stage import run_steps, stages
from support import difference, no_compute, values

pytestmark = pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")

GAPPED = {"gap": 0.02, "length": 0.02}
LAZY = [
    ("gain", {}),
    ("agc", {"window": 0.2}),
    ("balance", {}),
    ("mute", {"offsets": [0, 300], "times": [0, 0.1]}),
    ("bandpass", {"corners": [5, 10, 60, 80]}),
    ("nmo", {"velocity": 2000}),
    ("nmo", {"velocity": [[3, 0, 2000], [20, 0, 2600]], "inverse": True}),
    ("spatial_whiten", {"velocity": 2000}),
    ("predictive_decon", {"length": 0.04}),
    ("predictive_decon", {"length": 0.04, "per": "gather"}),
    ("predictive_decon", {"length": 0.04, "per": "receiver", "windows": [[0, 0.3], [0.3, 0.6]]}),
    ("burg_decon", {"length": 0.04}),
    ("burg_decon", {"length": 0.04, "per": "cmp"}),
    ("swed_decon", {"velocity": 2000, "length": 0.04}),
]
REGROUPING = [("stack", {}), ("sort", {"by": "cmp"}), ("select", {"offset": {"min": 100}})]
ITERATIVE = [
    ("surface_consistent_decon", {"length": 0.02}),
    ("surface_consistent_decon", {"length": 0.02, "robust": True, "solver": "alternating", "spill": True}),
    ("surface_consistent_gain", {}),
    ("residual_statics", {"max_shift": 0.008, "iterations": 2}),
    ("joint_decon", {"bubble": GAPPED, "reverberation": GAPPED, "velocity": 2000, "max_passes": 3}),
]


def cases(*groups):
    steps = [step for group in groups for step in group]
    return pytest.mark.parametrize(
        "step", [{name: given} for name, given in steps], ids=[name for name, _ in steps]
    )


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=7, channels=9, samples=160, velocity=9000).compute()


@cases(LAZY, REGROUPING)
def test_nothing_is_computed_until_asked(line, step):
    with no_compute():
        assert run_steps(line.chunk(shot=2), [step])["amplitude"].chunks is not None


@cases(LAZY, REGROUPING, ITERATIVE)
def test_results_do_not_depend_on_chunking(line, step):
    split = line.chunk(shot=(1, 4, 2), channel=(4, 1, 4), time=50)
    lazy = {name: split[name].variable.to_base_variable() for name in ("live", "offset", "receiver", "cmp")}
    split = split.assign_coords(
        {name: item.copy(data=item.data.map_blocks(np.copy)) for name, item in lazy.items()}
    )
    assert difference(run_steps(split, [step]), run_steps(line, [step])) < 1e-4


@pytest.mark.parametrize("scale", [2.0**48, 2.0**-60])
@cases(LAZY, ITERATIVE)
def test_results_do_not_depend_on_amplitude_scale(line, step, scale):
    out = values(run_steps(line.assign(amplitude=line["amplitude"] * np.float32(scale)), [step]))
    assert difference(out if {"agc", "balance"} & set(step) else out / scale, run_steps(line, [step])) < 1e-4


@cases(LAZY, ITERATIVE)
def test_a_dead_trace_passes_unchanged_and_a_damaged_one_reaches_no_other(line, step):
    dead, damaged = sd.kill(line, shot=3, channel=4), line.copy(deep=True)
    damaged["amplitude"][2, 3, 75] = np.nan
    without, despite = values(run_steps(dead, [step])), values(run_steps(damaged, [step]))
    np.testing.assert_array_equal(without[2, 3], values(line)[2, 3])
    others = np.asarray(run_steps(dead, [step])["live"])
    assert difference(despite[others], without[others]) < 1e-4


@cases([step for step in LAZY if not re.search("swed|spatial|gather", str(step))], ITERATIVE)
def test_the_order_of_the_cube_does_not_matter(line, step):
    assert (
        difference(sd.stack(run_steps(sd.sort(line, "cmp"), [step])), sd.stack(run_steps(line, [step])))
        < 1e-4
    )


@pytest.mark.parametrize("part", [{"shot": 3}, {"channel": 2}, {"shot": [3]}], ids=str)
@cases(LAZY)
def test_a_gather_or_a_section_is_a_survey_too(line, step, part):
    out = run_steps(line.isel(part), [step])
    assert out["amplitude"].shape == line.isel(part)["amplitude"].shape
    assert np.isfinite(values(out)).all()


@cases(LAZY, REGROUPING, ITERATIVE)
def test_the_history_runs_again_and_the_input_is_untouched(line, step):
    before = line.copy(deep=True)
    out = run_steps(line, [step])
    last = json.loads(json.dumps(out.attrs["history"]))[-1]
    assert difference(run_steps(line, [{last["stage"]: last["parameters"]}]), out) == 0
    xr.testing.assert_identical(line, before)


@pytest.mark.parametrize("name", stages())
def test_every_stage_is_public_and_explains_its_parameters(name):
    assert name in sd.__all__
    explained = inspect.getdoc(getattr(sd, name)).partition("Parameters")[2]
    assert [p.name for p in stages()[name].parameters if p.name not in explained] == []

"""What the wavelet, whitening, decimation and entropy stages and the measurements all promise."""

import json

import numpy as np
import pytest
from distributed import Client

import seisdecon as sd
from support import difference, values

LAZY = [
    ("decimated_decon", {"factor": 2, "taps": 6}),
    ("decimated_decon", {"factor": 2, "taps": 6, "per": "receiver", "lowpass": True}),
    ("spectral_whiten", {"corners": [5, 10, 80, 100], "window": [0.1, 0.6]}),
    ("spectral_whiten", {"table": [[10, 1], [60, 3]]}),
    ("spectral_divide", {"wavelet": {"ricker": 40}, "epsilon": 0.1}),
    ("shape", {"wavelet": [0.5, 1], "desired": "ricker:40", "delay": "auto"}),
    ("dereverberate", {"period": {"offset": [0, 300], "period": [0.05, 0.07]}, "reflection": 0.4}),
    ("to_minimum_phase", {"sweep": [10, 80, 2]}),
    ("minimum_entropy_decon", {"length": 0.04, "iterations": 5}),
]
EAGER = [
    ("decimated_decon", {"factor": "auto", "taps": "auto"}),
    ("minimum_entropy_decon", {"length": 0.04, "per": "receiver", "iterations": 2}),
]
MEASURES = [
    ("spectrum", {}),
    ("resolution", {"per": "receiver"}),
    ("autocorrelation", {"per": "gather"}),
    ("velocity_scan", {"velocities": [7000, 8000, 9000, 10_000]}),
    ("velocity_scan", {"velocities": [7000, 9000, 11_000], "method": "rejection", "per": "survey"}),
]
SUGGEST = [("suggest_decon", {})]


def cases(*groups):
    steps = [step for group in groups for step in group]
    return pytest.mark.parametrize(("name", "settings"), steps, ids=[name for name, _ in steps])


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=4, channels=8, samples=160, velocity=9000).compute()


def run(name, survey, settings):
    return getattr(sd, name)(survey, **settings).compute()


def assert_agree(got, wanted, skip=()):
    for name in set(wanted.data_vars) - set(skip):
        top = np.abs(wanted[name].fillna(0)).max().item()
        np.testing.assert_allclose(got[name], wanted[name], atol=2e-4 * top, err_msg=name)


@cases(LAZY, MEASURES)
def test_silence_stays_silent(line, name, settings):
    out = run(name, line.assign(amplitude=0 * line["amplitude"]), settings)
    assert not any(item.fillna(0).any() for item in out.data_vars.values())
    assert "amplitude" not in out or np.isfinite(out["amplitude"]).all()


@cases(LAZY[:-1], EAGER)
def test_the_shape_of_the_cube_does_not_matter(line, name, settings):
    wanted = sd.stack(getattr(sd, name)(line, **settings))
    assert difference(sd.stack(getattr(sd, name)(sd.sort(line, "cmp"), **settings)), wanted) < 1e-4
    for part in (sd.stack(line, "receiver"), line.isel(shot=1, channel=2)):
        assert np.isfinite(values(run(name, part, settings))).all()


@cases(LAZY, EAGER)
def test_stored_filters_and_the_history_give_the_same_again(line, name, settings, tmp_path):
    out = getattr(sd, name)(line, **settings)
    design = getattr(sd, f"design_{name.removesuffix('_decon')}")
    design(line, **settings, save_filters=tmp_path / "f.zarr")
    assert difference(sd.apply_filters(line, tmp_path / "f.zarr"), out) < 1e-6
    again = json.loads(json.dumps(out.attrs["history"]))[-1]["parameters"]
    assert difference(run(name, line, again), out) == 0


@cases([LAZY[0], LAZY[2], LAZY[-1]])
def test_design_on_a_copy(line, name, settings):
    design = getattr(sd, f"design_{name.removesuffix('_decon')}")
    wanted = sd.apply_filters(line, design(sd.gain(line, tpow=3), **settings))
    assert difference(run(name, line, settings | {"design_on": [{"gain": {"tpow": 3}}]}), wanted) < 1e-6
    assert difference(run(name, line, settings), wanted) > 1e-3


def test_a_flow_gives_what_python_gives(line, tmp_path, cli):
    sd.save(line, tmp_path / "in.zarr")
    (tmp_path / "wavelet.txt").write_text("1\n-0.5\n")
    steps = [*LAZY[4:], *EAGER[:1], ("spectral_divide", {"wavelet": "wavelet.txt"})]
    steps += [("spectral_whiten", {"corners": [5, 10, 80, 100], "save_table": "table.csv"})]
    flow = {"input": "in.zarr", "steps": [dict([step]) for step in steps], "output": "out.zarr"}
    (tmp_path / "flow.yaml").write_text(json.dumps(flow))
    assert cli("run", tmp_path / "flow.yaml", "--dry-run").status == 0
    assert not (tmp_path / "table.csv").exists()
    assert cli("run", tmp_path / "flow.yaml").status == 0
    for name, settings in steps[:-2]:
        line = run(name, line, settings)
    wanted = sd.spectral_whiten(sd.spectral_divide(line, [1, -0.5]), tmp_path / "table.csv")
    assert difference(sd.open_survey(tmp_path / "out.zarr"), wanted) < 1e-4


def test_a_cluster_gives_what_threads_give(line):
    steps = [*LAZY, *EAGER, *MEASURES, *SUGGEST]
    wanted = [run(name, line, settings) for name, settings in steps]
    with Client(n_workers=2, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None):
        for (name, settings), result in zip(steps, wanted, strict=True):
            assert_agree(run(name, line.chunk(shot=2), settings), result)

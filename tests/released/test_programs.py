"""What a release offered keeps working: names, signatures, commands, flags, keys, and results."""

import importlib
import json
from pathlib import Path

import numpy as np
import pytest
import yaml

import seisdecon as sd
import tracefiles
from released import results, surface

HERE = Path(__file__).parent
PINS = sorted(HERE.glob("*.json"))
BY_POSITION = "POSITIONAL_OR_KEYWORD"

READER = {
    "format": "segy",
    "endian": "big",
    "sample_format": 5,
    "samples": 20,
    "dt": 0.004,
    "delay": 0,
    "coordinate_scalar": 1,
    "headers": {"shot": "fldr", "swath": {"byte": 9, "type": "int32"}, "cmp": None},
    "geometry": {
        "near_offset": 20,
        "group_interval": 20,
        "shot_interval": 20,
        "near_channel": "first",
        "side": "ahead",
    },
    "station_tolerance": 1,
    "cmp_bin": {"size": [10, 10], "origin": [0, 0], "azimuth": 90},
    "group": "shot",
    "salvage": False,
    "pad": False,
}
WRITER = {"format": "segy", "sample_format": "ibm", "endian": "big", "extensions": True, "compress": False}
SYNTHETIC = {
    "shots": 40,
    "channels": 48,
    "samples": 500,
    "dt": 0.004,
    "spread": "end_on",
    "group_interval": 25,
    "near_station": 2,
    "shot_step": 1,
    "repeats": 1,
    "receiver_lines": 1,
    "shot_lines": 1,
    "velocity": 2000,
    "gradient": 500,
    "layers": 0.15,
    "colour": 0,
    "scatter": 0,
    "avo": 0,
    "spreading": 0,
    "frequency": 30,
    "ringing": 0.7,
    "variation": 0.4,
    "gains": 0,
    "statics": 0,
    "reverberation": None,
    "noise": 0.02,
    "seed": 0,
}


@pytest.fixture(scope="module", params=PINS, ids=lambda path: path.stem)
def pinned(request):
    return json.loads(request.param.read_text())


@pytest.fixture(scope="module")
def now():
    return surface.surface()


def test_every_function_takes_what_it_took_with_the_same_defaults(pinned, now):
    for name, before in pinned["functions"].items():
        after = now["functions"][name]
        if isinstance(before[0], str):  # the bases of a class
            assert set(before) <= set(after), name
            continue
        by_name = {p["name"]: p for p in after}
        for place, old in enumerate(before):
            new = by_name[old["name"]]
            assert new.get("default", "required") == old.get("default", new.get("default", "required")), name
            assert new["kind"] == old["kind"] or (old["kind"], new["kind"]) == ("KEYWORD_ONLY", BY_POSITION)
            assert old["kind"] != BY_POSITION or after[place] is new, (name, old)
        assert all("default" in p or "VAR" in p["kind"] for p in after if p["name"] not in map(_name, before))


def _name(parameter):
    return parameter["name"]


def test_every_command_keeps_its_flags_and_arguments(pinned, now):
    for name, before in pinned["commands"].items():
        assert before["flags"].items() <= now["commands"][name]["flags"].items(), name
        assert before["arguments"] == now["commands"][name]["arguments"], name


@pytest.mark.parametrize("part", ["accessor", "accessor plots"])
def test_the_accessor_keeps_its_methods(pinned, now, part):
    assert set(pinned[part]) <= set(now[part])


@pytest.mark.parametrize("path", ["seisdecon.cli.main:main", "seisdecon.catalog.intake:SurveyReader"])
def test_the_paths_that_deployed_files_name(path):
    module, name = path.split(":")
    found = getattr(importlib.import_module(module), name)
    assert f"{found.__module__}:{found.__name__}" == path


def test_a_flow_and_a_catalog_with_every_key(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tracefiles.put(tmp_path, tracefiles.segy(tracefiles.noise(12), tracefiles.line()))
    surveys = {
        "line": {"path": "in.sgy", "description": "a line", "credit": "nobody", **READER},
        "made": {"synthetic": SYNTHETIC},
    }
    (tmp_path / "catalog.yaml").write_text(yaml.safe_dump({"surveys": surveys}))
    steps = ["gain", {"save": {"path": "side.sgy", **WRITER}}]
    ends = {"steps": steps, "output": {"path": "out.sgy", **WRITER}, "report": "report.html"}
    for source in ({"path": "in.sgy", **READER}, "catalog:line", "catalog:made", {"synthetic": SYNTHETIC}):
        assert sd.run_flow({"input": source, **ends}, dry_run=True)["status"] == "planned"
    assert sd.synthetic_survey().attrs["history"][0]["parameters"].items() >= SYNTHETIC.items()


def test_the_cube_keeps_its_variables(tmp_path):
    words = tracefiles.line() | {"iline": 1, "xline": np.arange(1, 13)}
    survey = sd.open_survey(tracefiles.put(tmp_path, tracefiles.segy(tracefiles.noise(12), words)))
    names = "amplitude time shot channel source receiver offset cmp inline crossline live trace_index header"
    assert {*names.split(), "source_x", "source_y", "receiver_x", "receiver_y"} <= set(survey.variables)
    assert survey["header"].dims == ("shot", "channel", "header_byte")
    assert {"sample_interval", "source", "findings", "warnings", "history", "inputs"} <= set(survey.attrs)


@pytest.mark.parametrize("number", range(len(results.RUNS)), ids=[name for name, _ in results.RUNS])
def test_results_equal_the_released_ones_to_rounding(number):
    found = results.result(number)
    with np.load(HERE / "a04c9ab.npz") as kept:
        released = {key: kept[key] for key in kept if key.startswith(f"{number} ")}
    assert released
    if results.RUNS[number] == (
        "stack",
        {"by": "receiver"},
    ):  # it stood at the mean midpoint, which was wrong
        released = {key: values for key, values in released.items() if "_x" not in key}
    for key, values in released.items():
        top = np.nan_to_num(abs(values.astype(float))).max()
        np.testing.assert_allclose(found[key], values, rtol=0, atol=2e-5 * top, err_msg=key)

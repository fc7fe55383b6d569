"""What a run says about itself: the plan, the log, the record and the history."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import seisdecon as sd
from seisdecon.io.traces.tracefile import Extent
from support import difference, no_compute
from unattended import DECON, LINE, record, samples, write_flow

pytestmark = pytest.mark.usefixtures("job_folder")

GAIN = [{"gain": {}}]
SHARED = {"predictive_decon": {"length": 0.04, "per": "receiver"}}
STACK = [{"nmo": {"velocity": 2200}}, {"stack": {}}]


@pytest.fixture
def reads(monkeypatch):
    """The traces that are read from trace files, counted by block."""
    real, counts = Extent.read, []
    monkeypatch.setattr(Extent, "read", lambda self: counts.append(self.count) or real(self))
    return counts


def test_the_plan_is_what_then_happens(cli, tmp_path, reads):
    flow = write_flow(tmp_path, [SHARED, {"save": "mid.su"}, DECON, *STACK], "out.sgy")
    with no_compute():
        plan = sd.run_flow(flow, dry_run=True)
        text = cli("run", flow, "--dry-run", "--workers", 2).out
    assert not reads and sorted(os.listdir()) == ["flow.yaml", "line.sgy"]
    done = sd.run_flow(flow)
    ran = [item["title"] for item in done["passes"] if item["title"] != "solving for filters"]
    assert plan["passes"] == [*ran[:2], "surface_consistent_decon", *ran[3:]]
    assert plan["iterates"] == ["surface_consistent_decon"]
    assert {item["path"]: item["bytes"] for item in plan["outputs"]} == {
        item["path"]: os.path.getsize(item["path"]) for item in done["outputs"]
    }
    assert plan["steps"][-1]["sizes"] == dict(sd.open_survey("out.sgy").amplitude.sizes)
    assert "576, of which 576 are live" in text and "24 shot x 24 channel x 250 time" in text
    assert cli("run", flow, "--dry-run").status == 2  # as the run itself would, now that the output exists


def test_a_bad_late_step_is_found_before_any_work(cli, tmp_path, reads):
    flow = write_flow(tmp_path, [{"save": "mid.sgy"}, DECON, {"bandpass": {"corners": [5, 10, 200, 300]}}])
    result = cli("run", flow)
    assert result.status == 2 and "Nyquist" in result.err and not reads


@pytest.mark.parametrize(
    ("steps", "sweeps"), [([SHARED, {"save": "mid.sgy"}], 3), ([SHARED, {"save": "mid.zarr"}], 2)]
)
def test_no_design_is_computed_twice(tmp_path, reads, steps, sweeps):
    flow = write_flow(tmp_path, [*steps, *STACK], "out.sgy")
    sd.run_flow(flow)
    assert sum(reads) == sweeps * LINE["shots"] * LINE["channels"]


def test_a_report_shares_the_design_of_the_run(tmp_path, monkeypatch, reads):
    def look(flow, trail, heard):
        before = sum(reads)
        trail.filters[0][1].compute()
        trail.result.isel(shot=0).compute()
        Path(flow.report).write_text(str(sum(reads) - before))

    monkeypatch.setattr("seisdecon.flow.report.write_flow_report", look)
    sd.run_flow(write_flow(tmp_path, [SHARED], report="report.html"))
    assert int(Path("report.html").read_text()) == LINE["channels"]
    assert sum(reads) == (2 * LINE["shots"] + 1) * LINE["channels"]


def test_the_record(cli, tmp_path):
    flow = write_flow(tmp_path, [{"kill": {"shot": [2]}}, DECON, *STACK], "out.sgy")
    assert cli("run", flow, "--set", "nmo.velocity=2300").status == 0
    found, stack = record("out.sgy"), sd.open_survey("out.sgy")
    assert found["status"] == "done" and found["flow"]["steps"][2]["nmo"]["velocity"] == 2300
    assert found["flow"]["steps"][2]["nmo"]["stretch"] == 1.5
    assert found["versions"]["numpy"] == np.__version__ and found["versions"]["seisdecon"] == sd.__version__
    assert [(item["path"], item["bytes"]) for item in found["inputs"]] == [
        (str(tmp_path / "line.sgy"), os.path.getsize("line.sgy"))
    ]
    assert found["traces"]["input"] == {"traces": 576, "live": 576, "samples": 250}
    assert found["traces"]["output"]["traces"] == stack.sizes["cmp"]
    assert 0 < sum(item["seconds"] for item in found["passes"]) <= found["seconds"] + 0.01
    assert 0 < found["designs"][0]["objective"] < 1


def test_json_logs(cli, tmp_path, monkeypatch):
    flow = write_flow(tmp_path, GAIN, "out.sgy")
    result = cli("run", flow, "--log", "json")
    lines = [json.loads(line) for line in result.err.splitlines()]
    assert lines[0]["pass"] == "writing out.sgy" and all(
        {"time", "level", "message"} <= set(x) for x in lines
    )
    assert json.loads(result.out) == record("out.sgy")
    monkeypatch.setenv("SEISDECON_LOG", "json")
    failure = json.loads(cli("run", flow).err)
    assert (failure["level"], failure["status"]) == ("error", 2) and "exists" in failure["message"]
    assert cli("run", flow, "--log", "plain").err.startswith("error: ")


def test_a_warning_of_a_step_is_given_once(cli, tmp_path):
    table = {"spectral_whiten": {"table": [[0, 1], [100, 50]]}}
    for steps in ([table], [DECON, table]):
        result = cli("run", write_flow(tmp_path, steps), "--overwrite")
        assert result.status == 0 and result.err.count("warning: ") == 1 and "\x1b" not in result.err


def test_a_terminal_gets_bars_and_threads_need_no_distributed(tmp_path):
    flow = write_flow(tmp_path, [SHARED, DECON, *STACK], "out.sgy")
    code = """
import sys
from seisdecon.cli.main import main
assert not {"numpy", "dask", "pydantic"} & set(sys.modules)
try:
    main(sys.argv[1:])
finally:
    print(sorted({"distributed", "zarr", "matplotlib"} & set(sys.modules)))
"""
    ours, theirs = pty.openpty()
    command, environment = [sys.executable, "-c", code, "run", flow], os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as process:
        os.close(theirs)
        screen = b""
        with open(ours, "rb", 0) as terminal, pytest.raises(OSError):
            while part := terminal.read(4096):
                screen += part
            raise OSError  # how Linux ends a terminal, and other systems do not
        out = process.stdout.read().decode()
    assert process.returncode == 0 and out.splitlines() == [str(tmp_path / "out.sgy"), "[]"]
    assert b"\x1b[" in screen and b"writing out.sgy" in screen


def _plain(line):
    return sd.stack(sd.nmo(sd.bandpass(sd.gain(line, 1), [5, 10, 70, 90]), [[0, 2000], [1, 2500]]))


def _filters_of_a_copy(line):
    gained = sd.gain(line)
    return sd.apply_filters(gained, sd.design_burg(sd.spatial_whiten(gained), length=0.04, per="gather"))


def _filters_of_an_earlier_step(line):
    filters = sd.design_predictive(line, 0.04, per="receiver", design_on=[{"agc": {}}])
    return sd.balance(sd.apply_filters(sd.gain(line), filters))


def _a_copy_to_design_on(line):
    return sd.predictive_decon(sd.gain(line), 0.04, design_on=sd.agc(sd.gain(line)))


def _a_copy_of_an_earlier_step(line):
    return sd.predictive_decon(sd.gain(line), 0.04, design_on=sd.agc(line))


def _a_warm_start_and_stored_filters(line):
    first = sd.design_surface_consistent(line, 0.02, max_passes=3)
    once = sd.surface_consistent_decon(line, 0.02, start=first, max_passes=3, save_filters="kept.zarr")
    return sd.apply_filters(once, "kept.zarr")


@pytest.mark.parametrize(
    "make",
    [
        _plain,
        _filters_of_a_copy,
        _filters_of_an_earlier_step,
        _a_copy_to_design_on,
        _a_copy_of_an_earlier_step,
        _a_warm_start_and_stored_filters,
    ],
)
def test_a_history_is_a_flow_that_makes_the_store_again(cli, make):
    sd.save(sd.synthetic_survey(**LINE | {"shots": 6}), "line.sgy")
    sd.save(sd.open_survey("line.sgy", delay=0.1), "raw.zarr")
    sd.save(make(sd.open_survey("raw.zarr")), "out.zarr")
    Path("again.yaml").write_text(cli("history", "out.zarr").out)
    result = cli("run", "again.yaml")
    assert result.status == 0, result.err
    assert difference(samples("out-again.zarr"), samples("out.zarr")) < 1e-6


def test_the_history_of_synthetic_data_and_of_filters(cli):
    filters = sd.design_predictive(
        sd.gain(sd.synthetic_survey(**LINE)), 0.04, per="shot", save_filters="f.zarr"
    )
    Path("again.yaml").write_text(cli("history", "f.zarr").out)
    assert cli("run", "again.yaml").status == 0
    assert np.array_equal(sd.open_filters("f-again-filters.zarr")["filter"], filters["filter"])


def test_a_history_that_no_flow_can_repeat_says_so(cli):
    line, other = sd.synthetic_survey(**LINE), sd.synthetic_survey(**LINE | {"seed": 9})
    sd.save(sd.apply_filters(line, sd.design_predictive(other, 0.04, per="shot")), "mixed.zarr")
    sd.save(sd.gain(line.drop_attrs()), "memory.zarr")
    sd.save(line, "line.sgy")
    for name, words in {
        "mixed.zarr": "another survey",
        "memory.zarr": "in memory",
        "line.sgy": "no run",
    }.items():
        result = cli("history", name)
        assert result.status == 2 and words in result.err and not result.out

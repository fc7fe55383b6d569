"""Measurements that write a file are steps, which the survey passes through."""

from pathlib import Path

import pytest

import seisdecon as sd
from seisdecon.flow import run
from support import correlation, difference

pytestmark = [pytest.mark.usefixtures("job_folder"), pytest.mark.filterwarnings("ignore:.*clear answer")]

LINE = {"shots": 16, "channels": 24, "samples": 200, "group_interval": 40, "ringing": 0}
PICK = {"pick_velocities": {"velocities": [1500, 3000], "save_picks": "v.csv"}}
SCAN = {"velocity_scan": {"velocities": list(range(1500, 3000, 25)), "per": "survey", "save_picks": "v.csv"}}


def flow(measure):
    steps = [{"gain": {"tpow": 0}}, measure, {"nmo": {"velocity": "v.csv"}}, "stack"]
    return {"input": {"synthetic": LINE}, "steps": steps, "output": "out.zarr"}


def stacked(velocity):
    return sd.stack(sd.nmo(sd.synthetic_survey(**LINE), velocity))


@pytest.mark.parametrize("measure", [PICK, SCAN], ids=["pick_velocities", "velocity_scan"])
def test_nmo_reads_the_picks_of_an_earlier_step(measure):
    record = sd.run_flow(flow(measure))
    assert [Path(item["path"]).name for item in record["outputs"]] == ["v.csv", "out.zarr"]
    out, middle = sd.open_survey("out.zarr"), {"cmp": slice(15, 35), "time": slice(0.15, 0.7)}
    assert difference(out, stacked("v.csv")) < 1e-6
    assert correlation(out.sel(middle), stacked([[0, 2000], [2, 3000]]).sel(middle)) > 0.95


def test_a_dry_run_checks_the_points_and_writes_nothing():
    plan = sd.run_flow(flow(PICK), dry_run=True)
    assert plan["passes"] == ["velocity analysis", "writing out.zarr"]
    with pytest.raises(sd.InputError, match="step 2: pick_velocities: no live trace is within reach"):
        sd.run_flow(flow(PICK), settings={"pick_velocities.cmp": 900}, dry_run=True)
    assert list(Path().iterdir()) == []


def test_a_resumed_run_keeps_its_table(monkeypatch):
    def stop(*_, **__):
        raise RuntimeError("stopped")

    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="stopped"):
        patch.setattr(run, "write", stop)
        sd.run_flow(flow(PICK))
    written = Path("v.csv").stat().st_mtime_ns
    assert sd.run_flow(flow(PICK), resume=True)["resumed"]
    assert Path("v.csv").stat().st_mtime_ns == written
    assert difference(sd.open_survey("out.zarr"), stacked("v.csv")) < 1e-6
    assert sd.run_flow(flow(PICK), resume=True)["status"] == "already done"


def test_an_existing_table_is_refused_before_the_work():
    Path("v.csv").write_text("edited")
    with pytest.raises(sd.InputError, match=r"v\.csv"):
        sd.run_flow(flow(PICK))
    assert Path("v.csv").read_text() == "edited"


def test_doubts_reach_the_record_and_the_report():
    with pytest.warns(sd.InputWarning, match="reach an end"):
        record = sd.run_flow(
            flow(PICK), report="r.html", settings={"pick_velocities.velocities": [1500, 2100]}
        )
    assert any("reach an end of the velocities" in text for text in record["warnings"])
    assert "reach an end of the velocities" in Path("r.html").read_text()


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ("pick_velocities", "it is a step only with save_picks"),
        ({"pick_velocities": {"save_pick": "v.csv"}}, "Did you mean 'save_picks'"),
        ("spectrum", "cannot be a step"),
        ({"predictive_decon": {"length": 0.04, "design_on": [PICK]}}, "cannot be a step"),
    ],
)
def test_a_measurement_that_would_be_lost_is_refused(step, message):
    with pytest.raises(sd.InputError, match=message):
        sd.run_flow(flow(step))

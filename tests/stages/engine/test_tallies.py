"""Traces that get no filter are counted, and every warning reaches the record and the report."""

import numpy as np
import pytest
from distributed import Client

import seisdecon as sd
from pictured import Page

pytestmark = pytest.mark.usefixtures("job_folder")


@pytest.fixture
def gappy():
    """Five traces are silent in the window from 0.4 s."""
    line = sd.synthetic_survey(shots=30, channels=8, samples=200).compute()
    line["amplitude"][3:28:5, 2, 90:] = 0
    sd.save(line, "line.sgy")
    return sd.open_survey("line.sgy")


@pytest.mark.parametrize(
    ("step", "count"),
    [
        ({"predictive_decon": {"length": 0.02}}, 5),
        ({"burg_decon": {"length": 0.02}}, 5),
        ({"decimated_decon": {"factor": 2, "taps": 4, "lowpass": True}}, 5),
        ({"minimum_entropy_decon": {"length": 0.02, "per": "trace", "iterations": 2}}, 5),
        ({"swed_decon": {"per": "trace"}}, 60),
    ],
    ids=str,
)
def test_traces_that_get_no_filter_are_counted_once(gappy, step, count):
    ((name, given),) = step.items()
    with pytest.warns(sd.InputWarning) as caught:
        sd.save(getattr(sd, name)(gappy, window=[0.4, 0.79], **given), "out.sgy")
    assert [str(item.message).partition(" live")[0] for item in caught] == [f"{name}: {count}"]


def test_they_are_counted_on_workers_too(gappy):
    with (
        Client(n_workers=1, host="127.0.0.1", dashboard_address=None),
        pytest.warns(sd.InputWarning, match=": 5 live"),
    ):
        sd.save(sd.predictive_decon(gappy, 0.02, window=[0.4, 0.79]), "out.zarr")


@pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")
def test_warnings_reach_the_record_and_the_report_even_when_python_hides_them(gappy, tmp_path):
    steps = [{"kill": {"shot": 99}}, {"predictive_decon": {"length": 0.02, "window": [0.4, 0.79]}}]
    record = sd.run_flow({"input": "line.sgy", "steps": steps, "output": "out.zarr", "report": "r.html"})
    assert [text[:22] for text in record["warnings"]] == ["kill: no trace matches", "predictive_decon: 5 li"]
    assert all(text in Page(tmp_path / "r.html").text for text in record["warnings"])
    assert sd.open_survey("out.zarr").attrs["warnings"][0] == record["warnings"][0]


def test_a_window_that_leaves_the_record_is_reported_before_any_work(gappy):
    with pytest.warns(sd.InputWarning, match="on 150 of 240 live traces .* On 90 it leaves the record"):
        sd.predictive_decon(gappy, 0.08, window={"times": [0.6, 0.7], "velocity": 310})
    assert np.count_nonzero(np.hypot(0.6, gappy["offset"] / 310) > 0.796 - 0.08) == 150
    assert np.count_nonzero(np.hypot(0.6, gappy["offset"] / 310) > 0.796) == 90

"""Reports of flows and of pairs of files, and the demo."""

import numpy as np
import pytest

import seisdecon as sd
from pictured import Page, counting
from seisdecon.flow import demo
from seisdecon.qc import shares
from seisdecon.qc.report import evidence
from support import correlation

LINE = {"shots": 8, "channels": 16, "samples": 200}
VELOCITY = [[0, 2000], [2, 3000]]


@pytest.fixture(autouse=True)
def _one_gather(monkeypatch):
    monkeypatch.setattr(evidence, "GATHERS", 1)  # drawing takes most of the time


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(**LINE).persist()


def report_of(tmp_path, steps, source=None):
    ends = {"output": tmp_path / "out.zarr", "report": tmp_path / "report.html"}
    sd.run_flow({"input": source or {"synthetic": LINE}, "steps": steps, **ends})
    return Page(tmp_path / "report.html")


def is_blank(page, alt):
    """Whether a frame has one tone inside its axes."""
    return page.pixels(alt)[60:690, 90:740].std() < 1


def test_a_report_names_the_bad_station_and_the_loud_trace(line, tmp_path):
    samples = line["amplitude"].values.copy()
    noisy = line["receiver"].values == 12
    samples[noisy] = np.random.default_rng(0).standard_normal(samples[noisy].shape)
    samples[4, 2] *= 1000
    sd.save(line.assign(amplitude=(line["amplitude"].dims, samples)), tmp_path / "line.sgy")
    steps = [
        {"surface_consistent_decon": {"length": 0.02}},
        {"nmo": {"velocity": VELOCITY}},
        "residual_statics",
        "stack",
    ]
    page = report_of(tmp_path, steps, str(tmp_path / "line.sgy"))
    assert page.under("Receiver", "Fold")["Receiver"] == "12"
    loudest = page.under("Shot", "Channel")
    assert (loudest["Shot"], loudest["Channel"]) == ("5", "3")
    assert float(loudest["Level (dB)"]) == pytest.approx(60, abs=6)
    wanted = {"Before: shot 5", "After: stack", "Convergence", "Fold", "Stacking chart", "Statics picks"}
    assert wanted | {"Filters against lag", "Average amplitude spectra", "receiver static"} <= page.pictures()
    assert "- surface_consistent_decon: {length: 0.02," in page.text


def test_before_is_the_same_flow_without_its_deconvolution(tmp_path):
    nothing = {"dereverberate": {"period": 0.04, "reflection": 0}}
    band = {"bandpass": {"corners": [5, 10, 30, 40]}}
    page = report_of(
        tmp_path, ["gain", nothing, band, {"sort": {"by": "cmp"}}, {"select": {"time": [0.2, 0.6]}}]
    )
    assert "Before: gain → bandpass. After: gain → dereverberate → bandpass." in page.text
    for view in ("shot 5", "output: cmp 16"):
        assert not is_blank(page, f"Before: {view}")
        assert np.abs(page.pixels(f"Before: {view}") - page.pixels(f"After: {view}"))[60:].mean() < 0.1


def test_two_files_are_matched_by_their_labels(line, tmp_path, cli):
    sd.save(line, tmp_path / "before.sgy")
    sd.save(sd.sort(sd.select(line, offset={"max": 300}, time=[0.1, 0.6]), "cmp"), tmp_path / "after.sgy")
    done = cli("report", tmp_path / "before.sgy", tmp_path / "after.sgy", "-o", tmp_path / "qc.html")
    assert (done.status, done.out.strip()) == (0, str(tmp_path / "qc.html"))
    page = Page(tmp_path / "qc.html")
    (change,) = (alt for alt in page.pictures() if alt.startswith("Before − after"))
    assert is_blank(page, change)


def test_a_stack_has_no_difference_from_its_gathers(tmp_path):
    page = report_of(tmp_path, ["stack"])
    assert "These are not the same traces" in page.text
    assert {"Before: section", "After: section"} <= page.pictures()


def test_a_survey_with_no_live_trace_still_gets_a_report(tmp_path):
    page = report_of(tmp_path, [{"kill": {"shot": {"min": 1}}}])
    assert "nothing to draw" in page.text


def test_a_large_survey_is_sampled(tmp_path, monkeypatch):
    monkeypatch.setattr(shares, "MEASURED_BYTES", 200_000)
    survey, reads = counting(sd.synthetic_survey(shots=1000, channels=12, samples=100).chunk(shot=4))
    filters = sd.design_predictive(survey, 0.02)
    sd.save_report(survey, sd.apply_filters(survey, filters), tmp_path / "qc.html", filters=filters)
    assert len(reads) == len(set(reads)) <= 2 * shares.RUNS + 1 < 250
    assert min(reads) < 20 and max(reads) > 230
    assert "Measured on 3.2% of the survey" in Page(tmp_path / "qc.html").text


def test_a_report_never_replaces_what_it_should_not(line, tmp_path, cli):
    before, filters, page = tmp_path / "line.dat", tmp_path / "filters.zarr", tmp_path / "qc.html"
    sd.save(line, before, format="segy")
    sd.save(sd.design_predictive(line, 0.02, per="shot"), filters)
    page.write_text("mine")
    kept = before.read_bytes()
    for arguments, message in [
        (["-o", page], "exists"),
        (["-o", before, "--overwrite"], "would overwrite the input"),
        (["-o", filters, "--overwrite"], "one HTML file"),
        (["-o", filters / "qc.html", "--filters", filters], "would overwrite the input"),
        (["-o", tmp_path / "new.html", "--filters", tmp_path / "absent.zarr"], "absent.zarr"),
    ]:
        done = cli("report", before, before, *arguments)
        assert done.status == 2
        assert message in done.err
    assert (page.read_text(), before.read_bytes()) == ("mine", kept)
    assert cli("report", before, before, "-o", page, "--overwrite", "--filters", filters).status == 0
    assert "Filters against frequency" in Page(page).pictures()


def test_a_field_shot_without_geometry(data, tmp_path):
    page = report_of(
        tmp_path, [{"predictive_decon": {"length": 0.16, "gap": 0.024}}], str(data / "field/ozdata.16")
    )
    _, before, after = next(row for row in page.rows if row[0] == "Mean ringing")
    assert float(after) < float(before) / 2
    assert "Stacking chart" not in page.pictures()


def test_the_demo_runs_twice_and_keeps_what_the_user_changed(tmp_path, cli, monkeypatch):
    monkeypatch.setitem(demo.LINE, "shots", 12)
    folder = tmp_path / "demo"
    for _ in range(2):
        done = cli("demo", folder)
        assert done.status == 0
    assert str(folder / "before_after.png") in done.out and str(folder / "report.html") in done.out
    assert (folder / "before_after.png").read_bytes().startswith(b"\x89PNG")
    assert "After: stack" in Page(folder / "report.html").pictures()
    truth = sd.bandpass(sd.synthetic_answers(**demo.LINE), [3, 8, 80, 110])
    assert correlation(sd.open_survey(folder / "line.sgy"), truth) < 0.5
    assert correlation(sd.open_survey(folder / "gathers.sgy"), truth) > 0.9

    (folder / "flow.yaml").write_text("# mine\n" + demo.FLOW)
    assert cli("demo", folder).status == 2
    assert (folder / "flow.yaml").read_text().startswith("# mine")
    (folder / "flow.yaml").write_text(demo.FLOW)
    sd.save(sd.synthetic_survey(**LINE), folder / "line.sgy", overwrite=True)
    assert cli("demo", folder).status == 2
    assert sd.open_survey(folder / "line.sgy").sizes["shot"] == 8

"""The commands `info`, `convert`, `stages` and `synth`."""

import json
import subprocess
import sys

import pytest
import segyio
from numpy.testing import assert_array_equal

import seisdecon as sd
from seisdecon.cli.options import READER
from seisdecon.io.options import ReaderOptions
from tracefiles import in_file_order, line, noise, opened, put, segy, su

KINDS = [1, 1, 2, 1, 6, 1, 1, 1, 1, 2, 1, 1]
CLEAN = segy(noise(12), line() | {"trid": KINDS}, code=1, binary={"units": 2})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    put(tmp_path, CLEAN)
    return tmp_path


def test_info_reads_as_a_diagnosis(cli):
    result = cli("info", "in.sgy", "--text")
    shown = [" ".join(row.split()) for row in result.out.splitlines()]
    assert result.status == 0
    assert shown[1:7] == [
        "format SEG-Y, revision 1, big-endian, 4-byte IBM float",
        "samples 20 at 4 ms, from 0 to 0.076 s; Nyquist 125 Hz",
        "traces 12: 9 live, 2 dead, 1 auxiliary",
        "cube 3 shot x 4 channel x 20 time",
        "units ft",
        "shot 11 to 13: 3 records, fold 3",
    ]
    assert "cmp 1 to 8: 7 bins, fold 1 to 2 (mean 1.3)" in shown
    assert "grouped as (shot, channel): consecutive traces share a record number" in result.out
    assert shown[-1] == "C 1 A SMALL TEST LINE"
    assert "WARNING" not in result.out


def test_info_gives_each_inconsistency_with_its_remedy(cli, folder):
    data = noise(12)
    data[3, 3] = float("nan")
    put(folder, segy(data, line() | {"scalco": -10}, binary={"ns": 99}))
    facts = json.loads(cli("info", "in.sgy", "--json").out)
    assert (facts["format"], facts["samples"], facts["dt"], facts["non_finite"]) == ("SEG-Y", 20, 0.004, 1)
    for warning, option in zip(
        facts["warnings"], ["samples", "coordinate_scalar", "sample_format"], strict=True
    ):
        assert f"'{option}'" in warning
    assert cli("info", "in.sgy").out.count("WARNING") == 3


def test_info_on_stores_and_files_without_geometry(cli, folder):
    sd.save(sd.stack(opened("in.sgy")), "stack.zarr")
    shown = cli("info", "stack.zarr").out
    assert "Zarr" in shown
    assert "open_survey, stack" in shown
    assert "no offset, receiver or cmp" in cli("info", put(folder, su(noise(3)))).out


def test_header_text_cannot_drive_the_terminal(cli, folder):
    path = put(folder, segy(noise(2), text=b"C 1 \x1b[2J hello".ljust(3200)), "odd\x1b[0m.sgy")
    shown = cli("info", path, "--text").out
    assert "hello" in shown
    assert "\x1b" not in shown


def test_convert_goes_round_every_format(cli, folder):
    for source, target in (("in.sgy", "a.zarr"), ("a.zarr", "b.sgy"), ("b.sgy", "c.su"), ("c.su", "d.SEGY")):
        result = cli("convert", source, target)
        assert (result.status, result.out) == (0, f"{target}\n")
    assert (folder / "b.sgy").read_bytes() == CLEAN
    assert (
        cli("convert", "c.su", "d.SEGY", "both", "--out-format=segy", "--out-sample-format=ibm").status == 0
    )
    with segyio.open("both", ignore_geometry=True) as file:
        assert int(file.format) == 1
        assert_array_equal(file.trace.raw[:], [*noise(12), *noise(12)])


def test_reader_options_are_the_same_in_python_in_a_flow_and_on_the_command_line(cli, folder):
    assert list(READER) == list(ReaderOptions.model_fields)
    put(folder, su(noise(12), {"ep": line()["fldr"]}, dt=0)[:-7], "raw")
    spread = {"near_offset": 20, "group_interval": 20, "shot_interval": 20}
    options = {"dt": 0.002, "delay": -0.01, "headers": {"shot": "ep"}, "geometry": spread, "cmp_bin": 20}
    sd.save(opened("raw", salvage=True, **options), "python.sgy")
    flags = [
        "--salvage",
        *(f"--{key.replace('_', '-')}={json.dumps(value)}" for key, value in options.items()),
    ]
    assert cli("convert", "raw", "convert.sgy", *flags).status == 0
    flow = {"input": {"path": "raw", "salvage": True, **options}, "output": "flow.sgy"}
    assert cli("run", put(folder, json.dumps(flow), "flow.yaml")).status == 0
    assert cli("run", put(folder, "input: raw\noutput: run.sgy", "bare.yaml"), *flags).status == 0
    wanted = (folder / "python.sgy").read_bytes()
    assert [(folder / f"{name}.sgy").read_bytes() == wanted for name in ("convert", "flow", "run")] == [
        True
    ] * 3
    assert opened("run.sgy").offset.values[0].tolist() == [20, 40, 60, 80]


def test_stages_lists_and_explains(cli):
    listing = cli("stages").out
    assert all(name in listing for name in ("gain", "predictive_decon", "swed_decon", "stack"))
    assert all(word in cli("stages", "predictive_decon").out for word in ("length", "white_noise", "0.001"))


def test_synth_writes_the_survey_that_python_gives(cli):
    assert (
        cli("synth", "made.sgy", "--shots=3", "--channels=5", "--samples=300", "--set", "seed=4").status == 0
    )
    wanted = sd.synthetic_survey(shots=3, channels=5, samples=300, seed=4)
    assert_array_equal(in_file_order(opened("made.sgy")), wanted.amplitude.values.reshape(15, 300))
    assert_array_equal(opened("made.sgy").offset, wanted.offset)
    assert "shots" in cli("synth", "--list").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("info none.sgy", "none.sgy does not exist"),
        ("info none*.sgy", "matches nothing"),
        ("info cut.sgy", "ends inside trace 12"),
        ("info notes.txt", "not a SEG-Y, SU or SEG-2 file"),
        ("info .", "name them with a pattern"),
        ("info in.sgy --dt 4", "the sample interval in seconds"),
        ("info in.sgy --format seg2", "does not start as a SEG-2 file"),
        ("info in.sgy --headers {shot:", "not valid YAML"),
        ("info in.sgy --headers ep", "headers is 'ep'"),
        ("info in.sgy --geometry notes.txt", "no rows of numbers"),
        ("info in.sgy --group gathers", "group is 'gathers'"),
        ("convert cut.sgy out.sgy", "salvage"),
        ("convert in.sgy out.txt", "End it in .sgy, .su or .zarr"),
        ("convert in.sgy in.sgy --overwrite", "would overwrite the input"),
        ("convert in.sgy cut.sgy", "--overwrite"),
        ("convert in.sgy out.su --out-sample-format ibm", "only SEG-Y holds IBM"),
        ("stages gian", "Did you mean 'gain'"),
        ("synth out.sgy --shots 0", "shots is 0"),
        ("synth out.sgy --set shot=3", "Did you mean 'shots'"),
        ("synth in.sgy", "--overwrite"),
        ("run none.yaml", "none.yaml does not exist"),
        ("run in.sgy", "is not text"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(cli, folder, arguments, message):
    put(folder, CLEAN[:-5], "cut.sgy")
    put(folder, "some notes", "notes.txt")
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    result = cli(*arguments.split())
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert result.err.startswith("error: ")
    assert message in result.err
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize("arguments", ["nothing", "info", "info in.sgy --dt fast", "convert in.sgy --what"])
def test_wrong_usage_has_status_2(cli, arguments):
    result = cli(*arguments.split())
    assert result.status == 2
    assert "Usage:" in result.err


@pytest.mark.parametrize("arguments", [["--help"], ["convert", "--help"]])
def test_help_makes_no_numerical_imports(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "seisdecon", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {row.rpartition("|")[2].strip().partition(".")[0] for row in done.stderr.splitlines()}
    assert "Usage:" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "numba", "dask", "xarray", "pandas", "zarr", "matplotlib"}

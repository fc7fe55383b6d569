"""The examples of the README and the manual run, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import seisdecon as sd
from seisdecon.flow.schema import load_flow

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")


def examples(page, language):
    blocks = re.findall(rf"(<!-- not run -->\n+)?^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)
    return [code for skipped, code in blocks if not skipped]


def having(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if examples(p, language)], ids=lambda p: p.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder that holds `line.sgy`."""
    monkeypatch.chdir(tmp_path)
    sd.save(sd.synthetic_survey(), "line.sgy")
    return tmp_path


@having("python")
def test_python_examples_run(page, folder, own_stages):
    names = {"__name__": "example"}
    for code in examples(page, "python"):
        exec(compile(code, str(page), "exec"), names)
    assert names["sd"] is sd


@having("yaml")
def test_flows_are_valid_and_run_where_their_files_exist(page, folder):
    for number, text in enumerate(
        code for code in examples(page, "yaml") if re.search("^steps:", code, re.M)
    ):
        path = folder / f"flow-{number}.yaml"
        path.write_text(text)
        flow = load_flow(path)
        if flow.source.paths == [str(folder / "line.sgy")] and not re.search(r"\.(csv|txt)|://", text):
            sd.run_flow(path, overwrite=True)
            assert sd.open_survey(flow.output.url).sizes["time"] > 1


def test_the_readmes_commands_run(folder, cli):
    (folder / "flow.yaml").write_text(examples(PAGES[0], "yaml")[0])
    lines = [
        line
        for code in examples(PAGES[0], "sh")
        for line in code.splitlines()
        if line.startswith("seisdecon ")
    ]
    assert lines
    for line in lines:
        done = cli(*shlex.split(line, comments=True)[1:])
        assert done.status == 0, (line, done.err)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(), flags=re.S)
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_stage_reference_is_current(cli):
    assert (ROOT / "docs/stages.md").read_text() == cli("stages", "--markdown").out, "run 'make docs'"

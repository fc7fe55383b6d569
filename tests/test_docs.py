"""The examples of the README and the manual run, their links lead somewhere, and their tables are true."""

import re
import shlex
from pathlib import Path

import pytest

import seisdecon as sd
from seisdecon.flow.schema import load_flow
from seisdecon.io.options import ReaderOptions
from seisdecon_stages.cube.labels import LABELS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

pytestmark = pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")


def examples(page, language):
    blocks = re.findall(rf"(<!-- not run -->\n+)?^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)
    return [code for skipped, code in blocks if not skipped]


def having(language):
    return pytest.mark.parametrize("page", [p for p in PAGES if examples(p, language)], ids=lambda p: p.name)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def table(page, heading):
    """The names in backquotes in each cell of the table whose first column has this heading."""
    rows = re.search(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", (ROOT / page).read_text(), re.M)[1]
    return [[re.findall("`(.*?)`", cell) for cell in row.split("|")[1:-1]] for row in rows.splitlines()]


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
def test_links_lead_to_files_and_headings(page):
    links = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", re.sub("`[^`]*`", "", prose(page)))
    targets = [(page.parent / name if name else page, anchor) for name, anchor in links]
    assert [path for path, _ in targets if not path.exists()] == []
    assert [(path.name, anchor) for path, anchor in targets if anchor and anchor not in anchors(path)] == []


def test_the_manual_has_every_label_with_its_header_word():
    listed = [
        pair
        for names, words, _ in table("docs/data.md", "Label")
        for pair in zip(names, words or [None] * len(names), strict=True)
    ]
    assert sorted(listed) == sorted((name, label.word) for name, label in LABELS.items())


def test_the_manual_has_every_reader_option():
    listed = [name for names, *_ in table("docs/data.md", "Option") for name in names]
    assert sorted(listed) == sorted(ReaderOptions.model_fields)


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in PAGES[0].read_text()] == []


def test_the_stage_reference_is_current(cli):
    assert (ROOT / "docs/stages.md").read_text() == cli("stages", "--markdown").out, "run 'make docs'"

"""A flow is checked whole before any work, however it was saved."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import seisdecon as sd
from seisdecon.files import documents
from seisdecon.flow.overrides import parse_settings
from seisdecon.flow.schema import load_flow
from tracefiles import in_file_order, line, noise, opened, put, segy

FLOW = """\
# Café line
input:
  path: in.sgy
  format: segy
steps:
  - gain: {tpow: 2}
  - predictive_decon:
      length: 0.04
      white_noise: 0.001
      per: shot
      window: [0.1, 0.35]
      design_on:
        - agc: {window: 0.1}
  - bandpass: {corners: [5, 10, 60, 80]}
  - stack
output: out.sgy
"""


@pytest.fixture
def folder(tmp_path):
    put(tmp_path, segy(noise(12, 100), line()))
    return tmp_path


def checked(folder, content=FLOW, *settings):
    return load_flow(put(folder, content, "flow.yaml"), settings=parse_settings(settings)).written()


SAME = {
    "mark": FLOW.encode("utf-8-sig"),
    "utf-16": FLOW.encode("utf-16"),
    "code page": FLOW.encode("cp1252"),
    "crlf": FLOW.replace("\n", "\r\n"),
    "cr": FLOW.replace("\n", "\r"),
    "capitals": FLOW.upper().replace("IN.SGY", "in.sgy").replace("OUT.SGY", "out.sgy"),
    "exponent": FLOW.replace("0.001", "1e-3"),
    "quoted number": FLOW.replace("0.04", "'0.04'"),
    "no-break spaces": FLOW.replace("  ", "\xa0\xa0"),
    "pasted from a page": f"```yaml\n{FLOW}```\n",
    "document marks": f"---\n{FLOW}...\n",
    "empty parameters": FLOW.replace("- stack", "- stack:"),
    "save as the last step": FLOW.replace("output:", "  - save:"),
}


@pytest.mark.parametrize("name", SAME)
def test_other_ways_of_saving_give_the_same_flow(folder, name):
    assert checked(folder, SAME[name]) == checked(folder)


def test_a_name_in_a_guessed_code_page_gets_a_warning(folder):
    with pytest.warns(sd.InputWarning, match="line 16 is not UTF-8"):
        flow = checked(folder, FLOW.replace("out.sgy", "été.sgy").encode("cp1252"))
    assert flow["output"].endswith("été.sgy")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("- bandpass", "- bandpas", "line 14: there is no stage 'bandpas'. Did you mean 'bandpass'?"),
        ("length:", "lenght:", "line 8: predictive_decon has no parameter 'lenght'. Did you mean 'length'?"),
        ("- agc", "- acg", "line 13: there is no stage 'acg'. Did you mean 'agc'?"),
        ("steps:", "step:", "line 5: a flow has no key 'step'. Did you mean 'steps'?"),
        ("format:", "fromat:", "line 4: input has no key 'fromat'. Did you mean 'format'?"),
        ("path:", "paths:", "line 3: input has no key 'paths'. Did you mean 'path'?"),
        ("per: shot", "length: 0.08", "line 10: the key 'length' is given twice; the first is on line 8"),
        ("per: shot", "Length: 0.08", "line 10: the key 'Length' is given twice"),
        (
            "0.04",
            "40",
            "line 7: predictive_decon: length is 40 s, longer than the 0.4 s record. Times are in",
        ),
        ("80]", "200]", "line 14: bandpass: corners reaches 200 Hz, above the Nyquist frequency of 125 Hz"),
        ("[0.1, 0.35]", "[100, 350]", "line 7: predictive_decon: the window 100 to 350 s lies outside the"),
        ("tpow: 2", "tpow: two", "line 6: gain: tpow is 'two'"),
        ("tpow: 2", "tpow: true", "line 6: gain: tpow: expected a number, not true"),
        ("per: shot", "per: shoot", "no label 'shoot'. Did you mean 'shot'?"),
        ("      length: 0.04\n", "", "line 7: predictive_decon needs 'length'"),
        ("      length", "    length", "line"),
        ("  - stack", "\t- stack", "line 15: this is not valid YAML: there is a tab"),
        ("- stack", "- nmo: {velocity: none.csv}", "none.csv does not exist"),
        ("in.sgy", "none.sgy", "none.sgy does not exist"),
        ("out.sgy", "out.txt", "line 16: cannot tell the format"),
        ("output: out.sgy", "", "the flow has no output"),
        ("tpow: 2", "tpow: !!python/name:os.getcwd ''", "line 6: tags such as"),
    ],
)
def test_a_fault_gets_one_message_before_any_work(folder, cli, old, new, message):
    faulty = FLOW.replace(old, new)
    result = cli("run", put(folder, faulty, "flow.yaml"))
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert message in result.err
    assert sorted(path.name for path in folder.iterdir()) == ["flow.yaml", "in.sgy"]


def test_a_late_fault_stops_an_early_save(folder):
    steps = [{"save": str(folder / "early.sgy")}, "stack", {"bandpass": {"corners": [5, 10, 60, 200]}}]
    with pytest.raises(sd.InputError, match=r"step 3: .*Nyquist"):
        sd.run_flow({"input": folder / "in.sgy", "steps": steps, "output": folder / "out.sgy"})
    assert [path.name for path in folder.iterdir()] == ["in.sgy"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("# " + "x" * 1_000_000, "over 1 MB, the limit for a flow"),
        ("a: " + "[" * 5000, "deeper than the limit of 32 levels"),
        ("a: &a [1]\nb: [" + "*a, " * 1001 + "]", "aliases go past the limit"),
        (
            "0: &0 [1]\n" + "".join(f"{n + 1}: &{n + 1} [{f'*{n}, ' * 9}]\n" for n in range(9)),
            "past the limit",
        ),
        ("a: &a [*a]", "names no earlier anchor"),
        ("a: 1\n---\nb: 2", "2 YAML documents"),
        ("just words", "is not a flow"),
    ],
    ids=["size", "depth", "aliases", "values", "loop", "documents", "text"],
)
def test_stated_limits(folder, content, message):
    with pytest.raises(sd.InputError, match=message):
        checked(folder, content)


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers(-999, 999) | st.floats(-1e30, 1e30) | st.text("0.1e-:# no'"),
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text("ab1", min_size=1), inner),
        max_leaves=8,
    )
)
def test_dumped_yaml_reads_back(value):
    assert documents.load_text(documents.dump([value]), "text") == [value]


@pytest.mark.parametrize(
    ("setting", "old", "new"),
    [
        ("gain.tpow=1.5", "tpow: 2", "tpow: 1.5"),
        ("steps.0.tpow=1e0", "tpow: 2", "tpow: 1"),
        ("steps.0.gain.tpow=1", "tpow: 2", "tpow: 1"),
        ("Gain={TPOW: 3}", "tpow: 2", "tpow: 3"),
        ("bandpass.corners=[1, 2, 3, 4]", "5, 10, 60, 80", "1, 2, 3, 4"),
        ("bandpass.corners.3=90", "80]", "90]"),
        ("predictive_decon.design_on.0.agc.window=0.2", "window: 0.1}", "window: 0.2}"),
        ("stack.by=shot", "- stack", "- stack: {by: shot}"),
        ("input.dt=0.002", "format: segy", "format: segy\n  dt: 0.002"),
        ("output=a=b.su", "out.sgy", "a=b.su"),
        ("output.sample_format=ibm", "out.sgy", "{path: out.sgy, sample_format: ibm}"),
    ],
)
def test_set_is_the_same_as_editing_the_file(folder, setting, old, new):
    assert checked(folder, FLOW, setting) == checked(folder, FLOW.replace(old, new)) != checked(folder)


TWICE = "input: in.sgy\nsteps:\n  - gain: &same {tpow: 2}\n  - gain: *same\noutput: out.sgy\n"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("tpow", "takes KEY=VALUE"),
        ("gian.tpow=1", "no step 'gian'. Did you mean 'gain'"),
        ("gain.tpow=1", "has gain 2 times. Write steps.0.tpow or steps.1.tpow"),
        ("steps.5.tpow=1", "no step '5'"),
        ("steps.0.tpw=1", "no parameter 'tpw'. Did you mean 'tpow'"),
        ("steps.0.tpow.x=1", "'tpow' has no part 'x'"),
        ("steps.0.tpow=[1", "not valid YAML"),
    ],
)
def test_wrong_settings(folder, setting, message):
    with pytest.raises(sd.InputError, match=message):
        checked(folder, TWICE, setting)


def test_set_changes_one_use_of_an_alias_and_reaches_the_samples(folder, cli):
    assert cli("run", put(folder, TWICE, "flow.yaml"), "--set", "steps.1.tpow=1").status == 0
    wanted = noise(12, 100) * (0.004 * np.arange(100)) ** 3
    assert_allclose(in_file_order(opened(folder / "out.sgy")), wanted, rtol=1e-5)

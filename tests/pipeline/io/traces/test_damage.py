"""Seeded properties: a round trip loses nothing, and damage gives a right result or an input error."""

import tempfile
import tracemalloc
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import segyio
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import seisdecon as sd
from seisdecon.files.tables import read_table
from seisdecon.flow.schema import load_flow
from tracefiles import BINARY, TRACE, in_file_order, line, noise, opened, put, seg2, segy, su, through_zarr

pytestmark = pytest.mark.filterwarnings("ignore::seisdecon.InputWarning", "error::RuntimeWarning")

DATA = noise(12, 30)
KEYWORDS = {"SAMPLE_INTERVAL": 0.004, "DELAY": 0.01, "SOURCE_LOCATION": 1, "RECEIVER_LOCATION": range(2, 14)}
FILES = {"segy": segy(DATA, line()), "su": su(DATA, line()), "seg2": seg2(DATA, KEYWORDS)}


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def right_or_refused():
    return suppress(sd.InputError)


def opened_in_little_memory(path, **options):
    tracemalloc.start()
    try:
        return opened(path, **options)
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 50e6


@pytest.fixture(scope="module", autouse=True)
def warm():
    """Imports and compilation are not allocations for a damaged file."""
    with scratch() as folder:
        for content in FILES.values():
            sd.save(opened(put(folder, content)), folder / "out.sgy", overwrite=True)


@st.composite
def surveys(draw):
    count = draw(st.integers(1, 12))

    def column(values):
        return draw(st.one_of(values, st.lists(values, min_size=count, max_size=count)))

    numbers = st.one_of(st.integers(-1, 3), st.integers(-(2**31), 2**31 - 1))
    names = ("fldr", "tracf", "ep", "cdp", "offset", "sx", "sy", "gx", "gy", "iline", "xline")
    words = {name: column(numbers) for name in names}
    words["trid"] = column(st.sampled_from([1, 1, 0, 2, 6, 11]))
    words["scalco"] = column(st.sampled_from([0, 1, -100, 10]))
    words["delrt"] = draw(st.integers(-500, 500))
    data = noise(count, draw(st.integers(1, 40)))
    return data, segy(
        data, words, code=draw(st.sampled_from([1, 2, 3, 5, 8])), dt=draw(st.integers(1, 65535))
    )


@given(surveys())
def test_any_headers_come_back_byte_for_byte(made):
    data, content = made
    with scratch() as folder:
        survey = opened(put(folder, content))
        assert_array_equal(in_file_order(survey), data)
        assert through_zarr(survey, folder).read_bytes() == content


@given(st.lists(st.floats(width=32, allow_nan=False, allow_infinity=False), min_size=1, max_size=30))
def test_any_samples_survive_each_output_format(values):
    data = np.array([values], np.float32)
    with scratch() as folder:
        survey = opened(put(folder, segy(data)))
        sd.save(survey, folder / "out.su")
        assert_array_equal(in_file_order(opened(folder / "out.su")), data)
        sd.save(survey, folder / "ibm.sgy", sample_format="ibm")
        with segyio.open(folder / "ibm.sgy", ignore_geometry=True) as file:
            # An IBM float keeps at least 21 bits.
            np.testing.assert_allclose(file.trace.raw[:], data, rtol=2**-21, atol=2e-38)


@settings(max_examples=40)
@given(st.sampled_from(list(FILES)), st.floats(0, 1), st.booleans())
def test_a_cut_file_gives_its_first_traces_or_an_error(kind, part, salvage):
    with scratch() as folder, right_or_refused():
        found = in_file_order(
            opened_in_little_memory(put(folder, FILES[kind][: int(part * len(FILES[kind]))]), salvage=salvage)
        )
        assert_array_equal(found, DATA[: len(found)])


def places(kind):
    """The bytes that the reader acts on."""
    if kind == "seg2":
        return list(range(len(FILES[kind]) // 4))
    start = 3600 if kind == "segy" else 0
    trace = [start + 360 * i + byte - 1 + j for byte, _ in TRACE.values() for i in (0, 1, 11) for j in (0, 1)]
    return trace + [byte - 1 + j for byte, _ in BINARY.values() for j in (0, 1) if start] * 3


@pytest.mark.parametrize("kind", FILES)
@settings(max_examples=40)
@given(st.data())
def test_damaged_headers_give_the_same_samples_or_an_error(kind, source):
    content = bytearray(FILES[kind])
    changes = source.draw(
        st.dictionaries(st.sampled_from(places(kind)), st.integers(0, 255), min_size=1, max_size=4)
    )
    for place, value in changes.items():
        content[place] = value
    with scratch() as folder, right_or_refused():
        survey = opened_in_little_memory(put(folder, content))
        assert survey.amplitude.size <= 100 * DATA.size
        found = in_file_order(survey)
        sd.save(survey, folder / "out.sgy")
        assert_array_equal(in_file_order(opened(folder / "out.sgy")), found)
        # A changed format code or delay is as good as the true one, and SEG-2 has samples among its headers.
        if kind != "seg2" and not changes.keys() & {3224, 3225} and "delay varies" not in str(survey.attrs):
            assert_array_equal(found, DATA)


def slipped(make, words, place, lost=0, added=b""):
    """A line of 30 traces with a fault at this trace and byte of it, and the line's samples."""
    data = np.random.default_rng(0).normal(size=(30, 50)).astype(np.float32)
    content = bytearray(make(data, line(5, 6) | words))
    at = 3600 * (make is segy) + 440 * place[0] + place[1]
    content[at : at + lost] = added
    return bytes(content), data


@settings(max_examples=60)
@given(
    st.sampled_from([segy, su]),
    st.sampled_from([{}, {"tracl": 0}, {"tracl": line(5, 6)["tracf"]}]),
    st.tuples(st.integers(2, 22), st.integers(0, 439)),
    st.sampled_from([(1, 0), (4, 0), (100, 0), (1000, 0), (0, 1), (0, 100), (0, 1000), (1000, 1000)]),
    st.booleans(),
)
def test_salvage_keeps_true_traces_and_finds_its_place_again(make, words, place, fault, zeros):
    added = bytes(fault[1]) if zeros else np.random.default_rng(1).bytes(fault[1])
    content, data = slipped(make, words, place, fault[0], added)
    with scratch() as folder:
        survey = opened(put(folder, content), salvage=True)
        numbers = 6 * (in_file_order(survey, "shot") - 11) + in_file_order(survey, "channel") - 1
        assert_array_equal(in_file_order(survey), data[numbers])
        assert {*range(place[0] - 1), *range(place[0] + fault[0] // 440 + 3, 30)} <= set(numbers)
        assert "whole traces are read" in survey.attrs["warnings"][0]


@pytest.mark.parametrize("make", [segy, su])
@pytest.mark.parametrize("trace", [0, 20, 27])
def test_the_error_names_the_trace_that_lost_bytes(tmp_path, make, trace):
    content, data = slipped(make, {}, (trace, 300), lost=100)
    start = 3600 * (make is segy) + 440 * trace
    with pytest.raises(
        sd.InputError, match=f"trace {trace + 1}, which starts at byte {start:,}: 100 bytes.*the 29"
    ):
        opened(put(tmp_path, content))
    survey = opened(tmp_path / "in.sgy", salvage=True)
    assert_array_equal(in_file_order(opened(through_zarr(survey, tmp_path))), np.delete(data, trace, axis=0))


def test_faults_that_leave_the_size_right_are_found(tmp_path):
    content, data = slipped(segy, {}, (5, 300), lost=4)
    at = 3600 + 20 * 440 + 300
    path = put(tmp_path, content[:at] + bytes(4) + content[at:])
    with pytest.raises(sd.InputError, match="damaged from trace 6"):
        opened(path)
    assert_array_equal(in_file_order(opened(path, salvage=True)), np.delete(data, [5, 20], axis=0))


def test_salvage_stops_at_the_fault_where_headers_have_no_count_to_find_them_by(tmp_path):
    content, data = slipped(segy, {"ns": 0, "dt": 0}, (20, 300), lost=100)
    assert_array_equal(in_file_order(opened(put(tmp_path, content), salvage=True)), data[:20])


def test_a_zeroed_stretch_of_the_file_is_reported_and_not_live(tmp_path):
    content, data = slipped(segy, {}, (12, 0), lost=6 * 440, added=bytes(6 * 440))
    survey = opened(put(tmp_path, content))
    assert "zeroed stretch: the header of trace 13, 14" in survey.attrs["warnings"][0]
    assert np.flatnonzero(~in_file_order(survey, "live")).tolist() == list(range(12, 18))
    assert through_zarr(survey, tmp_path).read_bytes() == content
    assert_array_equal(in_file_order(opened(tmp_path / "in.sgy", salvage=True)), data[np.r_[:11, 18:30]])


TEXTS = {
    "table": b'Picks\ncmp;time (ms);velocity\n1;"500,5";1800\n1;900;2100 # weak\n',
    "flow": b"input: {path: a.sgy, headers: {shot: ep}}\nsteps:\n  - gain: &g {tpow: 2}\n  - gain: *g\n"
    b"  - predictive_decon:\n      length: 1e-1\n      design_on: [agc: {window: 0.5}]\n"
    b"  - stack\noutput: b.su\n",
}


@pytest.mark.parametrize("kind", TEXTS)
@settings(max_examples=100)
@given(st.data())
def test_damaged_text_is_read_or_refused(kind, source):
    content = bytearray(TEXTS[kind])
    slips = st.binary(max_size=2) | st.sampled_from([c.encode() for c in "\n\t :,;-[]{}\"'#&*!?|.e0"])
    for place, slip in source.draw(st.lists(st.tuples(st.integers(0, len(content)), slips), max_size=3)):
        content[place : place + 1] = slip
    with scratch() as folder, right_or_refused():
        path = str(put(folder, content))
        if kind == "flow":
            assert load_flow(path).output.url.startswith("/")
        else:
            table = read_table(path, [("time", "velocity"), ("cmp", "time", "velocity")])
            assert all(np.isfinite(column).all() for column in table.columns.values())

"""The declared sample format and byte order, tested against the samples."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from tracefiles import ibm, in_file_order, line, opened, put, saved, segy, su

RNG = np.random.default_rng(0)
WHITE = RNG.normal(size=(12, 300))
TIME = 0.004 * np.arange(300)
RINGING = lfilter([1], [1, -1.6, 0.9], WHITE) * np.exp(-3 * TIME)
_PHASE = (np.pi * 25 * (TIME - RNG.uniform(0.2, 1, (12, 1)))) ** 2
WAVELETS = (1 - 2 * _PHASE) * np.exp(-_PHASE)
TYPES = {2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1", 11: "u2"}


def packed(data, code, marked=None, order=">", make=segy, spare=0):
    """A big-endian file whose samples are in one format and order, and which declares `marked`."""
    if code == 1:
        stored = np.vectorize(ibm, otypes=["u4"])(np.where(abs(data) > 1e-70, data, 0), spare).astype(
            order + "u4"
        )
    else:
        stored = data.astype(order + TYPES[code])
    content = np.frombuffer(make(0 * data, line(), endian=">", code=marked or code), np.uint8).copy()
    content[3600 * (make is segy) :].reshape(12, -1)[:, 240:] = stored.view(np.uint8)
    return content.tobytes()


@pytest.mark.parametrize("data", [WHITE, RINGING], ids=["white", "ringing"])
@pytest.mark.parametrize(
    ("code", "marked", "order", "scale"),
    [
        *((5, 1, ">", scale) for scale in (1, 3e-9, 7e5)),
        *((1, 5, ">", scale) for scale in (1, 3e-9, 7e5)),
        *((2, marked, ">", scale) for marked in (1, 5) for scale in (100, 1e7)),
        *((code, 2, ">", 1) for code in (1, 5)),
        *((code, code, "<", 1000) for code in (1, 2, 3, 5, 6)),
        (5, 1, "<", 1),
        (3, 11, ">", 500),
    ],
)
def test_a_wrong_reading_names_the_options_that_mend_it(tmp_path, data, code, marked, order, scale):
    data = data * scale if code in (1, 5, 6) else np.rint(data * scale)
    path = put(tmp_path, packed(data, code, marked, order))
    options = ({"sample_format": code} if code != marked else {}) | (
        {"sample_endian": "little"} if order == "<" else {}
    )
    (warning,) = opened(path).attrs["warnings"]
    assert "Set " + " and ".join(f"'{name}' to {value}" for name, value in options.items()) + "." in warning
    mended = opened(path, **options)
    assert mended.attrs["warnings"] == []
    assert_allclose(in_file_order(mended), data, rtol=1e-6)


def test_mended_samples_are_saved_as_declared(tmp_path):
    survey = opened(put(tmp_path, packed(WHITE, 5, 1, "<")), sample_format=5, sample_endian="little")
    assert saved(survey, tmp_path).read_bytes() == packed(WHITE, 5)


@pytest.mark.parametrize(
    ("code", "order", "options"), [(5, "<", {"sample_endian": "little"}), (1, ">", {"sample_format": 1})]
)
def test_su_samples_are_tested_too(tmp_path, code, order, options):
    path = put(tmp_path, packed(RINGING, code, 5, order, su))
    assert f"'{next(iter(options))}'" in opened(path).attrs["warnings"][0]
    assert_allclose(in_file_order(opened(path, **options)), RINGING, rtol=1e-6)


TRUE = {
    "white": WHITE,
    "ringing": RINGING,
    "noiseless wavelets": WAVELETS,
    "muted": RINGING * (TIME > 1),
    "all zero": 0 * WHITE,
    "tiny": 1e-36 * RINGING,
    "huge": 1e36 * RINGING,
    "clipped": WHITE.clip(-0.3, 0.3),
    "whole numbers": np.rint(300 * RINGING),
    "velocities": 1500 + np.cumsum(abs(WHITE), axis=1) * 5 + 500 * (TIME > 0.3),
    "a count": np.arange(3600.0).reshape(12, -1),
    "off centre": WHITE + 34,
}


@pytest.mark.parametrize("name", TRUE)
def test_true_files_gain_no_warning(tmp_path, name):
    data = TRUE[name]
    unit = data / (abs(data).max() or 1)
    files = [packed(data, code) for code in (1, 5, 6)]
    files += [packed(np.rint(unit * top), code) for code, top in ((2, 2**23), (3, 32767), (8, 127))]
    assert [opened(put(tmp_path, content)).attrs["warnings"] for content in files] == [[]] * 6


@pytest.mark.parametrize("data", [WHITE, 5 * RINGING], ids=["white", "ringing"])
@pytest.mark.parametrize("share", [0.08, 0.4, 1, "one exponent"])
def test_unnormalised_ibm_floats_gain_no_warning(tmp_path, data, share):
    digits = np.floor(np.log2(abs(data)) / 4).astype(int)
    spare = (
        digits.max() - digits
        if share == "one exponent"
        else np.random.default_rng(1).random(data.shape) < share
    )
    assert opened(put(tmp_path, packed(data, 1, spare=spare * 1))).attrs["warnings"] == []


@pytest.mark.parametrize(
    ("code", "marked", "order"), [(5, 1, ">"), (1, 5, ">"), (2, 5, ">"), (5, 2, ">"), (3, 3, "<")]
)
def test_what_is_stated_is_not_doubted_and_one_file_of_many_is(tmp_path, code, marked, order):
    paths = [put(tmp_path, packed(500 * RINGING, marked), f"{i}.sgy") for i in range(6)]
    paths[4].write_bytes(packed(500 * RINGING, code, marked, order))
    doubts = [note for note in opened(paths).attrs["warnings"] if "statistics" in note]
    assert [note.partition(":")[0] for note in doubts] == [str(paths[4])]
    assert opened(paths[4], sample_format=marked, sample_endian="big").attrs["warnings"] == []


def test_info_and_run_give_the_warning_and_take_the_flag(tmp_path, cli):
    path = put(tmp_path, packed(WHITE, 5, order="<"))
    flow = put(tmp_path, json.dumps({"input": "in.sgy", "output": "out.sgy"}), "flow.yaml")
    assert "'sample_endian'" in cli("info", path).out
    assert "'sample_endian'" in cli("run", flow).err
    assert "warning" not in cli("run", flow, "--overwrite", "--sample-endian", "little").err
    assert_array_equal(in_file_order(opened(tmp_path / "out.sgy")), WHITE.astype(np.float32))

"""Bytes 181-240, between SU, SEG-Y and its revision 0; and revision 2 extensions."""

import struct

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import seisdecon as sd
from tracefiles import line, noise, opened, put, saved, segy, su, word

pytestmark = pytest.mark.filterwarnings("error::seisdecon.InputWarning")

LINE = line(6, 4)
COUNT = np.arange(24)
BINS = {"cdpx": (LINE["sx"] + LINE["gx"]) // 2, "iline": 7, "xline": LINE["cdp"] + 100}
OWN = {(181, "f"): 0.004, (185, "f"): 0.008, (189, "f"): 20, (193, "f"): 5, (201, "f"): 2.5, (205, "i"): 24}
SU_LINE = LINE | OWN | {"delrt": 8}


def tails(path, start):
    return np.frombuffer(path.read_bytes()[start:], np.uint8).reshape(-1, 320)[:, 180:240]


def test_neither_format_gets_the_others_words(survey_of, export):
    assert not tails(export(survey_of(LINE | BINS | {(205, "i"): 1}), ".su").path, 0).any()
    assert not tails(export(survey_of(SU_LINE | {(215, "h"): -10}, "su")).path, 3600).any()


@pytest.mark.parametrize(
    ("change", "cleared"),
    [
        (sd.gain, ()),
        (lambda s: s.isel(time=slice(10)), ()),
        (lambda s: s.isel(time=slice(None, None, 2)), (181,)),
        (lambda s: s.isel(time=slice(1, None)), (185,)),
        (lambda s: s.isel(shot=[0, 1]), (189, 193, 205)),
        (lambda s: sd.sort(s, "cmp"), (189, 193)),
    ],
)
def test_su_keeps_its_own_words_while_they_are_true(survey_of, tmp_path, change, cleared):
    survey = change(survey_of(SU_LINE, "su"))
    path = saved(survey, tmp_path, "out.su")
    for key, value in OWN.items():
        found = word(path, key, survey.sizes["time"], 0, "<")
        assert_array_equal(found, 0 if key[0] in cleared else np.float32(value), str(key))


def test_each_file_of_a_mixed_survey_is_translated_for_itself(tmp_path, export):
    first, second = ({name: v[part] for name, v in LINE.items()} for part in (slice(12), slice(12, None)))
    scaled = {"time_scalar": -10, (99, "h"): 120, (197, "i"): 55}
    files = [
        put(tmp_path, su(noise(12), first | {(201, "f"): 2.5, (99, "h"): 12, "time_scalar": 100}), "a"),
        put(tmp_path, segy(noise(12), second | scaled), "b"),
    ]
    for survey in (opened(files), opened(files).isel(shot=slice(None, None, -1))):
        from_su = np.repeat(survey.shot.values < 14, 4)
        out = export(survey)
        assert_array_equal(out.scaled(99, 215), 12)
        assert_array_equal(out[197], np.where(from_su, 0, 55))
        assert not out[201].any()
        out = export(survey, ".su", store=True)
        assert_array_equal(out[99], 12)
        assert_array_equal(word(out.path, (201, "f"), 20, 0, "<"), np.where(from_su, 2.5, 0))
        assert not out[197].any()


def test_headers_without_their_attributes_are_told_by_content(survey_of, export):
    assert not tails(export(survey_of(SU_LINE, "su").drop_attrs()).path, 3600).any()
    out = export(survey_of(LINE | BINS | {(197, "i"): 55}).drop_attrs())
    assert_array_equal(out["cdpx"], BINS["cdpx"])
    assert_array_equal(out[197], 55)


def test_moved_words_leave_bytes_that_the_other_format_uses(survey_of, export):
    words = LINE | {"cdp": 0, (185, "i"): LINE["cdp"], (205, "i"): 3, (237, "i"): 9}
    survey = survey_of(words, headers={"cmp": 185, "swath": 205, "cable": 237})
    with pytest.warns(sd.InputWarning, match="leaves out swath:"):
        out = export(survey, ".su", endian="little")
    assert_array_equal(out["cdp"], LINE["cdp"])
    assert not tails(out.path, 0)[:, :56].any()
    assert_array_equal(opened(out.path, headers={"cable": 237}).cable, 9)


OLD = {"code": 3, "binary": {"major": 0, (3261, "i"): 99, (3513, "Q"): 77}}


def test_revision_0_rises_with_its_format_and_keeps_words_of_the_later_layout(survey_of, export):
    survey = survey_of(LINE | BINS | {(197, "i"): 55, (201, "h"): -10}, form=OLD)
    assert export(survey).binary(3501) == 0
    for out in (export(sd.gain(survey)), export(survey / 7), export(survey, sample_format="ieee")):
        assert [out.binary(byte) for byte in (3225, 3501, 3503, 3263, 3519)] == [5, 0x100, 1, 0, 0]
        for name, value in (BINS | {197: 55, 201: -10}).items():
            assert_array_equal(out[name], value)


def test_revision_0_loses_what_would_be_false_words(survey_of, export):
    vendor = {(197, "i"): 55, (203, "h"): 4000, "time_scalar": 77, (225, "i"): COUNT, (237, "i"): 9}
    out = export(sd.gain(survey_of(LINE | BINS | vendor, form=OLD, headers={"gun": 225})))
    assert not (out[197].any() or out[203].any() or out[215].any())
    for name, value in (BINS | {225: COUNT}).items():
        assert_array_equal(out[name], value)
    assert_array_equal(word(out.path, (237, "i"), 20), 9)


def test_inline_numbers_need_revision_1(survey_of, export):
    survey = survey_of(LINE, form={"code": 1, "binary": {"major": 0}})
    out = export(survey.assign_coords(inline=survey.cmp * 0 + 4))
    assert (out.binary(3225), out.binary(3501), set(out["iline"])) == (1, 0x100, {4})


EXTENSION = {(1, "q"): 5, (9, "q"): 6, (25, "q"): 8, (97, "d"): 1.25, (113, "d"): 2.25, (159, "h"): 1}


def extended(words):
    block = bytearray(bytes(232) + b"SEG00001")
    for (byte, code), value in EXTENSION.items():
        struct.pack_into(">" + code, block, byte - 1, value)
    return segy(noise(24), words, binary={"major": 2, "extensions_2_0": 1}, extension=bytes(block))


@pytest.mark.parametrize(
    ("change", "cleared"),
    [
        (sd.gain, ()),
        (lambda s: s.assign_coords(source_x=s.source_x + 0.5), (97,)),
        (lambda s: s.assign_coords(cmp=s.cmp + 1), (25,)),
        (lambda s: sd.sort(s, "receiver"), (1, 9, 159)),
    ],
)
def test_an_extension_overrides_no_word_that_has_changed(tmp_path, change, cleared):
    with pytest.warns(sd.InputWarning, match="older readers"):
        path = saved(change(opened(put(tmp_path, extended(LINE)))), tmp_path)
    for (byte, code), value in EXTENSION.items():
        assert_array_equal(word(path, (240 + byte, code), 80), 0 if byte in cleared else value, str(byte))


def test_extensions_that_only_some_files_have_are_left_out(tmp_path, export):
    files = [put(tmp_path, segy(noise(24), LINE), "a"), put(tmp_path, extended(LINE | {"fldr": 1}), "b")]
    for order in (files, files[::-1]):
        with pytest.warns(sd.InputWarning, match="leaves out the trace header extensions"):
            assert_array_equal(export(opened(order)).samples, np.vstack([noise(24)] * 2))

"""Choosing traces by their labels."""

import numpy as np

import seisdecon as sd
import tracefiles
from support import values


def test_select_and_kill(line):
    part = sd.select(line, shot=[2, 4], offset={"max": 100}, time=[0.1, 0.2])
    np.testing.assert_array_equal(values(part), values(line)[[1, 3], :3, 25:51])
    ragged = sd.select(line, cmp=9)
    assert int(ragged["live"].sum()) == int((line["cmp"] == 9).sum())
    dead = sd.kill(line, receiver=5)
    np.testing.assert_array_equal(dead["live"], line["receiver"] != 5)
    np.testing.assert_array_equal(values(dead), values(line))


def test_an_offset_is_the_files_whole_number_though_the_reader_refined_it(tmp_path):
    words = tracefiles.line()
    words |= {"sx": words["sx"] * 10, "gx": words["gx"] * 10 + np.arange(12) % 3, "scalco": -10}
    survey = sd.open_survey(tracefiles.put(tmp_path, tracefiles.segy(tracefiles.noise(12), words)))
    assert (sd.kill(survey, offset=40)["live"].values.ravel() == (words["offset"] != 40)).all()

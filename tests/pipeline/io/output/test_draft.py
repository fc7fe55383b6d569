"""Header words that NumPy has no type for."""

import struct

import numpy as np

from seisdecon.io.output.draft import Draft, read
from seisdecon.io.traces.words import Word
from tracefiles import ibm


def test_an_ibm_float_word_is_written_and_read():
    word, draft = Word(197, "V4"), Draft(np.zeros((3, 240), np.uint8), ())
    draft.store(word, np.array([15.0, -118.625]), np.array([True, False, True]))
    assert draft.headers[:, 196:200].tobytes() == struct.pack(">3I", ibm(15.0), 0, ibm(-118.625))
    assert read(draft.headers, word).tolist() == [15, 0, -118.625]

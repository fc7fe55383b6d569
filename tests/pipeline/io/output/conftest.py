import itertools

import pytest
import segyio

import seisdecon as sd
from tracefiles import noise, opened, put, segy, su


class Exported:
    """A saved file as segyio reads it. Trace words go by their Seismic Unix names or first bytes."""

    def __init__(self, path):
        self.path = path
        reader, endian = (segyio.su, "little") if path.suffix == ".su" else (segyio, "big")
        with reader.open(path, ignore_geometry=True, endian=endian) as file:
            file.mmap()
            self.words = {int(key): file.attributes(int(key))[:] for key in file.header[0]}
            self.samples = file.trace.raw[:]

    def __getitem__(self, name):
        return self.words[name if isinstance(name, int) else getattr(segyio.su, name)]

    def scaled(self, name, scalar):
        """A word under its scalar. SU has none for times."""
        by = 0 * self[name] if scalar == 215 and self.path.suffix == ".su" else self[scalar]
        return self[name] * by.clip(min=1).astype(float) / (-by).clip(min=1)

    def binary(self, byte, size=2):
        return int.from_bytes(self.path.read_bytes()[byte - 1 : byte - 1 + size], signed=True)


@pytest.fixture
def export(tmp_path):
    """Saves a survey, straight or after a stay in a store, and reads the file with segyio."""
    count = itertools.count()

    def run(survey, suffix=".sgy", store=False, **options):
        path = tmp_path / f"out{next(count)}{suffix}"
        if store:
            sd.save(survey, path.with_suffix(".zarr"))
            survey = sd.open_survey(path.with_suffix(".zarr"))
        sd.save(survey, path, **options)
        return Exported(path)

    return run


@pytest.fixture
def survey_of(tmp_path):
    """Opens a file of 24 traces that has these words."""
    count = itertools.count()

    def run(words, kind="segy", form=None, **options):
        content = (segy if kind == "segy" else su)(noise(24), words, **(form or {}))
        return opened(put(tmp_path, content, f"in{next(count)}"), **options)

    return run

"""A survey that is opened a part at a time is the one that is opened whole, which other tests vouch for."""

import os
import shutil

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import seisdecon as sd
from seisdecon.io import reader
from seisdecon.io.geometry import layout
from seisdecon.io.large import order, parts, pieces
from seisdecon.io.traces import examine, tracefile
from seisdecon_stages import limits
from tracefiles import in_file_order, line, noise, opened, put, saved, segy, sps_point, sps_relation, su

SHOTS, CHANNELS = 40, 12
COUNT = np.arange(SHOTS * CHANNELS)
SHOT, CHANNEL = np.divmod(COUNT, CHANNELS)
LINE = line(SHOTS, CHANNELS)
LATE = COUNT >= 400


def land(turn=0.5):
    """An orthogonal survey whose patch of 3 lines of 4 stations rolls."""
    source = 25 + 200 * (SHOT // 10) + 50j * (SHOT % 10) + 25j
    receiver = 200 * (SHOT // 10) + 50 * (CHANNEL % 4) + 200j * (CHANNEL // 4) - 50
    source, receiver = ((5e5 + 6e6j + z * np.exp(1j * turn)) * 100 for z in (source, receiver))
    places = {"sx": source.real, "sy": source.imag, "gx": receiver.real, "gy": receiver.imag}
    numbers = {"fldr": SHOT + 1, "tracf": CHANNEL + 1, "scalco": -100}
    return numbers | {name: values.round().astype(int) for name, values in places.items()}


def rows(words, which):
    return {name: values[which] if np.ndim(values) else values for name, values in words.items()}


def grid(**more):
    return {"iline": 100 + SHOT, "xline": 7 + 2 * CHANNEL, **more}


BY_CMP = rows(LINE, np.argsort(LINE["cdp"], kind="stable"))
GAPS = np.delete(COUNT, [0, 17, 200, 201, 479])
KINDS = {
    "line": (LINE, {}),
    "inferred": (LINE | {"cdp": 0, "offset": 0}, {}),
    "land": (land(), {}),
    "land on a grid": (land(), {"cmp_bin": {"size": [50, 50]}}),
    "missing traces": (rows(LINE, GAPS), {}),
    "falling channels": (rows(LINE | {"tracf": CHANNELS - CHANNEL}, GAPS), {}),
    "channels that roll": (LINE | {"tracf": SHOT + CHANNEL + 1}, {}),
    "channels in no order": (LINE | {"tracf": np.where(LATE, (CHANNEL + SHOT) % CHANNELS, CHANNEL) + 1}, {}),
    "no channels": (rows(LINE | {"tracf": 0}, GAPS), {}),
    "dead late": (LINE | {"trid": np.where(LATE, 2, 1), "gx": np.where(LATE, 0, LINE["gx"]), "cdp": 0}, {}),
    "auxiliary": (LINE | {"trid": np.where(CHANNEL, 1, 4), "tracf": np.maximum(CHANNEL, 1)}, {}),
    "a late component": (LINE | {"trid": np.where(LATE, 12, 11)}, {}),
    "the late component": (LINE | {"trid": np.where(LATE & (CHANNEL > 3), 12, 11)}, {"component": 11}),
    "records again": (LINE | {"fldr": SHOT % 30 + 1}, {}),
    "no records": (LINE | {"fldr": 0}, {}),
    "source points": (LINE | {"fldr": COUNT + 1, "ep": 500 + SHOT}, {}),
    "a late word": (LINE | {"iline": LATE * 5}, {}),
    "late delays": (LINE | {"delrt": LATE * 6}, {}),
    "wide delays": (LINE | {"delrt": 40 * SHOT}, {}),
    "cmp order": (BY_CMP, {}),
    "bins only": ({"iline": SHOT // 8 + 1, "xline": SHOT % 8 + 1, "offset": 50 * CHANNEL}, {}),
    "stated bins": (LINE | {"cdp": 0, "iline": 3, "xline": LINE["cdp"]}, {}),
    "cube": (grid(), {}),
    "cube with holes": (rows(grid(cdp=COUNT + 5), GAPS), {}),
    "list": (land(), {"group": "none"}),
}


@pytest.fixture
def in_parts(monkeypatch, tmp_path):
    """Makes every survey a large one from when it is called."""

    def start():
        monkeypatch.setattr(limits, "IN_MEMORY_LABELS", 10)
        monkeypatch.setattr(pieces, "PIECE", 77)
        monkeypatch.setattr(order, "HEAD", 190)

    monkeypatch.setattr(limits, "BLOCK_BYTES", 3_000)
    monkeypatch.setenv("SEISDECON_CACHE", str(tmp_path / "cache"))
    return start


def written(folder, words, cuts=(), make=segy):
    count = max(np.size(values) for values in words.values())
    data = noise(count)
    return [
        put(folder, make(data[part], rows(words, part)), f"in{i:03}.sgy")
        for i, part in enumerate(np.split(np.arange(count), cuts))
    ]


def check_same(large, small, folder):
    assert large["live"].chunks and large["trace_index"].chunks, large.attrs["findings"]
    xr.testing.assert_equal(large.compute(), small.compute())
    for name in ("warnings", "findings", "crosslines", "restore_order"):
        assert large.attrs.get(name) == small.attrs.get(name)
    for name in ("counted", "inferred", "rivals", "moved", "traces", "checksums"):
        assert large.attrs["source"][name] == small.attrs["source"][name]
    files = (saved(sd.gain(s), folder, name) for s, name in ((large, "large.sgy"), (small, "small.sgy")))
    assert len({path.read_bytes() for path in files}) == 1


@pytest.mark.parametrize("kind", KINDS)
def test_a_survey_is_the_same_when_opened_in_parts(kind, in_parts, tmp_path):
    words, options = KINDS[kind]
    paths = written(tmp_path, words)
    small = opened(paths, **options)
    in_parts()
    check_same(opened(paths, **options), small, tmp_path)


@pytest.mark.parametrize("make", [segy, su])
def test_many_files_are_read_in_batches(make, in_parts, tmp_path, monkeypatch):
    paths = written(tmp_path, LINE | {"fldr": 1}, np.arange(1, SHOTS) * CHANNELS, make)
    small = opened(paths)
    monkeypatch.setattr(examine, "BATCH", 7)
    xr.testing.assert_identical(opened(paths), small)
    in_parts()
    check_same(opened(paths), small, tmp_path)


def test_a_shot_goes_on_in_the_next_file(in_parts, tmp_path):
    in_parts()
    survey = opened(written(tmp_path, LINE, [100, 333]))
    assert survey["live"].chunks
    assert_array_equal(survey["shot"], np.unique(LINE["fldr"]))
    assert_array_equal(survey["amplitude"], noise(len(COUNT)).reshape(SHOTS, CHANNELS, -1))


def test_a_gather_that_is_larger_than_a_block(in_parts, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BLOCK_BYTES", 400)
    paths = written(tmp_path, KINDS["falling channels"][0])
    small = opened(paths)
    in_parts()
    check_same(opened(paths), small, tmp_path)


def test_sps_files_place_each_part(in_parts, tmp_path):
    texts = {
        "sources": [sps_point("S", 1, n + 1, 1010 + 20 * n, 50) for n in range(SHOTS)],
        "receivers": [sps_point("R", 2, n + 1, 1020 + 20 * n, 50) for n in range(SHOTS + CHANNELS)],
        "relations": [
            sps_relation(int(record), (1, n + 1), (1, CHANNELS), 2, (n + 1, n + CHANNELS))
            for n, record in enumerate(np.unique(LINE["fldr"]))
        ],
    }
    files = {name: str(put(tmp_path, "\n".join(lines), name)) for name, lines in texts.items()}
    paths = written(tmp_path, rows({"fldr": LINE["fldr"], "tracf": CHANNEL + 1}, GAPS))
    small = opened(paths, geometry=files)
    in_parts()
    large = opened(paths, geometry=files)
    assert_array_equal(in_file_order(large, "receiver_x"), (1020 + 20 * (SHOT + CHANNEL))[GAPS])
    check_same(large, small, tmp_path)


@pytest.mark.parametrize("spread", [1, 9])
def test_receivers_that_never_repeat_are_not_all_gathered(spread, in_parts, tmp_path, monkeypatch):
    wobble = np.random.default_rng(0).uniform(-spread, spread, len(COUNT))
    words = LINE | {"gx": (100 * (LINE["gx"] + wobble)).astype(int), "sx": 100 * LINE["sx"], "scalco": -100}
    paths = written(tmp_path, words | {"offset": 0})
    small = opened(paths, station_tolerance=3)
    in_parts()
    monkeypatch.setattr(layout, "MOST_PLACES", 100)
    large = opened(paths, station_tolerance=3)
    assert large["receiver"].min() == 1
    stations = (
        large.compute()
        .groupby("receiver")
        .map(lambda group: np.ptp(group["receiver_x"].values) + xr.DataArray(0))
    )
    assert stations.max() <= (2 if spread == 1 else 6)
    assert abs(len(stations) - len(np.unique(small["receiver"]))) <= (0 if spread == 1 else 20)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (rows(LINE, np.random.default_rng(0).permutation(COUNT)), "do not stand together"),
        (rows(LINE, np.argsort((CHANNEL >= 6) | LATE, kind="stable")), "do not stand together"),
        (rows(BY_CMP, np.roll(COUNT, 100)), "come again"),
        (LINE | {(169, "h"): LATE * 2}, "weighting factors"),
        (grid(offset=LATE * 100), "other offsets later"),
        (LINE | {"gx": LATE * LINE["gx"], "offset": 0}, "later ones have"),
    ],
)
def test_what_cannot_be_labelled_in_parts_is_held_in_memory(words, cause, in_parts, tmp_path, monkeypatch):
    paths = written(tmp_path, words)
    small = opened(paths)
    in_parts()
    monkeypatch.setattr(reader, "MANY_TRACES", 100)
    with pytest.warns(sd.InputWarning) as caught:
        large = sd.open_survey(paths)
    assert cause in str(caught[0].message)
    xr.testing.assert_equal(large, small)


def test_a_fault_far_into_the_survey_is_told_with_its_place(in_parts, tmp_path):
    in_parts()
    (warning,) = opened(written(tmp_path, LINE | {"offset": LINE["offset"] + 500 * (COUNT == 450)})).warnings
    assert "disagree with the offset word on 1 of" in warning
    first, last = (int(word.strip(".")) for word in warning.split()[-3::2])
    assert first <= 451 <= last < first + 200


def test_a_damaged_file_among_sound_ones(in_parts, tmp_path):
    paths = written(tmp_path, LINE, [120, 360])
    content = bytearray(paths[1].read_bytes())
    content[3600 + 320 * 50 : 3600 + 320 * 51] = bytes(320)
    paths[1].write_bytes(content)
    in_parts()
    survey = opened(paths)
    assert "zeroed stretch" in survey.warnings[0]
    assert_array_equal(in_file_order(survey, "live"), COUNT != 170)


@pytest.fixture
def header_reads(monkeypatch):
    counts, read = [], tracefile.Extent.headers
    monkeypatch.setattr(tracefile.Extent, "headers", lambda self: counts.append(self.count) or read(self))
    monkeypatch.setattr(reader, "WORTH_KEEPING", 0)
    return counts


@pytest.mark.parametrize("large", [False, True])
def test_headers_are_read_once_until_the_file_changes(large, in_parts, header_reads, tmp_path):
    if large:
        in_parts()
    (path,) = written(tmp_path, land())
    first = opened(path).compute()
    assert sum(header_reads) == len(COUNT)
    xr.testing.assert_identical(opened(path).compute(), first)
    assert sum(header_reads) == len(COUNT)
    assert opened(path, coordinate_scalar=-10)["source_x"].max() == pytest.approx(
        10 * first["source_x"].max()
    )
    times = path.stat()
    written(tmp_path, land() | {"fldr": SHOT + 101})
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert opened(path)["shot"][0] == 101


@pytest.mark.parametrize("loss", ["removed", "damaged", "off", "open to others"])
def test_labels_do_without_the_cache(loss, in_parts, header_reads, tmp_path, monkeypatch):
    paths = written(tmp_path, KINDS["auxiliary"][0] | {"cdp": 0, "delrt": 40 * SHOT})
    small = opened(paths)
    in_parts()
    large = opened(paths)
    parts._entry.cache_clear()
    (home,) = (tmp_path / "cache").iterdir()
    if loss == "removed":
        shutil.rmtree(home)
    elif loss == "damaged":
        for entry in home.iterdir():
            entry.write_bytes(entry.read_bytes()[:-9])
    elif loss == "off":
        monkeypatch.setenv("SEISDECON_CACHE", "off")
    else:
        home.chmod(0o777)
    header_reads.clear()
    check_same(large, small, tmp_path)
    assert header_reads
    xr.testing.assert_equal(opened(paths).compute(), small.compute())

"""The cube that each order of traces gives, and what comes back from it."""

import http.server
import io
import threading
import uuid
import zipfile

import fsspec
import numpy as np
import pytest
import segyio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon.io.traces.tracefile import Extent
from seisdecon_stages import limits
from support import no_compute
from tracefiles import in_file_order, line, noise, opened, put, segy, su, through_zarr

LINE = line(6, 4)
COUNT = np.arange(24)


def ordered(order):
    return {name: values[order] for name, values in LINE.items()}


SHAPES = {
    "single shot": (line(1, 24), {"shot": 1, "channel": 24}),
    "rolling line": (LINE, {"shot": 6, "channel": 4}),
    "cmp gather": ({"fldr": COUNT + 1, "cdp": 7, "offset": 50 * COUNT}, {"cmp": 1, "fold": 24}),
    "stack": ({"cdp": COUNT + 100}, {"cmp": 24}),
    "stack with idle record numbers": ({"cdp": COUNT + 100, "fldr": COUNT // 7}, {"cmp": 24}),
    "3-D stack": ({"iline": COUNT // 6 + 1, "xline": COUNT % 6 + 9}, {"inline": 4, "crossline": 6}),
    "3-D stack with a ragged edge": (
        {"iline": COUNT // 7, "xline": COUNT % 7},
        {"inline": 4, "crossline": 7},
    ),
    "3-D stack by crosslines": (
        {"iline": COUNT % 4 + 1, "xline": 90 - COUNT // 4},
        {"inline": 4, "crossline": 6},
    ),
    "a line across a 3-D stack": ({"iline": COUNT // 2, "xline": COUNT}, {"cmp": 24}),
    "a missing trace": ({n: np.delete(v, 6) for n, v in line(5, 5).items()}, {"shot": 5, "channel": 5}),
    "a record written twice": (ordered(np.r_[0:12, 8:20]), {"shot": 6, "channel": 4}),
    "profiler": ({"fldr": COUNT + 1, "tracf": 1, "sx": COUNT // 4 + 9}, {"trace": 24}),
    "3-D gathers": (
        {"iline": COUNT // 12, "xline": COUNT // 4 % 3, "offset": COUNT % 4},
        {"cmp": 6, "fold": 4},
    ),
    "no headers": ({}, {"shot": 1, "channel": 24}),
    "unequal shots": (LINE | {"fldr": np.repeat([1, 2, 3], [4, 12, 8]), "sx": 0}, {"shot": 3, "channel": 12}),
    "cmp order": (ordered(np.argsort(LINE["cdp"], kind="stable")), {"cmp": 14, "fold": 2}),
    "offset order": (ordered(np.argsort(LINE["offset"], kind="stable")), {"shot": 6, "channel": 4}),
    "no order": (ordered(np.random.default_rng(1).permutation(24)), {"shot": 6, "channel": 4}),
    "shots backwards": (ordered(COUNT[::-1]), {"shot": 6, "channel": 4}),
    "zero channels": (LINE | {"tracf": 0}, {"shot": 6, "channel": 4}),
    "repeating channels": (LINE | {"tracf": COUNT % 2 + 1}, {"shot": 6, "channel": 4}),
    "repeating channels in one shot": (
        line(1, 24) | {"tracf": COUNT % 12, "gx": 0},
        {"shot": 1, "channel": 24},
    ),
    "wrapping records": (LINE | {"fldr": COUNT // 4 % 4}, {"shot": 6, "channel": 4}),
    "wrapping records, no geometry": (
        {"fldr": COUNT // 4 % 4, "tracf": COUNT % 4 + 1},
        {"shot": 6, "channel": 4},
    ),
    "a record repeated at once": (LINE | {"fldr": COUNT // 8 + 1}, {"shot": 6, "channel": 4}),
    "one record number": ({"fldr": 5, "tracf": COUNT % 4 + 1}, {"shot": 6, "channel": 4}),
    "zero records": (LINE | {"fldr": 0}, {"shot": 6, "channel": 4}),
    "records count traces": (LINE | {"fldr": COUNT + 1}, {"shot": 6, "channel": 4}),
    "source points only": ({"ep": COUNT // 4 + 101, "offset": LINE["offset"]}, {"shot": 6, "channel": 4}),
    "nothing shared": ({"fldr": COUNT + 1, "offset": COUNT}, {"trace": 24}),
}


@pytest.mark.parametrize("name", SHAPES)
def test_each_order_gives_its_cube_and_comes_back_byte_for_byte(tmp_path, monkeypatch, name):
    monkeypatch.setattr(limits, "BLOCK_BYTES", 700)
    (words, sizes), data = SHAPES[name], noise(24)
    content = segy(data, words)
    survey = opened(put(tmp_path, content))
    assert dict(survey.amplitude.sizes) == sizes | {"time": 20}
    assert all(survey.indexes[dim].is_unique for dim in sizes)
    assert_array_equal(in_file_order(survey), data)
    assert through_zarr(survey, tmp_path).read_bytes() == content
    assert_array_equal(xr.open_zarr(tmp_path / "stay.zarr").amplitude, survey.amplitude)
    sd.save(sd.gain(survey, tpow=1), tmp_path / "gained.sgy")
    with segyio.open(tmp_path / "gained.sgy", ignore_geometry=True) as file:
        assert_allclose(file.trace.raw[:], data * 0.004 * np.arange(20), rtol=1e-6)
        assert_array_equal(file.attributes(9)[:], np.broadcast_to(words.get("fldr", 0), 24))


@pytest.mark.parametrize("code", [1, 2, 3, 5, 8])
def test_every_header_byte_comes_back(tmp_path, code):
    """Words that the reader has no use for are random."""
    content = np.frombuffer(segy(noise(24), LINE, code=code), np.uint8).copy()
    traces, rng = content[3600:].reshape(24, -1), np.random.default_rng(code)
    for part in (content[3200:3212], content[3230:3254], content[3300:3500], traces[:, 118:214]):
        part[...] = rng.integers(0, 256, part.shape)
    assert through_zarr(opened(put(tmp_path, content.tobytes())), tmp_path).read_bytes() == content.tobytes()


def test_little_endian_segy_becomes_standard_unless_it_declares_itself(tmp_path):
    words = LINE | {(203, "i"): COUNT + 70_000}
    survey = opened(put(tmp_path, segy(noise(24), words, endian="<")), headers={"line": 203})
    assert through_zarr(survey, tmp_path).read_bytes() == segy(noise(24), words)
    assert through_zarr(survey, tmp_path, endian="little").read_bytes() == (tmp_path / "in.sgy").read_bytes()
    declared = segy(noise(24), LINE, endian="<", binary={"major": 2, "byte_order": 0x01020304})
    assert through_zarr(opened(put(tmp_path, declared)), tmp_path).read_bytes() == declared


@pytest.mark.parametrize("endian", "<>")
def test_su_comes_back_byte_for_byte(tmp_path, endian):
    content = su(noise(24), LINE | {(181, "f"): 0.004, (201, "f"): 2.5}, endian=endian)
    assert through_zarr(opened(put(tmp_path, content)), tmp_path, "back.su").read_bytes() == content


def test_only_the_shared_words_survive_a_stay_in_su(tmp_path):
    content = segy(noise(24), LINE | {(201, "h"): -10, (203, "h"): 2, (225, "i"): 123_456})
    sd.save(opened(put(tmp_path, content)), tmp_path / "stay.su")
    sd.save(opened(tmp_path / "stay.su"), tmp_path / "back.sgy")
    assert (tmp_path / "back.sgy").read_bytes()[3600:] == segy(noise(24), LINE)[3600:]


def test_opening_reads_headers_and_a_few_samples(tmp_path, monkeypatch):
    path = put(tmp_path, segy(noise(24, 2000), LINE))
    reads, read = [], Extent.read
    monkeypatch.setattr(Extent, "read", lambda self: reads.append(self.count) or read(self))

    class Counted(io.FileIO):
        taken = 0

        def read(self, size=-1):
            Counted.taken += len(content := super().read(size))
            return content

        def readinto(self, buffer):
            Counted.taken += len(buffer)
            return super().readinto(buffer)

    monkeypatch.setattr("seisdecon.files.paths.open", lambda url, _: Counted(url), raising=False)
    with no_compute():
        survey = sd.open_survey(path)
    assert reads == []
    assert 0 < Counted.taken < 32_000  # the file headers, a few trace headers and samples, of 200 kB
    # Samples that change after opening are the ones that a computation sees.
    path.write_bytes(segy(noise(24, 2000, seed=1), LINE))
    assert_array_equal(in_file_order(survey), noise(24, 2000, seed=1))
    assert reads == [24]


def test_repeated_record_numbers_are_reported_and_kept(tmp_path):
    with pytest.warns(sd.InputWarning, match="Record number 0, 1 belongs to more than one shot"):
        survey = sd.open_survey(put(tmp_path, segy(noise(24), LINE | {"fldr": COUNT // 4 % 4})))
    assert_array_equal(in_file_order(survey, "record"), COUNT // 4 % 4)


def test_very_unequal_shots_cost_no_padding(tmp_path):
    records = np.concatenate([np.zeros(300, int), np.arange(600) // 2 + 1])
    content = segy(noise(900), {"fldr": records, "offset": np.arange(900)})
    survey = opened(put(tmp_path, content))
    assert survey.amplitude.shape == (900, 20)
    assert_array_equal(survey.shot, records)
    assert through_zarr(survey, tmp_path).read_bytes() == content


def test_group_overrides_the_choice(tmp_path):
    path = put(tmp_path, segy(noise(24), {"cdp": COUNT + 100, "fldr": COUNT // 8}))
    assert opened(path, group="shot").amplitude.shape == (3, 8, 20)
    assert opened(path, group="none").amplitude.dims == ("trace", "time")
    path = put(tmp_path, segy(noise(24), LINE))
    assert opened(path, group="stack").amplitude.dims == ("cmp", "time")
    with pytest.raises(sd.InputError, match="not in cmp order"):
        opened(path, group="cmp")


def test_many_files_are_one_survey_in_natural_order(tmp_path):
    data, words = noise(24), line(1, 8)
    put(tmp_path, segy(data[:8], words), "shot2")
    put(tmp_path, segy(data[8:16], words, code=1, endian="<"), "shot9")
    put(tmp_path, su(data[16:], words), "shot10")
    survey = opened(str(tmp_path / "shot*"))
    assert survey.amplitude.shape == (3, 8, 20)
    assert_array_equal(in_file_order(opened(through_zarr(survey, tmp_path))), data)
    listed = opened([tmp_path / "shot10", tmp_path / "shot2"])
    assert_array_equal(in_file_order(listed), np.vstack([data[16:], data[:8]]))


def test_files_that_differ_in_sampling(tmp_path):
    one = put(tmp_path, segy(noise(4)), "one")
    with pytest.raises(sd.InputError, match=r"0\.004 s and .*slow of 0\.008 s"):
        opened([one, put(tmp_path, segy(noise(4), dt=8000), "slow")])
    both = [one, put(tmp_path, segy(noise(4, 30)), "long")]
    with pytest.raises(sd.InputError, match=r"20 samples a trace and .*long has 30.*'pad'"):
        opened(both)
    wanted = np.vstack([np.pad(noise(4), ((0, 0), (0, 10))), noise(4, 30)])
    assert_array_equal(in_file_order(opened(through_zarr(opened(both, pad=True), tmp_path))), wanted)


def test_urls_for_reading_and_for_zarr(tmp_path):
    content, root = segy(noise(24), LINE), f"memory://{uuid.uuid4().hex}"
    with fsspec.open(f"{root}/line.sgy", "wb") as file:
        file.write(content)
    sd.save(sd.open_survey(f"{root}/*.sgy"), f"{root}/line.zarr")
    sd.save(sd.open_survey(f"{root}/line.zarr"), tmp_path / "back.sgy")
    assert (tmp_path / "back.sgy").read_bytes() == content
    assert_array_equal(in_file_order(sd.open_survey((tmp_path / "back.sgy").as_uri())), noise(24))


def test_a_file_inside_an_archive_by_url(tmp_path):
    with zipfile.ZipFile(tmp_path / "lines.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("line.sgy", segy(noise(24), LINE))
    assert_array_equal(in_file_order(opened(f"zip://line.sgy::file://{tmp_path}/lines.zip")), noise(24))


@pytest.mark.parametrize("ranges", [True, False])
def test_http(ranges):
    pytest.importorskip("aiohttp")
    content = segy(noise(24), LINE)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            part = self.headers.get("Range", "").removeprefix("bytes=") if ranges else ""
            first, last = map(int, part.split("-")) if part else (0, len(content))
            self.send_response(404 if self.path != "/line.sgy" else 206 if part else 200)
            self.send_header("Content-Length", str(len(content[first : last + 1])))
            self.end_headers()
            self.wfile.write(content[first : last + 1] if self.command == "GET" else b"")

        do_HEAD = do_GET

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        try:
            with pytest.raises(sd.InputError, match="does not exist"):
                opened(f"{url}/other.sgy")
            if ranges:
                assert_array_equal(in_file_order(opened(f"{url}/line.sgy")), noise(24))
            else:
                with pytest.raises(sd.InputError, match="Download it first"):
                    opened(f"{url}/line.sgy")
        finally:
            server.shutdown()

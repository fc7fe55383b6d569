"""Other people's files, against other people's readers."""

import gzip
import re
import warnings

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from support import EAST_TEXAS_VELOCITIES, difference
from tracefiles import in_file_order, noise, opened, put, segy, through_zarr

pytestmark = pytest.mark.filterwarnings(
    "ignore::seisdecon.InputWarning", "ignore:Unknown trace value format 7"
)

# File name: what the message says, and the options that then open the file.
INCONSISTENT = {
    "ozdata.10": ("ends inside trace 78, which starts at byte 441,980", {"salvage": True}),
    "Format4lsb.sgy": ("fixed point with gain", None),
    "Format4msb.sgy": ("fixed point with gain", None),
    "interval-neg-bin-neg-trace.sgy": ("63536 µs in the binary header and 40536 µs", {"dt": 0.002}),
    "interval-neg-bin-pos-trace.sgy": ("65534 µs in the binary header and 4000 µs", {"dt": 0.004}),
    "interval-pos-bin-neg-trace.sgy": ("2000 µs in the binary header and 40536 µs", {"dt": 0.002}),
    "long.sgy": ("is inconsistent", {"samples": 60000, "dt": 0.001, "delay": 0}),
    "small.su": ("interval is zero", {"dt": 0.004}),
    "small-lsb.su": ("interval is zero", {"dt": 0.004}),
    "text.sgy": ("no traces", None),
}
LITTLE = re.compile(r"lsb|00001034|planes")
EXTENDED = ("rotated-small-rev2.sgy", "trace-header-extension1.sgy")


def by_segyio(path, folder):
    """Samples and header words. What segyio 1.9 cannot step over is cut out of a copy first."""
    content, endian = bytearray(path.read_bytes()), "little" if LITTLE.search(path.name) else "big"
    if path.name in EXTENDED:
        rows = np.frombuffer(content[3600:], np.uint8).reshape(-1, 480 + 4 * content[3221])
        content[3600:] = np.delete(rows, np.s_[240:480], axis=1).tobytes()
    elif path.name == "stanzas-unknown-count.sgy":
        content[3504:3506] = b"\0\3"
    elif path.name == "ozdata.10":
        del content[441_980:]
    reader = segyio.su if path.suffix == ".su" or path.stem == "ozdata" else segyio
    with reader.open(put(folder, content, "peer"), ignore_geometry=True, endian=endian) as file:
        file.mmap()
        words = {int(key): file.attributes(int(key))[:] for key in file.header[0]}
        return None if "Format7" in path.name else file.trace.raw[:].astype(np.float32), words


def check(path, folder):
    message, options = INCONSISTENT.get(path.name, (None, {}))
    if message:
        with pytest.raises(sd.InputError, match=message):
            opened(path)
    if options is None:
        return
    survey, (samples, words) = opened(path, **options), by_segyio(path, folder)
    if path.with_name(f"{path.name}.npy").exists():
        samples = np.load(f"{path}.npy").astype(np.float32).reshape(1, -1)
    elif samples is None:  # segyio has no 3-byte integers, and these are the samples of f3.sgy
        samples = by_segyio(path.with_name("f3.sgy"), folder)[0]
    assert_allclose(in_file_order(survey), samples, rtol=1e-6, atol=1e-37)
    with segyio.open(through_zarr(survey, folder, extensions=False), ignore_geometry=True) as file:
        assert_allclose(file.trace.raw[:], samples, rtol=1e-6, atol=1e-37)
        file.mmap()
        settled = (109, 115, 117, 215) if "dt" in options else ()
        own = survey.attrs["source"]["format"] == "su" or path.name == "long.sgy"  # not SEG-Y's words
        for byte in words.keys() - {*settled, *(range(181, 241) if own else ())}:
            assert_array_equal(file.attributes(byte)[:], words[byte], f"byte {byte}")
    if path.name in EXTENDED:
        assert through_zarr(survey, folder).read_bytes() == path.read_bytes()


@pytest.mark.parametrize("pattern", ["field/*", "formats/segyio/*", "formats/obspy/*_first_trace"])
def test_every_trace_file_opens_or_says_why_and_comes_back(data, tmp_path, pattern):
    files = [path for path in sorted(data.glob(pattern)) if path.is_file()]
    assert len(files) >= 5
    for path in files:
        try:
            check(path, tmp_path)
        except BaseException as error:
            error.add_note(f"in {path.name}")
            raise


def test_seg2_files(data, tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        obspy = pytest.importorskip("obspy")
        files = sorted(data.glob("field/refraction_seg2/*.dat"), key=lambda path: int(path.stem))
        traces = [trace for path in files for trace in obspy.read(path, format="SEG2")]
    survey = opened(str(data / "field/refraction_seg2/*.dat"))
    assert survey.amplitude.shape == (9, 24, 4000)
    with segyio.open(through_zarr(survey, tmp_path), ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], [trace.data for trace in traces])
        assert segyio.tools.dt(file) == 250
        for byte, key in ((73, "SOURCE_LOCATION"), (81, "RECEIVER_LOCATION")):
            wanted = [float(trace.stats.seg2[key]) for trace in traces]
            assert_allclose(file.attributes(byte)[:] / -file.attributes(71)[:], wanted)
    packed = opened(data / "formats/obspy/20180307_031245000.0.seg2")
    with gzip.open(data / "formats/obspy/20180307_031245000.0.DAT.gz") as text:  # the vendor's own export
        assert_allclose(packed.amplitude[0, 0] * 0.001199, np.loadtxt(text), atol=1e-5)
    assert packed.time[0] == -0.01
    assert_array_equal(in_file_order(opened(through_zarr(packed, tmp_path))), in_file_order(packed))


def test_field_files_in_good_order_raise_no_warning(data):
    cubes = {
        "east_texas.sgy": {"shot": 18, "channel": 33},
        "danube_island_1ms.sgy": {"shot": 141, "channel": 48},
        "alaska_31_81.sgy": {"cmp": 534},
        "cdp700.su": {"cmp": 1, "fold": 24},
        "gom_cdp_nmo.su": {"cmp": 1, "fold": 92},
        "ozdata.2": {"shot": 1, "channel": 120},
        "ozdata.18": {"shot": 1, "channel": 120},
    }
    for name, sizes in cubes.items():
        survey = opened(data / "field" / name)
        assert survey.live.sizes == sizes
        assert survey.attrs["warnings"] == []


def test_what_the_samples_of_field_files_show(data):
    for name in ("east_texas.sgy", "danube_island_1ms.sgy", "alaska_31_81.sgy", "hum.sgy", "ozdata.18"):
        facts = sd.describe(opened(data / "field" / name))
        assert facts["warnings"] == []
        assert bool(facts["clipped"]) == (name in ("east_texas.sgy", "ozdata.18"))
    # Its code is 1, but its text header says IEEE, and only as IEEE does it show its 123 Hz high cut.
    path = data / "formats/obspy/00001034.sgy_first_trace"
    assert "'sample_format' to 5" in opened(path).attrs["warnings"][0]
    spectrum = abs(np.fft.rfft(in_file_order(opened(path, sample_format=5))[0] * np.hanning(2001)))
    assert spectrum[700:].max() < 1e-5 * spectrum.max()


def test_east_texas_as_found_stacks_as_the_repaired_file_does(data):
    def stacked(survey):
        filtered = sd.predictive_decon(
            sd.gain(survey, tpow=2), length=0.08, window=[0.6, 2.8], per="receiver"
        )
        return sd.stack(sd.nmo(filtered, velocity=EAST_TEXAS_VELOCITIES))

    path = data / "field/east_texas_headers_as_found.sgy"
    with pytest.warns(
        sd.InputWarning, match=r"576 of 594 traces.*-10000 or -1000.*'coordinate_scalar' set to 1"
    ):
        doubtful = sd.open_survey(path)
    mended, wanted = opened(path, coordinate_scalar=1), stacked(opened(data / "field/east_texas.sgy"))
    assert mended.attrs["warnings"] == []
    assert_array_equal(stacked(mended).amplitude, wanted.amplitude)
    assert difference(stacked(doubtful), wanted) > 0.01


def test_ozdata_16_runs_bent_swed_given_its_spread(data):
    path = data / "field/ozdata.16"
    with pytest.raises(sd.InputError, match="'geometry'"):
        sd.swed_decon(opened(path), velocity=1500)
    survey = opened(path, geometry={"near_offset": 233, "group_interval": 25, "near_channel": "last"})
    assert survey.offset.values[0, [0, -1]].tolist() == [233 + 47 * 25, 233]
    result = sd.swed_decon(survey, velocity=1500).amplitude.values
    assert np.isfinite(result).all()
    assert 0.1 < difference(result, survey) < 10


def test_the_sps_sample(data, tmp_path):
    folder = data / "formats/sps"

    def records(name, *spans):
        lines = [line for line in (folder / name).read_text().splitlines() if line[:1] in ("S", "R", "X")]
        return [[float(line[a:b]) for a, b in spans] for line in lines]

    sources, receivers = (
        {(line, point): (x, y) for line, point, x, y in records(name, (1, 11), (11, 21), (46, 55), (55, 65))}
        for name in ("l2sall.txt", "l2rall.txt")
    )
    relations = records("l2xall.txt", (7, 15), (17, 27), (27, 37), (38, 43), (43, 48), (49, 59), (59, 69))
    wanted = np.array(
        [
            [record, first + i, *sources[source_line, source], *receivers[line, point + i]]
            for record, source_line, source, first, last, line, point in relations
            for i in range(int(last - first) + 1)
        ]
    )
    assert len(wanted) == 6720
    path = put(
        tmp_path, segy(noise(6720, 4), {"fldr": wanted[:, 0].astype(int), "tracf": wanted[:, 1].astype(int)})
    )
    names = {"sources": "l2sall.txt", "receivers": "l2rall.txt", "relations": "l2xall.txt"}
    files = {key: folder / name for key, name in names.items()}
    survey = opened(path, geometry=files)
    assert survey.attrs["warnings"] == []
    assert len(np.unique(survey.source)) == 140
    assert len(np.unique(survey.receiver)) == len(np.unique(wanted[:, 4:], axis=0))
    for found in (survey, opened(through_zarr(survey, tmp_path))):
        places = [in_file_order(found, name) for name in ("source_x", "source_y", "receiver_x", "receiver_y")]
        assert_allclose(np.transpose(places), wanted[:, 2:], rtol=0, atol=1e-6)
    lost = receivers.keys() - {tuple(row) for row in records("l2rmissing.txt", (1, 11), (11, 21))}
    with pytest.raises(sd.InputError, match=f"lacks {len(lost)} of the stations") as refusal:
        opened(path, geometry=files | {"receivers": folder / "l2rmissing.txt"})
    assert all(f"line {line:g} point {point:g}" in str(refusal.value) for line, point in lost)

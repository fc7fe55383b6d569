"""Recognising files, and their sample formats, file headers and sampling."""

import struct
import tracemalloc

import numpy as np
import pytest
import segyio
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from tracefiles import TEXT, ibm, in_file_order, line, noise, opened, put, saved, segy, su, through_zarr, word

DATA = noise(12)


def reads(path, wanted=DATA, dt=0.004, **options):
    survey = opened(path, **options)
    assert_array_equal(in_file_order(survey), wanted)
    assert_allclose(np.diff(survey.time), dt, rtol=1e-4)
    return survey


@pytest.mark.parametrize("name", ["a.sgy", "A.SEGY", "a.su", "a.zarr", "a"])
@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize("make", [segy, su])
def test_format_and_byte_order_come_from_content(tmp_path, make, endian, name):
    survey = reads(put(tmp_path, make(DATA, line(), endian=endian), name))
    assert survey.shot.values.tolist() == [11, 12, 13]
    assert survey.attrs["warnings"] == []


@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize("traces", [1, 3])
@pytest.mark.parametrize("samples", [257, 1028, 1024])
def test_su_whose_count_reads_well_either_way_round(tmp_path, endian, traces, samples):
    data = noise(traces, samples)
    reads(put(tmp_path, su(data, endian=endian)), data)


@pytest.mark.parametrize("bits", [0x0004, 0x0400, 0x0500, 0x0005])
def test_one_su_trace_whose_samples_look_like_a_format_code(tmp_path, bits):
    data = noise(1, 1000)
    data.view(np.uint32)[0, (3224 - 240) // 4] |= bits
    reads(put(tmp_path, su(data)), data)


@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize(
    ("code", "low", "high"),
    [
        (1, -(2.0**100), 2.0**-100),
        (2, -(2**31), 2**30),
        (3, -(2**15), 2**15 - 1),
        (5, -(2.0**127), 2.0**-130),
        (6, -0.375, 2.0**100),
        (7, -(2**23), 2**23 - 1),
        (8, -128, 127),
        (9, -(2**63), 2**62),
        (10, 0, 3 * 2**30),
        (11, 0, 2**16 - 1),
        (12, 0, 3 * 2**62),
        (15, 0, 2**24 - 1),
        (16, 0, 255),
    ],
)
def test_sample_formats(tmp_path, code, low, high, endian):
    data = noise(3, 7)
    data[1, 2:4] = low, high
    survey = reads(put(tmp_path, segy(data, code=code, endian=endian)), data)
    sd.save(survey, tmp_path / "out.sgy")
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], data)


def test_unnormalised_ibm_floats(tmp_path):
    values = [-118.625, 1.0, 0.15625, 3.0]
    packed = struct.pack(">5I", *map(ibm, values, (1, 5, 2, 3)), 0x45000000)
    reads(put(tmp_path, segy(noise(1, 5), code=1)[:-20] + packed), [[*values, 0]])


def test_format_4_is_refused_by_name_and_a_wrong_code_is_overridden(tmp_path):
    path = put(tmp_path, segy(DATA, binary={"format": 4}))
    with pytest.raises(sd.InputError, match=r"format 4 \(fixed point with gain.*'sample_format'"):
        opened(path)
    reads(path, sample_format=5)
    path = put(tmp_path, segy(DATA, binary={"format": 0}))
    with pytest.raises(sd.InputError, match="'sample_format'"):
        opened(path)
    reads(saved(reads(path, sample_format=5), tmp_path))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        (TEXT.encode("cp037"), "C 1 A SMALL TEST LINE"),
        (TEXT.encode(), "C 1 A SMALL TEST LINE"),
        (TEXT.encode().replace(b" ", b"\0"), "C 1 A SMALL TEST LINE"),
        (b" " * 3200, ""),
        (bytes(3200), ""),
    ],
    ids=["ebcdic", "ascii", "nul-ridden", "blank", "nul"],
)
def test_text_headers_are_kept_and_shown(tmp_path, text, shown):
    content = segy(DATA, line(), text=text)
    survey = reads(put(tmp_path, content))
    assert sd.describe(survey)["text_header"] == shown
    assert saved(survey, tmp_path).read_bytes() == content


@pytest.mark.parametrize("bare", [False, True])
@pytest.mark.parametrize("encoding", ["ascii", "cp037"])
@pytest.mark.parametrize("count", [2, -1])
def test_extended_text_headers(tmp_path, count, encoding, bare):
    more = ("((Survey))".ljust(3200) + "((SEG: EndText))".ljust(3200)).encode(encoding)
    words = {"ns": 0, "dt": 0} if bare else {}
    survey = reads(put(tmp_path, segy(DATA, words, binary={"text_headers": count}, more=more)))
    back = saved(survey, tmp_path)
    assert back.read_bytes()[3600:10000] == more
    with segyio.open(back, ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], DATA)


@pytest.mark.parametrize("endian", "<>")
@pytest.mark.parametrize("count", [{"extensions": 1, "minor": 1}, {"extensions_2_0": 1}])
def test_trace_header_extensions(tmp_path, count, endian):
    extension = bytes(136) + struct.pack(endian + "i", 20) + bytes(92) + b"SEG00001"
    content = segy(DATA, line(), endian=endian, binary={"major": 2, **count}, extension=extension)
    survey = reads(put(tmp_path, content))
    with pytest.warns(sd.InputWarning, match="older readers"):
        assert through_zarr(survey, tmp_path).read_bytes() == content
    with segyio.open(through_zarr(survey, tmp_path, extensions=False), ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], DATA)
    with pytest.warns(sd.InputWarning, match="older readers"):
        short = through_zarr(sd.select(survey, time=[0, 0.036]), tmp_path)
    assert short.read_bytes()[3840:4080] == bytes(232) + b"SEG00001"  # no count of 20 is left to override
    reads(short, DATA[:, :10])


def test_revision_2_counts_offsets_and_trailer(tmp_path):
    binary = {"major": 2, "ns": 0, "long_ns": 20, "long_dt": 62.5, "dt": 62, "traces": 12}
    binary |= {"first_trace": 6800, "text_headers": 1, "trailers": 1}
    content = segy(DATA, dt=62, binary=binary, more=TEXT.encode()) + TEXT.encode()
    back = through_zarr(reads(put(tmp_path, content), dt=62.5e-6), tmp_path)
    assert back.read_bytes()[3600:] == content[3600:]
    reads(back, dt=62.5e-6)
    fewer = opened(put(tmp_path, segy(DATA, binary={"major": 2, "traces": 15})))
    assert "holds 12 traces, and its header says 15" in fewer.attrs["warnings"][0]


@pytest.mark.parametrize(
    "junk",
    [
        {"major": 255, "minor": 255, "long_ns": 77, "extensions": 3},
        {"major": 2, "extensions": 1},
        {"major": 2, "long_ns": 2**30, "first_trace": 2**50, "traces": 2**63},
        {"major": 2, "trailers": 1},
        {"major": 2, "first_trace": 4240},
        {"major": 0, "text_headers": 1},
        {"major": 0, "text_headers": -1},
        {"major": 0, "text_headers": 0x2020},
    ],
    ids=str,
)
def test_junk_counts_lose_no_trace(tmp_path, junk):
    data = noise(15, 100)  # five traces are 3200 bytes, so a junk count can fit the size
    back = saved(reads(put(tmp_path, segy(data, binary=junk)), data), tmp_path)
    with segyio.open(back, ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], data)


@pytest.mark.parametrize("make", [segy, su])
def test_count_and_interval_are_unsigned(tmp_path, make):
    data = noise(2, 40_000)
    survey = reads(put(tmp_path, make(data, dt=50_000)), data, dt=0.05)
    back = saved(sd.gain(survey, tpow=0), tmp_path)
    assert word(back, "ns", 40_000).tolist() == [40_000] * 2
    assert word(back, "dt", 40_000).tolist() == [50_000] * 2


@pytest.mark.parametrize(("samples", "dt"), [(70_000, 0.004), (20, 0.1), (20, 1 / 48_000)])
def test_sampling_past_16_bits_needs_revision_2(tmp_path, samples, dt):
    data = noise(2, samples)
    survey = opened(put(tmp_path, segy(data, {"ns": 0})), samples=samples, dt=dt)
    with pytest.raises(sd.InputError, match="SU headers hold up to 65535"):
        sd.save(survey, tmp_path / "out.su")
    assert not (tmp_path / "out.su").exists()
    back = saved(survey, tmp_path)
    assert back.read_bytes()[3500] == 2
    assert reads(back, data, dt).attrs["sample_interval"] == pytest.approx(dt, rel=1e-9)


@pytest.mark.parametrize(
    ("binary", "words", "stale"),
    [
        ({"ns": 0}, {}, False),
        ({"dt": 0}, {}, False),
        ({}, {"ns": 0, "dt": 0}, False),
        ({"ns": 0}, {"dt": 0}, False),
        ({"ns": 462}, {}, True),
        ({"ns": 100}, {}, True),  # this also fits the size, as half as many traces
        ({}, {"ns": 100}, True),
        ({}, {"ns": np.arange(12) + 20}, True),
    ],
)
def test_zero_and_stale_sampling_words(tmp_path, binary, words, stale):
    survey = reads(put(tmp_path, segy(DATA, words, binary=binary)))
    assert ["20 is the count that fits" in note for note in survey.attrs["warnings"]] == [True] * stale
    with segyio.open(saved(survey, tmp_path), ignore_geometry=True) as file:
        assert_array_equal(file.trace.raw[:], DATA)
    reads(saved(survey, tmp_path, "back.su"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (segy(DATA, binary={"dt": 2000}), "2000 µs in the binary header and 4000 µs in .* trace 1"),
        (su(DATA, {"dt": [4000] + [2000] * 11}), "2000 µs in some .* 4000 µs in .* trace 1"),
        (segy(DATA, dt=0), "zero in every header"),
        (su(DATA, dt=0), "zero in every header"),
    ],
    ids=["binary", "traces", "zero", "zero-su"],
)
def test_doubtful_intervals_are_settled_by_dt(tmp_path, content, message):
    with pytest.raises(sd.InputError, match=f"{message}.*'dt'"):
        opened(put(tmp_path, content))
    reads(saved(opened(tmp_path / "in.sgy", dt=0.001), tmp_path), dt=0.001)


@pytest.mark.parametrize(
    ("delay", "scalar", "start"),
    [(100, 0, 0.1), (-96, 1, -0.096), (125, -10, 0.0125), (40, 1000, 40.0), (8, 10016, 0.008)],
)
def test_delay_gives_true_time(tmp_path, delay, scalar, start):
    survey = reads(put(tmp_path, segy(DATA, {"delrt": delay, "time_scalar": scalar})))
    assert survey.time[0] == start
    with segyio.open(saved(sd.gain(survey, tpow=1), tmp_path), ignore_geometry=True) as file:
        assert file.samples[0] == pytest.approx(start * 1000)


def test_su_has_no_time_scalar(tmp_path):
    survey = opened(put(tmp_path, su(DATA, {"delrt": 8, "time_scalar": 100}, endian=">")))
    assert survey.time[0] == opened(through_zarr(survey, tmp_path)).time[0] == 0.008
    path = put(tmp_path, su(DATA, {"delrt": 8, "time_scalar": 77}, endian=">"))
    assert through_zarr(opened(path), tmp_path).read_bytes()[3600:] == su(DATA, {"delrt": 8}, endian=">")
    assert not word(through_zarr(opened(path, delay=0.008), tmp_path), "time_scalar", 20).any()


def test_varying_delays_put_each_trace_at_its_time(tmp_path):
    delays = np.array([0, 8, -12, 6])
    pulse = lambda t: np.exp(-(((t - 0.1) / 0.015) ** 2))  # noqa: E731
    path = put(tmp_path, segy(pulse(delays[:, None] / 1000 + 0.004 * np.arange(50)), {"delrt": delays}))
    with pytest.warns(sd.InputWarning, match="varies by trace, from -0.012 to 0.008 s"):
        survey = sd.open_survey(path)
    for found in (survey, opened(through_zarr(survey, tmp_path))):
        assert found.time[0] == -0.012
        assert_allclose(in_file_order(found), np.tile(pulse(found.time.values), (4, 1)), atol=2e-3)
    assert opened(path, delay=0).sizes["time"] == 50


@pytest.mark.parametrize(("delays", "scalar"), [([100, 144, 3500], 0), ([350, -105, 30_000], -10)])
def test_delays_that_vary_widely_become_a_label(tmp_path, delays, scalar):
    content = segy(noise(3), {"delrt": delays, "time_scalar": scalar, "fldr": [1, 2, 3], "tracf": 1})
    with pytest.warns(sd.InputWarning, match="true time is 'time' plus the label 'delay'"):
        survey = sd.open_survey(put(tmp_path, content))
    true = np.array(delays) / (10_000 if scalar else 1000)
    assert_array_equal(survey.amplitude, noise(3))
    assert survey.time[0] == true.min()
    assert_allclose(survey.delay, true - true.min(), atol=1e-12)
    assert through_zarr(survey, tmp_path).read_bytes() == content
    assert "delay" not in opened(tmp_path / "in.sgy", delay=0)


def test_a_record_grows_by_half_at_most_unless_pad_is_given(tmp_path):
    assert reads(put(tmp_path, segy(noise(2), {"delrt": [0, 44]})), noise(2)).delay.max() == 0.044
    for delay, options in ((40, {}), (400, {"pad": True})):
        wanted = [np.pad(noise(2)[0], (0, delay // 4)), np.pad(noise(2)[1], (delay // 4, 0))]
        assert "delay" not in reads(put(tmp_path, segy(noise(2), {"delrt": [0, delay]})), wanted, **options)
    assert reads(put(tmp_path, segy(noise(2), {"delrt": [0, 30_000]})), noise(2), pad=True).delay.max() == 30


@pytest.mark.parametrize("label", [b"", b"   1SD2.1RECORD".ljust(128)])
@pytest.mark.parametrize("start", ["01238058", "ffff8036", "00078015"])
def test_segd_is_refused_by_name(tmp_path, label, start):
    header = bytes.fromhex(start + "00" * 6 + "19" + "2245" + "135901")
    rest = np.random.default_rng(0).integers(0, 3, 9000, np.uint8).tobytes()
    with pytest.raises(sd.InputError, match="is SEG-D, which is not supported"):
        opened(put(tmp_path, label + header + rest))


@pytest.mark.parametrize("salvage", [False, True])
@pytest.mark.parametrize(("true", "marked"), [(3, 5), (5, 3), (8, 1), (6, 5)])
def test_a_format_of_the_wrong_size_is_named(tmp_path, true, marked, salvage):
    path = put(tmp_path, segy(DATA, line(), code=true, binary={"format": marked}))
    with pytest.raises(sd.InputError, match=rf"suits a 'sample_format' of .*\b{true} \("):
        opened(path, salvage=salvage)
    reads(path, sample_format=true)


@pytest.mark.parametrize("lost", [1, 80, 200, 300])
@pytest.mark.parametrize(("make", "start"), [(segy, 3600), (su, 0)])
def test_a_cut_file_names_the_place_and_can_be_salvaged(tmp_path, make, start, lost):
    path = put(tmp_path, make(DATA, line())[:-lost])
    with pytest.raises(sd.InputError, match=f"trace 12, which starts at byte {start + 11 * 320:,}.*salvage"):
        opened(path)
    assert "ends inside trace 12" in reads(path, DATA[:11], salvage=True).attrs["warnings"][0]


def test_a_cut_su_file_is_not_read_in_the_other_byte_order(tmp_path):
    data = noise(4, 1024)  # swapped, the count is 4, which fits any multiple of 256 bytes
    path = put(tmp_path, su(data)[: 256 * 60])
    with pytest.raises(sd.InputError, match="ends inside trace 4"):
        opened(path)
    reads(path, data[:3], salvage=True)


@pytest.mark.parametrize("lengths", [(20, 20, 15, 18), (20, 20, 10, 30), (10, 20, 20, 20), (20, 20, 20, 25)])
@pytest.mark.parametrize(("make", "start"), [(segy, 3600), (su, 0)])
def test_varying_lengths_name_the_place_and_can_be_padded(tmp_path, make, start, lengths):
    data = noise(4, max(lengths)) * (np.arange(max(lengths)) < np.array(lengths)[:, None])
    path = put(tmp_path, make([trace[:n] for trace, n in zip(data, lengths, strict=True)]))
    odd = next(i for i, n in enumerate(lengths) if n != lengths[0])
    place = f"trace {odd + 1}, at byte {start + odd * (240 + 4 * lengths[0]):,}"
    with pytest.raises(sd.InputError, match=f"{place}.*'pad'"):
        opened(path)
    reads(saved(reads(path, data, pad=True), tmp_path), data)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (segy(DATA)[:3600], "no traces"),
        (segy(DATA)[:3400], "no traces"),
        (b"time,velocity\n" * 500, "not a SEG-Y, SU or SEG-2 file"),
        (bytes(10_000), "not a SEG-Y"),
        (np.random.default_rng(0).bytes(50_000), "not a SEG-Y"),
        (np.arange(6400, dtype="<i4").tobytes(), "not a SEG-Y"),
        (b"PK\x03\x04" + bytes(99), "archive"),
        (segy(DATA, {"ns": 0}, binary={"major": 2, "ns": 0, "long_ns": 2**31 - 1}), "no whole trace"),
    ],
    ids=range(9),
)
def test_what_is_no_survey_is_refused_with_nothing_allocated(tmp_path, content, message):
    path = put(tmp_path, content)
    opened(put(tmp_path, segy(DATA), "warm.sgy"))
    tracemalloc.start()
    try:
        with pytest.raises(sd.InputError, match=message):
            opened(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_samples(tmp_path):
    head = segy(noise(1, 1), {"ns": 0}, code=8, binary={"major": 2, "ns": 0, "long_ns": 1_000_001})
    with pytest.raises(sd.InputError, match="1,000,001 samples a trace; the limit is 1,000,000"):
        opened(put(tmp_path, head + bytes(1_000_000)))


def test_the_limits_on_filter_length_and_padding(tmp_path):
    with pytest.raises(sd.InputError, match="limit is 16,384"):
        sd.predictive_decon(opened(put(tmp_path, segy(noise(1, 40_000)))), length=70)
    count = np.arange(1100)
    survey = opened(put(tmp_path, segy(noise(1100, 2), {"fldr": count, "offset": count})))
    with pytest.raises(sd.InputError, match="limit is 100 places a trace"):
        sd.sort(survey, by=["offset", "shot"])


@pytest.mark.parametrize("name", ["line one.sgy", "line[1].sgy", "линия (測線) é.sgy", "50% & more?.sgy"])
def test_odd_letters_in_paths(tmp_path, name):
    folder = tmp_path / f"folder {name}"
    folder.mkdir()
    content = segy(DATA, line())
    put(folder, content, name)
    for path in (folder / name, str(folder / "*.sgy")):
        survey = reads(path)
    assert through_zarr(survey, folder, f"out {name}").read_bytes() == content

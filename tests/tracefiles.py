"""Small SEG-Y, SU, SEG-2 and SPS files, packed word by word with `struct` and no code of the project."""

import math
import struct
import warnings

import numpy as np

import seisdecon as sd

# First byte and struct code of each word.
TRACE = {
    **{name: (1 + 4 * i, "i") for i, name in enumerate(["tracl", "tracr", "fldr", "tracf", "ep", "cdp"])},
    **{name: (73 + 4 * i, "i") for i, name in enumerate(["sx", "sy", "gx", "gy"])},
    **{name: (181 + 4 * i, "i") for i, name in enumerate(["cdpx", "cdpy", "iline", "xline"])},
    "trid": (29, "h"),
    "offset": (37, "i"),
    "scalco": (71, "h"),
    "counit": (89, "h"),
    "delrt": (109, "h"),
    "ns": (115, "H"),
    "dt": (117, "H"),
    "time_scalar": (215, "h"),
}
BINARY = {
    "dt": (3217, "H"),
    "ns": (3221, "H"),
    "format": (3225, "H"),
    "sorting": (3229, "h"),
    "units": (3255, "h"),
    "long_ns": (3269, "i"),
    "long_dt": (3273, "d"),
    "byte_order": (3297, "i"),
    "major": (3501, "B"),
    "minor": (3502, "B"),
    "text_headers": (3505, "h"),
    "extensions": (3507, "H"),
    "extensions_2_0": (3507, "i"),
    "traces": (3513, "Q"),
    "first_trace": (3521, "Q"),
    "trailers": (3529, "i"),
}
CODES = {2: "i", 3: "h", 5: "f", 6: "d", 8: "b", 9: "q", 10: "I", 11: "H", 12: "Q", 16: "B"}
TEXT = "C 1 A SMALL TEST LINE".ljust(3200)


def noise(traces, samples=20, seed=0):
    """Whole numbers from 1 to 99, which every sample format holds."""
    return np.random.default_rng(seed).integers(1, 100, (traces, samples)).astype(np.float32)


def line(shots=3, channels=4, group=20):
    """The header words of a line that rolls one group a shot."""
    shot, channel = np.divmod(np.arange(shots * channels), channels)
    sx = 1000 + group * shot
    gx = sx + group * (channel + 1)
    return {
        "fldr": shot + 11,
        "tracf": channel + 1,
        "sx": sx,
        "gx": gx,
        "offset": gx - sx,
        "cdp": 2 * shot + channel + 1,
        "scalco": np.ones_like(shot),
    }


def ibm(value, spare_digits=0):
    """An IBM float, with `spare_digits` leading zero digits in its fraction."""
    if value == 0:
        return 0
    exponent = math.floor(math.log2(abs(value)) / 4) + 1 + spare_digits
    return (value < 0) << 31 | (exponent + 64) << 24 | round(abs(value) / 16.0**exponent * 2**24)


def _samples(trace, code, endian):
    if code == 1:
        return struct.pack(f"{endian}{len(trace)}I", *(ibm(float(value)) for value in trace))
    if code in (7, 15):
        order = "big" if endian == ">" else "little"
        return b"".join(int(value).to_bytes(3, order, signed=code == 7) for value in trace)
    return struct.pack(f"{endian}{len(trace)}{CODES[code]}", *map(float if code in (5, 6) else int, trace))


def _pack(block, table, values, endian):
    for name, value in values.items():
        byte, code = table.get(name, name)
        struct.pack_into(endian + code, block, byte - 1, value)


def su(data, words=None, *, endian="<", code=5, dt=4000, extension=b""):
    """Traces with their headers. A key of `words` is a name, or a first byte and a struct code."""
    parts = []
    for i, trace in enumerate(data):
        header = bytearray(240)
        own = {name: (v[i] if np.ndim(v) else v) for name, v in (words or {}).items()}
        usual = {"tracl": i + 1, "trid": 1, "ns": len(trace) % 65536, "dt": dt}
        _pack(header, TRACE, usual | own, endian)
        parts += [header, extension, _samples(trace, code, endian)]
    return b"".join(parts)


def segy(data, words=None, *, endian=">", code=5, dt=4000, binary=None, text=None, more=b"", extension=b""):
    """A SEG-Y file. `more` follows the binary header, and `extension` each trace header."""
    header = bytearray((TEXT.encode("cp037") if text is None else text) + bytes(400))
    usual = {"dt": dt, "ns": len(data[0]) % 65536, "format": code, "major": 1}
    _pack(header, BINARY, usual | (binary or {}), endian)
    return bytes(header) + more + su(data, words, endian=endian, code=code, dt=dt, extension=extension)


def seg2(data, keywords, endian="<"):
    """A SEG-2 file of float32 traces. A keyword's value is one for all, or one for each trace."""

    def strings(pairs):
        texts = [f"{key} {value}".encode() + b"\0" for key, value in pairs.items()]
        block = b"".join(struct.pack(endian + "H", len(text) + 2) + text for text in texts) + bytes(2)
        return block + bytes(-len(block) % 4)

    blocks = []
    for i, trace in enumerate(data):
        own = strings({key: v[i] if np.ndim(v) else v for key, v in keywords.items()})
        start = struct.pack(endian + "HHIIB19x", 0x4422, 32 + len(own), 4 * len(trace), len(trace), 4)
        blocks.append(start + own + _samples(trace, 5, endian))
    shared = strings({"UNITS": "METERS"})
    places = np.cumsum([32 + 4 * len(data) + len(shared), *map(len, blocks[:-1])])
    start = struct.pack(endian + "4H6B18x", 0x3A55, 1, 4 * len(data), len(data), 1, 0, 0, 1, 10, 0)
    return start + struct.pack(f"{endian}{len(data)}I", *places) + shared + b"".join(blocks)


def sps_point(letter, line, point, x, y):
    return f"{letter}{line:10.2f}{point:10.2f}  1{'':22}{x:9.1f}{y:10.1f}{0:6.1f}"


def sps_relation(record, source, channels, line, points):
    return (
        f"X{1:6}{record:8}11{source[0]:10.2f}{source[1]:10.2f}1{channels[0]:5}{channels[1]:5}1"
        f"{line:10.2f}{points[0]:10.2f}{points[1]:10.2f}1"
    )


def opened(path, **options):
    """A survey, whose warnings are left in its attributes."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sd.InputWarning)
        return sd.open_survey(path, **options)


def in_file_order(survey, name="amplitude"):
    """A variable with one row for each trace of the input, in the input's order."""
    index = survey["trace_index"]
    values = survey[name].broadcast_like(index).transpose(*index.dims, ...).values
    rows, order = values.reshape(index.size, *values.shape[index.ndim :]), index.values.ravel()
    return rows[np.argsort(order)[np.count_nonzero(order < 0) :]]


def word(path, name, samples, start=3600, endian=">"):
    """One header word of every trace of a file of 4-byte samples."""
    (byte, code), content = TRACE.get(name, name), path.read_bytes()
    places = range(start + byte - 1, len(content), 240 + 4 * samples)
    return np.array([struct.unpack_from(endian + code, content, place)[0] for place in places])


def put(folder, content, name="in.sgy"):
    """Write bytes or text, and give the path."""
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def saved(survey, folder, name="back.sgy"):
    """The file that a survey gives at once."""
    sd.save(survey, folder / name, overwrite=True)
    return folder / name


def through_zarr(survey, folder, name="back.sgy", **options):
    """The file that a survey gives after a stay in a store."""
    sd.save(survey, folder / "stay.zarr", overwrite=True)
    sd.save(sd.open_survey(folder / "stay.zarr"), folder / name, overwrite=True, **options)
    return folder / name

"""SEG-Y sample formats, to and from float32."""

from typing import NamedTuple

import numpy as np

from seisdecon_stages.kernels.jit import kernel


class SampleFormat(NamedTuple):
    """One sample format code."""

    name: str
    size: int
    type: str

    @property
    def whole(self) -> bool:
        """Whether it holds integers."""
        return "integer" in self.name


IBM, IEEE = 1, 5

FORMATS = {
    IBM: SampleFormat("4-byte IBM float", 4, "u4"),
    2: SampleFormat("4-byte integer", 4, "i4"),
    3: SampleFormat("2-byte integer", 2, "i2"),
    IEEE: SampleFormat("4-byte IEEE float", 4, "f4"),
    6: SampleFormat("8-byte IEEE float", 8, "f8"),
    7: SampleFormat("3-byte integer", 3, "i4"),
    8: SampleFormat("1-byte integer", 1, "i1"),
    9: SampleFormat("8-byte integer", 8, "i8"),
    10: SampleFormat("4-byte unsigned integer", 4, "u4"),
    11: SampleFormat("2-byte unsigned integer", 2, "u2"),
    12: SampleFormat("8-byte unsigned integer", 8, "u8"),
    15: SampleFormat("3-byte unsigned integer", 3, "u4"),
    16: SampleFormat("1-byte unsigned integer", 1, "u1"),
}

_IBM_SCALES = np.outer([1.0, -1.0], 16.0 ** (np.arange(128) - 64) / 2**24).ravel()
"""The value of one unit of the 24-bit fraction, for each first byte of an IBM float."""


def decode(records: np.ndarray, skip: int, code: int, endian: str) -> np.ndarray:
    """The samples in rows of bytes that each start with `skip` bytes of header."""
    form, data = FORMATS[code], records[:, skip:]
    if code in (IBM, IEEE):
        words = np.require(records, requirements=["C", "W"]).view(np.uint32)
        return (_from_ibm if code == IBM else _from_ieee)(words, skip // 4, endian == ">")
    if form.size == 3:
        wide = np.zeros((len(data), data.shape[1] // 3, 4), np.uint8)
        wide[..., :3] = data.reshape(len(data), -1, 3)[..., :: 1 if endian == ">" else -1]
        return (wide.view(">" + form.type)[..., 0] >> 8).astype(np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        return data.view(endian + form.type).astype(np.float32)


def exact(raw: np.ndarray, code: int, endian: str) -> np.ndarray:
    """A few samples, one to a row of bytes, as float64. It needs no kernel, so opening compiles nothing."""
    form, big = FORMATS[code], np.ascontiguousarray(raw if endian == ">" else raw[:, ::-1])
    if form.size == 3:
        return (np.pad(big, ((0, 0), (0, 1))).view(">" + form.type)[:, 0] >> 8).astype(float)
    values = big.view(">" + form.type)[:, 0]
    with np.errstate(invalid="ignore"):
        return (values & 0xFFFFFF) * _IBM_SCALES[values >> 24] if code == IBM else values.astype(float)


def encode(traces: np.ndarray, records: np.ndarray, skip: int, code: int, endian: str) -> None:
    """Put float32 traces into rows of bytes, after `skip` bytes of header. 3-byte formats are read only."""
    if code in (IBM, IEEE):
        bits = traces.view(np.uint32)
        _pack(_to_ibm(bits) if code == IBM else bits, records.view(np.uint32), skip // 4, endian == ">")
    else:
        with np.errstate(invalid="ignore"):
            records[:, skip:].view(endian + FORMATS[code].type)[...] = traces


@kernel
def _swapped(word: np.uint32) -> np.uint32:
    return np.uint32((word << 24) | ((word & 0xFF00) << 8) | ((word >> 8) & 0xFF00) | (word >> 24))


@kernel
def _from_ieee(words: np.ndarray, skip: int, swap: bool) -> np.ndarray:
    out = np.empty((len(words), words.shape[1] - skip), np.uint32)
    for i in range(len(words)):
        source, target = words[i, skip:], out[i]
        for j in range(len(target)):
            target[j] = _swapped(source[j]) if swap else source[j]
    return out.view(np.float32)


@kernel
def _from_ibm(words: np.ndarray, skip: int, swap: bool) -> np.ndarray:
    """Fraction times scale in float64, which is right for unnormalised fractions too."""
    out = np.empty((len(words), words.shape[1] - skip), np.float32)
    for i in range(len(words)):
        source, target = words[i, skip:], out[i]
        for j in range(len(target)):
            word = _swapped(source[j]) if swap else source[j]
            target[j] = np.int32(word & 0xFFFFFF) * _IBM_SCALES[word >> 24]
    return out


@kernel
def _to_ibm(bits: np.ndarray) -> np.ndarray:
    """Rounded to nearest. Subnormal floats become zero; non-finite ones become too large for float32."""
    out = np.empty_like(bits)
    for i in range(len(bits)):
        source, target = bits[i], out[i]
        for j in range(len(target)):
            word = np.int64(source[j])
            exponent = (word >> 23) & 0xFF
            sixteens = (exponent + 133) >> 2
            shift = 4 * sixteens - exponent - 130
            fraction = (((word & 0x7FFFFF) | 0x800000) + ((1 << shift) >> 1)) >> shift
            target[j] = (word & 0x80000000) | (((sixteens << 24) | fraction) if exponent else 0)
    return out


@kernel
def _pack(bits: np.ndarray, words: np.ndarray, skip: int, swap: bool) -> None:
    for i in range(len(bits)):
        source, target = bits[i], words[i, skip:]
        for j in range(len(source)):
            target[j] = _swapped(source[j]) if swap else source[j]


@kernel
def classify(traces: np.ndarray) -> np.ndarray:
    """For each trace: 0 if it is all zero, 2 if a sample is NaN or infinite, and 1 otherwise."""
    out = np.empty(len(traces), np.int8)
    for i in range(len(traces)):
        bits = traces[i].view(np.int32)
        top = np.int32(0)
        for j in range(len(bits)):
            top = max(top, np.int32(bits[j] & 0x7FFFFFFF))
        out[i] = (top > 0) + (top >= 0x7F800000)
    return out

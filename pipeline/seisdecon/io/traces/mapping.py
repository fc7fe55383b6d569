"""The `headers` option, and the labels whose header words need a scalar."""

import numpy as np

from seisdecon.io.options import HeaderWord, ReaderOptions
from seisdecon.io.traces import words
from seisdecon_stages import cube
from seisdecon_stages.errors import InputError

Mapping = dict[str, words.Word | None]

_RESERVED = (
    "amplitude",
    "time",
    "live",
    "header",
    "header_byte",
    "trace_index",
    "record_channel",
    "trace",
    "lag",
    "gate",
)


def mapping_of(options: ReaderOptions) -> Mapping:
    """The word, or None, that the `headers` option gives each label."""
    mapping: Mapping = {}
    for key, place in options.headers.items():
        label = words.label_of(key)
        if label in _RESERVED or not label.isidentifier():
            raise InputError(f"headers: '{key}' cannot be the name of a label.")
        if isinstance(place, HeaderWord):
            kind = words.IBM_FLOAT if place.type == "ibm" else np.dtype(place.type).str[1:]
            word: words.Word | None = words.Word(place.byte, kind)
        else:
            word = None if place is None else words.find_word(place, label)
        if word and not 1 <= word.byte <= words.HEADER_BYTES + 1 - word.size:
            raise InputError(
                f"headers: a {word.size}-byte word at byte {word.byte} lies outside the 240-byte header."
            )
        mapping[label] = word
    return mapping


def wanted_words(mapping: Mapping) -> Mapping:
    """Every word to read. An optional one gives way to a word that the user has put in its bytes."""
    taken = {byte for word in mapping.values() if word for byte in range(word.byte, word.byte + word.size)}

    def is_free(name: str) -> bool:
        word = words.LABEL_WORDS[name]
        return mapping.get(name, word) is not None and taken.isdisjoint(
            range(word.byte, word.byte + word.size)
        )

    optional = [(name,) for name in words.OPTIONAL if name not in cube.CENTRE] + [cube.CENTRE]
    dropped = {
        n: None for names in optional for n in names if not all(is_free(x) or mapping.get(x) for x in names)
    }
    if not any(cube.declared(name).scalar == "scalel" for name in mapping):
        dropped["elevation_scalar"] = None
    return words.LABEL_WORDS | dropped | mapping


def seconds(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """Times from header words. Revision 0 left the bytes of the time scalar free, so odd ones are ignored."""
    return words.scale(values, np.where(np.isin(scalar, words.SCALARS), scalar, 0)) / 1000


def apply_scalars(columns: dict[str, np.ndarray], mapping: Mapping) -> None:
    """Give the columns that `headers` names their labels' types and units."""
    scalar = columns.pop("elevation_scalar")
    for name in (name for name in mapping if name in cube.LABELS and name in columns):
        label, values = cube.LABELS[name], columns[name]
        if label.scalar == "scalel":
            columns[name] = words.scale(values, scalar)
        elif label.scalar == "sctrh" and name != "delay":
            columns[name] = seconds(values, columns["time_scalar"])
        elif (
            label.type is int
            and values.dtype.kind == "f"
            and (values == values.clip(-1e15, 1e15).round()).all()
        ):
            columns[name] = values.astype(np.int64)

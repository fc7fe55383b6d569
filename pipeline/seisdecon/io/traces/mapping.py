"""The `headers` option, and the labels whose header words need a scalar, or a test before use."""

import numpy as np

from seisdecon.io.options import HeaderWord, ReaderOptions
from seisdecon.io.traces import words
from seisdecon_stages import cube
from seisdecon_stages.errors import InputError

Mapping = dict[str, words.Word | None]

FARTHEST, LONGEST_STEP = 1e8, 1e4
"""No map coordinate is larger, and no bin."""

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


def settle_fold(columns: dict[str, np.ndarray], named: bool, dims: tuple[str, ...], is_stack: bool) -> None:
    """Keep the count of stacked traces where the file is a stack, or `headers` names the word."""
    fold = columns.pop("fold")
    if named and "fold" in dims and fold.any():
        raise InputError("headers: 'fold' is a dimension of these cmp gathers. Give the word another name.")
    if named or (is_stack and fold.min() >= 0):
        columns["fold"] = fold.astype(np.promote_types(fold.dtype, np.int64))


def settle_centres(
    columns: dict[str, np.ndarray], live: np.ndarray, options: ReaderOptions, named: bool, is_stack: bool
) -> None:
    """Scale the bin centres, or drop them. Revision 0 left their bytes free, so they must look the part."""
    c, raw = columns, [columns.pop(name) for name in cube.CENTRE]
    stated = (raw[0] != 0) | (raw[1] != 0)
    rebinned = options.geometry is not None or options.cmp_bin is not None
    if not (stated & live).any() or (rebinned and not named):
        return
    scalar = c["coordinate_scalar"] if options.coordinate_scalar is None else options.coordinate_scalar
    rows = np.flatnonzero(stated & live)
    if not named:
        if len(rows) < live.sum() / 2:
            return
        rows = (
            rows[(np.arange(len(rows)) // 100 % (len(rows) // 50_000 + 1)) == 0]
            if len(rows) > 50_000
            else rows
        )
        unit = np.broadcast_to(
            words.scale(np.ones(()), np.broadcast_to(scalar, live.shape)[rows]), rows.shape
        )
        centre, source, receiver = (
            (x[rows] + 1j * y[rows]) * unit
            for x, y in (raw, [c[n] for n in cube.SOURCE], [c[n] for n in cube.RECEIVER])
        )
        if is_stack or not (source.any() and receiver.any()):
            if not _are_bins(centre, None if is_stack else c["cmp"][rows]):
                return
        else:
            apart = abs(centre - (source + receiver) / 2)
            if (apart <= 1.5 * unit).all() or np.mean(apart <= abs(receiver - source).max() + unit) < 0.95:
                return
    for name, values in zip(cube.CENTRE, raw, strict=True):
        # Zero is a position only where live traces have it too.
        c[name] = np.where(stated | live, words.scale(values, scalar), np.nan)


def _are_bins(centre: np.ndarray, cmp: np.ndarray | None) -> bool:
    """Whether points move in short steps, and stay put for the traces of one cmp."""
    steps = abs(np.diff(centre))
    if not steps.any() or abs(centre).max() > FARTHEST or np.median(steps[steps > 0]) > LONGEST_STEP:
        return False
    if cmp is None:
        return True
    _, first, which = np.unique(cmp, return_index=True, return_inverse=True)
    return bool((centre == centre[first][which]).all())

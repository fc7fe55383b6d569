"""Headers for export. The input's bytes are kept, and only words that no longer tell the truth change."""

import base64
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from seisdecon.io.geometry.gathers import STACKED
from seisdecon.io.traces import words
from seisdecon.io.traces.probe import FILE_HEADER_BYTES, TEXT_BYTES
from seisdecon.io.traces.scan import AUXILIARY_IDS, DEAD_IDS
from seisdecon.io.traces.tracefile import Encoding
from seisdecon_stages import cube
from seisdecon_stages.errors import InputError

LABELS = {name: str(cube.LABELS[name].word) for name in ("shot", "cmp", "offset", *cube.GRID)}
"""Labels that are compared with their words, and written where they differ."""

_NEW_LABELS = {"channel": "tracf", "source": "ep"}
"""Labels that are written only into headers that are made from nothing."""

_MAX_SHORT = 0xFFFF


@dataclass(frozen=True)
class Sampling:
    """The time axis as header words."""

    ns: int
    dt: int
    delrt: int
    time_scalar: int


def is_processed(survey: xr.Dataset) -> bool:
    """Whether any stage has run since the survey was read from trace files."""
    return len(cube.history(survey)) != 1 or "source" not in survey.attrs


def declares_byte_order(survey: xr.Dataset) -> bool:
    """Whether the input is little-endian SEG-Y that says so, as revision 2 allows."""
    start = words.BINARY["byte_order"].byte - 1
    return base64.b64decode(survey.attrs["source"]["file_header"])[start : start + 4] == b"\4\3\2\1"


def sampling_words(survey: xr.Dataset, kind: str) -> Sampling:
    """The sampling words, or an error if the format cannot hold the survey's time axis."""
    samples, dt, delay = (
        survey.sizes["time"],
        cube.sample_interval(survey) * 1e6,
        cube.start_time(survey) * 1e3,
    )
    whole_dt = abs(dt - round(dt)) < 1e-6 * dt and dt < _MAX_SHORT + 0.5
    if kind == "su" and (samples > _MAX_SHORT or not whole_dt):
        raise InputError(
            f"SU headers hold up to {_MAX_SHORT} samples and whole microseconds up to {_MAX_SHORT}; this "
            f"survey has {samples} samples at {dt:g} µs. Save as SEG-Y or Zarr."
        )
    for scalar in (1,) if kind == "su" else (1, -10, -100, -1000, -10000, 10, 100, 1000):
        stored = delay / float(words.scale(np.ones(()), scalar))
        if abs(stored - round(stored)) < 1e-4 and abs(stored) < 2**15:
            short_dt = round(dt) if dt < _MAX_SHORT + 0.5 else 0
            return Sampling(
                samples if samples <= _MAX_SHORT else 0, short_dt, round(stored), 0 if scalar == 1 else scalar
            )
    other = "SEG-Y or Zarr" if kind == "su" else "Zarr"
    raise InputError(f"the header's delay word cannot hold a start time of {delay:g} ms. Save as {other}.")


def has_same_sampling(survey: xr.Dataset) -> bool:
    """Whether the time axis is still the one that the input's headers state."""
    stated = survey.attrs.get("source", {}).get("sampling")
    now = [cube.start_time(survey), cube.sample_interval(survey), survey.sizes["time"]]
    return stated is not None and bool(np.allclose(stated, now, rtol=1e-9, atol=1e-9))


def labels_to_write(survey: xr.Dataset, kind: str) -> list[str]:
    """The labels that exported headers must agree with."""
    source = survey.attrs.get("source", {})
    names = [*LABELS, *cube.POSITIONS, "live"]
    if "header" in survey:
        left = [*source.get("moved", []), *([] if is_processed(survey) else source.get("inferred", []))]
        left += list(cube.POSITIONS) if set(left) & {*cube.POSITIONS, "coordinate_scalar"} else []
        left += ["live"] if "trace_id" in left and not is_processed(survey) else []
        names = [name for name in names if name not in left]
    else:
        names += [*_NEW_LABELS, *(["fold"] if "fold" not in survey.dims else [])]
    names = [name for name in names if kind != "su" or name not in ("inline", "crossline")]
    return [name for name in names if name in cube.label_names(survey) and survey[name].dtype.kind in "biuf"]


def trace_headers(
    kept: np.ndarray | None,
    labels: dict[str, np.ndarray],
    numbers: np.ndarray,
    sampling: Sampling | None,
    units: int,
    has_centre: bool,
) -> np.ndarray:
    """Big-endian headers for the traces numbered `numbers` in the output.

    `has_centre` says that bytes 181-188 hold the midpoint, which shares the coordinate scalar.
    """
    headers = np.zeros((len(numbers), words.HEADER_BYTES), np.uint8) if kept is None else kept.copy()

    def word(name: str) -> np.ndarray:
        return words.view(headers, words.TRACE[name])

    if kept is None:
        word("tracl")[:] = word("tracr")[:] = numbers + 1
        word("trid")[:], word("counit")[:] = 1, units
        word("nhs")[:] = np.minimum(labels.get("fold", 0), 2**15 - 1)
    seismic = ~np.isin(word("trid"), AUXILIARY_IDS)
    for label, name in (LABELS | _NEW_LABELS).items():
        if label in labels:
            values = np.nan_to_num(labels[label])
            known = labels.get("live", True) | (seismic & (values != cube.ABSENT))
            words.put(headers, name, values, known & (abs(values - word(name).astype(float)) > 0.501))
    if "live" in labels:
        marked_live = seismic & ~np.isin(word("trid"), DEAD_IDS)
        words.put(headers, "trid", np.where(labels["live"], 1, 2), labels["live"] != marked_live)
    places = {
        str(cube.LABELS[label].word): np.nan_to_num(labels[label])
        for label in cube.POSITIONS
        if label in labels
    }
    if places:
        _put_positions(headers, places, seismic, kept is None, has_centre)
    if sampling:
        word("ns")[:], word("dt")[:] = sampling.ns, sampling.dt
        # Without a delay the time scalar does no harm, and revision 0 files keep other things in its bytes.
        if sampling.delrt:
            word("sctrh")[(abs(word("sctrh")) > 1) | (sampling.time_scalar != 0)] = sampling.time_scalar
        word("delrt")[:] = sampling.delrt
        if headers.shape[1] > words.HEADER_BYTES:
            _clear_extended_sampling(headers[:, words.HEADER_BYTES :])
    return headers


def _clear_extended_sampling(extensions: np.ndarray) -> None:
    """The standard's first extension overrides the count and interval, unless it holds zeros."""
    names = [np.frombuffer("SEG00001".encode(encoding), np.uint8) for encoding in ("ascii", "cp037")]
    standard = np.any([(extensions[:, 232:240] == name).all(axis=1) for name in names], axis=0)
    extensions[standard, 136:140] = extensions[standard, 144:152] = 0


def _put_positions(
    headers: np.ndarray, places: dict[str, np.ndarray], seismic: np.ndarray, new: bool, has_centre: bool
) -> None:
    """Rewrite the coordinates that differ, with the coarsest scalar that keeps them, or the finest."""
    scalar = words.view(headers, words.TRACE["scalco"])
    stored = {
        name: words.scale(words.view(headers, words.TRACE[name]), scalar) for name in ("sx", "sy", "gx", "gy")
    }
    differ = seismic & np.any([abs(stored[name] - values) > 1e-9 for name, values in places.items()], axis=0)
    if not (differ.any() or new):
        return
    differ |= seismic
    values = np.stack(list((stored | places).values()))
    fitting = [d for d in (1, 10, 100, 1000, 10000) if abs(values).max() * d < 2**31] or [1]
    divisor = next(
        (d for d in fitting if np.allclose(values * d, np.rint(values * d), rtol=0, atol=1e-4)), fitting[-1]
    )
    centre = [words.scale(words.view(headers, words.TRACE[name]), scalar) for name in ("cdpx", "cdpy")]
    for name, axis in zip(stored, values, strict=True):
        words.put(headers, name, axis * divisor, differ)
    for name, axis, old in zip(("cdpx", "cdpy"), (values[::2], values[1::2]), centre, strict=True):
        words.put(headers, name, axis.mean(axis=0) * divisor, differ & (new | (old != 0)) & has_centre)
    scalar[differ] = -divisor if divisor > 1 else 1


def file_header(survey: xr.Dataset, encoding: Encoding, sampling: Sampling | None, traces: int) -> bytes:
    """The text and binary headers of a SEG-Y output. `sampling` is None where the input's words hold."""
    source: dict[str, Any] = survey.attrs.get("source", {})
    kept = base64.b64decode(source.get("file_header", ""))
    header = np.frombuffer(kept or _text_header(survey).ljust(FILE_HEADER_BYTES, b"\0"), np.uint8).copy()
    if kept and (source["endian"] == "big") != (encoding.endian == ">"):
        words.swap_binary(header)

    def word(name: str) -> np.ndarray:
        return words.view(header, words.BINARY[name], encoding.endian)

    word("format")[...] = encoding.code
    if sampling or not kept or word("ns") != encoding.samples <= _MAX_SHORT:
        sampling = sampling or sampling_words(survey, "segy")
        dt = cube.sample_interval(survey) * 1e6
        word("ns")[...], word("dt")[...] = sampling.ns, sampling.dt
        if word("major") != 2 and (not sampling.ns or abs(dt - sampling.dt) > 1e-6 * dt):
            header[3260:3300] = header[3506:3532] = 0  # these bytes were free before revision 2
            word("major")[...], word("minor")[...], word("byte_order")[...] = 2, 0, 0x01020304
        if word("major") == 2:
            word("long_ns")[...], word("long_dt")[...] = encoding.samples, dt
    if not kept:
        word("major")[...], word("fixed_length")[...] = max(word("major"), 1), 1
        word("units")[...] = {"m": 1, "ft": 2}.get(survey.attrs.get("units", ""), 0)
    if is_processed(survey) or not kept:
        dims = cube.trace_dims(survey)
        order = {
            ("cmp",): STACKED,
            ("inline", "crossline"): STACKED,
            ("cmp", "fold"): 2,
            ("shot", "channel"): 1,
        }
        word("sorting")[...] = 0 if survey.attrs.get("restore_order") else order.get(dims, 0)
        word("traces_per_ensemble")[...] = min(survey.sizes[dims[1]], 2**15 - 1) if len(dims) == 2 else 1
    # Other readers follow these counts without checking them against the file.
    word("text_headers")[...] = (len(header) - FILE_HEADER_BYTES) // TEXT_BYTES
    if word("major") >= 2 and word("long_ns"):
        word("long_ns")[...] = encoding.samples
    if word("major") == 2:
        word("traces")[...] = traces if word("traces") else 0
        if encoding.header_bytes == words.HEADER_BYTES:
            word("long_extensions" if word("minor") == 0 else "extensions")[...] = 0
    return header.tobytes()


def _text_header(survey: xr.Dataset) -> bytes:
    steps = [step["stage"] for step in cube.history(survey)]
    lines = ["Written by seisdecon", *(f"Step {i}: {name}" for i, name in enumerate(steps[:36], 1))]
    lines += [""] * (38 - len(lines)) + ["SEG Y REV1", "END TEXTUAL HEADER"]
    return "".join(f"C{i:2} {line}"[:80].ljust(80) for i, line in enumerate(lines, 1)).encode(
        "cp037", "replace"
    )

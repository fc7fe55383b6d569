"""Labels for each trace: positions, offsets, stations and midpoints, from headers or from the user."""

from dataclasses import dataclass, field

import numpy as np

from seisdecon.files.tables import read_table
from seisdecon.io.geometry import binning
from seisdecon.io.geometry.options import Spread, Sps
from seisdecon.io.geometry.sps import read_sps
from seisdecon.io.options import ReaderOptions
from seisdecon.io.traces import words
from seisdecon.io.traces.scan import Scan
from seisdecon_stages.cube import ABSENT, POSITIONS
from seisdecon_stages.errors import InputError, some

ANGLES = {2: "arc seconds", 3: "degrees", 4: "DMS"}
METRES_PER_DEGREE = 111_195.0
SAMPLE = 100_000
"""Traces that are enough to judge a header word by."""

_TABLE_KEYS = [("shot", "channel", *POSITIONS), ("shot", "channel"), ("trace",), ("shot",), ("channel",)]
_TABLE_VALUES = (*POSITIONS, "offset", "cmp", "source", "receiver")
_DERIVED = ("offset", "cmp", "inline", "crossline")
_NOT_LABELS = ("trace_id", "coordinate_scalar", "coordinate_units", "delay", "time_scalar", "source_point")


@dataclass
class Geometry:
    """Flat labels in file order, and how they came about."""

    labels: dict[str, np.ndarray]
    inferred: list[str] = field(default_factory=list)
    """Labels that were worked out from coordinates, because their header words are empty."""
    findings: list[str] = field(default_factory=list)
    angles: str | None = None
    supplied: list[str] = field(default_factory=list)
    """Labels that the user's options gave or changed."""


def build(found: Scan, options: ReaderOptions, is_stack: bool) -> Geometry:
    """Every label that the headers and the options can give."""
    c, live = found.columns, found.live
    given = _supplied(found, options)
    skipped = (*_NOT_LABELS, *POSITIONS, "offset")
    labels = {n: v for n, v in c.items() if n not in skipped and (v.any() or n == "shot")} | {"live": live}
    result = Geometry(labels)
    scalar = c["coordinate_scalar"] if options.coordinate_scalar is None else options.coordinate_scalar
    if any(c[name].any() for name in POSITIONS):
        labels |= {name: words.scale(c[name], scalar) for name in POSITIONS}
    if c["offset"].any() or is_stack:
        labels["offset"] = c["offset"].astype(float)
    if any(name in given for name in POSITIONS):  # new positions outdate what the old ones gave
        labels |= {name: labels.get(name, np.zeros(found.count)) for name in POSITIONS}
        for name in _DERIVED:
            labels.pop(name, None)
        result.supplied += [*POSITIONS, *_DERIVED, "coordinate_scalar"]
        if not any(name in given or labels[name].any() for name in ("receiver_x", "receiver_y")):
            raise InputError(
                f"{options.geometry} places the sources, but neither it nor the headers place the "
                "receivers. Add receiver_x, with a row for each shot and channel."
            )
    elif "source_x" in labels:
        result.angles = _angles(labels, found)
    result.supplied += [*given, *(_DERIVED[1:] if options.cmp_bin is not None else ())]
    labels |= given
    if "source_x" in labels and not is_stack:
        _locate(result, found, options)
    elif options.cmp_bin is not None and not is_stack:
        raise InputError(
            "cmp_bin needs source and receiver coordinates, and there are none. Give 'geometry'."
        )
    return result


def _angles(labels: dict[str, np.ndarray], found: Scan) -> str | None:
    """The angular unit that the headers state, if the coordinates can be angles."""
    angles = ANGLES.get(int(found.columns["coordinate_units"][found.live.argmax()]))
    if angles:
        pole = {"arc seconds": 90 * 3600, "degrees": 90, "DMS": 900_000}[angles]
        if any(abs(labels[name]).max() > pole * (4 if name.endswith("x") else 1) for name in POSITIONS):
            found.notes.append(
                f"Bytes 89-90 say that coordinates are in {angles}, but they are too large for that, and are "
                "taken as lengths. If the scalar is wrong, set 'coordinate_scalar'."
            )
            return None
    return angles


def _locate(result: Geometry, found: Scan, options: ReaderOptions) -> None:
    """Add what follows from the positions."""
    labels, live = result.labels, found.live
    source, receiver = _plane(labels, result.angles, found)
    known = live if live.all() else live | (~found.auxiliary & _is_placed(source, receiver, live))
    if not known.any() or not (receiver[known].any() or options.geometry):
        return
    if not known.all():
        source, receiver = source[known], receiver[known]

    def everywhere(values: np.ndarray, fill: float) -> np.ndarray:
        full = np.full(found.count, fill, values.dtype)
        full[known] = values
        return full

    shots = labels["shot"][known]
    several = bool((shots != shots[0]).any())
    if several and not source.any() and not options.geometry:
        found.notes.append(
            "Every shot has its source at (0, 0). If source coordinates are missing, what comes from them is "
            "wrong: give 'geometry', or find them with 'headers'."
        )
    frame = binning.find_frame(shots, receiver)
    distance = abs(receiver - source)
    signed = np.where(((receiver - source) / frame.direction).real < -1e-9 * distance, -distance, distance)
    agree = True
    if "offset" not in labels:
        labels["offset"] = everywhere(signed.round(6), 0)
        result.inferred.append("offset")
        result.findings.append("offsets come from the coordinates")
    elif not result.angles:
        stated = labels["offset"][known]
        agree = _check_offsets(found, stated, distance, known)
        if distance.max() < 250 and abs(distance - abs(stated)).max() <= 0.501:
            # On a short spread, the whole numbers of the offset word are too coarse.
            labels["offset"] = everywhere(
                np.where(stated == 0, signed, np.copysign(distance, stated)).round(6), 0
            )
    del distance, signed
    for name, points in (("source", source), ("receiver", receiver)):
        if name not in labels:
            numbers, how = binning.number_stations(
                points, frame, options.station_tolerance, name == "receiver"
            )
            labels[name] = everywhere(numbers, ABSENT)
            result.findings += [f"{name} {how}; 'station_tolerance' changes that"] if how else []
    several &= frame.sure
    if several and _mostly_alone(labels["receiver"][known]):
        found.notes.append(
            "Most receiver stations have one trace (fold 1), so receiver terms cannot be told from single "
            "traces. If positions jitter or drift, raise 'station_tolerance'."
        )
    midpoints = (source + receiver) / 2
    if "cmp" not in labels or options.cmp_bin is not None:
        bins, how = binning.number_midpoints(midpoints, frame, options.cmp_bin)
        labels |= {name: everywhere(numbers, ABSENT) for name, numbers in bins.items()}
        result.inferred += list(bins)
        result.findings += [f"{how}; 'cmp_bin' changes that"] if len(shots) > 1 else []
        if several and _mostly_alone(bins["cmp"]):
            found.notes.append(
                "Most midpoint bins have one trace (fold 1), so a stack gains nothing. If the bins are too "
                "small, raise 'cmp_bin'."
            )
    elif frame.sure and agree:
        _check_bins(found, labels["cmp"][known][:SAMPLE], midpoints[:SAMPLE], frame.interval)


def _is_placed(source: np.ndarray, receiver: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Dead traces often have zeros for a position. Zero is a real one only where live traces have it too."""
    real = [(points != 0) | (points[live] == 0).any() for points in (source, receiver)]
    return real[0] & real[1] & ((source != 0) | (receiver != 0))


def _mostly_alone(numbers: np.ndarray) -> bool:
    return bool((np.unique(numbers, return_counts=True)[1] == 1).sum() > 0.9 * len(numbers))


def _check_bins(found: Scan, cmp: np.ndarray, midpoints: np.ndarray, interval: float) -> None:
    """Recorders often put an ensemble or channel count in the cmp word."""
    _, first, which = np.unique(cmp, return_index=True, return_inverse=True)
    apart = abs(midpoints - midpoints[first][which])
    if interval and np.mean(apart > 4 * interval) > 0.4:
        found.notes.append(
            f"The cmp word (bytes 21-24) does not follow the midpoints: traces with one number lie up to "
            f"{apart.max():.6g} apart. It is used as it is; 'cmp_bin' bins the coordinates instead."
        )


def _plane(labels: dict[str, np.ndarray], angles: str | None, found: Scan) -> tuple[np.ndarray, np.ndarray]:
    """Source and receiver positions in units of length. Angles go onto a local plane."""
    axes = [labels[name] for name in POSITIONS]
    if angles == "DMS":
        axes = [np.sign(a) * (abs(a) // 10000 + abs(a) // 100 % 100 / 60 + abs(a) % 100 / 3600) for a in axes]
    if angles:
        axes = [axis / (3600 if angles == "arc seconds" else 1) for axis in axes]
        north = METRES_PER_DEGREE / (0.3048 if found.files[0].binary("units") == 2 else 1)
        east = north * np.cos(np.radians(np.median(axes[1])))
        axes = [axis * scale for axis, scale in zip(axes, (east, north, east, north), strict=True)]
    return axes[0] + 1j * axes[1], axes[2] + 1j * axes[3]


def _check_offsets(found: Scan, stated: np.ndarray, distance: np.ndarray, known: np.ndarray) -> bool:
    """Whether the coordinates agree with the offset word. Where they do not, look for a scalar that fits."""

    def misfits(lengths: np.ndarray) -> np.ndarray:
        return found.live[known] & (abs(lengths - abs(stated)) > np.maximum(0.05 * abs(stated), 2))

    wrong = misfits(distance)
    if not wrong.any():
        return True
    c, first = found.columns, int(wrong.argmax())
    raw = np.hypot(*(c[f"receiver_{a}"][known] - c[f"source_{a}"][known].astype(float) for a in "xy"))
    fits = [s for s in (1, *words.SCALARS) if raw.any() and not misfits(words.scale(raw, s)).any()]
    remedy = (
        f"With 'coordinate_scalar' set to {fits[0]} they all agree."
        if fits
        else "If the scalar is wrong, set 'coordinate_scalar'; if the word is, use headers: {offset: null}."
    )
    found.notes.append(
        f"The coordinates disagree with the offset word on {wrong.sum():,} of {len(wrong):,} traces (one has "
        f"offset {stated[first]:g} and a distance of {distance[first]:.6g}). The headers' coordinate scalar "
        f"is {some(np.unique(c['coordinate_scalar']).tolist()).replace(', ', ' or ')}. Offsets are taken "
        f"from the word, and stations from the coordinates. {remedy}"
    )
    return False


def _supplied(found: Scan, options: ReaderOptions) -> dict[str, np.ndarray]:
    geometry = options.geometry
    if geometry is None:
        return {}
    if isinstance(geometry, Spread):
        return _spread(found, geometry)
    if isinstance(geometry, Sps):
        return _join(found, read_sps(geometry, found.columns["shot"]), geometry.relations, None)
    table = read_table(geometry, _TABLE_KEYS, _TABLE_VALUES)
    if not any(name in table.columns for name in _TABLE_VALUES):
        raise InputError(
            f"{geometry} has none of the columns {', '.join(_TABLE_VALUES)}. Name them in a header row."
        )
    columns = dict(table.columns)
    absent = [name for name in POSITIONS if name not in columns]
    if len(absent) == 1:
        raise InputError(f"{geometry} has three of the four coordinates, but no {absent[0]} column.")
    if "trace" in columns and "shot" in columns and len(np.unique(columns["trace"])) < len(table.lines):
        columns.setdefault("channel", columns.pop("trace"))  # it counts within each shot
    return _join(found, columns, geometry, table.lines)


def _channels(found: Scan) -> np.ndarray:
    """Channel numbers from the headers if they tell a shot's traces apart, or else places in the shot."""
    shot, channel, seismic = found.columns["shot"], found.columns["channel"], ~found.auxiliary
    if len(np.unique((shot + 1j * channel)[seismic])) == seismic.sum() and channel.any():
        return channel
    order = np.flatnonzero(seismic)[np.argsort(shot[seismic], kind="stable")]
    places = np.zeros(found.count, np.int32)
    places[order] = np.arange(len(order)) - np.searchsorted(shot[order], shot[order]) + 1
    return places


def _spread(found: Scan, spread: Spread) -> dict[str, np.ndarray]:
    _, first, shot = np.unique(found.columns["shot"], return_index=True, return_inverse=True)
    if len(first) > 1 and spread.shot_interval is None:
        raise InputError(f"geometry: the file has {len(first)} shots, so the spread needs a shot_interval.")
    channel = _channels(found).astype(float)
    used = channel[~found.auxiliary] if not found.auxiliary.all() else channel
    groups = channel - used.min() if spread.near_channel == "first" else used.max() - channel
    offset = (spread.near_offset + spread.group_interval * groups) * (1 if spread.side == "ahead" else -1)
    source = np.argsort(np.argsort(first))[shot] * (spread.shot_interval or 0.0)
    zero = np.zeros(found.count)
    return {
        "source_x": source,
        "source_y": zero,
        "receiver_x": source + offset,
        "receiver_y": zero,
        "offset": offset,
    }


def _join(
    found: Scan, table: dict[str, np.ndarray], path: str, lines: np.ndarray | None
) -> dict[str, np.ndarray]:
    """Give each trace the values of the row that has its keys."""
    ours = {
        "trace": np.arange(1, found.count + 1),
        "shot": found.columns["shot"],
        "channel": _channels(found),
    }
    keys = ["trace"] if "trace" in table else [name for name in ("shot", "channel") if name in table]
    theirs, wanted = (
        sum(side[key] * unit for key, unit in zip(keys, (1 + 0j, 1j), strict=False)) for side in (table, ours)
    )
    known, first, counts = np.unique(theirs, return_index=True, return_counts=True)

    def name(side: dict[str, np.ndarray], row: int) -> str:
        return " ".join(f"{key} {side[key][row]:.10g}" for key in keys)

    if counts.max() > 1:
        again = np.flatnonzero(theirs == known[counts.argmax()])[1]
        raise InputError(
            f"{path}{'' if lines is None else f', line {lines[again]}'}: {name(table, again)} is given twice."
        )
    place = np.searchsorted(known, wanted).clip(0, len(known) - 1)
    matched = known[place] == wanted
    if (lost := np.flatnonzero(~matched & found.live)).size:
        raise InputError(
            f"{path} has no geometry for {len(lost):,} of {found.count:,} traces: "
            f"{', '.join(name(ours, row) for row in lost[:5])}{', ...' if len(lost) > 5 else ''}. Traces "
            "are matched by record and channel number; 'headers' can take those from other bytes."
        )
    values = {n: np.where(matched, table[n][first[place]], 0) for n in _TABLE_VALUES if n in table}
    for label, column in values.items():
        if abs(column).max() > 1e15:
            raise InputError(f"{path}: {label} reaches {abs(column).max():g}, which cannot be right.")
    for label in ("cmp", "source", "receiver"):
        if label in values and (values[label] == np.rint(values[label])).all():
            values[label] = np.where(matched, values[label], ABSENT).astype(np.int64)
    return values

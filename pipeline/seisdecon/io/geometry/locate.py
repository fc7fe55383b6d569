"""Labels for each trace: positions, offsets, stations and midpoints, from headers or from the user."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from seisdecon.io.geometry import layout
from seisdecon.io.geometry.frame import METRES_PER_DEGREE, SAMPLE, Plane, Traces, find_frame, sample_of
from seisdecon.io.geometry.supplied import supplied
from seisdecon.io.options import Grid, ReaderOptions
from seisdecon.io.traces import words
from seisdecon.io.traces.scan import Scan
from seisdecon_stages.cube import ABSENT, CENTRE, GRID, POSITIONS, padding
from seisdecon_stages.errors import InputError, some

ANGLES = {2: "arc seconds", 3: "degrees", 4: "DMS"}
BLOCK = 250_000
"""Traces that are labelled at a time."""

_BINS = ("cmp", *GRID, *CENTRE)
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
    given = supplied(found, options.geometry)
    skipped = (*_NOT_LABELS, *POSITIONS, "offset")
    labels = {n: v for n, v in c.items() if n not in skipped and (v.any() or n == "shot")} | {"live": live}
    if any(name in labels for name in CENTRE):  # a line along an axis has zeros in the other
        labels |= {name: c[name] for name in CENTRE if name in c}
    result = Geometry(labels)
    scalar = c["coordinate_scalar"] if options.coordinate_scalar is None else options.coordinate_scalar
    if any(c[name].any() for name in POSITIONS):
        labels |= {name: words.scale(c[name], scalar) for name in POSITIONS}
    if c["offset"].any() or is_stack:
        labels["offset"] = c["offset"].astype(float)
    if any(name in given for name in POSITIONS):  # new positions outdate what the old ones gave
        labels |= {name: labels.get(name, np.zeros(found.count)) for name in POSITIONS}
        _outdate(result, "offset", *_BINS)
        result.supplied += [*POSITIONS, "coordinate_scalar"]
        if not any(name in given or labels[name].any() for name in ("receiver_x", "receiver_y")):
            raise InputError(
                f"{options.geometry} places the sources, but neither it nor the headers place the "
                "receivers. Add receiver_x, with a row for each shot and channel."
            )
    elif "source_x" in labels:
        result.angles = _angles(labels, found)
    if "cmp" in given or any(name in given for name in GRID):
        _outdate(result, *CENTRE)
    for name, values in given.items():
        if values.dtype.kind == "f" and name in labels:  # where geometry states nothing, the headers hold
            values = np.where(np.isnan(values), labels[name], values)
        labels[name] = values
    result.supplied += given
    rebin = options.cmp_bin is not None
    if rebin and is_stack:
        found.notes.append("'cmp_bin' has no effect, as the traces are a stack. With 'group: none' it has.")
    elif rebin:
        _outdate(result, "cmp", *CENTRE)
        result.supplied += GRID
    if not is_stack and "source_x" in labels:
        _locate(result, found, options)
    if not is_stack and rebin and "cmp" not in labels:
        raise InputError(
            "cmp_bin needs source and receiver coordinates, and there are none. Give 'geometry'."
        )
    if not is_stack and "cmp" not in labels:
        _number_grid(result, found)
    return result


def _outdate(result: Geometry, *names: str) -> None:
    for name in names:
        result.labels.pop(name, None)
    result.supplied += names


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
    plane = _plane(labels, result.angles, found, options)
    source, receiver = (plane.positions(labels[f"{n}_x"], labels[f"{n}_y"]) for n in ("source", "receiver"))
    known = live if live.all() else live | (~found.auxiliary & _is_placed(source, receiver, live))
    if not known.any() or not (receiver[known].any() or options.geometry):
        return
    rows = slice(None) if known.all() else known
    source, receiver, shots = source[rows], receiver[rows], labels["shot"][rows]
    blocks = [slice(start, start + BLOCK) for start in range(0, len(shots), BLOCK)]

    def everywhere(values: np.ndarray, fill: float) -> np.ndarray:
        if len(values) == found.count:
            return values
        full = np.full(found.count, fill, values.dtype)
        full[known] = values
        return full

    def sweep(function: Callable[[np.ndarray], np.ndarray]) -> list[np.ndarray]:
        return [function((source[block] + receiver[block]) / 2) for block in blocks]

    def offsets() -> np.ndarray:
        return np.concatenate([tables.offsets(source[block], receiver[block]) for block in blocks])

    several = bool((shots != shots[0]).any())
    if several and not source.any() and not options.geometry:
        found.notes.append(
            "Every shot has its source at (0, 0). If source coordinates are missing, what comes from them is "
            "wrong: give 'geometry', or find them with 'headers'."
        )
    places = {
        name: layout.distinct(np.concatenate([layout.distinct(points[block]) for block in blocks]))
        for name, points in (("source", source), ("receiver", receiver))
    }
    sample = sample_of(Traces(shots, source, receiver))
    head = sample.head.at(slice(SAMPLE))
    if "cmp" not in labels and options.cmp_bin is None and _grid_is_bins(labels, rows, head):
        _number_grid(result, found)
    wanted = [name for name in ("source", "receiver", "cmp") if name not in labels]
    tables = layout.fit(places, sample, sweep, plane, options, wanted)
    del places
    frame, agree = tables.acquisition.frame, True
    if "offset" not in labels:
        labels["offset"] = everywhere(offsets().round(6), 0)
        result.inferred.append("offset")
        result.findings.append("offsets come from the coordinates")
    elif not result.angles:
        stated, distance = labels["offset"][rows], abs(receiver - source)
        agree = _check_offsets(found, stated, distance, known)
        if distance.max() < 250 and abs(distance - abs(stated)).max() <= 0.501:
            # On a short spread, the whole numbers of the offset word are too coarse.
            exact = np.where(stated == 0, offsets(), np.copysign(distance, stated))
            labels["offset"] = everywhere(exact.round(6), 0)
        del distance
    made: dict[str, np.ndarray] = {}
    for block in blocks:
        for name, values in tables.labels(source[block], receiver[block]).items():
            if name not in made:
                made[name] = np.empty(len(shots), values.dtype)
            made[name][block] = values
    if options.cmp_bin is None and "inline" in made and any(name in labels for name in GRID):
        del made["inline"], made["crossline"]
        found.notes.append(
            "The inline and crossline numbers in the headers do not tell the midpoint bins apart. They are "
            "kept, and cmp comes from the coordinates. 'cmp_bin' replaces them; 'headers' names other bytes."
        )
    made = {name: values for name, values in made.items() if name not in CENTRE or name not in labels}
    labels |= {name: everywhere(values, padding(values.dtype)) for name, values in made.items()}
    result.inferred += [name for name in made if name in _BINS]
    result.findings += [
        f"{name} {table.how}; 'station_tolerance' changes that"
        for name, table in tables.stations.items()
        if table.how
    ]
    several &= frame.sure
    if several and _mostly_alone(labels["receiver"][rows]):
        found.notes.append(
            "Most receiver stations have one trace (fold 1), so receiver terms cannot be told from single "
            "traces. If positions jitter or drift, raise 'station_tolerance'."
        )
    if tables.binning:
        result.findings += [tables.binning.finding] if len(shots) > 1 else []
        found.notes += tables.binning.doubts
        if several and _mostly_alone(made["cmp"]):
            found.notes.append(
                "Most midpoint bins have one trace (fold 1), so a stack gains nothing. If the bins are too "
                "small, raise 'cmp_bin'."
            )
    elif (
        frame.sure
        and agree
        and (apart := _scatter(labels["cmp"][rows][:SAMPLE], head.midpoint, frame.interval))
    ):
        found.notes.append(
            f"The cmp word (bytes 21-24) does not follow the midpoints: traces with one number lie up to "
            f"{apart:.6g} apart. It is used as it is; 'cmp_bin' bins the coordinates instead."
        )


def _is_placed(source: np.ndarray, receiver: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Dead traces often have zeros for a position. Zero is a real one only where live traces have it too."""
    real = [(points != 0) | (points[live] == 0).any() for points in (source, receiver)]
    return real[0] & real[1] & ((source != 0) | (receiver != 0))


def _mostly_alone(numbers: np.ndarray) -> bool:
    return bool((np.unique(numbers, return_counts=True)[1] == 1).sum() > 0.9 * len(numbers))


def _scatter(numbers: np.ndarray, midpoints: np.ndarray, interval: float) -> float:
    """How far apart traces with one number lie, if many are too far for a bin; or else 0.

    Recorders often put an ensemble or channel count in a bin's word.
    """
    _, first, which = np.unique(numbers, return_index=True, return_inverse=True)
    apart = abs(midpoints - midpoints[first][which])
    return float(apart.max()) if interval and np.mean(apart > 4 * interval) > 0.4 else 0.0


def _grid_is_bins(labels: dict[str, np.ndarray], rows: np.ndarray | slice, head: Traces) -> bool:
    """Whether the stated inlines and crosslines follow the midpoints. Revision 0 keeps anything there."""
    if not all(name in labels for name in GRID):
        return False
    inline, crossline = (labels[name][rows][: len(head.shot)].astype(float) for name in GRID)
    midpoints = head.midpoint - head.midpoint.mean()
    terms = np.column_stack([inline - inline.mean(), crossline - crossline.mean()])
    steps = np.linalg.lstsq(terms, midpoints, rcond=None)[0]
    turn = steps[0] * steps[1].conjugate()  # shot and channel numbers also fit a line, but both along it
    square = not np.ptp(terms, axis=0).all() or abs(turn.real) < 0.2 * abs(turn)
    if square and np.median(abs(midpoints - terms @ steps)) <= abs(steps).max():
        return True
    pairs, interval = inline + 1j * crossline, find_frame(head.shot, head.receiver).interval
    _, first, which = np.unique(pairs, return_index=True, return_inverse=True)
    others = abs(midpoints - midpoints[first][which])[first[which] != np.arange(len(pairs))]
    return len(others) > len(pairs) / 10 and bool(np.mean(others > 2 * interval) < 0.1) and len(first) > 1


def _number_grid(result: Geometry, found: Scan) -> None:
    """Count the bins of the stated inlines and crosslines, inline by inline."""
    if not all(name in result.labels for name in GRID):
        return
    inline, crossline = (result.labels[name] for name in GRID)
    known = found.live | (~found.auxiliary & (inline > 0) & (crossline > 0))
    if not known.any():
        return
    (low, high), (first, last) = ((int(v[known].min()), int(v[known].max())) for v in (inline, crossline))
    count = last - first + 1
    if 1 < (high - low + 1) * count < 2**31:
        cmp = (inline.astype(np.int64) - low) * count + crossline - first + 1
        result.labels["cmp"] = np.where(known, cmp, ABSENT).astype(np.int32)
        result.inferred.append("cmp")
        result.findings.append(
            f"cmp is (inline - {low}) * {count} + crossline - {first - 1}, from the stated inlines and "
            "crosslines; 'cmp_bin' bins the coordinates instead"
        )


def _plane(labels: dict[str, np.ndarray], angles: str | None, found: Scan, options: ReaderOptions) -> Plane:
    if not angles:
        return Plane()
    plane = Plane(angles, degree=METRES_PER_DEGREE / (0.3048 if found.files[0].binary("units") == 2 else 1))
    if isinstance(options.cmp_bin, Grid) and options.cmp_bin.latitude is not None:
        return replace(plane, latitude=options.cmp_bin.latitude)
    latitudes = plane.degrees(labels["source_y"][:: found.count // SAMPLE + 1])
    return replace(plane, latitude=float(np.median(latitudes).round(5).clip(-89.9, 89.9)))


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

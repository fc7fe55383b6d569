"""Random surveys as trace files, each with a NumPy model of what its traces are."""

from dataclasses import dataclass

import numpy as np

import tracefiles

SERIAL = (61, "i")
"""A water depth, which nothing reads: it holds each trace's identity."""

UPHOLE, STATIC = (95, "h"), (99, "h")
POSITIONS = {"sx": "source_x", "sy": "source_y", "gx": "receiver_x", "gy": "receiver_y"}
SAMPLES = 40


@dataclass
class Model:
    """The traces in the order in which they are to be saved."""

    words: dict
    """True values by Seismic Unix name, with no scalars. `start` is the first time, in seconds."""
    data: np.ndarray
    dt: float
    empty: set
    """The words that the input leaves at zero, and that may stay so."""

    def __getitem__(self, name):
        return self.words[name]

    def keep(self, rows):
        self.words = {name: values[rows] for name, values in self.words.items()}
        self.data = self.data[rows]

    def rows(self, serials):
        order = np.argsort(self["serial"])
        return order[np.searchsorted(self["serial"], serials, sorter=order)]

    @property
    def live(self):
        return self["trid"] == 1

    @property
    def times(self):
        return self["start"][:, None] + self.dt * np.arange(self.data.shape[1])


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def _shots(rng, lines):
    """Shots that roll along one receiver line or several. Points are complex numbers."""
    shots, groups = rng.integers(2, 6), rng.integers(4, 9)
    shot, line, group = np.indices((shots, lines, groups)).reshape(3, -1)
    station = shot + group + pick(rng, 2, -groups - 1, -(groups // 2))
    source, receiver = 40.0 * shot + 20 + 0j, 40.0 * station + 80j * line + (40j if lines > 1 else 0)
    channel = line * groups + group
    channel = pick(
        rng, channel + 1, channel + 1, lines * groups - channel, 2 * channel + 101, channel + 1 + 40 * shot
    )
    column = shot + station - (shot + station).min() + 1
    words = {
        "fldr": pick(rng, shot + 1, 3 * shot + 100, 50 - shot, shot % 2 + 7),
        "tracf": channel,
        "cdp": column + 30 * line,
        "offset": np.rint(abs(receiver - source) * (1 if lines > 1 else np.sign((receiver - source).real))),
        "gather": shot,
    }
    return words | ({"iline": line + 5, "xline": column} if lines > 1 else {}), source, receiver


def _cube(rng):
    """A stack, inline by inline or crossline by crossline."""
    sizes = rng.integers(2, 6, 2)
    row, column = np.indices(sizes).reshape(2, -1)[:: pick(rng, 1, -1)]
    none, centre = np.zeros_like(row), 20.0 * column + 40j * row
    words = {"fldr": none, "tracf": none, "offset": none, "gather": none, "cdp": 10 * row + column + 1}
    return words | {"iline": pick(rng, 1, 2) * row + 10, "xline": column + 200}, centre, centre


def _traces(rng, kind, order):
    words, source, receiver = _cube(rng) if kind == "cube" else _shots(rng, 1 if kind == "line" else 3)
    turn, origin = np.exp(1j * pick(rng, 0, 0, np.pi, rng.uniform(0, 6))), pick(rng, 9e3 + 7e3j, 5e5 + 6e6j)
    source, receiver, count = origin + turn * source, origin + turn * receiver, len(source)
    words |= dict(zip(POSITIONS, (source.real, source.imag, receiver.real, receiver.imag), strict=True))
    words["trid"] = np.where(rng.random(count) < pick(rng, 0, 0.1), 2, 1)
    if kind != "cube" and order == "shot" and rng.random() < 0.25:
        words["trid"][words["tracf"] == words["tracf"][0]] = 6
    words |= {"sut": rng.integers(1, 30, count) * 1.0, "sstat": words["gather"] * pick(rng, 0.0, 2.0)}
    rows = {
        "shot": np.arange(count),
        "cmp": np.lexsort((words["offset"], words["cdp"])),
        "none": rng.permutation(count),
    }[order]
    rows = rows[rng.random(count) >= (0 if kind == "cube" else pick(rng, 0, 0, 0.1))]
    return {name: values[rows] for name, values in words.items()} | {"serial": np.arange(len(rows)) + 1}


def make(rng, folder):
    """The files of a random survey, the options that they need, the model, and a description."""
    kind = pick(rng, "line", "line", "line", "swath", "swath", "cube")
    order = "shot" if kind == "cube" else pick(rng, "shot", "shot", "shot", "cmp", "none")
    words, form = _traces(rng, kind, order), pick(rng, "sgy", "sgy", "su")
    if kind == "cube":
        form = "sgy"
    if form == "su":
        words = {name: values for name, values in words.items() if name not in ("iline", "xline")}
    count, dt = len(words["serial"]), pick(rng, 0.002, 0.004)
    scalar, time_scalar = pick(rng, 0, 1, -10, -100), pick(rng, 0, 0, 1, -10) if form == "sgy" else 0
    per_length, per_time = max(-scalar, 1), max(-time_scalar, 1)
    words |= {name: np.rint(words[name] * per_length) / per_length for name in POSITIONS}
    words["start"] = pick(rng, 0, 0, 0.1, -0.02) + words["gather"] * pick(rng, 0, 0, 0, 0, 2 * dt, 0.6)
    starts = words["start"][words["trid"] == 1]
    words["start"] = words["start"].clip(starts.min(), starts.max())  # live traces alone set the time axis
    empty = {name for name in ("offset", "cdp") if rng.random() < 0.2}

    stored = {name: words[name] for name in words if name in tracefiles.TRACE and name not in empty}
    stored |= {name: words[name] * per_length for name in POSITIONS}
    stored |= {"scalco": scalar, "time_scalar": time_scalar, "delrt": words["start"] * 1000 * per_time}
    stored |= {SERIAL: words["serial"], UPHOLE: words["sut"] * per_time, STATIC: words["sstat"] * per_time}
    options = {}
    if kind != "cube" and rng.random() < 0.2:
        stored[17, "i"], options["headers"] = stored.pop("fldr"), {"shot": 17}
    stored = {name: np.rint(np.broadcast_to(values, count)).astype(int) for name, values in stored.items()}

    data = (rng.integers(1, 100, (count, SAMPLES)) * rng.choice([-1, 1], (count, SAMPLES))).astype(float)
    edges = np.flatnonzero(np.diff(words["gather"])) + 1
    cuts = edges[:: pick(rng, 1, 2)] if order == "shot" and rng.random() < 0.3 else []
    paths = []
    for number, rows in enumerate(np.split(np.arange(count), cuts)):
        write, code = (tracefiles.su, 5) if form == "su" else (tracefiles.segy, pick(rng, 1, 2, 3, 5, 6, 8))
        own = {name: values[rows] for name, values in stored.items()}
        content = write(data[rows], own, endian=pick(rng, "<", ">"), code=code, dt=round(dt * 1e6))
        paths.append(tracefiles.put(folder, content, f"in{number}.{form}"))
    story = f"{kind} in {order} order, {len(paths)} {form}, empty {sorted(empty)}, {options}"
    return paths, options, Model(words, data, dt, empty), story

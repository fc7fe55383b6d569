"""The samples of 3-D shots and of their true cube. No two traces are alike, so the kernels do the work."""

import numpy as np

from seisdecon.synthetic import traces
from seisdecon.synthetic.area import Area
from seisdecon.synthetic.model import Model
from seisdecon_stages.kernels.interpolation import SINC, STEPS, delay
from seisdecon_stages.kernels.jit import inlined, kernel

_LANES = 64
"""Traces whose recursions run side by side. Alone, each sample would wait for the one before."""


def recording(area: Area, shots: np.ndarray) -> np.ndarray:
    """Shots as recorded. Each trace sees the earth below its own midpoint."""
    model, spread = area.model, area.spread(shots)
    middle, offset = area.midpoints(spread)
    source = _of_stations(model, "source", spread.source, offset.shape)
    receiver = _of_stations(model, "receiver", spread.receiver, offset.shape)
    rows = _layers(area, middle.ravel(), offset.ravel())
    if model.scatter:
        rows += np.float32(model.scatter) * traces.white(model, shots, 1).reshape(rows.shape)
    rows = traces.faded(model, rows)
    _resonate(rows, source["inverse"], receiver["inverse"])
    if model.statics:
        rows = delay(rows, (source["static"] + receiver["static"]) / model.dt)
    rows = traces.reverberated(model, rows)
    gain = source["gain"] * receiver["gain"] * (1 + model.avo * (offset.ravel() / (area.reach or 1)) ** 2)
    numbers = shots[:, None] * model.channels + np.arange(model.channels)
    _finish(rows, gain, float(model.noise), model.random(9, numbers.ravel()).view(np.uint64))
    return rows.reshape(*offset.shape, -1)


def zero_offset(area: Area, rows: np.ndarray) -> np.ndarray:
    """The reflectivity at the centres of the bins of some inlines, which count from 0."""
    centres = area.centres(rows[:, None] + 1, np.arange(area.shape[1]) + 1)
    layers = _layers(area, centres.ravel(), np.zeros(centres.size))
    return traces.faded(area.model, layers).reshape(*centres.shape, -1)


def _layers(area: Area, places: np.ndarray, offset: np.ndarray) -> np.ndarray:
    model, strength = area.model, traces.layering(area.model)
    t0 = np.flatnonzero(strength)
    spikes = _hyperbolas(
        t0.astype(float),
        strength[t0].astype(np.float32),
        area.structure(places) / model.dt,
        offset / area.speed(places) / model.dt,
        float(model.velocity),
        model.gradient * model.dt,
        model.samples,
    )
    return traces.coloured(model, spikes)


def _of_stations(
    model: Model, kind: str, numbers: np.ndarray, shape: tuple[int, ...]
) -> dict[str, np.ndarray]:
    """The properties of each trace's station. Those of a short range of stations are worked out once."""
    low, high, numbers = numbers.min(), numbers.max(), np.broadcast_to(numbers, shape).ravel()
    if high - low >= len(numbers):
        return model.stations(kind, numbers)
    table, rows = model.stations(kind, np.arange(low, high + 1)), numbers - low
    return {name: values.take(rows, axis=0) for name, values in table.items()}


@kernel
def _hyperbolas(
    t0: np.ndarray,
    strength: np.ndarray,
    shift: np.ndarray,
    offset: np.ndarray,
    velocity: float,
    gradient: float,
    samples: int,
) -> np.ndarray:
    """Band-limited spikes, with times in samples. A reflector that is folded above time zero has none."""
    out = np.empty((len(shift), samples), np.float32)
    padded, positions = np.empty(samples + 12, np.float32), np.empty(len(t0), np.uint32)
    for i in range(len(shift)):
        for n in range(len(t0)):
            time = t0[n] + shift[i]
            moveout = offset[i] / (velocity + gradient * max(time, 0.0))
            arrival = min(np.sqrt(time * time + moveout * moveout), samples + 4.0)
            positions[n] = np.int32((arrival if time >= 0 else samples + 4.0) * STEPS + 0.5)
        padded[:] = 0
        for n in range(len(t0)):
            sample, row = positions[n] // np.uint32(STEPS), positions[n] % np.uint32(STEPS) * np.uint32(8)
            for k in range(8):  # unsigned indices need no test for wrap-around
                padded[sample + np.uint32(k)] += strength[n] * SINC[row + np.uint32(k)]
        for j in range(samples):
            out[i, j] = padded[j + 3]
    return out


@kernel
def _resonate(rows: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    """Undo two filters of three taps for each trace, in place."""
    samples = rows.shape[1]
    tile, taps = np.zeros((samples + 2, _LANES), np.float32), np.zeros((2, _LANES), np.float32)
    for start in range(0, len(rows), _LANES):
        count = min(_LANES, len(rows) - start)
        for i in range(count):
            for j in range(samples):
                tile[j + 2, i] = rows[start + i, j]
        for inverse in (first, second):
            for i in range(count):
                taps[0, i], taps[1, i] = inverse[start + i, 1], inverse[start + i, 2]
            for j in range(samples):
                older, old, new = tile[j], tile[j + 1], tile[j + 2]
                for i in range(count):
                    value = new[i] - taps[0, i] * old[i] - taps[1, i] * older[i]
                    new[i] = value if abs(value) > np.float32(1e-20) else np.float32(0)  # no subnormal tails
        for i in range(count):
            for j in range(samples):
                rows[start + i, j] = tile[j + 2, i]


@kernel
def _finish(rows: np.ndarray, gain: np.ndarray, noise: float, seeds: np.ndarray) -> None:
    """Add white noise to each trace and scale it, in place."""
    for i in range(len(rows)):
        trace, energy = rows[i], 0.0
        for j in range(len(trace)):
            energy += np.float64(trace[j]) ** 2
        level, scale = np.float32(noise * np.sqrt(energy / len(trace))), np.float32(gain[i])
        for j in range(len(trace)):
            trace[j] = scale * (trace[j] + level * _normal(seeds[i], j))


@inlined
def _normal(seed: np.uint64, index: int) -> np.float32:
    """A nearly normal number: the sum of the four quarters of a SplitMix64 hash."""
    bits = seed + np.uint64(index) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits, mask = bits ^ (bits >> np.uint64(31)), np.uint64(0x0000FFFF0000FFFF)
    pairs = (bits & mask) + ((bits >> np.uint64(16)) & mask)
    return np.float32(np.int32(pairs + (pairs >> np.uint64(32))) - 131070) * np.float32(3**0.5 / 65536)

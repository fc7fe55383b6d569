"""The 3-D layouts: where their stations stand, their grid of bins, and the earth below it.

A place is a complex number, with the real part along the receiver lines and the imaginary part to their left.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from seisdecon.synthetic.model import Model
from seisdecon_stages.errors import InputError

ORIGIN = (500_000.0, 6_000_000.0)

DECIMALS = 2
"""Positions are rounded as trace headers would round them, so a saved trace falls in the same bin."""

_SHOTS_AT_ONCE = 100_000


@dataclass(frozen=True)
class Spread:
    """Some shots and their channels. Arrays broadcast to (shots, channels), and places are in stations."""

    source: np.ndarray
    receiver: np.ndarray
    source_at: np.ndarray
    receiver_at: np.ndarray


def _orthogonal(model: Model, shots: np.ndarray, channels: np.ndarray) -> Spread:
    """A salvo runs from one receiver line to the next. The patch rolls along a swath, and then across."""
    per_line = model.channels // model.receiver_lines
    source = shots[:, None] // model.repeats
    salvo, point = np.divmod(source, model.line_spacing // model.shot_step)
    swath, source_line = np.divmod(salvo, model.shot_lines)
    line, place = np.divmod(channels, per_line)
    stations = (model.shot_lines - 1) * model.source_spacing + per_line
    along, across = source_line * model.source_spacing, swath * model.line_spacing
    patch = place - (per_line - 1) // 2 + 1j * model.line_spacing * (line - (model.receiver_lines - 1) // 2)
    return Spread(
        source + 1,
        (swath * stations + along + 1) + (line * stations + place),
        along + 0.5 + 1j * (across + (point + 0.5) * model.shot_step),
        (along + 1j * across) + patch,
    )


def _streamers(model: Model, shots: np.ndarray, channels: np.ndarray) -> Spread:
    """Two sources fire in turn, half a cable spacing apart. Every other sail line runs back."""
    per_line, cables = model.channels // model.receiver_lines, model.receiver_lines
    source = shots[:, None] // model.repeats
    points = -(-model.shots // (model.shot_lines * model.repeats))
    sail_line, point = np.divmod(source, points)
    heading = 1 - 2 * (sail_line % 2)
    turn = (points - 1) * model.shot_step - model.near_station - per_line // 2  # both cover the same bins
    along = heading * point * model.shot_step + turn * (heading < 0)
    boat = along + 0.5j * sail_line * cables * model.line_spacing
    tide = np.sin(2 * np.pi * model.random(8, sail_line) + along / (2 * per_line))
    cable, place = np.divmod(channels, per_line)
    heads = 1j * model.line_spacing * (cable - (cables - 1) / 2) - model.near_station
    return Spread(
        source + 1,
        channels[None] + 1,
        boat + 0.5j * heading * model.line_spacing * (point % 2 - 0.5),
        boat + heading * (heads - place * np.exp(1j * np.radians(model.feather) * tide)),
    )


@dataclass(frozen=True)
class Area:
    """A 3-D survey on its grid."""

    model: Model
    size: tuple[float, float]
    """Of a bin, along and across."""
    first: complex
    """The centre of inline 1, crossline 1, in the frame of the layout."""
    shape: tuple[int, int] = (1, 1)
    """Inlines and crosslines."""
    reach: float = 0.0
    """The largest offset."""

    @classmethod
    def of(cls, model: Model) -> "Area":
        """The smallest grid that holds every midpoint, with those of a regular spread at its centres."""
        step, is_land = model.group_interval, model.layout == "orthogonal"
        size = (step / 2, step * (model.shot_step / 2 if is_land else model.line_spacing / 4))
        area = cls(model, size, size[0] / 2 * is_land + 0.5j * size[1])
        per_line = model.channels // model.receiver_lines
        corners = np.array([0, per_line - 1, model.channels - per_line, model.channels - 1])
        low, high, reach = np.full(2, np.inf), np.full(2, -np.inf), 0.0
        for start in range(0, model.shots, _SHOTS_AT_ONCE):
            spread = area.spread(np.arange(start, min(start + _SHOTS_AT_ONCE, model.shots)), corners)
            middle, offset = area.midpoints(spread)
            low = np.minimum(low, [middle.real.min(), middle.imag.min()])
            high = np.maximum(high, [middle.real.max(), middle.imag.max()])
            reach = max(reach, float(offset.max()))
        slack = 10.0**-DECIMALS
        low, high = (np.floor(ends / size + 0.5) for ends in (low - slack, high + slack))
        crosslines, inlines = map(int, high - low + 1)
        if inlines * crosslines >= 2**31:
            raise InputError(f"a grid of {inlines:,} by {crosslines:,} bins has too many to number.")
        return replace(
            area, first=area.first + complex(*low * size), shape=(inlines, crosslines), reach=reach
        )

    @property
    def grid(self) -> dict[str, Any]:
        """The grid, in the words of the reader's `cmp_bin`."""
        origin, azimuth = list(self.model.origin or ORIGIN), self.model.azimuth
        return {"size": list(self.size), "origin": origin, "azimuth": azimuth, "crosslines": self.shape[1]}

    def spread(self, shots: np.ndarray, channels: np.ndarray | None = None) -> Spread:
        """The stations of the shots at these places in the survey."""
        layout = _orthogonal if self.model.layout == "orthogonal" else _streamers
        return layout(self.model, shots, np.arange(self.model.channels) if channels is None else channels)

    def midpoints(self, spread: Spread) -> tuple[np.ndarray, np.ndarray]:
        """Each trace's midpoint from the centre of the first bin, and its offset."""
        step = self.model.group_interval
        middle = (spread.source_at + spread.receiver_at) * (step / 2) - self.first
        return middle, _length(spread.receiver_at - spread.source_at) * step

    def centres(self, inline: np.ndarray, crossline: np.ndarray) -> np.ndarray:
        """The centres of bins, from that of the first."""
        return (crossline - 1) * self.size[0] + (inline - 1) * (1j * self.size[1])

    def on_map(self, places: np.ndarray) -> np.ndarray:
        """Places from the centre of the first bin, as x + iy."""
        points = places * self._direction + complex(*self.model.origin or ORIGIN)
        return points.view(float).round(DECIMALS).view(complex)

    def labels(self, shots: np.ndarray) -> dict[str, np.ndarray]:
        """The labels of the shots at these places, each of shape (shots, channels)."""
        spread, step = self.spread(shots), self.model.group_interval
        source, receiver = (
            self.on_map(at * step - self.first) for at in (spread.source_at, spread.receiver_at)
        )
        labels = {
            "source": spread.source.astype(np.int32),
            "receiver": spread.receiver.astype(np.int32),
            "offset": _length(receiver - source),
            "source_x": source.real,
            "source_y": source.imag,
            "receiver_x": receiver.real,
            "receiver_y": receiver.imag,
        }
        if self.model.binned:
            middle = ((source + receiver) / 2 - complex(*self.model.origin or ORIGIN)) / self._direction
            inline = np.floor(middle.imag / self.size[1] + 1.5).astype(np.int32)
            crossline = np.floor(middle.real / self.size[0] + 1.5).astype(np.int32)
            labels |= {"inline": inline, "crossline": crossline} | self.bins(inline, crossline)
        return {name: np.broadcast_to(values, receiver.shape).copy() for name, values in labels.items()}

    def bins(self, inline: np.ndarray, crossline: np.ndarray) -> dict[str, np.ndarray]:
        """The number and the position of bins."""
        centre = self.on_map(self.centres(inline, crossline))
        number = ((inline - 1) * self.shape[1] + crossline).astype(np.int32)
        return {"cmp": number, "cmp_x": centre.real, "cmp_y": centre.imag}

    def corners(self) -> np.ndarray:
        """The outer corners of the grid."""
        inline, crossline = np.meshgrid(*([0.5, count + 0.5] for count in self.shape), indexing="ij")
        return self.centres(inline, crossline).ravel()

    def speed(self, places: np.ndarray) -> np.ndarray:
        """The factor on the stacking velocity. It is linear, so the four corners tell all of it."""
        (along, across), (low, *_, high) = self.model.velocity_change, self.corners()
        span, centred = high - low, places - (low + high) / 2
        return 1 + along / span.real * centred.real + across / span.imag * centred.imag

    def structure(self, places: np.ndarray) -> np.ndarray:
        """How much later all reflectors come, in seconds: folds along the receiver lines and across them."""
        model = self.model
        angle = places * (2 * np.pi / (model.wavelength or 40 * model.group_interval))
        return model.relief / 2 * (np.sin(angle.real) + np.cos(angle.imag * np.sqrt(2)))

    @property
    def _direction(self) -> complex:
        return complex(1j * np.exp(-1j * np.radians(self.model.azimuth)))


def _length(steps: np.ndarray) -> np.ndarray:
    return np.sqrt(steps.real**2 + steps.imag**2)  # several times as fast as `abs`

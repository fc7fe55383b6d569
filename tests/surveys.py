"""Small 3-D layouts as cubes, built with no code of the project."""

import numpy as np

from support import make_cube


def shots_into(sources, receivers, samples=None, **labels):
    """A (shot, channel) cube with positions, from x + iy. Receivers are fixed, or a row for each shot."""
    source, receiver = np.broadcast_arrays(np.asarray(sources)[:, None], receivers)
    places = {
        "source_x": source.real,
        "source_y": source.imag,
        "receiver_x": receiver.real,
        "receiver_y": receiver.imag,
    }
    samples = np.ones((*source.shape, 8)) if samples is None else samples
    return make_cube(samples, **places, **{"offset": abs(receiver - source)} | labels)


def orthogonal(turn=0.0, samples=None):
    """18 shots into 3 lines of 10 receivers, turned by an angle: 14 inlines by 18 crosslines of 25 m."""
    receivers = (50.0 * np.arange(10) + 200j * np.arange(3)[:, None]).ravel()
    sources = (25 + 200.0 * np.arange(3)[:, None] + 1j * (25 + 50 * np.arange(6))).ravel()
    bins = ((sources[:, None] + receivers) / 2 - 12.5 - 12.5j) / 25
    inline, crossline = np.rint(bins.imag).astype(int) + 1, np.rint(bins.real).astype(int) + 1
    spin, origin = np.exp(1j * np.radians(turn)), 400_000 + 5_000_000j
    numbers = {
        "inline": inline,
        "crossline": crossline,
        "cmp": (inline - 1) * 18 + crossline,
        "receiver": np.arange(1, 31),
    }
    return shots_into(origin + spin * sources, origin + spin * receivers, samples, **numbers)


def midpoints(survey):
    return (
        sum(survey[f"{end}_x"].values + 1j * survey[f"{end}_y"].values for end in ("source", "receiver")) / 2
    )

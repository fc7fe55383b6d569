"""What a gather says for each trial velocity, on a scale on which any two panels compare.

Panels are arrays of (time, velocity). Their rows are a gate apart, and their velocities a fixed ratio.
"""

import numpy as np

from seisdecon_stages.kernels.kinematics.scan import hyperbola_sums

CHANCE = 1.5
"""Unrelated traces seldom raise the power of their stack by more than this many times their own."""

SURE = 5.0
"""And hardly ever by this many."""

SCALE = 5.0
"""The weight of evidence against the costs of a rough function."""

APART, SHADOW = 7, 12
"""An event `APART` trials slower than a sure one, and up to this many rows later, may be a multiple."""

SHADE = 0.1
"""The share of its evidence that such an event keeps."""


def panels(
    traces: np.ndarray, offset: np.ndarray, velocities: np.ndarray, start: float, stretch: float, rows: range
) -> tuple[np.ndarray, np.ndarray]:
    """Semblance, and the evidence for a primary reflection, in gates around the samples in `rows`.

    Traces have a power of about 1. Times are in samples, and velocities in distance per sample.
    """
    from scipy.ndimage import correlate1d

    top, bottom, power, _ = hyperbola_sums(traces, offset, velocities, start, stretch, 0)
    window = np.hanning(2 * rows.step + 1) / rows.step
    top, bottom, power = correlate1d([top, bottom, power], window, mode="constant")[..., rows].swapaxes(1, 2)
    floor = 0.05  # of the power of one trace, so that silence does not score
    # Against the power of a longer window, the centre of a wavelet counts for more than its tails.
    around = correlate1d(power, np.hanning(11) / 5, axis=0, mode="nearest")
    gain = (top - power) / ((power + around) / 2 + floor)
    return top / (bottom + floor), _primaries(gain)


def _primaries(gain: np.ndarray) -> np.ndarray:
    """Evidence that grows ever more slowly with the gain of the stack, and is less behind a faster event."""
    from scipy.ndimage import maximum_filter, maximum_filter1d, minimum_filter1d

    excess = np.maximum(gain, 0) ** 3 / (gain**2 + CHANCE**2)
    # A sure event is a narrow peak, well above both chance and the smear of the strongest one near it.
    height = excess - maximum_filter1d(minimum_filter1d(excess, 4 * APART + 1), 4 * APART + 1)
    least = np.maximum(SURE, 0.12 * maximum_filter1d(excess.max(axis=1), 5))[:, None]
    peaks = np.clip(2 * height / least - 1.5, 0, 1) * (excess == maximum_filter(excess, 3))
    faster = np.maximum.accumulate(np.pad(peaks, ((0, 0), (0, APART)))[:, : APART - 1 : -1], axis=1)[:, ::-1]
    shadow = maximum_filter1d(faster, SHADOW + 3, axis=0, origin=SHADOW // 2 - 1, mode="constant")
    return SCALE * (np.sqrt(1 + excess) - 1) * (1 - (1 - SHADE) * shadow)

"""What a gather says for each trial velocity, on a scale on which any two panels compare.

Panels are arrays of (time, velocity). Their rows are a gate apart, and their velocities about 1%. The gain
is the power of the stack over that of its traces, less 1: about zero for noise, whatever the fold.
"""

import numpy as np

from seisdecon_stages.kernels.kinematics.scan import halved_sums

CHANCE = 1.5
"""Unrelated traces seldom have a higher gain."""

SURE = 5.0
"""And hardly ever one as high as this."""

SCALE = 5.0
"""The weight of evidence against the costs of a rough function."""

APART, SHADOW = 7, 12
"""An event `APART` trials slower than a sure one, and up to this many rows later, may be a multiple."""

SHADE = 0.1
"""The share of its evidence that such an event keeps."""

FAINT = 0.4
"""The least coherence of the faster event, against that of the slower."""


def panels(
    traces: np.ndarray, offset: np.ndarray, velocities: np.ndarray, start: float, stretch: float, rows: range
) -> tuple[np.ndarray, np.ndarray]:
    """Semblance, and the evidence for a primary reflection, in gates around the samples in `rows`.

    Traces rise in offset, and have a power of about 1. Times are in samples, and velocities in distance per
    sample.
    """
    from scipy.ndimage import correlate1d

    sums = halved_sums(traces, offset, velocities, start, stretch)
    window = np.hanning(2 * rows.step + 1) / rows.step
    top, bottom, power, across = correlate1d(sums, window, mode="constant")[..., rows].swapaxes(1, 2)
    floor = 0.05  # of the power of one trace, so that silence does not score
    # Against the power of a longer window, the centre of a wavelet counts for more than its tails.
    level = (power + correlate1d(power, np.hanning(11) / 5, axis=0, mode="nearest")) / 2 + floor
    gain = np.maximum(np.minimum(top - power, across) / level, 0)
    # Without near traces, a hyperbola of another time and velocity fits as well.
    fold = bottom / (power + floor)
    farthest = np.interp(fold, np.arange(len(offset)) + 1, offset) if len(offset) else fold
    gain *= (1 - (offset[:1].sum() / np.maximum(farthest, 1e-30)) ** 2).clip(0) ** 2
    excess = gain**3 / (gain**2 + CHANCE**2)
    shadow = _shadow(excess, gain / np.maximum(fold, 5))
    evidence = SCALE * (np.sqrt(1 + excess) - 1)
    return top / (bottom + floor), evidence - (1 - SHADE) * shadow * _peaks(evidence)


def _peaks(panel: np.ndarray) -> np.ndarray:
    """What stands out as a peak in velocity. The flank of a broad one does not."""
    from scipy.ndimage import grey_opening

    return panel - grey_opening(panel, (1, 3 * APART), mode="constant")


def _shadow(excess: np.ndarray, coherence: np.ndarray) -> np.ndarray:
    """From 0 to 1, how surely a faster event of some coherence comes at or just before each place."""
    from scipy.ndimage import maximum_filter, maximum_filter1d

    sure = np.clip(2 * _peaks(excess) / SURE - 1.5, 0, 1) * (excess == maximum_filter(excess, 3)) * coherence
    faster = np.pad(np.maximum.accumulate(sure[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, APART)))[:, APART:]
    before = maximum_filter1d(faster, SHADOW + 3, axis=0, origin=SHADOW // 2 - 1, mode="constant")
    own = maximum_filter(coherence, (5, 2 * APART + 1))
    return np.clip(3 * before / (FAINT * own + 1e-9) - 2, 0, 1)

"""Amplitude kernels."""

import numpy as np

from seisdecon_stages.kernels.jit import kernel


@kernel
def peak(samples: np.ndarray) -> float:
    """The largest magnitude, or 0 if any sample is NaN or infinite: such a trace is of no use to a design."""
    bits = samples.view(np.int32)  # as integers, magnitudes keep their order and non-finite ones come last
    top = np.int32(0)
    for j in range(len(bits)):
        top = max(top, np.int32(bits[j] & 0x7FFFFFFF))
    if top >= 0x7F800000 or top < 0x00800000:  # subnormal peaks have no float32 inverse
        return 0.0
    return float(np.int32(top).view(np.float32))


@kernel
def copy_scaled(samples: np.ndarray, out: np.ndarray) -> bool:
    """Copy samples to the start of `out` with a peak of 1, so that float32 can hold their squares.

    Returns False, and copies nothing, if they are all zero or not all finite.
    """
    top = peak(samples)
    if top == 0:
        return False
    scale = np.float32(1 / top)
    for j in range(len(samples)):
        out[j] = samples[j] * scale
    return True


@kernel
def rms(traces: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """Root mean square of each trace's window; 0 where it is empty or not finite."""
    result = np.zeros(len(traces))
    for i in range(len(traces)):
        window = traces[i, first[i] : stop[i]]
        total = 0.0
        for j in range(len(window)):
            total += np.float64(window[j]) ** 2
        if len(window) and np.isfinite(total):
            result[i] = np.sqrt(total / len(window))
    return result


@kernel
def agc(traces: np.ndarray, half: int) -> np.ndarray:
    """Divide each sample by the rms of the samples within `half` of it.

    A running sum would lose quiet samples behind loud ones to cancellation. Instead a window is put
    together from runs of 1, 2, 4, … samples, which takes only additions. Non-finite samples count as zero.
    """
    samples, width = traces.shape[1], 2 * half + 1
    runs, doubled = np.zeros(samples + width, np.float32), np.zeros(samples + width, np.float32)
    scaled, energy, count = (
        np.empty(samples, np.float32),
        np.empty(samples, np.float32),
        np.empty(samples, np.float32),
    )
    for j in range(samples):
        count[j] = min(j + half, samples - 1) - max(j - half, 0) + 1
    out = np.empty_like(traces)
    for i in range(len(traces)):
        trace, result, centred = traces[i], out[i], runs[half:]
        for j in range(samples):
            scaled[j] = trace[j] if abs(trace[j]) < np.inf else np.float32(0)
        scale = np.float32(min(1e15 / peak(scaled), 1e38))  # squares then use the whole range of float32
        for j in range(len(runs)):
            runs[j] = 0
        for j in range(samples):
            centred[j], energy[j] = (scaled[j] * scale) ** 2, 0
        covered, run = 0, 1
        while covered < width:
            if width & run:
                _add(energy, runs[covered:])
                covered += run
            later = runs[run:]
            for j in range(len(later)):
                doubled[j] = runs[j] + later[j]
            runs, doubled, run = doubled, runs, 2 * run
        for j in range(samples):
            loud = energy[j] > 1e-30
            result[j] = trace[j] * scale * (np.sqrt(count[j] / energy[j]) if loud else np.float32(0))
    return out


@kernel
def _add(total: np.ndarray, part: np.ndarray) -> None:
    for j in range(len(total)):
        total[j] += part[j]


@kernel
def taper_top(traces: np.ndarray, start: np.ndarray, ramp: float) -> np.ndarray:
    """Zero each trace before sample `start`, and bring it in over `ramp` samples with a sin² taper."""
    out = traces.copy()
    for i in range(len(traces)):
        for j in range(traces.shape[1]):
            past = j - start[i]
            if past < -1e-6:
                out[i, j] = 0
            elif past < ramp and ramp > 0:
                out[i, j] *= np.sin(0.5 * np.pi * past / ramp) ** 2
            else:
                break
    return out


@kernel
def stack_sums(traces: np.ndarray, group: np.ndarray, count: int) -> np.ndarray:
    """For each group, the sum of its finite samples at each time, and then the count of non-zero ones."""
    samples = traces.shape[1]
    out = np.zeros((count, 2 * samples), np.float32)
    for i in range(len(traces)):
        trace, total, fold = traces[i], out[group[i], :samples], out[group[i], samples:]
        for j in range(samples):
            usable = (trace[j] != 0) & (abs(trace[j]) < np.inf)
            total[j] += trace[j] if usable else np.float32(0)
            fold[j] += np.float32(1) if usable else np.float32(0)
    return out

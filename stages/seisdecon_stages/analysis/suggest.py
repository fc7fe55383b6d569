"""Deconvolution parameters proposed from the data, with the reason for each."""

import math

import numpy as np
import scipy.fft
import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine import passes
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.design import band
from seisdecon_stages.measures.averages import power_sum, usual_lags
from seisdecon_stages.parameters.windows import Window, window_size

WHITE_NOISE = 0.001

FAINT = 0.1
"""An envelope of the autocorrelation below this is not worth a longer filter."""


@stage(kind="measure", family="analysis", examples=[{"window": [0, 0.6]}])
def suggest_decon(survey: xr.Dataset, window: Window = None) -> xr.Dataset:
    """Propose a gap, a length and a decimation, each with its reason, from one pass when called.

    The result holds `gap` and `length` for `predictive_decon`, `factor` and `taps` for `decimated_decon`,
    the `period` of a repeat in the autocorrelation (NaN if there is none), and the signal's
    `low_frequency` and `high_frequency`. Each has a `reason` attribute, and the attribute `reasons` is all
    of them as text. They are places to start: look at the `autocorrelation` before and after.

    Parameters
    ----------
    window
        The design window that the decon will use; the default is the whole trace.
    """
    dt, room = cube.sample_interval(survey), window_size(survey, window, 16)
    (power,) = passes.compute("suggesting parameters", power_sum(survey, window))
    if not power.any():
        raise InputError("no live trace has energy in the window, so there is nothing to go by.")
    analytic = scipy.fft.ifft(np.concatenate([power[:1], 2 * power[1:-1], power[-1:]]), 2 * len(power) - 2)
    analytic = analytic[: max(min(2 * usual_lags(survey), room // 2), 8)] / analytic[0].real
    traces = power.mean()  # each trace's spectrum has a mean of 1
    # The scatter of an estimated autocorrelation (Bartlett). Traces share their geology, so count as one.
    scatter = math.sqrt(np.mean(power**2) / traces**2 / room)
    proposed = _operator(analytic.real, np.abs(analytic), max(FAINT, 3 * scatter), room, dt)
    proposed |= _decimation(power, room, dt)
    units = {"factor": "1", "taps": "1", "low_frequency": "Hz", "high_frequency": "Hz"}
    variables = {
        name: ((), value, {"units": units.get(name, "s"), "reason": reason})
        for name, (value, reason) in proposed.items()
    }
    reasons = "\n".join(f"{name}: {value:g}. {reason}" for name, (value, reason) in proposed.items())
    return xr.Dataset(variables, attrs={"reasons": reasons, "sample_interval": dt})


def _operator(
    lags: np.ndarray, envelope: np.ndarray, faint: float, room: int, dt: float
) -> dict[str, tuple[float, str]]:
    """Gap, length and period from the mean autocorrelation and its envelope."""
    # The wavelet's own part ends where the envelope fades, or where it turns to rise again.
    lowest = np.minimum.accumulate(envelope)
    ended = np.flatnonzero((envelope < faint) | (envelope > lowest + faint / 2))
    own = int(envelope[: ended[0] + 1].argmin()) if len(ended) else len(lags) - 1
    crossings = np.flatnonzero(np.diff(lags > 0)) + 1
    crossings = crossings[crossings <= max(1.5 * own, own + 2)]
    if len(crossings) >= 2:
        gap = int(crossings[1])
        why_gap = "The autocorrelation's second zero crossing: a gap there keeps one cycle of the wavelet."
    else:
        gap = int(np.clip(own, 1, max(room // 16, 1)))
        why_gap = "The autocorrelation fades before a second zero crossing, so the gap is where it does."

    def rises_above(level: float) -> np.ndarray:
        return np.flatnonzero((envelope - lowest > level / 2) & (envelope > level))

    repeats = rises_above(faint)
    if len(repeats):
        top = int(repeats[envelope[repeats].argmax()])
        period, last = top * dt, min(max(2 * top, top + 2 * own), max(int(repeats[-1]), top + 2 * own))
        why_period = (
            f"The autocorrelation's envelope rises again here, to {envelope[top]:.2f}: a multiple or bubble."
        )
        why_length = "With the gap, the filter reaches past the repeat and the wavelet around it."
    else:
        period, last = math.nan, gap + max(3 * own, 10)
        why_period = f"The autocorrelation's envelope has no later peak above {faint:.2f}."
        if (hints := rises_above(FAINT)).size:
            top = int(hints[envelope[hints].argmax()])
            why_period += (
                f" It rises to {envelope[top]:.2f} at {top * dt:g} s, which layering alone could give in so "
                "short a window. If that is a multiple, lengthen the filter to pass it."
            )
        why_length = (
            f"Three times the {own * dt:g} s in which the autocorrelation fades, and at least 10 samples."
        )
    most = max(room // 8, 1)
    if last - gap > most:
        needed = top + own - gap if len(repeats) else 1
        last = gap + min(max(most, needed), last - gap, room - gap - 1)
        why_length += " It is cut short, since the window should be eight times as long."
    return {
        "gap": (round(gap * dt, 9), f"{why_gap} Leave the gap out to spike the wavelet."),
        "length": (round(max(last - gap, 1) * dt, 9), why_length),
        "period": (round(period, 9), why_period),
    }


def _decimation(power: np.ndarray, room: int, dt: float) -> dict[str, tuple[float, str]]:
    found, nyquist = band.signal_band(power), 0.5 / dt
    factor = max(min(found.factor, room // 8), 1)
    taps = band.best_taps(power, found, factor, WHITE_NOISE, False, room // 4)
    verdict = f"below 1/{factor} of" if factor > 1 else "so decimation would alias it: that is over half of"
    share = f"{band.LEFT_OUT:.0%} of the power above the noise lies"
    return {
        "factor": (
            factor,
            f"The signal reaches {found.high * nyquist:.0f} Hz, {verdict} Nyquist, {nyquist:g} Hz.",
        ),
        "taps": (taps, "Of 2, 4, ... 64, the best trade of flatness in the band against gain outside it."),
        "low_frequency": (round(found.low * nyquist, 3), f"At most {share} below this."),
        "high_frequency": (round(found.high * nyquist, 3), f"At most {share} above this."),
    }

"""Amplitude scaling."""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine.blocks import map_traces
from seisdecon_stages.kernels import scaling
from seisdecon_stages.parameters.params import Duration, Number
from seisdecon_stages.parameters.windows import Window, window_samples


@stage()
def gain(survey: xr.Dataset, tpow: Annotated[Number, Field(ge=-10, le=10)] = 2.0) -> xr.Dataset:
    """Multiply by a power of true time: `max(t, 0)^tpow`.

    Parameters
    ----------
    tpow
        The power. 2 corrects for spreading and some absorption. A negative power undoes a positive one,
        and leaves zeros up to time zero.
    """
    return map_traces(_multiply, survey, factor=time_power(survey, tpow))


def time_power(survey: xr.Dataset, tpow: float) -> np.ndarray:
    """The factor of `gain` at each sample."""
    time = np.maximum(survey["time"].values.astype(float), 0)
    return np.power(time, tpow, out=np.zeros_like(time), where=(time > 0) | (tpow == 0)).astype(np.float32)


@stage()
def agc(survey: xr.Dataset, window: Duration = 0.5) -> xr.Dataset:
    """Divide each sample by the rms in a window that is centred on it.

    Parameters
    ----------
    window
        The length of the window. It is cut short at the ends of the trace.
    """
    return map_traces(scaling.agc, survey, half=max(cube.to_samples(survey, window, "window") // 2, 1))


@stage()
def balance(survey: xr.Dataset, window: Window = None) -> xr.Dataset:
    """Scale each trace to an rms of 1.

    Parameters
    ----------
    window
        Where the rms is measured; the default is the whole trace. A trace with no energy there is left
        as it is.
    """
    return map_traces(_balance, survey, *window_samples(survey, window))


def _multiply(traces: np.ndarray, factor: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return traces * factor


def _balance(traces: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    level = scaling.rms(traces, first, stop)
    return traces / np.where(level > 0, level, 1).astype(np.float32)[:, None]

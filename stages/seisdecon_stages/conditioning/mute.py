"""Top mute."""

import xarray as xr

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine.blocks import map_traces
from seisdecon_stages.errors import InputError
from seisdecon_stages.kernels.scaling import taper_top
from seisdecon_stages.parameters.params import Increasing, NonNegative, Seconds
from seisdecon_stages.parameters.windows import interpolate


@stage(needs=("offset",))
def mute(
    survey: xr.Dataset, offsets: Increasing, *, times: list[Seconds], taper: NonNegative = 0.02
) -> xr.Dataset:
    """Zero each trace above a line through the given (offset, time) points.

    Parameters
    ----------
    offsets
        Increasing offsets. The line is the same on both sides of the shot, unless one of them is negative.
    times
        The line's time at each offset. It keeps its end values beyond them.
    taper
        Seconds below the line over which a sin² ramp brings the trace in.
    """
    if len(times) != len(offsets):
        raise InputError(f"there are {len(offsets)} offsets and {len(times)} times; give one time for each.")
    end, dt = float(survey["time"][-1]), cube.sample_interval(survey)
    if min(times) > end or max(times) > 100 * max(end, 1):
        raise InputError(
            f"times reach {max(times):g} s, and the record ends at {end:g} s. Times are in seconds."
        )
    if taper > dt:
        cube.to_samples(survey, taper, "taper")
    offset = survey["offset"].variable.to_base_variable()
    line = interpolate(offset if offsets[0] < 0 else abs(offset), offsets, times)
    return map_traces(taper_top, survey, (line - cube.start_time(survey)) / dt, ramp=taper / dt)

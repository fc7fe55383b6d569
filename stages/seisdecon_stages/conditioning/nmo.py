"""Normal moveout."""

from functools import partial
from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.engine.blocks import Kernel, map_traces
from seisdecon_stages.kernels.kinematics import moveout
from seisdecon_stages.parameters.params import Number
from seisdecon_stages.parameters.velocity import VelocityField, sample_velocities

Stretch = Annotated[Annotated[Number, Field(ge=1)] | None, Field(description="a ratio of 1 or more")]


@stage(needs=("offset",))
def nmo(
    survey: xr.Dataset, velocity: VelocityField, *, stretch: Stretch = 1.5, inverse: bool = False
) -> xr.Dataset:
    """Flatten hyperbolas: `t² = t0² + x²/v(t0)²`, with 8-point sinc interpolation and no scaling.

    Parameters
    ----------
    velocity
        Stacking velocities, interpolated linearly in time and then in cmp.
    stretch
        Samples where `t/t0` is larger are muted. Null keeps them all.
    inverse
        Put the moveout back.
    """
    kernel, per_trace = corrector(survey, velocity, stretch, inverse)
    return map_traces(kernel, survey, *per_trace)


def corrector(
    survey: xr.Dataset, velocity: VelocityField, stretch: Stretch, inverse: bool
) -> tuple[Kernel, tuple]:
    """The kernel of `nmo`, and the per-trace values that it takes."""
    field = sample_velocities(survey, velocity)
    kernel = partial(
        moveout.nmo,
        velocities=field.functions,
        start=round(cube.start_time(survey) / cube.sample_interval(survey), 6),
        stretch=np.inf if stretch is None else float(stretch),
        inverse=inverse,
    )
    return kernel, (cube.label(survey, "offset").astype(float), field.place)

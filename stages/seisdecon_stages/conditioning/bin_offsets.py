"""Offset classes."""

from typing import Annotated

import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import stage
from seisdecon_stages.parameters.params import Positive


@stage(needs=("offset",), family="conditioning", examples=[{"width": 50}])
def bin_offsets(
    survey: xr.Dataset, width: Annotated[Positive, Field(description="survey units")], signed: bool = False
) -> xr.Dataset:
    """Add the label `offset_bin`, for sorting or sharing filters where offsets are irregular.

    Parameters
    ----------
    width
        The width of a bin. The label is the multiple of it that is nearest to the trace's offset.
    signed
        Keep the two sides of the shot apart.
    """
    return cube.with_offset_bins(survey, width, signed)

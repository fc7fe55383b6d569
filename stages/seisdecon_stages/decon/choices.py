"""Reporting the values that `auto` chose."""

from typing import Annotated, Any, Literal

import xarray as xr
from pydantic import Field

from seisdecon_stages.engine import passes
from seisdecon_stages.parameters.params import Count

CountOrAuto = Annotated[Count | Literal["auto"], Field(description="a whole number, or auto")]


def report(filters: xr.Dataset, stage: str, chosen: dict[str, Any]) -> xr.Dataset:
    """Log the choices, and keep them with the filters, from where they reach the history."""
    if not chosen:
        return filters
    passes.log.info("%s chose %s", stage, ", ".join(f"{key}: {value:g}" for key, value in chosen.items()))
    return filters.assign_attrs(chosen=chosen)

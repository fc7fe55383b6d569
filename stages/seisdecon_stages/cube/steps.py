"""The record of the steps that made a survey or filters."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

FORMAT_VERSION = 1


def history(item: xr.Dataset) -> list[dict[str, Any]]:
    """The steps that made a survey or filters, oldest first, each as `{"stage": ..., "parameters": ...}`."""
    steps = item.attrs.get("history")
    return list(steps) if isinstance(steps, list) else []


def with_step(
    result: xr.Dataset, source: xr.Dataset, name: str, parameters: Mapping[str, Any], chosen: Any = None
) -> xr.Dataset:
    """`result` with the history of `source` and one more step. `chosen` is what it settled from the data."""
    step = {"stage": name, "parameters": dict(parameters)} | ({"chosen": chosen} if chosen else {})
    steps = [*history(source), step]
    return result.assign_attrs(format_version=FORMAT_VERSION, history=steps)

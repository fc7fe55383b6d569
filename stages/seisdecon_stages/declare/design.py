"""The two halves of a deconvolution: `design_X` returns filters, and `X_decon` also applies them."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import xarray as xr
from pydantic import Field

from seisdecon_stages import cube
from seisdecon_stages.declare.stage import DesignOn, recorded, run_steps, stage
from seisdecon_stages.decon.apply import apply, open_filters
from seisdecon_stages.engine import ports
from seisdecon_stages.engine.admit import as_cube
from seisdecon_stages.parameters.params import OutputFile

Method = Callable[..., xr.Dataset]

SaveFilters = Annotated[OutputFile | None, Field(description="the path of a Zarr store")]

_SHARED_HELP = """
design_on
    Steps that make a disposable copy, such as `[{spatial_whiten: {}}, {agc: {}}]`. The filters are
    designed on the copy, and the data that they are applied to is not touched.
save_filters
    Where to store the filters. They are then designed when the stage is called.
"""


def design() -> Callable[[Method], Method]:
    """Declare a `design_X` stage. It gains `design_on` and `save_filters`.

    Its docstring describes the method, and ends with the section on parameters.
    """

    def declare(function: Method) -> Method:
        def run(survey: xr.Dataset, *, design_on: Any, save_filters: str | None, **values: Any) -> xr.Dataset:
            copy = design_on if isinstance(design_on, xr.Dataset) else run_steps(survey, design_on or [])
            copy = as_cube(copy)
            filters = function(copy, **values)
            if save_filters is not None:
                filters = cube.with_step(filters, copy, function.__name__, recorded(values))
                filters = ports.files.save_filters(filters, save_filters)
            if (designed := ports.designed.get()) is not None:
                designed.append(filters)
            return filters

        signature = inspect.signature(function)
        keyword = inspect.Parameter.KEYWORD_ONLY
        shared = [
            inspect.Parameter("design_on", keyword, default=None, annotation=DesignOn),
            inspect.Parameter("save_filters", keyword, default=None, annotation=SaveFilters),
        ]
        _dress(run, function, function.__name__, inspect.cleandoc(function.__doc__ or "") + _SHARED_HELP)
        run.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *shared])  # type: ignore[attr-defined]
        return stage(kind="filters")(run)

    return declare


def deconvolution(name: str, designer: Method) -> Method:
    """Declare the stage `name`, which is the design stage `designer` followed by `apply_filters`."""

    def run(survey: xr.Dataset, **values: Any) -> xr.Dataset:
        filters = inspect.unwrap(designer)(survey, **values)
        result = apply(survey, open_filters(survey, filters))
        return result.assign_attrs(chosen=filters.attrs.get("chosen"))

    _dress(run, designer, name, designer.__doc__ or "")
    run.__signature__ = inspect.signature(designer)  # type: ignore[attr-defined]
    return stage()(run)


def _dress(function: Method, origin: Method, name: str, doc: str) -> None:
    function.__name__ = function.__qualname__ = name
    function.__module__, function.__doc__ = origin.__module__, doc

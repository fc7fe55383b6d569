"""The field parameter for any one number that may vary over the survey."""

from typing import Any

import xarray as xr

from seisdecon_stages.parameters.fields import SurveyField
from seisdecon_stages.parameters.params import Number
from seisdecon_stages.parameters.picks import Quantity, forms_of

VALUE = Quantity("value", ("value",), "offset")

Varying: Any = forms_of(
    VALUE,
    Number | None,
    "a number; rows of [offset, value]; a table of value against offset, a place, or both; or a label",
)


def per_trace(survey: xr.Dataset, value: Any) -> Any:
    """A `Varying` parameter as a per-trace value for a kernel."""
    return SurveyField.of(survey, VALUE, value).per_trace()

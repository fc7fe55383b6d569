"""The gap and length of a filter, in samples."""

import xarray as xr

from seisdecon_stages import cube, limits
from seisdecon_stages.errors import InputError


def operator_lags(survey: xr.Dataset, gap: float | None, length: float) -> tuple[int, int]:
    """The first predicted lag and the number of prediction coefficients."""
    first = 1 if gap is None else cube.to_samples(survey, gap, "gap")
    count = cube.to_samples(survey, length, "length")
    check_span(first + count)
    return first, count


def check_span(samples: int) -> None:
    """Refuse a filter that is longer than the stated limit."""
    if samples > limits.MAX_FILTER_SAMPLES:
        raise InputError(f"the filter spans {samples:,} samples; the limit is {limits.MAX_FILTER_SAMPLES:,}.")

import numpy as np
import pytest
import xarray as xr

import seisdecon as sd
from signals import DT, ricker
from support import difference, make_cube

TIME = DT * np.arange(500)
PERIODS = np.array([[0.0610, 0.0735, 0.0860], [0.1013, 0.1138, 0.1263]])
PRIMARY = np.broadcast_to(ricker(TIME - 0.2), (2, 3, 500))


def ringing(periods, order=1):
    """The series of `1 / (1 + 0.4·z^period)^order`, with each arrival at its exact time."""
    periods = np.broadcast_to(periods, (2, 3))[..., None]
    traces = sum((n + 1) ** (order - 1) * (-0.4) ** n * ricker(TIME - 0.2 - n * periods) for n in range(200))
    return make_cube(traces, offset=[-100, -200, -300], water=periods[..., 0])


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("period", [0.1, 0.0813, 0.0102])
def test_whole_and_fractional_periods(period, order):
    out = sd.dereverberate(ringing(period, order), period, reflection=0.4, order=order)
    assert difference(out, PRIMARY) < 0.003


@pytest.mark.parametrize(
    "period",
    ["water", PERIODS, PERIODS.ravel(), xr.DataArray(PERIODS.T, dims=("channel", "shot"))],
    ids=["label", "array", "flat", "named"],
)
def test_a_period_for_each_trace(period):
    assert difference(sd.dereverberate(ringing(PERIODS), period, reflection=0.4), PRIMARY) < 0.003


def test_a_table_of_periods(tmp_path):
    (tmp_path / "water.csv").write_text("Period (ms),Offset\n61,100\n86,300\n")
    for period in (tmp_path / "water.csv", {"offset": [100, 300], "period": [0.061, 0.086]}, PERIODS[0]):
        assert difference(sd.dereverberate(ringing(PERIODS[0]), period, reflection=0.4), PRIMARY) < 0.003
    by_shot = xr.DataArray([0.1, 0.06], {"shot": [2, 1]})
    assert difference(sd.dereverberate(ringing([[0.06], [0.1]]), by_shot, reflection=0.4), PRIMARY) < 0.003


def test_a_dead_trace_needs_no_period():
    survey = sd.kill(ringing(PERIODS), shot=2, channel=3)
    survey["water"][1, 2] = np.nan
    assert difference(sd.dereverberate(survey, "water", reflection=0.4).isel(shot=0), PRIMARY[0]) < 0.003


@pytest.mark.parametrize(
    ("period", "message"),
    [
        (80, "for 80 ms write 0.08"),
        (0, "period"),
        (0.001, "less than the sample interval"),
        ("watr", "Did you mean 'water'"),
        (PERIODS * [1, np.nan, 1], "one has nan"),
        ([0.1] * 5, r"shape \(5,\)"),
        ({"offset": [300, 100], "period": [0.1, 0.2]}, "row 2: offsets must increase"),
    ],
)
def test_a_bad_period_is_explained(period, message):
    with pytest.raises(sd.InputError, match=message):
        sd.dereverberate(ringing(0.1), period, reflection=0.4)

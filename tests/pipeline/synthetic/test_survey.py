import numpy as np
import pytest
import scipy.signal

import seisdecon as sd
from seisdecon_stages import limits
from support import difference, values


def test_a_trace_is_its_reflectivity_through_its_stations_and_the_water_layer():
    model = {
        "shots": 5,
        "channels": 6,
        "noise": 0,
        "gains": 0.3,
        "reverberation": {"period": 0.08, "reflection": 0.5},
    }
    survey, truth = (
        sd.synthetic_survey(**model),
        sd.synthetic_answers(**model).isel(shot=3, channel=4).compute(),
    )
    stations = truth.sel(source_station=truth["source"], receiver_station=truth["receiver"])
    wavelet = np.convolve(stations["source_wavelet"], stations["receiver_wavelet"])
    trace = scipy.signal.lfilter(wavelet, np.r_[1, np.zeros(19), 0.5], values(truth))
    assert (
        difference(values(survey)[3, 4], trace * float(stations["source_gain"] * stations["receiver_gain"]))
        < 1e-4
    )


def test_layers_are_flat_at_the_stated_velocity():
    truth = sd.synthetic_answers(shots=1, channels=12, layers=0.02)
    flat = sd.bandpass(sd.nmo(truth, truth["velocity"]), [0, 0, 40, 60]).sel(time=slice(0.8, 1.8))
    wanted = sd.bandpass(truth.assign(amplitude=0 * truth["amplitude"] + truth["layering"]), [0, 0, 40, 60])
    assert difference(flat, wanted.sel(time=slice(0.8, 1.8))) < 0.03


def test_noise_has_the_stated_level():
    assert difference(sd.synthetic_survey(noise=0.05), sd.synthetic_survey(noise=0)) == pytest.approx(
        0.05, rel=0.01
    )


def test_shots_depend_on_the_seed_and_not_on_blocks(monkeypatch):
    model = {"shots": 6, "channels": 8, "scatter": 0.5, "statics": 0.004, "avo": 0.5}
    whole = values(sd.synthetic_survey(**model))
    monkeypatch.setattr(limits, "BLOCK_BYTES", 1)
    np.testing.assert_array_equal(values(sd.synthetic_survey(**model)), whole)
    assert difference(sd.synthetic_survey(**model, seed=1), whole) > 1


@pytest.mark.parametrize(
    "layout", [{}, {"spread": "split", "shot_step": 2}, {"receiver_lines": 3, "shot_lines": 4}]
)
def test_a_station_or_bin_has_one_position(layout):
    table = sd.synthetic_survey(shots=22, channels=12, **layout).drop_dims("time").to_dataframe()
    table["x"], table["y"] = (table[f"source_{axis}"] + table[f"receiver_{axis}"] for axis in "xy")
    for label, place in (("receiver", ["receiver_x", "receiver_y"]), ("cmp", ["x", "y"])):
        count = table[label].nunique()
        assert (
            count
            == len(table.drop_duplicates(place))
            == len(table.drop_duplicates([label, *place]))
            < len(table)
        )
    distance = np.hypot(table["receiver_x"] - table["source_x"], table["receiver_y"] - table["source_y"])
    np.testing.assert_allclose(abs(table["offset"]), distance)

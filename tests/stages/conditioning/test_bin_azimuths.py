import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import seisdecon as sd
from support import correlation, difference, make_cube, no_compute, values

AREA = {"layout": "orthogonal", "shots": 48, "shot_lines": 4, "channels": 48, "receiver_lines": 4}


def fan(degrees, x=500.0, y=6e6, scale=(1, 1)):
    east, north = np.sin(np.radians(degrees)) * scale[0], np.cos(np.radians(degrees)) * scale[1]
    ends = {"source_x": x, "source_y": y, "receiver_x": x + east, "receiver_y": y + north}
    return make_cube(np.ones((len(degrees), 4)), **ends)


def classes(survey, *first, **given):
    return sd.bin_azimuths(survey, *first, **given)["azimuth_bin"].values.tolist()


def test_the_label_is_the_centre_of_the_class_clockwise_from_north():
    survey = fan([0, 14, 16, 90, 166, 200, 270, 350])
    assert classes(survey) == [0, 0, 30, 90, 0, 30, 90, 0]
    assert classes(survey, 90, reciprocal=False) == [0, 0, 0, 90, 180, 180, 270, 0]
    assert classes(survey, 90, centre=123) == [33, 33, 33, 123, 123, 33, 123, 33]
    assert classes(fan([10], scale=(0, 0)), centre=50) == [50]
    with pytest.raises(sd.InputError, match="The nearest that does is 45"):
        sd.bin_azimuths(survey, 50)
    with pytest.raises(sd.InputError, match="needs each trace's source_x"):
        sd.bin_azimuths(make_cube(np.ones((2, 4))))


@given(st.integers(0, 359), st.sampled_from([10, 22.5, 30, 90, 180]), st.integers(-400, 400))
def test_opposite_directions_share_the_nearest_class_even_on_its_edge(azimuth, width, centre):
    one, other = classes(fan([azimuth, azimuth + 180], scale=(900, 900)), width, centre=centre)
    assert one == other and 0 <= one < 180
    assert abs((one - azimuth + 90) % 180 - 90) <= width / 2 + 1e-6


@pytest.mark.parametrize(("units", "latitude"), [("degrees", 60), ("arc seconds", 216_000), ("DMS", 600_030)])
def test_a_degree_of_longitude_is_short(units, latitude):
    survey = fan([45, 135], 10, latitude, (0.02, 0.01)).assign_attrs(coordinate_units=units)
    assert classes(survey, 5) == [45, 135]


def test_lazy_labels_stay_lazy():
    survey = sd.synthetic_survey(**AREA | {"shots": 50_000, "samples": 8})
    with no_compute():
        label = sd.bin_azimuths(survey)["azimuth_bin"]
    assert label.chunks == survey["offset"].chunks is not None
    assert label[40_000].values.tolist() == classes(survey.isel(shot=40_000).compute())


@pytest.fixture(scope="module")
def area():
    model = AREA | {"samples": 300, "ringing": 0, "scatter": 3, "noise": 0}
    return sd.bin_azimuths(sd.synthetic_survey(**model), 90).compute()


def test_the_classes_sort_select_and_share_filters(area):
    count = int((area["azimuth_bin"] == 90).sum())
    assert int(sd.select(area, labels={"azimuth_bin": 90})["live"].sum()) == count
    assert int(sd.sort(area, "azimuth_bin")["live"].sel(azimuth_bin=90).sum()) == count
    assert sd.design_predictive(area, 0.02, per="azimuth_bin")["azimuth_bin"].values.tolist() == [0, 90]


def test_a_term_absorbs_the_gain_that_belongs_to_azimuth(area):
    even = sd.balance(area)
    louder = even.assign(amplitude=even["amplitude"] * np.exp(area["azimuth_bin"] / 90))
    terms = ["shot", "receiver", "azimuth_bin"]
    gains = sd.design_surface_consistent_gain(louder, terms=terms)
    assert np.diff(np.log(gains["azimuth_bin_gain"])) == pytest.approx(1, abs=0.001)
    assert difference(sd.apply_filters(louder, gains), louder) < 0.001
    assert difference(sd.surface_consistent_gain(louder, terms=terms[:2]), louder) > 0.1


def test_a_term_absorbs_the_wavelet_that_belongs_to_azimuth(area):
    """Only traces along the receiver lines ring. Without the term, the stations share the blame."""
    along = (area["azimuth_bin"] == 90).values[..., None]
    samples = np.where(along, scipy.signal.lfilter([1], [1, -0.7], values(area)), values(area))
    ringing = area.assign(amplitude=(area["amplitude"].dims, samples))
    terms = ["shot", "receiver", "azimuth_bin"]
    filters = sd.design_surface_consistent(ringing, 0.012, terms=terms, apply_terms=terms)
    assert np.diff(filters["azimuth_bin_filter"][:, 1]) == pytest.approx(-0.7, abs=0.05)
    assert correlation(sd.apply_filters(ringing, filters), area) > 0.99
    without = sd.design_surface_consistent(ringing, 0.012)
    assert correlation(sd.apply_filters(ringing, without), area) < 0.96
    assert filters["receiver_filter"][:, 1].std() < without["receiver_filter"][:, 1].std() / 2

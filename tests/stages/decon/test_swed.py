"""Where SWED wins and loses."""

import pytest

import seisdecon as sd
from support import correlation, difference


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=8, channels=10, samples=200, gains=1.0).compute()


def swed_and_burg(**settings):
    model = {"shots": 4, "channels": 60, "samples": 700, "gradient": 0, "velocity": 4000, "variation": 0}
    model |= {"layers": 1, "colour": 0.85, "ringing": 0.5, "noise": 0.02} | settings
    survey, truth = sd.synthetic_survey(**model), sd.synthetic_answers(**model)
    operator = {"gap": 0.004, "length": 0.06, "window": [0.5, 2.7], "per": "gather"}
    outputs = sd.swed_decon(survey, 4000, **operator), sd.burg_decon(survey, **operator)
    return [correlation(out, truth) for out in outputs]


def test_swed_keeps_the_colour_of_continuous_layers_where_burg_removes_it():
    swed, burg = swed_and_burg(scatter=0.5)
    assert swed > 0.95
    assert burg < swed - 0.15


def test_swed_loses_where_the_second_difference_leaves_only_noise():
    swed, burg = swed_and_burg(scatter=0, colour=0, noise=0.1)
    assert swed < burg


def test_swed_is_robust_burg_on_the_whitened_copy_with_the_papers_defaults(line):
    filters = sd.design_burg(sd.spatial_whiten(line, 2000), gap=0.02, length=0.14, per="gather", robust=True)
    assert filters.sizes["lag"] == 40
    assert difference(sd.swed_decon(line, 2000), sd.apply_filters(line, filters)) < 1e-6
    assert sd.design_swed(line, per="trace").sizes["lag"] == 20

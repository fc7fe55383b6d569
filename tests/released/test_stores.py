"""Stores of every format version keep opening.

Each archive in stores/ was written by the release that introduced its version, from `LINE` below. Never write
one again: add another when the version rises.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import solve_toeplitz

import seisdecon as sd
import tracefiles
from seisdecon_stages.cube import FORMAT_VERSION

SAMPLES = (np.arange(6 * 16) * 37 % 23 - 11).reshape(6, 16).astype(np.float32)
LINE = tracefiles.segy(SAMPLES, tracefiles.line(2, 3))


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def stores(request, tmp_path):
    shutil.unpack_archive(Path(__file__).parent / f"stores/version-{request.param}.zip", tmp_path)
    return tmp_path


def test_a_survey_keeps_its_samples_labels_and_headers(stores):
    survey = sd.open_survey(stores / "survey.zarr")
    np.testing.assert_array_equal(survey["amplitude"], SAMPLES.reshape(2, 3, 16))
    np.testing.assert_array_equal(survey["offset"], [[20, 40, 60]] * 2)
    sd.save(survey, stores / "again.sgy")
    assert (stores / "again.sgy").read_bytes() == LINE


def test_compressed_filters_of_traces_apply(stores):
    filters = sd.open_filters(stores / "traces.zarr")
    output = sd.apply_filters(sd.open_survey(stores / "survey.zarr"), filters)["amplitude"].values
    for trace, found in zip(SAMPLES.astype(float), output.reshape(6, 16), strict=True):
        lags = np.correlate(trace, trace, "full")[15:19] * [1.001, 1, 1, 1]
        taps = np.r_[1, -solve_toeplitz(lags[:3], lags[1:])]
        np.testing.assert_allclose(found, np.convolve(trace, taps)[:16], atol=1e-3)


def test_filters_of_stations_apply(stores):
    filters = sd.open_filters(stores / "stations.zarr")
    output = sd.apply_filters(sd.open_survey(stores / "survey.zarr"), filters)["amplitude"].values
    assert filters["shot_filter"].values[0, 1] == pytest.approx(0.7908, abs=1e-4)
    for shot, channel in np.ndindex(2, 3):
        taps = np.convolve(filters["shot_filter"][shot], filters["receiver_filter"][shot + channel])
        expected = np.convolve(SAMPLES[3 * shot + channel], taps)[:16]
        np.testing.assert_allclose(output[shot, channel], expected, atol=1e-3)

import pytest

import seisdecon as sd


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=9, channels=8, samples=120).compute()

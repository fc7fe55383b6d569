"""Wrong parameters are named."""

import pytest

import seisdecon as sd


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: sd.bandpass(s, [5, 10, 100, 200]), "Nyquist"),
        (lambda s: sd.bandpass(s, [10, 5, 60, 80]), "low to high"),
        (lambda s: sd.predictive_decon(s, 160), "0.16"),
        (lambda s: sd.predictive_decon(s, 0.1, window=[600, 2800]), "outside the record"),
        (lambda s: sd.predictive_decon(s, lenght=0.1), "Did you mean 'length'"),
        (lambda s: sd.nmo(s.drop_vars("offset"), 2000), "geometry"),
        (lambda s: sd.nmo(s, [[1, 2000], [0.5, 2500]]), "row 2"),
        (lambda s: sd.nmo(s, -5), "velocity"),
        (lambda s: sd.spatial_whiten(s.isel(channel=[0, 1])), "three traces"),
        (lambda s: sd.select(s, shot=99), "shot 1 to 9"),
        (lambda s: sd.sort(s, "cdp"), "Did you mean 'cmp'"),
        (lambda s: sd.gain(s["amplitude"]), "expected a survey"),
    ],
)
def test_a_wrong_parameter_is_named(line, call, message):
    with pytest.raises(sd.InputError, match=message):
        call(line)

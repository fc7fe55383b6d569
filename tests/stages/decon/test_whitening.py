import numpy as np
import pytest
import xarray as xr

import seisdecon as sd
from signals import DT, band_limited, decibels, spikes
from support import difference, make_cube, values

TABLE = [[20, 1.0], [50, 3.0], [80, 2.0]]
CORNERS = [4, 8, 70, 85]


@pytest.fixture(scope="module")
def survey():
    return band_limited(100, traces=24, samples=600)


def response(filters, frequency):
    return np.exp(-2j * np.pi * frequency[:, None] * filters["lag"].values) @ filters["filter"].values


@pytest.mark.parametrize("passes", [1, 2])
def test_a_table_is_interpolated_and_held_with_dc_and_nyquist_zeroed(passes):
    out = values(sd.spectral_whiten(make_cube(spikes(1000, {500: 1})), TABLE, passes=passes))[0]
    wanted = np.interp(np.fft.rfftfreq(1000, DT), *np.transpose(TABLE)) ** passes
    wanted[[0, -1]] = 0
    np.testing.assert_allclose(np.fft.rfft(np.roll(out, -500)), wanted, rtol=0.005, atol=1e-5)


def test_every_form_of_table_agrees(survey, tmp_path):
    frequency, multiplier = np.transpose(TABLE)
    (tmp_path / "knapp").write_text(
        "LINE.7.STACK\nLINE.7.STACK.WHITE2\n20 1.00\n50 3.00\n80 2.00\n99999 1.00\n"
    )
    (tmp_path / "w.csv").write_text("Multiplier;Frequency (Hz)\r\n1,0;20\r\n3,0;50\r\n2,0;80\r\n")
    forms = [np.array(TABLE), dict(TABLE), {"frequency": frequency, "multiplier": multiplier}]
    forms += [xr.DataArray(multiplier, {"frequency": frequency}), tmp_path / "knapp", tmp_path / "w.csv"]
    for form in [*forms, sd.design_spectral_whiten(survey, TABLE)]:
        assert difference(sd.spectral_whiten(survey, form), sd.spectral_whiten(survey, TABLE)) == 0


def test_a_misprint_in_knapps_form_is_reported_by_line(survey, tmp_path):
    (tmp_path / "white").write_text("IN.NAME3\nOUT.NAME3\n22 1.10\n42 1.18\n15 1.26\n65 1.34\n99999 1.00\n")
    with pytest.raises(sd.InputError, match="white, line 5: frequencies must increase, but 15 follows 42"):
        sd.spectral_whiten(survey, tmp_path / "white")


def test_corners_flatten_the_band(survey):
    out = sd.spectral_whiten(survey, corners=CORNERS)
    assert np.ptp(decibels(survey, 12, 66)) > 3
    assert np.ptp(decibels(out, 12, 66)) < 1.5
    assert decibels(out, 92, 125).max() < decibels(out, 12, 66).mean() - 35


@pytest.mark.parametrize("corners", [CORNERS, [0, 0, 125, 125], [10, 10, 110, 110], [5, 60, 60, 120]])
@pytest.mark.parametrize("passes", [1, 2])
def test_a_derived_table_is_capped_and_can_be_given_back(survey, corners, passes, tmp_path):
    settings = {"passes": passes, "max_boost": 1.2}
    out = sd.spectral_whiten(survey, corners=corners, save_table=tmp_path / "w.csv", **settings)
    table = np.loadtxt(tmp_path / "w.csv", delimiter=",", skiprows=1)
    assert table[:, 1].max() ** passes == pytest.approx(1.2)
    assert difference(sd.spectral_whiten(survey, tmp_path / "w.csv", **settings), out) < 1e-6
    with pytest.raises(sd.InputError, match="exists"):
        sd.spectral_whiten(survey, corners=corners, save_table=tmp_path / "w.csv")


@pytest.mark.parametrize("limit", [2, 10])
def test_a_field_stack_keeps_its_phase_and_gets_a_narrower_wavelet(data, limit):
    stack = sd.open_survey(data / "field/alaska_31_81.sgy")
    filters = sd.design_spectral_whiten(stack, corners=CORNERS, max_boost=limit).compute()
    out = sd.apply_filters(stack, filters).compute()
    frequency = np.fft.rfftfreq(1501, DT)
    before, after = (np.fft.rfft(values(item)) for item in (stack, out))
    band = (frequency > 8) & (frequency < 70)
    cross = (after * before.conj()).sum(axis=0)[band]
    assert np.abs(np.angle(cross, deg=True)).max() < 0.5
    assert (np.abs(cross) / (np.abs(before) ** 2).sum(axis=0)[band]).max() < 1.01 * limit
    assert np.abs(response(filters, frequency).imag).max() < 1e-9
    assert np.abs(response(filters, frequency)).max() < 1.01 * limit
    assert sd.resolution(out)["main_lobe_width"] < 0.85 * sd.resolution(stack)["main_lobe_width"]


@pytest.mark.parametrize(
    ("table", "message"),
    [([[10, 1], [400, 2]], "not used above Nyquist"), ([[10, 1], [60, 14]], "boosts by 14")],
)
def test_a_doubtful_table_gets_a_warning(survey, table, message):
    with pytest.warns(sd.InputWarning, match=message):
        sd.spectral_whiten(survey, table)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "either table or corners"),
        ({"table": TABLE, "corners": CORNERS}, "not both"),
        ({"table": []}, "table"),
        ({"table": [[10, 1], [10, 2]]}, "table, row 2: frequencies must increase"),
        ({"table": [[10, 1], [20, -2]]}, "row 2.*negative"),
        ({"table": [[200, 1], [300, 2]]}, "200 Hz, above the Nyquist"),
        ({"table": TABLE, "window": [0, 1]}, "given table needs neither"),
        ({"corners": [5, 10, 120, 140]}, "corners reaches 140 Hz, above the Nyquist"),
    ],
)
def test_bad_settings_are_explained(survey, settings, message):
    with pytest.raises(sd.InputError, match=message):
        sd.spectral_whiten(survey, **settings)

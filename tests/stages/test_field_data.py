"""Field records, and the outputs of Seismic Unix on them."""

import numpy as np
import pytest

import seisdecon as sd
from support import EAST_TEXAS_VELOCITIES, difference, objective, values

pytestmark = pytest.mark.filterwarnings("ignore::seisdecon.InputWarning")


@pytest.mark.parametrize(
    ("name", "stage", "given", "limit"),
    [
        ("oz16_spiking.su", "predictive_decon", {"length": 0.16}, 1e-3),
        ("oz16_gapped.su", "predictive_decon", {"gap": 0.06, "length": 0.16}, 1e-3),
        ("oz16_tpow2.su", "gain", {"tpow": 2}, 1e-3),
        ("oz16_bandpass.su", "bandpass", {"corners": [5, 10, 60, 80]}, 1e-2),
    ],
)
def test_seismic_unix_is_matched(data, name, stage, given, limit):
    out = getattr(sd, stage)(sd.open_survey(data / "field/ozdata.16"), **given)
    assert difference(out, sd.open_survey(data / "reference" / name)) < limit


def test_sunmo_is_matched(data):
    ours = sd.nmo(sd.open_survey(data / "field/cdp700.su"), 3000)
    early = ours["time"].values < 2
    ours, theirs = (
        values(ours)[..., early],
        values(sd.open_survey(data / "reference/cdp700_nmo.su"))[..., early],
    )
    unmuted = (ours != 0) & (theirs != 0)
    assert unmuted.sum() > 0.98 * np.count_nonzero(theirs)
    assert difference(ours[unmuted], theirs[unmuted]) < 1e-2


@pytest.mark.parametrize(("solver", "margin"), [("gauss_newton", 0.003), ("alternating", 0.01)])
@pytest.mark.parametrize(
    ("name", "window", "length", "lowest"),
    [("east_texas.sgy", [0.6, 2.8], 0.08, 0.009789), ("danube_island_1ms.sgy", [0, 0.6], 0.03, 0.11569)],
)
def test_surface_consistent_decon_reaches_the_lowest_known_j(
    data, name, window, length, lowest, solver, margin
):
    survey = sd.gain(sd.open_survey(data / "field" / name), 2).compute()
    filters = sd.design_surface_consistent(survey, length, window=window, solver=solver)
    by_convolution = objective(survey, filters, window)
    assert by_convolution == pytest.approx(lowest, rel=margin)
    assert filters.attrs["objective"] == pytest.approx(by_convolution, rel=1e-4)
    assert filters.attrs["passes"] <= 50


def test_east_texas_stacks_to_its_reflectors(data):
    survey = sd.gain(sd.open_survey(data / "field/east_texas.sgy"), 2)
    survey = sd.bandpass(sd.surface_consistent_decon(survey, 0.08, window=[0.6, 2.8]), [8, 12, 60, 75])
    section = sd.agc(sd.stack(sd.nmo(survey, EAST_TEXAS_VELOCITIES)), 0.5)["amplitude"].isel(
        cmp=slice(12, -12)
    )
    flat_energy = (section.mean("cmp") ** 2).rolling(time=41, center=True).mean().compute()
    usual = float(flat_energy.sel(time=slice(0.6, 2.8)).median())
    for time in (0.9, 1.3, 2.05):
        assert float(flat_energy.sel(time=slice(time - 0.08, time + 0.08)).max()) > 2 * usual


@pytest.mark.parametrize("per", ["gather", "trace"])
@pytest.mark.parametrize(
    ("name", "order", "velocity"),
    [
        ("ozdata.18", None, 4900),
        ("gom_cdp_nmo.su", None, None),
        ("alaska_31_81.sgy", None, None),
        ("danube_island_1ms.sgy", ["offset", "shot"], None),
    ],
)
def test_swed_whitens_what_the_spatial_operator_leaves(data, name, order, velocity, per):
    survey = sd.open_survey(data / "field" / name)
    survey = (sd.sort(survey, order) if order else survey).compute()
    out = sd.swed_decon(survey, velocity, per=per)
    assert np.isfinite(values(out)).all()
    assert difference(out, survey) > 0.05
    copy = sd.spatial_whiten(survey, velocity).compute()
    spiked = sd.apply_filters(
        copy, sd.design_swed(survey, velocity, per=per, gap=survey.attrs["sample_interval"])
    )
    before, after = (values(item)[copy["live"].values] for item in (copy, spiked))
    assert np.median((after**2).sum(axis=1) / np.maximum((before**2).sum(axis=1), 1e-30)) < 0.9

"""Plots of measurements, designs and geometry, against known answers."""

import numpy as np
import pytest

import seisdecon as sd
from pictured import close_figures, counting, drawn  # noqa: F401
from seisdecon.qc.plots import geometry
from support import make_cube, values

LINE = {"shots": 14, "channels": 16, "samples": 250}


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(**LINE).persist()


@pytest.fixture(scope="module")
def designed(line):
    return sd.design_surface_consistent(line, 0.02)


def heights(ax):
    return np.array([bar.get_height() for bar in ax.patches])


def test_spectra_are_in_decibels_against_hertz():
    pair = np.zeros((3, 200))
    pair[:, 20:22] = 1  # its spectrum is 2·cos(π·f·dt)
    loud = make_cube(pair)
    ax = sd.plot.spectra(loud, make_cube(pair / 10), shared=True, smooth=0)
    (hertz, first), (_, second) = (ax.lines[i].get_data() for i in (1, 3))
    assert first[:-1] == pytest.approx(
        20 * np.log10(np.cos(np.pi * np.asarray(hertz[:-1]) * 0.004)), abs=0.01
    )
    assert (first - second)[:-1] == pytest.approx(20, abs=0.01)
    assert [text.get_text() for text in ax.get_legend().texts] == ["before", "after"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Frequency (Hz)", "Amplitude (dB)")
    measured = sd.plot.spectra(sd.spectrum(loud, smooth=0))
    assert np.array_equal(measured.lines[1].get_ydata(), first)


def test_autocorrelations_show_a_reverberation_at_its_period():
    water = sd.synthetic_survey(
        **LINE, ringing=0, scatter=3, reverberation={"period": 0.08, "reflection": 0.7}
    )
    for per, count in (("trace", 16), ("shot", 14), ("receiver", 29)):
        ax = sd.plot.autocorrelation(water, 0.2, per=per)
        assert drawn(ax).shape == (count, 51)
        assert drawn(ax).mean(axis=0).argmin() == 20
        assert ax.get_ylim() == pytest.approx((202, -2))
    lag, curve = sd.plot.autocorrelation(water, 0.2, per="survey").lines[0].get_data()
    assert lag[np.argmin(curve)] == pytest.approx(80)


@pytest.mark.parametrize("method", ["semblance", "rejection"])
def test_a_velocity_panel_shows_the_known_velocity(method):
    survey = sd.synthetic_survey(shots=3, channels=40, samples=250, gradient=0)
    ax = sd.plot.velocity(sd.velocity_scan(survey, np.arange(1500, 2600, 25), method=method), shot=2)
    assert np.median(ax.lines[0].get_xdata()) == pytest.approx(2000, rel=0.02)
    assert ax.yaxis_inverted()
    assert ax.get_title() == "Shot 2"


def test_picked_velocities_are_drawn_at_the_nearest_point():
    survey = sd.synthetic_survey(shots=30, channels=30, samples=250, gradient=0, ringing=0)
    found = sd.pick_velocities(survey, [1500, 2600], cmp=[35, 45, 55])
    ax = sd.plot.velocity(found, cmp=53)
    for line in ax.lines:  # the picks, and their interval velocities
        assert np.median(line.get_xdata()) == pytest.approx(2000, rel=0.02)
    assert (len(ax.lines), ax.get_title()) == (2, "CMP 55")
    assert sd.plot.velocity(found).get_title() == "CMP 45"
    with pytest.raises(sd.InputError, match="not placed by shot, but by cmp"):
        sd.plot.velocity(found, shot=3)


def test_filters_by_station_and_their_response(designed):
    taps = designed["receiver_filter"].values
    ax = sd.plot.filters(designed, "receiver")
    assert np.allclose(drawn(ax), taps, atol=1e-6)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Receiver", "Lag (ms)")
    response = drawn(sd.plot.filters(designed, "receiver", domain="frequency"))
    assert response[:, 0] == pytest.approx(20 * np.log10(abs(taps.sum(axis=1))), abs=1e-3)
    with pytest.raises(sd.InputError, match="Did you mean 'receiver'"):
        sd.plot.filters(designed, "receivers")


def test_filters_of_traces_of_gates_and_of_the_survey(line):
    gated = sd.design_predictive(line, 0.02, windows=[[0, 0.5], [0.4, 0.9]])
    assert np.allclose(
        drawn(sd.plot.filters(gated, gate=1, shot=4)), gated["filter"].sel(shot=4)[:, 1], atol=1e-6
    )
    lone = sd.design_predictive(line, 0.02, per="survey")
    assert np.allclose(sd.plot.filters(lone).lines[0].get_ydata(), lone["filter"], atol=1e-6)
    with pytest.raises(sd.InputError, match="expected filters"):
        sd.plot.filters(line)
    with pytest.raises(sd.InputError, match="only iterative designs"):
        sd.plot.convergence(lone)


def test_convergence_keeps_the_later_passes_in_view(line, designed):
    other = sd.design_surface_consistent(line, 0.02, solver="alternating")
    ax = sd.plot.convergence(other, ax=sd.plot.convergence(designed))
    low, high = ax.get_ylim()
    for curve, result in zip(ax.lines, (designed, other), strict=True):
        assert np.array_equal(curve.get_ydata(), result["objective"])
        assert low < result["objective"][1:].min() and result["objective"][1:].max() < high
    assert [text.get_text() for text in ax.get_legend().texts] == ["gauss_newton", "alternating"]


def test_station_gains_are_a_profile_on_a_line_and_a_map_in_3d():
    gains = sd.design_surface_consistent_gain(sd.synthetic_survey(**LINE, gains=0.5))
    assert heights(sd.plot.stations(gains)) == pytest.approx(20 * np.log10(gains["receiver_gain"].values))
    areal = sd.synthetic_survey(shots=24, channels=24, samples=60, receiver_lines=3, shot_lines=3, gains=0.5)
    gains = sd.design_surface_consistent_gain(areal)
    (points,) = sd.plot.stations(gains, "shot_gain", survey=areal).collections
    assert np.allclose(points.get_offsets().T, [areal["source_x"][:, 0], areal["source_y"][:, 0]])
    assert np.allclose(points.get_array(), 20 * np.log10(gains["shot_gain"].values))


def test_statics_and_their_picks_are_in_milliseconds():
    survey = sd.synthetic_survey(**LINE, statics=0.003, variation=0)
    statics = sd.design_residual_statics(sd.nmo(survey, [[0, 2000], [2, 3000]]), iterations=1)
    assert heights(sd.plot.stations(statics, "shot_static")) == pytest.approx(
        1000 * statics["shot_static"].values
    )
    shifts, quality = sd.plot.picks(statics)
    assert np.allclose(drawn(shifts).T, 1000 * statics["pick"], equal_nan=True)
    assert np.allclose(drawn(quality).T, statics["correlation"], equal_nan=True)
    by_receiver = drawn(sd.plot.picks(statics, survey)[0]).T
    assert np.allclose(by_receiver[5, 5:21], 1000 * statics["pick"][5], equal_nan=True)


def test_fold_and_the_stacking_chart_read_no_samples(line):
    survey, reads = counting(sd.kill(line, shot=3, channel=2).chunk(shot=4))
    counts = np.bincount(line["cmp"].values[survey["live"].values])[1:]
    assert np.array_equal(heights(sd.plot.fold(survey)), counts)
    assert np.array_equal(heights(sd.plot.fold(sd.stack(survey))), counts)
    ax = sd.plot.chart(survey)
    wanted = np.full((14, 29), np.nan)
    np.put_along_axis(wanted, line["receiver"].values - 1, line["offset"].values, axis=1)
    wanted[2, 3] = np.nan
    assert np.array_equal(drawn(ax).T, wanted, equal_nan=True)
    assert np.argwhere(~ax.images[1].get_array().mask).tolist() == [[2, 3]]
    assert reads == []


def test_a_chart_of_many_stations_averages_neighbours(line, designed, monkeypatch):
    monkeypatch.setattr(geometry, "MAX_CELLS", 7)
    cells = drawn(sd.plot.chart(line, designed["residual"])).T
    assert cells.shape == (7, 6)
    first = (line["shot"] <= 2) & (line["receiver"] <= 5)
    assert cells[0, 0] == pytest.approx(designed["residual"].values[first.values].mean())


def test_a_survey_without_geometry_is_told_how_to_get_it():
    with pytest.raises(sd.InputError, match="'geometry' takes a table"):
        sd.plot.chart(make_cube(np.ones((2, 3, 9))))


def test_a_panel_shows_the_stage_at_each_value(line):
    band = [{"bandpass": {"corners": [5, 10, 60, 80]}}]
    axes = sd.plot.panel(
        line, sd.predictive_decon, length=0.04, gap=[0.004, 0.02], window=[0.1, 0.9], shot=2, then=band
    )
    assert [ax.get_title() for ax in axes[0]] == ["Input", "gap 4 ms", "gap 20 ms"]
    wanted = sd.bandpass(sd.predictive_decon(line, 0.04, gap=0.02, window=[0.1, 0.9]), [5, 10, 60, 80])
    assert np.allclose(drawn(axes[0, 2]), values(wanted.sel(shot=2)), atol=1e-5)


def test_a_panel_varies_any_one_parameter(line):
    axes = sd.plot.panel(line, length=0.04, window=[[0, 0.5], [0.4, 0.9]], time=[0.2, 0.6])
    assert axes.shape == (3, 3)
    assert not np.allclose(drawn(axes[0, 1]), drawn(axes[0, 2]))
    with pytest.raises(sd.InputError, match="one parameter at a time"):
        sd.plot.panel(line, length=[0.04, 0.08], gap=[0.004, 0.02])
    with pytest.raises(sd.InputError, match="Did you mean 'length'"):
        sd.plot.panel(line, lenght=[0.04, 0.08])

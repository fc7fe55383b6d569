"""Gathers and sections: what is drawn, and what is read to draw it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import seisdecon as sd
from pictured import close_figures, counting, drawn  # noqa: F401
from support import make_cube, values


@pytest.fixture(scope="module")
def line():
    return sd.synthetic_survey(shots=9, channels=12, samples=120).compute()


def test_a_gather_follows_the_habits_of_the_field(line):
    ax = sd.plot.gather(line, shot=3, clip=90)
    wanted = values(line.sel(shot=3))
    assert np.array_equal(drawn(ax), wanted)
    level = np.percentile(abs(wanted), 90)
    assert ax.images[0].get_clim() == pytest.approx((-level, level))
    assert ax.get_ylim() == pytest.approx((0.478, -0.002))
    assert ax.get_xlim() == pytest.approx((37.5, 337.5))
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("Offset (m)", "Time (s)", "Shot 3")
    assert ax.images[0].to_rgba(level)[:3] == (0, 0, 0)


@pytest.mark.parametrize("plot", ["gather", "compare", "autocorrelation", "spectra", "filters", "panel"])
def test_one_gather_of_a_large_survey_reads_only_its_own_block(plot):
    survey, reads = counting(sd.synthetic_survey(shots=8_000, channels=240, samples=500))
    assert survey["amplitude"].nbytes > 3e9
    after = sd.predictive_decon(sd.gain(survey), 0.04)
    arguments, keywords = {
        "compare": ((survey, after), {}),
        "spectra": ((survey, after), {}),
        "filters": ((sd.design_predictive(survey, 0.04),), {}),
        "panel": ((survey,), {"length": [0.02, 0.04]}),
    }.get(plot, ((after,), {}))
    getattr(sd.plot, plot)(*arguments, shot=5_000, **keywords)
    assert reads == [4_999 // survey.chunks["shot"][0]]


def test_one_gather_of_a_file_reads_only_its_own_bytes(tmp_path):
    path = tmp_path / "line.sgy"
    sd.save(sd.synthetic_survey(shots=60, channels=100, samples=1000), path)
    survey = sd.open_survey(path)
    first, wanted = survey.chunks["shot"][0], values(survey.sel(shot=2))
    with open(path, "r+b") as file:
        file.truncate(3600 + first * 100 * 4240)
    assert np.array_equal(drawn(sd.plot.gather(survey, shot=2)), wanted)
    with pytest.raises((sd.InputError, OSError)):
        sd.plot.gather(survey, shot=first + 1)


def test_a_receiver_gather_reads_only_the_blocks_that_hold_it():
    survey, reads = counting(sd.synthetic_survey(shots=200, channels=12, samples=50).chunk(shot=10))
    assert len(drawn(sd.plot.gather(survey, receiver=105))) == 12
    assert sorted(reads) == [9, 10]  # it recorded shots 94 to 105


def test_a_shared_design_runs_once_for_a_comparison():
    survey, reads = counting(sd.synthetic_survey(shots=12, channels=12, samples=100).chunk(shot=3))
    sd.plot.compare(survey, sd.predictive_decon(survey, 0.04, per="receiver"), shot=1)
    assert sorted(reads) == [0, 0, 1, 2, 3]


@given(st.sampled_from(["shot", "channel", "receiver", "cmp", "offset"]), st.data())
def test_any_label_picks_its_own_traces_whatever_the_chunks(line, name, data):
    labels = line[name].broadcast_like(line["live"]).transpose("shot", "channel").values
    value = data.draw(st.sampled_from(np.unique(labels).tolist()))
    chunked = line.chunk(shot=data.draw(st.integers(1, 9)), channel=data.draw(st.sampled_from([5, 12])))
    wanted = values(line)[labels == value]
    if name == "cmp":
        wanted = wanted[np.argsort(line["offset"].values[labels == value])]
    ax = sd.plot.gather(chunked, ax=Figure().subplots(), **{name: value})
    assert np.array_equal(drawn(ax), wanted)


def test_lists_slices_and_times(line):
    ax = sd.plot.gather(line, shot=[2, 7], time=[0.1, 0.2])
    assert np.array_equal(drawn(ax), values(line.sel(shot=[2, 7], time=slice(0.1, 0.2))).reshape(24, -1))
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "7"]
    stack = sd.stack(line)
    ax = sd.plot.gather(stack, cmp=slice(5, 20))
    assert np.array_equal(drawn(ax), values(stack.sel(cmp=slice(5, 20))))
    assert (ax.get_xlabel(), ax.get_xlim()) == ("CMP", (4.5, 20.5))


def test_padding_is_left_out_and_dead_traces_are_blank(line):
    gathers = sd.sort(sd.kill(line, shot=2), "cmp")
    samples = drawn(sd.plot.gather(gathers, cmp=5))
    assert np.isnan(samples).all(axis=1).tolist() == [False, True, False]


def test_damaged_and_huge_samples_do_not_spoil_the_scale():
    samples = np.full((4, 50), 3e30)
    samples[1, 7], samples[2, 9] = np.nan, np.inf
    assert sd.plot.gather(make_cube(samples)).images[0].get_clim()[1] == pytest.approx(3e30)
    assert np.nanmax(drawn(sd.plot.gather(make_cube(samples), scale="trace"))) < 1.02
    assert sd.plot.gather(make_cube(np.zeros((3, 9)))).images[0].get_clim() == (-1, 1)


def test_a_very_wide_section_is_thinned_and_says_so():
    ax = sd.plot.gather(make_cube(np.arange(10_000)[:, None] * np.ones(4)))
    assert np.array_equal(drawn(ax)[:, 0], np.arange(0, 10_000, 3))
    assert "1 trace in 3" in ax.get_title()


def test_wiggles_fill_peaks_up_to_their_zero_crossings():
    ax = sd.plot.gather(make_cube([[-1, 1, -3], [0, 0, 0]], dt=1.0), kind="wiggle", scale=2)
    peaks, lines = ax.collections
    assert lines.get_segments()[0].tolist() == [[0.5, 0], [1.5, 1], [-0.5, 2]]
    assert peaks.get_paths()[0].vertices[2:5].tolist() == [[1, 0.5], [1.5, 1], [1, 1.25]]


def test_compare_scales_each_side_unless_asked_to_share(line):
    after = line.assign(amplitude=line["amplitude"] / 10)
    one, two, change = sd.plot.compare(line, after)
    assert one.images[0].norm.vmax == pytest.approx(10 * two.images[0].norm.vmax)
    assert "×10" in two.get_title()
    assert np.allclose(drawn(change), 0.9 * drawn(one), atol=1e-5)
    assert len({ax.images[0].norm.vmax for ax in sd.plot.compare(line, after, scale="shared")}) == 1


def test_compare_finds_the_same_gather_in_a_selection(line):
    one, two = sd.plot.compare(line, sd.select(line, shot=[7, 8, 9]), difference=False)
    assert np.array_equal(drawn(one), drawn(two))
    with pytest.raises(sd.InputError, match="no difference"):
        sd.plot.compare(line, sd.select(line, time=[0, 0.2]))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"shot": 99}, "no trace has shot 99. The survey has shot 1 to 9"),
        ({"recever": 3}, "Did you mean 'receiver'"),
        ({"shot": "five"}, "must be a number"),
        ({"kind": "density"}, "'image' or 'wiggle'"),
        ({"clip": 0}, "percentile"),
        ({"scale": "global"}, "'shared'"),
        ({"time": [500, 900]}, "not milliseconds"),
    ],
)
def test_a_wrong_choice_is_explained(line, keywords, message):
    with pytest.raises(sd.InputError, match=message):
        sd.plot.gather(line, **keywords)

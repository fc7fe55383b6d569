"""Plots of 3-D surveys, of surveys whose labels are lazy, and of traces with delays of their own."""

import pickle
from itertools import pairwise

import dask
import numpy as np
import pytest

import seisdecon as sd
from pictured import close_figures, counting, drawn  # noqa: F401
from seisdecon.qc import picking, shares
from seisdecon.qc.plots import maps
from seisdecon_stages import limits
from support import make_cube, values

AREA = {"layout": "orthogonal", "shots": 24, "shot_lines": 3, "channels": 24, "receiver_lines": 3}
AREA |= {"samples": 60, "azimuth": 33, "relief": 0.02}
GRID = ["inline", "crossline"]


@pytest.fixture(scope="module")
def shots():
    return sd.kill(sd.synthetic_survey(**AREA), labels={"cmp": 100}).compute()


@pytest.fixture(scope="module")
def cube(shots):
    return sd.stack(shots, by=GRID).compute()


@pytest.fixture(scope="module", params=["cube", "turned", "cmp"])
def stack(request, shots, cube):
    turned = cube.transpose("crossline", "inline", "time")
    return {"cube": cube, "turned": turned}.get(request.param) or sd.stack(shots).compute()


def blanked(cube):
    return cube["amplitude"].where(cube["live"])


def test_any_stack_shows_its_inlines_and_crosslines(stack, cube):
    for name, across in (GRID, GRID[::-1]):
        ax = sd.plot.gather(stack, **{name: 9})
        assert np.array_equal(drawn(ax), cube["amplitude"].sel({name: 9}))
        assert (ax.get_xlabel(), ax.get_title()) == (across.title(), f"{name.title()} 9")
        assert ax.get_xlim() == (0.5, cube.sizes[across] + 0.5)


def test_a_stack_by_cmp_shows_its_middle_inline(shots, cube):
    before, after, change = sd.plot.compare(cube, sd.stack(shots))
    assert after.get_title() == "After: inline 11"
    assert np.array_equal(drawn(before), cube["amplitude"].sel(inline=11)) and not drawn(change).any()


def test_a_time_slice_has_each_sample_at_its_bin(stack, cube):
    ax = sd.plot.time_slice(stack, 0.101)
    assert np.array_equal(drawn(ax).T, blanked(cube).sel(time=0.1), equal_nan=True)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == (
        "Crossline",
        "Inline",
        "Time slice at 0.1 s",
    )
    assert ax.get_ylim() == (0.5, 20.5)
    part = {"inline": slice(3, 9), "crossline": slice(2, 12)}
    wanted = blanked(cube).sel(time=0.1, **part)
    assert np.array_equal(drawn(sd.plot.time_slice(stack, 0.1, **part)).T, wanted, equal_nan=True)


def test_a_fold_map_has_each_bin_at_its_coordinates(shots, stack, cube):
    for survey in (shots, stack):
        ax = sd.plot.fold(survey)
        assert np.array_equal(np.nan_to_num(drawn(ax).T), cube["fold"])
        centre = cube.sel(inline=20, crossline=3)
        place = (ax.images[0].get_transform() - ax.transData).transform((3, 20))
        assert place == pytest.approx([centre["cmp_x"].item(), centre["cmp_y"].item()], abs=0.01, rel=0)
        assert ax.get_xlim()[0] < cube["cmp_x"].min() < cube["cmp_x"].max() < ax.get_xlim()[1]
    assert sd.plot.fold(shots, on="grid").get_xlabel() == "Crossline"


@pytest.mark.parametrize("plot", ["fold", "time_slice"])
def test_long_numbers_are_written_in_full_and_do_not_touch(cube, plot):
    ax = getattr(sd.plot, plot)(cube.assign_coords(crossline=cube["crossline"] + 120_000))
    ax.figure.set_size_inches(4, 3.5)
    ax.figure.canvas.draw()
    labels = ax.get_xticklabels()
    assert all(len(label.get_text()) == 6 for label in labels) and not ax.xaxis.get_offset_text().get_text()
    assert all(a.get_window_extent().x1 < b.get_window_extent().x0 for a, b in pairwise(labels))


def test_a_large_grid_is_thinned_and_says_so(cube, monkeypatch):
    monkeypatch.setattr(maps, "MAX_SIDE", 8)
    ax = sd.plot.time_slice(cube.assign_coords(inline=10 * cube["inline"]), 0.1)
    assert np.array_equal(drawn(ax).T, blanked(cube).sel(time=0.1)[::3, ::3], equal_nan=True)
    assert ax.get_title().endswith("(in steps of 30 by 3)")


def test_what_has_no_time_slice_is_told_why(shots, cube):
    listed = shots.stack(trace=["shot", "channel"]).transpose("trace", "time")
    for survey in (shots, listed, sd.stack(sd.synthetic_survey(shots=3))):
        with pytest.raises(sd.InputError, match="Stack 3-D gathers first"):
            sd.plot.time_slice(survey)
    with pytest.raises(sd.InputError, match="outside the record"):
        sd.plot.time_slice(cube, 100)
    with pytest.raises(sd.InputError, match="The survey has inline 1 to 20"):
        sd.plot.time_slice(cube, inline=slice(50, 60))


def test_a_line_with_grid_numbers_stays_a_line():
    line = sd.synthetic_survey(shots=6, channels=6, samples=40)
    line = line.assign_coords(inline=line["cmp"], crossline=line["cmp"])
    assert not sd.plot.fold(line).images
    assert len(drawn(sd.plot.gather(sd.stack(line)))) == 16


@pytest.mark.parametrize("layout", ["orthogonal", "streamers"])
def test_a_shot_is_drawn_line_by_line(layout):
    survey = sd.kill(sd.synthetic_survey(**AREA | {"layout": layout}), channel=9)
    ax = sd.plot.gather(survey, shot=12)
    assert [line.get_xdata()[0] for line in ax.lines] == [8.5, 16.5]
    assert (ax.get_xticks().tolist(), ax.get_xlabel()) == ([1, 9, 17], "Channel, in 3 lines")
    assert not sd.plot.gather(sd.synthetic_survey(shots=2, spread="split")).lines


def test_the_gathers_of_an_inline_are_in_order_of_crossline_and_offset(shots):
    inside = (shots["inline"] == 12).values
    order = np.lexsort((shots["offset"].values[inside], shots["crossline"].values[inside]))
    ax = sd.plot.gather(shots, inline=12)
    assert np.array_equal(drawn(ax), values(shots)[inside][order]) and ax.get_xlabel() == "Crossline"


def test_a_channel_is_the_one_in_the_file():
    survey = make_cube(np.arange(6).reshape(2, 3, 1) * np.ones(4), record_channel=[[5, 6, 7], [6, 7, 8]])
    assert drawn(sd.plot.gather(survey, channel=6))[:, 0].tolist() == [1, 3]


def test_traces_with_their_own_delays_are_drawn_at_true_time():
    samples = np.zeros((3, 50))
    samples[[0, 1, 2], [40, 15, 5]] = 1
    survey = make_cube(samples, delay=[1.0, 1.1, 1.14])
    for time, ends in ((None, (1.338, 0.998)), ([1.12, 1.2], (1.202, 1.118))):
        ax = sd.plot.gather(survey, time=time)
        assert ax.get_ylim() == pytest.approx(ends)
        assert ends[1] + 0.002 + 0.004 * np.nanargmax(drawn(ax), axis=1) == pytest.approx(1.16)
    assert np.isnan(drawn(ax)[2]).sum() == 5
    assert sd.plot.panel(survey, "gain", tpow=[1, 2], time=[1.12, 1.2])[0, 1].get_ylim() == pytest.approx(
        ends
    )
    with pytest.raises(sd.InputError, match="no difference"):
        sd.plot.compare(survey, survey.assign_coords(delay=survey["delay"] + 0.1))


def test_a_time_slice_is_at_true_time(cube):
    late = cube.assign_coords(delay=0.004 * (cube["inline"] + 0 * cube["crossline"]))
    wanted = [blanked(cube).values[row, :, 49 - row] for row in range(20)]
    assert np.array_equal(drawn(sd.plot.time_slice(late, 0.2)).T, wanted, equal_nan=True)


@pytest.fixture
def large(monkeypatch):
    """A survey of 40 blocks with lazy labels, its reads, and the bytes that each computation hands back."""
    monkeypatch.setattr(limits, "IN_MEMORY_LABELS", 0)
    monkeypatch.setattr(limits, "BLOCK_BYTES", 40 * 240 * 8 * 4)
    monkeypatch.setattr(shares, "MAX_BLOCKS", 4)
    monkeypatch.setattr(shares, "MEASURED_TRACES", 500)
    monkeypatch.setattr(picking, "MAX_TRACES", 300)
    monkeypatch.setattr("seisdecon.qc.plots.geometry.MAX_CELLS", 20)
    monkeypatch.setattr(maps, "MAX_SIDE", 20)
    model = AREA | {"shots": 1_600, "shot_lines": 20, "channels": 240, "receiver_lines": 6, "samples": 8}
    sizes = []

    def measuring(graph, keys, **options):
        result = dask.get(graph, keys)
        sizes.append(len(pickle.dumps(result)))
        return result

    with dask.config.set(scheduler=measuring):
        yield *counting(sd.synthetic_survey(**model | {"layers": 1})), sizes


@pytest.mark.parametrize("listed", [False, True], ids=["shots", "list"])
def test_lazy_labels_never_come_whole_and_few_blocks_are_read(large, listed):
    survey, reads, sizes = large
    if listed:
        flat = {n: ("trace", v.data.ravel()) for n, v in survey.coords.items() if v.ndim == 2}
        samples = (("trace", "time"), survey["amplitude"].data.reshape(-1, 8))
        survey = survey.drop_dims(["shot", "channel"]).assign(amplitude=samples).assign_coords(flat)
    for plot, keywords, most, words in [
        ("gather", {}, 4, "middle 10%" if listed else "Shot 801"),
        ("gather", {"offset": slice(0, 1e4)}, 4, "the middle 10%, 1 trace in 130"),
        ("spectra", {}, 16, "from 0.1"),
        ("autocorrelation", {"per": "survey"}, 16, "from 0.1"),
        ("fold", {}, 0, "in steps of"),
        ("chart", {"y": "source"}, 0, ""),
    ]:
        reads.clear()
        assert words in getattr(sd.plot, plot)(survey, **keywords).get_title()
        assert len(reads) <= most
    assert max(sizes) < 384_000 / 2


def test_lazy_labels_find_a_whole_gather_and_a_bounded_slice(large, monkeypatch):
    monkeypatch.setattr(shares, "MAX_BLOCKS", 8)
    survey, reads, _ = large
    ax = sd.plot.gather(survey, inline=80, crossline=90)
    assert len(drawn(ax)) == 5 * 3 and len(reads) <= 6 and ax.get_title() == "Inline 80, crossline 90"
    truth, reads = counting(sd.synthetic_answers(**survey.attrs["history"][0]["parameters"]).chunk(inline=5))
    slice_ = drawn(sd.plot.time_slice(truth, 0.012)).T
    assert len(reads) == 8
    assert np.array_equal(slice_, truth["amplitude"][::22, ::10, 3])

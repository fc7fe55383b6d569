"""The words that count traces, in gathers and in stacks."""

import numpy as np
import pytest
import segyio
import xarray as xr
from numpy.testing import assert_array_equal

import seisdecon as sd
from seisdecon_stages import limits
from tracefiles import line, noise, opened, put, segy

pytestmark = pytest.mark.filterwarnings("error::seisdecon.InputWarning")

COUNT = np.arange(24)
LINE = line(6, 4) | {"tracl": COUNT + 501, "tracr": COUNT + 1, (25, "i"): COUNT % 4 + 1}
STATED = {(3213, "h"): 4, (3227, "h"): 4, "sorting": 5, (3261, "i"): 4, (3293, "i"): 4, "major": 2}


def places(keys):
    return np.array([np.count_nonzero(keys[: i + 1] == key) for i, key in enumerate(keys)])


@pytest.mark.parametrize("block", [200, 10**6])
@pytest.mark.parametrize(
    ("change", "key", "sorting", "widest", "reordered"),
    [
        (lambda s: sd.sort(s, "cmp"), "cdp", 2, 2, True),
        (lambda s: sd.sort(s, "receiver"), "gx", 6, 4, True),
        (lambda s: sd.sort(s, "offset"), "offset", 7, 6, True),
        (lambda s: s.transpose("channel", ...), "tracf", 0, 6, True),
        (lambda s: s.isel(shot=[4, 0]), "fldr", 1, 4, True),
        (lambda s: xr.concat([s.isel(shot=[3, 4]), s.isel(shot=[1])], "shot"), "fldr", 1, 4, True),
        (lambda s: s.isel(channel=[1, 3]), "fldr", 5, 2, False),
        (lambda s: s.isel(shot=slice(2)), "fldr", 5, 4, False),
        (lambda s: sd.select(s, cmp={"min": 6}), "fldr", 5, 4, False),
        (lambda s: s.sel(shot=13), "fldr", 1, 4, False),
        (lambda s: sd.sort(s, "cmp").sel(cmp=5), "cdp", 2, 2, False),
    ],
)
def test_counts_follow_the_gathers(
    survey_of, export, monkeypatch, block, change, key, sorting, widest, reordered
):
    monkeypatch.setattr(limits, "BLOCK_BYTES", block)
    monkeypatch.setattr(limits, "MAX_BLOCK_BYTES", block)
    out = export(change(survey_of(LINE, form={"binary": STATED})))
    assert [out.binary(byte) for byte in (3213, 3215, 3227, 3229)] == [widest, 0, widest, sorting]
    assert [out.binary(byte, 4) for byte in (3261, 3265, 3293)] == [widest, 0, widest]
    count = np.arange(len(out.samples)) + 1
    assert_array_equal(out["tracr"], count)
    if reordered or key == "fldr":
        assert_array_equal(out["tracl"], count if reordered else 456 + 4 * out["fldr"] + out["tracf"])
    assert_array_equal(out["cdpt"], places(out[key]))


def test_a_stage_that_moves_no_trace_leaves_the_stated_counts(survey_of, export):
    survey = survey_of(LINE, form={"binary": STATED | {(3227, "h"): 2}})
    for out in (export(sd.gain(survey)), export(survey - sd.gain(survey))):
        assert [out.binary(byte) for byte in (3213, 3227, 3229)] == [4, 2, 5]
        assert_array_equal(out["tracl"], LINE["tracl"])


def test_auxiliary_traces_are_counted_apart(survey_of, export):
    words = LINE | {"trid": np.tile([6, 2, 1, 1], 6)}
    survey = survey_of(words, form={"binary": {(3213, "h"): 3, (3215, "h"): 1}})
    for part, counts in (
        ({"shot": [0, 1]}, [3, 1]),
        ({"channel": [0, 2]}, [1, 1]),
        ({"channel": [1, 2]}, [2, 0]),
    ):
        out = export(survey.isel(part))
        assert [out.binary(3213), out.binary(3215)] == counts


def test_several_files_are_numbered_as_one(tmp_path, export):
    files = [put(tmp_path, segy(noise(4), line(1, 4) | {"fldr": n}), f"shot{n}") for n in (1, 2, 3)]
    out = export(opened(files))
    assert_array_equal(out["tracl"], np.arange(12) + 1)
    assert_array_equal(out["tracr"], np.arange(12) + 1)


def test_words_that_hold_labels_are_not_renumbered(survey_of, export):
    survey = survey_of(LINE | {"tracr": LINE["fldr"] + 100}, headers={"shot": "tracr", "channel": "cdpt"})
    out = export(sd.sort(survey, "cmp"))
    assert_array_equal(out["tracr"], out["fldr"] + 100)
    assert_array_equal(out["cdpt"], out["tracf"])


def test_a_place_in_a_gather_is_no_fold(survey_of, export):
    out = export(sd.sort(survey_of(LINE | {(33, "h"): 1}), "cmp").isel(fold=1))
    assert set(out["nhs"]) == {1}
    assert out.binary(3229) == 3


def stack_of(survey, **labels):
    """A stack as the stage makes one. The first label gives its dimensions."""
    dims, values = next(item for item in labels.values() if isinstance(item, tuple))
    samples = noise(np.size(values)).reshape(*np.shape(values), 20)
    coords = labels | {"time": survey.time}
    return xr.Dataset({"amplitude": ((*dims, "time"), samples)}, coords, sd.gain(survey).attrs)


@pytest.mark.parametrize("kind", ["segy", "su"])
def test_a_cube_with_empty_bins_opens_with_segyios_defaults(survey_of, export, kind):
    grid, live = ("inline", "crossline"), np.array([[True, False, True], [False, True, True]])
    x, y = (np.where(live, axis, np.nan) for axis in np.meshgrid([500.5, 513, 525.5], [6e6, 6e6 + 25]))
    labels = {"fold": (grid, 3 * live), "live": (grid, live), "offset": (grid, np.zeros((2, 3)))}
    labels |= {
        f"{at}_{axis}": (grid, v) for at in ("source", "receiver", "cmp") for axis, v in (("x", x), ("y", y))
    }
    labels |= {
        "cmp": (grid, np.where(live, [[1, 2, 3], [4, 5, 6]], -1)),
        "inline": [10, 11],
        "crossline": [5, 7, 9],
    }
    stack = stack_of(survey_of(LINE, kind, {"binary": STATED} if kind == "segy" else None), **labels)
    out = export(stack)
    with segyio.open(out.path) as file:
        assert (list(file.ilines), list(file.xlines)) == ([10, 11], [5, 7, 9])
        assert_array_equal(segyio.tools.cube(file), stack.amplitude)
    assert [out.binary(byte) for byte in (3213, 3215, 3227, 3229)] == [1, 0, 1, 4]
    assert out["trid"].tolist() == [1, 2, 1, 2, 1, 1]
    assert out["nhs"].tolist() == [3, 0, 3, 0, 3, 3]
    assert out["cdp"].tolist() == [1, 0, 3, 0, 5, 6]
    assert set(out["cdpt"]) == set(out["counit"]) == {1}
    for name, axis in (("sx", x), ("gx", x), ("cdpx", x), ("cdpy", y)):
        assert_array_equal(out.scaled(name, "scalco"), np.nan_to_num(axis).ravel())


@pytest.mark.parametrize(
    ("key", "name"), [("shot", "fldr"), ("source", "ep"), ("receiver", "cdp"), ("offset", "offset")]
)
def test_any_stack_has_its_key_and_says_that_it_is_one(survey_of, export, key, name):
    out = export(stack_of(survey_of(LINE), fold=((key,), [4, 5, 6]), **{key: [20, 40, 60]}))
    assert out[name].tolist() == [20, 40, 60]
    assert out["nhs"].tolist() == [4, 5, 6]
    assert out.binary(3229) == 4
    assert not out["cdpx"].any()


def test_a_stack_of_shots_has_the_files_record_numbers_unless_they_are_reassigned(survey_of, export):
    survey = survey_of(LINE | {"fldr": COUNT // 4 % 3 + 1})
    labels = {"fold": (("shot",), [4] * 6), "record": (("shot",), [1, 2, 3] * 2)}
    assert export(stack_of(survey, **labels, shot=survey.shot.values))["fldr"].tolist() == [1, 2, 3] * 2
    assert export(stack_of(survey, **labels, shot=COUNT[5:11]))["fldr"].tolist() == [5, 6, 7, 8, 9, 10]


def test_padding_alone_is_refused(survey_of, export):
    with pytest.raises(sd.InputError, match="all padding"):
        export(sd.sort(survey_of(LINE), "cmp").isel(cmp=[0], fold=[1]))


def test_the_padding_that_xarray_adds_is_not_written(survey_of, export):
    out = export(survey_of(LINE).reindex(shot=[12, 99, 11]))
    assert out["fldr"].tolist() == [12] * 4 + [11] * 4
    assert out["sx"].tolist() == [1020] * 4 + [1000] * 4

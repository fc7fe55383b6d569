"""What `describe` finds in the samples: zeroed stretches, clipping and duplicated shots."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter

import seisdecon as sd
from seisdecon_stages import limits
from support import make_cube
from tracefiles import line, put, segy

TIME = 0.004 * np.arange(400)
WHITE = np.random.default_rng(0).normal(size=(6, 8, 400))
RINGING = lfilter([1], [1, -1.6, 0.9], WHITE)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    """Each shot lies in several."""
    monkeypatch.setattr(limits, "BLOCK_BYTES", 5000)
    monkeypatch.setattr(limits, "MAX_BLOCK_BYTES", 5000)


def facts(data):
    return sd.describe(make_cube(data, trace_index=np.arange(48).reshape(6, 8)))


def counts(found):
    return [found[key] for key in ("zeroed", "clipped", "duplicated_shots")]


_SHIFTED = TIME[:, None, None, None] - np.arange(48).reshape(6, 8, 1) * 0.004 - [0.2, 0.6, 1.0]
_PHASE = np.moveaxis((np.pi * 25 * _SHIFTED) ** 2, 0, 2)
SOUND = {
    "white": WHITE,
    "ringing": RINGING,
    "small integers": np.rint(lfilter([0.05], [1, -0.99], WHITE) * 3),
    "integers": np.rint(30 * RINGING),
    "mutes": RINGING * (TIME > 0.3) * (TIME < 1.2),
    "spikes": np.sign(WHITE) * (abs(WHITE) > 2.2),
    "noiseless wavelets": ((1 - 2 * _PHASE) * np.exp(-_PHASE)).sum(axis=-1),
    "hum": np.sin(2 * np.pi * 25 * TIME + WHITE[..., :1]),
    "steps": np.repeat(np.rint(WHITE[..., :8]), 50, axis=-1),
    "constant": WHITE[..., :1] + 0 * TIME,
    "a channel that is always dead": RINGING * (np.arange(8) > 0)[:, None],
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_data_has_no_flaw(name):
    found = facts(SOUND[name])
    assert (counts(found), found["warnings"]) == ([0, 0, 0], [])


@pytest.mark.parametrize(
    "data", [WHITE, RINGING, np.rint(30 * RINGING)], ids=["white", "ringing", "integers"]
)
def test_zeroed_stretches(data):
    data = data.copy()
    data[1, 2, 100:228], data[4, 7, 300:320] = 0, 0
    found = facts(data)
    assert counts(found) == [2, 0, 0]
    assert "trace 11, 40 of the input" in found["warnings"][0]


def test_zeroed_traces_in_one_shot():
    data = RINGING.copy()
    data[2], data[4, 2:7] = 0, 0
    assert facts(data)["warnings"] == [
        "Shot 3, 5 has a zeroed stretch: 13 live traces there are all zero, far more than in other shots."
    ]


@pytest.mark.parametrize("data", [WHITE, RINGING / RINGING.std()], ids=["white", "ringing"])
@pytest.mark.parametrize("clip", [lambda x: x.clip(-1.5, 1.5), lambda x: np.rint(80 * x).clip(-128, 127)])
def test_clipping_throughout_gets_a_warning(data, clip):
    found = facts(clip(data))
    assert counts(found) == [0, 48, 0]
    assert "clipped" in found["warnings"][0]


def test_clipped_first_arrivals_are_a_finding():
    data = RINGING.copy()
    data[:, 0, 20:60] = (50 * data[:, 0, 20:60]).clip(-40, 40)
    found = facts(data)
    assert (counts(found), found["warnings"]) == ([0, 6, 0], [])
    assert "clipped samples, in 6 of the traces" in found["findings"][-1]


def test_duplicated_shots():
    data = RINGING.copy()
    data[4], data[5], data[3] = data[1], -data[1], data[1, :, ::-1]
    found = facts(data)
    assert counts(found) == [0, 0, 1]
    assert "shot 5 of 2." in found["warnings"][0]
    assert counts(sd.describe(sd.sort(make_cube(data), "channel"))) == [0, 0, 1]
    model = facts(RINGING[[0] * 6])
    assert (counts(model), model["warnings"]) == ([0, 0, 5], [])


@pytest.mark.parametrize("shots", [[0, 1, 1, 2], [0, 1, 2, 1]])
def test_info_finds_a_record_that_was_written_twice(tmp_path, cli, shots):
    rows = np.arange(24).reshape(3, 8)[shots].ravel()
    words = {name: values[rows] for name, values in line(3, 8).items()}
    found = json.loads(cli("info", put(tmp_path, segy(RINGING.reshape(48, -1)[rows], words)), "--json").out)
    assert found["duplicated_shots"] == 1
    assert "shot 112 of 12." in found["warnings"][-1]

"""Random files and random operations. Each trace that comes out is still itself."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import seisdecon as sd
from seisdecon_stages import limits
from tracefiles import line, noise, opened, put, segy, su


def some(survey, rng):
    dim = str(rng.choice(survey.trace_index.dims))
    return survey.isel({dim: rng.permutation(survey.sizes[dim])[: max(2, survey.sizes[dim] - 1)]})


def halves_swapped(survey, rng):
    dim = survey.trace_index.dims[0]
    return xr.concat([survey.isel({dim: slice(1, None)}), survey.isel({dim: slice(1)})], dim)


OPERATIONS = [
    some,
    halves_swapped,
    lambda s, rng: s.transpose(*s.trace_index.dims[::-1], ...),
    lambda s, rng: s.isel(time=slice(rng.integers(3), None, rng.integers(1, 3))),
    lambda s, rng: s * 2 - sd.gain(s, tpow=0),
    lambda s, rng: sd.gain(s, tpow=0),
    lambda s, rng: sd.sort(s, str(rng.choice(["cmp", "shot", "receiver", "offset"]))),
    lambda s, rng: s.chunk(dict.fromkeys(s.trace_index.dims, 2)),
]


@pytest.mark.filterwarnings("error::seisdecon.InputWarning")
@pytest.mark.parametrize("seed", range(30))
def test_each_trace_keeps_its_samples_position_numbers_and_times(tmp_path, export, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(limits, "BLOCK_BYTES", rng.choice([900, 10**6]))
    true = line(int(rng.integers(3, 6)), int(rng.integers(4, 7)))
    count, make = len(true["fldr"]), (segy, su)[rng.integers(2)]
    fine, finer = (int(rng.choice([1, 10, 100])) for _ in range(2))
    fine = fine if make is segy else 1
    true |= {"sstat": rng.integers(-50, 50, count), "gelev": rng.integers(1, 900, count)}
    true["tracf"] = true["tracf"] + rng.choice([0, 10]) * true["fldr"]
    words = {name: true[name] * rng.integers(2) for name in ("cdp", "offset")}
    words |= {name: true[name] * finer for name in ("sx", "gx")} | {"scalco": -finer}
    words |= {name: true[name] for name in ("fldr", "tracf")} | {
        "ep": np.arange(count),
        (41, "i"): true["gelev"],
    }
    words |= {"delrt": 8 * fine, (99, "h"): true["sstat"] * fine, "time_scalar": -fine * (fine > 1)}
    data = noise(count, 80, seed)
    survey = opened(put(tmp_path, make(data, words, endian=rng.choice(["<", ">"]), dt=2000)))
    true["cdp"] = true["cdp"] + (step := int(rng.choice([0, 300])))
    true["gx"] = true["gx"] + (shift := rng.choice([0, 0.25]))
    survey = survey.assign_coords(cmp=survey.cmp + step, receiver_x=survey.receiver_x + shift)
    for number in rng.integers(len(OPERATIONS), size=4):
        survey = OPERATIONS[number](survey, rng)
    out = export(sd.gain(survey, tpow=0), rng.choice([".sgy", ".su"]), store=seed % 6 == 0)
    own, index = out["ep"], survey.trace_index.values
    assert_array_equal(own, index[index >= 0])
    times = out.scaled("delrt", 215)[0] + out["dt"][0] / 1000 * np.arange(out["ns"][0])
    assert_array_equal(out.samples, data[own][:, np.rint((times - 8) / 2).astype(int)])
    for name in ("fldr", "tracf", "cdp", "offset", "gelev"):
        assert_array_equal(out[name], true[name][own], name)
    for name, scalar in (("sx", "scalco"), ("gx", "scalco"), ("sstat", 215)):
        assert_allclose(out.scaled(name, scalar), true[name][own], err_msg=name)
    assert (np.diff(out["tracl"]) > 0).all()

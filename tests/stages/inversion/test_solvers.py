"""Surface-consistent design against independent optimisation."""

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.optimize
import scipy.signal

import seisdecon as sd
from seisdecon_stages.engine import runs
from seisdecon_stages.inversion import records
from seisdecon_stages.inversion.lag_form import LagForm, read_records
from seisdecon_stages.inversion.model import Model, Term
from seisdecon_stages.inversion.stations import Stations
from seisdecon_stages.inversion.trace_form import Residual, TraceForm
from support import difference, objective, values

EXACT = {"max_passes": 400, "tolerance": 1e-8}


@pytest.fixture(scope="module")
def small():
    return sd.synthetic_survey(
        shots=5, channels=6, samples=70, velocity=9000, layers=0.5, noise=0.1
    ).compute()


def dense_minimum(survey, lags, symmetric=(), emphasis=None):
    """The lowest J that a general least-squares solver finds, from the definition alone."""
    traces = values(survey).reshape(-1, survey.sizes["time"])
    traces /= np.linalg.norm(traces, axis=1, keepdims=True)
    rows = {
        t: np.unique(survey[t].broadcast_like(survey["live"]), return_inverse=True)[1].ravel() for t in lags
    }
    sizes = [(rows[term].max() + 1) * len(free) for term, free in lags.items()]

    def residual(unknowns):
        filters = np.ones((len(traces), 1))
        for (term, free), part in zip(lags.items(), np.split(unknowns, np.cumsum(sizes)[:-1]), strict=True):
            taps = np.zeros((len(traces), max(free) + 1))
            taps[:, 0], taps[:, free] = 1, part.reshape(-1, len(free))[rows[term]]
            taps = np.hstack([taps[:, :0:-1], taps]) if term in symmetric else taps
            filters = scipy.signal.fftconvolve(filters, taps, axes=1)
        output = scipy.signal.fftconvolve(traces, filters, axes=1)
        output = output * emphasis(np.arange(output.shape[1])) if emphasis else output
        return np.r_[output.ravel(), np.sqrt(0.001) * filters.ravel()]

    return 2 * scipy.optimize.least_squares(residual, np.zeros(sum(sizes)), ftol=1e-7).cost / len(traces)


@pytest.mark.parametrize(
    ("given", "lags"),
    [
        ({"length": 0.012}, {"shot": [1, 2, 3], "receiver": [1, 2, 3]}),
        (
            {
                "length": {"shot": 0.008, "receiver": 0.012, "offset": 0.004},
                "gap": {"shot": 0.012, "offset": 0.008},
            },
            {"shot": [3, 4], "receiver": [1, 2, 3], "offset": [2]},
        ),
        ({"length": 0.008, "phase": {"shot": "zero"}, "damping": 0}, {"shot": [1, 2], "receiver": [1, 2]}),
    ],
    ids=["spiking", "three gapped terms", "zero phase"],
)
def test_j_matches_a_dense_optimiser_in_both_domains(small, given, lags):
    lowest = dense_minimum(small, lags, given.get("phase", ()))
    for domain in ("lags", "traces"):
        filters = sd.design_surface_consistent(small, terms=list(lags), domain=domain, **given, **EXACT)
        assert objective(small, filters) == pytest.approx(lowest, rel=1e-3)


def test_a_residual_weighted_in_time_matches_a_dense_optimiser(small):
    lowest = dense_minimum(small, {"shot": [1, 2], "receiver": [1, 2]}, emphasis=lambda sample: sample / 69)
    filters = sd.design_surface_consistent(small, 0.008, domain="traces", residual_tpow=1, **EXACT)
    assert filters["objective"].values[-1] == pytest.approx(lowest, rel=1e-3)


def forms(survey):
    survey, stations = survey.chunk(shot=2), Stations.of(survey.chunk(shot=2), ["shot", "receiver", "cmp"])
    shapes = [(1, 3, True), (2, 2, False), (1, 4, False)]
    model = Model(
        [Term(n, rows, *s) for n, rows, s in zip(stations.names, stations.rows, shapes, strict=True)]
    )
    lag_form = LagForm(read_records(survey, stations, model, (5, 60), None), model, 0.01)
    return model, lag_form, TraceForm(survey, stations, model, (5, 60), 0.01, 0, 1.0, 30)


def test_the_lag_and_trace_forms_agree(small):
    model, *both = forms(small)
    taps, change = (
        model.project(0.2 * np.random.default_rng(s).standard_normal(model.unit().shape)) for s in (0, 1)
    )
    one, other = (form.evaluate(model.unit() + taps) for form in both)
    assert one.objective == pytest.approx(other.objective, rel=1e-6)
    assert difference(one.gradient, other.gradient) < 1e-5
    assert difference(both[0].product(one, change), both[1].product(other, change)) < 1e-5
    ahead, behind = (both[0].evaluate(one.taps + step * change).objective for step in (1e-5, -1e-5))
    assert (ahead - behind) / 2e-5 == pytest.approx(2 * (one.gradient * change).sum(), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_jacobian_and_its_transpose_pass_the_dot_product_test(small, seed):
    random, (model, *_) = np.random.default_rng(seed), forms(small)
    index = np.stack([random.integers(t.rows.start, t.rows.stop, 8) for t in model.terms], axis=1)
    part = records.Part(random.standard_normal((8, 70)), index, random.random(8), np.arange(8))
    taps, change = random.standard_normal((2, *model.unit().shape))
    emphasis = random.random(128)
    at = Residual.at(model, part, taps, emphasis, 0.01)
    x, y = change[index.T], random.standard_normal(at.value().shape)
    assert (at.forward(x) * y).sum() == pytest.approx((x * at.transpose(y)).sum(), rel=1e-12)
    ahead, behind = (
        Residual.at(model, part, taps + h * change, emphasis, 0.01).value() for h in (1e-6, -1e-6)
    )
    assert difference((ahead - behind) / 2e-6, at.forward(x)) < 1e-7


@pytest.mark.parametrize("solver", ["gauss_newton", "alternating", "burg"])
def test_j_never_rises(small, solver):
    filters = sd.design_surface_consistent(small, 0.02, solver=solver)
    assert (np.diff(filters["objective"]) <= 1e-12).all()
    assert filters["objective"].values[-1] == pytest.approx(objective(small, filters), rel=1e-5)
    assert solver == "gauss_newton" or (
        filters["shot_minimum_phase"].all() and filters["receiver_minimum_phase"].all()
    )


def test_burg_with_one_term_is_levinson(small):
    found = sd.design_surface_consistent(small, 0.02, terms=["receiver"], solver="burg")["receiver_filter"]
    np.testing.assert_allclose(found, sd.design_predictive(small, 0.02, per="receiver")["filter"], atol=1e-4)


def test_the_cascade_is_one_gather_decon_after_another(small):
    by_hand = padded = small.pad(time=(0, 40), constant_values=0).assign_coords(time=0.004 * np.arange(110))
    for per in ("shot", "receiver", "shot", "receiver"):
        by_hand = sd.predictive_decon(by_hand, 0.02, per=per)
    assert difference(sd.surface_consistent_decon(padded, 0.02, solver="cascade", cycles=2), by_hand) < 1e-3


@pytest.mark.parametrize("given", [{}, {"robust": True}, {"solver": "burg"}, {"spill": True}], ids=str)
def test_designing_reads_the_samples_once(small, given, tmp_path):
    reads = []

    def counted(block):
        reads.append(len(block))
        return block

    data = da.from_array(small["amplitude"].values, (2, -1, -1)).map_blocks(
        counted, meta=np.empty((0, 0, 0), "f4")
    )
    survey = small.assign(amplitude=(small["amplitude"].dims, data))
    filters = sd.design_surface_consistent(survey, 0.02, save_filters=tmp_path / "f.zarr", **given).compute()
    assert filters.attrs["passes"] > 10
    assert sorted(reads) == [1, 2, 2]


def test_a_pass_has_the_same_graph_however_many_came_before(small, monkeypatch):
    monkeypatch.setattr(records, "PARTITION_BYTES", 100)
    sizes = []

    def counting(graph, keys, **_):
        sizes.append(len(graph.__dask_graph__()) if hasattr(graph, "__dask_graph__") else len(graph))
        return dask.get(graph, keys)

    with dask.config.set(scheduler=counting):
        filters = sd.design_surface_consistent(small.chunk(shot=1), 0.02, max_passes=40, tolerance=0)
    assert len(set(sizes[5:35])) == 1
    assert objective(small, filters) == pytest.approx(filters.attrs["objective"], rel=1e-5)


@pytest.mark.parametrize("solver", ["gauss_newton", "alternating", "burg", "cascade"])
def test_a_stopped_solver_goes_on_to_the_uninterrupted_result(small, solver):
    class Kept(dict):
        load = dict.get

        def store(self, key, state):
            self[key] = state
            if state["steps"] == 1:
                raise KeyboardInterrupt

    wanted = sd.design_surface_consistent(small, 0.02, solver=solver)
    with runs.changed(checkpoints=Kept()):
        with pytest.raises(KeyboardInterrupt):
            sd.design_surface_consistent(small, 0.02, solver=solver)
        assert sd.design_surface_consistent(small, 0.02, solver=solver).identical(wanted)


def test_a_warm_start_begins_where_the_last_design_ended(small, tmp_path):
    first = sd.design_surface_consistent(small, 0.02, save_filters=tmp_path / "f.zarr", **EXACT)
    again = sd.design_surface_consistent(small, 0.02, start=tmp_path / "f.zarr")
    assert again["objective"].values[0] == pytest.approx(first.attrs["objective"], rel=1e-6)
    assert again.attrs["passes"] < 8
    longer = sd.design_surface_consistent(small, 0.032, start=first)
    assert longer.attrs["objective"] < longer["objective"].values[0] <= first.attrs["objective"] * (1 + 1e-6)

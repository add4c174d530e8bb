import pickle
import tracemalloc
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.statespace.structural import UnobservedComponents

import dakit as dk
from dakit.experiments import durbin2012, sakov2008

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")

M = np.array([[0.9, 0.4, 0.0], [-0.3, 0.8, 0.0], [0.2, 0.0, 0.0]])  # singular
TIMES = [0, 1, 2, 5, 6, 10]
VALUES = [[1.0, 0.2], [np.nan, np.nan], [0.3, np.nan], [-1.0, 0.5], [0.0, 1.0], [2.0, np.nan]]
H = np.array([[1.0, 0, 0], [0, 1, 1]])


def linear(model_error=None, background=1.0):
    return dk.Problem(dk.LinearModel(M), [0.5, -0.5, 0.0], background, 0.3, model_error, H)


def conditioned(problem, of=None):
    """The mean and spread of every state given every value, from their joint Gaussian."""
    Q = np.zeros((3, 3)) if problem.model_error is None else problem.model_error.matrix()
    sources = np.kron(np.diag([1] + [0] * 10), problem.background_error.matrix())
    sources += np.kron(np.diag([0] + [1] * 10), Q)
    power = np.linalg.matrix_power
    maps = np.block([[power(M, max(t - s, 0)) * (s <= t) for s in range(11)] for t in TIMES])
    mean, cov, y = maps[:, :3] @ problem.x0, maps @ sources @ maps.T, np.ravel(VALUES)
    G, y = np.kron(np.eye(len(TIMES)), H)[~np.isnan(y)], y[~np.isnan(y)]
    K = cov @ G.T @ np.linalg.inv(G @ cov @ G.T + 0.3 * np.eye(len(y)))
    L = np.kron(np.eye(len(TIMES)), np.eye(3) if of is None else of)
    variances = np.diag(L @ (cov - K @ G @ cov) @ L.T).clip(0)
    return np.reshape([L @ (mean + K @ (y - G @ mean)), np.sqrt(variances)], (2, len(TIMES), -1))


@pytest.mark.parametrize(("method", "model_error"), [(dk.EKF(), 0.5), (dk.ETKF(5), None)])
def test_a_gap_is_filled_with_the_correlations_of_the_state(method, model_error):
    problem = linear(model_error)
    details = dk.smooth(dk.assimilate(problem, method, dk.Observations(TIMES, VALUES))).details
    mean, spread = conditioned(problem, of=H)
    assert_allclose(details["filled"], mean, atol=1e-7)
    assert_allclose(details["filled_spread"], np.sqrt(spread**2 + 0.3), atol=1e-7)


@pytest.mark.filterwarnings("ignore::dakit.AssimilationWarning")
@pytest.mark.parametrize("method", [dk.MXKF(), dk.ETKF(6, mixed=True)], ids=repr)
def test_filled_values_are_physical_and_end_where_their_run_does(method):
    ratio = dk.Errors(0.1, lognormal=[0])
    model = dk.Model(lambda x, t0, t1: np.where(x > 50, np.nan, x))
    problem = dk.Problem(model, [2.0], ratio, ratio, ratio)
    values = np.array([[2, np.nan, 3, 4], [2, np.nan, 1e4, 4]])[..., None]
    smoothed = dk.smooth(dk.assimilate(problem, method, dk.Observations([1, 2, 3, 4], values)))
    assert smoothed.failed.tolist() == [False, True]
    assert_allclose(smoothed.details["filled"], smoothed.analysis)
    assert_allclose(smoothed.details["filled_spread"] ** 2, smoothed.spread**2 + 0.1)


def test_the_exports_hold_the_filled_gap():
    # Between exact readings of 1 and 100, the logarithm is a Brownian bridge.
    exact, wide, step = (dk.Errors(v, lognormal=[0]) for v in (1e-10, 100.0, 1.0))
    walk = dk.Problem(dk.Persistence(), [1.0], wide, exact, step)
    flow = dk.Observations([0, 1, 2], [1, np.nan, 100], names=["flow"])
    filtered = dk.assimilate(walk, dk.MXKF(), flow)
    assert not any("filled" in name for name in filtered.to_dataframe())
    table, dataset = dk.smooth(filtered).to_dataframe(), dk.smooth(filtered).to_xarray()
    assert_allclose(table.loc[1, ["filled_flow", "filled_spread_flow"]].tolist(), [10, 0.5**0.5])
    assert_allclose(dataset["filled"].sel(quantity="flow"), [1, 10, 100])
    assert "innovation_of" in dataset["filled_spread"].attrs["comment"]


@pytest.mark.parametrize(
    "method", [dk.EKF(), dk.MXKF(), dk.MXKF("tangent", iterations=3)], ids=repr
)
@pytest.mark.parametrize("model_error", [None, [0.0, 0.5, 0.0], np.eye(3) + 0.5])
@pytest.mark.parametrize("background", [1.0, [1.0, 0.0, 0.0]])
def test_it_is_the_exact_posterior_even_if_the_forecast_is_singular(
    method, model_error, background
):
    problem = linear(model_error, background)
    smoothed = dk.smooth(dk.assimilate(problem, method, dk.Observations(TIMES, VALUES)))
    assert_allclose([smoothed.analysis, smoothed.spread], conditioned(problem), atol=1e-7)


@pytest.mark.parametrize(
    ("method", "model_error", "tolerance"),
    [
        (dk.ETKF(4), None, 1e-8),
        (dk.ETKF(30, rotate=True), None, 1e-8),
        (dk.IEnKF(5), None, 1e-8),
        (dk.LETKF(5, radius=1e6), None, 1e-8),
        (dk.EnKF(20_000), 0.5, 0.04),
        (dk.ETKF(20_000), 0.5, 0.04),
    ],
    ids=repr,
)
def test_the_ensemble_smoother(method, model_error, tolerance):
    problem, observations = linear(model_error), dk.Observations(TIMES, VALUES)
    smoothed = dk.smooth(dk.assimilate(problem, method, observations, seed=3, keep="members"))
    assert_allclose([smoothed.analysis, smoothed.spread], conditioned(problem), atol=tolerance)
    members = smoothed.details["members"]
    moments = members.mean(axis=1), members.std(axis=1, ddof=1)
    assert_allclose(moments, [smoothed.analysis, smoothed.spread], atol=1e-7)


@pytest.mark.parametrize("model_error", [None, 0.5])
def test_it_is_4dvar_over_the_whole_record(model_error):
    problem, observations = linear(model_error), dk.Observations(TIMES, VALUES)
    smoothed = dk.smooth(dk.assimilate(problem, dk.EKF(), observations))
    var = dk.assimilate(problem, dk.Var4D(len(TIMES)), observations)
    assert_allclose([smoothed.analysis, smoothed.spread], [var.analysis, var.spread], atol=1e-7)


@pytest.mark.parametrize("logged", [False, True])
def test_the_nile_against_statsmodels(logged):
    years, flow = durbin2012.nile()
    flow[20:40] = np.nan
    R, Q, kinds = (0.02, 0.002, [0]) if logged else (15099.0, 1469.1, [])
    noise, drift = dk.Errors(R, kinds), dk.Errors(Q, kinds)
    problem = dk.Problem(dk.Persistence(), flow[:1], noise, noise, drift, start=years[0])
    observations = dk.Observations(years, [np.nan, *flow[1:]])
    smoothed = dk.smooth(dk.assimilate(problem, dk.MXKF(), observations))
    series = np.log(flow) if logged else flow
    peer = UnobservedComponents(series, "local level", use_exact_diffuse=True).smooth([R, Q])
    assert_allclose(smoothed.space.to_mixed(smoothed.analysis)[:, 0], peer.smoothed_state[0])
    assert_allclose(smoothed.spread[:, 0] ** 2, peer.smoothed_state_cov[0, 0])


@pytest.mark.parametrize("method", [dk.EKF(1.3), dk.ETKF(3, 1.3)], ids=repr)
def test_inflation_counts_as_model_error(method):
    problem = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0)
    observations = dk.Observations([1, 2, 3, 4], [1.0, np.nan, 3.0, 2.0])
    inflated = dk.assimilate(problem, method, observations)
    added = inflated.spread[:, 0] ** 2 * (1 - 1.3**-2) * [1, 0, 1, 0]
    noisy = problem.replace(model_error=lambda t: added[int(t) - 1])
    one, other = dk.smooth(inflated), dk.smooth(dk.assimilate(noisy, dk.EKF(), observations))
    assert_allclose(one.analysis[[0, 2, 3]], other.analysis[[0, 2, 3]])
    assert_allclose(one.spread[[0, 2]], other.spread[[0, 2]])


@pytest.mark.parametrize("method", [dk.MXKF(), dk.ETKF(12, mixed=True)], ids=repr)
def test_a_constant_parameter_has_its_final_value_throughout_in_any_units(method):
    def smoothed(unit):
        model = dk.ODE(lambda t, x, k: -k / unit * x, 0.1, parameters={"k": unit})
        ratio = dk.Errors(0.01, lognormal=[0])
        problem = dk.Problem(model, [9.0], ratio, ratio, ratio, model_error_step=0.25)
        problem = dk.augment(problem, k=dk.Parameter(unit, (0.3 * unit) ** 2))
        result = dk.assimilate(problem, method, dk.Observations([0.3, 1, 2.2], [6.0, 2.0, 0.4]))
        return dk.smooth(result).analysis / [1, unit]

    assert_allclose(smoothed(1.0)[:, 1], smoothed(1.0)[-1, 1])
    assert_allclose(smoothed(1e-15), smoothed(1.0), rtol=1e-6)


@pytest.mark.parametrize("name", [name for name in sakov2008.BENCHMARKS if "particle" not in name])
def test_it_improves_on_the_filter_of_a_chaotic_model(name):
    model, method, _ = sakov2008.BENCHMARKS[name]
    problem, truth, observations = sakov2008.twin(model, cycles=300, runs=2)
    filtered = dk.assimilate(problem, method, observations)
    assert (dk.rmse(dk.smooth(filtered), truth, 150) < 0.9 * dk.rmse(filtered, truth, 150)).all()


def test_replicates_with_their_own_gaps_outliers_and_failures():
    model = dk.Model(lambda x, t0, t1: np.where((x > 4) & (t1 > 3), np.inf, 0.9 * x))
    problem = dk.Problem(model, [0.0], 25.0, 1.0, 1.0)
    values = np.array([[1, np.nan, 2, 99, 0], [9, 8, 9, 9, 9], [0, 1, 2, 1, np.nan]])[..., None]
    observations = dk.Observations(range(1, 6), values)
    both = dk.smooth(dk.assimilate(problem, dk.EKF(1.1), observations, reject=5))
    assert both.failed.tolist() == [False, True, False] and np.isnan(both.analysis[1, 3:]).all()
    for run, count in enumerate([5, 3, 5]):
        own = observations.with_values(values[run])[:count]
        alone = dk.smooth(dk.assimilate(problem, dk.EKF(1.1), own, reject=5))
        assert_allclose(both.analysis[run, :count], alone.analysis)
        assert_allclose(both.spread[run, :count], alone.spread)


def test_it_needs_nothing_of_the_first_run_and_gives_a_result_like_any_other():
    problem, observations = linear(0.5), dk.Observations(TIMES, VALUES)
    first = dk.assimilate(problem, dk.EnKF(30), observations[:3], seed=None, x0=[1.0, 1, 1])
    filtered = dk.resume(pickle.loads(pickle.dumps(first)), observations[3:])
    before, smoothed = filtered.analysis.copy(), dk.smooth(filtered)
    assert (filtered.analysis == before).all() and (smoothed.analysis[-1] == before[-1]).all()
    assert (dk.smooth(smoothed).analysis == smoothed.analysis).all()
    assert "smoothed" in repr(smoothed) and "smoothed" in smoothed.to_xarray().source
    assert smoothed.to_dataframe()["is_smoothed"].all()
    assert (dk.forecast(smoothed, [11]).analysis == dk.forecast(filtered, [11]).analysis).all()
    plt.close(smoothed.plot())
    with pytest.raises(ValueError, match="resume the filter's own result"):
        dk.resume(smoothed, dk.Observations([11], [[0.0, 0.0]]))
    with pytest.warns(dk.AssimilationWarning, match="did not repeat"):
        dk.smooth(replace(filtered, start=None))


@pytest.mark.parametrize("seed", range(5))
def test_smoothing_never_widens_the_spread_of_the_etkf(seed):
    # Perturbed observations can widen an analysis by chance, and so its smoothing too.
    filtered = dk.assimilate(linear(0.5), dk.ETKF(30), dk.Observations(TIMES, VALUES), seed)
    ratios = dk.smooth(filtered).spread / filtered.spread
    assert ratios.max() < 1 + 1e-12 and ratios.min() < 0.9


@pytest.mark.parametrize(
    "method", [dk.MXKF("rank-one"), dk.Var3D(), dk.MLEF(3), dk.ParticleFilter(999), dk.EKFAUS(3)]
)
def test_other_methods_are_refused_and_one_that_works_is_named(method):
    result = dk.assimilate(linear(), method, dk.Observations([0], [[0.0, 0.0]]))
    with pytest.raises(ValueError, match="Smooth a run of MXKF"):
        dk.smooth(result)


def test_memory_is_linear_in_the_times():
    def peak(count):
        problem = dk.Problem(dk.Persistence(), np.zeros(60), 1.0, 1.0, 1.0)
        result = dk.assimilate(problem, dk.ETKF(5), dk.simulate(problem, range(count))[1])
        tracemalloc.start()
        dk.smooth(result)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    assert peak(400) < 2.2 * peak(200)

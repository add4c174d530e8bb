import numpy as np
import pytest
from numpy.testing import assert_allclose

import dakit as dk
from dakit.experiments import sakov2008

M = np.array([[0.9, 0.3], [-0.2, 0.8]])


@pytest.mark.parametrize("variance", [0.5, 1e-20])
def test_on_a_linear_problem_it_is_the_kalman_filter_after_one_correction(variance):
    problem = dk.Problem(dk.LinearModel(M), [1.0, 2.0], np.eye(2) + 0.3, variance, h=[[1, 1]])
    observations = dk.Observations([0, 1, 4], [2.0, np.nan, -1.0])
    found, exact = (dk.assimilate(problem, m, observations) for m in (dk.IEnKF(5), dk.EKF()))
    assert_allclose(found.analysis, exact.analysis, atol=1e-6)
    assert_allclose(found.spread, exact.spread, atol=1e-6)
    assert found.details["iterations"][0] == 2


def test_model_error_is_fitted_with_the_state():
    problem = dk.Problem(dk.LinearModel(M), [1.0, 2.0], 0.1, 0.5, 1.0, h=[[1, 0]])
    observations = dk.Observations([3, 5], [4.0, -3.0])
    found, exact = (dk.assimilate(problem, m, observations) for m in (dk.IEnKF(400), dk.EKF()))
    assert (np.abs(found.analysis - exact.analysis) < 0.3 * exact.spread).all()
    assert_allclose(found.spread, exact.spread, rtol=0.1)


@pytest.mark.parametrize("mixed", [False, True])
def test_one_iteration_is_the_etkf(mixed):
    errors = dk.Errors([1.0, 1.0, 0.01], lognormal=[2])
    problem = dk.Problem(dk.Lorenz63(), [-5.9, -5.0, 24.0], errors, errors)
    _, observations = dk.simulate(problem, [0.2, 0.4, 0.6], runs=2)
    methods = dk.IEnKF(6, 1.1, True, 1, mixed=mixed), dk.ETKF(6, 1.1, True, mixed=mixed)
    one, other = (dk.assimilate(problem, method, observations) for method in methods)
    assert_allclose(one.analysis, other.analysis, rtol=1e-9)


def test_with_accurate_observations_it_finds_4dvar_s_minimum():
    problem = dk.Problem(dk.Lorenz63(), [-5.9, -5.0, 24.0], 1.0, 1e-3)
    _, observations = dk.simulate(problem, [0.4], runs=5)
    var, iterated, once = (
        dk.assimilate(problem, method, observations)
        for method in (dk.Var4D(1), dk.IEnKF(4), dk.ETKF(4))
    )
    assert np.abs((iterated.analysis - var.analysis) / var.spread).max() < 0.1
    assert_allclose(iterated.spread, var.spread, rtol=0.05)
    assert np.abs(once.spread / var.spread - 1).max() > 0.05


def test_it_iterates_from_the_last_analysis_across_rows_of_nan():
    problem, _, observations = sakov2008.twin("Lorenz-63", cycles=4, runs=2)
    values = observations.values.copy()
    values[0, 1] = values[1, 2] = np.nan
    both = dk.assimilate(problem, dk.IEnKF(5), observations.with_values(values), keep="anchor")
    for run, seen in enumerate([[0, 2, 3], [0, 1, 3]]):
        start = both.start.state["members"][run]
        own = observations.with_values(values[run])[seen]
        alone = dk.assimilate(problem, dk.IEnKF(5), own, members=start)
        assert_allclose(both.analysis[run, seen], alone.analysis, rtol=1e-6)


def test_it_warns_if_its_iterations_end_in_an_overshoot():
    problem = dk.Problem(dk.Persistence(), [0.1], dk.Errors(2.0, lognormal=[0]), 0.01)
    seen = dk.Observations([0], [3.0])
    with pytest.warns(dk.AssimilationWarning, match="iterations ran out"):
        assert dk.assimilate(problem, dk.IEnKF(20, iterations=3, mixed=True), seen).analysis > 10
    mended = dk.assimilate(problem, dk.IEnKF(20, iterations=20, mixed=True), seen)
    assert_allclose(mended.analysis, 3, atol=0.05)
    assert mended.details["cost_rise"] == 0


def test_the_published_score_on_lorenz_63():
    rows = sakov2008.scores("Lorenz-63", dk.IEnKF(10, 1.02, rotate=True), 400, seed=0, runs=10)
    assert np.median([row["rmse"] for row in rows]) == pytest.approx(0.31, abs=0.03)


@pytest.mark.filterwarnings("ignore:.*model_error_step")
def test_model_error_is_added_at_an_unobserved_time_as_in_the_kalman_filter():
    problem = dk.Problem(dk.Model(lambda x, t0, t1: x * 0.3 ** (t1 - t0)), [0.0], 1.0, 9.0, 1.0)
    seen = dk.Observations([1, 2, 3], [np.nan, np.nan, 2.0])
    exact, found = (dk.assimilate(problem, each, seen) for each in (dk.EKF(), dk.IEnKF(400)))
    assert_allclose(found.spread, exact.spread, rtol=0.15)  # one lump would be 50% wider


@pytest.mark.filterwarnings("error")
def test_a_model_that_steps_once_to_a_call_is_not_rerun_across_a_gap():
    values = np.array([[2.0, np.nan, np.nan, -1.0, np.nan, 0.5], [1, 2, np.nan, 0, 1, np.nan]])
    observations = dk.Observations(range(1, 7), values[..., None])
    problem = dk.Problem(dk.LinearModel(M), [1.0, 2.0], 1.0, 0.5, h=[[1, 1]])
    exact = dk.assimilate(problem, dk.EKF(), observations)
    by_calls = problem.replace(model=dk.Model(lambda x, t0, t1: M @ x))
    result = dk.assimilate(by_calls, dk.IEnKF(4), observations)
    assert_allclose(result.analysis, exact.analysis, atol=1e-8)
    assert_allclose(result.spread, exact.spread, atol=1e-8)


def test_a_model_whose_steps_compose_is_iterated_across_a_gap():
    cubing = dk.Model(lambda x, t0, t1: x ** (3 ** ((t1 - t0) / 2)))
    problem = dk.Problem(cubing, [1.5], 0.01, 0.25)
    direct = dk.assimilate(problem, dk.IEnKF(5), dk.Observations([2], [6.0]))
    stopped = dk.assimilate(problem, dk.IEnKF(5), dk.Observations([1, 2], [np.nan, 6.0]))
    assert_allclose(stopped.analysis[-1], direct.analysis[-1], rtol=1e-8)

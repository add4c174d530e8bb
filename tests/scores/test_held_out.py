from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dakit as dk
from dakit.scores import free_run_forecasts, held_out_forecasts, persistence_forecasts

RATIO = dk.Errors(0.04, lognormal=[0])
GROWTH = dk.Problem(dk.ODE(lambda t, x: x * (1 - x), dt=0.25), [0.5], RATIO, RATIO, RATIO)
TIMES = [0.5, 1.0, 2.0, 2.25, 3.0, 4.5, 5.0, 6.0]


@pytest.mark.parametrize("method", [dk.EKF(), dk.MXKF()], ids=repr)
@pytest.mark.parametrize("lead", [1, 3])
def test_forecasts_are_those_of_a_run_that_never_saw_the_later_values(method, lead):
    _, observations = dk.simulate(GROWTH, TIMES, seed=0, runs=2)
    values = observations.values.copy()
    values[0, 2], values[1, 3] = np.nan, 50.0
    observations = observations.with_values(values)
    ahead = held_out_forecasts(dk.assimilate(GROWTH, method, observations, reject=4), lead)
    assert np.isnan(ahead.median[:, :lead]).all()
    for k in range(lead, len(TIMES)):
        past = dk.assimilate(GROWTH, method, observations[: k - lead + 1], reject=4)
        blind = dk.forecast(past, TIMES[k - lead + 1 : k + 1])
        assert_allclose(ahead.median[:, k], blind.predicted[:, -1])
        assert_allclose(ahead.spread[:, k], blind.innovation_spread[:, -1])


def test_log_score_at_lead_one_is_the_likelihood():
    result = dk.assimilate(GROWTH, dk.MXKF(), dk.simulate(GROWTH, TIMES)[1])
    assert_allclose(held_out_forecasts(result).log_score()[1:, 0], -result.log_density[1:])


def test_a_run_that_cannot_be_repeated_is_refused():
    result = dk.assimilate(GROWTH, dk.MXKF(), dk.simulate(GROWTH, TIMES)[1], x0=[2.0])
    old = replace(result, start=None)  # as the first release saved it
    with pytest.raises(ValueError, match="x0="):
        held_out_forecasts(old, 2)
    ahead = held_out_forecasts(result, 2).median
    assert np.isfinite(ahead[2:]).all()
    assert_array_equal(held_out_forecasts(old, 2, x0=[2.0]).median, ahead)


def test_a_forecast_that_fails_is_nan_for_that_run_alone():
    draining = dk.Problem(dk.Model(lambda x, t0, t1: x - 1), [3.0], RATIO, RATIO, RATIO)
    values = np.array([[3.0] * 5, [300.0] * 5])[..., None]
    result = dk.assimilate(draining, dk.MXKF(), dk.Observations(range(5), values))
    assert_array_equal(np.isnan(held_out_forecasts(result, 4).median[:, -1, 0]), [True, False])


def test_values_set_aside_as_not_positive_are_not_scored():
    observations = dk.Observations([1, 2, 3], [1.0, 0.0, 1.0])
    result = dk.assimilate(GROWTH, dk.MXKF(), observations, nonpositive="missing")
    assert_array_equal(np.isnan(held_out_forecasts(result).crps()[:, 0]), [True, True, False])


def test_persistence_bridges_gaps_and_fits_its_spread_on_the_chosen_times():
    observations = dk.Observations(range(6), np.exp([np.nan, 0.0, 2.0, np.nan, 4.0, 40.0]))
    same_again = persistence_forecasts(observations, lognormal=[0], fit=slice(5))
    assert_allclose(np.log(same_again.median[:, 0]), [np.nan, np.nan, 0, 2, 2, 4])
    assert_allclose(same_again.spread, 2)
    with pytest.raises(ValueError, match="fit must select"):
        persistence_forecasts(observations, fit=slice(2))


def test_free_run_follows_the_logistic_curve():
    free = free_run_forecasts(GROWTH, dk.simulate(GROWTH, TIMES)[1])
    assert_allclose(free.median[:, 0], 1 / (1 + np.exp(-np.array(TIMES))), rtol=1e-5)


def test_a_smoother_forecasts_only_from_the_ends_of_its_windows():
    _, observations = dk.simulate(GROWTH, TIMES, seed=0)
    method = dk.Var4D(window=3)
    ahead = held_out_forecasts(dk.assimilate(GROWTH, method, observations))
    assert np.flatnonzero(np.isfinite(ahead.median)).tolist() == [3, 6]
    blind = dk.forecast(dk.assimilate(GROWTH, method, observations[:6]), TIMES[6:7])
    assert_allclose(ahead.median[6], blind.predicted[0])
    assert_allclose(ahead.spread[6], blind.innovation_spread[0])


@pytest.mark.parametrize(
    "method", [dk.EnKF(400), dk.ETKF(400, rotate=True), dk.ParticleFilter(2000)], ids=repr
)
def test_random_methods_are_repeated_with_their_seed(method):
    walk = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0, 0.5)
    _, observations = dk.simulate(walk, TIMES, seed=0)
    exact = held_out_forecasts(dk.assimilate(walk, dk.EKF(), observations), 2)
    result = dk.assimilate(walk, method, observations, seed=7)
    ahead, old = held_out_forecasts(result, 2).spread, replace(result, start=None)
    assert_allclose(ahead, exact.spread, rtol=0.1)
    resumed = dk.resume(dk.assimilate(walk, method, observations[:3], seed=7), observations[3:])
    assert_array_equal(held_out_forecasts(resumed, 2).spread, ahead)
    for each in (result, old):
        assert_array_equal(held_out_forecasts(each, 2, seed=7).spread, ahead)
    with pytest.raises(ValueError, match="seed="):
        held_out_forecasts(old, 2)

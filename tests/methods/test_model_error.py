"""Model error over intervals of more than one step, in every method and in `simulate`."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")

EXACT = [
    dk.EKF(),
    dk.MXKF(),
    dk.Var3D(carry_covariance=True),
    dk.Var4D(window=1),
    dk.MLEF(2),
    dk.EKFAUS(2),
]
SAMPLED = [dk.EnKF(4000), dk.ETKF(4000), dk.LETKF(4000, radius=9), dk.ParticleFilter(4000)]
M, Q = np.array([[0.8, 0.3], [0.0, 0.5]]), np.diag([0.0, 1.0])
STEPPED = dk.Model(lambda x, t0, t1: x @ np.linalg.matrix_power(M, round(t1 - t0)).T, True)


def stormy(t):
    return Q * (9 if 26 <= t < 28 else 1)


def kalman_covariance(q, steps=30):
    P = 1e-8 * np.eye(2)
    for t in range(steps):
        P = M @ P @ M.T + q(t)
    return P


def problems(model_error):
    linear = dk.Problem(dk.LinearModel(M), [0.0, 0.0], 1e-8, 1.0, model_error, h=dk.Select([0]))
    return linear, linear.replace(model=STEPPED, model_error_step=1.0)


@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("method", [*EXACT, dk.Var3D(), *SAMPLED], ids=repr)
def test_the_model_acts_on_the_error_of_each_step(method, varying):
    P = kalman_covariance(stormy if varying else lambda t: Q)
    gain, rtol = P[0] / (P[0, 0] + 1), 0.06 if method in SAMPLED else 1e-6
    for problem in problems(dk.TimeVarying(stormy) if varying else Q):
        result = dk.assimilate(problem, method, dk.Observations([30], [2.0]))
        assert_allclose(result.forecast_spread[0], np.sqrt(np.diag(P)), rtol)
        assert_allclose(result.analysis[0], 2 * gain, rtol, atol=rtol)
        assert_allclose(result.spread[0], np.sqrt(np.diag(P) - gain * P[0]), rtol)


@pytest.mark.parametrize(
    "method", [*EXACT[:3], *EXACT[4:], dk.Var3D(), dk.ETKF(6), dk.ParticleFilter(500)], ids=repr
)
def test_absent_rows_are_rows_of_nan(method):
    errors = dk.Errors([0.04, 0.09], lognormal=[0])
    model = dk.ODE(lambda t, x: np.array([x[0] * (1 - x[0]), x[0] - x[1]]), dt=0.25)
    problem = dk.Problem(model, [0.5, 0.0], errors, errors, errors, model_error_step=0.5)
    values = np.full((12, 2), np.nan)
    values[[0, 1, 2, 11]] = [[0.6, 0.3], [0.7, np.nan], [0.8, 0.5], [1.1, 0.9]]
    blank, seen = dk.Observations(np.arange(1, 13) / 2, values), [0, 1, 2, 11]
    one, other = (dk.assimilate(problem, method, rows) for rows in (blank, blank[seen]))
    assert_allclose(one.analysis[seen], other.analysis, rtol=1e-7)
    assert_allclose(one.spread[seen], other.spread, rtol=1e-7)


def test_simulate_agrees():
    for problem in problems(dk.TimeVarying(stormy)):
        truth, _ = dk.simulate(problem, [30], runs=20_000)
        assert_allclose(np.cov(truth[:, 0].T), kalman_covariance(stormy), rtol=0.06)


def test_short_steps_approach_noise_in_continuous_time():
    problem = dk.Problem(dk.ODE(lambda t, x: -x, 0.01), [0.0], 1e-12, 1.0, 1.0)
    result = dk.assimilate(
        problem.replace(model_error_step=0.003), dk.EKF(), dk.Observations([2], [np.nan])
    )
    assert_allclose(result.spread**2, (1 - np.exp(-4)) / 2, rtol=0.004)


def test_parameters_drift_beside_an_error_that_changes():
    model = dk.Model(lambda x, t0, t1, k: x, parameters={"k": 1.0})
    problem = dk.Problem(model, [0.0], 1.0, 1.0, lambda t: 2 * t, model_error_step=1)
    problem = dk.augment(problem, k=dk.Parameter(1.0, 1.0, drift=0.5))
    result = dk.assimilate(problem, dk.EKF(), dk.Observations([4], [np.nan]))
    assert_allclose(result.spread[0] ** 2, [1 + 4**2, 1 + 0.5 * 4])


def test_a_result_with_a_changing_error_can_be_saved_and_resumed():
    problem = problems(dk.TimeVarying(partial(np.multiply, Q)))[0]
    observations = dk.Observations([1, 4, 9], [1.0, np.nan, 2.0])
    first = pickle.loads(pickle.dumps(dk.assimilate(problem, dk.Var3D(), observations[:2])))
    whole = dk.assimilate(problem, dk.Var3D(), observations)
    assert_allclose(dk.resume(first, observations[2:]).spread, whole.spread)


GAPPY = dk.Observations([1, 2, 3, 4, 24], np.zeros(5))
DAMPED = dk.Problem(dk.ODE(lambda t, x: -x / 2, 0.5), [0.0], 1.0, 1.0, 1.0)


def test_without_a_step_the_error_comes_in_one_lump_with_a_warning():
    with pytest.warns(dk.AssimilationWarning, match="before time 24 is added once.*too wide"):
        result = dk.assimilate(DAMPED, dk.EKF(), GAPPY)
    assert result.forecast_spread[-1, 0] ** 2 == pytest.approx(20)
    early = dk.assimilate(DAMPED, dk.EKF(), GAPPY[:4])
    for later in (partial(dk.forecast, early, [5, 30]), partial(dk.resume, early, GAPPY[4:])):
        with pytest.warns(dk.AssimilationWarning, match="model_error_step"):
            later()


@pytest.mark.parametrize(
    "change",
    [
        {"model": dk.Persistence()},
        {"model": dk.Model(lambda x, t0, t1: x + (t1 - t0))},
        {"model": dk.LinearModel([[0.5]])},
        {"model_error": None},
        {"model_error": 0.0},
        {"model_error_step": 1.0},
    ],
)
def test_a_gap_that_cannot_matter_is_not_warned_of(change):
    result = dk.assimilate(DAMPED.replace(**change), dk.EKF(), GAPPY)
    assert np.isfinite(dk.forecast(result, [99]).spread).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model_error_step": 0}, "model_error_step must be positive"),
        ({"model": dk.LinearModel([[1.0]]), "model_error_step": 0.5}, "no step shorter"),
        ({"model_error": lambda t: [1.0, 1.0]}, "model_error at time 0.5 has 2 components"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(ValueError, match=message):
        dk.assimilate(DAMPED.replace(**change), dk.EKF(), GAPPY[:1])

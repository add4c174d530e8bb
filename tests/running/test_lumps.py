"""Model error that comes in one lump is warned of where that matters, with advice that is safe."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")


def weekly(model, size=1, Q=1.0, gap=7.0, **more):
    problem = dk.Problem(model, np.zeros(size), 0.25, 1.0, Q, h=dk.Select([0]), **more)
    return problem, dk.Observations(gap * np.arange(1, 6), [0.3, -0.2, 0.1, 0.4, 0.0])


def advised(problem, observations, method):
    """The two steps that the warning names: the cure, and the one that means a lump."""
    with pytest.warns(dk.AssimilationWarning, match="added once") as caught:
        dk.assimilate(problem, method, observations)
    assert len(caught) == 1
    steps = re.findall(r"model_error_step=([\d.e-]*\d)", str(caught[0].message))
    return [problem.replace(model_error_step=float(step)) for step in steps]


def solved(x, t0, t1):
    return solve_ivp(lambda t, x: -2 * x, (t0, t1), x).y[:, -1]


FAST = {
    "ODE": (dk.ODE(lambda t, x: -2 * x, 0.05), 0.25),
    "exact": (dk.Model(lambda x, t0, t1: x * np.exp(-2 * (t1 - t0))), 0.25),
    "solve_ivp": (dk.Model(solved), 0.25),
    "slower": (dk.ODE(lambda t, x: -x / 7, 0.5), 3.5),
    "by rounded days": (dk.Model(lambda x, t0, t1: x * 0.5 ** round(t1 - t0)), 4 / 3),
    "by midnights": (dk.Model(lambda x, t0, t1: x * 0.5 ** (int(t1) - int(t0))), 4 / 3),
}


@pytest.mark.parametrize("name", FAST)
def test_even_intervals_of_a_fast_model_and_both_cures(name):
    (model, steady), method = FAST[name], dk.EKF()
    cured, meant = advised(*(case := weekly(model)), method)
    spread = dk.assimilate(cured, method, case[1]).forecast_spread[-1]
    assert_allclose(spread, np.sqrt(steady), rtol=0.07)
    assert dk.assimilate(meant, method, case[1]).forecast_spread[-1] >= np.sqrt(7)


@pytest.mark.parametrize("method", [dk.ETKF(10), dk.Var4D(2), dk.ParticleFilter(300)], ids=repr)
@pytest.mark.parametrize("rates", [[2.0], [0.0, 0.0, 2.0], [0.0] * 29 + [2.0]])
def test_one_fast_component_among_many(method, rates):
    model = dk.Model(lambda x, t0, t1: x * np.exp(-np.array(rates) * (t1 - t0)), True)
    assert len(advised(*weekly(model, len(rates)), method)) == 2


def test_error_that_the_model_would_have_passed_on():
    cart = dk.ODE(lambda t, x: [x[1], 0], 1.0)
    problem, observations = weekly(cart, 2, [0, 1.0])
    with pytest.warns(dk.AssimilationWarning, match="x0 is too narrow"):
        dk.assimilate(problem.replace(h=None, observation_error=0.01), dk.EKF(), both(observations))


def both(observations):
    return dk.Observations(observations.times, np.tile(observations.values, 2))


def advection(x, t0, t1):
    waves = np.exp(-2j * np.pi * np.fft.rfftfreq(x.shape[-1]) * (t1 - t0))
    return np.fft.irfft(np.fft.rfft(x) * waves, x.shape[-1])


HARMLESS = {
    "slow": (dk.ODE(lambda t, x: -x / 100, 1.0), 1),
    "drift": (dk.Model(lambda x, t0, t1: x + (t1 - t0)), 1),
    "rotation": (dk.ODE(lambda t, x: [x[1], -x[0]], 0.1), 2),
    "advection": (dk.Model(advection, True), 101),
    "one map a call": (dk.Model(lambda x, t0, t1: 0.1 * x), 1),
    "a growing map": (dk.Model(lambda x, t0, t1: 1.5 * x), 1),
    "no memory": (dk.Model(lambda x, t0, t1: 0 * x), 1),
    "one step a week": (dk.Model(lambda x, t0, t1: x * 0.2 ** (t1 // 7 - t0 // 7)), 1),
    "a total": (dk.Model(lambda x, t0, t1: [x[0], x[0] * (t1 - t0)]), 2),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_where_splitting_changes_nothing_or_has_no_meaning(name):
    problem, observations = weekly(*HARMLESS[name])
    assert np.isfinite(dk.assimilate(problem, dk.EKF(), observations).spread).all()


COUNTS = dk.Observations([7, 14, 21], [70.0] * 3)


def counting(step):
    return dk.Problem(dk.Model(step), [10.0, 0], [25.0, 0], 1.0, [0.01, 0], h=[[0, 1]])


def test_a_step_that_changes_the_model_and_both_cures():
    totals = counting(lambda x, t0, t1: [x[0], x[0] * (t1 - t0)])
    with pytest.warns(dk.AssimilationWarning, match="changes the model itself.*x1.*running sum"):
        dk.assimilate(totals.replace(model_error_step=1), dk.EKF(), COUNTS)
    assert dk.assimilate(totals, dk.EKF(), COUNTS).analysis[-1, 0] == pytest.approx(10)
    running = counting(lambda x, t0, t1: [x[0], x[1] + x[0] * (t1 - t0)])
    sums = COUNTS.with_values(np.cumsum(COUNTS.values))
    result = dk.assimilate(running.replace(model_error_step=1), dk.EKF(), sums)
    assert result.analysis[-1, 0] == pytest.approx(10)


def test_no_step_is_advised_that_would_change_the_model():
    fading = counting(lambda x, t0, t1: [10 + (x[0] - 10) * 0.1 ** (t1 - t0), x[0] * (t1 - t0)])
    with pytest.warns(dk.AssimilationWarning, match="would change the forecast of x1, so first"):
        dk.assimilate(fading, dk.EKF(), COUNTS)


def test_a_random_model_is_not_said_to_be_changed_by_its_steps():
    rng = np.random.default_rng(0)
    noisy = dk.Model(lambda x, t0, t1: x + np.sqrt(t1 - t0) * rng.normal(size=x.shape))
    problem, observations = weekly(noisy, model_error_step=1)
    assert dk.assimilate(problem, dk.ETKF(20), observations)


VARYING = {
    "pulse": (lambda t: 50.0 if 3.1 < t < 4.1 else 0.0, 50.0),
    "pulse at the middle": (lambda t: 50.0 if 14.5 < t < 15.5 else None, 50.0),
    "season": (lambda t: 1 + np.cos(2 * np.pi * t / 30), 30.0),
    "daily cycle": (lambda t: 1 + np.cos(2 * np.pi * t), 30.0),
    "table": (lambda t: np.arange(30.0)[int(t)], 435.0),
    "errors": (lambda t: dk.Errors([[t**2]]), 9000.0),
    "only the middles": (lambda t: {15.0: 2.0}[t], 60.0),
}


@pytest.mark.parametrize("name", VARYING)
def test_a_changing_error_is_integrated_over_its_stretch(name):
    rate, total = VARYING[name]
    walk = dk.Problem(dk.Persistence(), [0.0], 0.0, 1.0, rate)
    result = dk.assimilate(walk, dk.EKF(), dk.Observations([30], [0.0]))
    assert_allclose(result.forecast_spread**2, total, rtol=5e-3)


def test_a_pulse_keeps_its_law_and_its_correlations():
    storm = dk.Errors([[1.0, 0.5], [0.5, 1.0]], lognormal=[0])
    start = dk.Errors(0.0, lognormal=[0])
    walk = dk.Problem(dk.Persistence(), [5.0, 0], start, 1.0, lambda t: storm if t < 2 else None)
    result = dk.assimilate(walk, dk.MXKF(), dk.Observations([10], [[np.nan, np.nan]]))
    assert_allclose(result.covariance, 2 * storm.cov, rtol=2e-3)
    with pytest.raises(ValueError, match=r"model_error at time [01].*negative variance"):
        dk.simulate(walk.replace(model_error=lambda t: t - 2), [10])


def test_a_pulse_that_the_model_would_have_damped():
    problem, observations = weekly(FAST["ODE"][0], Q=lambda t: 9.0 if 15 < t < 16 else 1e-3)
    cured, _ = advised(problem, observations, dk.EKF())
    with warnings.catch_warnings(action="error"):
        assert dk.assimilate(cured, dk.EKF(), observations).forecast_spread.max() < 0.02


@pytest.mark.parametrize("step", [0.5, 1.0, 3.5])
def test_a_step_that_is_still_too_long_for_an_ode(step):
    problem, observations = weekly(FAST["ODE"][0], model_error_step=step)
    with pytest.warns(dk.AssimilationWarning, match="is long beside.*too wide") as caught:
        assert dk.assimilate(problem, dk.EKF(), observations).forecast_spread[-1] > 0.7
    cured = problem.replace(model_error_step=float(str(caught[0].message).rsplit("=")[-1]))
    spread = dk.assimilate(cured, dk.EKF(), observations).forecast_spread[-1]
    assert_allclose(spread, 0.5, rtol=0.07)


def test_lumps_that_were_meant_stay_so_in_a_longer_forecast():
    problem, observations = weekly(FAST["ODE"][0], model_error_step=7)
    ahead = dk.forecast(dk.assimilate(problem, dk.EKF(), observations), [63])
    assert_allclose(ahead.spread, np.sqrt(7))


def test_a_model_at_rest_that_steps_once_to_a_call():
    halving = dk.Problem(dk.Model(lambda x, t0, t1: x / 2), [0.0], 1, 1, 1, model_error_step=0.25)
    with pytest.warns(dk.AssimilationWarning, match="changes the model itself"):
        dk.assimilate(halving, dk.EKF(), dk.Observations([1, 2, 3], np.zeros(3)))


@pytest.mark.parametrize("method", [dk.EKF(), dk.ETKF(200)], ids=repr)
@pytest.mark.parametrize(("begins", "ends"), [(0, 70), (100, 170), (210, 300)])
def test_a_model_that_is_fast_in_one_season_only(method, begins, ends):
    model = dk.ODE(lambda t, x: -(2 if begins <= t < ends else 1e-3) * x, 0.25, vectorized=True)
    problem, times = dk.Problem(model, [0.0], 0.25, 1.0, 1.0), 7.0 * np.arange(1, 41)
    observations = dk.Observations(times, np.zeros(40))
    cured, _ = advised(problem, observations, method)
    spread = dk.assimilate(cured, dk.EKF(), observations).forecast_spread[:, 0]
    assert_allclose(spread[(begins + 7 < times) & (times < ends)], 0.5, rtol=0.15)

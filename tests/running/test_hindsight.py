"""The smoother is no worse than its filter, or says that it may be."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dakit as dk
from dakit.experiments import sakov2008

pytestmark = pytest.mark.filterwarnings("error::dakit.AssimilationWarning")


def assert_no_worse(problem, method, truth, observations, ratio=1.02):
    filtered = dk.assimilate(problem, method, observations)
    smoothed = dk.smooth(filtered)
    assert (dk.rmse(smoothed, truth) < ratio * dk.rmse(filtered, truth)).all()
    assert dk.coverage(smoothed, truth).mean() > dk.coverage(filtered, truth).mean() - 0.1


@pytest.mark.parametrize(("gap", "Q"), [(1, 0.36), (3, 0.2 * np.eye(10) + 0.05)])
@pytest.mark.parametrize(
    "method",
    [dk.ETKF(8), dk.ETKF(12, 1.1), dk.EnKF(12), dk.IEnKF(12), dk.LETKF(6, 0.5), dk.LETKF(12, 0.5)],
    ids=repr,
)
def test_few_members_with_model_error(method, gap, Q):
    problem = dk.Problem(dk.LinearModel(0.8 * np.eye(10)), np.zeros(10), 1.0, 1.0, Q)
    assert_no_worse(problem, method, *dk.simulate(problem, gap * np.arange(1, 61), runs=2))


@pytest.mark.parametrize(
    ("model", "method"),
    [
        ("Lorenz-63", dk.IEnKF(10, 1.02, True)),
        ("Lorenz-63", dk.LETKF(4, 1, 1.2)),
        ("Lorenz-96", dk.LETKF(7, 7.3, 1.04)),
        ("Lorenz-96", dk.LETKF(40, 4, 1.02)),
    ],
    ids=repr,
)
def test_local_and_iterated_analyses_of_a_perfect_model_run_by_run(model, method):
    runs = 10 if model == "Lorenz-63" else 2
    problem, truth, observations = sakov2008.twin(model, cycles=120, runs=runs)
    assert_no_worse(problem, method, truth, observations, ratio=1)


@pytest.mark.parametrize("gap", [1, 2])
def test_the_gain_of_a_small_ensemble_has_q_itself(gap):
    size, rng = 9, np.random.default_rng(0)
    M, Q = rng.normal(size=(size, size)) / 3, np.diag(rng.uniform(0.1, 1, size))
    problem = dk.Problem(dk.LinearModel(np.eye(size)), np.zeros(size), 1.0, 0.5, Q)
    problem = problem.replace(model=dk.Model(lambda x, t0, t1: M @ x), model_error=Q / gap)
    values = [np.full(size, np.nan), rng.normal(size=size)]
    filtered = dk.assimilate(problem, dk.ETKF(4), dk.Observations([0, gap], values), keep="members")
    P = np.cov(filtered.details["members"][0].T)
    G = P @ M.T @ np.linalg.inv(M @ P @ M.T + Q)
    expected = filtered.analysis[0] + G @ (filtered.analysis[1] - filtered.forecast[1])
    assert_allclose(dk.smooth(filtered).analysis[0], expected, atol=1e-9)


@pytest.mark.parametrize("method", [dk.EKF(), dk.MXKF(), dk.ETKF(5)], ids=repr)
@pytest.mark.parametrize(("unit", "B"), [(1e-6, 1e6), (1.0, 1e20), (1e-9, 1e2)])
def test_a_line_from_a_vague_prior(method, unit, B):
    times = np.arange(10.0)
    values = 1 + 0.5 * times + np.random.default_rng(0).normal(size=10)
    line = dk.Problem(dk.LinearModel([[1, 1], [0, 1]]), [0, 0], B, unit**2, h=[[1, 0]])
    smoothed = dk.smooth(dk.assimilate(line, method, dk.Observations(times, unit * values)))
    fit, cov = np.polyfit(times, values, 1, cov="unscaled")
    assert_allclose(smoothed.analysis[0] / unit, fit[::-1], rtol=1e-3)
    assert_allclose(smoothed.spread[0] / unit, np.sqrt(np.diag(cov))[::-1], rtol=1e-3)


@pytest.mark.parametrize("method", [dk.EKF(), dk.MXKF(), dk.MXKF("tangent"), dk.ETKF(14)], ids=repr)
@pytest.mark.parametrize(("level", "error"), [(0, 1), (288, 1), (288, 0.01), (1e5, 1)])
def test_heat_conduction_by_differences(method, level, error):
    size, times = 12, np.arange(1, 16)
    ring = np.roll(np.eye(size), 1, 0)
    M = np.linalg.matrix_power(0.6 * np.eye(size) + 0.2 * (ring + ring.T), 4)
    model, H = dk.Model(lambda x, t0, t1: x @ M, True), np.eye(size)[[0, 3, 7]]
    problem = dk.Problem(model, np.full(size, level), error**2, 0.01 * error**2, h=H)
    _, observations = dk.simulate(problem, times)
    smoothed = dk.smooth(dk.assimilate(problem, method, observations))
    maps = np.array([np.linalg.matrix_power(M, k) for k in times])
    G = np.concatenate(H @ maps) / 0.1
    P = np.linalg.inv(np.eye(size) + G.T @ G)
    mean = maps @ P @ G.T @ (observations.values - level).ravel() / 0.1
    spread = error * np.sqrt(np.einsum("kij,jl,kil->ki", maps, P, maps))
    assert_allclose(smoothed.spread, spread, rtol=2e-3)
    assert (np.abs(smoothed.analysis - level - mean) < 0.02 * spread).all()


@dataclass(frozen=True, repr=False)
class Altered(dk.EKF):
    """x becomes factor x + drift t, and its spread is multiplied by `widening`."""

    factor: float = 1.0
    widening: float = 1.0
    drift: float = 0.0

    def forecast(self, state, t0, t1, setting):
        x, rows = super().forecast(state, t0, t1, setting).values()
        return {"x": self.factor * x + self.drift * t1, "rows": self.widening * rows}


WALK = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0, 0.1)
READINGS = dk.Observations(range(1, 6), [0.3, 1.5, 2.0, 1.0, 4.0])


@pytest.mark.parametrize("changes", [(1, 1, 0.5), (0.5, 0.5, 0), (1, 1.3, 0), (-1, 1.2, 1)])
def test_a_kalman_filter_with_its_own_forecast(changes):
    filtered = dk.assimilate(WALK, Altered(1.0, *changes), READINGS)
    x, P = filtered.analysis[:, 0].copy(), filtered.spread[:, 0] ** 2
    xf, Pf = filtered.forecast[:, 0], filtered.forecast_spread[:, 0] ** 2
    for k in reversed(range(4)):
        G = P[k] * changes[0] / Pf[k + 1]
        x[k], P[k] = x[k] + G * (x[k + 1] - xf[k + 1]), P[k] + G**2 * (P[k + 1] - Pf[k + 1])
    smoothed = dk.smooth(filtered)
    assert_allclose([smoothed.analysis[:, 0], smoothed.spread[:, 0] ** 2], [x, P], rtol=1e-6)


def test_a_forecast_whose_covariance_ignores_what_it_does():
    with pytest.warns(dk.AssimilationWarning, match="cannot be smoothed reliably.*Problem's model"):
        dk.smooth(dk.assimilate(WALK, Altered(factor=2.0), READINGS))
    doubling = WALK.replace(model=dk.LinearModel([[2.0]]))
    assert dk.smooth(dk.assimilate(doubling, dk.EKF(), READINGS)).is_smoothed


def test_an_ensemble_that_adds_its_own_noise():
    @dataclass(frozen=True, repr=False)
    class Jittered(dk.ETKF):
        def forecast(self, state, t0, t1, setting):
            members = super().forecast(state, t0, t1, setting)["members"]
            return {"members": members + setting.rng.normal(size=members.shape)}

    with pytest.warns(dk.AssimilationWarning, match="random numbers of its own.*use 10 members"):
        dk.smooth(dk.assimilate(WALK, Jittered(3), READINGS))
    assert dk.smooth(dk.assimilate(WALK, Jittered(10), READINGS)).is_smoothed


def test_an_analysis_that_the_forecast_s_covariance_does_not_allow():
    @dataclass(frozen=True, repr=False)
    class Nudged(dk.EKF):
        def analyse(self, state, observed, setting):
            state = super().analyse(state, observed, setting)
            return {**state, "x": state["x"] + 0.1 * (observed.values - state["x"])}

    fading = dk.Problem(dk.LinearModel([[0.2]]), [0.0], 1.0, 1.0)
    with pytest.warns(dk.AssimilationWarning, match="time 1, .*worse than the filter.*run of EKF"):
        dk.smooth(dk.assimilate(fading, Nudged(), READINGS))
    assert abs(dk.smooth(dk.assimilate(fading, dk.EKF(), READINGS)).analysis).max() < 1


def test_smoothed_estimates_that_leave_the_observations():
    # The sum is kept only to first order, while hindsight moves its two terms a long way.
    ratios = dk.Errors(1.0, lognormal=[0, 1])
    problem = dk.Problem(dk.Persistence(), [1.0, 1.0], ratios, 1e-4, h=[[1, 1], [1, 0]])
    readings = dk.Observations([1, 2], [[2.0, np.nan], [np.nan, 1.9]])
    filtered = dk.assimilate(problem, dk.MXKF(iterations=30), readings)
    with pytest.warns(dk.AssimilationWarning, match="no longer fit.*time 1 .*Var4D"):
        dk.smooth(filtered)
    assert dk.assimilate(problem, dk.Var4D(2), readings).analysis[0].sum() == pytest.approx(2, 0.01)


def test_badly_stated_errors_are_not_blamed_on_an_exact_smoother():
    ramp = dk.Observations(range(50), np.arange(50.0))
    for method in (dk.EKF(), dk.ETKF(5)):
        smoothed = dk.smooth(dk.assimilate(WALK.replace(model_error=None), method, ramp))
        assert_allclose(smoothed.analysis, ramp.values.sum() / 51)


@pytest.mark.parametrize("seed", range(4))
def test_pairing_all_times_at_once_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    M, times = rng.normal(size=(3, 3)) / 2, np.cumsum(rng.integers(1, 4, 30))
    problem = dk.Problem(dk.LinearModel(M), np.ones(3), 1.0, 0.5, [0, 0.2, 0.1], h=np.eye(2, 3))
    values = np.where(rng.random((2, 30, 2)) < 0.3, np.nan, rng.normal(size=(2, 30, 2)))
    plain = problem.replace(model_error=lambda t: [0, 0.2, 0.1])
    one, other = (
        dk.smooth(dk.assimilate(each, dk.EKF(1.05), dk.Observations(times, values)))
        for each in (problem, plain)
    )
    assert_allclose([one.analysis, one.spread], [other.analysis, other.spread], atol=1e-9)
    assert_allclose(one.details["filled_spread"], other.details["filled_spread"])

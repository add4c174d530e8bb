import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.optimize import minimize
from scipy.stats import norm

from dakit.experiments import leaks


def test_a_plume_carries_all_its_gas_downwind_and_none_upwind():
    source, wind, across = np.array([0.3 - 0.2j]), np.array([2.0]), np.linspace(-3, 3, 2001)
    for along, expected in ((0.5, 1), (2.0, 1), (-0.5, 0)):
        line = source + (along + 1j * across) * np.exp(1j * wind)
        gas = leaks.plume(source, line, wind)[:, 0]
        assert trapezoid(gas, across) == pytest.approx(expected)


def test_the_rival_minimises_its_censored_cost_above_its_floor():
    where, R = leaks.site("gamma", 0.3, 20, (3,)), 0.09
    rival, readings = leaks.Rival(2.0, 3.0, 0.2, passes=60), where.readings[0]
    estimate = leaks.gaussian_estimate(where.G, readings, R, rival)
    y, limit = readings / np.exp(R / 2), leaks.LIMIT / np.exp(R / 2)
    noise = np.sqrt(np.expm1(R)) * np.maximum(leaks.AMBIENT + where.G @ estimate, limit)

    def cost(x):
        u = (np.maximum(y, limit) - leaks.AMBIENT - where.G @ x) / noise
        return np.sum((x - 2) ** 2) / 18 + np.where(y > 0, u**2 / 2, -norm.logcdf(u)).sum()

    best = minimize(cost, np.ones(20), bounds=[(0.2, None)] * 20, tol=1e-12)
    assert estimate.min() == pytest.approx(0.2)
    assert_allclose(estimate, best.x, atol=0.01)


def test_tuning_improves_the_rival_on_each_score():
    sites = [leaks.site("lognormal, 1", 0.3, 20, (4,))]
    (where,) = sites
    plain = leaks.Rival(where.truth.mean(), where.truth.std(), np.quantile(where.truth, 0.1))

    def error(rival, score):
        found = [leaks.gaussian_estimate(where.G, y, 0.09, rival) for y in where.readings]
        return leaks.errors(np.array(found), where.truth)[score].mean()

    for score, tuned in leaks.tuned_rivals(sites, 0.09).items():
        assert error(tuned, score) < error(plain, score)


def test_the_stored_scores_are_current():
    assert leaks.LEAKS.is_stored() and leaks.REFITTED.is_stored()
    live = leaks.lognormal_errors(leaks.site("gamma", 0.3, 20, (0, 1, 3)), 0.09)
    stored = leaks.LEAKS.load().query("truth == 'gamma' and winds == 20 and site == 3")
    for method in ("iterated", "detects only", "one step"):
        for score, values in live[method].items():
            assert_allclose(values.mean(), stored.set_index("method")[score][method], rtol=2e-3)


def test_the_stored_refits_are_current(monkeypatch):
    monkeypatch.setattr(leaks, "SCORING_SITES", 2)
    live = leaks.REFITTED.recompute(truth="uniform", noise=0.3, winds=20, seed=0)
    stored = leaks.REFITTED.load().query("truth == 'uniform' and site < 2")
    assert_allclose(live[list(leaks.SCORES)], stored[list(leaks.SCORES)], rtol=2e-3)


def test_the_stored_untuned_rival_is_current(monkeypatch):
    monkeypatch.setattr(leaks, "SCORING_SITES", 2)
    live = leaks.UNTUNED.recompute(truth="uniform", noise=0.3, winds=20, seed=0)
    stored = leaks.UNTUNED.load().query("truth == 'uniform' and site < 2")
    assert_allclose(live[list(leaks.SCORES)], stored[list(leaks.SCORES)], rtol=2e-3)


def test_the_sampler_agrees_with_quadrature():
    G, readings = np.array([[1.0, 0.6], [0.1, 0.3], [0.0, 2.0]]), np.array([3.0, 0.0, 1.1])
    z = np.stack(np.meshgrid(*2 * [np.linspace(-7, 5, 300)]), axis=-1).reshape(-1, 2)
    u = np.log(np.maximum(readings, leaks.LIMIT) / (leaks.AMBIENT + np.exp(z) @ G.T)) / 0.3
    weights = np.where(readings > 0, norm.pdf(u), norm.cdf(u)).prod(axis=1)
    weights *= norm.pdf(z, 0.2, 1.5).prod(axis=1)

    draws = leaks.posterior_draws(G, np.tile(readings, (200, 1)), 0.09, (0.2, 2.25), draws=100)
    draws = draws.reshape(-1, 2)
    assert_allclose(draws.mean(axis=0), np.average(z, axis=0, weights=weights), atol=0.015)
    assert_allclose(np.cov(draws.T), np.cov(z.T, aweights=weights, ddof=0), atol=0.005)


def test_the_stored_samples_are_current(monkeypatch):
    monkeypatch.setattr(leaks, "SCORING_SITES", 2)
    live = leaks.SAMPLED.recompute(truth="lognormal, 1.5", noise=0.3, winds=20, seed=0)
    stored, scores = leaks.SAMPLED.load().query("site < 2"), ["logarithms", "strengths"]
    assert_allclose(live[scores], stored[scores], rtol=0.05)  # the chains are different ones

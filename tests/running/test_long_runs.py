"""The warning on a long run of non-detects, against the filter on a grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")

GRID = np.linspace(-9, 6, 601)
MATCHING = [dk.EKF(), dk.MLEF(1), dk.Var4D(5, carry_covariance=True), dk.ETKF(2000)]


def series(memory):
    return dk.Problem(dk.LinearModel([[memory]]), [0.0], 1.0, 0.09, 1 - memory**2)


def silence(limit, side="below"):
    return dk.Observations(range(1, 31), np.full(30, limit), **{side: limit})


def share_of_exact(result, memory, limit):
    move, density = norm.pdf(GRID[:, None], memory * GRID, (1 - memory**2) ** 0.5), norm.pdf(GRID)
    for _ in result.times:
        density = (move @ density) * norm.cdf(limit, GRID, 0.3)
        density /= density.sum()
    return result.spread[-1, 0] / np.sqrt(density @ GRID**2 - (density @ GRID) ** 2)


@pytest.mark.parametrize(("side", "limit"), [("below", -0.7), ("above", 0.7)])
@pytest.mark.parametrize("method", MATCHING, ids=repr)
def test_a_slow_variable_is_warned_of(method, side, limit):
    with pytest.warns(dk.AssimilationWarning, match="censored . times in a row.*ParticleFilter"):
        result = dk.assimilate(series(0.999), method, silence(limit, side))
    assert share_of_exact(result, 0.999, -0.7) < 0.7


def test_the_advice_works():
    result = dk.assimilate(series(0.999), dk.ParticleFilter(20_000), silence(-0.7))
    assert share_of_exact(result, 0.999, -0.7) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("memory", "limit"), [(0.1, -0.7), (0.9, -0.7), (0.97, 0), (0.999, 3.0)])
@pytest.mark.parametrize("method", [*MATCHING, dk.Var3D(), dk.Var4D(1)], ids=repr)
def test_a_harmless_run_is_silent(method, memory, limit):
    result = dk.assimilate(series(memory), method, silence(limit))
    assert share_of_exact(result, memory, limit) > 0.75


def test_a_fixed_parameter_behind_a_curved_h_among_other_quantities():
    prior = dk.Errors([1.0, 1.0], lognormal=[1])
    problem = dk.Problem(dk.Persistence(), [0.0, 2.0], prior, 0.01, [1.0, 0.0])
    values = np.column_stack([np.cos(np.arange(20)), np.zeros(20)])
    values[::3, 0] = values[2, 1] = np.nan
    seen = dk.Observations(range(1, 21), values, names=["heat", "lead"], below=[np.nan, 1.0])
    with pytest.warns(dk.AssimilationWarning, match=r"quantity 1 \(lead\) is censored"):
        early = dk.assimilate(problem, dk.MXKF(iterations=20), seen[:15])
    assert len(dk.resume(early, seen[15:]).times) == 20  # which does not repeat the warning


def replicates(count, noise, method):
    """The spread after `count` non-detects of one quantity at once, over the exact one."""
    problem = dk.Problem(dk.Persistence(), [0.0], 1.0, noise**2, h=np.ones((count, 1)))
    result = dk.assimilate(problem, method, dk.Observations([1], np.zeros((1, count)), below=0.0))
    density = norm.pdf(GRID) * norm.cdf(0, GRID, noise) ** count
    density /= density.sum()
    return result.spread.item() / np.sqrt(density @ GRID**2 - (density @ GRID) ** 2)


@pytest.mark.parametrize("method", MATCHING, ids=repr)
def test_many_non_detects_of_one_quantity_at_once(method):
    with pytest.warns(dk.AssimilationWarning, match="10 censored values.*ParticleFilter"):
        assert replicates(10, 0.1, method) < 0.75
    assert replicates(10, 0.1, dk.ParticleFilter(20_000)) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(("count", "noise"), [(2, 0.1), (3, 0.3), (10, 2.0)])
def test_a_few_or_noisy_replicates_are_silent(count, noise):
    assert replicates(count, noise, dk.EKF()) > 0.75


def test_non_detects_of_separate_quantities_are_silent():
    problem = dk.Problem(dk.Persistence(), np.zeros(20), 1.0, 0.01)
    result = dk.assimilate(problem, dk.EKF(), dk.Observations([1], np.zeros((1, 20)), below=0.0))
    assert_allclose(result.spread, np.sqrt(1 - 2 / np.pi / 1.01))

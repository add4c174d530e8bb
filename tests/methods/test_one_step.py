"""A method that takes one linear step warns if that is too few, and only then."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")

ONE_STEP = [
    dk.MXKF(),
    dk.EKF(mixed=True),
    dk.ETKF(200, mixed=True),
    dk.EnKF(2000, mixed=True),
    dk.LETKF(200, radius=1, mixed=True),
    dk.IEnKF(50, iterations=1, mixed=True),
    dk.EKFAUS(1, mixed=True),
]
U = np.linspace(-10, 8, 7201)
# The forecast, its variance, the reading and whether that is a limit, for a noise of 0.1.
TOO_CURVED = {
    "overshoot": (0.1, 2.0, 10.0, False),
    "short of it": (10.0, 2.0, 1.0, False),
    "non-detect": (10.0, 2.0, 1.0, True),
}
GENTLE = {
    "narrow": (2.0, 0.005, 2.1, False),
    "narrow non-detect": (1.1, 0.02, 1.0, True),
    "expected non-detect": (0.01, 1.0, 1.0, True),
}


def analysed(method, x, P, y, is_limit):
    """The errors of the mean, in standard deviations, and of the spread, as a share."""
    problem = dk.Problem(dk.Persistence(), [x], dk.Errors(P, lognormal=[0]), 0.01)
    result = dk.assimilate(
        problem, method, dk.Observations([1], [y], below=y if is_limit else None)
    )
    reading = norm(np.exp(U), 0.1)
    weights = norm.pdf(U, np.log(x), P**0.5) * (reading.cdf(y) if is_limit else reading.pdf(y))
    mean = np.average(U, weights=weights)
    spread = np.average((U - mean) ** 2, weights=weights) ** 0.5
    return abs(np.log(result.analysis.item()) - mean) / spread, abs(
        result.spread.item() / spread - 1
    )


@pytest.mark.parametrize("case", TOO_CURVED)
@pytest.mark.parametrize("method", ONE_STEP, ids=repr)
def test_a_wrong_step_warns_and_its_advice_mends_it(method, case):
    with pytest.warns(dk.AssimilationWarning, match="one step|overshot") as caught:
        assert max(analysed(method, *TOO_CURVED[case])) > 0.5
    (advice,) = (str(warning.message) for warning in caught)
    assert "iterations=20" in advice or "MLEF" in advice
    cure = dk.MLEF(1) if "MLEF" in advice else dk.MXKF(iterations=20)
    assert max(analysed(cure, *TOO_CURVED[case])) < 0.2


@pytest.mark.parametrize("case", GENTLE)
@pytest.mark.parametrize("method", ONE_STEP, ids=repr)
def test_a_good_step_is_silent(method, case):
    assert max(analysed(method, *GENTLE[case])) < 0.2


def test_the_error_is_the_distance_from_the_iterated_analysis():
    problem = dk.Problem(dk.Persistence(), [2.0], dk.Errors(0.1, lognormal=[0]), 0.04)
    seen = dk.Observations([1], [1.2])
    with warnings.catch_warnings(action="ignore"):
        once, often = (dk.assimilate(problem, dk.MXKF(iterations=n), seen) for n in (1, 30))
    miss = max(abs(np.log(once.analysis / often.analysis)), 2 * abs(once.spread - often.spread))
    assert_allclose(once.details["step_error"], (miss / often.spread)[0], atol=0.05)


@pytest.mark.parametrize("bend", [0.0, 0.02])
@pytest.mark.parametrize(
    "method",
    [dk.EKF(1.1), dk.ETKF(24, 1.05), dk.EnKF(40, inflation=1.1), dk.LETKF(8, 2, 1.05)],
    ids=repr,
)
def test_a_long_run_with_a_gentle_h_is_silent(method, bend):
    model = dk.Lorenz96(20)
    h = dk.ObservationOperator(lambda x: x + bend * x**2, vectorized=True)
    problem = dk.Problem(model, model.advance(np.sin(np.arange(20)), 0, 10), 1.0, 1.0, h=h)
    truth, observations = dk.simulate(problem, 0.05 * np.arange(1, 101))
    assert dk.rmse(dk.assimilate(problem, method, observations), truth) < 0.5


def test_one_gross_step_late_in_a_long_run_is_found():
    noise = dk.Errors(0.002, lognormal=[0])
    problem = dk.Problem(dk.Persistence(), [5.0], noise, 0.01, noise)
    values = np.append(np.full(54, 5.0), 15.0)
    with pytest.warns(dk.AssimilationWarning, match="in 1 of"):
        dk.assimilate(problem, dk.ETKF(50, mixed=True), dk.Observations(range(1, 56), values))


def test_an_ienkf_that_runs_out_with_a_falling_cost():
    case = 300.0, 2.0, 2.0, False
    with pytest.warns(dk.AssimilationWarning, match="iterations ran out.*Allow more"):
        assert max(analysed(dk.IEnKF(20, iterations=3, mixed=True), *case)) > 1
    assert max(analysed(dk.IEnKF(20, iterations=30, mixed=True), *case)) < 0.2

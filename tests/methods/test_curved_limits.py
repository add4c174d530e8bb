"""Limits seen through a curved h or model, against Bayes' rule on a grid."""

import itertools
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_ndtr, logsumexp
from scipy.stats import norm

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")

ITERATING = [
    dk.MXKF(iterations=20),
    dk.EKF(mixed=True, iterations=20),
    dk.Var3D(),
    dk.Var3D(incremental=True),
    dk.Var3D(incremental=True, inner_iterations=2),
    dk.Var4D(1),
    dk.Var4D(1, incremental=True, inner_iterations=2),
    dk.MLEF(2),
    dk.MLEF(3, secant=True, preconditioner="none"),
    dk.IEnKF(6, mixed=True),
]
FAMILIES = [ITERATING[i] for i in (0, 2, 5, 7, 9)]
LINE = np.linspace(-9, 9, 7201)[:, None]
PLANE = np.stack(np.meshgrid(*[np.linspace(-6, 6, 301)] * 2), axis=-1).reshape(-1, 2)


def logged(covariance):
    return dk.Errors(covariance, lognormal=range(len(np.atleast_1d(covariance))))


def exact(mean, covariance, log_likelihood):
    """The posterior mean and spread of a Gaussian u, and the log of the evidence."""
    white = LINE if np.size(mean) == 1 else PLANE
    u = mean + white @ np.linalg.cholesky(np.atleast_2d(covariance)).T
    prior = norm.logpdf(white).sum(axis=1)
    joint = prior - logsumexp(prior) + log_likelihood(u)
    weights = np.exp(joint - logsumexp(joint))
    return weights @ u, np.sqrt(weights @ (u - weights @ u) ** 2), logsumexp(joint)


def assert_near(found, expected):
    (mean, spread, evidence), (true_mean, true_spread, true_evidence) = found, expected
    assert np.abs((mean - true_mean) / true_spread).max() < 0.3
    assert_allclose(spread, true_spread, rtol=0.15)
    assert abs(evidence - true_evidence) < 0.2


def last(result):
    mixed = result.space.to_mixed(result.analysis)
    return mixed[-1], result.spread[-1], result.log_likelihood


@pytest.mark.parametrize(("side", "sign"), [("below", 1), ("above", -1)])
@pytest.mark.parametrize("method", ITERATING, ids=repr)
def test_a_lognormal_state_with_additive_noise(method, side, sign):
    forecasts = np.array([0.03, 0.1, 0.3, 0.6, 1, 2, 3, 10, 30, 100])[:, None]
    seen = dk.Observations([1], np.ones((10, 1, 1)), **{side: 1.0})
    for P, noise in itertools.product([0.5, 1.0, 4.0], [0.02, 0.05, 0.1]):
        problem = dk.Problem(dk.Persistence(), [1.0], logged(P), noise**2)
        result = dk.assimilate(problem, method, seen, x0=forecasts)
        for run, x in enumerate(forecasts):
            expected = exact(np.log(x), P, lambda u: log_ndtr(sign * (1 - np.exp(u[:, 0])) / noise))  # noqa: B023
            assert_near(last(result.run(run)), expected)


@pytest.mark.parametrize(
    ("h", "x", "side", "limit", "noise"),
    [
        (np.tanh, 2.5, "below", 0.2, 0.03),
        (np.tanh, 0.0, "above", 0.9, 0.01),
        (lambda x: x**3, 1.5, "below", 0.5, 0.05),
        (lambda x: np.minimum(x, 5.0), 5.2, "below", 3.0, 0.1),  # flat at the forecast
        (np.exp, -6.0, "above", 1.0, 0.1),  # a local minimum beside the forecast
        (np.exp, -3.0, "above", 1.0, 1e-7),
        (np.exp, 6.0, "below", 1.0, 1e-7),
    ],
)
@pytest.mark.parametrize("method", FAMILIES, ids=repr)
def test_other_curves(method, h, x, side, limit, noise):
    problem, sign = dk.Problem(dk.Persistence(), [x], 2.0, noise**2, h=h), 1 - 2 * (side == "above")
    result = dk.assimilate(problem, method, dk.Observations([1], [limit], **{side: limit}))
    assert_near(
        last(result), exact(x, 2.0, lambda u: log_ndtr(sign * (limit - h(u[:, 0])) / noise))
    )


B = np.array([[1.0, 0.5], [0.5, 0.8]])
PAIRS = {
    "one of two": ([8.0, 2.0], [[1, 0]], [-1], [1.0]),
    "their sum": ([4.0, 3.0], [[1, 1]], [-1], [2.0]),
    "both": ([8.0, 0.5], np.eye(2), [-1, 1], [3.0, 2.0]),
    "a limit and a reading": ([8.0, 2.0], np.eye(2), [-1, 0], [1.0, 3.0]),
    "a reading makes it moot": ([3.0, 9.0], np.eye(2), [-1, 0], [4.0, 1.0]),
}


@pytest.mark.parametrize("case", PAIRS)
@pytest.mark.parametrize("method", FAMILIES, ids=repr)
def test_two_variables(method, case):
    x0, H, sides, y = map(np.array, PAIRS[case])
    below, above = (np.where(sides == side, y, np.nan) for side in (-1, 1))
    problem = dk.Problem(dk.Persistence(), x0, logged(B), 0.15**2, h=H)
    result = dk.assimilate(problem, method, dk.Observations([1], [y], below=below, above=above))

    def log_likelihood(u):
        r = (np.exp(u) @ H.T - y) / 0.15
        return np.where(sides, log_ndtr(sides * r), norm.logpdf(r) - np.log(0.15)).sum(axis=1)

    assert_near(last(result), exact(np.log(x0), B, log_likelihood))


@pytest.mark.parametrize("estimate", ["mode", "error-mode"])
@pytest.mark.parametrize("kind", [dk.Var3D, dk.Var4D, lambda estimate: dk.MLEF(1, estimate)])
def test_a_mode_is_that_of_the_matched_lognormal(kind, estimate):
    problem, seen = (
        dk.Problem(dk.Persistence(), [10.0], logged(2.0), 0.01),
        dk.Observations([1], [0.0], below=1.0),
    )
    mean, spread, evidence = exact(np.log(10), 2.0, lambda u: log_ndtr(10 - 10 * np.exp(u[:, 0])))
    result = dk.assimilate(problem, kind(estimate=estimate), seen)
    assert_near(last(result), (mean - spread**2, spread, evidence))


@pytest.mark.parametrize("estimate", ["median", "mode"])
def test_the_sequential_mlef_carries_its_lines_from_one_kind_to_the_next(estimate):
    errors = dk.Errors([0.01, 0.2], lognormal=[1])
    problem = dk.Problem(dk.Persistence(), [8.0, 2.0], logged(B), errors)
    seen = dk.Observations([1], [[0.0, 3.0]], below=[1.0, np.nan])
    one, other = (
        dk.assimilate(problem, dk.MLEF(2, estimate, sequential=s), seen) for s in (False, True)
    )
    assert_allclose([one.analysis, one.spread], [other.analysis, other.spread], rtol=1e-5)


@pytest.mark.parametrize("method", FAMILIES, ids=repr)
def test_a_reading_is_not_put_down_to_a_source_that_a_limit_rules_out(method):
    H = np.array([[1.0, 0.7], [1.0, 0.0]])
    problem = dk.Problem(dk.Persistence(), [1.0, 1.0], logged(2 * np.eye(2)), [4.0, 0.04], h=H)
    result = dk.assimilate(problem, method, dk.Observations([1], [[30, 0]], below=[np.nan, 2.0]))
    total, first = H @ result.analysis[0]
    assert first < 2 and total == pytest.approx(30, abs=2)


def logistic(x, t0, t1):
    return 10 / (1 + (10 / x - 1) * np.exp(t0 - t1))


@pytest.mark.parametrize("x0", [0.02, 0.2, 1.5])
@pytest.mark.parametrize(
    "method",
    [dk.Var4D(3), dk.Var4D(3, incremental=True), dk.Var4D(3, incremental=True, inner_iterations=1)],
    ids=repr,
)
def test_a_window_with_a_curved_model(method, x0):
    problem = dk.Problem(dk.Model(logistic, vectorized=True), [x0], logged(1.5), 0.04)
    seen = dk.Observations([1, 2, 3], [0.0, np.nan, 0.0], below=[[3.0], [3.0], [2.0]])

    def log_likelihood(u):
        x = np.exp(u[:, 0])
        return log_ndtr((3 - logistic(x, 0, 1)) / 0.2) + log_ndtr((2 - logistic(x, 0, 3)) / 0.2)

    mean, spread, _ = exact(np.log(x0), 1.5, log_likelihood)
    single, result = dk.var4d_analysis(problem, seen), dk.assimilate(problem, method, seen)
    assert_near((np.log(single.x), np.sqrt(single.cov[0]), 0), (mean, spread, 0))
    assert_allclose(result.analysis[:, 0], logistic(single.x, 0, np.arange(1, 4)), rtol=1e-4)
    J = dk.var4d_cost(problem, seen)
    assert_allclose(J.gradient([0.3]), (J([0.3001]) - J([0.2999])) / 2e-4, rtol=1e-5)


@pytest.mark.parametrize("method", [dk.Var4D(1, mixed=False), dk.IEnKF(8)], ids=repr)
def test_a_curved_model_counts_as_part_of_h(method):
    """The likelihood is that of the state before the forecast, whose logarithm the model keeps."""
    model = dk.Model(lambda x, t0, t1: [x[0], np.exp(x[0])])
    problem = dk.Problem(model, [2.3, 0.0], [2.0, 0.0], 0.01, h=[[0, 1]])
    mean, spread, evidence = last(
        dk.assimilate(problem, method, dk.Observations([1], [0], below=1))
    )
    expected = exact(2.3, 2.0, lambda u: log_ndtr(10 - 10 * np.exp(u[:, 0])))
    assert_near((mean[0], spread[0], evidence), expected)


@pytest.mark.parametrize("method", [*FAMILIES, dk.MLEF(2, "error-mode"), dk.Var4D(3)], ids=repr)
def test_a_straight_function_gives_what_its_matrix_gives(method):
    H = np.array([[1.0, 0.5], [0.0, 2.0]])
    problem = dk.Problem(dk.LinearModel([[0.9, 0.2], [0, 0.8]]), [1.0, 0], B, 0.1, 0.3, h=H)
    values = dk.simulate(problem, range(1, 7), runs=2)[1].values
    seen = dk.Observations(range(1, 7), values, below=[0.5, np.nan], above=[np.nan, 0.2])
    one, other = (dk.assimilate(problem.replace(h=h), method, seen) for h in (H, lambda x: H @ x))
    for name in ("analysis", "spread", "log_density", "chi_square"):
        assert_allclose(getattr(one, name), getattr(other, name), atol=1e-6)


ASSAY = dk.Problem(
    dk.Model(lambda x, t0, t1: x**0.7, vectorized=True), [1.0], logged(1.0), 0.01, logged(0.5)
)


@pytest.mark.parametrize(
    "method",
    [dk.MXKF(iterations=20), dk.Var4D(1, carry_covariance=True), dk.MLEF(1)],
    ids=repr,
)
def test_replicates_with_gaps_follow_the_filter_on_a_grid(method):
    values = dk.simulate(ASSAY, range(1, 13), runs=3)[1].values.copy()
    values[0, 3] = values[1, 5] = np.nan
    seen = dk.Observations(range(1, 13), values, below=1.0, above=3.0)
    result, u = dk.assimilate(ASSAY, method, seen), LINE[::12, 0]
    move = norm.pdf(u[:, None], 0.7 * u, 0.5**0.5) * (u[1] - u[0])
    for run, series in enumerate(values[..., 0]):
        density, reading = norm.pdf(u) / norm.pdf(u).sum(), norm(np.exp(u), 0.1)
        for k, y in enumerate(series):
            chance = reading.cdf(1) if y <= 1 else reading.sf(3) if y >= 3 else reading.pdf(y)
            joint = (move @ density) * (1 if np.isnan(y) else chance)
            density = joint / joint.sum()
            expected = density @ u, np.sqrt(density @ (u - density @ u) ** 2), np.log(joint.sum())
            found = np.log(result.analysis), result.spread, result.log_density
            assert_near([array[run, k] for array in found], expected)
    alone = dk.assimilate(ASSAY, method, result.run(1).observations)
    assert_allclose(alone.analysis, result.analysis[1], rtol=1e-6)
    resumed = dk.resume(dk.assimilate(ASSAY, method, seen[:5]), seen[5:])
    assert_allclose(resumed.log_density, result.log_density)


@pytest.mark.parametrize("method", FAMILIES, ids=repr)
def test_a_limit_is_rejected_by_its_true_distance(method):
    """The tangents put both of the low forecasts beyond 4 deviations, and neither high one."""
    problem = dk.Problem(dk.Persistence(), [1.0], logged(1.0), 1e-4)
    for side, forecasts in [("above", [[0.15], [0.005]]), ("below", [[20.0], [200.0]])]:
        seen = dk.Observations([1], np.ones((2, 1, 1)), **{side: 1.0})
        result = dk.assimilate(problem, method, seen, x0=forecasts, reject=4)
        assert result.rejected.ravel().tolist() == [False, True]


@pytest.mark.parametrize("method", FAMILIES[:-1], ids=repr)
def test_the_likelihood_of_an_ordinary_reading_is_taken_at_the_minimum(method):
    problem = dk.Problem(dk.Persistence(), [0.1], logged(2.0), 0.01)
    result = dk.assimilate(problem, method, dk.Observations([1], [3.0]))
    assert_near(
        last(result), exact(np.log(0.1), 2.0, lambda u: norm.logpdf(3, np.exp(u[:, 0]), 0.1))
    )
    assert_allclose(result.chi_square, np.log(30) ** 2 / 2, rtol=0.01)


def test_an_h_that_refuses_part_of_the_search():
    def root(x):
        if x[0] < 0:
            raise ValueError("negative")
        return np.sqrt(x)

    problem = dk.Problem(dk.Persistence(), [4.0], 1.0, 0.01, h=root)
    result = dk.assimilate(problem, dk.EKF(iterations=9), dk.Observations([1], [9.0], above=0.2))
    assert_allclose([result.analysis, result.spread], [[[4.0]], [[1.0]]], atol=0.01)


def softplus(x):
    return np.logaddexp(0, 3 * x) / 3


NO_LINE = {  # h, the forecast and its variance, the noise, and the limit
    "ceiling": (np.tanh, 0.0, 4.0, 0.05, {"above": 1.0}),
    "floor": (softplus, -1.1, 1.0, 0.3, {"above": 0.58}),
    "two peaks": (np.square, 0.3, 2.25, 0.3, {"above": 8.0}),
}


@pytest.mark.parametrize("name", NO_LINE)
@pytest.mark.parametrize("method", FAMILIES, ids=repr)
def test_a_limit_that_no_line_describes_is_warned_of(method, name):
    h, x, P, noise, limit = NO_LINE[name]
    problem = dk.Problem(dk.Persistence(), [x], P, noise**2, h=h)
    seen, L = dk.Observations([1], [limit["above"]], **limit), limit["above"]
    mean, spread, _ = exact(x, P, lambda u: log_ndtr((h(u[:, 0]) - L) / noise))
    with pytest.warns(dk.AssimilationWarning, match="no line describes it.*ParticleFilter"):
        result = dk.assimilate(problem, method, seen)
    miss = np.maximum(abs(result.analysis - mean), abs(result.spread - spread)) / spread
    assert result.details["line_error"].item() == pytest.approx(miss.item(), rel=0.25)
    cured = dk.assimilate(problem, dk.ParticleFilter(100_000), seen)
    assert abs(cured.analysis - mean) < 0.1 * spread
    assert_allclose(cured.spread[0], spread, rtol=0.1)


@pytest.mark.parametrize("h", [np.exp, np.tanh, softplus])
def test_the_error_of_a_line_is_large_only_where_the_analysis_misses(h):
    rng = np.random.default_rng(0)
    for _ in range(25):
        x, deviation, noise = rng.normal(), rng.uniform(0.5, 2), rng.choice([0.03, 0.1, 0.3])
        L = h(x + deviation * rng.uniform(-2.5, 2.5))
        problem = dk.Problem(dk.Persistence(), [x], deviation**2, noise**2, h=h)
        with warnings.catch_warnings(action="ignore", category=dk.AssimilationWarning):
            result = dk.assimilate(problem, ITERATING[0], dk.Observations([1], [L], below=L))
        mean, spread, _ = exact(x, deviation**2, lambda u: log_ndtr((L - h(u[:, 0])) / noise))  # noqa: B023
        miss = np.maximum(abs(result.analysis - mean), abs(result.spread - spread)) / spread
        assert abs(result.details.get("line_error", 0.0) - miss) < 0.2

"""Values at a detection limit, in every method, against Bayes' rule on a grid."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats

import dakit as dk
from dakit.methods.censoring import truncated_moments

pytestmark = pytest.mark.filterwarnings("error")

EXACT = [
    dk.MXKF(),
    dk.MXKF("tangent", iterations=5),
    dk.EKF(mixed=True),
    dk.Var3D(carry_covariance=True),
    dk.Var4D(1, carry_covariance=True, incremental=True),
    dk.ETKF(5, mixed=True),
    dk.LETKF(5, radius=9, mixed=True),
    dk.IEnKF(5, mixed=True),
    dk.MLEF(2),
    dk.EKFAUS(1, mixed=True),
]
SAMPLED = [dk.EnKF(20_000, mixed=True), dk.ParticleFilter(50_000)]
GRID = np.linspace(-12, 12, 4801)


def moments(density):
    density = density / density.sum()
    mean = density @ GRID
    return mean, np.sqrt(density @ (GRID - mean) ** 2)


def logged(variance):
    return dk.Errors(variance, lognormal=[0])


@pytest.mark.parametrize("method", EXACT + SAMPLED, ids=repr)
@pytest.mark.parametrize(("side", "limit"), [("below", 0.2), ("below", 9.0), ("above", 3.0)])
def test_one_value_gives_the_moments_and_likelihood_of_the_exact_posterior(method, side, limit):
    problem = dk.Problem(dk.Persistence(), [1.0], logged(1.0), logged(0.09))
    observations = dk.Observations([1], [0.0 if side == "below" else 99.0], **{side: limit})
    result = dk.assimilate(problem, method, observations)
    chance = getattr(stats.norm(GRID, 0.3), "cdf" if side == "below" else "sf")(np.log(limit))
    joint = stats.norm.pdf(GRID) * chance
    found = np.log(result.analysis.item()), result.spread.item(), result.log_likelihood
    expected = *moments(joint), np.log(integrate.trapezoid(joint, GRID))
    assert_allclose(found, expected, atol=0.03 if method in SAMPLED else 1e-5)
    assert np.isnan(result.innovation).all()


@pytest.mark.parametrize("method", [*EXACT[:5], dk.MLEF(1), *SAMPLED], ids=repr)
def test_a_series_with_gaps_follows_the_filter_on_a_grid(method):
    model = dk.Model(lambda x, t0, t1: x**0.8, vectorized=True)
    problem = dk.Problem(model, [1.0], logged(1.0), logged(0.09), logged(0.36))
    values = dk.simulate(problem, range(1, 31), seed=0)[1].values[:, 0].copy()
    values[[4, 17]] = np.nan
    low, high = np.nanquantile(values, [0.4, 0.9])
    result = dk.assimilate(
        problem, method, dk.Observations(range(1, 31), values, below=low, above=high)
    )
    grid = GRID[::8]
    step, density, exact = stats.norm.pdf(grid[:, None], 0.8 * grid, 0.6), stats.norm.pdf(grid), []
    for y in values:
        reading, density = stats.norm(grid, 0.3), step @ density
        if y <= low or y >= high:
            density *= reading.cdf(np.log(low)) if y <= low else reading.sf(np.log(high))
        elif not np.isnan(y):
            density *= reading.pdf(np.log(y))
        density /= density.sum()
        exact.append([density @ grid, np.sqrt(density @ grid**2 - (density @ grid) ** 2)])
    assert_allclose(np.hstack([np.log(result.analysis), result.spread]), exact, atol=0.04)


@pytest.mark.parametrize("method", [dk.EKF(), dk.Var3D(), dk.ETKF(5), dk.MLEF(1)], ids=repr)
def test_several_values_of_one_time_are_taken_in_turn(method):
    problem = dk.Problem(dk.Persistence(), [0.0], 4.0, [0.25, 0.25, 9.0], h=np.ones((3, 1)))
    observations = dk.Observations([1], [[-9.0, -9.0, -2.0]], below=[-1, -1, np.nan])
    result = dk.assimilate(problem, method, observations)
    joint = stats.norm.pdf(GRID, 0, 2) * stats.norm.cdf(-1, GRID, 0.5) ** 2
    joint *= stats.norm.pdf(-2, GRID, 3)
    in_turn = dk.Observations(
        [1, 2, 3],
        np.where(np.eye(3)[[2, 0, 1]], observations.values, np.nan),
        below=[-1, -1, np.nan],
    )
    serial = dk.assimilate(problem, dk.EKF(), in_turn)
    assert_allclose(
        [result.analysis[0], result.spread[0]], [serial.analysis[-1], serial.spread[-1]], 1e-6
    )
    # Each match forgets the skew that the one before it left, so the spread comes out a little low.
    mean, spread = moments(joint)
    assert abs(result.analysis - mean) < 0.1 * spread and 0.85 < result.spread / spread < 1
    assert_allclose(result.log_likelihood, np.log(integrate.trapezoid(joint, GRID)), atol=0.02)


def test_a_window_of_4dvar_matches_its_values_together():
    problem = dk.Problem(dk.Persistence(), [0.0], 4.0, 0.25)
    observations = dk.Observations([1, 2, 3, 4], [-9, -9, -1.5, -9], below=[-1, -1, -2, -1])
    joint = stats.norm.pdf(GRID, 0, 2) * stats.norm.cdf(-1, GRID, 0.5) ** 3
    expected = moments(joint * stats.norm.pdf(-1.5, GRID, 0.5))
    result, single = (
        dk.assimilate(problem, dk.Var4D(4), observations),
        dk.var4d_analysis(problem, observations),
    )
    assert_allclose([result.analysis[0, 0], result.spread[0, 0]], expected, atol=0.02)
    assert_allclose(single.x, result.analysis[0])


@pytest.mark.parametrize("z", [5.0, 0.0, -3.0, -19.9, -20.1, -300.0, -1e5])
def test_the_moments_are_accurate_far_into_the_tail(z):
    rate = max(1.0, -z)  # u / rate is the distance below z

    def moment(power):
        def integrand(u):
            return u**power * np.exp(z * u / rate - (u / rate) ** 2 / 2)

        return integrate.quad(integrand, 0, 60, epsrel=1e-12)[0] / rate**power

    gap, second = moment(1) / moment(0), moment(2) / moment(0)
    assert_allclose(np.ravel(truncated_moments(np.array([z])))[1:], [gap, second - gap**2], 1e-8)


@pytest.mark.parametrize("method", [dk.EKF(), dk.Var3D(), dk.ETKF(4), dk.MLEF(1)], ids=repr)
def test_a_limit_far_from_the_forecast_says_everything_or_nothing(method):
    problem = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0)
    startled, bored = (
        dk.assimilate(problem, method, dk.Observations([1], [-1e9], below=limit))
        for limit in (-1e3, 1e3)
    )
    assert_allclose([startled.analysis, startled.spread**2], [[[-500.001]], [[0.5]]], rtol=1e-5)
    assert_allclose(startled.log_likelihood, stats.norm.logcdf(-1e3 / np.sqrt(2)))
    assert_allclose([bored.analysis, bored.spread - 1], 0, atol=1e-12)


@pytest.mark.parametrize(
    "method", [dk.MXKF(), dk.EKF(), dk.Var4D(2), dk.ParticleFilter(20_000)], ids=repr
)
def test_an_upper_limit_under_an_upper_bound_mirrors_a_lower_one(method):
    mirrored = dk.Errors(0.2, reverse_lognormal={0: 10.0})
    low = dk.Problem(dk.Persistence(), [1.0], logged(0.2), logged(0.2))
    high = dk.Problem(dk.Persistence(), [9.0], mirrored, mirrored)
    y = np.array([0.0, 0.8, 0.0])
    one = dk.assimilate(low, method, dk.Observations([1, 2, 3], y, below=0.5), reject=4)
    other = dk.assimilate(high, method, dk.Observations([1, 2, 3], 10 - y, above=9.5), reject=4)
    assert_allclose(10 - other.analysis, one.analysis, rtol=1e-4)
    assert_allclose(other.log_density, one.log_density, rtol=1e-4)


@pytest.mark.parametrize(
    "method", [*EXACT[:-1], dk.Var4D(3), dk.MLEF(2, sequential=True), dk.EKF()], ids=repr
)
def test_replicates_resuming_and_slicing_keep_the_limits(method):
    errors = dk.Errors([0.3, 0.5], lognormal=[0])
    problem = dk.Problem(
        dk.Persistence(), [1.0, 0.0], errors, errors, h=lambda x: [x[0], x[0] + x[1]]
    )
    values = dk.simulate(problem, range(1, 8), runs=3)[1].values.copy()
    values[0, 2], values[1, 3, 0] = np.nan, np.nan
    below = np.where(np.arange(7)[:, None] < 2, np.nan, [0.9, 0.5])
    observations = dk.Observations(range(1, 8), values, below=below, above=[np.nan, 2.0])
    assert {-1, 0, 1} == set(observations.censored.ravel())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(overshot|one step)")
        whole = dk.assimilate(problem, method, observations)
        early = dk.assimilate(problem, method, pickle.loads(pickle.dumps(observations[:4])))
        resumed, one = dk.resume(early, observations[4:]), whole.run(1)
        start = whole.start.state.get("members", [None] * 3)[1]
        alone = dk.assimilate(problem, method, one.observations, members=start)
    assert_allclose(resumed.analysis, whole.analysis)
    assert_array_equal(resumed.observations.censored, observations.censored)
    assert_allclose(alone.analysis, one.analysis, atol=1e-4)
    assert_allclose(alone.log_density, one.log_density, atol=1e-4)


WALK = dk.Problem(dk.LinearModel([[0.8]]), [0.0], 1.0, 0.2, 0.36)


def test_a_limit_is_rejected_only_if_the_forecast_is_far_on_its_wrong_side():
    observations = dk.Observations([1, 2], [-99.0, -99.0], below=[50.0, -50.0])
    assert dk.assimilate(WALK, dk.EKF(), observations, reject=4).rejected[:, 0].tolist() == [0, 1]


def test_the_checks_pass_a_right_filter_and_fail_a_wrong_one():
    truth, seen = dk.simulate(WALK, range(1, 301), runs=10)
    observations = dk.Observations(seen.times, seen.values, below=0.2)
    result = dk.assimilate(WALK, dk.EKF(), observations)
    assert dk.check_innovations(result).consistent and result.chi_square.mean() == pytest.approx(
        1, abs=0.05
    )
    assert dk.coverage(dk.smooth(result), truth).mean() == pytest.approx(0.95, abs=0.02)
    assert not dk.check_innovations(
        dk.assimilate(WALK.replace(model_error=0.05), dk.EKF(), observations)
    ).consistent
    for lead in (1, 2):
        ahead = dk.held_out_forecasts(result, lead)
        assert np.nanmean(ahead.covered(0.8)) == pytest.approx(0.8, abs=0.02)
    assert_allclose(dk.held_out_forecasts(result).log_score()[:, 1:, 0], -result.log_density[:, 1:])


@pytest.mark.parametrize("y", [0.0, 0.7, 9.0])
@pytest.mark.parametrize(
    "space",
    [
        dk.Transform(1),
        dk.Transform(1, [0]),
        dk.Transform(1, [], {0: 5.0}),
        dk.Transform(1, bounded={0: (0, 4)}),
    ],
)
def test_the_scores_are_those_of_the_censored_forecast(space, y):
    seen = dk.Observations([1], [y], below=0.3, above=2.5)
    forecasts = dk.Forecasts(seen, np.array([[1.0]]), np.array([[0.8]]), space)

    def cdf(x):
        z = (space.to_mixed(np.array([x])) - space.to_mixed(np.ones(1))) / 0.8
        return stats.norm.cdf(z * np.sign(space.scale(np.ones(1))))[0]

    at = np.clip(y, 0.3, 2.5)
    crps = integrate.quad(lambda x: (cdf(x) - (x >= at)) ** 2, 0.3, 2.5, points=[at])[0]
    chance = {0.0: cdf(0.3), 0.7: (cdf(0.7 + 1e-6) - cdf(0.7 - 1e-6)) / 2e-6, 9.0: 1 - cdf(2.5)}[y]
    table = dk.compare_forecasts({"one": forecasts}).iloc[0]
    assert_allclose(table[["CRPS", "log score", "MAE"]], [crps, -np.log(chance), abs(at - 1)], 1e-6)


def test_exports_and_plots_mark_them():
    observations = dk.Observations([1, 2, 3], [0.0, 1.0, 7.0], names=["N"], below=0.05, above=5)
    result = dk.assimilate(WALK, dk.EKF(), observations)
    table = result.to_dataframe()
    assert table["censored_N"].tolist() == [-1, 0, 1] and (table["below_N"] == 0.05).all()
    assert result.to_xarray()["above"].values.tolist() == [[5]] * 3 and "2 censored" in repr(result)
    figure = result.plot()
    drawn = {line.get_marker(): line.get_ydata().tolist() for line in figure.axes[0].lines[1:]}
    plt.close(figure)
    assert drawn == {"v": [0.05], ".": [1.0], "^": [5.0]}


@pytest.mark.parametrize(
    ("errors", "options", "message"),
    [
        (dk.Errors(1.0, [0, 1]), {}, "it is 0 .*below=, the lowest.*nonpositive='missing'"),
        (dk.Errors(1.0, bounded={1: (0, 2)}), {}, "it is 2 .*above=, the highest"),
        (dk.Errors(1.0, [0, 1]), {"below": 0.0}, "its limit is 0"),
        ([[1.0, 0.5], [0.5, 1.0]], {"below": 0.1}, "column 0 is censored.*correlates"),
        (1.0, {"below": 2, "above": 1}, "below must be less than above"),
        (1.0, {"below": [1, 2, 3]}, r"below must be a number, or have shape \(2,\)"),
        (1.0, {"above": np.inf}, "NaN and not infinity"),
    ],
)
def test_refusals(errors, options, message):
    problem = dk.Problem(dk.Persistence(), [1.0, 1.0], 1.0, errors)
    with pytest.raises(ValueError, match=message):
        dk.assimilate(problem, dk.MXKF(), dk.Observations([1], [[0.0, 2.0]], **options))

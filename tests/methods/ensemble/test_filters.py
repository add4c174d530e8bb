"""The EnKF's three gains and the ETKF, against the Kalman filter and the printed formulae."""

import tracemalloc

import numpy as np
import pytest

import dakit as dk

R = np.array([[0.5, 0.2], [0.2, 0.8]])
Y = np.array([2.5, -0.3])
MEMBERS = np.random.default_rng(0).normal(1, 0.7, (12, 3))
FILTERS = [
    lambda **options: dk.EnKF(20, **options),
    lambda **options: dk.EnKF(20, gain=2, **options),
    lambda **options: dk.EnKF(20, gain=3, **options),
    lambda **options: dk.ETKF(20, rotate=True, **options),
    lambda **options: dk.LETKF(20, radius=2, **options),
]


def h(x):
    return np.array([x[0] ** 2 + x[1], np.sin(x[2])])


def perturbations(seed):
    """What the EnKF adds to the observations with this seed."""
    white = np.random.default_rng(seed).standard_normal((len(MEMBERS), 2))
    return (white - white.mean(axis=0)) @ np.linalg.cholesky(R).T


@pytest.mark.parametrize("gain", [1, 2, 3])
def test_each_gain_is_the_printed_one(gain):
    predictions, noise = np.array([h(x) for x in MEMBERS]), perturbations(seed=4)
    centre = {1: predictions.mean(axis=0), 2: h(MEMBERS.mean(axis=0)), 3: Y + noise}[gain]
    anomalies, images = MEMBERS - MEMBERS.mean(axis=0), predictions - centre
    covariance = images.T @ images / 11 + (0 if gain == 3 else R)
    K = anomalies.T @ images / 11 @ np.linalg.inv(covariance)
    expected = MEMBERS + (Y + noise - predictions) @ K.T
    assert np.allclose(dk.enkf_analysis(MEMBERS, Y, R, h, gain=gain, seed=4), expected)


def test_gains_1_and_2_differ_by_a_rank_one_term_in_r():
    bias = np.mean([h(x) for x in MEMBERS], axis=0) - h(MEMBERS.mean(axis=0))
    second = dk.enkf_analysis(MEMBERS, Y, R, h, gain=2, seed=0)
    first = dk.enkf_analysis(MEMBERS, Y, R + 12 / 11 * np.outer(bias, bias), h, seed=0)
    assert np.allclose(first.mean(axis=0), second.mean(axis=0))
    linear = [dk.enkf_analysis(MEMBERS, Y, R, np.eye(2, 3), gain=g, seed=0) for g in (1, 2)]
    assert np.allclose(*linear)


@pytest.mark.parametrize("d", [0.5, 2.0, 20.0])
def test_gain_3_divides_the_increment_by_one_plus_chi_square(d):
    members = np.random.default_rng(1).standard_normal((40_000, 1))
    moved = dk.enkf_analysis(members, [d], 1.0, gain=3, seed=2).mean() - members.mean()
    assert moved == pytest.approx(d / 2 / (1 + d**2 / 2), rel=0.03)


def test_enkf_has_the_kalman_covariance_on_average():
    members = np.random.default_rng(1).multivariate_normal([0, 0], R * 3, 20_000)
    expected = dk.kalman_analysis(members.mean(axis=0), np.cov(members.T), Y, R)
    analysis = dk.enkf_analysis(members, Y, R, seed=2)
    assert np.allclose(analysis.mean(axis=0), expected.x)
    assert np.allclose(np.cov(analysis.T), expected.cov, atol=0.015)


@pytest.mark.parametrize(("members", "rotate"), [(4, False), (4, True), (40, True)])
def test_etkf_with_enough_members_is_the_kalman_filter(members, rotate):
    rng = np.random.default_rng(0)
    model = dk.LinearModel(np.eye(3) + 0.2 * rng.standard_normal((3, 3)))
    problem = dk.Problem(model, [1, 2, 3], np.cov(MEMBERS.T), R, h=rng.standard_normal((2, 3)))
    _, observations = dk.simulate(problem, np.arange(1, 11), runs=2)
    ours = dk.assimilate(problem, dk.ETKF(members, 1.05, rotate), observations)
    exact = dk.assimilate(problem, dk.EKF(1.05), observations)
    for name in ("analysis", "spread", "log_density", "covariance"):
        assert np.allclose(getattr(ours, name), getattr(exact, name))


def test_mixed_etkf_finds_the_posterior_median():
    problem = dk.Problem(
        dk.Persistence(), [2.0], dk.Errors(0.25, lognormal=[0]), dk.Errors(0.09, lognormal=[0])
    )
    result = dk.assimilate(
        problem, dk.ETKF(3, mixed=True), dk.Observations([1], [3.0]), keep="members"
    )
    assert result.analysis[0, 0] == pytest.approx(2.69469, abs=1e-5)
    prior, space = result.details["forecast_members"][0], dk.Transform(1, lognormal=[0])
    posterior = dk.etkf_analysis(prior, [3.0], problem.observation_error, space=space)
    assert np.allclose(posterior, result.details["members"][0])


@pytest.mark.parametrize("make", FILTERS)
@pytest.mark.filterwarnings("ignore:.*too much for one step")
def test_only_the_mixed_update_keeps_members_within_their_bounds(make):
    prior = dk.Errors([1.0, 1.0], lognormal=[0], reverse_lognormal={1: 2.0})
    problem = dk.Problem(dk.Persistence(), [1.0, 1.0], prior, 0.3, dk.Errors(0.1))
    observations = dk.Observations([1, 2], [[-0.5, 2.5]] * 2)
    for mixed in (True, False):
        result = dk.assimilate(problem, make(mixed=mixed), observations, keep="members")
        assert prior.transform.outside(result.details["members"]).any() != mixed


@pytest.mark.parametrize("make", FILTERS)
@pytest.mark.parametrize("variance", [1e-12, 1e-20, 1e-40])
def test_nearly_exact_observations_are_followed(make, variance):
    problem = dk.Problem(dk.Lorenz63(), [1.5, -1.5, 25.0], 0.1, [variance, 1.0, 1.0], 0.5)
    truth, observations = dk.simulate(problem, np.arange(1, 21) * 0.05)
    result = dk.assimilate(problem, make(), observations)
    # Gain 3 never moves the whole way to an observation, however accurate it is.
    tolerance = 2.0 if getattr(result.method, "gain", 1) == 3 else 1e-5
    assert np.abs(result.analysis - truth)[:, 0].max() < tolerance
    assert dk.rmse(result, truth) < 1 and np.isfinite(result.log_likelihood)


def test_model_error_adds_its_variance_per_unit_time():
    problem = dk.Problem(dk.Persistence(), [5.0], 1.0, 1.0, model_error=0.5)
    result = dk.assimilate(problem, dk.EnKF(20_000), dk.Observations([4], [np.nan]))
    assert result.forecast[0, 0] == pytest.approx(5)
    assert result.forecast_spread[0, 0] ** 2 == pytest.approx(3, rel=0.03)


@pytest.mark.parametrize("method", [dk.ETKF(20, rotate=True), dk.EnKF(20), dk.LETKF(20, 3)])
def test_memory_is_linear_in_the_state_size(method):
    def peak(n):
        problem = dk.Problem(dk.Lorenz96(n), np.full(n, 8.0), 1.0, 1.0)
        tracemalloc.start()
        dk.assimilate(problem, method, dk.Observations([0.05], np.full((1, n), 8.0)))
        bytes_used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return bytes_used

    peak(40)  # Imports and compilation are not the method's memory.
    assert peak(5000) < 5000 * 5000  # An eighth of one n x p matrix.


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dk.EnKF(1), "members"),
        (lambda: dk.EnKF(10, 1.06), "gain"),
        (lambda: dk.EnKF(10, gain=True), "gain"),
        (lambda: dk.ETKF(10, inflation=0), "inflation"),
        (lambda: dk.ETKF(10, rotate="no"), "rotate"),
        (lambda: dk.etkf_analysis([1.0, 2.0], [1.0], 1.0), r"members must have shape \(N, n\)"),
        (lambda: dk.etkf_analysis(MEMBERS, Y, 1.0), "y must have shape"),
        (lambda: dk.etkf_analysis(MEMBERS, Y, R, h, space=dk.Transform(2)), "space"),
        (lambda: dk.etkf_analysis(-MEMBERS, Y, R, h, space=dk.Transform(3, [0])), "positive"),
        (lambda: dk.enkf_analysis(MEMBERS[:2], Y, R, h, gain=3, seed=0), "more members than"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

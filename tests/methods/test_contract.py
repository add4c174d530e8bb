"""What every method promises, whatever its mathematics. Add a new method to METHODS."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest

import dakit as dk

METHODS = [
    dk.EKF(),
    dk.MXKF(),
    dk.MXKF("rank-one"),
    dk.MXKF(iterations=10),
    dk.Var3D(),
    dk.Var3D(estimate="mode", incremental=True),
    dk.Var4D(window=3),
    dk.Var4D(window=2, incremental=True),
    dk.EnKF(40),
    dk.EnKF(40, gain=2),
    dk.ETKF(20, rotate=True),
    dk.IEnKF(10, rotate=True),
    dk.LETKF(20, radius=4),
    dk.MLEF(3),
    dk.ParticleFilter(400),
    dk.EKFAUS(3),
    dk.EKFAUS(2, interactions=2),
]
ERRORS = dk.Errors([0.25, 0.25, 0.001], lognormal=[2])
PROBLEM = dk.Problem(dk.Lorenz63(), [-5.9, -5.0, 24.0], ERRORS, ERRORS)
TIMES = np.array([0.0, 0.05, 0.08, 0.2, 0.213, 0.3, 0.42])
TRUTH, OBSERVATIONS = dk.simulate(PROBLEM, TIMES, seed=0)
FIELDS = ("forecast", "analysis", "spread", "log_density")


@pytest.fixture(params=METHODS, ids=repr)
def method(request):
    return request.param


def assert_same(one, other, **tolerance):
    for field in FIELDS:
        np.testing.assert_allclose(getattr(one, field), getattr(other, field), **tolerance)


def with_value(k, column, value):
    values = OBSERVATIONS.values.copy()
    values[k, column] = value
    return OBSERVATIONS.with_values(values)


def test_every_exported_method_is_listed():
    exported = {item for item in vars(dk).values() if isinstance(item, type)}
    methods = {item for item in exported if issubclass(item, dk.Method)} - {dk.Method}
    assert methods == {type(method) for method in METHODS}


def test_a_method_is_an_immutable_description(method):
    assert pickle.loads(pickle.dumps(method)) == method == eval(repr(method), vars(dk).copy())
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.mixed = True


@pytest.mark.parametrize("mixed", [False, True])
def test_irregular_observations_beat_the_free_run_in_either_space(method, mixed):
    truth, observations = dk.simulate(PROBLEM, TIMES, seed=1, runs=8)
    result = dk.assimilate(PROBLEM, dataclasses.replace(method, mixed=mixed), observations)
    free = np.broadcast_to(PROBLEM.model.trajectory(PROBLEM.x0, TIMES), truth.shape)
    assert result.analysis.shape == result.spread.shape == result.forecast.shape == truth.shape
    assert result.spread.min() > 0
    assert np.isfinite(result.log_likelihood).all()
    assert dk.rmse(result, truth).mean() < 0.8 * dk.rmse(free, truth).mean()


def test_the_seed_alone_decides_and_the_users_arrays_are_untouched(method):
    frame = pd.DataFrame(OBSERVATIONS.values.copy(), TIMES.copy())
    first = dk.assimilate(PROBLEM, method, frame, seed=3)
    assert_same(first, dk.assimilate(PROBLEM, method, OBSERVATIONS, seed=3), rtol=0)
    np.testing.assert_array_equal(frame, OBSERVATIONS.values)


def test_a_sensor_that_is_always_missing_is_as_if_absent(method):
    cov = [[0.25, 0.1, 0.005], [0.1, 0.25, 0.0], [0.005, 0.0, 0.001]]
    if isinstance(method, dk.LETKF):
        cov = np.diag(cov)
    errors, kept = dk.Errors(cov, lognormal=[2]), np.array([0, 2])
    gappy = dk.assimilate(
        PROBLEM.replace(observation_error=errors), method, with_value(slice(None), 1, np.nan)
    )
    fewer = PROBLEM.replace(observation_error=errors.select(kept), h=dk.Select(kept))
    assert_same(
        gappy,
        dk.assimilate(fewer, method, dk.Observations(TIMES, OBSERVATIONS.values[:, kept])),
        rtol=1e-6,
    )


def test_with_nothing_observed_the_analysis_is_the_forecast(method):
    result = dk.assimilate(PROBLEM, method, with_value(slice(None), slice(None), np.nan))
    np.testing.assert_array_equal(result.analysis, result.forecast)
    assert result.log_likelihood == 0


def test_replicates_with_different_gaps_each_use_their_own_values(method):
    values = np.stack([with_value(k, k, np.nan).values for k in range(3)])
    values[1, 3:6], values[2] = np.nan, np.nan
    result = dk.assimilate(PROBLEM, method, dk.Observations(TIMES, values))
    np.testing.assert_array_equal(np.isnan(result.innovation), np.isnan(values))
    np.testing.assert_array_equal(result.analysis[2], result.forecast[2])
    alone = dk.assimilate(PROBLEM, method, dk.Observations(TIMES, values[0]))
    random = not np.array_equal(
        alone.analysis, dk.assimilate(PROBLEM, method, alone.observations, seed=1).analysis
    )
    np.testing.assert_allclose(result.analysis[0], alone.analysis, atol=0.6 if random else 1e-4)


def test_h_and_r_may_change_with_time(method):
    # A sensor whose gain grows, with its error growing alike, tells exactly the same.
    problem = PROBLEM.replace(
        h=dk.TimeVarying(lambda t: (1 + t) * np.eye(3)),
        observation_error=lambda t: dk.Errors([0.25 * (1 + t) ** 2] * 2 + [0.001], lognormal=[2]),
    )
    scaled = OBSERVATIONS.with_values(OBSERVATIONS.values * (1 + TIMES[:, None]))
    varying = dk.assimilate(problem, method, scaled)
    steady = dk.assimilate(PROBLEM, method, OBSERVATIONS)
    np.testing.assert_allclose(varying.analysis, steady.analysis, atol=1e-4)
    np.testing.assert_allclose(
        varying.log_density + 3 * np.log1p(TIMES), steady.log_density, atol=1e-3
    )


@pytest.mark.parametrize(
    ("value", "option"), [(500.0, {"reject": 8}), (0.0, {"nonpositive": "missing"})]
)
def test_a_value_left_out_is_reported_and_counts_as_missing(method, value, option):
    result = dk.assimilate(PROBLEM, method, with_value(3, 2, value), **option)
    assert np.argwhere(result.rejected).tolist() == [[3, 2]]
    assert_same(result, dk.assimilate(PROBLEM, method, with_value(3, 2, np.nan)), rtol=1e-9)


@pytest.mark.parametrize("split", [1, 3, 4])
def test_resuming_gives_what_one_long_run_gives(method, split):
    whole = dk.assimilate(PROBLEM, method, OBSERVATIONS, seed=2)
    first = dk.assimilate(PROBLEM, method, OBSERVATIONS[:split], seed=2)
    for _ in range(2):  # The second time shows that resuming left the first result unchanged.
        resumed = dk.resume(first, OBSERVATIONS[split:])
        assert_same(resumed, whole, rtol=1e-10)
    for name, values in whole.details.items():
        np.testing.assert_allclose(resumed.details[name], values, rtol=1e-9)


def test_a_forecast_goes_on_from_the_last_analysis(method):
    result = dk.assimilate(PROBLEM, method, OBSERVATIONS)
    ahead = dk.forecast(result, [0.45, 0.5])
    expected = PROBLEM.model.trajectory(result.analysis[-1], ahead.times, start=TIMES[-1])
    np.testing.assert_allclose(ahead.forecast, expected, atol=0.1)
    lower, upper = ahead.interval(of="predicted")
    assert ((lower < expected) & (expected < upper)).all()
    np.testing.assert_allclose(np.sqrt(np.diag(result.covariance)), result.spread[-1], rtol=1e-6)


def test_model_error_widens_the_forecast_or_is_refused(method):
    noisy = PROBLEM.replace(model_error=dk.Errors([50.0, 50.0, 0.1], lognormal=[2]))
    try:
        result = dk.assimilate(noisy, method, OBSERVATIONS)
    except ValueError as error:
        assert "model_error" in str(error)
    else:
        perfect = dk.assimilate(PROBLEM, method, OBSERVATIONS)
        assert result.forecast_spread[1:].mean() > 1.3 * perfect.forecast_spread[1:].mean()


@pytest.mark.filterwarnings("ignore:.*too much for one step")
def test_in_mixed_space_estimates_stay_inside_their_bounds(method):
    errors = dk.Errors([1.0, 1.0, 1.0], lognormal=[0], reverse_lognormal={1: 1.0})
    problem = dk.Problem(dk.Persistence(), [0.2, 0.8, 0.0], errors, 0.1)
    beyond = dk.Observations([1, 2, 3], np.tile([-0.5, 1.5, 0.0], (3, 1)))
    lower, upper = dk.assimilate(
        problem, dataclasses.replace(method, mixed=True), beyond
    ).interval()
    assert lower[:, 0].min() > 0
    assert upper[:, 1].max() < 1


@pytest.mark.filterwarnings("ignore:.*cannot learn the parameters")
def test_a_black_box_and_a_nonlinear_h_estimate_a_positive_parameter(method):
    model = dk.Model(
        lambda x, t0, t1, rate: x * np.exp(-np.outer(rate, [1, 0.5]) * (t1 - t0)),
        vectorized=True,
        parameters={"rate": 0.5},
    )
    h = dk.ObservationOperator(lambda x: x + 0.01 * x**2, vectorized=True)
    known = dk.Problem(model, [10.0, 8.0], 0.04, 0.01, h=h)
    _, observations = dk.simulate(known, np.arange(1, 13) * 0.25, x_true=known.x0)
    unknown = dk.augment(known, rate=dk.Parameter(0.4, 0.04, lognormal=True))
    if isinstance(method, dk.LETKF):
        method = dk.LETKF(20, radius=4, distances=np.zeros((3, 2)))
    if isinstance(method, dk.Var4D):
        method = dataclasses.replace(method, carry_covariance=True)
    rate = dk.assimilate(unknown, method, observations).analysis[-1, 2]
    # Without a covariance between state and parameter, 3D-Var has no way to learn it.
    assert rate == pytest.approx(0.4 if isinstance(method, dk.Var3D) else 0.5, abs=0.04)


def test_a_forecast_that_blows_up_stops_its_own_run_alone(method):
    model = dk.Model(lambda x, t0, t1: np.where((x > 50) & (t1 > 6), np.inf, x), vectorized=True)
    problem = dk.Problem(model, [0.0, 100.0, 0.0], 1.0, 1.0)
    times = np.arange(1, 9)
    with pytest.raises(dk.AssimilationError, match="time 7, component 1") as info:
        dk.assimilate(problem, method, dk.Observations(times, np.tile(problem.x0, (8, 1))))
    assert np.isfinite(info.value.result.analysis).sum() == 6 * 3
    x0 = np.array([problem.x0, np.zeros(3)])
    result = dk.assimilate(problem, method, dk.Observations(times, x0[:, None].repeat(8, 1)), x0=x0)
    assert result.failed.tolist() == [True, False]
    assert np.isfinite(result.analysis[1]).all()


@pytest.mark.parametrize("value", ["False", 1, None])
def test_mixed_must_be_a_boolean(method, value):
    with pytest.raises(ValueError, match="mixed must be True or False"):
        dataclasses.replace(method, mixed=value)

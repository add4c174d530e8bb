"""The fast path gives what the time loop gives, and leaves it all that is unusual or goes wrong."""

import contextlib
import subprocess
import sys
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.stats import multivariate_normal

import dakit as dk
from dakit.methods.base import Setting
from dakit.methods.observed import Observed
from dakit.numerics import linear_filter
from dakit.numerics.compiled import compiled_module
from dakit.numerics.square_roots import covariance_of
from dakit.running import run
from dakit.running.cycle import TimeLoop
from dakit.running.record import FIELDS
from dakit.running.scalar import Series, scalar_series

pytestmark = pytest.mark.filterwarnings("ignore:inflation=:dakit.AssimilationWarning")

TRACK = dk.Problem(dk.LinearModel([[1, 1], [0, 1]]), [0, 1], 4.0, 0.5, 0.1, h=[[1, 0]])
SERIES = dk.Observations([0, 1, 2, 5, 6, 9], [1.0, 2.0, np.nan, 0.5, 0.7, np.nan])


@pytest.fixture(autouse=True)
def _as_in_a_new_process(monkeypatch):
    monkeypatch.setattr(linear_filter, "_operations", 0)


@contextlib.contextmanager
def by_the_loop():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(run, "is_small_and_linear", lambda *_: False)
        yield


@contextlib.contextmanager
def without_the_loop():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(TimeLoop, "cycle", lambda *_: pytest.fail("the time loop ran"))
        yield


def assert_same(one, other, tolerance=1e-8):
    assert one.details.keys() == other.details.keys()
    assert one.failures == other.failures
    for name in FIELDS:
        assert_allclose(getattr(one, name), getattr(other, name), tolerance, tolerance, True, name)
    for name, array in other.details.items():
        assert_allclose(one.details[name], array, tolerance, tolerance, True, name)


def random_covariance(rng, size):
    root = rng.normal(size=(size + 2, size))
    return root.T @ root / size if rng.random() < 0.6 else np.diag(rng.uniform(0.2, 2, size))


def with_gaps(rng, values):
    return np.where(rng.random(values.shape) < 0.3, np.nan, values)


def random_case(seed):
    """A linear Gaussian problem, with uneven times and gaps by component."""
    rng = np.random.default_rng(seed)
    n, p, dt = rng.integers(1, 6), rng.integers(1, 5), rng.choice([1.0, 0.1, 0.25])
    M = rng.normal(size=(n, n))
    M *= rng.uniform(0.5, 1.05) / np.abs(np.linalg.eigvals(M)).max()
    B, Q, R = (random_covariance(rng, size) for size in (n, n, p))
    H = rng.normal(size=(p, n))
    problem = dk.Problem(
        dk.LinearModel(M, dt) if rng.random() < 0.75 else dk.Persistence(),
        rng.normal(size=n),
        B,
        R if rng.random() < 0.5 else np.diag(R),
        Q if rng.random() < 0.75 else None,
        h=[H, sparse.csr_matrix(H), dk.Select(rng.integers(n, size=p))][rng.integers(3)],
        start=rng.choice([0.0, -3.0, 1990.0]),
    )
    steps = np.cumsum([rng.integers(2), *rng.choice([1, 1, 2, 3, 6], 9)])
    values = with_gaps(rng, rng.normal(size=(10, p)))
    return problem, dk.Observations(problem.start + dt * steps, values)


def random_mixed_case(seed):
    """Random walks of every kind of variable, some of which are observed."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(1, 6), rng.integers(1, 5)
    kinds, picked = rng.integers(4, size=n), rng.integers(n, size=p)

    def errors(of):
        lognormal, reverse, bounded = (np.flatnonzero(of == kind).tolist() for kind in (1, 2, 3))
        bounds = dict.fromkeys(reverse, 3.0), dict.fromkeys(bounded, (0.0, 2.0))
        return dk.Errors(0.3 * random_covariance(rng, len(of)), lognormal, *bounds)

    laws = errors(kinds), errors(kinds[picked]), errors(kinds)
    step = rng.choice([None, 0.3])
    problem = dk.Problem(dk.Persistence(), np.ones(n), *laws, dk.Select(picked), 0, None, step)
    values = with_gaps(rng, rng.uniform(0.2, 1.8, (10, p)))
    return problem, dk.Observations(np.cumsum(rng.random(10)), values)


def resumed_and_forecast(problem, method, observations, **options):
    first = dk.assimilate(problem, method, observations[:4], **options)
    whole = dk.resume(first, observations[4:])
    return whole, dk.forecast(whole, observations.times[-1] + [0, 1, 4])


@pytest.mark.parametrize("seed", range(60))
def test_it_agrees_with_the_time_loop(seed):
    method = [dk.EKF(), dk.EKF(1.1), dk.MXKF(), dk.MXKF("tangent", 0.9)][seed % 4]
    problem, observations = random_case(seed)
    with by_the_loop():
        expected = resumed_and_forecast(problem, method, observations)
    with without_the_loop():
        found = resumed_and_forecast(problem, method, observations)
    for pair in zip(found, expected, strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("seed", range(30))
def test_it_agrees_in_mixed_space(seed):
    method = [dk.MXKF(), dk.MXKF("tangent", 1.1), dk.EKF(mixed=True)][seed % 3]
    problem, observations = random_mixed_case(seed)
    with by_the_loop():
        expected = resumed_and_forecast(problem, method, observations, keep=["x", "rows"])
    with without_the_loop():
        found = resumed_and_forecast(problem, method, observations, keep=["x", "rows"])
    for pair in zip(found, expected, strict=True):
        assert_same(*pair)


@pytest.mark.parametrize("seed", range(40))
def test_kept_roots_are_those_of_the_loop(seed):
    problem, observations = random_case(seed)
    variances = np.arange(problem.size, dtype=float)
    unusual = [
        {},
        {"observation_error": 1e-9, "h": None},
        {"background_error": variances, "model_error": variances},
    ][seed % 3]
    problem = problem.replace(**unusual)
    if "h" in unusual:
        observations = dk.simulate(problem, observations.times)[1]
    method = [dk.EKF(), dk.MXKF()][seed % 2]
    found = dk.assimilate(problem, method, observations, keep="rows").details["rows"]
    with by_the_loop():
        expected = dk.assimilate(problem, method, observations, keep="rows").details["rows"]
    assert_allclose(found, expected if problem.size > 1 else abs(expected), 1e-7, 1e-10)


def joint_law(problem, times):
    """The mean and covariance of the states at all the times, as one vector."""
    n, model = problem.size, problem.model
    Q = 0 * np.eye(n) if problem.model_error is None else problem.model_error.matrix()
    M, dt = (model.matrix, model.dt) if isinstance(model, dk.LinearModel) else (np.eye(n), 0.05)
    steps = np.rint((times - problem.start) / dt).astype(int)
    P, means, marginals = problem.background_error.matrix(), [problem.x0], []
    for _ in range(steps[-1] + 1):
        marginals.append(P)
        P = M @ P @ M.T + Q * dt
        means.append(M @ means[-1])

    def between(i, j):
        return np.linalg.matrix_power(M, i - j) @ marginals[j] if i >= j else between(j, i).T

    return np.ravel(np.array(means)[steps]), np.block(
        [[between(i, j) for j in steps] for i in steps]
    )


@pytest.mark.parametrize("seed", range(100, 130))
def test_it_is_joint_gaussian_conditioning(seed):
    problem, observations = random_case(seed)
    with without_the_loop():
        result = dk.assimilate(problem, dk.EKF(), observations)
        smoothed = dk.smooth(result)
    mean, cov = joint_law(problem, observations.times)
    (count, p), y = observations.values.shape, observations.values.ravel()
    H = np.kron(np.eye(count), problem.h(np.eye(problem.size)).T)
    S = H @ cov @ H.T + np.kron(np.eye(count), problem.observation_error.sized(p, "", "").matrix())
    for k in range(count):
        used = np.flatnonzero(~np.isnan(y[: (k + 1) * p]))
        K = np.linalg.solve(S[np.ix_(used, used)], H[used] @ cov).T
        x = (mean + K @ (y - H @ mean)[used]).reshape(count, -1)
        variances = np.diag(cov - K @ H[used] @ cov).reshape(count, -1)
        assert_allclose(result.analysis[k], x[k], atol=1e-8)
        assert_allclose(result.spread[k] ** 2, variances[k], atol=1e-8)
    law = multivariate_normal((H @ mean)[used], S[np.ix_(used, used)])
    assert result.log_density.sum() == pytest.approx(law.logpdf(y[used]))
    assert_allclose(smoothed.analysis, x, atol=1e-6)
    assert_allclose(smoothed.spread**2, variances, atol=1e-6)


def in_fractions(problem, values):
    """The textbook filter without rounding, for unit steps and independent observations."""
    exact = np.vectorize(Fraction, otypes=[object])
    M, H, x = exact(problem.model.matrix), exact(problem.h.matrix), exact(problem.x0)
    P, Q = exact(problem.background_error.matrix()), exact(problem.model_error.matrix())
    for y in exact(values):
        x, P = M @ x, M @ P @ M.T + Q
        for h, value, R in zip(H, y, exact(problem.observation_error.variances), strict=True):
            K = P @ h / (h @ P @ h + R)
            x, P = x + K * (value - h @ x), P - np.outer(K, h @ P)
        yield x.astype(float), np.sqrt(np.diag(P).astype(float))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("B", "R", "decades"),
    [(1e16, 1.0, 0), (1.0, 1e-18, 0), (1e8, 1e-8, 0), (1.0, 1.0, 20), (1e10, 1e-6, 12)],
    ids=["vague", "exact", "both", "units", "all"],
)
def test_it_keeps_its_digits(B, R, decades, seed):
    rng = np.random.default_rng(seed)
    units = 10.0 ** rng.permutation([-decades, 0, decades])
    M, H = rng.normal(size=(3, 3)) / 2, np.array([[1, 0, 0], rng.normal(size=3)])
    model = dk.LinearModel(units[:, None] * M / units)
    problem = dk.Problem(model, units, B * units**2, [R, R], 0.1 * units**2, h=H / units)
    observations = dk.Observations(np.arange(1, 7), rng.normal(size=(6, 2)))
    with without_the_loop():
        result = dk.assimilate(problem, dk.EKF(), observations)
    x, spread = np.swapaxes(list(in_fractions(problem, observations.values)), 0, 1)
    assert np.abs((result.analysis - x) / spread).max() < 1e-4
    assert_allclose(result.spread, spread, 1e-4)


def test_a_vague_lognormal_prior_is_no_failure_on_either_path():
    vague, noise = (dk.Errors(variance, lognormal=[0, 1]) for variance in (1e6, 0.1))
    problem = dk.Problem(dk.Persistence(), [1, 1], vague, noise, noise)
    for way in (by_the_loop, without_the_loop):
        with way():
            result = dk.assimilate(problem, dk.MXKF(), dk.Observations([1], [[2.0, 3.0]]))
        assert_allclose(result.analysis, [[2, 3]], 1e-6)


def test_ten_hertz_in_unix_seconds():
    problem = TRACK.replace(model=dk.LinearModel([[1, 0.1], [0, 1]], 0.1), start=1.7e9)
    rng = np.random.default_rng(0)
    times = 1.7e9 + 0.1 * np.cumsum(rng.choice([1, 1, 1, 2, 37], 50))
    observations = dk.Observations(times, rng.normal(size=50))
    with by_the_loop():
        expected = dk.assimilate(problem, dk.EKF(), observations)
    with without_the_loop():  # Such times hold a tenth of a second to six digits.
        assert_same(dk.assimilate(problem, dk.EKF(), observations), expected, 1e-5)


def test_a_gap_of_a_billion_steps():
    problem = dk.Problem(dk.LinearModel([[1, 1], [0, 1]]), [0, 0], 0.0, 1.0, [0, 1], h=[[1, 0]])
    with without_the_loop():
        result = dk.assimilate(problem, dk.EKF(), dk.Observations([N := 10**9], [np.nan]))
    assert_allclose(result.spread[0] ** 2, [(N - 1) * N * (2 * N - 1) / 6, N], 1e-12)


def test_one_variable_is_exact_at_any_ratio():
    problem = dk.Problem(dk.Persistence(), [0.0], 1e20, 1e-20)
    result = dk.assimilate(problem, dk.EKF(), dk.Observations([1, 2], [1e-10, 3e-10]))
    assert_allclose(result.analysis[:, 0], [1e-10, 2e-10])
    assert_allclose(result.spread[:, 0], [1e-10, 1e-10 / np.sqrt(2)])


def test_a_spread_that_underflows_spoils_no_other():
    B = [[1, 0.9], [0.9, 1]]
    problem = dk.Problem(dk.LinearModel(np.diag([0.1, 1])), [1, 1], B, 1.0, [0, 1e-6], h=[[0, 1]])
    with without_the_loop():
        result = dk.assimilate(problem, dk.EKF(), dk.Observations(range(400), np.full(400, np.nan)))
    assert_allclose(result.spread[:, 1] ** 2, 1 + 1e-6 * result.times, 1e-12)


@pytest.mark.skipif(compiled_module("numba") is None, reason="needs Numba")
@pytest.mark.parametrize("seed", range(20))
def test_compiling_changes_no_digit(seed, monkeypatch):
    problem, observations = (random_case, random_mixed_case)[seed % 2](seed)
    plain = dk.assimilate(problem, dk.MXKF(inflation=1.1), observations)
    monkeypatch.setattr(linear_filter, "WORTH_COMPILING", 0)
    assert_same(dk.assimilate(problem, dk.MXKF(inflation=1.1), observations), plain, 0)
    if problem.size > 1:
        assert linear_filter._compiled.cache_info().currsize


@pytest.mark.parametrize("seed", range(8))
def test_without_numba_much_work_has_the_same_answer(seed, monkeypatch):
    problem, observations = random_case(seed)
    expected = dk.assimilate(problem, dk.EKF(), observations)
    monkeypatch.setattr(linear_filter, "WORTH_COMPILING", 0)
    monkeypatch.setattr(linear_filter, "WORTH_INTERPRETING", 200)
    monkeypatch.setattr(linear_filter, "compiled_module", lambda _: None)
    assert_same(dk.assimilate(problem, dk.EKF(), observations), expected)


def test_one_small_filter_does_not_wait_for_numba():
    program = (
        "import sys, numpy as np, dakit as dk\n"
        "problem = dk.Problem(dk.LinearModel(np.eye(4)), np.zeros(4), 1, 1, 1, h=np.eye(2, 4))\n"
        "dk.assimilate(problem, dk.EKF(), dk.Observations(range(1000), np.ones((1000, 2))))\n"
        "sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize("seed", range(6))
def test_blocks_of_times_join_up(seed, monkeypatch):
    problem, observations = random_case(seed)
    expected = dk.assimilate(problem, dk.EKF(), observations)
    monkeypatch.setattr(run, "BLOCK_NUMBERS", 60)
    with without_the_loop():
        assert_same(dk.assimilate(problem, dk.EKF(), observations), expected)


def test_ctrl_c_leaves_a_result_to_resume(monkeypatch):
    def interrupted(method, setting, start, *others):
        if start.step:
            raise KeyboardInterrupt
        return series(method, setting, start, *others)

    series = run.linear_series
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt) as caught:
        patch.setattr(run, "BLOCK_NUMBERS", 24)
        patch.setattr(run, "linear_series", interrupted)
        dk.assimilate(TRACK, dk.EKF(), SERIES)
    so_far = caught.value.result
    assert len(so_far.times) == 3
    assert_same(dk.resume(so_far, SERIES[3:]), dk.assimilate(TRACK, dk.EKF(), SERIES))


class Heard(list):
    def add(self, *told):
        self.append(told)

    def flush(self):
        pass


@pytest.mark.parametrize("seed", range(6))
def test_a_listener_hears_what_the_loop_would_tell_it(seed):
    problem, observations = random_case(seed)
    result = dk.assimilate(problem, dk.EKF(1.1), observations)
    setting, options = Setting(problem, result.space, result.start.rng), result.continuation.options
    found, expected = Heard(), Heard()
    for way, listener in ((without_the_loop, found), (by_the_loop, expected)):
        with way():
            run.run(
                result.method, setting, observations, result.start, options, None, None, listener
            )
    for (k, runs, *states, rejected), told in zip(found, expected, strict=True):
        assert (k, runs.tolist(), rejected) == (told[0], told[1].tolist(), told[4])
        for state, other in zip(states, told[2:4], strict=True):
            assert state.keys() == other.keys()
            assert state["x"].shape == other["x"].shape
            assert_allclose(state["x"], other["x"], atol=1e-9)
            assert_allclose(covariance_of(state["rows"]), covariance_of(other["rows"]), atol=1e-9)


@dataclass(frozen=True, repr=False)
class Drifting(dk.EKF):
    def forecast(self, state, t0, t1, setting):
        return super().forecast({**state, "x": state["x"] + 1}, t0, t1, setting)


class Forced(dk.LinearModel):
    def tangent_batch(self, x, rows, t0, t1):
        return super().tangent_batch(x + t0, rows, t0, t1)


class Biased(dk.Select):
    def __call__(self, x):
        return super().__call__(x) + 1


class Proportional(dk.Errors):
    def conversion(self, x, space):
        return np.abs(x)


def patched():
    model = dk.LinearModel([[1, 1], [0, 1]])
    model.tangent_batch = Forced(model.matrix).tangent_batch
    return model


RATIO, SHARES = dk.Errors(0.2, lognormal=[0]), dk.Errors([0.2, 0.2], lognormal=[0, 1])
EXACT_TWICE = dk.Problem(dk.Persistence(), [0, 0], [[2, 1], [1, 2]], 1e-20, h=dk.Select([1, 1]))
UNUSUAL = {
    "a subclass of the method": (TRACK, Drifting(), SERIES),
    "a subclass of the model": (TRACK.replace(model=Forced([[1, 1], [0, 1]])), dk.EKF(), SERIES),
    "a patched model": (TRACK.replace(model=patched()), dk.EKF(), SERIES),
    "a subclass of h": (TRACK.replace(h=Biased([0])), dk.EKF(), SERIES),
    "a subclass of Errors": (TRACK.replace(model_error=Proportional([1, 1])), dk.EKF(), SERIES),
    "iterations": (TRACK, dk.EKF(iterations=3), SERIES),
    "rank one": (TRACK, dk.MXKF("rank-one"), SERIES),
    "a changing Q": (TRACK.replace(model_error=lambda t: 1 + t), dk.EKF(), SERIES),
    "a changing R": (TRACK.replace(observation_error=lambda t: 1 + t), dk.EKF(), SERIES),
    "a converted R": (TRACK.replace(observation_error=RATIO), dk.EKF(), SERIES),
    "a converted Q": (TRACK.replace(x0=[1, 1], model_error=SHARES), dk.EKF(), SERIES),
    "a matrix on logarithms": (
        dk.Problem(dk.LinearModel([[1, 1], [0, 1]]), [1, 1], SHARES, RATIO, h=[[1, 0]]),
        dk.MXKF(),
        SERIES,
    ),
    "a sum of lognormals": (
        dk.Problem(dk.Persistence(), [1, 1], SHARES, RATIO, h=[[1, 1]]),
        dk.MXKF(),
        SERIES,
    ),
    "a limit": (TRACK, dk.EKF(), dk.Observations([1, 2], [0.0, 3.0], below=1.0)),
    "exact values that disagree": (EXACT_TWICE, dk.EKF(), dk.Observations([0], [[2.0, 2.4]])),
}


@pytest.mark.filterwarnings("ignore::dakit.AssimilationWarning")
@pytest.mark.parametrize("name", UNUSUAL)
def test_it_steps_aside(name):
    with by_the_loop():
        expected = dk.assimilate(*UNUSUAL[name])
    assert_same(dk.assimilate(*UNUSUAL[name]), expected, 0)


def test_a_patch_of_the_models_class_is_run(monkeypatch):
    monkeypatch.setattr(dk.Persistence, "advance_batch", lambda self, x, t0, t1: x + t1 - t0)
    problem = dk.Problem(dk.Persistence(), [0.0, 1.0], 1.0, 1.0)
    result = dk.assimilate(problem, dk.EKF(), dk.Observations([2], [[np.nan, np.nan]]))
    assert_allclose(result.forecast, [[2, 3]])


def test_outliers_are_still_rejected():
    result = dk.assimilate(TRACK, dk.EKF(), dk.Observations([1, 2, 3], [1, 99, 3.0]), reject=4)
    assert_array_equal(result.rejected[:, 0], [False, True, False])


FAULTS = {
    "one variable blows up": (dk.Problem(dk.LinearModel([[1e30]]), [1.0], 0.0, 1.0), SERIES),
    "the state blows up": (
        TRACK.replace(model=dk.LinearModel(1e20 * np.eye(2)), background_error=0, model_error=0),
        SERIES,
    ),
    "the spread blows up": (
        TRACK.replace(model=dk.LinearModel(np.diag([1, 1e20])), x0=[0, 0]),
        SERIES,
    ),
    "the prediction blows up": (TRACK.replace(x0=[1e30, 0], h=[[1e80, 0]]), SERIES),
    "the analysis blows up": (TRACK, dk.Observations([1, 2, 3], [0, 0, 1e200])),
    "the analysis reaches its bound": (
        dk.Problem(
            dk.Persistence(),
            [1, 0.5],
            dk.Errors([[1, 9], [9, 100]], bounded={1: (0, 1)}),
            0.01,
            h=dk.Select([0]),
        ),
        dk.Observations([1, 2, 3], [1, 1, 100]),
    ),
    "half a step": (TRACK, dk.Observations([1, 2, 3, 3.5, 4], np.ones(5))),
    "half a step of a perfect model": (
        TRACK.replace(model_error=None),
        dk.Observations([1, 2, 3, 3.5, 4], np.ones(5)),
    ),
}


@pytest.mark.parametrize("numbers", [16, run.BLOCK_NUMBERS])
@pytest.mark.parametrize("name", FAULTS)
def test_faults_get_the_loops_messages(name, numbers, monkeypatch):
    monkeypatch.setattr(run, "BLOCK_NUMBERS", numbers)
    problem, observations = FAULTS[name]
    errors = []
    for way in (contextlib.nullcontext, by_the_loop):
        with way(), pytest.raises((ValueError, dk.AssimilationError)) as caught:
            dk.assimilate(problem, dk.EKF(mixed=True), observations)
        errors.append(caught.value)
    assert repr(errors[0]) == repr(errors[1])
    assert_same(errors[0].result, errors[1].result)


def test_the_released_name_still_filters():
    problem = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0)
    start = dk.assimilate(problem, dk.EKF(), SERIES).start
    setting = Setting(problem, problem.background_error.transform, start.rng)
    times = np.array([1.0, 2.0])
    observed = Observed.of(0.0, np.array([[2.0], [4.0]]), problem.instruments(times)[0], False)
    series = scalar_series(dk.EKF(), setting, start, times, observed)
    assert isinstance(series, Series)
    assert_allclose(series.analysis["x"], [[1], [2]])
    assert scalar_series(Drifting(), setting, start, times, observed) is None

"""Each quicker way to run a model gives what the plain way gives, on seeded random inputs."""

import functools
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import dakit as dk
from dakit.models import lorenz
from dakit.models.runge_kutta import SCHEMES

pytestmark = pytest.mark.filterwarnings("error")
needs_numba = pytest.mark.skipif(lorenz.compiled_kernels() is None, reason="Numba is off")

BATCHES = [1, 2, 7, 127, 128, 129, 300]  # The kernels work in blocks of 128.
RAIN = np.random.default_rng(0).exponential(size=40)


def interval(rng, longest):
    t0 = rng.uniform(0, 30)
    return t0, t0 + rng.uniform(0.01, 1) * longest


def own_values(rng, model, batch):
    """Some of the parameters, in any order, with a value for each member."""
    names = rng.permutation(list(model.parameters))[: rng.integers(len(model.parameters) + 1)]
    return {str(name): model.parameters[name] * rng.uniform(0.5, 1.5, batch) for name in names}


@needs_numba
@pytest.mark.parametrize("seed", range(40))
def test_the_lorenz_kernels(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    stepping = rng.uniform(0.003, 0.02), str(rng.choice(list(SCHEMES)))
    if seed % 2:
        model = dk.Lorenz63(*stepping, *rng.uniform([5, 10, 1], [15, 40, 4]))
    else:
        model = dk.Lorenz96(rng.integers(4, 12), *stepping, rng.uniform(-2, 12))
    batch, k, times = rng.choice(BATCHES), rng.integers(1, 6), interval(rng, 0.2)
    x = 3 * rng.normal(size=(model.size, batch)).T  # not contiguous
    rows, values = rng.normal(size=(batch, k, model.size)), own_values(rng, model, batch)
    pairs, weight = rng.integers(k, size=(rng.integers(5), 3)), rng.normal() / 4
    given = x.copy(), rows.copy()

    def everything():
        return [
            model.advance_batch(x, *times, values),
            *model.tangent_batch(x, rows, *times),
            *model.interacting_batch(x, rows, *times, pairs, weight),
            model.adjoint_batch(x, rows, *times),
        ]

    compiled = everything()
    assert_array_equal(x, given[0])
    assert_array_equal(rows, given[1])
    monkeypatch.setattr(lorenz, "compiled_kernels", lambda: None)
    for fast, plain in zip(compiled, everything(), strict=True):
        assert_allclose(fast, plain, rtol=1e-10, atol=1e-10)


def f(t, x, a, b):
    slope = np.empty(len(x))
    for i in range(len(x)):
        slope[i] = RAIN[int(t)] + a * np.sin(x[i - 1] + t) - b * x[i]
    return slope


def jacobian(t, x, a, b):
    return a * np.roll(np.diag(np.cos(x + t)), 1, axis=0) - b * np.eye(len(x))


def f_of_many(t, x, a, b):
    a, b = np.reshape(a, (-1, 1)), np.reshape(b, (-1, 1))
    return RAIN[int(t)] + a * np.sin(np.roll(x, 1, axis=1) + t) - b * x


def jacobian_of_many(t, x, a, b):
    return np.array([jacobian(t, state, a, b) for state in x])


def step(x, t0, t1, a, b):
    x += (t1 - t0) * f(t0, x, a, b)
    return x


def step_of_many(x, t0, t1, a, b):
    return x + (t1 - t0) * f_of_many(t0, x, a, b)


@functools.cache
def model_of(kind, **options):
    many, options["parameters"] = options.get("vectorized"), {"a": 1.0, "b": 1.0}
    if kind == "step":
        return dk.Model(step_of_many if many else step, **options)
    exact = (jacobian_of_many if many else jacobian) if kind == "ode with jacobian" else None
    return dk.ODE(f_of_many if many else f, 0.1, jacobian=exact, **options)


@pytest.fixture(scope="module")
def threads():
    with ThreadPoolExecutor(3) as pool:
        yield pool


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ["step", "ode", "ode with jacobian"])
@pytest.mark.parametrize("way", [pytest.param("jit", marks=needs_numba), "vectorized", "executor"])
def test_a_users_model(way, kind, seed, threads):
    rng = np.random.default_rng(seed)
    models = model_of(kind, **{way: threads if way == "executor" else True}), model_of(kind)
    settings = {"dt": rng.uniform(0.1, 0.3), "scheme": list(SCHEMES)[seed % 3]}
    settings["parameters"] = {"a": rng.normal(), "b": rng.uniform(0.1, 2)}
    for model in models:
        vars(model).update(settings)
    batch, n, times = BATCHES[seed + 1], rng.integers(1, 5), interval(rng, 1.0)
    x, rows = rng.normal(size=(batch, n)), rng.normal(size=(2, 3, n))
    values = own_values(rng, models[1], batch)
    fast, plain = (model.advance_batch(x, *times, values) for model in models)
    assert_allclose(fast, plain, rtol=1e-12, atol=1e-12)
    for derivative in ("tangent", "adjoint"):
        fast, plain = (getattr(model, derivative)(x[:2], rows, *times) for model in models)
        assert_allclose(fast, plain, atol=1e-6)  # Differences magnify rounding.


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize("start", ["fork", "spawn"])
def test_runs_on_a_pool_of_processes(start, tmp_path):
    if start not in multiprocessing.get_all_start_methods():
        pytest.skip(f"this system cannot {start}")
    rng = np.random.default_rng(0)
    model = dk.Lorenz63()
    model.parameters["rho"] = rng.uniform(20, 30)
    problem = dk.Problem(model, rng.normal(size=3) + [0, 0, 20], 0.1, 0.1, 0.1)
    problem = dk.augment(problem, sigma=dk.Parameter(10.0, 0.1))
    cell = functools.partial(dk.twin_score, problem, 0.05 * np.arange(1, 9))
    run = functools.partial(dk.sweep, cell, {"method": [dk.EKF(), dk.EnKF(20)]})
    serial = run(3)
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
        run(1, executor=pool, checkpoint=tmp_path / "log")
        resumed = run(3, executor=pool, checkpoint=tmp_path / "log")
    assert resumed.equals(serial)
    assert run(3, checkpoint=tmp_path / "log").equals(serial)


@pytest.mark.parametrize("seed", range(5))
def test_a_vectorised_observation_operator(seed):
    rng = np.random.default_rng(seed)
    H, x = rng.normal(size=(rng.integers(1, 4), 3)), rng.normal(size=(4, 5, 3))
    many = dk.ObservationOperator(lambda x: np.tanh(x @ H.T), vectorized=True)
    assert_allclose(many(x), dk.ObservationOperator(lambda x: np.tanh(H @ x))(x))

from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dakit as dk
from dakit.models import lorenz

MODELS = [
    make(scheme=scheme)
    for make in (dk.Lorenz63, lambda scheme: dk.Lorenz96(7, 0.02, scheme))
    for scheme in ("rk4", "modified-euler", "euler")
]


def lorenz63(t, v):
    x, y, z = v
    return [10 * (y - x), 28 * x - y - x * z, x * y - 8 / 3 * z]


def lorenz96(t, x):
    return [(x[(i + 1) % 7] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(7)]


def states_and_rows(model):
    rng = np.random.default_rng(0)
    return 3 * rng.normal(size=(2, model.size)), rng.normal(size=(2, 3, model.size))


@pytest.mark.parametrize(("scheme", "order"), [("rk4", 4), ("modified-euler", 2), ("euler", 1)])
@pytest.mark.parametrize(("f", "n"), [(lorenz63, 3), (lorenz96, 7)])
def test_each_scheme_converges_to_scipy_at_its_order(scheme, order, f, n):
    x = np.arange(1.0, n + 1)
    exact = solve_ivp(f, (0, 0.2), x, method="DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    models = [
        dk.Lorenz63(dt, scheme) if n == 3 else dk.Lorenz96(n, dt, scheme) for dt in (0.002, 0.001)
    ]
    coarse, fine = (np.linalg.norm(model.advance(x, 0, 0.2) - exact) for model in models)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_tangent_is_the_derivative_of_the_discrete_scheme(model):
    x, rows = states_and_rows(model)
    plus, minus = (model.advance(x[:, None] + step * rows, 0, 0.33) for step in (1e-6, -1e-6))
    np.testing.assert_allclose(model.tangent(x, rows, 0, 0.33), (plus - minus) / 2e-6, atol=1e-6)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_adjoint_is_the_transpose_to_rounding(model):
    x, rows = states_and_rows(model)
    expected = rows @ model.jacobian(x, 0, 0.33)
    np.testing.assert_allclose(model.adjoint(x, rows, 0, 0.33), expected, atol=1e-12)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_the_forced_row_is_the_second_derivative_of_the_forecast(model):
    x, rows = states_and_rows(model)
    u, v, rows[:, 2] = 1e-4 * rows[:, 0], 1e-4 * rows[:, 1], 0
    corners = [a * b * model.advance(x + a * u + b * v, 0, 0.2) for a in (1, -1) for b in (1, -1)]
    forced = model.interacting_batch(x, rows, 0, 0.2, np.array([[2, 0, 1]]), 1.0)[1][:, 2]
    np.testing.assert_allclose(forced, sum(corners) / 4e-8, atol=1e-5)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_compiled_kernels_match_numpy(model, monkeypatch):
    if lorenz.compiled_kernels() is None:
        pytest.skip("Numba is off, so there is only one implementation")
    x, rows = states_and_rows(model)
    many = np.random.default_rng(1).normal(size=(300, model.size))  # more than one block
    own = {list(model.parameters)[-1]: np.linspace(1, 3, 300)}

    def everything():
        return [
            model.advance_batch(many, 0, 0.3, own),
            *model.interacting_batch(x, rows, 0, 0.3, np.array([[2, 0, 1], [2, 0, 0]]), 0.7),
            model.adjoint(x, rows, 0, 0.3),
        ]

    compiled = everything()
    monkeypatch.setattr(lorenz, "compiled_kernels", lambda: None)
    for fast, plain in zip(compiled, everything(), strict=True):
        np.testing.assert_allclose(fast, plain, atol=1e-11)


def test_an_interval_is_cut_into_equal_steps_no_longer_than_dt():
    model = dk.Lorenz63(dt=0.01)
    assert model.steps(0.1 + 0.2, 0.55)[0] == 25
    assert model.steps(0, 0.025) == (3, pytest.approx(0.025 / 3))
    seconds = 1.7e9 + 0.01 * np.arange(50)
    assert {model.steps(t0, t1)[0] for t0, t1 in pairwise(seconds)} == {1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dk.Lorenz63(dt=0), "dt must be positive"),
        (lambda: dk.Lorenz63(scheme="leapfrog"), "scheme must be one of"),
        (lambda: dk.Lorenz96(n=3), "n must be an integer of at least 4"),
        (lambda: dk.Lorenz63().advance([1, 2], 0, 1), "x must have 3 components"),
        (lambda: dk.Lorenz63().advance([1, 2, 3], 1, 0), "before t0"),
        (lambda: dk.Lorenz63().tangent([1, 2, 3], [1, 2], 0, 1), "dx must have the shape"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dakit as dk
from dakit.models import jit
from dakit.models.lorenz import compiled_kernels
from dakit.support import pace

pytestmark = pytest.mark.filterwarnings("error")
needs_numba = pytest.mark.skipif(compiled_kernels() is None, reason="Numba is off")

RAIN = np.array([0.0, 2.0, 1.0])


def outflow(x, k):
    return k * math.tanh(x)


def as_array(t, x, k, c):
    return np.array([RAIN[int(t)] - outflow(x[0], k), c * x[0] - x[1], 0.0])


def as_tuple(t, x, c, k):
    return RAIN[int(t)] - outflow(x[0], k), c * x[0] - x[1], 0


def as_list(t, x, k, c):
    a, b, _ = x
    return [RAIN[int(t)] - outflow(a, k), c * a - b, 0]


def in_place(x, t0, t1, k, c):
    x[0] *= np.exp(-k * (t1 - t0))
    x[1] += c * x[0]
    return x


@needs_numba
@pytest.mark.parametrize("f", [as_array, as_tuple, as_list, in_place])
def test_results_equal_the_plain_ones(f):
    def results(**options):
        options["parameters"] = {"k": 0.7, "c": 0.2}
        model = dk.Model(f, **options) if f is in_place else dk.ODE(f, 0.25, **options)
        problem = dk.Problem(model, [1.0, 0.0, 2.0], 0.1, 0.1)
        _, observations = dk.simulate(problem, [1, 2, 3])
        unknown = dk.augment(problem, k=dk.Parameter(0.5, 0.04))
        methods = dk.EKF(), dk.Var4D(3), dk.EnKF(200)
        return [dk.assimilate(unknown, method, observations).analysis for method in methods]

    assert_allclose(results(jit=True), results(), rtol=1e-8, atol=1e-9)


@needs_numba
def test_a_copy_needs_no_second_compilation_and_faults_get_the_plain_errors():
    model = dk.ODE(as_array, 0.5, parameters={"k": 1.0, "c": 1.0}, jit=True)
    expected, compiled = model.advance(np.ones(3), 0, 1), pickle.loads(pickle.dumps(model))
    assert compiled._compiled._shared.kernel is model._compiled._shared.kernel is not None
    assert (compiled.advance(np.ones(3), 0, 1) == expected).all()
    with pytest.raises(IndexError, match="index 3 is out of bounds"):
        model.advance(np.ones(3), 0, 4)
    with pytest.raises(ValueError, match=r"must return shape \(4,\)"):
        model.advance(np.ones(4), 0, 1)


def black_box(x, t0, t1):
    return solve_ivp(lambda t, y: -y, (t0, t1), x, rtol=1e-9).y[:, -1]


@pytest.mark.parametrize("numba_is_there", [pytest.param(True, marks=needs_numba), False])
def test_what_cannot_be_compiled_runs_as_it_is_with_one_warning(numba_is_there, monkeypatch):
    if not numba_is_there:
        monkeypatch.setattr(jit, "compiled_module", lambda name: None)
    model, cause = dk.Model(black_box, jit=True), "solve_ivp" if numba_is_there else "not installed"
    with pytest.warns(dk.SpeedWarning, match=f"black_box, which runs as it is.*{cause}") as caught:
        states = [model.advance([1.0], 0, 1) for _ in range(2)]
    assert len(caught) == 1
    assert_allclose(states, np.exp(-1), rtol=1e-5)


def test_a_long_run_of_an_unvectorised_model_is_told_once(monkeypatch):
    monkeypatch.setattr(pace, "SLOW_SECONDS", 0.0)
    observations = dk.Observations([1, 2], [0.0, 0.0])
    problem = dk.Problem(dk.ODE(lambda t, x: -x, 1.0), [0.0], 1.0, 1.0)
    problem.model.advance([1.0], 0, 1)  # not in a run
    with pytest.warns(dk.SpeedWarning, match="jit=True.*vectorized=True") as caught:
        for _ in range(2):
            dk.assimilate(problem, dk.EKF(), observations)
    assert len(caught) == 1
    dk.assimilate(
        problem.replace(model=dk.ODE(lambda t, x: -x, 1.0, vectorized=True)), dk.EKF(), observations
    )


@pytest.mark.parametrize("options", [{"jit": "yes"}, {"jit": True, "vectorized": True}])
def test_refusals(options):
    with pytest.raises(ValueError, match="jit"):
        dk.Model(black_box, **options)

"""Where Numba is not Python, a model runs as Python and says why. Elsewhere it says nothing."""

import math
import random
import sys
import warnings

import numpy as np
import pytest
from numpy.random import normal
from numpy.testing import assert_allclose, assert_array_equal

import dakit as dk
from dakit.models import jit_check
from dakit.models.lorenz import compiled_kernels

if compiled_kernels() is None:
    pytest.skip("Numba is off", allow_module_level=True)

import numba

pytestmark = pytest.mark.filterwarnings("error", "ignore:Code using Numba extension API")

PH, RADIUS, DAYS = 7, 6371000, np.arange(1.0, 21)
COUNTS = np.array([200], np.uint8)


def volume_in_place():
    volume = RADIUS
    for _ in range(2):
        volume *= RADIUS
    return volume


UNLIKE = {
    "negative power": (lambda t, x: -1e6 * 10**-PH * x[0], "negative power"),
    "pow": (lambda t, x: -1e6 * pow(10, -PH) * x[0], "negative power"),
    "large power": (lambda t, x: RADIUS**3 * 1e-20, "64 bits"),
    "in a helper": (lambda t, x: volume_in_place() * 1e-20, "64 bits"),
    "large shift": (lambda t, x: (RADIUS << 50) * 1e-20, "64 bits"),
    "one late stage": (lambda t, x: 1e6 * 10**-PH if 13.1 < t < 13.2 else -0.1 * x[0], "power"),
    "rounded": (lambda t, x: int(1e20 if 13.1 < t < 13.2 else 1.0) * 1e-20, "64 bits"),
    "floored": (lambda t, x: math.floor(-1e20 if 13.1 < t < 13.2 else 1.0) * 1e-20, "64 bits"),
    "growing": (lambda t, x: 100 ** int(t) * 1e-38, "64 bits"),
}


@pytest.mark.parametrize("case", UNLIKE)
def test_whole_numbers_behave_as_in_python(case):
    f, cause = UNLIKE[case]
    with pytest.warns(dk.SpeedWarning, match=cause) as caught:
        fast = dk.ODE(f, 0.25, jit=True).trajectory([2.0], DAYS)
    assert len(caught) == 1
    assert_allclose(fast, dk.ODE(f, 0.25).trajectory([2.0], DAYS), rtol=1e-13)


def test_one_member_of_an_augmented_step_takes_the_branch():
    def step(x, t0, t1, k):
        return x * (1e7 * 10**-PH if k > 2 else k)

    problem = dk.Problem(dk.Model(step, parameters={"k": 1.0}, jit=True), [1.0], 1.0, 1.0)
    model = dk.augment(problem, k=dk.Parameter(1.0, 1.0)).model
    with pytest.warns(dk.SpeedWarning, match="negative power"):
        assert_allclose(model.advance([[5, 2], [5, 3], [5, 0.5]], 0, 1)[:, 0], [10, 5, 2.5])


def test_the_advice_to_write_floats_works():
    model = dk.ODE(lambda t, x: 10.0**-PH * float(RADIUS) ** 3 + (-1) ** -PH, 1.0, jit=True)
    assert_allclose(model.advance([0.0], 0, 1), 10**-PH * RADIUS**3 - 1, rtol=1e-14)


def unset_late(t, x):
    if t < 13:
        rate = 0.1
    elif t > 14:
        rate = 0.2
    return -rate * x[0]


def unset_by_an_empty_loop(t, x):
    for day in range(int(t), 13):
        rate = 0.01 * day
    return -rate * x[0]


def root_of_a_negative(t, x):
    return math.sqrt(13 - t)


@pytest.mark.parametrize(
    ("f", "error"),
    [
        (unset_late, UnboundLocalError),
        (unset_by_an_empty_loop, UnboundLocalError),
        (root_of_a_negative, ValueError),
        (lambda t, x: round(math.nan if 13.1 < t < 13.2 else 1.0), ValueError),
    ],
)
def test_a_late_fault_raises_as_in_python(f, error):
    model = dk.ODE(f, 0.25, jit=True)
    expected = dk.ODE(f, 0.25).trajectory([1.0], DAYS[:12])
    assert_allclose(model.trajectory([1.0], DAYS[:12]), expected)
    with pytest.raises(error):
        model.trajectory([1.0], DAYS)


def wraps_in_numpy(t, x):
    """NumPy stays in eight bits and Numba does not. No guard knows that; only a comparison."""
    return float(COUNTS[0] + COUNTS[0]) if t > x[1] else 1.0, 0.0


@np.errstate(over="ignore")
def test_any_other_difference_is_found_by_comparing():
    with pytest.warns(dk.SpeedWarning, match="gives 400 for component 0, but 144 in Python"):
        assert_allclose(dk.ODE(wraps_in_numpy, 1.0, jit=True).advance([0, -1], 0, 1), [144, -1])

    late, times = dk.ODE(wraps_in_numpy, 1.0, jit=True), np.arange(1.0, 400)
    with pytest.warns(dk.AssimilationWarning, match="earlier steps may be wrong: run again"):
        late.trajectory([0, 100], times)
    assert_allclose(late.trajectory([0, 100], times)[-1, 0], 100 + 299 * 144)


def test_a_difference_late_in_a_single_interval_is_found():
    def f(t, x):  # NumPy's truth values add up to True, and Numba's to 2.
        return 1.0 * ((x[0] > 0) + (x[0] > 1))

    with pytest.warns(dk.SpeedWarning, match="gives 2 for component 0, but 1 in Python"):
        assert_allclose(dk.ODE(f, 0.25, jit=True).advance([0.5], 0, 3), 3.5)


def test_a_tendency_need_not_exist_where_the_run_ends():
    draining = dk.ODE(lambda t, x: -math.sqrt(x[0]), 2.0, "euler", jit=True)
    assert_allclose(draining.advance([1.0], 0, 2), -1)


@np.errstate(over="ignore")
def test_a_sweep_keeps_no_row_from_before_a_late_difference(tmp_path):
    def end(model, seed):
        return model.trajectory([0, 100], np.arange(1.0, 400))[-1, 0]

    settings = {"model": [dk.ODE(wraps_in_numpy, 1.0, jit=True)]}
    with pytest.warns(dk.AssimilationWarning, match="run again"):
        table = dk.sweep(end, settings, 2, checkpoint=tmp_path / "log")
    assert_allclose(table["value"], 100 + 299 * 144)
    with pytest.warns(dk.AssimilationWarning):
        table = dk.sweep(lambda seed: end(dk.ODE(wraps_in_numpy, 1.0, jit=True), seed), [{}])
    assert "use jit=False" in table["error"][0]


GENERATOR = np.random.default_rng(0)


@pytest.mark.parametrize(
    "step",
    [
        lambda x, t0, t1: x + np.random.normal(),  # noqa: NPY002
        lambda x, t0, t1: x + (np.random.normal() if t0 == 13 else 0.0),  # noqa: NPY002
        lambda x, t0, t1: x + normal(),  # noqa: NPY002
        lambda x, t0, t1: x + random.gauss(0, 1),
        lambda x, t0, t1: x + GENERATOR.normal(),
    ],
)
def test_a_random_model_draws_what_the_plain_one_draws(step, monkeypatch):
    def run(model):
        np.random.seed(1)  # noqa: NPY002
        random.seed(1)
        monkeypatch.setitem(globals(), "GENERATOR", np.random.default_rng(1))
        return model.trajectory(np.zeros((2, 1)), DAYS)

    model = dk.Model(step, jit=True)
    with pytest.warns(dk.SpeedWarning, match="random numbers"):
        assert_array_equal(run(model), run(dk.Model(step)))
    assert_array_equal(run(model), run(dk.Model(step)))


def test_the_check_prints_nothing(capsys):
    def f(t, x):
        print("called")
        return -x

    dk.ODE(f, 1.0, "euler", jit=True).trajectory([1.0], DAYS)
    assert capsys.readouterr().out.count("called") == len(DAYS)


def chaotic_step(x, t0, t1):
    """Python and Numba add up an array in different orders, and so round differently."""
    for i in range(int(t1 - t0)):
        x = np.sin(3 * x + np.sum(np.cos(x + np.arange(len(x)))) + i)
    return x


SINGLE, WEIGHTS = np.float32([0.1, 0.7]), np.full(30, 1 / 30)


@pytest.mark.parametrize("length", [1, 8, 15, 100])
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_chaos_within_a_step_raises_no_alarm(length, start, monkeypatch):
    x = start * np.random.default_rng(0).normal(size=(2, 30))
    monkeypatch.setitem(jit_check.PERIOD, "step_loop", 1)
    assert np.abs(CHAOTIC.trajectory(x, length * np.arange(1, 9))).max() <= 1


CHAOTIC = dk.Model(chaotic_step, jit=True)


@pytest.mark.parametrize(
    "f",
    [
        lambda t, x: np.sum(WEIGHTS * x) - x,
        lambda t, x: SINGLE[0] * 0.3 - SINGLE[1] * x,
        lambda t, x: 1e9 * x**3,
    ],
    ids=["cancelling", "single precision", "blowing up"],
)
def test_rounding_raises_no_alarm(f):
    with np.errstate(all="ignore"):
        fast, plain = (dk.ODE(f, 1.0, jit=j).trajectory(np.ones(30), DAYS) for j in (True, False))
    assert_allclose(fast, plain, rtol=1e-6)


RATE = 0.5


@numba.njit
def own_helper(x):
    return RATE * x if x > -1e9 else -own_helper(-x)


@numba.njit("f8(f8)")
def own_power(exponent):
    return 10**-exponent


def test_falling_back_keeps_the_users_own_compiled_helpers():
    def f(t, x):
        was_compiled.append(isinstance(own_helper, numba.core.dispatcher.Dispatcher))
        return -own_helper(x[0]) + 1e6 * own_power(PH)

    was_compiled = []
    with pytest.warns(dk.SpeedWarning, match="cannot compile"):
        fast = dk.ODE(f, 1.0, jit=True).advance([1.0], 0, 1)
    assert was_compiled == [True] * 4
    assert_allclose(fast, dk.ODE(f, 1.0).advance([1.0], 0, 1))


@pytest.mark.parametrize("wrap", [lambda f: f, numba.njit])
def test_the_users_own_helpers_compile_with_their_signatures(wrap):
    f = wrap(lambda t, x: -own_helper(x[0]) + 1e6 * own_power(PH))
    assert_allclose(*(dk.ODE(f, 1.0, jit=jit).advance([1.0], 0, 1) for jit in (True, False)))


@pytest.mark.parametrize("fault", ["jit_returns", "jit_guards", "running"])
def test_a_pass_that_a_later_numba_breaks_is_left_out(fault, monkeypatch):
    if fault == "running":
        monkeypatch.setattr("dakit.models.jit_returns._listing", None)
    else:
        monkeypatch.setitem(sys.modules, f"dakit.models.{fault}", None)
    model = dk.ODE(lambda t, x: np.array([-x[0]]), 0.01, jit=True)
    assert_allclose(model.advance([1.0], 0, 1), np.exp(-1))
    with pytest.warns(dk.SpeedWarning, match="in Python" if "guards" in fault else "power"):
        assert_allclose(dk.ODE(lambda t, x: 10**-PH, 1.0, jit=True).advance([0.0], 0, 1), 1e-7)


@pytest.mark.parametrize("change", ["subclass", "function", "parameter"])
def test_an_altered_model_runs_as_altered(change):
    class Doubled(dk.ODE):
        def tendency(self, t, x, **parameters):
            return 2 * super().tendency(t, x, **parameters)

    kind = Doubled if change == "subclass" else dk.ODE
    model = kind(lambda t, x, k=1.0: k, 1.0, jit=True)
    if change == "function":
        model.f = lambda t, x: 2.0
    elif change == "parameter":
        model.parameters["k"] = 2.0
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_allclose(model.trajectory([0.0], [1, 2]), [[2], [4]])
    assert [each.category for each in caught] == [dk.SpeedWarning]

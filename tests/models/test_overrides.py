"""A model whose equations a user has replaced runs those, and differentiates those."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import dakit as dk
from dakit.models import lorenz

pytestmark = pytest.mark.filterwarnings("error")


def own_ode(cls=dk.ODE, **options):
    derivatives = {
        "jacobian": lambda t, x, k: np.diag(-2 * k * x),
        "second_derivative": lambda t, x, u, v, k: -2 * k * u * v,
    }
    return cls(lambda t, x, k: -k * x**2, 0.01, parameters={"k": 0.3}, **derivatives, **options)


BASES = {
    dk.Lorenz63: lambda cls: cls(0.002),
    dk.Lorenz96: lambda cls: cls(5, 0.005),
    dk.ShallowWater: lambda cls: cls(4, dt=0.01),
    dk.ODE: own_ode,
}


def forced(base):
    original = base.tendency
    return lambda self, t, x, **values: original(self, t, x, **values) + np.sin(x + t)


def by_subclass(base, monkeypatch):
    return BASES[base](type("Forced", (base,), {"tendency": forced(base)}))


def by_mixin(base, monkeypatch):
    return BASES[base](type("Forced", (type("Forcing", (), {"tendency": forced(base)}), base), {}))


def by_patching_the_instance(base, monkeypatch):
    model = BASES[base](base)
    model.advance(np.ones(model.size or 2), 0, 0.01)
    model.tendency = forced(base).__get__(model)
    return model


def by_patching_the_class(base, monkeypatch):
    model = BASES[base](base)
    monkeypatch.setattr(base, "tendency", forced(base))
    return model


def differences(model, x, t1):
    steps = 1e-5 * np.eye(len(x))
    return (model.advance(x + steps, 0, t1) - model.advance(x - steps, 0, t1)).T / 2e-5


def assert_derivatives_are_its_own(model, x):
    M, v = differences(model, x, 0.2), np.cos(np.arange(len(x)))
    assert_allclose(model.jacobian(x, 0, 0.2), M, atol=1e-6)
    assert_allclose(model.tangent(x, v, 0, 0.2), M @ v, atol=1e-6)
    assert_allclose(model.adjoint(x, v, 0, 0.2), v @ M, atol=1e-6)


@pytest.mark.parametrize("base", BASES)
@pytest.mark.parametrize(
    "make", [by_subclass, by_mixin, by_patching_the_instance, by_patching_the_class]
)
def test_a_replaced_tendency_is_run_and_differentiated(base, make, monkeypatch):
    plain, original = BASES[base](base), base.tendency
    x = np.random.default_rng(0).uniform(0.9, 1.1, plain.size or 2)
    exact = solve_ivp(
        lambda t, x: original(plain, t, x[None])[0] + np.sin(x + t), (0, 0.2), x, rtol=1e-10, atol=0
    )
    model = make(base, monkeypatch)
    assert_allclose(model.advance(x, 0, 0.2), exact.y[:, -1], rtol=1e-6)
    assert_derivatives_are_its_own(model, x)
    assert not model.has_second_derivative


@pytest.mark.parametrize("base", [*BASES, dk.Model])
def test_a_replaced_step_is_differentiated(base):
    class Squashed(base):
        def advance_batch(self, x, t0, t1, values=None):
            return np.tanh(super().advance_batch(x, t0, t1, values) / 5)

    def double(x, v, t0, t1):
        return 2 * v

    if base is dk.Model:
        model = Squashed(lambda x, t0, t1: 2 * x, tangent=double, adjoint=double)
    else:
        model = BASES[base](Squashed)
    assert_derivatives_are_its_own(model, np.linspace(0.9, 1.1, model.size or 2))


class Damped(dk.Lorenz63):
    """With a parameter and exact first derivatives of its own."""

    def __init__(self):
        super().__init__()
        self.parameters["drag"] = 2.0

    def tendency(self, t, x, **parameters):
        drag = np.reshape(parameters["drag"], (-1, 1))
        return super().tendency(t, x, **parameters) - drag * x

    def tendency_tangent(self, t, x, rows):
        return super().tendency_tangent(t, x, rows) - self.parameters["drag"] * rows

    def tendency_adjoint(self, t, x, rows):
        return super().tendency_adjoint(t, x, rows) - self.parameters["drag"] * rows


def test_derivatives_are_exact_only_beside_the_tendency_that_they_were_written_for():
    class Further(Damped):
        tendency = forced(Damped)

    class Pushed(dk.Lorenz63):
        has_adjoint = True

        def tendency(self, t, x, **parameters):
            return super().tendency(t, x, **parameters) + 5

    for model, is_exact in [(Damped(), True), (Further(), False), (Pushed(), True)]:
        assert model.has_adjoint == is_exact
        assert_derivatives_are_its_own(model, np.array([1.0, 2, 3]))


def test_the_parameter_of_a_subclass_is_estimated():
    problem = dk.Problem(Damped(), [1.0, 2, 20], 0.01, 0.01)
    _, observations = dk.simulate(problem, 0.05 * np.arange(1, 21), seed=0)
    result = dk.assimilate(dk.augment(problem, drag=dk.Parameter(1.5, 1.0)), dk.EKF(), observations)
    assert abs(result.analysis[-1, 3] - 2) < 3 * result.spread[-1, 3] < 0.1


def test_a_subclass_that_changes_no_equation_keeps_the_kernels(monkeypatch):
    class Named(dk.Lorenz63):
        names = ("a", "b", "c")

    if lorenz.compiled_kernels() is None:
        pytest.skip("Numba is off")
    monkeypatch.setattr(dk.models.runge_kutta, "time_inset", None)  # which the NumPy stepping calls
    assert_derivatives_are_its_own(Named(), np.array([1.0, 2, 3]))


@pytest.mark.parametrize(("base", "name"), [(dk.Lorenz63, "rho"), (dk.Lorenz96, "forcing")])
def test_a_changed_parameter_reaches_the_run(base, name):
    model, expected = base(), base(**{name: 10.0})
    x = np.linspace(1, 2, model.size)
    model.advance(x, 0, 0.3)
    model.parameters[name] = 10
    for same in (model, copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert_allclose(same.advance(x, 0, 0.3), expected.advance(x, 0, 0.3))
        assert_allclose(same.jacobian(x, 0, 0.3), expected.jacobian(x, 0, 0.3))
        assert_allclose(same.adjoint(x, x, 0, 0.3), expected.adjoint(x, x, 0, 0.3))


def test_parameters_are_known_by_name():
    model = dk.Lorenz63()
    model.parameters = {"beta": 1.0, "rho": 2.0, "sigma": 3.0}
    expected = dk.Lorenz63(sigma=3, rho=2, beta=1).advance([1, 2, 3], 0, 1)
    assert_allclose(model.advance([1, 2, 3], 0, 1), expected)
    model.parameters["Rho"] = 10.0
    with pytest.raises(ValueError, match=r"parameters of Lorenz63 are .* holds .*'Rho'"):
        model.advance([1, 2, 3], 0, 1)


def test_an_augmented_model_shows_the_parameters_that_it_runs_with():
    problem = dk.Problem(dk.Lorenz63(), [1.0, 2, 3], 1.0, 1.0)
    model = dk.augment(problem, rho=dk.Parameter(20.0, 1.0)).model
    problem.model.parameters["sigma"] = 5.0
    assert model.parameters["sigma"] == 5
    expected = dk.Lorenz63(sigma=5, rho=20).advance([1, 2, 3], 0, 0.3)
    assert_allclose(model.advance([1, 2, 3, 20], 0, 0.3)[:3], expected)


@pytest.mark.parametrize(
    "change",
    [
        lambda model: model.parameters.__setitem__("sigma", 6.0),
        lambda model: model.parameters.update(sigma=6.0),
        lambda model: setattr(model, "parameters", model.parameters | {"sigma": 6.0}),
    ],
)
def test_a_parameter_is_changed_through_an_augmented_model(change):
    problem, prior = dk.Problem(dk.Lorenz63(), [1.0, 2, 3], 1.0, 1.0), dk.Parameter(20.0, 1.0)
    model = dk.augment(dk.augment(problem, rho=prior), beta=prior).model
    change(model)
    expected = dk.Lorenz63(sigma=6, rho=20, beta=2).advance([1, 2, 3], 0, 0.3)
    assert_allclose(model.advance([1, 2, 3, 20, 2], 0, 0.3)[:3], expected)
    assert pickle.loads(pickle.dumps(model.parameters)) == {"sigma": 6}
    with pytest.warns(dk.AssimilationWarning, match="rho is estimated"):
        model.parameters["rho"] = 1.0


@pytest.mark.parametrize("name", ["advance", "advance_all"])
@pytest.mark.parametrize("base", [dk.Lorenz63, dk.Persistence])
def test_equations_in_a_method_that_no_filter_calls_are_pointed_out(base, name):
    def shifting(name):
        return {name: lambda self, *given: getattr(base, name)(self, *given) + 1}

    x, seen = [1.0, 2, 3], dk.Observations([0.1], [[1.0, 2, 3]])
    model = type("Shifted", (base,), shifting(name))()
    with pytest.warns(dk.AssimilationWarning, match=f"Shifted overrides {name}, but"):
        dk.Problem(model, x, 1.0, 1.0)
    for advised in (dk.Model(model.advance), type("Shifted", (base,), shifting("advance_batch"))()):
        result = dk.assimilate(dk.Problem(advised, x, 1.0, 1.0), dk.EKF(), seen)
        assert_allclose(result.forecast[0], base().advance(x, 0, 0.1) + 1)


def test_an_advance_that_the_filters_do_reach_draws_no_warning():
    class Adapter(dk.Persistence):
        def advance_batch(self, x, t0, t1, values=None):
            return self.advance(x, t0, t1)

    class Doubling:
        def advance(self, x, t0, t1):
            return 2 * x

    class Adapted(Doubling, Adapter):
        pass

    class Stepped(Doubling, dk.Model):
        def __init__(self):
            super().__init__(self.advance)

    for model in (Adapted(), Stepped()):
        problem = dk.Problem(model, [1.0], 1.0, 1.0)
        assert_allclose(dk.assimilate(problem, dk.EKF(), dk.Observations([1], [2.0])).forecast, 2)


def test_a_tendency_that_takes_no_parameters_is_told_its_form():
    class Hasty(dk.Lorenz63):
        def tendency(self, t, x):
            return -x

    with pytest.raises(ValueError, match=r"callable as tendency\(t, x, sigma=, rho=, beta=\)"):
        Hasty().advance([1, 2, 3], 0, 1)

"""A run that cannot do what was asked says so, and one that can says nothing."""

import tracemalloc
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")


def doubted(match):
    return pytest.warns(dk.AssimilationWarning, match=match)


ANIMALS = dk.Problem(dk.Persistence(), [30.0, 4.0, 1.0], 99.0, 0.01, names=["hare", "lynx", "owl"])


@pytest.mark.parametrize("h", [dk.Select([0, 1]), np.eye(2, 3), lambda x: x[:2]])
def test_columns_in_another_order(h):
    def run(*columns):
        table = pd.DataFrame([[4.0, 30.0]], columns=columns)
        return dk.assimilate(ANIMALS.replace(h=h), dk.EKF(), table)

    for columns in [("lynx", "hare"), ("Lynx", "count"), ("hare", "owl")]:
        with doubted(f"{columns[1]}.*taken as \\['hare', 'lynx'\\]") as caught:
            run(*columns)
        assert caught[0].filename == __file__
    assert run("hare", "lynx") and run("north", "south")


def test_a_labelled_background_in_another_order():
    with doubted("entries of x0"):
        ANIMALS.replace(x0=pd.Series({"lynx": 4.0, "hare": 30.0, "owl": 1.0}))


GROWTH = dk.augment(
    dk.Problem(
        dk.ODE(lambda t, x, r, K: r * x * (1 - x / K), 0.25, parameters={"r": 0.5, "K": 60.0}),
        [2.0],
        0.01,
        0.25,
    ),
    r=dk.Parameter(0.5, 0.09),
    K=dk.Parameter(60.0, 900.0),
)
COUNTS = dk.Observations(range(1, 13), 100 / (1 + 49 * np.exp(-0.7 * np.arange(1, 13))))


@pytest.mark.parametrize(
    ("method", "advice", "cure"),
    [
        (dk.Var3D(), "carry_covariance=True", dk.Var3D(carry_covariance=True)),
        (dk.Var4D(1), "carry_covariance=True", dk.Var4D(1, carry_covariance=True)),
        (dk.Var4D(2), "window=12", dk.Var4D(12)),
        (dk.MXKF("rank-one"), "propagation='sqrt'", dk.MXKF("sqrt")),
    ],
)
def test_settings_that_cannot_learn_parameters_and_their_cures(method, advice, cure):
    with doubted(f"cannot learn the parameters r, K.*{advice}"):
        dk.assimilate(GROWTH, method, COUNTS)
    assert_allclose(dk.assimilate(GROWTH, cure, COUNTS).analysis[-1, 1:], [0.7, 100], rtol=0.1)


def test_particles_that_collapse_and_those_that_do_not():
    problem = dk.Problem(dk.Persistence(), np.zeros(30), 1.0, 0.01)
    with doubted("weights of ParticleFilter.*collapsed"):
        dk.assimilate(problem, dk.ParticleFilter(500), dk.Observations([1], [np.ones(30)]))
    walk = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0, 1.0)
    _, observations = dk.simulate(walk, range(1, 100), runs=20)
    assert dk.assimilate(walk, dk.ParticleFilter(200), observations)


@pytest.mark.parametrize("method", [dk.ParticleFilter(4000), dk.EnKF(4000), dk.ETKF(4000)])
def test_memory_is_linear_in_the_members_under_a_vague_prior(method):
    problem, observations = dk.Problem(dk.Persistence(), [0.0], 1e10, 1.0), pd.Series([1.0])
    with warnings.catch_warnings(action="ignore"):  # the particles collapse
        dk.assimilate(problem, type(method)(5), observations)  # loads what it needs
        tracemalloc.start()
        dk.assimilate(problem, method, observations)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1000 * method.members


@pytest.mark.parametrize("h", [[[1, 0]], [[1, 1]]])
@pytest.mark.parametrize(
    "method",
    [
        dk.EKF(1.1),
        dk.MXKF(inflation=1.1),
        dk.EnKF(30, inflation=1.1),
        dk.LETKF(10, 1, inflation=1.1),
        dk.MLEF(2, inflation=1.1),
        dk.EKFAUS(2, inflation=1.1),
        dk.Var3D(carry_covariance=True, inflation=1.1),
        dk.Var4D(2, carry_covariance=True, inflation=1.2),
    ],
    ids=repr,
)
def test_inflation_of_what_no_observation_reaches(method, h):
    problem = dk.Problem(dk.Persistence(), [0.0, 0.0], 1.0, 1.0, h=h)
    observations = dk.Observations(range(1, 61), np.zeros(60))
    with doubted("inflation=1.[12] has raised the spread"):
        dk.assimilate(problem, method, observations)
    assert dk.assimilate(
        problem.replace(model=dk.LinearModel(np.diag([1, 0.8]))), method, observations
    )


def test_inflation_that_ends_a_run_is_named_in_the_error():
    problem = dk.Problem(dk.Persistence(), [0.0, 0.0], 1.0, 1.0, h=dk.Select([0]))
    with pytest.raises(dk.AssimilationError, match="inflation=10 has raised"):
        dk.assimilate(problem, dk.EKF(10), dk.Observations(range(1, 201), np.zeros(200)))


FLAT = {
    "saturated": (lambda x: np.minimum(x, 5.0), 5.2, 3.0),
    "threshold": (lambda x: np.maximum(x - 1, 0), 0.0, 2.0),
    "trough": (lambda x: x**2, 0.0, 4.0),
}


@pytest.mark.parametrize("case", FLAT)
@pytest.mark.parametrize(
    "method", [dk.EKF(), dk.MXKF(), dk.Var3D(), dk.Var4D(), dk.MLEF(1), dk.EKFAUS(1)], ids=repr
)
def test_an_observation_that_is_lost_where_h_is_flat(method, case):
    h, x, y = FLAT[case]
    problem = dk.Problem(dk.Persistence(), [x], 4.0, 0.01, h=h)
    with doubted("at time 1, observed quantity 0 .* h is flat"):
        dk.assimilate(problem, method, dk.Observations([1], [y]))


@pytest.mark.parametrize("analyse", [dk.kalman_analysis, dk.var3d_analysis, dk.mlef_analysis])
def test_a_single_analysis_where_h_is_flat(analyse):
    h, x, y = FLAT["saturated"]
    with doubted("h is flat"):
        found = analyse([x], 4.0, [y], 0.01, h)
    assert not getattr(found, "converged", False)
    assert analyse([4.8], 4.0, [y], 0.01, h).x == pytest.approx(3, abs=0.01)
    assert analyse([x], 4.0, [5.1], 0.01, h).x == x  # a saturated reading of a saturated sensor
    assert analyse([1.0], 1e-4, [9.0], 0.01, np.exp).x < 2  # an outlier, where h is not flat


def test_a_stiff_equation_is_told_what_to_do():
    stiff = dk.Problem(dk.ODE(lambda t, x: -500 * x, dt=0.1), [1.0], 1.0, 1.0)
    advice = "stiff, shorten dt from 0.1, or wrap scipy.integrate.solve_ivp.* in Model"
    with pytest.raises(dk.AssimilationError, match=advice):
        dk.assimilate(stiff, dk.EKF(), dk.Observations([5], [0.0]))
    with pytest.raises(ValueError, match=advice):
        dk.simulate(stiff, [5])
    with doubted(advice):
        dk.assimilate(stiff, dk.EKF(), dk.Observations([0.1, 0.2, 0.3], [0.5, 0.5, 0.5]))
    growing = stiff.replace(model=dk.ODE(lambda t, x: 10 * x, dt=0.01))
    assert dk.assimilate(growing, dk.EKF(), dk.Observations([1, 2], [0.5, 0.5]))


@pytest.mark.parametrize(
    "method",
    [dk.EKF(iterations=20), dk.ETKF(50), dk.Var3D(), dk.MLEF(1), dk.MXKF(iterations=20)],
    ids=repr,
)
@pytest.mark.parametrize(
    "law", [{"bounded": {0: (0, 1)}}, {"reverse_lognormal": {0: 1.0}}, {"lognormal": [0]}], ids=str
)
def test_an_estimate_outside_its_declared_bounds(method, law):
    problem = dk.Problem(dk.Persistence(), [0.5], dk.Errors(1.0, **law), 0.01)
    beyond = dk.Observations([1], [-0.2 if "lognormal" in law else 1.2])
    with doubted("component 0 .* must .* at time 1 .* Pass mixed=True"):
        dk.assimilate(problem, replace(method, mixed=False), beyond)
    with warnings.catch_warnings(action="ignore"):  # One step of the ETKF may overshoot.
        assert 0 < dk.assimilate(problem, replace(method, mixed=True), beyond).analysis < 1
    assert dk.assimilate(problem, replace(method, mixed=False), beyond.with_values([0.6]))


def test_a_smoothed_estimate_outside_its_declared_bounds():
    rising = dk.Model(lambda x, t0, t1: x + t1 - t0)
    problem = dk.Problem(rising, [0.5], dk.Errors(1.0, lognormal=[0]), 0.01)
    filtered = dk.assimilate(problem, dk.EKF(), dk.Observations([0, 1], [np.nan, 0.8]))
    with doubted("at time 0 .* Pass mixed=True"):
        dk.smooth(filtered)


def test_exact_readings_that_contradict_each_other_and_both_cures():
    sites = np.arange(11.0)
    B = np.exp(-np.abs(sites[:, None] - sites) / 2)
    problem = dk.Problem(dk.Persistence(), np.zeros(11), B, 1e-20, h=dk.Select([3, 7]))
    readings = dk.Observations([0, 1], [[0.6, 0], [1, 0]])
    with doubted("at time 1, y0 is .* standard deviations from its forecast"):
        dk.assimilate(problem, dk.EKF(), readings)
    for cure in ({"observation_error": 0.08}, {"model_error": 0.1}):
        assert abs(dk.assimilate(problem.replace(**cure), dk.EKF(), readings).analysis).max() < 1.01


@pytest.mark.parametrize("parent", [dk.Persistence, dk.LinearModel])
def test_a_subclass_of_a_linear_model_has_its_own_derivatives(parent):
    class Squaring(parent):
        def advance_batch(self, x, t0, t1, values=None):
            return x**2

    model = Squaring() if parent is dk.Persistence else Squaring([[1.0]])
    assert_allclose([model.tangent([3.0], [1.0], 0, 1), model.adjoint([3.0], [1.0], 0, 1)], 6)

"""The derived steps are short, cite their equations, and are the code that runs."""

import inspect
import pkgutil
import re
import sys

import numpy as np
import pytest

import dakit as dk
from tools import CHAPTERS, reference

STEPS = reference.listed((CHAPTERS / "reference.md").read_text(encoding="utf-8"), "steps")
ERRORS = dk.Errors([0.25, 0.25, 0.001], lognormal=[2])
EXACT = dk.ODE(
    lambda t, x: -(x**2) / 50,
    dt=0.05,
    jacobian=lambda t, x: np.diag(-x / 25),
    second_derivative=lambda t, x, u, v: -u * v / 25,
)
USERS = {
    "kalman_step": [dk.EKF(), dk.MXKF()],
    "mixed_step": [dk.MXKF()],
    "cost_step": [dk.Var3D(), dk.Var4D(2)],
    "gradient_step": [dk.Var3D(tolerance=1e-9), dk.Var4D(2, incremental=True, inner_iterations=3)],
    "enkf_step": [dk.EnKF(9, gain) for gain in (1, 2, 3)],
    "etkf_step": [dk.ETKF(2), dk.ETKF(9), dk.LETKF(5, radius=1)],
    "preconditioner_step": [dk.MLEF(3), dk.MLEF(2, "error-mode")],
    "mlef_step": [dk.MLEF(3)],
    "subspace_step": [dk.EKFAUS(2)],
    "interaction_step": [dk.EKFAUS(2, interactions=1)],
    "bred_forecast": [dk.EKFAUS(2, interactions=1, breeding=True)],
    "censored_step": [dk.EKF(), dk.MXKF(), dk.ETKF(9), dk.MLEF(3), dk.EKFAUS(2)],
    "censored_cost": [dk.EKF(iterations=9), dk.Var3D(), dk.Var4D(2), dk.MLEF(3), dk.IEnKF(9)],
    "iterated_step": [dk.EKF(iterations=5), dk.MXKF(iterations=5)],
    "smoother_step": [dk.EKF(), dk.MXKF(), dk.ETKF(9)],
    "ienkf_step": [dk.IEnKF(9)],
}


@pytest.mark.parametrize("name", STEPS)
def test_a_step_is_short_and_cites_its_equation(name):
    step = pkgutil.resolve_name(name)
    assert len(inspect.getsourcelines(step)[0]) <= 25
    assert re.search(r":eq:`eq-", step.__doc__)  # Sphinx refuses a label that no chapter has


@pytest.mark.parametrize("name", STEPS)
def test_the_methods_run_the_step(name):
    step = pkgutil.resolve_name(name)
    problem = dk.Problem(EXACT, [-5.9, -5.0, 24.0], ERRORS, ERRORS, h=lambda x: x + x**2 / 30)
    _, observations = dk.simulate(problem, [0.1, 0.2])
    if step.__name__.startswith("censored"):
        observations = dk.Observations(observations.times, observations.values, above=30)
    for method in USERS[step.__name__]:
        called = set()
        sys.setprofile(lambda frame, *_, called=called: called.add(frame.f_code))
        try:
            result = dk.assimilate(problem, method, observations)
            if step.__name__ == "smoother_step":
                dk.smooth(result)
        finally:
            sys.setprofile(None)
        assert step.__code__ in called, method

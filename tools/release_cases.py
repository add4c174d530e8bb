"""The runs that a release records, and that every later one must repeat.

Add cases here, but change none: the files in ``tests/released`` hold their results by name, and
refer to the functions below.
"""

import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import dakit as dk

FIELDS = ("forecast", "forecast_spread", "analysis", "spread", "innovation", "log_density")
METHODS = [
    "EKF(inflation=1.05)",
    "MXKF()",
    "MXKF('tangent')",
    "MXKF('rank-one')",
    "Var3D('mode')",
    "Var3D(incremental=True, carry_covariance=True)",
    "Var4D(window=3)",
    "Var4D(window=2, estimate='error-mode', incremental=True)",
    "EnKF(20)",
    "EnKF(20, gain=2, mixed=True)",
    "EnKF(20, gain=3)",
    "ETKF(3)",
    "ETKF(20, rotate=True, mixed=True)",
    "LETKF(8, radius=1)",
    "MLEF(2)",
    "MLEF(3, 'error-mode')",
    "ParticleFilter(400)",
    "EKFAUS(2, spin_up=0)",
    "EKFAUS(1, interactions=1, spin_up=0)",
    "EKFAUS(2, interactions=2, mixed=True)",
    "IEnKF(10)",
    "MXKF(iterations=20)",
]
SMOOTHED = ["MXKF() with model error", "ETKF(20, rotate=True, mixed=True)", "censored EKF()"]
SAVED_TIMES = 4  # of the seven, so that a saved result can be resumed
GROWTH = 0.8


def logistic(t: float, x: Any, capacity: float) -> Any:
    return GROWTH * x * (1 - x / capacity)


def twin() -> tuple[Any, Any]:
    """Return a small mixed problem and its observations, which have gaps."""
    errors = dk.Errors([0.25, 0.25, 0.001], lognormal=[2])
    problem = dk.Problem(dk.Lorenz63(), [-5.9, -5.0, 24.0], errors, errors)
    _, observations = dk.simulate(problem, 0.05 * np.arange(1, 8), seed=0)
    values = observations.values.copy()
    values[2, 0] = values[4] = np.nan
    return problem, observations.with_values(values)


def cases() -> dict[str, tuple[Any, Any, Any]]:
    """Return the problem, method and observations of each run."""
    problem, seen = twin()
    found = {name: (problem, eval(name, vars(dk).copy()), seen) for name in METHODS}
    noisy = problem.replace(model_error=dk.Errors([1.0, 1.0, 0.01], lognormal=[2]))
    for name in ("MXKF()", "Var4D(window=3)", "EnKF(20)", "MLEF(2)", "ParticleFilter(400)"):
        found[f"{name} with model error"] = noisy, *found[name][1:]
    moving = problem.replace(h=dk.TimeVarying(partial(np.add, np.eye(3))), observation_error=4.0)
    found["augmented"] = dk.augment(moving, rho=dk.Parameter(27.0, 1.0)), dk.EKF(), seen

    days, shares = np.arange(1, 8), np.array([0.3, 0.1, 0.5, 0.9, 0.6, 0.15, 0.4])
    walk = dk.Problem(dk.LinearModel([[0.9]]), [0.5], 0.1, 0.01, model_error=0.05)
    limited = dk.Observations(days, shares, below=0.2, above=0.8)
    for method in (dk.EKF(), dk.ETKF(20), dk.Var3D(), dk.ParticleFilter(400)):
        found[f"censored {method!r}"] = walk, method, limited
    logit = dk.Errors(0.3, bounded={0: (0, 1)})
    share = dk.Problem(dk.Persistence(), [0.5], logit, logit, model_error=logit)
    for mixed in (dk.MXKF(), dk.ETKF(20, mixed=True)):
        found[f"bounded {mixed!r}"] = share, mixed, dk.Observations(days, shares)
    compiled = dk.ODE(logistic, 0.1, parameters={"capacity": 0.6}, jit=True)
    growing = dk.Problem(compiled, [0.3], 0.01, 0.04, model_error=0.01, model_error_step=0.5)
    found["jit"] = growing, dk.EKF(), dk.Observations(days, shares)
    return found


def runs(times: slice = slice(None)) -> dict[str, Any]:
    """Run every case over its `times`, and smooth some."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = {
            name: dk.assimilate(problem, method, seen[times], 1)
            for name, (problem, method, seen) in cases().items()
        }
        return results | {f"smoothed {name}": dk.smooth(results[name]) for name in SMOOTHED}


def swept(checkpoint: Path) -> Any:
    """Return the table of a small sweep that uses `checkpoint`."""
    problem, observations = twin()
    cell = partial(dk.twin_score, problem, observations.times, skip=1)
    return dk.sweep(cell, {"method": [dk.EKF(), dk.ETKF(5, 1.1)]}, seeds=2, checkpoint=checkpoint)


def settings() -> dict[str, Any]:
    """Return things that a sweep may hold, and that its checkpoint must go on recognising."""
    days = ["2020-01-01", "2020-01-03"]
    # The simulated observations are left out, since their last bits depend on the machine.
    return {name: case[:2] for name, case in cases().items()} | {
        "limited": dk.Observations([1, 2], [0.0, 0.5], below=0.2, above=0.8),
        "Lorenz96": dk.Lorenz96(8),
        "Model": dk.Model(np.fmax),
        "Select": dk.Select([0, 2]),
        "dated": dk.Observations(days, [1.0, 2.0], names=["flow"], time_unit="hours"),
    }

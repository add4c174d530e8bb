"""dakit on a model that the user wrote, and on the problems of `peer_side`."""

import gc
import warnings
from typing import Any

import numpy as np

import dakit as dk
from benchmarks import peer_side as peer
from benchmarks.dakit_side import timed
from dakit.experiments import sakov2008
from dakit.support.checks import Array


def as_array(t: float, state: Array) -> Any:
    x, y, z = state
    return np.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])


def by_filling(t: float, state: Array) -> Any:
    x, y, z = state
    rates = np.empty(3)
    rates[0], rates[1], rates[2] = 10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z
    return rates


def own_lorenz(name: str, seed: int, form: str, jit: bool) -> dict[str, float]:
    """Time 1000 cycles of a Lorenz-63 benchmark whose model is an `ODE` of one state."""
    warnings.simplefilter("ignore", dk.SpeedWarning)
    model, method, _ = sakov2008.BENCHMARKS[name]
    problem, _, observations = sakov2008.twin(model, 1000, seed)
    tendency = {"array": as_array, "filled": by_filling}[form]
    own = problem.replace(model=dk.ODE(tendency, dt=0.01, jit=jit))
    dk.assimilate(problem, method, observations[:3])  # Loads Numba.
    # Collecting the compiler's garbage is part of compiling, and takes about as long as a run.
    compiling, _ = timed(lambda: (dk.assimilate(own, method, observations[:3]), gc.collect()))
    seconds, _ = timed(lambda: dk.assimilate(own, method, observations, seed))
    return {"first": compiling, "seconds": seconds}


def kalman_problem(name: str, count: int) -> tuple[dk.Problem, Array]:
    """Return the problem that the peers solve, and its times."""
    if name in peer.LINEAR:
        (M, H), variances = peer.LINEAR[name], (peer.LINEAR_B, peer.LINEAR_R, peer.LINEAR_Q)
        linear = dk.Persistence() if name == "level" else dk.LinearModel(M)
        return dk.Problem(linear, np.zeros(len(M)), *variances, h=H), np.arange(
            1, count + 1, dtype=np.float64
        )
    model, errors = dk.Lorenz63(dt=peer.LORENZ_DT), (peer.LORENZ_B, peer.LORENZ_R)
    problem = dk.Problem(model, peer.LORENZ_X0, *errors, model_error=peer.LORENZ_Q)
    return problem, np.linspace(0, (count - 1) * peer.LORENZ_STEPS * peer.LORENZ_DT, count)


def kalman(name: str, count: int, smooths: bool, path: str) -> dict[str, float]:
    """Time the EKF on simulated values, which it leaves at `path` for the peers."""
    problem, times = kalman_problem(name, count)
    _, observations = dk.simulate(problem, times)
    np.save(path, observations.values)

    def work() -> Any:
        result = dk.assimilate(problem, dk.EKF(), observations)
        return dk.smooth(result).analysis[0, 0] if smooths else result.analysis[-1, 0]

    return peer.repeated(work)

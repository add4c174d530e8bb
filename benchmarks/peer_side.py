"""Kalman filters of other packages. Each runs in that package's own environment, without dakit.

Each returns its times and one estimate, by which to see that all solved the same problem: the last
of a filter, or the first of a smoother.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

# M and H of the local level model, and of a position and a velocity in a plane.
LINEAR = {"level": (np.eye(1), np.eye(1)), "track": (np.eye(4) + np.eye(4, k=2), np.eye(2, 4))}
# The variances of each component at the start, of the model and of the observations.
LINEAR_B, LINEAR_Q, LINEAR_R = 10.0, 0.1, 1.0
# Lorenz-63 with model error, which takes the place of the inflation that dynamax lacks.
LORENZ_X0, LORENZ_B, LORENZ_Q, LORENZ_R = (1.509, -1.531, 25.46), 2.0, 4.0, 2.0
LORENZ_STEPS, LORENZ_DT = 25, 0.01


def repeated(work: Callable[[], Any]) -> dict[str, float]:
    """Call `work` for two seconds and at least five times, as a fit of variances would."""
    seconds: list[float] = []
    while len(seconds) < 5 or sum(seconds) < 2:
        began = time.process_time()
        value = float(work())
        seconds.append(time.process_time() - began)
    return {"first": seconds[0], "seconds": min(seconds), "slowest": max(seconds), "value": value}


def filterpy(name: str, smooths: bool, path: str) -> dict[str, float]:
    from filterpy.kalman import KalmanFilter

    values, (M, H) = np.load(path), LINEAR[name]
    p, n = H.shape

    def work() -> Any:
        kalman = KalmanFilter(dim_x=n, dim_z=p)
        kalman.x, kalman.F, kalman.H, kalman.P = np.zeros(n), M, H, LINEAR_B * np.eye(n)
        kalman.Q, kalman.R = LINEAR_Q * np.eye(n), LINEAR_R * np.eye(p)
        x, P, _, _ = kalman.batch_filter(values)
        return kalman.rts_smoother(x, P)[0][0, 0] if smooths else x[-1, 0]

    return repeated(work)


def statsmodels(name: str, smooths: bool, path: str) -> dict[str, float]:
    from statsmodels.tsa.statespace import kalman_smoother

    values, (M, H) = np.load(path), LINEAR[name]
    p, n = H.shape
    Q, R = LINEAR_Q * np.eye(n), LINEAR_R * np.eye(p)
    model = kalman_smoother.KalmanSmoother(
        p, n, design=H, obs_cov=R, transition=M, selection=np.eye(n), state_cov=Q
    )
    model.bind(values)
    model.initialize_known(np.zeros(n), LINEAR_B * M @ M.T + Q)
    model.set_smoother_output(kalman_smoother.SMOOTHER_STATE | kalman_smoother.SMOOTHER_STATE_COV)
    if smooths:
        return repeated(lambda: model.smooth().smoothed_state[0, 0])
    return repeated(lambda: model.filter().filtered_state[0, -1])


def dynamax(name: str, smooths: bool, path: str) -> dict[str, float]:
    import jax
    import jax.numpy as jnp
    from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, extended_kalman_filter

    jax.config.update("jax_enable_x64", True)

    def tendency(state: Any) -> Any:
        x, y, z = state
        return jnp.array([10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z])

    def step(_: int, x: Any) -> Any:
        k1 = tendency(x)
        k2 = tendency(x + LORENZ_DT / 2 * k1)
        k3 = tendency(x + LORENZ_DT / 2 * k2)
        k4 = tendency(x + LORENZ_DT * k3)
        return x + LORENZ_DT / 6 * (k1 + 2 * k2 + 2 * k3 + k4)

    system = ParamsNLGSSM(
        initial_mean=jnp.array(LORENZ_X0),
        initial_covariance=LORENZ_B * jnp.eye(3),
        dynamics_function=lambda x: jax.lax.fori_loop(0, LORENZ_STEPS, step, x),
        dynamics_covariance=LORENZ_Q * LORENZ_STEPS * LORENZ_DT * jnp.eye(3),
        emission_function=lambda x: x,
        emission_covariance=LORENZ_R * jnp.eye(3),
    )
    run = jax.jit(lambda values: extended_kalman_filter(system, values))
    values = jnp.array(np.load(path))
    return repeated(lambda: jax.block_until_ready(run(values)).filtered_means[-1, 0])

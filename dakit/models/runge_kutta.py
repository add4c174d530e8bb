"""Explicit Runge-Kutta models, with the exact tangent linear and adjoint of the discrete scheme."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dakit.models.base import Dynamics
from dakit.support.checks import Array, Indices, check_choice, check_positive
from dakit.support.steps import step_count


class Scheme(NamedTuple):
    """Stage i is evaluated at x + nodes[i] h k[i-1]; the step is h Σ weights[i] k[i]."""

    nodes: Array
    weights: Array


SCHEMES = {
    "euler": Scheme(np.array([0.0]), np.array([1.0])),
    "modified-euler": Scheme(np.array([0.0, 1.0]), np.array([0.5, 0.5])),
    "rk4": Scheme(np.array([0.0, 0.5, 0.5, 1.0]), np.array([1.0, 2.0, 2.0, 1.0]) / 6),
}
NO_PAIRS: Indices = np.zeros((0, 3), dtype=np.intp)


def time_inset(t0: float, t1: float, h: float) -> float:
    """How far times stay inside their step, so that rain[int(t)] takes none from another day."""
    return min(1e-10 * h + 4 * math.ulp(max(abs(t0), abs(t1))), h / 4)


class RungeKutta(Dynamics):
    """A model dx/dt = f(t, x). An interval is cut into equal steps no longer than `dt`.

    A subclass writes `tendency`, and if it sets `has_adjoint`, the two derivatives of it.
    """

    def __init__(self, dt: float, scheme: str) -> None:
        check_choice(scheme, "scheme", SCHEMES)
        self.dt, self.scheme = check_positive(dt, "dt"), scheme

    @abstractmethod
    def tendency(self, t: float, x: Array, **parameters: Any) -> Array:
        """Return f(t, x) for states (batch, n)."""

    def tendency_tangent(self, t: float, x: Array, rows: Array) -> Array:
        """Return the Jacobian of f at `x` (batch, n) applied to `rows` (batch, k, n)."""
        raise NotImplementedError

    def tendency_adjoint(self, t: float, x: Array, rows: Array) -> Array:
        """Return the transposed Jacobian of f applied to `rows` (batch, k, n)."""
        raise NotImplementedError

    def tendency_second(self, t: float, x: Array, u: Array, v: Array) -> Array:
        """Return the second derivative of f applied to the pairs `u`, `v` (batch, k, n)."""
        raise NotImplementedError

    def advice(self) -> str:
        return (
            f". If the equations are stiff, shorten dt from {self.dt:g}, or wrap "
            "scipy.integrate.solve_ivp(method='LSODA') in Model"
        )

    def steps(self, t0: float, t1: float) -> tuple[int, float]:
        """Return the number and length of the steps from `t0` to `t1`."""
        count = step_count(t0, t1, self.dt)
        return count, (t1 - t0) / count

    def _integrate(
        self, f: Callable[[float, Array], Array], x: Array, t0: float, t1: float
    ) -> Array:
        count, h = self.steps(t0, t1)
        nodes, weights = ((h * part).tolist() for part in SCHEMES[self.scheme])
        inset = time_inset(t0, t1, h)
        for step in range(count):
            t = t0 + step * h
            slope = f(t + inset, x)
            following = x + weights[0] * slope
            for node, weight in zip(nodes[1:], weights[1:], strict=True):
                slope = f(t + min(node, h - inset), x + node * slope)
                following += weight * slope
            x = following
        return x

    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        parameters = {**self.parameters, **(values or {})}
        return self._integrate(lambda t, at: self.tendency(t, at, **parameters), x, t0, t1)

    def tangent_batch(self, x: Array, rows: Array, t0: float, t1: float) -> tuple[Array, Array]:
        if not self.has_adjoint:
            return super().tangent_batch(x, rows, t0, t1)
        return self.interacting_batch(x, rows, t0, t1, NO_PAIRS, 0.0)

    def interacting_batch(
        self, x: Array, rows: Array, t0: float, t1: float, pairs: Indices, weight: float
    ) -> tuple[Array, Array]:
        if len(pairs) and not self.has_second_derivative:
            return super().interacting_batch(x, rows, t0, t1, pairs, weight)
        if not (len(pairs) or self.has_adjoint or self.has_second_derivative):
            return super().tangent_batch(x, rows, t0, t1)

        # The scheme applied to the joint equations is the derivative of the scheme itself.
        def joint_tendency(t: float, joint: Array) -> Array:
            state, slopes = joint[:, 0], np.empty_like(joint)
            slopes[:, 0] = self.tendency(t, state, **self.parameters)
            slopes[:, 1:] = interaction_step(self, t, state, joint[:, 1:], pairs, 2 * weight)
            return slopes

        joint = self._integrate(joint_tendency, np.concatenate([x[:, None], rows], 1), t0, t1)
        return joint[:, 0], joint[:, 1:]

    def adjoint_batch(self, x: Array, rows: Array, t0: float, t1: float) -> Array:
        if not self.has_adjoint:
            return super().adjoint_batch(x, rows, t0, t1)
        visited: list[tuple[float, Array]] = []

        def recording_tendency(t: float, state: Array) -> Array:
            visited.append((t, state))
            return self.tendency(t, state, **self.parameters)

        self._integrate(recording_tendency, x, t0, t1)
        count, h = self.steps(t0, t1)
        nodes, weights = SCHEMES[self.scheme]
        for _ in range(count):
            earlier, carried = rows, np.zeros_like(rows)
            for node, weight in zip(nodes[::-1], weights[::-1], strict=True):
                stage = self.tendency_adjoint(*visited.pop(), h * weight * rows + carried)
                earlier, carried = earlier + stage, h * node * stage
            rows = earlier
        return rows


def interaction_step(
    f: RungeKutta, t: float, x: Array, X: Array, pairs: Indices, alpha: float
) -> Array:
    """The forecast of EKF-AUS-NL, :eq:`eq-nl-filter`: return dX/dt for the scheme to integrate.

    Without pairs it is the tangent linear model of EKF-AUS, :eq:`eq-aus-forecast`. With Numba,
    the two Lorenz models run a compiled form of it.

    Parameters
    ----------
    x, X
        The state (runs, n), and its perturbations by rows (runs, k, n).
    pairs, alpha
        Lines (s, q, r), for which X_q and X_r force X_s, and the prefactor ᾱ.
    """
    dX_dt = f.tendency_tangent(t, x, X)  # f' X_s
    if len(pairs):
        s, q, r = pairs.T
        forcing = alpha / 2 * f.tendency_second(t, x, X[:, q], X[:, r])  # ½ ᾱ f''(X_q, X_r)
        dX_dt = dX_dt.copy()
        np.add.at(dX_dt.swapaxes(0, 1), s, forcing.swapaxes(0, 1))
    return dX_dt

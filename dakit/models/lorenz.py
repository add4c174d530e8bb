"""The Lorenz-63 and Lorenz-96 models."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any, ClassVar

import numpy as np

from dakit.models.overrides import (
    FIRST_DERIVATIVES,
    SECOND_DERIVATIVES,
    UnlessReplaced,
    built_in,
    has_own_tendency,
    replaced,
)
from dakit.models.runge_kutta import SCHEMES, RungeKutta
from dakit.numerics.compiled import compiled_module
from dakit.support.callbacks import check_signature
from dakit.support.checks import Array, Indices, check_integer, check_number

# These call the kernels of the derivatives, so replacing them leaves those kernels right.
_STEPS = {"tangent_batch", "adjoint_batch", "interacting_batch"}


def compiled_kernels() -> ModuleType | None:
    """The compiled time stepping, or None without Numba."""
    return compiled_module("dakit.models.kernels")


class _Lorenz(RungeKutta):
    """Sends the time stepping to the compiled kernels, if the equations are still theirs."""

    has_adjoint: Any = UnlessReplaced(True, FIRST_DERIVATIVES)
    has_second_derivative: Any = UnlessReplaced(True, SECOND_DERIVATIVES)
    _kernel_kind: ClassVar[int]
    _parameter_names: ClassVar[tuple[str, ...]]

    def __init__(self, dt: float, scheme: str, **parameters: float) -> None:
        super().__init__(dt, scheme)
        self.parameters = {name: check_number(value, name) for name, value in parameters.items()}

    def _stepping(self, t0: float, t1: float) -> tuple[Any, ...]:
        return self._kernel_kind, *self.steps(t0, t1), *SCHEMES[self.scheme]

    def _values(self, **given: Any) -> list[Any]:
        """The parameters of the built-in equations, in order. A subclass may add its own."""
        values = {**self.parameters, **given} if given else self.parameters
        if tuple(values) == self._parameter_names:
            return [*values.values()]
        is_built_in = type(self).__module__ == __name__ and not replaced(self)
        lacking, unknown = (
            set(self._parameter_names) - {*values},
            {*values} - {*self._parameter_names},
        )
        if lacking or (unknown and is_built_in):
            raise ValueError(
                f"the parameters of {type(self).__name__} are {list(self._parameter_names)}, "
                f"but model.parameters holds {list(values)}"
            )
        return [values[name] for name in self._parameter_names]

    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        if has_own_tendency(self):
            check_signature(self.tendency, "tendency", ("t", "x"), **self.parameters)
            return super().advance_batch(x, t0, t1, values)
        kernels = compiled_kernels()
        if kernels is None:
            return super().advance_batch(x, t0, t1, values)
        if values:
            constants = np.stack(np.broadcast_arrays(*self._values(**values)), -1, dtype=float)
        else:
            constants = np.array([self._values()], float)
        states = np.array(x, order="C")
        kernels.advance(states, constants, *self._stepping(t0, t1))
        return states

    def interacting_batch(
        self, x: Array, rows: Array, t0: float, t1: float, pairs: Indices, weight: float
    ) -> tuple[Array, Array]:
        kernels = compiled_kernels()
        if kernels is None or not _STEPS.issuperset(replaced(self)):
            return super().interacting_batch(x, rows, t0, t1, pairs, weight)
        states, moved = np.array(x, order="C"), np.array(rows, order="C")
        forcing = np.ascontiguousarray(pairs), float(weight)
        constants = np.array([self._values()], float)
        kernels.tangent(states, moved, *forcing, constants, *self._stepping(t0, t1))
        return states, moved

    def adjoint_batch(self, x: Array, rows: Array, t0: float, t1: float) -> Array:
        kernels = compiled_kernels()
        if kernels is None or not _STEPS.issuperset(replaced(self)):
            return super().adjoint_batch(x, rows, t0, t1)
        moved, constants = np.array(rows, order="C"), np.array([self._values()], float)
        kernels.adjoint(np.array(x, order="C"), moved, constants, *self._stepping(t0, t1))
        return moved


@built_in
class Lorenz63(_Lorenz):
    """Lorenz's (1963) convection model (chapter "Chaos and the extended Kalman filter").

    dx/dt = σ(y - x), dy/dt = ρx - y - xz, dz/dt = xy - βz, without units.

    To change the equations, override ``tendency(t, x, **parameters)``, in which `x` holds a state
    in each row. The subclass runs in NumPy, and its derivatives are taken by differences unless
    it overrides `tendency_tangent` and `tendency_adjoint` too.

    Parameters
    ----------
    dt
        Longest time step.
    scheme
        "rk4", "modified-euler" (second order; also called Heun's method) or "euler".
    sigma, rho, beta
        The parameters, which `dakit.augment` can estimate.

    Examples
    --------
    >>> Lorenz63(dt=0.01).advance([1.0, 1.0, 1.0], 0.0, 0.5).round(2)
    array([ 1.2 , -8.87, 32.45])
    """

    size = 3
    names = ("x", "y", "z")
    _kernel_kind = 63
    _parameter_names = ("sigma", "rho", "beta")

    def __init__(
        self,
        dt: float = 0.01,
        scheme: str = "rk4",
        sigma: float = 10.0,
        rho: float = 28.0,
        beta: float = 8 / 3,
    ) -> None:
        super().__init__(dt, scheme, sigma=sigma, rho=rho, beta=beta)

    def tendency(self, t: float, x: Array, **parameters: Any) -> Array:
        sigma, rho, beta = self._values(**parameters)
        a, b, c = x[..., 0], x[..., 1], x[..., 2]
        slope = np.empty_like(x)
        slope[..., 0] = sigma * (b - a)
        slope[..., 1] = a * (rho - c) - b
        slope[..., 2] = a * b - beta * c
        return slope

    def _tendency_jacobian(self, x: Array) -> Array:
        sigma, rho, beta = self._values()
        jacobian = np.empty((len(x), 3, 3))
        jacobian[:] = [[-sigma, sigma, 0], [rho, -1, 0], [0, 0, -beta]]
        jacobian[:, 1, 0] -= x[:, 2]
        jacobian[:, 1, 2] = -x[:, 0]
        jacobian[:, 2, :2] = x[:, 1::-1]
        return jacobian

    def tendency_tangent(self, t: float, x: Array, rows: Array) -> Array:
        return rows @ self._tendency_jacobian(x).swapaxes(1, 2)

    def tendency_adjoint(self, t: float, x: Array, rows: Array) -> Array:
        return rows @ self._tendency_jacobian(x)

    def tendency_second(self, t: float, x: Array, u: Array, v: Array) -> Array:
        second = np.zeros_like(u)
        second[..., 1] = -(u[..., 0] * v[..., 2] + u[..., 2] * v[..., 0])
        second[..., 2] = u[..., 0] * v[..., 1] + u[..., 1] * v[..., 0]
        return second

    def __repr__(self) -> str:
        constants = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return f"{type(self).__name__}(dt={self.dt:g}, scheme={self.scheme!r}, {constants})"


def _ahead(x: Array, places: int) -> Array:
    """Component i of the result is component i + places of x, round the circle."""
    return np.concatenate([x[..., places:], x[..., :places]], axis=-1)


def _advection(u: Array, v: Array) -> Array:
    return (_ahead(u, 1) - _ahead(u, -2)) * _ahead(v, -1)


@built_in
class Lorenz96(_Lorenz):
    """Lorenz's (1996) ring of `n` sites (chapter "Ensemble Kalman filters").

    dx[i]/dt = (x[i+1] - x[i-2]) x[i-1] - x[i] + F, without units.

    A subclass may override `tendency`, as one of `Lorenz63` may.

    Parameters
    ----------
    n
        Number of sites, at least 4.
    dt
        Longest time step.
    scheme
        "rk4", "modified-euler" or "euler".
    forcing
        The constant F, which `dakit.augment` can estimate.

    Examples
    --------
    >>> Lorenz96(n=5).advance(np.full(5, 8.0), 0.0, 1.0)  # x = F is an equilibrium
    array([8., 8., 8., 8., 8.])
    """

    _kernel_kind = 96
    _parameter_names = ("forcing",)

    def __init__(
        self, n: int = 40, dt: float = 0.05, scheme: str = "rk4", forcing: float = 8.0
    ) -> None:
        super().__init__(dt, scheme, forcing=forcing)
        self.size = self.n = check_integer(n, "n", 4)

    def tendency(self, t: float, x: Array, **parameters: Any) -> Array:
        (forcing,) = self._values(**parameters)
        slope: Array = _advection(x, x) - x + np.asarray(forcing)[..., None]
        return slope

    def tendency_tangent(self, t: float, x: Array, rows: Array) -> Array:
        return self.tendency_second(t, x, x[:, None], rows) - rows

    def tendency_adjoint(self, t: float, x: Array, rows: Array) -> Array:
        state = x[:, None]
        carried = rows * _ahead(state, -1)
        sheared = rows * (_ahead(state, 1) - _ahead(state, -2))
        return _ahead(carried, -1) - _ahead(carried, 2) + _ahead(sheared, 1) - rows

    def tendency_second(self, t: float, x: Array, u: Array, v: Array) -> Array:
        return _advection(u, v) + _advection(v, u)

    def __repr__(self) -> str:
        forcing = self.parameters["forcing"]
        stepping = f"dt={self.dt:g}, scheme={self.scheme!r}"
        return f"{type(self).__name__}(n={self.n}, {stepping}, forcing={forcing:g})"

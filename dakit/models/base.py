"""What every model can do: advance a state, and carry perturbations forwards and backwards."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from dakit.numerics.differences import along, directional_differences, jacobian_from, natural_sizes
from dakit.support.callbacks import one_run
from dakit.support.checks import Array, Indices, as_finite, as_floats, as_vector, check_number


class Dynamics(ABC):
    """The base of all models. The state is always the last axis.

    Users call `advance`, `trajectory`, `tangent`, `adjoint` and `jacobian`. A subclass writes
    `advance_batch`, and overrides the other ``_batch`` methods if it has exact derivatives;
    those skip the checks, and are what the assimilation methods call.
    """

    size: int | None = None
    """Number of state components, if the model fixes it."""
    names: tuple[str, ...] | None = None
    """Labels of the components, for plots and exports."""
    parameters: Mapping[str, float] = MappingProxyType({})
    """Named constants, which `dakit.augment` can estimate."""
    has_adjoint = False
    """Whether `adjoint` is exact and cheap, rather than a Jacobian by differences."""
    has_second_derivative = False
    """Whether `interacting_batch` is available."""

    @abstractmethod
    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        """Advance states (batch, n); `values` gives each its own parameters, as (batch,) arrays."""

    def advance_all(self, x: Array, t0: float, t1: float) -> Array:
        """`advance_batch` for any number of leading axes."""
        return self.advance_batch(x.reshape(-1, x.shape[-1]), t0, t1).reshape(x.shape)

    def tangent_batch(self, x: Array, rows: Array, t0: float, t1: float) -> tuple[Array, Array]:
        """Return the advanced states (batch, n) and M applied to `rows` (batch, k, n)."""
        return directional_differences(lambda states: self.advance_all(states, t0, t1), x, rows)

    def adjoint_batch(self, x: Array, rows: Array, t0: float, t1: float) -> Array:
        """Return Mᵀ applied to `rows` (batch, k, n), along the runs that leave `x` at `t0`."""
        return rows @ self.jacobian_batch(x, t0, t1)

    def jacobian_batch(self, x: Array, t0: float, t1: float, errors: Array | None = None) -> Array:
        """Return M as matrices (batch, n, n). The `errors` of `x`, if known, scale differences."""
        if errors is None and not self.has_tangent:
            errors = natural_sizes(lambda states: self.advance_batch(states, t0, t1), x)
        return jacobian_from(lambda at, dx: self.tangent_batch(at, dx, t0, t1), x, errors)

    @property
    def has_tangent(self) -> bool:
        """Whether `tangent` is exact, rather than taken by differences."""
        return self.has_adjoint

    def interacting_batch(
        self, x: Array, rows: Array, t0: float, t1: float, pairs: Indices, weight: float
    ) -> tuple[Array, Array]:
        """Like `tangent_batch`, with second-order forcing (chapter "EKF-AUS-NL").

        For each line (s, q, r) of `pairs`, the tendency of row s gains
        ``weight * f''(row q, row r)``.
        """
        raise ValueError(f"{self!r} has no second derivative")

    def advice(self) -> str:
        """What to add to the message about a forecast that has blown up."""
        return ""

    def advance(self, x: ArrayLike, t0: float, t1: float) -> Array:
        """Return the states `x`, of shape (..., n), advanced from time `t0` to `t1`."""
        states = self._checked(x, t0, t1)
        return states if t1 == t0 else self.advance_all(states, t0, t1)

    def trajectory(self, x: ArrayLike, times: ArrayLike, start: float = 0.0) -> Array:
        """Return the free run from `x` (..., n) at `start`, sampled at `times`: (..., T, n)."""
        state, states = self._checked(x, start, start), []
        with one_run():
            for time in as_vector(times, "times").tolist():
                if time < start:
                    raise ValueError(f"times must not go back, but {time:g} follows {start:g}")
                state = self.advance_all(state, start, time) if time > start else state
                states.append(state)
                start = time
        return np.stack(states, axis=-2)

    def tangent(self, x: ArrayLike, dx: ArrayLike, t0: float, t1: float) -> Array:
        """Return M dx, linearised about the run that leaves `x` (..., n) at `t0`.

        `dx` has the shape of `x`, or (..., k, n) for k perturbations of each state.
        """
        states, rows, shape = self._with_rows(x, dx, "dx", t0, t1)
        if t1 == t0 or self.has_tangent:
            return (rows if t1 == t0 else self.tangent_batch(states, rows, t0, t1)[1]).reshape(
                shape
            )
        sizes = natural_sizes(lambda at: self.advance_batch(at, t0, t1), states)
        moved = along(lambda at, dx: self.tangent_batch(at, dx, t0, t1), states, rows, sizes)[1]
        return moved.reshape(shape)

    def adjoint(self, x: ArrayLike, dy: ArrayLike, t0: float, t1: float) -> Array:
        """Return Mᵀ dy, the transpose of `tangent`; `x` is again the state at `t0`."""
        states, rows, shape = self._with_rows(x, dy, "dy", t0, t1)
        return (rows if t1 == t0 else self.adjoint_batch(states, rows, t0, t1)).reshape(shape)

    def jacobian(self, x: ArrayLike, t0: float, t1: float) -> Array:
        """Return the tangent linear model M as matrices (..., n, n)."""
        states = self._checked(x, t0, t1)
        flat, shape = states.reshape(-1, states.shape[-1]), (*states.shape, states.shape[-1])
        if t1 == t0:
            return np.broadcast_to(np.eye(shape[-1]), shape).copy()
        return self.jacobian_batch(flat, t0, t1).reshape(shape)

    def _checked(self, x: ArrayLike, t0: float, t1: float) -> Array:
        states = np.atleast_1d(as_floats(x, "x"))
        if self.size not in (None, states.shape[-1]):
            raise ValueError(
                f"x must have {self.size} components on its last axis for {self!r}, "
                f"but has shape {states.shape}"
            )
        if check_number(t1, "t1") < check_number(t0, "t0"):
            raise ValueError(f"t1 ({t1:g}) is before t0 ({t0:g}); models run forwards")
        return states

    def _with_rows(
        self, x: ArrayLike, vectors: ArrayLike, name: str, t0: float, t1: float
    ) -> tuple[Array, Array, tuple[int, ...]]:
        states, rows = self._checked(x, t0, t1), np.atleast_1d(as_finite(vectors, name))
        if states.shape not in (rows.shape, (*rows.shape[:-2], rows.shape[-1])):
            raise ValueError(
                f"{name} must have the shape of x, {states.shape}, or one more axis before the "
                f"last, but has shape {rows.shape}"
            )
        flat = states.reshape(-1, states.shape[-1])
        return flat, rows.reshape(len(flat), -1, flat.shape[-1]), rows.shape

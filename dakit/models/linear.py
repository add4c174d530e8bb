"""Linear models, on which the Kalman filter is exact."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dakit.models.base import Dynamics
from dakit.models.overrides import FIRST_DERIVATIVES, UnlessReplaced, built_in
from dakit.support.checks import Array, as_finite, check_positive, read_only
from dakit.support.steps import step_margin


@built_in
class Persistence(Dynamics):
    """The state does not change. With model error it is a random walk, the local level model.

    Examples
    --------
    >>> Persistence().advance([1.0, 2.0], 0, 10)
    array([1., 2.])
    """

    has_adjoint: Any = UnlessReplaced(True, FIRST_DERIVATIVES)

    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        return x.copy()

    def tangent_batch(self, x: Array, rows: Array, t0: float, t1: float) -> tuple[Array, Array]:
        if not self.has_adjoint:
            return super().tangent_batch(x, rows, t0, t1)
        return x.copy(), rows.copy()

    def adjoint_batch(self, x: Array, rows: Array, t0: float, t1: float) -> Array:
        if not self.has_adjoint:
            return super().adjoint_batch(x, rows, t0, t1)
        return rows.copy()

    def __repr__(self) -> str:
        return "Persistence()"


@built_in
class LinearModel(Dynamics):
    """The state is multiplied by `matrix` (n, n) once every `dt` units of time.

    Examples
    --------
    >>> LinearModel([[1.0, 1.0], [0.0, 1.0]]).advance([0.0, 2.0], 0, 3)
    array([6., 2.])
    """

    has_adjoint: Any = UnlessReplaced(True, FIRST_DERIVATIVES)

    def __init__(self, matrix: ArrayLike, dt: float = 1.0) -> None:
        self.matrix = read_only(np.atleast_2d(as_finite(matrix, "matrix")))
        self.size = len(self.matrix)
        if self.matrix.shape != (self.size, self.size):
            raise ValueError(f"matrix must be square, but has shape {self.matrix.shape}")
        self.dt = check_positive(dt, "dt")

    def _propagator(self, t0: float, t1: float) -> Array:
        steps = (t1 - t0) / self.dt
        if abs(steps - round(steps)) > step_margin(t0, t1, self.dt):
            raise ValueError(
                f"times {t0:.15g} and {t1:.15g} are not a whole number of the LinearModel's steps "
                f"(dt={self.dt:g}) apart; use ODE for a model in continuous time. For dates, dt "
                'is in the time_unit of the Observations. With "months", they must be on the same '
                'day of each month; for one step to a calendar year, use "months" and dt=12'
            )
        return np.asarray(np.linalg.matrix_power(self.matrix, round(steps)))

    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        return x @ self._propagator(t0, t1).T

    def tangent_batch(self, x: Array, rows: Array, t0: float, t1: float) -> tuple[Array, Array]:
        if not self.has_adjoint:
            return super().tangent_batch(x, rows, t0, t1)
        transposed = self._propagator(t0, t1).T
        return x @ transposed, rows @ transposed

    def adjoint_batch(self, x: Array, rows: Array, t0: float, t1: float) -> Array:
        if not self.has_adjoint:
            return super().adjoint_batch(x, rows, t0, t1)
        return rows @ self._propagator(t0, t1)

    def __repr__(self) -> str:
        return f"LinearModel({self.size} x {self.size}, dt={self.dt:g})"

"""The extended and the mixed Kalman filter, which differ in their space and their forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dakit.methods.base import Method, Setting, State
from dakit.methods.kalman.analysis import kalman_update
from dakit.methods.kalman.iterated import NOTABLE_RISE, OVERSHOOT, iterated_step
from dakit.methods.observed import Observed
from dakit.numerics.square_roots import spread_of, triangular_root
from dakit.problem.parameters import Augmented
from dakit.problem.statement import Problem
from dakit.support.checks import Array, check_choice, check_integer, check_positive
from dakit.support.memory import require_dense


@dataclass(frozen=True, repr=False)
class FullRankFilter(Method):
    """A Kalman filter that keeps an n x n square root; subclasses say how it is propagated."""

    if TYPE_CHECKING:
        # Subclasses declare the field, each at its own place among their arguments.
        @property
        def inflation(self) -> float: ...

    iterations: int = field(default=1, kw_only=True)
    reports: ClassVar[tuple[str, ...]] = ("iterations", "converged")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_positive(self.inflation, "inflation")
        check_integer(self.iterations, "iterations", 1)

    @property
    def takes_one_step(self) -> bool:
        return self.iterations == 1

    @property
    def iterates(self) -> bool:
        return self.iterations > 1

    @property
    def cure_for_one_step(self) -> str | None:
        return None if self.iterates else "Pass iterations=20"

    def doubts(self, problem: Problem, times: int, details: Mapping[str, Array]) -> Iterator[str]:
        if overshoots := int(np.sum(details.get("cost_rise", 0) > NOTABLE_RISE)):
            yield (
                f"in {overshoots} of the analyses of {self!r}, {OVERSHOOT}; see "
                "result.details['cost_rise']. Pass iterations=20"
            )
        else:
            yield from super().doubts(problem, times, details)

    def propagate(
        self, x: Array, rows: Array, t0: float, t1: float, setting: Setting
    ) -> tuple[Array, Array]:
        """Return the forecast and a square root of its covariance, before model error."""
        return setting.tangent_forecast(x, rows, t0, t1)

    def start(self, x0: Array, setting: Setting) -> State:
        runs, size = x0.shape
        require_dense(type(self).__name__, size, size, runs)
        return {"x": x0, "rows": setting.background_rows(x0)}

    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        x, rows = self.propagate(state["x"], state["rows"], t0, t1, setting)
        if setting.problem.model_error is not None:
            rows = triangular_root(setting.with_model_error(x, rows, t1 - t0))
        return {"x": x, "rows": rows}

    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        x, rows, space = state["x"], state["rows"], setting.space
        if self.iterations > 1:
            analysis = iterated_step(x, rows, observed, space, self.iterations)
            return {**analysis, "rows": self.inflation * analysis["rows"]}
        x, rows = kalman_update(x, rows, observed, space)
        return {"x": x, "rows": rows if self.inflation == 1 else self.inflation * rows}


@dataclass(frozen=True, repr=False)
class EKF(FullRankFilter):
    """The extended Kalman filter; on a linear problem, the Kalman filter.

    Chapter "Chaos and the extended Kalman filter": P ← M P Mᵀ + Q Δt in the forecast, and the
    Kalman analysis with h linearised at the forecast.

    Parameters
    ----------
    inflation
        Factor on the standard deviations after each analysis.
    iterations
        The most Gauss-Newton steps in an analysis (chapter "Iterating and smoothing"). One step
        can overshoot or fall short if h is far from linear, and the run then warns. With more,
        each is halved until the cost falls, and the analysis converges to the median of `Var3D`.
        `Result.details` then has the "iterations", and whether it "converged" to a tenth of a
        standard deviation.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(dk.Persistence(), [10.0], dk.Errors(4.0), dk.Errors(4.0))
    >>> dk.assimilate(problem, dk.EKF(), dk.Observations([1, 2], [12.0, 14.0])).analysis
    array([[11.],
           [12.]])
    """

    inflation: float = 1.0


@dataclass(frozen=True, repr=False)
class MXKF(FullRankFilter):
    """The mixed Kalman filter: the Kalman filter for the median, in mixed space.

    Chapter "The mixed Kalman filter"; equations (66)-(70) of Fletcher et al. (2023). With every
    component lognormal it is their lognormal filter, and with none a Kalman filter.

    Parameters
    ----------
    propagation
        How the covariance is forecast. "sqrt" runs the model from each column of its Cholesky
        factor, and is exact for linear Gaussian problems. "rank-one" runs it once, displaced by
        the standard deviations, and relies on model error for the other directions. "tangent"
        uses the geometric tangent linear model.
    inflation
        Factor on the standard deviations after each analysis.
    iterations
        The most Gauss-Newton steps in an analysis, as for `EKF`.
    mixed
        False gives a Gaussian filter with the same propagation.

    Examples
    --------
    >>> import dakit as dk
    >>> ratio = dk.Errors(0.25, lognormal=[0])
    >>> problem = dk.Problem(dk.Persistence(), [2.0], ratio, ratio)
    >>> dk.assimilate(problem, dk.MXKF(), dk.Observations([1], [8.0])).analysis
    array([[4.]])
    """

    propagation: str = "sqrt"
    inflation: float = 1.0
    mixed: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        check_choice(self.propagation, "propagation", ("sqrt", "rank-one", "tangent"))
        super().__post_init__()

    def doubts(self, problem: Problem, times: int, details: Mapping[str, Array]) -> Iterator[str]:
        yield from super().doubts(problem, times, details)
        if self.propagation == "rank-one" and isinstance(problem.model, Augmented):
            yield (
                f"{self!r} cannot learn the parameters {', '.join(problem.model.estimated)}: one "
                "displaced run does not show how each of them acts. Use propagation='sqrt'"
            )

    def propagate(
        self, x: Array, rows: Array, t0: float, t1: float, setting: Setting
    ) -> tuple[Array, Array]:
        if self.propagation == "tangent":
            return setting.tangent_forecast(x, rows, t0, t1)
        # A linear model is its own tangent, whereas differences can overflow or lose digits.
        carry = setting.tangent_forecast if setting.has_linear_model else setting.nonlinear_forecast
        if self.propagation == "sqrt":
            # Nonlinear differences depend on which root is used, so always use the same one.
            return carry(x, triangular_root(rows), t0, t1)
        x, difference = carry(x, spread_of(rows)[:, None], t0, t1)
        return x, np.concatenate([difference, np.zeros_like(rows[:, 1:])], axis=1)

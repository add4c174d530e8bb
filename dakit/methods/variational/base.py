"""What 3D-Var and 4D-Var share: their options, and the analysis of a window's cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dakit.methods.base import Method, Setting, State
from dakit.methods.estimates import check_estimate
from dakit.methods.variational.full_field import QuasiNewton
from dakit.methods.variational.gauss_newton import Descent, Minimum, minimise
from dakit.methods.variational.incremental import OuterLoop
from dakit.methods.variational.window import WindowCost
from dakit.numerics.square_roots import triangular_root
from dakit.problem.parameters import Augmented
from dakit.problem.statement import Problem
from dakit.support.checks import Array, check_integer, check_positive, check_switch
from dakit.support.memory import require_dense


@dataclass(frozen=True, repr=False)
class Variational(Method):
    """The base of `dakit.Var3D`, which documents these options, and of `dakit.Var4D`."""

    mixed: bool = field(default=True, kw_only=True)
    carry_covariance: bool = field(default=False, kw_only=True)
    inflation: float = field(default=1.0, kw_only=True)
    max_iterations: int = field(default=300, kw_only=True)
    tolerance: float = field(default=1e-5, kw_only=True)
    inner_iterations: int | None = field(default=None, kw_only=True)
    line_search: bool = field(default=True, kw_only=True)
    reports: ClassVar[tuple[str, ...]] = ("converged", "iterations", "cost", "linearisation_error")

    if TYPE_CHECKING:
        # Subclasses declare these fields, each at its own place among their arguments.
        @property
        def estimate(self) -> str: ...
        @property
        def incremental(self) -> bool: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        check_estimate(self.estimate)
        for name in ("incremental", "carry_covariance", "line_search"):
            check_switch(getattr(self, name), name)
        check_integer(self.max_iterations, "max_iterations", 1)
        check_positive(self.tolerance, "tolerance")
        if self.inner_iterations is not None:
            check_integer(self.inner_iterations, "inner_iterations", 1)
        if not self.incremental and (self.inner_iterations is not None or not self.line_search):
            raise ValueError("inner_iterations and line_search apply only with incremental=True")
        if check_positive(self.inflation, "inflation") != 1 and not self.carry_covariance:
            raise ValueError(
                "inflation has no effect on a static background covariance: "
                "pass carry_covariance=True, or enlarge the problem's background_error"
            )

    @property
    def iterates(self) -> bool:
        return True

    def median_of(self, state: State, setting: Setting) -> Array:
        return state["origin"]

    @property
    def free_running(self) -> Method:
        """The static covariance stands in for that of a forecast only while cycling."""
        return self if self.carry_covariance else replace(self, carry_covariance=True)

    def doubts(self, problem: Problem, times: int, details: Mapping[str, Array]) -> Iterator[str]:
        if isinstance(problem.model, Augmented) and not self.carry_covariance:
            yield (
                f"{self!r} cannot learn the parameters {', '.join(problem.model.estimated)} from "
                "one analysis to the next: its static covariance forgets how they act on the "
                "state, and all that earlier observations said of them. Pass carry_covariance=True"
            )

    def minimum_of(self, cost: WindowCost) -> Minimum:
        """Minimise a window's cost, by the full-field or the incremental method."""
        runs, controls = cost.control_slope.shape
        columns = controls + max(cost.misfit_slope.size, len(cost.stages) * cost.space.size)
        require_dense(type(self).__name__, controls, columns, runs)
        descend: Descent = (
            OuterLoop(self.inner_iterations, self.line_search)
            if self.incremental
            else QuasiNewton(self.max_iterations, self.tolerance)
        )
        return minimise(cost, descend, self.max_iterations, self.tolerance)

    def analyses_of(self, cost: WindowCost, minimum: Minimum) -> list[State]:
        """Return the analysis at each time of the window, with the reports of its minimisation."""
        rows, states = minimum.rows(), minimum.path.states[:, 1:]
        medians = states
        if self.estimate != "median":
            # Cycling a mode would repeat its shift, and shrink an unobserved component to nothing.
            slope = cost.control_slope + minimum.quadratic.images @ cost.misfit_slope
            weights = np.linalg.solve(minimum.quadratic.factor.swapaxes(1, 2), slope[..., None])
            shift = (weights[:, None] * rows).sum(axis=2)
            medians = cost.space.to_physical(cost.space.to_mixed(states) + shift)
        if rows.shape[-2] > rows.shape[-1]:
            rows = triangular_root(rows)
        shared = {
            "age": np.zeros(len(rows)),
            "converged": minimum.converged.astype(np.float64),
            "iterations": minimum.iterations,
            "cost": minimum.path.cost,
            "linearisation_error": minimum.linearisation_error,
        }
        return [
            {"x": states[:, k], "origin": medians[:, k], "rows": self.inflation * rows[:, k]}
            | shared
            for k in range(rows.shape[1])
        ]

    def start(self, x0: Array, setting: Setting) -> State:
        runs, size = x0.shape
        require_dense(type(self).__name__, size, size, runs)
        # The next forecast leaves from "origin"; "age" is the time since the last analysis.
        return {"x": x0, "origin": x0, "rows": setting.background_rows(x0), "age": np.zeros(runs)}

    def propagated(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        """Forecast the state, and its covariance by the tangent linear model and model error."""
        x, rows = setting.tangent_forecast(state["origin"], state["rows"], t0, t1)
        if setting.problem.model_error is not None:
            rows = triangular_root(setting.with_model_error(x, rows, t1 - t0))
        return {"x": x, "origin": x, "rows": rows, "age": state["age"] + (t1 - t0)}

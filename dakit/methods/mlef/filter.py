"""The maximum likelihood ensemble filter of Zupanski (2005), for mixed errors."""

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from dakit.laws.transform import Transform
from dakit.methods.base import Method, Setting, State
from dakit.methods.ensemble.base import counted_members, split
from dakit.methods.estimates import background_slope, check_estimate
from dakit.methods.mlef.cost import PRECONDITIONERS, EnsembleCost
from dakit.methods.mlef.minimiser import Minimum, minimise
from dakit.methods.observed import Observed
from dakit.numerics.small_matrices import t
from dakit.numerics.square_roots import spread_of, triangular_root
from dakit.support.checks import Array, check_choice, check_integer, check_positive


def mlef_step(
    J: EnsembleCost, preconditioner: str, tolerance: float, max_iterations: int
) -> tuple[Array, Array, Minimum]:
    """The MLEF's update, :eq:`eq-mlef-weights` and :eq:`eq-mlef-update`: return x̃ᵃ and its root.

    `J` is the cost :eq:`eq-mlef-cost` of the weights w. It holds x̃ᶠ (runs, n), and Xᶠ by rows
    (runs, N, n). The third value says how the minimisation went.
    """
    xf, Xf = J.centre, J.rows
    minimum = minimise(J, preconditioner, tolerance, max_iterations)
    w, T = minimum.weights, minimum.transform  # T = (I + C)^(-1/2), with C taken at the minimum
    xa = xf + (w[:, None] @ Xf)[:, 0]
    Xa = T @ Xf
    return xa, Xa, minimum


@dataclass(frozen=True, repr=False)
class MLEF(Method):
    """The maximum likelihood ensemble filter: a control run, and a minimisation around it.

    Chapter "The MLEF and its hybrid preconditioner"; equations (51)-(72) of Fletcher and
    Zupanski's MLEF abstract. It needs no adjoint of the model or of h. With diagonal errors,
    time and memory are linear in the numbers of state components and observations.
    `Result.details` holds the "iterations" of each analysis and whether it "converged".

    Parameters
    ----------
    members
        Number of square-root columns; the model runs once more, for the control. With at least
        n, a linear Gaussian problem gives the Kalman filter. With fewer, the background and
        model errors enter as random columns that have the right covariance on average.
    estimate
        "median", "mode" (of the posterior) or "error-mode" (Fletcher and Zupanski's cost). The
        control run always carries the median, so that the shift to a mode is not added every cycle.
    inflation
        Factor on the columns after each analysis.
    preconditioner
        "gaussian" is (54), in mixed space. "hybrid" is (71), which is the lognormal (69) if every
        observation is lognormal. "none" minimises over the bare weights. The default suits the
        cost: "hybrid" for "error-mode", otherwise "gaussian". The choice changes the number of
        iterations only: the covariance update (58) always uses the default's matrix.
    secant
        Build C from full-size differences of h, as in (55) and (72), instead of its derivatives.
    sequential
        Analyse the lognormal observations first and the Gaussian ones after them, which ignores
        any correlation between the two kinds.
    tolerance, max_iterations
        The minimisation has converged when the step that remains is shorter than `tolerance`
        analysis standard deviations. If `max_iterations` do not achieve that, it warns.
    mixed
        False treats every error as Gaussian, converted to physical units at the forecast.

    Examples
    --------
    >>> import dakit as dk
    >>> prior, noise = dk.Errors(0.25, lognormal=[0]), dk.Errors(0.09, lognormal=[0])
    >>> problem = dk.Problem(dk.Persistence(), [2.0], prior, noise)
    >>> result = dk.assimilate(problem, MLEF(1, estimate="mode"), dk.Observations([1], [3.0]))
    >>> result.analysis.round(5), result.details["iterations"]
    (array([[2.52214]]), array([1.]))
    """

    members: int
    estimate: str = "median"
    inflation: float = 1.0
    preconditioner: str | None = field(default=None, kw_only=True)
    secant: bool = field(default=False, kw_only=True)
    sequential: bool = field(default=False, kw_only=True)
    tolerance: float = field(default=1e-6, kw_only=True)
    max_iterations: int = field(default=200, kw_only=True)
    mixed: bool = field(default=True, kw_only=True)
    reports: ClassVar[tuple[str, ...]] = ("iterations", "converged")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer(self.members, "members", 1)
        check_estimate(self.estimate)
        check_positive(self.inflation, "inflation")
        check_choice(self.preconditioner, "preconditioner", (None, *PRECONDITIONERS))
        check_choice(self.secant, "secant", (False, True))
        check_choice(self.sequential, "sequential", (False, True))
        check_positive(self.tolerance, "tolerance")
        check_integer(self.max_iterations, "max_iterations", 1)

    @property
    def iterates(self) -> bool:
        return True

    def start(self, x0: Array, setting: Setting) -> State:
        if self.members >= x0.shape[1]:
            rows = _shared_out(setting.background_rows(x0), self.members)
        else:
            rows = setting.random_rows(setting.problem.background_error, x0, self.members)
        return self.around(x0, rows, setting.space)

    def start_from(self, members: Array, setting: Setting) -> State:
        mean, anomalies = split(setting.space.to_mixed(counted_members(members, self.members)))
        x, rows = setting.space.to_physical(mean[:, 0]), anomalies / np.sqrt(self.members - 1)
        return self.around(x, rows, setting.space)

    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        x, rows = setting.nonlinear_forecast(state["x"], state["rows"], t0, t1)
        errors = setting.model_error
        if errors is not None and self.members >= x.shape[1]:
            stacked = setting.with_model_error(x, rows, t1 - t0)
            rows = _shared_out(triangular_root(stacked), self.members)
        elif errors is not None:
            rows = rows + np.sqrt(t1 - t0) * setting.random_rows(errors, x, self.members)
        return self.around(x, rows, setting.space)

    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        return self.update(state["x"], state["rows"], observed, setting.space)

    def update(self, x: Array, rows: Array, observed: Observed, space: Transform) -> State:
        """Analyse medians `x` (runs, n) with square roots `rows` (runs, k, n) in `space`."""
        iterations, converged = np.zeros(len(x)), np.ones(len(x))
        parts = _by_kind(observed) if self.sequential else [observed]
        while parts:
            part = parts.pop(0)
            cost = EnsembleCost(x, rows, part, space, self.estimate, self.secant)
            kind = self.preconditioner or cost.hessian
            optimum, rows, minimum = mlef_step(cost, kind, self.tolerance, self.max_iterations)
            x = space.to_physical(optimum + self._mode_to_median(rows, space))
            estimate = space.to_physical(optimum)
            space.require(np.stack([x, estimate], axis=1), "the analysis")
            parts = [self._with_lines_moved(later, minimum, rows, space) for later in parts]
            iterations, converged = iterations + minimum.iterations, converged * minimum.converged
        state = {"x": x, "rows": self.inflation * rows, "estimate": estimate}
        return {**state, "iterations": iterations, "converged": converged}

    def _with_lines_moved(
        self, observed: Observed, minimum: Minimum, rows: Array, space: Transform
    ) -> Observed:
        """Restate `lines` in the weights of the analysis, whose square root is `rows`."""
        if observed.lines is None:
            return observed
        T, slopes = minimum.transform, observed.lines[..., 1:]
        w = minimum.weights[:, None] + (rows @ background_slope(self.estimate, space))[:, None] @ T
        origin = observed.lines[..., :1] + slopes @ t(w)
        return replace(observed, lines=np.concatenate([origin, slopes @ t(T)], axis=2))

    def median_of(self, state: State, setting: Setting) -> Array:
        return state["x"]

    def estimate_of(self, state: State, setting: Setting) -> tuple[Array, Array]:
        return state["estimate"], spread_of(state["rows"])

    def around(self, x: Array, rows: Array, space: Transform) -> State:
        """Return the state for a median `x`, with the estimate that no observations would give."""
        estimate = x
        if self.estimate != "median":
            estimate = space.to_physical(space.to_mixed(x) - self._mode_to_median(rows, space))
            space.require(estimate, "the forecast's mode")
        return {"x": x, "rows": rows, "estimate": estimate}

    def _mode_to_median(self, rows: Array, space: Transform) -> Array:
        """P 1_L, by which (37) puts a mode below the median in mixed space; 0 for "median"."""
        return ((rows @ background_slope(self.estimate, space))[:, None] @ rows)[:, 0]


def _shared_out(root: Array, members: int) -> Array:
    """Spread a root (runs, n, n) over `members` ≥ n rows with the same covariance."""
    size = root.shape[1]
    if members == size:
        return root
    cosines = np.cos(np.pi * np.outer(np.arange(members) + 0.5, np.arange(1, size + 1)) / members)
    return np.asarray(np.sqrt(2 / members) * cosines @ root)


def _by_kind(observed: Observed) -> list[Observed]:
    """The lognormal observations and then the Gaussian ones, each with its marginal errors."""
    logged, runs = observed.errors.transform.logged, np.arange(len(observed.y))
    if logged.all() or not logged.any():
        return [observed]
    parts = []
    for kind in (np.flatnonzero(logged), np.flatnonzero(~logged)):
        part = observed.part(runs, kind)
        assert part is not None
        part.components = kind if observed.components is None else observed.components[kind]
        parts.append(part)
    return parts

"""Variational costs and analyses as plain functions, for chapters and for users' own loops."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dakit.laws.errors import Errors, as_errors
from dakit.laws.transform import Transform
from dakit.methods.flat import warn_if_flat
from dakit.methods.observed import Observed
from dakit.methods.variational.base import Variational
from dakit.methods.variational.gauss_newton import linearise
from dakit.methods.variational.var3d import Var3D
from dakit.methods.variational.window import Path, Stage, WindowCost
from dakit.models.linear import Persistence
from dakit.numerics.square_roots import covariance_of, spread_of
from dakit.problem.observations import Observations, as_observations
from dakit.problem.screening import require_uncorrelated_limits
from dakit.problem.statement import Problem
from dakit.support.checks import Array, as_vector
from dakit.support.failures import ConvergenceWarning, warn
from dakit.support.memory import require_dense


class VariationalAnalysis(NamedTuple):
    """The outcome of one minimisation; the last four entries are described in `Var3D`."""

    x: Array
    """The physical analysis (n,); for 4D-Var, at the start of the window."""
    cov: Array
    """Its covariance (n, n) in the method's space."""
    converged: bool
    iterations: int
    cost: float
    linearisation_error: float


class Cost:
    """A cost function J of the physical state (n,), from `var3d_cost` or `var4d_cost`.

    Call it for its value, which is infinite where a logarithm is undefined or the model blows
    up. With ``mixed=True``, `gradient` and `hessian` differentiate with respect to φ(x), not x.

    Examples
    --------
    >>> J = var3d_cost([0.0], 1.0, [2.0], 1.0)
    >>> J([1.0]), J.gradient([1.0]), J.hessian([1.0])
    (1.0, array([0.]), array([[2.]]))
    """

    def __init__(self, window: WindowCost, background_error: Errors) -> None:
        if background_error.is_singular:
            raise ValueError(
                "background_error is singular, so the cost is not a function of the state; "
                "the analysis functions and methods accept it"
            )
        self._window, self._space, self._errors = window, window.space, background_error
        self._conversion = background_error.conversion(window.background[0], window.space)

    def _whitened(self, vectors: Array) -> Array:
        return self._errors.whiten(vectors / self._conversion)

    def _path(self, x: ArrayLike) -> Path:
        state, space = as_vector(x, "x"), self._space
        if state.size != space.size:
            raise ValueError(f"x has {state.size} components, but the background has {space.size}")
        error = space.to_mixed(state) - space.to_mixed(self._window.background)
        return self._window.trial(self._whitened(error))

    def _finite_path(self, x: ArrayLike) -> Path:
        path = self._path(x)
        self._space.check(as_vector(x, "x"), "x")
        if np.isinf(path.cost[0]):
            raise ValueError(
                "the cost is infinite at x: the model blows up, or a lognormal component or "
                "predicted observation is not positive"
            )
        return path

    def _control_derivative(self, path: Path, mixed: bool) -> Array:
        """Return the derivative of the control, a row for each component of x or φ(x)."""
        scale = np.ones(self._space.size) if mixed else self._space.scale(path.states[0, 0])
        return self._whitened(np.diag(1 / scale))

    @np.errstate(all="ignore")
    def __call__(self, x: ArrayLike) -> float:
        return float(self._path(x).cost[0])

    @np.errstate(all="ignore")
    def gradient(self, x: ArrayLike, mixed: bool = False) -> Array:
        """Return the gradient (n,) at the physical state `x`, by one sweep of the adjoint."""
        path = self._finite_path(x)
        return self._control_derivative(path, mixed) @ self._window.gradient(path)[0]

    @np.errstate(all="ignore")
    def hessian(self, x: ArrayLike, mixed: bool = False) -> Array:
        """Return the Gauss-Newton Hessian (n, n) at the physical state `x`.

        In mixed space it is B⁻¹ + Σ M̃ᵀH̃ᵀR⁻¹H̃M̃. "error-mode" adds the curvature ĤᵀĤ of -Σ ln h
        along the Gaussian components, as in (41) of Fletcher and Zupanski's abstract. Along
        lognormal components the geometric tangent linear model makes ln h linear.
        """
        window, path = self._window, self._finite_path(x)
        derivative = self._control_derivative(path, mixed)
        factor = linearise(window, path).factor[0]
        return covariance_of(_with_ratio_curvature(factor, window, path) @ derivative.T)


def _with_ratio_curvature(factor: Array, window: WindowCost, path: Path) -> Array:
    """Stack Ĥ under the `factor` of the Hessian in the control, if the cost has a term -Σ ln h."""
    if not window.misfit_slope.any():
        return factor
    size = window.space.size
    # With these rows for a square root, a control moves only the Gaussian components.
    gaussian = replace(window, rows=window.rows * ~window.space.logged)
    images = gaussian.tangent(path, np.eye(size)[None])[1][0]
    blocks = [
        term.observed.errors.colour(images[:, term.columns])[:, term.observed.space.logged].T
        for term in filter(None, window.terms)
    ]
    return np.vstack([factor, *blocks])


def _single_time(
    method: Variational, x: ArrayLike, error: Any, y: ArrayLike, observation_error: Any, h: Any
) -> tuple[WindowCost, Errors]:
    state = as_vector(x, "x")
    errors = as_errors(error, "background_error").sized(state.size, "background_error", "x")
    errors.transform.check(state, "x")
    observed = Observed.from_arguments(y, observation_error, h, state, method.mixed)
    space, rows = _space_and_rows(method, errors, state)
    stages = [Stage(0.0, state[None], observed)]
    cost = WindowCost.of(Persistence(), space, 0.0, state[None], rows, stages, method.estimate)
    return cost, errors


def _whole_series(method: Variational, problem: Problem, observations: Any) -> WindowCost:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, but is {type(problem).__name__}")
    if problem.model_error is not None:
        raise ValueError(
            "problem has model_error, so its cost is not a function of the first state alone: "
            "use Var4D in assimilate, or problem.replace(model_error=None)"
        )
    series = as_observations(observations)
    if series.runs is not None:
        raise ValueError(f"observations must be one series, but holds {series.runs} runs")
    if series.times[0] < problem.start:
        raise ValueError(
            f"observations begin at time {series.times[0]:g}, "
            f"before the problem's start, {problem.start:g}"
        )
    space, rows = _space_and_rows(method, problem.background_error, problem.x0)
    forecasts = problem.model.trajectory(problem.x0[None], series.times, problem.start)
    space.require(forecasts, "the background's forecast")
    stages, instruments = [], problem.instruments(series.times, series.any_present())
    require_uncorrelated_limits(series, instruments, 0)
    for k, (h, errors) in enumerate(instruments):
        if np.isnan(series.values[k]).all():
            stages.append(Stage(float(series.times[k]), forecasts[:, k], None))
            continue
        try:
            observed = Observed.from_arguments(
                series.clipped()[k], errors, h, problem.x0, method.mixed
            )
        except ValueError as error:
            raise ValueError(f"observations at time {series.label(k)}: {error}") from None
        if (
            observed is not None
            and (sides := series.censored[k][~np.isnan(series.values[k])]).any()
        ):
            observed.censored = sides[None].astype(np.float64)
        stages.append(Stage(float(series.times[k]), forecasts[:, k], observed))
    return WindowCost.of(
        problem.model, space, problem.start, problem.x0[None], rows, stages, method.estimate
    )


def _space_and_rows(method: Variational, errors: Errors, x: Array) -> tuple[Transform, Array]:
    require_dense("A variational cost", x.size, x.size)
    space = errors.transform if method.mixed else Transform(x.size)
    return space, (errors.root() * errors.conversion(x, space))[None]


def _analysis(method: Variational, cost: WindowCost) -> VariationalAnalysis:
    path, quadratic, converged, iterations, error = method.minimum_of(cost)
    if not converged[0]:
        message = f"the minimisation had not converged after {iterations[0]:.0f} iterations"
        warn(message, ConvergenceWarning)
    for stage, x, changes in zip(
        cost.stages, path.states[0, 1:], quadratic.changes[0], strict=True
    ):
        if stage.observed and warn_if_flat(stage.observed, x, spread_of(changes), cost.space):
            converged[0] = False
            break
    rows = np.linalg.solve(quadratic.factor[0].T, cost.rows[0])
    reports = bool(converged[0]), int(iterations[0]), float(path.cost[0]), float(error[0])
    return VariationalAnalysis(path.states[0, 0], covariance_of(rows), *reports)


def _minimiser(estimate: str, options: dict[str, Any]) -> Variational:
    known = [
        "incremental",
        "mixed",
        "max_iterations",
        "tolerance",
        "inner_iterations",
        "line_search",
    ]
    if unknown := sorted(set(options) - set(known)):
        raise ValueError(f"a single analysis has no option {unknown[0]!r}; it has {known}")
    return Var3D(estimate, **options)


@np.errstate(all="ignore")
def var3d_cost(
    x: ArrayLike,
    background_error: Errors | ArrayLike,
    y: ArrayLike,
    observation_error: Errors | ArrayLike,
    h: Any = None,
    estimate: str = "median",
    *,
    mixed: bool = True,
) -> Cost:
    """Return the 3D-Var `Cost`, with its gradient and Hessian (chapter "Mixed 3D-Var").

    The arguments are those of `var3d_analysis`.

    Examples
    --------
    >>> prior, noise = Errors(0.25, lognormal=[0]), Errors(0.09, lognormal=[0])
    >>> J = var3d_cost([2.0], prior, [2.0], noise, estimate="mode")
    >>> J([2.0]), J.gradient([2.0]), J([-1.0])
    (0.0, array([0.5]), inf)
    """
    method = Var3D(estimate, mixed=mixed)
    return Cost(*_single_time(method, x, background_error, y, observation_error, h))


@np.errstate(all="ignore")
def var3d_analysis(
    x: ArrayLike,
    background_error: Errors | ArrayLike,
    y: ArrayLike,
    observation_error: Errors | ArrayLike,
    h: Any = None,
    estimate: str = "median",
    **options: Any,
) -> VariationalAnalysis:
    """One 3D-Var analysis (chapter "Mixed 3D-Var"). It warns if it does not converge.

    Parameters
    ----------
    x, background_error
        The physical background (n,), a median, and its `Errors`, which say what is lognormal.
    y, observation_error
        The physical observations (p,), NaN where missing, and their `Errors`.
    h
        None, a matrix (p, n) or a function of the physical state, as in `Problem`.
    estimate, **options
        As in `Var3D`: `incremental`, `mixed`, `max_iterations`, `tolerance`, `inner_iterations`
        and `line_search`.

    Examples
    --------
    >>> prior, noise = Errors(0.25, lognormal=[0]), Errors(0.09, lognormal=[0])
    >>> var3d_analysis([2.0], prior, [3.0], noise, estimate="mode").x.round(5)
    array([2.52214])
    """
    method = _minimiser(estimate, options)
    return _analysis(method, _single_time(method, x, background_error, y, observation_error, h)[0])


@np.errstate(all="ignore")
def var4d_cost(
    problem: Problem,
    observations: Observations | Any,
    estimate: str = "median",
    *,
    mixed: bool = True,
) -> Cost:
    """Return the 4D-Var `Cost` of the state at the problem's start (chapter "Mixed 4D-Var").

    All of `observations` form one window. The problem must have no model error. A censored value
    enters as the ordinary one that stands for it, as in `Var4D`.

    Examples
    --------
    >>> import dakit as dk
    >>> doubling = dk.Problem(dk.LinearModel([[2.0]]), [0.0], dk.Errors(1.0), dk.Errors(1.0))
    >>> var4d_cost(doubling, dk.Observations([1, 2], [2.0, 4.0])).hessian([0.0])
    array([[21.]])
    """
    window = _whole_series(Var3D(estimate, mixed=mixed), problem, observations)
    return Cost(window, problem.background_error)


@np.errstate(all="ignore")
def var4d_analysis(
    problem: Problem, observations: Observations | Any, estimate: str = "median", **options: Any
) -> VariationalAnalysis:
    """One 4D-Var analysis of the state at the problem's start (chapter "Mixed 4D-Var").

    All of `observations` form one window, and the problem must have no model error. `estimate`
    and `options` are those of `var3d_analysis`.

    Examples
    --------
    >>> import dakit as dk
    >>> doubling = dk.Problem(dk.LinearModel([[2.0]]), [0.0], dk.Errors(1.0), dk.Errors(1.0))
    >>> var4d_analysis(doubling, dk.Observations([1], [5.0])).x
    array([2.])
    """
    method = _minimiser(estimate, options)
    return _analysis(method, _whole_series(method, problem, observations))


@np.errstate(all="ignore")
def linearised_analysis(
    x: ArrayLike,
    background_error: Errors | ArrayLike,
    y: ArrayLike,
    observation_error: Errors | ArrayLike,
    h: Any = None,
    estimate: str = "error-mode",
) -> Array:
    """The closed-form analysis (n,) with h linearised at the background (chapter "Mixed 3D-Var").

    With a Gaussian background it is (35) of Fletcher and Zupanski's abstract if all observations
    are lognormal, and (47) if only some are:

        x + (I + B H̃ᵀR⁻¹H̃ + B ĤᵀĤ)⁻¹ B (H̃ᵀR⁻¹d + Ĥᵀ1),

    where Ĥ holds the lognormal rows of H̃. That is one Gauss-Newton step on the "error-mode" cost,
    hence the default. With lognormal background components the step is taken in mixed space, and
    for "median" it is the analysis of the MXKF. The arguments are those of `var3d_analysis`.

    Examples
    --------
    >>> linearised_analysis([2.0], 4.0, [2.0], Errors(0.5, lognormal=[0]))
    array([2.5])
    """
    window, _ = _single_time(Var3D(estimate), x, background_error, y, observation_error, h)
    space, origin = window.space, np.zeros(window.control_slope.shape)
    path = window.run(origin)
    quadratic = linearise(window, path)
    factor, step = quadratic.factor[0], quadratic.step[0]
    # More curvature under the same gradient: rows of least squares whose targets are zero.
    stacked = _with_ratio_curvature(factor, window, path)
    orthogonal, upper = np.linalg.qr(stacked)
    step = np.linalg.solve(upper, (factor @ step) @ orthogonal[: len(factor)])
    analysis = space.to_physical(space.to_mixed(window.background) + step @ window.rows[0])
    space.require(analysis, "the analysis")
    return analysis[0]

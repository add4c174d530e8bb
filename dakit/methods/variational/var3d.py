"""Mixed Gaussian-lognormal 3D-Var."""

from dataclasses import dataclass

import numpy as np

from dakit.laws.errors import Errors
from dakit.methods.base import Setting, State
from dakit.methods.observed import Observed
from dakit.methods.variational.base import Variational
from dakit.methods.variational.window import Stage, WindowCost
from dakit.numerics.square_roots import triangular_root
from dakit.support.checks import Array


@dataclass(frozen=True, repr=False)
class Var3D(Variational):
    """3D-Var: at each time, the state that minimises the mixed cost function.

    Chapter "Mixed 3D-Var". The background is the forecast of the previous analysis's median,
    whichever `estimate` is reported. Its covariance, which `forecast_spread` shows, is by default
    static: the problem's `background_error`, plus any `model_error` gained since the last
    analysis; `dakit.forecast` starts from the analysis covariance instead. `spread` comes from the
    Gauss-Newton Hessian of the quadratic terms, B⁻¹ + H̃ᵀR⁻¹H̃, at the analysis.

    Parameters
    ----------
    estimate
        "median" (the mode in mixed space), "mode" (of the physical posterior) or "error-mode"
        (the most likely errors, as in Fletcher and Zupanski 2006). They agree if all is Gaussian.
    incremental
        False minimises the nonlinear cost by SciPy's L-BFGS-B, one replicate at a time. True
        minimises a series of linearised costs, the outer loops, for all replicates at once.
    mixed
        False gives Gaussian 3D-Var, with lognormal errors converted at the background.
    carry_covariance
        Whether the analysis covariance is forecast by the tangent linear model, in place of the
        static one. Parameters need it. It makes the method an iterated Kalman filter.
    inflation
        Factor on the carried standard deviations after each analysis.
    max_iterations
        Limit on the iterations of L-BFGS-B, or on the outer loops if `incremental`.
    tolerance
        Stop when the minimum is estimated to be this many analysis standard deviations away.
        Where noise in the cost hides any further descent, 0.001 also counts as converged.
    inner_iterations
        Limit on the conjugate-gradient iterations in an outer loop. None solves its linearised
        problem exactly, by factorisation.
    line_search
        Whether an outer loop shortens a step that fails to lower the cost enough. A step that
        blows up the model or leaves the domain of a logarithm is always shortened.

    Notes
    -----
    `Result.details` holds "converged" (a 0 also warns), "iterations", the final "cost", and
    "linearisation_error": the share of the change in the predicted observations, from background
    to analysis, that the tangent linear model at the background missed. It is 0 for a linear
    problem; near 1, a single outer loop is worthless. The minimum found may be a local one.

    If h is curved and some values are censored, the cost is first minimised with -ln Φ for each,
    and h is replaced by a line there (chapter "Zeros, limits and bounds"). The analysis then has
    the moments of that linear problem, and the details describe its solution.

    Examples
    --------
    >>> import dakit as dk
    >>> prior, noise = dk.Errors(0.25, lognormal=[0]), dk.Errors(0.09, lognormal=[0])
    >>> problem = dk.Problem(dk.Persistence(), [2.0], prior, noise)
    >>> dk.assimilate(problem, Var3D("mode"), dk.Observations([1], [3.0])).analysis.round(5)
    array([[2.52214]])
    """

    estimate: str = "median"
    incremental: bool = False

    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        if self.carry_covariance:
            return self.propagated(state, t0, t1, setting)
        age = state["age"] + (t1 - t0)
        if setting.model_error is None:
            x = _advanced(state["origin"], t0, t1, setting)
            return {"x": x, "origin": x, "rows": setting.background_rows(x), "age": age}
        x, gained = _with_gained_error(state, t0, t1, setting, setting.model_error)
        gained = triangular_root(setting.with_model_error(x, gained, t1 - t0))
        rows = triangular_root(np.concatenate([setting.background_rows(x), gained], axis=1))
        return {"x": x, "origin": x, "rows": rows, "age": age, "gained": gained}

    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        x, time = state["x"], observed.time
        model, stages = setting.problem.model, [Stage(time, x, observed)]
        cost = WindowCost.of(model, setting.space, time, x, state["rows"], stages, self.estimate)
        return self.analyses_of(cost, self.minimum_of(cost))[0]


def _advanced(x: Array, t0: float, t1: float, setting: Setting) -> Array:
    x = setting.problem.model.advance_batch(x, t0, t1)
    setting.space.require(x, "the forecast")
    return x


def _with_gained_error(
    state: State, t0: float, t1: float, setting: Setting, errors: Errors
) -> tuple[Array, Array]:
    """Advance the state, and a square root of the model error gained since the last analysis."""
    origin, age, space = state["origin"], state["age"][:, None, None], setting.space
    gained = state.get("gained", np.sqrt(age) * setting.model_error_rows(origin, 1.0))
    gained = np.where(age > 0, gained, 0.0)
    if setting.problem.noise_step and age.any():
        return setting.tangent_forecast(origin, gained, t0, t1)
    x = _advanced(origin, t0, t1, setting)
    return x, gained * (errors.conversion(x, space) / errors.conversion(origin, space))[:, None]

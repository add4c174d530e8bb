"""Mixed Gaussian-lognormal 4D-Var."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dakit.methods.base import Setting, State, Window
from dakit.methods.censoring import with_findings
from dakit.methods.observed import Observed
from dakit.methods.variational.base import Variational
from dakit.methods.variational.window import Stage, WindowCost
from dakit.numerics.square_roots import triangular_root
from dakit.problem.statement import Problem
from dakit.support.checks import Array, check_integer


@dataclass(frozen=True, repr=False)
class Var4D(Variational):
    """4D-Var: in each window, the model run that minimises the mixed cost function.

    Chapter "Mixed 4D-Var"; the cost is that of Fletcher (2010) and Fletcher and Jones (2014). A
    window begins where the last one ended, and the unknown is the state there. Gradients come from
    the model's adjoint, or from differences if it has none.

    `analysis` is the fitted run at the observation times, so it also draws on later observations
    of the same window; `dakit.analysed_trajectory` gives it at any time. `spread` is the inverse
    Gauss-Newton Hessian, carried along that run. `forecast` is the run from the window's
    background, which has seen none of the window's observations, and `forecast_spread` is the
    background covariance carried along it by the tangent linear model. By default that covariance
    is static: the problem's `background_error`, afresh after each analysis. `dakit.forecast`
    starts from the analysis covariance instead.

    With `model_error` the constraint is weak: the error of each interval is an unknown too, and
    adds a quadratic term in mixed space whatever the `estimate`. The errors of the steps within an
    interval are carried to its end by the tangent linear model along the background's run.

    Parameters
    ----------
    window
        Number of observation times in a window. The last window may be shorter.
    estimate
        As in `Var3D`; a mode is that of the state at the window's start.
    incremental
        As in `Var3D`, which also describes the keyword options and `Result.details`. The entries
        there are the same for all times of a window. ``Var4D(incremental=True, mixed=False)`` is
        the usual all-Gaussian incremental 4D-Var.

    Notes
    -----
    The innovations within a window share one background, so they are correlated, and
    `Result.log_likelihood` is the likelihood of the series only if `window` is 1. Censored
    values are treated as in `Var3D`, with the model as part of h.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(dk.Persistence(), [0.0], dk.Errors(1.0), dk.Errors(1.0))
    >>> dk.assimilate(problem, Var4D(window=2), dk.Observations([1, 2], [2.0, 4.0])).analysis
    array([[2.],
           [2.]])
    """

    window: int = 5
    estimate: str = "median"
    incremental: bool = False
    reports: ClassVar[tuple[str, ...]] = (*Variational.reports, "interval_start")

    def __post_init__(self) -> None:
        check_integer(self.window, "window (a count of observation times)", 1)
        super().__post_init__()

    @property
    def times_per_cycle(self) -> int:
        return self.window

    def _as_background(self, state: State, setting: Setting) -> State:
        """Put the static covariance in place of that of a fresh analysis."""
        fresh = state["age"] == 0
        if self.carry_covariance or not fresh.any():
            return state
        static = setting.background_rows(state["x"])
        return {**state, "rows": np.where(fresh[:, None, None], static, state["rows"])}

    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        return self.propagated(self._as_background(state, setting), t0, t1, setting)

    def forecast_interval(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        forecast = super().forecast_interval(state, t0, t1, setting)
        return {**forecast, "interval_start": state["origin"]}

    def doubts(self, problem: Problem, times: int, details: Mapping[str, Array]) -> Iterator[str]:
        if times > self.window:  # within a window, the model run ties the parameters to the data
            for doubt in super().doubts(problem, times, details):
                yield f"{doubt}, or window={times} to fit the whole record at once"

    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        window = Window(observed.time, state, [observed.time], [state], [observed])
        return self.analyse_window(window, setting)[0]

    def without_limits(self, window: Window, setting: Setting) -> Window:
        """The times of a window share one background, so `WindowCost` matches them together."""
        return window

    def analyse_window(self, window: Window, setting: Setting) -> list[State]:
        problem, stages = setting.problem, []
        previous, origin = window.start, window.background["origin"]
        for time, forecast, observed in zip(
            window.times, window.forecasts, window.observed, strict=True
        ):
            x, errs = forecast["x"], problem.model_error is not None and time > previous
            model_error = _interval_error(origin, x, previous, time, setting) if errs else None
            stages.append(Stage(time, x, observed, model_error))
            previous, origin = time, x
        background = self._as_background(window.background, setting)
        x, rows = background["origin"], background["rows"]
        cost = WindowCost.of(
            problem.model, setting.space, window.start, x, rows, stages, self.estimate
        )
        minimum = self.minimum_of(cost)
        return [
            with_findings({**analysis, "interval_start": minimum.path.states[:, k]}, stage.observed)
            for k, (analysis, stage) in enumerate(
                zip(self.analyses_of(cost, minimum), cost.stages, strict=True)
            )
        ]


def _interval_error(origin: Array, x: Array, t0: float, t1: float, setting: Setting) -> Array:
    """A square root of the model error gained on the way from `origin` to `x`."""
    (_, end, first), *later = setting.stretches(t0, t1)
    if later:
        x = setting.problem.model.advance_batch(origin, t0, end)
    rows = first.model_error_rows(x, end - t0)
    for begin, end, stretch in later:
        x, rows = setting.tangent_forecast(x, rows, begin, end)
        rows = triangular_root(stretch.with_model_error(x, rows, end - begin))
    return rows

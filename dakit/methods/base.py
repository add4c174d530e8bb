"""What a method must provide to the time loop."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import ClassVar, NamedTuple, TypeAlias

import numpy as np

from dakit.laws.errors import Errors
from dakit.laws.transform import Transform
from dakit.methods.censoring import Linearised, with_findings, with_stand_ins
from dakit.methods.misfits import OneTime
from dakit.methods.observed import Observed
from dakit.methods.one_step import step_doubts
from dakit.methods.straightening import straightened
from dakit.models.base import Dynamics
from dakit.models.linear import LinearModel, Persistence
from dakit.numerics.small_matrices import orthonormalised
from dakit.numerics.square_roots import spread_of
from dakit.problem.statement import Problem, TimeVarying
from dakit.support.checks import Array, check_switch
from dakit.support.failures import naming_members, require_finite

State: TypeAlias = dict[str, Array]
"""What a method knows at one time. Every array has a leading axis of runs, and keeps its shape
from forecast to analysis. Methods return new arrays and never write into those they are given."""


def _is_linear(model: Dynamics, space: Transform) -> bool:
    """Whether the model is known to be linear in `space`. A subclass may have its own equations."""
    return type(model) is Persistence or (type(model) is LinearModel and space.is_identity)


@dataclass(frozen=True, slots=True)
class Setting:
    """What stays the same through a run: the problem, the method's space and the generator."""

    problem: Problem
    space: Transform
    rng: np.random.Generator

    @property
    def model_error(self) -> Errors | None:
        """The model error of one of `stretches`, per unit of time."""
        errors = self.problem.model_error
        if isinstance(errors, TimeVarying):
            raise ValueError("model_error changes with time: take it from one of `stretches`")
        return errors

    @property
    def has_linear_model(self) -> bool:
        """Whether the model is known to be linear in `space`."""
        return _is_linear(self.problem.model, self.space)

    def stretches(self, t0: float, t1: float) -> Iterator[tuple[float, float, "Setting"]]:
        """Cut an interval where model error is added; in each part's setting it is constant."""
        for begin, end, errors in self.problem.stretches(t0, t1):
            if errors is self.problem.model_error:
                yield begin, end, self
            else:
                problem = copy.copy(self.problem)
                problem.model_error = errors
                yield begin, end, Setting(problem, self.space, self.rng)

    def background_rows(self, x0: Array) -> Array:
        """Return a dense square root of B in `space`, (runs, n, n)."""
        errors = self.problem.background_error
        return errors.root() * errors.conversion(x0, self.space)[:, None]

    def model_error_rows(self, x: Array, duration: float) -> Array:
        """Return a dense square root of Q times `duration` in `space` at `x`, (runs, n, n)."""
        errors = self.model_error
        if errors is None:
            return np.zeros((len(x), 0, x.shape[1]))
        scale = math.sqrt(duration) * errors.conversion(x, self.space)
        return np.asarray(errors.root() * scale[:, None])

    def with_model_error(self, x: Array, rows: Array, duration: float) -> Array:
        """Return `rows` with `model_error_rows` below them: stacking roots adds covariances."""
        return np.concatenate([rows, self.model_error_rows(x, duration)], axis=1)

    def random_rows(self, errors: Errors, x: Array, count: int, shared: bool = False) -> Array:
        """Return `count` < n rows (runs, count, n) whose covariance is on average `errors`.

        Orthogonal draws repeat no direction, so they sample better than independent ones. A
        `shared` frame serves every run, and keeps the signs that QR gives it.
        """
        runs, size = x.shape
        draws = self.rng.standard_normal((1 if shared else runs, size, count))
        frame = np.linalg.qr(draws)[0] if shared else orthonormalised(draws)
        white = np.sqrt(size / count) * frame.swapaxes(1, 2)
        return errors.colour(white) * errors.conversion(x, self.space)[:, None]

    def tangent_forecast(self, x: Array, rows: Array, t0: float, t1: float) -> tuple[Array, Array]:
        """Advance `x` (runs, n), and `rows` (runs, k, n) by the tangent linear model in `space`."""
        space = self.space
        if not space.is_identity:
            rows = rows * space.scale(x)[:, None]
        x, rows = self.problem.model.tangent_batch(x, rows, t0, t1)
        space.require(x, "the forecast")
        require_finite(rows, "the forecast's covariance")
        return x, rows if space.is_identity else rows / space.scale(x)[:, None]

    def nonlinear_forecast(
        self, x: Array, rows: Array, t0: float, t1: float
    ) -> tuple[Array, Array]:
        """Advance `x`, and each of `rows` as the difference of two forecasts in `space`."""
        space = self.space
        displaced = space.to_physical(space.to_mixed(x)[:, None] + rows)
        runs = self.problem.model.advance_all(np.concatenate([x[:, None], displaced], 1), t0, t1)
        space.require(runs[:, 0], "the forecast")
        with naming_members(displaced):
            space.require(runs[:, 1:], "a perturbed forecast")
        mixed = space.to_mixed(runs)
        return runs[:, 0], mixed[:, 1:] - mixed[:, :1]


class Window(NamedTuple):
    """One cycle's worth of times: where it began, and the forecasts and observations in it."""

    start: float
    background: State
    times: list[float]
    forecasts: list[State]
    observed: list[Observed | None]
    """None where nothing is observed; at least one time has something."""


@dataclass(frozen=True, repr=False)
class Method(ABC):
    """The base of all methods, which are small immutable descriptions.

    A subclass writes `start`, `forecast` and `analyse`. The default `estimate_of` and `predict`
    serve a state with a physical estimate "x" (runs, n) and square-root "rows" (runs, k, n).

    Parameters
    ----------
    mixed
        True: work in the mixed space, where lognormal components are logarithms. False: work in
        physical units, converting lognormal errors to first order at the current estimate.
    """

    mixed: bool = field(default=False, kw_only=True)
    reports: ClassVar[tuple[str, ...]] = ()
    """Entries of an analysis state that go into `Result.details`. A false "converged" warns."""

    def __post_init__(self) -> None:
        check_switch(self.mixed, "mixed")

    @property
    def times_per_cycle(self) -> int:
        """How many observation times one analysis takes in."""
        return 1

    @property
    def takes_one_step(self) -> bool:
        """Whether an analysis is one unguarded step from "x", whose "cost_rise" is recorded."""
        return False

    @property
    def iterates(self) -> bool:
        """Whether an analysis seeks the minimum of its cost, and follows `Observed.lines`."""
        return False

    @property
    def cure_for_one_step(self) -> str | None:
        """For an analysis that is one linear step, the advice to give when that is too few.

        Unless this is None, the step is checked against the iterated analysis: see "step_error".
        """
        return None

    @abstractmethod
    def start(self, x0: Array, setting: Setting) -> State:
        """Return the state at the start for backgrounds `x0` (runs, n), or refuse the problem."""

    @abstractmethod
    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        """Return the state advanced from `t0` to a later `t1`, where model error is added."""

    def forecast_interval(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        """Return the state advanced through each stretch between two observation times."""
        if not setting.problem.has_stretches:
            return self.forecast(state, t0, t1, setting)
        for begin, end, stretch in setting.stretches(t0, t1):
            state = self.forecast(state, begin, end, stretch)
        return state

    def start_from(self, members: Array, setting: Setting) -> State:
        """Return the state at the start for the user's own physical `members` (runs, N, n)."""
        raise ValueError(
            f"members is an ensemble, but {self!r} carries none. Use EnKF, ETKF, LETKF, MLEF or "
            "ParticleFilter, or give the ensemble's mean and covariance to the Problem"
        )

    @property
    def free_running(self) -> "Method":
        """The method that forecasts from this one's analysis when no observation follows."""
        return self

    def doubts(self, problem: Problem, times: int, details: Mapping[str, Array]) -> Iterator[str]:
        """Yield a warning for each way in which this method did not suit a run of `times` times."""
        if self.cure_for_one_step is not None:
            yield from step_doubts(details, repr(self), self.cure_for_one_step)

    @abstractmethod
    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        """Return the state after the observations of one time, inflation included."""

    def analyse_window(self, window: Window, setting: Setting) -> list[State]:
        """Return the analysis at each time of a window. A smoother overrides this."""
        (forecast,), (observed,) = window.forecasts, window.observed
        if observed is None:
            return [forecast]
        return [with_findings(self.analyse(forecast, observed, setting), observed)]

    def without_limits(self, window: Window, setting: Setting) -> Window:
        """Return the window with an ordinary value standing for each censored one."""
        ordinary = list(window.observed)
        for k, (forecast, observed) in enumerate(zip(window.forecasts, ordinary, strict=True)):
            if observed is not None and observed.censored is not None:
                centre, linear = self._linearised(forecast, observed, setting)
                if self.iterates and not observed.is_linear_in(setting.space):
                    x, rows = self.median_of(forecast, setting), self.rows_of(forecast, setting)
                    misfits = OneTime(x, rows, observed, centre, setting.space)
                    runs = np.flatnonzero(observed.censored.any(axis=1))
                    found = straightened(misfits, observed.side(centre), runs)
                    linear = linear.where_bent(runs, found)
                ordinary[k] = with_stand_ins(observed, centre, linear)
        return window._replace(observed=ordinary)

    def _linearised(
        self, forecast: State, observed: Observed, setting: Setting
    ) -> tuple[Array, Linearised]:
        """The prediction, and the linear problem that goes with it."""
        centre, images = self.predict(forecast, observed, setting)
        innovation = observed.whiten(observed.values - centre, centre)
        return centre, Linearised.at_forecast(observed.whiten(images, centre), innovation)

    def median_of(self, state: State, setting: Setting) -> Array:
        """Return the physical state at the centre of `rows_of`: the estimate, unless a mode."""
        return self.estimate_of(state, setting)[0]

    def estimate_of(self, state: State, setting: Setting) -> tuple[Array, Array]:
        """Return the physical estimate and its standard deviation in `setting.space`."""
        return state["x"], spread_of(state["rows"])

    def rows_of(self, state: State, setting: Setting) -> Array:
        """Return a square root (runs, k, n) of the covariance in `setting.space`."""
        return state["rows"]

    def predict(self, state: State, observed: Observed, setting: Setting) -> tuple[Array, Array]:
        """Return the predicted observations (runs, p) and a square root (runs, k, p) of H P Hᵀ.

        Both are in `observed.space`. This draws no random numbers.
        """
        return observed.linearise(state["x"], state["rows"], setting.space)

    def __repr__(self) -> str:
        # Dataclasses would list `mixed` first, and every default.
        changed = [
            f"{item.name}={getattr(self, item.name)!r}"
            for item in sorted(fields(self), key=lambda item: item.kw_only is True)
            if item.repr and repr(getattr(self, item.name)) != repr(item.default)
        ]
        return f"{type(self).__name__}({', '.join(changed)})"

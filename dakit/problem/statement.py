"""What the user states about a system: its model, its background and how it is observed."""

import copy
import inspect
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dakit.laws.errors import Errors, as_errors
from dakit.laws.transform import Transform
from dakit.models.base import Dynamics
from dakit.models.linear import LinearModel
from dakit.models.overrides import warn_if_bypassed
from dakit.problem.operators import Matrix, Operator, as_operator, output_size
from dakit.problem.varying_error import mean_errors
from dakit.support.callbacks import check_signature
from dakit.support.checks import (
    Array,
    Mask,
    as_names,
    as_vector,
    check_number,
    check_positive,
    read_only,
)
from dakit.support.failures import warn_if_misordered
from dakit.support.steps import snapped, step_count

# A changing model error is first asked for four times to a panel.
PANELS_TO_A_STEP, PANELS_TO_AN_INTERVAL = 2, 10


@dataclass(frozen=True)
class TimeVarying:
    """An `h`, `observation_error` or `model_error` that changes with time.

    ``at(t)`` returns whatever that argument of `Problem` accepts. An instrument is asked for at
    the observation times, and need not be defined where nothing is observed; what it would have
    predicted is then NaN. The number of quantities stays the same; NaN marks absent ones. Model
    error is averaged over each stretch of time after which it is added. A pulse is found if it
    lasts a thirtieth of an interval between observations, or a sixth of a `model_error_step`.

    Examples
    --------
    >>> ageing_sensor = TimeVarying(lambda t: Errors(1 + 0.1 * t))
    >>> ageing_sensor.at(10)
    Errors(2.)
    """

    at: Callable[[float], Any]

    def __post_init__(self) -> None:
        check_signature(self.at, "the function of TimeVarying", ("t",))


class Instruments(NamedTuple):
    """The observation operator and errors in force at one time."""

    h: Operator
    errors: Errors


def checked_instruments(h: Any, observation_error: Any, x: Array) -> Instruments:
    """Check an operator and its errors against each other and against the state `x`."""
    operator = as_operator(h, x.size)
    against = "the state (h is None)" if h is None else "the value of h"
    errors = as_errors(observation_error, "observation_error")
    errors = errors.sized(output_size(operator, x), "observation_error", against)
    if errors.is_singular:
        raise ValueError(
            "observation_error is singular: it must be positive definite. "
            "Give an exact observation a small variance, such as 1e-10 times that of its forecast"
        )
    return Instruments(operator, errors)


class Problem:
    """A data assimilation problem, checked once, on which any method can run.

    Parameters
    ----------
    model
        A built-in model, or the user's own as `Model` or `ODE`.
    x0
        The background state (n,) at time `start`; a median where it is lognormal.
    background_error
        `Errors` of `x0`. Its lognormal components are those of the state throughout the run.
    observation_error
        `Errors` of the p observed quantities, or a function of time that returns them.
    model_error
        `Errors` that the model gains per unit of time, or None for a perfect model; they may be
        `TimeVarying`. Variance times duration is added after each `model_error_step`.
    h
        None to observe the whole state; a dense or sparse matrix (p, n); `Select`; a function
        of one state; an `ObservationOperator`; or any of these inside `TimeVarying`.
    start
        Model time of `x0`. Dated observations count time from their `origin`.
    names
        Labels of the state components, for plots and exports.
    model_error_step
        The longest stretch of time after which model error is added, to be carried on by the
        model. Make it short beside the model's time scales. A `LinearModel` uses its own `dt`.
        Otherwise the default adds it once between observation times, so that the model does not
        act on it. A run warns if splitting an interval changes a forecast's spread by a quarter; a
        step as long as the intervals says that one lump is meant. A shorter step is held to the
        same test if the model is an `ODE`. The model is called once for each stretch, so a run
        also warns if that changes its forecast.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(
    ...     model=dk.Lorenz63(dt=0.01),
    ...     x0=[-5.9, -5.0, 24.0],
    ...     background_error=dk.Errors([1.0, 1.0, 0.01], lognormal=[2]),
    ...     observation_error=dk.Errors([0.25, 0.25, 0.01], lognormal=[2]),
    ... )
    >>> problem.size
    3
    """

    model_error_step: float | None = None  # also that of a problem pickled without one

    def __init__(
        self,
        model: Dynamics,
        x0: ArrayLike,
        background_error: Errors | ArrayLike,
        observation_error: Errors | ArrayLike | TimeVarying | Callable[[float], Any],
        model_error: Errors | ArrayLike | TimeVarying | Callable[[float], Any] | None = None,
        h: Any = None,
        start: float = 0.0,
        names: Iterable[str] | None = None,
        model_error_step: float | None = None,
    ) -> None:
        if not isinstance(model, Dynamics):
            raise ValueError(
                f"model must be a dakit model, but is {model!r}. Wrap a function "
                "step(x, t0, t1) in Model, or a tendency f(t, x) in ODE"
            )
        warn_if_bypassed(model)
        self.model, self.x0 = model, read_only(as_vector(x0, "x0"))
        self.size = self.x0.size
        if model.size not in (None, self.size):
            raise ValueError(f"x0 has {self.size} components, but the model has {model.size}")
        self.start = check_number(start, "start")
        self.names = as_names(names, self.size) or model.names
        self.background_error = self._state_errors(background_error, "background_error")
        warn_if_misordered(getattr(x0, "index", None), self.names, "the entries of x0")
        self.model_error: Errors | TimeVarying | None = None
        if isinstance(model_error, TimeVarying):
            self.model_error = model_error
        elif callable(model_error):
            self.model_error = TimeVarying(model_error)
        elif model_error is not None:
            self.model_error = self._state_errors(model_error, "model_error")
        if model_error_step is not None:
            self.model_error_step = check_positive(model_error_step, "model_error_step")
            if isinstance(model, LinearModel) and model_error_step < model.dt * (1 - 1e-9):
                raise ValueError(
                    f"model_error_step is {model_error_step:g}, but the LinearModel takes no step "
                    f"shorter than dt={model.dt:g}; leave model_error_step out"
                )
        self.h = h if h is None or isinstance(h, TimeVarying) else as_operator(h, self.size)
        self.observation_error: Errors | TimeVarying
        if isinstance(observation_error, TimeVarying):
            self.observation_error = observation_error
        elif callable(observation_error):
            self.observation_error = TimeVarying(observation_error)
        else:
            self.observation_error = as_errors(observation_error, "observation_error")
        self._fixed: Instruments | None = None
        if not any(isinstance(part, TimeVarying) for part in (h, self.observation_error)):
            self._fixed = checked_instruments(self.h, self.observation_error, self.x0)

    def _state_errors(self, value: Errors | ArrayLike, name: str) -> Errors:
        errors = as_errors(value, name).sized(self.size, name, "x0")
        errors.transform.check(self.x0, f"x0 (by {name})")
        return errors

    @property
    def noise_step(self) -> float | None:
        """The step after which model error is added; None if it is added once an interval."""
        if self.model_error is None:
            return None
        return self.model.dt if isinstance(self.model, LinearModel) else self.model_error_step

    @property
    def has_stretches(self) -> bool:
        """Whether `stretches` can yield anything but the interval itself and `model_error`."""
        return self.noise_step is not None or isinstance(self.model_error, TimeVarying)

    def stretches(self, t0: float, t1: float) -> Iterator[tuple[float, float, Errors | None]]:
        """Cut an interval where model error is added; yield each part's ends and its errors."""
        step = self.noise_step or t1 - t0
        count = step_count(t0, t1, step)
        for i in range(count):
            begin, end = t0 + i * step, t1 if i + 1 == count else t0 + (i + 1) * step
            errors = self.model_error
            if isinstance(errors, TimeVarying):
                panels = PANELS_TO_A_STEP if self.noise_step else PANELS_TO_AN_INTERVAL
                errors = mean_errors(errors.at, self._model_error_of, begin, end, panels)
            yield begin, end, errors

    def _model_error_of(self, given: Any, time: float) -> Errors:
        return self._state_errors(0.0 if given is None else given, f"model_error at time {time:g}")

    def instruments(
        self, times: Array, needed: Mask | None = None, law: Transform | None = None
    ) -> list[Instruments]:
        """Return the observation operator and errors at each of `times`.

        One that is not `needed` may be undefined. Its stand-in predicts NaN, for quantities like
        those of the other times, or else like `law`.
        """
        if self._fixed is not None:
            return [self._fixed] * len(times)
        found: list[Instruments | None] = []
        first = None
        for k, time in enumerate(times.tolist()):
            try:
                instruments = self._instruments_at(time, first)
            except Exception:  # whatever the user's table or function raises
                if needed is None or needed[k]:
                    raise
                found.append(None)
                continue
            first = first or instruments.errors.transform
            found.append(instruments)
        if None not in found:
            return list(filter(None, found))
        stand_in = self._stand_in(first or law or Transform(self.size))
        return [instruments or stand_in for instruments in found]

    def _instruments_at(self, time: float, like: Transform | None) -> Instruments:
        h, errors = (
            part.at(time) if isinstance(part, TimeVarying) else part
            for part in (self.h, self.observation_error)
        )
        try:
            instruments = checked_instruments(h, errors, self.x0)
        except ValueError as error:
            raise ValueError(f"at time {time:g}, {error}") from error
        law = instruments.errors.transform
        if like and not (like.size == law.size and like.same_as(law)):
            raise ValueError(
                f"at time {time:g}, h or observation_error changes the number of quantities "
                "or which are lognormal; keep them fixed, and mark absent values with NaN"
            )
        return instruments

    def _stand_in(self, law: Transform) -> Instruments:
        errors = Errors(np.ones(law.size), *law.kinds)
        errors.deviations = np.full(law.size, np.nan)
        if isinstance(self.h, TimeVarying):
            return Instruments(Matrix(np.full((law.size, self.size), np.nan)), errors)
        return Instruments(as_operator(self.h, self.size), errors)

    def _starting_by(self, first: float, name: str) -> "Problem":
        """Refuse a `first` time before the start. One that differs by rounding is the start."""
        start = snapped(self.start, first)
        if first < start:
            raise ValueError(
                f"{name} begin at time {first:.15g}, before the problem's start, {start:.15g}"
            )
        if start == self.start:
            return self
        problem = copy.copy(self)
        problem.start = start
        return problem

    def replace(self, **changes: Any) -> "Problem":
        """Return a copy with some arguments changed."""
        fields = list(inspect.signature(Problem).parameters)
        if unknown := sorted(set(changes) - set(fields)):
            raise ValueError(f"Problem has no argument {unknown[0]!r}; it has {fields}")
        return Problem(**{**{field: getattr(self, field) for field in fields}, **changes})

    def __repr__(self) -> str:
        return (
            f"Problem({self.model!r}, {self.size} components, start={self.start:g},\n"
            f"  background_error={self.background_error!r},\n"
            f"  observation_error={self.observation_error!r},\n"
            f"  model_error={self.model_error!r}, h={self.h!r}"
            + (f", model_error_step={self.model_error_step:g})" if self.model_error_step else ")")
        )

"""Parameter estimation by augmenting the state."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from dakit.laws.errors import Errors, as_errors
from dakit.laws.transform import Transform
from dakit.models.base import Dynamics
from dakit.problem.operators import Composition, Identity, Operator, Select, as_operator
from dakit.problem.statement import Problem, TimeVarying
from dakit.support.checks import Array, as_bounds, check_number, check_positive
from dakit.support.failures import warn


@dataclass(frozen=True)
class Parameter:
    """What is known of a parameter before any observation; see `augment`.

    Parameters
    ----------
    guess
        The first guess; a median if lognormal.
    variance
        Its error variance; of the logarithm if lognormal.
    lognormal
        Whether the parameter is positive. Methods that work in mixed space then keep it so.
    drift
        Variance that the parameter gains per unit of time, as a random walk.
    bounded
        (low, high) for a parameter between two bounds, such as a fraction. The guess is then a
        median, and the variance and drift are those of ln((x - low) / (high - x)).
    """

    guess: float
    variance: float
    lognormal: bool = False
    drift: float = 0.0
    bounded: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        (check_positive if self.lognormal else check_number)(self.guess, "guess")
        check_positive(self.variance, "variance")
        if check_number(self.drift, "drift") < 0:
            raise ValueError(f"drift is a variance and cannot be negative, but is {self.drift}")
        if self.bounded is not None:
            low, high = as_bounds(self.bounded, "bounded")
            if self.lognormal:
                raise ValueError("a parameter is lognormal or bounded, not both")
            if not low < self.guess < high:
                raise ValueError(f"guess must lie strictly between its bounds, but is {self.guess}")


class _Remaining(dict[str, float]):
    """The parameters of an augmented model. What is written here reaches the model inside it."""

    def __init__(self, inner: Any, estimated: tuple[str, ...]) -> None:
        super().__init__({name: inner[name] for name in inner if name not in estimated})
        self._inner, self._estimated = inner, estimated

    def __setitem__(self, name: str, value: float) -> None:
        if name in self._estimated:
            warn(f"{name} is estimated, so setting it has no effect; give its Parameter a guess")
            return
        self._inner[name] = value
        super().__setitem__(name, value)

    def update(self, *others: Any, **values: float) -> None:
        for name, value in dict(*others, **values).items():
            self[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Augmented(Dynamics):
    """A model whose state ends with some of its parameters, which stay constant."""

    def __init__(self, model: Dynamics, state_size: int, estimated: tuple[str, ...]) -> None:
        self.model, self.state_size, self.estimated = model, state_size, estimated
        self.size = state_size + len(estimated)

    @property
    def parameters(self) -> Mapping[str, float]:
        """Those of `model` that are not estimated. Changing one here changes it in `model`."""
        return _Remaining(self.model.parameters, self.estimated)

    @parameters.setter
    def parameters(self, values: Mapping[str, float]) -> None:
        _Remaining(self.model.parameters, self.estimated).update(values)

    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        state, constants = x[:, : self.state_size], x[:, self.state_size :]
        own = dict(zip(self.estimated, constants.T.copy(), strict=True))
        advanced = self.model.advance_batch(state, t0, t1, {**(values or {}), **own})
        return np.concatenate([advanced, constants], axis=1)

    def advice(self) -> str:
        return self.model.advice()

    def __repr__(self) -> str:
        return f"Augmented({self.model!r}, {', '.join(self.estimated)})"


def augment(problem: Problem, /, **parameters: Parameter) -> Problem:
    """Return a problem whose state ends with the named parameters of the model.

    Any method then estimates them along with the state, in the order given. The observations
    are unchanged. Derivatives of the augmented model are taken by differences.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(dk.Lorenz63(), [1.5, -1.5, 25.5], dk.Errors(1.0), dk.Errors(1.0))
    >>> _, observations = dk.simulate(problem, np.arange(1, 201) * 0.1, seed=0)
    >>> unknown = dk.augment(problem, rho=dk.Parameter(25.0, variance=0.04, lognormal=True))
    >>> round(dk.assimilate(unknown, dk.MXKF(inflation=1.05), observations).analysis[-1, 3])
    28
    """
    if not parameters:
        raise ValueError("augment needs at least one parameter, as name=Parameter(...)")
    for name, parameter in parameters.items():
        if name not in problem.model.parameters:
            raise ValueError(
                f"the model has no parameter {name!r}; it has {list(problem.model.parameters)}. "
                "Declare your own with parameters={...} in Model or ODE"
            )
        if not isinstance(parameter, Parameter):
            raise ValueError(f"{name} must be a Parameter(guess, variance), but is {parameter!r}")
    size, priors = problem.size, list(parameters.values())
    positive = [size + i for i, prior in enumerate(priors) if prior.lognormal]
    bounded = {
        size + i: prior.bounded for i, prior in enumerate(priors) if prior.bounded is not None
    }
    laws = Transform(size + len(priors), positive, None, bounded)
    variances, drifts = [prior.variance for prior in priors], [prior.drift for prior in priors]
    model_error: Errors | TimeVarying | None = None
    if isinstance(problem.model_error, TimeVarying):
        model_error = TimeVarying(partial(_drifting_at, problem.model_error, size, drifts, laws))
    elif problem.model_error is not None or any(drifts):
        model_error = _extended(problem.model_error or Errors(np.zeros(size)), drifts, laws)
    h: Any = (
        TimeVarying(partial(_blind_at, problem.h, size))
        if isinstance(problem.h, TimeVarying)
        else _blind(problem.h, size)
    )
    return problem.replace(
        model=Augmented(problem.model, size, tuple(parameters)),
        x0=[*problem.x0, *(prior.guess for prior in priors)],
        background_error=_extended(problem.background_error, variances, laws),
        model_error=model_error,
        h=h,
        names=[*(problem.names or (f"x{i}" for i in range(size))), *parameters],
    )


def _extended(errors: Errors, variances: list[float], laws: Transform) -> Errors:
    cov = np.concatenate([errors.variances, variances])
    if not errors.is_diagonal:
        cov = np.diag(cov)
        cov[: errors.size, : errors.size] = errors.cov
    return Errors(
        cov,
        [*errors.lognormal, *laws.lognormal],
        errors.reverse_lognormal,
        {**errors.bounded, **laws.bounded},
    )


def _blind(h: Any, size: int) -> Operator:
    """The operator `h` applied to the first `size` components alone."""
    operator, state = as_operator(h, size), Select(range(size))
    if isinstance(operator, Select):
        return operator
    return state if isinstance(operator, Identity) else Composition(operator, state)


def _blind_at(h: TimeVarying, size: int, time: float) -> Operator:
    return _blind(h.at(time), size)


def _drifting_at(
    model_error: TimeVarying, size: int, drifts: list[float], laws: Transform, time: float
) -> Errors:
    given, name = model_error.at(time), f"model_error at time {time:g}"
    errors = as_errors(0.0 if given is None else given, name).sized(size, name, "x0")
    return _extended(errors, drifts, laws)

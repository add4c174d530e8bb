"""The user's own model, given as a time step or as a differential equation."""

import copy
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from dakit.models.base import Dynamics
from dakit.models.jit import Jit
from dakit.models.overrides import (
    FIRST_DERIVATIVES,
    SECOND_DERIVATIVES,
    UnlessReplaced,
    built_in,
    derivatives_fit,
    has_own_tendency,
)
from dakit.models.runge_kutta import SCHEMES, RungeKutta, time_inset
from dakit.support.callbacks import call_on_batch, check_signature, note_member, returned, submit
from dakit.support.checks import Array, check_number, check_switch
from dakit.support.pace import note_time_in

Function = Callable[..., Any]


@built_in
class Model(Dynamics):
    """A model given by a function that advances a state (chapter "Your own model and data").

    Parameters
    ----------
    step
        ``step(x, t0, t1)`` returns the state (n,) at `t1`, given `x` at `t0`.
    vectorized
        If true, `step` gets states (batch, n), and estimated parameters as (batch,) arrays.
    tangent, adjoint
        Optional ``tangent(x, dx, t0, t1)`` and ``adjoint(x, dy, t0, t1)`` for one state `x` at
        `t0` and one vector. Without them derivatives are taken by central differences.
    parameters
        Named constants, passed to all these functions as keywords. `dakit.augment` estimates them.
    executor
        A `concurrent.futures` executor through which the members of a batch run, one task each.
    jit
        Compile `step` with Numba, together with the functions of yours that it calls and the loops
        round it. That takes a second or two, and suits plain arithmetic on one state. The model
        keeps the outside values that it was built with, on every executor and when pickled, and
        warns if they change; `parameters` are never frozen. If Numba is absent, cannot compile the
        function or would give other values, it runs as it is, with one warning.

    Examples
    --------
    >>> decay = Model(lambda x, t0, t1: x * 0.5 ** (t1 - t0))
    >>> decay.advance([8.0], 0, 2)
    array([2.])
    """

    has_adjoint: Any = UnlessReplaced(False, FIRST_DERIVATIVES)
    _compiled: Jit | None = None

    def __init__(
        self,
        step: Function,
        vectorized: bool = False,
        *,
        tangent: Function | None = None,
        adjoint: Function | None = None,
        parameters: Mapping[str, float] | None = None,
        executor: Executor | None = None,
        jit: bool = False,
    ) -> None:
        self.parameters = _checked_parameters(parameters)
        check_signature(step, "step", ("x", "t0", "t1"), **self.parameters)
        for name, derivative in (("tangent", tangent), ("adjoint", adjoint)):
            if derivative is not None:
                check_signature(derivative, name, ("x", "vector", "t0", "t1"), **self.parameters)
        self.step, self.vectorized, self.executor = step, vectorized, _checked_executor(executor)
        self._tangent, self._adjoint = tangent, adjoint
        self.has_adjoint = adjoint is not None
        if _wants_jit(jit, vectorized):
            self._compiled = Jit(step, "step_loop", self.parameters, (tangent, adjoint))

    @property
    def has_tangent(self) -> bool:
        return self._tangent is not None and derivatives_fit(self)

    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        if self.executor is not None:
            return _advance_through(self.executor, self, x, t0, t1, values)

        def plain(x: Array, values: Mapping[str, Array] | None) -> Array:
            step, name, began = _frozen(self, self.step), "the model's step", perf_counter()
            parameters = {**self.parameters, **(values or {})}
            states = call_on_batch(
                step, name, x, x.shape[1:], self.vectorized, parameters, (t0, t1)
            )
            _note_time(self, began)
            return states

        if self._compiled is None:
            return plain(x, values)
        if _frozen(self, self.step) is not self._compiled.function:
            self._compiled.step_aside("its model has been given another step")
        return _advance_compiled(self, self._compiled, plain, x, values, float(t0), float(t1))

    def tangent_batch(self, x: Array, rows: Array, t0: float, t1: float) -> tuple[Array, Array]:
        if self._tangent is None or not self.has_tangent:
            return super().tangent_batch(x, rows, t0, t1)
        moved = self._on_rows(self._tangent, "the model's tangent", x, rows, t0, t1)
        return self.advance_batch(x, t0, t1), moved

    def adjoint_batch(self, x: Array, rows: Array, t0: float, t1: float) -> Array:
        if self._adjoint is None or not self.has_adjoint:
            return super().adjoint_batch(x, rows, t0, t1)
        return self._on_rows(self._adjoint, "the model's adjoint", x, rows, t0, t1)

    def _on_rows(
        self, function: Function, name: str, x: Array, rows: Array, t0: float, t1: float
    ) -> Array:
        _watch(self)
        moved, function = np.empty(rows.shape), _frozen(self, function)
        for run, k in np.ndindex(rows.shape[:2]):
            value = function(x[run].copy(), rows[run, k].copy(), t0, t1, **self.parameters)
            moved[run, k] = returned(value, name, x.shape[1:])
        return moved

    def __repr__(self) -> str:
        return f"Model({getattr(self.step, '__name__', 'step')})"


@built_in
class ODE(RungeKutta):
    """A model dx/dt = f(t, x), stepped by Runge-Kutta (chapter "Your own model and data").

    Parameters
    ----------
    f
        ``f(t, x)`` returns the tendency (n,), as in SciPy. It is asked for just inside each step,
        so a forcing such as ``rain[int(t)]`` is exact if the steps end where it changes.
    dt
        Longest time step, in the unit of the observation times.
    scheme
        "rk4", "modified-euler" or "euler".
    vectorized
        If true, `f` and `jacobian` get states (batch, n), and estimated parameters as (batch,)
        arrays. Unlike SciPy's convention, the state is the last axis.
    jacobian
        Optional ``jacobian(t, x)`` returning ∂f/∂x, (n, n). It makes the tangent linear and
        adjoint exact; without it they are taken by central differences.
    second_derivative
        Optional ``second_derivative(t, x, u, v)`` returning f''(u, v), (n,), for `dakit.EKFAUS`.
    parameters
        Named constants, passed to all these functions as keywords. `dakit.augment` estimates them.
    executor
        A `concurrent.futures` executor through which the members of a batch run, one task each.
    jit
        Compile `f` with Numba, together with the functions of yours that it calls and the loops
        round it. That takes a second or two, and suits plain arithmetic on one state. The model
        keeps the outside values that it was built with, on every executor and when pickled, and
        warns if they change; `parameters` are never frozen. If Numba is absent, cannot compile the
        function or would give other values, it runs as it is, with one warning.
        `jacobian` is not compiled, so differences are then the quicker way to derivatives.

    Examples
    --------
    >>> growth = ODE(lambda t, x, rate: rate * x, dt=0.01, parameters={"rate": 1.0})
    >>> growth.advance([1.0], 0, 1).round(6)
    array([2.718282])
    """

    has_adjoint: Any = UnlessReplaced(False, FIRST_DERIVATIVES)
    has_second_derivative: Any = UnlessReplaced(False, SECOND_DERIVATIVES)
    _compiled: Jit | None = None

    def __init__(
        self,
        f: Function,
        dt: float,
        scheme: str = "rk4",
        vectorized: bool = False,
        *,
        jacobian: Function | None = None,
        second_derivative: Function | None = None,
        parameters: Mapping[str, float] | None = None,
        executor: Executor | None = None,
        jit: bool = False,
    ) -> None:
        super().__init__(dt, scheme)
        self.parameters = _checked_parameters(parameters)
        check_signature(f, "f", ("t", "x"), **self.parameters)
        if jacobian is not None:
            check_signature(jacobian, "jacobian", ("t", "x"), **self.parameters)
        if second_derivative is not None:
            if jacobian is None:
                raise ValueError("second_derivative needs jacobian as well")
            arguments = ("t", "x", "u", "v")
            check_signature(second_derivative, "second_derivative", arguments, **self.parameters)
        self.f, self.vectorized, self.executor = f, vectorized, _checked_executor(executor)
        self._jacobian: Any = jacobian
        self._second: Any = second_derivative
        self.has_adjoint = jacobian is not None
        self.has_second_derivative = second_derivative is not None
        if _wants_jit(jit, vectorized):
            self._compiled = Jit(f, "ode_loop", self.parameters, (jacobian, second_derivative))

    def advance_batch(
        self, x: Array, t0: float, t1: float, values: Mapping[str, Array] | None = None
    ) -> Array:
        if self.executor is not None:
            return _advance_through(self.executor, self, x, t0, t1, values)

        def plain(x: Array, values: Mapping[str, Array] | None) -> Array:
            began = perf_counter()
            states = RungeKutta.advance_batch(self, x, t0, t1, values)
            _note_time(self, began)
            return states

        if self._compiled is None:
            return plain(x, values)
        if has_own_tendency(self) or _frozen(self, self.f) is not self._compiled.function:
            self._compiled.step_aside("its model has been given another tendency")
        count, h = self.steps(t0, t1)
        stepping = float(t0), time_inset(t0, t1, h), count, h, *SCHEMES[self.scheme]
        return _advance_compiled(self, self._compiled, plain, x, values, *stepping)

    def _integrate(
        self, f: Callable[[float, Array], Array], x: Array, t0: float, t1: float
    ) -> Array:
        _watch(self)
        return super()._integrate(f, x, t0, t1)

    def tendency(self, t: float, x: Array, **parameters: Any) -> Array:
        return call_on_batch(
            partial(_frozen(self, self.f), t),
            "the model's f",
            x,
            x.shape[1:],
            self.vectorized,
            {**self.parameters, **parameters},
        )

    def _tendency_jacobian(self, t: float, x: Array) -> Array:
        return call_on_batch(
            partial(_frozen(self, self._jacobian), t),
            "the model's jacobian",
            x,
            (x.shape[1], x.shape[1]),
            self.vectorized,
            self.parameters,
        )

    def tendency_tangent(self, t: float, x: Array, rows: Array) -> Array:
        return rows @ self._tendency_jacobian(t, x).swapaxes(1, 2)

    def tendency_adjoint(self, t: float, x: Array, rows: Array) -> Array:
        return rows @ self._tendency_jacobian(t, x)

    def tendency_second(self, t: float, x: Array, u: Array, v: Array) -> Array:
        second, function = np.empty(u.shape), _frozen(self, self._second)
        for at in np.ndindex(u.shape[:2]):
            value = function(t, x[at[0]].copy(), u[at].copy(), v[at].copy(), **self.parameters)
            second[at] = returned(value, "the model's second_derivative", x.shape[1:])
        return second

    def __repr__(self) -> str:
        return f"ODE({getattr(self.f, '__name__', 'f')}, dt={self.dt:g}, scheme={self.scheme!r})"


def _wants_jit(jit: bool, vectorized: bool) -> bool:
    check_switch(jit, "jit")
    if jit and vectorized:
        raise ValueError("jit compiles a function of one state, so leave vectorized out")
    return jit


def _frozen(model: Model | ODE, function: Function) -> Function:
    return function if model._compiled is None else model._compiled.frozen(function)


def _watch(model: Model | ODE) -> None:
    if model._compiled is not None:
        model._compiled.watch()


def _advance_compiled(
    model: Model | ODE,
    jit: Jit,
    plain: Callable[[Array, Mapping[str, Array] | None], Array],
    x: Array,
    values: Mapping[str, Array] | None,
    *stepping: Any,
) -> Array:
    """Advance by the kernel, and by the `plain` function wherever that has no sure answer."""
    states = jit.advance(x, {**model.parameters, **(values or {})}, *stepping)
    if states is None:
        return plain(x, values)
    # Numba gives NaN or infinity where Python may raise an error, as in math.sqrt(-1).
    if not math.isfinite(np.vdot(states, states)):
        lost = ~np.isfinite(states).all(axis=1) & np.isfinite(x).all(axis=1)
        own = {name: value[lost] for name, value in (values or {}).items()}
        try:
            states[lost] = plain(x[lost], own) if lost.any() else 0.0
        except Exception:
            return plain(x, values)  # whose error names the member by its place in the whole batch
    return states


def _note_time(model: Model | ODE, began: float) -> None:
    if not model.vectorized and model._compiled is None:
        note_time_in(model, began)


def _checked_parameters(parameters: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(parameters, Mapping | None):
        raise ValueError(f"parameters must map names to numbers, but is {parameters!r}")
    return {
        name: check_number(value, f"parameters[{name!r}]")
        for name, value in (parameters or {}).items()
    }


def _checked_executor(executor: Any) -> Executor | None:
    if not isinstance(executor, Executor | None):
        raise ValueError(
            f"executor must be a concurrent.futures.Executor (for Dask, client.get_executor()), "
            f"but is {executor!r}"
        )
    return executor


def _advance_through(
    executor: Executor,
    model: Model | ODE,
    x: Array,
    t0: float,
    t1: float,
    values: Mapping[str, Array] | None,
) -> Array:
    # An executor cannot be sent to its own workers.
    serial = copy.copy(model)
    _watch(model)
    serial.executor = None
    tasks = []
    for i in range(len(x)):
        own = {name: value[i : i + 1] for name, value in (values or {}).items()}
        tasks.append(submit(executor, serial.advance_batch, x[i : i + 1], t0, t1, own))
    for i, task in enumerate(tasks):
        if isinstance(error := task.exception(), Exception):
            note_member(error, "the model", i, x)
            raise error
    return np.concatenate([task.result() for task in tasks])

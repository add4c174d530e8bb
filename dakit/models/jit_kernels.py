"""Numba loops round a user's function of one state."""

import contextlib
import importlib
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from numba import literal_unroll
from numba.extending import overload

from dakit.models.frozen import Frozen, as_given
from dakit.models.kernels import advance_by
from dakit.support.checks import Array

# Without bounds checks, an index too large would read other memory in silence.
_CHECKED: Any = {"error_model": "numpy", "boundscheck": True, "forceinline": True}
checked = numba.njit(**_CHECKED)
unchecked = numba.njit(error_model="numpy", nogil=True)
_UNCOUNTED: Any = {"forceinline": True, "_nrt": False}


def compiled(loop: str, frozen: Frozen, names: Sequence[str], arguments: Sequence[Any]) -> Any:
    """Return the kernel that `loop` makes of the first frozen function, compiled for `arguments`.

    Our compiler passes use parts of Numba that may change. If they fail, it compiles without them.
    """

    def attempt(outermost: dict[str, Any], helpers: dict[str, Any]) -> Any:
        def wrap(function: Any, options: dict[str, Any] | None) -> Any:
            if options is not None:
                return as_given(function, options, boundscheck=True)
            return numba.njit(**_CHECKED, **helpers)(function)

        function = frozen.built(wrap)[0]
        if not frozen.is_compiled_by_its_user:
            function = numba.njit(**_CHECKED, **outermost)(getattr(function, "py_func", function))
        kernel = {"ode_loop": ode_loop, "step_loop": step_loop}[loop](function, names)
        kernel.compile(tuple(map(numba.typeof, arguments)))
        return kernel

    def pipeline(module: str, name: str) -> dict[str, Any]:
        return {"pipeline_class": getattr(importlib.import_module(f"dakit.models.{module}"), name)}

    with contextlib.suppress(Exception):
        guarded = pipeline("jit_guards", "Guarded")
        with contextlib.suppress(Exception):
            return attempt(pipeline("jit_returns", "ReturningTuples"), guarded)
        return attempt(guarded, guarded)
    return attempt({}, {})


def _store(value: Any, out: Array, j: int) -> None:
    """Copy an array, a list, a tuple or a number into column j, if it has that length."""


# Counting references takes longer than a small model does. Only a list needs it, and since
# that fails to compile without, Numba goes on to the outer overload.
@overload(_store, jit_options={"forceinline": True})
@overload(_store, jit_options=_UNCOUNTED)
def _compiled_store(value: Any, out: Any, j: Any) -> Callable[..., None] | None:
    def number(value: Any, out: Any, j: Any) -> None:
        if len(out) != 1:
            raise ValueError("wrong length")
        out[0, j] = value

    def mixed_tuple(value: Any, out: Any, j: Any) -> None:
        if len(value) != len(out):
            raise ValueError("wrong length")
        i = 0
        for item in literal_unroll(value):
            out[i, j] = item
            i += 1  # noqa: SIM113 (Numba unrolls no enumerate)

    def sequence(value: Any, out: Any, j: Any) -> None:
        if len(value) != len(out):
            raise ValueError("wrong length")
        for i in range(len(out)):
            out[i, j] = value[i]

    if isinstance(value, numba.types.Number):
        return number
    return mixed_tuple if isinstance(value, numba.types.Tuple) else sequence


def _with_constants(function: Any, arguments: str, names: Sequence[str]) -> Any:
    """Return ``call(arguments, constants, j)``. Numba has no ``**``, so it is written out."""
    keywords = "".join(f", {name}=constants[{i}, j]" for i, name in enumerate(names))
    source = f"lambda {arguments}, constants, j: function({arguments}{keywords})"
    return numba.njit(inline="always")(eval(source, {"function": function}))


def ode_loop(f: Any, names: Sequence[str]) -> Any:
    """Return a kernel that advances a batch in place by Runge-Kutta steps of ``f(t, x)``."""
    call = _with_constants(f, "t, x", names)

    @unchecked
    def tendency(_: int, t: float, x: Array, constants: Array, out: Array, width: int) -> None:
        state = np.empty(len(x))
        for j in range(width):
            for i in range(len(x)):
                state[i] = x[i, j]
            _store(call(t, state, constants, j), out, j)

    @unchecked
    def advance(
        x: Array,
        constants: Array,
        t0: float,
        inset: float,
        count: int,
        h: float,
        nodes: Array,
        weights: Array,
    ) -> None:
        advance_by(tendency, x, constants, 0, t0, inset, count, h, nodes, weights)

    return advance


def step_loop(step: Any, names: Sequence[str]) -> Any:
    """Return a kernel that advances a batch in place by ``step(x, t0, t1)``."""
    call = _with_constants(step, "x, t0, t1", names)

    @unchecked
    def advance(x: Array, constants: Array, t0: float, t1: float) -> None:
        for j in range(len(x)):
            row = j if len(constants) > 1 else 0
            _store(call(x[j].copy(), t0, t1, constants.T, row), x.T, j)

    return advance

"""Calling a user's function on a batch of states, and checking what it returns."""

import contextlib
import dis
import inspect
import os
import sys
import sysconfig
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextvars import ContextVar
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from dakit.support.checks import Array, as_floats
from dakit.support.failures import member_and_state

_FLOAT, _REALS = np.dtype(np.float64), {np.float64, float, int}

current_run: ContextVar[object | None] = ContextVar("current_run", default=None)


@contextlib.contextmanager
def one_run() -> Iterator[None]:
    """Mark many calls of a model as one run, so that it checks its surroundings only once."""
    token = current_run.set(object())
    try:
        yield
    finally:
        current_run.reset(token)


def check_signature(function: Any, name: str, arguments: tuple[str, ...], **keywords: Any) -> None:
    """Refuse at once a function that cannot be called as ``name(*arguments, **keywords)``."""
    form = f"{name}({', '.join([*arguments, *(f'{key}=' for key in keywords)])})"
    if not callable(function):
        raise ValueError(f"{name} must be a function {form}, but is {function!r}")
    try:
        inspect.signature(function).bind(*arguments, **keywords)
    except TypeError as error:
        raise ValueError(f"{name} must be callable as {form}: {error}") from None
    except ValueError:
        return  # Some compiled functions do not publish a signature.


def returned(value: Any, name: str, shape: tuple[int, ...]) -> Array:
    """Copy what the user's function `name` returned, if it has the expected shape."""
    if type(value) is np.ndarray and value.dtype == np.float64:
        array = value.copy()
    else:
        array = as_floats(value, f"the value of {name}")
    # Axes of length one may be left out, as when a single quantity is returned as a number.
    if array.shape != shape and (array.ndim > len(shape) or _long(array.shape) != _long(shape)):
        raise ValueError(f"{name} must return shape {shape}, but returned shape {array.shape}")
    return array.reshape(shape)


def _long(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


def call_on_batch(
    call: Callable[..., Any],
    name: str,
    x: Array,
    shape: tuple[int, ...],
    vectorized: bool,
    parameters: Mapping[str, Any],
    after: tuple[float, ...] = (),
) -> Array:
    """Evaluate ``call(state, *after, **parameters)``, of this shape, for each state of (batch, n).

    A parameter is a number, or an array with a value for each state.
    """
    own = x.copy()  # The user's function may write into its argument.
    if vectorized:
        return returned(call(own, *after, **parameters), f"{name} (vectorized)", (len(x), *shape))
    varying = [key for key, value in parameters.items() if isinstance(value, np.ndarray)]
    keywords, values = dict(parameters), np.empty((len(x), *shape))
    for i, state in enumerate(own):
        for key in varying:
            keywords[key] = parameters[key][i]
        try:
            value = call(state, *after, **keywords)
            values[i] = value if _is_plain(value, shape) else returned(value, name, shape)
        except OverflowError:
            values[i] = np.inf  # What NumPy would give, and what marks the run as blown up.
        except Exception as error:
            note_member(error, name, i, x)
            raise
    return values


def _is_plain(value: Any, shape: tuple[int, ...]) -> bool:
    """Whether a value is floats of this very shape, which need no conversion."""
    if type(value) is np.ndarray:
        return value.shape == shape and value.dtype is _FLOAT
    return type(value) in (list, tuple) and (len(value),) == shape and {*map(type, value)} <= _REALS


def note_member(error: Exception, name: str, i: int, states: Array) -> None:
    """Say on which state of a batch the user's function raised."""
    if len(states) > 1:
        member = member_and_state(i, states[i])
        error.add_note(f"Of the {len(states)} states given to {name}, this came from {member}")


def submit(executor: Executor, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
    """Submit a call that must run even if it equals another, which Dask would run only once."""
    return executor.submit(_call, os.urandom(16).hex(), function, *arguments)


def _call(_: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def is_installed(item: Any) -> bool:
    """Whether a function, class or module is of dakit or another package, and not the user's."""
    if isinstance(item, ModuleType):
        module = item.__name__
    else:
        module = getattr(item, "__globals__", {}).get("__name__") or item.__module__ or ""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    folders = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    known = ("dakit", *sys.stdlib_module_names)
    return module != "__main__" and (module.partition(".")[0] in known or file.startswith(folders))


def global_names(code: CodeType) -> Iterator[str]:
    """The globals that some code loads, but not the attributes that share their names."""
    for instruction in dis.get_instructions(code):
        if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
            yield instruction.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from global_names(constant)

"""What a user's function reads from outside itself, and how such values are copied and compared."""

import builtins
import copy
import dataclasses
import dis
import io
import pickle
import random
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from dakit.support.callbacks import global_names

MISSING: Any = object()
DEFAULTS = ("__defaults__", "__kwdefaults__")
_MUTATORS = {"append", "extend", "insert", "update", "setdefault", "pop", "clear", "add", "fill"}
_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_SCALARS = (int, float, complex, str, bytes, np.generic)


def python_function(value: Any) -> FunctionType | None:
    """The function itself, or the one inside Numba's wrapper; None for anything else."""
    inner = value.py_func if hasattr(type(value), "nopython_signatures") else value
    return inner if isinstance(inner, FunctionType) else None


def outside_names(code: CodeType) -> list[str]:
    """The globals, builtins and variables of enclosing functions that some code reads."""
    return sorted({*global_names(code), *code.co_freevars})


def read(owner: Any, name: str) -> Any:
    """What a name means now to a function, or in a module; MISSING if it has no value."""
    function = python_function(owner)
    if function is None or name in DEFAULTS:
        return getattr(function or owner, name, MISSING)
    if name not in function.__code__.co_freevars:
        return function.__globals__.get(name, vars(builtins).get(name, MISSING))
    try:
        return (function.__closure__ or ())[function.__code__.co_freevars.index(name)].cell_contents
    except ValueError:  # The enclosing function has yet to assign it.
        return MISSING


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def attribute_names(code: CodeType) -> set[str]:
    """Every name that follows a dot."""
    loads = ("LOAD_ATTR", "LOAD_METHOD")
    return {each.argval for each in _instructions(code) if each.opname in loads}


def rebinds_outside(code: CodeType) -> bool:
    """Whether the code assigns to a ``global`` or ``nonlocal`` name."""
    return any(
        each.opname == "STORE_GLOBAL"
        or (each.opname == "STORE_DEREF" and each.argval in code.co_freevars)
        for each in _instructions(code)
    )


def written_names(code: CodeType) -> set[str]:
    """The outside names that begin a statement such as ``work[0] = ...`` or ``log.append(...)``."""
    names, changes = {}, set()
    for each in _instructions(code):
        if each.positions is None or each.positions.col_offset is None:
            continue
        start = each.positions.lineno, each.positions.col_offset
        if each.opname in ("LOAD_GLOBAL", "LOAD_DEREF"):
            names[start] = each.argval
        elif each.opname in ("STORE_SUBSCR", "STORE_SLICE", "STORE_ATTR") or (
            each.opname in ("LOAD_ATTR", "LOAD_METHOD") and each.argval in _MUTATORS
        ):
            changes.add(start)
    return {names[start] for start in changes & names.keys()}


def is_random(value: Any) -> bool:
    """Whether a value is a generator of random numbers, a method of one, or a module of them."""
    if isinstance(value, ModuleType):
        return value.__name__ in ("random", "numpy.random")
    return isinstance(getattr(value, "__self__", value), _GENERATORS)


def _is_record(value: Any) -> bool:
    is_record = isinstance(value, SimpleNamespace) or dataclasses.is_dataclass(type(value))
    return is_record and hasattr(value, "__dict__")


def _is_table(value: Any) -> bool:
    package = type(value).__module__.partition(".")[0]
    return package in ("pandas", "xarray") and hasattr(value, "equals")


def copied(value: Any, copies: dict[int, Any]) -> Any:
    """Copy arrays, tables and the containers that hold them. Other objects are kept as they are."""
    if id(value) in copies:
        return copies[id(value)]
    new: Any
    if isinstance(value, np.ndarray):
        new = value.copy(order="K")
    elif _is_table(value) or isinstance(value, set):
        new = value.copy()
    elif isinstance(value, tuple) and (type(value) is tuple or hasattr(value, "_make")):
        new = getattr(value, "_make", tuple)(copied(item, copies) for item in value)
    elif type(value) is partial:
        new = partial(value.func, *copied(value.args, copies), **copied(value.keywords, copies))
    elif isinstance(value, list | dict) or _is_record(value):
        new = copies[id(value)] = copy.copy(value)
        items = new if isinstance(new, list | dict) else vars(new)
        for key in range(len(items)) if isinstance(items, list) else list(items):
            items[key] = copied(items[key], copies)
    else:
        return value
    copies[id(value)] = new
    return new


def is_same(now: Any, kept: Any, within: tuple[int, ...] = ()) -> bool:
    """Whether a value still equals what `copied` made of it."""
    if now is kept or id(kept) in within:
        return True
    if isinstance(kept, _SCALARS):
        return isinstance(now, _SCALARS) and bool(now == kept or (now != now and kept != kept))
    if type(now) is not type(kept):
        return False
    if isinstance(kept, np.ndarray) and not kept.dtype.hasobject:
        return (now.shape, now.dtype) == (kept.shape, kept.dtype) and _has_same_bits(now, kept)
    if _is_table(kept):
        return bool(kept.equals(now))
    if isinstance(kept, set):
        return bool(now == kept)
    ours, theirs = _items(kept), _items(now)
    if ours is None or theirs is None:
        return _pickled(now) == _pickled(kept)
    inner = (*within, id(kept))
    return len(ours) == len(theirs) and all(
        is_same(one, other, inner) for one, other in zip(theirs, ours, strict=True)
    )


def _has_same_bits(one: Any, other: Any) -> bool:
    if type(one) is np.ndarray and one.size > 1000 and one.itemsize in (1, 2, 4, 8):
        bits = f"u{one.itemsize}"  # Copying a large table takes far longer than comparing it.
        return np.array_equal(one.view(bits), other.view(bits))
    return bool(one.tobytes() == other.tobytes())


def _pickled(value: Any) -> Any:
    """An object's content, or if that cannot be told, its identity."""
    pickler = pickle.Pickler(buffer := io.BytesIO())
    pickler.fast = True  # or else equal objects differ by which of their parts are shared
    try:
        pickler.dump(value)
    except Exception:  # An object may refuse in any way.
        return id(value)
    return buffer.getvalue()


def _items(value: Any) -> list[Any] | None:
    if isinstance(value, dict):
        return [*value, *value.values()]
    if isinstance(value, list | tuple | np.ndarray):
        return list(value.flat if isinstance(value, np.ndarray) else value)
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    return [vars(value)] if _is_record(value) else None

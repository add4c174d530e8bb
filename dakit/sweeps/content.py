"""A digest of all that a sweep's function or setting holds, by which a checkpoint knows it."""

import copy
import copyreg
import hashlib
import inspect
import io
import json
from collections.abc import Iterator, Mapping, Set
from concurrent.futures import Executor
from functools import cached_property, partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from dakit.models.jit import Jit
from dakit.models.lorenz import Lorenz63, Lorenz96
from dakit.models.overrides import replaced
from dakit.models.user import ODE, Model
from dakit.problem.parameters import Augmented
from dakit.support.callbacks import global_names, is_installed

# Objects from these packages do a sweep's chores, and do not change its results.
_CHORES = ("_thread", "threading", "logging", "multiprocessing", "distributed", "tqdm", "IPython")


def digest(value: Any, with_modules: bool = True) -> str:
    """Return a hash that is the same in any process, and differs if the content does.

    The user's own functions count with their code, defaults, closures and the globals that they
    name. What is installed, dakit included, counts by name. So does a module, but for what a
    jit=True model has frozen of it, which earlier checkpoints left out: `with_modules` is false.
    """
    return hashlib.sha256(json.dumps(_content(value, [], with_modules)).encode()).hexdigest()[:32]


def _content(value: Any, within: list[int], with_modules: bool) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if id(value) in within:
        return ["within", within.index(id(value))]
    held = value.content(with_modules) if isinstance(value, Jit) else _parts(value)
    parts = [_content(part, [*within, id(value)], with_modules) for part in held]
    if isinstance(value, Set):
        parts.sort(key=json.dumps)
    return [type(value).__name__.replace("tuple", "list"), *parts]


def _parts(value: Any) -> Iterator[Any]:
    package = type(value).__module__.partition(".")[0]
    if isinstance(value, list | tuple | Set):
        yield from value
    elif isinstance(value, bytes | bytearray):
        yield hashlib.sha256(value).hexdigest()
    elif isinstance(value, np.ndarray):
        data = np.asarray(value)
        yield from (str(data.dtype), data.shape, np.ma.getmaskarray(value).tobytes())
        yield data.tolist() if data.dtype.hasobject else data.tobytes()
    elif (
        isinstance(value, Executor | io.TextIOBase) and not _is_input(value)
    ) or package in _CHORES:
        return
    elif isinstance(value, ModuleType):
        yield value.__name__
    elif isinstance(value, FunctionType | MethodType | CodeType | type | partial):
        yield from _code_parts(value)
    elif callable(value) and inspect.isfunction(getattr(value, "__wrapped__", None)):
        yield value.__wrapped__  # compiled or cached
    elif package in ("pandas", "xarray") or hasattr(value, "tocoo"):
        yield from _table_parts(value)
    elif isinstance(value, Mapping):
        yield from value.items()
    elif package == "dakit" and hasattr(value, "__dict__"):
        yield from sorted(_stated(_as_released(value)))
        if isinstance(value, Lorenz63 | Lorenz96 | ODE | Model):  # whose class may be patched
            yield from (getattr(type(value), name) for name, at in replaced(value).items() if at)
    else:
        yield from _pickled_parts(_as_released(value))


def _is_input(value: Any) -> bool:
    return "r" in str(getattr(value, "mode", ""))


def _code_parts(item: Any) -> Iterator[Any]:
    if isinstance(item, partial):
        yield from (item.func, item.args, sorted(item.keywords.items()))
    elif isinstance(item, MethodType):
        yield from (item.__func__, item.__self__)
    elif isinstance(item, CodeType):
        yield from (item.co_code, item.co_consts, item.co_names)
    elif isinstance(item, type):
        yield item.__qualname__
        if not is_installed(item):
            yield item.__bases__
            for name, member in vars(item).items():
                if not name.startswith(("__", "_abc")) or name in ("__init__", "__call__"):
                    inner = (getattr(member, key, None) for key in ("__func__", "fget", "func"))
                    member = next(filter(None, inner), member)
                    yield name, None if inspect.isdatadescriptor(member) else member
    else:
        yield item.__qualname__
        yield [cell.cell_contents for cell in item.__closure__ or () if "empty" not in repr(cell)]
        if not is_installed(item):
            names = sorted(set(global_names(item.__code__)))
            yield from (item.__code__, item.__defaults__, item.__kwdefaults__)
            for name in filter(item.__globals__.__contains__, names):
                yield name, item.__globals__[name]


def _table_parts(value: Any) -> Iterator[Any]:
    """Sparse, pandas and xarray objects also hold caches, and can hold equal data in many ways."""
    if hasattr(value, "tocoo"):
        matrix = value.tocsr(copy=True)
        matrix.sum_duplicates()
        yield from (matrix.shape, matrix.data, matrix.indices.tolist(), matrix.indptr.tolist())
    elif hasattr(value, "to_dict") and hasattr(value, "dims"):
        yield value.to_dict(data="array")
    elif hasattr(value, "columns"):
        yield from value.items()
    elif hasattr(value, "to_numpy"):
        yield from (value.to_numpy(), str(value.dtype), getattr(value, "name", None))
        yield value.index if hasattr(value, "iloc") else None
    else:
        yield from _pickled_parts(value)


def _stated(value: Any) -> Iterator[tuple[str, Any]]:
    """An object of dakit's without its caches, or its defaults, so that it may gain options."""
    for name, item in vars(value).items():
        default = getattr(type(value), name, cached_property)
        is_default = type(item) is type(default) and isinstance(item, _PLAIN) and item == default
        is_cache = isinstance(default, cached_property) or name in (
            "_outputs",
            "_fixed",
            "executor",
        )
        if not (is_default or is_cache):
            yield name, item


def _as_released(value: Any) -> Any:
    """A model with the attributes that it had when the first checkpoints were written.

    Rows for a Lorenz model with replaced methods were of the wrong equations, so they are not met.
    """
    if isinstance(value, Augmented):
        value = copy.copy(value)
        vars(value)["parameters"] = dict(value.parameters)
    elif isinstance(value, Lorenz63 | Lorenz96) and not replaced(value):
        value, held = copy.copy(value), vars(value)
        constants = {"_constants": np.array([list(value.parameters.values())])}
        first = {name: held[name] for name in ("dt", "scheme", "parameters")}
        value.__dict__ = first | constants | held | constants
    return value


_PLAIN = (bool, int, float, str, type(None))


def _pickled_parts(value: Any) -> Iterator[Any]:
    try:
        reduced = copyreg.dispatch_table.get(type(value), lambda it: it.__reduce_ex__(4))(value)
    except Exception:
        raise ValueError(
            f"checkpoint cannot tell what a {type(value).__name__} holds, and the sweep's function "
            "or settings use one. Read it into arrays before the sweep, or leave checkpoint out"
        ) from None
    for part in [reduced] if isinstance(reduced, str) else reduced:
        yield list(part) if isinstance(part, Iterator) else part

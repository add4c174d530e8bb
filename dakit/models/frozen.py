"""Users' functions, kept with the outside values that they read at one moment.

Each value is known by its path from one of the functions: ``(0, "helper", "RATE")`` is what the
name ``RATE`` meant to the ``helper`` of the first. The same path later finds the present value.
"""

import builtins
import importlib
import marshal
import pickle
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from dakit.models import outside
from dakit.models.outside import MISSING
from dakit.support.callbacks import is_installed

Path = tuple[Any, ...]
Wrap = Callable[[FunctionType, "Options | None"], Any]
Options = dict[str, Any]


@dataclass
class _Function:
    """A user's function, whose values lie below `path`, with the `options` of its own ``@njit``."""

    path: Path
    marshalled: bytes
    module: str | None
    options: Options | None

    def __post_init__(self) -> None:
        self.python = sys.implementation.cache_tag

    @property
    def code(self) -> CodeType:
        code: CodeType = marshal.loads(self.marshalled)
        return code


@dataclass
class _Module:
    """A module. The `attributes` that are read from one of the user's own lie below its path."""

    name: str
    attributes: list[str] | None


def as_given(function: FunctionType, options: Options | None, **more: Any) -> Any:
    """Give the copy of a function the ``@njit`` that the user gave the original."""
    if options is None:
        return function
    import numba

    options = options | more
    return numba.jit(options.pop("signatures"), **options)(function)


class Frozen:
    """Functions as they stood when this was made, with those that they call and all they read.

    A name that had no value is frozen by the first `refresh` that finds one. A generator of random
    numbers, and what the functions themselves write to, are no inputs, and so are not frozen.
    """

    def __init__(self, functions: Sequence[Any], kept: dict[Path, Any] | None = None) -> None:
        self._originals = functions
        self._kept = {
            path: value
            for path, value in (kept or {}).items()
            # Another version of Python cannot run the saved code, so it takes the present code.
            if not isinstance(value, _Function) or value.python == sys.implementation.cache_tag
        }
        self._shared: dict[Path, Any] = {}
        self._missing: list[Path] = []
        self._take()

    def _now(self, path: Path) -> Any:
        return reduce(outside.read, path[1:], self._originals[path[0]])

    def _take(self) -> None:
        """Keep the value at every path that has none yet."""
        found: dict[Path, Any] = {}
        records: dict[int, _Function] = {}
        written: set[int] = set()
        self.attributes: set[str] = set()
        self._missing = []

        def visit(path: Path, attributes: set[str]) -> None:
            value = self._kept.get(path, self._now(path))
            function = outside.python_function(value)
            if function and (len(path) == 1 or not is_installed(function)):
                if not outside.rebinds_outside(function.__code__):
                    value = records.setdefault(id(value), _record(value, function, path))
            elif isinstance(value, ModuleType):
                is_own = (
                    not is_installed(value) and len(path) < 20
                )  # Modules may import each other.
                names = sorted(attributes & vars(value).keys()) if is_own else None
                value = _Module(value.__name__, names)
            if value is MISSING:
                self._missing.append(path)
            else:
                found[path] = value
            if isinstance(value, _Function) and value.path == path:
                code = value.code
                own = outside.attribute_names(code)
                self.attributes |= own
                written.update(id(self._now((*path, n))) for n in outside.written_names(code))
                for name in [*outside.outside_names(code), *outside.DEFAULTS]:
                    visit((*path, name), own)
            elif isinstance(value, _Module):
                for name in value.attributes or ():
                    visit((*path, name), attributes)

        for i in range(len(self._originals)):
            visit((i,), set())
        copies: dict[int, Any] = {}
        for path, value in found.items():
            if isinstance(value, _Function | _Module):
                self._kept[path] = value
            elif id(value) in written or outside.is_random(value):
                self._shared[path] = value
            elif path not in self._kept:
                self._kept[path] = outside.copied(value, copies)
        self._kept = {path: value for path, value in self._kept.items() if path in found}

    @property
    def is_compiled_by_its_user(self) -> bool:
        """Whether the first function came with an ``@njit`` of its own."""
        return getattr(self._kept.get((0,)), "options", None) is not None

    def refresh(self) -> bool:
        """Follow the names that are not frozen, and say whether `built` would now differ."""
        is_stale = any(self._now(path) is not MISSING for path in self._missing) or any(
            self._now(path) is not value for path, value in self._shared.items()
        )
        if is_stale:
            self._shared = {}
            self._take()
        return is_stale

    def built(self, wrap: Wrap = as_given) -> list[Any]:
        """Return copies of the functions, which read the frozen values. Each is put in `wrap`."""
        functions: dict[Path, Any] = {}
        copies: dict[int, Any] = {}

        def build(path: Path) -> Any:
            if path not in self._kept:
                return self._shared.get(path, MISSING)
            value = self._kept[path]
            if isinstance(value, _Module):
                if value.attributes is None:
                    return importlib.import_module(value.name)
                module = ModuleType(value.name)
                vars(module).update({name: build((*path, name)) for name in value.attributes})
                vars(module)["__getattr__"] = partial(getattr, self._now(path))
                return module
            if not isinstance(value, _Function):
                return outside.copied(value, copies)
            return functions[value.path] if value.path in functions else build_function(value)

        def build_function(record: _Function) -> Any:
            code, space = record.code, {"__name__": record.module}
            cells = {name: CellType() for name in code.co_freevars}
            defaults, keywords = (build((*record.path, name)) for name in outside.DEFAULTS)
            function = FunctionType(code, space, None, defaults, tuple(cells.values()))
            function.__kwdefaults__ = keywords
            # It is listed before its values, since a helper may call it back. But with signatures
            # Numba compiles it at once, and so needs the values first.
            is_eager = record.options is not None and record.options["signatures"] is not None
            functions[record.path] = function if is_eager else wrap(function, record.options)
            for name in outside.outside_names(code):
                item = build((*record.path, name))
                if item is not MISSING and name in cells:
                    cells[name].cell_contents = item
                elif item is not MISSING and item is not getattr(builtins, name, MISSING):
                    space[name] = item
            if is_eager:
                functions[record.path] = wrap(function, record.options)
            return functions[record.path]

        return [build((i,)) for i in range(len(self._originals))]

    def changes(self) -> Iterator[tuple[str, Any]]:
        """The name and frozen value of all that has another value now."""
        for path, kept in self._kept.items():
            now = self._now(path)
            if now is not MISSING and not _is_same(now, kept):
                yield self._name(path), kept.code if isinstance(kept, _Function) else kept

    def from_modules(self) -> Iterator[tuple[str, Any]]:
        """The name and frozen value of all that is read as an attribute of a user's module."""
        for path, kept in self._kept.items():
            if any(isinstance(self._kept[path[:i]], _Module) for i in range(1, len(path))):
                yield self._name(path), kept.code if isinstance(kept, _Function) else kept

    def _name(self, path: Path) -> str:
        owner = self._kept.get(path[:-1])
        if isinstance(owner, _Module):
            return f"{self._name(path[:-1])}.{path[-1]}"
        if owner is None or path[-1] in outside.DEFAULTS:
            code = owner or self._kept[path]
            name = code.code.co_name if isinstance(code, _Function) else "the function"
            return name if owner is None else f"a default of {name}"
        return str(path[-1])

    def values(self) -> list[Any]:
        """All that the first function reads, but for the user's functions and modules."""
        held = (self._kept | self._shared).items()
        return [
            importlib.import_module(value.name) if isinstance(value, _Module) else value
            for path, value in held
            if path[0] == 0
            and not isinstance(value, _Function)
            and not (isinstance(value, _Module) and value.attributes is not None)
        ]

    def holds(self, saved: dict[Path, Any]) -> bool:
        """Whether these are the values of `saved`, in which a shared object may differ."""
        return all(
            isinstance(value, _Function | _Module) or outside.is_same(self._kept.get(path), value)
            for path, value in saved.items()
        )

    def saved(self) -> dict[Path, Any]:
        """What a copy in another process needs. It finds by name what cannot be pickled."""
        saved = {}
        for path, value in self._kept.items():
            if _can_be_pickled(value):
                saved[path] = value
            elif (now := self._now(path)) is not MISSING and not _is_same(now, value):
                raise pickle.PicklingError(
                    f"{self._name(path)} has changed since this jit=True model was built, and its "
                    "frozen value cannot be pickled; build the model again"
                )
        return saved


def _record(value: Any, function: FunctionType, path: Path) -> _Function:
    options = None
    if value is not function:
        signatures = None if value._can_compile else list(value.nopython_signatures)
        options = value.targetoptions | {"locals": value.locals, "signatures": signatures}
    return _Function(
        path, marshal.dumps(function.__code__), function.__globals__.get("__name__"), options
    )


def _is_same(now: Any, kept: Any) -> bool:
    if isinstance(kept, _Module):
        return isinstance(now, ModuleType)  # Its attributes are compared one by one.
    if isinstance(kept, _Function):
        function = outside.python_function(now)
        return function is not None and _text(function.__code__) == _text(kept.code)
    return outside.is_same(now, kept)


def _text(code: Any) -> Any:
    """Code without its place in the file."""
    if not isinstance(code, CodeType):
        return code
    return code.co_code, code.co_names, [_text(constant) for constant in code.co_consts]


def _can_be_pickled(value: Any) -> bool:
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return True
    try:
        pickle.dumps(value)
    except Exception:  # An object may refuse in any way.
        return False
    return True

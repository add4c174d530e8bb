"""Compiling a user's model with Numba, and doing without it where that fails or would differ."""

import multiprocessing
import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from dakit.models import jit_check
from dakit.models.frozen import Frozen
from dakit.models.outside import is_random
from dakit.numerics.compiled import compiled_module
from dakit.support.callbacks import current_run
from dakit.support.checks import Array
from dakit.support.failures import AssimilationWarning, SpeedWarning, warn

REMEMBERED = 16


class _Shared:
    """What the copies of one model have in common, within one process."""

    def __init__(self, frozen: Frozen, token: str) -> None:
        self.frozen, self.functions, self.token = frozen, frozen.built(), token
        self.has_failed = self.has_agreed = False
        self.kernel: Any = None
        self.calls = 0
        self.told: set[str] = set()


# The latest models, by their tokens. A worker gets a new copy of its model with every task.
_kernels: dict[str, _Shared] = {}
_retractions: list[str] = []


def retractions() -> int:
    """How many compiled models this process has found wrong after it had used their values."""
    return len(_retractions)


def with_values_of_now(function: Any, wrap: Callable[[Any], Any] = lambda f: f) -> Any:
    """Copy a user's function, and those that it calls, with the outside values that they read."""
    return Frozen([function]).built(lambda copy, _: wrap(copy))[0]


class Jit:
    """A user's function as it stood when its model was built, and the kernel made from it.

    The `derivatives` are frozen with it, so that they stay its derivatives.
    """

    def __init__(
        self,
        function: Any,
        loop: str,
        parameters: Mapping[str, float],
        derivatives: Sequence[Any] = (),
        saved: tuple[str, dict[Any, Any], bool] | None = None,
    ) -> None:
        self._originals = [function, *(each for each in derivatives if each is not None)]
        self._loop, self._names = loop, dict.fromkeys(parameters)
        self._run: object = None
        # A worker's globals are not the user's, so only the process that sent the model warns.
        self._is_quiet = saved is not None and multiprocessing.parent_process() is not None
        token, kept, has_failed = saved or (_new_token(), {}, False)
        shared = _kernels.get(token)
        if shared is None or not shared.frozen.holds(kept):
            shared = _Shared(Frozen(self._originals, kept), token)
        shared.has_failed |= has_failed
        self._shared = shared
        self._remember()

    def _remember(self) -> None:
        _kernels[self._shared.token] = self._shared
        for token in list(_kernels)[:-REMEMBERED]:
            _kernels.pop(token, None)

    def __reduce__(self) -> tuple[Any, ...]:
        self.watch()
        function, *derivatives = self._originals
        saved = self._shared.token, self._shared.frozen.saved(), self._shared.has_failed
        return Jit, (function, self._loop, self._names, derivatives, saved)

    def __setstate__(self, state: Any) -> None:
        """An older pickle holds no values, so they are frozen as it opens."""

    @property
    def function(self) -> Any:
        """The plain function, with its frozen values."""
        return self._shared.functions[0]

    def frozen(self, function: Any) -> Any:
        """Return the frozen copy of one of the model's functions; any other is left as it is."""
        for original, copy in zip(self._originals, self._shared.functions, strict=True):
            if original is function:
                return copy
        return function

    def content(self, with_modules: bool = True) -> list[Any]:
        """All that decides the model's values, for the digest of a checkpoint."""
        self.watch()
        frozen = self._shared.frozen
        attributes = frozen.from_modules() if with_modules else ()
        return [frozen.built(lambda copy, _: copy)[0], *attributes, *frozen.changes()]

    def watch(self) -> None:
        """Once in each run, freeze what has been defined since, and tell of what has changed."""
        run, shared = current_run.get(), self._shared
        if run is not None and run is self._run:
            return
        self._run = run
        if shared.frozen.refresh():
            shared.functions, shared.kernel = shared.frozen.built(), None
            _kernels.pop(shared.token, None)
            shared.token = _new_token()
            self._remember()
        changed = set() if self._is_quiet else {name for name, _ in shared.frozen.changes()}
        if names := sorted(changed - shared.told):
            warn(
                f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} changed since the "
                f"jit=True model of {self._name} was built, and the model keeps what it was built "
                "with. Build it again to use the new values, or pass numbers through parameters="
            )
        shared.told = changed

    def step_aside(self, reason: str) -> None:
        """Say, once, that the model has been altered in a way that the kernel knows nothing of."""
        if not self._shared.has_failed:
            self._give_up(reason)

    def advance(self, x: Array, parameters: Mapping[str, Any], *stepping: Any) -> Array | None:
        """Return the advanced states, or None if the plain function has to be asked instead."""
        self.watch()
        shared = self._shared
        if parameters.keys() != self._names.keys():
            self.step_aside("its model has other parameters than it was built with")
        if shared.has_failed or not len(x):
            return None
        values = [parameters[name] for name in self._names] or [0.0]
        if np.ndarray in map(type, values):
            constants = np.stack(np.broadcast_arrays(*values), -1, dtype=float)
        else:
            constants = np.array([values], float)
        if shared.kernel is None and not self._compile(constants, x.shape[1], stepping):
            return None
        states = np.array(x, np.float64, order="C")
        try:
            shared.kernel(states, constants, *stepping)
        except jit_check.NotAsInPython as error:
            self._give_up(str(error))
            return None
        except Exception:  # The plain function will say why, and for which state.
            return None
        shared.calls += 1
        if not shared.has_agreed or jit_check.is_due(self._loop, stepping, shared.calls):
            pair = jit_check.Pair(self.function, shared.kernel, self._loop, [*self._names])
            if reason := pair.difference(shared.frozen, x, states, constants, stepping):
                self._give_up(reason, is_late=shared.has_agreed)
                return None
            shared.has_agreed = True
        return states

    def _compile(self, constants: Array, size: int, stepping: tuple[Any, ...]) -> bool:
        kernels, frozen = compiled_module("dakit.models.jit_kernels"), self._shared.frozen
        if kernels is None:
            self._give_up("Numba is not installed, or is switched off: pip install numba")
            return False
        values = frozen.values()
        has_numpy = any(value is np for value in values)
        if any(map(is_random, values)) or (has_numpy and "random" in frozen.attributes):
            self._give_up("it draws random numbers, which your seed would not reach if compiled")
            return False
        if "objmode" in frozen.attributes or any(
            value is kernels.numba.objmode for value in values
        ):
            self._give_up("it calls back into Python, so a check could have side effects")
            return False
        try:
            arguments = np.empty((0, size)), constants, *stepping
            self._shared.kernel = kernels.compiled(self._loop, frozen, [*self._names], arguments)
        except Exception as error:
            self._give_up(f"Numba cannot compile it ({_gist(error)})")
        return self._shared.kernel is not None

    @property
    def _name(self) -> str:
        return getattr(self._originals[0], "__name__", "the function")

    def _give_up(self, reason: str, is_late: bool = False) -> None:
        self._shared.has_failed = True
        message = f"jit=True has no effect on {self._name}, which runs as it is: {reason}"
        if is_late:
            _retractions.append(self._name)
            message += ". It had agreed until now, but some earlier steps may be wrong: run again"
        warn(message, AssimilationWarning if is_late else SpeedWarning)


def _new_token() -> str:
    return os.urandom(16).hex()


def _gist(error: Exception) -> str:
    lines = re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()
    telling = (line.strip() for line in lines if line.strip() and "Failed in" not in line)
    return next(telling, "")[:200]

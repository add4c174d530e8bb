"""Comparing a compiled function with the plain one, and telling a difference from rounding."""

import contextlib
import io
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dakit.models.frozen import Frozen
from dakit.support.callbacks import returned
from dakit.support.checks import Array

DOUBLE, SINGLE = 1e-11, 1e-6  # The rounding of many operations in each precision.
MARGIN, NUDGES = 100.0, 4
# One interval in so many is compared. A whole step costs far more than one tendency does.
PERIOD = {"ode_loop": 61, "step_loop": 251}
# One Euler step this long, divided by its length, is the tendency to full precision.
_LONG, _EULER = 2.0**300, (np.zeros(1), np.ones(1))
_silence = threading.Lock()


class NotAsInPython(ArithmeticError):
    """Compiled code has met an operation that Numba would get wrong."""


def is_due(loop: str, stepping: tuple[Any, ...], calls: int) -> bool:
    """Whether to compare again. The times decide, so that all executors compare the same steps.

    The count of calls serves a model that is run over one interval again and again.
    """
    return hash(stepping[:2]) % PERIOD[loop] == 0 or calls in (8, 64, 512, 4096)


@dataclass
class Pair:
    """A plain function, and the kernel that `loop` made of it for the parameters `names`."""

    function: Callable[..., Any]
    kernel: Callable[..., None]
    loop: str
    names: list[str]

    def difference(
        self, frozen: Frozen, x: Array, states: Array, constants: Array, stepping: tuple[Any, ...]
    ) -> str:
        """Say how the two differ on a call that took `x` to `states`; nothing if they agree."""
        # A member that is not finite is run by the plain function anyway.
        members = np.flatnonzero(np.isfinite(states).all(axis=1))
        if not len(members):
            return ""
        i, values = members[-1], frozen.values()
        is_single = "float32" in frozen.attributes or any(
            getattr(value, "dtype", None) in (np.float32, np.float16) for value in values
        )
        own, noise = constants[[min(i, len(constants) - 1)]], SINGLE if is_single else DOUBLE
        with contextlib.ExitStack() as stack:
            stack.enter_context(np.errstate(all="ignore"))
            if any(value is print for value in values):
                stack.enter_context(_silence)
                stack.enter_context(contextlib.redirect_stdout(io.StringIO()))
            try:
                return self._for_one(x[i].astype(float), states[i], own, stepping, noise)
            except Exception as error:
                return f"in Python it raises {error!r}"

    def _for_one(
        self, x: Array, end: Array, constants: Array, stepping: tuple[Any, ...], noise: float
    ) -> str:
        keywords = dict(zip(self.names, constants[0], strict=False))

        def plain(*arguments: Any) -> Array:
            return returned(self.function(*arguments, **keywords), "the function", x.shape)

        if self.loop == "step_loop":
            return _beyond_rounding(end, lambda at: plain(at.copy(), *stepping), x, noise)

        # The tendency, and not the forecast, which would take long and magnify rounding.
        def of_tendency(t: float, x: Array) -> str:
            probe = np.array([x])
            self.kernel(probe, constants, t, 0.0, 1, _LONG, *_EULER)
            slope = (probe[0] - x) / _LONG
            return _beyond_rounding(slope, lambda at: plain(t, at.copy()), x, noise)

        t0, inset, count, h = stepping[:4]
        if reason := of_tendency(t0 + inset, x):
            return reason
        try:  # One long interval may be the only one, and take other branches as it goes on.
            return of_tendency(t0 + count * h - inset, end)
        except Exception:  # The run has not asked for this tendency, so it need not exist.
            return ""


def _beyond_rounding(
    compiled: Array, plain: Callable[[Array], Array], x: Array, noise: float
) -> str:
    """Say how `compiled` differs from ``plain(x)``, for one state; nothing if by rounding alone.

    Chaos and cancellation magnify rounding without limit. So a difference counts only if it is far
    more than the plain function makes of a change in `x` as small as `noise`.
    """
    expected = plain(x)
    gap = np.abs(compiled - expected)
    is_equal = (compiled == expected) | (np.isnan(compiled) & np.isnan(expected))
    sizes = np.where(np.isfinite(expected), np.abs(expected), 0.0)
    differs = ~(is_equal | (gap <= MARGIN * noise * sizes + 1e-16 * sizes.max()))
    if not differs.any():
        return ""
    if not np.array_equal(plain(x), expected, equal_nan=True):
        return "it gives different values for the same arguments"
    scales = np.where(x == 0, np.abs(x).max() or 1.0, x)
    for nudge in np.random.default_rng(0).uniform(-noise, noise, (NUDGES, len(x))):
        differs &= ~(gap <= MARGIN * np.abs(plain(x + nudge * scales) - expected))
    if not differs.any():
        return ""
    i = differs.argmax()
    return (
        f"compiled, it gives {compiled[i]:.12g} for component {i}, but {expected[i]:.12g} in Python"
    )

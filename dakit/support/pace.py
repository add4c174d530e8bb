"""Saying once, in a long run, how the user's model could be made faster."""

import contextlib
import time
import weakref
from collections.abc import Iterator
from contextvars import ContextVar

from dakit.support.callbacks import one_run
from dakit.support.failures import SpeedWarning, warn

SLOW_SECONDS = 10.0

_spent: ContextVar[float | None] = ContextVar("spent", default=None)
_told: weakref.WeakSet[object] = weakref.WeakSet()


@contextlib.contextmanager
def paced() -> Iterator[None]:
    """Count the time that one run spends in an unvectorised model."""
    token = _spent.set(0.0)
    try:
        with one_run():
            yield
    finally:
        _spent.reset(token)


def note_time_in(model: object, began: float) -> None:
    """Add the time since `began`, by `time.perf_counter`, to that of the run in progress."""
    if (spent := _spent.get()) is None:
        return
    _spent.set(spent := spent + time.perf_counter() - began)
    if spent > SLOW_SECONDS and model not in _told:
        _told.add(model)
        warn(
            f"this run has spent {spent:.0f} s calling {model!r} on one state at a time. If it is "
            "plain arithmetic, jit=True compiles it, and is often twenty times as fast. If it can "
            "take states (batch, n), vectorized=True calls it once for all the members",
            SpeedWarning,
        )

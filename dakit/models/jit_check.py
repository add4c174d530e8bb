"""Telling a real difference between a compiled function and the plain one from rounding."""

from collections.abc import Callable

import numpy as np

from dakit.support.checks import Array

DOUBLE, SINGLE = 1e-11, 1e-6  # The rounding of many operations in each precision.
MARGIN, NUDGES = 100.0, 4


class NotAsInPython(ArithmeticError):
    """Compiled code has met an operation that Numba would get wrong."""


def difference(compiled: Array, plain: Callable[[Array], Array], x: Array, noise: float) -> str:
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

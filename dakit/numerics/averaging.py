"""The mean of a function over an interval, in which it may pulse or cycle."""

from collections.abc import Callable
from functools import cache
from typing import TypeVar

import numpy as np

from dakit.support.checks import Array

Value = TypeVar("Value")

TOLERANCE = 1e-4  # of the mean, for the error of each panel
DEEPEST = 16
SIMPSON = np.array([1, 4, 2, 4, 1]) / 12
FOURTH_DIFFERENCE = np.array([1, -4, 6, -4, 1]) / 12


@cache
def first_nodes(panels: int) -> list[float]:
    """Five equally spaced points to a panel. The panels differ, so that no cycle fits them all."""
    edges = (np.arange(panels + 1) + 0.15 * np.sin(2.4 * np.arange(panels + 1))) / panels
    edges[-1] = 1.0
    return list(np.interp(np.arange(4 * panels + 1) / 4, np.arange(panels + 1), edges).tolist())


def weighted_samples(
    function: Callable[[float], Value], size_of: Callable[[Value], Array], panels: int
) -> list[tuple[float, Value]]:
    """Return positive weights, with values of `function`, that give its mean over (0, 1).

    This is Simpson's rule, on `panels` that are halved where `size_of` the values is rough. Unlike
    SciPy's Gaussian rules it keeps every point, so a pulse that it has once seen is never lost.
    """
    nodes = first_nodes(panels)
    values = [function(share) for share in nodes]
    if all(value is values[0] for value in values):
        return [(1.0, values[0])]
    sizes = np.array([size_of(value) for value in values])
    allowed, samples = TOLERANCE * sizes.mean(axis=0), list[tuple[float, Value]]()
    widths, by_panel = np.diff(nodes[::4]), 4 * np.arange(panels)[:, None] + np.arange(5)
    if (widths[:, None] * np.abs(FOURTH_DIFFERENCE @ sizes[by_panel]) <= allowed).all():
        weights = np.bincount(by_panel.ravel(), np.outer(widths, SIMPSON).ravel())
        return list(zip(weights.tolist(), values, strict=True))
    waiting = [
        (nodes[i], nodes[i + 4] - nodes[i], values[i : i + 5], sizes[i : i + 5])
        for i in range(0, 4 * panels, 4)
    ]
    while waiting:
        begin, width, values, sizes = waiting.pop()
        if width < 0.5**DEEPEST or (width * np.abs(FOURTH_DIFFERENCE @ sizes) <= allowed).all():
            samples += zip((width * SIMPSON).tolist(), values, strict=True)
            continue
        for i in (1, 3, 5, 7):
            values.insert(i, function(begin + width * i / 8))
        sizes = np.array([size_of(value) for value in values])
        waiting.append((begin, width / 2, values[:5], sizes[:5]))
        waiting.append((begin + width / 2, width / 2, values[4:], sizes[4:]))
    return samples

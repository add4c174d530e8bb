"""Whether one linear step was enough: the check of every method that takes one through a curved h.

The step assumes that h is straight wherever the posterior lies. The check finds the analysis that
iterating would have given from the same forecast, and measures the step against it.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from dakit.laws.transform import Transform
from dakit.methods.censoring import match
from dakit.methods.misfits import OneTime
from dakit.methods.observed import Observed
from dakit.methods.straightening import ROUGH, straightened
from dakit.numerics.square_roots import spread_of, thinned, update_weights
from dakit.numerics.stiff import serial_update
from dakit.support.checks import Array, Indices

# A filter forgets a rare small miss, so the larger an error, the rarer it may be and still matter.
NOTABLE, GROSS = 0.4, 3.0
DOUBTED_SHARES = {NOTABLE: 0.25, 1.0: 0.1, GROSS: 0.02, 10.0: 0.0}
# Iterating costs more than the step, so it is done only where h leaves the step's line by this many
# error deviations. After the first times that is every few times, unless h leaves it grossly.
OFF_THE_LINE, FIRST_TIMES, EVERY = 0.1, 10, 10


def step_errors(
    x: Array,
    rows: Array,
    observed: Observed,
    predicted: Array,
    images: Array,
    space: Transform,
    spread: Array,
    numbers: Indices,
) -> Array:
    """Return how far each step is from the iterated analysis, (runs,); NaN if it was not examined.

    That is the largest error of any component's mean, or twice that of its spread, in standard
    deviations. It is 0 where h keeps to the step's line.

    Parameters
    ----------
    x, rows
        The physical forecast (runs, n) and its square root (runs, k, n) in `space`.
    predicted, images
        The line that the method took for h, from its `predict`.
    spread, numbers
        The spread (runs, n) that the method reported, and the number of each analysis's time.
    """
    size, side = x.shape[1], observed.side(predicted)
    Y = observed.whiten(images, predicted)
    d = observed.whiten(observed.values - predicted, predicted)
    if rows.shape[1] > size + Y.shape[2]:  # a large ensemble says no more than its joint root
        rows, Y = np.split(thinned(np.concatenate([rows, Y], axis=2)), [size], axis=2)
    ordinary = _as_ordinary(Y, d, side)
    w = update_weights(*ordinary)
    r = OneTime(x, rows, observed, predicted, space).tried(w, np.arange(len(w)))
    off = np.nan_to_num(np.abs(r + d - (w[:, None] @ Y)[:, 0]), nan=np.inf).max(axis=1)
    # A limit acts where h meets it, which may be far from the analysis.
    suspect = (off > OFF_THE_LINE) | side.any(axis=1)
    due = (numbers < FIRST_TIMES) | (numbers % EVERY == 0)
    errors = np.where(due, 0.0, np.nan)
    if not (runs := np.flatnonzero(due & suspect | (off > GROSS))).size:
        return errors
    try:
        found = straightened(OneTime(x, rows, observed, predicted, space), side, runs, ROUGH)
    except (ArithmeticError, IndexError, ValueError):  # The run must not be lost to its check.
        errors[runs] = np.nan
        return errors
    mean, deviation = _analysis(rows[runs], *(array[runs] for array in ordinary))
    best, exact = _analysis(rows[runs], *_as_ordinary(found.images, found.innovation, side[runs]))
    # A local analysis is rightly wider than either of these global ones.
    unit = np.maximum(exact, spread[runs])
    miss = np.maximum(np.abs(mean - best), 2 * np.abs(deviation - exact))
    relative = (miss / np.where(unit > 0, unit, np.inf)).max(axis=1)
    errors[runs] = np.where(np.isnan(relative), np.inf, np.fmax(relative, found.error))
    return np.where(due | (errors > GROSS), errors, np.nan)  # a fair sample, and the gross ones


def _as_ordinary(images: Array, innovation: Array, side: Array) -> tuple[Array, Array]:
    if not side.any():
        return images, innovation
    found = match(images, innovation, side)
    return images / found.widening[:, None], (innovation + found.shift) / found.widening


def _analysis(rows: Array, images: Array, innovation: Array) -> tuple[Array, Array]:
    """The increment and the spread of a linear analysis."""
    weights, shrink, _, _ = serial_update(images, innovation)
    return (weights[:, None] @ rows)[:, 0], spread_of(shrink @ rows)


def _too_large(found: Array | float) -> Array | None:
    """The errors that were measured, if they are too large too often."""
    every = np.ravel(found)
    errors = every[~np.isnan(every)]
    is_doubted = any(
        (errors > level).sum() > share * (errors.size if level < GROSS else every.size)
        for level, share in DOUBTED_SHARES.items()
    )
    return errors if is_doubted else None


def line_doubts(details: Mapping[str, Array], method: str) -> Iterator[str]:
    """Yield a warning if the "line_error" of a run was too large too often."""
    if (errors := _too_large(details.get("line_error", np.nan))) is not None:
        yield (
            f"in {(errors > NOTABLE).sum()} of {errors.size} analyses of {method} with a censored "
            "value, h levels off or turns back so near the limit that no line describes it; "
            "result.details['line_error'] has the miss in standard deviations. Use a ParticleFilter"
        )


def step_doubts(
    details: Mapping[str, Array],
    method: str,
    cure: str,
    cause: str = "h bends too much for one step",
) -> Iterator[str]:
    """Yield a warning if the "step_error" of a run was too large too often."""
    if (errors := _too_large(details.get("step_error", np.nan))) is not None:
        yield (
            f"in {(errors > NOTABLE).sum()} of {errors.size} checked analyses of {method}, "
            f"{cause}: the estimate or its spread is not that of the best fit; see "
            f"result.details['step_error']. {cure}"
        )

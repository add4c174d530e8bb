"""The square-root Kalman filter of a small linear problem, written out number by number.

The same source runs as plain Python on lists, or compiled by Numba on arrays. It uses only
arithmetic and square roots, in a fixed order, so the digits are the same either way.

A `state` is an (n + 1, n) matrix: a square root of the covariance by rows, and then the estimate.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from dakit.numerics.compiled import compiled_module, kernel
from dakit.support.checks import Array, Indices

# Work is counted in operations. Plain Python does about `WORTH_COMPILING` of them while Numba
# loads, and about `WORTH_INTERPRETING` while NumPy's calls take the time loop through one time.
WORTH_COMPILING, WORTH_INTERPRETING = 5_000_000, 800
UNDERFLOW = 1e-150  # a length whose square is about to lose digits

_operations = 0


class System(NamedTuple):
    """A linear problem over T times. Each distinct matrix is held once, and found by its number."""

    Ms: Array
    """The model over an interval, (intervals, n, n); none if the state persists."""
    Gs: Array
    """Triangular roots of the error that it gains, (intervals, n, n); none if it is perfect."""
    intervals: Indices
    """The number of the interval before each time, (T,); -1 if no time passes."""
    Hs: Array
    """The operators, (patterns, p, n), in units of the observations' errors, so that R = I."""
    patterns: Indices
    """The number of each time's operator, (T,)."""
    y: Array
    """The observations in those units, one time after another, (T p,); NaN where missing."""


class Filtered(NamedTuple):
    """The states, and two numbers by which to judge what rounding may have done to them."""

    states: Array
    """The forecast and the analysis at each time, (T, 2, n + 1, n)."""
    ratio: float
    """The largest spread of an innovation, in units of its observation's error."""
    surprise: float
    """The largest innovation over its variance, in those units."""


def filtered(state: Array, system: System, inflation: float) -> Filtered | None:
    """Filter from `state`; None if that needs Numba to be quick, and there is no Numba.

    Numba is loaded only when this process has done enough work to pay for the wait.
    """
    global _operations
    count, (_, p, n) = len(system.intervals), system.Hs.shape
    if n == p == 1:
        return _filter_one_variable(state, system, inflation)
    each = (n + 1) * (n + 2) * (2 * n + 2 * p)
    _operations += count * each
    arrays = [state, *system, np.zeros((n, n)), np.zeros(n)]  # the last two are to work in
    if _operations > WORTH_COMPILING and compiled_module("numba"):
        out: Any = np.empty(2 * count * state.size)
        sizes = _compiled()(*(np.array(array, order="C") for array in arrays), out, inflation)
    elif each <= WORTH_INTERPRETING or _operations <= WORTH_COMPILING:
        out = [0.0] * (2 * count * state.size)
        sizes = _filter(*(array.tolist() for array in arrays), out, inflation)
    else:
        return None
    return Filtered(np.asarray(out, dtype=np.float64).reshape(count, 2, *state.shape), *sizes)


@cache
def _compiled() -> Callable[..., Any]:
    from numba.extending import register_jitable

    for step in (_advance, _add_error, _assimilate):
        register_jitable(step)
    return kernel(_filter)


def _filter(*arguments: Any) -> tuple[float, float]:
    state, Ms, Gs, intervals, Hs, patterns, y, triangle, work, out, inflation = arguments
    has_model, has_error, components = len(Ms) > 0, len(Gs) > 0, range(len(work))
    read = written = 0
    ratio = surprise = 0.0
    for k, interval in enumerate(intervals):
        if interval >= 0 and has_model:
            _advance(state, Ms[interval], work, components)
        if interval >= 0 and has_error:
            _add_error(state, Gs[interval], triangle, components)
        for row in state:
            for j in components:
                out[written + j] = row[j]
            written += len(row)
        is_observed = False
        for h in Hs[patterns[k]]:
            if not math.isnan(y[read]):
                spread, weight = _assimilate(state, h, y[read], work, components)
                if spread > ratio:
                    ratio = spread
                if abs(weight) > surprise:
                    surprise = abs(weight)
                is_observed = True
            read += 1
        if is_observed and inflation != 1:
            for i in components:
                for j in components:
                    state[i][j] *= inflation
        for row in state:
            for j in components:
                out[written + j] = row[j]
            written += len(row)
    return ratio, surprise


def _advance(state: Any, M: Any, work: Any, components: range) -> None:
    """Multiply the estimate and each row of the root by M."""
    for row in state:
        for i in components:
            total, factors = 0.0, M[i]
            for j in components:
                total += factors[j] * row[j]
            work[i] = total
        for i in components:
            row[i] = work[i]


def _add_error(state: Any, G: Any, triangle: Any, components: range) -> None:
    """Add GᵀG to the covariance, by rotating each row of the root into the triangle G."""
    for i in components:
        for j in components:
            triangle[i][j] = G[i][j]
    for i in components:
        row = state[i]
        for j in components:
            pivot = triangle[j]
            a, b = pivot[j], row[j]
            length = math.sqrt(a * a + b * b)
            if not length < UNDERFLOW:
                c, s, pivot[j] = a / length, b / length, length
                for m in range(j + 1, len(row)):
                    pivot[m], row[m] = c * pivot[m] + s * row[m], c * row[m] - s * pivot[m]
    for i in components:
        for j in components:
            state[i][j] = triangle[i][j]


def _assimilate(state: Any, h: Any, y: float, work: Any, components: range) -> tuple[float, float]:
    """Update by one observation y = h x of variance 1; return √S and d / S.

    Rotations take the image of each row into the observation's error, which grows from 1 to √S,
    and leave P hᵀ / √S in `work`. The root that remains is the one that `kalman_step` finds.
    """
    x, d = state[-1], y
    for j in components:
        d -= h[j] * x[j]
        work[j] = 0.0
    S = spread = 1.0
    for i in components:
        row, image = state[i], 0.0
        for j in components:
            image += h[j] * row[j]
        S += image * image
        before, spread = spread, math.sqrt(S)
        c, s = before / spread, image / spread
        for j in components:
            row[j], work[j] = c * row[j] - s * work[j], c * work[j] + s * row[j]
    for j in components:
        x[j] += work[j] / spread * d
    return spread, d / S


def _filter_one_variable(state: Array, system: System, inflation: float) -> Filtered:
    """`_filter` for n = p = 1. With no loops over components, it has no need of Numba.

    The variance is only added to and divided, so no digits cancel and there is nothing to judge.
    """
    (root, x), H = state.ravel().tolist(), system.Hs.item()
    P, widening = root * root, inflation * inflation
    # The appended entry is that of the interval -1, and of every interval if there is no other.
    Ms, Qs = (
        np.append(table, last)[np.minimum(system.intervals, len(table))]
        for table, last in ((system.Ms, 1.0), (system.Gs**2, 0.0))
    )
    out: list[float] = []
    for M, Q, y in zip(Ms.tolist(), Qs.tolist(), system.y.tolist(), strict=True):
        x, P = M * x, M * M * P + Q
        out += P, x
        if not math.isnan(y):
            P /= H * H * P + 1
            x, P = x + P * H * (y - H * x), widening * P
        out += P, x
    states = np.fromiter(out, np.float64, len(out)).reshape(-1, 2, 2, 1)
    states[:, :, 0] **= 0.5
    return Filtered(states, 1.0, 0.0)

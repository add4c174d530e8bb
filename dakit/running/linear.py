"""The fast path: the Kalman filter of a small problem that is linear in its method's space.

On small arrays the time loop is nearly all the cost of calling NumPy, and fitting variances by
likelihood runs such a filter hundreds of times. This path stands beside `kalman_step`, and is
tested against it. Whatever it cannot do, or finds amiss, it leaves to the time loop, which has the
checks and their messages.
"""

from typing import NamedTuple

import numpy as np

from dakit.laws.errors import Errors
from dakit.methods.base import Method, Setting, State
from dakit.methods.kalman.filters import EKF, MXKF
from dakit.methods.observed import Observed
from dakit.models.linear import Persistence
from dakit.models.overrides import replaced
from dakit.numerics.linear_filter import Filtered, System, filtered
from dakit.numerics.small_matrices import t
from dakit.numerics.square_roots import spread_of, triangular_root
from dakit.numerics.stiff import STIFF_RATIO
from dakit.problem.operators import Identity, Matrix, Select
from dakit.problem.statement import Problem
from dakit.running.cycle import Checkpoint
from dakit.running.prediction import by_pattern
from dakit.support.checks import Array, Indices
from dakit.support.steps import step_count

# Beyond these sizes the time loop's LAPACK is as quick.
MOST_COMPONENTS, MOST_QUANTITIES = 20, 40
# The product of two numbers below this has not blown up, so no check of the time loop would fail.
LARGEST = 1e45
# Rounding that is magnified by more than this could show in the fifth digit of a spread.
MOST_MAGNIFIED = 1e11


class Series(NamedTuple):
    """The states at every time, with time in the place of the axis of runs."""

    forecast: State
    analysis: State


def is_small_and_linear(method: Method, setting: Setting, observed: Observed) -> bool:
    """Whether this is a plain Kalman filter. A subclass of any of its parts may not be."""
    problem, space, Q = setting.problem, setting.space, setting.problem.model_error
    return (
        type(method) in (EKF, MXKF)
        and method.takes_one_step
        and (problem.size == 1 or vars(method).get("propagation") != "rank-one")
        and type(problem) is Problem
        and problem.size <= MOST_COMPONENTS
        and setting.has_linear_model
        and not replaced(problem.model)
        and (Q is None or (type(Q) is Errors and Q.transform.same_as(space)))
        and type(observed.h) in (Identity, Select, Matrix)
        and type(observed.errors) is Errors
        and observed.y.shape[1] <= MOST_QUANTITIES
        and not observed.converts
        and observed.is_linear_in(space)
    )


def linear_series(
    method: Method,
    setting: Setting,
    start: Checkpoint,
    times: Array,
    observed: Observed,
    keeps_rows: bool = False,
) -> Series | None:
    """Filter the values `observed` at `times`, one a row; None if the time loop has to.

    The problem `is_small_and_linear`, and `start` holds one run.
    """
    space, H = setting.space, observed.h(np.eye(setting.problem.size)).T
    try:
        Ms, Gs, intervals = _forecasts(setting, start.state["x"], np.append(start.time, times))
    except ValueError:  # The model refuses an interval, and the loop will say which.
        return None
    state = np.concatenate([start.state["rows"][0], space.to_mixed(start.state["x"])])
    system = System(Ms, Gs, intervals, *_whitened(observed, H))
    if (found := filtered(state, system, float(vars(method)["inflation"]))) is None:
        return None
    x, rows = space.to_physical(found.states[:, :, -1]), found.states[:, :, :-1]
    sizes = (np.abs(array).max(initial=0) for array in (found.states, x, Ms, H, system.Hs))
    if not all(size < LARGEST for size in sizes) or space.outside(x).any():
        return None
    if found.ratio * max(found.surprise, 1) > MOST_MAGNIFIED:
        return None
    if keeps_rows and H.size > 1 and not _has_the_loops_roots(method, setting, found):
        return None
    return Series(*({"x": x[:, i].copy(), "rows": rows[:, i].copy()} for i in (0, 1)))


def scalar_series(
    method: Method, setting: Setting, start: Checkpoint, times: Array, observed: Observed
) -> Series | None:
    """`linear_series` for any problem, under the name that it had for one variable."""
    if not is_small_and_linear(method, setting, observed):
        return None
    return linear_series(method, setting, start, times, observed)


def _has_the_loops_roots(method: Method, setting: Setting, found: Filtered) -> bool:
    """Whether these are the very roots that the loop would find, among the many of a covariance."""
    if found.ratio > STIFF_RATIO:
        return False
    if setting.model_error is None:
        return vars(method).get("propagation") != "sqrt"
    rows = found.states[:, 0, :-1]  # A triangular root is unique unless it is singular.
    return bool((np.abs(rows.diagonal(0, 1, 2)) > 1e-6 * spread_of(rows)).all())


def _whitened(observed: Observed, H: Array) -> tuple[Array, Indices, Array]:
    """Return `Hs`, `patterns` and `y` of a `System`."""
    errors, y = observed.errors, observed.values
    patterns = np.zeros(len(y), dtype=np.intp)
    if errors.is_diagonal or errors.size == 1:
        return errors.whiten(H.T).T[None], patterns, errors.whiten(y).ravel()
    # Correlated errors are whitened differently for each set of values that are present.
    groups = list(by_pattern(~np.isnan(y)))
    Hs, white = np.zeros((len(groups), *H.shape)), np.full(y.shape, np.nan)
    for i, (steps, present) in enumerate(groups):
        if (part := observed.part(steps, np.flatnonzero(present))) is not None:
            patterns[steps], Hs[i, present] = i, part.errors.whiten(H[present].T).T
            white[np.ix_(steps, present)] = part.errors.whiten(part.values)
    return Hs, patterns, white.ravel()


def _forecasts(setting: Setting, x: Array, edges: Array) -> tuple[Array, Array, Indices]:
    """Return `Ms`, `Gs` and `intervals` of a `System`, for the intervals between `edges`."""
    problem, lengths = setting.problem, np.diff(edges)
    distinct, first, intervals = np.unique(lengths, return_index=True, return_inverse=True)
    if distinct[0] == 0:
        distinct, first, intervals = distinct[1:], first[1:], intervals - 1
    nothing = np.zeros((0, problem.size, problem.size))
    ends = list(zip(edges[first].tolist(), edges[first + 1].tolist(), strict=True))
    if problem.model_error is None or not ends:
        is_still = type(problem.model) is Persistence or not ends
        Ms = nothing if is_still else np.array([_model(setting, x, *pair) for pair in ends])
        return Ms, nothing, intervals
    if type(problem.model) is Persistence:  # It does not act on its errors, so they simply add up.
        G = _triangular(setting.model_error_rows(x, 1.0))
        return nothing, np.sqrt(distinct)[:, None, None] * G, intervals
    return *_through_stretches(setting, x, ends), intervals


def _model(setting: Setting, x: Array, t0: float, t1: float) -> Array:
    """Return the matrix M that takes a state from `t0` to `t1`."""
    return setting.problem.model.tangent_batch(x, np.eye(x.size)[None], t0, t1)[1][0].T


def _through_stretches(
    setting: Setting, x: Array, ends: list[tuple[float, float]]
) -> tuple[Array, Array]:
    """Return M and G over each interval: a number of the model's steps, each with its error."""
    known: dict[float, list[Array]] = {}

    def stretch(t0: float, t1: float) -> list[Array]:
        if t1 - t0 not in known:
            known[t1 - t0] = [_model(setting, x, t0, t1), setting.model_error_rows(x, t1 - t0)[0]]
        return known[t1 - t0]

    dt = setting.problem.noise_step
    assert dt is not None
    counts = [step_count(t0, t1, dt) - 1 for t0, t1 in ends]
    whole = np.array([stretch(t0 + i * dt, t1) for i, (t0, t1) in zip(counts, ends, strict=True)])
    step, left = np.array([stretch(0.0, dt)]) if any(counts) else whole, np.array(counts)
    while left.any():  # as in raising a number to a power, by squaring
        whole = np.where(left[:, None, None, None] % 2, _followed_by(step, whole), whole)
        step, left = _followed_by(step, step), left // 2
    return whole[:, 0], _triangular(whole[:, 1])


def _followed_by(one: Array, other: Array) -> Array:
    """Join two forecasts, each given as pairs of M and G, (intervals, 2, n, n)."""
    (M1, G1), (M2, G2) = (pairs.swapaxes(0, 1) for pairs in np.broadcast_arrays(one, other))
    return np.stack([M2 @ M1, triangular_root(np.concatenate([G1 @ t(M2), G2], axis=1))], axis=1)


def _triangular(roots: Array) -> Array:
    # Most are so already, and a short filter takes far less time than loading LAPACK.
    return triangular_root(roots) if np.tril(roots, -1).any() else roots

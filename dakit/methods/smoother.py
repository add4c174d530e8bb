"""The Rauch-Tung-Striebel recursion, on square roots by rows, for Kalman and ensemble filters."""

import math
from collections.abc import Iterable

import numpy as np

from dakit.methods.base import Method, Setting, State
from dakit.methods.kalman.filters import FullRankFilter
from dakit.methods.pairing import differenced_pairs, leads_to, member_pairs, propagated_pairs
from dakit.methods.pairs import Pairs, padded
from dakit.numerics.differences import typical_size
from dakit.numerics.small_matrices import qr_triangle, t
from dakit.numerics.square_roots import spread_of
from dakit.support.checks import Array


def smoother_step(pairs: Pairs, delta: Array, Xs: Array) -> tuple[Array, Array]:
    """One step back, :eq:`eq-smooth-mean` and :eq:`eq-smooth-covariance`: G δ and a root of Pˢ.

    The gain G of :eq:`eq-smooth-gain` is the regression of the analysis's error on the forecast's,
    so it needs only paired samples of the two. Roots are stored by rows, and the one returned is a
    matrix to be multiplied by ``pairs.analysis``.

    Parameters
    ----------
    delta, Xs
        At the later time: δ = xˢ - xᶠ (runs, 1, n), and a root of Pˢ (runs, k, n).
    """
    U, W = pairs.whitening()  # Xᶠ W = U has orthonormal columns, so Gᵀ = W Uᵀ Xᵃ
    increment = pairs.resolved(delta @ W, W) @ (t(U) @ pairs.analysis)
    unexplained = np.eye(U.shape[1]) - U @ t(U)  # the error that leaves no trace in the forecast
    return increment, np.concatenate([Xs @ W @ t(U), unexplained], axis=1)


def paired(
    method: Method,
    analysis: State,
    forecast: State,
    t0: float,
    t1: float,
    setting: Setting,
    stray: Array | None = None,
    keeps_rows: bool = False,
) -> Pairs:
    """Return the `Pairs` of an analysis at `t0` and the forecast that it led to at `t1`.

    `stray` is an ensemble's `stray_spread`, and `keeps_rows` a Kalman filter's `carries_each_row`.
    """
    if not isinstance(method, FullRankFilter):
        return chained(member_pairs(method, analysis, forecast, t0, t1, setting, stray))
    pairs = chained(propagated_pairs(method, analysis, t0, t1, setting, keeps_rows))
    if leads_to(pairs, forecast, setting):
        return pairs
    return differenced_pairs(method, analysis, forecast, t0, t1, setting)


def chained(stretches: Iterable[Pairs]) -> Pairs:
    """Join the `Pairs` of successive stretches, by tracing each one's rows back to the first's."""
    first = pairs = next(stretches := iter(stretches))
    for later in stretches:
        if pairs is first:  # as weights on the first rows, which are few even if the state is large
            pairs = first._replace(analysis=np.eye(first.analysis.shape[1])[None])
        weights = smoother_step(pairs, 0 * later.x[:, None], later.analysis)[1] @ pairs.analysis
        traced, unexplained = np.split(weights, [later.analysis.shape[1]], axis=1)
        weights = np.concatenate([traced, qr_triangle(unexplained)], axis=1)
        (U, W), count = later.whitening(), weights.shape[1]
        pairs = Pairs(weights, padded(later.forecast, count), later.x, (padded(U, count), W))
    return first if pairs is first else pairs._replace(analysis=pairs.analysis @ first.analysis)


def stepped_back(pairs: Pairs, delta: Array, Xs: Array, inflation: Array) -> tuple[Array, Array]:
    """`smoother_step` to an analysis that was inflated afterwards: return its increment and root.

    Inflation by λ, (runs, 1, 1), stands for an error that was added to the analysis. That error is
    no part of the state before it, which gets only the share 1/λ² of the increment.
    """
    increment, weights = smoother_step(pairs.visible_to(Xs), delta, Xs)
    if inflation.max() > 1:
        share = np.maximum(inflation, 1.0) ** -2
        own = np.sqrt(share * (1 - share)) * np.eye(weights.shape[2])
        increment, weights = share * increment, np.concatenate([share * weights, own], axis=1)
    if weights.shape[2] < delta.shape[2]:
        return increment, qr_triangle(weights) @ pairs.analysis
    return increment, qr_triangle(weights @ pairs.analysis)


def aligned(anomalies: Array, rows: Array) -> Array:
    """Return the anomalies (runs, N, n) nearest to these that have the covariance of `rows`."""
    scale = typical_size(spread_of(anomalies))[:, None]
    left, _, right = np.linalg.svd(anomalies / scale @ t(rows / scale), full_matrices=False)
    return np.asarray(math.sqrt(anomalies.shape[1] - 1) * (left @ right) @ rows)

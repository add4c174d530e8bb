"""Where to replace a curved h by a straight line, when some readings are only limits.

The tangent at the forecast can be far from h where the posterior lies. So the cost, with -ln Φ for
each censored value, is minimised first. `side` (runs, P) is -1 for a value below its limit, 1 for
one above it and otherwise 0, so that ``side * r`` is the margin by which a prediction keeps to its
limit.
"""

from typing import NamedTuple

import numpy as np

from dakit.methods.censoring import FAR_TAIL, Linearised, censored_step, log_probability
from dakit.methods.misfits import Misfits
from dakit.numerics.square_roots import spread_of, update_weights
from dakit.numerics.stiff import serial_update
from dakit.support.checks import Array, Indices, Mask

# How many analysis standard deviations from the minimum a search may end without a warning.
NEAR_ENOUGH = 0.1
HALVINGS, SUFFICIENT_DECREASE = 30, 0.1
# How many standard deviations from the minimum a limit is looked for, and in how many bisections.
REACHES, BISECTIONS = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0), 5
# A prediction this many error deviations on the wrong side may be caught in a local minimum.
BROKEN, LEAPS = 3.0, (-8.0, -6.0, -4.0, -3.0, -2.0, -1.0, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0)
# Lines that agree to this share of their slope are one line, up to the noise of differences.
STRAIGHT = 1e-5
# A line is examined if, this many standard deviations away, it gives its limit a chance that is
# wrong by more than this. h is then found at the first points, and summed over the second.
GLANCE, WRONG_CHANCE = 2.5, 0.05
COARSE, FINE = np.sinh(np.linspace(-3.5, 3.5, 29)) / 2.5, np.sinh(np.linspace(-6, 6, 601)) / 30


class Effort(NamedTuple):
    """When a search stops: after `steps`, or within `tolerance` analysis standard deviations."""

    steps: int
    tolerance: float


THOROUGH, ROUGH = Effort(100, 1e-3), Effort(12, 0.05)


def censored_cost(w: Array, r: Array, side: Array) -> Array:
    """The cost with a term -ln Φ for each censored value, :eq:`eq-lim-cost`.

    `w` (runs, m) are the weights, and `r` (runs, P) the misfits in units of the errors.
    """
    J_o = np.where(side == 0, r**2 / 2, -log_probability(side * r))
    return np.asarray((w**2).sum(axis=1) / 2 + J_o.sum(axis=1))


class _Point(NamedTuple):
    """Weights (runs, m), with the misfits (runs, P) and their slopes (runs, m, P) there."""

    w: Array
    r: Array
    G: Array

    def tangent(self) -> tuple[Array, Array]:
        """The images and the innovation of the linear problem that agrees with this point."""
        return self.G, (self.w[:, None] @ self.G)[:, 0] - self.r


def straightened(
    misfits: Misfits, side: Array, runs: Indices, effort: Effort = THOROUGH
) -> Linearised:
    """Linearise the misfits of the listed runs at the minimum of `censored_cost`."""
    w = np.zeros((len(runs), misfits.shape[1]))
    if not runs.size:
        return Linearised.at_forecast(np.zeros((0, *misfits.shape[1:])), side[runs])
    side, start = side[runs], _Point(w, misfits.tried(w, runs), misfits.slopes(w, runs))
    point = _Point(*(array.copy() for array in start))
    converged = _descend(misfits, side, runs, point, np.arange(len(runs)), effort)
    leapt = _leap(misfits, side, runs, point)
    converged[leapt] = _descend(misfits, side, runs, point, leapt, effort)
    point = _with_chords(misfits, side, runs, point)
    (G, d), (first_G, first_d) = point.tangent(), start.tangent()
    change = np.abs(d - first_d) + np.linalg.norm(G - first_G, axis=1)
    size = 1 + np.abs(first_d) + np.linalg.norm(first_G, axis=1)
    bent = (change > STRAIGHT * size).any(axis=1)
    return Linearised(G, d, bent, converged, _line_errors(misfits, side, runs, point, bent))


def _newton_step(point: _Point, side: Array) -> tuple[Array, Array]:
    """Return the Gauss-Newton step, and its length in analysis standard deviations."""
    # The parabola that touches -ln Φ is the equivalent observation of a forecast with no error.
    d, R = censored_step(side * point.r, np.ones(side.shape))
    weight, d = np.where(side == 0, 1.0, R**-0.5), np.where(side == 0, -point.r, -side * d)
    weight = np.where(side * point.r > FAR_TAIL, 0.0, weight)  # a limit that is sure to be kept
    G = point.G * weight[:, None]
    step = update_weights(G, weight * d + (point.w[:, None] @ G)[:, 0]) - point.w
    return step, np.sqrt((step**2).sum(axis=1) + ((step[:, None] @ G) ** 2).sum(axis=(1, 2)))


def _descend(
    misfits: Misfits, side: Array, runs: Indices, point: _Point, listed: Indices, effort: Effort
) -> Mask:
    """Move the `listed` rows of `point` to their minima, and return whether each has arrived."""
    distance = np.full(len(runs), np.inf)
    left = listed[np.isfinite(point.r.sum(axis=1) + point.G.sum(axis=(1, 2)))[listed]]
    for _ in range(effort.steps):
        if not left.size:
            break
        step, distance[left] = _newton_step(_Point(*(array[left] for array in point)), side[left])
        far = distance[left] > effort.tolerance
        waiting, step, fraction = left[far], step[far], 1.0
        left, cost = waiting, censored_cost(point.w[waiting], point.r[waiting], side[waiting])
        for _ in range(HALVINGS):
            w = point.w[waiting] + fraction * step
            r = misfits.tried(w, runs[waiting])
            gain = cost - censored_cost(w, r, side[waiting])
            good = gain > SUFFICIENT_DECREASE * fraction * distance[waiting] ** 2
            point.w[waiting[good]], point.r[waiting[good]] = w[good], r[good]
            waiting, step, cost, fraction = waiting[~good], step[~good], cost[~good], fraction / 2
            if not waiting.size:
                break
        if (left := np.setdiff1d(left, waiting) if waiting.size else left).size:
            left = _renew_slopes(misfits, runs, point, left)
    return distance[listed] < NEAR_ENOUGH


def _renew_slopes(misfits: Misfits, runs: Indices, point: _Point, listed: Indices) -> Indices:
    """Differentiate at the `listed` rows, and return those that have a derivative."""
    G = misfits.slopes(point.w[listed], runs[listed])
    finite = np.isfinite(G).all(axis=(1, 2))
    point.G[listed[finite]] = G[finite]
    return np.asarray(listed[finite])


def _directions(point: _Point, side: Array, rows: Indices, columns: Indices) -> Array:
    """For each listed value, the step of one standard deviation that most widens its margin.

    The standard deviations are those that the ordinary values leave.
    """
    slopes = side[rows, columns, None] * point.G[rows, :, columns]
    ordinary = side == 0
    if not (seen := ordinary[rows].any(axis=0)).any():
        return _per_length(slopes, slopes)
    images = np.nan_to_num(point.G * ordinary[:, None])[..., seen]
    root = serial_update(images, np.zeros(images[:, 0].shape))[1]
    root = root if len(root) == 1 else root[rows]
    image = (root @ slopes[..., None]).swapaxes(1, 2)
    return _per_length((image @ root)[:, 0], image[:, 0])


def _per_length(vectors: Array, others: Array) -> Array:
    length = np.linalg.norm(others, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(length > 0, length, 1.0))


def _leap(misfits: Misfits, side: Array, runs: Indices, point: _Point) -> Indices:
    """Move the rows that break a limit to any lower cost along a line, and return those rows."""
    margins = side * point.r
    if not (rows := np.flatnonzero((margins < -BROKEN).any(axis=1))).size:
        return rows
    along = _directions(point, side, rows, margins[rows].argmin(axis=1))
    if (flat := ~along.any(axis=1)).any():  # h gives no hint, so move every component together
        root = misfits.root[runs[rows[flat]]]
        together = np.nansum(root / spread_of(root)[:, None], axis=2)
        along[flat, : root.shape[1]] = _per_length(together, together)
    origin, leapt = point.w[rows], np.zeros(len(rows), dtype=bool)
    for length in LEAPS:
        w = origin + length * along
        r = misfits.tried(w, runs[rows])
        lower = censored_cost(w, r, side[rows]) < censored_cost(
            point.w[rows], point.r[rows], side[rows]
        )
        point.w[rows[lower]], point.r[rows[lower]] = w[lower], r[lower]
        leapt |= lower
    return _renew_slopes(misfits, runs, point, rows[leapt]) if leapt.any() else rows[leapt]


def _with_chords(misfits: Misfits, side: Array, runs: Indices, point: _Point) -> _Point:
    """Turn the tangent of each limit that is kept into the chord to where h meets that limit.

    Such a limit cuts off a tail of the posterior, and the tangent would misplace the cut.
    """
    rows, columns = np.nonzero(side * point.r > 0)
    if not rows.size:
        return point
    towards, sign = -_directions(point, side, rows, columns), side[rows, columns]
    margin = sign * point.r[rows, columns]
    inside, beyond = np.zeros(len(rows)), np.full(len(rows), np.inf)
    chord = tangent = sign * (towards * point.G[rows, :, columns]).sum(axis=1)
    chord = chord.copy()

    def look(at: Indices, reach: Array) -> None:
        r = misfits.tried(point.w[rows[at]] + reach[:, None] * towards[at], runs[rows[at]])
        there = sign[at] * r[np.arange(len(at)), columns[at]]
        inside[at] = np.where(there > 0, reach, inside[at])
        beyond[at] = np.where(there > 0, beyond[at], reach)
        chord[at] = np.where(np.isfinite(there), (there - margin[at]) / reach, chord[at])

    for reach in REACHES:
        at = np.flatnonzero(np.isinf(beyond))
        look(at, np.full(len(at), reach))
    at = np.flatnonzero(np.isfinite(beyond) & (np.abs(chord - tangent) > -STRAIGHT * tangent))
    for _ in range(BISECTIONS):
        look(at, (inside[at] + beyond[at]) / 2)
    G = point.G.copy()
    G[rows, :, columns] *= np.where(tangent < 0, np.maximum(chord / tangent, 0.0), 1.0)[:, None]
    return point._replace(G=G)


def _line_errors(misfits: Misfits, side: Array, runs: Indices, point: _Point, bent: Mask) -> Array:
    """How far the lines misplace the posterior of each run, in its standard deviations.

    Along a line, a limit's chance goes from 0 to 1. It need not if h levels off or turns back.
    The limit whose chance is most wrong is followed through the posterior, on h and on its line.
    """
    errors, worst = np.zeros(len(runs)), np.full(len(runs), WRONG_CHANCE)
    rows, columns = np.nonzero(side * bent[:, None])
    if not rows.size:
        return errors
    along, chosen = _directions(point, side, rows, columns), dict[int, Array]()
    peak = point.w[rows]
    # The last step leads to the far side of the forecast, where a second peak would be.
    across = -3 * (peak * _per_length(along, along)).sum(axis=1, keepdims=True)
    for step in (-GLANCE * along, GLANCE * along, across * _per_length(along, along)):
        r = misfits.tried(peak + step, runs[rows])[np.arange(len(rows)), columns]
        line = point.r[rows, columns] + (step * point.G[rows, :, columns]).sum(axis=1)
        favoured = np.clip((peak**2 - (peak + step) ** 2).sum(axis=1) / 2, 0, 20)  # by the prior
        chances = np.exp(favoured + log_probability(side[rows, columns] * np.array([r, line])))
        wrong = np.abs(chances[0] - chances[1])
        for i in np.flatnonzero(wrong > WRONG_CHANCE).tolist():
            if wrong[i] > worst[rows[i]]:
                worst[rows[i]], chosen[rows[i]] = wrong[i], along[i]
    for row, direction in chosen.items():
        w, r, G = (array[row] for array in point)
        found = misfits.tried(w + COARSE[:, None] * direction, runs[[row] * len(COARSE)])
        lines = r + FINE[:, None] * (direction @ G)
        curves = np.array([np.interp(FINE, COARSE, column) for column in found.T]).T
        curves = np.where(np.isfinite(curves) & (side[row] != 0), curves, lines)
        weights = w + FINE[:, None] * direction
        mean, spread = _moments(censored_cost(weights, lines, side[row]))
        true_mean, true_spread = _moments(censored_cost(weights, curves, side[row]))
        errors[row] = max(abs(mean - true_mean), abs(spread - true_spread)) / true_spread
    return errors


def _moments(cost: Array) -> tuple[float, float]:
    """The mean and spread of the density with this cost at the points `FINE`."""
    mass = np.exp(cost.min() - cost) * np.gradient(FINE)
    mean = np.average(FINE, weights=mass)
    return float(mean), float(np.sqrt(np.average((FINE - mean) ** 2, weights=mass)))

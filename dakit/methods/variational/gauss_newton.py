"""The quadratic approximation of a window's cost, and the outer loop that keeps renewing it."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from dakit.methods.variational.window import Path, WindowCost
from dakit.numerics.square_roots import triangular_root
from dakit.numerics.stiff import without_repeats
from dakit.support.checks import Array, Indices, Mask
from dakit.support.failures import BLOWN_UP, require_finite

# Within this many standard deviations of the minimum, noise in J can hide any further descent.
RESOLVABLE = 1e-3


class Quadratic(NamedTuple):
    """The cost with its misfits linearised about a path, r(v + δv) ≈ r + G δv."""

    changes: Array
    """The derivatives of φ(x) at each time with respect to the control, (runs, K, m, n)."""
    images: Array
    """Gᵀ, (runs, m, P)."""
    factor: Array
    """The triangular U, (runs, m, m), for which UᵀU is the Gauss-Newton Hessian I + GᵀG."""
    step: Array
    """The δv that leads to the minimum of the quadratic, (runs, m)."""
    distance: Array
    """The length of that step in analysis standard deviations, (runs,); NaN if G is not finite."""


class Minimum(NamedTuple):
    """Where a minimisation ended, and how it went."""

    path: Path
    quadratic: Quadratic
    converged: Mask
    iterations: Array
    linearisation_error: Array

    def rows(self) -> Array:
        """Return square roots (runs, K, m, n) of the analysis covariance at each time."""
        changes = self.quadratic.changes.swapaxes(1, 2)
        lower = self.quadratic.factor.swapaxes(1, 2)
        solved = np.linalg.solve(lower, changes.reshape(*changes.shape[:2], -1))
        return np.asarray(solved.reshape(changes.shape).swapaxes(1, 2), dtype=np.float64)


Descent: TypeAlias = Callable[[WindowCost, Path, Quadratic, Array], tuple[Path, Array]]
"""Given also the iterations spent so far, returns a better path and the iterations it took."""
Batch = TypeVar("Batch", Path, Quadratic)


def take(batch: Batch, runs: Indices | Mask) -> Batch:
    """Return a copy of the listed runs."""
    return type(batch)(*(array[runs] for array in batch))


def put(batch: Batch, runs: Indices, part: Batch) -> None:
    """Overwrite the listed runs with `part`."""
    for array, values in zip(batch, part, strict=True):
        array[runs] = values


def linearise(cost: WindowCost, path: Path) -> Quadratic:
    """Linearise the misfits about `path`, and minimise the quadratic cost that results."""
    runs, size = path.control.shape
    identity = np.broadcast_to(np.eye(size), (runs, size, size))
    changes, images = cost.sensitivities(path)
    finite = np.abs(images).max(axis=(1, 2), initial=0.0) < BLOWN_UP
    # Least squares by QR, since forming GᵀG would lose the background to very accurate data.
    G, r, _ = without_repeats(
        np.where(finite[:, None, None], images, 0.0), path.misfit + cost.misfit_slope
    )
    matrix = np.concatenate([G, identity], axis=2)
    target = -np.hstack([r, path.control + cost.control_slope])
    upper = triangular_root(np.concatenate([matrix, target[:, None]], axis=1).swapaxes(1, 2))
    factor, projected = upper[:, :size, :size], upper[:, :size, size:]
    step = np.asarray(np.linalg.solve(factor, projected)[..., 0], dtype=np.float64)
    distance = np.where(finite, np.linalg.norm(projected[..., 0], axis=1), np.nan)
    return Quadratic(changes, images, factor, step, distance)


def minimise(cost: WindowCost, descend: Descent, limit: int, tolerance: float) -> Minimum:
    """Descend from the background until the minimum is within `tolerance` standard deviations.

    Convergence is judged here, by the distance still to go, and never by a minimiser's own
    verdict: one that cannot find a downhill step also stops.
    """
    path = cost.run(np.zeros(cost.control_slope.shape))
    quadratic = linearise(cost, path)
    sensitivity = quadratic.images.sum(axis=2).reshape(len(path.cost), -1, cost.space.size)
    require_finite(sensitivity, "the gradient of the cost")
    first_misfit, first_images = path.misfit.copy(), quadratic.images.copy()
    iterations, stalled = np.zeros(path.cost.shape), np.zeros(path.cost.shape, dtype=bool)
    near = tolerance + cost.rounding
    while (
        runs := np.flatnonzero((quadratic.distance > near) & ~stalled & (iterations < limit))
    ).size:
        own, before = cost.take(runs), take(path, runs)
        after, spent = descend(own, before, take(quadratic, runs), iterations[runs])
        renewed = linearise(own, after)
        moved = (after.control != before.control).any(axis=1) & ~np.isnan(renewed.distance)
        put(path, runs[moved], take(after, moved))
        put(quadratic, runs[moved], take(renewed, moved))
        iterations[runs] += spent
        stalled[runs] = ~moved
    converged = quadratic.distance <= np.where(stalled, near + RESOLVABLE, near)
    actual = path.misfit - first_misfit
    missed = np.linalg.norm(actual - (path.control[:, None] @ first_images)[:, 0], axis=1)
    error = missed / np.maximum(np.linalg.norm(actual, axis=1), np.finfo(float).tiny)
    return Minimum(path, quadratic, converged, iterations, error)

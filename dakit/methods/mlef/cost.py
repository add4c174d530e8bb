"""The MLEF's cost function in ensemble space, and its Hessian preconditioners.

The control variable is a vector w with one weight for each row X of the forecast's square root:
φ(x) = φ(x_f) + w X. Equation numbers are those of Fletcher and Zupanski's MLEF abstract.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dakit.laws.transform import Transform
from dakit.methods.estimates import background_slope, observation_slope
from dakit.methods.observed import Observed
from dakit.numerics.square_roots import inverse_root
from dakit.support.checks import Array, Indices
from dakit.support.failures import PREDICTION, require_finite

PRECONDITIONERS = ("none", "gaussian", "hybrid")


def preconditioner_step(Y: Array, Y_L: Array, hybrid: bool) -> tuple[Array, Array]:
    """The preconditioner :eq:`eq-mlef-preconditioner`: return T = (I + C)^(-1/2) and T YᵀR^(-1/2).

    C is YᵀR⁻¹Y, :eq:`eq-mlef-gaussian`. If `hybrid`, it is :eq:`eq-mlef-hybrid`, which adds 1 to
    R⁻¹ at each lognormal observation.

    Parameters
    ----------
    Y, Y_L
        YᵀR^(-1/2), (runs, N, p), and the columns of Yᵀ at the lognormal observations.
    """
    # Side by side they give C = Z Zᵀ = Yᵀ (R⁻¹ + diag 1_L,o) Y, with no root of that sum.
    Z = np.concatenate([Y, Y_L], axis=2) if hybrid else Y
    T, TZ = inverse_root(Z)  # (I + Z Zᵀ)^(-1/2)
    return T, TZ[..., : Y.shape[2]]


class Point(NamedTuple):
    """The cost and its derivatives at some weights, for a batch of runs."""

    weights: Array
    """w, (runs, k)."""
    cost: Array
    """J, (runs,); NaN where the state or h(x) has left its domain."""
    squares: Array
    """The quadratic terms of J alone."""
    pull: Array
    """The gradient of all but the quadratic observation term, (runs, k)."""
    residual: Array
    """r = R^(-1/2) (φ_o(y) - φ_o(h(x))), (runs, p). The gradient of J is pull - Z r."""
    whitened: Array
    """Z, the derivative of R^(-1/2) φ_o(h(x)) along each row, (runs, k, p)."""
    logged: Array
    """The derivative of the logarithms among φ_o(h(x)) along each row, (runs, k, q)."""


class Preconditioned(NamedTuple):
    """The change of variable w = T ζ at a point, and the gradient of J with respect to ζ."""

    transform: Array
    gradient: Array


class EnsembleCost:
    """J(w) for forecasts `x` (runs, n), which are medians, with square roots `rows` (runs, k, n).

    With `secant`, the matrix C comes from the full-size differences (55), (70) and (72). The
    gradient never does: it would vanish at a point that is not the minimum.
    """

    def __init__(
        self,
        x: Array,
        rows: Array,
        observed: Observed,
        space: Transform,
        estimate: str,
        secant: bool = False,
    ) -> None:
        self.centre, self.rows, self.space, self.secant = space.to_mixed(x), rows, space, secant
        # A trial step may leave the domain of h: the line search, not the run, should then fail.
        self.observed, self.values = replace(observed, strict=False), observed.values
        self.background_slope = rows @ background_slope(estimate, space)
        self.logged = np.flatnonzero(observed.space.logged)
        self.observation_slope = observation_slope(estimate, observed.space)[self.logged]
        self.hessian = "hybrid" if self.observation_slope.any() else "gaussian"
        """The preconditioner whose I + C approximates the Hessian of this cost."""
        self.predicted, images = observed.linearise(x, rows, space)
        self.start = self._point(np.zeros(rows.shape[:2]), np.s_[:], self.predicted, images)

    def state(self, weights: Array, runs: Indices | slice = np.s_[:]) -> Array:
        """Return the mixed-space states (runs, n) that `weights` stand for."""
        return self.centre[runs] + (weights[:, None] @ self.rows[runs])[:, 0]

    def at(self, weights: Array, runs: Indices | slice = np.s_[:]) -> Point:
        """Evaluate the cost of the listed runs."""
        x = self.space.to_physical(self.state(weights, runs))
        lost = np.asarray((~np.isfinite(x) | self.space.outside(x)).any(axis=1))
        if lost.any():  # Spare the user's h a state that has overflowed.
            x = np.where(lost[:, None], self.space.to_physical(self.centre[runs]), x)
        predicted, images = self.observed.linearise(x, self.rows[runs], self.space)
        point = self._point(weights, runs, predicted, images)
        point.cost[lost | ~np.isfinite(point.whitened.sum(axis=(1, 2)))] = np.nan
        return point

    def _point(self, w: Array, runs: Indices | slice, predicted: Array, images: Array) -> Point:
        if self.observed.lines is not None:
            predicted = self.observed.of_runs(runs).along_lines(w[:, None], predicted[:, None])[
                :, 0
            ]
            images = self._with_line_slopes(images, runs)
        error, slope = self.values[runs] - predicted, self.background_slope[runs]
        # A Gaussian method converts R once, at the forecast, so that the cost stays the same.
        residual, whitened = self._whiten(error, runs), self._whiten(images, runs)
        logged = images[..., self.logged]
        squares = ((w**2).sum(axis=1) + (residual**2).sum(axis=1)) / 2
        linear = (slope * w).sum(axis=1) + error[:, self.logged] @ self.observation_slope
        pull = w + slope - logged @ self.observation_slope
        return Point(w, squares + linear, squares, pull, residual, whitened, logged)

    def _with_line_slopes(self, images: Array, runs: Indices | slice) -> Array:
        if self.observed.lines is None:
            return images
        return self.observed.of_runs(runs).along_lines(np.eye(images.shape[1]), images, origin=0)

    def _whiten(self, vectors: Array, runs: Indices | slice) -> Array:
        own = self.observed if isinstance(runs, slice) else self.observed.of_runs(runs)
        return own.whiten(vectors, self.predicted[runs])

    def precondition(
        self, point: Point, kind: str, runs: Indices | slice = np.s_[:]
    ) -> Preconditioned:
        """Return T = (I + C)^(-1/2) of (57), and T ∇J, for one of `PRECONDITIONERS`."""
        count, size, _ = point.whitened.shape
        if kind == "none":
            transform, product = np.tile(np.eye(size), (count, 1, 1)), point.whitened
        else:
            whitened, logged = self._secants(point, runs) if self.secant else point[-2:]
            transform, product = preconditioner_step(whitened, logged, kind == "hybrid")
            product = transform @ point.whitened if self.secant else product
        gradient = transform @ point.pull[..., None] - product @ point.residual[..., None]
        return Preconditioned(transform, gradient[..., 0])

    def _secants(self, point: Point, runs: Indices | slice) -> tuple[Array, Array]:
        mixed = self.state(point.weights, runs)[:, None]
        states = self.space.to_physical(np.concatenate([mixed, mixed + self.rows[runs]], axis=1))
        h = self.observed.h(states)
        images = (h[:, 1:] - h[:, :1]) / self.observed.space.scale(h[:, :1])
        images = self._with_line_slopes(images, runs)
        if not np.isfinite(images).all():
            everyone = np.zeros((len(self.rows), *images.shape[1:]))
            everyone[runs] = images
            require_finite(everyone, f"{PREDICTION} of a member", self.observed.components)
        return self._whiten(images, runs), images[..., self.logged]

    def rounding(self) -> Array:
        """Return how far rounding alone can move the whitened residual, (runs,)."""
        size = np.abs(self.values) + self.observed.space.logged
        noise = self.observed.errors.deviations * self.observed.error_scale(self.predicted)
        return np.asarray(10 * np.finfo(float).eps * np.linalg.norm(size / noise, axis=1))

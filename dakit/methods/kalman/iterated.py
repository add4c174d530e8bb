"""The iterated Kalman update, and how to tell that a single step has overshot."""

import numpy as np

from dakit.laws.transform import Transform
from dakit.methods.base import State
from dakit.methods.observed import Observed
from dakit.methods.variational.gauss_newton import minimise
from dakit.methods.variational.incremental import OuterLoop
from dakit.methods.variational.window import Stage, WindowCost
from dakit.models.linear import Persistence
from dakit.numerics.square_roots import update_weights
from dakit.support.checks import Array

# In analysis standard deviations: where the steps stop, and what may remain without a warning.
TOLERANCE, NEAR_ENOUGH = 1e-5, 0.1
# A smaller rise of the cost is no overshoot to speak of.
NOTABLE_RISE = 0.5
OVERSHOOT = "the linearised step overshot, and left the fit worse than the forecast's"


def iterated_step(xf: Array, rows: Array, observed: Observed, phi: Transform, limit: int) -> State:
    """The iterated update: at most `limit` steps :eq:`eq-iter-update`, to xᵃ and its root.

    Each is the Kalman update with h linearised at the latest estimate, halved until the cost
    :eq:`eq-mxkf-cost` falls. This is the minimiser of incremental 3D-Var, with Pᶠ in the place of
    B. The arguments are those of `mixed_step`.
    """
    now = observed.time
    J = WindowCost.of(Persistence(), phi, now, xf, rows, [Stage(now, xf, observed)], "median")
    minimum = minimise(J, OuterLoop(), limit, TOLERANCE)
    return {
        "x": minimum.path.states[:, 1],
        "rows": minimum.rows()[:, 0],  # from the Hessian at the last estimate
        "iterations": minimum.iterations,
        "converged": np.where(
            minimum.converged | (minimum.quadratic.distance < NEAR_ENOUGH), 1.0, 0
        ),
    }


def cost_rise(observed: Observed, predicted: Array, images: Array, analysis: Array) -> Array:
    """Return J(xᵃ) - J(xᶠ), (runs,), for the one-step physical `analysis` (runs, n).

    `predicted` and `images` are what `Observed.linearise` gave at the forecast.
    """
    d = observed.whiten(observed.values - predicted, predicted)
    r = observed.whiten(observed.values - observed.space.to_mixed(observed.h(analysis)), predicted)
    w = update_weights(observed.whiten(images, predicted), d)
    rise = ((w**2).sum(axis=1) + (r**2 - d**2).sum(axis=1)) / 2
    return np.where(np.isnan(rise), np.inf, rise)  # h(xᵃ) has left its domain

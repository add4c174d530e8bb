"""A value at its detection limit, as the ordinary observation that says as much."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dakit.methods.observed import Observed
from dakit.numerics.small_matrices import t
from dakit.numerics.square_roots import innovation_fit, inverse_root, triangular_root
from dakit.numerics.stiff import serial_update
from dakit.support.checks import Array, Indices, Mask

# Beyond this many standard deviations the plain formulae would subtract nearly equal numbers.
FAR_TAIL = 20.0
# Matching again stops after this many sweeps, or at this change in standard deviations.
MOST_SWEEPS, SETTLED = 50, 1e-3
# What an analysis with censored values reports. The first two have a column for each quantity.
FINDINGS = ("limit_z", "limit_variance", "converged", "line_error", "chi_square", "log_density")


def truncated_moments(z: Array) -> tuple[Array, Array, Array]:
    """For a standard Gaussian known to lie below z: return κ, κ + z and v, :eq:`eq-lim-moments`.

    Its mean is -κ, with κ = g(z) / Φ(z), and its variance v = 1 - κ (κ + z).
    """
    from scipy.special import erfcx

    kappa = math.sqrt(2 / math.pi) / erfcx(-z / math.sqrt(2))
    gap = kappa + z
    variance = 1 - kappa * gap
    if (far := z < -FAR_TAIL).any():  # Laplace's continued fraction
        depth, rest = -z[far], np.zeros(1)
        for term in range(12, 1, -1):
            rest = term / (depth + rest)
        gap[far] = 1 / (depth + rest)
        variance[far] = gap[far] * (rest - gap[far])
    return kappa, gap, variance


def censored_step(z: Array, S: Array) -> tuple[Array, Array]:
    """A reading below its limit as an ordinary one, :eq:`eq-lim-equivalent`: return d* and R*.

    With this innovation and error variance the Kalman update has the mean and covariance of the
    exact posterior, :eq:`eq-lim-update`. The observation is in units of its error, so that R = 1.

    Parameters
    ----------
    z, S
        How far the limit is above the prediction, in standard deviations √S of the innovation:
        :eq:`eq-lim-z`.
    """
    kappa, gap, v = truncated_moments(z)  # gap = κ + z
    lost = np.maximum(kappa * gap, 1e-200)  # 1 - v: the share of S that the news removes
    d = -np.sqrt(S) / gap
    R = 1 + S * v / lost
    return d, R


class Matched(NamedTuple):
    """What `match` finds, each (runs, p) and in units of the observations' errors."""

    shift: Array
    """From the limit to the ordinary value that stands for it; 0 if a value is not censored."""
    widening: Array
    """The factor on its error's standard deviation; 1 if it is not censored."""
    z: Array
    """The z of `censored_step`, given the ordinary values and the censored ones before it."""
    variance: Array | None = None
    """The S that goes with that z."""


def match(images: Array, innovation: Array, side: Array) -> Matched:
    """Take in the ordinary values, and then each censored one in turn.

    `images` (runs, k, p) and `innovation` (runs, p) are whitened; a censored value's innovation is
    its limit's. `side` is -1 below a limit, 1 above one, and otherwise 0.
    """
    if images.shape[1] > images.shape[2]:
        images = triangular_root(images)
    ordinary = side == 0
    seen = ordinary.any(axis=0)
    weights, root, _, _ = serial_update(
        (images * ordinary[:, None])[..., seen], (innovation * ordinary)[:, seen]
    )
    variance = np.ones(side.shape)
    found = Matched(np.zeros(side.shape), np.ones(side.shape), np.zeros(side.shape), variance)
    for j in np.flatnonzero(side.any(axis=0)):
        column, sign, censored = images[..., j], -side[:, j], ~ordinary[:, j]
        image = (root @ column[..., None])[..., 0]
        distance, S = innovation[:, j] - (weights * column).sum(axis=1), 1 + (image**2).sum(axis=1)
        found.z[:, j], variance[:, j] = sign * distance / np.sqrt(S), S
        d, R = censored_step(found.z[:, j], S)
        found.shift[:, j] = np.where(censored, sign * d - distance, 0.0)
        found.widening[:, j] = np.where(censored, np.sqrt(R), 1.0)
        share = censored / np.sqrt(R)
        step, shrink, _, _ = serial_update(
            (share[:, None] * image)[..., None], (share * sign * d)[:, None]
        )
        weights, root = weights + (step[:, None] @ root)[:, 0], shrink @ root
    return found


def rematched(images: Array, innovation: Array, side: Array, found: Matched) -> Matched:
    """Match each censored value again in the light of all the others, until none changes.

    This is expectation propagation (Minka 2001). `found` is their `match`, whose z and S stay.
    """
    censored, sign = side != 0, -side
    precision, value = found.widening**-2, innovation + found.shift
    moving = np.ones((len(side), 1), dtype=bool)
    for _ in range(MOST_SWEEPS):
        root = np.sqrt(precision)
        T, TZ = inverse_root(images * root[:, None])
        mean = (t(T @ TZ @ (root * value)[..., None]) @ images)[:, 0]
        variance = ((T @ images) ** 2).sum(axis=1)
        # Take each value's own stand-in out of the analysis, and match it against what is left.
        own = np.where(censored, variance * precision, 0.0)
        others, S = mean - own / (1 - own) * (value - mean), 1 + variance / (1 - own)
        d, R = censored_step(sign * (innovation - others) / np.sqrt(S), S)
        # Values that say the same would overshoot together, so each goes half of the way.
        halfway = (precision + 1 / R) / 2
        renewed = (precision * value + (others + sign * d) / R) / (2 * halfway)
        pull = halfway * (renewed - mean) - precision * (value - mean)
        change = np.abs(pull) * np.sqrt(variance) + np.abs(halfway - precision) * variance
        moving &= (censored & (change > SETTLED)).any(axis=1, keepdims=True)
        moving &= (~censored | np.isfinite(change)).all(axis=1, keepdims=True)
        if not moving.any():
            break
        precision = np.where(moving & censored, halfway, precision)
        value = np.where(moving & censored, renewed, value)
    return found._replace(shift=value - innovation, widening=precision**-0.5)


def as_ordinary(observed: Observed, predicted: Array, found: Matched) -> Observed:
    """Return `observed` with an ordinary value and error in the place of each censored one."""
    noise = observed.errors.deviations * observed.error_scale(predicted)
    return replace(observed, censored=None, shift=found.shift * noise, widening=found.widening)


def matched(observed: Observed, predicted: Array, images: Array) -> Matched:
    """`match` for a method's prediction (runs, p) and its square root (runs, k, p)."""
    innovation = observed.whiten(observed.values - predicted, predicted)
    return match(observed.whiten(images, predicted), innovation, observed.side(predicted))


def censored_fit(images: Array, innovation: Array, side: Array) -> tuple[Array, Array]:
    """Return dᵀS⁻¹d, and the log density plus `Observed.log_width`, for the arguments of `match`.

    A censored value adds the square that is expected beyond its limit, and its log probability.
    """
    censored, z = side != 0, match(images, innovation, side).z
    misfit, log_determinant = innovation_fit(images * ~censored[:, None], innovation * ~censored)
    expected = np.where(censored, 1 - z * truncated_moments(z)[0], 0.0).sum(axis=1)
    chance = np.where(censored, log_probability(z), 0.0).sum(axis=1)
    return misfit + expected, chance - (misfit + log_determinant) / 2


class Linearised(NamedTuple):
    """A linear problem, in the terms of `match`, and how it was found."""

    images: Array
    innovation: Array
    bent: Mask
    """Whether it differs from the tangent at the forecast, (runs,)."""
    converged: Mask
    error: Array
    """By how many standard deviations the lines of its limits misplace the analysis, (runs,)."""

    @classmethod
    def at_forecast(cls, images: Array, innovation: Array) -> "Linearised":
        """The problem as the method itself has linearised it."""
        bent, converged = np.array([[False], [True]]).repeat(len(images), axis=1)
        return cls(images, innovation, bent, converged, np.zeros(len(images)))

    def matched(self, side: Array) -> Matched:
        """`match` the censored values, and where several of them bend, match them again."""
        found = match(self.images, self.innovation, side)
        if (runs := np.flatnonzero(self.bent & ((side != 0).sum(axis=1) > 1))).size:
            first = Matched(found.shift[runs], found.widening[runs], found.z[runs])
            again = rematched(self.images[runs], self.innovation[runs], side[runs], first)
            found.shift[runs], found.widening[runs] = again.shift, again.widening
        return found

    def where_bent(self, runs: Indices, other: "Linearised") -> "Linearised":
        """Return this problem, with `other`, which is for the listed runs, wherever it is bent."""
        arrays: list[Any] = [np.array(array) for array in self]
        for array, values in zip(arrays, other, strict=True):
            array[runs[other.bent]] = values[other.bent]
        return Linearised(*arrays)


def with_stand_ins(
    observed: Observed, predicted: Array, linear: Linearised, found: Matched | None = None
) -> Observed:
    """`as_ordinary` for a `linear` problem, with the lines and findings of the runs that bend.

    `found` is its match, if it was matched together with other times.
    """
    (images, innovation, bent, converged, error), side = linear, observed.side(predicted)
    found = found or linear.matched(side)
    ordinary, censored = as_ordinary(observed, predicted, found), side != 0
    ordinary.findings = findings = {
        "limit_z": np.where(censored, found.z, np.nan),
        "limit_variance": np.where(censored, np.asarray(found.variance), np.nan),
    }
    if bent.any():
        # Ordinary values get lines too, or they could draw the analysis to where no line holds.
        lines = observed.errors.colour(np.hstack([-innovation[:, None], images]))
        lines = lines * observed.error_scale(predicted)[:, None]
        lines[:, 0] += observed.values
        ordinary.lines = np.where(bent[:, None, None], t(lines), np.nan)
        chi_square, density = censored_fit(images, innovation, side)
        limited = bent & censored.any(axis=1)
        findings["line_error"] = np.where(limited, error, np.nan)
        findings["chi_square"] = np.where(limited, chi_square, np.nan)
        findings["log_density"] = np.where(limited, density - observed.log_width(predicted), np.nan)
    if not converged.all():
        findings["converged"] = converged.astype(np.float64)
    return ordinary


def with_findings(analysis: dict[str, Array], observed: Observed | None) -> dict[str, Array]:
    """Add the findings of `with_stand_ins` to an analysis, which converged only if both did."""
    if observed is None or observed.findings is None:
        return analysis
    merged = analysis | observed.findings
    if "converged" in analysis:
        merged["converged"] = merged["converged"] * analysis["converged"]
    return merged


def log_probability(z: Array) -> Array:
    """Return ln Φ(z), the log likelihood of a censored value, accurately far into the tail."""
    from scipy.special import log_ndtr

    return np.asarray(log_ndtr(z))

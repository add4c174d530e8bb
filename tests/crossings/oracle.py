"""The exact posterior of a linear Gaussian system seen through any sensors. It imports no dakit.

The whole run is one Gaussian vector. Straight, uncensored readings condition it in closed form.
The others depend on at most three directions of it, over which a grid integrates.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp
from scipy.stats import norm


class Reading(NamedTuple):
    time: int
    component: int
    value: float
    deviation: float
    curve: Callable | None = None
    side: int = 0
    """-1 if the value is only an upper limit of the reading, and 1 if a lower one."""

    def log_likelihood(self, z):
        misfit = (self.value - (z if self.curve is None else self.curve(z))) / self.deviation
        if self.side:
            return log_ndtr(-self.side * misfit)
        return -(misfit**2) / 2 - np.log(self.deviation * np.sqrt(2 * np.pi))


class Posterior(NamedTuple):
    mean: np.ndarray
    spread: np.ndarray
    log_likelihood: float


def joint_covariance(B, intervals):
    """The covariance (T, n, T, n) of a run; each interval is a list of steps (M, Q)."""
    n = len(B)
    covariance = np.array(B, dtype=float)
    for steps in intervals:
        now = np.eye(len(covariance))[-n:]
        grow = np.vstack([np.eye(len(covariance)), now])
        covariance = grow @ covariance @ grow.T
        for M, Q in steps:
            covariance[-n:] = M @ covariance[-n:]
            covariance[:, -n:] = covariance[:, -n:] @ M.T
            covariance[-n:, -n:] += Q
    return covariance[n:, n:].reshape(len(intervals), n, len(intervals), n)


def posterior(covariance, readings):
    """Condition a run of mean zero on the readings; the mean and spread are each (T, n)."""
    T, n = covariance.shape[:2]
    mean, P, total, hard = np.zeros(T * n), covariance.reshape(T * n, T * n), 0.0, []
    for reading in readings:
        i = reading.time * n + reading.component
        if reading.curve or reading.side:
            hard.append((i, reading))
            continue
        S = P[i, i] + reading.deviation**2
        total += norm.logpdf(reading.value, mean[i], np.sqrt(S))
        mean, P = mean + P[i] * (reading.value - mean[i]) / S, P - np.outer(P[i], P[i]) / S
    if hard:
        seen = [i for i, _ in hard]
        values, vectors = np.linalg.eigh(P[np.ix_(seen, seen)])
        kept = values > 1e-10
        loading = P[:, seen] @ vectors[:, kept] / np.sqrt(values[kept])

        def log_likelihood(u):
            return sum(each.log_likelihood(mean[i] + u @ loading[i]) for i, each in hard)

        centre, spread, evidence = on_a_grid(log_likelihood, kept.sum())
        mean, total = mean + loading @ centre, total + evidence
        P = P + loading @ (spread - np.eye(len(centre))) @ loading.T
    return Posterior(mean.reshape(T, n), np.sqrt(np.diag(P)).reshape(T, n), total)


def on_a_grid(log_likelihood, size, points=41):
    """The posterior mean, covariance and log evidence of `size` standard Gaussian variables."""
    axis = np.linspace(-6, 6, points)
    grid = np.stack(np.meshgrid(*[axis] * size), axis=-1).reshape(-1, size)
    centre, root, spacing = np.zeros(size), np.eye(size), axis[1] - axis[0]
    for _ in range(6):  # each grid closes in on what the last one found
        u, cell = centre + grid @ root.T, spacing * root
        log_weight = log_likelihood(u) - (u**2).sum(axis=1) / 2 - size * np.log(2 * np.pi) / 2
        weight = np.exp(log_weight - logsumexp(log_weight))
        centre = weight @ u
        covariance = (u - centre).T @ ((u - centre) * weight[:, None])
        root = np.linalg.cholesky(covariance + cell @ cell.T)
    return centre, covariance, logsumexp(log_weight) + np.log(np.linalg.det(cell))

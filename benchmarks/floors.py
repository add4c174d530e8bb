"""Bare loops for the benchmark set-ups: what NumPy needs with no checks and no statistics.

They use dakit's compiled model step and rotation, and textbook algebra for H = I and R = r I.
"""

from typing import Any

import numpy as np

import dakit as dk
from dakit.numerics.rotation import rotated
from dakit.support.checks import Array


def bare_loop(problem: dk.Problem, method: Any, observations: dk.Observations, seed: int) -> Array:
    """Return the analyses (T, n), or (runs, T, n) for the ETKF on replicates."""
    rng, model, n = np.random.default_rng(seed), problem.model, problem.size
    r = float(problem.instruments(observations.times)[0].errors.variances[0])
    intervals = zip([problem.start, *observations.times[:-1]], observations.times, strict=True)
    cycles = zip(intervals, np.moveaxis(observations.values, -2, 0), strict=True)
    analyses = []
    if isinstance(method, dk.EKF):
        x, cov, identity = problem.x0, problem.background_error.matrix(), np.eye(n)
        for (t0, t1), y in cycles:
            (x,), (transposed,) = model.tangent_batch(x[None], identity[None], t0, t1)
            cov = transposed.T @ cov @ transposed
            gain = np.linalg.solve(cov + r * identity, cov)
            x, cov = x + (y - x) @ gain, method.inflation**2 * r * (gain + gain.T) / 2
            analyses.append(x)
        return np.array(analyses)

    count, identity = method.members, np.eye(method.members)
    shape = (*observations.values.shape[:-2], count)
    members = problem.x0 + problem.background_error.draw(shape, rng)
    if isinstance(method, dk.LETKF):
        apart = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
        taper = dk.gaspari_cohn(np.minimum(apart, n - apart), method.radius) / r
    for (t0, t1), y in cycles:
        members = model.advance_all(members, t0, t1)
        mean = members.mean(axis=-2, keepdims=True)
        anomalies, innovation = members - mean, y[..., None, :] - mean
        if isinstance(method, dk.EnKF):
            cov = anomalies.T @ anomalies / (count - 1)
            gain = np.linalg.solve(cov + r * np.eye(n), cov)
            noise = np.sqrt(r) * rng.standard_normal(members.shape)
            mean = mean + innovation @ gain
            anomalies = anomalies + (noise - noise.mean(axis=0) - anomalies) @ gain
        else:
            if isinstance(method, dk.LETKF):
                weighted, columns = anomalies * taper[:, None], anomalies.T[..., None]
            else:
                weighted, columns = anomalies / r, anomalies
            values, vectors = np.linalg.eigh(
                weighted @ anomalies.swapaxes(-1, -2) + (count - 1) * identity
            )
            half = vectors / np.sqrt(values[..., None, :])
            shrunk = half.swapaxes(-1, -2) @ columns
            increment = innovation @ weighted.swapaxes(-1, -2) @ half @ shrunk
            anomalies = np.sqrt(count - 1) * vectors @ shrunk
            if isinstance(method, dk.LETKF):
                increment, anomalies = increment[..., 0].T, anomalies[..., 0].T
            mean = mean + increment
            anomalies = rotated(anomalies.reshape(-1, count, n), rng).reshape(members.shape)
        members = mean + method.inflation * anomalies
        analyses.append(mean)
    return np.concatenate(analyses, axis=-2)

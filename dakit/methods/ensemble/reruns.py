"""Running an ensemble again from its last analysis, with its members recombined."""

import math
from dataclasses import replace

import numpy as np

from dakit.methods.base import Setting
from dakit.methods.ensemble.base import advanced, model_noise, split
from dakit.methods.misfits import Misfits
from dakit.methods.observed import Observed
from dakit.support.checks import Array, Indices

# In forecast standard deviations: the step of the differences that give a tangent.
NUDGE = 1e-4
# In the same unit: how far a rerun may end from the forecast that it repeats.
DRIFT = 0.1


class Reruns:
    """The forecast from `t0` to `t1` of the physical `anchor` (runs, N, n).

    Its model error is drawn once, here, and is recombined with the members.
    """

    def __init__(self, anchor: Array, t0: float, t1: float, setting: Setting) -> None:
        self._space = setting.space
        self.mean, self.anomalies = split(setting.space.to_mixed(anchor))
        self._stretches = list(setting.stretches(t0, t1)) if t1 > t0 else []
        self._noises = [model_noise(anchor, stretch) for _, _, stretch in self._stretches]

    def members(self, weights: Array, runs: Indices) -> Array:
        """Return the physical forecasts (runs, j, n) that `weights` (runs, j, N) set off."""
        members = self._space.to_physical(self.mean[runs] + weights @ self.anomalies[runs])
        for stretch, noise in zip(self._stretches, self._noises, strict=True):
            members = advanced(members, *stretch, None if noise is None else weights @ noise[runs])
        return members

    def repeat(self, forecast: Array) -> bool:
        """Whether the first two members end where they did in the physical `forecast`."""
        runs, count, _ = forecast.shape
        again = self.members(np.eye(2, count)[None], np.arange(runs))
        first, second = self._space.to_mixed(forecast), self._space.to_mixed(again)
        allowed = DRIFT * first.std(axis=1, keepdims=True) + 1e-9 * np.abs(first[:, :2])
        return bool((np.abs(second - first[:, :2]) <= allowed).all())

    def linear_part(self, Y: Array, runs: Indices) -> Array:
        """Regress the slopes `Y` (runs, N, p) on what sets the members apart.

        With members to spare, the bend of h gives slopes to weights that move nothing. Steps that
        spend the innovation on those never settle.
        """
        causes = [self.anomalies, *(noise for noise in self._noises if noise is not None)]
        X = np.concatenate([cause[runs] for cause in causes], axis=2)
        lengths = np.linalg.norm(X, axis=1, keepdims=True)
        basis, sizes, _ = np.linalg.svd(X / np.where(lengths > 0, lengths, 1.0), False)
        basis = basis * (sizes > 1e-8)[:, None]
        return np.asarray(basis @ (basis.swapaxes(1, 2) @ Y))

    def misfits(self, observed: Observed, predicted: Array) -> Misfits:
        """Return the misfits of these forecasts, with R taken at `predicted` (runs, p)."""
        return _RerunMisfits(self, observed, predicted)


class _RerunMisfits(Misfits):
    def __init__(self, reruns: Reruns, observed: Observed, predicted: Array) -> None:
        runs, count, _ = reruns.anomalies.shape
        self.shape = (runs, count, predicted.shape[1])
        self._reruns, self._observed = reruns, replace(observed, strict=False)
        self._predicted, self.root = predicted, reruns.anomalies

    def values(self, w: Array, runs: Indices) -> Array:
        own = self._observed.of_runs(runs)
        members = self._reruns.members(w[:, None] / math.sqrt(self.shape[1] - 1), runs)
        return own.whiten(own.predict(members)[:, 0] - own.values, self._predicted[runs])

    def slopes(self, w: Array, runs: Indices) -> Array:
        count = self.shape[1]
        nudged = w[:, None] + NUDGE * np.vstack([np.eye(count), -np.eye(count)])
        r = self.tried(nudged.reshape(-1, count), np.repeat(runs, 2 * count))
        ahead, behind = r.reshape(len(runs), 2, count, -1).swapaxes(0, 1)
        return np.asarray((ahead - behind) / (2 * NUDGE))

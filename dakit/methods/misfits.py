"""The misfits of an analysis as functions of its weights, for a search that may try wild ones."""

from abc import ABC, abstractmethod
from dataclasses import replace

import numpy as np

from dakit.laws.transform import Transform
from dakit.methods.observed import Observed
from dakit.support.checks import Array, Indices


class Misfits(ABC):
    """r(w): predictions minus observations in units of their errors, for a batch of runs.

    The weights w (m,) have a standard Gaussian prior. `runs` says whose each row of `w` is, and
    may name a run more than once.
    """

    shape: tuple[int, int, int]
    """The numbers of runs, of weights and of observed values."""
    root: Array
    """How the first k weights move the state, (runs, k, n), up to a factor."""

    @abstractmethod
    def values(self, w: Array, runs: Indices) -> Array:
        """Return r, (len(runs), P), which is NaN where the weights lead to an impossible state."""

    @abstractmethod
    def slopes(self, w: Array, runs: Indices) -> Array:
        """Return the derivatives of r along each weight, (len(runs), m, P)."""

    def tried(self, w: Array, runs: Indices) -> Array:
        """`values`, with NaN also where the user's model or h refuses the state."""
        if not len(runs):
            return np.zeros((0, self.shape[2]))
        if len(runs) <= max(self.shape[0], 64):  # more at once could exhaust the memory
            try:
                return self.values(w, runs)
            except (ArithmeticError, IndexError, ValueError):
                if len(runs) == 1:
                    return np.full((1, self.shape[2]), np.nan)
        half = len(runs) // 2
        return np.vstack([self.tried(w[:half], runs[:half]), self.tried(w[half:], runs[half:])])


class OneTime(Misfits):
    """The misfits of the states φ(x) + w X, with R taken at the method's prediction `predicted`."""

    def __init__(
        self, x: Array, rows: Array, observed: Observed, predicted: Array, space: Transform
    ) -> None:
        self.shape = (*rows.shape[:2], observed.y.shape[1])
        self._x, self._centre, self.root, self._space = x, space.to_mixed(x), rows, space
        self._observed, self._values = replace(observed, strict=False), observed.values
        self._scale = observed.error_scale(predicted)

    def _rows_of(self, runs: Indices) -> Array:
        return self.root if len(self.root) == 1 else self.root[runs]

    def _states(self, w: Array, runs: Indices) -> Array:
        return self._space.to_physical(
            self._centre[runs] + (w[:, None] @ self._rows_of(runs))[:, 0]
        )

    def values(self, w: Array, runs: Indices) -> Array:
        x, observed = self._states(w, runs), self._observed
        lost = (~np.isfinite(x) | self._space.outside(x)).any(axis=1, keepdims=True)
        predicted = observed.predict(np.where(lost, self._x[runs], x))
        r = observed.errors.whiten((predicted - self._values[runs]) / self._scale[runs])
        return np.where(lost, np.nan, r)

    def slopes(self, w: Array, runs: Indices) -> Array:
        rows = np.broadcast_to(self._rows_of(runs), (len(runs), *self.root.shape[1:]))
        _, images = self._observed.linearise(self._states(w, runs), rows, self._space)
        return self._observed.errors.whiten(images / self._scale[runs, None])

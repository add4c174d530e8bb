"""Paired samples of the errors at two times, from which the smoother finds its gain."""

from typing import NamedTuple

import numpy as np

from dakit.numerics.differences import typical_size
from dakit.numerics.small_matrices import t
from dakit.numerics.square_roots import spread_of, triangular_root
from dakit.support.checks import Array

# A forecast is certain in any direction whose spread is below this share of the values and spreads
# of its components, since rounding would soon be all that is left of it.
ROUNDING = 1e-13
THIN = 1e-9  # share of the smoothed spread, below which a direction keeps too few of its digits


class Pairs(NamedTuple):
    """A joint square root of an analysis's error and of the next forecast's, each (runs, k, n)."""

    analysis: Array
    forecast: Array
    x: Array
    """The forecast in the method's space, (runs, n)."""
    known_whitening: tuple[Array, Array] | None = None
    is_well_resolved: bool = False
    """Whether `is_sharp` is known to hold, so that rounding need not be guarded against."""

    def is_sharp(self, W: Array) -> bool:
        """Whether every direction is so wide that the rounding of what is whitened is harmless."""
        sizes = np.maximum(np.abs(self.x), spread_of(self.forecast))[:, None]
        return bool((sizes @ np.abs(W)).max() < 1 / THIN)

    def visible_to(self, Xs: Array) -> "Pairs":
        """Drop the directions that are too thin for the smoothed root `Xs` to say anything of.

        Under a vague prior `Xs` is far narrower than the forecast, and thin directions stay.
        """
        if self.is_well_resolved:
            return self
        U, W = self.whitening()
        kept = spread_of(Xs)[:, None] @ np.abs(W) < 1 / THIN
        return self._replace(known_whitening=(U * kept, W * kept))

    def resolved(self, departure: Array, W: Array) -> Array:
        """Return a whitened `departure` without the entries that are only rounding.

        A mode that has died away would magnify them again on the way back.
        """
        if self.is_well_resolved:
            return departure
        blur = 32 * np.finfo(float).eps * np.abs(self.x)[:, None] @ np.abs(W)
        return np.where(np.abs(departure) > blur, departure, 0.0)

    def whitening(self) -> tuple[Array, Array]:
        """Return U and W such that Xᶠ W = U has orthonormal columns, or zero ones where certain.

        W Uᵀ is a pseudo-inverse of Xᶠ that does not depend on the components' units.
        """
        if self.known_whitening is not None:
            return self.known_whitening
        scale = typical_size(np.maximum(spread_of(self.forecast), np.abs(self.x)))[:, None]
        U, values, Vt = np.linalg.svd(self.forecast / scale, full_matrices=False)
        kept = values[:, None] > ROUNDING
        return U * kept, t(Vt / scale) * kept / np.where(kept, values[:, None], 1.0)


def fewest(analysis: Array, forecast: Array, x: Array) -> Pairs:
    """Return `Pairs` in no more rows than they need. Rows that `analysis` lacks are zero."""
    width, analysis = analysis.shape[2], padded(analysis, forecast.shape[1])
    if analysis.shape[1] <= width + x.shape[1]:
        return Pairs(analysis, forecast, x)
    joint = triangular_root(np.concatenate([forecast, analysis], axis=2))
    return Pairs(joint[..., -width:], joint[..., :-width], x)


def padded(rows: Array, count: int) -> Array:
    """Return `rows` (runs, k, n) with zeros below them, to make `count`."""
    return np.concatenate([rows, np.zeros((len(rows), count - rows.shape[1], rows.shape[2]))], 1)

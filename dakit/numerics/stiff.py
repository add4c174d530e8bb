"""Updates for observations so accurate that forming I + YᵀY would lose the identity to rounding.

`images` (..., k, p) hold Yᵀ: the rows of a square root, seen through H and whitened.
"""

import numpy as np

from dakit.numerics.small_matrices import t
from dakit.support.checks import Array

# The ratio of forecast to observation error above which these updates take over.
STIFF_RATIO = 3e3
# An image repeats others if they leave less than this share of it, which is then rounding.
REPEATED = 1e-12


def is_stiff(images: Array) -> bool:
    """Whether some observation is so accurate that the normal equations would be inexact."""
    limit = STIFF_RATIO**2
    return bool(np.vdot(images, images) > limit and np.abs(images).max() > STIFF_RATIO)


def _merged(images: Array) -> tuple[Array, Array] | None:
    """Merge accurate observations that repeat one another; None if there are none.

    Rounding would make a repeat seem to measure some other direction, and any disagreement between
    the readings would be put there. Returns independent images (..., k, r), and the orthonormal W
    (..., p, r) that turns an innovation d into theirs, d W.
    """
    if images.shape[-1] < 2 or not is_stiff(images):
        return None
    lengths = np.linalg.norm(images, axis=-2, keepdims=True)
    accurate = lengths > STIFF_RATIO
    if accurate.sum(axis=-1).max() < 2:
        return None
    # Gram-Schmidt, the longest first, in which what rounding leaves of a repeat is set to zero.
    rest, left, unused = images, lengths, accurate
    directions: list[Array] = []
    amounts: list[Array] = []
    while len(directions) < min(images.shape[-2:]) and left.any():
        pivot = left.argmax(axis=-1, keepdims=True)
        longest = np.take_along_axis(left, pivot, axis=-1)
        direction = np.take_along_axis(rest, pivot, axis=-1) / np.where(longest > 0, longest, 1.0)
        directions.append(direction)
        amounts.append(t(direction) @ rest)
        rest = rest - direction * amounts[-1]
        left = np.linalg.norm(rest, axis=-2, keepdims=True)
        rest, left = rest * (kept := left > REPEATED * lengths), left * kept
        unused = unused & ((np.arange(images.shape[-1]) != pivot) | (longest == 0))
    if not unused.any() or not directions:
        return None
    order = np.argsort(-t(lengths), axis=-2)
    staircase = t(np.concatenate(amounts, axis=-2))
    W, upper = np.linalg.qr(np.take_along_axis(staircase, order, axis=-2))
    W = np.take_along_axis(W, np.argsort(order, axis=-2), axis=-2)
    return np.concatenate(directions, axis=-1) @ t(upper), W


def without_repeats(images: Array, innovation: Array) -> tuple[Array, Array, Array]:
    """Return images and an innovation (..., p) with the same update, and the misfit left out."""
    if (merged := _merged(images)) is None:
        return images, innovation, np.zeros(innovation.shape[:-1])
    images, W = merged
    shared = innovation[..., None, :] @ W
    disagreement = innovation - (shared @ t(W))[..., 0, :]
    return images, shared[..., 0, :], np.asarray((disagreement**2).sum(axis=-1))


def serial_update(images: Array, innovation: Array) -> tuple[Array, Array, Array, Array]:
    """Potter's update, one observation at a time, which no observation is too accurate for.

    Returns the weights of the rows in the increment (..., k), the matrix that shrinks the rows
    (..., k, k), and the two values of `innovation_fit`.
    """
    images, innovation, misfit = without_repeats(images, innovation)
    batch, count = innovation.shape[:-1], images.shape[-2]
    weights = np.zeros((*batch, count))
    shrink = np.broadcast_to(np.eye(count), (*batch, count, count))
    log_determinant = np.zeros(batch)
    for j in range(images.shape[-1]):
        column = images[..., j]
        image = (shrink @ column[..., None])[..., 0]
        deviation = np.sqrt(1 + (image**2).sum(axis=-1, keepdims=True))
        residual = (innovation[..., j] - (weights * column).sum(axis=-1))[..., None] / deviation
        direction = ((image / deviation)[..., None, :] @ shrink)[..., 0, :]
        weights = weights + residual * direction
        shrink = shrink - (image / (1 + deviation))[..., None] * direction[..., None, :]
        misfit = misfit + residual[..., 0] ** 2
        log_determinant = log_determinant + 2 * np.log(deviation[..., 0])
    return weights, shrink, misfit, log_determinant


def stiff_factors(images: Array) -> tuple[Array, Array, Array]:
    """Factorise I + YᵀY by a sorted QR, for `images` Yᵀ (..., N, p).

    Returns an orthonormal basis U (N, k) of the images, Z (p, k) and G (k, k), such that in
    that basis (I + YᵀY)⁻¹ is G Gᵀ and (I + YᵀY)⁻¹ Yᵀ is G Zᵀ.
    """
    images, W = _merged(images) or (images, None)
    # Householder reflections keep the small rows accurate only if the large ones come first.
    order = np.argsort(-np.abs(images).max(axis=-2), axis=-1)
    basis, upper = np.linalg.qr(np.take_along_axis(images, order[..., None, :], axis=-1))
    rank, quantities = upper.shape[-2:]
    identity = np.broadcast_to(np.eye(rank), (*upper.shape[:-1], rank))
    stacked = np.linalg.qr(np.concatenate([t(upper), identity], axis=-2))[0]
    whitening = np.take_along_axis(stacked, np.argsort(order, axis=-1)[..., None], axis=-2)
    return basis, whitening if W is None else W @ whitening, stacked[..., quantities:, :]


def stiff_transform_update(
    anomalies: Array, images: Array, innovation: Array
) -> tuple[Array, Array]:
    """Return the ETKF's increment (..., 1, n) and anomalies (..., N, n), by `stiff_factors`."""
    basis, whitening, inverse_root = stiff_factors(images)
    seen = t(basis) @ anomalies
    vectors, shrinkage, _ = np.linalg.svd(inverse_root)
    shrunk = vectors @ (shrinkage[..., None] * (t(vectors) @ seen))
    return innovation @ whitening @ t(inverse_root) @ seen, anomalies + basis @ (shrunk - seen)

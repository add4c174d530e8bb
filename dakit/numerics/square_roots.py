"""Square-root linear algebra, batched over leading axes.

A square root is stored by rows, so that the state stays the last axis: rows `X` of shape
(..., k, n) stand for the covariance XᵀX. Nothing here subtracts covariances.
"""

import numpy as np

from dakit.numerics.small_matrices import eigh, qr_triangle, solve_positive, t
from dakit.numerics.stiff import is_stiff, serial_update, stiff_factors
from dakit.support.checks import Array


def covariance_of(rows: Array) -> Array:
    """Return the exactly symmetric covariance that square-root `rows` stand for."""
    product = rows.swapaxes(-1, -2) @ rows
    return (product + product.swapaxes(-1, -2)) / 2


def spread_of(rows: Array) -> Array:
    """Return the standard deviations that square-root `rows` stand for."""
    spread: Array = np.sqrt(np.einsum("...ki,...ki->...i", rows, rows))
    return spread


def triangular_root(rows: Array) -> Array:
    """Return the Cholesky factor, as rows, of the covariance that `rows` stand for."""
    upper = qr_triangle(rows)
    return upper * np.where(upper.diagonal(0, -2, -1) < 0, -1.0, 1.0)[..., None]


def thinned(rows: Array) -> Array:
    """Return a square root of the same covariance with no more rows than columns."""
    return triangular_root(rows) if rows.shape[-2] > rows.shape[-1] else rows


def identity_plus_gram(rows: Array) -> Array:
    """Return I + rows rowsᵀ, of shape (..., k, k)."""
    gram = rows @ rows.swapaxes(-1, -2)
    size = gram.shape[-1]
    gram.reshape(-1, size * size)[:, :: size + 1] += 1
    return gram


def update_weights(images: Array, innovation: Array) -> Array:
    """Return the weights (runs, k) of the Kalman increment, for whitened `images` (runs, k, p)."""
    if is_stiff(images):
        return serial_update(images, innovation)[0]
    d = innovation[..., None]
    if images.shape[-1] < images.shape[-2]:
        return (images @ solve_positive(identity_plus_gram(t(images)), d))[..., 0]
    return solve_positive(identity_plus_gram(images), images @ d)[..., 0]


def innovation_fit(images: Array, innovation: Array) -> tuple[Array, Array]:
    """Return dᵀS⁻¹d and ln det S for the whitened innovation d, with S = I + imagesᵀ images."""
    if is_stiff(images):
        # The serial update holds a square matrix with a side for each row.
        tall = images.shape[-2] > images.shape[-1]
        return serial_update(triangular_root(images) if tall else images, innovation)[2:]
    if images.shape[-1] <= images.shape[-2]:
        factor = np.linalg.cholesky(identity_plus_gram(images.swapaxes(-1, -2)))
        misfit = (np.linalg.solve(factor, innovation[..., None]) ** 2).sum(axis=(-2, -1))
    else:
        factor = np.linalg.cholesky(identity_plus_gram(images))
        explained = np.linalg.solve(factor, images @ innovation[..., None])
        misfit = (innovation**2).sum(axis=-1) - (explained**2).sum(axis=(-2, -1))
    return misfit, 2 * np.log(np.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1)


class InverseRoot:
    """The symmetric T = (I + YᵀY)^(-1/2) of `Y` (..., p, k), for use as ``T @ A`` or ``A @ T``.

    T is kept as two factors, from an eigenproblem of the smaller of the sizes p and k.
    """

    __array_ufunc__ = None  # so that NumPy leaves ``A @ T`` to this class

    def __init__(self, Y: Array) -> None:
        transposed, self._is_thin = t(Y), Y.shape[-2] < Y.shape[-1]
        squares, vectors = eigh(Y @ transposed if self._is_thin else transposed @ Y)
        growth = 1 + squares[..., None]
        if self._is_thin:
            # Y Yᵀ has the same non-zero eigenvalues as YᵀY, and T is I on the other directions.
            self._left = transposed @ vectors
            self._right = t(self._left) / (growth + np.sqrt(growth))
        else:
            self._left, self._right = vectors, t(vectors) / np.sqrt(growth)

    def __matmul__(self, A: Array) -> Array:
        product = self._left @ (self._right @ A)
        return A - product if self._is_thin else product

    def __rmatmul__(self, A: Array) -> Array:
        return t(self @ t(A))


def inverse_root(images: Array) -> tuple[Array, Array]:
    """Return T = (I + Z Zᵀ)^(-1/2) as a matrix, and the product T Z, for Z of (runs, k, p)."""
    identity = np.eye(images.shape[1])
    if not is_stiff(images):
        transform = InverseRoot(t(images)) @ identity
        return transform, transform @ images
    basis, whitening, root = stiff_factors(images)
    left, shrinkage, right = np.linalg.svd(root)
    axes = basis @ left
    transform = axes * shrinkage[:, None] @ t(axes)
    if basis.shape[2] < len(identity):
        transform += identity - basis @ t(basis)
    return transform, axes @ right @ t(whitening)

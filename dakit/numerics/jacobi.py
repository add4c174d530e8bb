"""A Numba eigensolver for many tiny symmetric matrices, on which LAPACK is mostly overhead."""

import math

import numba
import numpy as np

from dakit.numerics.compiled import kernel
from dakit.support.checks import Array

LANES = 48
MOST_SWEEPS = 30


@numba.njit(inline="always")
def _turn(one: Array, other: Array, cosine: Array, sine: Array) -> None:
    for lane in range(len(one)):
        u, v = one[lane], other[lane]
        one[lane], other[lane] = (
            cosine[lane] * u - sine[lane] * v,
            sine[lane] * u + cosine[lane] * v,
        )


@numba.njit(inline="always")
def _is_diagonal(a: Array) -> bool:
    size, _, lanes = a.shape
    for lane in range(lanes):
        on = off = 0.0
        for i in range(size):
            on += abs(a[i, i, lane])
            for j in range(i):
                off += abs(a[j, i, lane])
        if off > 1e-16 * on:
            return False
    return True


@kernel
def eigh(matrices: Array) -> tuple[Array, Array]:
    """Like `numpy.linalg.eigh` for (batch, k, k), but unsorted: Jacobi's cyclic rotations.

    The batch is the innermost axis of the work arrays, so that each rotation is vectorised.
    """
    batch, size, _ = matrices.shape
    values, vectors = np.empty((batch, size)), np.empty((batch, size, size))
    for first in range(0, batch, LANES):
        lanes = min(LANES, batch - first)
        a, v = np.zeros((size, size, lanes)), np.zeros((size, size, lanes))
        cosine, sine, scale = np.empty(lanes), np.empty(lanes), np.full(lanes, 1e-300)
        for lane in range(lanes):
            # Scaled to about 1, so that the squares below neither overflow nor vanish.
            for i in range(size):
                for j in range(i, size):
                    scale[lane] = max(scale[lane], abs(matrices[first + lane, i, j]))
            scale[lane] = math.ldexp(0.5, math.frexp(scale[lane])[1])  # a power of two is exact
            for i in range(size):
                v[i, i, lane] = 1.0
                for j in range(i, size):
                    a[i, j, lane] = matrices[first + lane, i, j] / scale[lane]
        for _ in range(MOST_SWEEPS):
            for p in range(size):
                for q in range(p + 1, size):
                    upper, lower, corner = a[p, p], a[q, q], a[p, q]
                    for lane in range(lanes):
                        gap, twice = lower[lane] - upper[lane], 2 * corner[lane]
                        # The tiny term gives a pair that is already diagonal the angle zero.
                        length = abs(gap) + np.sqrt(gap * gap + twice * twice) + 1e-150
                        sine[lane] = twice / np.copysign(length, gap)
                    for lane in range(lanes):
                        shift = sine[lane] * corner[lane]
                        upper[lane] -= shift
                        lower[lane] += shift
                        corner[lane] = 0.0
                    for lane in range(lanes):
                        cosine[lane] = 1 / np.sqrt(1 + sine[lane] ** 2)
                        sine[lane] *= cosine[lane]
                    for i in range(size):
                        if i != p and i != q:
                            _turn(a[min(i, p), max(i, p)], a[min(i, q), max(i, q)], cosine, sine)
                        _turn(v[i, p], v[i, q], cosine, sine)
            if _is_diagonal(a):
                break
        for lane in range(lanes):
            for i in range(size):
                values[first + lane, i] = a[i, i, lane] * scale[lane]
                for j in range(size):
                    vectors[first + lane, i, j] = v[i, j, lane]
    return values, vectors

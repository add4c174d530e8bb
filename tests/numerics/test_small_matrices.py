"""The direct calls of LAPACK and the compiled eigensolver, against NumPy on seeded matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from dakit.numerics import small_matrices as small
from dakit.numerics.small_matrices import t

KINDS = {
    "indefinite": lambda rng, shape: rng.normal(size=shape),
    "repeated": lambda rng, shape: rng.integers(0, 3, shape).astype(float),
    "of rank one": lambda rng, shape: np.ones(shape) * (np.arange(shape[-1]) == 0),
    "graded": lambda rng, shape: 10 ** rng.uniform(-12, 0, shape),
    "zero": lambda rng, shape: np.zeros(shape),
}


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("batch", [1, 15, 16, 49, 100])
def test_eigh(batch, kind, scale):
    rng = np.random.default_rng(batch)
    for size in (1, 2, 3, 7, 10, 11):
        q = np.linalg.qr(rng.normal(size=(batch, size, size)))[0]
        expected = KINDS[kind](rng, (batch, size))
        matrices = q * expected[:, None] @ t(q)
        values, vectors = small.eigh(scale * matrices)
        assert_allclose(np.sort(values) / scale, np.sort(expected), atol=1e-13)
        assert_allclose(vectors * (values / scale)[:, None] @ t(vectors), matrices, atol=1e-13)
        assert_allclose(t(vectors) @ vectors - np.eye(size), 0, atol=1e-13)


@pytest.mark.parametrize("seed", range(20))
def test_one_matrix_gives_what_it_gives_in_a_stack(seed):
    rng = np.random.default_rng(seed)
    k, extra = rng.integers(1, 9), rng.integers(0, 5)
    tall, columns = rng.normal(size=(2, k + extra, k)), rng.normal(size=(2, k, 3))
    positive = t(tall) @ tall + np.eye(k)
    for function, *arguments in [
        (small.solve_positive, positive, columns),
        (small.inverse_cholesky, positive),
        (small.orthonormalised, tall),
        (small.qr_triangle, tall),
        (small.qr_triangle, t(tall)),
    ]:
        single = function(*(each[:1] for each in arguments))
        assert_allclose(single, function(*arguments)[:1], atol=1e-11)
    A = columns @ t(columns)
    T = small.generalised_eigenvectors(A, positive)
    values = np.sort(np.linalg.eigvals(np.linalg.solve(positive, A)).real)[:, ::-1]
    assert_allclose(t(T) @ positive @ T - np.eye(k), 0, atol=1e-11)
    assert_allclose(t(T) @ A @ T, values[:, None] * np.eye(k), atol=1e-11)

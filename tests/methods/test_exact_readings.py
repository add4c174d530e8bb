"""Nearly exact readings that repeat one another, against conditioning on their average."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")

SITES = np.arange(11.0)
B = np.exp(-np.abs(SITES[:, None] - SITES) / 2)
METHODS = [
    dk.EKF(),
    dk.MXKF(iterations=9),
    dk.Var3D(),
    dk.Var3D(incremental=True),
    dk.Var4D(),
    dk.MLEF(11),
    dk.MLEF(14),
    dk.ETKF(15),
    dk.EnKF(30),
    dk.LETKF(15, radius=1e6),
    dk.IEnKF(15),
    dk.EKFAUS(11),
]
E = np.eye(11)
# The rows of H and their readings, then independent rows and what least squares makes of those.
REPEATS = {
    "twice": (E[[1, 3, 3, 7]], [1, 2, 2.4, 0], E[[1, 3, 7]], [1, 2.2, 0]),
    "in other units": ([E[3], E[5], 2 * E[3]], [1, 0, 3], E[[3, 5]], [1.4, 0]),
    "parts and total": ([E[2], E[4], E[2] + E[4]], [1, 1, 2.3], E[[2, 4]], [1.1, 1.1]),
    "more than components": (E[[6] * 20], np.arange(20) / 19, E[[6]], [0.5]),
}


@pytest.mark.parametrize("variance", [1e-12, 1e-20])
@pytest.mark.parametrize("case", REPEATS)
@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_repeats_are_averaged_and_say_nothing_of_other_sites(method, case, variance):
    H, y, distinct, averages = REPEATS[case]
    rough = E[9] - E[3]  # an ordinary reading among them
    errors = [0.5] + [variance] * len(y)
    problem = dk.Problem(dk.Persistence(), np.zeros(11), B, errors, h=np.vstack([rough, H]))
    result = dk.assimilate(problem, method, dk.Observations([0], [[0.7, *y]]))
    H = np.vstack([rough, distinct])
    K = B @ H.T @ np.linalg.inv(H @ B @ H.T + np.diag([0.5] + [0] * len(averages)))
    assert_allclose(result.analysis[0], K @ [0.7, *averages], atol=1e-4)
    if not isinstance(method, dk.EnKF):
        assert_allclose(result.spread[0] ** 2, np.diag(B - K @ H @ B), atol=1e-4)


@pytest.mark.parametrize("method", METHODS, ids=repr)
def test_repeats_through_a_function_in_a_batch_with_gaps(method):
    problem = dk.Problem(dk.Persistence(), np.zeros(11), B, 1e-20, h=lambda x: x[[3, 3, 7]])
    values = [[[2, 2.4, 0]], [[np.nan, 2.2, 0]], [[2.2, 2.2, 0]]]
    result = dk.assimilate(problem, method, dk.Observations([0], values))
    expected = B[:, [3, 7]] @ np.linalg.solve(B[np.ix_([3, 7], [3, 7])], [2.2, 0])
    assert_allclose(result.analysis[:, 0], [expected] * 3, atol=1e-4)
    assert_allclose(result.chi_square[0], 2 * 0.2**2 / 1e-20, rtol=1e-6)

"""Times are compared, and cut into steps, with allowance for their size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dakit as dk
from dakit.running.trajectories import analysed_trajectory

pytestmark = pytest.mark.filterwarnings("error")

CART = dk.LinearModel([[1, 0.1], [0, 1]], dt=0.1)
TICKS = 0.1 * np.array([1, 2, 3, 7, 8, 20, 21, 22])


@pytest.mark.parametrize("start", [1.7e9, -3e10, 2451545.0])
@pytest.mark.parametrize("method", [dk.EKF(), dk.ETKF(5), dk.Var4D(3)], ids=repr)
def test_the_origin_of_time_does_not_matter(method, start):
    def run(origin):
        problem = dk.Problem(CART, [0, 0], 4.0, 0.01, 0.1, h=[[1, 0]], start=origin)
        return dk.assimilate(problem, method, dk.Observations(origin + TICKS, 2 * TICKS))

    far, near = run(start), run(0.0)
    assert_allclose([far.analysis, far.spread], [near.analysis, near.spread], rtol=1e-3)


def test_rounding_adds_no_stretch_and_hides_no_fraction_of_a_step():
    walk = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0, 1.0, model_error_step=0.1)
    times = (1.7e9 + 0.1 * np.arange(50)).tolist()
    assert {len(list(walk.stretches(*ends))) for ends in zip(times, times[3:], strict=False)} == {3}
    with pytest.raises(ValueError, match=r"1700000000 and 1700000000\.101 are not a whole"):
        CART.advance([0, 0], 1.7e9, 1.7e9 + 0.101)


@pytest.mark.parametrize(("one", "other"), [(0.3, 0.1 * 3), (0.1 * 3, 0.3)])
def test_times_that_differ_by_rounding_are_the_same_time(one, other):
    doubling = dk.Problem(dk.Model(lambda x, t0, t1: 2 * x), [1.0], 1.0, 1.0, start=one)
    result = dk.assimilate(doubling, dk.EKF(), dk.Observations([other], [1.0]))
    assert result.forecast == dk.forecast(result, [one]).forecast == 1
    assert dk.simulate(doubling, [other], x_true=[1.0])[0] == 1


def test_a_trajectory_at_the_end_of_a_window_far_from_the_origin():
    problem = dk.Problem(dk.Persistence(), [0.0], 1.0, 1.0, start=1.7e9)
    result = dk.assimilate(problem, dk.Var4D(1), dk.Observations(1.7e9 + TICKS, TICKS))
    assert_allclose(analysed_trajectory(result, np.nextafter(result.times, 2e9)), result.analysis)

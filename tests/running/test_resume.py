"""Nothing is lost, and nothing said twice, when a run is continued."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dakit as dk

pytestmark = pytest.mark.filterwarnings("error")

WALK = dk.Problem(dk.Persistence(), [2.0, 2.0], 1.0, 0.04, model_error=0.05)
VALUES = np.array([[1.5, 2], [1.2, 2.5], [0, 2.8], [0, 3], [1.1, 2.7], [0, 3.2]])


@pytest.mark.parametrize("limits", [{"below": 1.0}, {"below": [1, np.nan], "above": [np.nan, 3]}])
def test_constant_limits_go_on(limits):
    whole = dk.Observations(range(1, 7), VALUES, **limits)
    result = dk.assimilate(WALK, dk.EKF(), whole[:3])
    for k in range(3, 6):
        result = dk.resume(result, dk.Observations([k + 1], VALUES[[k]]))
    assert (result.observations.censored == whole.censored).all()
    assert_allclose(result.analysis, dk.assimilate(WALK, dk.EKF(), whole).analysis)


GROWTH = dk.Model(lambda x, t0, t1, r: x + r * (t1 - t0), parameters={"r": 0.0})
SCALAR = dk.Problem(dk.Persistence(), [0.1], 4.0, 0.01, 0.001)
LEARNING = dk.augment(SCALAR.replace(model=GROWTH, model_error=None), r=dk.Parameter(0, 1))
OLD_DOUBTS = {
    "overshoot": (SCALAR.replace(h=np.exp), dk.EKF(), 8.0),
    "cannot learn": (LEARNING, dk.Var4D(2), 1.0),
    "added once": (SCALAR.replace(model=dk.ODE(lambda t, x: -3 * x, 0.1)), dk.EKF(), 0.0),
    "mixed=True": (SCALAR.replace(background_error=dk.Errors(9.0, [0])), dk.EKF(), -1.0),
    "has raised": (WALK.replace(h=[[1, 0]]), dk.EKF(1.1), 2.0),
}


@pytest.mark.parametrize("doubt", OLD_DOUBTS)
def test_an_old_warning_is_not_repeated(doubt):
    problem, method, value = OLD_DOUBTS[doubt]
    observations = dk.Observations(range(1, 61), np.full(60, value))
    with pytest.warns(dk.AssimilationWarning, match="cost_rise" if doubt == "overshoot" else doubt):
        early = dk.assimilate(problem, method, observations[:59])
    assert len(dk.resume(early, observations[59:]).times) == 60


def test_a_new_warning_is_given():
    with pytest.warns(dk.AssimilationWarning, match="cost_rise"):
        early = dk.assimilate(SCALAR.replace(h=np.exp), dk.EKF(), dk.Observations([1], [8.0]))
    wide = dk.Observations([1e4], [1e5])
    with pytest.warns(dk.AssimilationWarning, match="in 1 of the analyses"):
        dk.resume(early, wide)
    one_window = dk.assimilate(LEARNING, dk.Var4D(2), dk.Observations([1, 2], [1.0, 2.0]))
    with pytest.warns(dk.AssimilationWarning, match="cannot learn"):
        dk.resume(one_window, dk.Observations([3], [3.0]))


def test_a_limit_that_is_left_out_beside_the_other():
    early = dk.assimilate(WALK, dk.EKF(), dk.Observations([1, 2], VALUES[:2], below=1, above=3))
    with pytest.warns(dk.AssimilationWarning, match="given below= but not the above="):
        dk.resume(early, dk.Observations([3], [[0, 3.2]], below=1))
    for above, side in ((3, 1), (100, 0)):
        resumed = dk.resume(early, dk.Observations([3], [[0, 3.2]], below=1, above=above))
        assert resumed.observations.censored[-1].tolist() == [-1, side]

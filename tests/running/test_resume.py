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


def test_limits_that_varied_are_not_guessed():
    below = [[1, np.nan], [0.5, np.nan], [np.nan, np.nan]]
    early = dk.assimilate(WALK, dk.EKF(), dk.Observations([1, 2, 3], VALUES[:3], below=below))
    with pytest.warns(dk.AssimilationWarning, match="time 4, column 0.*limit, 0.5"):
        dk.resume(early, dk.Observations([4], [[0.0, 3]]))
    for value, below, censored in [(0.7, None, 0), (0.0, np.nan, 0), (0.0, 0.2, -1)]:
        later = dk.resume(early, dk.Observations([4], [[value, 3]], below=below))
        assert later.observations.censored[-1, 0] == censored

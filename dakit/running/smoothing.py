"""Estimates that use all the observations at every time."""

from dataclasses import replace

import numpy as np

from dakit.methods.base import Method
from dakit.methods.ensemble.base import EnsembleKalmanFilter
from dakit.methods.kalman.filters import FullRankFilter
from dakit.running.doubts.estimates import broken_bounds
from dakit.running.doubts.hindsight import smoothing_doubts
from dakit.running.replay import is_repeat, replayed
from dakit.running.result import Result
from dakit.running.sweep_back import History, SweepBack
from dakit.support.callbacks import one_run
from dakit.support.failures import warn


def smooth(result: Result, progress: bool | None = None) -> Result:
    """Return a result whose `analysis` and `spread` draw on later observations as well.

    Chapter "Iterating and smoothing". For `EKF` and `MXKF` it is the Rauch-Tung-Striebel smoother
    in the filter's space. For the ensemble Kalman filters it is the same recursion with the
    members' covariances, which are not localised; members that the run kept are smoothed too.
    Inflation counts as model error. The forecasts, innovations and likelihood stay the filter's,
    as does the estimate at the last time. A run that failed is smoothed as far as it got.

    An ensemble with fewer than ten members to a component is regressed with Q itself, not with its
    own draws, which costs one more run of it. Whatever a local or iterated analysis does beyond a
    linear update of the forecast counts as model error too. If errors arise in more components
    than the members can span, the spread falls only by the share that they span. A Kalman filter
    with a `forecast` of its own is smoothed through the differences of that forecast.

    To fill a gap, use ``details["filled"]``, (T, p): what the instruments would have read, given
    all the observations. ``details["filled_spread"]`` is its standard deviation, which like
    `innovation_spread` is in `observation_space` and includes the observation error. If h is
    curved in the filter's space, it can stray from the values that were observed. Both are in the
    exports, under the same names.

    The filter is run once more, to recover its covariances, so time and memory are linear in the
    number of times.

    Warns
    -----
    AssimilationWarning
        If the smoothed estimates no longer fit the observations, or stray far from the filter's;
        if a filter's own `forecast` cannot be traced back; or if the run does not repeat.

    Examples
    --------
    >>> import dakit as dk
    >>> walk = dk.Problem(dk.Persistence(), [0.0], 1e8, 1e-8, model_error=1.0)
    >>> filtered = dk.assimilate(walk, dk.EKF(), dk.Observations([0, 1, 2], [2.0, np.nan, 6.0]))
    >>> dk.smooth(filtered).analysis.round(3)
    array([[2.],
           [4.],
           [6.]])
    """
    if not isinstance(result, Result):
        raise ValueError(f"result must be a Result, but is {type(result).__name__}")
    _check_method(result.method)
    if not result.times.size:
        raise ValueError("result holds no times: its run failed before the first")
    history = History()
    filtered = _rerun(result, history, progress)
    with np.errstate(all="ignore"), one_run():
        sweep = SweepBack(filtered, history)
        smoothed = sweep.smoothed()
        first = history.analyses[0] if history.analyses else {}
        doubts = list(smoothing_doubts(smoothed, filtered, first, sweep.strayed, sweep.untraced))
        if not any(broken_bounds(filtered, 0)):
            doubts += broken_bounds(smoothed, 0)
    for message in doubts:
        warn(message)
    return smoothed


def _check_method(method: Method) -> None:
    if getattr(method, "propagation", "") == "rank-one":
        raise ValueError(
            f"result is of {method!r}, whose forecast does not carry its analysis covariance, so "
            "nothing ties one time to the next. Smooth a run of MXKF(propagation='sqrt')"
        )
    if not isinstance(method, FullRankFilter | EnsembleKalmanFilter):
        raise ValueError(
            f"result is of {method!r}, which has no smoother. Smooth a run of MXKF or EKF, or of "
            "ETKF for a large state"
        )


def _rerun(result: Result, history: History, progress: bool | None) -> Result:
    again = replayed(result, history, progress)
    if not is_repeat(again, result):
        warn(
            "the filter did not repeat its run, so this is the smoothing of another run of it. "
            "That happens if the model draws random numbers of its own, if one replicate was "
            "taken out first (use smooth(result).run(i)), or if an older dakit saved a run with "
            "a seed or x0"
        )
    return again if again.failures else replace(again, failures=result.failures)

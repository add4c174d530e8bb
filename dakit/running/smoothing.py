"""Estimates that use all the observations at every time."""

from dataclasses import replace

import numpy as np

from dakit.methods.base import Method, Setting, State
from dakit.methods.ensemble.base import EnsembleKalmanFilter, split
from dakit.methods.kalman.filters import FullRankFilter
from dakit.methods.smoother import aligned, paired, stepped_back
from dakit.numerics.square_roots import spread_of, triangular_root
from dakit.running.prediction import Prediction
from dakit.running.replay import is_repeat, replayed
from dakit.running.result import Result
from dakit.support.checks import Array, Indices, Mask, as_generator
from dakit.support.failures import warn


def smooth(result: Result, progress: bool | None = None) -> Result:
    """Return a result whose `analysis` and `spread` draw on later observations as well.

    Chapter "Iterating and smoothing". For `EKF` and `MXKF` it is the Rauch-Tung-Striebel smoother
    in the filter's space. For the ensemble Kalman filters it is the same recursion with the
    members' covariances, which are not localised; members that the run kept are smoothed too.
    Inflation counts as model error. The forecasts, innovations and likelihood stay the filter's,
    as does the estimate at the last time. A run that failed is smoothed as far as it got.

    To fill a gap, use ``details["filled"]``, (T, p): what the instruments would have read, given
    all the observations. ``details["filled_spread"]`` is its standard deviation, which like
    `innovation_spread` is in `observation_space` and includes the observation error. If h is
    curved in the filter's space, it can stray from the values that were observed. Both are in the
    exports, under the same names.

    The filter is run once more, to recover its covariances, so time and memory are linear in the
    number of times.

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
    history = _History()
    result = _rerun(result, history, progress)
    with np.errstate(all="ignore"):
        filled = _Filled(result)
        _sweep_back(result, history, filled)
    details = {**result.details, "filled": filled.values, "filled_spread": filled.spread}
    return replace(result, details=details, is_smoothed=True)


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


class _History(list[tuple[Indices, State, State]]):
    """The runs alive at each time, with their forecasts and analyses."""

    def add(
        self, k: int, runs: Indices, forecast: State, analysis: State, rejected: Mask | None
    ) -> None:
        self.append((runs, forecast, analysis))

    def flush(self) -> None:
        pass


class _Filled:
    """The observed quantities, which need the smoothed covariances that a result does not keep."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self._setting = Setting(result.problem, result.space, as_generator(0))
        self._instruments = result.problem.instruments(
            result.times, result.observations.any_present(), result.observation_space
        )
        self.values, self.spread = np.full((2, *result.predicted.shape), np.nan)

    def add(self, k: int, runs: Indices, state: State) -> None:
        result, by_run = self._result, self._result.by_run
        y = by_run(result.observations.values)[runs, k]
        seen = Prediction(
            result.method, state, result.times[k], y, self._instruments[k], self._setting, None
        )
        by_run(self.values)[runs, k] = seen.observed.space.to_physical(seen.centre)
        by_run(self.spread)[runs, k] = seen.spread


def _rerun(result: Result, history: _History, progress: bool | None) -> Result:
    again = replayed(result, history, progress)
    if not is_repeat(again, result):
        warn(
            "the filter did not repeat its run, so this is the smoothing of another run of it. "
            "That happens if the model draws random numbers of its own, if one replicate was "
            "taken out first (use smooth(result).run(i)), or if an older dakit saved a run with "
            "a seed or x0"
        )
    return again if again.failures else replace(again, failures=result.failures)


def _sweep_back(result: Result, history: _History, filled: _Filled) -> None:
    """Overwrite the analyses of a fresh `result`, from the last time to the first."""
    method, space, times = result.method, result.space, result.times.tolist()
    setting, by_run = Setting(result.problem, space, as_generator(0)), result.by_run
    analyses, spreads = by_run(result.analysis), by_run(result.spread)
    inflations = np.where(by_run(result.used).any(axis=-1), getattr(method, "inflation", 1), 1.0)
    smoothed, rows = np.zeros(0, dtype=np.intp), np.zeros(0)
    for k, (alive, _, analysis) in enumerate(history):
        if k + 1 == len(history) or len(history[k + 1][0]) < len(alive):  # some run ends here
            filled.add(k, alive, analysis)
    for k in reversed(range(len(history) - 1)):
        (alive, _, analysis), (runs, forecast, following) = history[k], history[k + 1]
        if len(smoothed) < len(runs):  # The runs that end here start from the filter's covariance.
            last = triangular_root(method.rows_of(following, setting))
            last /= inflations[runs, k + 1, None, None]
            rows = _with_runs(last, np.isin(runs, smoothed), rows)
        if len(runs) < len(alive):
            analysis = {name: array[np.isin(alive, runs)] for name, array in analysis.items()}
        pairs = paired(method, analysis, forecast, times[k], times[k + 1], setting)
        delta = (space.to_mixed(analyses[runs, k + 1]) - pairs.x)[:, None]
        increment, rows = stepped_back(pairs, delta, rows, inflations[runs, k, None, None])
        centre, smoothed = space.to_mixed(analyses[runs, k])[:, None] + increment, runs
        analyses[runs, k], spreads[runs, k] = space.to_physical(centre[:, 0]), spread_of(rows)
        state = {"x": analyses[runs, k], "rows": rows}
        if "members" in analysis:
            anomalies = split(space.to_mixed(analysis["members"]))[1]
            state = {"members": space.to_physical(centre + aligned(anomalies, rows))}
            if "members" in result.details:
                by_run(result.details["members"])[runs, k] = state["members"]
        filled.add(k, runs, state)


def _with_runs(roots: Array, known: Mask, rows: Array) -> Array:
    if known.any():
        roots[known] = triangular_root(rows)
    return roots

"""The front door: start a run, continue it, or forecast from it."""

import copy
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dakit.laws.transform import Transform
from dakit.methods.base import Method, Setting, State
from dakit.problem.observations import Observations, as_observations
from dakit.problem.statement import Problem
from dakit.running.cycle import Checkpoint
from dakit.running.doubts import warn_before_run, warn_of_doubts, warn_of_gaps
from dakit.running.result import Continuation, Options, Result
from dakit.running.run import run
from dakit.support.checks import (
    Seed,
    as_finite,
    as_generator,
    check_choice,
    check_positive,
)
from dakit.support.failures import warn_if_misordered
from dakit.support.steps import snapped


def assimilate(
    problem: Problem,
    method: Method,
    observations: Observations | Any,
    seed: Seed = 0,
    *,
    reject: float | None = None,
    nonpositive: str = "raise",
    keep: Iterable[str] = (),
    x0: ArrayLike | None = None,
    progress: bool | None = None,
    members: ArrayLike | None = None,
) -> Result:
    """Cycle a method through a series of observations.

    Parameters
    ----------
    problem, method
        What to estimate and how, such as ``MXKF()``.
    observations
        `Observations`, or a pandas object indexed by time. Values of shape (runs, T, p) are
        independent replicates, which run as one batch.
    seed
        An integer or a NumPy Generator: the only source of randomness.
    reject
        Leave out values more than this many predicted standard deviations from their forecast,
        and mark them in `Result.rejected`. A filter that has lost the truth rejects everything.
        A censored value is left out if the forecast is that far on the wrong side of its limit.
    nonpositive
        What to do with an observation of a lognormal quantity that is zero or negative (or
        beyond another bound): "raise", or treat it as "missing" and mark it. That is for faults.
        A non-detect is evidence of a low value: give `Observations` its limit, as `below`.
    keep
        Parts of the method's state to record at every time: "members" for an ensemble, or the
        square root "rows". They appear in `Result.details`, also as "forecast_members" etc.
    x0
        A background for each replicate, (runs, n), in place of the problem's.
    progress
        Whether to show a bar; by default, only for a long run in a terminal or notebook.
    members
        Your own starting ensemble, (N, n) or (runs, N, n) in physical units, in place of one drawn
        from the background. N is the method's `members`.

    Warns
    -----
    AssimilationWarning
        If the result is doubtful: columns in another order than the state's names, a `start` or
        `time_unit` that seems forgotten, model error that needs `model_error_step` or a model that
        it changes, an estimate outside its declared bounds, a method that cannot learn the
        parameters, collapsed particles, inflation of what no observation reaches, an observation
        lost where h is flat, an unstable time step, or a minimisation that did not converge.

    Raises
    ------
    AssimilationError
        If a forecast is not finite or a lognormal component stops being positive. The error
        carries the results so far. Among replicates the run is marked in `Result.failed` instead.
        An exception from the user's own functions, or Ctrl-C, also gains a `result`, from which
        `resume` can go on.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(dk.Persistence(), [0.0], dk.Errors(1.0), dk.Errors(1.0))
    >>> dk.assimilate(problem, dk.EKF(), dk.Observations([1, 2, 3], [2.0, np.nan, 4.0])).analysis
    array([[1.],
           [1.],
           [2.]])
    """
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a Problem, but is {type(problem).__name__}")
    if not isinstance(method, Method):
        raise ValueError(f"method must be a method such as EKF(), with brackets, but is {method!r}")
    observations = as_observations(observations)
    problem = problem._starting_by(float(observations.times[0]), "observations")
    check_choice(nonpositive, "nonpositive", ("raise", "missing"))
    limit = None if reject is None else check_positive(reject, "reject")
    options = Options(limit, nonpositive, (keep,) if isinstance(keep, str) else tuple(keep))
    space = problem.background_error.transform if method.mixed else Transform(problem.size)
    setting = Setting(problem, space, as_generator(seed))
    runs = observations.runs or 1
    state = starting_state(method, setting, runs, x0, members)
    if unknown := [name for name in options.keep if name not in state]:
        raise ValueError(f"keep asks for {unknown[0]!r}, but {method!r} has only {list(state)}")
    warn_before_run(problem, observations)
    start = Checkpoint(0, problem.start, np.arange(runs), state, setting.rng)
    result = run(method, setting, observations, start, options, None, progress)
    warn_of_doubts(result, 0)
    return result


def resume(
    result: Result, observations: Observations | Any, progress: bool | None = None
) -> Result:
    """Continue a run with later observations, and return the whole of it.

    The outcome is that of one long run, random numbers included. `result` is not changed.
    New observations that state no detection limits keep any that held throughout the earlier ones;
    give them ``below=np.nan`` if they have none. A warning that `result` drew is not repeated.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(dk.Persistence(), [0.0], dk.Errors(1.0), dk.Errors(1.0))
    >>> so_far = dk.assimilate(problem, dk.EKF(), dk.Observations([1], [2.0]))
    >>> dk.resume(so_far, dk.Observations([2], [4.0])).analysis
    array([[1.],
           [2.]])
    """
    options, _, restart = _continuation_of(result)
    if result.is_smoothed:
        raise ValueError("result is smoothed: resume the filter's own result, and smooth that")
    whole = result.observations.followed_by(as_observations(observations))
    warn_before_run(result.problem, whole, result)
    setting = Setting(result.problem, result.space, copy.deepcopy(restart.rng))
    continued = run(result.method, setting, whole, restart, options, result, progress)
    warn_of_doubts(continued, restart.step, result)
    return continued


def forecast(result: Result, times: Any, progress: bool | None = None) -> Result:
    """Forecast from the last analysis to later `times` (numbers or dates), with uncertainty.

    The result covers these times alone, and its `analysis` is its `forecast`. Every method starts
    from its analysis covariance, even one that cycles with a static one. Where a `TimeVarying`
    instrument is not defined, what it would have predicted is NaN.

    Examples
    --------
    >>> import dakit as dk
    >>> walk = dk.Problem(dk.Persistence(), [0.0], dk.Errors(2.0), dk.Errors(2.0), dk.Errors(1.0))
    >>> now = dk.assimilate(walk, dk.EKF(), dk.Observations([0], [4.0]))
    >>> dk.forecast(now, [3, 8]).spread
    array([[2.],
           [3.]])
    """
    options, final, _ = _continuation_of(result)
    past = result.observations
    later = past.model_time(times)
    nothing = np.full((*past.values.shape[:-2], len(later), past.quantities), np.nan)
    future = Observations(later, nothing, past.names, past.origin, past.time_unit)
    final = final._replace(time=snapped(final.time, float(later[0])))
    if later[0] < final.time:
        raise ValueError(
            f"times begin at {later[0]:.15g}, before the last analysis at {final.time:.15g}"
        )
    setting = Setting(result.problem, result.space, copy.deepcopy(final.rng))
    lost = replace(result, failures=tuple(item._replace(step=-1) for item in result.failures))
    method = result.method.free_running
    ahead = run(method, setting, future, final._replace(step=0), options, lost, progress)
    warn_of_gaps(ahead, 0, result)
    return replace(ahead, method=result.method)


def _continuation_of(result: Result) -> Continuation:
    if not isinstance(result, Result):
        raise ValueError(f"result must be a Result, but is {type(result).__name__}")
    if result.failed.all():
        raise ValueError(f"result cannot be continued: {result.failures[0].message}")
    return result.continuation


def starting_state(
    method: Method, setting: Setting, runs: int, x0: ArrayLike | None, members: ArrayLike | None
) -> State:
    """Check the arguments of `assimilate` that say where a run starts, and start it."""
    problem, size = setting.problem, setting.problem.size
    if members is None:
        backgrounds = problem.x0 if x0 is None else as_finite(x0, "x0")
        if backgrounds.shape not in ((size,), (runs, size)):
            raise ValueError(f"x0 must have shape {(runs, size)}, not {backgrounds.shape}")
        problem.background_error.transform.check(backgrounds, "x0")
        return method.start(np.broadcast_to(backgrounds, (runs, size)).copy(), setting)
    if x0 is not None:
        raise ValueError("x0 and members both say where the run starts; give one of them")
    ensemble = as_finite(members, "members")
    count = ensemble.shape[-2] if ensemble.ndim > 1 else 0
    if count < 2 or ensemble.shape not in ((count, size), (runs, count, size)):
        raise ValueError(
            f"members must have shape (N, {size}), a row for each of at least 2 members, or "
            f"({runs}, N, {size}), but has shape {ensemble.shape}"
        )
    setting.space.check(ensemble, "members")
    warn_if_misordered(getattr(members, "columns", None), problem.names, "the columns of members")
    return method.start_from(np.broadcast_to(ensemble, (runs, count, size)).copy(), setting)

"""Reasons to doubt a finished run. Each is screened for in its arrays before it is looked into."""

import contextlib
import copy
from collections.abc import Iterator

import numpy as np

from dakit.methods.flat import FAR, warn_if_flat
from dakit.methods.observed import Observed
from dakit.models.linear import Persistence
from dakit.models.runge_kutta import RungeKutta
from dakit.problem.operators import as_operator, observed_components
from dakit.problem.statement import TimeVarying
from dakit.running.long_runs import long_run_doubts
from dakit.running.record import Record
from dakit.support.checks import Array
from dakit.support.failures import ConvergenceWarning, warn, warn_if_misordered

LONG_GAP = 3.001  # times the usual interval
RUNAWAY = 3.0  # growth of a spread over the second half of a run
EXPLOSIVE = 1e3  # growth of a spread over one interval
MOST_SUSPECTS = 10


def warn_of_doubts(result: Record, first: int) -> None:
    """Warn of whatever is doubtful about the times from number `first` on."""
    if not result.times.size or result.failed.all():
        return
    with np.errstate(all="ignore"):
        _warn_of_columns(result)
        warn_of_gaps(result, first, result)
        for message in (
            *method_doubts(result),
            *_unstable_steps(result),
            *long_run_doubts(result, first),
        ):
            warn(message)
        _warn_of_flat_operator(result, first)
    _warn_if_stalled(result, first)


def method_doubts(result: Record) -> Iterator[str]:
    """The ways in which the method's settings did not suit the run."""
    yield from result.method.doubts(result.problem, len(result.times), result.details)
    yield from _runaway_inflation(result)


def _warn_of_columns(result: Record) -> None:
    labels, problem = result.observations.names, result.problem
    if labels is None or problem.names is None or isinstance(problem.h, TimeVarying):
        return
    known = {name.strip().casefold() for name in problem.names}
    if not any(label.strip().casefold() in known for label in labels):
        return
    seen = observed_components(as_operator(problem.h, problem.size), problem.x0)
    wanted = [problem.names[i] if i >= 0 else None for i in seen]
    warn_if_misordered(labels, wanted, "the columns of observations", known)


def warn_of_gaps(result: Record, first: int, past: Record) -> None:
    """Warn if model error came in one lump after an interval far longer than those of `past`."""
    problem = result.problem
    if problem.model_error is None or problem.noise_step or result.failed.all():
        return
    start = problem.start if past is result else past.times[-1]
    intervals, earlier = np.diff(result.times, prepend=start), np.diff(past.times)
    earlier = np.sort(earlier if earlier.size else np.diff(past.times, prepend=problem.start))
    usual, k = earlier[(earlier.size - 1) // 2], first + int(intervals[first:].argmax())
    if not 0 < LONG_GAP * usual < intervals[k]:
        return
    run, end = int(np.argmin(result.failed)), float(result.times[k])
    if k or past is not result:
        x = result.by_run((result if k else past).analysis)[run, k - 1]
    else:
        x = problem.x0
    if _lump_matters(
        result, x, end - intervals[k], end, result.by_run(result.forecast_spread)[run, k]
    ):
        warn(
            f"the interval before time {result.observations.label(k)} is "
            f"{intervals[k] / usual:.0f} times the usual one, and its model error is added once, "
            "at its end, so the model never acts on it. Give the Problem "
            f"model_error_step={usual:g} or less"
        )


def _lump_matters(result: Record, x: Array, t0: float, t1: float, spread: Array) -> bool:
    """Whether the model changes a sample of the gap's error by a tenth of the forecast's spread."""
    model, errors, space = result.problem.model, result.problem.model_error, result.space
    if errors is None or isinstance(errors, TimeVarying):
        return errors is not None
    if isinstance(model, Persistence):
        return False
    sample = errors.draw((1, 3), np.random.default_rng(0)) * np.sqrt(t1 - t0)
    before = sample * errors.transform.scale(x)
    try:
        with np.errstate(all="ignore"):
            end, after = model.tangent_batch(x[None], before, t0, t1)
    except Exception:  # The run itself is finished, and must not be lost to this probe.
        return True
    change = (after - sample * errors.transform.scale(end)) / space.scale(end)
    return not (np.abs(change) <= 0.1 * spread).all()


def _runaway_inflation(result: Record) -> Iterator[str]:
    """Find a component whose spread grows by the inflation, with no analysis to hold it back."""
    inflation, count = getattr(result.method, "inflation", 1.0), len(result.times)
    if inflation <= 1 or count < 2:
        return
    spread, half = result.by_run(result.spread), count // 2
    with np.errstate(all="ignore"):
        growth = spread[:, -1] / spread[:, half - 1]
        runs, components = np.nonzero(growth > RUNAWAY)
        later = np.s_[runs, half:, components]
        ratios = spread[later] / result.by_run(result.forecast_spread)[later]
    cycle = result.method.times_per_cycle
    analysed = result.by_run(result.used)[runs, half:].any(axis=-1)
    applied = np.log(inflation) * analysed[:, ::cycle].sum(axis=1)
    kept = np.log(ratios[:, ::cycle]).sum(axis=1)
    unopposed = (kept > 0.75 * applied) & (kept > np.log(RUNAWAY))
    if unopposed.any():
        run, i = runs[unopposed][0], components[unopposed][0]
        yield (
            f"inflation={inflation:g} has raised the spread of component {i} ({result.names[i]}) "
            f"to {spread[run, -1, i]:.3g}, because no observation reaches it. Observe it, or use "
            "inflation=1 and give model_error to the components that need it"
        )


def _unstable_steps(result: Record) -> Iterator[str]:
    """Repeat the most explosive forecast with a shorter step, to see if the scheme made it so."""
    model = getattr(result.problem.model, "model", result.problem.model)
    if not isinstance(model, RungeKutta) or len(result.times) < 2:
        return
    analysis, forecast = result.by_run(result.analysis), result.by_run(result.forecast)
    size = np.abs(analysis[:, :-1]) + result.by_run(result.spread)[:, :-1]
    if not (explosive := np.abs(forecast[:, 1:]) > EXPLOSIVE * size).any():
        return
    run, k, i = np.argwhere(explosive)[0]
    t0, t1 = result.times[k : k + 2].tolist()
    finer = copy.deepcopy(result.problem.model, {id(model): (short := copy.copy(model))})
    short.dt = model.steps(t0, t1)[1] / 2
    with contextlib.suppress(Exception):  # as in _lump_matters
        again = finer.advance_batch(analysis[run, k][None], t0, t1)[0, i]
        if not 0.5 < again / forecast[run, k + 1, i] < 2:
            yield (
                f"the forecast to time {result.observations.label(k + 1)} explodes, and changes "
                f"when the time step is halved{model.advice()}"
            )


def _warn_of_flat_operator(result: Record, first: int) -> None:
    problem = result.problem
    if problem.h is None or getattr(problem.h, "is_linear", False):
        return
    surprise = np.abs(result.innovation / result.innovation_spread) * ~result.rejected
    worst = np.nan_to_num(result.by_run(surprise)[:, first:]).max(axis=-1)
    suspects = np.argwhere(worst > FAR)
    for run, step in suspects[np.argsort(-worst[worst > FAR])[:MOST_SUSPECTS]]:
        at = run, first + step
        y = result.by_run(
            np.where(
                np.isnan(result.innovation) | result.rejected, np.nan, result.observations.values
            )
        )[at]
        (instruments,) = problem.instruments(result.times[at[1] :][:1])
        observed = Observed.of(0.0, y[None], instruments, result.method.mixed)
        x, spread = (
            result.by_run(result.analysis)[at],
            result.by_run(result.forecast_spread)[at],
        )
        where = f"at time {result.observations.label(at[1])}, "
        if warn_if_flat(observed, x, spread, result.space, where):
            return


def _warn_if_stalled(result: Record, first: int) -> None:
    if "converged" not in result.details:
        return
    stalled = np.nonzero(result.details["converged"][..., first:] == 0)[-1]
    if stalled.size:
        warn(
            f"{result.method!r} did not converge in {stalled.size} analyses, first at time "
            f"{result.observations.label(first + int(stalled.min()))}; "
            "see result.details['converged']",
            ConvergenceWarning,
        )

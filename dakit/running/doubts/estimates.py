"""Reasons for doubt that show in the estimates of a finished run."""

import contextlib
import copy
from collections.abc import Iterator

import numpy as np

from dakit.methods.flat import FAR, warn_if_flat
from dakit.methods.observed import Observed
from dakit.models.runge_kutta import RungeKutta
from dakit.running.record import Record
from dakit.support.failures import ConvergenceWarning, warn

RUNAWAY = 3.0  # growth of a spread over the second half of a run
EXPLOSIVE = 1e3  # growth of a spread over one interval
MOST_SUSPECTS = 10
CONTRADICTION = 1e4  # predicted standard deviations


def broken_bounds(result: Record, first: int) -> Iterator[str]:
    """Find an estimate outside the bounds that its background error declares."""
    law = result.problem.background_error.transform
    if law.is_identity or result.method.mixed:
        return
    estimates = result.by_run(result.analysis)[:, first:]
    if (outside := np.argwhere(law.outside(estimates))).size:
        run, k, i = outside[outside[:, 1].argmin()].tolist()
        yield (
            f"component {i} ({result.names[i]}) {law.describe(i)}, but at time "
            f"{result.observations.label(first + k)} it is estimated as "
            f"{estimates[run, k, i]:.4g}, because {result.method!r} works in physical units. "
            "Pass mixed=True"
        )


def contradicted_readings(result: Record, first: int) -> Iterator[str]:
    """Find a value far from a forecast that an earlier, nearly exact reading had pinned down."""
    h = result.problem.h
    if result.problem.size == 1 or not (h is None or getattr(h, "is_linear", False)):
        return
    surprise = np.abs(result.innovation / result.innovation_spread) * ~result.rejected
    surprise = result.by_run(surprise)[:, first:]
    if not (surprise > CONTRADICTION).any():
        return
    spread = result.by_run(result.innovation_spread)
    was_pinned = spread < np.fmax.accumulate(spread, axis=1) / np.sqrt(CONTRADICTION)
    if (far := np.argwhere((surprise > CONTRADICTION) & was_pinned[:, first:])).size:
        run, k, j = far[far[:, 1].argmin()].tolist()
        yield (
            f"at time {result.observations.label(first + k)}, {result.observation_names[j]} is "
            f"{surprise[run, k, j]:.2g} predicted standard deviations from its forecast, which "
            "magnifies rounding and sampling error in the other components. If it contradicts an "
            "earlier reading with a tiny variance, give the readings the variance by which they "
            "differ, or give the Problem model_error"
        )


def runaway_inflation(result: Record) -> Iterator[str]:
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


def unstable_steps(result: Record, first: int) -> Iterator[str]:
    """Repeat the most explosive forecast with a shorter step, to see if the scheme made it so."""
    model = getattr(result.problem.model, "model", result.problem.model)
    if not isinstance(model, RungeKutta) or len(result.times) < 2:
        return
    analysis, forecast = result.by_run(result.analysis), result.by_run(result.forecast)
    size = np.abs(analysis[:, :-1]) + result.by_run(result.spread)[:, :-1]
    explosive = np.abs(forecast[:, 1:]) > EXPLOSIVE * size
    explosive[:, : max(first - 1, 0)] = False
    if not explosive.any():
        return
    run, k, i = np.argwhere(explosive)[0]
    t0, t1 = result.times[k : k + 2].tolist()
    finer = copy.deepcopy(result.problem.model, {id(model): (short := copy.copy(model))})
    short.dt = model.steps(t0, t1)[1] / 2
    with contextlib.suppress(Exception):  # The finished run must not be lost to this probe.
        again = finer.advance_batch(analysis[run, k][None], t0, t1)[0, i]
        if not 0.5 < again / forecast[run, k + 1, i] < 2:
            yield (
                f"the forecast to time {result.observations.label(k + 1)} explodes, and changes "
                f"when the time step is halved{model.advice()}"
            )


def warn_of_flat_operator(result: Record, first: int) -> None:
    """Warn of an observation that was lost where h does not respond to the state."""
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


def warn_if_stalled(result: Record, first: int) -> None:
    """Warn of minimisations that did not converge."""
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

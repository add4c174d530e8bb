"""Whether model error was added often enough, and whether doing so changes the model."""

import contextlib
import itertools
import math
from collections.abc import Iterator

import numpy as np

from dakit.models.linear import LinearModel, Persistence
from dakit.models.runge_kutta import RungeKutta
from dakit.problem.statement import Problem, TimeVarying
from dakit.running.doubts.cutting import EXACT, Interval
from dakit.running.record import Record
from dakit.support.checks import Array, Indices, Mask

LONG_GAP = 3.001  # times the usual interval
# The factor by which splitting must change a spread. Among many sampled ones, a few may by chance.
NOTABLE, BEYOND_CHANCE = 1.25, 1.8
OTHERS = 12  # ordinary intervals that are asked to confirm what one has shown
PROBES, SPELL = 16, 3  # the most intervals probed for a fast spell, and the fewest that make one
INSTANT = 1e-6  # share of an interval
REWRITE = (
    "write the model so that two steps make one long one, with a total kept as a running sum, say"
)


def model_error_doubts(result: Record, first: int, past: Record) -> Iterator[str]:
    """Look at the intervals from time number `first` on. `past` is `result`, or what led to it."""
    problem = result.problem
    if problem.model_error is None or result.failed.all():
        return
    if isinstance(problem.model, LinearModel) or type(problem.model) is Persistence:
        return
    start = problem.start if past is result else past.times[-1]
    lengths = np.diff(result.times, prepend=start)
    if not (ks := first + np.flatnonzero(lengths[first:] > 0)).size:
        return
    # The last of the longest, since at first a vague background would hide the model's error.
    suspects = {int(ks[lengths[ks] > 0.999 * lengths[ks].max()][-1])}
    if isinstance(problem.model_error, TimeVarying):  # and the one in which it was strongest
        spreads = result.by_run(result.forecast_spread)[np.argmin(result.failed)]
        growth = np.nan_to_num(spreads[ks] / np.median(spreads, axis=0)).max(axis=1)
        suspects.add(int(ks[-1] if ks.size < 2 else ks[1:][growth[1:].argmax()]))
    trials = [(k, ks) for k in sorted(suspects)]
    if problem.model_error_step is None and (spell := _fast_spell(result, past, ks)).size:
        trials.append((int(spell[-1]), spell))
    for k, witnesses in trials:
        try:
            if problem.model_error_step is None:
                doubt = _one_lump(result, past, k, witnesses, lengths)
            elif _is_integrated(problem):
                doubt = _long_step(result, past, k, witnesses, lengths)
            else:
                doubt = _changed_model(result, past, k)
        except Exception:  # The run is finished, and must not be lost to an experiment on it.
            continue
        if doubt:
            yield doubt
            return


def _fast_spell(result: Record, past: Record, ks: Indices) -> Indices:
    """The longest spell, short of the whole record, in which the model keeps halving an error.

    A model may be fast in one season only, and the intervals of the others would not agree.
    """
    probed = ks[:: max(SPELL, math.ceil(ks.size / PROBES))]
    if probed.size <= SPELL:
        return ks[:0]
    try:
        damped = np.array([_interval(result, past, k).damped() for k in probed.tolist()])
    except Exception:  # as in model_error_doubts
        return ks[:0]
    count = damped.cumsum(axis=0)
    streaks = (count - np.maximum.accumulate(count * ~damped, axis=0)).max(axis=1)
    longest, last = streaks.max(), streaks.argmax()
    if not SPELL <= longest < probed.size:
        return ks[:0]
    # The spell may end within the last of these intervals.
    return ks[(probed[last + 1 - longest] <= ks) & (ks < probed[last])]


def _interval(result: Record, past: Record, k: int) -> Interval:
    problem, run = result.problem, int(np.argmin(result.failed))
    x, t0 = problem.x0, problem.start
    if k or past is not result:
        earlier = result if k else past
        x, t0 = earlier.by_run(earlier.analysis)[run, k - 1], float(earlier.times[k - 1])
    spread = result.by_run(result.forecast_spread)[run, k]
    return Interval(problem, result.space, x, t0, float(result.times[k]), spread)


def _is_integrated(problem: Problem) -> bool:
    """Whether the model is a differential equation, which can be stopped at any time."""
    return isinstance(getattr(problem.model, "model", problem.model), RungeKutta)


def _changed_model(result: Record, past: Record, k: int) -> str | None:
    interval, step = _interval(result, past, k), result.problem.model_error_step
    if step is None or interval.length <= step * (1 + 1e-6):
        return None
    changed = interval.changed_by_steps(step)
    if not changed.any():
        return None
    if (interval.at_once(interval.t1) != interval.at_once(interval.t1)).any():  # a random model
        return None
    return (
        f"model_error_step={step:g} changes the model itself: its forecast of "
        f"{result.names[int(changed.argmax())]} for time {result.observations.label(k)} is another "
        f"when it is called in steps than when it is called once. Leave model_error_step out, or "
        f"{REWRITE}"
    )


def _long_step(result: Record, past: Record, k: int, ks: Indices, lengths: Array) -> str | None:
    """Find a `model_error_step` that cuts the intervals of an ODE, but into too few stretches."""
    interval, step = _interval(result, past, k), result.problem.model_error_step or 0.0
    if step > 0.6 * np.diff(past.times, prepend=past.problem.start).max():  # lumps are meant
        return None
    if not (judged := interval.acted_on(step)).any():
        return None
    if (found := _agreed_change(result, past, k, ks, lengths, step / 4, judged)) is None:
        return None
    return (
        f"model_error_step={step:g} is long beside the model's time scales, so the forecast of "
        f"{result.names[found[0]]} for time {result.observations.label(k)} is too {found[1]}. "
        f"Give the Problem model_error_step={_short_enough(interval, step / 4, judged):.10g}"
    )


def _agreed_change(
    result: Record, past: Record, k: int, ks: Indices, lengths: Array, step: float, judged: Mask
) -> tuple[int, str] | None:
    """The component whose spread `step` changes notably, and whether it is "wide" or "narrow"."""
    interval = _interval(result, past, k)
    changes, asked = np.log(interval.spread_ratio(step)) * judged, 1
    usual = np.median(np.diff(past.times, prepend=past.problem.start))
    is_steady = not isinstance(result.problem.model_error, TimeVarying)
    if is_steady and interval.length < LONG_GAP * usual:
        # A chaotic model magnifies an error here and damps it there, and a Q that was tuned for it
        # is as good in one lump. Only a change that all the intervals agree on is a fault.
        alike = ks[(lengths[ks] > 0.7 * interval.length) & (ks != k) & (ks > 0)]
        alike = alike[len(alike) // 3 :]  # once the background is forgotten
        for j in alike[:: math.ceil(len(alike) / OTHERS) or 1].tolist():
            if np.abs(changes).max() <= math.log(NOTABLE):
                break
            own = np.log(_interval(result, past, j).spread_ratio(step))
            changes = np.clip(own, np.minimum(changes, 0), np.maximum(changes, 0))
            asked += 1
    i = _most_changed(changes, asked)
    return None if i is None else (i, "wide" if changes[i] < 0 else "narrow")


def _one_lump(result: Record, past: Record, k: int, ks: Indices, lengths: Array) -> str | None:
    interval, shortest = _interval(result, past, k), float(lengths[lengths > 0].min())
    if (cut := _first_cut(interval, shortest)) is None:
        return None
    step, judged, unfit = cut
    if (found := _agreed_change(result, past, k, ks, lengths, step, judged)) is None:
        return None
    i, wider = found
    if not _is_integrated(result.problem):
        unfit = unfit | interval.changed_by_steps(step)
    if unfit[i]:
        return None
    if unfit.any():
        cure = (
            f"But model_error_step would change the forecast of {result.names[unfit.argmax()]}, so "
            f"first {REWRITE}"
        )
    else:
        step = _short_enough(interval, step, judged)
        cure = f"Give the Problem model_error_step={step:.10g}"
    return (
        f"the model error of the interval before time {result.observations.label(k)} is added "
        f"once, at its end, so the model never acts on it, and the forecast of {result.names[i]} "
        f"is too {wider}. {cure}. If it is meant to come in one lump, say so with "
        f"model_error_step={_rounded_up(float(lengths.max())):g}"
    )


def _rounded_up(length: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(length)) - 2)
    return math.ceil(length / unit - 1e-6) * unit


def _round_steps(longest: float) -> Iterator[float]:
    """Yield 5, 2, 1, 0.5 and so on, from `longest` down. A model's own step is likely to be one."""
    for power in itertools.count(math.floor(math.log10(longest)) + 1, -1):
        yield from (step for m in (5, 2, 1) if (step := m * 10.0**power) <= longest * (1 + 1e-6))


def _unfit_for(interval: Interval, step: float) -> Mask:
    if _is_integrated(interval.problem):
        return np.zeros(interval.x.size, dtype=bool)
    try:
        return interval.unfit_for(step)
    except Exception:  # The model takes no such step.
        return np.ones(interval.x.size, dtype=bool)


def _first_cut(interval: Interval, shortest: float) -> tuple[float, Mask, Mask] | None:
    """Return a step that the model can take, the components to judge by, and those it spoils."""
    length, judged = interval.length, np.ones(interval.x.size, dtype=bool)
    if _is_integrated(interval.problem):
        return length / 4, judged, ~judged
    with contextlib.suppress(Exception):
        # What changes in an instant is set anew by each call, and has no steps to be cut into.
        judged = ~interval.acted_on(INSTANT * length)
    best = None
    steps = (
        *itertools.islice(_round_steps(length / 4), 3),
        shortest,
        next(_round_steps(length / 2)),
    )
    for step in (*steps, length / 4) if judged.any() else ():
        if not length / 40 <= step < 0.6 * length:
            continue
        unfit = _unfit_for(interval, step)
        if (judged & ~unfit).any() and (best is None or unfit.sum() < best[2].sum()):
            best = step, judged & ~unfit, unfit
        if not (judged & unfit).any():
            break
    return best


def _most_changed(changes: Array, asked: int) -> int | None:
    """The component whose log spread changes most in all of `asked` intervals, if it is notable."""
    change, least = np.abs(changes), math.log(NOTABLE)
    if change.size > EXACT and np.median(change) <= least:
        least = max(least, math.log(BEYOND_CHANCE) / math.sqrt(asked))
    return int(change.argmax()) if change.max() > least else None


def _short_enough(interval: Interval, step: float, judged: Mask) -> float:
    """The longest step in which the model hardly acts on an error, or its shortest safe one."""
    for shorter in _round_steps(step):
        if shorter < INSTANT * interval.length:
            break
        if _unfit_for(interval, shorter).any():
            continue
        step = shorter
        if not (interval.acted_on(step) & judged).any():
            break
    return step

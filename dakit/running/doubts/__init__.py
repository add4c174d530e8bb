"""Reasons to doubt a run. Each is screened for in its arrays before it is looked into."""

from collections.abc import Callable, Iterator

import numpy as np

from dakit.methods.one_step import line_doubts
from dakit.problem.observations import Observations
from dakit.problem.statement import Problem
from dakit.running.doubts.estimates import (
    EXPLOSIVE,
    MOST_SUSPECTS,
    RUNAWAY,
    broken_bounds,
    contradicted_readings,
    runaway_inflation,
    unstable_steps,
    warn_if_stalled,
    warn_of_flat_operator,
)
from dakit.running.doubts.model_error import LONG_GAP, model_error_doubts
from dakit.running.doubts.statement import time_doubts, warn_of_columns
from dakit.running.long_runs import long_run_doubts
from dakit.running.record import Record
from dakit.support.failures import warn

__all__ = [
    "EXPLOSIVE",
    "LONG_GAP",
    "MOST_SUSPECTS",
    "RUNAWAY",
    "method_doubts",
    "warn_before_run",
    "warn_of_doubts",
    "warn_of_gaps",
]


def warn_before_run(
    problem: Problem, observations: Observations, earlier: Record | None = None
) -> None:
    """Warn of what can be seen beforehand: a mistake in the times can make a run very long."""
    if earlier is None:
        warn_of_columns(problem, observations)
    if earlier is None or not any(time_doubts(problem, earlier.observations)):
        for message in time_doubts(problem, observations):
            warn(message)


def warn_of_doubts(result: Record, first: int, earlier: Record | None = None) -> None:
    """Warn of whatever is doubtful about the times from number `first` on.

    A lasting doubt is left out if it held already for the `earlier` result that was resumed.
    """
    if not result.times.size or result.failed.all():
        return
    lasting: list[Callable[[Record, int], Iterator[str]]] = [
        lambda record, since: model_error_doubts(record, since, record),
        lambda record, _: runaway_inflation(record),
        broken_bounds,
    ]
    with np.errstate(all="ignore"):
        messages = []
        for find in lasting:
            found = list(find(result, first))
            if found and (earlier is None or not any(find(earlier, 0))):
                messages += found
        messages += _new_doubts_of_method(result, first, earlier)
        messages += [*unstable_steps(result, first), *contradicted_readings(result, first)]
        for message in (*messages, *long_run_doubts(result, first)):
            warn(message)
        warn_of_flat_operator(result, first)
    warn_if_stalled(result, first)


def _new_doubts_of_method(result: Record, first: int, earlier: Record | None) -> list[str]:
    """The method's doubts, without those of its settings that the `earlier` result drew."""
    doubts = list(_of_the_method(result, first))
    if doubts and earlier is not None:
        if not any(_of_the_method(result, 0)):  # A few new times are no fair sample of the run.
            return []
        old = list(_of_the_method(earlier, 0))
        try:
            standing = set(_of_the_method(result, len(result.times)))
        except (ValueError, IndexError):  # A reader's method need not expect details of no times.
            standing = set()
        return [doubt for doubt in doubts if not (old and doubt in standing)]
    return doubts


def _of_the_method(result: Record, first: int) -> Iterator[str]:
    """The method's doubts about the times from `first` on. With none, they are of its settings."""
    new = np.s_[:, first:] if result.runs else np.s_[first:]
    details = {name: array[new] for name, array in result.details.items()}
    yield from result.method.doubts(result.problem, len(result.times), details)
    yield from line_doubts(details, repr(result.method))


def method_doubts(result: Record) -> Iterator[str]:
    """The ways in which the method's settings did not suit the run."""
    yield from _of_the_method(result, 0)
    yield from runaway_inflation(result)


def warn_of_gaps(result: Record, first: int, past: Record) -> None:
    """Warn if it matters how often model error was added, in a run or a forecast from `past`."""
    with np.errstate(all="ignore"):
        messages = list(model_error_doubts(result, first, past))
    for message in messages:
        warn(message)

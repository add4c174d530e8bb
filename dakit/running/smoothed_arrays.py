"""Turning smoothed states into the arrays of a result."""

from dataclasses import replace
from itertools import groupby

import numpy as np

from dakit.methods.base import Setting, State
from dakit.methods.ensemble.base import split
from dakit.methods.pairs import padded
from dakit.methods.smoother import aligned
from dakit.numerics.differences import typical_size
from dakit.numerics.square_roots import spread_of
from dakit.running.prediction import Prediction
from dakit.running.result import Result
from dakit.support.checks import Array, Indices, as_generator


class Writer:
    """Turns smoothed states into the arrays of a result, for many times at once."""

    def __init__(self, filtered: Result) -> None:
        details = dict(filtered.details)
        details["filled"], details["filled_spread"] = np.full(
            (2, *filtered.predicted.shape), np.nan
        )
        if "members" in details:
            details["members"] = details["members"].copy()
        self.result = replace(
            filtered,
            analysis=filtered.analysis.copy(),
            spread=filtered.spread.copy(),
            details=details,
            is_smoothed=True,
        )
        self._setting = Setting(filtered.problem, filtered.space, as_generator(0))
        self._instruments = filtered.problem.instruments(
            filtered.times, filtered.observations.any_present(), filtered.observation_space
        )

    def write(
        self,
        block: list[int],
        runs: Indices,
        centre: Array,
        rows: Array,
        ensembles: list[State],
        spanned: Array,
    ) -> None:
        """Record states whose leading axis is over the times of `block`, and within each, `runs`.

        Hindsight reduces the variance of the filter's `ensembles` only in the share `spanned`.
        """
        result, space, at = self.result, self.result.space, _positions(block, runs)
        state = {"x": space.to_physical(centre[:, 0]), "rows": rows}
        result.by_run(result.analysis)[at] = state["x"]
        if ensembles:
            anomalies = split(space.to_mixed(stacked(ensembles)["members"]))[1]
            if (share := spanned[at[0], None, None]).min() < 1:
                unseen = np.sqrt((1 - share) / (anomalies.shape[1] - 1)) * anomalies
                rows = np.concatenate([np.sqrt(share) * rows, unseen], axis=1)
            # Only the chance of the members' draws can make a spread wider than the filter's.
            widening = spread_of(rows) / typical_size(result.by_run(result.spread)[at])
            rows = rows / np.maximum(widening, 1)[:, None]
            state = {"members": space.to_physical(centre + aligned(anomalies, rows))}
            if "members" in result.details:
                result.by_run(result.details["members"])[at] = state["members"]
        result.by_run(result.spread)[at] = spread_of(rows)
        self.fill(block, runs, state)

    def fill(self, block: list[int], runs: Indices, state: State) -> None:
        """Record the observed quantities, which need covariances that a result does not keep."""
        result, by_run, first = self.result, self.result.by_run, 0
        for _, group in groupby(block, lambda k: id(self._instruments[k])):
            at = _positions(ks := list(group), runs)
            own = {name: array[first : first + len(at[0])] for name, array in state.items()}
            y, instruments = by_run(result.observations.values)[at], self._instruments[ks[0]]
            seen = Prediction(
                result.method, own, result.times[ks[0]], y, instruments, self._setting
            )
            by_run(result.details["filled"])[at] = seen.observed.space.to_physical(seen.centre)
            by_run(result.details["filled_spread"])[at] = seen.spread
            first += len(at[0])


def _positions(block: list[int], runs: Indices) -> tuple[Indices, Indices]:
    return np.tile(runs, len(block)), np.repeat(block, len(runs))


def stacked(states: list[State]) -> State:
    """Join the estimates of several times into one state, as if they were more runs."""
    names = [name for name in states[0] if name in ("x", "rows", "members")]
    return {name: joined([state[name] for state in states]) for name in names}


def joined(arrays: list[Array]) -> Array:
    """Concatenate along the runs, padding square roots to the same number of rows."""
    count = max(array.shape[1] for array in arrays)
    return np.concatenate([a if a.shape[1] == count else padded(a, count) for a in arrays])

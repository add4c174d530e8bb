"""The one time loop that all methods share: forecast, screen the observations, analyse."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np

from dakit.methods.base import Method, Setting, State, Window
from dakit.methods.censoring import FINDINGS
from dakit.methods.observed import Observed
from dakit.problem.statement import Instruments
from dakit.running.prediction import Prediction, by_pattern
from dakit.support.checks import Array, Indices, Mask
from dakit.support.failures import RunFailure
from dakit.support.progress import Progress

Outcome: TypeAlias = tuple[list[State], list[State], list[Mask | None]]
"""The forecasts, analyses and rejected values at the times of one cycle."""


class Checkpoint(NamedTuple):
    """All that the time loop needs to go on after `step` observation times."""

    step: int
    time: float
    runs: Indices
    state: State
    rng: np.random.Generator


class Listener(Protocol):
    """What the time loop tells of each time: a `Recorder`, or whatever else wants the states."""

    def add(
        self, k: int, runs: Indices, forecast: State, analysis: State, rejected: Mask | None
    ) -> None: ...

    def flush(self) -> None: ...


class TimeLoop:
    """Cycles a method through `values` (runs, T, p), dropping the runs that fail on the way.

    Where `censored`, as in `Observations`, a value is its limit.
    """

    def __init__(
        self,
        method: Method,
        setting: Setting,
        times: Array,
        values: Array,
        instruments: Sequence[Instruments],
        reject: float | None,
        censored: Array | None = None,
    ) -> None:
        self.censored = censored
        self.method, self.setting, self.reject = method, setting, reject
        self._reports = (*method.reports, *FINDINGS)
        self.times: list[float] = times.tolist()
        self.values, self.instruments = values, instruments
        self.complete: list[bool] = np.ravel(~np.isnan(values).any(axis=(0, 2))).tolist()
        self.failures: list[tuple[int, RunFailure]] = []
        """The number of the first time lost, and what happened, with the runs' own numbers."""
        self.interrupted: Checkpoint | None = None
        """The start of the cycle in which the user's code raised, or the user pressed Ctrl-C."""

    def run(
        self, start: Checkpoint, recorder: Listener, progress: Progress
    ) -> tuple[Checkpoint, Checkpoint]:
        """Go on from `start`; return the end, and the end of the last full window."""
        k, time, runs, state, _ = start
        count, per_cycle = len(self.times), self.method.times_per_cycle
        restart = None
        while k < count and runs.size:
            if restart is None and k + per_cycle > count:
                restart = Checkpoint(k, time, runs, state, copy.deepcopy(self.setting.rng))
            steps = range(k, min(k + per_cycle, count))
            runs, state, (forecasts, analyses, rejected) = self.cycle(state, time, steps, runs)
            if not runs.size:
                break
            for i, step in enumerate(steps):
                recorder.add(step, runs, forecasts[i], analyses[i], rejected[i])
            k, time, state = steps.stop, self.times[steps[-1]], analyses[-1]
            progress.reached(k)
        recorder.flush()
        final = Checkpoint(k, time, runs, state, copy.deepcopy(self.setting.rng))
        return final, restart or final

    def cycle(
        self, state: State, time: float, steps: range, runs: Indices
    ) -> tuple[Indices, State, Outcome]:
        """Go through the times `steps`; return the surviving runs, their start and the outcome."""
        while runs.size:
            try:
                return runs, state, self._cycle(state, time, steps, runs)
            except RunFailure as failure:
                # The others repeat this cycle without the runs that failed in it.
                survivors = np.delete(np.arange(len(runs)), failure.runs)
                failure.runs = runs[failure.runs]
                self.failures.append((steps.start, failure.with_traceback(None)))
                runs, state = runs[survivors], _take(state, survivors)
            except (Exception, KeyboardInterrupt):
                rng = copy.deepcopy(self.setting.rng)
                self.interrupted = Checkpoint(steps.start, time, runs, state, rng)
                raise
        return runs, state, ([], [], [])

    def _cycle(self, background: State, start: float, steps: range, runs: Indices) -> Outcome:
        method, setting = self.method, self.setting
        window = Window(start, background, [], [], [])
        rejected: list[Mask | None] = []
        state, time, complete = self._without_reports(background), start, True
        try:
            for k in steps:
                previous, time = time, self.times[k]
                if time > previous:
                    state = method.forecast_interval(state, previous, time, setting)
                y = self.values[:, k] if len(runs) == len(self.values) else self.values[runs, k]
                censored = None if self.censored is None else _if_any(self.censored[runs, k])
                outliers = self._outliers(state, k, y, censored)
                if outliers is not None:
                    y = np.where(outliers, np.nan, y)
                complete = complete and self.complete[k] and outliers is None
                window.times.append(time)
                window.forecasts.append(state)
                window.observed.append(
                    Observed.of(time, y, self.instruments[k], method.mixed, censored)
                )
                rejected.append(outliers)
            if complete:
                return window.forecasts, self._analyse(window), rejected
            return window.forecasts, self._analyse_with_gaps(window), rejected
        except RunFailure as failure:
            failure.time = time if failure.time is None else failure.time
            failure.name_members(state.get("members"))
            raise

    def _without_reports(self, state: State) -> State:
        if state.keys().isdisjoint(self._reports):
            return state
        return {name: array for name, array in state.items() if name not in self._reports}

    def _outliers(self, forecast: State, k: int, y: Array, censored: Array | None) -> Mask | None:
        if self.reject is None:
            return None
        time, instruments = self.times[k], self.instruments[k]
        prediction = Prediction(self.method, forecast, time, y, instruments, self.setting, censored)
        return _if_any(prediction.outliers(self.reject))

    def _analyse(self, window: Window) -> list[State]:
        if self.censored is not None:
            window = self.method.without_limits(window, self.setting)
        return self.method.analyse_window(window, self.setting)

    def _analyse_with_gaps(self, window: Window) -> list[State]:
        """Analyse together the runs that miss the same values, showing the method only the rest."""
        everything = [observed for observed in window.observed if observed is not None]
        present = np.stack([~np.isnan(observed.y) for observed in everything], axis=1)
        groups: list[tuple[Indices, list[State]]] = []
        for runs, pattern in by_pattern(present):
            states = [_take(forecast, runs) for forecast in window.forecasts]
            if pattern.any():
                parts = [
                    observed.part(runs, np.flatnonzero(row))
                    for observed, row in zip(everything, pattern, strict=True)
                ]
                background = _take(window.background, runs)
                own = Window(window.start, background, window.times, states, parts)
                try:
                    states = self._analyse(own)
                except RunFailure as failure:
                    failure.runs = runs[failure.runs]
                    raise
                states = [_in_all_columns(*pair) for pair in zip(states, pattern, strict=True)]
            groups.append((runs, states))
        return [
            _merged([(runs, states[i]) for runs, states in groups], len(present))
            for i in range(len(everything))
        ]


def _if_any(array: Any) -> Any:
    return array if array.any() else None


def _take(state: State, runs: Indices) -> State:
    return {name: array[runs] for name, array in state.items()}


def _in_all_columns(analysis: State, present: Mask) -> State:
    """Give the findings about limits a column for every quantity, and not only those `present`."""
    widened = {}
    for name in analysis.keys() & FINDINGS[:2]:
        widened[name] = np.full((len(analysis[name]), len(present)), np.nan)
        widened[name][:, present] = analysis[name]
    return analysis | widened


def _merged(groups: list[tuple[Indices, State]], count: int) -> State:
    if len(groups) == 1:
        return groups[0][1]
    merged: State = {}
    for runs, state in groups:
        for name, array in state.items():
            if name not in merged:
                merged[name] = np.full((count, *array.shape[1:]), np.nan)
            merged[name][runs] = array
    return merged

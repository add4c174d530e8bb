"""Turning the states that the time loop passes through into the arrays of a result."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dakit.methods.base import Method, Setting, State
from dakit.methods.censoring import FINDINGS
from dakit.methods.kalman.iterated import cost_rise
from dakit.methods.one_step import step_errors
from dakit.problem.statement import Instruments
from dakit.running.cycle import Listener
from dakit.running.prediction import Prediction
from dakit.running.record import FIELDS, OBSERVATION_FIELDS, SCALAR_FIELDS, STATE_FIELDS
from dakit.support.checks import Array, Indices, Mask

# Statistics cost as much as a small analysis, unless many times are worked on as one batch.
# A larger batch than this is slower again, since its temporaries leave the cache.
PENDING_NUMBERS = 15_000


class _Entry(NamedTuple):
    k: int
    runs: Indices
    forecast: State
    analysis: State


class Recorder:
    """Fills arrays of shape (runs, T, ...), which stay NaN where a run has failed."""

    def __init__(
        self,
        method: Method,
        setting: Setting,
        times: Array,
        values: Array,
        instruments: Sequence[Instruments],
        keep: tuple[str, ...],
        listener: Listener | None = None,
        censored: Array | None = None,
    ) -> None:
        self._listener, self._censored = listener, censored
        self._method, self._setting, self._keep = method, setting, keep
        self._times, self._values, self._instruments = times, values, instruments
        self._shape = shape = values.shape[:2]
        self.arrays: dict[str, Any] = {
            **{name: np.full((*shape, setting.problem.size), np.nan) for name in STATE_FIELDS},
            **{name: np.full(values.shape, np.nan) for name in OBSERVATION_FIELDS},
            **{name: np.full(shape, np.nan) for name in SCALAR_FIELDS},
            "rejected": np.zeros(values.shape, dtype=bool),
        }
        self.details: dict[str, Array] = {}
        self._pending: list[_Entry] = []
        self._numbers_per_entry = 0

    def add(
        self, k: int, runs: Indices, forecast: State, analysis: State, rejected: Mask | None
    ) -> None:
        """Note the forecast and analysis of the listed runs at time number `k`."""
        if self._listener is not None:
            self._listener.add(k, runs, forecast, analysis, rejected)
        if rejected is not None:
            self.arrays["rejected"][runs, k] = rejected
        if self._pending and self._instruments[k] is not self._instruments[k - 1]:
            self.flush()
        if not self._pending:
            self._numbers_per_entry = sum(array.size for array in forecast.values())
        self._pending.append(_Entry(k, runs, forecast, analysis))
        if len(self._pending) * self._numbers_per_entry > PENDING_NUMBERS:
            self.flush()

    def flush(self) -> None:
        """Work out the statistics of the pending times."""
        alike: dict[tuple[str, ...], list[_Entry]] = {}
        for entry in self._pending:
            alike.setdefault((*entry.forecast, "|", *entry.analysis), []).append(entry)
        self._pending = []
        for entries in alike.values():
            self._write(entries)

    def _write(self, entries: list[_Entry]) -> None:
        numbers, alive, forecasts, analyses = zip(*entries, strict=True)
        at = np.concatenate(alive), np.repeat(numbers, [len(listed) for listed in alive])
        self.write(at, _stacked(forecasts), _stacked(analyses))

    def write(self, at: tuple[Indices, Indices], forecast: State, analysis: State) -> None:
        """Record states whose leading axis is over the pairs `at` of a run and a time number."""
        method, setting, arrays, first = self._method, self._setting, self.arrays, int(at[1][0])
        arrays["forecast"][at], arrays["forecast_spread"][at] = method.estimate_of(
            forecast, setting
        )
        arrays["analysis"][at], arrays["spread"][at] = method.estimate_of(analysis, setting)

        time, instruments, y = self._times[first], self._instruments[first], self._values
        censored = None if self._censored is None else self._censored[at]
        prediction = Prediction(method, forecast, time, y[at], instruments, setting, censored)
        arrays["predicted"][at] = prediction.observed.space.to_physical(prediction.centre)
        arrays["innovation"][at] = prediction.innovation
        if censored is not None:  # a limit is no measurement
            arrays["innovation"][at] = np.where(censored, np.nan, prediction.innovation)
        arrays["innovation_spread"][at] = prediction.spread
        used = ~np.isnan(y[at]) & ~arrays["rejected"][at]
        is_curved = not prediction.observed.is_linear_in(setting.space)
        # An iterated analysis has fitted the tangent at its minimum, so that gives its likelihood.
        relinearised = is_curved and method.iterates and method.times_per_cycle == 1
        fits = prediction.fit(used, method.median_of(analysis, setting) if relinearised else None)
        for name, fit in zip(SCALAR_FIELDS, fits, strict=True):
            own = analysis.get(name, fit)  # the method may know better
            arrays[name][at] = np.where(np.isnan(own) | ~used.any(axis=1), fit, own)

        if is_curved and method.takes_one_step:
            self._write_cost_rise(at, prediction, used, analysis["x"])
        if is_curved and method.cure_for_one_step is not None:
            self._write_step_error(at, prediction, used)

        for name in (*method.reports, *FINDINGS[:4], *self._keep):
            if name in analysis:
                self._detail(name, analysis[name])[at] = analysis[name]
        for name in self._keep:
            if name in forecast:
                self._detail(f"forecast_{name}", forecast[name])[at] = forecast[name]

    def _write_cost_rise(
        self, at: tuple[Indices, Indices], prediction: Prediction, used: Mask, analysis: Array
    ) -> None:
        rises = np.zeros(len(used))
        for runs, part, centre, images in prediction.parts(used):
            # The fit to a stand-in says nothing of the fit to its limit.
            measured = ~part.side(centre).any(axis=1)
            rises[runs] = np.where(measured, cost_rise(part, centre, images, analysis[runs]), 0.0)
        self._detail("cost_rise", rises)[at] = rises

    def _write_step_error(
        self, at: tuple[Indices, Indices], prediction: Prediction, used: Mask
    ) -> None:
        errors, (x, rows) = np.full(len(used), np.nan), prediction.gaussian()
        spread, space = self.arrays["spread"][at], self._setting.space
        for runs, part, centre, images in prediction.parts(used):
            forecast = x[runs], rows if len(runs) == len(rows) else rows[runs]
            errors[runs] = step_errors(
                *forecast, part, centre, images, space, spread[runs], at[1][runs]
            )
        self._detail("step_error", errors)[at] = errors

    def prepend(self, count: int, earlier: Mapping[str, Any], single: bool) -> None:
        """Copy the first `count` times from the fields or details of an earlier result."""
        for name, array in earlier.items() if count else ():
            batch = array[None] if single else array
            target = self.arrays[name] if name in FIELDS else self._detail(name, batch[:, 0])
            target[:, :count] = batch[:, :count]

    def _detail(self, name: str, example: Array) -> Array:
        if name not in self.details:
            self.details[name] = np.full((*self._shape, *example.shape[1:]), np.nan)
        return self.details[name]


def _stacked(states: Sequence[State]) -> State:
    if len(states) == 1:
        return states[0]
    return {name: np.concatenate([state[name] for state in states]) for name in states[0]}

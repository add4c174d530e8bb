"""The smoother's pass over a filter's states, from the last time to the first."""

from collections.abc import Iterable, Iterator

import numpy as np

from dakit.laws.errors import Errors
from dakit.methods.base import Setting, State
from dakit.methods.kalman.filters import FullRankFilter
from dakit.methods.pairing import carries_each_row, leads_to, propagated_pairs, stray_spread
from dakit.methods.pairs import Pairs, padded
from dakit.methods.smoother import chained, paired, stepped_back
from dakit.problem.statement import TimeVarying
from dakit.running.result import Result
from dakit.running.smoothed_arrays import Writer, joined, stacked
from dakit.support.checks import Array, Indices, Mask, as_generator

# What needs no recursion is done for many times at once, in blocks of about this many numbers.
BLOCK_NUMBERS = 20_000


class History:
    """Listens to the time loop, and keeps the runs alive at each time with their states."""

    def __init__(self) -> None:
        self.runs: list[Indices] = []
        self.forecasts: list[State] = []
        self.analyses: list[State] = []

    def add(
        self, k: int, runs: Indices, forecast: State, analysis: State, rejected: Mask | None
    ) -> None:
        self.runs.append(runs)
        self.forecasts.append(forecast)
        self.analyses.append(analysis)

    def flush(self) -> None:
        """Nothing waits: each state is kept as it comes."""


class SweepBack:
    """Smooths a `filtered` result from its `history`, and notes where the assumptions failed."""

    def __init__(self, filtered: Result, history: History) -> None:
        self.filtered, self.history, self.method = filtered, history, filtered.method
        self.setting = Setting(filtered.problem, filtered.space, as_generator(0))
        self.times: list[float] = filtered.times.tolist()
        self.strayed: Mask = np.zeros(filtered.runs or 1, dtype=bool)
        """The runs in which an ensemble's analysis was not a linear update of its forecast."""
        self.untraced: int | None = None
        """The first time whose forecast has less covariance than its dependence on x implies."""
        by_run, inflation = filtered.by_run, getattr(self.method, "inflation", 1.0)
        self._inflations = np.where(by_run(filtered.used).any(axis=-1), inflation, 1.0)
        self._centres = filtered.space.to_mixed(by_run(filtered.analysis))
        self._last, self._keeps_rows = len(history.runs) - 1, False
        self._is_ensemble = not isinstance(self.method, FullRankFilter)
        if isinstance(self.method, FullRankFilter) and self._last > 0:
            start, (t0, t1) = self._survivors(self._last - 1), self.times[self._last - 1 :][:2]
            self._keeps_rows = carries_each_row(self.method, start, t0, t1, self.setting)
        errors = filtered.problem.model_error
        # The components in which new errors arise, for each run.
        self._noisy = np.full((len(self.strayed), filtered.problem.size), errors is not None)
        if isinstance(errors, Errors):
            self._noisy &= errors.variances > 0

    def smoothed(self) -> Result:
        """Return the smoothed result."""
        writer, alive, last = Writer(self.filtered), self.history.runs, self._last
        if last < 0:  # every replicate failed at once
            return writer.result
        centre, rows = self._filtered_at(last)
        writer.fill([last], alive[last], self.history.analyses[last])
        for block in self._blocks():
            runs, centres, roots = alive[block[0] + 1], [], []
            at = runs, np.array(block)[:, None]
            filtered = self._centres[at][:, :, None], self._inflations[at][..., None, None]
            for pairs, own, inflation in zip(self._pairs(block), *filtered, strict=True):
                increment, rows = stepped_back(pairs, centre - pairs.x[:, None], rows, inflation)
                centre = own + increment
                centres.append(centre)
                roots.append(rows)
            starts = [self._survivors(k) for k in block] if self._is_ensemble else []
            writer.write(block, runs, np.concatenate(centres), joined(roots), starts, self._spanned)
            if len(runs) < len(alive[block[-1]]):
                centre, rows = self._with_ended_runs(block[-1], centre, rows, writer)
        return writer.result

    def _with_ended_runs(
        self, k: int, centre: Array, rows: Array, writer: Writer
    ) -> tuple[Array, Array]:
        """Add the runs that end at time number `k`, which start from the filter's state."""
        alive, state = self.history.runs[k], self.history.analyses[k]
        ends = ~np.isin(alive, self.history.runs[k + 1])
        writer.fill([k], alive[ends], {name: array[ends] for name, array in state.items()})
        centres, roots = self._filtered_at(k)
        roots = padded(roots, count := max(rows.shape[1], roots.shape[1]))
        centres[~ends], roots[~ends] = centre, padded(rows, count)
        return centres, roots

    def _blocks(self) -> Iterator[list[int]]:
        """Cut the steps back into blocks, each of which ends where some run does, or earlier."""
        numbers = sum(array.size for array in self.history.analyses[0].values())
        alive, block = self.history.runs, []
        for k in reversed(range(self._last)):
            block.append(k)
            if not k or len(alive[k]) > len(alive[k + 1]) or len(block) * numbers > BLOCK_NUMBERS:
                yield block
                block = []

    def _filtered_at(self, k: int) -> tuple[Array, Array]:
        """The filter's estimates (runs, 1, n) in its space, and their roots before inflation."""
        runs, rows = (
            self.history.runs[k],
            self.method.rows_of(self.history.analyses[k], self.setting),
        )
        return self._centres[runs, k, None], rows / self._inflations[runs, k, None, None]

    def _survivors(self, k: int) -> State:
        """The analysis at time number `k` of the runs that reach the next time."""
        (alive, runs), state = self.history.runs[k : k + 2], self.history.analyses[k]
        if len(runs) == len(alive):
            return state
        return {name: array[np.isin(alive, runs)] for name, array in state.items()}

    def _pairs(self, block: list[int]) -> Iterable[Pairs]:
        return self._pairs_at_once(block) or map(self._pairs_at, block)

    def _pairs_at(self, k: int) -> Pairs:
        method, setting, forecast = self.method, self.setting, self.history.forecasts[k + 1]
        stray, (t0, t1) = None, self.times[k : k + 2]
        if self._is_ensemble:
            centre, updated = self._filtered_at(k + 1)
            stray = stray_spread(method.rows_of(forecast, setting), updated, centre[:, 0])
            self._noisy[self.history.runs[k + 1]] |= stray > 0
            self.strayed[self.history.runs[k + 1]] |= stray.any(axis=1)
        pairs = paired(
            method, self._survivors(k), forecast, t0, t1, setting, stray, self._keeps_rows
        )
        if not self._is_ensemble and not leads_to(pairs, forecast, setting):
            self.untraced = k + 1
        return pairs

    def _pairs_at_once(self, block: list[int]) -> list[Pairs] | None:
        """Pair all the intervals of one length together, if their forecasts are the same map."""
        method, setting, times = self.method, self.setting, self.times
        varies = isinstance(setting.problem.model_error, TimeVarying)
        if not isinstance(method, FullRankFilter) or varies or not setting.has_linear_model:
            return None
        found: dict[int, Pairs] = {}
        lengths = np.diff(times[block[-1] : block[0] + 2])[::-1].astype(np.float32)
        for length in np.unique(lengths):
            ks = np.array(block)[lengths == length].tolist()
            analyses = stacked([self._survivors(k) for k in ks])
            t0, t1 = times[ks[0] : ks[0] + 2]
            pairs = chained(propagated_pairs(method, analyses, t0, t1, setting, self._keeps_rows))
            forecasts = stacked([self.history.forecasts[k + 1] for k in ks])
            if not leads_to(pairs, forecasts, setting):
                return None
            arrays = pairs.analysis, pairs.forecast, setting.space.to_mixed(forecasts["x"])
            whitening = pairs.whitening()
            is_well_resolved = pairs.is_sharp(whitening[1])
            by_time = (a.reshape(len(ks), -1, *a.shape[1:]) for a in (*arrays, *whitening))
            for k, before, after, x, U, W in zip(ks, *by_time, strict=True):
                found[k] = Pairs(before, after, x, (U, W), is_well_resolved)
        return [found[k] for k in block]

    @property
    def _spanned(self) -> Array:
        """The share, for each run, of the directions of new errors that its members can span."""
        members = self.history.analyses[0]["members"].shape[1] if self._is_ensemble else np.inf
        return np.minimum(1.0, (members - 1) / np.maximum(self._noisy.sum(axis=1), 1))

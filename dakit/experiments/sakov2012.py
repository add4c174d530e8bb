"""The iterative EnKF of Sakov, Oliver and Bertino (2012) on the Lorenz-63 set-up of `sakov2008`.

One study gives its benchmark score. The other takes it apart, to show why it beats the ETKF.
"""

from dataclasses import dataclass

import numpy as np

from dakit.experiments.sakov2008 import INTERVAL, SPIN_UP, Benchmark, is_lost, lorenz63
from dakit.experiments.studies import Study
from dakit.methods.base import Setting, State
from dakit.methods.ensemble.base import split, whitened_departures
from dakit.methods.ensemble.etkf import transform_update
from dakit.methods.ensemble.ienkf import IEnKF
from dakit.methods.observed import Observed
from dakit.running.assimilation import assimilate
from dakit.running.simulation import simulate
from dakit.scores.accuracy import mean_spread, rmse
from dakit.support.checks import Array, Indices

PUBLISHED = 0.31
"""The analysis RMSE that DAPPER lists for 10 members, an inflation of 1.02 and rotation."""
_LISTED = IEnKF(10, 1.02, rotate=True)
BENCHMARKS = {"Lorenz-63 IEnKF": Benchmark("Lorenz-63", _LISTED, PUBLISHED)}


@dataclass(frozen=True, repr=False)
class _Rerun(IEnKF):
    """A control for a perfect model: the ETKF's update of the last analysis, forecast again."""

    def _iterate(
        self, state: State, runs: Indices, since: float, observed: Observed, setting: Setting
    ) -> tuple[Array, State]:
        mean, anomalies = split(state["anchor"])
        moves = transform_update(anomalies, *whitened_departures(state["members"], observed))
        members = setting.problem.model.advance_all(mean + sum(moves), since, observed.time)
        return members, {"iterations": np.full(len(runs), 2.0)}


def _scores(method: IEnKF, interval: float, seed: int) -> list[dict[str, float]]:
    """At an interval of 0.25 a seed gives the observations of `sakov2008.SCORES`."""
    problem, skip = lorenz63(), SPIN_UP["Lorenz-63"]
    truth, observations = simulate(problem, interval * np.arange(1, 1001), seed, runs=10)
    result = assimilate(problem, method, observations, seed, progress=False)
    columns = {
        "rmse": rmse(result, truth, skip),
        "spread": mean_spread(result, skip),
        "lost": is_lost(result, truth).astype(int),
        "model_runs": method.members * np.nanmean(result.details["iterations"][:, skip:], axis=1),
    }
    return [dict(zip(columns, row, strict=True)) for row in np.column_stack([*columns.values()])]


def benchmark_scores(name: str, seed: int) -> list[dict[str, float]]:
    """Score the filter of `BENCHMARKS` in 10 replicates of 1000 cycles, with its cost a cycle."""
    return _scores(_LISTED, INTERVAL[BENCHMARKS[name].model], seed)


def iterated_scores(
    interval: float, members: int, iterations: int, rerun: int, inflation: float, seed: int
) -> list[dict[str, float]]:
    """Score an `IEnKF` with rotation as `benchmark_scores` does.

    With `rerun` it does not iterate: the ETKF's weights and transform are applied to the last
    analysis, and the model is run once more.
    """
    method = (_Rerun if rerun else IEnKF)(members, inflation, True, iterations)
    return _scores(method, interval, seed)


SCORES = Study("ienkf_benchmark", benchmark_scores, {"name": list(BENCHMARKS)}, range(10))

_FILTERS = [(0.25, 10, 1, 0), (0.25, 10, 1, 1), (0.25, 10, 2, 0), (0.25, 10, 3, 0)]
_CONTROLS = [(0.25, 10, 10, 0), (0.25, 30, 1, 0), (0.05, 10, 1, 0), (0.05, 10, 3, 0)]
ITERATIONS = Study(
    "iterative_enkf",
    iterated_scores,
    [
        {"interval": dt, "members": N, "iterations": count, "rerun": rerun, "inflation": inflation}
        for dt, N, count, rerun in _FILTERS + _CONTROLS
        for inflation in (1.0, 1.02, 1.05, 1.1)
    ],
    range(3),
)

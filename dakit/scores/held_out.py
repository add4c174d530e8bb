"""What a method forecast for each observation before it had seen it."""

import numpy as np
from numpy.typing import ArrayLike

from dakit.methods.base import Setting, State
from dakit.running.cycle import TimeLoop
from dakit.running.prediction import Prediction
from dakit.running.replay import is_repeat, replayed
from dakit.running.result import Result
from dakit.scores.forecasts import Forecasts
from dakit.support.checks import Indices, Mask, Seed, check_integer


def held_out_forecasts(
    result: Result,
    lead: int = 1,
    *,
    seed: Seed = 0,
    x0: ArrayLike | None = None,
    members: ArrayLike | None = None,
) -> Forecasts:
    """Return the forecast of each observation from the analysis `lead` observation times before.

    Chapter "Real observations". Each forecast is summarised as a Gaussian in the method's space,
    also for ensembles and particles. Rejected outliers are scored like any other value. A method
    with a window forecasts from the ends of its windows only, since its other analyses have
    seen later observations. These are the forecasts that `forecast` would have made, so they
    start from the analysis covariance. A forecast that fails is NaN.

    Parameters
    ----------
    result
        A run of `assimilate`.
    lead
        How many observation times ahead. Beyond 1 the run is repeated, to recover its states.
    seed, x0, members
        As given to `assimilate`. They are read only for a result that was saved by a dakit too old
        to keep its start.

    Examples
    --------
    >>> import dakit as dk
    >>> walk = dk.Problem(dk.Persistence(), [0.0], dk.Errors(2.0), dk.Errors(2.0), dk.Errors(3.0))
    >>> result = dk.assimilate(walk, dk.EKF(), dk.Observations([0, 1, 2], [4.0, 5.0, 6.0]))
    >>> ahead = held_out_forecasts(result, lead=2)
    >>> ahead.median[-1], ahead.spread[-1]
    (array([2.]), array([3.]))
    """
    if not isinstance(result, Result):
        raise ValueError(f"result must be a Result, but is {type(result).__name__}")
    observations = result.observations
    if check_integer(lead, "lead", 1) >= len(observations):
        raise ValueError(f"lead is {lead}, but there are only {len(observations)} times")
    if lead == result.method.times_per_cycle == 1 and result.method.free_running is result.method:
        median, spread = result.predicted.copy(), result.innovation_spread.copy()
        median[..., 0, :] = spread[..., 0, :] = np.nan
    else:
        forecaster = _Forecaster(result, lead)
        if not is_repeat(replayed(result, forecaster, None, seed, x0, members), result):
            raise ValueError(
                "the run could not be repeated. Keep random numbers out of the model, and score "
                "replicates together. If an older dakit saved the result, pass the seed=, x0= or "
                "members= that assimilate was given"
            )
        median = forecaster.median.reshape(result.predicted.shape)
        spread = forecaster.spread.reshape(result.predicted.shape)
    # What nonpositive="missing" set aside has no innovation, and stays missing here.
    absent = result.rejected & np.isnan(result.innovation) & (observations.censored == 0)
    seen = observations.with_values(np.where(absent, np.nan, observations.values))
    return Forecasts(seen, median, spread, result.observation_space)


class _Forecaster:
    """Listens to the time loop, and forecasts on from each analysis."""

    def __init__(self, result: Result, lead: int) -> None:
        self.result, self.lead = result, lead
        shape = result.by_run(result.predicted).shape
        self.instruments = result.problem.instruments(
            result.times, result.observations.any_present(), result.observation_space
        )
        self.median, self.spread = np.full(shape, np.nan), np.full(shape, np.nan)
        self._values = result.observations.clipped().reshape(shape)
        # Random numbers of its own, so that the run itself repeats exactly.
        self._setting = Setting(result.problem, result.space, np.random.default_rng(lead))
        unseen = np.full(shape, np.nan)
        self._blind = TimeLoop(
            result.method.free_running, self._setting, result.times, unseen, self.instruments, None
        )

    def add(
        self, k: int, runs: Indices, forecast: State, analysis: State, rejected: Mask | None
    ) -> None:
        method = self.result.method
        if (k + 1) % method.times_per_cycle or k + self.lead >= len(self.instruments):
            return
        times, target = self._blind.times, k + self.lead
        steps = range(k + 1, target + 1)
        runs, _, (forecasts, _, _) = self._blind.cycle(analysis, times[k], steps, runs)
        if runs.size:
            y, instruments = self._values[runs, target], self.instruments[target]
            ahead = Prediction(method, forecasts[-1], times[target], y, instruments, self._setting)
            self.median[runs, target] = ahead.observed.space.to_physical(ahead.centre)
            self.spread[runs, target] = ahead.spread

    def flush(self) -> None:
        """Nothing waits: each forecast is stored as it is made."""

"""Running a filter again, for the states that its result does not keep."""

import copy

import numpy as np
from numpy.typing import ArrayLike

from dakit.methods.base import Setting
from dakit.running.assimilation import starting_state
from dakit.running.cycle import Checkpoint, Listener
from dakit.running.result import Result
from dakit.running.run import run
from dakit.support.checks import Seed, as_generator


def replayed(
    result: Result,
    listener: Listener,
    progress: bool | None,
    seed: Seed = 0,
    x0: ArrayLike | None = None,
    members: ArrayLike | None = None,
) -> Result:
    """Repeat the run of `result`, telling `listener` of each time.

    `seed`, `x0` and `members` stand in for the start of a result that was saved without one.
    """
    method, start, runs = result.method, result.start, result.runs or 1
    rng = as_generator(seed) if start is None else copy.deepcopy(start.rng)
    setting = Setting(result.problem, result.space, rng)
    if start is None:
        state = starting_state(method, setting, runs, x0, members)
        start = Checkpoint(0, result.problem.start, np.arange(runs), state, rng)
    options, start = result.continuation.options, start._replace(rng=rng)
    return run(method, setting, result.observations, start, options, None, progress, listener)


def is_repeat(again: Result, result: Result) -> bool:
    """Whether two runs made the same forecasts, to a thousandth of their spread."""
    allowed = 1e-3 * result.forecast_spread * np.abs(result.space.scale(result.forecast))
    allowed += 1e-9 * np.abs(result.forecast)
    return not (np.abs(again.forecast - result.forecast) > allowed).any()

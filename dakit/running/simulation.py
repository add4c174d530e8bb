"""Twin experiments: a known truth, and observations made from it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dakit.problem.observations import Observations
from dakit.problem.statement import Problem
from dakit.support.callbacks import one_run
from dakit.support.checks import Array, Seed, as_finite, as_generator, check_integer
from dakit.support.failures import PREDICTION, RunFailure, require_finite

# Were it the stream of `assimilate`, equal seeds would make the first member the truth itself.
SIMULATION_STREAM = 1


def simulate(
    problem: Problem,
    times: Any,
    seed: Seed = 0,
    *,
    x_true: ArrayLike | None = None,
    runs: int | None = None,
) -> tuple[Array, Observations]:
    """Run the problem's model with its model error, and observe it with its observation error.

    Parameters
    ----------
    problem
        The system to simulate.
    times
        Increasing observation times (T,), none before the problem's start.
    seed
        An integer or a NumPy Generator. An integer gives other numbers here than it does in
        `assimilate`, so the same one can serve both.
    x_true
        The true start, (n,) or (runs, n). By default it is drawn from the background.
    runs
        Number of independent replicates; the truth and the values then gain a leading axis.

    Returns
    -------
    truth, observations
        The true states (T, n), and their `Observations`.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(dk.Lorenz63(), [1.0, 1.0, 20.0], dk.Errors(1.0), dk.Errors(2.0))
    >>> truth, observations = dk.simulate(problem, [0.25, 0.5], seed=0, runs=10)
    >>> truth.shape, observations.values.shape
    ((10, 2, 3), (10, 2, 3))
    """
    calendar = Observations(times, np.zeros(np.size(times)))
    problem = problem._starting_by(float(calendar.times[0]), "times")
    count = 1 if runs is None else check_integer(runs, "runs", 1)
    rng = as_generator(seed, SIMULATION_STREAM)
    x, time = _true_start(problem, x_true, count, rng), problem.start
    instruments = problem.instruments(calendar.times)
    truth = np.empty((count, len(calendar), problem.size))
    values = np.empty((count, len(calendar), instruments[0].errors.transform.size))
    with np.errstate(all="ignore"), one_run():
        for k, (h, errors) in enumerate(instruments):
            previous, time = time, float(calendar.times[k])
            try:
                if time > previous:
                    x = _true_step(problem, x, previous, time, rng)
                exact = h(x)
                errors.transform.require(exact, f"{PREDICTION} of the truth")
            except RunFailure as failure:
                run = "" if runs is None else f" in run {failure.runs[0]}"
                advice = "" if failure.is_about_observations else problem.model.advice()
                raise ValueError(f"at time {calendar.label(k)}{run}, {failure}{advice}") from None
            truth[:, k], values[:, k] = x, errors.perturb(exact, rng)
    if runs is None:
        truth, values = truth[0], values[0]
    return truth, calendar.with_values(values)


def _true_start(
    problem: Problem, x_true: ArrayLike | None, count: int, rng: np.random.Generator
) -> Array:
    if x_true is None:
        return problem.background_error.perturb(np.tile(problem.x0, (count, 1)), rng)
    start = np.atleast_1d(as_finite(x_true, "x_true"))
    if start.shape not in ((problem.size,), (count, problem.size)):
        raise ValueError(
            f"x_true must have shape ({problem.size},), or one such row for each run, "
            f"but has shape {start.shape}"
        )
    problem.background_error.transform.check(start, "x_true")
    return np.broadcast_to(start, (count, problem.size)).copy()


def _true_step(problem: Problem, x: Array, t0: float, t1: float, rng: np.random.Generator) -> Array:
    for begin, end, errors in problem.stretches(t0, t1):
        x = problem.model.advance_batch(x, begin, end)
        if errors is None:
            require_finite(x, "the truth")
        else:
            errors.transform.require(x, "the truth")
            x = errors.perturb(x, rng, end - begin)
    return x

"""Put one method through one world, and measure each stage against the right answer."""

import warnings
from typing import Any, NamedTuple

import numpy as np

import dakit as dk
from tests.crossings.stating import Statement


class Stage(NamedTuple):
    result: Any
    """None if the call was refused."""
    messages: list[str]


def attempt(call, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = call(*arguments)
        except dk.AssimilationError:  # a run that breaks down is no refusal
            raise
        except ValueError as refusal:
            return Stage(None, [str(refusal)])
    assert all(issubclass(each.category, dk.AssimilationWarning) for each in caught), caught[0]
    return Stage(result, [str(each.message) for each in caught])


def stages(world, method):
    """Filter, forecast, smooth, and resume from half way."""
    stated = Statement(world, method.mixed)
    problem, observations = stated.problem(), stated.observations()
    filtered = attempt(dk.assimilate, problem, method, observations)
    if filtered.result is None:
        return stated, {"filter": filtered}
    half = (len(observations) + 1) // 2
    early = attempt(dk.assimilate, problem, method, observations[:half])
    resumed = attempt(dk.resume, early.result, observations[half:])
    return stated, {
        "filter": filtered,
        "forecast": attempt(dk.forecast, filtered.result, stated.start + world.times[-1:]),
        "smooth": attempt(dk.smooth, filtered.result),
        "resume": resumed._replace(messages=early.messages + resumed.messages),
    }


def misses(stated, stage, result):
    """The largest errors of the mean, in standard deviations, and of the logarithms of the spread
    and the likelihood."""
    world, window = stated.world, result.method.times_per_cycle
    count = len(world.times) - 1
    times = [count] if stage == "forecast" else range(count)
    # The last time whose readings each estimate has seen.
    seen = [
        count - 1 if stage == "smooth" else min(k - k % window + window, count) - 1 for k in times
    ]
    mean, spread = (
        np.array(
            [
                [getattr(run[j], part)[k] for k, j in zip(times, seen, strict=True)]
                for run in world.exact
            ]
        )
        for part in ("mean", "spread")
    )
    z, deviation = stated.estimates(result)
    found = [np.abs((z - mean) / spread).max(), np.abs(np.log(deviation / spread)).max(), 0.0]
    if stage != "forecast" and window == 1:
        exact = [run[-1].log_likelihood for run in world.exact]
        found[2] = np.abs(stated.log_likelihood(result) - exact).max()
    return np.array(found)


def scores(stated, result):
    """The RMS error against the truth, that of assimilating nothing, and the 95% coverage."""
    z, spread = stated.estimates(result)
    truth = np.array([states for states, _ in stated.world.replicates])
    truth = truth[:, :-1] if z.shape[1] > 1 else truth[:, -1:]
    error = z - truth
    return (
        np.sqrt(np.mean(error**2)),
        np.sqrt(np.mean(truth**2)),
        np.mean(abs(error) < 1.96 * spread),
    )

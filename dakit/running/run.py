"""One pass of the time loop, from checked arguments to a `Result`."""

import copy
from collections.abc import Iterator

import numpy as np

from dakit.laws.transform import Transform
from dakit.methods.base import Method, Setting, State
from dakit.methods.observed import Observed
from dakit.problem.observations import Observations
from dakit.problem.screening import censored_sides, impossible_values, require_uncorrelated_limits
from dakit.problem.statement import Problem
from dakit.running.cycle import Checkpoint, Listener, TimeLoop
from dakit.running.doubts import method_doubts
from dakit.running.linear import is_small_and_linear, linear_series
from dakit.running.record import FIELDS, Failure
from dakit.running.recorder import Recorder
from dakit.running.result import AssimilationError, Continuation, Options, Result
from dakit.support.failures import (
    RunFailure,
    member_and_state,
)
from dakit.support.pace import paced
from dakit.support.progress import Progress

# The fast path holds this many numbers at once, so that a long run needs no more memory for it.
BLOCK_NUMBERS = 60_000


def run(
    method: Method,
    setting: Setting,
    observations: Observations,
    start: Checkpoint,
    options: Options,
    earlier: Result | None,
    progress: bool | None,
    listener: Listener | None = None,
) -> Result:
    """Run from `start`, taking the times before it from the `earlier` result."""
    times, single = observations.times, observations.runs is None
    like = Transform(observations.quantities) if earlier is None else earlier.observation_space
    needed = observations.any_present()[start.step :]
    instruments = setting.problem.instruments(times[start.step :], needed, like)
    instruments = instruments[:1] * start.step + instruments
    law = instruments[0].errors.transform
    impossible = impossible_values(observations, law, options.nonpositive)
    values = np.where(impossible, np.nan, observations.clipped()).reshape(-1, len(times), law.size)
    censored = censored_sides(observations)
    if censored is not None:
        require_uncorrelated_limits(observations, instruments, start.step)
    recorder = Recorder(
        method, setting, times, values, instruments, options.keep, listener, censored
    )
    first = (
        earlier.start if earlier and start.step else start._replace(rng=copy.deepcopy(start.rng))
    )
    loop = TimeLoop(method, setting, times, values, instruments, options.reject, censored)
    # Overflow and NaN are not hidden: every forecast and analysis is checked for them.
    interruption = None
    with np.errstate(all="ignore"), Progress(len(times), repr(method), progress) as bar, paced():
        try:
            begin = _on_the_fast_path(loop, start, options, recorder, listener, bar)
            final, restart = loop.run(begin, recorder, bar)
        except (Exception, KeyboardInterrupt) as error:
            if loop.interrupted is None:
                raise
            interruption, final, restart = error, loop.interrupted, loop.interrupted
            recorder.flush()
    recorder.arrays["rejected"] |= impossible

    failures = [
        _described(failure, i, step, setting.problem, observations)
        for step, failure in loop.failures
        for i in range(len(failure.runs))
    ]
    if earlier is not None:
        recorder.prepend(start.step, {name: getattr(earlier, name) for name in FIELDS}, single)
        recorder.prepend(start.step, earlier.details, single)
        inherited = [item for item in earlier.failures if item.step < start.step]
        failures += [item._replace(step=max(item.step, 0)) for item in inherited]
    done = final.step if single or interruption else len(times)
    part = np.s_[0, :done] if single else np.s_[:, :done]
    result = Result(
        problem=setting.problem,
        method=method,
        observations=observations[:done],
        space=setting.space,
        observation_space=law if method.mixed else Transform(law.size),
        details={name: array[part] for name, array in recorder.details.items()},
        failures=tuple(sorted(failures)),
        continuation=Continuation(options, final, restart),
        start=first,
        **{name: array[part] for name, array in recorder.arrays.items()},
    )
    advice = "The results so far are in this error's `result`"
    if interruption is not None:
        interruption.add_note(f"In the cycle to time {observations.label(done)}. {advice}")
        vars(interruption)["result"] = result
        raise interruption
    if single and failures:
        _, _, time, component, message = failures[0]
        causes = "".join(f". Note that {cause}" for cause in method_doubts(result))
        raise AssimilationError(f"{message}{causes}. {advice}", time, component, result)
    return result


def _on_the_fast_path(
    loop: TimeLoop,
    start: Checkpoint,
    options: Options,
    recorder: Recorder,
    listener: Listener | None,
    bar: Progress,
) -> Checkpoint:
    """Go as far as `linear_series` can, and return the point at which the time loop takes over."""
    method, setting, instruments = loop.method, loop.setting, loop.instruments[0]
    is_plain = loop.censored is None and loop.reject is None
    if not (is_plain and len(loop.values) == start.runs.size == 1):
        return start
    everything = Observed.of(0.0, loop.values[0], instruments, method.mixed)
    if not is_small_and_linear(method, setting, everything):
        return start
    if len(set(map(id, loop.instruments))) > 1:
        return start
    size = setting.problem.size
    length, times = (
        BLOCK_NUMBERS // (size * (size + 1 + everything.y.shape[1])),
        np.array(loop.times),
    )
    try:
        while (steps := np.arange(start.step, min(start.step + length, len(times)))).size:
            observed = everything.of_runs(steps)
            series = linear_series(
                method, setting, start, times[steps], observed, "rows" in options.keep
            )
            if series is None:
                break
            recorder.write((0 * steps, steps), *series)
            if listener is not None:
                for k, forecast, analysis in zip(steps.tolist(), *map(_each, series), strict=True):
                    listener.add(k, start.runs, forecast, analysis, None)
                    bar.reached(k + 1)
            done = int(steps[-1]) + 1
            last = {name: array[-1:].copy() for name, array in series.analysis.items()}
            start = start._replace(step=done, time=loop.times[done - 1], state=last)
            bar.reached(done)
    except KeyboardInterrupt:
        loop.interrupted = start._replace(rng=copy.deepcopy(setting.rng))
        raise
    return start


def _each(states: State) -> Iterator[State]:
    """Part states whose leading axis is time into those of one run at each time."""
    for x, rows in zip(states["x"][:, None], states["rows"][:, None], strict=True):
        yield {"x": x, "rows": rows}


def _described(
    failure: RunFailure, i: int, step: int, problem: Problem, observations: Observations
) -> Failure:
    time, component = float(failure.time or 0), int(failure.components[i])
    names = observations.names if failure.is_about_observations else problem.names
    name = f" ({names[component]})" if names and component < len(names) else ""
    k = min(int(np.searchsorted(observations.times, time)), len(observations) - 1)
    message = f"at time {observations.label(k)}, component {component}{name} of {failure.reason}"
    if failure.members is not None and failure.states is not None:
        message += f", in {member_and_state(int(failure.members[i]), failure.states[i])}"
    if "forecast" in failure.reason:
        message += problem.model.advice()
    return Failure(int(failure.runs[i]), step, time, component, message)

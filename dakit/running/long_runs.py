"""Whether a long run of censored values has misled a filter that matches their moments in turn.

Each match puts a Gaussian tail across the limit, and the next value cuts it off again as if that
were news. The harm is measured by following the quantity's exact density on a grid, in units of the
filter's own mean and standard deviation.
"""

import math
from collections.abc import Iterator

import numpy as np

from dakit.methods.base import Setting
from dakit.methods.censoring import log_probability, truncated_moments
from dakit.methods.observed import Observed
from dakit.running.record import Record
from dakit.support.checks import Array, Indices

SHORTEST, LONGEST, MOST_SUSPECTS = 3, 200, 3
# A spread below this share of the exact one misleads.
NARROW = 0.75
# If one forecast keeps less correlation than this, model error blurs the edge as fast as it forms.
LONG_MEMORY = 0.8
REPLICATE = 0.95  # the least correlation of two quantities that count as one
SPACING, SAMPLES, PROBES = 0.025, 48, 4
GRID = SPACING * np.arange(-800, 801)


def long_run_doubts(result: Record, first: int) -> Iterator[str]:
    """Yield a warning if such a run makes the spread too small at time number `first` or later."""
    if "limit_z" not in result.details:
        return
    z, S = (result.by_run(result.details[name]) for name in ("limit_z", "limit_variance"))
    sides = result.by_run(result.observations.censored)
    method, cycle = result.method, result.method.times_per_cycle
    if doubt := _repeated_at_once(result, z, S, sides, first):
        yield doubt
        return
    ends = result.by_run(result.used) & np.isnan(z)  # a measurement ends a streak
    ends = np.cumsum(ends, axis=1)
    if method.free_running != method:  # and so does a static covariance, at each cycle
        ends += np.arange(len(result.times))[:, None] // cycle
    for run, j, steps in _suspects(z, S, ends, first):
        record = z[run, steps, j], S[run, steps, j], sides[run, steps, j]
        memory = 1.0  # the least of a few intervals, since one upset can blur the edge
        for k in np.unique(np.arange(PROBES) * (len(steps) - 1) // PROBES):
            if memory > LONG_MEMORY:
                memory = np.minimum(memory, _memory(result, run, j, *steps[k : k + 2]))
        if not memory > LONG_MEMORY:
            continue
        # Inflation widens the filter's Gaussian after each cycle, and not the exact density.
        inflation = getattr(method, "inflation", 1.0) ** (1 / cycle)
        count = _count_until_narrow(*record, memory, inflation)
        if count and steps[count - 1] >= first:
            yield (
                f"observed quantity {j} ({result.observation_names[j]}) is censored {count} times "
                f"in a row by time {result.observations.label(int(steps[count - 1]))}, with little "
                f"model error between. {method!r} takes each for news, so its spread falls "
                f"below {NARROW:.0%} of the true one. Use a ParticleFilter, which fits no Gaussian"
            )
            return


def _repeated_at_once(result: Record, z: Array, S: Array, sides: Array, first: int) -> str | None:
    """Find replicates of one quantity that are censored at one time: a run with no time between."""
    removed = _removed(z, S)[:, first:]
    again = removed.sum(axis=2) - removed.max(axis=2, initial=0.0)
    if not again.size or not again.max() > 1 - NARROW:
        return None
    run, k = (int(i) for i in np.unravel_index(again.argmax(), again.shape))
    j, k = int(removed[run, k].argmax()), first + k
    x, rows = _sample(result, run, k)
    try:
        images = _images(result, k, x, rows) * sides[run, k]
    except Exception:  # The run itself is finished, and must not be lost to this probe.
        return None
    lengths = np.linalg.norm(images, axis=0)
    alike = images[:, j] @ images / (lengths[j] * lengths)
    group = np.flatnonzero((alike > REPLICATE) & ~np.isnan(z[run, k]))[:LONGEST]
    if group.size < 2:
        return None
    record = z[run, k, group], S[run, k, group], np.ones(group.size)
    if not _count_until_narrow(*record, min(float(alike[group].mean()), 1.0), 1.0):
        return None
    return (
        f"at time {result.observations.label(k)}, {group.size} censored values, such as observed "
        f"quantity {j} ({result.observation_names[j]}), say much the same. {result.method!r} takes "
        f"each for news, so its spread falls below {NARROW:.0%} of the true one. Use a "
        "ParticleFilter, which fits no Gaussian"
    )


def _removed(z: Array, S: Array) -> Array:
    """The share of its quantity's variance that each censored value removed; 0 for the others."""
    censored, removed = ~np.isnan(z), np.zeros(z.shape)
    removed[censored] = (1 - truncated_moments(z[censored])[2]) * (1 - 1 / S[censored])
    return removed


def _suspects(z: Array, S: Array, ends: Indices, first: int) -> list[tuple[int, int, Indices]]:
    """The run, quantity and time numbers of the streaks that removed the most variance.

    `ends` (runs, T, p) counts the events so far that end a streak.
    """
    censored, removed = ~np.isnan(z), _removed(z, S)
    worst: dict[int, tuple[float, int, int, Indices]] = {}
    for run, j in np.argwhere(censored.sum(axis=1) >= SHORTEST).tolist():
        steps = np.flatnonzero(censored[run, :, j])
        for streak in np.split(steps, np.flatnonzero(np.diff(ends[run, steps, j])) + 1):
            if len(streak) >= SHORTEST and streak[-1] >= first:
                total = removed[run, streak[1:LONGEST], j].sum()
                if total > worst.get(j, (1 - NARROW,))[0]:
                    worst[j] = total, run, j, streak[:LONGEST]
    return [item[1:] for item in sorted(worst.values(), reverse=True)[:MOST_SUSPECTS]]


def _sample(result: Record, run: int, k: int) -> tuple[Array, Array]:
    """The analysis (1, n) at time number `k`, and random errors of its size, (1, SAMPLES, n)."""
    draws = np.random.default_rng(1).standard_normal((1, SAMPLES, result.problem.size))
    return result.by_run(result.analysis)[run, k][None], result.by_run(result.spread)[
        run, k
    ] * draws


def _images(result: Record, k: int, x: Array, rows: Array) -> Array:
    """What the instruments of time number `k` make of those errors, (SAMPLES, p)."""
    (instruments,) = result.problem.instruments(result.times[k : k + 1])
    observed = Observed.of(0.0, instruments.h(x), instruments, result.method.mixed)
    observed.strict = False
    return np.asarray(observed.linearise(x, rows, result.space)[1][0])


def _memory(result: Record, run: int, j: int, k0: int, k1: int) -> float:
    """The correlation of quantity `j` in the analysis at time number `k0` with that at `k1`."""
    problem, space, rng = result.problem, result.space, np.random.default_rng(0)
    times = result.times[[k0, k1]]
    x, rows = _sample(result, run, k0)
    try:
        before = _images(result, k0, x, rows)[:, j]
        for t0, t1, stretch in Setting(problem, space, rng).stretches(*times.tolist()):
            x, rows = stretch.tangent_forecast(x, rows, t0, t1)
            if (errors := stretch.model_error) is not None:
                noise = errors.draw((1, SAMPLES), rng) * errors.conversion(x, space)
                rows = rows + math.sqrt(t1 - t0) * noise
        after = _images(result, k1, x, rows)[:, j]
    except Exception:  # The run itself is finished, and must not be lost to this probe.
        return math.nan
    return float(before @ after / np.sqrt((before @ before) * (after @ after)))


def _count_until_narrow(z: Array, S: Array, sides: Array, memory: float, inflation: float) -> int:
    """How many of the values it takes to make the filter's spread `NARROW`; 0 if they do not."""
    kappa, _, v = truncated_moments(z)
    share = 1 - 1 / S
    means, spreads = sides * kappa * np.sqrt(share), inflation * np.sqrt(1 - (1 - v) * share)
    fresh = math.sqrt(max(1 - memory**2, 1e-12))
    reach = int(5 * fresh / SPACING)
    blur = np.exp(-((SPACING * np.arange(-reach, reach + 1) / fresh) ** 2) / 2)
    density = np.exp(-(GRID**2) / 2)
    for k in range(len(z)):
        margins = z[k] * math.sqrt(S[k]) + sides[k] * math.sqrt(S[k] - 1) * GRID
        density = density * np.exp(log_probability(margins))
        if not (total := density.sum()) > 0:
            break
        density /= total
        if spreads[k] ** 2 < NARROW**2 * (density @ GRID**2 - (density @ GRID) ** 2):
            return k + 1
        kept = np.interp(means[k] + spreads[k] * GRID / memory, GRID, density, 0.0, 0.0)
        density = np.convolve(kept, blur, "same")
    return 0

"""The model run that 4D-Var fitted, between the observation times."""

from typing import Any

import numpy as np

from dakit.running.result import Result
from dakit.support.checks import Array
from dakit.support.steps import rounding_in


def analysed_trajectory(result: Result, times: Any) -> Array:
    """Return the analysis of a `Var4D` run at any times (chapter "Mixed 4D-Var").

    Parameters
    ----------
    result
        What `assimilate` returned for `Var4D`.
    times
        Numbers or dates (S,), from the problem's start to the last observation time. The
        trajectory jumps where two windows meet; that time belongs to the earlier window.

    Returns
    -------
    numpy.ndarray
        Physical states (S, n), or (runs, S, n); NaN where a run has failed.

    Examples
    --------
    >>> import dakit as dk
    >>> halving = dk.Model(lambda x, t0, t1: x * 0.5 ** (t1 - t0))
    >>> problem = dk.Problem(halving, [6.0], dk.Errors(100.0), dk.Errors(1e-8))
    >>> result = dk.assimilate(problem, dk.Var4D(window=1), dk.Observations([2], [2.0]))
    >>> analysed_trajectory(result, [0, 1, 2]).round(3)
    array([[8.],
           [4.],
           [2.]])
    """
    if not isinstance(result, Result) or "interval_start" not in result.method.reports:
        given = repr(result.method) if isinstance(result, Result) else type(result).__name__
        raise ValueError(f"result must come from Var4D, which fits a trajectory, not from {given}")
    wanted, problem = result.observations.model_time(times), result.problem
    edges = np.concatenate([[problem.start], result.times])
    # A time that differs from an observation time by rounding must not fall in the next window.
    margin = 1e-9 * np.diff(edges, append=2 * edges[-1] - edges[-2])
    margin = np.minimum(margin[:-1], margin[1:]) + rounding_in(edges[0], edges[-1])
    following = np.searchsorted(result.times + margin, wanted)
    outside = (wanted < problem.start - margin[0]) | (following == len(result.times))
    if outside.any():
        raise ValueError(
            f"times must lie between the start, {edges[0]:g}, and the last observation time, "
            f"{edges[-1]:g}, but include {wanted[outside][0]:g}; to go further use forecast"
        )
    analysis = result.analysis.reshape(-1, len(result.times), problem.size)
    states = np.full((len(analysis), len(wanted), problem.size), np.nan)
    for i, (time, k) in enumerate(zip(wanted.tolist(), following.tolist(), strict=True)):
        alive = ~np.isnan(analysis[:, k, 0])
        if time >= result.times[k] - margin[k]:
            states[:, i] = analysis[:, k]
        elif alive.any():
            starts = result.details["interval_start"].reshape(analysis.shape)[alive, k]
            states[alive, i] = problem.model.advance(starts, float(edges[k]), max(time, edges[k]))
    return states if result.runs else states[0]

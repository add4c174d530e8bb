"""Reasons to doubt a smoothed result."""

from collections.abc import Iterator

import numpy as np

from dakit.methods.base import Setting, State
from dakit.methods.pairing import PLENTY, has_few_members, without_model_error
from dakit.numerics.square_roots import spread_of
from dakit.running.record import Record
from dakit.support.checks import Array, Mask, as_generator
from dakit.support.failures import RunFailure

# The mean square of the smoother's misfits, or of its moves, may be this many times its due.
EXCESS = 2.0
FAR = 6.0  # standard deviations of the filter, by which hindsight does not move an estimate
NEGLIGIBLE = 0.01  # share of an innovation's spread


def smoothing_doubts(
    smoothed: Record, filtered: Record, first: State, strayed: Mask, untraced: int | None
) -> Iterator[str]:
    """The ways in which smoothing may have made things worse; see `SweepBack` for the arguments."""
    method = filtered.method
    if untraced is not None:
        yield (
            f"{method!r} forecasts a covariance for time {filtered.observations.label(untraced)} "
            "that is less than its estimate carries over from the last analysis, so it cannot be "
            "smoothed reliably. Let the Problem's model make the change that its forecast makes"
        )
    if "members" in first and has_few_members(first) and _draws_own_errors(filtered, first):
        yield (
            f"the forecast of {method!r} draws random numbers of its own, which so few members "
            "explain by chance, so the smoothed intervals are too narrow. State that noise as the "
            f"Problem's model_error, or use {PLENTY * filtered.problem.size} members"
        )
    mixed = filtered.space.to_mixed
    moves = np.abs(mixed(smoothed.analysis) - mixed(filtered.analysis)) / filtered.spread
    moves = filtered.by_run(np.where(np.isfinite(moves), moves, 0.0))
    if doubt := _far_moves(filtered, moves, strayed) or _misfit(smoothed, moves):
        yield doubt


def _draws_own_errors(result: Record, state: State) -> bool:
    """Whether two forecasts of the first analysis, without model error, differ."""
    if len(result.times) < 2:
        return False
    method = result.method
    ends = []
    for seed in (0, 1):
        setting = Setting(result.problem, result.space, as_generator(seed))
        begin, end, stretch = next(setting.stretches(*result.times[:2].tolist()))
        try:
            forecast = method.forecast_interval(state, begin, end, without_model_error(stretch))
        except RunFailure:
            return False
        ends.append(method.rows_of(forecast, setting))
    return bool((spread_of(ends[1] - ends[0]) > 0.1 * spread_of(ends[0])).any())


def _far_moves(filtered: Record, moves: Array, strayed: Mask) -> str | None:
    """Find a run whose smoother moved farther than the filter's own errors can account for.

    Linear updates move no estimate by more than the root of the total chi-square. Runs that
    `strayed` from them are also held to the moves that are usual.
    """
    total = np.nansum(filtered.by_run(filtered.chi_square), axis=1)
    due = np.fmax(1.0, total / filtered.by_run(filtered.used).sum(axis=(1, 2)))
    largest, usual = moves.max(axis=(1, 2)) ** 2, (moves**2).mean(axis=1).max(axis=1)
    far = largest > EXCESS * total + FAR**2
    far |= strayed & (largest > FAR**2 * due) & (usual > EXCESS * due)
    if not far.any():
        return None
    run = int(far.argmax())
    k, i = np.unravel_index(moves[run].argmax(), moves.shape[1:])
    return (
        f"at time {filtered.observations.label(int(k))}{_in_run(filtered, run)}, smoothing has "
        f"moved {filtered.names[i]} by {moves[run, k, i]:.3g} of the filter's standard deviations, "
        f"and may be worse than the filter. The analyses of {filtered.method!r} are too far from "
        "linear updates of its forecasts. Smooth a run of EKF or ETKF"
    )


def _misfit(smoothed: Record, moves: Array) -> str | None:
    """Find a run whose smoothed estimates no longer fit the observations.

    An exact smoother minimises a cost whose least value is the filter's total chi-square. Its
    squared misfits are a part of that cost, however poorly the errors were stated.
    """
    by_run, seen, details = smoothed.by_run, smoothed.observations, smoothed.details
    mixed = smoothed.observation_space.to_mixed
    allowed = np.hypot(details["filled_spread"], NEGLIGIBLE * smoothed.innovation_spread)
    misses = (mixed(seen.values) - mixed(details["filled"])) / allowed
    is_moved = (moves > 0.5).any(axis=-1, keepdims=True)  # otherwise the miss is the filter's own
    squares = np.where(by_run(smoothed.used & (seen.censored == 0)) & is_moved, misses**2, 0.0)
    count = by_run(smoothed.used).sum(axis=(1, 2))
    due = np.maximum(count, np.nansum(by_run(smoothed.chi_square), axis=1))
    if not (unfit := np.nansum(squares, axis=(1, 2)) > EXCESS * due + FAR**2).any():
        return None
    run = int(unfit.argmax())
    k, j = np.unravel_index(np.nanargmax(squares[run]), squares.shape[1:])
    return (
        f"the smoothed estimates no longer fit the observations: at time {seen.label(int(k))}"
        f"{_in_run(smoothed, run)} they miss {smoothed.observation_names[j]} by "
        f"{np.sqrt(squares[run, k, j]):.0f} standard deviations. The model or h bends too much for "
        "the filter's tangents. Keep the filter's analysis where there are observations, or use "
        "Var4D, which redraws the tangents"
    )


def _in_run(result: Record, run: int) -> str:
    return f" of run {run}" if result.runs else ""

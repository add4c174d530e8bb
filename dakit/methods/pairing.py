"""How each family of filters ties the error of an analysis to that of the next forecast."""

import copy
from collections.abc import Iterator

import numpy as np

from dakit.laws.errors import Errors
from dakit.methods.base import Method, Setting, State
from dakit.methods.kalman.filters import FullRankFilter
from dakit.methods.pairs import ROUNDING, Pairs, fewest, padded
from dakit.numerics.differences import directional_differences, typical_size
from dakit.numerics.small_matrices import eigh, t
from dakit.numerics.square_roots import covariance_of, spread_of, triangular_root
from dakit.support.checks import Array
from dakit.support.failures import RunFailure

# With this many members to a component, little of their model error is explained by chance.
PLENTY = 10
# Estimates and spreads that differ by less than this share of a spread are taken to be the same.
SAME = 1e-3
# Too little allowance for a stray analysis lets errors grow on the way back, whereas too much only
# smooths less. On Lorenz-63 a factor of 1 leaves some runs of IEnKF(3) worse than their filter.
STRAY_MARGIN = 2.0


def propagated_pairs(
    method: FullRankFilter, state: State, t0: float, t1: float, setting: Setting, keeps_rows: bool
) -> Iterator[Pairs]:
    """Yield the `Pairs` of each stretch, from the filter's `propagate`.

    It is given the very rows that the filter gave it. The noise of its differences is then a
    slight change of the model, on which the filter and the smoother agree.
    """
    x, rows = state["x"], state["rows"]
    for begin, end, stretch in setting.stretches(t0, t1):
        before = rows if keeps_rows else triangular_root(rows)
        x, rows = method.propagate(x, before, begin, end, stretch)
        rows = stretch.with_model_error(x, rows, end - begin)
        yield fewest(before, rows, setting.space.to_mixed(x))
        if end < t1 and stretch.model_error is not None:
            rows = triangular_root(rows)


def carries_each_row(
    method: FullRankFilter, state: State, t0: float, t1: float, setting: Setting
) -> bool:
    """Whether `propagate` returns the images of the rows it is given, not of another root."""
    begin, end, stretch = next(setting.stretches(t0, t1))
    one, other = (
        method.propagate(state["x"], sign * state["rows"], begin, end, stretch)[1]
        for sign in (1, -1)
    )
    return bool(np.abs(one + other).sum() < np.abs(one - other).sum())


def leads_to(pairs: Pairs, forecast: State, setting: Setting) -> bool:
    """Whether `pairs` have the estimate and the covariance of a Kalman filter's `forecast`."""
    x, rows = setting.space.to_mixed(forecast["x"]), forecast["rows"]
    spread = spread_of(rows)
    allowed = SAME * spread + 1e-12 * np.abs(x)
    gap = np.abs(covariance_of(pairs.forecast) - covariance_of(rows))
    return bool(
        (np.abs(pairs.x - x) <= allowed).all()
        and (gap <= allowed[:, None] * (spread + allowed)[..., None]).all()
    )


def differenced_pairs(
    method: Method, analysis: State, forecast: State, t0: float, t1: float, setting: Setting
) -> Pairs:
    """Return `Pairs` for a Kalman filter with a forecast of its own, by differences of that.

    Whatever its covariance has beyond the image of the analysis's counts as model error.
    """
    space = setting.space

    def forecasts(displaced: Array) -> Array:
        states = {name: np.repeat(each, displaced.shape[1], 0) for name, each in analysis.items()}
        states["x"] = space.to_physical(displaced.reshape(-1, space.size))
        ends = method.forecast_interval(states, t0, t1, setting)["x"]
        return space.to_mixed(ends).reshape(displaced.shape)

    before, rows = method.rows_of(analysis, setting), method.rows_of(forecast, setting)
    _, images = directional_differences(forecasts, space.to_mixed(analysis["x"]), before)
    scale = typical_size(spread_of(rows))[:, None]
    squares, axes = eigh(covariance_of(rows / scale) - covariance_of(images / scale))
    added = t(axes * np.sqrt(np.where(squares > 1e-8, squares, 0))[:, None]) * scale
    return fewest(before, np.concatenate([images, added], axis=1), space.to_mixed(forecast["x"]))


def member_pairs(
    method: Method,
    analysis: State,
    forecast: State,
    t0: float,
    t1: float,
    setting: Setting,
    stray: Array | None,
) -> list[Pairs]:
    """Return the `Pairs` of each stretch for an ensemble, in which each member is a pair.

    Few members would explain their own draws of model error by chance, so they are run again
    without them, and Q itself is added. `stray` (runs, n) is the spread of a further error.
    """
    x = setting.space.to_mixed(method.estimate_of(forecast, setting)[0])
    stray = np.zeros(x.shape) if stray is None else stray
    drawn = fewest(method.rows_of(analysis, setting), method.rows_of(forecast, setting), x)
    if setting.problem.model_error is None or not has_few_members(forecast):
        return [_with_errors(drawn, None, 0.0, stray)]
    state, stretches = analysis, []
    for begin, end, stretch in setting.stretches(t0, t1):
        try:
            clean = method.forecast_interval(state, begin, end, without_model_error(stretch))
            following = clean if end == t1 else method.forecast_interval(state, begin, end, stretch)
        except RunFailure:  # New draws have gone where the filter's did not.
            return [_with_errors(drawn, stretch, t1 - t0, stray)]
        centre = x if end == t1 else setting.space.to_mixed(method.estimate_of(clean, setting)[0])
        pairs = fewest(method.rows_of(state, setting), method.rows_of(clean, setting), centre)
        stretches.append(_with_errors(pairs, stretch, end - begin, stray * (end == t1)))
        state = following
    return stretches


def has_few_members(state: State) -> bool:
    """Whether a regression on this ensemble would explain much of a random error by chance."""
    return bool(state["members"].shape[1] < PLENTY * state["members"].shape[2])


def without_model_error(setting: Setting) -> Setting:
    """Return the setting of one stretch, with a model error of zero."""
    problem = copy.copy(setting.problem)
    if setting.model_error is not None:
        problem.model_error = Errors(np.zeros(problem.size))
    return Setting(problem, setting.space, setting.rng)


def _with_errors(pairs: Pairs, stretch: Setting | None, duration: float, stray: Array) -> Pairs:
    """Add to the forecast the model error of `stretch`, and errors of the spread `stray`."""
    before, rows, x = pairs[:3]
    if stretch is not None and (errors := stretch.model_error) is not None:
        physical = stretch.space.to_physical(x)
        if errors.is_diagonal:
            scale = np.sqrt(duration) * errors.conversion(physical, stretch.space)
            stray = np.hypot(stray, scale * errors.deviations)
        else:
            rows = stretch.with_model_error(physical, rows, duration)
    if not stray.any():
        return fewest(before, rows, x)
    if x.shape[1] <= rows.shape[1]:
        return fewest(before, np.concatenate([rows, stray[:, None] * np.eye(x.shape[1])], 1), x)
    # All that a large forecast says of the members lies in its products with Q⁻¹ times their rows.
    scale = typical_size(np.maximum(stray, 1e-6 * spread_of(rows)))[..., None]
    basis = np.linalg.qr(t(rows) / scale)[0] / scale
    small = np.concatenate([rows @ basis, triangular_root(stray[..., None] * basis)], axis=1)
    blur = spread_of(np.abs(x)[..., None] * basis)  # what sets the rounding of these products
    U, W = Pairs(small, small, blur).whitening()
    return Pairs(padded(before, U.shape[1]), padded(rows, U.shape[1]), x, (U, basis @ W))


def stray_spread(forecast: Array, analysis: Array, x: Array) -> Array:
    """The spread (runs, n) of that part of the rows `analysis` which no update of `forecast` gives.

    A global linear update combines the forecast's rows, and widens them in no direction. A local
    or an iterated one also strays from these, as if the model had erred.
    """
    if forecast.shape[1] > x.shape[1]:
        forecast, analysis = triangular_root(forecast), triangular_root(analysis)
    U, W = Pairs(forecast, forecast, x).whitening()
    spread, axes, weights = spread_of(forecast), t(U) @ forecast, analysis @ W
    # Directions that are barely resolved count less, or their rounding would pass for widening.
    doubt = spread_of(1e3 * ROUNDING * np.maximum(spread, np.abs(x))[..., None] * W)[:, None]
    _, factors, right = np.linalg.svd(weights / (1 + doubt), full_matrices=False)
    widened = np.maximum(factors - 1, 0)[..., None] * right @ axes
    stray = np.hypot(spread_of(widened), spread_of(analysis - weights @ axes))
    is_real = stray > 1e-8 * spread + 1e-12 * np.abs(x)
    # Few members measure each component's share poorly, so the shares are pooled.
    squares = np.where(is_real, stray / typical_size(spread), 0.0) ** 2
    pooled = np.sqrt(squares.sum(axis=1) / np.maximum(is_real.sum(axis=1), 1))
    return np.asarray(STRAY_MARGIN * pooled[:, None] * spread * is_real)

"""One window's model runs, forwards and backwards: what the steps in `cost` are computed from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dakit.laws.transform import Transform
from dakit.methods.base import _is_linear
from dakit.methods.censoring import Linearised, Matched, with_stand_ins
from dakit.methods.estimates import background_slope, observation_slope
from dakit.methods.misfits import Misfits
from dakit.methods.observed import Observed
from dakit.methods.straightening import straightened
from dakit.methods.variational.cost import cost_step, gradient_step
from dakit.models.base import Dynamics
from dakit.numerics.differences import jacobian_from
from dakit.numerics.square_roots import spread_of
from dakit.support.checks import Array, Indices, Mask
from dakit.support.failures import BLOWN_UP


class Stage(NamedTuple):
    """One time of a window. Arrays have a leading axis of runs."""

    time: float
    forecast: Array
    """The background's forecast for this time, at which errors are converted if need be."""
    observed: Observed | None
    model_error: Array | None = None
    """A square root (runs, n, n) of the model error gained since the previous time."""


class Path(NamedTuple):
    """The model run that a control (runs, m) sets off, through K times with P observed values."""

    control: Array
    states: Array
    """Physical states at the start and at each time, (runs, K + 1, n)."""
    arrivals: Array
    """The states at each time before model error is added, (runs, K, n)."""
    predicted: Array
    """Physical predictions of the observations, (runs, P)."""
    misfit: Array
    """The whitened misfits r, (runs, P)."""
    cost: Array
    """J, (runs,); infinite where the run blew up or left the domain of a logarithm."""


class _Term(NamedTuple):
    """The observations of one time, ready for repeated use."""

    observed: Observed
    values: Array
    error_scale: Array
    columns: slice

    def of_runs(self, runs: Indices) -> "_Term":
        observed = self.observed if self.observed.lines is None else self.observed.of_runs(runs)
        return _Term(observed, self.values[runs], self.error_scale[runs], self.columns)


@dataclass(frozen=True)
class WindowCost:
    """The costs of a batch of runs, with their tangent linear and adjoint. Build it with `of`."""

    model: Dynamics
    space: Transform
    start: float
    background: Array
    rows: Array
    stages: Sequence[Stage]
    terms: Sequence[_Term | None]
    control_slope: Array
    misfit_slope: Array
    rounding: Array
    """How much of each run's whitened misfit may be rounding error, (runs,)."""

    @classmethod
    def of(
        cls,
        model: Dynamics,
        space: Transform,
        start: float,
        background: Array,
        rows: Array,
        stages: Sequence[Stage],
        estimate: str,
    ) -> "WindowCost":
        """Set up the cost about `background` (runs, n), whose square root is `rows` in `space`."""
        runs, size = background.shape
        terms: list[_Term | None] = []
        slopes, magnitudes, first = [np.zeros(0)], [np.zeros((runs, 0))], 0
        for _, forecast, observed, _ in stages:
            if observed is None:
                terms.append(None)
                continue
            values, errors = observed.values, observed.errors
            scale = observed.error_scale(observed.predict(forecast))
            columns = slice(first, first := first + values.shape[1])
            terms.append(_Term(replace(observed, strict=False), values, scale, columns))
            slopes.append(-errors.colour_adjoint(observation_slope(estimate, observed.space)))
            magnitudes.append((abs(values) + observed.space.logged) / (scale * errors.deviations))
        blocks = 1 + sum(stage.model_error is not None for stage in stages)
        control_slope = np.zeros((runs, blocks * size))
        control_slope[:, :size] = rows @ background_slope(estimate, space)
        rounding = 16 * np.finfo(float).eps * np.linalg.norm(np.hstack(magnitudes), axis=1)
        slope = np.concatenate(slopes)
        cost = cls(
            model, space, start, background, rows, stages, terms, control_slope, slope, rounding
        )
        if any(stage.observed and stage.observed.censored is not None for stage in stages):
            return cls.of(model, space, start, background, rows, cost._ordinary_stages(), estimate)
        return cost

    def _ordinary_stages(self) -> list[Stage]:
        """The stages with an ordinary value for each censored one."""
        path, stages = self.run(np.zeros(self.control_slope.shape)), list(self.stages)
        seen = [
            (k, term, term.observed.predict(stages[k].forecast))
            for k, term in enumerate(self.terms)
            if term is not None
        ]
        side = np.hstack([term.observed.side(predicted) for _, term, predicted in seen])
        linear = Linearised.at_forecast(self.sensitivities(path)[1], -path.misfit)
        straight = all(term.observed.is_linear_in(self.space) for _, term, _ in seen)
        if not (straight and _is_linear(self.model, self.space)):
            runs = np.flatnonzero(side.any(axis=1))
            linear = linear.where_bent(runs, straightened(_WindowMisfits(self), side, runs))
        found = linear.matched(side)
        for k, (observed, _, _, columns), predicted in seen:
            own = linear._replace(
                images=linear.images[..., columns], innovation=linear.innovation[:, columns]
            )
            part = Matched(*(np.asarray(array)[:, columns] for array in found))
            ordinary = replace(with_stand_ins(observed, predicted, own, part), strict=True)
            stages[k] = stages[k]._replace(observed=ordinary)
        return stages

    def sensitivities(self, path: Path) -> tuple[Array, Array]:
        """Return `tangent` along every direction of the control."""
        runs, size = path.control.shape
        return self.tangent(path, np.broadcast_to(np.eye(size), (runs, size, size)))

    def take(self, runs: Indices) -> "WindowCost":
        """Return the costs of the listed runs alone."""
        if len(runs) == len(self.background) and (runs == np.arange(len(runs))).all():
            return self
        return replace(
            self,
            background=self.background[runs],
            rows=self.rows[runs],
            stages=[
                Stage(time, forecast[runs], None, None if error is None else error[runs])
                for time, forecast, _, error in self.stages
            ],
            terms=[term and term.of_runs(runs) for term in self.terms],
            control_slope=self.control_slope[runs],
            rounding=self.rounding[runs],
        )

    def run(self, control: Array) -> Path:
        """Run the nonlinear model from `control` (runs, m), and add up the cost."""
        space, (runs, size) = self.space, self.background.shape
        blocks = iter(control.reshape(runs, -1, 1, size).swapaxes(0, 1))
        path = self._blank(control)
        lost = np.zeros(runs, dtype=bool)
        x = space.to_physical(space.to_mixed(self.background) + (next(blocks) @ self.rows)[:, 0])
        path.states[:, 0] = x = self._kept_inside(x, self.background, lost)
        time = self.start
        for k, (stage, term) in enumerate(zip(self.stages, self.terms, strict=True)):
            if stage.time > time:
                x = self.model.advance_batch(x, time, stage.time)
                x = self._kept_inside(x, stage.forecast, lost)
            path.arrivals[:, k], time = x, stage.time
            if stage.model_error is not None:
                x = space.to_physical(space.to_mixed(x) + (next(blocks) @ stage.model_error)[:, 0])
                x = self._kept_inside(x, stage.forecast, lost)
            path.states[:, k + 1] = x
            if term is not None:
                observed, values, scale, columns = term
                path.predicted[:, columns] = predicted = observed.h(x)
                mixed = observed.space.to_mixed(predicted)
                difference = observed.along_lines(control[:, None], mixed[:, None])[:, 0] - values
                path.misfit[:, columns] = observed.errors.whiten(difference / scale)
        cost = cost_step(control, path.misfit, self.control_slope, self.misfit_slope)
        return path._replace(cost=np.where(lost | ~np.isfinite(cost), np.inf, cost))

    def trial(self, control: Array) -> Path:
        """Like `run`, for a control that may be too wild for the user's model or h to accept."""
        try:
            return self.run(control)
        except (ArithmeticError, ValueError):
            # The same functions have run from the background, so the values are at fault.
            if len(control) == 1:
                return self._blank(control)
        singly = [self.take(np.array([i])).trial(row[None]) for i, row in enumerate(control)]
        return Path(*(np.concatenate(parts) for parts in zip(*singly, strict=True)))

    def _blank(self, control: Array) -> Path:
        (runs, size), count = self.background.shape, len(self.stages)
        states, arrivals = np.zeros((runs, count + 1, size)), np.zeros((runs, count, size))
        predicted, misfit = np.zeros((2, runs, self.misfit_slope.size))
        return Path(control, states, arrivals, predicted, misfit, np.full(runs, np.inf))

    def _kept_inside(self, x: Array, stand_in: Array, lost: Mask) -> Array:
        """Mark in `lost` the runs that left the domain; the model is never shown their states."""
        bad = ~(np.abs(x) < BLOWN_UP)
        if not self.space.is_identity:
            bad |= self.space.outside(x)
        if not bad.any():
            return x
        lost |= bad.any(axis=1)
        return np.where(lost[:, None], stand_in, x)

    def tangent(self, path: Path, directions: Array) -> tuple[Array, Array]:
        """Carry k `directions` (runs, k, m) of the control through the geometric tangent model.

        Returns the changes of φ(x) at each time, (runs, K, k, n), and of r, (runs, k, P).
        """
        space, (runs, size), count = self.space, self.background.shape, directions.shape[1]
        blocks = iter(np.moveaxis(directions.reshape(runs, count, -1, size), 2, 0))
        changes = np.empty((runs, len(self.stages), count, size))
        images = np.empty((runs, count, self.misfit_slope.size))
        scales, arrival_scales = space.scale(path.states), space.scale(path.arrivals)
        rows, time = next(blocks) @ self.rows, self.start
        for k, (stage, term) in enumerate(zip(self.stages, self.terms, strict=True)):
            if stage.time > time:
                moved = self._advanced(path.states[:, k], rows * scales[:, None, k], time, stage)
                rows = moved / arrival_scales[:, None, k]
            if stage.model_error is not None:
                rows = rows + next(blocks) @ stage.model_error
            changes[:, k], time = rows, stage.time
            if term is not None:
                observed, _, scale, columns = term
                seen = observed.h.linearised(path.states[:, k + 1], rows * scales[:, None, k + 1])
                mixed = seen[1] / observed.space.scale(path.predicted[:, None, columns])
                mixed = observed.along_lines(directions, mixed, origin=0)
                images[..., columns] = observed.errors.whiten(mixed / scale[:, None])
        return changes, images

    def _advanced(self, x: Array, rows: Array, time: float, stage: Stage) -> Array:
        if rows.shape[1] <= x.shape[1]:
            return self.model.tangent_batch(x, rows, time, stage.time)[1]
        # Model error brings more rows than components: n runs of the tangent model serve them all.
        sizes = np.abs(rows).max(axis=1, keepdims=True)
        basis = self.model.tangent_batch(x, sizes * np.eye(x.shape[1]), time, stage.time)[1]
        return np.asarray((rows / np.where(sizes > 0, sizes, 1.0)) @ basis)

    @cached_property
    def _spreads(self) -> Array:
        """The background's errors at the start and at each time, which scale any differences."""
        changes, _ = self.sensitivities(self.run(np.zeros(self.control_slope.shape)))
        return np.concatenate([spread_of(self.rows)[:, None], spread_of(changes)], axis=1)

    def adjoint(self, path: Path, weights: Array) -> Array:
        """Carry `weights` (runs, P) on the misfits back to the control, (runs, m), in one sweep."""
        scales, arrival_scales = self.space.scale(path.states), self.space.scale(path.arrivals)
        times = [self.start, *(stage.time for stage in self.stages)]
        direct: list[Array] = []

        def forcing(k: int, term: _Term | None) -> Array:
            if term is None:
                return np.zeros(self.background.shape)
            observed, _, scale, columns = term
            pull = observed.errors.solve(observed.errors.colour(weights[:, columns])) / scale
            if observed.lines is not None:  # which depend on the control itself
                direct.append((pull[:, None] @ np.nan_to_num(observed.lines[..., 1:]))[:, 0])
                pull = pull * np.isnan(observed.lines[..., 0])
            pull = pull / observed.space.scale(path.predicted[:, columns])
            x, h = path.states[:, k + 1], observed.h
            if h.is_linear:
                return np.asarray(scales[:, k + 1] * h.adjoint(x, pull))
            H = jacobian_from(h.linearised, x, self._spreads[:, k + 1] * scales[:, k + 1])
            return np.asarray(scales[:, k + 1] * (pull[:, None] @ H)[:, 0])

        def model_adjoint(k: int, carried: Array) -> Array:
            if times[k + 1] <= times[k]:
                return carried
            physical = (carried / arrival_scales[:, k])[:, None]
            x, interval = path.states[:, k], (times[k], times[k + 1])
            if self.model.has_adjoint:
                back = self.model.adjoint_batch(x, physical, *interval)
            else:
                errors = self._spreads[:, k] * scales[:, k]
                back = physical @ self.model.jacobian_batch(x, *interval, errors)
            return np.asarray(scales[:, k] * back[:, 0])

        forcings = [forcing(k, term) for k, term in enumerate(self.terms)]
        model_errors = [stage.model_error for stage in self.stages]
        return sum(direct, gradient_step(forcings, model_adjoint, self.rows, model_errors))

    def gradient(self, path: Path) -> Array:
        """Return the gradient of J with respect to the control, (runs, m), by the adjoint."""
        pulled = self.adjoint(path, path.misfit + self.misfit_slope)
        return path.control + self.control_slope + pulled


class _WindowMisfits(Misfits):
    """The misfits of a window, whose weights are its control."""

    def __init__(self, cost: WindowCost) -> None:
        runs, size = cost.control_slope.shape
        self._cost, self.shape = cost, (runs, size, cost.misfit_slope.size)
        self.root = cost.rows

    def values(self, w: Array, runs: Indices) -> Array:
        path = self._cost.take(runs).run(w)
        return np.where(np.isfinite(path.cost)[:, None], path.misfit, np.nan)

    def slopes(self, w: Array, runs: Indices) -> Array:
        cost = self._cost.take(runs)
        return cost.sensitivities(cost.run(w))[1]

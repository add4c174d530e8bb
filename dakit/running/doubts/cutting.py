"""Experiments on one interval of a run: what changes if it is cut into shorter stretches?"""

import copy
import itertools
import math
from typing import NamedTuple

import numpy as np

from dakit.laws.errors import Errors
from dakit.laws.transform import Transform
from dakit.numerics.square_roots import spread_of, triangular_root
from dakit.problem.statement import Problem
from dakit.support.checks import Array, Mask
from dakit.support.steps import step_count

# The error of a state with more components than this is sampled, by so many rows to a stretch.
EXACT, SAMPLES = 16, 8
SLIGHT = 0.1  # share of a spread


class Interval(NamedTuple):
    """A forecast of a run: from the physical `x` at `t0`, to one with `spread` in `space`."""

    problem: Problem
    space: Transform
    x: Array
    t0: float
    t1: float
    spread: Array

    @property
    def length(self) -> float:
        return self.t1 - self.t0

    @property
    def probes(self) -> Array:
        """The state and a neighbour, since a state at rest would not show what the model does."""
        shift = self.spread * np.cos(np.arange(self.x.size))
        law = self.problem.background_error.transform
        near = self.space.to_physical(self.space.to_mixed(self.x) + shift)
        return np.array([self.x, np.where(law.outside(near), self.x, near)])

    def slight(self, x: Array) -> Array:
        """A change of the physical states `x` that is too small to matter."""
        return SLIGHT * self.spread * np.abs(self.space.scale(x)) + 1e-9 * np.abs(x)

    def in_steps(self, step: float, t1: float) -> list[Array]:
        """The `probes` at the start, and after each step to `t1`."""
        edges = [self.t0 + i * step for i in range(step_count(self.t0, t1, step))]
        states = [self.probes]
        for begin, end in itertools.pairwise([*edges, t1]):
            states.append(self.problem.model.advance_batch(states[-1], begin, end))
        return states

    def at_once(self, t1: float) -> Array:
        """The `probes` at `t1`, by one call of the model."""
        return self.problem.model.advance_batch(self.probes, self.t0, t1)

    def changed_by_steps(self, step: float) -> Mask:
        """The components whose forecast is another if the model is called once every `step`."""
        whole, pieces = self.at_once(self.t1), self.in_steps(step, self.t1)[-1]
        # An adaptive solver, or a program that rounds, is changed a little by any restart.
        allowed = 5 * self.slight(whole) + 0.01 * np.abs(whole - self.probes)
        # At rest, only the distance between the probes shows a model that steps once to a call.
        errors = np.abs([pieces[1] - pieces[0], whole[1] - whole[0]])
        is_stretched = np.abs(errors[0] - errors[1]) > errors.max(axis=0) / 2 + allowed[0] / 3
        return np.asarray(~(np.abs(pieces - whole) <= allowed).all(axis=0) | is_stretched)

    def unfit_for(self, step: float) -> Mask:
        """The components for which a few steps are not one long one; all, if a step does nothing.

        Over a few steps the model has no time to forget the difference.
        """
        end = min(self.t0 + 5 * step, self.t1)
        states, whole = self.in_steps(step, end), self.at_once(end)
        allowed = 0.1 * self.slight(whole) + 0.05 * np.abs(whole - states[0])
        is_idle = any((one == other).all() for one, other in itertools.pairwise(states[:3]))
        return np.asarray(~(np.abs(states[-1] - whole) <= allowed).all(axis=0) | is_idle)

    def acted_on(self, step: float) -> Mask:
        """The components in which the model changes an error noticeably within `step`."""
        before, after = self._errors(self.t0 + step)
        return np.asarray(np.abs(after - before) > SLIGHT * self.spread)

    def damped(self) -> Mask:
        """The components in which the model at least halves an error over the interval."""
        before, after = self._errors(self.t1)
        return np.asarray(np.abs(after) < np.abs(before) / 2)

    def _errors(self, t1: float) -> list[Array]:
        """The distance between the `probes` in `space`, at the start and at `t1`."""
        ends = self.probes, self.at_once(t1)
        return [np.diff(self.space.to_mixed(states), axis=0)[0] for states in ends]

    def spread_ratio(self, step: float) -> Array:
        """The forecast's spread with model error added every `step`, over that of the run."""
        split, own = self._variances(step)
        if self.problem.model_error_step is not None:
            own = self._variances(self.problem.model_error_step)[0]
        rest = np.maximum(self.spread**2 - own, 0)
        return np.sqrt(np.where(rest + own > 0, (rest + split) / (rest + own), 1.0))

    def _variances(self, step: float) -> tuple[Array, Array]:
        """What model error adds to the forecast if it comes every `step`, and in one lump."""
        problem, size = copy.copy(self.problem), self.x.size
        rng = np.random.default_rng(abs(hash(self.t1)))  # Each interval has a sample of its own.
        problem.model_error_step = step
        x, carried, added = self.x[None], np.zeros((1, 0, size)), list[tuple[Errors, float]]()
        for begin, end, errors in problem.stretches(self.t0, self.t1):
            assert errors is not None
            if carried.any():
                x, carried = problem.model.tangent_batch(x, carried, begin, end)
            else:
                x = problem.model.advance_batch(x, begin, end)
            # Random signs, unlike normal draws, give a diagonal its variances exactly.
            signs = rng.choice([-1.0, 1.0], (SAMPLES, size)) / math.sqrt(SAMPLES)
            root = errors.root() if size <= EXACT else errors.colour(signs)
            new = math.sqrt(end - begin) * root * errors.transform.scale(x)[:, None]
            carried = np.concatenate([carried, new], axis=1)
            carried = triangular_root(carried) if size <= EXACT else carried
            added.append((errors, end - begin))
        lump = sum(span * e.variances * e.conversion(x[0], self.space) ** 2 for e, span in added)
        return (spread_of(carried) / self.space.scale(x))[0] ** 2, np.asarray(lump)

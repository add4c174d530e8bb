"""The observations of one time, as an analysis sees them."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dakit.laws.errors import Errors
from dakit.laws.transform import Transform
from dakit.problem.operators import Operator, picked_components
from dakit.problem.statement import Instruments, checked_instruments
from dakit.support.checks import Array, Indices, as_floats
from dakit.support.failures import PREDICTION, require_finite


@dataclass(slots=True)
class Observed:
    """Values with their operator and errors. An analysis gets only those that are present.

    Everything that the methods below return is in `space`: the mixed space of the errors for a
    mixed method, and physical units for a Gaussian one.
    """

    time: float
    y: Array
    """Physical values, (runs, p)."""
    h: Operator
    errors: Errors
    space: Transform
    components: Indices | None = None
    """Which of the problem's quantities these are; None for all."""
    strict: bool = True
    """Whether a prediction outside `space` fails its run, or is left as NaN."""
    censored: Array | None = None
    """As `Observations.censored`, (runs, p), where `y` holds the limit; None if nothing is."""
    shift: Array | None = None
    """With `widening`, what turns a limit into an ordinary value: added to it in `space`."""
    widening: Array | None = None
    """Factors (runs, p) on the errors' standard deviations."""
    lines: Array | None = None
    """What stands for a curved h beside censored values, (runs, p, 1 + k): the prediction in
    `space` at the forecast, and its slope along each weight. NaN for a run that uses h itself."""
    findings: dict[str, Array] | None = None
    """What the matching of censored values has to report, under the names in `FINDINGS`."""

    @classmethod
    def of(
        cls,
        time: float,
        y: Array,
        instruments: Instruments,
        mixed: bool,
        censored: Array | None = None,
    ) -> "Observed":
        """All the quantities of one time, for a mixed or a Gaussian method."""
        h, errors = instruments
        own = errors.transform
        space = own if mixed or own.is_identity else Transform(own.size)
        return cls(time, y, h, errors, space, None, True, censored)

    @classmethod
    def from_arguments(
        cls, y: ArrayLike, observation_error: Any, h: Any, x: Array, mixed: bool
    ) -> "Observed | None":
        """Check the arguments of a public analysis function; None if all of `y` is missing."""
        instruments = checked_instruments(h, observation_error, x)
        values = np.atleast_1d(as_floats(y, "y"))
        if values.shape != (instruments.errors.size,):
            raise ValueError(
                f"y must have shape ({instruments.errors.size},), as h predicts, "
                f"but has shape {values.shape}"
            )
        if np.isinf(values).any():
            raise ValueError("y is infinite; NaN marks a missing value")
        instruments.errors.transform.check(values, "y")
        observed = cls.of(0.0, values[None], instruments, mixed)
        return observed.part(np.zeros(1, dtype=np.intp), np.flatnonzero(~np.isnan(values)))

    def part(self, runs: Indices, present: Indices) -> "Observed | None":
        """The listed quantities of the listed runs; None if no quantity is listed."""
        if present.size == self.y.shape[1]:
            return self._at(runs, Observed(self.time, self.y, self.h, self.errors, self.space))
        if not present.size:
            return None
        errors = self.errors.select(present)
        space = Transform(present.size) if self.converts else errors.transform
        part = Observed(self.time, self.y, self.h.select(present), errors, space, present)
        return self._at(np.ix_(runs, present), part)

    def of_runs(self, runs: Indices | slice) -> "Observed":
        """The same quantities, for the listed runs alone."""
        return self._at(runs, copy.copy(self))

    def _at(self, index: Any, part: "Observed") -> "Observed":
        for name in ("y", "censored", "shift", "widening", "lines"):
            if (array := getattr(self, name)) is not None:
                setattr(part, name, array[index])
        return part

    def side(self, predicted: Array) -> Array:
        """Return `censored` after the transform and whitening, which may reverse the order."""
        if self.censored is None:
            return np.zeros(self.y.shape)
        return self.censored * np.sign(self.space.scale(self.y) * self.error_scale(predicted))

    @property
    def converts(self) -> bool:
        """Whether lognormal errors have to be converted to physical units."""
        return self.space is not self.errors.transform

    @property
    def values(self) -> Array:
        """The observations in `space`, (runs, p)."""
        values = self.space.to_mixed(self.y)
        return values if self.shift is None else values + self.shift

    def is_linear_in(self, space: Transform) -> bool:
        """Whether h is known to be linear from states in `space` to observations in theirs."""
        if space.is_identity and self.space.is_identity:
            return self.h.is_linear
        picked = picked_components(self.h, space.size)
        return picked is not None and space.select(picked).same_as(self.space)

    def predict(self, x: Array) -> Array:
        """Return h in `space`, (runs, ..., p), for physical states (runs, ..., n)."""
        return self._into_space(self.h(x))

    def linearise(self, x: Array, rows: Array, space: Transform) -> tuple[Array, Array]:
        """Return h(x) and the scaled Jacobian W_o⁻¹ H W applied to `rows`, which are in `space`.

        `x` is physical, (runs, n); `rows` is (runs, k, n).
        """
        physical_rows = rows if space.is_identity else rows * space.scale(x)[:, None]
        physical, images = self.h.linearised(x, physical_rows)
        predicted = self._into_space(physical)
        if self.strict and not self.h.is_linear:
            require_finite(images, f"the derivative of {PREDICTION}", self.components)
        if not self.space.is_identity:
            images = images / self.space.scale(physical)[:, None]
        return predicted, images

    def along_lines(self, w: Array, predicted: Array, origin: float = 1.0) -> Array:
        """Put what `lines` predict at the weights `w` (runs, j, k) into `predicted` (runs, j, p).

        With an `origin` of 0, both are changes.
        """
        if self.lines is None:
            return predicted
        lines = self.lines.swapaxes(1, 2)
        return np.where(np.isnan(lines[:, :1]), predicted, origin * lines[:, :1] + w @ lines[:, 1:])

    def _into_space(self, physical: Array) -> Array:
        if self.strict:
            self.space.require(physical, PREDICTION, self.components)
        return self.space.to_mixed(physical)

    def error_scale(self, predicted: Array) -> Array:
        """Return the factors (runs, p) that bring the errors into `space` at a prediction."""
        scale = np.ones(predicted.shape) if self.widening is None else self.widening
        if not self.converts:
            return scale
        own = self.errors.transform
        # A prediction beyond the bound says nothing of the error's size; the observation does.
        at = np.where(own.outside(predicted) & ~np.isnan(self.y), self.y, predicted)
        return scale * own.scale(at)

    def log_width(self, predicted: Array) -> Array:
        """Return what makes exp(-½ misfit²) a density of the physical values: minus its logarithm.

        The transform's Jacobian makes mixed and Gaussian densities comparable. A censored value has
        a probability and no density, so it is left out.
        """
        widths = np.log(np.abs(self.error_scale(predicted) * self.space.scale(self.y)))
        widths += math.log(2 * math.pi) / 2
        if self.censored is not None:
            widths = np.where(self.censored, -np.log(self.errors.deviations), widths)
        return np.asarray(widths.sum(axis=1) + self.errors.log_determinant / 2)

    def whiten(self, vectors: Array, predicted: Array) -> Array:
        """Apply R^(-1/2) to `vectors` (runs, ..., p), with R taken at `predicted` (runs, p)."""
        if self.converts or self.widening is not None:
            scale = self.error_scale(predicted)
            vectors = vectors / np.expand_dims(scale, tuple(range(1, vectors.ndim - 1)))
        return self.errors.whiten(vectors)

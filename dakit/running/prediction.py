"""How far the observations fall from what a method predicted, and how likely that was."""

from collections.abc import Iterator

import numpy as np

from dakit.methods.base import Method, Setting, State
from dakit.methods.censoring import censored_fit, match
from dakit.methods.misfits import OneTime
from dakit.methods.observed import Observed
from dakit.methods.straightening import straightened
from dakit.numerics.square_roots import innovation_fit, spread_of, thinned
from dakit.problem.statement import Instruments
from dakit.support.checks import Array, Indices, Mask


def by_pattern(present: Mask) -> Iterator[tuple[Indices, Mask]]:
    """Group the runs, on the first axis of `present`, that have the same values present."""
    if (present == present[0]).all():
        yield np.arange(len(present)), present[0]
        return
    groups: dict[bytes, list[int]] = {}
    for run, pattern in enumerate(present):
        groups.setdefault(pattern.tobytes(), []).append(run)
    for runs in groups.values():
        yield np.array(runs), present[runs[0]]


class Prediction:
    """A method's Gaussian forecast, in its own space, of every quantity, observed or not.

    `y` is (runs, p), NaN where missing.
    """

    def __init__(
        self,
        method: Method,
        forecast: State,
        time: float,
        y: Array,
        instruments: Instruments,
        setting: Setting,
        censored: Array | None = None,
    ) -> None:
        self.observed = observed = Observed.of(time, y, instruments, method.mixed, censored)
        observed.strict = False
        self._method, self._forecast, self._setting = method, forecast, setting
        self.centre, self.images = method.predict(forecast, observed, setting)
        noise = observed.errors.deviations * observed.error_scale(self.centre)
        self.spread: Array = np.hypot(spread_of(self.images), noise)
        self.innovation: Array = observed.values - self.centre

    def parts(self, used: Mask) -> Iterator[tuple[Indices, Observed, Array, Array]]:
        """Group the runs by what they `used`; yield them with those values, centres and images."""
        for runs, pattern in by_pattern(used):
            present = np.flatnonzero(pattern)
            if (part := self.observed.part(runs, present)) is None:
                continue
            centre = self.centre[runs]
            images = self.images if len(runs) == len(self.images) else self.images[runs]
            if not pattern.all():
                centre, images = centre[:, present], images[..., present]
            yield runs, part, centre, images

    def fit(self, used: Mask, about: Array | None = None) -> tuple[Array, Array]:
        """Return dᵀS⁻¹d and the log density, in physical units, of the `used` observations.

        A censored value adds the square that is expected beyond its limit, and its log probability.
        If physical states (runs, n) are given as `about`, h is linearised there.
        """
        chi_square, log_density = np.zeros(len(used)), np.zeros(len(used))
        tangent = None if about is None else self._tangent_at(about)
        for runs, part, centre, images in self.parts(used):
            predicted = centre
            if tangent is not None:
                present = used[runs[0]]
                predicted, images = (array[runs][..., present] for array in tangent)
            Y, d = part.whiten(images, centre), part.whiten(part.values - predicted, centre)
            if part.censored is None:
                chi_square[runs], log_determinant = innovation_fit(Y, d)
                log_density[runs] = -(chi_square[runs] + log_determinant) / 2
            else:
                chi_square[runs], log_density[runs] = censored_fit(Y, d, part.side(centre))
            log_density[runs] -= part.log_width(centre)
        return chi_square, log_density

    def gaussian(self) -> tuple[Array, Array]:
        """Return the forecast's physical median (runs, n) and square root (runs, k, n)."""
        state, setting = self._forecast, self._setting
        return self._method.median_of(state, setting), self._method.rows_of(state, setting)

    def _tangent_at(self, about: Array) -> tuple[Array, Array]:
        """The centre and images that the tangent to h at the physical states `about` gives."""
        (x, rows), space = self.gaussian(), self._setting.space
        rows = thinned(rows)
        back = (space.to_mixed(x) - space.to_mixed(about))[:, None]
        predicted, images = self.observed.linearise(about, np.hstack([back, rows]), space)
        return predicted + images[:, 0], images[:, 1:]

    def outliers(self, deviations: float) -> Mask:
        """Mark the values too far from the prediction; a limit only if it is on the wrong side."""
        distance = np.abs(self.innovation)
        if (censored := self.observed.censored) is not None:
            inwards = censored * np.sign(self.observed.space.scale(self.observed.y))
            distance = np.where(censored, inwards * self.innovation, distance)
        outliers = distance > deviations * self.spread
        method, space = self._method, self._setting.space
        is_gaussian = method.iterates or method.cure_for_one_step is not None
        if censored is not None and is_gaussian and not self.observed.is_linear_in(space):
            for j in np.flatnonzero(censored.any(axis=0)).tolist():
                runs = np.flatnonzero((censored[:, j] != 0) & (distance[:, j] > 0))
                if runs.size:
                    outliers[runs, j] = self._limit_z(runs, j) < -deviations
        return outliers

    def _limit_z(self, runs: Indices, j: int) -> Array:
        """How far the forecasts keep to the limit of quantity `j` alone, with h as it bends."""
        (x, rows), part = self.gaussian(), self.observed.part(runs, np.array([j]))
        assert part is not None
        centre = self.centre[runs][:, [j]]
        misfits = OneTime(x[runs], thinned(rows[runs]), part, centre, self._setting.space)
        found = straightened(misfits, part.side(centre), np.arange(len(runs)))
        return match(found.images, found.innovation, part.side(centre)).z[:, 0]

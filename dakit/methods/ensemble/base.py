"""What the ensemble filters share: drawing, forecasting, summarising and inflating members.

Members are rows: an ensemble is (runs, N, n), in physical units.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from dakit.laws.transform import Transform
from dakit.methods.base import Method, Setting, State
from dakit.methods.observed import Observed
from dakit.numerics.rotation import random_frame
from dakit.numerics.square_roots import spread_of
from dakit.support.checks import Array, as_finite, check_integer, check_positive, read_only


@lru_cache(maxsize=16)
def _averaging_row(count: int) -> Array:
    return read_only(np.full((1, count), 1 / count))


def split(members: Array) -> tuple[Array, Array]:
    """Return the mean (..., 1, n) of `members` (..., N, n), and their anomalies about it."""
    # A product is several times quicker than `mean` on the small ensembles of the book.
    mean = _averaging_row(members.shape[-2]) @ members
    return mean, members - mean


def whitened_departures(
    members: Array, observed: Observed, own: tuple[Array, Array] | None = None
) -> tuple[Array, Array]:
    """Return the anomalies (runs, N, p) of h and the innovation (runs, 1, p), times R^(-1/2).

    `own` is the `split` of the members, if it is at hand, for an h that returns them as they are.
    """
    predictions = observed.predict(members)
    mean, anomalies = own if own and predictions is members else split(predictions)
    innovation, centre = observed.values[:, None] - mean, mean[:, 0]
    return observed.whiten(anomalies, centre), observed.whiten(innovation, centre)


@dataclass(frozen=True, repr=False)
class EnsembleKalmanFilter(Method):
    """The base of the EnKF, ETKF and LETKF, which differ only in `update`."""

    members: int

    if TYPE_CHECKING:
        # Subclasses declare the field, each at its own place among their arguments.
        @property
        def inflation(self) -> float: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer(self.members, "members", 2)
        check_positive(self.inflation, "inflation")

    @property
    def cure_for_one_step(self) -> str | None:
        return "Use MLEF, which iterates, or a ParticleFilter if several states could fit"

    @abstractmethod
    def update(self, members: Array, observed: Observed, setting: Setting) -> tuple[Array, Array]:
        """Return the analysis mean (runs, 1, n) and anomalies (runs, N, n) in `setting.space`."""

    def start(self, x0: Array, setting: Setting) -> State:
        """Draw members whose mean is `x0` and, if they outnumber its components, covariance B."""
        (runs, size), space, errors = x0.shape, setting.space, setting.problem.background_error
        if self.members > size:
            white = math.sqrt(self.members - 1) * random_frame(
                runs, self.members, size, setting.rng
            )
        else:
            _, white = split(setting.rng.standard_normal((runs, self.members, size)))
        anomalies = errors.colour(white) * errors.conversion(x0, space)[:, None]
        return {"members": space.to_physical(space.to_mixed(x0)[:, None] + anomalies)}

    def start_from(self, members: Array, setting: Setting) -> State:
        return {"members": counted_members(members, self.members)}

    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        members = state["members"]
        return {"members": advanced(members, t0, t1, setting, model_noise(members, setting))}

    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        mean, anomalies = self.update(state["members"], observed, setting)
        return {"members": assembled(mean, self.inflation * anomalies, setting.space)}

    def estimate_of(self, state: State, setting: Setting) -> tuple[Array, Array]:
        mean, anomalies = split(setting.space.to_mixed(state["members"]))
        spread = spread_of(anomalies) / math.sqrt(self.members - 1)
        return setting.space.to_physical(mean[:, 0]), spread

    def rows_of(self, state: State, setting: Setting) -> Array:
        return split(setting.space.to_mixed(state["members"]))[1] / math.sqrt(self.members - 1)

    def predict(self, state: State, observed: Observed, setting: Setting) -> tuple[Array, Array]:
        mean, anomalies = split(observed.predict(state["members"]))
        return mean[:, 0], anomalies / math.sqrt(self.members - 1)


def model_noise(members: Array, setting: Setting) -> Array | None:
    """Draw each member's model error for a unit of time. Centred, it leaves the mean alone."""
    errors = setting.model_error
    return None if errors is None else split(errors.draw(members.shape[:2], setting.rng))[1]


def advanced(members: Array, t0: float, t1: float, setting: Setting, noise: Array | None) -> Array:
    """Run the members through one stretch, and add the `model_noise` at its end."""
    space, errors = setting.space, setting.model_error
    members = setting.problem.model.advance_all(members, t0, t1)
    space.require(members, "the forecast")
    if errors is not None and noise is not None:
        mixed = space.to_mixed(members)
        scale = errors.conversion(space.to_physical(split(mixed)[0]), space)
        members = space.to_physical(mixed + math.sqrt(t1 - t0) * scale * noise)
        space.require(members, "the forecast")
    return members


def assembled(mean: Array, anomalies: Array, space: Transform) -> Array:
    """Return the physical analysis members, failing the runs in which one is impossible."""
    members = space.to_physical(mean + anomalies)
    space.require(members, "the analysis")
    return members


def as_members(members: ArrayLike) -> Array:
    """Return a user's ensemble as a checked copy, (N, n)."""
    ensemble = as_finite(members, "members")
    if ensemble.ndim != 2 or len(ensemble) < 2 or not ensemble.size:
        raise ValueError(
            "members must have shape (N, n), one row for each of at least 2 members, "
            f"but has shape {ensemble.shape}"
        )
    return ensemble


def counted_members(members: Array, count: int) -> Array:
    """Return a user's starting ensemble (runs, N, n), if it has the method's number of members."""
    if members.shape[1] != count:
        raise ValueError(
            f"members has {members.shape[1]} rows, but the method has members={count}; "
            "make the two equal"
        )
    return members


def checked_arguments(
    members: ArrayLike, y: ArrayLike, observation_error: Any, h: Any, space: Transform | None
) -> tuple[Array, Observed | None, Transform]:
    """Check the arguments of a public analysis function; the members gain an axis of runs."""
    ensemble = as_members(members)
    size = ensemble.shape[1]
    if space is not None and not (isinstance(space, Transform) and space.size == size):
        raise ValueError(
            f"space must be None or a Transform of the {size} components, such as "
            f"Transform({size}, lognormal=[0]), but is {space!r}"
        )
    observed = Observed.from_arguments(y, observation_error, h, ensemble[0], space is not None)
    space = space or Transform(size)
    space.check(ensemble, "members")
    return ensemble[None], observed, space

"""Which observations each state component sees, and with what weight.

Tapers are SciPy sparse matrices (n, p): only the pairs within reach of each other are ever formed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dakit.numerics.differences import typical_size
from dakit.problem.operators import Composition, Identity, Matrix, Operator, Select, output_size
from dakit.support.checks import Array, Indices, as_finite, as_floats, check_positive, read_only

# Finding what a function depends on takes two calls of it for each component.
LARGEST_PROBED_STATE = 2000
PROBE_STEP = 1e-3


def gaspari_cohn(distance: ArrayLike, radius: float) -> Array:
    """Return the taper of Gaspari and Cohn (1999), their (4.10), at each distance.

    `radius` is the half-width, in the units of `distance`: the taper is 1 at distance zero,
    5/24 at `radius`, and 0 from twice `radius` on. Chapter "Ensemble Kalman filters".

    Examples
    --------
    >>> gaspari_cohn([0, 2, 4, 8], radius=4).round(3)
    array([1.   , 0.685, 0.208, 0.   ])
    """
    z = as_floats(distance, "distance") / check_positive(radius, "radius")
    if not (z >= 0).all():
        raise ValueError("distance must not be negative or NaN")
    near, far = np.minimum(z, 1), np.clip(z, 1, 2)
    inner = 1 + near**2 * (-5 / 3 + near * (5 / 8 + near * (1 / 2 - near / 4)))
    # Factorised, the outer piece cannot go negative by rounding.
    outer = (2 - far) ** 4 * (2 * far**2 + 4 * far - 1) / (24 * far)
    return np.where(z <= 1, inner, outer)


def taper_between(sites: Array, stations: Array, period: Array, radius: float) -> Any:
    """Return the taper from `sites` (n, d) to `stations` (p, d); `period` (d,) may be infinite."""
    from scipy.sparse import csr_array
    from scipy.spatial import KDTree

    periodic = np.isfinite(period)

    def tree(points: Array) -> Any:
        wrapped = points.copy()
        # Twice, because the remainder of a tiny negative number rounds to the period itself.
        wrapped[:, periodic] = points[:, periodic] % period[periodic] % period[periodic]
        return KDTree(wrapped, boxsize=np.where(periodic, period, 0) if periodic.any() else None)

    pairs = tree(sites).sparse_distance_matrix(tree(stations), 2 * radius, output_type="ndarray")
    entries = gaspari_cohn(pairs["v"], radius), (pairs["i"], pairs["j"])
    return csr_array(entries, shape=(len(sites), len(stations)))


def footprint(h: Operator, x: Array, errors: Array | None = None) -> Any:
    """Return how much of each component's error reaches each observation near `x`: sparse (p, n).

    Counting in the components' `errors` makes the shares the same in any units.
    """
    from scipy.sparse import csr_array

    errors = np.ones(x.size) if errors is None else np.where(errors > 0, errors, typical_size(x))
    if isinstance(h, Identity | Select):
        seen = h.components if isinstance(h, Select) else np.arange(x.size)
        return csr_array((errors[seen], (np.arange(seen.size), seen)), (seen.size, x.size))
    if isinstance(h, Matrix):
        return csr_array(abs(csr_array(h.matrix)).multiply(errors))
    if isinstance(h, Composition):
        inner = footprint(h.inner, x, errors)
        between = typical_size(np.asarray(inner.sum(axis=1)))
        return footprint(h.outer, h.inner(x), between) @ inner.multiply(1 / between[:, None])
    if x.size > LARGEST_PROBED_STATE:
        raise ValueError(
            f"h is a function of {x.size} components, too many to find where it observes; "
            "give observation_coordinates or distances"
        )
    steps = PROBE_STEP * np.maximum(np.abs(x), errors)
    # Far from its origin, a share of the value could carry a component out of the domain of h.
    steps = np.minimum(steps, np.maximum(0.1 * errors, 1e-9 * np.abs(x)))
    with np.errstate(all="ignore"):
        centre = h(x[None])
        change = np.fmax(*(np.abs(h(x + sign * np.diag(steps)) - centre) for sign in (1, -1)))
    # Changes this small are the rounding of a vectorised h, not a dependence.
    real = np.isfinite(change) & (change > 1e-13 * np.abs(centre))
    return csr_array(np.where(real, change * (errors / steps)[:, None], 0).T)


def taper_by_footprint(
    sites: Array, dependence: Any, period: Array, radius: float, present: Indices | None = None
) -> Any:
    """Average the tapers to the sites that each observation depends on, by that dependence.

    Only the quantities that are `present`, by default all, need have a place.
    """
    total = np.asarray(dependence.sum(axis=1))
    placeless = np.flatnonzero(total == 0)
    if (lost := placeless if present is None else np.intersect1d(placeless, present)).size:
        raise ValueError(
            f"observed quantity {lost[0]} does not depend on the state near the "
            "background, so it has no place; give observation_coordinates or distances"
        )
    shares = dependence.multiply(1 / typical_size(total)[:, None])
    return taper_between(sites, sites, period, radius) @ shares.T


class Geometry(NamedTuple):
    """Where the components and observations are, as the arguments of `LETKF` describe it."""

    coordinates: Array | None
    period: Array | None
    observation_coordinates: Array | None
    distances: Array | None

    def taper(
        self,
        radius: float,
        h: Operator,
        x: Array,
        placed: int,
        errors: Array | None = None,
        present: Indices | None = None,
    ) -> Any:
        """Return the taper (n, p). Components after the first `placed` need not have a place."""
        from scipy.sparse import csr_array, vstack

        quantities = output_size(h, x)
        for name, sizes, what in [
            ("coordinates", (placed, x.size), "state components"),
            ("distances", (placed, x.size), "state components"),
            ("observation_coordinates", (quantities,), "observed quantities"),
        ]:
            given = getattr(self, name)
            if given is not None and len(given) not in sizes:
                raise ValueError(f"{name} has {len(given)} rows, but there are {sizes[0]} {what}")
        if self.distances is None:
            sites, period = self._sites(placed)
            if self.observation_coordinates is None:
                dependence = footprint(h, x, errors)[:, : len(sites)]
                taper = taper_by_footprint(sites, dependence, period, radius, present)
            else:
                taper = taper_between(sites, self.observation_coordinates, period, radius)
        elif self.distances.shape[1] == quantities:
            taper = csr_array(gaspari_cohn(self.distances, radius))
        else:
            raise ValueError(
                f"distances has {self.distances.shape[1]} columns, "
                f"but there are {quantities} observed quantities"
            )
        return vstack([taper, csr_array(np.ones((x.size - taper.shape[0], quantities)))])

    def _sites(self, placed: int) -> tuple[Array, Array]:
        if self.coordinates is None:
            return np.arange(float(placed))[:, None], np.array([float(placed)])
        period = np.inf if self.period is None else self.period
        return self.coordinates, np.broadcast_to(period, self.coordinates.shape[1])


def checked_geometry(
    coordinates: Any, period: Any, observation_coordinates: Any, distances: Any
) -> Geometry:
    """Check these arguments against each other, and keep read-only copies of them."""
    if distances is not None:
        if any(other is not None for other in (coordinates, period, observation_coordinates)):
            raise ValueError("give distances or else coordinates (and their period), not both")
        table = as_floats(distances, "distances")
        if table.ndim != 2 or not (table >= 0).all():
            raise ValueError("distances must be a matrix (n, p) with no negative or NaN entry")
        return Geometry(None, None, None, read_only(table))
    sites = _as_points(coordinates, "coordinates")
    stations = _as_points(observation_coordinates, "observation_coordinates")
    dimensions = 1 if sites is None else sites.shape[1]
    if stations is not None and stations.shape[1] != dimensions:
        raise ValueError(
            f"observation_coordinates has {stations.shape[1]} dimensions, "
            f"but coordinates has {dimensions}"
        )
    if period is None:
        return Geometry(sites, None, stations, None)
    if sites is None:
        raise ValueError("period needs coordinates; the default ring has the period n")
    lengths = as_floats(period, "period")
    if lengths.shape not in ((), (dimensions,)) or not (lengths > 0).all():
        raise ValueError(
            f"period must be one positive length, or {dimensions} of them, but is {period!r}"
        )
    return Geometry(sites, read_only(lengths), stations, None)


def _as_points(value: Any, name: str) -> Array | None:
    if value is None:
        return None
    points = as_finite(value, name)
    if points.ndim not in (1, 2) or not points.size:
        raise ValueError(f"{name} must have shape (count,) or (count, d), not {points.shape}")
    return read_only(points.reshape(len(points), -1))


class Domains(NamedTuple):
    """State components that see about as many observations, padded to one width with weight 0."""

    components: Indices
    """(m,)"""
    observations: Indices
    """(m, width)"""
    root_taper: Array
    """The square roots of the weights, (m, width)."""


def local_domains(taper: Any) -> list[Domains]:
    """Group the rows of a taper that see anything. Padding never doubles a row's length."""
    from scipy.sparse import csr_array

    taper = csr_array(taper)
    taper.eliminate_zeros()
    counts = np.diff(taper.indptr)
    classes = np.frexp(counts)[1]
    groups = []
    for size_class in np.unique(classes[counts > 0]):
        rows = np.flatnonzero(classes == size_class)
        slots = np.arange(counts[rows].max())
        used = slots < counts[rows, None]
        entries = taper.indptr[rows, None] + np.where(used, slots, 0)
        weights = np.where(used, taper.data[entries], 0)
        groups.append(Domains(rows, taper.indices[entries].astype(np.intp), np.sqrt(weights)))
    return groups

"""The rotating shallow-water equations on a doubly periodic plane."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dakit.models.runge_kutta import RungeKutta
from dakit.support.checks import (
    Array,
    as_finite,
    as_floats,
    check_integer,
    check_number,
    check_positive,
)


class ShallowWater(RungeKutta):
    """A thin rotating layer of fluid (chapter "Lognormal heights in shallow water").

    The scheme is Sadourny's (1975) energy-conserving one on a staggered C grid, stepped by RK4.
    Mass is conserved to rounding, and energy up to the error of the time step. The state is the
    winds u and v and the height z of the layer, each flattened from an array indexed [y, x].
    Heights lie at the centres of the cells, u on their west faces and v on their south faces.
    Any consistent units will do. With the defaults and a mean height of 1, the unit of length is
    the deformation radius and the unit of time is 1/f.

    Parameters
    ----------
    cells
        Number of cells along each side, at least 4; the state has 3 cells² components.
    length
        Length of each side.
    dt
        Longest time step. It must be below about (length / cells) / (√(g z) + wind speed).
    gravity, coriolis
        The constants g and f, which `dakit.augment` can estimate.

    Examples
    --------
    >>> model = ShallowWater(cells=8)
    >>> x, y = model.grid
    >>> start = model.balanced(1 + 0.2 * np.sin(np.pi * x / 4) * np.cos(np.pi * y / 2))
    >>> later = model.advance(start, 0.0, 5.0)
    >>> model.fields(later).shape, round(float(model.mass(later)), 9)
    ((3, 8, 8), 64.0)
    """

    size: int

    def __init__(
        self,
        cells: int = 16,
        length: float = 8.0,
        dt: float = 0.25,
        gravity: float = 1.0,
        coriolis: float = 1.0,
    ) -> None:
        super().__init__(dt, "rk4")
        self.cells = check_integer(cells, "cells", 4)
        self.length = check_positive(length, "length")
        self.size, self.spacing = 3 * self.cells**2, self.length / self.cells
        self.parameters = {
            "gravity": check_positive(gravity, "gravity"),
            "coriolis": check_number(coriolis, "coriolis"),
        }

    @property
    def grid(self) -> tuple[Array, Array]:
        """The coordinates x and y of the centres of the cells, each (cells, cells)."""
        centres = (np.arange(self.cells) + 0.5) * self.spacing
        x, y = np.meshgrid(centres, centres)
        return x, y

    def fields(self, x: ArrayLike) -> Array:
        """Unpack states (..., n): ``u, v, z = model.fields(x)``, each (..., cells, cells)."""
        states = self._checked(x, 0.0, 0.0)
        return np.moveaxis(states.reshape(*states.shape[:-1], 3, self.cells, self.cells), -3, 0)

    def state(self, u: ArrayLike, v: ArrayLike, z: ArrayLike) -> Array:
        """Pack fields (..., cells, cells), or constants, into states (..., n)."""
        fields = np.broadcast_arrays(self._field(u, "u"), self._field(v, "v"), self._field(z, "z"))
        return np.stack(fields, axis=-3).reshape(*fields[0].shape[:-2], self.size)

    def balanced(self, z: ArrayLike) -> Array:
        """Return states (..., n) with heights `z` (..., cells, cells) and geostrophic winds."""
        gravity, coriolis = self.parameters["gravity"], self.parameters["coriolis"]
        if coriolis == 0:
            raise ValueError("coriolis is 0, so no wind can balance a slope of the height")
        height = as_finite(self._field(z, "z"), "z")
        pairs = height + _west(height)
        stream = gravity / coriolis * (pairs + _south(pairs)) / (4 * self.spacing)
        return self.state(stream - _north(stream), _east(stream) - stream, height)

    def mass(self, x: ArrayLike) -> Array:
        """Return the volume of the layer, (...), for states (..., n)."""
        return np.asarray(self.fields(x)[2].sum(axis=(-2, -1)) * self.spacing**2)

    def energy(self, x: ArrayLike) -> Array:
        """Return the kinetic plus potential energy per unit density, (...)."""
        u, v, z = self.fields(x)
        density = z * (_kinetic(u, v) + self.parameters["gravity"] * z / 2)
        return np.asarray(density.sum(axis=(-2, -1)) * self.spacing**2)

    def tendency(self, t: float, x: Array, **parameters: Any) -> Array:
        values = {**self.parameters, **parameters}
        gravity, coriolis = (
            np.asarray(values[name])[..., None, None] for name in ("gravity", "coriolis")
        )
        shape = (*x.shape[:-1], 3, self.cells, self.cells)
        u, v, z = np.ascontiguousarray(np.moveaxis(x.reshape(shape), -3, 0))
        # The mass fluxes lie on the faces, and the potential vorticity at the south-west corners.
        z_west = (z + _west(z)) / 2
        flux_x, flux_y = z_west * u, (z + _south(z)) / 2 * v
        vorticity = (v - _west(v) - u + _south(u)) / self.spacing
        potential_vorticity = (coriolis + vorticity) / ((z_west + _south(z_west)) / 2)
        turning_x = potential_vorticity * (flux_y + _west(flux_y))
        turning_y = potential_vorticity * (flux_x + _south(flux_x))
        head = (gravity * z + _kinetic(u, v)) / self.spacing
        slope = np.empty(shape)
        slope[..., 0, :, :] = (turning_x + _north(turning_x)) / 4 - (head - _west(head))
        slope[..., 1, :, :] = (turning_y + _east(turning_y)) / -4 - (head - _south(head))
        slope[..., 2, :, :] = (flux_x - _east(flux_x) + flux_y - _north(flux_y)) / self.spacing
        return slope.reshape(x.shape)

    def _field(self, values: ArrayLike, name: str) -> Array:
        field, square = as_floats(values, name), (self.cells, self.cells)
        if field.ndim and field.shape[-2:] != square:
            raise ValueError(f"{name} must be a number or end in shape {square}, not {field.shape}")
        return field if field.ndim else np.full(square, field)

    def __repr__(self) -> str:
        constants = ", ".join(f"{name}={value:g}" for name, value in self.parameters.items())
        return (
            f"ShallowWater(cells={self.cells}, length={self.length:g}, dt={self.dt:g}, {constants})"
        )


def _kinetic(u: Array, v: Array) -> Array:
    """Kinetic energy per unit mass at the centres of the cells."""
    uu, vv = u * u, v * v
    return (uu + _east(uu) + vv + _north(vv)) / 4


def _west(field: Array) -> Array:
    """The value one cell to the west of each point; this is faster than `np.roll`."""
    return np.concatenate([field[..., -1:], field[..., :-1]], axis=-1)


def _east(field: Array) -> Array:
    return np.concatenate([field[..., 1:], field[..., :1]], axis=-1)


def _south(field: Array) -> Array:
    return np.concatenate([field[..., -1:, :], field[..., :-1, :]], axis=-2)


def _north(field: Array) -> Array:
    return np.concatenate([field[..., 1:, :], field[..., :1, :]], axis=-2)

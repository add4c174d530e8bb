"""Summarise the data in a figure as text, which nbval compares as it cannot compare images.

Each line describes one coordinate of one drawn series: its size, mean and standard deviation,
and two fixed random projections, which notice a change of order or of a single point. Nothing
depends on fonts, colours or layout.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, PathCollection, QuadMesh
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, Polygon
from matplotlib.path import Path
from matplotlib.quiver import Quiver
from matplotlib.text import Annotation

HEADER = "Figure data"
NOISE = 1e-10  # smaller magnitudes are taken to be rounding error
_MOST_SERIES = 10  # of one kind in one panel; more are pooled, to keep the digest short

Series = dict[str, Any]  # a coordinate's name, and its values


def panels(figure: Figure) -> list[Axes]:
    """Return the axes that hold data: insets too, but no colour bar or secondary axis."""
    insets = [child for axes in figure.axes for child in axes.child_axes]
    return [
        axes
        for axes in [*figure.axes, *insets]
        if isinstance(axes, Axes) and not hasattr(axes, "_colorbar")
    ]


def digest(figure: Figure, floor: float = NOISE) -> str:
    """Return the digest of a figure; on logarithmic axes, values below ``floor`` count as equal."""
    lines = [HEADER]
    for number, axes in enumerate(panels(figure), start=1):
        by_kind = defaultdict(list)
        for kind, series in _drawn_series(axes):
            for coordinate, values in series.items():
                by_kind[kind, coordinate].append(_flat(values))
        for (kind, coordinate), members in by_kind.items():
            logarithmic = _is_logarithmic(axes, coordinate)
            groups = 1 if kind == "patch" else min(len(members), _MOST_SERIES)
            for index, group in enumerate(np.array_split(np.arange(len(members)), groups), 1):
                values = np.concatenate([members[member] for member in group])
                if logarithmic:
                    values = np.log(np.maximum(values, floor))
                name = f"ln({coordinate})" if logarithmic else coordinate
                lines.append(f"panel{number} {name} {kind}{index}: {_statistics(values)}")
    return "\n".join(lines)


def _is_logarithmic(axes: Axes, coordinate: str) -> bool:
    if coordinate == "log-colour":
        return True
    return coordinate in ("x", "y") and getattr(axes, f"get_{coordinate}scale")() == "log"


def _flat(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).ravel()


def _statistics(values: np.ndarray) -> str:
    finite = np.isfinite(values)
    count = int(finite.sum())
    if count == 0:
        return "0 0 0 0 0"
    # Quadratic phases act as random weights, yet are the same in every release of NumPy.
    position = np.flatnonzero(finite) + 1.0
    phase = 2 * np.pi * (position * (position * 0.6180339887 % 1.0) % 1.0)
    values = values[finite]
    projections = [np.sum(wave(phase) * values) / np.sqrt(count) for wave in (np.cos, np.sin)]
    numbers = np.array([values.mean(), values.std(), *projections])
    numbers[np.abs(numbers) < 1e-8 * np.abs(values).max()] = 0.0
    return " ".join([str(count), *(f"{number:.6g}" for number in numbers)])


def _coordinates(points: Any) -> Series:
    points = np.ma.asarray(points, dtype=float)
    return {name: points[..., index] for index, name in enumerate("xyz"[: points.shape[-1]])}


def _vertices(paths: Any) -> np.ndarray:
    # The vertex that closes a polygon is a placeholder.
    kept = [p.vertices if p.codes is None else p.vertices[p.codes != Path.CLOSEPOLY] for p in paths]
    return np.concatenate([np.empty((0, 2)), *kept])


def _colour(artist: Any) -> Series:
    if artist.get_array() is None:
        return {}
    logarithmic, colours = type(artist.norm).__name__ == "LogNorm", artist.get_array()
    if isinstance(artist, ContourSet):  # an open-ended band has the value ±1e250
        ends = np.clip(colours, min(artist.levels), max(artist.levels))
        colours = np.where(np.abs(colours) > 1e200, ends, colours)
    return {"log-colour" if logarithmic else "colour": colours}


def _drawn_series(axes: Any) -> Iterator[tuple[str, Series]]:
    for line in axes.lines:
        solid = hasattr(line, "get_data_3d")
        points = np.transpose(line.get_data_3d()) if solid else line.get_xydata()
        yield "line", _coordinates(points)
    for image in axes.images:
        yield "image", {"extent": image.get_extent(), **_colour(image)}
    for collection in axes.collections:
        kind, series = _collection(collection)
        yield kind, series | _colour(collection)
    for patch in axes.patches:
        if isinstance(patch, FancyArrowPatch):  # its outline depends on the layout
            yield "arrow", _coordinates(vars(patch)["_posA_posB"])
        else:
            outline = patch.get_patch_transform().transform_path(patch.get_path())
            corners = _vertices([outline])
            if isinstance(patch, Polygon) and patch.get_data_transform() is not axes.transData:
                corners = np.roll(corners[::-1], 1, axis=0)  # a span, before Matplotlib 3.9
            yield "patch", _coordinates(corners)
    for text in axes.texts:
        if isinstance(text, Annotation) and text.arrow_patch and text.xycoords == "data":
            x, y = text.xy
            yield "arrow", {"x": axes.convert_xunits(x), "y": axes.convert_yunits(y)}


def _collection(artist: Collection) -> tuple[str, Series]:
    # Three-dimensional collections have no public access to their unprojected points.
    private = vars(artist)
    if "_offsets3d" in private:
        return "scatter", dict(zip("xyz", private["_offsets3d"], strict=True))
    for name in ("_segments3d", "_faces"):
        if name in private:
            return "solid", _coordinates(np.ma.concatenate(list(private[name])))
    if "_vec" in private:
        return "solid", _coordinates(private["_vec"][:3].T)
    if isinstance(artist, Quiver):
        return "quiver", {**_coordinates(artist.get_offsets()), "u": artist.U, "v": artist.V}
    if isinstance(artist, QuadMesh):
        return "mesh", _coordinates(artist.get_coordinates())
    if isinstance(artist, PathCollection):
        return "scatter", {**_coordinates(artist.get_offsets()), "size": artist.get_sizes()}
    series = _coordinates(_vertices(artist.get_paths()))
    if np.size(artist.get_offsets()) > 2:  # hexagonal bins repeat one shape
        series["offset"] = artist.get_offsets()
    return ("contour" if isinstance(artist, ContourSet) else "shape"), series

"""The one look of the book's figures, and the fixed colour of each method."""

from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.figure import Figure

from dakit.book.doubts import print_warnings

WIDTH = 7.2  # inches: the width of the text, so that lettering has one size throughout

# From the colour-blind-safe palettes of Okabe and Ito, and of Paul Tol.
_BLUE, _VERMILION, _GREEN, _ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
_PINK, _SKY, _INDIGO, _WINE = "#CC79A7", "#56B4E9", "#332288", "#882255"
_OLIVE, _PURPLE, _FOREST, _BROWN = "#999933", "#AA4499", "#117733", "#663300"

_LOOKS = {
    "EKF": (_BLUE, "o"),
    "MXKF": (_VERMILION, "s"),
    "Var3D": (_SKY, "v"),
    "Var4D": (_INDIGO, "^"),
    "EnKF": (_GREEN, "D"),
    "gain 1": (_GREEN, "D"),
    "gain 2": (_ORANGE, "s"),
    "gain 3": (_INDIGO, "^"),
    "ETKF": (_PURPLE, "P"),
    "IEnKF": (_WINE, "h"),
    "LETKF": (_FOREST, "X"),
    "MLEF": (_PINK, "p"),
    "ParticleFilter": (_OLIVE, "*"),
    "EKFAUS": (_ORANGE, "<"),
    "EKF-AUS": (_ORANGE, "<"),
    "EKF-AUS-NL": (_BROWN, ">"),
    "Gaussian": (_BLUE, "o"),
    "lognormal": (_VERMILION, "s"),
    "additive": (_BLUE, "o"),
    "geometric": (_VERMILION, "s"),
    "mode": (_GREEN, "^"),
    "median": (_ORANGE, "s"),
    "mean": (_INDIGO, "o"),
    "error-mode": (_PINK, "v"),
    "truth": ("#000000", "."),
    "observations": ("#666666", "."),
    "forecast": (_SKY, "o"),
    "background": (_SKY, "o"),
    "analysis": (_WINE, "o"),
    "smoother": (_GREEN, "d"),
    "published": ("#000000", "x"),
    "guide": ("#999999", "."),
}

#: The colour of each method, statistic and kind of data, the same in every chapter.
COLOURS = {name: colour for name, (colour, _) in _LOOKS.items()}
#: A marker for each name in ``COLOURS``, for figures with more methods than colour can separate.
MARKERS = {name: marker for name, (_, marker) in _LOOKS.items()}

_SETTINGS: dict[Any, Any] = {
    "axes.formatter.use_mathtext": True,
    "axes.labelsize": 10,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": cycler(color=[_BLUE, _VERMILION, _GREEN, _ORANGE, _PINK, _SKY, _INDIGO]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "contour.algorithm": "serial",  # the default closes a ring or not according to rounding
    "figure.constrained_layout.h_pad": 0.06,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.w_pad": 0.06,
    "figure.facecolor": "white",  # opaque, so that black lettering survives a dark page
    "figure.figsize": (WIDTH, 3.2),
    "figure.labelsize": 10,
    "figure.max_open_warning": 0,
    "figure.titlesize": 11,
    "font.size": 10,
    "grid.color": "#e3e3e3",
    "grid.linewidth": 0.6,
    "image.cmap": "viridis",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


def setup() -> None:
    """Give figures, printed arrays and warnings the book's look, for the rest of the notebook."""
    # The inline back end applies its own settings when it starts, so start it first.
    plt.close(plt.figure())
    mpl.rcParams.update(_SETTINGS)
    np.set_printoptions(precision=4, suppress=True, linewidth=80)
    print_warnings()


def subplots(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure as wide as the text, and its axes, like ``pyplot.subplots``.

    ``height`` is in inches; the default suits the number of rows.
    """
    size = (WIDTH, 1.4 + 1.7 * rows if height is None else height)
    return plt.subplots(rows, columns, figsize=size, **options)

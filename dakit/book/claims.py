"""What the text says of a result, and checks of an equation against a second route."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from dakit.book.output import publish

#: Begins the line that a false claim prints. The book's tests fail on it.
LAPSED = "With this set-up the text no longer holds where it says:"
#: With this variable set, `compare` also reports how much of its tolerance it used.
MARGINS_SWITCH = "DAKIT_MARGINS"
_MOST_ROWS = 6


def claim(holds: Any, sentence: str) -> None:
    """Say nothing if every entry of ``holds`` is true; otherwise name the sentence that has lapsed.

    It never raises, so a reader who has changed a number still gets the rest of the cell.

    >>> claim(2 > 1, "the filter wins")
    >>> claim([True, False], "the filter wins")
    With this set-up the text no longer holds where it says: “the filter wins”.
    """
    if not (np.size(holds) and np.all(holds)):
        print(f"{LAPSED} “{' '.join(sentence.split())}”.")


def compare(
    what: str | Sequence[str], *, rtol: float = 1e-6, atol: float = 0.0, **routes: Any
) -> None:
    """Print side by side the values that two or more routes give, and `claim` that they agree.

    Parameters
    ----------
    what
        The name of the quantity, or a name for each of its entries.
    rtol, atol
        How far they may differ: ``rtol`` times each entry's size, plus ``atol``.
    **routes
        A number or an array for each route, whose name heads its column. Of a long array a few
        entries are shown, and all are compared.

    Examples
    --------
    >>> compare(["mean", "variance"], formula=[2, 1 / 3], on_a_grid=[2, 0.3333], rtol=1e-3)
              formula  on a grid
    mean            2          2
    variance  0.33333     0.3333
    """
    arrays = [np.squeeze(np.asarray(value, dtype=float)) for value in routes.values()]
    if len(arrays) < 2 or len({array.shape for array in arrays}) > 1:
        shapes = dict(zip(routes, (array.shape for array in arrays), strict=True))
        raise ValueError(f"compare needs two or more routes of one shape, but has {shapes}")
    shape, values = arrays[0].shape, np.array([array.ravel() for array in arrays])
    names = [f"{what} {list(at)}" if at else what for at in np.ndindex(shape)]
    if not isinstance(what, str):
        if len(what) != len(names):
            raise ValueError(f"what has {len(what)} names for {len(names)} entries")
        names = list(what)
    # An entry that should be zero is rounding error, which differs between processors.
    noise = 1e-12 * np.abs(values[np.isfinite(values)]).max(initial=0)
    values = np.where(np.abs(values) <= noise, 0.0, values)
    brief = isinstance(what, str) and len(names) > _MOST_ROWS
    shown = np.linspace(0, len(names) - 1, 3 if brief else len(names)).round().astype(int)
    headings = [name.replace("_", " ") for name in routes]
    rows = [["", *headings], *([str(names[i]), *(f"{v:.5g}" for v in values[:, i])] for i in shown)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for name, *cells in rows:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    if brief:
        print(f"(all {len(names)} entries compared; {len(shown)} shown)")
    agree = np.isclose(values[1:], values[0], rtol, atol + noise)
    claim(agree, f"{' and '.join(headings)} agree")
    if os.environ.get(MARGINS_SWITCH):
        used = _share_used(values, rtol, atol + noise)
        publish("margin", {"text/plain": f"{used:.2g} of the tolerance"}, of=names[0], used=used)


def _share_used(values: np.ndarray, rtol: float, atol: float) -> float:
    """The largest difference from the first route, over what is allowed; at most 1e9."""
    with np.errstate(all="ignore"):
        shares = np.abs(values[1:] - values[0]) / (atol + rtol * np.abs(values[0]))
    return float(np.fmin(np.where(values[1:] == values[0], 0.0, shares), 1e9).max())

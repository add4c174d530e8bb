"""Notice numbers that probably stand for a missing value."""

import numpy as np

from dakit.reading.table import Table
from dakit.support.checks import Array

_NINES = [float(f"{'9' * whole}.{'9' * part}") for whole in range(1, 11) for part in range(7)][1:]
# Fill values of 16- and 32-bit integers, and the other repeated digits that agencies use.
_FILLS = (-32768, -32767, 32767, 65535, -2147483648, -2147483647, -8888, -7777, -6999, -888, -0.99)
_CODES = frozenset([*_NINES, *(-nines for nines in _NINES), *_FILLS])
_HUGE = np.array([1e20, 9.96921e36, 3.4028e38, *10.0 ** np.arange(30, 39)])


def check_sentinels(table: Table, column: int, values: Array, keep: list[float]) -> None:
    check_columns(table, {column: (values, keep)})


def check_columns(table: Table, columns: dict[int, tuple[Array, list[float]]]) -> None:
    """Advice goes by column, since one column's code may be another's measurement."""
    found = {column: codes for column in columns if (codes := _suspects(*columns[column]))}
    if not found:
        return
    # A code of the size of other values may be one of them, so it is asked about alone.
    clear = {c: own for c, own in found.items() if _far_from_all(columns[c][0], own)}
    first = next(iter(clear or found))
    found = clear or {first: found[first]}
    marks = as_argument(table, found)
    remedy = f"pass missing={marks} if it is, or keep={marks} if it was measured"
    bad = np.isin(columns[first][0], found[first])
    table.refuse(bad, first, f"looks like a missing-value code; {remedy}")


def as_argument(table: Table, found: dict[int, list[float]]) -> str:
    """Each column's codes, written as ``missing=`` or ``keep=`` takes them."""
    marks = {}
    for column, codes in sorted(found.items()):
        numbers = [int(code) if code % 1 == 0 and abs(code) < 1e15 else code for code in codes]
        marks[table.key(column)] = numbers if len(numbers) > 1 else numbers[0]
    return str(marks)


def _suspects(values: Array, keep: list[float]) -> list[float]:
    distinct = np.unique(values)
    if _CODES.isdisjoint(distinct.tolist()) and not (abs(distinct) > 1e19).any():
        return []
    huge = [v for v in distinct[abs(distinct) > 1e19] if np.isclose(abs(v), _HUGE, 1e-4).any()]
    coded = np.r_[distinct[np.isin(abs(distinct), _NINES) | np.isin(distinct, _FILLS)], huge]
    others = values[~np.isin(values, coded) & ~np.isnan(values)]
    return [v for v in sorted(coded.tolist()) if v not in keep and _stands_out(v, others)]


def _far_from_all(values: Array, codes: list[float]) -> bool:
    return not any((values[~np.isin(values, codes)] / code > 0.5).any() for code in codes)


def _stands_out(value: float, others: Array) -> bool:
    """The more ordinary a number, the farther from the rest it must lie to be suspected."""
    nines = f"{value:.15g}".count("9")
    if (value <= -99.9 and nines >= 3) or others.size == 0:
        return abs(value) > 9.9
    gap = max(others.min() - value, value - others.max())
    if nines == 0 or value >= 999.9 or value == -99:
        return bool(gap > 0)
    alone = value >= 99 and others.max() < value / 3
    negative = value < 0 <= others.min()
    enough = others.size >= 10 or abs(value) >= 999 or alone or (negative and nines > 2)
    return bool(enough and gap > np.ptp(others) and (value != -0.99 or negative))

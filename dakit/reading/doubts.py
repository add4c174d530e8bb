"""The last check, which goes by the values and not by the names. It warns, and changes nothing."""

import numpy as np

from dakit.reading.echoes import find_echoes
from dakit.reading.extremes import repeated_extremes, stands_apart
from dakit.reading.sentinels import as_argument
from dakit.reading.table import Table
from dakit.support.checks import Array

_LISTED = 8


def doubt_columns(
    table: Table, quantities: dict[int, Array], times: np.ndarray, time_column: int
) -> None:
    """Doubt the quantities that the reader chose, if any measures nothing."""
    faults = {column: "is empty" for column, values in quantities.items() if np.isnan(values).all()}
    faults |= find_echoes(table, quantities, times, time_column)
    if not faults:
        return
    found = [f"{table.label(column)} {fault}" for column, fault in sorted(faults.items())]
    if len(found) > _LISTED:
        found[_LISTED:] = [f"{len(found) - _LISTED} more are like these"]
    sound = [table.key(column) for column in quantities if column not in faults]
    if sound:
        remedy = f"Pass columns={sound} for the others alone, or list all that you want there"
    else:
        remedy = f"If that is meant, pass columns={list(map(table.key, quantities))}"
    table.doubts.append(f"among the quantities, {', and '.join(found)}. {remedy}")


def doubt_extremes(
    table: Table, measured: dict[int, tuple[Array, list[float]]], order: np.ndarray
) -> None:
    """Doubt repeated extremes. ``measured`` has each column's values, and those to be kept."""
    series = {}
    for column, (values, kept) in measured.items():
        values = values[order]
        series[column] = values[~np.isnan(values) & ~np.isin(values, kept)]
    found = {column: codes for column in series if (codes := repeated_extremes(series[column]))}
    if not found:
        return
    first = next(iter(found))
    # A code that one column repeats may occur only once in another.
    for code in {code for codes in found.values() for code in codes if code}:
        for column, values in series.items():
            is_code = values == code
            if column not in found and is_code.any() and stands_apart(code, values[~is_code], 0):
                found[column] = [code]
    marks = as_argument(table, found)
    code, rest = found[first][0], series[first][~np.isin(series[first], found[first])]
    rows = np.flatnonzero(measured[first][0] == code)
    table.doubts.append(
        f"{table.place(rows[0], first)}: {code:g} occurs {len(rows)} times, far from the other "
        f"values ({rest.min():g} to {rest.max():g}), and looks like a missing-value code; pass "
        f"missing={marks} if it is, or keep={marks} if it was measured"
    )


def doubt_names(table: Table) -> None:
    """Doubt a header that is longer than every row, since its names may have slipped."""
    named = max((column + 1 for column, name in enumerate(table.names) if name), default=0)
    if table.header and named > (cells := table.widths.max()):
        table.doubts.append(
            f"line {table.header.line} has {named} names, but no row has more than {cells} cells, "
            "so the names may stand over the wrong columns. Pass ragged=True if the absent cells "
            "are the last ones, or header=False to do without the names"
        )

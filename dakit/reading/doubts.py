"""The last check, which goes by the values and not by the names. It warns, and changes nothing."""

import re

import numpy as np

from dakit.reading.cells import is_missing, name_key
from dakit.reading.echoes import find_echoes
from dakit.reading.extremes import repeated_extremes, stands_apart
from dakit.reading.table import Table
from dakit.reading.values import NUMERIC_START
from dakit.support.checks import Array

_SIGN = re.compile(r"[<>≤≥]")
_NOT_A_SIGN = re.compile(r"</?[A-Za-z][^<>]*>|<?[-=]+>|<-+(?!\d)")  # markup and arrows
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
    marks = {table.key(column): _as_written(codes) for column, codes in sorted(found.items())}
    code, rest = found[first][0], series[first][~np.isin(series[first], found[first])]
    rows = np.flatnonzero(measured[first][0] == code)
    table.doubts.append(
        f"{table.place(rows[0], first)}: {code:g} occurs {len(rows)} times, far from the other "
        f"values ({rest.min():g} to {rest.max():g}), and looks like a missing-value code; pass "
        f"missing={marks} if it is, or keep={marks} if it was measured"
    )


def _as_written(codes: list[float]) -> float | list[float]:
    numbers = [int(code) if code % 1 == 0 and abs(code) < 1e15 else code for code in codes]
    return numbers if len(numbers) > 1 else numbers[0]


def doubt_signs(table: Table, chosen: list[int], times: list[int], stated: bool) -> None:
    """Doubt a column that was left out, if it holds the < or > of some quantity's limits."""
    for column in sorted(set(range(table.width)) - {*chosen, *times}):
        signed = table.where(column, _is_remark)
        # Limits with their numbers are a quantity of their own, which columns= may leave out.
        if not signed.any() or (stated and _holds_numbers(table, column)):
            continue
        owners = _qualified_by(table, column, times)
        owner = next((each for each in owners if each in chosen), None)
        if stated and owners and owner is None:
            continue
        row = int(signed.argmax())
        remark, quantity = table.key(column), table.key(chosen[0] if owner is None else owner)
        table.doubts.append(
            f"{table.place(row, column)} holds {table.cell(row, column)[:30]!r} but is left out, "
            f"so a limit may be taken as a measured value. If it belongs to {quantity!r}, join "
            "the two in pandas and pass the frame: "
            f"frame[{quantity!r}] = frame.pop({remark!r}).str.extract('([<>≤≥])')[0].fillna('') "
            f"+ frame[{quantity!r}].astype(str). If it belongs to none, drop it from the frame"
        )


def _is_remark(cell: str) -> bool:
    """Whether a cell is such as <, A:<, <LOD or <0.5, and not a sentence with a sign in it."""
    if not _SIGN.search(cell) or is_missing(cell):
        return False
    cell = _NOT_A_SIGN.sub("", cell)
    return bool(_SIGN.match(cell) or (_SIGN.search(cell) and len(cell.split()) <= 2))


def _holds_numbers(table: Table, column: int) -> bool:
    return any(map(NUMERIC_START.match, table.shapes[column]))


def _qualified_by(table: Table, remark: int, times: list[int]) -> list[int]:
    """The columns of numbers beside a remark; only one if the remark's name includes its name."""
    beside = [c for c in (remark + 1, remark - 1) if 0 <= c < table.width and c not in times]
    beside = [column for column in beside if _holds_numbers(table, column)]
    name = name_key(table.name(remark))
    words = {column: re.escape(name_key(table.name(column))) for column in beside}
    named = [c for c in beside if words[c] and re.search(rf"(^|[\W_]){words[c]}($|[\W_])", name)]
    return named or beside


def doubt_names(table: Table) -> None:
    """Doubt a header that is longer than every row, since its names may have slipped."""
    named = max((column + 1 for column, name in enumerate(table.names) if name), default=0)
    if table.header and named > (cells := table.widths.max()):
        table.doubts.append(
            f"line {table.header.line} has {named} names, but no row has more than {cells} cells, "
            "so the names may stand over the wrong columns. Pass ragged=True if the absent cells "
            "are the last ones, or header=False to do without the names"
        )

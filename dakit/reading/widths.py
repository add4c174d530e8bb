"""Rows that do not fit their table."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dakit.reading.cells import Row, is_date, is_missing, is_number, is_value
from dakit.reading.remedies import is_worded
from dakit.reading.rows import other_separator
from dakit.reading.table import Table
from dakit.support.checks import counted


def check_widths(table: Table, ragged: bool) -> None:
    """Refuse rows whose numbers may have slipped into the wrong columns."""
    filled = np.array([table.where(column, is_value) for column in range(table.width)])
    named = [column + 1 for column in range(table.width) if table.name(column)]
    width = max(named, default=np.bincount(table.widths).argmax())
    long = filled[width:].any(axis=0)
    short = table.widths <= np.flatnonzero(filled.any(axis=1)).max(initial=-1)
    if short.any():
        _check_separator(table, int(short.argmax()))
    if long.any():
        index = long.argmax()
        remedy = "is the separator inside a number? Correct it, or see separator= and header="
    elif short.any() and not ragged:
        index, remedy = short.argmax(), "write NA for the missing ones"
        # Between runs of spaces, a blank anywhere in the row makes it short.
        if table.sep != " " or width <= 2:
            remedy += ", or pass ragged=True if they come last"
        remedy = table.remedy(short | ~filled.any(axis=0), remedy)
    else:
        return
    found = f"line {table.lines[index]} has {counted(table.widths[index], 'cell')}"
    raise table.unsettled(f"{found} where the table has {width} columns; {remedy}")


def _check_separator(table: Table, index: int) -> None:
    """Refuse a short row that is a whole one with another separator."""
    mark = other_separator(table.cell(index, 0))
    # A date such as 13 01 2020 falls apart in the full rows too.
    if table.sep and mark and mark != other_separator(table.cell(int(table.widths.argmax()), 0)):
        raise table.unsettled(
            f"line {table.lines[index]} has another separator, {mark!r}, than the table's "
            f"{table.sep!r}; give every line the same one, that of the names too"
        )


@contextmanager
def blaming_preamble(table: Table) -> Iterator[None]:
    """If a fault lies in lines that only describe the table below them, say so instead."""
    try:
        yield
    except ValueError as error:
        blamed = re.match(r"line (\d+)", str(error))
        if table.is_frame or not blamed or re.search(r"pass (skip|header)=", str(error)):
            raise
        last = _end_of_preamble([table.row(index) for index in range(min(len(table.lines), 100))])
        if last is None or int(blamed[1]) > last.line:
            raise
        if sum(map(bool, last.cells)) > 1:
            remedy = f"header={last.line}"
        else:
            remedy = f"skip=range(1, {last.line + 1})"
        raise table.unsettled(
            f"line {blamed[1]} does not fit the table that begins below line {last.line}; if the "
            f"lines above only describe it, pass {remedy}"
        ) from None


def _end_of_preamble(rows: list[Row]) -> Row | None:
    """The last row of words, if data follow it and nothing above it looks like them."""
    worded = [k for k, row in enumerate(rows[:-1]) if is_worded([c for c in row.cells if c])]
    if not worded:
        return None
    above, data = rows[: worded[-1]], rows[worded[-1] + 1]
    dates = [column for column, cell in enumerate(data.cells) if is_date(cell)]
    numbers = [column for column, cell in enumerate(data.cells) if is_number(cell)]
    if not numbers:
        return None
    time, *values = dates[:1] + numbers
    for row in above:
        timed = is_value(row.cell(time)) or is_missing(row.cell(time))
        if timed and any(is_number(row.cell(column)) for column in values):
            return None
    return rows[worded[-1]]

"""The arguments that refer to columns."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dakit.reading.cells import name_key
from dakit.reading.table import Table
from dakit.reading.values import Mark

Column = str | int


def as_list(columns: Any, argument: str) -> list[Column]:
    """One column or several, as a list; empty when the choice is left to the reader."""
    if columns is None:
        return []
    listed = list(columns) if np.iterable(columns) and not isinstance(columns, str) else [columns]
    if not listed or any(isinstance(c, bool) or not isinstance(c, str | Integral) for c in listed):
        raise ValueError(f"{argument} must be column names or positions, not {columns!r}")
    return [c if isinstance(c, str) else int(c) for c in listed]


def locate(table: Table, column: Column, argument: str) -> int:
    """The position of a column given by name or position."""
    given = f"{argument}={column!r}"
    if not isinstance(column, str):
        return _locate_position(table, column, given)
    if table.header is None:
        raise ValueError(f"{given} is a name, but no header was found; give a position, or header=")
    alike = table.columns_called.get(name_key(column), [])
    found = [c for c in alike if table.names[c] == column] or alike
    if len(found) > 1:
        positions = [c - table.index_levels for c in found]
        raise ValueError(f"{given} names all the columns {positions}; give {argument} by position")
    if found:
        return found[0]
    if table.is_frame:
        raise ValueError(f"{given} is not among the frame's names {table.names}")
    raise ValueError(
        f"{given} is not among line {table.header.line}'s names {table.names}; if those are not "
        "the names, pass header=, separator= or encoding="
    )


def _locate_position(table: Table, position: int, given: str) -> int:
    width = table.filled_width - table.index_levels
    found = position % width + table.index_levels if -width <= position < width else None
    if table.is_frame and table.columns_called.get(str(position), [found]) != [found]:
        raise ValueError(
            f"{given} counts from 0; for the column with that label, write '{position}'"
        )
    if found is None:
        raise ValueError(f"{given} is outside the table's {width} columns, which count from 0")
    return found


class ColumnMarks:
    """The marks in ``missing`` or ``keep``, sorted by the column to which they apply."""

    def __init__(self, table: Table, marks: Any, argument: str) -> None:
        self._table, self._argument = table, argument
        self._marks: dict[int | None, list[Mark]] = defaultdict(list)  # None is every column
        self._add(marks, None)

    def __getitem__(self, column: int) -> list[Mark]:
        return self._marks[None] + self._marks[column]

    def _add(self, marks: Any, column: int | None) -> None:
        if isinstance(marks, str | Real):
            self._marks[column].append(marks if isinstance(marks, str) else float(marks))
        elif isinstance(marks, Mapping):
            for key, own in marks.items():
                self._add(own, locate(self._table, key, self._argument))
        elif isinstance(marks, Iterable):
            for entry in marks:
                self._add(entry, column)
        elif marks is not None:
            raise ValueError(f"{self._argument} must hold numbers or text, not {marks!r}")


def marks_for(table: Table, column: int, marks: Any, argument: str) -> list[Mark]:
    """Those of the marks in ``missing`` or ``keep`` that apply to one column."""
    return ColumnMarks(table, marks, argument)[column]

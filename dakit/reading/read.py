"""The public reader: its arguments, and the order of its steps."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from dakit.problem.observations import Observations
from dakit.reading import columns as choose
from dakit.reading import decoding, layout, rows, sentinels, workbook
from dakit.reading.cells import is_time_name
from dakit.reading.columns import Column
from dakit.reading.table import Table
from dakit.reading.times import read_times, time_order
from dakit.reading.values import Mark, mark_numbers, read_values
from dakit.support.checks import Array, check_choice, check_integer
from dakit.support.failures import warn

Marks = Mark | Iterable[Any] | Mapping[Any, Mark | Iterable[Mark]] | None
_SIDES = (("below", -1), ("above", 1))


def read_observations(
    path: str | os.PathLike[str] | IO[Any],
    time: Column | Iterable[Column] | None = None,
    columns: Column | Iterable[Column] | None = None,
    *,
    by: Column | Iterable[Column] | None = None,
    missing: Marks = None,
    keep: Marks = None,
    time_unit: str = "days",
    origin: Any = None,
    dayfirst: bool | None = None,
    time_format: str | None = None,
    time_zone: str | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    header: int | bool | None = None,
    skip: int | Iterable[int] = (),
    ragged: bool = False,
    sort: bool = False,
    sheet: str | int | None = None,
) -> Observations:
    """Read a text file or an xlsx workbook as `Observations`, with NaN where missing.

    Where the file could mean two things, the error names the line and the argument that settles
    it. The result lists what was ``left_out``. :ref:`ch-reading-files` has every form and argument.

    Parameters
    ----------
    path : path or open file
    time, columns, by : name, position from 0, or a list of them, optional
        The columns of the time; of the quantities, in the order of ``h``; and of the station.
        ``by=False`` takes the rows of several stations as one series.
    missing, keep : number, text, a dict of them by column, or a list of these, optional
        Marks of a missing value; and numbers (9999) or flags (``E``) of real measurements.
    time_unit, origin
        The unit of model time for dates and the date of time 0, as in `Observations`.
    dayfirst, time_format, time_zone : optional
        Whether 03/04/2020 is in April; a ``strptime`` pattern, or a word such as ``"unix"``;
        and the zone of local times, which are then converted to UTC.
    decimal, separator, encoding, sheet : optional
        Needed only if the file leaves them in doubt. ``" "`` is any run of spaces and tabs.
    header, skip : int, optional
        The line of the names (False for none), and a line or lines to leave out, counted from 1.
    ragged, sort : bool
        Take the cells that a short row lacks to be its last ones; sort rows that are out of order.

    Examples
    --------
    >>> import io
    >>> read_observations(io.StringIO("Date;Flow\\n30.01.2020;1,5\\n03.02.2020;2,25")).times
    array([0., 4.])
    """
    check_choice(decimal, "decimal", (None, ".", ","))
    check_choice(dayfirst, "dayfirst", (None, True, False))
    if separator is not None and (not isinstance(separator, str) or len(separator) != 1):
        raise ValueError(f"separator must be one character (' ' for spaces), not {separator!r}")
    if not (isinstance(path, str | os.PathLike) or hasattr(path, "read")):
        raise ValueError(f"path must be a path or an open file, not a {type(path).__name__}")
    one_series, by = by is False, None if by is False else by
    time, columns, by = map(choose.as_list, (time, columns, by), ("time", "columns", "by"))
    skip = {check_integer(n, "skip", 0) for n in (skip if isinstance(skip, Iterable) else [skip])}
    names = [column for column in time + columns + by if isinstance(column, str)]
    content = path.read() if hasattr(path, "read") else Path(path).expanduser().read_bytes()
    source = "" if hasattr(path, "read") else f"{Path(path).name}: "
    try:
        if isinstance(content, bytes) and workbook.is_workbook(content):
            records = workbook.workbook_rows(content, sheet, skip)
            table = layout.find_table(records, [], names, header, spaced=False)
        else:
            text = decoding.Text(content, encoding)
            if sheet is not None:
                raise ValueError(f"sheet={sheet!r} was given, but the file is not a workbook")
            table = _text_table(text, names, separator, header, skip)
        layout.check_widths(table, ragged)
        timing, labels = choose.time_columns(table, time), choose.find_stations(table, by)
        times = read_times(table, timing, time_format, dayfirst, decimal, table.sep, time_zone)
        if not one_series:
            choose.check_stations(table, by, columns)
        orders = [time_order(table, timing[0], times, sort, own) for own in table.stations.values()]
        chosen = choose.value_columns(table, columns, timing + labels, missing)
        values, sides = _values(table, chosen, decimal, missing, keep)
    except ValueError as error:
        given = {"missing=": missing is not None, "keep=": keep is not None, "skip=": bool(skip)}
        joins = any(given[name] and name in str(error) for name in given)
        hint = " (in one list with what you already pass)" if joins else ""
        raise ValueError(f"{source}{error}{hint}") from None
    times, places = np.unique(times, return_inverse=True)
    grid = np.full((2, len(times), len(orders), len(chosen)), np.nan)
    for station, order in enumerate(orders):
        grid[0, places[order], station] = values.take(order, 0)
        grid[1, places[order], station] = sides.take(order, 0)
    values, sides = grid.reshape(2, len(times), -1)
    # A limit holds for its own cell only: a smaller value elsewhere is measured.
    limits = {k: np.where(sides == sign, values, np.nan) for k, sign in _SIDES if sign in sides}
    headings = _distinct_names(table, chosen)
    result = Observations(times, values, headings, origin, time_unit, **limits)
    result.left_out = tuple(dict.fromkeys(table.left_out))
    for doubt in table.doubts:
        warn(source + doubt)
    return result


def _text_table(
    text: decoding.Text, names: list[str], separator: str | None, header: int | None, skip: set[int]
) -> Table:
    mark = separator or rows.detect_separator(text.lines)
    comments = [row for row in rows.comment_rows(text.lines, mark) if row.line not in skip]
    body = rows.cell_text(text.lines, mark, skip | {row.line for row in comments})
    if mark != "\t":
        text.lines.clear()  # they take more memory than the table will
    table = layout.find_table(body, comments, names, header, spaced=mark == rows.SPACES)
    if mark == "\t" and not separator:  # spaces may separate some of the names, or of the cells
        above = text.lines[table.header.line - 1 if table.header else max(table.lines[0] - 2, 0)]
        named = is_time_name(above) and len(above.split()) == table.width > above.count(mark) + 1
        if named or any(rows.is_unsplit(cell, mark) for shapes in table.shapes for cell in shapes):
            return _text_table(text, names, rows.SPACES, header, skip)
    text.check_names(table.header.line if table.header else 0, table.names)
    table.sep = mark
    return table


def _values(
    table: Table, columns: list[int], decimal: str | None, missing: Marks, keep: Marks
) -> tuple[Array, Array]:
    """The values, and -1 or 1 where a value is a lower or upper detection limit."""
    values, sides, measured = [], [], {}
    for column in columns:
        gaps = choose.marks_for(table, column, missing, "missing")
        kept = choose.marks_for(table, column, keep, "keep")
        values.append(read_values(table, column, decimal, table.sep, gaps, kept))
        below, above = (table.where(column, re.compile(signs).match) for signs in ("[<≤]", "[>≥]"))
        sides.append((above.view(np.int8) - below) * ~np.isnan(values[-1]))
        measured[column] = np.where(sides[-1], np.nan, values[-1]), mark_numbers(kept)
    sentinels.check_columns(table, measured)
    return np.column_stack(values), np.column_stack(sides)


def _distinct_names(table: Table, columns: list[int]) -> list[str] | None:
    given, names = [table.name(column) for column in columns], []
    for name, column in zip(given, columns, strict=True):
        names.append(name if name and given.count(name) == 1 else f"{name or 'column'} {column}")
        if name and name != names[-1]:
            table.left_out.append(f"the shared name {name!r}: column {column} is {names[-1]!r}")
    if "" in table.stations:
        return names if table.header else None
    return [f"{label} {name}" if names[1:] else label for label in table.stations for name in names]

"""The public reader: its arguments, and the order of its steps."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from dakit.problem.observations import Observations
from dakit.reading import doubts, sentinels, signs, stations, widths
from dakit.reading.arguments import Column, ColumnMarks, as_list
from dakit.reading.columns import distinct_names, value_columns
from dakit.reading.files import file_table
from dakit.reading.frames import frame_table
from dakit.reading.future import doubt_future
from dakit.reading.limits import MAX_CELLS, check_size
from dakit.reading.order import time_order
from dakit.reading.table import Table
from dakit.reading.times import read_times
from dakit.reading.timing import time_columns
from dakit.reading.values import Mark, mark_numbers, read_sides, read_values
from dakit.support.checks import Array, Indices, check_choice, check_integer
from dakit.support.dates import as_dates
from dakit.support.failures import warn

if TYPE_CHECKING:
    import pandas as pd

Marks = Mark | Iterable[Any] | Mapping[Any, Mark | Iterable[Mark]] | None


def read_observations(
    path: "str | os.PathLike[str] | IO[Any] | pd.DataFrame | pd.Series",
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
    """Read a pandas table, a text file or an xlsx workbook as `Observations`.

    Where the table could mean two things, an error or a warning names the place and the argument
    that settles it. Missing values become NaN, and the result lists what was ``left_out``.
    :ref:`ch-reading-files` has every form and argument.

    Parameters
    ----------
    path : DataFrame, Series, path or open file
        A frame's index is read like a column, unless it only numbers the rows.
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
        The rows of a frame count from 0.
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
    is_frame = _check_source(path, separator, encoding, header, sheet)
    one_series = by is False
    time, columns = as_list(time, "time"), as_list(columns, "columns")
    by = [] if one_series else as_list(by, "by")
    skip = {check_integer(n, "skip", 0) for n in (skip if isinstance(skip, Iterable) else [skip])}
    first_date = None if origin is None else as_dates(origin, "origin")[0]
    given = {"missing=": missing is not None, "keep=": keep is not None, "skip=": bool(skip)}
    source: Any = path
    try:
        if is_frame:
            table = frame_table(source, time, decimal, time_unit, skip)
        else:
            names = [column for column in time + columns + by if isinstance(column, str)]
            table = file_table(source, names, separator, encoding, header, skip, sheet)
        with widths.blaming_preamble(table):
            widths.check_widths(table, ragged)
            timing, labels = time_columns(table, time), stations.find_stations(table, by)
            times = read_times(
                table, timing, time_format, dayfirst, decimal, table.sep, time_zone, first_date
            )
        if times.dtype.kind == "M":
            doubt_future(table, timing[0], times, "%y" in str(time_format), first_date)
        if not one_series:
            stations.check_stations(table, by, columns)
        orders = [time_order(table, timing[0], times, sort, own) for own in table.stations.values()]
        chosen = value_columns(table, columns, timing + labels, missing)
        values, sides = _values(table, chosen, decimal, missing, keep, np.concatenate(orders))
    except ValueError as error:
        raise ValueError(_worded(str(error), path, given)) from None
    if not ragged:
        doubts.doubt_names(table)
    if not columns:
        doubts.doubt_columns(table, dict(zip(chosen, values.T, strict=True)), times, timing[0])
    signs.doubt_signs(table, chosen, timing + labels, stated=bool(columns))
    times, values, limits = _side_by_side(times, values, sides, orders)
    result = Observations(times, values, distinct_names(table, chosen), origin, time_unit, **limits)
    result.left_out = tuple(dict.fromkeys(_in_rows(note, path) for note in table.left_out))
    for doubt in table.doubts:
        warn(_worded(doubt, path, given))
    return result


def _check_source(
    path: Any, separator: str | None, encoding: str | None, header: int | None, sheet: Any
) -> bool:
    """Whether ``path`` is a pandas object, which takes none of the other arguments."""
    if not hasattr(path, "iloc"):
        if isinstance(path, str | os.PathLike) or hasattr(path, "read"):
            return False
        remedy = "; pass its to_pandas()" if hasattr(path, "to_pandas") else ""
        raise ValueError(
            "path must be a path or an open file, or a pandas DataFrame or Series, not a "
            f"{type(path).__name__}{remedy}"
        )
    for_files = {"separator": separator, "encoding": encoding, "header": header, "sheet": sheet}
    for name, value in for_files.items():
        if value is not None:
            raise ValueError(f"{name}= describes a file; leave it out for a {type(path).__name__}")
    return True


def _values(
    table: Table,
    columns: list[int],
    decimal: str | None,
    missing: Marks,
    keep: Marks,
    order: Indices,
) -> tuple[Array, Array]:
    """The values, and -1 or 1 where a value is a lower or upper detection limit."""
    gaps, kept = ColumnMarks(table, missing, "missing"), ColumnMarks(table, keep, "keep")
    values, sides, measured = [], [], {}
    for column in columns:
        numbers = read_values(table, column, decimal, table.sep, gaps[column], kept[column])
        side = np.where(np.isnan(numbers), 0, read_sides(table, column))
        measured[column] = np.where(side, np.nan, numbers), mark_numbers(kept[column])
        values.append(numbers)
        sides.append(side)
    sentinels.check_columns(table, measured)
    doubts.doubt_extremes(table, measured, order)
    return np.column_stack(values), np.column_stack(sides)


def _side_by_side(
    times: np.ndarray, values: Array, sides: Array, stations: list[Indices]
) -> tuple[np.ndarray, Array, dict[str, Array]]:
    """The distinct times, the values with each station's in columns of its own, and the limits."""
    times, places = np.unique(times, return_inverse=True)
    check_size(len(times) * len(stations) * values.shape[1], MAX_CELLS, "cells, station by station")
    grid = np.full((2, len(times), len(stations), values.shape[1]), np.nan)
    for station, rows in enumerate(stations):
        grid[0, places[rows], station] = values.take(rows, 0)
        grid[1, places[rows], station] = sides.take(rows, 0)
    values, sides = grid.reshape(2, len(times), -1)
    # A limit holds for its own cell only: a smaller value elsewhere is measured.
    limits = {
        name: np.where(sides == side, values, np.nan)
        for name, side in (("below", -1), ("above", 1))
        if side in sides
    }
    return times, values, limits


def _worded(message: str, path: Any, given: dict[str, bool]) -> str:
    """Name the file in a message, and say if its advice adds to an argument that was given."""
    if any(given[argument] and argument in message for argument in given):
        message += " (in one list with what you already pass)"
    if isinstance(path, str | os.PathLike):
        return f"{Path(path).name}: {message}"
    return _in_rows(message, path)


def _in_rows(message: str, path: Any) -> str:
    """A frame has rows where a file has lines."""
    return re.sub(r"\bline(?= \d)", "row", message) if hasattr(path, "iloc") else message

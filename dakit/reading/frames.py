"""From a pandas DataFrame or Series to a table, which is then read as a file's is.

Every cell is written out in a form that can mean only one thing, so no digit is lost.
"""

import datetime
import re
from typing import Any

import numpy as np

from dakit.problem.labelled import may_be_years, rises_with_index
from dakit.reading import limits
from dakit.reading.arguments import Column
from dakit.reading.cells import Row, is_compact_date, is_date, name_key
from dakit.reading.parts import part_named
from dakit.reading.rows import BREAK, END
from dakit.reading.table import Table
from dakit.reading.timing import evident_time
from dakit.support.dates import as_model_time, holds_durations

_CONTROLS = dict.fromkeys(map(ord, f"{BREAK}{END}\n\0"), " ")
_MAYBE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


def frame_table(
    data: Any, time: list[Column], decimal: str | None, time_unit: str, skip: set[int]
) -> Table:
    """The table of a frame's columns, after its index unless that only numbers the rows."""
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    limits.check_shape(*frame.shape)
    if frame.empty:
        raise ValueError("the frame has no rows of data")
    index, names = frame.index, list(map(_name, frame.columns))
    levels = _levels(index, names)
    arrays = [*levels.values(), *(column for _, column in frame.items())]
    clocks = _clocks([*levels], names, time, dated=any(map(_is_dated, arrays)))
    cells = [_cells(a, decimal or ".", time_unit, clocks.get(k)) for k, a in enumerate(arrays)]
    unnamed = index.names == [None]
    may_number_rows = unnamed and index.dtype.kind in "iu" and len(names) > 1
    if may_number_rows:
        table = _table(names, cells[len(levels) :], 0, skip)
        if time or np.array_equal(index, np.arange(len(index))) or evident_time(table):
            table.row_numbers = index.to_numpy(float, na_value=np.nan)[table.lines]
            return table
    table = _table([*levels, *names], cells, len(levels), skip)
    numeric = len(levels) == index.nlevels == 1 and index.dtype.kind in "iufm"
    table.index_is_time = numeric and (unnamed or len(names) == 1)
    if may_number_rows and _rivals_index(frame.iloc[:, 0]):
        table.doubts.append(
            "the frame's index is taken as the time, but may only number the rows. Pass "
            f"time={names[0]!r} if that is the time, or else name the index, as in "
            "frame.rename_axis('time')"
        )
    return table


def _levels(index: Any, names: list[str]) -> dict[str, Any]:
    """The levels of an index by name, but for those that set_index(drop=False) left as columns."""
    levels = {}
    for k, label in enumerate(index.names):
        name = _name(label) or (f"level {k}" if index.nlevels > 1 else "index")
        if name not in names:
            levels[name] = index.get_level_values(k)
    return levels


def _is_dated(array: Any) -> bool:
    first = next(iter(array))
    if array.dtype.kind == "M" or isinstance(first, datetime.date):
        return True
    return is_date(str(first)) or is_compact_date(str(first))


def _clocks(levels: list[str], names: list[str], time: list[Column], dated: bool) -> dict[int, str]:
    """The places and names of the columns in which a timedelta would be a date's time of day."""
    named = dict(enumerate([*levels, *names]))
    if not time and (dated or "year" in map(part_named, named.values())):
        return {k: name for k, name in named.items() if part_named(name) in ("clock", "hour")}
    if len(time) < 2:
        return {}
    keys = {name_key(each) for each in time if isinstance(each, str)}
    places = {len(levels) + each % len(names) for each in time if isinstance(each, int)}
    return {k: name for k, name in named.items() if k in places or name_key(name) in keys}


def _rivals_index(column: Any) -> bool:
    """Whether a frame's first column may be the time, in place of its index of whole numbers."""
    if may_be_years(column.index):
        return rises_with_index(column)
    return bool(column.is_monotonic_increasing or column.is_monotonic_decreasing)


def _table(names: list[str], cells: list[list[str]], levels: int, skip: set[int]) -> Table:
    rows = ["" if k in skip else BREAK.join(row) for k, row in enumerate(zip(*cells, strict=True))]
    if not any(row.strip(BREAK + " ") for row in rows):
        raise ValueError("the frame has no rows of data")
    table = Table(Row(0, names), END.join(rows) + END)
    table.lines = table.lines - 1  # rows count from 0, as in iloc
    table.is_frame, table.index_levels = True, levels
    return table


def _name(label: Any) -> str:
    levels = label if isinstance(label, tuple) else [label]
    return " ".join(str(level) for level in levels if level is not None).strip()


def _cells(column: Any, decimal: str, time_unit: str, clock: str | None) -> list[str]:
    """The text of each cell. Timedeltas are model times, unless ``clock`` names their column."""
    import pandas as pd

    present = ~np.asarray(pd.isna(column))
    column, cells = pd.Index(column[present]), np.full(len(present), "", dtype=object)
    if isinstance(column, pd.PeriodIndex):
        column = column.to_timestamp()
    values = np.asarray(column)
    if values.dtype.kind == "M":
        cells[present] = _dates(values)
    elif values.size and holds_durations(values[:1]):
        if clock is None:
            times = as_model_time(values, None, time_unit)[0]
            cells[present] = [_text(time, decimal) for time in times.tolist()]
        else:
            cells[present] = _times_of_day(values, clock)
    else:
        items = values if values.dtype == np.float32 else values.tolist()
        cells[present] = [_text(item, decimal) for item in items]
    return list(cells)


def _dates(dates: np.ndarray) -> np.ndarray:
    units: Any = [unit for unit in ("D", "s") if (dates == dates.astype(f"M8[{unit}]")).all()]
    return np.datetime_as_string(dates, units[0] if units else "us")


def _times_of_day(durations: np.ndarray, name: str) -> list[str]:
    seconds = as_model_time(durations, None, "seconds")[0]
    if seconds.min() < 0 or seconds.max() > 86400:
        raise ValueError(
            f"the timedeltas in {name!r} are not all times of day. If they count from the dates, "
            "add them to the dates in pandas; if not, choose one column with time="
        )
    return [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:09.6f}" for s in seconds]


def _text(item: Any, decimal: str) -> str:
    if isinstance(item, float | np.floating):
        text = str(item).removesuffix(".0")
        return (text + "0" if _MAYBE_THOUSANDS.fullmatch(text) else text).replace(".", decimal)
    if isinstance(item, datetime.date | datetime.time):
        return item.isoformat()
    return str(item).translate(_CONTROLS)

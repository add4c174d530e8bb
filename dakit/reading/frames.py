"""From a pandas DataFrame or Series to a table, which is then read as a file's is.

Every cell is written out in a form that can mean only one thing, so no digit is lost.
"""

import datetime
import re
from typing import Any

import numpy as np

from dakit.reading import limits
from dakit.reading.cells import Row
from dakit.reading.rows import BREAK, END
from dakit.reading.table import Table
from dakit.reading.timing import evident_time
from dakit.support.dates import as_model_time, holds_durations

_CONTROLS = dict.fromkeys(map(ord, f"{BREAK}{END}\n\0"), " ")
_MAYBE_THOUSANDS = re.compile(r"-?\d{1,3}\.\d{3}")


def frame_table(
    data: Any, time_is_stated: bool, decimal: str | None, time_unit: str, skip: set[int]
) -> Table:
    """The table of a frame's columns, after its index unless that only numbers the rows."""
    frame = data.to_frame("value" if data.name is None else data.name) if data.ndim == 1 else data
    limits.check_shape(*frame.shape)
    if frame.empty:
        raise ValueError("the frame has no rows of data")
    index, names = frame.index, list(map(_name, frame.columns))
    levels = {
        _name(name) or (f"level {k}" if index.nlevels > 1 else "index"): index.get_level_values(k)
        for k, name in enumerate(index.names)
    }
    # After set_index(drop=False) a level is a column as well.
    levels = {name: level for name, level in levels.items() if name not in names}
    arrays = [*levels.values(), *(column for _, column in frame.items())]
    dated = any(array.dtype.kind == "M" for array in arrays) or any(
        isinstance(next(iter(array)), datetime.date) for array in arrays
    )
    cells = [_cells(array, decimal or ".", time_unit, dated) for array in arrays]
    unnamed = index.names == [None]
    may_number_rows = unnamed and index.dtype.kind in "iu" and len(names) > 1
    if may_number_rows:
        table = _table(names, cells[len(levels) :], 0, skip)
        from_zero = np.array_equal(index, np.arange(len(index)))
        if time_is_stated or from_zero or evident_time(table):
            return table
    table = _table([*levels, *names], cells, len(levels), skip)
    numeric = len(levels) == index.nlevels == 1 and index.dtype.kind in "iufm"
    table.index_is_time = numeric and (unnamed or len(names) == 1)
    if may_number_rows and index.min() < 1000 and frame.iloc[:, 0].is_monotonic_increasing:
        table.doubts.append(
            "the frame's index is taken as the time, but may only number the rows. Pass "
            f"time={names[0]!r} if that is the time, or else name the index, as in "
            "frame.rename_axis('time')"
        )
    return table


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


def _cells(column: Any, decimal: str, time_unit: str, beside_dates: bool) -> list[str]:
    """The text of each cell in a column or an index."""
    import pandas as pd

    present = ~np.asarray(pd.isna(column))
    column, cells = pd.Index(column[present]), np.full(len(present), "", dtype=object)
    if isinstance(column, pd.PeriodIndex):
        column = column.to_timestamp()
    values = np.asarray(column)
    if values.dtype.kind == "M":
        cells[present] = _dates(values)
    elif values.size and holds_durations(values[:1]):
        cells[present] = _durations(values, decimal, time_unit, beside_dates)
    else:
        items = values if values.dtype == np.float32 else values.tolist()
        cells[present] = [_text(item, decimal) for item in items]
    return list(cells)


def _dates(dates: np.ndarray) -> np.ndarray:
    units: Any = [unit for unit in ("D", "s") if (dates == dates.astype(f"M8[{unit}]")).all()]
    return np.datetime_as_string(dates, units[0] if units else "us")


def _durations(values: np.ndarray, decimal: str, time_unit: str, beside_dates: bool) -> list[str]:
    """Timedeltas are model times, unless they can be the times of day of some dates."""
    seconds = as_model_time(values, None, "seconds")[0]
    if beside_dates and seconds.min() >= 0 and seconds.max() <= 86400:
        return [f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}:{s % 60:09.6f}" for s in seconds]
    return [_text(time, decimal) for time in as_model_time(values, None, time_unit)[0].tolist()]


def _text(item: Any, decimal: str) -> str:
    if isinstance(item, float | np.floating):
        text = str(item).removesuffix(".0")
        return (text + "0" if _MAYBE_THOUSANDS.fullmatch(text) else text).replace(".", decimal)
    if isinstance(item, datetime.date | datetime.time):
        return item.isoformat()
    return str(item).translate(_CONTROLS)

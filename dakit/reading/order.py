"""Put the rows in order of time, or say why they have none."""

import re

import numpy as np

from dakit.reading.stations import station_column
from dakit.reading.table import Table
from dakit.reading.timing import evident_time
from dakit.support.checks import Indices


def time_order(
    table: Table, column: int, times: np.ndarray, sort: bool, rows: Indices | None = None
) -> Indices:
    """The rows in order of time. A file that runs newest first is turned round."""
    rows = np.arange(len(times)) if rows is None else rows
    order = rows[np.argsort(times[rows], kind="stable")]
    repeats, rising = times[order[1:]] == times[order[:-1]], times[rows[1:]] > times[rows[:-1]]
    if repeats.any():
        earlier, later = order[:-1][repeats], order[1:][repeats]
        fault, remedy = "repeats the time of", _remedy_for_repeats(table, earlier, later)
    elif not sort and rising.any() and not rising.all():
        against = ~rising if rising.mean() >= 0.5 else rising
        earlier, later = rows[:-1][against], rows[1:][against]
        fault, remedy = "is out of order after", "pass sort=True if every time is right"
        if _may_be_misread(table.cell(0, column), times, earlier, later):
            remedy = (
                "sort only if no part is missing or misread (see time=, time_format=, dayfirst=)"
            )
    else:
        return order
    if (station := station_column(table, times, rows)) is not None:
        remedy = f"if each station has its own rows, pass by={station!r}"
    elif not table.in_utc and _may_end_summer_time(times, earlier[0], later[0]):
        remedy = "if summer time ends here, give the zone, as in time_zone='Europe/London'"
    elif table.row_numbers is not None and not (table.time_is_stated or evident_time(table)):
        remedy += ". If the frame's index is the time, pass frame.rename_axis('time')"
    table.refuse(later, column, f"{fault} line {table.lines[earlier[0]]}; {remedy}")
    return order


def _remedy_for_repeats(table: Table, earlier: Indices, later: Indices) -> str:
    same = (table.cells(c, earlier) == table.cells(c, later) for c in range(table.width))
    if len(later) <= 100 and all(same):
        return f"if it was written twice, pass skip={sorted(table.lines[later].tolist())}"
    return (
        "correct it, or list every column of the time in time=. Replicates need a column each, or "
        "their mean: rearrange them in pandas, and pass the frame"
    )


def _may_end_summer_time(times: np.ndarray, earlier: int, later: int) -> bool:
    if times.dtype.kind != "M" or (times == times.astype("M8[D]")).all():
        return False
    one, other = times[earlier].item(), times[later].item()
    night = one.month in (2, 3, 4, 9, 10, 11) and one.weekday() > 2 and not 3 < one.hour < 23
    return bool(night and abs(one - other).total_seconds() <= 3600)


def _may_be_misread(cell: str, times: np.ndarray, earlier: Indices, later: Indices) -> bool:
    """Whether a count, a clock or a year seems to start again, or the day and month to swap."""
    if times.dtype.kind != "M":
        return bool((times[later] < np.minimum.accumulate(times)[earlier]).any())
    days, hours = times.astype("M8[D]"), abs(times[earlier] - times[later]) / np.timedelta64(1, "h")
    swappable = (days - days.astype("M8[M]")).astype(int).max() < 12
    reset = (hours >= 6) | (times[later] == days[later])  # a blank clock reads as midnight
    restarts = reset[days[earlier] == days[later]].any() or hours.max() > 183 * 24
    return bool(restarts or (swappable and re.match(r"\d\d?\D\d\d?\D", cell)))

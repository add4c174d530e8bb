"""Recognise a column that measures nothing: it counts the rows, or repeats a part of the time."""

import numpy as np

from dakit.reading.table import Table
from dakit.support.checks import Array

_SAMPLE = 2000
_SECONDS = {"milliseconds": 1e-3, "seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


def find_echoes(
    table: Table, quantities: dict[int, Array], times: np.ndarray, time_column: int
) -> dict[int, str]:
    """What each such column does, in words. The arrays follow the table's rows."""
    sample = np.unique(np.linspace(0, len(times) - 1, min(len(times), _SAMPLE)).astype(int))
    clocks = [times] if table.local_times is None else [times, table.local_times]
    parts = [part for clock in clocks for part in _parts_of(clock[sample])]
    expected = np.array([values for _, values, _ in parts])
    tolerances = np.array([[tolerance] for _, _, tolerance in parts])
    found, likely, columns = {}, {}, list(quantities)
    for column, values in quantities.items():
        if np.isnan(values).any():
            continue
        enough = len(values) >= _rows_needed(column, values, columns, time_column)
        own = values[sample]
        matches = np.flatnonzero((abs(expected - own) <= tolerances).all(axis=1))
        if matches.size and own.any():
            likely[column] = f"repeats the {parts[matches[0]][0]}"
            if _is_no_chance(own, enough):
                found[column] = likely[column]
        if enough and _counts_rows(table, values):
            found[column] = "only counts the rows"
        elif column not in found and len(own) > 4 and (unit := _elapsed_unit(own, times[sample])):
            found[column] = f"repeats the time, in {unit}"
    # A month that never changes proves nothing alone, but does beside the year.
    return likely | found if found.keys() & likely.keys() else found


def _rows_needed(column: int, values: Array, quantities: list[int], time_column: int) -> int:
    """In a short table measurements run 1, 2, 3 by chance, so a counter must also look the part."""
    if column < time_column:
        return 3
    if values[0] in (0, 1) and len(quantities) > 1:
        return 3 if column == quantities[0] else 5
    return 8


def _is_no_chance(values: Array, enough_to_count: bool) -> bool:
    """Whether values that equal a part of the time are too many and varied to do so by chance."""
    if values.min() > 1000:  # even one year is proof
        return True
    varied = len(np.unique(values)) >= (3 if len(values) < 8 else 2)
    needed = 5 if (np.diff(values) == 1).all() else 4
    return varied and (enough_to_count or len(values) >= needed)


def _counts_rows(table: Table, values: Array) -> bool:
    if values[0] % 1:
        return False
    # Rows that were skipped or filtered out leave holes in a count.
    numbers = table.lines if table.row_numbers is None else table.row_numbers
    if (np.diff(values) == 1).all() or np.ptp(values - numbers) == 0:
        return True
    if len(values) >= 8 and (np.diff(values) == -1).all():  # the newest row comes first
        return True
    by_station = np.concatenate([np.diff(values[rows]) for rows in table.stations.values()])
    return bool(by_station.size > 1 and (by_station == 1).all())


def _parts_of(times: np.ndarray) -> list[tuple[str, Array, float]]:
    """The name of each part, its values, and how far a rounded copy may be from them."""
    import pandas as pd

    if times.dtype.kind != "M":
        parts = [("time", times, 0.0), ("whole part of the time", np.floor(times), 0.0)]
        if times.min() > 1000:  # decimal years
            parts.append(("month", np.floor(times % 1 * 12 + 0.1) + 1, 0.0))
        return parts
    dates = pd.DatetimeIndex(times)
    weekday, hour = dates.day_of_week, dates.hour + dates.minute / 60 + dates.second / 3600
    exact = [
        ("year", dates.year),
        ("month", dates.month),
        ("day", dates.day),
        ("day of the year", dates.day_of_year),
        ("hour", dates.hour),
        ("minute", dates.minute),
        ("second", dates.second),
        ("quarter", dates.quarter),
        ("week", dates.isocalendar().week),
        ("day of the week", weekday),
        ("day of the week", weekday + 1),
        ("day of the week", (weekday + 1) % 7),
        ("day of the week", (weekday + 1) % 7 + 1),
        ("time of day", 100 * dates.hour + dates.minute),
        ("year and month", 100 * dates.year + dates.month),
    ]
    days = dates.day_of_year + hour / 24
    rounded = [
        ("hour", hour, 0.006 if hour.max() > hour.min() else 0.0),  # a trace is not midnight
        ("day of the year", days, 0.006),
        ("time, in years", dates.year + (days - 1) / 365.25, 0.06),  # of mid-month, perhaps
    ]
    listed = [(name, values, 0.0) for name, values in exact] + rounded
    return [(name, np.asarray(values, float), tolerance) for name, values, tolerance in listed]


def _elapsed_unit(values: Array, times: np.ndarray) -> str | None:
    """The unit in which the values count the time from some moment, if they do."""
    if times.dtype.kind != "M" or times[0] == times[-1]:
        return None
    seconds, steps = (times - times[0]) / np.timedelta64(1, "s"), values - values[0]
    # Steps of 1 are left to the test for a counter, which asks for more rows.
    if (np.diff(values) == 1).all():
        return None
    for unit, length in _SECONDS.items():
        tolerance = min(0.006, 1e-3 * np.ptp(seconds) / length)
        if abs(steps - seconds / length).max() <= tolerance:
            return unit
    return None

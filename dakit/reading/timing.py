"""Choose the columns that together give the time."""

import re

from dakit.reading.arguments import Column, locate
from dakit.reading.cells import STATION_NAME, is_date, is_time_name, name_key
from dakit.reading.columns import why_no_quantity
from dakit.reading.parts import parts_in
from dakit.reading.table import Table

Parts = list[str | None]
_CALENDARS = (["month", "day"], ["day of the year"], ["week"], ["month"], ["quarter"], ["day"])
# T and days are more often quantities, unless they come first or after the rows' labels.
_LOOSE_NAME = re.compile(r"(t|days|hours|minutes|seconds|weeks|years)(\b|_)")


def time_columns(table: Table, time: list[Column]) -> list[int]:
    """The columns that together give the time, with the nearest column of zones."""
    parts, table.time_is_stated = parts_in(table), bool(time)
    chosen = [locate(table, column, "time") for column in time]
    if not chosen:
        chosen = [0] if table.index_is_time else evident_time(table) or [0]
    zones = [c for c, part in enumerate(parts) if part == "zone" and any(table.shapes[c])]
    if zones and set(zones).isdisjoint(chosen):
        chosen.append(min(zones, key=lambda column: abs(column - chosen[-1] - 1)))
    return chosen


def evident_time(table: Table) -> list[int]:
    """A date or a year with its finer parts, else a column named like a time, else nothing."""
    parts = parts_in(table)
    for column, part in enumerate(parts):
        # A column such as "Time" that holds only --:-- or words gives no time of day.
        if part in ("clock", "hour") and not re.search(r"\d", "".join(table.shapes[column])):
            parts[column] = None
    clocks = _clock_columns(table, parts)
    if (date := _date_column(table, parts)) is not None:
        return [date, *clocks] if clocks and _completes(table, parts, date, clocks[0]) else [date]
    for finer in _CALENDARS:
        if {"year", *finer} <= set(parts):
            calendar = [parts.index(part) for part in ["year", *finer]]
            return calendar + clocks if "day" in finer[-1] else calendar
    return _named_time(table, parts)


def _date_column(table: Table, parts: Parts) -> int | None:
    dated = [column for column, part in enumerate(parts) if part == "date"]
    # Digits alone, such as 20200131, give way to a date that is written out.
    dated = [column for column in dated if any(map(is_date, table.shapes[column]))] or dated
    if len(dated) > 1:
        choices = [[c, c + 1] if parts[c + 1 : c + 2] == ["clock"] else [c] for c in dated[:5]]
        options = " or ".join(f"time={list(map(table.key, choice))}" for choice in choices)
        raise ValueError(f"line {table.lines[0]}: several columns hold dates; pass {options}")
    return dated[0] if dated else None


def _named_time(table: Table, parts: Parts) -> list[int]:
    names = list(map(name_key, table.names))
    for column, name in enumerate(names):
        if is_time_name(name) and not (column and _LOOSE_NAME.match(name)):
            return [column]
    if {"y", "m", "d"} <= set(names):
        remedy = "if they are, list them in time=, with any hour"
        raise ValueError(f"line {table.lines[0]}: Y, M and D may be a date; {remedy}")
    for column, name in enumerate(names):
        if not (_is_label(table, column) or STATION_NAME.fullmatch(name)):
            return [column] if _LOOSE_NAME.match(name) or parts[column] else []
    return []


def _is_label(table: Table, column: int) -> bool:
    return why_no_quantity(table, column, list(table.shapes[column])) is not None


def _clock_columns(table: Table, parts: Parts) -> list[int]:
    """The columns of the time of day, short of those that repeat what a clock shows."""
    if "clock" in parts:
        wanted, shown = ["clock"], " ".join(table.cells(parts.index("clock"), slice(50)))
    else:
        wanted, shown = ["hour", "minute"], ""
    if not re.search(r":\d\d:(?!00)", shown):
        wanted.append("second")
    counts_milliseconds = "millisecond" in parts and not re.search(r"\d[.,]\d", shown)
    if counts_milliseconds and any(table.texts[parts.index("millisecond")] != b"0"):
        wanted.append("millisecond")
    return [parts.index(part) for part in [*wanted, "half"] if part in parts]


def _completes(table: Table, parts: Parts, date: int, clock: int) -> bool:
    """Whether a column gives the time of day of a date, which must have none but midnight."""
    dates = table.cells(date, slice(1000))
    own = re.sub(r"(?i)12:00(:00)? ?AM|(?<=:00)[+-]\d\d:\d\d", "", " ".join(dates))
    if re.search(r"[1-9]\d?:|:\d?[1-9]|\d{10}", own):
        return False
    # Beside daily rows, a column named Time may count the days, or time the strongest gust.
    between = range(min(date, clock), max(date, clock))
    beside = all(parts[column] or _is_label(table, column) for column in between)
    like_a_clock = table.where(clock, re.compile(r":|\d{3}").search).mean() >= 0.5
    return parts[clock] != "clock" or (beside and like_a_clock) or len(set(dates)) < len(dates)

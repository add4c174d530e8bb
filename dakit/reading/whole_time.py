"""How several columns make one time: by their names, or else by their places."""

import re

import numpy as np

from dakit.reading.cells import is_clock, is_date, match_time
from dakit.reading.parts import PARTS, part_named, parts_in
from dakit.reading.table import Table

_CODES = {
    "year": "%Y",
    "month": "%m",
    "day": "%d",
    "hour": "%H",
    "clock": "%H:%M",
    "minute": "%M",
    "second": "%S",
    "millisecond": "%f",
    "half": "%p",
}
_WHOLE_TIME = re.compile(
    r"(date|year month day|year day of the year)( clock( second)?| hour( minute( second)?)?)?"
    r"( millisecond)?( half)?|year (quarter|month|week)"
)


def identify(table: Table, columns: list[int]) -> dict[str, int]:
    """The column of each part, the coarsest first, if together they make a time."""
    held = parts_in(table, columns)
    parts = [held[column] or "unknown" for column in columns]
    if named := _whole_time(parts, columns):
        return named
    if placed := _whole_time(_by_position(table, columns, parts), columns):
        if "month" in placed and held[placed["month"]] != "month":
            _doubt_month(table, placed, columns)
        return placed
    said = ", ".join(f"{table.label(c)} ({p})" for c, p in zip(columns, parts, strict=True))
    remedy = "choose others with time=, or give a time_format= such as '%d %m %Y' or '%Y %j %H'"
    raise table.unsettled(f"line {table.lines[0]}: {said} do not make a time; {remedy}")


def _whole_time(parts: list[str], columns: list[int]) -> dict[str, int]:
    """The column of each part, the coarsest first; nothing unless they make a time."""
    order = sorted(parts, key=["date", *PARTS, "unknown"].index)
    if not _WHOLE_TIME.fullmatch(" ".join(order)):
        return {}
    return {part: columns[parts.index(part)] for part in order}


def _by_position(table: Table, columns: list[int], parts: list[str]) -> list[str]:
    """Give each column that its name does not explain the part that usually has its place."""
    worded = [match_time(table.cell(0, column), "month") is not None for column in columns]
    if parts[0] == "date":
        usual = ["date", "clock"] if len(parts) == 2 else ["date", "hour", "minute", "second"]
    elif worded[0]:
        usual = ["month", "year"] if len(parts) == 2 else ["month", "day", "year", "clock"]
    elif worded[1] and len(table.cell(0, columns[0])) < 3:
        usual = ["day", "month", "year", "clock"]
    else:
        usual = ["year", "month", "day", "hour", "minute", "second"]
    placed = list(parts)
    for place, (column, part) in enumerate(zip(columns, usual, strict=False)):
        # Some names explain little: mn is a minute or a month, and Time may be only the hour.
        vague = parts[place] in ("unknown", "clock") or len(table.name(column)) in (1, 2)
        cell = table.cell(0, column)
        written_out = is_date(cell) or is_clock(cell) or match_time(cell, "half")
        if vague and not written_out and _mostly_fits(table, column, part):
            placed[place] = part
    return placed


def _mostly_fits(table: Table, column: int, part: str) -> bool:
    """Whether a column's numbers lie in a part's range. A few faults are later named by line."""
    if part not in ("year", "month", "day"):
        return True
    numbers = _whole_numbers(table, column)
    lowest = 1000 if part == "year" else 1
    fits = (lowest <= numbers) & (numbers <= PARTS[part][2])
    return not numbers.size or bool(fits.mean() > 0.5)


def _whole_numbers(table: Table, column: int) -> np.ndarray:
    cells = table.texts[column][table.codes[column]]
    return cells[np.char.isdigit(cells)].astype(float)


def _doubt_month(table: Table, found: dict[str, int], columns: list[int]) -> None:
    """Warn if a column that only its place makes the month could be another part."""
    years, months = (_whole_numbers(table, found[part]) for part in ("year", "month"))
    if not months.size:  # the names of the months leave no doubt
        return
    if "day" not in found:
        rivals = "" if months.max() >= 12 else "a quarter, a week or a day"
    elif table.header is None or part_named(table.name(found["day"])) == "day":
        rivals = ""
    else:
        rivals = _rivals_of_month_and_day(years, months, _whole_numbers(table, found["day"]))
    if rivals:
        taken = ", ".join(f"{table.label(column)} as the {part}" for part, column in found.items())
        codes = {column: _CODES[part] for part, column in found.items()}
        pattern = " ".join(codes[column] for column in columns)
        table.doubts.append(
            f"time= takes {taken}, but {table.label(found['month'])} could also be {rivals}. If "
            f"it is the month, say so with time_format={pattern!r}. If not, give its own pattern, "
            "or name it 'quarter', 'ISO week' or 'day of year'"
        )


def _rivals_of_month_and_day(years: np.ndarray, months: np.ndarray, days: np.ndarray) -> str:
    if len(days) != len(months):
        return ""
    whole_years = months.max() == 12 and np.ptp(years) > 0
    if days.max() <= 12 and not whole_years:
        return "a day or a week"
    # Hours start again after 24, and so run evenly where days would leave a gap.
    hourly = days.max() <= 24 and np.ptp(days) > 0 and np.ptp(months) > 0 and len(days) > 2
    return "a day of the year" if hourly and np.ptp(np.diff(24 * months + days)) == 0 else ""

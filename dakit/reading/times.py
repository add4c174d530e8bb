"""From the time columns to numbers or dates, and the order of the rows."""

import re

import numpy as np

from dakit.reading import dates, zones
from dakit.reading.cells import is_missing, name_key
from dakit.reading.columns import station_column
from dakit.reading.parts import identify, part_named, parts_in
from dakit.reading.table import Table
from dakit.reading.values import time_numbers
from dakit.support.checks import Array, Indices

NUMERIC_FORMATS = ("number", "decimal-year", "excel", "unix", "unix-ms")
PART_FORMATS = ("iso-week", "epi-week", "hhmm", "hours")
# The epoch of each count, and its step in seconds.
_COUNTS = {"excel": ("1899-12-30", 86400), "unix": ("1970", 1), "unix-ms": ("1970", 0.001)}
_RANGE = re.compile(r"(?:^| )(\d\d):\d\d-(\d\d):\d\d$")
_MONTH, _DAY, _YEAR = r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])", r"(1[89]|20)\d\d"
_MAYBE_DATES = {"%Y%m": _YEAR + _MONTH, "%Y%j": rf"{_YEAR}(?!000)([0-2]\d\d|3[0-6]\d)"}
_MAYBE_DATES |= {"%d%m%Y": _DAY + _MONTH + _YEAR, "%m%d%Y": _MONTH + _DAY + _YEAR}
_MAYBE_DATES |= {"%y%m%d": rf"\d\d{_MONTH}{_DAY}", "%Y.%m": rf"{_YEAR}\.{_MONTH}"}
_MAYBE_DATES |= {"%m.%Y": rf"({_MONTH}|[1-9])\.{_YEAR}"}


def read_times(
    table: Table,
    columns: list[int],
    time_format: str | None,
    dayfirst: bool | None,
    decimal: str | None,
    separator: str | None,
    time_zone: str | None = None,
) -> np.ndarray:
    """The time of each row: datetime64 for dates, in UTC if their zone is known, or floats."""
    if time_zone is not None and zones.zone_called(time_zone) is None:
        raise ValueError(f"time_zone={time_zone!r} is not a zone like 'Europe/London'")
    zone = next((column for column in columns[1:] if _holds_zones(table, column)), None)
    first, *others = clock = [column for column in columns if column != zone]
    absent = table.where(first, is_missing)
    table.refuse(absent, first, f"leaves the row without a time; {table.remedy(absent)}")
    form = str(time_format or "") or ("" if others else _detect_format(table, first))
    if form and "%" not in form and form not in (PART_FORMATS if others else NUMERIC_FORMATS):
        named = f"{NUMERIC_FORMATS} for one column or {PART_FORMATS} for several"
        raise ValueError(f"time_format={form!r} is not a pattern like '%d/%m/%y', nor {named}")
    if form in NUMERIC_FORMATS:
        table.refuse([0] if time_zone else [], first, "is not a local date, so takes no time_zone=")
        numbers = time_numbers(table, first, decimal, separator)
        return numbers if form == "number" else _from_numbers(table, first, numbers, form)
    if "%" in form:
        pieces = list(map(table.cells, columns if form.lower().endswith(" %z") else clock))
        if others and form.endswith(" %H%M"):  # without its zero, 130 would be read as 13:00
            pieces[-1] = [cell and cell.zfill(4) for cell in pieces[-1]]
        cells = list(map(" ".join, zip(*pieces, strict=True)))
        times = dates.read_dates(table, first, cells, form, None)
    else:
        ends = [_RANGE.search(cell) for cell in table.cells(clock[-1], slice(3))]
        if all(match and int(match[2]) - int(match[1]) in (0, 1) for match in ends):
            table.refuse([0], clock[-1], "is a range of hours, not an offset; keep one end of it")
        found = identify(table, clock) if others else {"date": first}
        times = dates.read_parts(table, found, form, dayfirst)
    table.in_utc = "%z" in form.lower()
    # A pattern's own zone has been applied, and a day's date stays as it is.
    clocked = ":" in table.cell(0, clock[-1]) or (times != times.astype("M8[D]")).any()
    if table.in_utc or not (clocked or time_zone):
        return times
    stated = "" if zone is None else table.cells(zone)
    if len(set(stated)) == 1 and "/" in stated[0]:
        time_zone = time_zone or stated[0]
    local = zones.zone_called(time_zone) if time_zone else None
    return zones.to_utc(table, clock, times, stated, local)


def _holds_zones(table: Table, column: int) -> bool:
    return part_named(table.name(column)) == "zone" or zones.is_zone(table.cell(0, column))


def time_order(
    table: Table, column: int, times: np.ndarray, sort: bool, rows: Indices | None = None
) -> Indices:
    """The rows in order of time. A file that runs newest first is turned round."""
    rows = np.arange(len(times)) if rows is None else rows
    order, rising = rows[np.argsort(times[rows], kind="stable")], times[rows[1:]] > times[rows[:-1]]
    if (repeats := times[order[1:]] == times[order[:-1]]).any():
        earlier, later, fault = order[:-1][repeats], order[1:][repeats], "repeats the time of"
        remedy = "correct it, or list every column of the time in time="
        same = (table.cells(c, earlier) == table.cells(c, later) for c in range(table.width))
        if len(later) <= 100 and all(same):
            remedy = f"if it was written twice, pass skip={sorted(table.lines[later].tolist())}"
    elif not sort and rising.any() and not rising.all():
        against = rising != (2 * rising.sum() >= rising.size)
        earlier, later, fault = rows[:-1][against], rows[1:][against], "is out of order after"
        remedy = "pass sort=True if every time is right"
        if _may_be_misread(table.cell(0, column), times, earlier, later):
            remedy = (
                "sort only if no part is missing or misread (see time=, time_format=, dayfirst=)"
            )
    else:
        return order
    if times.dtype.kind == "M" and not table.in_utc and (times != times.astype("M8[D]")).any():
        one, other = times[earlier[0]].item(), times[later[0]].item()
        night = one.month in (2, 3, 4, 9, 10, 11) and one.weekday() > 2 and not 3 < one.hour < 23
        if night and abs(one - other).total_seconds() <= 3600:
            remedy = "if summer time ends here, give the zone, as in time_zone='Europe/London'"
    if (station := station_column(table, times, rows)) is not None:
        remedy = f"if each station has its own rows, pass by={station!r}"
    table.refuse(later, column, f"{fault} line {table.lines[earlier[0]]}; {remedy}")
    return order


def _may_be_misread(cell: str, times: np.ndarray, earlier: Indices, later: Indices) -> bool:
    """Whether a count, a clock or a year seems to start again, or the day and month to swap."""
    if times.dtype.kind != "M":
        return bool((times[later] < np.minimum.accumulate(times)[earlier]).any())
    days, hours = times.astype("M8[D]"), abs(times[earlier] - times[later]) / np.timedelta64(1, "h")
    swappable = (days - days.astype("M8[M]")).astype(int).max() < 12
    reset = (hours >= 6) | (times[later] == days[later])  # a blank clock reads as midnight
    restarts = reset[days[earlier] == days[later]].any() or hours.max() > 183 * 24
    return bool(restarts or (swappable and re.match(r"\d\d?\D\d\d?\D", cell)))


def _detect_format(table: Table, column: int) -> str:
    """'number', or nothing for dates. Digits that could be either stop it."""
    sample = table.cells(column, slice(None, None, len(table.lines) // 200 + 1))
    name = name_key(table.name(column))
    digits = [cell for cell in sample if cell[:1].isdigit()] or [""]
    forms = [f for f, shape in _MAYBE_DATES.items() if all(re.fullmatch(shape, c) for c in digits)]
    monthly = "%m.%Y" in forms and re.match("dat|mon", name)
    if monthly or parts_in(table, [column])[column] == "date":
        return ""
    if re.fullmatch(r"[1-7]\d{4}([.,]\d*)?", sample[0]) and re.search(r"\bdat[eu]|timestamp", name):
        forms.append("excel")  # serial days, from 1927 to 2119
    options = " or ".join(f"time_format={form!r}" for form in [*forms, "number"])
    table.refuse([0] if forms else [], column, f"may be a date or a plain number; pass {options}")
    return "number"


def _from_numbers(table: Table, column: int, numbers: Array, form: str) -> np.ndarray:
    epoch, step = _COUNTS.get(form, ("0000", 365.25 * 86400))
    far = abs(int(epoch[:4]) + numbers * step / (365.25 * 86400)) > 4000
    remedy = "pass time_format='unix-ms' for milliseconds" if form == "unix" else "check its unit"
    table.refuse(far, column, f"is too large for {form!r}; {remedy}")
    if form in _COUNTS:
        digits = 3 if form == "excel" else 6  # a count of days cannot hold microseconds
        return dates.after(np.datetime64(epoch, "us"), np.round(numbers * step, digits))
    start, end = ((np.floor(numbers) - 1970 + k).astype(np.int64).view("M8[Y]") for k in (0, 1))
    return dates.after(start, np.round(numbers % 1 * (end.astype("M8[s]") - start).astype(float)))

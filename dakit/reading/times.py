"""From the time columns to numbers or dates."""

import re

import numpy as np

from dakit.reading import dates, zones
from dakit.reading.cells import is_missing, name_key
from dakit.reading.future import in_century_of
from dakit.reading.parts import part_named, parts_in
from dakit.reading.patterns import parse_dates
from dakit.reading.table import Table
from dakit.reading.values import time_numbers
from dakit.reading.whole_time import identify
from dakit.support.checks import Array

NUMERIC_FORMATS = ("number", "decimal-year", "excel", "unix", "unix-ms")
PART_FORMATS = ("iso-week", "epi-week", "hhmm", "hours")
# The epoch of each count, and its step in seconds.
_COUNTS = {"excel": ("1899-12-30", 86400), "unix": ("1970", 1), "unix-ms": ("1970", 0.001)}
_RANGE = re.compile(r"(?:^| )(\d\d):\d\d-(\d\d):\d\d$")
_MONTH, _DAY, _YEAR = r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])", r"(1[89]|20)\d\d"
_MAYBE_DATES = {
    "%Y%m": _YEAR + _MONTH,
    "%Y%j": rf"{_YEAR}(?!000)([0-2]\d\d|3[0-6]\d)",
    "%d%m%Y": _DAY + _MONTH + _YEAR,
    "%m%d%Y": _MONTH + _DAY + _YEAR,
    "%y%m%d": rf"\d\d{_MONTH}{_DAY}",
    "%Y.%m": rf"{_YEAR}\.{_MONTH}",
    "%m.%Y": rf"({_MONTH}|[1-9])\.{_YEAR}",
}


def read_times(
    table: Table,
    columns: list[int],
    time_format: str | None,
    dayfirst: bool | None,
    decimal: str | None,
    separator: str | None,
    time_zone: str | None = None,
    origin: np.datetime64 | None = None,
) -> np.ndarray:
    """The time of each row: datetime64 for dates, in UTC if their zone is known, or floats."""
    local = None if time_zone is None else zones.zone_called(time_zone)
    if time_zone is not None and local is None:
        raise ValueError(f"time_zone={time_zone!r} is not a zone like 'Europe/London'")
    zone = next((column for column in columns[1:] if _holds_zones(table, column)), None)
    clock = [column for column in columns if column != zone]
    first = clock[0]
    absent = table.where(first, is_missing)
    table.refuse(absent, first, f"leaves the row without a time; {table.remedy(absent)}")
    form = _format(table, clock, time_format)
    if form in NUMERIC_FORMATS:
        if local:
            table.refuse([0], first, "is not a local date, so takes no time_zone=")
        numbers = time_numbers(table, first, decimal, separator)
        return numbers if form == "number" else _from_numbers(table, first, numbers, form)
    if "%" in form:
        cells = _joined(table, columns if form.lower().endswith(" %z") else clock, form)
        times = parse_dates(table, first, cells, form, local)
        if "%y" in form:
            times = in_century_of(origin, times)
    else:
        _refuse_ranges(table, clock[-1])
        found = identify(table, clock) if len(clock) > 1 else {"date": first}
        times = dates.read_parts(table, found, form, dayfirst)
    table.in_utc = "%z" in form.lower()
    # A pattern's own zone has been applied, and a day's date stays as it is.
    clocked = ":" in table.cell(0, clock[-1]) or (times != times.astype("M8[D]")).any()
    if table.in_utc or not (clocked or local):
        return times
    stated = "" if zone is None else table.cells(zone)
    if local is None and len(set(stated)) == 1 and "/" in stated[0]:
        local = zones.zone_called(stated[0])
    return zones.to_utc(table, clock, times, stated, local)


def _format(table: Table, columns: list[int], time_format: str | None) -> str:
    """The format that was given, or "number" for plain numbers, or nothing for dates."""
    several = len(columns) > 1
    if not time_format:
        return "" if several else _detect_format(table, columns[0])
    form = str(time_format)
    if "%" not in form and form not in (PART_FORMATS if several else NUMERIC_FORMATS):
        named = f"{NUMERIC_FORMATS} for one column or {PART_FORMATS} for several"
        raise ValueError(f"time_format={form!r} is not a pattern like '%d/%m/%y', nor {named}")
    return form


def _joined(table: Table, columns: list[int], pattern: str) -> list[str]:
    """The cells of each row's time, as one text."""
    pieces = list(map(table.cells, columns))
    if len(columns) > 1 and pattern.endswith(" %H%M"):  # 130 would be read as 13:00
        pieces[-1] = [cell.zfill(4) if cell else "" for cell in pieces[-1]]
    return list(map(" ".join, zip(*pieces, strict=True)))


def _refuse_ranges(table: Table, column: int) -> None:
    ends = [_RANGE.search(cell) for cell in table.cells(column, slice(3))]
    if all(match and int(match[2]) - int(match[1]) in (0, 1) for match in ends):
        table.refuse([0], column, "is a range of hours, not an offset; keep one end of it")


def _holds_zones(table: Table, column: int) -> bool:
    return part_named(table.name(column)) == "zone" or zones.is_zone(table.cell(0, column))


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
    if forms:
        options = " or ".join(f"time_format={form!r}" for form in [*forms, "number"])
        table.refuse([0], column, f"may be a date or a plain number; pass {options}")
    return "number"


def _from_numbers(table: Table, column: int, numbers: Array, form: str) -> np.ndarray:
    epoch, step = _COUNTS.get(form, ("0000", 365.25 * 86400))
    if form == "excel":
        epoch = table.excel_epoch  # a workbook may count from 1904
    far = abs(int(epoch[:4]) + numbers * step / (365.25 * 86400)) > 4000
    remedy = "pass time_format='unix-ms' for milliseconds" if form == "unix" else "check its unit"
    table.refuse(far, column, f"is too large for {form!r}; {remedy}")
    if form in _COUNTS:
        digits = 3 if form == "excel" else 6  # a count of days cannot hold microseconds
        return dates.after(np.datetime64(epoch, "us"), np.round(numbers * step, digits))
    start, end = ((np.floor(numbers) - 1970 + k).astype(np.int64).view("M8[Y]") for k in (0, 1))
    return dates.after(start, np.round(numbers % 1 * (end.astype("M8[s]") - start).astype(float)))

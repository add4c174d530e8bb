"""From the columns of a time to dates. One column or several, each gives named fields."""

import re

import numpy as np

from dakit.reading.cells import MONTHS, Row, is_blank_clock, match_time, name_key
from dakit.reading.parts import PARTS
from dakit.reading.patterns import parse_dates, suggest_patterns
from dakit.reading.table import Table
from dakit.reading.values import time_numbers
from dakit.reading.zones import to_utc
from dakit.support.checks import Array

Fields = dict[str, Array]
_WORDS = {month: number for number, month in enumerate(MONTHS, 1)} | {"am": 1, "pm": 2}


def read_dates(
    table: Table, column: int, cells: list[str], time_format: str | None, dayfirst: bool | None
) -> np.ndarray:
    """The dates in ``cells``, in UTC if they carry a zone. Messages blame ``column``."""
    if time_format is not None:
        return parse_dates(table, column, cells, time_format)
    padded = ([""] * column + [cell, "0"] for cell in cells)  # so that no row is blank
    table = Table(table.header, list(map(Row, table.lines.tolist(), padded)))
    return to_utc(table, [column], read_parts(table, {"date": column}, "", dayfirst), "", None)


def read_parts(table: Table, found: dict[str, int], form: str, dayfirst: bool | None) -> np.ndarray:
    """The times as the clock showed them, from the column of each part, the coarsest first."""
    # A field that no column gives is at its lowest, so a period is dated by its start.
    fields = {name: np.broadcast_to(low, len(table.lines)) for name, (_, low, _) in PARTS.items()}
    for part, column in found.items():
        if part in ("clock", "hour"):
            reason = "is a second time of day, as the date has one; choose one with time="
            table.refuse(_seconds(fields) != 0, column, reason)
            fields["half"] = np.zeros(len(table.lines))  # of a date at 12:00 AM
        own = _fields(table, column, part, form, dayfirst)
        bad = np.zeros(len(table.lines), dtype=bool)
        for name, values in own.items():
            _, low, high = PARTS[name]
            bad |= ~(((1000 if part == "year" else low) <= values) & (values < high + 1))
        # Only the finest part may have a fraction, and only if its length never varies.
        if part in own and (part != list(found)[-1] or part in ("quarter", "month", "week")):
            bad |= own[part] != np.floor(own[part])
        what = {"clock": "time of day", "half": "AM or PM"}.get(part, part)
        first = " ".join(table.cell(0, each) for each in found.values())
        remedy = suggest_patterns(first) if bad.all() else table.remedy(bad)
        table.refuse(bad, column, f"is not a valid {what}; {remedy}")
        fields |= own
    seconds, clock = _seconds(fields), found.get("clock", found.get("hour", column))
    table.refuse(np.isnan(seconds), clock, "is not a time of day; correct it")
    return after(_days(table, found, fields, form), seconds)


def after(dates: np.ndarray | np.datetime64, seconds: Array) -> np.ndarray:
    return np.asarray(dates + np.round(seconds * 1e6).astype("m8[us]"))


def _fields(table: Table, column: int, part: str, form: str, dayfirst: bool | None) -> Fields:
    """The fields in one column, the first NaN for a faulty cell. A shape fixes where they stand."""
    unit = {"date": "year", "clock": "hour"}.get(part, part)
    texts = table.texts[column]
    fields = {unit: np.full(len(texts), np.nan)}
    for cell, alike in table.shapes[column].items():
        if match := match_time(cell, part):
            letters = texts[alike].view(np.uint8).reshape(len(alike), -1).T
            for name in filter(match.groupdict().get, [name for name in PARTS if name != "zone"]):
                text, digits = match[name], letters[slice(*match.span(name))] - ord("0")
                number = np.polyval(digits, np.array([10], np.uint16 if len(text) < 5 else float))
                if name == "fraction":
                    number = number / 10 ** len(text)
                if name not in fields:
                    fields[name] = np.full(len(texts), float(PARTS[name][1]))
                fields[name][alike] = _WORDS.get(text.lower(), number)
    fields = {name: values[table.codes[column]] for name, values in fields.items()}
    if part == "date":
        return _order_day_and_month(table, column, fields, dayfirst) if "day" in fields else fields
    blank = table.where(column, is_blank_clock) & (part == "clock")
    if blank.all() or not np.isnan(fields[unit]).all():
        if blank.any():
            place = table.place(int(blank.argmax()), column)
            table.left_out.append(f"{place} and all like it: blank, so midnight")
        return fields | {unit: np.where(blank, 0, fields[unit])}
    values = time_numbers(table, column, "," if "," in "".join(table.shapes[column]) else ".", None)
    return _split_clock(table, column, values, form, part) if unit == "hour" else {unit: values}


def _order_day_and_month(table: Table, column: int, read: Fields, dayfirst: bool | None) -> Fields:
    """Dates like 03/04/2020 are read day first, and swapped if any of them shows the reverse."""
    day, month = read["day"], read["month"]
    either = table.where(column, re.compile(r"\d\d?\D\d\d?\D\d{4}").match)
    proof, reverse = either & (day > 12), either & (month > 12) & (day <= 12)
    if dayfirst is None and proof.any():
        reason = f"has the month first, but line {table.lines[proof][0]} has the day first"
        table.refuse(reverse, column, f"{reason}; correct the file")
    elif dayfirst is None and not reverse.any():  # with points, the day is first everywhere
        doubtful = either & (day != month) & ~table.where(column, lambda cell: "." in cell[:3])
        table.refuse(doubtful, column, "is ambiguous; pass dayfirst=True or dayfirst=False")
    swap = either & (reverse.any() if dayfirst is None else not dayfirst)
    return read | {"day": np.where(swap, month, day), "month": np.where(swap, day, month)}


def _split_clock(table: Table, column: int, values: Array, form: str, part: str) -> Fields:
    """The hour, minute and second in a column of 6.5, 630 or 063000."""
    name, sizes = name_key(table.name(column)), set(map(len, table.shapes[column]))
    padded = sizes in ({4}, {6}) and all(map(str.isdigit, table.shapes[column]))
    # Whatever the name says, 05 is not how anyone writes five past midnight.
    two_digits = sizes == {2} and values.min() < 10 and values.max() <= 24
    named_hhmm = re.search("h.*m[min]", name) and not two_digits
    packed = form == "hhmm" or (not form and (padded or named_hhmm))
    if not packed and (form == "hours" or part == "hour"):
        table.refuse(values >= 100, column, "is no hour; pass time_format='hhmm' if 130 is 01:30")
        return {"hour": values}
    remedy = "pass time_format='hours' or time_format='hhmm'"
    # Few records keep to the first 24 minutes of one day after another.
    if named_hhmm and not (form or padded) and values.max() <= 24 and _rises_and_falls(values):
        table.doubts.append(
            f"{table.label(column)} is taken as minutes, but may be hours; {remedy}"
        )
    # Under a name such as "Time", 0, 10, 20 may be minutes, and 6.30 half past six.
    packed = packed or values.max() >= 100
    hours = values.max() <= 24 and (values % 5).any()
    doubtful = values % 1 > 0 if packed or hours else values > 0
    if doubtful.any() and table.time_is_stated and values.max() <= 24 and not (values % 1).any():
        table.doubts.append(
            f"{table.label(column)} is taken as hours, but may be minutes; {remedy}"
        )
    else:
        table.refuse(doubtful, column, f"is unclear; {remedy}")
    if np.median(values) < 10_000 and "ss" not in name and not (padded and sizes == {6}):
        values = values * (100 if packed else 10_000)
    return {"hour": values // 10_000, "minute": values // 100 % 100, "second": values % 100}


def _rises_and_falls(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).any() and (steps < 0).any())


def _seconds(fields: Fields) -> Array:
    """Seconds since midnight, or NaN where no clock shows such a time. A day may end at 24:00."""
    hour, half = fields["hour"], fields["half"]
    of_half_day = np.where(hour >= 12, hour - 12, hour)  # 12 AM is midnight
    hour = np.where(half, of_half_day + 12 * (half - 1), hour)
    seconds = 3600 * hour + 60 * fields["minute"] + fields["second"] + fields["fraction"]
    seconds = seconds + fields["millisecond"] / 1000
    return np.where((seconds > 86400) | (half > 0) & (fields["hour"] >= 13), np.nan, seconds)


def _days(table: Table, found: dict[str, int], fields: Fields, form: str) -> np.ndarray:
    """Each day, counted from the start of its month or year, within which it must fall."""
    months = 12 * (fields["year"] - 1970) + 3 * (fields["quarter"] - 1) + fields["month"] - 1
    start = months.astype(np.int64).view("M8[M]")
    offset = fields["day"] - 1 + fields["day of the year"] - 1 + 7 * (fields["week"] - 1)
    yearly, days = found.keys() & {"week", "day of the year"}, after(start, 86400 * offset)
    end = (start + np.timedelta64(12 if yearly else 1, "M")).astype("M8[us]")
    column = next(found[p] for p in ["date", *yearly, "day", "year"] if p in found)
    if "week" in found:
        system = form or name_key(table.name(column))
        if not re.search("iso|epi|mmwr", system):
            options = "time_format='iso-week' (from Monday) or time_format='epi-week' (from Sunday)"
            table.refuse([0], column, f"is a week, but of which calendar? Pass {options}")
        # In both calendars week 1 holds 4 January, and a week's fourth day gives its year.
        three, first = np.timedelta64(3, "D"), "Mon" if "iso" in system else "Sun"
        days = np.busday_offset(days.astype("M8[D]") + three, 0, "backward", first)
        end -= three
    elif yearly and (seconds := _seconds(fields)).any():
        # Flux towers end a year at hour 0 of the day after its last.
        end = after(end, np.where(seconds == 0, 1.0, 0.0))
    table.refuse(days >= end, column, "is not a valid date: not in that year's calendar")
    return days

"""Which part of a time a column holds, going by its cells and by its name."""

import re
from collections.abc import Container

import numpy as np

from dakit.reading import cells as kind
from dakit.reading.cells import is_clock, is_compact_date, is_date, is_time_name, name_key
from dakit.reading.table import Table

# The spellings of each part, and the range of its values, from the coarsest to the finest.
PARTS = {
    "year": ("year|yr|yy|yyyy|y|jahr|jaar|a[nñ]o|ann[eé]e", 1, 9999),
    "quarter": ("quarter|qtr|quartal", 1, 4),
    "month": ("month|mnth|mon?|mm?|monat|maand|m[eê]s|mois", 1, 12),
    "week": ("week(no|number|ofyear)?|wk|woche", 1, 53),
    "day of the year": ("doy|[yj]day|dayofyear|julianday", 1, 366),
    "day": ("day(ofmonth)?|date|d[ady]?|tag|dag|d[ií]a|jour", 1, 31),
    "hour": ("(decimal)?hour(ofday)?|hr|hh?|stunde|uur|hora|heure", 0, 24),
    "clock": ("time(ofday)?|hhmm(ss)?|hrmi?n|hourminute|(uhr)?zeit|utc|gmt", 0, 240_000),  # HHMMSS
    "minute": ("minutes?|min?|mn|minuto", 0, 59),
    "second": ("seconds?|sec|ss?|sekunde", 0, 59),
    "millisecond": ("milliseconds?|ms(ec)?", 0, 999),
    "fraction": ("(?!)", 0, 1),  # of a second; this and the next are never known by a name
    "half": ("(?!)", 0, 2),  # none, AM or PM
    "other": ("(time)?decimal(date|year)?|elapsed|dekad|pentad", 0, 0),
    "zone": ("tz|.*(tz|timedatum)cd|.*timezone(code)?", 0, 0),
}
_FORMS = (("date", is_date), ("clock", is_clock), ("half", re.compile("(?i)[ap]m$").match))
_QUALIFIERS = "local|utc|gmt|lst|start|beginning|ending|sample|obs|nu$|iso|epi|mmwr"
_ELAPSED = re.compile(r"time\W+(m?s|sec\w*|min\w*|d|days?|weeks?|months?|yr?|years?)\b")
# These are also rain in mm, a minimum, humidity and so on, unless they continue a time.
_SHORT_NAME = re.compile(
    r"\w|mm|mon?|d[ad]|date|tag|hr|utc|gmt|min?|mn|minutes|sec|ss|seconds|ms(ec)?|milliseconds?"
)
_PLAIN = r"(?i)#?((start|sample|obs)[ _])?[a-z]{2,}\.?([ _(]+(utc|gmt|lst|local|\d+-\d+)\)?)?"
_FOLLOWS = {"hour": ("day", "day of the year"), "minute": ("hour",), "second": ("minute", "clock")}
_FOLLOWS |= {"clock": ("date", "day", "day of the year"), "millisecond": ("second", "clock")}
_CODES = {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M", "second": "%S"}
_CODES |= {"clock": "%H:%M", "half": "%p", "millisecond": "%f"}
_WHOLE_TIME = re.compile(
    r"(date|year month day|year day of the year)( clock( second)?| hour( minute( second)?)?)?"
    r"( millisecond)?( half)?|year (quarter|month|week)"
)


def part_named(name: str) -> str | None:
    """The part of a time that a name such as 'DoY' or 'Hour (LST)' stands for."""
    word = "elapsed" if _ELAPSED.match(name_key(name).replace("_", " ")) else _bare(name)
    return next((part for part, (names, *_) in PARTS.items() if re.fullmatch(names, word)), None)


def parts_in(table: Table, stated: Container[int] = ()) -> list[str | None]:
    """The part of a time in each column. Doubt counts against any not ``stated`` to be a time."""
    parts: list[str | None] = []
    for column, name in enumerate(map(name_key, table.names)):
        before, doubted = parts[-1] if parts else None, column not in stated
        part = "minute" if before == "hour" and name in ("mm", "m") else part_named(name)
        sample = table.cells(column, slice(None, None, len(table.lines) // 50 + 1))
        # Counts, and the ten digits of seconds since 1970, sometimes look like dates by chance.
        needed = 0.9 if doubted or len(sample[0]) == 10 else 0.4
        counted = {form: np.count_nonzero(table.where(column, test)) for form, test in _FORMS}
        if forms := [form for form in counted if 2 * counted[form] >= len(table.lines)]:
            # A clock with neither a name nor a date may be the time of the strongest gust.
            part = "other" if forms == ["clock"] and doubted and not (before or part) else forms[0]
        elif np.mean(list(map(is_compact_date, sample))) > needed:
            counts = column and is_time_name(table.name(0)) and not re.search("dat|time|^yy", name)
            part = None if doubted and counts else "date"
        elif part and doubted and _SHORT_NAME.fullmatch(_bare(name)):
            part = part if _continues_a_time(table, parts, part, sample) else None
        parts.append(part)
    return parts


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
    raise ValueError(f"line {table.lines[0]}: {said} do not make a time; {remedy}")


def _whole_time(parts: list[str], columns: list[int]) -> dict[str, int]:
    """The column of each part, the coarsest first; nothing unless they make a time."""
    order = sorted(parts, key=["date", *PARTS, "unknown"].index)
    if not _WHOLE_TIME.fullmatch(" ".join(order)):
        return {}
    return {part: columns[parts.index(part)] for part in order}


def _by_position(table: Table, columns: list[int], parts: list[str]) -> list[str]:
    """Give each column that its name does not explain the part that usually has its place."""
    worded = [kind.match_time(table.cell(0, column), "month") is not None for column in columns]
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
        written_out = any(test(table.cell(0, column)) for _, test in _FORMS)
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


def _bare(name: str) -> str:
    name = name_key(name).replace("_", " ")
    return re.sub(rf"[(\[].*|\b({_QUALIFIERS})|\W", "", name) or name


def _continues_a_time(table: Table, parts: list[str | None], part: str, sample: list[str]) -> bool:
    """Whether the short name after ``parts`` is plain, in its place, and over fitting values."""
    before, name, after = ["", *table.names, ""][len(parts) : len(parts) + 3]
    if part in parts or not re.fullmatch(_PLAIN, name):
        return False
    # These are a minimum, manganese and suspended solids.
    quantity = name.lower() == "min" and _bare(after) in ("max", "mean", "avg")
    quantity |= name == "Mn" and "date" in parts
    quantity |= name in ("SS", "MS") and (parts[-1:] == ["clock"] or not before.isupper())
    if part in _FOLLOWS:
        placed = bool(parts) and parts[-1] in _FOLLOWS[part]
    else:
        placed = {"year", "month"} <= {part_named(other) for other in table.names if other[1:]}
    number = r"\d+(\.\d*)?" if part in ("hour", "second") else r"\d+"
    fits = [float(cell) <= PARTS[part][2] for cell in sample if re.fullmatch(number, cell)]
    fits += [True for cell in sample if kind.match_time(cell, part)]
    return placed and not quantity and 2 * sum(fits) > len(sample)

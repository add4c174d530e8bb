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
    # With no names the values must vouch for the usual order, as each part is held to its range.
    if not table.header and (parts[0] == "date" or columns[2:] or b"12" in table.texts[columns[1]]):
        usual = "date clock" if parts[0] == "date" else "year month day hour minute second"
        if table.cell(0, columns[1]).isalpha() and len(table.cell(0, columns[0])) < 3:
            usual = "day month year"
        for place, part in enumerate(usual.split()[: len(parts)]):
            parts[place] = parts[place].replace("unknown", part)
    order = sorted(parts, key=["date", *PARTS, "unknown"].index)
    if not _WHOLE_TIME.fullmatch(" ".join(order)):
        said = ", ".join(f"{table.label(c)} ({p})" for c, p in zip(columns, parts, strict=True))
        remedy = "choose others with time=, or give a time_format= such as '%Y %m' or '%Y %j %H'"
        raise ValueError(f"line {table.lines[0]}: {said} do not make a time; {remedy}")
    return {part: columns[parts.index(part)] for part in order}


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

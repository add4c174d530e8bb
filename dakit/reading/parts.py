"""Which part of a time a column holds, going by its cells and by its name."""

import re
from collections.abc import Container
from typing import NamedTuple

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
_SPELLINGS = {part: re.compile(names) for part, (names, _, _) in PARTS.items()}
_FORMS = (("date", is_date), ("clock", is_clock), ("half", re.compile("(?i)[ap]m$").match))
_QUALIFIERS = "local|utc|gmt|lst|start|beginning|ending|sample|obs|nu$|iso|epi|mmwr"
_ELAPSED = re.compile(r"time\W+(m?s|sec\w*|min\w*|d|days?|weeks?|months?|yr?|years?)\b")
# These are also rain in mm, a minimum, humidity and so on, unless they continue a time.
_SHORT_NAME = re.compile(
    r"\w|mm|mon?|d[ad]|date|tag|hr|utc|gmt|min?|mn|minutes|sec|ss|seconds|ms(ec)?|milliseconds?"
)
_PLAIN = r"(?i)#?((start|sample|obs)[ _])?[a-z]{2,}\.?([ _(]+(utc|gmt|lst|local|\d+-\d+)\)?)?"
_FOLLOWS = {
    "hour": ("day", "day of the year"),
    "clock": ("date", "day", "day of the year"),
    "minute": ("hour",),
    "second": ("minute", "clock"),
    "millisecond": ("second", "clock"),
}


def part_named(name: str) -> str | None:
    """The part of a time that a name such as 'DoY' or 'Hour (LST)' stands for."""
    word = "elapsed" if _ELAPSED.match(name_key(name).replace("_", " ")) else _bare(name)
    return next((part for part, names in _SPELLINGS.items() if names.fullmatch(word)), None)


def parts_in(table: Table, stated: Container[int] = ()) -> list[str | None]:
    """The part of a time in each column. Doubt counts against any not ``stated`` to be a time."""
    parts: list[str | None] = []
    for column, clues in enumerate(table.remembered(_clues)):
        parts.append(_part(table, parts, clues, doubted=column not in stated))
    return parts


class _Clues(NamedTuple):
    """What one column shows by itself."""

    named: str | None  # the part that its name stands for
    written: str | None  # the part that most of its cells spell out
    compact: float  # the share of its cells that are such as 20200131
    sample: list[str]


def _clues(table: Table) -> list[_Clues]:
    found, rows = [], len(table.lines)
    for column, name in enumerate(table.names):
        sample = table.cells(column, slice(None, None, rows // 50 + 1))
        forms = (f for f, test in _FORMS if 2 * np.count_nonzero(table.where(column, test)) >= rows)
        compact = sum(map(is_compact_date, sample)) / len(sample)
        found.append(_Clues(part_named(name), next(forms, None), compact, sample))
    return found


def _part(table: Table, earlier: list[str | None], clues: _Clues, doubted: bool) -> str | None:
    """The part in the column that follows those whose parts are ``earlier``."""
    column, before = len(earlier), earlier[-1] if earlier else None
    name = name_key(table.name(column))
    part = "minute" if before == "hour" and name in ("mm", "m") else clues.named
    if clues.written:
        # A clock with neither a name nor a date may be the time of the strongest gust.
        alone = clues.written == "clock" and doubted and not (before or part)
        return "other" if alone else clues.written
    # Counts, and the ten digits of seconds since 1970, sometimes look like dates by chance.
    if clues.compact > (0.9 if doubted or len(clues.sample[0]) == 10 else 0.4):
        counts = column and is_time_name(table.name(0)) and not re.search("dat|time|^yy", name)
        return None if doubted and counts else "date"
    if part and doubted and _SHORT_NAME.fullmatch(_bare(name)):
        return part if _continues_a_time(table, earlier, part, clues.sample) else None
    return part


def _bare(name: str) -> str:
    name = name_key(name).replace("_", " ")
    return re.sub(rf"[(\[].*|\b({_QUALIFIERS})|\W", "", name) or name


def _continues_a_time(table: Table, parts: list[str | None], part: str, sample: list[str]) -> bool:
    """Whether the short name after ``parts`` is plain, in its place, and over fitting values."""
    column = len(parts)
    before, name, after = table.name(max(column - 1, 0)), table.name(column), table.name(column + 1)
    if not re.fullmatch(_PLAIN, name) or part in parts:
        return False
    # These are a minimum, manganese and suspended solids.
    quantity = name.lower() == "min" and _bare(after) in ("max", "mean", "avg")
    quantity |= name == "Mn" and "date" in parts
    quantity |= name in ("SS", "MS") and (parts[-1:] == ["clock"] or not before.isupper())
    if part in _FOLLOWS:
        placed = bool(parts) and parts[-1] in _FOLLOWS[part]
    else:
        placed = table.remembered(_names_year_and_month)
    number = r"\d+(\.\d*)?" if part in ("hour", "second") else r"\d+"
    fits = [float(cell) <= PARTS[part][2] for cell in sample if re.fullmatch(number, cell)]
    fits += [True for cell in sample if kind.match_time(cell, part)]
    return placed and not quantity and 2 * sum(fits) > len(sample)


def _names_year_and_month(table: Table) -> bool:
    return {"year", "month"} <= {part_named(name) for name in table.names if len(name) > 1}

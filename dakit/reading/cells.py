"""What a cell looks like. These tests convert nothing."""

import re
import unicodedata
from typing import NamedTuple

_MISSING_WORDS = {"nan", "na", "n/a", "n.a.", "#n/a", "<na>", "null", "none", "missing"}
MISSING_MARKS = frozenset(
    _MISSING_WORDS | {"", "no data", "-", "--", "---", "\N{EM DASH}", ".", "?"}
)
FOOTNOTES = "*#$†‡"
MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]

_DIGITS = r"[+-]?(\d+([.,]\d+|['_]\d{3})*[.]?|[.,]\d+)([eEdD][+-]?\d+)?"
LIMIT_SIGN = r"(?:(?:ND|nd) ?<|[<>≤≥])=? ?"  # laboratories write ND<0.5 for "not detected"
_NUMBER = re.compile(rf"({LIMIT_SIGN})?{_DIGITS}( ?[{FOOTNOTES}]+)?", re.ASCII)
_COMPACT_DATE = re.compile(r"(1[5-9]|2[01])\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d\d){0,3}")
_CLOCK = (
    r"(?P<hour>\d\d?)(:?(?P<minute>\d\d)(:?(?P<second>\d\d)([.,](?P<fraction>\d+))?)?)?"
    r" ?(?P<half>[AP]M)? ?(?P<zone>[A-Z]{1,4}|(UTC|GMT)?[+-]\d\d?(:?\d\d)?)?"
)
# A year of two digits makes a date too, which is later refused unless a pattern describes it.
_YEAR, _MONTH = r"((?P<year>\d{4})|\d\d)(?!\d)", rf"(?P<month>{'|'.join(MONTHS)})[A-Z]*\.?"
_DAYS = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)([-/.](?P<day>\d\d?))?(?!\d)",
    rf"(?P<day>\d\d?)([-/.])(?P<month>\d\d?)\2{_YEAR}",
    rf"{_MONTH}[- /]?(?P<day>\d\d?),? {_YEAR}(?!:)",
    rf"(?P<day>\d\d?)?\.?[- /]?{_MONTH}[- /]?{_YEAR}",
    r"(?P<month>\d\d?)[/.](?P<year>\d{4})$",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)(?!\d(\d\d)*$)",  # unless a digit is lost
)
# The forms in which each part may be written, other than as a plain number.
_FORMS = {
    "date": [rf"{day}[T ,_]*({_CLOCK})?" for day in _DAYS],
    "quarter": [r"Q(?P<quarter>\d)"],
    "month": [_MONTH],
    "clock": [rf"(?=\d\d?:\d\d){_CLOCK}"],
    "half": ["(?P<half>[AP]M)"],
}
_PATTERNS = {part: [re.compile(f, re.I | re.A) for f in forms] for part, forms in _FORMS.items()}
_DATE_STARTS = [re.compile(rf"{day}([T ,_]|$|\d\d:)", re.I) for day in _DAYS]
# 20200131 and 1.2020 may be numbers, and 2020-1 a quarter.
_NOT_SURELY_A_DATE = re.compile(r"\d{8}(?!T| ?\d\d:)|\d+\.\d+($|[ ,_])|\d{4}[-/]\d$")
_BLANK_CLOCK = re.compile(r"(?i)[-_.*?#x ]*(:[-_.*?#x ]*)+")
_TIME_WORDS = "t|year|yr|yy[ymd]*$|month|day|hour|zeit|jahr|monat"
_TIME_NAME = re.compile(rf"({_TIME_WORDS})\b|dat(e|um)|time(?! ?zone)")
IDENTIFIER_NAME = re.compile(
    r"(.*[ _.-])?(id|(station|site|serial)[ _]?(no|num|number))|station|stn"
)
STATION_NAME = re.compile(
    r"(station|site|stn|well|subject|location)([ _]?(id|no|num|number|name|code))?"
    r"|(gauge|sensor|logger)[ _]?(id|no|name)"
)
_GROUPING_SPACE = re.compile("(?<=[0-9])[\u00a0\u2009\u202f](?=[0-9]{3})")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF0B, 0xFF1A)}
_PLAIN = _FULL_WIDTH | {0x2212: ord("-"), 0x2013: ord("-"), 0x200B: None, 0xFEFF: None}

PANDAS_ROUTE = (
    "Where the reader cannot settle a layout, pandas can read it: "
    "dk.read_observations(pd.read_csv(path, ...))"
)


class Row(NamedTuple):
    """The cells of one record, and the line of the file on which it starts (from 1)."""

    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def tidy(cell: str) -> str:
    """Trim a cell and give typographic signs, digits and spaces their plain forms."""
    if not cell.isascii():
        cell = _GROUPING_SPACE.sub("_", unicodedata.normalize("NFC", cell).translate(_PLAIN))
    return cell.strip()


def name_key(name: str) -> str:
    """A column name without the differences of case and spacing that a reader overlooks."""
    return " ".join(unicodedata.normalize("NFKC", tidy(name)).casefold().split())


def is_missing(cell: str) -> bool:
    return cell.casefold() in MISSING_MARKS


def is_date(cell: str) -> bool:
    return not _NOT_SURELY_A_DATE.match(cell) and any(form.match(cell) for form in _DATE_STARTS)


def is_compact_date(cell: str) -> bool:
    return _COMPACT_DATE.fullmatch(cell) is not None


def is_clock(cell: str) -> bool:
    return match_time(cell, "clock") is not None


def is_blank_clock(cell: str) -> bool:
    """Whether a cell stands for a time of day that was not noted, as --:-- does."""
    return is_missing(cell) or _BLANK_CLOCK.fullmatch(cell) is not None


def match_time(cell: str, part: str) -> re.Match[str] | None:
    """Where the fields of a date, or of another part of a time, stand in a cell."""
    matches = (form.fullmatch(cell) for form in _PATTERNS.get(part, []))
    return next(filter(None, matches), None)


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None and not is_date(cell)


def is_value(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or is_date(cell) or is_clock(cell)


def is_time_name(name: str) -> bool:
    return _TIME_NAME.match(name_key(name).replace("_", " ")) is not None


def looks_like_data(cells: list[str]) -> bool:
    """Whether the cells could be a time and at least one measurement, present or missing."""
    values = sum(map(is_value, cells))
    return values >= 2 or (values == 1 and any(cell and is_missing(cell) for cell in cells))

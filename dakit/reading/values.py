"""From a column of cells to numbers, with a point or a comma as the decimal mark."""

import re
from collections.abc import Iterable

import numpy as np

from dakit.reading.cells import FOOTNOTES, LIMIT_SIGN, is_missing, tidy
from dakit.reading.table import Table
from dakit.support.checks import Array

Mark = str | float
NUMERIC_START = re.compile(r"((ND|nd) ?<)?[<>≤≥~=($€£+-]*\s*[.,]?\d")
_BOOLEANS = {"true": 1.0, "false": 0.0}
_OTHER = {".": ",", ",": "."}
_NUMBER = r"(?a)[+-]?(?=M?\d)(\d*|[1-9]\d{0,2}([O'_ ])\d{3}(\2\d{3})*)(M\d*)?([eEdD][+-]?\d+)?"
_NUMBERS = {m: re.compile(_NUMBER.replace("M", f"[{m}]").replace("O", _OTHER[m])) for m in ".,"}
_PLAIN = bytes.maketrans(b",dD", b".ee")
_CODE = re.compile(r"-?99+\.[09]+")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
# A limit's sign, the number, and a mark after it.
_DRESSED = re.compile(rf"({LIMIT_SIGN})?(.*?)((?<=[\d.])[^\d.,]*)?\Z", re.DOTALL)
_MAYBE_MEASURED = re.compile(
    r"(?is)([<>]|[^#]*\d).*|n[./]?d\.?|b\.?d\.?l?\.?|b?lo[dq]|tr?\.?|trace|.*detect.*|tntc|over|nil"
)


def to_number(cell: str, decimal: str) -> float | None:
    """The number in a cell, or None if it is not a finite one with this decimal mark."""
    if not _NUMBERS[decimal].fullmatch(cell):
        return None
    number = float(_floats(np.array([cell], "S"), decimal)[0])
    return number if np.isfinite(number) else None


def mark_numbers(marks: Iterable[Mark]) -> list[float]:
    """The marks that are numbers, so that -999 also matches '-999.0' and '-999,00'."""
    numbers = (to_number(tidy(str(mark)).replace(",", "."), ".") for mark in marks)
    return [number for number in numbers if number is not None]


def read_values(
    table: Table,
    column: int,
    decimal: str | None,
    separator: str | None,
    missing: list[Mark],
    keep: Iterable[Mark] = (),
) -> Array:
    """The numbers of a column, NaN where missing. Of '<0.05' the number is the limit."""
    texts, codes, numbers = table.texts[column], table.codes[column], mark_numbers(missing)
    words = {tidy(mark).casefold() for mark in missing if isinstance(mark, str)}
    if _holds_booleans(table, column):
        truth = {word: number for word, number in _BOOLEANS.items() if word not in words}
        return np.array([truth.get(text.decode().lower(), np.nan) for text in texts])[codes]
    groups: dict[int, np.ndarray] = {}
    for cell, alike in table.shapes[column].items():
        if words:
            alike = alike[[text.decode().casefold() not in words for text in texts[alike]]]
        if is_missing(cell) or not alike.size:
            continue
        cell = texts[alike[0]].decode()
        _, number, flag = _DRESSED.findall(cell)[0]
        if not _marks_that_fit(number) or flag.strip(f" {FOOTNOTES}") not in ("", *keep):
            table.refuse(codes == alike[0], column, _fault(table.key(column), cell, number, flag))
        if flag:
            table.left_out.append(f"the mark {flag!r} after values in {table.label(column)}")
        # Agencies write -999.9 even in files with decimal commas.
        if numbers and "." in number and "." in _marks_that_fit(number):
            alike = alike[~np.isin(_floats(texts[alike], "."), numbers)]
        if alike.size:
            groups[alike[0]] = alike
    cells = {code: _DRESSED.findall(texts[code].decode())[0][1] for code in groups}
    mark = decimal or _decimal_mark(table, column, cells, separator)
    values = np.full(len(texts), np.nan)
    for code, alike in groups.items():
        if mark not in _marks_that_fit(cells[code]):
            gap = f"pass missing={ {table.key(column): cells[code]} } if it marks a gap"
            remedy = gap if _CODE.fullmatch(cells[code]) else "correct it"
            table.refuse(codes == code, column, f"does not fit the decimal {mark!r}; {remedy}")
        values[alike] = _floats(texts[alike], mark)
    table.refuse(np.isinf(values)[codes], column, "is too large to be a number; correct it")
    return np.where(np.isin(values, numbers), np.nan, values)[codes]


def _holds_booleans(table: Table, column: int) -> bool:
    return all(cell.lower() in _BOOLEANS or is_missing(cell) for cell in table.shapes[column])


def read_sides(table: Table, column: int) -> np.ndarray:
    """-1 where a cell says that its value lies below a limit, 1 where above, and otherwise 0."""
    below = table.where(column, re.compile("((ND|nd) ?)?[<≤]").match)
    return np.asarray(table.where(column, re.compile("[>≥]").match).astype(np.int8) - below)


def time_numbers(table: Table, column: int, decimal: str | None, separator: str | None) -> Array:
    """The numbers in a column of times, which can have no gaps, limits or marks."""
    bad = ~table.where(column, _marks_that_fit)
    remedy = table.remedy(bad, "correct it, or choose another time= or a time_format=")
    if bad[0] and not table.header:
        remedy += f", or pass header={table.lines[0]} if it names the columns"
    if bad.all():
        remedy = str(table.unsettled(remedy))
    table.refuse(bad, column, f"is not a time; {remedy}")
    return read_values(table, column, decimal, separator, [])


def _floats(texts: np.ndarray, decimal: str) -> Array:
    """The numbers in texts of one shape, which therefore all lose the same number of bytes."""
    limit, _, flag = _DRESSED.findall(texts[0].decode())[0]
    if limit:
        texts = np.char.lstrip(texts, limit.encode())
    if flag:
        texts = np.char.rstrip(texts, flag.encode())
    plain = texts.tobytes().translate(_PLAIN, f"{_OTHER[decimal]}'_ ".encode())
    return np.frombuffer(plain, f"S{len(plain) // len(texts)}").astype(float)


def _marks_that_fit(cell: str) -> str:
    return "".join(mark for mark in ".," if _NUMBERS[mark].fullmatch(cell))


def _fault(key: str | int, cell: str, number: str, flag: str) -> str:
    """Why a cell is not a value. One that may be a measurement is never called missing."""
    if _marks_that_fit(number) and not re.search("[-)]", flag):  # 0.5- may be negative
        marks = {key: [flag.strip(f" {FOOTNOTES}")]}
        return f"has a mark after it; pass keep={marks} if that leaves the number as it is"
    if _MAYBE_MEASURED.fullmatch(cell):
        return "is not a number; correct it (write one beyond a limit as <0.05), or see columns="
    return f"is not a finite number; pass missing=[{cell!r}] if it marks a gap, or see columns="


def _proven_marks(table: Table) -> set[str]:
    return {_marks_that_fit(cell) for shapes in table.shapes for cell in shapes} & {".", ","}


def _decimal_mark(table: Table, column: int, cells: dict[int, str], separator: str | None) -> str:
    """The mark that the column proves, else the one that the file does; 1,234 proves neither."""
    doubtful = {code: cell for code, cell in cells.items() if _EITHER.fullmatch(cell)}
    fitting = {code: _marks_that_fit(cell) for code, cell in cells.items()}
    proven = {marks: code for code, marks in fitting.items() if len(marks) == 1}
    elsewhere = table.remembered(_proven_marks) if doubtful or "," in proven else set()
    # A code such as -999.9 is weak proof, since it keeps its point among decimal commas.
    proven = dict(sorted(proven.items(), key=lambda each: bool(_CODE.fullmatch(cells[each[1]]))))
    mark = next(iter(proven), "," if "," in "".join(doubtful.values()) else ".")
    if separator == mark == "," and list(proven) == [","] and "." in elsewhere:
        reason = "has a comma among decimal points; if a code follows it, split the column"
        table.refuse(table.codes[column] == proven[","], column, reason)
    if proven and _OTHER[mark] in "".join(cells[code] for code in cells.keys() - doubtful.keys()):
        return mark  # thousands are grouped; otherwise 2,125 beside 1.5 may be a slip of the hand
    # 987 beside 1,234 suggests thousands; three decimals on every row suggest a format.
    whole = any(cell.lstrip("+-").isdigit() for cell in cells.values())
    usual = not whole and (mark == ",") == (separator == ";")
    usual = usual or (mark == "." and separator in (",", None))
    settled = bool(proven) or (elsewhere == {mark} if elsewhere else usual)
    for code, cell in doubtful.items():
        if mark not in cell or not settled:
            readings = " and ".join(f"{to_number(cell, m):g} with decimal={m!r}" for m in ".,")
            table.refuse(table.codes[column] == code, column, f"is {readings}; pass one of them")
    return mark

"""From an xlsx workbook to rows of cells.

openpyxl is called directly: pandas turns error cells and uncalculated formulas into NaN unseen.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dakit.reading import limits
from dakit.reading.cells import Row, looks_like_data, tidy
from dakit.reading.rows import is_comment

# The serial day 1 in each of Excel's two calendars, which a clock's format shows as 24:00.
_FIRST_DAYS = (datetime.datetime(1900, 1, 1), datetime.datetime(1904, 1, 2))


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def workbook_rows(content: bytes, sheet: str | int | None, skip: set[int]) -> list[Row]:
    """The rows of the chosen sheet, or of the only one that holds a table."""
    return read_sheet(content, sheet, skip)[0]


def read_sheet(content: bytes, sheet: str | int | None, skip: set[int]) -> tuple[list[Row], str]:
    """Like `workbook_rows`, with the date from which the workbook counts its days."""
    values, formulas = _open(content)
    titles = [each.title for each in values.worksheets]
    if sheet is not None:
        chosen = [title for position, title in enumerate(titles) if sheet in (position, title)]
        if not chosen:
            raise ValueError(f"sheet={sheet!r} is not in the workbook, which has {titles}")
        titles = chosen[:1]
    sheets = {title: _rows(values[title], formulas[title], skip) for title in titles}
    tables = [title for title in titles if any(looks_like_data(r.cells) for r in sheets[title])]
    if len(tables) > 1:
        raise ValueError(f"the sheets {tables} all hold data; choose one with sheet=")
    rows = sheets[(tables or titles)[0]] if titles else []
    return rows, values.epoch.date().isoformat()


def _open(content: bytes) -> tuple[Any, Any]:
    """The workbook twice: with the values of its formulas, and with their text."""
    if b"xl/" not in content:  # an archive lists its members' names uncompressed
        raise ValueError("the file is a zip archive; unpack it, and read the table inside")
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ImportError("reading .xlsx files needs openpyxl: pip install openpyxl") from None
    with _naming_damage(), zipfile.ZipFile(io.BytesIO(content)) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
    limits.check_size(unpacked, limits.MAX_BYTES, "bytes once unpacked")
    with _naming_damage():
        values = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return values, load_workbook(io.BytesIO(content), read_only=True)


@contextmanager
def _naming_damage() -> Iterator[None]:
    """zipfile, zlib, the XML parser and openpyxl each have errors of their own for a bad file."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ValueError(
            f"the file is a zip archive or a damaged .xlsx workbook ({error}); open it in a "
            "spreadsheet program, and save it again"
        ) from None


def _rows(values: Any, formulas: Any, skip: set[int]) -> list[Row]:
    rows, seen = [], 0
    for line, cells in enumerate(_lines(values, formulas), start=1):
        seen += len(cells)
        limits.check_size(line, limits.MAX_LINES, "lines")
        limits.check_size(seen, limits.MAX_CELLS, "cells")
        if line not in skip and any(cells) and (cells[0] == "#" or not is_comment(cells[0])):
            rows.append(Row(line, cells))
    width = max((len(row.cells) for row in rows), default=0)
    limits.check_shape(len(rows), width)
    return [Row(line, cells + [""] * (width - len(cells))) for line, cells in rows]


def _lines(values: Any, formulas: Any) -> Iterator[list[str]]:
    with _naming_damage():
        # A sheet's stated size may be wrong, and one stray cell makes it billions of cells.
        values.reset_dimensions()
        formulas.reset_dimensions()
        for pair in zip(values.rows, formulas.rows, strict=True):
            yield list(map(_text, *pair))


def _text(cell: Any, formula: Any) -> str:
    value = cell.value
    if value is None:  # a formula that was never calculated is stray text, and not missing
        return str(formula.value) if (formula.data_type, cell.data_type) == ("f", "n") else ""
    if value in _FIRST_DAYS and not re.search(
        r"(?i)[dy]", re.sub(r"\[.*?]", "", cell.number_format)
    ):
        return "24:00:00"
    if isinstance(value, datetime.timedelta):  # the format [h]:mm
        clock = (datetime.datetime.min + value % datetime.timedelta(hours=1)).time().isoformat()
        return f"{value // datetime.timedelta(hours=1):02}{clock[2:]}"
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return " ".join(tidy(str(value)).split())

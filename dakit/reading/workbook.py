"""From an xlsx workbook to rows of cells.

openpyxl is called directly: pandas turns error cells and uncalculated formulas into NaN unseen.
"""

import datetime
import io
import zipfile
from collections.abc import Iterator
from typing import Any

from dakit.reading.cells import Row, looks_like_data, tidy
from dakit.reading.rows import is_comment


def is_workbook(content: bytes) -> bool:
    return content.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def workbook_rows(content: bytes, sheet: str | int | None, skip: set[int]) -> list[Row]:
    """The rows of the chosen sheet, or of the only one that holds a table."""
    if b"xl/" not in content:  # an archive lists its members' names uncompressed
        raise ValueError("the file is a zip archive; unpack it, and read the table inside")
    try:
        from openpyxl import load_workbook

        values, formulas = (load_workbook(io.BytesIO(content), data_only=k) for k in (True, False))
    except ImportError:
        raise ImportError("reading .xlsx files needs openpyxl: pip install openpyxl") from None
    except (zipfile.BadZipFile, KeyError, OSError):
        raise ValueError("the file is a zip archive or a damaged .xlsx workbook") from None
    sheets = {s.title: list(_rows(s, formulas[s.title], skip)) for s in values.worksheets}
    tables = [title for title in sheets if any(looks_like_data(row.cells) for row in sheets[title])]
    if sheet is None and tables[1:]:
        raise ValueError(f"the sheets {tables} all hold data; choose one with sheet=")
    for position, title in enumerate(sheets):
        if sheet in (position, title) or (sheet is None and tables in ([], [title])):
            return sheets[title]
    raise ValueError(f"sheet={sheet!r} is not in the workbook, which has {list(sheets)}")


def _rows(values: Any, formulas: Any, skip: set[int]) -> Iterator[Row]:
    for line, pair in enumerate(zip(values.rows, formulas.rows, strict=True), start=1):
        cells = list(map(_text, *pair))
        if line not in skip and any(cells) and (cells[0] == "#" or not is_comment(cells[0])):
            yield Row(line, cells)


def _text(cell: Any, formula: Any) -> str:
    if cell.value is None:  # a formula that was never calculated is stray text, and not missing
        return str(formula.value) if (formula.data_type, cell.data_type) == ("f", "n") else ""
    dated = isinstance(cell.value, datetime.date | datetime.time)
    return cell.value.isoformat() if dated else " ".join(tidy(str(cell.value)).split())

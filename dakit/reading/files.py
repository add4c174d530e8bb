"""From a text file or a workbook to its table."""

import os
from pathlib import Path
from typing import IO, Any

from dakit.reading import decoding, layout, limits, rows, workbook
from dakit.reading.cells import is_time_name
from dakit.reading.table import Table


def file_table(
    path: str | os.PathLike[str] | IO[Any],
    names: list[str],
    separator: str | None,
    encoding: str | None,
    header: int | None,
    skip: set[int],
    sheet: str | int | None,
) -> Table:
    """The table in a file. ``names`` are the columns that the caller asks for."""
    content = _content(path)
    if isinstance(content, bytes) and workbook.is_workbook(content):
        records, epoch = workbook.read_sheet(content, sheet, skip)
        table = layout.find_table(records, [], names, header, spaced=False)
        table.excel_epoch = epoch
        return table
    text = decoding.Text(content, encoding)
    if sheet is not None:
        raise ValueError(f"sheet={sheet!r} was given, but the file is not a workbook")
    return _text_table(text, names, separator, header, skip)


def _content(path: str | os.PathLike[str] | IO[Any]) -> bytes | str:
    if not hasattr(path, "read"):
        file = Path(path).expanduser()
        limits.check_size(file.stat().st_size, limits.MAX_BYTES, "bytes")
        with file.open("rb") as opened:
            return _content(opened)
    # Piece by piece, since an open file, which may be unpacking an archive, has no known size.
    pieces, size = [path.read(2**24)], 0
    while pieces[-1]:
        size += len(pieces[-1])
        limits.check_size(size, limits.MAX_BYTES, "bytes")
        pieces.append(path.read(2**24))
    content: bytes | str = pieces[-1].join(pieces)  # the last piece is empty
    return content


def _text_table(
    text: decoding.Text, names: list[str], separator: str | None, header: int | None, skip: set[int]
) -> Table:
    mark = separator or rows.detect_separator(text.lines)
    comments = [row for row in rows.comment_rows(text.lines, mark) if row.line not in skip]
    doubts: list[str] = []
    body = rows.cell_text(text.lines, mark, skip | {row.line for row in comments}, doubts)
    if mark != "\t":
        text.lines.clear()  # they take more memory than the table will
    table = layout.find_table(body, comments, names, header, spaced=mark == rows.SPACES)
    if mark == "\t" and not separator and _spaces_separate_too(table, text.lines):
        return _text_table(text, names, rows.SPACES, header, skip)
    text.check_names(table.header.line if table.header else 0, table.names)
    table.sep = mark
    table.doubts += doubts
    return table


def _spaces_separate_too(table: Table, lines: list[str]) -> bool:
    """Whether spaces separate some of the names, or of the cells, in a table split at tabs."""
    above = lines[table.header.line - 1 if table.header else max(table.lines[0] - 2, 0)]
    if is_time_name(above) and len(above.split()) == table.width > above.count("\t") + 1:
        return True
    return any(rows.is_unsplit(cell, "\t") for shapes in table.shapes for cell in shapes)

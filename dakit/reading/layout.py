"""Find the table in a sample of the rows: where the data start, and which row holds the names."""

import re
from collections.abc import Callable
from itertools import islice, pairwise, takewhile

from dakit.reading import cells as kind
from dakit.reading.cells import PANDAS_ROUTE, Row, is_date, is_number, is_value, name_key
from dakit.reading.parts import part_named
from dakit.reading.rows import as_rows, as_text, join_clocks
from dakit.reading.table import Table
from dakit.support.checks import check_integer

_UNIT = re.compile(
    r"(?i)[\[(].*[\])]|[-=_+:]*|\d+[sdn]"  # in brackets, a rule, or a USGS field width
    r"|units?|utc|ts|rn|y{2,4}\W.*|dd.mm.*|%.*|\S*[°²³]\S*|deg.*|\w{1,4}/\w{1,3}|\S* ?[a-z]+-\d"
    r"|[kcmµ]?[mgsl]|[hk]?pa|mbar|pp[mb]|cfs|ft|n?mi|volts|days|years|hours|seconds|avg|smp|tot"
    r"|ntu|psu|cumecs|met(re|er)s|kg|w|v|percent|celsius"
)
_DAMAGED_DATE = re.compile(r"\d\S*[-/]\d\d[-/]\d|\d\d? \w{3} \d{4}$")
_METADATA_KEY = re.compile(r"(site|station|gauge|logger|location|lat|lon|elev|time ?zone).*|.*:")


def find_table(
    rows: list[Row] | str, comments: list[Row], names: list[str], header: int | None, spaced: bool
) -> Table:
    """Part the header and the data from what is above. A row that may be data stays in."""
    stated = 0 if isinstance(header, bool | None) else check_integer(header, "header", 0)
    text = as_text(rows)
    head = list(islice((row for row in as_rows(text) if row.line >= stated), 1000))
    comments = list(map(_without_key, comments))
    top = next((row for row in head[:1] + comments if row.line == stated), None)
    if top is None and not isinstance(header, bool | None):
        raise ValueError(f"header={header} is not a line with text on it; lines count from 1")
    first, numeric = _first_data_row([row for row in head if row is not top])
    if top is None and header is not False:
        top = _find_names(head, comments, first, numeric, names)
    data = [row for row in head if row.line >= first.line and row is not top]
    if not data:
        raise ValueError(f"the file has no rows of data below its header. {PANDAS_ROUTE}")
    unread = [row for row in head if row.line < first.line and row is not top]
    unread += takewhile(lambda row: row.line < stated, as_rows(text))
    unread += [row for row in comments if row.line > (top or first).line]
    table = _spaced_table(top, text, data) if spaced and top else Table(top, text, data[0].line)
    _note_numbers(table, unread)
    return table


def _without_key(comment: Row) -> Row:
    """A comment such as "columns: date flow" without its first word."""
    return Row(comment.line, comment.cells[1:]) if comment.cell(0).endswith(":") else comment


def _find_names(
    head: list[Row], comments: list[Row], first: Row, numeric: list[int], names: list[str]
) -> Row | None:
    above = [row for row in head if row.line < first.line]
    remarks = [row for row in comments if row.line < first.line and any(row.cells)]
    likeliest = _header(above, remarks, first, numeric)
    # The names that the caller asks for settle it, even if they are numbers.
    wanted = set(map(name_key, names))
    for row in [likeliest, *above, first, *remarks]:
        if wanted and row and wanted <= set(map(name_key, row.cells)):
            return row
    return likeliest


def _spaced_table(top: Row, text: str, data: list[Row]) -> Table:
    """Spaces also occur between a name and its unit, and between a date and its time."""
    words = re.findall(r"[^\0]+?(?:\0[(\[][^)\]]*[)\]])*(?=\0|$)", "\0".join(top.cells))
    top = Row(top.line, [word.replace("\0", " ") for word in words])
    apart = any(kind.is_time_name(a) and part_named(b) == "clock" for a, b in pairwise(words))
    if max(len(row.cells) for row in data) > len(words) and not apart:
        text = join_clocks(text)
    table = Table(top, text, data[0].line)
    if table.widths.max() < len(top.cells):
        remedy = "put quotes round names that hold spaces, or pass header=False"
        raise table.unsettled(f"line {top.line} has more names than there are columns; {remedy}")
    return table


def _note_numbers(table: Table, unread: list[Row]) -> None:
    lines = [str(row.line) for row in unread if any(map(is_value, row.cells))]
    listed = ", ".join(lines[:5])
    if len(lines) > 5:
        listed += f" and {len(lines) - 5} more"
    if lines:
        table.left_out.append(f"the numbers on line {listed}: above the table, or in a comment")


def _first_data_row(rows: list[Row]) -> tuple[Row, list[int]]:
    """The first row shaped like the bulk of the sample, and the columns of numbers."""
    bulk = [row for row in rows[-100:] if kind.looks_like_data(row.cells)]
    bulk = bulk or [row for row in rows if any(map(is_value, row.cells))]
    if not bulk:
        raise ValueError(f"the file has no rows of data that can be found. {PANDAS_ROUTE}")
    bulk, columns = bulk[len(bulk) // 3 :], range(max(len(row.cells) for row in bulk))

    def most(test: Callable[[str], bool], share: float = 0.5) -> list[int]:
        return [c for c in columns if sum(test(row.cell(c)) for row in bulk) >= share * len(bulk)]

    dated, filled, numeric = most(is_date), most(is_value) or [0], most(is_number, 1e-3)
    test, anchor = (is_date, dated[0]) if dated else (is_value, filled[0])
    fits = [i for i, row in enumerate(rows) if test(row.cell(anchor))] or [0]
    full = [i for i in fits if len(rows[i].cells) > filled[-1]]
    # A key and its value, such as "Exported, 2024-01-05", may have a date in the same column.
    start = next((i for i in full if not anchor or any(rows[i].cells[2:])), fits[0])
    for row in reversed(rows[:start]):
        if not test(row.cell(anchor)) and (_is_metadata(row) or not _has_values(row, numeric)):
            break
        start -= 1
    return rows[start], numeric


def _has_values(row: Row, numeric: list[int]) -> bool:
    # A lone 1 is the unit of a dimensionless quantity when the other cells are words.
    cells = [row.cell(c) for c in numeric if row.cell(c)]
    numbers = any(is_number(c) and (c != "1" or all(map(is_number, cells))) for c in cells)
    damaged = any(map(_DAMAGED_DATE.match, row.cells)) and not kind.is_time_name(row.cells[0])
    dated = damaged or any(map(is_date, row.cells))
    return dated or (numbers and not any(map(kind.is_time_name, row.cells)))


def _is_metadata(row: Row) -> bool:
    pair = not any(row.cells[2:]) and _METADATA_KEY.fullmatch(name_key(row.cell(0)))
    return bool(pair) or any(map(is_date, row.cells))


def _names_a_time(name: str) -> bool:
    return kind.is_time_name(name) or part_named(name) == "year"


def _header(above: list[Row], remarks: list[Row], first: Row, numeric: list[int]) -> Row | None:
    """The nearest row of names, short of metadata. Best is one that names a time, not units."""
    near = list(takewhile(lambda row: not _has_values(row, numeric), above[:-5:-1]))
    dated = any(map(is_date, first.cells))  # above plain numbers, "site, q" or "s, m" may be names
    # Beyond a title or a line of metadata, only a row that names a time can be the header.
    titles = [row for row in near if not any(row.cells[1:]) and not _UNIT.fullmatch(row.cells[0])]
    breaks = titles + list(filter(_is_metadata, near)) if dated else titles
    last_break = max((row.line for row in breaks), default=0)
    rows = [row for row in near if any(row.cells[1:]) and row not in breaks]
    rows = [row for row in rows if row.line > last_break or any(map(_names_a_time, row.cells))]
    rows = [row for row in rows if not (dated and all(map(_UNIT.fullmatch, row.cells)))]
    widths = {len(row.cells) for row in [first, *rows[:1]]}

    def rank(row: Row) -> tuple[bool, float, bool]:
        timed = len(row.cells) in widths and any(map(_names_a_time, row.cells))
        # A word such as "days" may be a name or a unit, so it does not count.
        rest = [c for c in row.cells if c and not (_names_a_time(c.rstrip("s")) or part_named(c))]
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in rest) / max(len(rest), 1)
        if "yyyy" in map(name_key, row.cells):
            units = 1
        return timed, -units if units >= 0.5 else 0, timed and len(row.cells) == len(first.cells)

    # numpy.savetxt and many agencies write the names, and their units, as the last comments.
    last = [row for row in remarks[:-3:-1] if not rows or row.line > rows[0].line]
    last = [row for row in last if rank(row)[0]]
    return max(rows + last, key=rank, default=None)

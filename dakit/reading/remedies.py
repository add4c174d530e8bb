"""Advice on faulty rows. It never leads to the loss of a measurement."""

import re

from dakit.reading.cells import Row, is_missing, is_time_name, is_value
from dakit.reading.rows import other_separator

_NOT_A_READING = re.compile(
    r"(?i)(grand )?totals?|sum|mean|average|median|(min|max)(imum)?"
    r"|utc|units?|depth|height|elevation|lat(itude)?|lon(gitude)?|lo[dq]"
)
_STARTS_WITH_NUMBER = re.compile(r"\W{0,3}\d")
# These stand for a reading too small or too large to give as a number.
_WORDED_READING = re.compile(r"(?i)[<>].*|n\.?d\.?(<.*)?|b\.?d\.?l\.?|trace|tntc")


def second_table(faulty: dict[int, Row], header: list[str] | None, first: Row, rows: int) -> str:
    """Advice if one of the faulty rows, which go by their positions, holds other names."""
    for index, row in faulty.items():
        cells = _filled(row.cells)
        names_a_time = len(cells) > 1 and any(map(is_time_name, cells))
        if names_a_time and is_worded(cells) and cells != _filled(header or []):
            if 4 * (index - 1) < rows and len(row.cells) != len(first.cells):
                remedy = f"if only metadata stand above it, pass header={row.line}"
            else:
                remedy = "give each a file of its own"
            return f"line {row.line} seems to begin another table; {remedy}"
    return ""


def rows_to_skip(faulty: list[Row], header: list[str] | None, sound: Row) -> str:
    """Advice to skip those faulty rows that measure nothing, if the first is one of them."""
    idle = []
    for row in faulty:
        cells = _filled(row.cells)
        # A row is judged by the words that stand in place of its time.
        label = row.cell(0).rstrip(":") if is_value(sound.cell(0)) or len(cells) < 2 else ""
        labelled = _NOT_A_READING.fullmatch(label) or (is_worded(cells) and not is_missing(label))
        if labelled or cells == _filled(header or []) or all(map(is_missing, cells)):
            idle.append(row.line)
    return f"pass skip={idle} if that holds no measurement" if idle[:1] == [faulty[0].line] else ""


def is_worded(cells: list[str]) -> bool:
    """Whether cells hold only words, and no reading, even one that was not split from its time."""
    if any(is_value(cell) or other_separator(cell) for cell in cells):
        return False
    if any(map(_WORDED_READING.fullmatch, cells[1:])):
        return False
    if len(cells) == 1 and re.fullmatch(r"\d+ [^\d]+", cells[0]):  # as in "366 rows selected"
        return True
    return not any(map(_STARTS_WITH_NUMBER.match, cells))


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]

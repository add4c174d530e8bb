"""Quoted cells, which may run over several lines."""

import csv
import re
from collections.abc import Iterator

_NOT_CLOSED = "a quotation mark is not closed; close it"


def records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str], list[str]]]:
    """The number of each record's first line, its cells, and the lines that it spans."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
    done = 0
    try:
        for cells in reader:
            yield done + 1, cells, lines[done : reader.line_num]
            done = reader.line_num
    except csv.Error:  # the cell has run on for longer than the csv module allows
        raise ValueError(f"line {done + 1}: {_NOT_CLOSED}") from None


def check_closed(lines: list[str], separator: str, first: int) -> None:
    """Refuse the lines of one record unless they are valid CSV."""
    trimmed = (f"{line.rstrip()}\n" for line in lines)
    try:
        list(csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        raise ValueError(f"line {first}: {_NOT_CLOSED}") from None


def lines_within_quotes(lines: list[str], separator: str, comments: set[int]) -> set[int]:
    """The lines that continue a quoted cell, which may begin with # and yet be no comment."""
    mark, inside = re.escape(separator), '([^"]|"")*'
    opens, closes = re.compile(rf'(^|{mark}) *"{inside}$'), re.compile(rf'{inside}" *({mark}|$)')
    within, opened = set[int](), 0
    for number, line in enumerate(lines, start=1):
        if '"' not in line:
            continue
        odd = line.count('"') % 2 == 1
        if opened and closes.match(line):
            within.update(range(opened + 1, number + 1))
            opened = 0 if odd else number
        elif odd:
            opened = number if opens.search(line) and number not in comments else 0
    return within

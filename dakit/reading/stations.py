"""Tables in which each station has rows of its own."""

import re
from collections import defaultdict

import numpy as np

from dakit.reading.arguments import Column, locate
from dakit.reading.cells import IDENTIFIER_NAME, STATION_NAME, is_missing, name_key
from dakit.reading.parts import parts_in
from dakit.reading.table import Table
from dakit.reading.values import NUMERIC_START

_NOT_A_STATION = re.compile("flag|status|qual|note|season|period|unit|_cd$")
_MEASURED = re.compile(r"[<>]|-?\d+[.,]\d+$")


def find_stations(table: Table, by: list[Column]) -> list[int]:
    """Give the table each station's rows, in order of first appearance. Returns the columns."""
    columns = [locate(table, column, "by") for column in by]
    if not columns:
        return []
    found = defaultdict(list)
    for row, cells in enumerate(zip(*map(table.cells, columns), strict=True)):
        found[" ".join(cells).strip()].append(row)
    spellings = {name_key(label): label for label in found}
    for label, rows in found.items():
        if not label or label != spellings[name_key(label)]:
            table.refuse(rows, columns[0], "is blank or also spelt another way; correct it")
    table.stations = {label: np.array(rows) for label, rows in found.items()}
    return columns


def check_stations(table: Table, by: list[Column], quantities: list[Column]) -> None:
    """Refuse to make one series of several stations, even if their times never clash."""
    named = {c for c, name in enumerate(table.names) if STATION_NAME.fullmatch(name_key(name))}
    named -= {locate(table, column, "columns") for column in quantities}
    named -= {column for column in named if any(map(_MEASURED.match, table.shapes[column]))}
    if any(locate(table, column, "by") in named for column in by):
        return
    for column in sorted(named):
        if by:
            remedy = f"pass by={[*by, table.key(column)]!r}"
        else:
            remedy = f"pass by={table.key(column)!r} (or False, if all make one series)"
        labels, given = table.texts[column][table.codes[column]], ~table.where(column, is_missing)
        for station in table.stations.values():
            rows = station[given[station]]
            other = rows[labels[rows] != labels[rows[:1]]]
            if other.size and len(set(labels[rows])) < len(rows):  # a cruise never comes back
                table.refuse(other, column, f"is a second station; {remedy}")


def station_column(table: Table, times: np.ndarray, rows: np.ndarray) -> Column | None:
    """A column with a few labels in it that gives each of these rows a time of its own."""
    most = max(2, len(rows) / min(2, len(np.unique(times[rows]))))
    for column, part in enumerate(parts_in(table)):
        name = name_key(table.name(column))
        named = IDENTIFIER_NAME.fullmatch(name) or re.search("station|site|depth|param", name)
        worded = not any(map(NUMERIC_START.match, table.shapes[column]))
        if part or _NOT_A_STATION.search(name) or not (named or worded):
            continue
        cells = table.cells(column, rows)
        distinct = len(set(zip(times[rows], cells, strict=True))) == len(rows)
        if all(cells) and 1 < len(set(cells)) <= most and distinct:
            return table.key(column)
    return None

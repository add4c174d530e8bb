"""Choose the columns that hold quantities."""

import re
from collections import Counter
from typing import Any

from dakit.reading.arguments import Column, ColumnMarks, locate
from dakit.reading.cells import IDENTIFIER_NAME, is_missing, name_key
from dakit.reading.parts import parts_in
from dakit.reading.table import Table
from dakit.reading.values import NUMERIC_START

_FLAG = re.compile(r"(.*[ _.-])?(flags?|qc|qa|code|status|attributes)|quality|qn_\d+")


def value_columns(
    table: Table, columns: list[Column], times: list[int], missing: Any = None
) -> list[int]:
    """The columns asked for, or else all that hold measurements. The rest are noted."""
    chosen = [locate(table, column, "columns") for column in columns]
    if shared := set(chosen) & set(times):
        raise ValueError(f"{table.label(min(shared))} is in both time= and columns=, or in by=")
    parts, gaps = parts_in(table), ColumnMarks(table, missing, "missing")
    for column in sorted(set(range(table.width)) - {*times, *chosen}):
        if columns and parts[column] != "clock":
            continue
        marks = {name_key(str(mark)) for mark in gaps[column]}
        cells = [c for c in table.shapes[column] if not is_missing(c) and name_key(c) not in marks]
        # Without names, even a blank column holds a place before those that follow.
        holds_a_place = not table.header and column < table.filled_width
        reason = "a time, not in time=" if parts[column] else why_no_quantity(table, column, cells)
        if reason:
            table.left_out.append(f"{table.label(column)}: {reason}")
        elif cells or table.name(column) or holds_a_place:
            chosen.append(column)
    if not chosen:
        notes = "".join(f"; left out {note}" for note in table.left_out)
        raise table.unsettled(f"no column of numbers was found{notes}; see columns=")
    return chosen


def why_no_quantity(table: Table, column: int, cells: list[str]) -> str | None:
    """Why a column with cells of these shapes is not a quantity, if it is not."""
    name = table.name(column)
    nameless = name in ("", "Unnamed: 0")  # pandas writes the second for the first
    if name in ("#", "RECORD", "No", "No.") or (table.header and not column and nameless):
        return "row numbers"
    # NO and Cd are chemicals, and so is soil_cd if it has fractions; but 2,5 may be two codes.
    fraction = re.compile(r"\d[.,]\d" if table.sep == ";" else r"\d\.\d|0,\d|,\d\d")
    whole = not any(map(fraction.search, cells))
    coded = whole and re.search(r"[ _.-](no|No|cd|[Qq]uality)$", name)
    if coded or _FLAG.fullmatch(name.lower()) or IDENTIFIER_NAME.fullmatch(name.lower()):
        return "named like a flag or an identifier"
    # A column with '12 mm' in it is kept, so that it is refused and not dropped.
    worded = cells and not any(map(NUMERIC_START.match, cells))
    return f"text, such as {cells[0][:30]!r}" if worded else None


def distinct_names(table: Table, columns: list[int]) -> list[str] | None:
    """A name for each quantity at each station, or None if the table has no names."""
    names, uses = [], Counter(map(table.name, columns))
    for column in columns:
        name, position = table.name(column), column - table.index_levels
        names.append(name if name and uses[name] == 1 else f"{name or 'column'} {position}")
        if name and uses[name] > 1:
            table.left_out.append(f"the shared name {name!r}: column {position} is {names[-1]!r}")
    if "" in table.stations:
        return names if table.header else None
    if len(names) == 1:
        return list(table.stations)
    return [f"{label} {name}" for label in table.stations for name in names]

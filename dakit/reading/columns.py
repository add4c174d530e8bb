"""Choose the columns of times, of stations and of values."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dakit.reading import cells as kind
from dakit.reading.cells import is_date, is_missing, is_time_name, name_key, part_named
from dakit.reading.table import Table
from dakit.reading.values import NUMERIC_START, Mark

Column = str | int

_FLAG = re.compile(r"(.*[ _.-])?(flags?|qc|qa|code|status|attributes)|quality|qn_\d+")
_IDENTIFIER = re.compile(r"(.*[ _.-])?(id|(station|site|serial)[ _]?(no|num|number))|station|stn")
_FORMS = (("date", is_date), ("clock", kind.is_clock), ("half", re.compile("(?i)[ap]m$").match))
# These are also rain in mm, manganese, humidity and so on, unless they continue a time.
_SHORT_NAME = re.compile(r"(\w|mm|mon?|dd|hr|min?|mn|minutes|sec|ss|seconds|tag)\b")
_FOLLOWS = {"hour": ("day", "day of the year"), "minute": ("hour",), "second": ("minute", "clock")}
_CALENDARS = (["month", "day"], ["day of the year"], ["week"], ["month"], ["quarter"], ["day"])
_WHOLE_TIME = re.compile(
    r"(date|year month day|year day of the year)( clock( second)?| hour( minute( second)?)?)?"
    r"( half)?|year (quarter|month|week)"
)


def as_list(columns: Any, argument: str) -> list[Column]:
    """One column or several, as a list; empty when the choice is left to the reader."""
    listed = list(columns) if np.iterable(columns) and not isinstance(columns, str) else [columns]
    if listed and all(isinstance(c, str | Integral) and not isinstance(c, bool) for c in listed):
        return [c if isinstance(c, str) else int(c) for c in listed]
    if columns is None:
        return []
    raise ValueError(f"{argument} must be column names or positions, not {columns!r}")


def locate(table: Table, column: Column, argument: str) -> int:
    """The position of a column given by name or position."""
    names, given = table.names, f"{argument}={column!r}"
    if not isinstance(column, str):
        width = max(c for c, name in enumerate(names) if name or any(table.shapes[c])) + 1
        if not -width <= column < width:
            raise ValueError(f"{given} is outside the table's {width} columns, which count from 0")
        return column % width
    if table.header is None:
        raise ValueError(f"{given} is a name, but no header was found; give a position, or header=")
    found = [c for c, name in enumerate(names) if name == column]
    found = found or [c for c, name in enumerate(names) if name_key(name) == name_key(column)]
    if len(found) > 1:
        raise ValueError(f"{given} names all the columns {found}; give {argument} by position")
    if not found:
        remedy = "if those are not the names, pass header=, separator= or encoding="
        raise ValueError(f"{given} is not among line {table.header.line}'s names {names}; {remedy}")
    return found[0]


def marks_for(table: Table, column: int, marks: Any, argument: str) -> list[Mark]:
    """Those of the marks in ``missing`` or ``keep`` that apply to one column."""
    if isinstance(marks, str | Real | None):
        return [] if marks is None else [marks if isinstance(marks, str) else float(marks)]
    if isinstance(marks, Mapping):
        marks = [marks[key] for key in marks if locate(table, key, argument) == column]
    if not isinstance(marks, Iterable):
        raise ValueError(f"{argument} must hold numbers or text, not {marks!r}")
    return [mark for entry in marks for mark in marks_for(table, column, entry, argument)]


def time_columns(table: Table, time: list[Column]) -> list[int]:
    """The columns that together give the time, with the nearest column of zones."""
    parts = parts_in(table)
    chosen = [locate(table, column, "time") for column in time] or _guess_time(table, parts)
    zones = [c for c, part in enumerate(parts) if part == "zone" and any(table.shapes[c])]
    nearest = sorted(zones, key=lambda c: abs(c - chosen[-1] - 1))[:1]
    return chosen if set(zones) & set(chosen) else chosen + nearest


def find_stations(table: Table, by: list[Column]) -> list[int]:
    """Give the table each station's rows, in order of first appearance. Returns the columns."""
    columns, found = [locate(table, column, "by") for column in by], defaultdict(list)
    for row, cells in enumerate(zip(*map(table.cells, columns), strict=True)):
        found[" ".join(cells).strip()].append(row)
    spellings = {name_key(label): label for label in found}
    for label in (label for label in found if not label or label != spellings[name_key(label)]):
        table.refuse(found[label], columns[0], "is blank or also spelt another way; correct it")
    table.stations = {label: np.array(rows) for label, rows in found.items()} or table.stations
    return columns


def value_columns(
    table: Table, columns: list[Column], times: list[int], missing: Any = None
) -> list[int]:
    """The columns asked for, or else all that hold measurements. The rest are noted."""
    chosen, parts = [locate(table, column, "columns") for column in columns], parts_in(table)
    for column in set(chosen) & set(times):
        raise ValueError(f"{table.label(column)} is in both time= and columns=, or in by=")
    for column in [c for c in range(table.width) if c not in times + chosen]:
        marks = [name_key(str(mark)) for mark in marks_for(table, column, missing, "missing")]
        cells = [c for c in table.shapes[column] if not is_missing(c) and name_key(c) not in marks]
        reason = _fault(table, column, cells) if not parts[column] else "a time, not in time="
        if reason and (parts[column] == "clock" or not columns):
            table.left_out.append(f"{table.label(column)}: {reason}")
        elif not columns and (cells or table.name(column)):
            chosen.append(column)
    if not chosen:
        notes = "".join(f"; left out {note}" for note in table.left_out)
        raise ValueError(f"no column of numbers was found{notes}; see columns= and separator=")
    return chosen


def station_column(table: Table, times: np.ndarray, rows: np.ndarray) -> Column | None:
    """A column with a few labels in it that gives each of these rows a time of its own."""
    most = max(2, len(rows) / min(2, len(np.unique(times[rows]))))
    for column, part in enumerate(parts_in(table)):
        name, cells = name_key(table.name(column)), table.cells(column, rows)
        named = _IDENTIFIER.fullmatch(name) or re.search("station|site|depth|param", name)
        labels = named or not any(map(NUMERIC_START.match, table.shapes[column]))
        other = part or re.search("flag|status|qual|note|season|_cd$", name) or not all(cells)
        distinct = len(set(zip(times[rows], cells, strict=True))) == len(rows)
        if labels and not other and 1 < len(set(cells)) <= most and distinct:
            return table.key(column)
    return None


def parts_in(table: Table, stated: Container[int] = ()) -> list[str | None]:
    """The part of a time in each column. Doubt counts against any not ``stated`` to be a time."""
    names, parts = list(map(name_key, [*table.names, ""])), list[str | None]()
    given = list(map(part_named, names))
    for column, name in enumerate(names[:-1]):
        before, doubted = parts[-1] if parts else None, column not in stated
        part = "minute" if before == "hour" and name in ("mm", "m") else given[column]
        sample = table.cells(column, slice(None, None, len(table.lines) // 50 + 1))
        # Counts, and the ten digits of seconds since 1970, sometimes look like dates by chance.
        needed = 0.9 if doubted or len(sample[0]) == 10 else 0.4
        if forms := [form for form, test in _FORMS if table.where(column, test).mean() >= 0.5]:
            # A clock with neither a name nor a date may be the time of the strongest gust.
            part = "other" if forms == ["clock"] and doubted and not (before or part) else forms[0]
        elif np.mean(list(map(kind.is_compact_date, sample))) > needed:
            counts = column and is_time_name(names[0]) and not re.search("dat|time|^yy", name)
            part = None if doubted and counts else "date"
        elif part and doubted and _SHORT_NAME.match(name):
            fits = before in _FOLLOWS[part] if part in _FOLLOWS else "year" in given
            whole = part == "hour" or all(map(str.isdigit, table.shapes[column]))
            fresh = part not in parts and names[column + 1] != "max" and len(name) > 1
            part = part if fits and whole and fresh else None
        parts.append(part)
    return parts


def identify(table: Table, columns: list[int]) -> dict[str, int]:
    """The column of each part, the coarsest first, if together they make a time."""
    held = parts_in(table, columns)
    parts = [held[column] or "unknown" for column in columns]
    # With no names the values must vouch for the usual order, as each part is held to its range.
    if not table.header and (parts[0] == "date" or columns[2:] or b"12" in table.texts[columns[1]]):
        usual = "date clock" if parts[0] == "date" else "year month day hour minute second"
        if table.cell(0, columns[1]).isalpha() and len(table.cell(0, columns[0])) < 3:
            usual = "day month year"
        for place, part in enumerate(usual.split()[: len(parts)]):
            parts[place] = parts[place].replace("unknown", part)
    order = sorted(parts, key=["date", *kind.PARTS, "unknown"].index)
    if not _WHOLE_TIME.fullmatch(" ".join(order)):
        said = ", ".join(f"{table.label(c)} ({p})" for c, p in zip(columns, parts, strict=True))
        remedy = "choose others with time=, or give a time_format= such as '%Y %m' or '%Y %j %H'"
        raise ValueError(f"line {table.lines[0]}: {said} do not make a time; {remedy}")
    return {part: columns[parts.index(part)] for part in order}


def _guess_time(table: Table, parts: list[str | None]) -> list[int]:
    """A date or a year with its finer parts, else a column named like a time, else the first."""
    clock = ["clock"] if "clock" in parts else ["hour", "minute"]
    clocks = [parts.index(part) for part in [*clock, "second", "half"] if part in parts]
    dated = [c for c, part in enumerate(parts) if part == "date"]
    if (dated := [c for c in dated if any(map(is_date, table.shapes[c]))] or dated)[1:]:
        choices = [[c, c + 1] if parts[c + 1 : c + 2] == ["clock"] else [c] for c in dated]
        options = " or ".join(f"time={list(map(table.key, choice))}" for choice in choices)
        raise ValueError(f"line {table.lines[0]}: several columns hold dates; pass {options}")
    for column in dated:
        # A date that has a time of day, other than midnight, needs no other column.
        sample = re.sub("12:00(:00)? AM", "", " ".join(table.cells(column, slice(50))))
        return dated if re.search(r"[1-9]\d?:|:\d?[1-9]|\d{10}", sample) else dated + clocks
    for rest in _CALENDARS:
        if {"year", *rest} <= set(parts):
            return [parts.index(part) for part in ["year", *rest]] + clocks * ("day" in rest[-1])
    names = list(map(name_key, table.names))
    # A lone T is more often a temperature, unless it is the first column that could be a quantity.
    start = int(names[1:2] == ["t"] and _fault(table, 0, list(table.shapes[0])) is not None)
    named = (c for c, name in enumerate(names) if is_time_name(name))
    return [next((c for c in named if c == start or not re.match(r"t(\b|_)", names[c])), 0)]


def _fault(table: Table, column: int, cells: list[str]) -> str | None:
    """Why a column with cells of these shapes is not a quantity, if it is not."""
    name, fractions = table.name(column), re.search(r"\d[.,]\d", " ".join(cells))
    if name in ("#", "RECORD", "No", "No.") or (table.header and not column and not name):
        return "row numbers"
    # NO and Cd are chemicals, and so is soil_cd if it has fractions.
    coded = re.search(r"[ _.-](no|No|cd|[Qq]uality)$", name) and not fractions
    if coded or _FLAG.fullmatch(name.lower()) or _IDENTIFIER.fullmatch(name.lower()):
        return "named like a flag or an identifier"
    # A column with '12 mm' in it is kept, so that it is refused and not dropped.
    worded = cells and not any(map(NUMERIC_START.match, cells))
    return f"text, such as {cells[0][:30]!r}" if worded else None

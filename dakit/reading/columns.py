"""Choose the columns of times, of stations and of values."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from dakit.reading.cells import is_date, is_missing, is_time_name, name_key
from dakit.reading.parts import parts_in
from dakit.reading.table import Table
from dakit.reading.values import NUMERIC_START, Mark

Column = str | int

_FLAG = re.compile(r"(.*[ _.-])?(flags?|qc|qa|code|status|attributes)|quality|qn_\d+")
_IDENTIFIER = re.compile(r"(.*[ _.-])?(id|(station|site|serial)[ _]?(no|num|number))|station|stn")
_STATION = re.compile(
    r"(station|site|stn|well|subject|location)([ _]?(id|no|num|number|name|code))?"
    r"|(gauge|sensor|logger)[ _]?(id|no|name)"
)
_NOT_A_STATION = re.compile("flag|status|qual|note|season|period|unit|_cd$")
_CALENDARS = (["month", "day"], ["day of the year"], ["week"], ["month"], ["quarter"], ["day"])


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
    parts, table.time_is_stated = parts_in(table), bool(time)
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


def check_stations(table: Table, by: list[Column], quantities: list[Column]) -> None:
    """Refuse to make one series of several stations, even if their times never clash."""
    named = {c for c, name in enumerate(table.names) if _STATION.fullmatch(name_key(name))}
    named -= {locate(table, column, "columns") for column in quantities}
    named -= {c for c in named if any(re.match(r"[<>]|-?\d+[.,]\d+$", s) for s in table.shapes[c])}
    for column in sorted(named) if named.isdisjoint(locate(table, c, "by") for c in by) else []:
        labels, given = table.texts[column][table.codes[column]], ~table.where(column, is_missing)
        for rows in (own[given[own]] for own in table.stations.values()):
            other = rows[labels[rows] != labels[rows[:1]]]
            if other.size and len(set(labels[rows])) < len(rows):  # a cruise never comes back
                apart = [*by, table.key(column)] if by else table.key(column)
                remedy = f"pass by={apart!r}" + " (or False, if all make one series)" * (not by)
                table.refuse(other, column, f"is a second station; {remedy}")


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
        # Without names, even a blank column holds a place before those that follow.
        holds_a_place = not table.header and any(map(any, table.shapes[column:]))
        reason = _fault(table, column, cells) if not parts[column] else "a time, not in time="
        if reason and (parts[column] == "clock" or not columns):
            table.left_out.append(f"{table.label(column)}: {reason}")
        elif not columns and (cells or table.name(column) or holds_a_place):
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
        other = part or _NOT_A_STATION.search(name) or not all(cells)
        distinct = len(set(zip(times[rows], cells, strict=True))) == len(rows)
        if labels and not other and 1 < len(set(cells)) <= most and distinct:
            return table.key(column)
    return None


def _guess_time(table: Table, parts: list[str | None]) -> list[int]:
    """A date or a year with its finer parts, else a column named like a time, else the first."""
    # A column such as "Time" that holds only --:-- or words gives no time of day.
    wordy = [not re.search(r"\d", "".join(shapes)) for shapes in table.shapes]
    parts = [None if p in ("clock", "hour") and wordy[c] else p for c, p in enumerate(parts)]
    clocks = _clock_columns(table, parts)
    dated = [c for c, part in enumerate(parts) if part == "date"]
    if (dated := [c for c in dated if any(map(is_date, table.shapes[c]))] or dated)[1:]:
        choices = [[c, c + 1] if parts[c + 1 : c + 2] == ["clock"] else [c] for c in dated]
        options = " or ".join(f"time={list(map(table.key, choice))}" for choice in choices)
        raise ValueError(f"line {table.lines[0]}: several columns hold dates; pass {options}")
    if dated:
        return dated + clocks if clocks and _completes(table, parts, dated[0], clocks[0]) else dated
    for rest in _CALENDARS:
        if {"year", *rest} <= set(parts):
            return [parts.index(part) for part in ["year", *rest]] + clocks * ("day" in rest[-1])
    names = list(map(name_key, table.names))
    # T and days are more often quantities, unless they come first or after the rows' labels.
    loose = re.compile(r"(t|days|hours|minutes|seconds|weeks|years)(\b|_)").match
    for column, name in enumerate(names):
        if is_time_name(name) and not (column and loose(name)):
            return [column]
    if {"y", "m", "d"} <= set(names):
        remedy = "if they are, list them in time=, with any hour"
        raise ValueError(f"line {table.lines[0]}: Y, M and D may be a date; {remedy}")
    for column, name in enumerate(names):
        if not (_fault(table, column, list(table.shapes[column])) or _STATION.fullmatch(name)):
            return [column] if loose(name) or parts[column] else [0]
    return [0]


def _clock_columns(table: Table, parts: list[str | None]) -> list[int]:
    """The columns of the time of day, short of those that repeat what a clock shows."""
    shown = " ".join(table.cells(parts.index("clock"), slice(50))) if "clock" in parts else ""
    wanted = ["clock"] if "clock" in parts else ["hour", "minute"]
    wanted += [] if re.search(r":\d\d:(?!00)", shown) else ["second"]
    if "millisecond" in parts and not re.search(r"\d[.,]\d", shown):
        wanted += ["millisecond"] * any(table.texts[parts.index("millisecond")] != b"0")
    return [parts.index(part) for part in [*wanted, "half"] if part in parts]


def _completes(table: Table, parts: list[str | None], date: int, clock: int) -> bool:
    """Whether a column gives the time of day of a date, which must have none but midnight."""
    dates = table.cells(date, slice(1000))
    own = re.sub(r"(?i)12:00(:00)? ?AM|(?<=:00)[+-]\d\d:\d\d", "", " ".join(dates))
    if re.search(r"[1-9]\d?:|:\d?[1-9]|\d{10}", own):
        return False
    # Beside daily rows, a column named Time may count the days, or time the strongest gust.
    between = range(min(date, clock), max(date, clock))
    beside = all(parts[c] or _fault(table, c, list(table.shapes[c])) for c in between)
    like_a_clock = table.where(clock, re.compile(r":|\d{3}").search).mean() >= 0.5
    return parts[clock] != "clock" or (beside and like_a_clock) or len(set(dates)) < len(dates)


def _fault(table: Table, column: int, cells: list[str]) -> str | None:
    """Why a column with cells of these shapes is not a quantity, if it is not."""
    name = table.name(column)
    if name in ("#", "RECORD", "No", "No.") or (table.header and not column and not name):
        return "row numbers"
    # NO and Cd are chemicals, and so is soil_cd if it has fractions; but 2,5 may be two codes.
    fraction = re.compile(r"\d[.,]\d" if table.sep == ";" else r"\d\.\d|0,\d|,\d\d")
    whole = not any(map(fraction.search, cells))
    coded = whole and re.search(r"[ _.-](no|No|cd|[Qq]uality)$", name)
    if coded or _FLAG.fullmatch(name.lower()) or _IDENTIFIER.fullmatch(name.lower()):
        return "named like a flag or an identifier"
    # A column with '12 mm' in it is kept, so that it is refused and not dropped.
    worded = cells and not any(map(NUMERIC_START.match, cells))
    return f"text, such as {cells[0][:30]!r}" if worded else None

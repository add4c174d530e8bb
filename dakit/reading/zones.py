"""From times as a clock showed them to UTC."""

import re
from datetime import datetime, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from dakit.reading.cells import match_time
from dakit.reading.table import Table
from dakit.support.checks import Indices

# The North American abbreviations are those of the USGS's tz_cd column.
_EUROPE = {"WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MET": 1, "MEST": 2, "EET": 2, "EEST": 3}
_STANDARD = {"EST": -5, "CST": -6, "MST": -7, "PST": -8, "AKST": -9, "HST": -10}
_DAYLIGHT = {"EDT": -4, "CDT": -5, "MDT": -6, "PDT": -7, "AKDT": -8}
_HOURS = {"Z": 0, "UTC": 0, "GMT": 0} | _EUROPE | _STANDARD | _DAYLIGHT
_WORD = re.compile(r"[A-Za-z]+/[\w/+-]+|[A-Z]{3}\d[A-Z]{3}|[A-Za-z]+")
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]|(?=0$))(0?\d|1[0-4]):?([0-5]\d)?")


def is_zone(cell: str) -> bool:
    """Whether a cell is an abbreviation such as CET or an offset such as +01:00."""
    return cell.upper() in _HOURS or re.fullmatch(r"(UTC|GMT)?[+-]\d\d(:?\d\d)?", cell) is not None


def zone_called(name: str) -> tzinfo | None:
    """The zone with a name such as Europe/London, if there is one."""
    return ZoneInfo(name) if isinstance(name, str) and name in _zone_names() else None


@cache
def _zone_names() -> set[str]:
    return available_timezones()


def cut_zones(cells: list[str], mark: str) -> tuple[list[str], list[str]]:
    """The cells with ``mark`` in place of the last word that may be a zone, and those words."""
    bare, names = [], []
    for cell in cells:
        words = [word for word in _WORD.finditer(cell) if _may_be_zone(word[0])]
        bare.append(cell[: words[-1].start()] + mark + cell[words[-1].end() :] if words else cell)
        names.append(words[-1][0] if words else "")
    return bare, names


def _may_be_zone(word: str) -> bool:
    abbreviation = re.fullmatch("[A-Z]{2,4}T", word) and word not in ("OCT", "SAT", "SEPT")
    return bool(abbreviation) or is_zone(word) or word in _zone_names()


def apply_named_zones(
    table: Table, column: int, times: np.ndarray, names: np.ndarray, local: tzinfo | None
) -> np.ndarray:
    """Like `apply_zones`, for names that may also be such as Europe/London."""
    times, names = times.copy(), names.copy()
    for name in set(names):
        if not is_zone(name) and (zone := zone_called(name)):
            rows = names == name
            times[rows] = _in_zone(table, column, times, rows, zone)[rows]
            names[rows] = "UTC"
    return apply_zones(table, column, times, names, local)


def to_utc(
    table: Table, columns: list[int], times: np.ndarray, zone: str | list[str], local: tzinfo | None
) -> np.ndarray:
    """Apply the zone in each time, else ``zone`` (for all rows or for each), else ``local``."""
    zones = np.full(len(times), zone, object)
    for column in columns:
        for cell, alike in table.shapes[column].items():
            match = match_time(cell, "date") or match_time(cell, "clock")
            if match and match["zone"]:
                rows = np.isin(table.codes[column], alike)
                zones[rows] = [each[match.start("zone") :] for each in table.cells(column, rows)]
    return apply_zones(table, columns[0], times, zones, local)


def apply_zones(
    table: Table, column: int, times: np.ndarray, zones: np.ndarray, local: tzinfo | None
) -> np.ndarray:
    """Convert each time from its entry in ``zones`` or, if that is not known, from ``local``."""
    if not (local or zones.any()):
        return times
    table.in_utc, table.local_times = True, times
    utc, known = np.full_like(times, "NaT"), _known_offsets(local, times[0])
    for name in set(zones):
        if match := _OFFSET.fullmatch(known.get(name.upper(), name.upper())):
            east = int(f"{match[1]}{60 * int(match[2]) + int(match[3] or 0)}")
            utc[zones == name] = times[zones == name] - np.timedelta64(east, "m")
    if local is None:
        reason = "has no time zone that is known; give it, as in time_zone='Europe/London'"
        table.refuse(np.isnat(utc), column, reason)
        return utc
    unknown = np.isnat(utc)
    return np.where(unknown, _in_zone(table, column, times, unknown, local), utc)


def _in_zone(
    table: Table, column: int, times: np.ndarray, chosen: np.ndarray, zone: tzinfo
) -> np.ndarray:
    """The times, with the chosen ones converted from ``zone``, station by station."""
    utc = times.copy()
    for station in table.stations.values():
        if (rows := station[chosen[station]]).size:
            newest_first = np.sign(np.diff(times[rows]).astype(float)).sum() < 0
            rows = rows[::-1] if newest_first else rows
            utc[rows] = _localise(table, column, rows, times[rows], zone)
    return utc


def _known_offsets(local: tzinfo | None, first: np.datetime64) -> dict[str, str]:
    """The offset of each abbreviation. The local meaning of BST or CST comes first."""
    known = {name: f"{hours:+}" for name, hours in _HOURS.items()}
    year = int(np.clip(first.astype("M8[Y]").astype(int) + 1970, 1, 9999))
    for month in (1, 7):
        moment = datetime(year, month, 1, tzinfo=local)
        known[f"{moment:%Z}"] = f"{moment:%z}"
    return known


def _localise(
    table: Table, column: int, rows: Indices, times: np.ndarray, zone: tzinfo
) -> np.ndarray:
    """When the clocks go back, the one step back that night tells the hour's two passes apart."""
    import pandas as pd

    beyond = (times < np.datetime64("0002")) | (times >= np.datetime64("9999-12-30"))
    table.refuse(rows[beyond], column, "is too far from the present for a time_zone=; correct it")
    # Given the zone's name and not the zone, pandas 2 would end all summer time in 2037.
    index, summer = pd.DatetimeIndex(times), np.ones(len(rows), dtype=bool)
    passes = (index.tz_localize(zone, each, nonexistent="NaT") for each in (summer, ~summer))
    early, late = np.sort([each.tz_convert(None).to_numpy("M8[us]") for each in passes], axis=0)
    table.refuse(rows[np.isnat(early)], column, f"is skipped by summer time in time_zone='{zone}'")
    twice, stepped = early != late, times[1:] <= times[:-1]
    back = pd.Series(np.r_[False, twice[:-1] & twice[1:] & stepped]).groupby(index.floor("D"))
    unsettled = twice & (back.transform("sum") != 1)
    table.refuse(rows[unsettled], column, "came twice as summer time ended; add its offset")
    return np.where(back.cumsum().astype(bool), late, early)

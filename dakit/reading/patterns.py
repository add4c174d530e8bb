"""Dates that the caller describes with a ``strptime`` pattern."""

import re
from datetime import tzinfo

import numpy as np

from dakit.reading import zones
from dakit.reading.table import Table

_ZONE_MARK = "@"  # stands in a cell where its zone stood, and in the pattern for %Z


def parse_dates(
    table: Table, column: int, cells: list[str], pattern: str, local: tzinfo | None = None
) -> np.ndarray:
    """The dates in ``cells``, in UTC if they carry a zone. Messages blame ``column``."""
    import pandas as pd

    # pandas would give CET a summer time and refuse CEST, so it is not shown the zone's name.
    bare, names = zones.cut_zones(cells, _ZONE_MARK) if "%Z" in pattern else (cells, [])
    stamps = [re.sub(r" 24(?=:00|00$)", " 00", cell) if " 24" in cell else cell for cell in bare]
    form = pattern.replace("%Z", _ZONE_MARK)
    try:
        parsed = pd.to_datetime(stamps, format=form, errors="coerce", utc=True)
    except re.error:
        raise ValueError(f"time_format={pattern!r} has a code twice; keep one date") from None
    # pandas takes these two words for the present moment, whatever the pattern.
    bad = parsed.isna() | np.array([cell in ("now", "today") for cell in cells])
    if cells[0].isdigit():  # without separators, a dropped digit still parses: 2020115
        sizes = np.array([len(cell) for cell in cells])
        bad |= sizes < sizes[~bad].max(initial=0)
    remedy = suggest_patterns(cells[0]) if bad.all() else table.remedy(bad)
    table.refuse(bad, column, f"does not give a date of the form {pattern!r}; {remedy}")
    ends_day = np.array([stamp != cell for stamp, cell in zip(stamps, bare, strict=True)])
    times = parsed.to_numpy("M8[us]") + ends_day.astype("m8[D]")
    if names and "%z" not in pattern:
        return zones.apply_named_zones(table, column, times, np.array(names, object), local)
    return np.asarray(times)


def suggest_patterns(cell: str) -> str:
    """Advice for dates like this one. With a two-digit year it gives every reading."""
    match = re.fullmatch(r"\d\d?([-/.])(\d\d?|[A-Za-z]{3})\1\d\d( \S+)?( [AP]M)?", cell)
    if not match:
        return "describe the dates with a time_format= such as '%d/%m/%Y' or '%y %j', or see time="
    mark, month, clock, half = match.groups("")
    if clock:
        clock = ":".join([" %I" if half else " %H", "%M", "%S"][: clock.count(":") + 1])
    if half:
        clock += " %p"
    orders = ["dby"] if month.isalpha() else ["dmy", "mdy", "ymd"]
    days = [mark.join(f"%{code}" for code in order) for order in orders]
    return "pass " + " or ".join(f"time_format='{day}{clock}'" for day in days)

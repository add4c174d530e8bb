"""Dates as model time, and back."""

import datetime
import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dakit.support.checks import Array, as_floats, check_choice
from dakit.support.months import Months, months_for

SECONDS = {
    "seconds": 1,
    "minutes": 60,
    "hours": 3600,
    "days": 86400,
    "weeks": 7 * 86400,
    "years": 31557600,  # 365.25 days
}
_UNITS = ("seconds", "minutes", "hours", "days", "weeks", "months", "years")
OUT_OF_BOUNDS = (
    "Before version 3, pandas parses only dates from 1677 to 2262: upgrade pandas, or give "
    "Observations the times as numbers or as a NumPy datetime64 array"
)
_ZONE = re.compile(r"\d[T ]\d.*(Z|[+-]\d[\d:]*)\s*$")


def holds_dates(times: Any) -> bool:
    """Whether `times` are dates (or text that should be ISO dates) rather than numbers."""
    array = np.asarray(times)
    if array.dtype.kind == "O" and array.size:
        first = array.flat[0]
        return isinstance(first, datetime.date | np.datetime64 | str) or any(
            hasattr(first, name) for name in ("freqstr", "calendar")
        )
    return array.dtype.kind in "MU"


def holds_durations(times: Any) -> bool:
    """Whether `times` are lengths of time: the timedeltas of Python, NumPy or pandas."""
    array = np.asarray(times)
    if array.dtype.kind == "O":
        return any(isinstance(time, datetime.timedelta | np.timedelta64) for time in array.flat)
    return array.dtype.kind == "m"


def as_dates(dates: Any, name: str) -> NDArray[np.datetime64]:
    """Convert dates, periods or ISO text to a vector. Times with a zone become UTC."""
    import pandas as pd

    array = np.atleast_1d(np.asarray(dates))
    if holds_durations(array):
        raise ValueError(f"{name} must be a date, but is a timedelta, which is a length of time")
    if array.dtype.kind in "OU":
        _check_kinds(array.tolist(), name)
    index = pd.Index(array.astype("datetime64[us]") if array.dtype.kind == "M" else array)
    try:
        if isinstance(index, pd.PeriodIndex):
            index = index.to_timestamp()
        stamps = pd.to_datetime(index, format="ISO8601", utc=True)
    except (TypeError, ValueError) as error:
        cause = str(error).splitlines()[0].removesuffix(" You might want to try:")
        if isinstance(error, pd.errors.OutOfBoundsDatetime):
            raise ValueError(f"{name}: {cause}. {OUT_OF_BOUNDS}") from None
        raise ValueError(
            f"{name} must be numbers, dates or ISO text such as '2020-04-03': {cause}"
        ) from None
    if stamps.hasnans:
        raise ValueError(f"{name} has a missing date at position {int(stamps.isna().argmax())}")
    return np.asarray(stamps.tz_localize(None), dtype="datetime64[us]")


def _check_kinds(dates: list[Any], name: str) -> None:
    if calendar := getattr(dates[0], "calendar", None):
        raise ValueError(
            f"{name} holds cftime dates, on the {calendar!r} calendar, which dakit does not count "
            "in. Give numbers instead, as from cftime.date2num(times, 'days since 2000-01-01')"
        )
    # A missing date differs from itself, and is reported later.
    zoned = {
        i: _has_zone(date) for i, date in enumerate(dates) if date is not None and date == date
    }
    if len(set(zoned.values())) > 1:
        one, other = (next(i for i in zoned if zoned[i] is kind) for kind in (True, False))
        raise ValueError(
            f"{name} mixes times that have a time zone ({dates[one]}, at position {one}) with bare "
            f"times ({dates[other]}, at position {other}). Give the bare ones their zone too"
        )


def _has_zone(date: Any) -> bool:
    if isinstance(date, str):
        return _ZONE.search(date) is not None
    return getattr(date, "tzinfo", None) is not None


def as_model_time(
    times: Any, origin: np.datetime64 | None, unit: str, name: str = "times"
) -> tuple[Array, np.datetime64 | None]:
    """Return `times` as numbers, with the date of time 0 (by default the first date)."""
    return on_calendar(times, origin, unit, name)[:2]


def on_calendar(
    times: Any, origin: np.datetime64 | None, unit: str, name: str = "times"
) -> tuple[Array, np.datetime64 | None, str]:
    """Like `as_model_time`, and also return the unit, since dates settle what a month is."""
    check_choice(unit, "time_unit", _UNITS)
    try:
        array = np.asarray(times)
    except ValueError:
        raise ValueError(f"{name} must be a vector of numbers or dates") from None
    if holds_durations(array):
        return _count_durations(np.atleast_1d(array), unit, name), origin, unit
    if array.ndim > 1 or not array.size or not holds_dates(array):
        numbers = np.atleast_1d(as_floats(times, name))
        return numbers, origin, unit if origin is None else _settled(unit, origin)
    dates = as_dates(array, name)
    origin = dates[0] if origin is None else origin
    if isinstance(unit := _settled(unit, origin, dates), Months):
        return unit.number_of(dates) - unit.number_of(origin), origin, unit
    tick = np.timedelta64(SECONDS[unit], "s")
    return np.asarray((dates - origin) / tick, dtype=np.float64), origin, unit


def _settled(unit: str, origin: np.datetime64, dates: NDArray[np.datetime64] | None = None) -> str:
    return months_for(origin, dates) if unit == "months" and not isinstance(unit, Months) else unit


def _count_durations(durations: NDArray[Any], unit: str, name: str) -> Array:
    """Return lengths of time as numbers of `unit`."""
    import pandas as pd

    if durations.dtype.kind == "O":
        for position, item in enumerate(durations.flat):
            if not isinstance(item, datetime.timedelta | np.timedelta64):
                raise ValueError(f"{name} mixes timedeltas with {item!r}, at position {position}")
        durations = pd.to_timedelta(durations.ravel()).to_numpy().reshape(durations.shape)
    in_months = np.datetime_data(durations.dtype)[0] in ("M", "Y")
    if in_months and unit in ("months", "years"):
        return np.asarray(durations / np.timedelta64(1 if unit == "months" else 12, "M"))
    if in_months or unit == "months":
        raise ValueError(
            f"{name} holds timedeltas that cannot be counted in {unit}, since months differ in "
            f"length. Give dates, or numbers of {unit}"
        )
    return np.asarray(durations / np.timedelta64(SECONDS[unit], "s"), dtype=np.float64)


def dates_of(times: Array, origin: np.datetime64, unit: str) -> NDArray[np.datetime64]:
    """Return the dates of model `times`."""
    start: Any = origin
    if isinstance(unit := _settled(unit, origin), Months):
        counts = times + unit.number_of(origin)
        start, microseconds = unit.moment_before(counts)
        reach = np.abs(counts).max(initial=0) * SECONDS["years"] / 12 * 1e6
    else:
        microseconds = times * (SECONDS[unit] * 1e6)
        reach = np.abs(microseconds).max(initial=0)
    # Over decades a float cannot hold microseconds, and midnight would come back as 23:59:59.
    grain = 1 if reach < 1e15 else 1000
    return np.asarray(start + (np.round(microseconds / grain) * grain).astype("timedelta64[us]"))

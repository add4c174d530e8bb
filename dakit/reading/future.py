"""Dates that lie in the future, most often because a two-digit year got the wrong century."""

import numpy as np

from dakit.reading.table import Table

_CENTURY = np.timedelta64(1200, "M")
_YEAR = np.timedelta64(366, "D")


def in_century_of(origin: np.datetime64 | None, dates: np.ndarray) -> np.ndarray:
    """Move two-digit years out of the future, if that makes the record start near ``origin``."""
    if not _in_future(dates).any():
        return dates
    past = _in_the_past(dates)
    return past if _starts_near(past, origin) else dates


def doubt_future(
    table: Table, column: int, dates: np.ndarray, two_digits: bool, origin: np.datetime64 | None
) -> None:
    """Doubt dates in the future, unless ``origin`` shows that the caller knows of them."""
    future = _in_future(dates)
    if not future.any() or _starts_near(dates, origin):
        return
    # A forecast table may count from its model's origin, however long ago that was.
    if origin is not None and not two_digits and not _leaps(dates):
        return
    row = int(future.argmax())
    found = (
        f"{table.place(row, column)}: {table.cell(row, column)!r} is read as {_text(dates[row])}, "
        "which lies in the future"
    )
    if_meant = f"If the future is meant, pass origin={_text(dates.min())!r}"
    if not two_digits:
        table.doubts.append(f"{found}. {if_meant}; if not, correct it or see time_format=")
        return
    past = _in_the_past(dates)
    advice = f"{found}. Pass origin={_text(past.min())!r} to count the years on from then"
    rising = dates[1:] > dates[:-1]
    if (past == dates).any() and rising.any() and not rising.all():
        raise ValueError(advice)  # %y has torn the record apart between 68 and 69
    table.doubts.append(f"{advice}. {if_meant}")


def _in_future(dates: np.ndarray) -> np.ndarray:
    return np.asarray(dates > np.datetime64("now") + np.timedelta64(2, "D"))


def _leaps(dates: np.ndarray) -> bool:
    """Whether one gap is over a year and most of the record, as after a mistyped year."""
    gaps = np.diff(np.sort(dates))
    return bool(((gaps > _YEAR) & (2 * gaps > gaps.sum())).any())


def _in_the_past(dates: np.ndarray) -> np.ndarray:
    """Choose the centuries that make the record shortest, and end it before now."""
    years = dates.astype("M8[Y]")
    distinct = np.unique(years)
    gaps = np.diff(distinct, append=distinct[0] + np.timedelta64(100, "Y"))
    moved = years > distinct[gaps.argmax()]
    if not moved.any():
        moved[:] = True
    moved |= _in_future(dates)
    months = dates.astype("M8[M]")
    return np.where(moved, (months - _CENTURY) + (dates - months), dates)


def _starts_near(dates: np.ndarray, origin: np.datetime64 | None) -> bool:
    return origin is not None and bool(abs(dates.min() - origin) <= _YEAR)


def _text(date: np.datetime64) -> str:
    return str(np.datetime_as_string(date, unit="auto"))

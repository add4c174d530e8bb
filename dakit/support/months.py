"""Calendar months as a unit of model time.

One moment in each month is a whole number of months from the others, and time runs evenly
between two such moments. The moment is the one that the series keeps: the 1st, the 15th, the
last day, or the middle.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from dakit.support.checks import Array
from dakit.support.failures import warn

Dates = NDArray[np.datetime64]
_DAY = np.timedelta64(1, "D")
_SUMMER_SHIFTS = np.array([-1, 0, 1], "m8[h]")
_LANDMARKS = ("start", "end", "middle", "middle day")


class Months(str):
    """The word "months", which remembers its moment wherever a `time_unit` is passed on.

    The moment lies as far from each month's `landmark` as `example` does from its own.
    """

    example: np.datetime64
    landmark: str

    def __new__(cls, example: np.datetime64, landmark: str) -> Self:
        unit = super().__new__(cls, "months")
        unit.example, unit.landmark = example, landmark
        return unit

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.example, self.landmark

    def moments(self, months: Dates) -> Dates:
        """Return the moment in each of `months`. The 31st of a shorter month is its last day."""
        own_month = self.example.astype("M8[M]")
        moments = _landmarks(months, self.landmark) + (
            self.example - _landmarks(own_month, self.landmark)
        )
        days = moments.astype("M8[D]")
        first, last = months.astype("M8[D]"), _landmarks(months, "end").astype("M8[D]")
        return np.asarray(np.minimum(np.maximum(days, first), last) + (moments - days))

    def falls_on(self, dates: Dates) -> NDArray[np.bool_]:
        """Return whether each date is its month's moment."""
        return np.asarray(self.moments(dates.astype("M8[M]")) == dates)

    def number_of(self, dates: Any) -> Array:
        """Return the number of months from `example` to each date."""
        months = np.asarray(dates).astype("M8[M]")
        months = months - (dates < self.moments(months)).astype("m8[M]")
        start, end = self.moments(months), self.moments(months + np.timedelta64(1, "M"))
        whole = (months - self.example.astype("M8[M]")).astype(np.int64)
        return np.asarray(whole + (dates - start) / (end - start))

    def moment_before(self, counts: Array) -> tuple[Dates, Array]:
        """Undo `number_of`: return the last moment before each, and the microseconds since then."""
        whole = np.floor(counts)
        months = self.example.astype("M8[M]") + whole.astype(np.int64).astype("m8[M]")
        start, end = self.moments(months), self.moments(months + np.timedelta64(1, "M"))
        return start, (counts - whole) * ((end - start) / np.timedelta64(1, "us"))


def months_for(origin: np.datetime64, dates: Dates | None = None) -> Months:
    """Return the unit that puts the dates whole months apart, or failing that the origin's own."""
    if dates is None:
        return _readings(origin)[0]
    examples = [origin, dates[0]] if len(dates) > 1 else [origin]
    units = [unit for example in examples for unit in _readings(example)]
    for unit in units:
        if unit.falls_on(dates).all():
            return unit
    shifted = dates + _SUMMER_SHIFTS[:, None]
    if any(unit.falls_on(shifted).any(axis=0).all() for unit in units):
        warn(
            "the dates are whole months apart but for an hour, as when summer time is converted "
            "to UTC. For whole months, give them without their zone, as from tz_localize(None)"
        )
    return units[0]


def _readings(example: np.datetime64) -> list[Months]:
    """The moments that a date may stand for, the likeliest first: 30 April is a month's end."""
    ends_month = (example + _DAY).astype("M8[M]") != example.astype("M8[M]")
    order = ("end", *_LANDMARKS) if ends_month else _LANDMARKS
    return [Months(example, landmark) for landmark in dict.fromkeys(order)]


def _landmarks(months: Any, landmark: str) -> Any:
    start, following = months.astype("M8[us]"), (months + np.timedelta64(1, "M")).astype("M8[us]")
    middle = start + (following - start) // 2
    middle_day = middle.astype("M8[D]").astype("M8[us]")
    places = (start, following - _DAY, middle, middle_day)
    return places[_LANDMARKS.index(landmark)]

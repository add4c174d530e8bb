"""Observed values and their times."""

import copy
import html
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dakit.problem import labelled
from dakit.support.checks import Array, Mask, as_floats, as_names, as_vector, counted, read_only
from dakit.support.dates import as_dates, as_model_time, dates_of, holds_durations, on_calendar
from dakit.support.failures import warn, warn_if_misordered


class Observations:
    """A time series of observations. It keeps its own read-only copy of the data.

    Parameters
    ----------
    times
        Increasing times (T,), not necessarily regular: numbers, dates, ISO text, or timedeltas
        since time 0. A Series, DataFrame or DataArray given alone supplies the values too. Its
        times are its index or, if that only numbers the rows, its column of dates or called
        "time". `read_observations` takes frames that need more care.
    values
        (T, p), or (T,) for one quantity, or (runs, T, p) for replicates. NaN or a masked entry
        is missing, component by component. A DataArray's time may be either of its dimensions.
    names
        Labels of the p quantities; by default a pandas object's own.
    origin
        The date of model time 0; by default the first date. Dates with a zone become UTC, and
        those without are taken to be in it.
    time_unit
        The unit of model time for dates: "seconds", "minutes", "hours", "days", "weeks", "months"
        or "years" (365.25 days). Months are those of the calendar: dates on the same day of each
        month, or at the end or the middle of each, are whole months apart.
    below, above
        Detection limits (chapter "Zeros, limits and bounds"): each a number, (p,) or (T, p), with
        NaN for no limit. A value at or beyond its limit is censored: it says only that the reading
        was at or beyond that limit. So 0 with ``below=0.05`` is a non-detect. A censored value's
        error may not be correlated with that of another value at its time.

    Examples
    --------
    >>> flow = Observations(["2020-01-01", "2020-01-04"], [3.2, np.nan])
    >>> flow.times, flow.values.shape
    (array([0., 3.]), (2, 1))
    >>> len(flow[:1])
    1
    """

    below: Array | None = None
    above: Array | None = None
    #: What `read_observations` left out of the file, and why.
    left_out: tuple[str, ...] = ()

    def __init__(
        self,
        times: Any,
        values: ArrayLike | None = None,
        names: Iterable[str] | None = None,
        origin: Any = None,
        time_unit: str = "days",
        *,
        below: ArrayLike | None = None,
        above: ArrayLike | None = None,
    ) -> None:
        if values is None:
            times, values, own_names = labelled.times_and_values(times)
            names = own_names if names is None else names
        labelled.check_levels(times)
        first_date = None if origin is None else as_dates(origin, "origin")[0]
        model_times, self.origin, unit = on_calendar(times, first_date, time_unit)
        self.times, self.time_unit = read_only(as_vector(model_times, "times")), unit
        self._check_order()
        values = labelled.time_first(values, times, "values")
        labelled.check_columns_are_numbers(values)
        labelled.doubt_copy_of_times(values, times)
        self.values = read_only(self._checked_values(as_floats(values, "values")))
        self.names = as_names(_labels_of(values) if names is None else names, self.quantities)
        if below is not None or above is not None:
            below = labelled.time_first(below, times, "below")
            above = labelled.time_first(above, times, "above")
            self.below, self.above = self._limits(below, "below"), self._limits(above, "above")
            if (crossed := np.argwhere(self.below >= self.above)).size:
                k, column = crossed[0]
                raise ValueError(
                    f"below must be less than above, but at time {self.label(k)}, column {column}, "
                    f"they are {self.below[k, column]:g} and {self.above[k, column]:g}"
                )

    def _limits(self, given: Any, name: str) -> Array:
        shape = self.values.shape[-2:]
        limits = np.array(np.nan) if given is None else as_floats(given, name)
        if limits.shape == shape[:1] and shape[1] == 1:
            limits = limits[:, None]
        if limits.shape not in ((), shape[1:], shape) or np.isinf(limits).any():
            raise ValueError(
                f"{name} must be a number, or have shape {shape[1:]} or {shape}, with NaN and not "
                "infinity for no limit, but is "
                f"{'infinite' if np.isinf(limits).any() else limits.shape}"
            )
        labels = getattr(given, "columns" if limits.ndim == 2 else "index", None)
        warn_if_misordered(labels, self.names, f"the entries of {name}")
        return read_only(np.broadcast_to(limits, shape).copy())

    @property
    def censored(self) -> NDArray[np.int8]:
        """-1 where a value is at or below its limit, 1 at or above, and otherwise 0."""
        if self.below is None or self.above is None:
            return np.zeros(self.values.shape, dtype=np.int8)
        return np.asarray((self.values >= self.above).astype(np.int8) - (self.values <= self.below))

    def clipped(self, values: Array | None = None) -> Array:
        """Return the values, or others of their shape, with a limit in place of any beyond it."""
        values = self.values if values is None else values
        if self.below is None or self.above is None:
            return values
        return np.where(
            values <= self.below, self.below, np.where(values >= self.above, self.above, values)
        )

    def _check_order(self) -> None:
        backwards = np.flatnonzero(np.diff(self.times) <= 0)
        if backwards.size:
            k = int(backwards[0])
            raise ValueError(
                f"times must be strictly increasing, but {self.label(k + 1)} at position {k + 1} "
                f"follows {self.label(k)}. Sort them, and put simultaneous values in one row"
            )

    def _checked_values(self, values: Array) -> Array:
        shape = values.shape
        values = values.reshape(-1, 1) if values.ndim < 2 else values
        if values.ndim > 3 or values.shape[-2] != len(self) or values.size == 0:
            raise ValueError(
                f"values must have one row for each of the {len(self)} times, as (T,), (T, p) or "
                f"(runs, T, p), but has shape {shape}"
            )
        if np.isinf(values).any():
            k, column = np.argwhere(np.isinf(values))[0, -2:]
            raise ValueError(
                f"values is infinite at time {self.label(k)}, column {column}; NaN marks a gap"
            )
        return values

    @property
    def quantities(self) -> int:
        """The number p of observed quantities."""
        return self.values.shape[-1]

    @property
    def runs(self) -> int | None:
        """The number of replicates, or None for a single series."""
        return len(self.values) if self.values.ndim == 3 else None

    @property
    def dates(self) -> NDArray[np.datetime64] | None:
        """The times as dates, or None if there is no `origin`."""
        return None if self.origin is None else dates_of(self.times, self.origin, self.time_unit)

    def any_present(self) -> Mask:
        """Return whether anything is observed at each time, (T,), in any replicate."""
        absent = np.isnan(self.values).all(axis=-1)
        return np.asarray(~absent.reshape(-1, len(self)).all(axis=0))

    def label(self, k: int) -> str:
        """Return time `k` as the user knows it: a date or a number."""
        if self.origin is None:
            # Seconds since 1970 use up ten digits before the point.
            return f"{self.times[k]:.{10 if abs(self.times[k]) < 1e5 else 15}g}"
        date = dates_of(self.times[k : k + 1], self.origin, self.time_unit)[0]
        return str(np.datetime_as_string(date, unit="auto"))

    def with_values(self, values: ArrayLike) -> "Observations":
        """Return other values at the same times, with the same names, calendar and limits."""
        limits: dict[str, Any] = {"below": self.below, "above": self.above}
        return Observations(self.times, values, self.names, self.origin, self.time_unit, **limits)

    def followed_by(self, later: "Observations") -> "Observations":
        """Return these observations and `later` ones as one series, on this calendar.

        If `later` states no limits, a limit that held at every earlier time goes on holding.
        """
        if (later.runs, later.quantities) != (self.runs, self.quantities):
            raise ValueError(
                f"the new observations have shape {later.values.shape}, which does not continue "
                f"{self.values.shape}"
            )
        if self.names and later.names and self.names != later.names:
            raise ValueError(f"the new observations are of {later.names}, not of {self.names}")
        times, unit = self._times_of(later)
        if len(self) and times[0] <= self.times[-1]:
            raise ValueError(
                f"the new observations must begin after time {self.label(len(self) - 1)}, "
                f"but begin at {later.label(0)}"
            )
        values = np.concatenate([self.values, later.values], axis=-2)
        joined = np.concatenate([self.times, times])
        limits: dict[str, Any] = {}
        for name in ("below", "above") if self.below is not None or later.below is not None else ():
            stated = getattr(later, name)
            following = self._lasting_limits(name, later) if stated is None else stated
            self._doubt_dropped_limit(name, later)
            parts = self._limits(getattr(self, name), name), later._limits(following, name)
            limits[name] = np.concatenate(parts)
        return Observations(joined, values, self.names, self.origin, unit, **limits)

    def _times_of(self, later: "Observations") -> tuple[Array, str]:
        """Return the model times of `later` on this calendar, and the unit of the whole series."""
        if later.dates is None:
            return later.times, self.time_unit
        if self.time_unit == "months" and self.dates is not None:
            # 28 February may be the 28th or the month's end, and only later dates tell which.
            times, _, unit = on_calendar(np.r_[self.dates, later.dates], self.origin, "months")
            if np.array_equal(times[: len(self)], self.times):
                return times[len(self) :], unit
        return self.model_time(later.dates), self.time_unit

    def _lasting_limits(self, name: str, later: "Observations") -> Array | None:
        """Return the limits (p,) that never changed, for later values that state none."""
        if not len(self):
            return None
        limits = getattr(self, name)
        steady = (limits == limits[-1]).all(axis=0)
        beyond = later.values <= limits[-1] if name == "below" else later.values >= limits[-1]
        # A limit with gaps was stated cell by cell, as in a file, and says nothing of other cells.
        if (beyond & ~steady & ~np.isnan(limits).any(axis=0)).any():
            warn(
                f"the earlier observations have limits ({name}=) that change with time, and the "
                "new ones have none, so values beyond the last limit are taken as measured. Give "
                f"the new observations their {name}=, which is np.nan if they have no limit"
            )
        return np.where(steady, limits[-1], np.nan)

    def _doubt_dropped_limit(self, name: str, later: "Observations") -> None:
        """Warn if `later` has limits on the other side only, and values beyond a lasting one."""
        limits, stated = getattr(self, name), getattr(later, name)
        if limits is None or stated is None or not len(self) or not np.isnan(stated).all():
            return
        other = "above" if name == "below" else "below"
        beyond = later.values <= limits[-1] if name == "below" else later.values >= limits[-1]
        is_lost = (beyond & (limits == limits[-1]).all(axis=0)).any()
        if is_lost and not np.isnan(getattr(later, other)).all():
            warn(
                f"the new observations are given {other}= but not the {name}= of the earlier ones, "
                f"so values beyond that limit are taken as measured. Give them {name}= too, with "
                "a limit that no value reaches if it no longer holds"
            )

    def model_time(self, times: Any) -> Array:
        """Return numbers or dates as model time on this series' calendar."""
        converted, origin = as_model_time(times, self.origin, self.time_unit)
        if self.origin is None and origin is not None:
            raise ValueError("times are dates, but the earlier observations have none")
        if self.origin is not None and holds_durations(times):
            warn(
                f"times holds timedeltas, which count from the origin, {self.origin}, and not from "
                "the last observation. Give dates instead, such as observations.dates[-1] + lead"
            )
        return converted

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, times: Any) -> "Observations":
        """Select times by a slice, a mask or positions. Model time keeps its origin."""
        part, positions = copy.copy(self), np.atleast_1d(np.arange(len(self))[times])
        part.times = read_only(self.times[positions])
        part.values = read_only(self.values[..., positions, :])
        if self.below is not None and self.above is not None:
            part.below, part.above = (
                read_only(self.below[positions]),
                read_only(self.above[positions]),
            )
        part._check_order()
        return part

    def __repr__(self) -> str:
        span = f" from {self.label(0)} to {self.label(len(self) - 1)}" if len(self) else ""
        parts = [counted(len(self), "time") + span]
        few_names = self.names is not None and self.quantities <= 6
        parts.append(f"columns {self.names}" if few_names else counted(self.quantities, "column"))
        parts.append(f"{np.isnan(self.values).sum()} missing")
        if self.below is not None:
            parts.append(f"{np.count_nonzero(self.censored)} censored")
        if self.runs is not None:
            parts.append(counted(self.runs, "run"))
        notes = "".join(f"\n  left out {note}" for note in self.left_out)
        return f"Observations({', '.join(parts)}){notes}"

    def _repr_html_(self) -> str | None:
        return f"<pre>{html.escape(repr(self))}</pre>" if self.left_out else None


def as_observations(observations: Any) -> Observations:
    """Accept `Observations`, or a pandas Series or DataFrame indexed by time."""
    if labelled.is_labelled(observations):
        observations = Observations(observations)
    if not isinstance(observations, Observations):
        raise ValueError(
            "observations must be Observations(times, values) or a pandas object indexed by "
            f"time, but is {type(observations).__name__}"
        )
    if not len(observations):
        raise ValueError("observations is empty")
    return observations


def _labels_of(values: Any) -> Any:
    if not hasattr(values, "iloc"):
        return None
    if values.ndim == 2:
        return values.columns
    return None if values.name is None else [values.name]

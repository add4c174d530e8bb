"""Find the times, and the axis along which they run, in pandas and xarray objects."""

import re
from typing import Any

import numpy as np

from dakit.support.dates import as_model_time, holds_dates, holds_durations
from dakit.support.failures import warn

_TIME = re.compile(r"t|(?i:time|date|date[ _]?time|time[ _]?stamp)( ?[(\[].*)?")
_MAYBE_TIME = re.compile(r"(?i)(time|date|year|month|week|day|hour|step)s?($|[\W_])")


def is_labelled(data: Any) -> bool:
    """Whether `data` may carry its own times."""
    return hasattr(data, "iloc") or hasattr(data, "dims")


def times_and_values(data: Any) -> tuple[Any, Any, Any]:
    """Split a Series, DataFrame or DataArray that came alone, and name a DataArray's columns."""
    if not is_labelled(data):
        raise ValueError(
            "values is missing; only a pandas Series or DataFrame, or a DataArray, comes alone"
        )
    if hasattr(data, "dims"):
        return _split_array(data)
    check_levels(data.index)
    index = data.index
    if data.ndim == 1 or index.dtype.kind not in "iu":
        return index, data, None
    if index.name is not None:
        if not (_TIME.fullmatch(str(index.name)) or _MAYBE_TIME.match(str(index.name))):
            _doubt_other_times(data, f"the index {index.name!r} is taken as the times")
        return index, data, None
    # An index of whole numbers with no name is what pd.read_csv makes of the rows' positions.
    timed = [name for name, column in data.items() if _is_time(name, column)]
    if may_be_years(index) or data.shape[1] == 1:  # a winning time, or a temperature t
        timed = [name for name in timed if _is_surely_time(data, name)]
    if len(timed) > 1:
        raise ValueError(
            f"the columns {timed} may all be times. Choose with dk.read_observations(frame, "
            f"time={timed[0]!r}), where time= may also list several parts of one time"
        )
    if timed:
        _check_time_column(timed[0], data[timed[0]])
        _doubt_other_times(data.drop(columns=timed), f"{timed[0]!r} is taken as the time")
        return data[timed[0]], data.drop(columns=timed), None
    _doubt_other_times(data, "the frame's index is taken as the times", first_too=True)
    return data.index, data, None


def may_be_years(index: Any) -> bool:
    """Whether an index of whole numbers is likelier to hold years than to number the rows."""
    return bool(len(index) and index.min() >= 1500 and index.max() <= 2300)


def rises_with_index(column: Any) -> bool:
    """Whether a column rises evenly with its index, as a time does even where rows were dropped."""
    if column.dtype.kind not in "iuf" or len(column) < 3:
        return False
    with np.errstate(all="ignore"):
        rises = np.diff(column.to_numpy(float, na_value=np.nan))
        slopes = rises / np.diff(column.index.to_numpy(float, na_value=np.nan))
    return bool(slopes[0] > 0 and np.allclose(slopes, slopes[0], atol=0))


def check_levels(times: Any) -> None:
    """Refuse an index that has more than a time for each row."""
    if hasattr(times, "left") and hasattr(times, "mid"):
        raise ValueError(
            "the index holds intervals; choose index.left, .mid or .right as the times"
        )
    if getattr(times, "nlevels", 1) > 1:
        raise ValueError(
            f"the index has the levels {list(times.names)}, and not times alone. Give each "
            "station its own columns with frame.unstack(level), or pass the frame to "
            "dk.read_observations, which takes by= and a time in several parts"
        )


def _is_time(name: Any, column: Any) -> bool:
    first = column.iloc[:1]
    typed = holds_durations(first) or (holds_dates(first) and not isinstance(first.iloc[0], str))
    # Under t, values that rise and fall are temperatures.
    named = _TIME.fullmatch(str(name)) and (name != "t" or column.is_monotonic_increasing)
    return bool(typed or named)


def _is_surely_time(frame: Any, name: Any) -> bool:
    """Whether a column that is typed or named as a time can hardly be a quantity."""
    column = frame[name]
    if column.ndim > 1 or column.dtype.kind not in "iuf":
        return True
    return frame.shape[1] > 1 and rises_with_index(column)


def _check_time_column(name: Any, column: Any) -> None:
    try:
        times = as_model_time(column, None, "days", f"the column {name!r}")[0]
    except ValueError as error:
        remedy = "dk.read_observations(frame) reads other forms of dates"
        raise ValueError(f"{str(error).rstrip('.')}. {remedy}") from None
    if (np.diff(times) <= 0).any():
        raise ValueError(
            f"the times in the column {name!r} must be strictly increasing. "
            "dk.read_observations(frame) takes by= for several stations, and sort=True"
        )


def doubt_copy_of_times(values: Any, times: Any) -> None:
    """Warn if the column that gave the times was left among the values."""
    name = getattr(times, "name", None)
    if name is None or not hasattr(values, "columns") or name not in values.columns:
        return
    if np.array_equal(times, values[name]):
        warn(
            f"values includes the column {name!r}, which gives the times, as a quantity. Pass "
            f"frame.drop(columns={name!r}) as the values"
        )


def _doubt_other_times(frame: Any, taken: str, first_too: bool = False) -> None:
    """Warn of a quantity that may be the time, or a part of it."""
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype.kind not in "iuf":
            continue
        steps = np.diff(column.to_numpy(float, na_value=np.nan))
        leads = first_too and position == 0 and frame.shape[1] > 1 and len(steps) > 2
        evenly_rising = leads and (
            rises_with_index(column) or rises_with_index(column.reset_index(drop=True))
        )
        named = _MAYBE_TIME.match(str(name)) or (name == "t" and (steps > 0).all())
        if evenly_rising or (named and 2 * (steps >= 0).sum() >= len(steps)):
            warn(
                f"{taken}, and the column {name!r} as a quantity. If it is the time or a part of "
                f"it, use dk.read_observations(frame, time=...) with {name!r} among the time's "
                "columns; if it is a quantity, give the times: Observations(times, frame)"
            )
            return


def _split_array(array: Any) -> tuple[Any, Any, Any]:
    if hasattr(array, "data_vars"):
        raise ValueError("a Dataset holds several arrays; pass dataset['name'] or to_dataframe()")
    times = _time_coordinate(array)
    values = time_first(array, times, "values")
    labelled = values.ndim > 1 and values.dims[-1] in values.coords
    return times, values, values[values.dims[-1]].values.tolist() if labelled else None


def _time_coordinate(array: Any) -> Any:
    """Return the coordinate of the dimension of time, or else the only one that may be a time."""
    axis = _time_dimension(array, None)
    if axis in array.coords:
        return array[axis]
    vectors = [name for name, labels in array.coords.items() if labels.ndim == 1]
    timed = [n for n in vectors if array[n].dtype.kind in "Mm" or _MAYBE_TIME.match(str(n))]
    if len(timed) == 1:
        return array[timed[0]]
    raise ValueError(
        f"the array's coordinates {vectors} do not show which of its dimensions {array.dims} is "
        "the time. Name it, as in Observations(array[name], array); a dimension that has no "
        "coordinate then counts 0, 1, 2"
    )


def time_first(values: Any, times: Any, name: str) -> Any:
    """Transpose `values` if its labels show that it has a column for each time."""
    if hasattr(values, "columns") and not _are_times(values.index, times):
        dated = values.columns.dtype.kind == "M" and values.index.dtype.kind != "M"
        return values.T if dated and _are_times(values.columns, times) else values
    if not hasattr(values, "dims") or hasattr(values, "data_vars"):
        return values
    axis = _time_dimension(values, times)
    if axis is None or values.ndim < 2 or values.dims[-2] == axis:
        return values
    if values.ndim == 2:
        return values.T
    raise ValueError(
        f"{name} has the dimensions {values.dims}, but needs (time, quantity) or (run, time, "
        "quantity). Join those of space with array.stack(point=[...]), or put replicates first "
        f"with array.transpose(..., {axis!r}, quantity)"
    )


def _time_dimension(array: Any, times: Any) -> Any:
    """Return the dimension that the times came from, else one of dates, else one called time."""
    own = getattr(times, "dims", [getattr(times, "name", None)])
    coordinates = {axis: array[axis].values for axis in array.dims if axis in array.coords}
    for found in (
        [axis for axis in array.dims if axis in own],
        [axis for axis, labels in coordinates.items() if labels.dtype.kind in "Mm"],
        [axis for axis in array.dims if _TIME.fullmatch(str(axis))],
        [axis for axis, labels in coordinates.items() if _are_times(labels, times)],
    ):
        if len(found) == 1:
            return found[0]
    return None


def _are_times(labels: Any, times: Any) -> bool:
    labels, times = np.asarray(labels), np.asarray(times)
    if labels.dtype.kind == "M" and times.dtype.kind != "M":
        return labels.shape == times.shape and holds_dates(times)
    return (labels.dtype.kind == "M") == (times.dtype.kind == "M") and np.array_equal(labels, times)


def check_columns_are_numbers(values: Any) -> None:
    """Name a frame's column of dates or text, which cannot be a quantity."""
    if not hasattr(values, "iloc"):
        return
    columns = values.items() if values.ndim == 2 else [(values.name, values)]
    for name, column in columns:
        if column.dtype.kind in "biuf":
            continue
        cells = column.dropna().to_numpy(object)
        odd = next((cell for cell in cells if holds_dates([cell]) or holds_durations([cell])), None)
        if odd is not None:
            found = f"the text {odd!r}" if isinstance(odd, str) else f"times such as {odd}"
            raise ValueError(
                f"values must be real numbers, but its column {name!r} holds {found}. "
                "dk.read_observations(frame) finds the times, leaves out labels, and reads limits "
                "such as '<0.05'"
            )

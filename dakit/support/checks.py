"""Checks on users' arguments, with messages that name the argument and the cause."""

import datetime
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Seed: TypeAlias = int | np.random.Generator | None


def as_floats(value: Any, name: str) -> Array:
    """Copy a list, array, masked array or pandas object to floats; gaps become NaN."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind == "O" and hasattr(value, "to_numpy"):
            raw = value.astype(object).to_numpy(na_value=np.nan)
        if raw.dtype.kind not in "biufO" or value is None:
            raise TypeError(f"got {type(value).__name__} holding {raw.dtype}")
        if raw.dtype.kind == "O":
            for item in raw.flat:
                if isinstance(item, str | bytes):
                    raise TypeError(f"found the text {item!r}")
        array = np.array(raw, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        cause = _raggedness(value) or error
        raise ValueError(f"{name} must be a rectangular array of real numbers: {cause}") from None
    if hasattr(value, "_mask") or (isinstance(value, list | tuple) and _holds_masked(value)):
        array[np.ma.getmaskarray(np.ma.asarray(value))] = np.nan
    return array


def _raggedness(rows: Any, path: tuple[int, ...] = ()) -> str:
    """Say which row differs in length from the first; nothing if none does."""
    if isinstance(rows, str | bytes) or not isinstance(rows, Collection):
        return ""
    items = [] if getattr(rows, "ndim", 1) == 0 else list(rows)
    nested = [isinstance(row, list | tuple) or getattr(row, "ndim", 0) > 0 for row in items]
    lengths = [
        counted(len(r), "value") if n else "one number" for r, n in zip(items, nested, strict=True)
    ]
    for i, length in enumerate(lengths):
        if length != lengths[0]:
            return (
                f"its rows are ragged, since row {[*path, i] if path else i} has {length} and the "
                f"first has {lengths[0]}. Give every row the same length; in observations, write "
                "NaN in the place of each absent value"
            )
    deeper = (_raggedness(row, (*path, i)) for i, row in enumerate(items) if nested[i])
    return next(filter(None, deeper), "")


def _holds_masked(rows: list[Any] | tuple[Any, ...]) -> bool:
    return any(hasattr(row, "_mask") for row in rows)


def as_finite(value: Any, name: str) -> Array:
    """Like `as_floats`, but refuse NaN, masked and infinite entries."""
    array = as_floats(value, name)
    if not np.isfinite(array).all():
        where = tuple(int(i) for i in np.argwhere(~np.isfinite(array))[0])
        entry = f"entry {list(where)}" if where else "it"
        raise ValueError(f"{name} must be finite, but {entry} is {array[where]}")
    return array


def as_vector(value: Any, name: str) -> Array:
    """Return a finite, non-empty vector; a number is a vector of one component."""
    vector = np.atleast_1d(as_finite(value, name))
    if vector.ndim != 1 or vector.size == 0:
        raise ValueError(f"{name} must be a non-empty vector, but has shape {vector.shape}")
    return vector


def as_indices(value: Any, name: str) -> tuple[int, ...]:
    """Return component positions, refusing masks, fractions and negative positions."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "iu":
        value = value.tolist()
    if isinstance(value, list | tuple | range) and all(type(i) is int and i >= 0 for i in value):
        return tuple(value)  # The checks below take seconds on a large state.
    items = [value] if not isinstance(value, Iterable) else list(value)
    for item in items:
        if isinstance(item, bool | np.bool_) or not isinstance(item, Integral) or int(item) < 0:
            raise ValueError(f"{name} must list component positions (0, 1, ...), but has {item!r}")
    return tuple(int(item) for item in items)


def as_bounds(value: Any, name: str) -> tuple[float, float]:
    """Return a pair of finite bounds, the lower first."""
    pair = as_finite(value, name)
    if pair.shape != (2,) or not pair[0] < pair[1]:
        raise ValueError(f"{name} must be a pair (low, high) with low < high, but is {value!r}")
    return float(pair[0]), float(pair[1])


def as_names(names: Any, count: int, name: str = "names") -> tuple[str, ...] | None:
    """Return one distinct label a component, or None when there are no labels."""
    if names is None:
        return None
    labels = (names,) if isinstance(names, str) else tuple(str(label) for label in names)
    if len(labels) != count or len(set(labels)) != count:
        raise ValueError(f"{name} must hold {count} distinct labels, but is {list(labels)}")
    return labels


def check_integer(value: Any, name: str, minimum: int) -> int:
    """Return `value` if it is a whole number of at least `minimum`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, but is {value!r}")
    return int(value)


def check_number(value: Any, name: str) -> float:
    """Return `value` if it is a finite real number."""
    if isinstance(value, datetime.timedelta | np.timedelta64 | datetime.date | np.datetime64):
        raise ValueError(
            f"{name} must be a number in the unit of model time, but is the {type(value).__name__} "
            f"{value}. Dates count in days since the first, unless Observations is given another "
            "time_unit or origin; so six hours is 0.25"
        )
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise ValueError(f"{name} must be a finite number, but is {value!r}")
    return float(value)


def check_positive(value: Any, name: str) -> float:
    """Return `value` if it is a finite number above zero."""
    if check_number(value, name) <= 0:
        raise ValueError(f"{name} must be positive, but is {value!r}")
    return float(value)


def check_switch(value: Any, name: str) -> None:
    """Refuse anything but True and False, such as a number given in the wrong position."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, but is {value!r}")


def check_choice(value: Any, name: str, choices: Collection[Any]) -> None:
    """Refuse a value that is not among `choices`."""
    if not any(value == choice for choice in choices):
        raise ValueError(f"{name} must be one of {list(choices)}, but is {value!r}")


def half_width(level: float) -> float:
    """The half-width of a central interval of the standard normal distribution."""
    if not 0 < check_number(level, "level") < 1:
        raise ValueError(f"level must be a probability between 0 and 1, but is {level}")
    return NormalDist().inv_cdf(0.5 + level / 2)


def as_generator(seed: Seed, stream: int = 0) -> np.random.Generator:
    """Return the generator for `seed`; the streams of one integer seed are independent."""
    if isinstance(seed, np.random.Generator):
        return seed
    if seed is None:
        return np.random.default_rng()
    entropy = check_integer(seed, "seed (unless a numpy Generator)", 0)
    key = (stream,) if stream else ()
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=key))


def counted(count: int, noun: str) -> str:
    """Return "1 time" or "2 times"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def read_only(array: Array) -> Array:
    """Lock an array that an immutable object keeps."""
    array.flags.writeable = False
    return array

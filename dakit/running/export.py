"""A result as a pandas table or an xarray dataset, whose CSV and NetCDF are how it is saved."""

from typing import TYPE_CHECKING, Any

import numpy as np

from dakit.laws.transform import Transform
from dakit.running.record import OBSERVATION_FIELDS, SCALAR_FIELDS, STATE_FIELDS, Record

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_LONG_NAMES = {
    "time": "model time",
    "component": "component of the state",
    "quantity": "observed quantity",
    "spread_of": "what the spreads of a component x are standard deviations of",
    "innovation_of": "what the innovations of a quantity x are differences of",
    "forecast": "estimate before the observations",
    "forecast_spread": "standard deviation of the forecast",
    "analysis": "estimate after the observations",
    "spread": "standard deviation of the analysis",
    "lower": "lower end of the 95% interval of the analysis",
    "upper": "upper end of the 95% interval of the analysis",
    "observed": "observed value",
    "censored": "-1 if the reading was at or below its limit, 1 if at or above, otherwise 0",
    "below": "lower detection limit",
    "above": "upper detection limit",
    "predicted": "forecast of the observed value",
    "innovation": "observed minus predicted",
    "innovation_spread": "expected standard deviation of the innovation",
    "filled": "what would have been observed, given all the observations",
    "filled_spread": "standard deviation of the filled value",
    "rejected": "whether the observed value was left out",
    "chi_square": "squared innovation over its covariance",
    "log_density": "log predictive density of the values assimilated",
    "failed": "whether the run failed",
}


def _variables(result: Record) -> dict[str, tuple[str | None, Any]]:
    """Each exported array, with the name of its last axis if it has one beyond time."""
    lower, upper = result.interval()
    states = {name: getattr(result, name) for name in STATE_FIELDS}
    observed = {name: getattr(result, name) for name in (*OBSERVATION_FIELDS, "rejected")}
    if result.is_smoothed:
        observed |= {name: result.details[name] for name in ("filled", "filled_spread")}
    scalars = {name: getattr(result, name) for name in SCALAR_FIELDS}
    scalars |= {k: v for k, v in result.details.items() if v.shape == result.log_density.shape}
    groups: dict[str | None, dict[str, Any]] = {
        "component": {**states, "lower": lower, "upper": upper},
        "quantity": {"observed": result.observations.values, **observed},
        None: scalars,
    }
    if (seen := result.observations).below is not None and seen.above is not None:
        below, above, _ = np.broadcast_arrays(seen.below, seen.above, seen.values)
        groups["quantity"] |= {"censored": seen.censored, "below": below, "above": above}
    return {name: (axis, array) for axis, group in groups.items() for name, array in group.items()}


def _time_axis(result: Record) -> Any:
    return result.times if result.dates is None else result.dates


def to_dataframe(result: Record) -> "pd.DataFrame":
    """See `Result.to_dataframe`."""
    import pandas as pd

    labels = {"component": result.names, "quantity": result.observation_names}
    columns: dict[str, Any] = {}
    for name, (axis, array) in _variables(result).items():
        if axis is None:
            columns[name] = array.reshape(-1)
            continue
        # The prefix also keeps a spreadsheet from reading a user's label as a formula.
        for i, label in enumerate(labels[axis]):
            if (column := f"{name}_{label}") in columns:
                raise ValueError(f"names give two columns called {column!r}; rename {label!r}")
            columns[column] = array[..., i].reshape(-1)
    # A CSV file keeps no attributes, so these facts are columns, and numbers like all the rest.
    for prefix, space, names in [
        ("spread", result.space, result.names),
        ("innovation", result.observation_space, result.observation_names),
    ]:
        for i in np.flatnonzero(space.logged).tolist():
            columns[f"is_logarithmic_{prefix}_{names[i]}"] = True
    if result.is_smoothed:
        columns["is_smoothed"] = True
    if result.dates is not None:
        columns["utc_offset"] = 0
    index: Any = pd.Index(_time_axis(result), name="time")
    if result.runs:
        index = pd.MultiIndex.from_product(
            [pd.RangeIndex(result.runs), index], names=["run", "time"]
        )
    table = pd.DataFrame(columns, index=index)
    table.attrs = {
        "spread_of": dict(zip(result.names, _laws(result.space), strict=True)),
        "innovation_of": dict(
            zip(labels["quantity"], _laws(result.observation_space), strict=True)
        ),
        **({} if result.dates is None else {"time_zone": "UTC"}),
    }
    return table


def _laws(space: Transform) -> list[str]:
    return [space.formula(component) for component in range(space.size)]


def to_xarray(result: Record) -> "xr.Dataset":
    """See `Result.to_xarray`."""
    try:
        import xarray as xr
    except ImportError as error:
        raise ImportError("to_xarray needs the xarray package: pip install xarray") from error

    leading = ("run", "time") if result.runs else ("time",)
    variables: dict[str, Any] = {
        name: (leading if axis is None else (*leading, axis), np.array(array))
        for name, (axis, array) in _variables(result).items()
    }
    coordinates = {
        "time": np.array(_time_axis(result)),
        "component": list(result.names),
        "quantity": list(result.observation_names),
        "spread_of": ("component", _laws(result.space)),
        "innovation_of": ("quantity", _laws(result.observation_space)),
    }
    if result.runs:
        variables["failed"] = ("run", result.failed)
    attributes = {"method": repr(result.method), "model": repr(result.problem.model)}
    attributes |= {"Conventions": "CF-1.11", "title": "Result of a data assimilation"}
    source = f"dakit, {result.method!r}"
    attributes["source"] = f"{source}, smoothed" if result.is_smoothed else source
    attributes["comment"] = "dakit does not know the physical units, and so states none"
    dataset = xr.Dataset(variables, coordinates, {**attributes, "interval_level": 0.95})
    for name, variable in dataset.variables.items():
        variable.attrs = _attributes(str(name))
    if result.dates is not None:
        dataset["time"].attrs |= {"standard_name": "time", "long_name": "time (UTC)", "axis": "T"}
    _encode_for_cf(dataset)
    return dataset


def _encode_for_cf(dataset: "xr.Dataset") -> None:
    """Say how to write the coordinates, so that the file follows CF 1.11.

    A vector with its dimension's name must be numeric and have no missing values (section 1.3).
    So names are written as labels (section 6.1): arrays of characters, which each variable lists
    among its coordinates. xarray reads them back as text that ``sel`` can use.
    """
    dataset["time"].encoding["_FillValue"] = None
    for axis, law in (("component", "spread_of"), ("quantity", "innovation_of")):
        dataset[axis].encoding |= {"dtype": "S1", "char_dim_name": f"{axis}_strlen"}
        for variable in dataset.data_vars.values():
            if axis in variable.dims:
                variable.encoding["coordinates"] = f"{axis} {law}"


def _attributes(name: str) -> dict[str, str]:
    """CF attributes. dakit does not know the physical units, so it gives none."""
    attributes = {"long_name": _LONG_NAMES.get(name, name.replace("_", " "))}
    if "innovation" in name or "spread" in name:
        law = "innovation_of" if "innovation" in name or "filled" in name else "spread_of"
        if name != law:
            attributes["comment"] = f"of the value or of its logarithm, as {law} says"
    if name in ("analysis", "forecast"):
        attributes["ancillary_variables"] = (
            "spread lower upper" if name == "analysis" else "forecast_spread"
        )
    if name in ("chi_square", "iterations"):
        attributes["units"] = "1"
    return attributes

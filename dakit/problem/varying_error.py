"""The mean, over a stretch of time, of a model error that changes within it."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from dakit.laws.errors import Errors
from dakit.numerics.averaging import weighted_samples
from dakit.support.checks import Array
from dakit.support.steps import rounding_in


def mean_errors(
    at: Callable[[float], Any],
    checked: Callable[[Any, float], Errors],
    begin: float,
    end: float,
    panels: int,
) -> Errors:
    """Return the mean of ``at(t)`` from `begin` to `end`; `checked` makes `Errors` of a value."""
    middle = (begin + end) / 2
    central = checked(given := at(middle), middle)
    zeros = np.zeros(central.variances.size)
    # The ends are asked for just inside, so that a table by days gives only this day's row.
    inset = min(1e-9 * (end - begin) + rounding_in(begin, end), (end - begin) / 2)

    def variances(value: Any) -> Array:
        cov = _covariance(value)
        return (np.diagonal(cov) if cov.ndim == 2 else cov) + zeros

    def sample(share: float) -> Any:
        time = min(max(begin + share * (end - begin), begin + inset), end - inset)
        try:
            value = at(time)
        except (LookupError, ValueError):  # a table that covers only the middles
            return central
        if isinstance(value, Errors | None) or (isinstance(value, float) and value >= 0):
            return value
        # The full checks cost more than a forecast, so they wait for the mean or for a fault.
        with contextlib.suppress(TypeError, ValueError):
            cov = np.array(value, dtype=float)
            if cov.shape in ((), central.cov.shape) and variances(cov).min() >= 0:
                return cov
        return checked(value, time)

    samples = weighted_samples(sample, variances, panels)
    if len(samples) == 1 and samples[0][1] is given:
        return central
    covs = [_covariance(value) for _, value in samples]
    if len({cov.shape for cov in covs}) > 1:
        is_dense = any(cov.ndim == 2 for cov in covs)
        covs = [c if c.ndim == 2 else np.diag(c + zeros) if is_dense else c + zeros for c in covs]
    mean = np.array(covs).T @ np.array([weight for weight, _ in samples])
    if (
        mean.shape in ((), central.cov.shape)
        and (abs(mean - central.cov) <= 1e-12 * abs(mean)).all()
    ):
        return central
    laws = (value for _, value in samples if isinstance(value, Errors) and value.cov.any())
    law = next(laws, central)
    return checked(Errors(mean, law.lognormal, law.reverse_lognormal, law.bounded), middle)


def _covariance(value: Any) -> Array:
    return value.cov if isinstance(value, Errors) else np.asarray(0.0 if value is None else value)

"""Reasons to doubt that a problem and its observations say what was meant."""

from collections.abc import Iterator

import numpy as np

from dakit.models.linear import LinearModel, Persistence
from dakit.problem.observations import Observations
from dakit.problem.operators import as_operator, observed_components
from dakit.problem.statement import Problem, TimeVarying
from dakit.support.failures import warn_if_misordered

# A first forecast is far longer than the record at so many times its length and its usual interval.
RECORDS, INTERVALS = 5, 20


def time_doubts(problem: Problem, observations: Observations) -> Iterator[str]:
    """The ways in which model time may not be what the user thinks."""
    if len(observations) > 1:
        yield from _forgotten_start(problem, observations)
        yield from _forgotten_unit(problem, observations)


def _forgotten_start(problem: Problem, observations: Observations) -> Iterator[str]:
    times = observations.times
    lead, span = times[0] - problem.start, times[-1] - times[0]
    if lead <= RECORDS * span or lead <= INTERVALS * np.median(np.diff(times)):
        return
    if type(problem.model) is not Persistence or problem.model_error is not None:
        yield (
            f"the model runs from start={problem.start:.15g} for {lead:.6g} units of time before "
            f"the first observation, though the record lasts only {span:.6g}. If x0 is the state "
            f"at that observation, give the Problem start={times[0]:.15g}. If the long forecast "
            "is meant, begin the observations with a row of NaN at the start"
        )


def _forgotten_unit(problem: Problem, observations: Observations) -> Iterator[str]:
    """Find dates a week, a month or a year apart, under a matrix that is applied every day."""
    model = problem.model
    if not isinstance(model, LinearModel) or model.dt != 1 or problem.model_error_step:
        return
    if observations.origin is None or observations.time_unit != "days":
        return
    days = np.diff(observations.times)
    months = np.rint(days / 30.44)
    if (months >= 1).all() and (np.abs(days - 30.44 * months) < 3).all():
        # Years of 365.25 days would not be whole steps.
        period, cure = "month", 'time_unit="months"'
        if (each := int(np.gcd.reduce(months.astype(int)))) > 1:
            period, cure = f"{each} months", f"{cure} and the LinearModel dt={each}"
    elif (days % 7 == 0).all():
        period, cure = "week", 'time_unit="weeks"'
    else:
        return
    yield (
        f"the dates are counted in days, so the LinearModel's matrix and model error are applied "
        f"{days.min():.0f} times or more between observations. If they are meant for one step "
        f"every {period}, give the Observations {cure}. If they are daily, say so with "
        "model_error_step=1"
    )


def warn_of_columns(problem: Problem, observations: Observations) -> None:
    """Warn if the observations' columns are named as other components than h gives them."""
    labels = observations.names
    if labels is None or problem.names is None or isinstance(problem.h, TimeVarying):
        return
    known = {name.strip().casefold() for name in problem.names}
    if not any(label.strip().casefold() in known for label in labels):
        return
    seen = observed_components(as_operator(problem.h, problem.size), problem.x0)
    wanted = [problem.names[i] if i >= 0 else None for i in seen]
    warn_if_misordered(labels, wanted, "the columns of observations", known)

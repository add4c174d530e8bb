"""The Lorenz-63 experiments of Fletcher et al. (2023), section 4: set-ups, numbers and studies.

The paper leaves out several settings. A `Reading` is one way to fill them in, for filters that
do not know the truth. `fletcher2023_fitted` has a closer reading, whose MXKF does.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from dakit.experiments.studies import Study
from dakit.laws.errors import Errors
from dakit.methods.base import Method
from dakit.methods.kalman.filters import EKF, MXKF
from dakit.models.lorenz import Lorenz63
from dakit.problem.observations import Observations
from dakit.problem.statement import Problem
from dakit.running.assimilation import assimilate
from dakit.running.result import Result
from dakit.running.simulation import simulate
from dakit.scores.accuracy import Average, average, ratio_error
from dakit.support.checks import (
    Array,
    Mask,
    as_generator,
    check_choice,
    check_integer,
    check_number,
    check_positive,
    read_only,
)

if TYPE_CHECKING:
    import pandas as pd


class Experiment(NamedTuple):
    """The observation standard deviation σ_o, and the model steps between observations."""

    sigma: float
    gap: int


EXPERIMENTS = {
    1: Experiment(0.5, 50),
    2: Experiment(2.0, 25),
    3: Experiment(0.25, 200),
    4: Experiment(1.0, 100),
}
TRUE_START = read_only(np.array([-5.4458, -5.4841, 22.5606]))
BACKGROUND = read_only(np.array([-5.9, -5.0, 24.0]))
#: Equation (74).
MODEL_ERROR = read_only(
    np.array([[0.1491, 0.1505, 0.0007], [0.1505, 0.9048, 0.0014], [0.0007, 0.0014, 0.9180]])
)
#: The two filters of our tables. The paper's own Pᶠ needs the truth, as in `fletcher2023_fitted`;
#: the rank-one propagation, which does not, comes from its authors' later public code.
FILTERS: dict[str, Method] = {"MXKF": MXKF("rank-one"), "EKF": EKF()}
#: Average minimum and maximum of z_a / z_t, by experiment and filter.
PUBLISHED_TABLE_1 = {
    1: {"MXKF": (0.836, 1.25), "EKF": (0.723, 1.432)},
    2: {"MXKF": (0.904, 1.112), "EKF": (0.786, 1.268)},
    3: {"MXKF": (0.662, 1.403), "EKF": (0.527, 1.556)},
    4: {"MXKF": (0.766, 1.278), "EKF": (0.605, 1.505)},
}
#: The same for experiment 1, by the standard deviation σ_p that perturbs both starts.
PUBLISHED_TABLE_2 = {
    0.1: {"MXKF": (0.820, 1.408), "EKF": (0.680, 1.710)},
    0.5: {"MXKF": (0.804, 1.521), "EKF": (0.679, 1.806)},
    1.0: {"MXKF": (0.788, 1.631), "EKF": (0.668, 1.791)},
}
RUNS = 5000
#: The mean of z on the attractor, which turns a deviation of z into one of ln z.
TYPICAL_Z = 23.5
#: The deviation of ln z for σ_o = 1, under each meaning of σ_o.
Z_NOISE = {"physical": 1 / TYPICAL_Z, "per cent": 0.01, "log": 1.0}
COVARIANCES = ("per cycle", "per time", "log Q", "as printed")


@dataclass(frozen=True)
class Reading:
    """The settings that the paper omits. The defaults are the book's standard settings.

    Parameters
    ----------
    dt, steps
        The model's time step, and the length of a run in steps.
    z_noise
        What σ_o means for z: a "physical" deviation at z = 23.5, a "per cent", or the deviation
        of ln z ("log").
    covariances
        What the filters are told. "per cycle" and "per time": Q is in physical units, added once
        a cycle or times the interval, and R describes the noise; each filter converts them to
        its own space. "log Q": the MXKF adds the numbers of Q, unconverted, to its mixed
        covariance. "as printed": each filter takes Q and σ_o² I as they are in its own space.
    """

    dt: float = 0.01
    steps: int = 3000
    z_noise: str = "physical"
    covariances: str = "per cycle"

    def __post_init__(self) -> None:
        check_positive(self.dt, "dt")
        check_integer(self.steps, "steps", max(gap for _, gap in EXPERIMENTS.values()))
        check_choice(self.z_noise, "z_noise", Z_NOISE)
        check_choice(self.covariances, "covariances", COVARIANCES)


ASSUMED = Reading()


@dataclass(frozen=True)
class Twin:
    """A twin experiment, as `twin` makes it. With replicates, arrays gain a leading axis."""

    experiment: int
    reading: Reading
    problem: Problem
    true_start: Array
    background: Array
    truth: Array
    observations: Observations

    def run(self, method: Method) -> Result:
        """Assimilate the observations, with the covariances that the reading gives `method`."""
        told, covariances = self.problem, self.reading.covariances
        logged = [2] if method.mixed else []
        if covariances in ("log Q", "as printed"):
            told = told.replace(model_error=Errors(_rate(self.experiment, self.reading), logged))
        if covariances == "as printed":
            sigma = EXPERIMENTS[self.experiment].sigma
            told = told.replace(observation_error=Errors([sigma**2] * 3, logged))
        return assimilate(told, method, self.observations, x0=self.background, progress=False)

    def paths(self, result: Result) -> Iterator[tuple[Array, Array]]:
        """Yield the estimate and the truth, (..., T, 3), one step further into every cycle.

        The last pair is the analysis and the truth at the observation times.
        """
        return self.steps(result.analysis)

    def steps(self, analysis: Array) -> Iterator[tuple[Array, Array]]:
        """As `paths`, for an array of analyses."""
        estimate = _cycle_starts(self.background, analysis)
        truth = _cycle_starts(self.true_start, self.truth)
        if truth.ndim == 3 and (truth == truth[0]).all():
            truth = truth[0]
        for _ in range(EXPERIMENTS[self.experiment].gap - 1):
            estimate, truth = (
                self.problem.model.advance_all(x, 0.0, self.reading.dt) for x in (estimate, truth)
            )
            yield estimate, truth
        yield analysis, self.truth


def _cycle_starts(start: Array, ends: Array) -> Array:
    return np.concatenate([start[..., None, :], ends[..., :-1, :]], axis=-2)


def _rate(experiment: int, reading: Reading) -> Array:
    """Q per unit time, which is how a `Problem` takes it."""
    cycle = EXPERIMENTS[experiment].gap * reading.dt
    return MODEL_ERROR if reading.covariances == "per time" else MODEL_ERROR / cycle


def twin(
    experiment: int,
    runs: int | None = None,
    seed: int = 0,
    perturbation: float = 0.0,
    reading: Reading = ASSUMED,
) -> Twin:
    """Simulate experiment 1, 2, 3 or 4; `perturbation` is Table 2's σ_p.

    The truth has no model error. B, which the paper omits, is I in physical units.

    Examples
    --------
    >>> second = twin(2, runs=5)
    >>> second.problem.observation_error.deviations.round(3)
    array([2.   , 2.   , 0.085])
    >>> second.run(MXKF()).analysis.shape
    (5, 120, 3)
    """
    check_choice(experiment, "experiment", EXPERIMENTS)
    if check_number(perturbation, "perturbation") < 0:
        raise ValueError(f"perturbation is a standard deviation, but is {perturbation:g}")
    sigma, gap = EXPERIMENTS[experiment]
    deviations = sigma * np.array([1, 1, Z_NOISE[reading.z_noise]])
    perfect = Problem(
        model=Lorenz63(reading.dt, "modified-euler"),
        x0=BACKGROUND,
        background_error=Errors([1, 1, BACKGROUND[2] ** -2], lognormal=[2]),
        observation_error=Errors(deviations**2, lognormal=[2]),
    )
    shape = (3,) if runs is None else (check_integer(runs, "runs", 1), 3)
    true_start, background = (
        start + perturbation * as_generator(seed, stream).standard_normal(shape)
        for stream, start in ((2, TRUE_START), (3, BACKGROUND))
    )
    times = np.arange(gap, reading.steps + 1, gap) * reading.dt
    truth, observations = simulate(perfect, times, seed, x_true=true_start, runs=runs)
    once_a_cycle = gap * reading.dt  # as in the paper
    Q = Errors(_rate(experiment, reading))
    problem = perfect.replace(model_error=Q, model_error_step=once_a_cycle)
    return Twin(experiment, reading, problem, true_start, background, truth, observations)


def _extremes(ratios: Iterable[Array], failed: Mask, prefix: str) -> dict[str, float]:
    """Average over the surviving runs the least and greatest of `ratios`, each (runs, T)."""
    least, greatest = np.array(np.inf), np.array(-np.inf)
    for ratio in ratios:
        least, greatest = np.minimum(least, ratio), np.maximum(greatest, ratio)
    row: dict[str, float] = {}
    for name, extreme in (("min", least.min(axis=-1)), ("max", greatest.max(axis=-1))):
        mean, error, _ = average(np.where(failed, np.nan, extreme))
        row |= {f"{prefix}{name}": mean, f"{prefix}{name}_error": error}
    return row


def ratio_extremes(
    experiment: int,
    runs: int = RUNS,
    seed: int = 0,
    perturbation: float = 0.0,
    reading: Reading = ASSUMED,
    every_step: bool = True,
) -> list[dict[str, Any]]:
    """Return one line of Table 1 or 2: a row for each of `FILTERS`.

    "min" and "max" average over the runs the extremes of z_a / z_t at the analysis times, and
    "step_min" and "step_max" those at `every_step` of the model. Each has a standard error.
    Failed runs are counted in "failed", and left out of the averages.

    Examples
    --------
    >>> [(row["filter"], row["min"] < 1 < row["max"]) for row in ratio_extremes(3, runs=4)]
    [('MXKF', True), ('EKF', True)]
    """
    case, rows = twin(experiment, runs, seed, perturbation, reading), []
    for name, method in FILTERS.items():
        result = case.run(method)
        row = {"filter": name, "failed": len(result.failures)}
        row |= _extremes([ratio_error(result, case.truth, 2)], result.failed, "")
        if every_step:
            ratios = (estimate[..., 2] / truth[..., 2] for estimate, truth in case.paths(result))
            with np.errstate(all="ignore"):  # a failed run may overflow; it is left out
                row |= _extremes(ratios, result.failed, "step_")
        rows.append(row)
    return rows


def share_won(experiment: int, runs: int, seed: int = 0) -> Average:
    """Return the share of runs in which the MXKF is nearer the truth than the EKF.

    Nearness is the mean squared error over every step and component. A failed run loses.

    Examples
    --------
    >>> 0 < share_won(3, runs=20).mean < 1
    True
    """
    case, errors = twin(experiment, runs, seed), {}
    for name, method in FILTERS.items():
        squares = sum((estimate - truth) ** 2 for estimate, truth in case.paths(case.run(method)))
        errors[name] = np.nan_to_num(np.sum(squares, axis=(1, 2)), nan=np.inf)
    return average(errors["MXKF"] < errors["EKF"])


def table_1(runs: int = RUNS, seed: int = 0, every_step: bool = False) -> "pd.DataFrame":
    """Compute the whole of Table 1 now: four experiments, two filters, `runs` runs of each.

    Examples
    --------
    >>> table_1(runs=3)[["experiment", "filter"]].shape
    (8, 2)
    """
    import pandas as pd

    return pd.DataFrame(
        {"experiment": number, **row}
        for number in EXPERIMENTS
        for row in ratio_extremes(number, runs, seed, every_step=every_step)
    )


def table_1_under(runs: int, seed: int, **settings: Any) -> list[dict[str, Any]]:
    """Return the rows of Table 1, to four decimals, under the `Reading` with these settings."""
    return [
        {"experiment": number, "filter": row["filter"], "failed": row["failed"]}
        | {name: round(row[name], 4) for name in ("min", "max", "step_min", "step_max")}
        for number in EXPERIMENTS
        for row in ratio_extremes(number, runs, seed, reading=Reading(**settings))
    ]


def readings_against_table_1() -> "pd.DataFrame":
    """Summarise the stored `READINGS` beside the paper: a row for each, the closest first.

    "miss" is the root-mean-square difference from the 16 published numbers. "MXKF" and "EKF" are
    the ranges, maximum minus minimum, averaged over the experiments. "advantage" is the EKF's
    range over the MXKF's in the experiment where that is least, and "best" and "worst" are the
    experiments with the MXKF's least and greatest range.
    """
    import pandas as pd

    settings, rows = [field.name for field in fields(Reading)], []
    for values, table in READINGS.load().groupby(settings):
        table = table.set_index(["experiment", "filter"]).loc[list(product(EXPERIMENTS, FILTERS))]
        for extremes, prefix in (("analyses", ""), ("every step", "step_")):
            ours = table[[f"{prefix}min", f"{prefix}max"]].to_numpy().reshape(4, 2, 2)
            setting = dict(zip(settings, values, strict=True), extremes=extremes)
            rows.append({**setting, **summarise(ours), "failed": table["failed"].sum()})
    return pd.DataFrame(rows).sort_values("miss", ignore_index=True, kind="stable")


def published_extremes() -> Array:
    """Return the paper's Table 1 as an array: experiment, filter, then minimum and maximum."""
    return np.array([[line[name] for name in FILTERS] for line in PUBLISHED_TABLE_1.values()])


def summarise(extremes: Array) -> dict[str, Any]:
    """Reduce a Table 1, shaped like `published_extremes`, as in `readings_against_table_1`."""
    mixed, gaussian = (extremes[..., 1] - extremes[..., 0]).T
    return {
        "miss": np.sqrt(np.mean((extremes - published_extremes()) ** 2)),
        "MXKF": mixed.mean(),
        "EKF": gaussian.mean(),
        "advantage": (gaussian / mixed).min(),
        "best": int(mixed.argmin()) + 1,
        "worst": int(mixed.argmax()) + 1,
    }


TABLE_1 = Study(
    "fletcher2023_table_1", ratio_extremes, {"experiment": [1, 2, 3, 4], "runs": [RUNS]}
)
TABLE_2 = Study(
    "fletcher2023_table_2",
    ratio_extremes,
    {"experiment": [1], "perturbation": list(PUBLISHED_TABLE_2), "runs": [RUNS]},
)
READINGS = Study(
    "fletcher2023_readings",
    table_1_under,
    {
        "dt": [0.002, 0.005, 0.01],
        "steps": [1000, 2000, 3000],
        "z_noise": list(Z_NOISE),
        "covariances": COVARIANCES,
        "runs": [100],
    },
)

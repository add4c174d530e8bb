"""The iterative ensemble Kalman filter of Sakov, Oliver and Bertino (2012)."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from dakit.methods.base import Setting, State, Window
from dakit.methods.censoring import with_findings, with_stand_ins
from dakit.methods.ensemble.base import assembled, split
from dakit.methods.ensemble.etkf import ETKF, transform_update
from dakit.methods.ensemble.reruns import Reruns
from dakit.methods.kalman.iterated import NOTABLE_RISE
from dakit.methods.observed import Observed
from dakit.methods.one_step import step_doubts
from dakit.methods.straightening import straightened
from dakit.numerics.rotation import rotated
from dakit.numerics.small_matrices import eigh, t
from dakit.problem.statement import Problem
from dakit.support.checks import Array, Indices, check_integer
from dakit.support.failures import RunFailure
from dakit.support.memory import require_dense

# The iterations stop at a step of this many analysis standard deviations.
TOLERANCE = 0.01
# The rerun ensemble shrinks by no more than this, or its anomalies would be lost in rounding.
NARROWEST = 3e-3
# If this many steps through a curved h have not settled, the slopes keep only their linear part.
PATIENCE = 3


def ienkf_step(w: Array, T_inverse: Array, Y_rerun: Array, d: Array) -> tuple[Array, Array]:
    """One step of the IEnKF, :eq:`eq-ienkf-slope` and :eq:`eq-ienkf-step`: the new w and T.

    The ensemble with mean x̄ + X w and root X T has been rerun from the last analysis. The step is
    the ETKF's, with the slope Y found from that rerun. The observations are in units of their
    errors, and every array is the transpose of the book's.

    Parameters
    ----------
    w, T_inverse
        The weights (runs, 1, N) and the inverse of the transform (runs, N, N) of the rerun.
    Y_rerun, d
        The anomalies of its predictions (runs, N, p), and y minus their mean (runs, 1, p).
    """
    Y = T_inverse @ Y_rerun  # the images of the anomalies X at their full size
    # The Kalman update starts from w = 0, where the linearised prediction misses by d + w Y.
    return transform_update(np.eye(w.shape[-1]), Y, d + w @ Y)


@dataclass(frozen=True, repr=False)
class IEnKF(ETKF):
    """The iterative EnKF: the ETKF, corrected by running the ensemble again from its last analysis.

    Chapter "Iterating and smoothing". It minimises the cost of the state at the previous analysis,
    given the new observations, so it allows for the bend of the model as well as that of h. Each
    iteration costs one run of the ensemble; `Result.details` has their number, "iterations". Model
    error is drawn once more for each analysis, at the cost of one more run, and is fitted with the
    state. If the model's steps do not make one long one, the analysis after an unobserved time
    allows for the bend of h alone. It holds N x N matrices, and suits a small ensemble.

    Parameters
    ----------
    members, inflation, rotate, mixed
        As for `ETKF`.
    iterations
        The most runs of the ensemble in a cycle. With 1 and a perfect model it is the ETKF.
        Steps are never shortened: the run warns if they end with a higher cost than they began,
        or still long: "step_error" estimates the next one, in analysis standard deviations.

    Examples
    --------
    >>> import dakit as dk
    >>> problem = dk.Problem(dk.Model(lambda x, t0, t1: x**3), [1.0], 0.25, 1e-4, h=np.cbrt)
    >>> dk.assimilate(problem, dk.IEnKF(5), dk.Observations([1], [2.0])).analysis.round(1)
    array([[8.]])
    """

    iterations: int = 10
    reports: ClassVar[tuple[str, ...]] = ("iterations", "cost_rise", "step_error")

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer(self.iterations, "iterations", 1)

    @property
    def iterates(self) -> bool:
        return self.iterations > 1

    @property
    def cure_for_one_step(self) -> str | None:
        return None if self.iterates else super().cure_for_one_step

    def doubts(self, problem: Problem, times: int, details: Mapping[str, Array]) -> Iterator[str]:
        yield from super().doubts(problem, times, details)
        if overshoots := int(np.sum(details.get("cost_rise", 0) > NOTABLE_RISE)):
            yield (
                f"in {overshoots} of the analyses of {self!r}, the iterations ran out with the fit "
                "worse than the forecast's; see result.details['cost_rise']. Allow more, or if it "
                "is h that bends use MLEF, which shortens its steps"
            )
        elif self.iterates:
            cure = "Allow more iterations, or if it is h that bends use MLEF"
            yield from step_doubts(details, repr(self), cure, "the iterations ran out")

    def start(self, x0: Array, setting: Setting) -> State:
        return self.start_from(super().start(x0, setting)["members"], setting)

    def start_from(self, members: Array, setting: Setting) -> State:
        require_dense(repr(self), self.members, self.members, len(members))
        return _anchored(super().start_from(members, setting)["members"], setting.problem.start)

    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        return state | super().forecast(state, t0, t1, setting)

    def forecast_interval(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        problem = setting.problem
        if problem.model_error is not None and not problem.noise_step:
            # A rerun across an unobserved time would move the error added there to its own end.
            state = state | _anchored(state["members"], t0)
        state = state | {"stopped": (state["since"] < t0).astype(np.float64)}
        return super().forecast_interval(state, t0, t1, setting)

    def without_limits(self, window: Window, setting: Setting) -> Window:
        """The limits are matched in the analysis, which draws the model error that they need."""
        return window if self.iterates else super().without_limits(window, setting)

    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        members = np.empty_like(state["members"])
        reports: State = {}
        for since in np.unique(state["since"]).tolist():  # gaps make the runs differ in this
            runs = np.flatnonzero(state["since"] == since)
            members[runs], found = self._iterate(state, runs, since, observed, setting)
            for name, array in found.items():
                blank = np.full((len(members), *array.shape[1:]), np.nan)
                reports.setdefault(name, blank)[runs] = array
        mean, anomalies = split(members)
        anomalies = self.inflation * (rotated(anomalies, setting.rng) if self.rotate else anomalies)
        analysis = _anchored(assembled(mean, anomalies, setting.space), observed.time)
        return analysis | reports

    def _with_stand_ins(
        self, forecast: Array, observed: Observed, reruns: Reruns, setting: Setting
    ) -> Observed:
        """Match the censored values, at the minimum of the cost if the model or h bends."""
        centre, linear = self._linearised({"members": forecast}, observed, setting)
        if not (setting.has_linear_model and observed.is_linear_in(setting.space)):
            side = observed.side(centre)
            runs = np.flatnonzero(side.any(axis=1))
            found = straightened(reruns.misfits(observed, centre), side, runs)
            linear = linear.where_bent(runs, found)
        return with_stand_ins(observed, centre, linear)

    def _iterate(
        self, state: State, runs: Indices, since: float, observed: Observed, setting: Setting
    ) -> tuple[Array, State]:
        """Return the analysis members of `runs` in the method's space, and their `reports`."""
        space, count, identity = setting.space, self.members, np.eye(self.members)
        forecast, observed = state["members"][runs], observed.of_runs(runs)
        reruns = Reruns(state["anchor"][runs], since, observed.time, setting)
        was_stopped = "stopped" in state and state["stopped"][runs].any()
        if was_stopped and setting.problem.model_error is None and not reruns.repeat(forecast):
            # This model's steps do not make one long one, so only the bend of h can be followed.
            reruns = Reruns(forecast, observed.time, observed.time, setting)
        if observed.censored is not None:
            observed = self._with_stand_ins(forecast, observed, reruns, setting)
        w, T = np.zeros((len(runs), 1, count)), np.tile(identity, (len(runs), 1, 1))
        T_inverse, left = T, np.arange(len(runs))
        analysis, costs, counts = np.empty_like(forecast), [], np.empty(len(runs))
        steps, remaining = np.full((2, len(runs)), np.inf)
        for iteration in range(1, self.iterations + 1):
            own, members = observed.of_runs(left), forecast[left]
            try:
                if iteration > 1 or setting.problem.model_error is not None:
                    members = reruns.members(w + T, left)
                predictions = own.predict(members)
            except RunFailure as failure:
                failure.runs, failure.members = runs[left][failure.runs], None
                raise
            if iteration == 1:  # where R is converted, so that the cost stays the same
                first = split(predictions)[0][:, 0]
            centre, images = split(own.along_lines(math.sqrt(count - 1) * (w + T), predictions))
            Y, d = (
                own.whiten(each, first[left]) for each in (images, own.values[:, None] - centre)
            )
            if iteration > PATIENCE and not own.is_linear_in(space):
                unsettled = steps[left, None, None] > 1
                Y = np.where(unsettled, T @ reruns.linear_part(T_inverse @ Y, left), Y)
            costs.append(np.zeros(len(runs)))
            costs[-1][left] = ((count - 1) * (w**2).sum(axis=(1, 2)) + (d**2).sum(axis=(1, 2))) / 2
            new_w, new_T = ienkf_step(w, T_inverse, Y, d)
            end, rerun = split(space.to_mixed(members))
            analysis[left] = end + (new_w - w + new_T) @ (T_inverse @ rerun)
            counts[left] = iteration
            T, T_inverse = _with_inverse(new_T)
            step = np.linalg.norm((new_w - w) @ T_inverse, axis=(1, 2)) * math.sqrt(count - 1)
            # If the steps go on shrinking at this rate, the next one is about what remains.
            remaining[left] = step * np.minimum(step / steps[left], 1.0)
            steps[left], going = step, step > TOLERANCE
            left, w, T, T_inverse = left[going], new_w[going], T[going], T_inverse[going]
            if not left.size:
                break
        rises = np.zeros(len(runs))
        rises[left] = (costs[-1] - costs[0])[left]  # of the runs that have not converged
        reports = {"iterations": counts, "cost_rise": rises}
        if not self.iterates:
            return analysis, reports
        return analysis, with_findings(reports | {"step_error": remaining}, observed)


def _anchored(members: Array, time: float) -> State:
    """The "anchor" is the ensemble from which the iterations start, at the time "since".

    "stopped" is 1 once the forecast from it has stopped at an unobserved time.
    """
    since, stopped = np.full(len(members), time), np.zeros(len(members))
    return {"members": members, "anchor": members, "since": since, "stopped": stopped}


def _with_inverse(T: Array) -> tuple[Array, Array]:
    factors, vectors = eigh(T)
    factors = np.maximum(factors, NARROWEST)[:, None]
    return vectors * factors @ t(vectors), vectors / factors @ t(vectors)

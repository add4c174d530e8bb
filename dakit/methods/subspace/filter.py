"""The extended Kalman filter in the unstable subspace, and its second-order extension."""

import math
from dataclasses import dataclass, field

import numpy as np

from dakit.methods.base import Method, Setting, State
from dakit.methods.observed import Observed
from dakit.methods.subspace.analysis import principal_axes, subspace_update
from dakit.methods.subspace.forecast import bred_forecast, interaction_pairs
from dakit.numerics.square_roots import spread_of, triangular_root
from dakit.support.checks import (
    Array,
    Indices,
    check_integer,
    check_positive,
)
from dakit.support.failures import require_finite
from dakit.support.memory import require_dense

TABLE_II_ALPHA = 2 * math.sqrt(3)
# During the spin-up the filter carries up to this many times its usual number of vectors.
SPIN_UP_WIDTH = 3


@dataclass(frozen=True, repr=False)
class EKFAUS(Method):
    """The EKF with assimilation in the unstable subspace, and with `interactions`, EKF-AUS-NL.

    Chapters "Lyapunov vectors and EKF-AUS" and "EKF-AUS-NL"; equations (7)-(14) and (25) of
    Palatella and Trevisan (2015). With diagonal errors, time and memory are linear in the
    numbers of state components and observations. Model error needs ``rank=n``, and is refused
    otherwise. With fewer vectors, or with interactions, the filter needs a norm to say which
    directions lead. It is the Euclidean length in the method's space, so the answer then depends on
    the components' units: make them comparable.

    Parameters
    ----------
    rank
        m, the number of linear perturbations: at least the number of Lyapunov exponents that
        are not negative (see `lyapunov`), and better a few more. With all n and no interactions
        this is the EKF.
    interactions
        m_l, how many leading perturbations interact. Each pair of them forces one more vector,
        m_l (m_l + 1) / 2 in all.
    alpha
        The prefactor ᾱ as printed in (25). The default, 2√3, reproduces the paper's Table II;
        the √3 that its text gives does not.
    inflation
        Factor on the standard deviations after each analysis.
    spin_up
        For this many analyses the filter carries three times as many vectors, at most n, while
        the dynamics sort out the unstable ones. If they are fewer than n they start in random
        directions.
    cumulative
        Whether all pairs force one vector. By default, only if the vectors would outnumber the
        state's components.
    breeding
        Whether to forecast the perturbations by Appendix B, from runs of the model alone. By
        default, if there are interactions and the model has no second derivative or the filter
        works in mixed space.
    amplitude
        The size of the bred linear perturbations, η, in standard deviations. Raise it for a
        model that is noisy or works in single precision.

    Examples
    --------
    >>> import dakit as dk
    >>> model = dk.Lorenz96(n=40, dt=0.0125)
    >>> x0 = model.advance(np.sin(np.arange(40)), 0, 20)
    >>> problem = dk.Problem(model, x0, dk.Errors(0.04), dk.Errors(0.04))
    >>> truth, observations = dk.simulate(problem, np.arange(1, 501) * 0.125, seed=0)
    >>> result = dk.assimilate(problem, dk.EKFAUS(14, interactions=4), observations)
    >>> round(dk.rmse(result, truth, skip=100), 2)
    0.05
    """

    rank: int
    interactions: int = 0
    alpha: float = TABLE_II_ALPHA
    inflation: float = 1.0
    spin_up: int = field(default=100, kw_only=True)
    cumulative: bool | None = field(default=None, kw_only=True)
    breeding: bool | None = field(default=None, kw_only=True)
    amplitude: float = field(default=1e-3, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_integer(self.rank, "rank", 1)
        if check_integer(self.interactions, "interactions", 0) > self.rank:
            raise ValueError(
                f"interactions is {self.interactions}, but only the rank's {self.rank} vectors "
                "can interact"
            )
        check_integer(self.spin_up, "spin_up", 0)
        for name in ("alpha", "inflation", "amplitude"):
            check_positive(getattr(self, name), name)
        for name in ("cumulative", "breeding"):
            if not isinstance(value := getattr(self, name), bool | np.bool_ | None):
                raise ValueError(f"{name} must be True, False or None, but is {value!r}")

    @property
    def cure_for_one_step(self) -> str:
        return "Use MLEF, or EKF with iterations=20, in the same space"

    def pairs(self, size: int) -> Indices:
        """Return the lines of `interaction_pairs` for a state of `size` components."""
        crowded = self.rank + self.interactions * (self.interactions + 1) // 2 > size
        cumulative = crowded if self.cumulative is None else self.cumulative
        return interaction_pairs(self.rank, self.interactions, cumulative)

    def vectors(self, size: int) -> int:
        """Return how many perturbations are carried for a state of `size` components."""
        return int(self.pairs(size)[-1, 0]) + 1 if self.interactions else self.rank

    def start(self, x0: Array, setting: Setting) -> State:
        runs, size = x0.shape
        self._check_against(setting)
        count = self.vectors(size)
        width = max(count, min(size, SPIN_UP_WIDTH * count)) if self.spin_up else count
        require_dense(repr(self), width, size, runs)
        rows = _first_rows(x0, width, setting)
        if width == count:
            return {"x": x0, "rows": rows}
        return {"x": x0, "rows": rows[:, :count], "spare": rows[:, count:], "age": np.zeros(runs)}

    def forecast(self, state: State, t0: float, t1: float, setting: Setting) -> State:
        if "spare" in state:
            state = _without_old_spares(state, self.spin_up)
        x, rows = state["x"], self.rows_of(state, setting)
        pairs = self.pairs(x.shape[1])
        if self._breeds(setting):
            x, rows = bred_forecast(x, rows, t0, t1, setting, pairs, self.alpha, self.amplitude)
        elif self.interactions:
            model = setting.problem.model
            x, rows = model.interacting_batch(x, rows, t0, t1, pairs, self.alpha / 2)
            require_finite(x, "the forecast")
            require_finite(rows, "the forecast's covariance")
        else:
            x, rows = setting.tangent_forecast(x, rows, t0, t1)
        if setting.problem.model_error is not None:
            root = principal_axes(triangular_root(setting.with_model_error(x, rows, t1 - t0)))
            rows = np.concatenate([root, np.zeros_like(rows[:, x.shape[1] :])], axis=1)
        return _with_rows(state, x, rows)

    def analyse(self, state: State, observed: Observed, setting: Setting) -> State:
        x, rows = subspace_update(state["x"], self.rows_of(state, setting), observed, setting.space)
        analysis = _with_rows(state, x, rows if self.inflation == 1 else self.inflation * rows)
        return {**analysis, "age": state["age"] + 1} if "age" in state else analysis

    def rows_of(self, state: State, setting: Setting) -> Array:
        if "spare" in state:
            return np.concatenate([state["rows"], state["spare"]], axis=1)
        return state["rows"]

    def estimate_of(self, state: State, setting: Setting) -> tuple[Array, Array]:
        return state["x"], spread_of(self.rows_of(state, setting))

    def predict(self, state: State, observed: Observed, setting: Setting) -> tuple[Array, Array]:
        return observed.linearise(state["x"], self.rows_of(state, setting), setting.space)

    def _breeds(self, setting: Setting) -> bool:
        if self.breeding is not None:
            return self.breeding
        return self.interactions > 0 and not _has_second_derivative(setting)

    def _check_against(self, setting: Setting) -> None:
        problem = setting.problem
        if self.rank > problem.size:
            raise ValueError(f"rank is {self.rank}, but the state has {problem.size} components")
        if problem.model_error is not None and self.rank < problem.size:
            raise ValueError(
                f"model_error keeps error alive outside any subspace, and {self!r} would lose "
                f"that part. Use rank={problem.size}, or a method such as EKF, ETKF or LETKF"
            )
        if self.interactions and not (self._breeds(setting) or _has_second_derivative(setting)):
            raise ValueError(
                "breeding is False, but the interactions then need a model with a second "
                "derivative and a state in physical units (mixed=False)"
            )


def _has_second_derivative(setting: Setting) -> bool:
    return setting.problem.model.has_second_derivative and setting.space.is_identity


def _first_rows(x0: Array, width: int, setting: Setting) -> Array:
    """Return `width` rows whose covariance is B: exactly if they are enough, else on average."""
    runs, size = x0.shape
    if width >= size:
        rows = np.concatenate(
            [setting.background_rows(x0), np.zeros((runs, width - size, size))], 1
        )
    else:
        rows = setting.random_rows(setting.problem.background_error, x0, width, shared=True)
    # Sorting is enough here, and axes of equal length would be left to rounding to choose.
    lengths = np.linalg.norm(rows, axis=2).astype(np.float32)
    return np.take_along_axis(rows, np.argsort(-lengths, kind="stable")[..., None], axis=1)


def _with_rows(state: State, x: Array, rows: Array) -> State:
    if "spare" not in state:
        return {"x": x, "rows": rows}
    count = state["rows"].shape[1]
    return {"x": x, "rows": rows[:, :count], "spare": rows[:, count:], "age": state["age"]}


def _without_old_spares(state: State, spin_up: int) -> State:
    """End the spin-up of each run that has had its analyses; gaps make runs differ in this."""
    young = state["age"] < spin_up
    if not young.any():
        return {"x": state["x"], "rows": state["rows"]}
    return state if young.all() else {**state, "spare": state["spare"] * young[:, None, None]}

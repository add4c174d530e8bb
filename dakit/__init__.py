"""Data assimilation beyond the Gaussian, linear case: the package behind the book."""

from dakit import aliases
from dakit.laws.distributions import MixedDistribution
from dakit.laws.errors import Errors
from dakit.laws.transform import Transform
from dakit.methods.base import Method
from dakit.methods.ensemble.enkf import EnKF, enkf_analysis
from dakit.methods.ensemble.etkf import ETKF, etkf_analysis
from dakit.methods.ensemble.ienkf import IEnKF
from dakit.methods.ensemble.letkf import LETKF, letkf_analysis
from dakit.methods.ensemble.localisation import gaspari_cohn
from dakit.methods.ensemble.particle import ParticleFilter, particle_analysis
from dakit.methods.kalman.analysis import kalman_analysis, kalman_gain, mxkf_analysis
from dakit.methods.kalman.filters import EKF, MXKF
from dakit.methods.mlef.arrays import SquareRoot, mlef_analysis, mlef_preconditioner
from dakit.methods.mlef.filter import MLEF
from dakit.methods.subspace.arrays import ekf_aus_analysis, ekf_aus_forecast
from dakit.methods.subspace.filter import EKFAUS
from dakit.methods.variational.arrays import (
    Cost,
    linearised_analysis,
    var3d_analysis,
    var3d_cost,
    var4d_analysis,
    var4d_cost,
)
from dakit.methods.variational.var3d import Var3D
from dakit.methods.variational.var4d import Var4D
from dakit.models.base import Dynamics
from dakit.models.linear import LinearModel, Persistence
from dakit.models.lorenz import Lorenz63, Lorenz96
from dakit.models.lyapunov import lyapunov
from dakit.models.shallow_water import ShallowWater
from dakit.models.user import ODE, Model
from dakit.problem.derivative_checks import check_adjoint, check_gradient, check_tangent
from dakit.problem.observations import Observations
from dakit.problem.operators import ObservationOperator, Select
from dakit.problem.parameters import Parameter, augment
from dakit.problem.statement import Problem, TimeVarying
from dakit.problem.tangent import (
    additive_tangent,
    apply_increment,
    geometric_tangent,
    scaled_jacobian,
)
from dakit.reading import read_observations
from dakit.running.assimilation import assimilate, forecast, resume
from dakit.running.result import AssimilationError, Result
from dakit.running.simulation import simulate
from dakit.running.smoothing import smooth
from dakit.running.trajectories import analysed_trajectory
from dakit.scores import (
    Forecasts,
    block_average,
    check_innovations,
    compare_forecasts,
    free_run_forecasts,
    held_out_forecasts,
    persistence_forecasts,
)
from dakit.scores.accuracy import average, coverage, mean_spread, ratio_error, rms_error, rmse
from dakit.scores.ensembles import crps, rank_histogram, spread_error
from dakit.support.failures import AssimilationWarning, ConvergenceWarning, SpeedWarning
from dakit.sweeps.grid import sweep
from dakit.sweeps.twin import twin_score

aliases.install()

__version__ = "0.2.0"

__all__ = [
    "EKF",
    "EKFAUS",
    "ETKF",
    "LETKF",
    "MLEF",
    "MXKF",
    "ODE",
    "AssimilationError",
    "AssimilationWarning",
    "ConvergenceWarning",
    "Cost",
    "Dynamics",
    "EnKF",
    "Errors",
    "Forecasts",
    "IEnKF",
    "LinearModel",
    "Lorenz63",
    "Lorenz96",
    "Method",
    "MixedDistribution",
    "Model",
    "ObservationOperator",
    "Observations",
    "Parameter",
    "ParticleFilter",
    "Persistence",
    "Problem",
    "Result",
    "Select",
    "ShallowWater",
    "SpeedWarning",
    "SquareRoot",
    "TimeVarying",
    "Transform",
    "Var3D",
    "Var4D",
    "additive_tangent",
    "analysed_trajectory",
    "apply_increment",
    "assimilate",
    "augment",
    "average",
    "block_average",
    "check_adjoint",
    "check_gradient",
    "check_innovations",
    "check_tangent",
    "compare_forecasts",
    "coverage",
    "crps",
    "ekf_aus_analysis",
    "ekf_aus_forecast",
    "enkf_analysis",
    "etkf_analysis",
    "forecast",
    "free_run_forecasts",
    "gaspari_cohn",
    "geometric_tangent",
    "held_out_forecasts",
    "kalman_analysis",
    "kalman_gain",
    "letkf_analysis",
    "linearised_analysis",
    "lyapunov",
    "mean_spread",
    "mlef_analysis",
    "mlef_preconditioner",
    "mxkf_analysis",
    "particle_analysis",
    "persistence_forecasts",
    "rank_histogram",
    "ratio_error",
    "read_observations",
    "resume",
    "rms_error",
    "rmse",
    "scaled_jacobian",
    "simulate",
    "smooth",
    "spread_error",
    "sweep",
    "twin_score",
    "var3d_analysis",
    "var3d_cost",
    "var4d_analysis",
    "var4d_cost",
]

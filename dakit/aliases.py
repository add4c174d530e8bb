"""Where released modules have gone, so that programs still import them and pickles still open."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

# Each released path below `dakit`, and the modules that now hold its names.
MOVED = {
    "assimilation": "running.assimilation",
    "callbacks": "support.callbacks",
    "checks": "support.checks",
    "cycle": "running.cycle",
    "dates": "support.dates",
    "derivative_checks": "problem.derivative_checks",
    "diagnostics": "scores.accuracy",
    "differences": "numerics.differences",
    "distributions": "laws.distributions",
    "errors": "laws.errors",
    "experiments.cell_log": "sweeps.checkpoint",
    "experiments.sweeps": "sweeps.grid",
    "experiments.twin": "sweeps.twin",
    "export": "running.export",
    "failures": "support.failures",
    "innovations": "running.prediction",
    "linalg": (
        "numerics.square_roots numerics.small_matrices numerics.stiff methods.kalman.analysis"
    ),
    "memory": "support.memory",
    "methods.breeding": "methods.subspace.forecast",
    "methods.ekf": "methods.kalman.filters methods.kalman.analysis",
    "methods.ekf_aus": "methods.subspace.filter methods.subspace.arrays methods.subspace.forecast",
    "methods.enkf": "methods.ensemble.enkf",
    "methods.ensemble": "methods.ensemble.base",
    "methods.ensemble_algebra": "methods.ensemble.etkf methods.ensemble.enkf",
    "methods.etkf": "methods.ensemble.etkf",
    "methods.full_field": "methods.variational.full_field",
    "methods.gauss_newton": "methods.variational.gauss_newton",
    "methods.incremental": "methods.variational.incremental",
    "methods.jacobi": "numerics.jacobi",
    "methods.kalman": "methods.kalman.analysis methods.kalman.filters",
    "methods.letkf": "methods.ensemble.letkf",
    "methods.localisation": "methods.ensemble.localisation",
    "methods.mlef": "methods.mlef.filter",
    "methods.mlef_arrays": "methods.mlef.arrays",
    "methods.mlef_cost": "methods.mlef.cost numerics.square_roots",
    "methods.mlef_minimiser": "methods.mlef.minimiser",
    "methods.mxkf": "methods.kalman.filters methods.kalman.analysis",
    "methods.particle": "methods.ensemble.particle",
    "methods.rotation": "numerics.rotation",
    "methods.small_matrices": "numerics.small_matrices",
    "methods.subspace": "methods.subspace.analysis",
    "methods.var3d": "methods.variational.var3d",
    "methods.var4d": "methods.variational.var4d",
    "methods.var_arrays": "methods.variational.arrays",
    "methods.variational": "methods.variational.base",
    "methods.window_cost": "methods.variational.window",
    "observations": "problem.observations",
    "operators": "problem.operators",
    "parameters": "problem.parameters",
    "plotting": "running.plotting",
    "problem": "problem.statement",
    "progress": "support.progress",
    "reading.columns": "reading.columns reading.arguments reading.timing reading.stations",
    "reading.layout": "reading.layout reading.widths",
    "reading.parts": "reading.parts reading.whole_time",
    "reading.times": "reading.times reading.order",
    "recorder": "running.recorder running.record",
    "result": "running.result running.record running.cycle",
    "running.scalar": "running.linear",
    "simulation": "running.simulation",
    "tangent": "problem.tangent",
    "trajectories": "running.trajectories",
    "transform": "laws.transform",
    "verification": "scores.ensembles",
}


def install() -> None:
    """Make every path of `MOVED` importable. Nothing slow to import is loaded until it is used."""
    for path, listed in MOVED.items():
        name, homes = f"dakit.{path}", [f"dakit.{home}" for home in listed.split()]
        if name not in sys.modules and len(homes) == 1 and homes[0] in sys.modules:
            sys.modules[name] = sys.modules[homes[0]]
        else:
            # A module that was split or is loaded on demand, or one that became a folder.
            module = sys.modules.setdefault(name, module_from_spec(ModuleSpec(name, None)))
            vars(module)["__getattr__"] = _Forward(name, homes)
        parent, _, child = name.rpartition(".")
        setattr(importlib.import_module(parent), child, sys.modules[name])


class _Forward:
    """A module's ``__getattr__`` that looks in other modules."""

    def __init__(self, name: str, homes: list[str]) -> None:
        self.name, self.homes = name, homes

    def __call__(self, attribute: str) -> Any:
        spaces = (vars(importlib.import_module(home)) for home in self.homes)
        if attribute == "__all__":
            return [key for space in spaces for key in space if not key.startswith("_")]
        # Tools probe every module for names such as __file__, which must not load anything.
        for space in () if attribute.startswith("__") else spaces:
            if attribute in space:
                return space[attribute]
        raise AttributeError(f"module {self.name!r} has no attribute {attribute!r}")

"""A jit=True model keeps the values that it was built with, everywhere, and tells of a change."""

import importlib
import multiprocessing
import pickle
import sys
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from types import ModuleType, SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import dakit as dk
from dakit.models import jit
from dakit.sweeps.content import digest

# With Numba or without, compiled or not, the rule is the same.
pytestmark = pytest.mark.filterwarnings("error", "ignore::dakit.SpeedWarning")


@dataclass
class Settings:
    k: float


def module(name="settings"):
    made = ModuleType(name)
    exec("k = 1.0\ndef rate(): return k", vars(made))
    return made


# What the function reads, how that starts, how it changes from 1 to 2, and the name to be told.
CHANGES = {
    "number": ("k", "k = 1.0", "k = 2.0", "k"),
    "table": ("rain[0]", "rain = np.ones(3)", "rain[0] = 2", "rain"),
    "tuple": ("pair[0][0]", "pair = np.ones(1), 0", "pair[0][0] = 2", "pair"),
    "helper": ("g()", "def g(): return 1.0", "def g(): return 2.0", "g"),
    "helper's global": ("g()", "k = 1.0\ndef g(): return k", "k = 2.0", "k"),
    "default": ("g()", "a = np.ones(1)\ndef g(a=a): return a[0]", "a[0] = 2", "a default of g"),
    "module": ("m.k", "m = module()", "m.k = 2.0", "m.k"),
    "module's helper": ("m.rate()", "m = module()", "m.k = 2.0", "k"),
    "submodule": ("m.inner.k", "m = module(); m.inner = module()", "m.inner.k = 2.0", "m.inner.k"),
    "list": ("rain[0]", "rain = [1.0]", "rain[0] = 2.0", "rain"),
    "dict": ("p['k']", "p = {'k': 1.0}", "p['k'] = 2.0", "p"),
    "namespace": ("p.k", "p = SimpleNamespace(k=1.0)", "p.k = 2.0", "p"),
    "series": ("s.iloc[0]", "s = pd.Series([1.0])", "s.iloc[0] = 2.0", "s"),
    "spline": ("s(0)", "s = CubicSpline([0, 1], [1, 1])", "s = CubicSpline([0, 1], [2, 2])", "s"),
}


@pytest.fixture
def notebook(monkeypatch):
    """Run lines as a notebook would, in a module from which functions can be pickled."""
    main = ModuleType("notebook")
    monkeypatch.setitem(sys.modules, "notebook", main)
    known = Settings, module, SimpleNamespace, CubicSpline, partial
    vars(main).update({each.__name__: each for each in known}, np=np, pd=pd)

    def run(text):
        exec(text, vars(main))
        return main

    return run


def slope(model):
    return model.advance([0.0], 0, 1).item()


def reopened(saved):
    jit._kernels.clear()  # as in a new process
    return pickle.loads(saved)


@pytest.mark.parametrize("case", CHANGES)
def test_a_change_is_told_once_and_has_no_effect(case, notebook, monkeypatch):
    if case not in ("table", "module's helper"):  # Each compilation takes a second.
        monkeypatch.setattr(jit, "compiled_module", lambda name: None)
    value, start, change, name = CHANGES[case]
    f = notebook(f"{start}\ndef f(t, x): return {value}").f
    old = dk.ODE(f, 1.0, "euler", jit=True)
    saved, before = pickle.dumps(old), digest(old)
    reopened(saved)._compiled.watch()
    notebook(change)
    for model in (old, reopened(saved)):
        with pytest.warns(dk.AssimilationWarning, match=f"^{name} has changed since") as caught:
            assert slope(model) == slope(model) == 1
        assert len([each for each in caught if each.category is dk.AssimilationWarning]) == 1
    new = dk.ODE(f, 1.0, "euler", jit=True)
    assert slope(new) == 2
    assert before != digest(new) != digest(old)


def test_a_dataclass_and_a_partial_are_frozen():
    settings, table = Settings(1.0), np.ones(1)
    functions = lambda t, x: settings.k, partial(lambda t, x, table: table[0], table=table)
    models = [dk.ODE(f, 1.0, "euler", jit=True) for f in functions]
    settings.k = table[0] = 2.0
    for model in models:
        with pytest.warns(dk.AssimilationWarning, match="has changed"):
            assert slope(model) == 1


def test_running_a_cell_again_or_deleting_a_name_is_no_change(notebook):
    cell = "k, rain = 1.0, np.array([1, np.nan])\ndef g(): return k * rain[0]\n"
    model = dk.ODE(notebook(cell + "def f(t, x): return g()").f, 1.0, "euler", jit=True)
    for text in ("\n\n" + cell, "del rain"):
        notebook(text)
        assert slope(model) == 1


def test_new_rain_is_noticed_by_resume(notebook):
    main = notebook("rain = np.zeros(9)\ndef f(t, x): return rain[int(t)]")
    problem = dk.Problem(dk.ODE(main.f, 1.0, jit=True), [0.0], 1.0, 1.0)
    result = dk.assimilate(problem, dk.EKF(), dk.Observations([1, 2], [0, 0]))
    main.rain[2] = 5
    with pytest.warns(dk.AssimilationWarning, match="rain has changed"):
        dk.resume(result, dk.Observations([3], [5]))


def test_parameters_are_never_frozen():
    model = dk.ODE(lambda t, x, k: k, 1.0, "euler", parameters={"k": 1.0}, jit=True)
    assert slope(model) == 1
    model.parameters["k"] = 2
    assert slope(model) == 2


def test_derivatives_are_frozen_with_their_function():
    k = 0.5
    ode = dk.ODE(lambda t, x: -k * x, 0.01, jacobian=lambda t, x: -k, jit=True)

    def linear(x, v, t0, t1):
        return np.exp(-k) * v

    step = dk.Model(lambda x, t0, t1: np.exp(-k) * x, tangent=linear, adjoint=linear, jit=True)
    k = 5.0
    for model in (ode, step):
        with pytest.warns(dk.AssimilationWarning, match="k has changed"):
            assert_allclose(model.adjoint([1.0], [1.0], 0, 1), np.exp(-0.5))
        assert_allclose(model.tangent([1.0], [1.0], 0, 1), np.exp(-0.5))


def test_a_helper_defined_later_is_frozen_at_first_use(notebook):
    enclosed = dk.ODE(lambda t, x: helper(), 1.0, "euler", jit=True)
    in_notebook = dk.ODE(notebook("def f(t, x): return helper()").f, 1.0, "euler", jit=True)

    def helper():
        return 1.0

    notebook("def helper(): return 1.0")
    for model in (enclosed, in_notebook):
        assert slope(model) == 1
        assert model._compiled._shared.has_failed == (dk.models.lorenz.compiled_kernels() is None)
    notebook("def helper(): return 2.0")
    with pytest.warns(dk.AssimilationWarning, match="helper has changed"):
        assert slope(in_notebook) == 1


def test_what_the_function_writes_to_is_not_frozen():
    log, work, count = [], np.zeros(1), 0

    def counting():
        nonlocal count
        count += 1

    def f(t, x):
        log.append(t)
        work[0] += 1
        counting()
        return 1.0

    dk.ODE(f, 1.0, "euler", jit=True).trajectory([0.0], [1, 2, 3])
    assert len(log) == work[0] == count == 3


def test_what_cannot_be_pickled_is_found_by_name(notebook):
    main = notebook("def f(t, x):\n  with lock: return p['k']\np = {'k': 1.0, 'g': lambda: 0}")
    main.lock = threading.Lock()
    model = dk.ODE(main.f, 1.0, "euler", jit=True)
    assert slope(reopened(pickle.dumps(model))) == 1
    main.p["k"] = 2.0
    with pytest.warns(dk.AssimilationWarning), pytest.raises(pickle.PicklingError, match="p has"):
        pickle.dumps(model)


def test_another_python_takes_the_saved_values_and_the_present_code(notebook, monkeypatch):
    main = notebook("k = 1.0\ndef g(): return k\ndef f(t, x): return g()")
    saved = pickle.dumps(dk.ODE(main.f, 1.0, "euler", jit=True))
    notebook("k = 2.0\ndef g(): return 3 * k")
    with monkeypatch.context() as patch:
        patch.setattr(sys.implementation, "cache_tag", "another")
        model = reopened(saved)
    with pytest.warns(dk.AssimilationWarning, match="^k has changed"):
        assert slope(model) == 3


@pytest.mark.parametrize("place", ["setting", "function"])
def test_a_checkpoint_that_knew_modules_by_name_opens_whole(place, notebook, tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "compiled_module", lambda name: None)
    main = notebook("m = module()\ndef f(t, x): return m.k")
    notebook("def cell(model, seed): return model.advance([seed], 0, 1).item()")
    path = tmp_path / "log"

    def swept():
        model = dk.ODE(main.f, 0.5, jit=True)
        if place == "setting":
            return dk.sweep(main.cell, {"model": [model]}, 2, checkpoint=path)["value"]
        return dk.sweep(partial(main.cell, model), {}, 2, checkpoint=path)["value"]

    with monkeypatch.context() as earlier:
        earlier.setattr("dakit.sweeps.checkpoint.digest", lambda value, _: digest(value, False))
        assert_allclose(swept(), [1, 2])
    with monkeypatch.context() as idle:
        idle.setattr("dakit.sweeps.checkpoint.CellLog.append", None)  # No cell may be computed.
        with pytest.warns(dk.AssimilationWarning, match="from an earlier dakit"):
            assert_allclose(swept(), [1, 2])
        assert_allclose(swept(), [1, 2])
    main.m.k = 5.0
    with pytest.warns(match="computed anew") if place == "function" else nullcontext():
        assert_allclose(swept(), [5, 6])


@pytest.mark.parametrize("table", ["np.ones((3000, 2))", "np.ones((4, 3000), 'f4').T[:, ::2]"])
def test_one_changed_entry_of_a_large_table_is_noticed(table, notebook, monkeypatch):
    monkeypatch.setattr(jit, "compiled_module", lambda name: None)
    main = notebook(f"rain = {table}; rain[5] = np.nan\ndef f(t, x): return rain[-1, 1]")
    model = dk.ODE(main.f, 0.5, jit=True)
    assert slope(model) == pytest.approx(1)
    main.rain[-1, 1] = 2
    with pytest.warns(dk.AssimilationWarning, match="rain has changed"):
        assert slope(model) == pytest.approx(1)


SCRIPT = """
import numpy as np
RATE, RAIN = 0.0, np.zeros(1)
def loss(x): return RATE * x
def f(t, x): return RAIN[0] - loss(x[0])
def end(model, seed): return model.advance([1.0 + seed], 0, 1).item()
"""
POOLS = {
    "serial": nullcontext,
    "threads": partial(ThreadPoolExecutor, 2),
    **{
        start: partial(ProcessPoolExecutor, 1, multiprocessing.get_context(start))
        for start in {"fork", "spawn"} & set(multiprocessing.get_all_start_methods())
    },
}


@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
@pytest.mark.parametrize("kind", sorted(POOLS))
def test_every_executor_gives_the_frozen_answers(kind, tmp_path, monkeypatch):
    (tmp_path / f"script_{kind}.py").write_text(SCRIPT, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    script, models = importlib.import_module(f"script_{kind}"), []
    rate, rain = np.random.default_rng(0).uniform(0.5, 2, (2, 2, 1))
    expected = rain / rate + ([1, 2] - rain / rate) * np.exp(-rate)
    with POOLS[kind]() as pool:
        for script.RATE, script.RAIN[:] in zip(rate[:, 0], rain, strict=True):
            models.append(dk.ODE(script.f, 0.01, jit=True))
        run = partial(dk.sweep, script.end, {"model": models}, 2)
        with pytest.warns(dk.AssimilationWarning, match="RAIN, RATE have changed"):
            assert_allclose(run(executor=pool)["value"], expected.ravel())
        for executor in (pool, None):
            table = run(executor=executor, checkpoint=tmp_path / "log")
            assert_allclose(table["value"], expected.ravel())
        assert (tmp_path / "log").read_text(encoding="utf-8").count('"rows"') == 4
        models[0].executor = pool
        assert_allclose(models[0].advance([[1.0], [2.0]], 0, 1)[:, 0], expected[0])

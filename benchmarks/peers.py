"""The tables that set dakit beside other packages."""

import functools
import itertools
import math
import subprocess
import sys
import tempfile
import venv
from pathlib import Path
from statistics import median

from benchmarks import reader_side
from benchmarks.isolation import ROOT, call
from benchmarks.tables import duration, table

VERSIONS = {"dapper": "1.7.1", "filterpy": "2.0.0", "statsmodels": "0.15.0", "dynamax": "1.0.3"}
WITH_BARE_LOOPS = [
    "Lorenz-96 ETKF",
    "Lorenz-96 EnKF",
    "Lorenz-96 EKF",
    "Lorenz-96 LETKF",
    "Lorenz-63 ETKF",
    "Lorenz-63 EnKF",
    "Lorenz-63 EKF",
]
REPLICATED, ITERATIVE = "Lorenz-63 ETKF", "Lorenz-63 IEnKF"
ON_OWN_MODEL = ["Lorenz-63 ETKF", "Lorenz-63 EnKF", "Lorenz-63 EKF"]
LINEAR_PEERS = ["filterpy", "statsmodels"]
# Each row's problem, its number of times, whether it is smoothed, and its peers.
KALMAN_ROWS = {
    "Local level, 20,000 times": ("level", 20_000, False, LINEAR_PEERS),
    "Tracking, 5000 times": ("track", 5000, False, LINEAR_PEERS),
    "Tracking, 100 times": ("track", 100, False, LINEAR_PEERS),
    "Tracking and smoothing, 5000 times": ("track", 5000, True, LINEAR_PEERS),
    "Built-in Lorenz-63, 1000 cycles": ("lorenz", 1000, False, ["dynamax"]),
}


@functools.cache
def python_with(package: str) -> str:
    """A peer has needs of its own, so it gets an environment of its own."""
    folder = ROOT / f".venv-{package}"
    python = folder / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    pin = f"{package}=={VERSIONS[package]}"
    subprocess.run([python, "-m", "pip", "install", "--quiet", pin], check=True)
    return str(python)


@functools.cache
def dapper(name: str, seed: int) -> dict[str, float]:
    # DAPPER makes a data folder in the home directory as it is imported.
    with tempfile.TemporaryDirectory() as home:
        return call("dapper_side.measure", name, seed, python=python_with("dapper"), HOME=home)


def typical(runs: list[dict[str, float]], key: str = "seconds") -> float:
    return median(run[key] for run in runs)


def beside_dapper(repeats: int) -> str:
    times, scores = [], []

    def add(label: str, theirs: list[dict], ours: list[dict], plain: float) -> None:
        slow, fast, floor = typical(theirs), typical(ours), typical(ours, "floor")
        bare = "" if math.isnan(floor) else duration(floor)
        times.append([label, duration(slow), duration(fast), f"{slow / fast:.1f}×", bare])
        errors = (f"{typical(runs, 'rmse'):.2f}" for runs in (theirs, ours))
        scores.append([label, *errors, duration(plain)])

    for name in (*WITH_BARE_LOOPS, ITERATIVE):
        theirs, ours = [], []
        for seed in range(repeats):
            theirs.append(dapper(name, seed))
            ours.append(call("dakit_side.twin", name, seed, 0, name != ITERATIVE))
        plain = call("dakit_side.twin", name, 0, 0, False, DAKIT_NUMBA="0")
        add(name, theirs, ours, plain["seconds"])
        if name == REPLICATED:
            ours = [call("dakit_side.twin", name, seed, 100) for seed in range(repeats)]
            plain = call("dakit_side.twin", name, 0, 100, False, DAKIT_NUMBA="0")
            add(f"{name}, each of 100", theirs, ours, plain["seconds"])
    return "\n\n".join(
        [
            table(["1000 cycles", "DAPPER", "dakit", "Ratio", "Bare loop"], times),
            table(["1000 cycles", "DAPPER's RMSE", "dakit's RMSE", "dakit without Numba"], scores),
            f"Times and errors are medians of {repeats} runs; those without Numba are single runs.",
        ]
    )


def own_model(repeats: int) -> str:
    rows, compiling = [], []
    for name in ON_OWN_MODEL:
        theirs = typical([dapper(name, seed) for seed in range(repeats)])
        array, filled = (
            [call("own_side.own_lorenz", name, seed, form, True) for seed in range(repeats)]
            for form in ("array", "filled")
        )
        plain, ratio = call("own_side.own_lorenz", name, 0, "array", False), theirs / typical(array)
        seconds = [theirs, plain["seconds"], typical(array)]
        rows.append([name, *map(duration, seconds), f"{ratio:.1f}×", duration(typical(filled))])
        compiling += array
    heading = ["1000 cycles", "DAPPER", "Plain", "`jit=True`", "Ratio", "Filled in"]
    first = duration(typical(compiling, "first"))
    return (
        f"{table(heading, rows)}\n\nCompiling takes a further {first}. "
        f"Times are medians of {repeats} runs; the plain ones are single runs."
    )


def kalman_filters(repeats: int) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "values.npy")
        compiling, loading = (
            call("own_side.kalman", "track", 5000, False, path, NUMBA_CACHE_DIR=folder)["slowest"]
            for _ in range(2)
        )
        for label, (name, count, smooths, packages) in KALMAN_ROWS.items():
            runs: dict[str, list[dict]] = {package: [] for package in ("dakit", *packages)}
            for _ in range(repeats):  # in turns, so that a busy spell slows all alike
                runs["dakit"].append(call("own_side.kalman", name, count, smooths, path))
                for package in packages:
                    python = python_with(package)
                    runs[package].append(
                        call(f"peer_side.{package}", name, smooths, path, python=python)
                    )
            ours, *others = runs.values()
            for package, theirs in zip(packages, others, strict=True):
                if not math.isclose(theirs[0]["value"], ours[0]["value"], rel_tol=1e-6):
                    raise RuntimeError(f"{package} and dakit disagree: {theirs[0]}, {ours[0]}")
                seconds = [
                    min(run[key] for run in side)
                    for side in (theirs, ours)
                    for key in ("first", "seconds")
                ]
                peer, ratio = f"{package} {VERSIONS[package]}", seconds[1] / seconds[3]
                rows.append([label, peer, *map(duration, seconds), f"{ratio:.2g}×"])
    heading = ["Problem", "Peer", "Its first call", "Its best", "dakit's first", "dakit's best"]
    return (
        f"{table([*heading, 'Ratio'], rows)}\n\nThe one call in which `dakit` turns to Numba takes "
        f"{duration(loading)}, or {duration(compiling)} the first time after installing. "
        f"Times are processor times, the least in {repeats} processes."
    )


def reading(_: int) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "table.csv")
        for form, count in itertools.product(reader_side.FORMS, reader_side.ROWS):
            # Not here: a child process inherits its parent's peak of memory.
            call("reader_side.write", path, form, count)
            both = [call("reader_side.read", path, form, each) for each in ("pandas", "dakit")]
            if not math.isclose(both[0]["sum"], both[1]["sum"]):
                raise RuntimeError(f"pandas and dakit disagree on {form}: {both}")
            ratio = both[1]["seconds"] / both[0]["seconds"]
            costs = [f"{duration(run['seconds'])}, {run['bytes'] / 1e6:.0f} MB" for run in both]
            rows.append([form, f"{count:,}", *costs, f"{ratio:.1f}×"])
    return table(["File", "Rows", "pandas", "dakit", "Slower by"], rows)

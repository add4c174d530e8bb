"""Measure dakit beside other packages, and on its own. Use an idle machine."""

import argparse
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from pathlib import Path
from statistics import median

import psutil

from benchmarks.dakit_side import LARGE_METHODS, timed
from benchmarks.isolation import ROOT, call
from benchmarks.peers import beside_dapper, kalman_filters, own_model, reading
from benchmarks.tables import duration, durations, table

PAGE = ROOT / "chapters" / "performance.md"
SIZES = (1_000, 10_000, 100_000)


def machine(_: int) -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text("utf-8")) if info.exists() else None
    return (
        f"Measured on {psutil.cpu_count()} cores of {named[1] if named else platform.processor()} "
        f"with {psutil.virtual_memory().total / 2**30:.0f} GiB, under {platform.system()}, Python "
        f"{platform.python_version()}, NumPy {version('numpy')} and Numba {version('numba')}."
    )


def scale(_: int) -> str:
    rows = []
    for name in LARGE_METHODS:
        runs = [call("dakit_side.large_state", name, size) for size in SIZES]
        peak = f"{runs[-1]['bytes'] / 1e9:.2f} GB"
        rows.append([name, *(duration(run["seconds"]) for run in runs), peak])
    return table(["One cycle", *(f"n = {size:,}" for size in SIZES), "Peak"], rows)


def start_up(repeats: int) -> str:
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (call("dakit_side.compile_kernels", NUMBA_CACHE_DIR=cache) for _ in range(2))
    command = [sys.executable, "-c", "import dakit"]
    starts = [timed(lambda: subprocess.run(command, check=True))[0] for _ in range(repeats)]
    seconds = {
        "Starting Python and `import dakit`": median(starts),
        "Compiling the Lorenz models, once after installing": cold,
        "Loading Numba and those models, once in each process": warm,
    }
    return durations("Start-up", seconds)


def classroom(_: int) -> str:
    sliders: dict[str, list[float]] = {}
    for path in sorted((ROOT / "chapters").glob("*.ipynb")):
        sliders |= call("dakit_side.sliders", str(path))
    redraws = sorted(median(seconds) for seconds in sliders.values())
    seconds = {
        "MXKF Table 1, 4 × 2 × 5000 runs": call("dakit_side.mixed_filter_table"),
        "EKF-AUS-NL Table II, one row": call("dakit_side.unstable_subspace_row"),
        f"Redrawing a slider, median of the {len(redraws)}": median(redraws),
        "Redrawing the slowest slider": redraws[-1],
    }
    return durations("Task", seconds)


def builds(_: int) -> str:
    seconds = {}
    shutil.rmtree(ROOT / "_build" / "executed", ignore_errors=True)
    for target in ("book", "test"):
        command = partial(subprocess.run, ["make", target], cwd=ROOT, check=True)
        seconds[f"`make {target}`"] = timed(command)[0]
    return durations("One after the other", seconds)


SECTIONS: dict[str, Callable[[int], str]] = {
    "machine": machine,
    "dapper": beside_dapper,
    "own-model": own_model,
    "kalman": kalman_filters,
    "reading": reading,
    "scale": scale,
    "start-up": start_up,
    "classroom": classroom,
    "builds": builds,
}


def with_section(page: str, name: str, text: str) -> str:
    """Return the page with `text` between the comments that mark section `name`."""
    before, rest = page.split(f"<!-- {name} -->")
    after = rest.split("<!-- end -->", 1)[1]
    return f"{before}<!-- {name} -->\n\n{text}\n\n<!-- end -->{after}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default all but builds"
    )
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each figure")
    parser.add_argument("--write", action="store_true", help="put the tables in the book")
    options = parser.parse_args()
    if not set(options.sections) <= set(SECTIONS) or options.repeats < 1:
        parser.error(f"sections are {', '.join(SECTIONS)}, and --repeats is at least 1")
    for name in options.sections or [name for name in SECTIONS if name != "builds"]:
        text = SECTIONS[name](options.repeats)
        print(text, end="\n\n", flush=True)
        if options.write:
            PAGE.write_text(with_section(PAGE.read_text("utf-8"), name, text), "utf-8")


if __name__ == "__main__":
    main()

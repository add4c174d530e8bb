"""Run notebooks, each alone in an empty folder, and remember the results between builds."""

import copy
import functools
import hashlib
import itertools
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

import psutil
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode

from dakit.book.claims import LAPSED
from dakit.book.exercises import UNATTEMPTED, WRONG
from tools import BUILD, ROOT, cells, kernels

Outcome = TypeVar("Outcome")

# One thread a kernel, since the kernels run side by side and rounding depends on the count.
ENVIRONMENT = {"DAKIT_PROGRESS": "0", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
FRAMES = {"DAKIT_FRAMES": "1"}
_CACHE = BUILD / "executed"


class ChapterError(Exception):
    """A cell raised an exception, or its kernel died."""


def run(notebook: NotebookNode, name: str, environment: Mapping[str, str] = FRAMES) -> list[float]:
    """Execute a notebook in place, and return the processor time of each code cell in seconds."""
    client = NotebookClient(notebook, timeout=1800, startup_timeout=300, record_timing=False)
    client.kernel_manager_class = kernels.AsyncManager
    client.store_widget_state = False
    client.extra_arguments = ["--log-level=ERROR"]
    clock = [0.0]

    def read_clock(**_: object) -> None:
        assert client.km is not None
        clock.append(sum(psutil.Process(vars(client.km.provisioner)["pid"]).cpu_times()[:4]))

    started: list[NotebookNode] = []
    client.on_cell_execute = lambda cell, **_: started.append(cell)
    client.on_cell_executed = read_clock
    metadata = copy.deepcopy(notebook.metadata)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        try:
            client.execute(
                cwd=folder,
                env={**os.environ, **ENVIRONMENT, **environment},
            )
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise ChapterError(_failure(name, len(started), started[-1], error)) from None
    notebook.metadata = metadata
    for cell in cells.code_cells(notebook):
        cell.outputs = _join_streams(cell.outputs)
    return [after - before for before, after in itertools.pairwise(clock)]


def _failure(name: str, number: int, cell: NotebookNode, error: Exception) -> str:
    """Say in a few lines which cell failed, at which of its lines, and why."""
    lines, trace = cell.source.splitlines(), re.sub(r"\x1b\[[\d;]*m", "", str(error))
    report = [f"{name} failed in {described(cell, number)}"]
    if (at := re.search(rf"In\[{number}\], line (\d+)", trace)) and int(at[1]) <= len(lines):
        report.append(f"  line {at[1]}: {lines[int(at[1]) - 1].strip()}")
    is_raised = isinstance(error, CellExecutionError)
    cause = f"{vars(error)['ename']}: {vars(error)['evalue']}" if is_raised else trace
    return "\n".join([*report, *(f"  {line}" for line in cause.strip().splitlines()[:5])])


def described(cell: NotebookNode, number: int | None = None) -> str:
    """Name a code cell by its number and its first words."""
    return f"cell {number or cell.execution_count} ({' '.join(cells.code(cell).split())[:60]})"


def _join_streams(outputs: list[NotebookNode]) -> list[NotebookNode]:
    """Where printing is cut into messages depends on timing, so join neighbours."""
    joined: list[NotebookNode] = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def in_parallel(job: Callable[[Path], Outcome], paths: Iterable[Path]) -> list[Outcome]:
    paths = list(paths)
    workers = min(len(paths), os.cpu_count() or 1, 8)
    if workers <= 1:
        return [job(path) for path in paths]
    with ProcessPoolExecutor(workers, mp_context=get_context("spawn")) as pool:
        return list(pool.map(job, paths))


@functools.cache
def _package_hash() -> str:
    files = [p for p in sorted((ROOT / "dakit").rglob("*")) if "__pycache__" not in p.parts]
    total = hashlib.sha256()
    for path in [*sorted(ROOT.glob("requirements*.txt")), *files]:
        if path.is_file():
            total.update(path.read_bytes())
    return total.hexdigest()


def remember(notebook: NotebookNode, path: Path) -> None:
    record = copy.deepcopy(notebook)
    record.metadata["package"] = _package_hash()
    cells.write(record, _CACHE / path.name)


def recall(path: Path, *, any_package: bool = False) -> NotebookNode | None:
    """Return a chapter with the outputs of its last run, unless its code or dakit has changed."""
    if not (_CACHE / path.name).exists():
        return None
    notebook, record = cells.read(path), cells.read(_CACHE / path.name)
    now, then = cells.code_cells(notebook), cells.code_cells(record)
    # The set-up cell holds only numbers of labels, which the site works out for itself.
    if [cell.source for cell in now[1:]] != [cell.source for cell in then[1:]]:
        return None
    if not any_package and record.metadata["package"] != _package_hash():
        return None
    for cell, executed in zip(now, then, strict=True):
        cell.outputs, cell.execution_count = executed.outputs, executed.execution_count
    return notebook


def executed(path: Path) -> NotebookNode:
    """Return a chapter with current outputs and every frame of its sliders."""
    notebook = recall(path)
    if notebook is None:
        notebook = cells.read(path)
        seconds = sum(run(notebook, path.name))
        remember(notebook, path)
        print(f"executed {path.name} in {seconds:.0f} s", flush=True)
    return notebook


def false_statements(notebook: NotebookNode) -> Iterator[str]:
    """Yield the claims that have lapsed, and the verdicts against a worked solution."""
    for cell in cells.code_cells(notebook):
        yield from false_lines(cell)


def false_lines(cell: NotebookNode) -> list[str]:
    alarms = (LAPSED, WRONG, UNATTEMPTED) if "solution" in cells.tags(cell) else (LAPSED,)
    return [line for line in cells.printed(cell).splitlines() if line.startswith(alarms)]

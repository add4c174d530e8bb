"""Running a function over a grid of settings and seeds, anywhere, without losing work."""

import itertools
import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from dakit.models.jit import retractions
from dakit.support.callbacks import submit
from dakit.support.checks import check_integer
from dakit.support.failures import warn
from dakit.support.progress import Progress
from dakit.sweeps.checkpoint import CellLog, Row

if TYPE_CHECKING:
    import pandas as pd

Settings: TypeAlias = Mapping[str, Iterable[Any]] | Sequence[Mapping[str, Any]]
Outcome: TypeAlias = tuple[list[Row], str | None]


class SweepInterrupted(KeyboardInterrupt):
    """A sweep was interrupted; `table` holds the cells that had finished."""

    def __init__(self, table: "pd.DataFrame") -> None:
        super().__init__(f"{len(table)} finished rows are in this exception's `table`")
        self.table = table


def sweep(
    function: Callable[..., Any],
    settings: Settings,
    seeds: int | Iterable[int] = 1,
    *,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
) -> "pd.DataFrame":
    """Call ``function(**setting, seed=seed)`` for every setting and seed, and tabulate it.

    A cell's randomness comes from its seed alone, so the table is the same for any executor and
    number of workers, and all settings meet the same seeds.

    Parameters
    ----------
    function
        Returns a number, a dict of numbers or text, or a list of such dicts for several rows.
    settings
        A dict of lists, whose every combination is run, or a list of dicts.
    seeds
        The seeds, or how many (0, 1, ...).
    executor
        Any `concurrent.futures` executor; for Dask, ``client.get_executor()``. None runs here.
    checkpoint
        A file to which each cell is appended as it finishes. Calling again skips those cells.
        A cell is known by the content of its setting and of the function, with the code, closures
        and globals of your own functions. Installed packages count by name and files by path, so
        choose another checkpoint after changing one of those.
    progress
        Whether to show a bar; by default, only for a long sweep in a terminal or notebook.

    Returns
    -------
    pandas.DataFrame
        The settings, "seed", the function's values, and "error": empty, or the message of a
        cell that raised. Such cells are warned of, and tried again by the next call.

    Raises
    ------
    SweepInterrupted
        On Ctrl-C: a KeyboardInterrupt that carries the finished cells.

    Examples
    --------
    >>> sweep(lambda a, seed: {"total": a + seed}, {"a": [10, 20]}, seeds=2)["total"].tolist()
    [10, 11, 20, 21]
    """
    if not callable(function):
        raise ValueError(f"function must be callable, but is {function!r}")
    cells = cells_of(settings, seeds)
    log = None if checkpoint is None else CellLog(Path(checkpoint), function, cells)
    finished = {} if log is None else log.finished()
    outcomes: dict[int, Outcome] = {i: (rows, None) for i, rows in finished.items()}
    remaining = {i: cell for i, cell in enumerate(cells) if i not in outcomes}
    try:
        with Progress(len(cells), getattr(function, "__name__", "sweep"), progress) as bar:
            bar.reached(len(outcomes))
            for i, outcome in _outcomes(function, remaining, executor):
                outcomes[i] = outcome
                if log is not None and outcome[1] is None:
                    log.append(i, outcome[0])
                bar.reached(len(outcomes))
    except KeyboardInterrupt:
        raise SweepInterrupted(_table(cells, outcomes)) from None
    finally:
        if log is not None:
            log.close()
    if errors := [error for _, (_, error) in sorted(outcomes.items()) if error is not None]:
        message = f"{len(errors)} of {len(cells)} cells failed, the first with {errors[0]}"
        warn(f"{message}; see the column 'error'")
    return _table(cells, outcomes)


def cells_of(settings: Settings, seeds: int | Iterable[int]) -> list[Row]:
    """List the keyword arguments of every cell, in the order of the table."""
    if isinstance(settings, Mapping):
        for name, values in settings.items():
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise ValueError(f"settings[{name!r}] must be a list of values, but is {values!r}")
        combinations = itertools.product(*settings.values())
        settings = [dict(zip(settings, values, strict=True)) for values in combinations]
    if not isinstance(seeds, Iterable):
        seeds = range(check_integer(seeds, "seeds", 1))
    numbers = [check_integer(seed, "each of seeds", 0) for seed in seeds]
    if any(not isinstance(row, Mapping) or {"seed", "error"} & set(row) for row in settings):
        raise ValueError("settings must be dicts, without the reserved names 'seed' and 'error'")
    if not settings or not numbers:
        raise ValueError("settings and seeds must not be empty")
    return [{**setting, "seed": seed} for setting in settings for seed in numbers]


def rows_of(function: Callable[..., Any], cell: Row) -> list[Row]:
    """Run one cell, and return its values as rows of plain Python objects."""
    # A compiled model that was found wrong part way has stepped aside, so a second run is right.
    for _ in range(2):
        before, value = retractions(), function(**cell)
        if retractions() == before:
            break
    else:
        raise ValueError("a jit=True model differed from its plain function; use jit=False")
    rows = [
        {str(name): _plain(item) for name, item in row.items()}
        if isinstance(row, Mapping)
        else {"value": _plain(row)}
        for row in (value if isinstance(value, list) else [value])
    ]
    if clash := {name for row in rows for name in row} & {*cell, "error"}:
        raise ValueError(f"function returns {sorted(clash)}, which the table already uses")
    json.dumps(rows)  # Fail here, as this cell's error, if a checkpoint could not hold it.
    return rows


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _outcomes(
    function: Callable[..., Any], cells: dict[int, Row], executor: Executor | None
) -> Iterator[tuple[int, Outcome]]:
    def attempt(call: Callable[..., list[Row]], *arguments: Any) -> Outcome:
        try:
            return call(*arguments), None
        except Exception as error:  # Whatever one cell raises, the others must go on.
            return [{}], f"{type(error).__name__}: {error}"

    if executor is None:
        for i, cell in cells.items():
            yield i, attempt(rows_of, function, cell)
        return
    tasks = {submit(executor, rows_of, function, cell): i for i, cell in cells.items()}
    try:
        for task in as_completed(tasks):
            yield tasks[task], attempt(task.result)
    finally:
        for task in tasks:
            task.cancel()


def _table(cells: list[Row], outcomes: dict[int, Outcome]) -> "pd.DataFrame":
    import pandas as pd

    done = sorted(outcomes.items())
    table = pd.DataFrame([{**cells[i], **row} for i, (rows, _) in done for row in rows])
    table["error"] = [error or "" for _, (rows, error) in done for _ in rows]
    return table

"""Find what in a notebook hangs on rounding, by running it under other arithmetic."""

import copy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from nbformat import NotebookNode

from dakit.book.claims import MARGINS_SWITCH
from tools import ROOT, arithmetic, cells, compare, execute, settings

# A comparison may use more of its tolerance than LARGE only for an approximation that is meant, and
# then rounding moves the share by less than STEADY. In a chaotic cell each rounding draws a new
# sample, whose error must leave room for a worse one.
LARGE, STEADY, LARGE_IF_CHAOTIC = 0.1, 0.01, 0.5
_NUDGE = "import runpy; runpy.run_path({!r})['nudge_starts']({})"


class Trial(NamedTuple):
    """What came of one run of a stored notebook."""

    faults: list[str]
    margins: dict[tuple[str, float], float]
    """The share of its tolerance that each `book.compare` used, by its place and what is large."""


def trial(stored: NotebookNode, name: str, variables: Mapping[str, str], nudge: int = 0) -> Trial:
    """Run a notebook with these environment variables, and its starts nudged by this seed."""
    notebook = copy.deepcopy(stored)
    if nudge:
        notebook.cells[0].source += "\n" + _NUDGE.format(str(ROOT / "tools" / "nudge.py"), nudge)
    try:
        execute.run(notebook, name, {**variables, MARGINS_SWITCH: "1"})
    except execute.ChapterError as error:
        return Trial([str(error)], {})
    found = Trial(list(execute.false_statements(notebook)), {})
    for old, new in zip(cells.code_cells(stored), cells.code_cells(notebook), strict=True):
        where, shown = execute.described(old), []
        large = LARGE_IF_CHAOTIC if compare.tolerance(old) else LARGE
        for output in new.outputs:
            if (note := cells.note(output)).get("kind") == "margin":
                place = f"comparison {len(found.margins) + 1}, of {note['of']}, in {where}"
                found.margins[place, large] = note["used"]
            else:
                shown.append(output)
        differences = compare.differences(old, shown, same_arithmetic=False)
        found.faults.extend(f"{where} {cells.tags(old)}: {each}" for each in differences[:4])
    return found


def unsteady(trials: list[Trial]) -> Iterator[str]:
    """Name the comparisons that use much of their tolerance, and not the same share each time."""
    for place, large in trials[0].margins:
        shares = [each.margins[place, large] for each in trials if (place, large) in each.margins]
        if max(shares) > large and max(shares) - min(shares) > STEADY:
            yield f"{place} uses {min(shares):.2g} to {max(shares):.2g} of its tolerance"


def faults(notebook: NotebookNode, name: str, nudges: int = 0) -> list[str]:
    """Describe the claims, outputs and comparisons that change with the rounding."""
    runs = {kernel: (variables, 0) for kernel, variables in arithmetic.other_processors().items()}
    runs |= {f"nudge {seed}": ({}, seed) for seed in range(1, nudges + 1)}
    trials = {label: trial(notebook, name, *run) for label, run in runs.items()}
    found = [f"{label}: {fault}" for label, each in trials.items() for fault in each.faults]
    return found + list(unsteady(list(trials.values())))


def report(path: Path, nudges: int = 0) -> tuple[bool, str]:
    """Run a stored chapter with other processors' rounding, and report what differs."""
    found = faults(cells.read(settings.find(path.stem)), path.name, nudges)
    verdict = "hangs on rounding" if found else "does not hang on rounding"
    return not found, "\n  ".join([f"{path.stem} {verdict}", *found])

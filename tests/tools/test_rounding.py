"""No claim, output or comparison of the book hangs on how the processor rounds."""

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from dakit import book
from dakit.book import claims
from tools import arithmetic, cells, execute, rounding, settings


@pytest.mark.rounding
@pytest.mark.parametrize("path", settings.notebooks(), ids=lambda path: path.stem)
def test_a_notebook_holds_on_other_processors(path):
    assert rounding.faults(cells.read(path), path.name) == []


@pytest.mark.parametrize(
    ("ours", "theirs", "tolerances", "share"),
    [
        ([2.0, 10.0], [2.01, 10.01], {"rtol": 0.01}, 0.5),
        ([0.0, 1.0], [0.003, 1.0], {"rtol": 0.0, "atol": 0.001}, 3.0),
        ([0.0], [0.0], {}, 0.0),
        ([1.0], [float("nan")], {}, 1e9),
    ],
)
def test_a_comparison_tells_the_share_of_its_tolerance(
    ours, theirs, tolerances, share, monkeypatch
):
    told = []
    monkeypatch.setattr(claims, "publish", lambda *_, used, **__: told.append(used))
    book.compare("x", ours=ours, theirs=theirs, **tolerances)
    assert told == []
    monkeypatch.setenv(claims.MARGINS_SWITCH, "1")
    book.compare("x", ours=ours, theirs=theirs, **tolerances)
    assert told == [pytest.approx(share)]


def test_what_hangs_on_rounding_is_found_and_nothing_else(monkeypatch):
    sources = [
        "import os, dakit as dk\nfrom dakit import book",
        "end = dk.Lorenz63().advance([1.0, 1, 1], 0, 100)\nprint(f'{end[2]:.6f}')",
        "book.compare('rounded', a=1.0, b=1 + float(os.environ.get('SLIP', 0)))",
        "book.compare('approximate', a=1.0, b=1.005, rtol=0.01)",
    ]
    notebook = new_notebook(cells=[new_code_cell(source) for source in sources])
    execute.run(notebook, "made up")
    monkeypatch.setattr(arithmetic, "other_processors", lambda: {"slipping": {"SLIP": "3e-7"}})
    nudged, unsteady = rounding.faults(notebook, "made up", nudges=1)
    assert nudged.startswith("nudge 1: cell 2")
    assert "of rounded" in unsteady and "uses 0 to 0.3 of its tolerance" in unsteady


def test_the_other_processors_use_the_kernels_that_they_name():
    source = (
        "import numpy, threadpoolctl\n"
        "print({pool.get('architecture') for pool in threadpoolctl.threadpool_info()})"
    )
    for kernel, variables in arithmetic.other_processors().items():
        notebook = new_notebook(cells=[new_code_cell(source)])
        execute.run(notebook, kernel, variables)
        if (printed := cells.printed(notebook.cells[0]).lower()) == "set()\n":
            pytest.skip("NumPy does not use OpenBLAS here")
        assert kernel.lower() in printed

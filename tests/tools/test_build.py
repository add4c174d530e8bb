"""A reader gets the book though a claim lapses; a real failure is told in a few lines."""

import os
import shutil
import subprocess
import sys

import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from dakit.book.claims import LAPSED
from tools import ROOT, cells, execute, settings

CLAIMING = "from dakit import book\nbook.claim(False, 'it wins')\nprint('drawn')"


def build(folder, source, **variables):
    """Build a book of one chapter with the real settings; return the status and what is printed."""
    notebook = new_notebook(cells=[new_markdown_cell("# A trial"), new_code_cell(source)])
    cells.tidy(notebook, {"url": "", "branch": "main"})
    cells.write(notebook, folder / "chapters" / "trial.ipynb")
    shutil.copy(ROOT / "chapters" / "references.bib", folder / "chapters")
    config = settings.read_yaml(ROOT / "_config.yml")
    config["sphinx"]["local_extensions"] = {"tools.extension": str(ROOT)}
    toc = {"format": "jb-book", "root": "chapters/trial"}
    for name, content in (("_config.yml", config), ("_toc.yml", toc)):
        (folder / name).write_text(yaml.safe_dump(content), encoding="utf-8")
    program = "from jupyter_book.cli.main import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", program, "build", str(folder), "--quiet", "--warningiserror"],
        env={**os.environ, "DAKIT_STRICT": "0", "PYTHONUNBUFFERED": "1", **variables},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert "Traceback" not in done.stdout, done.stdout
    return done.returncode, done.stdout.strip().splitlines()


def test_a_lapsed_claim_is_noted_on_its_page_and_listed_last(tmp_path):
    status, printed = build(tmp_path, CLAIMING)
    assert status == 0
    assert printed[-1] == "  trial.ipynb, cell 2: “it wins”."
    page = (tmp_path / "_build/html/chapters/trial.html").read_text(encoding="utf-8")
    assert f"{LAPSED} “it wins”.\ndrawn" in page


def test_a_strict_build_stops_at_it(tmp_path):
    status, printed = build(tmp_path, CLAIMING, DAKIT_STRICT="1")
    assert status == 1
    assert printed[-1] == "  trial.ipynb, cell 2: “it wins”."
    assert not list(tmp_path.rglob("*.html"))


def test_a_failure_names_the_chapter_the_cell_and_the_line(tmp_path):
    status, printed = build(tmp_path, "rate = 0\ngain = 1 / rate")
    assert status == 1
    assert printed[-4:] == [
        "The book was not built.",
        "trial.ipynb failed in cell 2 (rate = 0 gain = 1 / rate)",
        "  line 2: gain = 1 / rate",
        "  ZeroDivisionError: division by zero",
    ]


def test_a_kernel_that_dies_is_traced_to_its_cell():
    notebook = new_notebook(cells=[new_code_cell("import os"), new_code_cell("os._exit(1)")])
    with pytest.raises(execute.ChapterError, match=r"trial failed in cell 2 \(os._exit.*\n.*died"):
        execute.run(notebook, "trial")


def test_the_tests_and_the_published_book_are_strict():
    workflow = settings.read_yaml(ROOT / ".github/workflows/pages.yml")
    (step,) = (s for s in workflow["jobs"]["publish"]["steps"] if s.get("run") == "make book")
    assert step["env"] == {"DAKIT_STRICT": "1"}
    assert "\ntest: export DAKIT_STRICT := 1\n" in (ROOT / "Makefile").read_text(encoding="utf-8")

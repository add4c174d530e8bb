"""The book's Sphinx extension: execute the chapters in parallel, then typeset their outputs.

With ``DAKIT_EXECUTE=0`` nothing is executed, and the pages show the stored outputs. A claim that
has lapsed is noted on its page and listed at the end; with ``DAKIT_STRICT=1`` it stops the build.
"""

import atexit
import itertools
import os
import sys
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment

from dakit.book.claims import LAPSED
from tools import cells, citations, crossings, execute, exercise_index, reference, settings, typeset
from tools.source import SourceRole

_chapters: dict[str, NotebookNode] = {}


def _executed(paths: list[Path]) -> list[NotebookNode]:
    """Run the notebooks. Exit on a failure, since Sphinx would bury an exception in its stack."""
    try:
        notebooks = execute.in_parallel(execute.executed, paths)
    except execute.ChapterError as error:
        sys.exit(f"The book was not built.\n{error}")
    if lapsed := _lapsed(paths, notebooks):
        if os.environ.get("DAKIT_STRICT") == "1":
            sys.exit(f"The book was not built, since these statements do not hold:\n{lapsed}")
        # At exit, so that it follows Jupyter Book's own last words.
        atexit.register(print, f"These statements do not hold here, as their pages note:\n{lapsed}")
    return notebooks


def _lapsed(paths: list[Path], notebooks: list[NotebookNode]) -> str:
    return "\n".join(
        f"  {path.name}, cell {cell.execution_count}: {line.removeprefix(LAPSED).strip()}"
        for path, notebook in zip(paths, notebooks, strict=True)
        for cell in cells.code_cells(notebook)
        for line in execute.false_lines(cell)
    )


def _prepare(app: Sphinx, config: Config) -> None:
    folder = Path(app.srcdir)
    paths = sorted([*folder.glob("chapters/*.ipynb"), *folder.glob("chapters/results/*.ipynb")])
    if os.environ.get("DAKIT_EXECUTE") == "0":
        notebooks = [execute.recall(path, any_package=True) or cells.read(path) for path in paths]
    else:
        notebooks = _executed(paths)
    values: dict[str, str] = {}
    for path, notebook in zip(paths, notebooks, strict=True):
        name = path.relative_to(folder).with_suffix("").as_posix()
        _chapters[name] = typeset.typeset(notebook, folder)
        if (old := settings.slug(path.stem)) != path.stem:
            config.redirects[f"chapters/{old}"] = f"{path.stem}.html"
        for note in cells.notes(notebook, "values"):
            if repeated := values.keys() & note["values"].keys():
                sys.exit(f"{path.name} keeps {sorted(repeated)} a second time")
            values |= note["values"]
    config.myst_substitutions = {name: typeset.unbreakable(text) for name, text in values.items()}
    extra = folder / typeset.IMAGES / "extra"
    extra.mkdir(parents=True, exist_ok=True)
    config.html_extra_path = [str(extra)]
    offer_repository(config.html_theme_options)


def offer_repository(theme: dict[str, Any]) -> None:
    """Show the buttons that need a repository only once there is one."""
    url = theme.get("repository_url") or ""
    theme["use_repository_button"] = theme["use_issues_button"] = bool(url)
    theme["launch_buttons"] = {"notebook_interface": "jupyterlab"}
    if url:
        theme["launch_buttons"]["binderhub_url"] = "https://mybinder.org"
    if url.startswith("https://github.com/"):
        theme["launch_buttons"]["colab_url"] = "https://colab.research.google.com"


def _substitute(_: Sphinx, name: str, source: list[str]) -> None:
    if name in _chapters:
        source[0] = nbformat.writes(nbformat.from_dict(_chapters[name]))
    elif name == "chapters/reference":
        source[0] = crossings.expand(reference.expand(source[0]))
    elif name == "chapters/teaching":
        source[0] = exercise_index.expand(source[0])


def _letter_audits(_: Sphinx, env: BuildEnvironment) -> list[str]:
    """Number an audit's figures B.1, B.2 and so on, as its notebook does."""
    for path in settings.audits():
        kinds = env.toc_fignumbers.get(f"chapters/results/{path.stem}", {})
        for numbers in kinds.values():
            lettered: dict[str, Any] = {
                label: (settings.number(path), i) for i, label in enumerate(numbers, start=1)
            }
            numbers.update(lettered)
    # Sphinx counted the audits' figures among those of the pages that have no number.
    count = itertools.count(1)
    for page in settings.pages():
        figures = env.toc_fignumbers.get(page, {}).get("figure", {})
        figures.update({label: (next(count),) for label in figures if len(figures[label]) == 1})
    return []


def _remove_thebe(app: Sphinx) -> None:
    """Jupyter Book always loads Thebe, which is unused here and declares its constants twice."""
    for event in ("env-before-read-docs", "doctree-resolved"):
        listeners = app.events.listeners[event]
        listeners[:] = [each for each in listeners if each.handler.__module__ != "sphinx_thebe"]


def setup(app: Sphinx) -> dict[str, Any]:
    citations.register()
    app.add_role("source", SourceRole())
    app.setup_extension("tools.printing")
    app.setup_extension("tools.licences")
    app.connect("builder-inited", _remove_thebe)
    app.connect("config-inited", _prepare, priority=100)
    app.connect("env-get-updated", _letter_audits, priority=900)
    app.connect("source-read", _substitute)
    app.connect("autodoc-skip-member", reference.skip_bare_field)
    app.connect("autodoc-process-docstring", reference.keep_colon, priority=400)
    # Outputs can change while a chapter's file does not.
    app.connect("env-get-outdated", lambda _, env, *__: env.found_docs & _chapters.keys())
    return {"parallel_read_safe": True, "parallel_write_safe": True}

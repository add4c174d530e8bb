"""Execute chapters and store their outputs: ``python -m tools.chapter [CHAPTER ...]``.

A chapter or audit is named by its stem, with or without its number, or is a draft of that name in
MyST Markdown or percent-format Python. Its text and figures are left in ``_build/review``.
"""

import argparse
import base64
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import jupytext
from nbformat import NotebookNode

from tools import (
    BUILD,
    CHAPTERS,
    ROOT,
    arithmetic,
    cells,
    execute,
    labels,
    rounding,
    settings,
    shape,
    stored,
)


def refresh(source: Path) -> tuple[bool, str]:
    """Tidy, format, run and store one chapter. Return whether it is sound, and a report."""
    path = settings.find(source.stem)
    if source.suffix == ".ipynb":
        notebook = cells.read(source)
    else:
        layout = "md:myst" if source.suffix == ".md" else "py:percent"
        notebook = jupytext.reads(source.read_text(encoding="utf-8"), fmt=layout)
    notebook = stored.as_myst(notebook)
    cells.tidy(notebook, settings.repository())
    notebook, problems = _ruff(notebook, path)
    try:
        seconds = execute.run(notebook, path.name)
    except execute.ChapterError as error:
        return False, str(error)
    notebook.metadata[arithmetic.KEY] = arithmetic.fingerprint()
    execute.remember(notebook, path)
    review = _write_review(notebook, path.stem)
    for figure in cells.notes(notebook, "figure"):
        figure.get("slider", {}).pop("frames", None)
    notebook = stored.as_plain(notebook, path, labels.in_book())
    cells.write(notebook, path)

    problems += shape.faults(notebook, path)
    hidden, visible = shape.lines(notebook)
    report = [
        f"{path.name}: {sum(seconds):.1f} s of processor time, {path.stat().st_size >> 10} kB, "
        f"{visible} visible and {hidden} hidden lines"
    ]
    for cell, cost in zip(cells.code_cells(notebook), seconds, strict=True):
        if cost >= 0.5:
            report.append(f"  {cost:5.1f} s  {execute.described(cell)}")
    report.append(f"  text and figures: {review.relative_to(ROOT)}")
    return not problems, "\n".join(report + [f"  PROBLEM {problem}" for problem in problems])


def _ruff(notebook: NotebookNode, path: Path) -> tuple[NotebookNode, list[str]]:
    scratch = BUILD / "review" / path.name
    cells.write(notebook, scratch)

    def ruff(*arguments: str) -> str:
        options = ["--config", str(CHAPTERS / "ruff.toml"), "--quiet", "--no-cache"]
        command = [sys.executable, "-m", "ruff", *arguments, *options, str(scratch)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8").stdout

    ruff("check", "--select", "I", "--fix")
    ruff("format")
    problems = ruff("check", "--output-format", "concise").splitlines()
    notebook = cells.read(scratch)
    scratch.unlink()
    cells.identify(notebook)
    return notebook, problems


def _write_review(notebook: NotebookNode, stem: str) -> Path:
    folder = BUILD / "review" / stem
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    text = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text.append(cell.source)
        elif not {"shows", "remove-input", "remove-cell"} & set(cells.tags(cell)):
            text.append(f"```python\n{cells.code(cell)}\n```")
        for output in cell.get("outputs", []):
            note = cells.note(output)
            if note.get("kind") != "figure":
                text.append(output.get("text") or output.get("data", {}).get("text/plain", ""))
                continue
            frames = enumerate(note.get("slider", {}).get("frames", []))
            for suffix, image in [
                ("", output.data["image/png"]),
                *((f"-{i}", f) for i, f in frames),
            ]:
                (folder / f"{note['name']}{suffix}.png").write_bytes(base64.b64decode(image))
    (folder / "text.md").write_text("\n\n".join(text), encoding="utf-8")
    return folder


def export(path: Path, draft: Path) -> None:
    notebook = stored.as_myst(cells.read(path))
    notebook.cells = [cell for cell in notebook.cells if "setup" not in cells.tags(cell)]
    for cell in notebook.cells:
        own = [tag for tag in cells.tags(cell) if tag not in ("exercise", "solution", "shows")]
        cell.metadata = {"tags": own} if own else {}
        if cell.cell_type == "code":
            cell.source = cells.code(cell)
    draft.write_text(jupytext.writes(notebook, fmt="md:myst"), encoding="utf-8")


def relink(paths: list[Path]) -> None:
    """Bring the stored numbers and links up to date, without running anything."""
    book = labels.in_book()
    for path in paths:
        notebook = cells.read(path)
        if (linked := stored.as_plain(notebook, path, book)) != notebook:
            cells.write(linked, path)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapters", nargs="*", help="stems or drafts; the default is every chapter")
    parser.add_argument("--elsewhere", action="store_true", help=rounding.report.__doc__)
    parser.add_argument("--nudges", type=int, default=0, help="with --elsewhere: as many more runs")
    parser.add_argument("--export", type=Path, metavar="DRAFT.md", help="write a chapter as text")
    parser.add_argument("--relink", action="store_true", help=relink.__doc__)
    options = parser.parse_args()
    try:
        known = [settings.find(name) for name in options.chapters]
    except ValueError as error:
        parser.error(str(error))
    paths = [
        Path(name) if Path(name).is_file() else path
        for name, path in zip(options.chapters, known, strict=True)
    ] or settings.notebooks()
    for path in paths:
        if not path.is_file():
            parser.error(f"there is no {path}")
    if options.export:
        if len(paths) != 1:
            parser.error("--export takes one chapter")
        export(paths[0], options.export)
        return 0
    if options.relink:
        relink(paths)
        return 0
    job = partial(rounding.report, nudges=options.nudges) if options.elsewhere else refresh
    outcomes = execute.in_parallel(job, paths)
    for _, report in outcomes:
        print(report)
    return 0 if all(sound for sound, _ in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())

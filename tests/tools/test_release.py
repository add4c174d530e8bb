"""What a reader gets outside the checkout: an installed package, and the handouts."""

import os
import re
import subprocess
import venv
from pathlib import Path

import pytest

import dakit
from tools import ROOT, cells, execute, handouts, settings

pytestmark = pytest.mark.release

INSPECT = """
import importlib.metadata, importlib.resources, pathlib, sys
import dakit
assert pathlib.Path(dakit.__file__).is_relative_to(sys.prefix), dakit.__file__
assert dakit.__version__ == importlib.metadata.version("dakit-book") == sys.argv[1]
for name in sys.argv[2:]:
    importlib.resources.files("dakit").joinpath(name).read_bytes()
"""
# Stands in for Colab, whose dialogue puts the chosen file in the working folder.
COLAB = """
import shutil, sys, types
files = types.SimpleNamespace(upload=lambda: shutil.copy(sys.argv[1], "."))
sys.modules["google.colab"] = types.SimpleNamespace(files=files)
"""


def run(*command, cwd):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={**environment, "MPLBACKEND": "Agg"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def environment_with(requirement, folder):
    """Return the Python of a new environment that holds only this and what it needs."""
    venv.create(folder / "env", with_pip=True)
    python = folder / "env" / ("Scripts" if os.name == "nt" else "bin") / "python"
    run(python, "-m", "pip", "install", "--quiet", "--no-compile", requirement, cwd=folder)
    return python


def check_the_readme_and_data(python, folder):
    tracked = run("git", "ls-files", cwd=ROOT / "dakit").splitlines()
    data = [name for name in tracked if Path(name).suffix != ".py"]
    assert "py.typed" in data
    assert len(data) > 1
    run(python, "-c", INSPECT, dakit.__version__, *data, cwd=folder)

    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    examples = re.findall(r"```python\n(.*?)```", readme, re.DOTALL)
    assert examples
    run(python, "-c", "\n".join(examples), cwd=folder)


def test_an_install_from_git_runs_the_readme_and_has_its_data(tmp_path):
    folder = tmp_path / "données de l'élève"
    check_the_readme_and_data(environment_with(f"git+{ROOT.as_uri()}", folder), folder)


def test_the_handouts_stand_alone(tmp_path):
    """One environment serves in turn for the bare wheel, the index's line and Colab's upload."""
    folder = tmp_path / "données de l'élève"
    paths = handouts.chosen(["kalman-filter", "your-own-model"])
    handouts.write(paths, folder)
    (given,) = folder.glob("*.whl")
    python = environment_with(given, tmp_path)
    check_the_readme_and_data(python, tmp_path)

    index = cells.read(folder / handouts.INDEX).cells[0].source
    assert re.findall(r"\]\((.+)\)", index) == [path.name for path in paths]
    (line,) = re.findall(r"```sh\npython (.+)\n```", index)
    uninstall = (python, "-m", "pip", "uninstall", "--yes", "dakit-book")
    run(*uninstall, cwd=folder)
    run(python, *line.split(), "--quiet", "--no-compile", cwd=folder)
    installed = run(python, "-m", "pip", "freeze", cwd=folder).lower()
    assert "jupyterlab==" in installed and "sphinx" not in installed
    run(python, "-c", "import netCDF4, numba, openpyxl, pints, spotpy, xarray", cwd=folder)
    run(python.with_name("jupyter-execute"), "--inplace", paths[0].name, cwd=folder)
    notebook = cells.read(folder / paths[0].name)
    assert list(execute.false_statements(notebook)) == []

    run(*uninstall, cwd=folder)
    colab = tmp_path / "content"
    colab.mkdir()
    script = f"{COLAB}\n{notebook.cells[0].source}\nimport dakit\nprint(dakit.__file__)"
    printed = run(python, "-c", script, given, cwd=colab).splitlines()
    assert printed[0].startswith(f"Choose {given.name}")
    assert Path(printed[-1]).is_relative_to(tmp_path / "env")


@pytest.mark.parametrize("path", settings.chapters(), ids=lambda path: path.stem)
def test_a_handout_runs_alone(path):
    notebook = handouts.handout(cells.read(path), wheel="dakit_book.whl")
    execute.run(notebook, path.name, environment={})
    printed = "".join(o.get("text", "") for c in cells.code_cells(notebook) for o in c.outputs)
    assert "Not attempted yet" in printed
    assert list(execute.false_statements(notebook)) == []

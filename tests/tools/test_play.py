"""A reader who reruns cells, moves the controls or changes a number meets no traceback."""

import subprocess
import sys

import pytest
from nbformat.v4 import new_code_cell, new_notebook

from tools import ROOT, play, settings
from tools.edits import edits_of


@pytest.mark.parametrize("path", settings.chapters(), ids=lambda path: path.stem)
def test_a_chapter_can_be_played_with(path):
    command = [sys.executable, "-m", "tools.play", path.stem, "--edits", "6"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stdout + done.stderr


def notebook_of(*sources):
    return new_notebook(cells=[new_code_cell(source) for source in sources])


@pytest.mark.parametrize(
    ("sources", "fault"),
    [
        (["x = [0]", "print(x[0])", "x = None"], "fails when it is rerun"),
        (["x = 'a'", "x", "x = 'b'"], "shows something else"),
        (["rate = 1.0", "double = 2 * rate", "assert double < 2.5"], "changing 1.0 to 1.3"),
        (["import dakit as dk", "dk.ParticleFilter(members=9, resample_below=0.9)"], None),
    ],
)
def test_faults_are_noticed_and_refusals_are_allowed(sources, fault):
    found = play.faults(notebook_of(*sources), edits=9)
    assert fault in "\n".join(found) if fault else found == []


def test_edits_change_settings_and_seeds_but_not_positions():
    source = "y = f(x[1], 0.5, np.eye(2), seed=0).sum(axis=1) * 100  # é"
    changes = [edit.change.partition(" in")[0] for edit in edits_of(source)]
    assert changes == ["0.5 to 0.65", "0 to 1", "100 to 130"]

"""Run the chapters and dakit's tests on the oldest versions allowed: ``python -m tools.oldest``.

The environment is kept in ``_build/oldest``. Further arguments go to pytest.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv

from tools import BUILD, ROOT, machines

FOLDER = BUILD / "oldest"
# What runs the tests comes at the pinned versions, and what builds the site is left out.
TESTERS = "distributed|hypothesis|nbclient|nbval|pytest|pytest-xdist|threadpoolctl"
NEED_SPHINX = ("tests/browser", "tests/tools")


def floors() -> list[str]:
    """Return every requirement of dakit and its extras, pinned to the oldest version it allows."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    groups = [project["dependencies"], *project["optional-dependencies"].values()]
    named = [line for group in groups for line in group if not line.startswith(project["name"])]
    if unbounded := [line for line in named if ">=" not in line.partition(";")[0]]:
        raise ValueError(f"pyproject.toml gives no oldest version for {unbounded[0]}")
    return [line.replace(">=", "==", 1) for line in named]


def testers() -> list[str]:
    pins = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("requirements*.txt"))
    return re.findall(rf"^(?:{TESTERS})==.*", pins, re.MULTILINE)


def main() -> int:
    if "{}.{}".format(*sys.version_info) != machines.PYTHONS[0]:
        print(f"Skipped the oldest versions, which have wheels for Python {machines.PYTHONS[0]}.")
        return 0
    venv.create(FOLDER, with_pip=True)
    python = FOLDER / ("Scripts" if os.name == "nt" else "bin") / "python"
    install = ["install", "--quiet", "--disable-pip-version-check", "--only-binary", ":all:"]
    subprocess.run([python, "-m", "pip", *install, *floors(), *testers()], check=True)
    ignored = [f"--ignore={folder}" for folder in NEED_SPHINX]
    tests = [str(python), "-m", "pytest", "-q", "-n", "auto", "--maxprocesses", "8", *ignored]
    # An old ipykernel would print a debugger's complaint as it starts.
    variables = {"PYTHONPATH": str(ROOT), "PYDEVD_DISABLE_FILE_VALIDATION": "1"}
    return subprocess.run([*tests, *sys.argv[1:]], cwd=ROOT, env=os.environ | variables).returncode


if __name__ == "__main__":
    sys.exit(main())

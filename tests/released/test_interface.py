"""A program written against a release finds every name, and can call it as it did."""

import importlib
import importlib.util
import json
import subprocess
import sys
from operator import attrgetter

import pytest

from tools.release import parameters

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def breaks(released, current):
    """Why a call that fitted the released parameters might not fit the current ones."""
    places = {name: i for i, (name, _, _) in enumerate(current)}
    for i, (name, kind, default) in enumerate(released):
        if name not in places:
            yield f"{name} is gone"
            continue
        _, new_kind, new_default = current[places[name]]
        if kind in POSITIONAL and places[name] != i:
            yield f"{name} has moved"
        if new_kind not in (kind, "POSITIONAL_OR_KEYWORD"):
            yield f"{name} has become {new_kind}"
        if default and new_default != default:
            yield f"the default of {name} has changed"
    known = {name for name, _, _ in released}
    for name, kind, default in current:
        if name not in known and not default and not kind.startswith("VAR_"):
            yield f"{name} is new and required"


@pytest.mark.recorded("interface.json")
def test_names_and_signatures(name, entry):
    module = importlib.import_module(name)
    assert importlib.util.find_spec(name) is not None
    found = {
        member: list(breaks(released, parameters(attrgetter(member)(module))))
        for member, released in entry.items()
        if attrgetter(member)(module) is not None and released
    }
    assert {member: faults for member, faults in found.items() if faults} == {}


@pytest.mark.parametrize(
    ("current", "fault"),
    [
        (lambda x: 0, "y is gone"),
        (lambda z=0, x=0, y=1: 0, "x has moved"),
        (lambda x, *, y=1: 0, "y has become KEYWORD_ONLY"),
        (lambda x, y=2: 0, "the default of y has changed"),
        (lambda x, y=1, *, z: 0, "z is new and required"),
    ],
)
def test_a_break_is_noticed(current, fault):
    assert fault in breaks(parameters(lambda x, y=1: 0), parameters(current))


def test_modules_are_attributes_after_a_bare_import(release):
    interface = json.loads((release / "interface.json").read_text(encoding="utf-8"))
    on_demand = ("book", "experiments", "export", "plotting", "jacobi", "kernels", "jit_returns")
    names = [name for name in interface if not any(part in name for part in on_demand)]
    code = "\n".join(["import dakit", *names, "dakit.experiments.sweeps.SweepInterrupted"])
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_star_import_brings_a_module_s_names():
    names = {}
    exec("from dakit.linalg import *; from dakit.methods.mlef import *", names)
    assert {"covariance_of", "serial_update", "MLEF"} <= set(names)

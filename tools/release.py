"""Record what a release promises: ``python -m tools.release CHECKOUT``.

CHECKOUT is a clone at the released commit. Its own ``dakit`` writes its interface, analyses, saved
files and notebooks' code to ``tests/released/<commit>``, which the tests hold every later one to.
"""

import importlib
import inspect
import json
import pickle
import pkgutil
import re
import subprocess
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

RELEASES = Path(__file__).resolve().parent.parent / "tests" / "released"


def parameters(function: Any) -> list[list[str]]:
    """Return the name, kind and default of each parameter; none for a built-in."""
    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, _default(p)] for p in found]


def _default(parameter: inspect.Parameter) -> str:
    if parameter.default is parameter.empty:
        return ""
    return re.sub(r" at 0x\w+", "", repr(parameter.default))


def _interface(module: ModuleType) -> dict[str, Any]:
    """The names that a module defines or exports, and the members of its classes."""
    assigned = re.findall(r"^(\w+)(?::.+?)? = ", inspect.getsource(module), re.MULTILINE)
    found = {}
    for name, item in vars(module).items():
        own = getattr(item, "__module__", None) == module.__name__
        if name[0] == "_" or not (own or name in [*assigned, *getattr(module, "__all__", ())]):
            continue
        found[name] = parameters(item) if own or name not in assigned else []
        if own and inspect.isclass(item):
            bases = [base for base in item.__mro__ if base.__module__.startswith("dakit")]
            for member in sorted({key for base in bases for key in vars(base) if key[0] != "_"}):
                found[f"{name}.{member}"] = parameters(getattr(item, member))
    return found


def _write_json(path: Path, entries: dict[str, Any]) -> None:
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n", encoding="utf-8", newline="\n")


def record(checkout: Path) -> None:
    sys.path.insert(0, str(checkout))
    import dakit as dk
    from dakit.experiments.reproduce import all_studies
    from dakit.sweeps.content import digest
    from tools.release_cases import FIELDS, SAVED_TIMES, runs, settings, swept

    commit = subprocess.check_output(["git", "rev-parse", "--short=7", "HEAD"], cwd=checkout)
    folder = RELEASES / commit.decode().strip()
    folder.mkdir(parents=True)
    modules = ["dakit", *(each.name for each in pkgutil.walk_packages(dk.__path__, "dakit."))]
    interface = {name: _interface(importlib.import_module(name)) for name in modules}
    _write_json(folder / "interface.json", interface)
    whole = runs()
    analyses = {
        name: {field: getattr(result, field).tolist() for field in FIELDS}
        for name, result in whole.items()
    }
    _write_json(folder / "analyses.json", analyses)
    (folder / "results.pickle").write_bytes(pickle.dumps(runs(slice(SAVED_TIMES))))
    swept(folder / "sweep.jsonl")
    # A digest holds the bytecode of users' functions, which differs between Pythons.
    digests = {name: [sys.implementation.cache_tag, digest(it)] for name, it in settings().items()}
    _write_json(folder / "digests.json", digests)
    exports = {
        name: {"table": list(each.to_dataframe()), "dataset": list(each.to_xarray().variables)}
        for name, each in whole.items()
    }
    _write_json(folder / "exports.json", exports)
    tables = {name: list(study.load()) for name, study in all_studies().items()}
    _write_json(folder / "studies.json", tables)
    notebooks = {}
    for path in sorted(checkout.glob("chapters/*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        notebooks[path.stem] = ["".join(c["source"]) for c in cells if c["cell_type"] == "code"]
    _write_json(folder / "notebooks.json", notebooks)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())

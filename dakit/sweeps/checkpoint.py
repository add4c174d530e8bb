"""The checkpoint file of a sweep."""

import contextlib
import inspect
import json
import sys
from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from dakit.support.failures import warn
from dakit.sweeps.content import digest

Row: TypeAlias = dict[str, Any]
# Arguments that version 1 did not know, at their defaults.
_LATER = {("iterations", "1"), ("bounded", "None")}


class CellLog:
    """A file of JSON lines: a heading that names the function, then a line for each cell.

    A line holds a digest of the function's content and one of the cell's. Lines that have none, as
    version 1 wrote them, are known by names alone; they gain their digests when first used.
    So do lines whose digests left out what a jit=True model reads from the user's modules.
    """

    def __init__(self, path: Path, function: Callable[..., Any], cells: list[Row]) -> None:
        self._path, self._function, self._cells = path, function, cells
        self._is_vague = False
        self._heading = json.dumps({"dakit sweep": 1, "function": function}, default=self._named)
        self._keys = [json.dumps(cell, sort_keys=True, default=self._named) for cell in cells]
        self._digests = self._current_digests()
        if len(set(self._digests[1:])) < len(cells):
            raise ValueError(
                "checkpoint cannot tell two cells apart: remove repeated settings or seeds"
            )
        self.versions: dict[int, Mapping[str, str]] = {}
        """The versions of dakit and NumPy that computed each finished cell, where known."""

    def _current_digests(self, with_modules: bool = True) -> list[str]:
        inputs = [self._function, *(sorted(cell.items()) for cell in self._cells)]
        return [digest(each, with_modules) for each in inputs]

    def finished(self) -> dict[int, list[Row]]:
        """Return the rows of each cell that the file holds for exactly these inputs."""
        heading, entries = self._read()
        # A function may change what it holds as it runs, as by keeping a list of its calls.
        began_as = {new: old for entry in entries for new, old in entry.get("became", {}).items()}
        self._digests = [began_as.get(each, each) for each in self._digests]
        function, *settings = self._digests
        cells = [entry for entry in entries if "rows" in entry]
        own = {entry["setting"]: entry for entry in cells if entry.get("function") == function}
        if heading != self._heading and not own:
            raise ValueError(
                f"checkpoint {str(self._path)!r} is not the record of a sweep of this function; "
                "choose another file"
            )
        found = {i: own[setting] for i, setting in enumerate(settings) if setting in own}
        if len(found) < len(settings):
            found |= self._adopted_without_modules(cells, found, began_as)
        if not (own or found) and any("function" in entry for entry in cells):
            warn(
                f"checkpoint {str(self._path)!r} was written when the function had other code or "
                "data, so every cell is computed anew. The earlier rows stay in the file"
            )
        found = self._adopted(cells) | found
        self.versions = {i: entry.get("versions", {}) for i, entry in found.items()}
        return {i: entry["rows"] for i, entry in found.items()}

    def _adopted(self, cells: list[Row]) -> dict[int, Row]:
        """Take up the lines that have no digests, and tie them to the present inputs."""
        taken = {entry["cell"] for entry in cells if "function" in entry}
        free = {entry["cell"]: entry for entry in cells if entry["cell"] not in taken}
        counts = Counter(self._keys)
        found = {
            i: free[key] for i, key in enumerate(self._keys) if key in free and counts[key] == 1
        }
        if found and self._is_vague:
            warn(
                f"checkpoint {str(self._path)!r} is from an earlier dakit, which knew functions "
                "and tables by name alone. Its rows are used; choose another file if those have "
                "changed"
            )
        for i, entry in found.items():
            self._write_cell(i, entry["rows"], {})
        return found

    def _adopted_without_modules(
        self, cells: list[Row], known: Mapping[int, Row], began_as: Mapping[str, str]
    ) -> dict[int, Row]:
        """Take up the lines whose digests knew modules by name, and tie them to present values."""
        taken = {tuple(entry["replaces"]) for entry in cells if "replaces" in entry}
        lines = {(each["function"], each["setting"]): each for each in cells if "function" in each}
        if not lines.keys() - taken:
            return {}
        function, *settings = (began_as.get(each, each) for each in self._current_digests(False))
        counts, found = Counter(settings), {}
        for i, setting in enumerate(settings):
            key = function, setting
            if i not in known and key in lines and key not in taken and counts[setting] == 1:
                found[i] = lines[key]
        if found:
            warn(
                f"checkpoint {str(self._path)!r} is from an earlier dakit, which did not record "
                "what a jit=True model reads from your modules. Its rows are used; choose another "
                "file if those values have changed"
            )
        for i, entry in found.items():
            old = [function, settings[i]]
            self._write_cell(i, entry["rows"], entry.get("versions", {}), replaces=old)
        return found

    def append(self, i: int, rows: list[Row]) -> None:
        """Record a cell that has just been computed."""
        versions = {"dakit": sys.modules["dakit"].__version__, "numpy": np.__version__}
        self._write_cell(i, rows, versions)

    def close(self) -> None:
        """Note what the inputs have become by running, so that the next call knows them."""
        pairs = zip(self._current_digests(), self._digests, strict=True)
        if became := {new: old for new, old in pairs if new != old}:
            self._write("\n" + json.dumps({"became": became}))

    def _read(self) -> tuple[str, list[Row]]:
        if not self._path.exists() or not self._path.stat().st_size:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._write(self._heading)
        heading, *lines = self._path.read_text(encoding="utf-8", errors="replace").split("\n")
        entries = []
        for line in lines if heading.startswith('{"dakit sweep"') else ():
            # A line cut short by a crash is passed over, and its cell runs again.
            with contextlib.suppress(json.JSONDecodeError):
                entries.append(json.loads(line))
        return heading, entries

    def _write_cell(
        self, i: int, rows: list[Row], versions: Mapping[str, str], **more: Any
    ) -> None:
        entry = {"cell": self._keys[i], "rows": rows, "versions": versions, **more}
        entry |= {"function": self._digests[0], "setting": self._digests[i + 1]}
        self._write("\n" + json.dumps(entry))

    def _write(self, text: str) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(text)

    def _named(self, value: Any) -> Any:
        """What stands for a value in the heading and in "cell", exactly as in version 1."""
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        if hasattr(value, "func") and hasattr(value, "keywords"):
            parts = [value.func, value.args, value.keywords]
            return json.dumps(parts, sort_keys=True, default=self._named)
        if hasattr(value, "__qualname__"):
            self._is_vague |= "<" in value.__qualname__ or inspect.ismethod(value)
            return value.__qualname__
        self._is_vague |= not type(value).__module__.startswith(("dakit.", "builtins"))
        # A repr may abbreviate, or hold an address; what was given to the constructor does neither.
        held = {name.lstrip("_"): item for name, item in getattr(value, "__dict__", {}).items()}
        given = [
            name for name in inspect.signature(type(value).__init__).parameters if name in held
        ]
        stated = {name: held[name] for name in given if not isinstance(held[name], Executor)}
        if type(value).__module__.startswith("dakit."):
            stated = {key: item for key, item in stated.items() if (key, repr(item)) not in _LATER}
        return [type(value).__name__, stated, held.get("parameters")] if stated else repr(value)

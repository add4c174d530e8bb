"""The table, by columns. Cells that differ only in digits have one shape, and are judged once."""

import io
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from dakit.reading.cells import Row, is_missing, is_time_name, is_value, tidy
from dakit.reading.rows import BREAK, END, as_text

_SHAPE = bytes.maketrans(b"023456789", b"111111111")
_NOT_A_READING = re.compile(
    r"(?i)(grand )?totals?|sum|mean|average|median|(min|max)(imum)?"
    r"|utc|units?|depth|height|elevation|lat(itude)?|lon(gitude)?|lo[dq]"
)
_VERBATIM: Any = {"sep": BREAK, "lineterminator": END, "quoting": 3, "skip_blank_lines": False}


class Table:
    """Row i has the bytes ``texts[c][codes[c][i]]`` in column c; ``shapes[c]`` groups the texts."""

    width = 0
    sep: str | None = None  # the separator, which a workbook lacks
    in_utc = False
    time_is_stated = False  # whether the caller chose the columns of the time

    def __init__(self, header: Row | None, rows: list[Row] | str, start: int = 0) -> None:
        """``rows`` may be the `cell_text` of a file, whose data begin on line ``start``."""
        self.header, self.left_out, above = header, list[str](), max(start - 1, 0)
        self.doubts: list[str] = []  # each becomes a warning, if the table is read
        body = as_text(rows).split(END, above)[-1].encode()
        marks = body.translate(None, bytes(set(range(256)) - {ord(BREAK), ord(END)}))
        widths = np.diff(np.flatnonzero(np.frombuffer(marks, np.uint8) == ord(END)), prepend=-1)
        self.width = max(int(widths.max()), len(header.cells) if header else 0)
        self.names = [" ".join(header.cell(c).split()) if header else "" for c in range(self.width)]
        columns = _parse(body, [8] * self.width, count=1000)
        used = np.flatnonzero(np.any([cells != b"" for cells in columns], axis=0))
        while start and len(used) > 1 and not any(re.search(rb"\d", c[used[-1]]) for c in columns):
            self.left_out.insert(0, f"line {start + used[-1]}: a note below the table")
            used = used[:-1]
        self.lines, self.widths = above + 1 + used, widths[used]
        grouped = (_grouped(cells[used]) for cells in columns)
        self.codes, self.texts, self.shapes = zip(*grouped, strict=True)
        self.stations = {"": np.arange(len(used))}

    @property
    def rows(self) -> list[Row]:
        rows = zip(self.lines, self.widths, *map(self.cells, range(self.width)), strict=True)
        return [Row(int(line), cells[:width]) for line, width, *cells in rows]

    def cell(self, index: int, column: int) -> str:
        return self.cells(column, [index])[0]

    def cells(self, column: int, rows: Any = slice(None)) -> list[str]:
        return list(map(bytes.decode, self.texts[column][self.codes[column][rows]].tolist()))

    def name(self, column: int) -> str:
        return self.names[column] if column < self.width else ""

    def key(self, column: int) -> str | int:
        """How an argument refers to a column: by its name if that is unique."""
        return name if (name := self.name(column)) and self.names.count(name) == 1 else column

    def label(self, column: int) -> str:
        return f"column {self.key(column)!r}"

    def place(self, index: int, column: int) -> str:
        return f"line {self.lines[index]}, {self.label(column)}"

    def where(self, column: int, test: Callable[[str], Any]) -> np.ndarray:
        """Which rows pass a test that depends on the cell's shape alone."""
        passed = np.zeros(len(self.texts[column]), dtype=bool)
        for cell in filter(test, self.shapes[column]):
            passed[self.shapes[column][cell]] = True
        return passed[self.codes[column]] if passed.any() else np.zeros(len(self.lines), bool)

    def refuse(self, bad: Any, column: int, reason: str) -> None:
        """Stop at the first row that a mask or a list picks out, if there is one."""
        for index in np.arange(len(self.lines))[bad][:1]:
            raise ValueError(f"{self.place(index, column)}: {self.cell(index, column)!r} {reason}")

    def remedy(self, bad: np.ndarray, otherwise: str = "correct it") -> str:
        """What to do about faulty rows among sound ones. No measurement may be skipped."""
        names, idle = list(filter(None, self.header.cells if self.header else [])), []
        times_first = is_value(self.cell(int(bad.argmin()), 0))
        for row in np.flatnonzero(bad & ~bad.all()).tolist():
            cells = [cell for column in range(self.width) if (cell := self.cell(row, column))]
            worded = not any(re.match(r"\W?\d\S*$", cell) or is_value(cell) for cell in cells)
            if worded and cells[1:] and cells != names and any(map(is_time_name, cells)):
                preamble = 4 * (row - 1) < len(bad) and self.widths[row] != self.widths[0]
                remedy = f"if only metadata stand above it, pass header={self.lines[row]}"
                remedy = remedy if preamble else "give each a file of its own"
                return f"line {self.lines[row]} seems to begin another table; {remedy}"
            # A row is judged by the words that stand in place of its time.
            label = self.cell(row, 0).rstrip(":") if times_first or not cells[1:] else ""
            labelled = _NOT_A_READING.fullmatch(label) or (worded and not is_missing(label))
            if labelled or cells == names or all(map(is_missing, cells)):
                idle.append(int(self.lines[row]))
        idle = idle if idle and idle[0] == self.lines[bad][0] else []
        return f"pass skip={idle} if that holds no measurement" if idle else otherwise


def _parse(text: bytes, sizes: list[int], count: int | None) -> list[np.ndarray]:
    """Each column as bytes. pandas needs their sizes, which ``count`` rows are tried for first."""
    import pandas as pd

    kinds = {column: f"S{size}" for column, size in enumerate(sizes)}
    frame = pd.read_csv(io.BytesIO(text), names=[*kinds], dtype=kinds, nrows=count, **_VERBATIM)
    columns = [frame[column].to_numpy(kinds[column]) for column in kinds]
    full = [n < 600 and c.view("u1")[n - 1 :: n].any() for n, c in zip(sizes, columns, strict=True)]
    if any(full) or count:  # only a note is longer than 600 bytes, and it is cut short
        wider = [3 * size if cut else size for size, cut in zip(sizes, full, strict=True)]
        return _parse(text, wider, count if any(full) else None)
    for column, cells in enumerate(columns):
        if (cells.view("u1") - 1).min() < 32:  # stripping is slow; the padding, 0, wraps round
            columns[column] = np.char.strip(cells).astype(cells.dtype, copy=False)
    return columns


def _grouped(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """A column's codes, texts and shapes. Eight bytes at a time are compared as one number."""
    import pandas as pd

    # Short cells mostly repeat, and are then converted once.
    codes, texts = np.arange(len(cells)), cells
    if cells.itemsize == 8:
        codes, texts = pd.factorize(cells.view("u8"), size_hint=20_000)
    if (texts := texts.view(cells.dtype)).view("u1").max() > 127:
        texts = np.array([tidy(t.decode(errors="ignore")).encode() for t in texts], cells.dtype)
    # A zero before the mark belongs to the shape: 0,125 cannot be thousands, as 1,125 can.
    shapes = texts.tobytes()
    for mark in (mark for mark in (b".", b",") if mark in shapes):
        shapes = shapes.replace(b"0" + mark, b"\r" + mark)
    words = pd.DataFrame(np.frombuffer(shapes.translate(_SHAPE), "u8").reshape(len(texts), -1))
    groups: Any = words.groupby(list(words), sort=False).indices.values()
    return codes, texts, {texts[alike[0]].decode(): alike for alike in sorted(groups, key=np.min)}

"""The table, by columns. Cells that differ only in digits have one shape, and are judged once."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from dakit.reading import remedies
from dakit.reading.cells import PANDAS_ROUTE, Row, name_key
from dakit.reading.limits import check_shape
from dakit.reading.rows import END, as_text
from dakit.reading.shapes import group_cells, row_widths, split_columns

Answer = TypeVar("Answer")


class Table:
    """Row i has the bytes ``texts[c][codes[c][i]]`` in column c; ``shapes[c]`` groups the texts."""

    width = 0
    sep: str | None = None  # the separator, which a workbook and a frame lack
    excel_epoch = "1899-12-30"
    is_frame = False
    index_levels = 0  # how many columns came from a frame's index; positions do not count them
    index_is_time = False
    row_numbers: np.ndarray | None = None  # a frame's index, if it only numbers the rows
    time_is_stated = False  # whether the caller chose the columns of the time
    in_utc = False
    local_times: np.ndarray | None = None  # the times before they were converted to UTC

    def __init__(self, header: Row | None, rows: list[Row] | str, start: int = 0) -> None:
        """``rows`` may be the `cell_text` of a file, whose data begin on line ``start``."""
        self.header = header
        self.left_out: list[str] = []
        self.doubts: list[str] = []  # each becomes a warning, if the table is read
        self._answers: dict[Any, Any] = {}
        above = max(start - 1, 0)
        body = as_text(rows).split(END, above)[-1].encode()
        widths = row_widths(body)
        self.width = max(int(widths.max()), len(header.cells) if header else 0)
        check_shape(len(widths), self.width)
        self.names = [" ".join(header.cell(c).split()) if header else "" for c in range(self.width)]
        columns = split_columns(body, self.width)
        used = np.flatnonzero(np.any([cells != b"" for cells in columns], axis=0))
        while start and len(used) > 1 and not any(re.search(rb"\d", c[used[-1]]) for c in columns):
            self.left_out.insert(0, f"line {start + used[-1]}: a note below the table")
            used = used[:-1]
        self.lines, self.widths = above + 1 + used, widths[used]
        grouped = (group_cells(cells[used]) for cells in columns)
        self.codes, self.texts, self.shapes = zip(*grouped, strict=True)
        self.stations = {"": np.arange(len(used))}

    def remembered(self, question: Callable[["Table"], Answer]) -> Answer:
        """Answer a question about all the cells once, however many columns ask it."""
        if question not in self._answers:
            self._answers[question] = question(self)
        answer: Answer = self._answers[question]
        return answer

    @cached_property
    def columns_called(self) -> dict[str, list[int]]:
        """The columns under each `name_key`."""
        found = defaultdict(list)
        for column, name in enumerate(self.names):
            found[name_key(name)].append(column)
        return dict(found)

    @cached_property
    def filled_width(self) -> int:
        """The width without the last columns, if they have neither names nor cells."""
        return max(c for c, name in enumerate(self.names) if name or any(self.shapes[c])) + 1

    @cached_property
    def _uses(self) -> Counter[str]:
        return Counter(self.names)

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
        name = self.name(column)
        return name if name and self._uses[name] == 1 else column - self.index_levels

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
        rows = np.arange(len(self.lines))[bad]
        if rows.size:
            raise ValueError(
                f"{self.place(rows[0], column)}: {self.cell(rows[0], column)!r} {reason}"
            )

    def unsettled(self, message: str) -> ValueError:
        """The error for a layout that no argument may settle. A frame has been through pandas."""
        return ValueError(message if self.is_frame else f"{message}. {PANDAS_ROUTE}")

    def row(self, index: int) -> Row:
        cells = [self.cell(index, column) for column in range(self.widths[index])]
        return Row(int(self.lines[index]), cells)

    def remedy(self, bad: np.ndarray, otherwise: str = "correct it") -> str:
        """What to do about faulty rows among sound ones. No measurement may be skipped."""
        if bad.all() or not bad.any():
            return otherwise
        faulty = {index: self.row(index) for index in np.flatnonzero(bad)[:1000].tolist()}
        header = None if self.header is None else self.header.cells
        first, sound = self.row(0), self.row(int(bad.argmin()))
        if not self.is_frame and (advice := remedies.second_table(faulty, header, first, len(bad))):
            return advice
        return remedies.rows_to_skip(list(faulty.values()), header, sound) or otherwise

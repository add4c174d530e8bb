"""From the text of a table to columns of bytes, whose cells are grouped by their shape."""

import io
from typing import Any

import numpy as np

from dakit.reading.cells import tidy
from dakit.reading.rows import BREAK, END

_SHAPE = bytes.maketrans(b"023456789", b"111111111")
_NOT_A_MARK = bytes(set(range(256)) - {ord(BREAK), ord(END)})
_VERBATIM: Any = {"sep": BREAK, "lineterminator": END, "quoting": 3, "skip_blank_lines": False}
_LONGEST = 8 * 3**4  # only a note is longer than this, and it is cut short
_FEW_ROWS = 300  # below this, calling pandas for each column costs more than it saves


def row_widths(text: bytes) -> np.ndarray:
    marks = np.frombuffer(text.translate(None, _NOT_A_MARK), np.uint8)
    return np.diff(np.flatnonzero(marks == ord(END)), prepend=-1)


def split_columns(text: bytes, width: int) -> list[np.ndarray]:
    """The trimmed cells of each column, in a whole number of eight-byte words."""
    if text.count(END.encode()) < _FEW_ROWS:
        rows = [line.split(BREAK.encode()) for line in text.split(END.encode())[:-1]]
        padded = (row + [b""] * (width - len(row)) for row in rows)
        return [_as_words([cell.strip() for cell in cells]) for cells in zip(*padded, strict=True)]
    # pandas needs the size of each column, which the first rows are tried for first.
    sizes = [cells.itemsize for cells in _parse(text, [8] * width, 1000)]
    columns = _parse(text, sizes, None)
    for column, cells in enumerate(columns):
        if (cells.view("u1") - 1).min() < 32:  # stripping is slow; the padding, 0, wraps round
            columns[column] = np.char.strip(cells).astype(cells.dtype, copy=False)
    return columns


def _as_words(cells: list[bytes]) -> np.ndarray:
    return np.array(cells, f"S{min(8 * (max(map(len, cells)) // 8 + 1), _LONGEST)}")


def _parse(text: bytes, sizes: list[int], count: int | None) -> list[np.ndarray]:
    """The first ``count`` rows of each column, read again with more room if a cell fills it."""
    import pandas as pd

    kinds = {column: f"S{size}" for column, size in enumerate(sizes)}
    frame = pd.read_csv(io.BytesIO(text), names=[*kinds], dtype=kinds, nrows=count, **_VERBATIM)
    columns = [frame[column].to_numpy(kinds[column]) for column in kinds]
    wider = [
        3 * size if size < _LONGEST and cells.view("u1")[size - 1 :: size].any() else size
        for size, cells in zip(sizes, columns, strict=True)
    ]
    return columns if wider == sizes else _parse(text, wider, count)


def group_cells(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    """A column's codes, texts and shapes. Each shape goes by the first text that has it."""
    import pandas as pd

    codes, texts = np.arange(len(cells)), cells
    if cells.itemsize == 8:  # short cells mostly repeat, and are then converted once
        codes, distinct = pd.factorize(cells.view("u8"), size_hint=min(len(cells), 20_000))
        texts = distinct.view(cells.dtype)
    if texts.view("u1").max() > 127:
        texts = np.array([tidy(t.decode(errors="ignore")).encode() for t in texts], cells.dtype)
    # A zero before the mark belongs to the shape: 0,125 cannot be thousands, as 1,125 can.
    shapes = texts.tobytes().replace(b"0.", b"\r.").replace(b"0,", b"\r,").translate(_SHAPE)
    groups = _equal_rows(np.frombuffer(shapes, "u8").reshape(len(texts), -1))
    return codes, texts, {texts[alike[0]].decode(errors="ignore"): alike for alike in groups}


def _equal_rows(words: np.ndarray) -> list[np.ndarray]:
    """The positions of each distinct row, in order of first appearance."""
    import pandas as pd

    if len(words) < _FEW_ROWS:
        positions: dict[tuple[int, ...], list[int]] = {}
        for position, row in enumerate(words.tolist()):
            positions.setdefault(tuple(row), []).append(position)
        return list(map(np.array, positions.values()))
    frame = pd.DataFrame(words)
    groups: Any = frame.groupby(list(frame), sort=False).indices.values()
    return sorted(groups, key=np.min)

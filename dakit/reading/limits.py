"""How large a table may be. Beyond these sizes it is refused before it fills the memory."""

MAX_BYTES = 1_000_000_000
MAX_LINE_LENGTH = 5_000_000
MAX_LINES = 20_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 100_000_000


def check_size(size: int, limit: int, what: str) -> None:
    if size > limit:
        raise ValueError(
            f"the table has more than {limit:,} {what}, which is the reader's limit. If it is a "
            "table of observations, read it with pandas or NumPy and pass the numbers to "
            "dk.Observations, which has no limit"
        )


def check_shape(rows: int, columns: int) -> None:
    check_size(columns, MAX_COLUMNS, "columns")
    check_size(rows * columns, MAX_CELLS, "cells, counting each row as wide as the widest")


def check_lines(content: str) -> None:
    """Refuse too long a line, or too many, without splitting the content."""
    ends = "\n\r"
    check_size(max(map(content.count, ends)), MAX_LINES, "lines")
    start = 0
    while len(content) - start > MAX_LINE_LENGTH:
        stop = start + MAX_LINE_LENGTH + 1
        last_end = max(content.rfind(end, start, stop) for end in ends)
        if last_end < 0:
            check_size(stop - start, MAX_LINE_LENGTH, "characters in one line")
        start = last_end + 1

"""From lines of text to rows of cells, which keep their line numbers."""

import csv
import re
from collections.abc import Iterator
from itertools import islice, pairwise

from dakit.reading import cells as kind
from dakit.reading import quotes
from dakit.reading.cells import Row, looks_like_data, tidy
from dakit.reading.limits import MAX_COLUMNS, check_size
from dakit.support.failures import warn

SPACES, BREAK, END = " ", "\x1f", "\r"
# A comma is also a decimal mark and a space is part of many dates, so they are tried last.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
# Neither a spreadsheet's error, such as #N/A, nor a column named "#" begins a comment.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?]|"[,;| \t]+"?\w)|%|!|//|```|(?i:sep=))[#%!/]*')
_WORD = re.compile(r'"([^"]*)"|([^ \t]+)')
_SPLIT_TIME = re.compile(rf"[-/.]\w+[-/.]\d+{BREAK}\d\d?:\d\d\S*({BREAK}[AP]M\b)?")
_ONE_VALUE = re.compile(r"[+-]?\d{1,3}( \d{3})+([.,]\d+)?|\S+[-/]\d+ \d{1,4}")


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def detect_separator(lines: list[str]) -> str:
    """The separator that the file declares, or the first that splits it into times and numbers."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(), re.IGNORECASE):
        return declared[1]
    # The start of a long line shows its separator as well as the whole does.
    starts = (line[:2000] for line in lines if line.strip() and not is_comment(line))
    head = list(islice(starts, 1000))
    counts = {mark: sum(_splits_well(line, mark) for line in head[-60:]) for mark in _SEPARATORS}
    # Names with commas between them settle a row such as "2020-01-31 06,5".
    for names, cells in pairwise(split_line(line, ",") for line in head[:20]):
        if len(names) == len(cells) and kind.is_time_name(names[0]) and looks_like_data(cells):
            counts[","] = max(counts[","], counts[SPACES])
    if not any(counts.values()):
        counts = {mark: sum(mark in line for line in head[-60:]) for mark in _SEPARATORS}
    return next(mark for mark in _SEPARATORS if 2 * counts[mark] >= max(counts.values()))


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [tidy(quoted or bare) for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:  # a cell longer than the csv module allows
        cells = line.split(separator)
    return list(map(tidy, cells))


def other_separator(cell: str) -> str | None:
    """The separator at which one cell falls into a time and its values, if there is one."""
    if kind.is_value(cell):
        return None
    for mark in _SEPARATORS:
        pieces = split_line(cell[:2000], mark)
        if looks_like_data(pieces) and (mark != SPACES or kind.is_number(pieces[-1])):
            return mark
    return None


def split_rows(lines: list[str], separator: str, skip: set[int]) -> list[Row]:
    """Every row that is not blank, a comment or skipped."""
    comments = {row.line for row in comment_rows(lines, separator)}
    doubts: list[str] = []
    text = cell_text(lines, separator, skip | comments, doubts)
    for doubt in doubts:
        warn(doubt)
    return list(as_rows(text))


def comment_rows(lines: list[str], separator: str) -> list[Row]:
    """The comments, without their marks: one of them may hold the column names."""
    # Most lines begin with a digit, which is quicker to see.
    found = [n for n, line in enumerate(lines, 1) if not "0" <= line < ":" and is_comment(line)]
    quoted = set()
    if found and separator != SPACES:
        quoted = quotes.lines_within_quotes(lines[: found[-1] + 100], separator, set(found))
    texts = {n: _COMMENT.sub("", lines[n - 1], count=1) for n in found if n not in quoted}
    return [Row(n, split_line(text, separator)) for n, text in texts.items()]


def cell_text(
    lines: list[str], separator: str, skip: set[int], doubts: list[str] | None = None
) -> str:
    """One text, with BREAK between cells and END after each line. Those in ``skip`` are blank.

    A quoted cell that may hide a row is reported in ``doubts``.
    """
    kept = [*lines, ""]
    for number in skip:
        if 0 < number <= len(lines):
            kept[number - 1] = ""
    if separator == SPACES:
        cells = (n.split() if n.isascii() and '"' not in n else split_line(n, SPACES) for n in kept)
        return END.join(map(BREAK.join, cells))
    text = END.join(kept)
    if not text.isascii():  # a line may hold only a no-break space
        kept = [line if line.strip() else "" for line in kept]
        text = END.join(kept)
    if '"' not in text:
        return text.replace(separator, BREAK)
    return "".join(_unquote(kept, separator, [] if doubts is None else doubts))


def as_rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(re.finditer(f"([^{END}]*){END}", text), start=1):
        check_size(line[1].count(BREAK) + 1, MAX_COLUMNS, "columns")
        if any(cells := list(map(tidy, line[1].split(BREAK)))):
            yield Row(number, cells)


def as_text(rows: list[Row] | str) -> str:
    if isinstance(rows, str):
        return rows
    cells = dict(rows)
    return "".join(BREAK.join(cells.get(n + 1, [])) + END for n in range(max(cells, default=0)))


def join_clock_times(row: Row) -> Row:
    return Row(row.line, join_clocks(BREAK.join(row.cells)).split(BREAK))


def join_clocks(text: str) -> str:
    """Undo the split of '2020-01-31 06:00 PM' in a file separated by spaces."""
    return _SPLIT_TIME.sub(lambda match: match[0].replace(BREAK, " "), text)


def _unquote(lines: list[str], separator: str, doubts: list[str]) -> Iterator[str]:
    """The cells of each line. A quoted cell may run on, but is doubted if it hides a row."""
    for first, cells, spanned in quotes.records(lines, separator):
        bare = [line.replace('"', "") for line in spanned] if len(spanned) > 1 else []
        if sum(_splits_well(line, separator) for line in bare) > 1:
            quotes.check_closed(spanned, separator, first)
            if not doubts and (hidden := _hidden_row(bare, len(cells), separator)):
                doubts.append(
                    f"line {first}: a quoted cell runs over line {first + hidden}, which is read "
                    "as its text but looks like a row of data. If it is one, remove the quotation "
                    "marks; if not, pass pd.read_csv(path) in place of the file"
                )
        yield BREAK.join(cells) + END * len(spanned)


def _hidden_row(lines: list[str], width: int, separator: str) -> int | None:
    """Which of a record's later lines would be a whole row, if its quotation marks were strays."""
    top, *others = (split_line(line, separator) for line in lines)
    for offset, cells in enumerate(others, start=1):
        alike = any(map(kind.is_date, cells)) == any(map(kind.is_date, top))
        if min(len(top), len(cells)) >= width and looks_like_data(cells) and alike:
            return offset
    return None


def is_unsplit(cell: str, separator: str) -> bool:
    """Whether a cell holds several values with spaces between them."""
    words = [word for word in cell.split() if not kind.is_clock(word)]
    if separator != "," and _ONE_VALUE.fullmatch(cell):  # 1 234,5, or a date and its hour
        return False
    return looks_like_data(words) and all(kind.is_value(w) or kind.is_missing(w) for w in words)


def _splits_well(line: str, separator: str) -> bool:
    # "0 1,5 2,5" also falls into numbers at its commas, but leaves "5 2" unsplit.
    cells = split_line(line, separator)
    unsplit = separator == "," and any(is_unsplit(cell, ",") for cell in cells)
    return looks_like_data(cells) and not unsplit

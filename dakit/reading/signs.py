"""The < or > of a detection limit, when it stands in a column that was left out."""

import re

from dakit.reading.cells import is_missing, is_number, name_key
from dakit.reading.table import Table
from dakit.reading.values import NUMERIC_START

_SIGN = re.compile(r"[<>≤≥]")
_NOT_A_SIGN = re.compile(r"</?[A-Za-z][^<>]*>|<?[-=]+>|<-+(?!\d)")  # markup and arrows


def doubt_signs(table: Table, chosen: list[int], times: list[int], stated: bool) -> None:
    """Doubt a column that was left out, if it holds the < or > of some quantity's limits."""
    for column in sorted(set(range(table.width)) - {*chosen, *times}):
        signed = table.where(column, _is_remark)
        # Limits with their numbers are a quantity of their own, which columns= may leave out.
        if not signed.any() or (stated and _holds_numbers(table, column)):
            continue
        owners = _qualified_by(table, column, times)
        read = [each for each in owners if each in chosen]
        if stated and owners and not read:
            continue
        row = int(signed.argmax())
        cell, remark = table.cell(row, column), table.key(column)
        quantity, *others = map(table.key, read or chosen[:1])
        rival = f"If it belongs to {others[0]!r}, do that for it instead. " if others else ""
        table.doubts.append(
            f"{table.place(row, column)} holds {cell[:30]!r} but is left out, so a limit may be "
            f"taken as a measured value. If it belongs to {quantity!r}, join the two in pandas and "
            f"pass the frame: {_joining_line(quantity, remark, is_number(cell))}. {rival}If it "
            "belongs to none, drop it from the frame"
        )


def _joining_line(quantity: str | int, remark: str | int, has_limit: bool) -> str:
    """The line of pandas that moves the signs, with their limits if they have any."""
    values, signs = f"frame[{quantity!r}]", f"frame.pop({remark!r}).str"
    if has_limit:
        limits = f"{signs}.extract('([<>≤≥].*)')[0]"
        return f"{values} = {limits}.fillna({values}.astype(str))"
    return f"{values} = {signs}.extract('([<>≤≥])')[0].fillna('') + {values}.astype(str)"


def _is_remark(cell: str) -> bool:
    """Whether a cell is such as <, A:<, <LOD or <0.5, and not a sentence with a sign in it."""
    if not _SIGN.search(cell) or is_missing(cell):
        return False
    cell = _NOT_A_SIGN.sub("", cell)
    return bool(_SIGN.match(cell) or (_SIGN.search(cell) and len(cell.split()) <= 2))


def _holds_numbers(table: Table, column: int) -> bool:
    return any(map(NUMERIC_START.match, table.shapes[column]))


def _qualified_by(table: Table, remark: int, times: list[int]) -> list[int]:
    """The columns of numbers beside a remark; only one if the remark's name includes its name."""
    beside = [c for c in (remark + 1, remark - 1) if 0 <= c < table.width and c not in times]
    beside = [column for column in beside if _holds_numbers(table, column)]
    name = name_key(table.name(remark))
    words = {column: re.escape(name_key(table.name(column))) for column in beside}
    named = [c for c in beside if words[c] and re.search(rf"(^|[\W_]){words[c]}($|[\W_])", name)]
    return named or beside

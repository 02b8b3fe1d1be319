"""Parse and move references to cells in A1 notation, alone and inside formulas."""

import functools
import re
from collections.abc import Callable
from typing import NamedTuple, Self

LAST_ROW = 1_048_576
LAST_COLUMN = 16_384

_LETTERS = r"\$?[A-Za-z]{1,3}"
_DIGITS = r"\$?[0-9]{1,7}"
_CORNER = re.compile(r"(\$?)([A-Za-z]*)(\$?)([0-9]*)")
# The other tokens are matched so that nothing inside them is taken for a reference.
_TOKEN = re.compile(
    rf"""
    (?:(?P<sheet>'(?:[^']|'')+'|(?:\[\d+\])?[\w.]+(?::[\w.]+)?)!)?
    (?P<cells>{_LETTERS}{_DIGITS}(?::{_LETTERS}{_DIGITS})?|{_LETTERS}:{_LETTERS}|{_DIGITS}:{_DIGITS})
    (?![\w.(\[!])
    | "[^"]*"                 # a string
    | '[^']*'                 # the sheet of a defined name
    | \[(?:'.|[^\[\]'])*\]    # a table's column
    | [\w.\\]+                # a function, a defined name or a number
    """,
    re.VERBOSE,
)


class CellRange(NamedTuple):
    """A range is a rectangle of cells. Its bounds are counted from 1, and belong to it."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def parse(cls, text: str) -> Self:
        corners = [_corner(own) for own in text.split(":")]
        first, last = corners[0], corners[-1]
        return cls(
            first.row or 1, first.column or 1, last.row or LAST_ROW, last.column or LAST_COLUMN
        )

    def __str__(self) -> str:
        first, last = cell_name(self.top, self.left), cell_name(self.bottom, self.right)
        return first if first == last else f"{first}:{last}"


class Corner(NamedTuple):
    """A corner ends a reference. Its row is 0 for a whole column, and its column 0 for a row."""

    row: int
    column: int
    fixed_row: bool
    fixed_column: bool

    def __str__(self) -> str:
        column = "$" * self.fixed_column + column_letters(self.column) if self.column else ""
        return column + ("$" * self.fixed_row + str(self.row) if self.row else "")


@functools.cache
def column_number(letters: str) -> int:
    return column_number(letters[:-1]) * 26 + ord(letters[-1].upper()) - 64 if letters else 0


@functools.cache
def column_letters(column: int) -> str:
    rest, last = divmod(column - 1, 26)
    return column_letters(rest) + chr(65 + last) if column else ""


def cell_name(row: int, column: int) -> str:
    return f"{column_letters(column)}{row}"


def translated(formula: str, down: int, across: int) -> str:
    """Return the formula as it reads when it is copied to another cell."""

    def move(corner: Corner) -> Corner:
        row, column = corner.row, corner.column
        # A relative reference wraps around at the sheet's edge.
        if row and not corner.fixed_row:
            row = (row + down - 1) % LAST_ROW + 1
        if column and not corner.fixed_column:
            column = (column + across - 1) % LAST_COLUMN + 1
        return corner._replace(row=row, column=column)

    return rewritten(formula, lambda _, corners: [move(corner) for corner in corners])


def rewritten(formula: str, change: Callable[[str, list[Corner]], list[Corner]]) -> str:
    """Replace each reference's corners by what ``change`` makes of its sheet and its corners."""

    def replacement(token: re.Match[str]) -> str:
        if not token["cells"]:
            return token[0]
        corners = [_corner(own) for own in token["cells"].split(":")]
        if any(corner.row > LAST_ROW or corner.column > LAST_COLUMN for corner in corners):
            return token[0]  # a defined name, such as YTD2020
        sheet = token["sheet"] or ""
        changed = change(sheet[1:-1].replace("''", "'") if sheet[:1] == "'" else sheet, corners)
        if changed == corners:
            return token[0]
        return token[0].removesuffix(token["cells"]) + ":".join(map(str, changed))

    return _TOKEN.sub(replacement, formula)


def _corner(text: str) -> Corner:
    match = _CORNER.fullmatch(text)
    if match is None:
        raise ValueError(f"{text!r} is not a cell")
    first_sign, letters, second_sign, digits = match.groups()
    fixed_row = second_sign if letters else first_sign
    return Corner(int(digits or 0), column_number(letters), bool(fixed_row), bool(first_sign))

"""Make the cells that a sheet gains: tinted numbers, and copies of the labels beside them."""

import functools
import math
from collections import Counter, defaultdict

from bmglobal._errors import InputError
from bmglobal._io.write.xlsx import markup
from bmglobal._io.write.xlsx.markup import Element
from bmglobal._io.write.xlsx.sheet import Worksheet
from bmglobal._io.write.xlsx.styles import GENERAL, Stylesheet


class NewCells:
    """New cells look like those around them, so this must see the sheet before any edit."""

    def __init__(self, sheet: Worksheet, styles: Stylesheet) -> None:
        self._sheet = sheet
        self._styles = styles
        self._column_styles = {
            column: int(own.get("style") or 0)
            for own in markup.find_all("col", sheet.head)
            for column in range(int(own.get("min")), int(own.get("max")) + 1)
        }
        self._number_format = functools.cache(styles.number_format)
        self._usual_styles = {
            column: self._usual_style(counts) for column, counts in self._number_styles().items()
        }

    def filled(self, row: int, column: int, old: Element | None, value: float) -> Element:
        """Make the cell that takes the place of a hole, which may have had no element."""
        style = int(old.get("s") or 0) if old else self._blank_style(row, column)
        return self._number(style, column, value)

    def added(self, column: int, value: float) -> Element:
        """Make the number in a new row, in the style of the numbers above it."""
        style = self._usual_styles.get(column, self._column_styles.get(column, 0))
        return self._number(style, column, value)

    def _number(self, style: int, column: int, value: float) -> Element:
        if not math.isfinite(value):
            raise InputError(f"a workbook cannot hold the value {value}. Write a .csv instead.")
        number_format = self._number_format(style)
        if number_format == GENERAL and column in self._usual_styles:
            number_format = self._number_format(self._usual_styles[column])
        prefix = self._sheet.prefix
        attributes = {"r": "", "s": str(self._styles.tinted(style, number_format))}
        return Element(prefix, "c", attributes, f"<{prefix}v>{float(value)!r}</{prefix}v>")

    def _blank_style(self, row: int, column: int) -> int:
        """Return the style in which Excel shows a cell that has no element."""
        element = self._sheet.rows.get(row)
        if element and element.get("customFormat") in ("1", "true"):
            return int(element.get("s") or 0)
        return self._column_styles.get(column, 0)

    def _number_styles(self) -> dict[int, Counter[int]]:
        """Count the styles of each column's numbers, from the bottom up and without dates."""
        counts: dict[int, Counter[int]] = defaultdict(Counter)
        shows_dates = functools.cache(self._styles.shows_dates)
        for row in sorted(self._sheet.rows, reverse=True):
            for column, cell in self._sheet.cells(row).items():
                if cell.attributes.get("t", "n") == "n" and "v>" in cell.body:
                    style = int(cell.attributes.get("s") or 0)
                    if not shows_dates(style):
                        counts[column][style] += 1
        return counts

    def _usual_style(self, counts: Counter[int]) -> int:
        """Pick the commonest style of the commonest format. In a tie, the heading's loses."""
        formats: Counter[int] = Counter()
        for style, count in counts.items():
            formats[self._number_format(style)] += count
        return max(counts, key=lambda style: (formats[self._number_format(style)], counts[style]))


def constant_copy(cell: Element) -> Element:
    """Return a cell with the same value, type and style. A formula gives its cached value."""
    copy = cell.copy()
    copy.body = markup.without("f", cell.body)
    copy.attributes.pop("cm", None)  # it marks a formula as a dynamic array
    if copy.get("t") == "str":  # only the result of a formula may have this type
        value = markup.find("v", copy.body)
        text = Element(cell.prefix, "t", {"xml:space": "preserve"}, value.body if value else "")
        copy.attributes["t"] = "inlineStr"
        copy.body = str(Element(cell.prefix, "is", body=str(text)))
    return copy

"""Make room for new rows in a sheet, as Excel's Insert does.

Everything below moves down, and every reference to it follows, from whichever part of the workbook.
What applies to the table as a whole, such as a filter, grows to include the new rows. A formula
keeps the cells that it had, so a sum that ends at the table's last row does not gain the new ones.
"""

from dataclasses import dataclass
from functools import partial
from html import escape, unescape

from bmglobal._errors import InputError
from bmglobal._io.write.xlsx import markup
from bmglobal._io.write.xlsx.markup import Element
from bmglobal._io.write.xlsx.package import Package
from bmglobal._io.write.xlsx.references import LAST_ROW, CellRange, Corner, rewritten
from bmglobal._io.write.xlsx.shared_formulas import SharedFormula, unshare
from bmglobal._io.write.xlsx.sheet import Worksheet

_FORMULAS = "f|formula|formula1|formula2|calculatedColumnFormula|totalsRowFormula"
# These elements give their range in a "ref" or "sqref" attribute. Each is searched for alone, since
# some of them lie inside others.
_GROWING = (
    "table",
    "autoFilter",
    "sortState",
    "sortCondition",
    "conditionalFormatting",
    "dataValidation",
    "ignoredError",
    "protectedRange",
)
_MOVING = "mergeCell|hyperlink|comment|threadedComment|location"
_GROWING_NAMES = ("_xlnm._FilterDatabase", "_xlnm.Print_Area")


@dataclass(frozen=True)
class RowInsertion:
    """``count`` new rows go below row ``after``, with cells from ``left`` to ``right``."""

    sheet_name: str
    after: int
    count: int
    left: int
    right: int

    def make_room(self, package: Package, sheet: Worksheet) -> None:
        """Edit the sheet and the package's other parts. The caller writes the sheet's own part."""
        part = package.worksheets()[self.sheet_name]
        self._check(package, part, sheet)
        self._follow_in_cells(sheet, is_own=True)
        self._move_rows(sheet)
        sheet.tail = markup.edited("rowBreaks", self._moved_part(sheet.tail), self._move_breaks)
        sheet.tail = markup.edited("sparkline|sqref", sheet.tail, self._move_listed_ranges)
        for kind in "table", "comments", "threadedComment", "pivotTable":
            for own in package.related(part, kind):
                package.write(own, self._moved_part(package.read(own)))
        for own in package.related(part, "drawing"):
            anchors = "oneCellAnchor|twoCellAnchor"
            package.write(own, markup.edited(anchors, package.read(own), self._move_drawing))
        for own in package.related(part, "vmlDrawing"):
            package.write(own, markup.edited("ClientData", package.read(own), self._move_note))
        self._follow_elsewhere(package, part)

    def _check(self, package: Package, part: str, sheet: Worksheet) -> None:
        below = [row for row in sheet.rows if row > self.after and _has_values(sheet.rows[row])]
        if max(below, default=self.after) + self.count > LAST_ROW:
            raise self._refusal(f"a sheet has only {LAST_ROW:,} rows")
        for cells in sheet.blocks():
            if self._splits(cells):
                raise self._refusal(f"they would split the array formula in {cells}")
        for merged in markup.find_all("mergeCell", sheet.tail):
            cells = CellRange.parse(merged.get("ref"))
            if self._splits(cells) and self._shares_columns(cells):
                raise self._refusal(f"they would split the merged cells {cells}")
        for own in package.related(part, "pivotTable"):
            cells = CellRange.parse(markup.partition("location", package.read(own))[1].get("ref"))
            if self._splits(cells):
                raise self._refusal(f"they would split the pivot table in {cells}")
        if any(row > self.after for row, _, _ in sheet.formulas("dataTable")):
            raise self._refusal("the what-if table below them cannot be moved")
        # These keep their positions and linked cells in further parts, some of which are binary.
        if markup.find("controls|oleObjects|scenarios", sheet.tail) and below:
            raise self._refusal("its controls, objects or scenarios may refer to the rows below")

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"cannot add {self.count:,} rows below row {self.after} of sheet {self.sheet_name!r}: "
            f"{reason}. Write a .csv instead."
        )

    def _splits(self, cells: CellRange) -> bool:
        return cells.top <= self.after < cells.bottom

    def _shares_columns(self, cells: CellRange) -> bool:
        return cells.left <= self.right and self.left <= cells.right

    def _move_rows(self, sheet: Worksheet) -> None:
        # From the bottom up, each row's new place is already free.
        for row in sorted((row for row in sheet.rows if row > self.after), reverse=True):
            cells = sheet.cells(row)
            element = sheet.rows.pop(row)
            # Some programs write empty rows at the very end of a sheet, and these drop off it.
            if row + self.count <= LAST_ROW:
                sheet.rows[row + self.count] = element
                sheet.set_cells(row + self.count, cells)

    def _moved_part(self, text: str) -> str:
        """Bring the ranges and formulas up to date in XML that belongs to the sheet."""
        for name in _GROWING:
            text = markup.edited(name, text, lambda own: self._move_ranges(own, grow=True))
        text = markup.edited(_MOVING, text, self._move_ranges)
        return self._followed(text, is_own=True)

    def _move_ranges(self, element: Element, grow: bool = False) -> None:
        for key in element.attributes.keys() & {"ref", "sqref"}:
            element.attributes[key] = self._moved(element.attributes[key], is_own=True, grow=grow)

    def _move_listed_ranges(self, element: Element, grow: bool = True) -> None:
        if "<" in element.body:  # This is a sparkline, whose place must stay one cell.
            move = partial(self._move_listed_ranges, grow=False)
            element.body = markup.edited("sqref", element.body, move)
        else:
            element.body = self._moved(element.body, is_own=True, grow=grow)

    def _move_breaks(self, breaks: Element) -> None:
        def move(page_break: Element) -> None:
            # A break's id is the row above it, and one that ended the table must still do so.
            if (row := int(page_break.get("id") or 0)) >= self.after:
                page_break.attributes["id"] = str(min(row + self.count, LAST_ROW - 1))

        breaks.body = markup.edited("brk", breaks.body, move)

    def _move_drawing(self, anchor: Element) -> None:
        """Move a chart or an image that starts below. Drawings count their rows from 0."""
        top = markup.find("row", anchor.body)
        if top and int(top.body) >= self.after:
            anchor.body = markup.edited("row", anchor.body, self._move_row_index)

    def _move_note(self, note: Element) -> None:
        """Move the box of a comment, whose cell's row is also counted from 0."""

        def move_box(box: Element) -> None:
            numbers = [int(number) for number in box.body.split(",")]
            numbers[2] += self.count  # the top row
            numbers[6] += self.count  # the bottom row
            box.body = ", ".join(map(str, numbers))

        row = markup.find("Row", note.body)
        if row and int(row.body) >= self.after:
            note.body = markup.edited("Row", note.body, self._move_row_index)
            note.body = markup.edited("Anchor", note.body, move_box)

    def _move_row_index(self, element: Element) -> None:
        element.body = str(min(int(element.body) + self.count, LAST_ROW - 1))

    def _follow_elsewhere(self, package: Package, part: str) -> None:
        """Update what other sheets, charts, pivot tables and defined names say about the sheet."""
        for other in set(package.worksheets().values()) - {part}:
            sheet = Worksheet(package.read(other))
            before = str(sheet)
            self._follow_in_cells(sheet, is_own=False)
            sheet.tail = self._followed(sheet.tail, is_own=False)
            if str(sheet) != before:
                package.write(other, str(sheet))
            for table in package.related(other, "table"):
                package.write(table, self._followed(package.read(table), is_own=False))
        for chart in package.parts("charts"):
            package.write(chart, self._followed(package.read(chart), is_own=False))
        for cache in package.related(package.workbook, "pivotCacheDefinition"):
            text = markup.edited("worksheetSource", package.read(cache), self._move_pivot_source)
            package.write(cache, text)
        text = markup.edited("definedName", package.read(package.workbook), self._move_name)
        package.write(package.workbook, text)

    def _move_pivot_source(self, source: Element) -> None:
        is_external = any(key.endswith(":id") for key in source.attributes)
        if source.get("sheet") == self.sheet_name and not is_external:
            self._move_ranges(source)

    def _move_name(self, name: Element) -> None:
        name.body = self._moved(name.body, is_own=False, grow=name.get("name") in _GROWING_NAMES)

    def _follow_in_cells(self, sheet: Worksheet, is_own: bool) -> None:
        def is_affected(shared: SharedFormula) -> bool:
            # No cell of the group refers to a lower row than those in its last row do.
            last_row = max(shared.rows)
            lowest = escape(shared.at(last_row, shared.column), quote=False)
            return (is_own and last_row > self.after) or self._moved(lowest, is_own) != lowest

        unshare(sheet, is_affected)
        for row in sheet.rows.values():
            if f"<{sheet.prefix}f" in row.body:
                row.body = self._followed(row.body, is_own)

    def _followed(self, text: str, is_own: bool) -> str:
        """Return the XML with formulas and links that follow the cells that move."""

        def edit(element: Element) -> None:
            if "<" in element.body:  # newer kinds of rule wrap their formula in a second element
                element.body = self._followed(element.body, is_own)
            else:
                element.body = self._moved(element.body, is_own)
            if is_own and element.get("t") == "array":
                self._move_ranges(element)
            if "location" in element.attributes and not any(
                key.endswith(":id") for key in element.attributes
            ):
                element.attributes["location"] = self._moved(element.attributes["location"], is_own)

        return markup.edited(f"{_FORMULAS}|hyperlink", text, edit)

    def _moved(self, escaped: str, is_own: bool, grow: bool = False) -> str:
        """Return a formula or a list of ranges, after the insertion.

        ``is_own`` says whether a reference that names no sheet means this one. With ``grow``, a
        range that ends directly above the new cells takes them in.
        """

        def move(sheet_name: str, corners: list[Corner]) -> list[Corner]:
            if not (sheet_name.lower() == self.sheet_name.lower() if sheet_name else is_own):
                return corners
            first, last = corners[0], corners[-1]
            cells = CellRange(first.row, first.column, last.row, last.column or self.right)
            if grow and last.row == self.after and self._shares_columns(cells):
                return [first, last._replace(row=self.after + self.count)]
            return [
                own._replace(row=min(own.row + self.count, LAST_ROW))
                if own.row > self.after
                else own
                for own in corners
            ]

        formula = unescape(escaped)
        moved = rewritten(formula, move)
        return escaped if moved == formula else escape(moved, quote=False).replace('"', "&quot;")


def _has_values(row: Element) -> bool:
    return markup.find("v|f|is", row.body) is not None

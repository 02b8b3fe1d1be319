"""Find and replace the rows and cells of a worksheet by their positions."""

from collections.abc import Iterator

from bmglobal._io.write.xlsx import markup
from bmglobal._io.write.xlsx.markup import Element
from bmglobal._io.write.xlsx.references import CellRange, cell_name, column_number


class Worksheet:
    """A sheet's rows are kept as XML text, and a row's cells are parsed only on request."""

    def __init__(self, text: str) -> None:
        self.head, data, self.tail = markup.partition("sheetData", text)
        self.prefix = data.prefix
        self.rows: dict[int, Element] = {}
        number = 0
        for row in markup.find_all("row", data.body):
            # A row or a cell that states no position follows the one before it.
            number = int(float(row.attributes.get("r", number + 1)))
            if number in self.rows:
                raise ValueError(f"row {number} occurs twice")
            self.rows[number] = row

    def __str__(self) -> str:
        rows = [str(self.rows[number]) for number in sorted(self.rows)]
        tag = f"{self.prefix}sheetData"
        return "".join([self.head, f"<{tag}>", *rows, f"</{tag}>", self.tail])

    def cells(self, row: int) -> dict[int, Element]:
        """Return a row's cells by column. Changes to them count once `set_cells` is called."""
        found: dict[int, Element] = {}
        column, digits = 0, str(row)
        for cell in markup.find_all("c", self.rows[row].body if row in self.rows else ""):
            name = cell.attributes.get("r")
            if name and not name.removesuffix(digits).isalpha():
                raise ValueError(f"cell {name} is in row {row}")
            column = column_number(name.removesuffix(digits)) if name else column + 1
            found[column] = cell
        return found

    def set_cells(self, row: int, cells: dict[int, Element]) -> None:
        element = self.rows.setdefault(row, Element(self.prefix, "row"))
        element.attributes["r"] = str(row)
        element.attributes.pop("spans", None)  # an optional hint, which may no longer hold
        for column, cell in cells.items():
            cell.attributes["r"] = cell_name(row, column)
        element.body = "".join([str(cells[column]) for column in sorted(cells)])

    def formulas(self, kind: str) -> Iterator[tuple[int, int, Element]]:
        """Yield the row, column and ``f`` element of each formula of a kind, such as "shared"."""
        for row, element in self.rows.items():
            if kind in element.body:
                for column, cell in self.cells(row).items():
                    formula = markup.find("f", cell.body)
                    if formula and formula.get("t") == kind:
                        yield row, column, formula

    def blocks(self) -> list[CellRange]:
        """List the ranges that one formula fills as a whole, and that Excel lets nobody split."""
        found = [*self.formulas("array"), *self.formulas("dataTable")]
        return [CellRange.parse(own.get("ref")) for _, _, own in found if own.get("ref")]

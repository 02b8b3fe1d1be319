"""Write out the formulas that Excel stores once for many cells, which it calls shared.

The other cells derive their formula from their distance to the one that stores it. They would lose
it if that cell were replaced, and would get it wrong if rows were inserted. So before such an edit,
each of them is given a formula of its own.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from html import escape, unescape

from bmglobal._io.write.xlsx import markup
from bmglobal._io.write.xlsx.references import translated
from bmglobal._io.write.xlsx.sheet import Worksheet


@dataclass(frozen=True)
class SharedFormula:
    """A formula's ``text`` is stored at ``row`` and ``column``, and is used in ``rows``."""

    text: str
    row: int
    column: int
    rows: set[int]

    def at(self, row: int, column: int) -> str:
        return translated(self.text, row - self.row, column - self.column)


def unshare(sheet: Worksheet, is_affected: Callable[[SharedFormula], bool]) -> None:
    """Write out the affected shared formulas in each cell that uses them."""
    affected = {key: shared for key, shared in _shared(sheet).items() if is_affected(shared)}
    for row in set().union(*(shared.rows for shared in affected.values())):
        cells = sheet.cells(row)
        for column, cell in cells.items():
            formula = markup.find("f", cell.body)
            if formula and formula.get("t") == "shared" and formula.get("si") in affected:
                text = affected[formula.get("si")].at(row, column)
                formula.body = formula.body or escape(text, quote=False)
                for attribute in "t", "si", "ref":
                    formula.attributes.pop(attribute, None)
                cell.body = str(formula) + markup.without("f", cell.body)
        sheet.set_cells(row, cells)


def _shared(sheet: Worksheet) -> dict[str, SharedFormula]:
    found: dict[str, SharedFormula] = {}
    rows: dict[str, set[int]] = defaultdict(set)
    for row, column, formula in sheet.formulas("shared"):
        key = formula.get("si")
        rows[key].add(row)
        if formula.body and key not in found:
            found[key] = SharedFormula(unescape(formula.body), row, column, rows[key])
    return found

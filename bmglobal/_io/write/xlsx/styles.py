"""Add to the workbook's styles a tinted copy of each style that a hole has."""

import re

from bmglobal._io.write.cells import TINT
from bmglobal._io.write.xlsx import markup
from bmglobal._io.write.xlsx.markup import Element
from bmglobal._io.write.xlsx.package import Package

GENERAL = 0
_TEXT_FORMAT = 49
_DATE_FORMATS = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]')  # what a format's code shows or sets as it is
_PLAIN_STYLE = {"numFmtId": "0", "fontId": "0", "fillId": "0", "borderId": "0"}
_PLAIN_STYLESHEET = (
    '<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
    '<fonts count="1"><font><sz val="11"/><name val="Calibri"/></font></fonts>'
    '<borders count="1"><border/></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)


class Stylesheet:
    """A style is known by its index, which is what a cell's ``s`` attribute holds."""

    def __init__(self, package: Package) -> None:
        self._package = package
        parts = package.related(package.workbook, "styles")
        self._part = parts[0] if parts else package.add("styles", _PLAIN_STYLESHEET)
        text = markup.with_child(package.read(self._part), "styleSheet", "fills", "numFmts|fonts")
        earlier = "fills|borders|cellStyleXfs"
        self._text = markup.with_child(text, "styleSheet", "cellXfs", earlier)
        formats = markup.find("numFmts", self._text)
        self._codes = {
            int(own.get("numFmtId")): _LITERAL.sub("", own.get("formatCode")).lower()
            for own in markup.find_all("numFmt", formats.body if formats else "")
        }
        self._prefix = markup.partition("cellXfs", self._text)[1].prefix
        self._styles = self._listed("cellXfs", "xf")
        self._old_styles = len(self._styles)
        self._styles = self._styles or [Element(self._prefix, "xf", _PLAIN_STYLE)]
        self._old_fills = len(self._listed("fills", "fill"))
        self._tinted: dict[tuple[int, int], int] = {}

    def number_format(self, style: int) -> int:
        """Return the id of a style's number format, or `GENERAL` if that is for text."""
        own = int(self._style(style).get("numFmtId") or GENERAL)
        if own not in self._codes:
            return GENERAL if own == _TEXT_FORMAT else own
        code = self._codes[own]
        return GENERAL if code == "general" or "@" in code.split(";")[0] else own

    def shows_dates(self, style: int) -> bool:
        own = self.number_format(style)
        if own not in self._codes:
            return own in _DATE_FORMATS
        return any(letter in self._codes[own] for letter in "dmyhs")

    def tinted(self, style: int, number_format: int) -> int:
        """Return the index of a copy of a style that has the tint and this number format."""
        if (style, number_format) not in self._tinted:
            copy = self._style(style).copy()
            # Excel reserves the first two fills, whatever the file says that they are.
            copy.attributes.update(fillId=str(max(self._old_fills, 2)), applyFill="1")
            copy.attributes.update(numFmtId=str(number_format), applyNumberFormat="1")
            copy.attributes.pop("quotePrefix", None)  # it marks the cell's content as text
            self._tinted[style, number_format] = len(self._styles)
            self._styles.append(copy)
        return self._tinted[style, number_format]

    def save(self) -> None:
        colour = str(Element(self._prefix, "fgColor", {"rgb": TINT}))
        reserved = [self._fill("none"), self._fill("gray125")]
        fills = [*reserved[self._old_fills :], self._fill("solid", colour)]
        text = _extended(self._text, "fills", self._old_fills, fills)
        text = _extended(text, "cellXfs", self._old_styles, self._styles[self._old_styles :])
        self._package.write(self._part, text)

    def _style(self, style: int) -> Element:
        return self._styles[style if style < self._old_styles else 0]

    def _listed(self, parent: str, name: str) -> list[Element]:
        # An entry may be offered in several forms, of which the fallback is the standard one.
        body = markup.without("Choice", markup.partition(parent, self._text)[1].body)
        return list(markup.find_all(name, body))

    def _fill(self, pattern: str, colour: str = "") -> Element:
        body = Element(self._prefix, "patternFill", {"patternType": pattern}, colour)
        return Element(self._prefix, "fill", body=str(body))


def _extended(text: str, name: str, count: int, entries: list[Element]) -> str:
    before, element, after = markup.partition(name, text)
    element.body += "".join(map(str, entries))
    element.attributes["count"] = str(count + len(entries))
    return f"{before}{element}{after}"

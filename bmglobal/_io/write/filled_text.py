"""Write a copy of a text table in which the holes are filled and no other byte has changed."""

import io
import re
from collections.abc import Iterator

from bmglobal._core.model_file import PathLike, replacing
from bmglobal._io.read.tables import TextOrigin
from bmglobal._io.read.text.backslashes import DOUBLED, ESCAPED, is_escaped
from bmglobal._io.write.holes import Holes
from bmglobal._validation.tables.table import Table

_LINE_END = re.compile(r"(\r\r\n|\r\n|\r|\n)")
# These are calls and sums. A label such as "-15 years" or "@ann" computes nothing.
_FORMULA = re.compile(r"\s*(=.|[-+@].*([|!]|[A-Za-z]\(|[+*]\w))", re.DOTALL)
_MAY_BE_FORMULA = re.compile(r"""(?:^|[,;|:\s"])(?:=|[-+@](?![0-9.,]+(?:[,;|\s"]|$)))""")


def write(path: PathLike, holes: Holes, origin: TextOrigin) -> None:
    """Keep the encoding, the line ends, the quotes and the lines around the data."""
    with replacing(path) as file:
        text = io.TextIOWrapper(file, origin.encoding, newline="")
        text.writelines(_pieces(holes, origin))
        text.detach()


def _pieces(holes: Holes, origin: TextOrigin) -> Iterator[str]:
    table, text = holes.table, origin.content.decode(origin.encoding)
    yield "\ufeff" * text.startswith("\ufeff")
    lines = SourceLines(text.removeprefix("\ufeff"), origin.separator, table)
    by_line, last = holes.by_line(), table.lines.numbers[-1]
    styles = {place: NumberStyle(table, place, origin.separator) for place in holes.places}
    for number, record, end in lines.records():
        if number in by_line or _MAY_BE_FORMULA.search(record):
            parts = lines.parts(record)
            parts[1::2] = map(_as_text, parts[1::2])
            for place, value in by_line.get(number, {}).items():
                parts[2 * place + 1] = styles[place](value)
            record = "".join(parts)
        yield record
        if number == last:
            yield from _new_lines(holes, lines, styles[holes.places[0]])
        yield end


def _new_lines(holes: Holes, lines: "SourceLines", style: "NumberStyle") -> Iterator[str]:
    """Yield each new line with a line end before it, so that the file ends as it did."""
    table, (value_place, *_) = holes.table, holes.places
    width = len(lines.fields(len(table) - 1))
    for new in holes.new_records():
        count = len(new.values)
        columns = [["NA" * (lines.separator == " ")] * count for _ in range(width)]
        for place, sources in new.copies.items():
            cells = {at: _as_text(lines.fields(at, width)[place]) for at in set(sources.tolist())}
            columns[place] = [cells[at] for at in sources.tolist()]
        columns[value_place] = list(map(style, new.values.tolist()))
        yield from (
            lines.usual_end + lines.separator.join(fields) for fields in zip(*columns, strict=True)
        )


def _as_text(field: str) -> str:
    """Put an apostrophe before a cell that a spreadsheet would run as a formula."""
    quote = '"' * field.startswith('"')
    cell = field.removeprefix(quote)
    is_formula = _FORMULA.match(cell) and not re.fullmatch(r'[-+][\d.,]+[eE]\+\d+"?', cell)
    return f"{quote}'{cell}" if is_formula else field


class NumberStyle:
    """A style writes a number as the others in its column are written."""

    def __init__(self, table: Table, place: int, separator: str) -> None:
        self._mark = table.decimal_mark(place)
        self._before, self._after = table.columns[place].numbers.affixes
        self._separator = separator

    def __call__(self, value: float) -> str:
        digits = f"{abs(value):.10g}".replace(".", self._mark)
        text = "-" * (value < 0) + self._before + digits + self._after
        return f'"{text}"' if self._separator in text else text


class SourceLines:
    """A file's text is cut into records and fields here in such a way that nothing is lost."""

    def __init__(self, text: str, separator: str, table: Table) -> None:
        pieces = _LINE_END.split(text)
        self._texts, self._ends = pieces[::2], [*pieces[1::2], ""]
        self._numbers = table.lines.numbers
        self.separator, self.usual_end = separator, self._ends[0] or "\n"
        gap = r"[ \t]+" if separator == " " else re.escape(separator)
        space = " *" if separator == "\t" else r"[ \t]*"
        space = "" if separator == " " else space
        self._field, self._escaped_field = (
            re.compile(rf"((?:{quoted})?.*?)({space}{gap}{space}|\s*\Z)", re.DOTALL)
            for quoted in ("" if separator == "::" else DOUBLED, ESCAPED)
        )
        self._indent = re.compile(space or r"[ \t]*")
        self._starts = set(map(int, self._numbers))

    def records(self) -> Iterator[tuple[int, str, str]]:
        """Yield the number of the first line, the text and the line end of each record."""
        number = 1
        while number <= len(self._texts):
            text, last = self._record(number)
            yield number, text, self._ends[last - 1]
            number = last + 1

    def _record(self, number: int) -> tuple[str, int]:
        """Return the text of the record that begins on a line, and the line on which it ends."""
        text, last = self._texts[number - 1], number
        while (
            number in self._starts
            and last + 1 not in self._starts
            and last < len(self._texts)
            and text.count('"') % 2
            and self._has_open_quote(text)
        ):
            text, last = text + self._ends[last - 1] + self._texts[last], last + 1
        return text, last

    def _has_open_quote(self, text: str) -> bool:
        return any(
            field.startswith('"') and field.count('"') % 2 for field in self.parts(text)[1::2]
        )

    def parts(self, record: str) -> list[str]:
        """Return the fields at the odd places, and what stands before, between and after them."""
        place = len(self._indent.match(record)[0])  # type: ignore[index]
        parts = [record[:place]]
        field = self._escaped_field if is_escaped(record, self.separator) else self._field
        for match in field.finditer(record, place):
            parts += match.groups()
            if match.end() == len(record) and (
                self.separator == " " or self.separator not in match[2]
            ):
                break
        return parts

    def fields(self, at: int, width: int = 0) -> list[str]:
        """Return the fields of one of the table's records, as they are written."""
        fields = self.parts(self._record(int(self._numbers[at]))[0])[1::2]
        return fields + [""] * (width - len(fields))

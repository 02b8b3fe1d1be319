"""Find the lines above the data: titles, comments, and a header that may take several lines."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from bmglobal._errors import InputError
from bmglobal._io.read.text.body import Body
from bmglobal._io.read.text.separators import TextRecord
from bmglobal._types import Floats
from bmglobal._validation import ids
from bmglobal._validation.ids import JOINT
from bmglobal._validation.tables import vocabulary
from bmglobal._validation.tables.columns import is_time
from bmglobal._validation.tables.numbers import is_missing, is_number
from bmglobal._validation.tables.vocabulary import Meaning

_PLAIN = re.compile(r"-?\d+([.,]\d+)?")
_SHORT_WORD = re.compile(r"[^\W\d]{1,12}")
_LONG_RUN = 6  # rising numbers that would hardly come in that order by chance


@dataclass(frozen=True)
class Header:
    """A search of the top gives the header's lines, if any, and the first line of data."""

    header: list[list[str]]
    first: TextRecord | None


def find_header(
    name: str, records: Iterable[TextRecord], body: Body, wanted: bool | None
) -> Header:
    """Find the header. ``wanted`` is whether the user has said that there is one."""
    above: list[TextRecord] = []
    header: list[TextRecord] = []
    first = None
    for record in records:
        if _is_header(record, body, header, wanted):
            is_stacked = bool(above and header) and above[-1] is header[-1]
            header = [*header, record] if is_stacked else [record]
        elif _is_data(record, body, bool(header)):
            first = record
            break
        above.append(record)
    if first is None:
        return Header([], None)
    if header:
        return _under_header(header, above, first, body)
    if wanted is not False and (names := _irregular_header(name, above, first, body)):
        return Header([names], first)
    return Header([], next((record for record in above if _is_row(record, above, body)), first))


def _under_header(
    header: list[TextRecord], above: list[TextRecord], first: TextRecord, body: Body
) -> Header:
    # A row with a label and no values looks like a title, but under a header it is data.
    below = (record for record in above if record.line > header[-1].line and not record.is_comment)
    first = next((record for record in below if len(record.fields) >= body.width), first)
    # Sentences above the header are cut into fields too, but into too many.
    fitting = [record for record in header if not any(record.fields[body.width :])]
    return Header([record.fields for record in fitting or header], first)


def _is_row(record: TextRecord, above: list[TextRecord], body: Body) -> bool:
    """Tell whether a line that looked like a title is data, given that no header follows it."""
    if _is_name_and_value(record, body):
        return bool(body.numbers_in(record.fields)) and not record.fields[0].endswith(":")
    is_all_holes = not body.text_places and all(other.is_blank for other in above)
    return is_all_holes and len(record.fields) == body.width


def _is_data(record: TextRecord, body: Body, has_header: bool) -> bool:
    """Tell whether a line is data. A faulty one counts, or it would be skipped in silence."""
    fields = record.fields
    if record.is_comment or record.is_blank:
        return False
    numbers, words = len(body.numbers_in(fields)), len(body.words_in(fields))
    if len(fields) < body.width or any(fields[body.width :]):
        is_uniform = not any(is_number(fields[at]) for at in body.text_places if at < len(fields))
        is_most = 2 * len(fields) > body.width or has_header
        return numbers > (0 if has_header else 1) and not words and is_most and is_uniform
    if not has_header and _is_name_and_value(record, body):
        return False
    has_marks = any(fields[at] and is_missing(fields[at]) for at in body.number_places)
    return numbers >= max(words, 1) or (has_marks and not words) or _is_like_the_body(fields, body)


def _is_name_and_value(record: TextRecord, body: Body) -> bool:
    """Tell whether a line is a title such as "Year,2020,,", which a spreadsheet has padded."""
    fields = record.fields
    is_padded = len(fields) == body.width > 3 and not (record.is_comment or any(fields[2:]))
    return is_padded and body.is_word(fields[0]) and any(any(other[2:]) for other in body.later)


def _is_like_the_body(fields: list[str], body: Body) -> bool:
    """Tell whether a line with no numbers has ids or marks that the data has too."""
    if not body.has_numbers:
        return all(fields[at] for at in body.text_places)
    words = {fields[at] for at in body.words_in(fields)}
    if len(words) > 2 or any(vocabulary.meaning(word) is not Meaning.NONE for word in words):
        return False
    others = [other for other in body.sample if other != fields and body.numbers_in(other)]
    cells = [(at, cell) for at, cell in enumerate(fields[: body.width]) if body.is_word(cell)]
    return any(other[at] == cell for other in others[-50:] + others[:50] for at, cell in cells[:50])


def _is_header(
    record: TextRecord, body: Body, header: list[TextRecord], wanted: bool | None
) -> bool:
    """Tell whether a line belongs to the header, whose lines so far are in ``header``."""
    fields = record.fields
    if record.is_comment or record.is_blank or wanted is False:
        return False
    if _is_name_and_value(record, body) and fields[0].endswith(":"):  # Unit:,kg,,
        return False
    if len(fields) < body.width and not _ends_early(fields, body):
        return False
    fields = fields + [""] * (body.width - len(fields))
    if wanted and not header and 2 * sum(map(bool, fields)) >= body.width:
        return True
    if not (header or body.has_numbers) and _names_ids(fields, body):
        return True
    numbers, words = body.numbers_in(fields), body.words_in(fields)
    is_under_names = bool(header) and _is_complete(header[-1].fields, body)
    if not numbers and not any(fields[1:]):
        # Under the header of a pivot table, pandas gives the index's name a line of its own.
        return bool(header) and vocabulary.meaning(fields[0]) is not Meaning.NONE
    if 0 in body.text_places and _is_odd_among_times(fields, 0, body):  # No. Obs,148,148
        return True
    if header and _dates_the_columns(fields, body):  # ,,2022,2022,2021
        return True
    if not header and _names_periods_beside_words(fields, body):  # country,2015,last actual
        return True
    if len(words) > len(numbers):  # name,a,b
        is_faulty_data = is_under_names and _has_ids_and_short_words(fields, body)
        return not (is_faulty_data or _is_like_the_body(fields, body))
    if is_under_names:
        # ,-,-,- is a line of units, since it has no label.
        return not (numbers or fields[0]) and all(other[0] for other in body.later)
    if any(len(body.numbers_in(record.fields)) > 1 for record in header[-1:]):
        return False
    # Under a line of names, a short run such as 1, 2, 3, 4 is more likely to be the first values.
    is_short = len(numbers) < _LONG_RUN and all(len(fields[at]) < 4 for at in numbers)
    if header and is_short and fields[0] and not words:
        return False
    return _numbers_are_names(fields, body, numbers, words)


def _names_ids(fields: list[str], body: Body) -> bool:
    """Tell whether a line over a table of text alone is like "user,item" or "shopper,sku"."""
    below = [other for other in body.later if other != fields]
    is_repeated = any(body.count(at, fields[at]) > 1 for at in body.text_places)
    is_title = sum(map(bool, fields)) < 2
    if not below or is_title or is_repeated:
        return False
    if any(character.isdigit() for cell in fields for character in cell):
        return False
    return any(
        vocabulary.meaning(fields[at]) is not Meaning.NONE
        or all(any(map(str.isdigit, other[at])) for other in below)
        for at in body.text_places
    )


def _dates_the_columns(fields: list[str], body: Body) -> bool:
    """Tell whether a line has years, and lacks a label that the lines of data have."""
    cells = [fields[place] for place in body.numbers_in(fields)]
    lacks_label = any(
        not fields[place] and all(other[place] for other in body.later)
        for place in body.text_places
    )
    return lacks_label and len(cells) > 1 and all(map(vocabulary.names_a_period, cells))


def _names_periods_beside_words(fields: list[str], body: Body) -> bool:
    """Tell whether a line has words over some columns of numbers, and years over the others."""
    numbers = body.numbers_in(fields)
    cells = [[record[place] for place in numbers] for record in (fields, *body.later)]
    has_years = [all(map(vocabulary.names_a_period, own)) for own in cells]
    is_odd = has_years[0] and 2 * sum(has_years[1:]) < len(body.later)
    return is_odd and bool(body.words_in(fields)) and not _is_like_the_body(fields, body)


def _has_ids_and_short_words(fields: list[str], body: Body) -> bool:
    """Tell whether a line is like "ann,absent,absent", which is faulty data and no header."""
    labels = [fields[place] for place in body.text_places]
    words = {fields[place] for place in body.words_in(fields)}
    if any(vocabulary.meaning(cell) is not Meaning.NONE for cell in (*labels, *words)):
        return False
    return bool(labels) and len(words) <= 2 and all(map(_SHORT_WORD.fullmatch, words))


def _ends_early(fields: list[str], body: Body) -> bool:
    """Tell whether a line lacks only the empty last fields that the data has."""
    return len(fields) > 1 and not any(any(other[len(fields) :]) for other in body.later)


def _numbers_are_names(fields: list[str], body: Body, numbers: list[int], words: list[int]) -> bool:
    """Tell whether a line with numbers is a header, as one with years or with items' ids is."""
    if not numbers or body.sample == [fields]:
        return False
    if fields[: body.width] == [str(place) for place in range(body.width)]:  # 0,1,2,3
        return body.width > 3 or bool(body.text_places)
    cells = [vocabulary.without_footnote(fields[place]) for place in numbers]
    # id,10,20 over a first column of numbers, or day,10,20 over one of dates.
    if words == [0] or any(_is_odd_among_times(fields, place, body) for place in body.text_places):
        return True
    run = _run(cells)
    if run is None or len(numbers) < max(2, _filled_places(body) - 1 - len(words)):
        return False
    steps = np.diff(run) * np.sign(run[-1] - run[0])
    is_whole, is_sorted = bool((run % 1 == 0).all()), bool((steps > 0).all())
    # ,10,20 has a blank corner.
    if (
        not fields[0]
        and all(other[0] for other in body.later)
        and (is_sorted or 0 in body.text_places)
    ):
        return True
    # country,10,20 has a name that is known, and that the data below does not repeat.
    names = [(at, fields[at]) for at in body.text_places if at < numbers[0] and fields[at]]
    has_name = any(vocabulary.meaning(cell) is not Meaning.NONE for _, cell in names[:3])
    if has_name and (is_whole or is_sorted) and all(body.count(*named) < 2 for named in names):
        return True
    return is_sorted and _stands_out(run, numbers, fields, body)


def _filled_places(body: Body) -> int:
    return sum(any(other[place] for other in body.later) for place in body.number_places)


def _is_odd_among_times(fields: list[str], place: int, body: Body) -> bool:
    cell = fields[place]
    has_times = all(is_time(other[place]) for other in body.later)
    return has_times and re.sub(r"[ .]", "", cell).isalpha() and body.is_word(cell)


def _run(cells: list[str]) -> Floats | None:
    """Return the cells as numbers, if they are plainly written and all differ."""
    if not all(map(_PLAIN.fullmatch, cells)) or len(set(cells)) < len(cells):
        return None
    return np.array([float(cell.replace(",", ".")) for cell in cells])


def _stands_out(run: Floats, places: list[int], fields: list[str], body: Body) -> bool:
    """Tell whether sorted numbers are years or evenly spaced, or the lines below are not sorted."""
    below = [[other[place] for place in places] for other in body.later if other != fields][:20]
    runs = [_run([cell for cell in cells if not is_missing(cell)]) for cells in below]

    def is_usual(test: Callable[[Floats], bool]) -> bool:
        return 2 * sum(row is not None and len(row) > 1 and test(row) for row in runs) > len(runs)

    if _are_years(run):
        # In a long table, a value such as 1985 may stand beside a year that comes again below.
        recurs = len(run) < 3 and any(body.count(at, fields[at]) > 1 for at in places)
        return not (recurs or is_usual(_are_years))
    if _are_consecutive(run) and len(run) > 3:
        return not is_usual(_are_consecutive)
    return len(run) >= _LONG_RUN and not is_usual(_are_sorted)


def _are_years(run: Floats) -> bool:
    return bool((run % 1 == 0).all() and run.min() >= 1500 and run.max() <= 2200)


def _are_consecutive(run: Floats) -> bool:
    return bool((np.abs(np.diff(run)) == 1).all())


def _are_sorted(run: Floats) -> bool:
    return bool(abs(np.sign(np.diff(run)).mean()) > 0.6)


def _irregular_header(
    name: str, above: list[TextRecord], first: TextRecord, body: Body
) -> list[str]:
    """Find a header that is a comment, as NumPy's is, or that lacks its first name, as R's does."""
    last = next((record for record in reversed(above) if not record.is_blank), None)
    if last is None or body.width < 3 or not all(last.fields):
        return []
    fields = last.fields
    if last.is_comment and len(fields) == body.width:
        return fields
    if len(fields) != body.width - 1 or last.line + 1 != first.line:
        return []
    if len({other[0] for other in body.sample}) == len(body.sample):
        return ["", *fields]
    if (
        len(fields) > 2
        and not last.is_comment
        and body.numbers_in(first.fields)[-2:] == [len(fields) - 1, len(fields)]
    ):
        raise InputError(
            f"{name}, line {first.line}: {body.width} fields, under a header of {len(fields)}. "
            "Name every column. If a comma is the decimal mark, put quotes around the values."
        )
    return []


def _is_complete(fields: list[str], body: Body) -> bool:
    """Tell whether a line of the header gives each column of numbers a name of its own."""
    places = [at for at in body.number_places if at > 0 and any(other[at] for other in body.later)]
    names = [fields[at] if at < len(fields) else "" for at in places]
    return all(names) and len(set(names)) == len(names)


def column_names(header: list[list[str]], body: Body, width: int) -> list[tuple[str, ...]]:
    """Return each column's name, followed by what the other lines of the header call it."""
    lines = [[ids.plain(cell) for cell in (record + [""] * width)[:width]] for record in header]
    if len(lines) < 2:
        return [tuple(line[place] for line in lines) for place in range(width)]
    complete = [line for line in lines if _is_complete(line, body)]
    if complete:
        main = next((line for line in complete if all(line[: body.width])), complete[0])
        if not any(lines[-1][1:]):
            main = [lines[-1][0], *main[1:]]
        names = [
            cell or next(filter(None, cells), "")
            for cell, *cells in zip(main, *lines[::-1], strict=True)
        ]
    else:
        names = _joined(lines)
    return [(name, *cells) for name, *cells in zip(names, *lines, strict=True)]


def _joined(lines: list[list[str]]) -> list[str]:
    """Join a stacked header's names. A name over merged cells stands only in the first one."""
    spread = [list(accumulate(line, _cell_or_left)) for line in lines[:-1]]
    return [
        JOINT.join(dict.fromkeys(filter(None, cells))) if any(line[place] for line in lines) else ""
        for place, cells in enumerate(zip(*spread, lines[-1], strict=True))
    ]


def _cell_or_left(left: str, cell: str) -> str:
    return cell or left

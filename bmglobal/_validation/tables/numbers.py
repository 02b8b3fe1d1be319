"""Parse numbers as people write them, with decimal commas, grouping, per cent signs and flags."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bmglobal._types import Floats, Mask

MISSING_WORDS = (
    *("", "NA", "N/A", "n/a", "na", "n.a.", "N.A.", "n/d", "N/D", "n.d.", "<NA>", "NaT"),
    *("NaN", "nan", "NAN", "NULL", "null", "None", "\\N", "?"),
    *("#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#NULL!"),
    *("-", "--", "---", "–", "—", ".", "..", "...", "....", "…", ":"),
)

# These patterns are written so that both Python and Arrow's RE2 take them.
# Statistics offices flag a number as provisional or estimated: "102 b", "7.5(p)", "12*". "5 bn" has
# no flag.
_FLAG = r" +(?:n|[bcdefiprsuvz]{1,3})| *[(\[][A-Za-z]{1,2}[)\]]| *[*†‡#]+"
_FLAGGED_HOLE = rf":(?:{_FLAG}| +[@\w]{{1,3}})|[(\[][A-Za-z]{{1,2}}[)\]]|\*+"
_SPACE = " \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
_DIRECTION = "[\u200e\u200f\u061c]"  # invisible marks in text that runs from right to left
_CURRENCY = "$€£¥₹"
_FORMATTED = (
    rf"(?P<sign>[-+−]?)(?P<before>[{_CURRENCY}][{_SPACE}]?)?(?P<inner_sign>[-−]?)"
    rf"(?P<digits>[0-9.,](?:[0-9.,'’{_SPACE}]*[0-9.])?)(?P<exponent>[eE][-+]?[0-9]+)?"
    rf"(?P<after>[{_SPACE}]?[%{_CURRENCY}])?(?:{_FLAG})?"
)
# Accountants write a negative number as (3.5), $(3.5) or 3.5-. The Swiss 13.- is not one.
_AMOUNT = rf"[{_CURRENCY}]?[{_SPACE}]?(?:[0-9.,][0-9.,'’{_SPACE}]*)?[0-9][{_SPACE}%{_CURRENCY}]*"
_NEGATIVE = (
    rf"^(?:([{_CURRENCY}]?)[{_SPACE}]*\(({_AMOUNT})\)|({_AMOUNT})[-−])([{_SPACE}]?[%{_CURRENCY}])?$"
)
_WITH_MINUS = r"-\1\2\3\4"
# A footnote such as (1) is not negative. Nor is a whole column of years such as (1950), or of bands
# of age such as 15-.
_FOOTNOTE, _LABEL = r"\([1-3]\)", r"\((?:1[5-9]|20)[0-9]{2}\)|[0-9]{1,3}-"


def _digits(decimal: str, group: str) -> str:
    """Return the pattern of digits with this decimal mark, in groups of three or as in India."""
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{group}'’{_SPACE}][0-9]{{3}})+"
    indian = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" * (group == ",")
    return rf"(?:[0-9]+|{grouped}{indian})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"


_WITH_POINT, _WITH_COMMA = _digits(".", ","), _digits(",", ".")
_PLAIN = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[-+]?(?:[iI]nf|Infinity)"
_COULD_BE_GROUPED = re.compile(r"-?(?:[0-9]{1,3}|[1-9][0-9]{0,2}\.[0-9]{3})")
_NUMBER, _HOLE = re.compile(_FORMATTED), re.compile(_FLAGGED_HOLE)
_DIGITS, _PLAIN_NUMBER = re.compile(f"{_WITH_POINT}|{_WITH_COMMA}"), re.compile(_PLAIN)
_SAMPLE = 30  # cells that decide whether the quick way is worth trying


@dataclass(frozen=True)
class Numbers:
    """A column's ``values`` are NaN where a cell is missing or holds a word."""

    values: Floats
    is_word: Mask
    #: The decimal mark that the column's own cells prove, if they prove one.
    decimal: str | None = None
    #: A cell such as "1,234" whose mark the column leaves open. It was read as a decimal mark.
    ambiguous_cell: int | None = None
    #: Whether to ask the user about that cell, if the other columns do not settle it either.
    needs_hint: bool = False
    #: What stands before and after each number, such as "$" or "%".
    affixes: tuple[str, str] = ("", "")


def is_number(cell: str) -> bool:
    """Tell whether one cell, without surrounding spaces, holds a number in some notation."""
    if _PLAIN_NUMBER.fullmatch(cell):
        return True
    may_be_negative = ")" in cell or "-" in cell or "−" in cell
    if may_be_negative and not re.fullmatch(f"{_FOOTNOTE}|{_LABEL}", cell):
        cell = re.sub(_NEGATIVE, _WITH_MINUS, cell)
    match = _NUMBER.fullmatch(cell if cell.isascii() else re.sub(_DIRECTION, "", cell))
    return match is not None and _DIGITS.fullmatch(match["digits"]) is not None


def is_missing(cell: str) -> bool:
    return cell in MISSING_WORDS or _HOLE.fullmatch(cell) is not None


def asking_for_the_mark(cell: str, advice: Callable[..., str]) -> str:
    """Say that a cell is ambiguous. ``advice`` writes an argument as the user must pass it."""
    mark, other = ("comma", "point") if "," in cell else ("point", "comma")
    return (
        f"the {mark} in {cell!r} may mark decimals or thousands. For decimals, pass "
        f"{advice(decimal=mark)}. For thousands, pass {advice(decimal=other)}."
    )


def parse(cells: pa.Array, missing: Sequence[str], decimal: str | None) -> Numbers:
    """Read a column of text. ``missing`` lists more words that mean a missing value."""
    marks = pa.array([*MISSING_WORDS, *missing], cells.type)
    known = pc.if_else(pc.is_in(cells, marks), None, cells)
    if decimal != "," and (plain := _plain_numbers(known)) is not None:
        return plain
    # Anything else takes several passes, so each distinct text is read only once.
    encoded = pc.fill_null(known, "").dictionary_encode()
    places = encoded.indices.to_numpy()
    texts = pc.replace_substring_regex(encoded.dictionary, _DIRECTION, "")
    found = _formatted_numbers(pc.utf8_trim_whitespace(texts), marks, decimal)
    if found.ambiguous_cell is not None:
        found = replace(found, ambiguous_cell=int(np.argmax(places == found.ambiguous_cell)))
    return replace(found, values=found.values[places], is_word=found.is_word[places])


def _plain_numbers(cells: pa.Array) -> Numbers | None:
    """Try the quick way, which reads only numbers as a program writes them."""
    first = cells.drop_null()[:_SAMPLE].to_pylist()
    if not all(map(_PLAIN_NUMBER.fullmatch, first)):
        return None
    try:
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    has_fractions = bool((values > np.floor(values)).any())
    if all(map(_COULD_BE_GROUPED.fullmatch, first)) and (has_fractions or "." in "".join(first)):
        return None
    return Numbers(values, np.zeros(len(values), bool), "." if has_fractions else None)


def _formatted_numbers(texts: pa.Array, marks: pa.Array, decimal: str | None) -> Numbers:
    is_hole = _mask(pc.is_in(texts, marks)) | _matches(texts, _FLAGGED_HOLE)
    texts = _with_minus_signs(texts, is_hole)
    parts = pc.extract_regex(texts, f"^(?:{_FORMATTED})$")
    digits = _part(parts, "digits")
    with_point = _matches(digits, _WITH_POINT) & ~is_hole
    with_comma = _matches(digits, _WITH_COMMA) & ~is_hole
    is_ambiguous = with_point & with_comma & _matches(digits, r".*[.,].*")
    proofs = {".": with_point & ~with_comma, ",": with_comma & ~with_point}
    proven = [mark for mark, cells in proofs.items() if cells.any()]
    own_mark = proven[0] if len(proven) == 1 else None
    if not proven and is_ambiguous.any():
        own_mark = _mark_by_style(digits.filter(pa.array(with_point)).to_pylist())

    has_comma = _matches(digits, r".*,.*")
    mark = decimal or own_mark
    reads_with_comma = proofs[","] | (is_ambiguous & (has_comma if mark is None else mark == ","))
    cleaned = pc.if_else(
        reads_with_comma,
        pc.replace_substring(pc.replace_substring_regex(digits, r"[^0-9,]", ""), ",", "."),
        pc.replace_substring_regex(digits, r"[^0-9.]", ""),
    )
    is_value = with_point | with_comma
    joined = pc.binary_join_element_wise(
        cleaned, _part(parts, "exponent"), pa.scalar("", texts.type)
    )
    values = pc.if_else(is_value, joined, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
    values = np.where(_matches(texts, rf"[{_CURRENCY}]?[{_SPACE}]?[-−].*"), -values, values)
    is_infinite = _matches(texts, _PLAIN) & ~is_value & ~is_hole
    values[is_infinite] = [float(text) for text in texts.filter(pa.array(is_infinite)).to_pylist()]

    affixes, is_odd = _affixes(parts, is_value & (values != 0))
    values[is_odd] = np.nan
    ambiguous_cell = int(is_ambiguous.argmax()) if mark is None and is_ambiguous.any() else None
    needs_hint = ambiguous_cell is not None and (
        bool((is_ambiguous & has_comma).any()) or _points_look_like_groups(values, is_ambiguous)
    )
    is_word = np.isnan(values) & ~is_hole
    return Numbers(values, is_word, own_mark, ambiguous_cell, needs_hint, affixes)


def _with_minus_signs(texts: pa.Array, is_hole: Mask) -> pa.Array:
    """Rewrite an accountant's negative numbers, unless they may all be footnotes or labels."""
    is_negative = _matches(texts, _NEGATIVE) & ~is_hole
    if not is_negative.any() or _matches(texts, _FOOTNOTE)[is_negative].all():
        return texts
    if (_matches(texts, _LABEL) | is_hole).all():
        return texts
    return pc.replace_substring_regex(texts, _NEGATIVE, _WITH_MINUS)


def _mark_by_style(digits: list[str]) -> str | None:
    """Guess the decimal mark of a column whose only marks stand before three last digits.

    A decimal mark comes either with a fixed number of places or with no final zeros. So "1,230"
    beside "987" has a thousands separator, and "1,234" beside "5678" has a decimal mark.
    """
    marked = [text for text in digits if text[-4:-3] in (",", ".")]
    bare = [text for text in digits if text.isdecimal() and text != "0"]
    marks = {text[-4] for text in marked}
    if len(marks) > 1:
        return None
    if any(len(text) > 3 for text in bare):
        return marks.pop()
    if bare and any(text.endswith("0") for text in marked):
        return "," if marks == {"."} else "."
    return None


def _points_look_like_groups(values: Floats, is_ambiguous: Mask) -> bool:
    """Tell whether "1.234" stands beside "987", as it would in a German table of whole numbers."""
    bare = np.abs(values[~is_ambiguous & ~np.isnan(values)]).max(initial=0)
    return bool(bare >= 100 and bare > np.median(np.abs(values[is_ambiguous])))


def _affixes(parts: pa.Array, is_nonzero: Mask) -> tuple[tuple[str, str], Mask]:
    """Find the usual signs around the numbers, and the cells that differ, as 0.5 does among 12%."""
    usual, is_odd = [], np.zeros(len(parts), bool)
    for side in "before", "after":
        signs = _part(parts, side)
        sign = pc.value_counts(signs.filter(pa.array(is_nonzero))).to_pylist()
        usual.append(max(sign, key=lambda entry: entry["counts"])["values"] if sign else "")
        bare = pc.utf8_trim(signs, _SPACE)
        is_odd |= is_nonzero & _mask(pc.not_equal(bare, usual[-1].strip(_SPACE)))
    return (usual[0], usual[1]), is_odd


def _part(parts: pa.Array, name: str) -> pa.Array:
    return pc.fill_null(pc.struct_field(parts, name), "")


def _matches(texts: pa.Array, pattern: str) -> Mask:
    return _mask(pc.match_substring_regex(texts, f"^(?:{pattern})$"))


def _mask(flags: pa.Array) -> Mask:
    return np.asarray(flags.to_numpy(zero_copy_only=False), bool)

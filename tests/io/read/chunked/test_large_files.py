"""The quick way through a large long table gives what reading it whole gives."""

import gzip
import warnings

import pytest

import bmglobal as bg
from bmglobal._io.read import tables
from bmglobal._io.read.chunked import blocks
from bmglobal._io.read.chunked import text as chunked

COUNT = 6000
LINES = [f"{k // 20},{k * 7 % 311},{k % 9 / 2},{16 * 10**8 + k}" for k in range(COUNT)]
HEADER = "userId,movieId,rating,timestamp"


@pytest.fixture
def both_ways(tmp_path, monkeypatch):
    """Compare the two ways, and return whether the quick one got through without the other."""
    monkeypatch.setattr(chunked, "_THREAD_BLOCK", 1 << 13)
    monkeypatch.setattr(blocks, "_RUN", 1 << 10)
    parsed, table_of = [], tables.table_of

    def counted(name, file, hints):
        parsed.append(len(file.content))
        return table_of(name, file, hints)

    monkeypatch.setattr(tables, "table_of", counted)

    def outcome(least, **options):
        monkeypatch.setattr(chunked, "_LARGE", least)
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                found = bg.read_entries(tmp_path / "a", **options)
        except bg.InputError as error:
            return str(error)
        arrays = [own.tolist() for own in (found.rows, found.cols, found.values)]
        words = found.description, found._source(len(found.values) - 1), found._column_names
        return arrays, found.row_labels, found.col_labels, words, {str(w.message) for w in caught}

    def compare(content, **options):
        (tmp_path / "a").write_bytes(content if isinstance(content, bytes) else content.encode())
        parsed.clear()
        quick = outcome(1, **options)
        was_quick = max(parsed, default=0) < 30_000
        assert quick == outcome(10**12, **options)
        return was_quick

    return compare


def text(lines=LINES, top=HEADER):
    return "\n".join([top, *lines]).lstrip("\n") + "\n"


QUICK = {
    "plain": text(),
    "no header": text(top=""),
    "no last line end": text().strip(),
    "blank lines at the end": text() + "\n\n",
    "a title, a mark and CRLF": "\ufeffRatings\n\n" + text().replace("\n", "\r\n"),
    "a mark and no header": "\ufeff" + text(top=""),
    "double colons": text(top="").replace(",", "::"),
    "spaces": text(top="").replace(",", "  "),
    "decimal commas": text().replace(",", ";").replace(".", ","),
    "quotes": text(['"' + line.replace(",", '","') + '"' for line in LINES]),
    "text ids": text([f"é{line}" for line in LINES]),
    "huge ids": text([f"1234567890123{line}" for line in LINES]),
    "long values": text([line.replace(".5", ".123456789012345678e-3") for line in LINES]),
    "gzip": gzip.compress(text().encode()),
}


@pytest.mark.parametrize("form", QUICK)
def test_a_regular_file_takes_the_quick_way(form, both_ways):
    assert both_ways(QUICK[form])


def test_flags_hold_on_the_quick_way(both_ways):
    assert both_ways(text(), missing=[0, "2.5"])
    assert both_ways(text(), columns=["movieId+timestamp", "userId", "rating"], missing=1)


ODD_IDS = ["007", "+7", "-7", "0x10", "7.5", " 7", "x", "9" * 10, "9" * 25, ""]
ODD_VALUES = ["", "NA", "-0.5", "1e3", ".5", "5.", "inf", "five", "1.2.3", "3 p", '"1,5"', "9" * 25]
ODD_LINES = [
    *(f"{own},1,2,3" for own in ODD_IDS),
    *(f"1,999,{own},3" for own in ODD_VALUES),
    *["", ",,,", "1,999", "1,999,2", "1,999,2,3,4", "# 1,999,2,3", HEADER, '1,999,2,"a\nb"'],
    *['1,999,2,"open', "1,999,2,a\rb"],
]


@pytest.mark.parametrize("odd", ODD_LINES)
@pytest.mark.parametrize("place", [2345, COUNT])
def test_an_odd_line_anywhere_is_treated_alike(odd, place, both_ways):
    both_ways(text([*LINES[:place], odd, *LINES[place:]]))


def test_another_encoding_far_down(both_ways):
    assert not both_ways(text([*LINES[:2345], "Zoë,1,2,3", *LINES[2345:]]).encode("cp1252"))


def test_old_line_ends_and_very_long_lines_are_read_whole(both_ways):
    assert not both_ways(text().replace("\n", "\r"))
    assert not both_ways(text([f"{line},{'x' * 5000}" for line in LINES[:60]], HEADER + ",review"))


def test_a_line_of_totals_is_no_entry(both_ways):
    assert not both_ways(text([*LINES, "Total,1,12000,3"]))


def test_a_third_id_that_an_excerpt_would_not_need(both_ways):
    lines = [f"s{k // 1500},c{k // 20 % 75},{2000 + k % 20},{k / 4}" for k in range(COUNT)]
    both_ways(text(lines, "series,country,year,value"))

"""A table of distances has the numbers, and the flags, of any other table."""

import pytest

import bmglobal as bg
from bmglobal._cli import main

SIDES = [1200, 2000, 1600, 1600, 2000, 1200]


def chart(tmp_path, write, separator=";", names=("Ash", "Birch", "Cedar", "Dale")):
    """The towns are the corners of a rectangle."""
    table = [[0, 1200, 2000, 1600], [1200, 0, 1600, 2000], [2000, 1600, 0, 1200], [*SIDES[3:], 0]]
    rows = [[name, *map(write, row)] for name, row in zip(names, table, strict=True)]
    lines = map(separator.join, [["town", "Ash", "Birch", "Cedar", "Dale"], *rows])
    (path := tmp_path / "chart.csv").write_text("\n".join(lines), "utf-8")
    return path


def sides(found):
    return found.d[found.i < found.j].tolist()


@pytest.mark.parametrize(
    ("write", "keywords"),
    [
        ("{:,}".format, {"decimal": "point"}),
        ("{:,.1f}".format, {}),
        (lambda d: f"{d:,}".replace(",", " "), {}),
        (lambda d: f"{d:,}".replace(",", ".") + ",0", {}),
        (lambda d: f"{d:,}".replace(",", "."), {"decimal": "comma"}),
        (lambda d: f"{d} b" if d else "-", {}),
    ],
)
def test_notations(write, keywords, tmp_path):
    assert sides(bg.read_distances(chart(tmp_path, write), **keywords)) == SIDES


def test_round_thousands_between_commas(tmp_path):
    assert sides(bg.read_distances(chart(tmp_path, '"{:,}"'.format, ","))) == SIDES
    with pytest.raises(bg.InputError, match="decimals or thousands"):
        bg.read_distances(chart(tmp_path, "{:,}".format, ";"))


def test_numeric_labels_say_nothing_of_the_decimal_mark(tmp_path):
    text = (
        'zip,10100,10200,10300\n10100,0,"3,310",803\n10200,"3,310",0,"2,963"\n10300,803,"2,963",0'
    )
    (tmp_path / "zip.csv").write_text(text)
    assert sides(bg.read_distances(tmp_path / "zip.csv")) == [3310, 803, 2963]


def test_an_open_mark_names_a_flag_that_works(tmp_path, capsys):
    path = chart(tmp_path, lambda d: f"{d + 1:,}" if d else "")
    assert main(["embed", str(path)]) == 2
    assert "For thousands, pass `--decimal point`" in capsys.readouterr().err
    assert main(["embed", str(path), "--decimal", "point"]) == 0


@pytest.mark.parametrize("mark", [-1, "far"])
def test_a_mark_for_unknown_pairs_names_its_flag(mark, tmp_path):
    path = chart(tmp_path, lambda d: str(mark if d == 2000 else d))
    with pytest.raises(bg.InputError, match=f"`--missing {mark}`"):
        bg.read_distances(path)
    assert sides(bg.read_distances(path, missing=mark)) == [1200, 1600, 1600, 1200]


def test_a_name_that_is_spelt_in_two_ways_is_one_point(tmp_path):
    found = bg.read_distances(chart(tmp_path, str, names=("Ash", "Birch", "St Cedar", "Dale")))
    assert (found.size, sides(found)) == (4, SIDES)

"""Negative numbers as accountants write them, and quotes as Spark and CSV write them."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from bmglobal._cli import main
from bmglobal._io.read.text.backslashes import with_doubled_quotes
from bmglobal._io.write.cells import print_rows
from tests.io.reading import matrix_of, read

TEXTS = st.text('a ,\\"', min_size=1, max_size=6)


@pytest.mark.parametrize(
    ("negative", "positive"),
    [
        ("({})", "{}"),
        ("{}-", "{}"),
        ("(${})", "${}"),
        ("$ ({})", "$ {}"),
        ("({}%)", "{}%"),
        ("({})%", "{}%"),
    ],
)
def test_an_accountant_s_negative_numbers(negative, positive, tmp_path):
    values = [-3.5, 2.25, -1200.5, -4, -0.75]
    texts = [(negative if v < 0 else positive).format(f"{abs(v):,g}") for v in values]
    lines = [f"2022-0{k + 1}\t{50 + k}.5\t{text}\t{k}.25" for k, text in enumerate(texts)]
    for header in ["month\tsales\tprofit\ttax"], []:
        found = read(tmp_path, "\n".join(header + lines))
        assert matrix_of(found)[:, 1].tolist() == values


def test_one_digit_in_brackets_may_be_a_footnote(tmp_path):
    text = "site,a,b\nx,1.5,2.5\ny,(1),3.5\nz,2.5,1.5\n"
    with pytest.raises(bg.InputError, match=r"--missing '\(1\)'"):
        read(tmp_path, text)
    assert np.isnan(matrix_of(read(tmp_path, text, missing="(1)"))[1, 0])


def test_what_only_looks_negative(tmp_path):
    found = read(tmp_path, "age,a,b\n0-,1.5,2.5\n15-,,3.5\n25-,2.5,1.5\n")
    assert found.row_labels == ("0-", "15-", "25-")
    with pytest.raises(bg.InputError, match=r"'13\.-' is not a number"):
        read(tmp_path, "shop,a,b\nx,13.-,2.5\ny,4.5,3.5\nz,2.5,1.5\n")


def test_a_header_with_one_year_and_one_name(tmp_path):
    lines = [f"land{k},dollars,{k * 100.5},{2010 + k % 3}" for k in range(8)]
    found = read(tmp_path, "\n".join(["Land,Units,2015,Last actual", *lines]))
    assert (found.shape[0], found.col_labels[0]) == (8, "2015")


@pytest.mark.parametrize("users", [3, 40_000])
def test_spark_s_quotes(users, tmp_path):
    titles = {'The 12" Single': r'"The 12\" Single"', 'A "B", C': r'"A \"B\", C"', "D\\": '"D\\"'}
    lines = [f"{k},{title},{k % 5}.5" for k in range(users) for title in titles.values()]
    assert set(read(tmp_path, "\n".join(["user,item,rating", *lines])).col_labels) == set(titles)


def test_spark_s_quotes_stay_in_a_filled_file(tmp_path):
    text = 'site,a,b\n"12\\" x, y",1.5,\nq,2.5,3.5\nr,0.5,1.5\n'
    (given := tmp_path / "in.csv").write_text(text)
    assert main(["complete", str(given), "--lam", "1", "--filled", str(tmp_path / "out.csv")]) == 0
    line = (tmp_path / "out.csv").read_text().splitlines()[1]
    assert 1 < float(line.removeprefix('"12\\" x, y",1.5,')) < 4


@given(st.lists(TEXTS, min_size=1, max_size=3))
def test_standard_csv_is_never_taken_for_escaped(fields):
    csv.writer(text := io.StringIO()).writerow(fields)
    assert with_doubled_quotes(text.getvalue().encode(), ",") == text.getvalue().encode()


@given(st.lists(st.text('a\r\n,"=', min_size=1), min_size=2, max_size=3))
def test_a_written_label_stays_in_its_cell_and_is_no_formula(labels):
    print_rows(text := io.StringIO(newline=""), [labels])
    (found,) = csv.reader(io.StringIO(text.getvalue(), newline=""))
    assert [cell.removeprefix("'") for cell in found] == labels
    assert not any(cell.lstrip().startswith("=") for cell in found)

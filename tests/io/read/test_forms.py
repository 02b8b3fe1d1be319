"""One table gives the same matrix in every form that it is saved in."""

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from tests.io.read.forms import FORMS, FRAME, LONG, ROWS, TABLE, table_of
from tests.io.reading import matrix_of, read, workbook, zipped


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_objective(form, tmp_path):
    found = read(tmp_path, FORMS[form])
    assert sorted(found.values) == sorted(TABLE[~np.isnan(TABLE)])
    result, expected = (bg.complete(data, 1, tol=1e-8) for data in (found, TABLE))
    assert result.objective == pytest.approx(expected.objective, rel=1e-9)
    if "007" in (found.row_labels or ()):
        assert np.allclose(result.predict(ROWS, 1992), expected.to_dense()[:, 2], atol=1e-4)


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize("width", [2, 3, 4, 5, 60])
@pytest.mark.parametrize("header", [None, "names", "years", "numbers"])
@pytest.mark.parametrize("index", [None, "names", "numbers", "id"])
def test_wide_tables_as_pandas_writes_them(whole, width, header, index, tmp_path):
    table = table_of(width, whole)
    names = {"names": [f"c{k}" for k in range(width)], "years": range(2000, 2000 + width)}
    frame = pd.DataFrame(table, ROWS if index == "names" else None, names.get(header))
    text = frame.to_csv(
        header=bool(header),
        index=bool(index),
        index_label="id" if index == "id" else None,
        float_format="%g",
    )
    # Numbers alone cannot say that they are labels.
    hints = {}
    if index in ("numbers", "id") and not header:
        hints["index"] = True
    if header == "numbers" and width < 4 and index != "id":
        hints["header"] = True
    np.testing.assert_array_equal(matrix_of(read(tmp_path, text, **hints)), table)


def test_flags_override_the_guesses(tmp_path):
    for mark in 99, "..":
        for text in (
            FRAME.to_csv(na_rep=str(mark)),
            FRAME.melt(ignore_index=False).to_csv(na_rep=str(mark)),
        ):
            assert len(read(tmp_path, text, missing=mark).values) == len(LONG)
    assert read(tmp_path, "1,2,3\n4,5,6\n", layout="wide").shape == (2, 3)
    some = read(tmp_path, FRAME.to_csv(), layout="wide", columns=["1991", 2])
    assert some.col_labels == ("1991", "1990")
    two = workbook([[1, 2, 3]], [[1, 2, 4], [1, 3, 5]])
    with pytest.raises(bg.InputError, match=r"Sheet1, Sheet2.*--variable"):
        read(tmp_path, two)
    assert list(read(tmp_path, two, variable="Sheet2").values) == [4, 5]


@pytest.mark.parametrize(("rule", "value"), [("mean", 3), ("first", 1), ("last", 6), ("sum", 9)])
def test_repeated_cells(rule, value, tmp_path):
    text = "a,x,1\nb,x,7\na,x,2\na,x,6\n"
    found = read(tmp_path, text, repeats=rule)
    assert matrix_of(found).tolist() == [[value], [7]]
    assert "repeated cells: 1" in found.description
    with pytest.raises(bg.InputError, match="--repeats"):
        bg.complete(read(tmp_path, text))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FRAME.to_csv().replace("\ng,", "\ng,x"), "line 8, column '1990': the value 'x"),
        (FRAME.to_csv() + "z,1,2\n", "line 14: 3 fields, where the others have 7"),
        (zipped(a="1,2,3", b="1,2,3"), "holds 2 files"),
        (zipped(**{"[Content_Types].xml": "x"}), "no workbook"),
    ],
    ids=range(4),
)
def test_faults(content, message, tmp_path):
    with pytest.raises(bg.InputError, match=message):
        read(tmp_path, content)

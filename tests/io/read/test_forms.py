"""One table gives the same matrix in every form that it is saved in."""

import gzip

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import bmglobal as bg
from tests import dense
from tests.io.reading import matrix_of, read, saved, workbook, zipped

ROWS = ["007", "NA", "123456789012345678", "=1+1", "Zoë", "a b", "g", "h", "i", "j", "k", "l"]


def table_of(width, whole=False):
    table = (3 + dense.planted(12, width, rank=2, share=0.7)).round(0 if whole else 2)
    table[0, -1], table[-1, 0], table[1:3, :2] = 0, 1, np.nan
    return table


TABLE = table_of(6)
FRAME = pd.DataFrame(TABLE, ROWS, [str(year) for year in range(1990, 1996)])
LONG = (
    FRAME.rename_axis("user").reset_index().melt("user", var_name="item", value_name="v").dropna()
)
NUMBERED = LONG.assign(user=LONG.user.map(ROWS.index) + 1)


FORMS = {
    "long": LONG.to_csv(index=False),
    "long, more columns": LONG.assign(t=1.1e9, note="x").to_csv(index=False, header=False),
    "long, an index": NUMBERED.to_csv(),
    "long, huge ids": NUMBERED.assign(user=NUMBERED.user * 10**12).to_csv(index=False),
    "wide": FRAME.to_csv(),
    "wide, German": ("Werte 2024\n\n" + FRAME.to_csv(sep=";", decimal=",")).encode("cp1252"),
    "wide, UTF-16": FRAME.to_csv(sep="\t", na_rep="NA", lineterminator="\r\n").encode("utf-16"),
    "wide, with text": FRAME.assign(unit="kg").to_csv(index_label="country") + ",,,,,,,\n",
    "wide, from R": FRAME.to_csv(index_label=False, na_rep="NA", sep=" "),
    "wide, totals": FRAME.to_csv(index_label="the\nname") + "Total,1,2,3,4,5,6\n",
    "wide, backwards": FRAME.rename_axis("id").iloc[:, ::-1].to_csv(),
    "wide, bare": saved(np.savetxt, TABLE),
    "gzip": gzip.compress(FRAME.to_csv().encode()),
    "zip": zipped(a=LONG.to_csv(index=False)),
    "xlsx, wide": workbook([["A title"], [], [None, *range(1990, 1996)], *FRAME.itertuples()]),
    "xlsx, long": workbook([["Notes"]], [LONG.columns, *LONG.itertuples(index=False)]),
    "Matrix Market": saved(scipy.io.mmwrite, dense.sparse(TABLE)),
    "npy": saved(np.save, TABLE),
    "npz": saved(np.savez, table=TABLE, other=np.ones(3)),
    "sparse npz": saved(scipy.sparse.save_npz, dense.sparse(TABLE).tocsr()),
    "mat": saved(scipy.io.savemat, {"A": TABLE}),
    "Netflix": "".join(
        f"{item}:\n" + "".join(f"{r.user},{r.v},2005-09-06\n" for r in own.itertuples())
        for item, own in NUMBERED.groupby("item")
    ),
}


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

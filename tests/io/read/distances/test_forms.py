"""One set of distances is read alike in every form that it is saved in."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from scipy.spatial.distance import pdist, squareform

import bmglobal as bg

NAMES = ["Oslo", "São Paulo", "007", "NA", "=x", "Rome", "Bonn"]


def table_of(n, holes):
    table = squareform(pdist(np.random.default_rng(n).normal(size=(n, 2))).round(3))
    if holes:
        table[2, 0] = table[0, 2] = np.nan
    return table


def read(tmp_path, content, name="d.csv", **keywords):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return bg.read_distances(tmp_path / name, **keywords)


def assert_holds(found, table, labels=None):
    order = [found.labels.index(label) for label in labels] if labels else range(len(table))
    assert (found.labels is None) == (labels is None)
    got = np.full((found.size, found.size), np.nan)
    got[found.j, found.i] = got[found.i, found.j] = found.d
    np.fill_diagonal(got, 0)
    np.testing.assert_allclose(got[np.ix_(order, order)], table)


def written(table, part, padded, header, index, separator):
    n, quote = len(table), '"{}"'.format
    rows = [[quote("")] * index + list(map(quote, NAMES[:n]))] * header
    for at, row in enumerate(table):
        spans = {
            "all": (0, n),
            "lower": (0, at + 1),
            "under": (0, at),
            "upper": (at, n),
            "over": (at + 1, n),
        }
        first, last = spans[part]
        cells = ["NA" if np.isnan(x) else str(x) for x in row[first:last]]
        cells = [""] * first + cells + [""] * (n - last) if padded else cells
        rows.append([quote(NAMES[at])] * index + cells)
    return "\n".join(separator.join(row) for row in rows) + "\n"


@pytest.mark.parametrize("n", [3, 4, 7])
@pytest.mark.parametrize("part", ["all", "lower", "under", "upper", "over"])
@pytest.mark.parametrize(("padded", "separator"), [(True, ","), (False, "\t"), (False, "  ")])
@pytest.mark.parametrize(("header", "index"), [(0, 0), (0, 1), (1, 0), (1, 1)])
def test_tables(tmp_path, n, part, padded, separator, header, index):
    table = table_of(n, holes=n > 3)
    found = read(tmp_path, written(table, part, padded, header, index, separator))
    assert_holds(found, table, NAMES[:n] if header or index else None)


@pytest.mark.parametrize("n", [3, 7])
@pytest.mark.parametrize("labels", [NAMES, list("0123456"), list("1234567"), list("9753186")])
@pytest.mark.parametrize(
    "style",
    [
        {},
        {"sep": ";", "decimal": ","},
        {"index_label": "id"},
        {"index_label": False},
        {"index": False},
        {"header": False},
        {"lineterminator": "\r\n", "na_rep": "-"},
    ],
)
def test_what_pandas_writes(tmp_path, n, labels, style):
    table = table_of(n, holes=n > 3) * 1.01
    text = pd.DataFrame(table, labels[:n], labels[:n]).to_csv(**style)
    assert_holds(read(tmp_path, text), table, labels[:n])


@pytest.mark.parametrize(
    "text",
    [
        "Road distances\n\n,a,b,c\na,0,3,4\nb,3,0,5\nc,4,5,0\n,,,\n",
        ",c,a,b\na,4,0,3\nb,5,3,0\nc,0,4,5\n",
        "  a b\nb 3\nc 4 5\n",
        "3\na\nb 3\nc 4 5\n",
        "# a b c\n0 3 4\n3 0 5\n4 5 0\n",
        '"","V1","V2","V3"\n"a",0,3,4\n"b",3,0,5\n"c",4,5,0\n',
        "city,a,b,c,\na,0,3,4,\nb,3,0,5,\nc,4,5,0,\n",
        "a,b,3\na,c,4\nb,c,5\n",
        "from,to,km\nb,a,3\na,c,4\nb,c,5\nb,b,0\n",
        ",distance,i,j\n0,3,a,b\n1,4,a,c\n2,5,b,c\n",
        "a b 2 4\na c 4 4\nb c 0 10\n",
        "i;j;upper;lower\na;b;3,5;2,5\na;c;4;4\nb;c;5;5\n",
    ],
)
def test_a_small_triangle(tmp_path, text):
    assert_holds(read(tmp_path, text), squareform([3.0, 4, 5]), list("abc"))


@pytest.mark.parametrize("n", [3, 4, 30])
@pytest.mark.parametrize("first", [0, 1, 10**12])
@pytest.mark.parametrize("header", ["", "i,j,distance\n"])
def test_numbered_pairs(tmp_path, n, first, header):
    table = table_of(n, holes=False)
    lines = [f"{i + first},{j + first},{table[i, j]}" for i in range(n) for j in range(i + 1, n)]
    found = read(tmp_path, header + "\n".join(lines))
    assert found.labels == tuple(str(first + at) for at in range(n))
    assert_holds(found, table, found.labels)


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
@pytest.mark.parametrize("sparse", [True, False])
def test_matrix_market(tmp_path, symmetry, sparse):
    table, file = table_of(5, holes=False), io.BytesIO()
    table[0, 1] = table[1, 0] = 0
    stored = scipy.sparse.coo_array((table.ravel(), np.divmod(np.arange(25), 5)))
    scipy.io.mmwrite(file, stored if sparse else table, symmetry=symmetry)
    for content in file.getvalue(), file.getvalue().decode().strip().encode("utf-16"):
        assert_holds(read(tmp_path, content), table, list("12345"))


def test_a_blank_corner_does_not_make_labels_of_distances(tmp_path):
    table = table_of(6, holes=False)
    text = pd.DataFrame(table).to_csv(header=False, index=False).removeprefix("0.0")
    assert_holds(read(tmp_path, text), table)


def test_archives_and_flags(tmp_path):
    text, file = "0,3,4\n3,0,99\n4,99,0\n", io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("d.csv", text)
        archive.writestr("__MACOSX/._d.csv", "")
    for content in gzip.compress(text.encode()), file.getvalue():
        assert_holds(read(tmp_path, content, missing=99), squareform([3, 4, np.nan]))
    assert read(tmp_path, text, layout="pairs").size == 4
    found = read(tmp_path, "w,p,q,len\n1,a,b,3\n2,a,c,4\n3,b,c,-1", columns="p,q,len", missing=-1)
    assert_holds(found, squareform([3, 4, np.nan]), list("abc"))


BIG = pd.DataFrame(table_of(7, False), NAMES, NAMES).to_csv().splitlines()
MARKET = "%%MatrixMarket matrix coordinate real general\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("a,b,3\na,c,-4\nb,c,5\n", r"-4 for points 'a' and 'c' \(.*line 2\)"),
        ("a,b,3\na,c,inf\nb,c,5\n", "line 2"),
        ("a,b,3\na,c,far\nb,c,5\n", "line 2, column 3: the value 'far'"),
        ("a,b,3\na,c\nb,c,5\nb,d,5\n", "line 2: 2 fields"),
        ("a,b,3,4\na,c,4,2\nb,c,5,6\n", "line 2: 4 and 2 are not a lower and an upper"),
        ("i,j,cost,time\na,b,3,4\na,c,4,5\n", "--columns"),
        ("0.5,1.5,2\n0.1,0.7,3\n" * 9, "take their pdist"),
        ("\n".join([*BIG[:3], BIG[3] + "x", *BIG[4:]]), "line 4, column 8"),
        ("\n".join([*BIG[:3], BIG[3].rsplit(",", 1)[0], *BIG[4:]]), "line 4: 6 values, where 7"),
        ("\n".join(BIG).replace("Rome", "Bonn"), "'Bonn' twice"),
        ("\n".join(BIG).replace(",0.0", ",1.0"), "one point"),
        ("1,2,3,4,5\n" * 5, "diagonal"),
        (',a,b\na,0,"1,234"\nb,"1,234",0\n', "decimals or thousands"),
        (MARKET + "3 3 2\n1 2 1\n1 9 1\n", "Line 4"),
        (MARKET + "3 3 99999999999\n1 2 1\n", "header claims"),
        (MARKET + "2000000000 2000000000 1\n1 2 1\n", "would need"),
        (MARKET + "2 3 1\n1 2 1\n", "square"),
        (MARKET.replace("real", "pattern") + "2 2 1\n1 2\n", "'pattern'"),
        (gzip.compress(b"a,b,3\n" * 99, mtime=0)[:-9], "cannot be unpacked"),
    ],
)
def test_faults(tmp_path, text, message):
    with pytest.raises(bg.InputError, match=message):
        read(tmp_path, text)


def test_real_files(real_data):
    path = real_data("dissimilarities/catcortex.csv")
    assert_holds(bg.read_distances(path), np.loadtxt(path, delimiter=","))
    found = bg.read_distances(path := real_data("distances/1crn.nmr"))
    i, j, lower, upper = np.loadtxt(path, usecols=range(4), unpack=True)
    assert np.array_equal([found.i + 1, found.j + 1], [i, j])
    assert np.allclose(found.d, (lower + upper) / 2)

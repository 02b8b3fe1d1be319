"""Every kind of input gives the same answer, and none is changed."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import bmglobal as bg
from tests import dense

TABLE = np.round(2 * dense.planted(14, 11, fraction=0.7))  # it has observed zeros
ROWS, COLS, VALUES = dense.triple(TABLE)
ORDER = np.random.default_rng(0).permutation(len(VALUES))
TWICE = np.r_[ORDER, ORDER[:9]]


def unsorted_csr():
    order = ORDER[np.argsort(ROWS[ORDER], kind="stable")]
    starts = np.searchsorted(ROWS, np.arange(len(TABLE) + 1))
    return scipy.sparse.csr_array((VALUES[order], COLS[order], starts), shape=TABLE.shape)


def frozen(*arrays):
    copies = tuple(np.array(array) for array in arrays)
    for array in copies:
        array.flags.writeable = False
    return copies


def contents(data):
    return data.to_csv() if isinstance(data, pd.DataFrame) else pickle.dumps(copy.deepcopy(data))


FORMS = {
    "Fortran order": lambda: np.asfortranarray(TABLE),
    "float32": lambda: TABLE.astype(np.float32),
    "big-endian": lambda: TABLE.astype(">f8"),
    "lists with None": lambda: np.where(np.isnan(TABLE), None, TABLE).tolist(),
    "masked integers": lambda: np.ma.array(np.nan_to_num(TABLE).astype(int), mask=np.isnan(TABLE)),
    "masked infinities": lambda: np.ma.masked_invalid(np.nan_to_num(TABLE, nan=np.inf)),
    "DataFrame": lambda: pd.DataFrame(TABLE),
    "nullable DataFrame": lambda: pd.DataFrame(TABLE).astype("Int64"),
    "coo": lambda: dense.sparse(TABLE),
    "coo matrix": lambda: scipy.sparse.coo_matrix(dense.sparse(TABLE)),
    "csr of int8": lambda: dense.sparse(TABLE).tocsr().astype(np.int8),
    "csc": lambda: dense.sparse(TABLE).tocsc(),
    "lil": lambda: dense.sparse(TABLE).tolil(),
    "dok": lambda: dense.sparse(TABLE).todok(),
    "bsr": lambda: dense.sparse(TABLE).tobsr((1, 1)),
    "unsorted csr": unsorted_csr,
    "repeated coo": lambda: scipy.sparse.coo_array((VALUES[TWICE], (ROWS[TWICE], COLS[TWICE]))),
    "shuffled triple": lambda: (ROWS[ORDER], COLS[ORDER], VALUES[ORDER]),
    "repeated triple": lambda: (ROWS[TWICE], COLS[TWICE], VALUES[TWICE]),
    "triple of lists": lambda: (ROWS.tolist(), COLS.tolist(), VALUES.tolist()),
    "triple of Series": lambda: tuple(map(pd.Series, (ROWS, COLS, VALUES))),
    "triple of strided floats": lambda: tuple(np.column_stack([ROWS, COLS, VALUES]).T),
    "read-only triple": lambda: frozen(ROWS.astype(np.int32), COLS.astype(np.uint64), VALUES),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_bits_and_is_left_alone(form):
    data = FORMS[form]()
    before = copy.deepcopy(data)
    result, expected = bg.complete(data, 2), bg.complete(TABLE, 2)
    assert (VALUES == 0).any()
    assert result.observed == len(VALUES)
    assert (result.to_dense() == expected.to_dense()).all()
    assert contents(data) == contents(before)


def test_diagonal_storage_keeps_its_zeros():
    matrix = scipy.sparse.dia_array(([[1, 0, 3], [9, 5, 0]], [0, 1]), shape=(3, 3))
    table = np.array([[1, 5, np.nan], [np.nan, 0, 0], [np.nan, np.nan, 3]])
    assert bg.complete(matrix, 1).objective == bg.complete(table, 1).objective


def changed(array, at, value, dtype=None):
    array = np.array(array, dtype)
    array[at] = value
    return array


def damaged(name, value):
    matrix = dense.sparse(TABLE).tocsr()
    getattr(matrix, name)[3] = value
    return matrix


CLASH = ([0, 1, 0], [2, 1, 2], [1.0, 2.0, 3.0])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (changed(TABLE, (3, 4), np.inf), "inf at row 3, column 4"),
        (dense.sparse(changed(TABLE, (3, 4), -np.inf)).tocsc(), "-inf at row 3, column 4"),
        (changed(TABLE, (3, 4), 1e200), "1e.200 at row 3, column 4"),
        (pd.DataFrame({"a": [1, np.inf]}, index=["x", "y"]), "row 'y', column 'a'"),
        (([0, 1], [0, 1], [1, np.nan]), r"nan at row 1, column 1 \(entry 1\).*leave"),
        (np.full((3, 3), np.nan), "no observed entries"),
        (np.zeros((0, 3)), "no observed entries"),
        (scipy.sparse.csr_array((3, 3)), "no observed entries"),
        (([], [], []), "no observed entries"),
        ((changed(ROWS, 5, -1), COLS, VALUES), r"rows\[5\] is -1"),
        ((ROWS, changed(COLS, 6, 10**12), VALUES), r"cols\[6\] is 1000000000000.*Renumber"),
        ((ROWS, changed(COLS, 6, 2**32 + 1), VALUES), r"cols\[6\] is 4294967297"),
        ((changed(ROWS, 2, 0.5, float), COLS, VALUES), r"rows\[2\] is 0.5"),
        ((changed(ROWS, 2, np.nan, float), COLS, VALUES), r"rows\[2\] is nan"),
        ((["a"], ["b", "c"], [1]), "1 rows, 2 cols and 1 values"),
        (([[0], [0, 1]], [0, 1], [1, 2]), "rows must"),
        ((ROWS[1:], COLS, VALUES), "one of each"),
        ((ROWS, COLS), "tuple of 2"),
        (CLASH, r"row 0, column 2 twice, as 1.0 \(entry 0\) and as 3.0 \(entry 2\)"),
        (scipy.sparse.coo_array((CLASH[2], CLASH[:2])), "row 0, column 2 twice"),
        (scipy.sparse.csr_array(([1, 2], [1, 1], [0, 2]), shape=(1, 2)), "row 0, column 1 twice"),
        (damaged("indices", 99), r"cols\[3\] is 99"),
        (damaged("indptr", 10**6), "damaged indptr"),
        (scipy.sparse.coo_array(([1], ([0], [0])), shape=(2**40, 2)), "the limit"),
        (scipy.sparse.coo_array(([1], ([0], [0])), shape=(2**31 - 1, 2**31 - 1)), "GB"),
        (np.ones((2, 2, 2)), "no matrix"),
        (np.ones((2, 2)) * 1j, "real numbers"),
        ([[1, 2], [3]], "real numbers"),
        ("ratings.csv", "read_entries"),
        (None, "no matrix"),
        (pd.DataFrame({"a": [1.0, 2, "x"], "b": 3}), "row 2, column 'a': the value 'x'"),
        (pd.DataFrame({"a": [1, 2]}, index=[7, 7]), "row label 7 twice"),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises(bg.InputError, match=message):
        bg.complete(data, 1)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lam", [0, -1, np.nan, np.inf, "1", None, True, [1], 1e-300, 10**400]),
        ("tol", [0, -1, np.nan, None]),
        ("max_iter", [0, 1.5, "3"]),
        ("max_time", [0, np.nan]),
        ("max_rank", [0, 2.5]),
        ("n_threads", [0, -1]),
        ("random_state", [-1, "seed"]),
        ("callback", [3]),
        ("method", ["quick", None]),
    ],
)
def test_bad_keywords_are_named(name, values):
    for value in values:
        with pytest.raises(bg.InputError, match=f"^{name} is "):
            bg.complete(TABLE, **{"lam": 1, name: value})


def test_any_seed_finds_the_optimum():
    seeds = [1, None, np.int64(2), np.random.default_rng(3), np.random.RandomState(4)]
    for seed in seeds:
        dense.assert_optimal(bg.complete(TABLE, np.float32(2), random_state=seed), TABLE)

"""Data frames and labelled vectors, passed straight to the solver."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bmglobal as bg
from tests import dense

pytestmark = pytest.mark.filterwarnings("error")

TABLE = (3 + dense.planted(9, 6, rank=2, fraction=0.7)).round(2)
USERS, ITEMS = [f"u{k}" for k in range(9)], [10 * k + 10 for k in range(6)]
WIDE = pd.DataFrame(TABLE, USERS, ITEMS).rename_axis(index="user", columns="item")
LONG = WIDE.stack().dropna().rename("rating").reset_index()
LIBRARIES = {
    "pandas": lambda frame: frame,
    "nullable pandas": lambda frame: frame.convert_dtypes(),
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "Arrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
}


@pytest.fixture(scope="module")
def expected():
    return bg.complete(TABLE, 1, tol=1e-9)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_long_frame_in_any_order(library, expected):
    frame = LONG.assign(seen=pd.Timestamp("2020-01-01"), id=range(len(LONG))).iloc[::-1, ::-1]
    before = frame.copy()
    for data in LIBRARIES[library](frame), bg.read_entries(LIBRARIES[library](frame)):
        result = bg.complete(data, 1, tol=1e-9)
        assert (result.row_labels, result.col_labels) == (tuple(USERS), tuple(ITEMS))
        assert np.allclose(result.to_dense(), expected.to_dense(), atol=1e-4)
    assert frame.equals(before)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_wide_frame_with_its_labels_in_a_column(library, expected):
    result = bg.complete(LIBRARIES[library](WIDE.add_prefix("q").reset_index()), 1, tol=1e-9)
    assert np.allclose(result.predict(USERS, "q20"), expected.to_dense()[:, 1], atol=1e-4)


@pytest.mark.parametrize("library", ["pandas", "nullable pandas", "polars", "Arrow"])
def test_three_series_of_labels(library, expected):
    frame = LIBRARIES[library](LONG)
    result = bg.complete((frame["user"], frame["item"], frame["rating"]), 1, tol=1e-9)
    assert result.predict("u3", 20) == pytest.approx(expected.to_dense()[3, 1], abs=1e-4)


def test_plain_integers_stay_positions_with_a_warning():
    with pytest.warns(UserWarning, match="61 columns, of which only 6 have entries"):
        result = bg.complete((LONG.user.map(USERS.index), LONG.item, LONG.rating), 1)
    assert (result.shape, result.col_labels) == ((9, 61), None)


def test_values_that_are_all_the_same_get_a_warning():
    with pytest.warns(UserWarning, match="Every value in data is 1"):
        bg.complete(LONG.assign(rating=1))


@pytest.mark.parametrize("dtype", [object, "Float64"])
def test_pandas_own_missing_value(dtype, expected):
    frame = WIDE.astype(dtype).where(WIDE.notna(), pd.NA)
    assert bg.complete(frame, 1, tol=1e-9).objective == pytest.approx(expected.objective)


def test_test_entries_and_weights_are_matched_by_name():
    frame = LONG.set_axis(["p", "q", "z"], axis=1)
    train, test = frame.drop(frame.index[::7]), frame[::7]
    weights = train.assign(z=np.linspace(1, 2, len(train)))
    result = bg.complete(
        train, 1, test=test[["z", "q", "p"]], weights=weights.iloc[::-1, [1, 0, 2]]
    )
    errors = result.predict(test.p, test.q) - test.z
    assert result.test_rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    triple = train.p, train.q, train.z
    assert result.objective == pytest.approx(bg.complete(triple, 1, weights=weights.z).objective)


def test_new_rows_are_matched_by_name():
    result = bg.complete(LONG, 1)
    mine = LONG[LONG.user == "u2"].assign(user="new")
    from_wide = result.fold_in(WIDE.loc[["u2"]].iloc[:, ::-1])
    assert np.allclose(result.fold_in(mine.iloc[:, ::-1]), from_wide)
    assert np.allclose(from_wide, result.to_dense()[2], atol=1e-2)


def test_a_table_of_small_integers_stays_a_matrix():
    answers = np.random.default_rng(0).integers(1, 6, (200, 3))
    assert bg.complete(pd.DataFrame(answers, columns=["Q1", "Q2", "Q3"]), 1).shape == (200, 3)

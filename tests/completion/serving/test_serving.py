"""Unseen ids, recommendations and new rows."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from tests import dense

TABLE = 3 + dense.planted(30, 12, fraction=0.5)
TABLE[4], TABLE[:, 7] = np.nan, np.nan
FRAME = pd.DataFrame(TABLE, [f"u{k}" for k in range(30)], list("abcdefghijkl"))
DATA = Path(__file__).parents[2] / "data"


@pytest.fixture(scope="module")
def model():
    return bg.complete(FRAME, 1, offsets=True, tol=1e-9)


def test_an_unseen_id_falls_back_on_the_offsets(model):
    assert model.predict("new", "b") == pytest.approx(model.mean + model.col_offsets[1])
    assert model.predict("u2", "new") == pytest.approx(model.mean + model.row_offsets[2])
    assert model.predict("new", "new") == model.mean
    test = ["new", "u2", "u4"], ["b", "new", "h"], [1.0, 2, 3]
    errors = model.predict(*test[:2]) - test[2]
    result = bg.complete(FRAME, 1, offsets=True, tol=1e-9, test=test)
    assert result.test_rmse == pytest.approx(np.sqrt(np.mean(errors**2)))


@pytest.mark.parametrize("table", [TABLE, TABLE.T])
def test_recommend_leaves_out_what_was_seen(table):
    result = bg.complete(table, 1, offsets=True)
    for row, scores in enumerate(result.to_dense()):
        unseen = sorted(np.flatnonzero(np.isnan(table[row])), key=lambda j: -scores[j])
        found = result.recommend(row, 99)
        assert [score for _, score in found] == pytest.approx(scores[unseen])
        assert {column for column, _ in found} == set(unseen)
        assert result.recommend(row, n=2) == found[:2]


def test_recommend_by_label(model):
    label, score = model.recommend("u3", 1)[0]
    assert np.isnan(FRAME.loc["u3", label])
    assert score == pytest.approx(model.predict("u3", label))
    assert model.recommend("new", 1)[0][0] == FRAME.columns[model.col_offsets.argmax()]
    for row, n in ("u3", -1), (["u3", "u4"], 1):
        with pytest.raises(bg.InputError):
            model.recommend(row, n)


@pytest.mark.parametrize("keywords", [{}, {"offsets": True}, {"offsets": 0.1, "standardize": True}])
@pytest.mark.parametrize("lam", [0.3, 1e3])
def test_folding_in_a_training_row_gives_it_back(keywords, lam):
    result = bg.complete(TABLE, lam, tol=1e-9, **keywords)
    for form in TABLE, dense.sparse(TABLE), pd.DataFrame(TABLE):
        assert np.allclose(result.fold_in(form), result.to_dense(), atol=1e-4)
    assert np.allclose(result.fold_in(TABLE[4]), result.to_dense()[4])


def test_fold_in_by_label(model):
    expected = model.to_dense()
    assert np.allclose(model.fold_in(FRAME.iloc[:, ::-1].assign(new=1)), expected, atol=1e-5)
    for row in FRAME.iloc[3], FRAME.iloc[3].dropna().to_dict():
        assert np.allclose(model.fold_in(row), expected[3], atol=1e-5)
    for rows, message in (
        (np.ones((2, 5)), "5 columns"),
        ({"z": 1}, "none of"),
        ({"a": np.inf}, "inf"),
    ):
        with pytest.raises(bg.InputError, match=message):
            model.fold_in(rows)


def test_everything_is_saved(tmp_path):
    result = bg.complete(FRAME, standardize=True)
    result.save(tmp_path / "model")
    loaded = bg.load(tmp_path / "model")
    for field in dataclasses.fields(result):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(result, field.name))
    assert loaded.recommend("u3") == result.recommend("u3")


def test_each_format_version_serves():
    old, new = bg.load(DATA / "completion-v1.bmg"), bg.load(DATA / "completion-v2.bmg")
    assert (old.mean, old.ridge, old.row_offsets.any()) == (0, None, False)
    with pytest.warns(UserWarning, match="Fit it again"):
        assert len(old.recommend((old.row_labels or [0])[0], 99)) == old.shape[1]
    assert [column for column, _ in new.recommend("bob")] == ["Up"]
    assert (new.ridge, new.validation.shape[1], new.col_scales.shape) == (3, 2, (2,))
    assert 1 < new.predict("bob", "Up") < 3


def test_a_row_given_as_a_dict_takes_its_weights_as_one():
    model = bg.complete(dense.planted(), 1.0)
    row, weights = np.full(30, np.nan), np.ones(30)
    row[[2, 5]], weights[[2, 5]] = (1.0, -2.0), (0.1, 4.0)
    by_label = model.fold_in({2: 1.0, 5: -2.0}, {5: 4.0, 2: 0.1})
    assert np.allclose(by_label, model.fold_in(row, weights))
    with pytest.raises(bg.InputError, match="weights has no value"):
        model.fold_in({2: 1.0, 5: -2.0}, {5: 4.0})

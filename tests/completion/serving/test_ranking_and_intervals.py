"""`clip`, `predict_interval`, `recommend_many` and `similar`, against their definitions."""

import numpy as np
import pandas as pd
import pytest

import bmglobal as bg
from bmglobal._completion.serving import ranking
from tests import dense

TABLE = dense.planted(50, 30)


def test_clipping_changes_the_predictions_and_not_the_fit():
    test = np.where(np.isnan(TABLE), 0.0, np.nan)
    free, held = (bg.complete(TABLE, 1, clip=clip, test=test) for clip in (None, (-1, None)))
    expected = free.to_dense().clip(-1)
    assert (held.objective, free.clip, held.clip) == (free.objective, False, (-1, np.inf))
    np.testing.assert_array_equal(held.to_dense(), expected)
    np.testing.assert_allclose(held.predict(*np.indices(TABLE.shape)), expected)
    np.testing.assert_allclose(held.fold_in(TABLE), free.fold_in(TABLE).clip(-1))
    assert held.test_rmse == pytest.approx(np.sqrt(np.mean(expected[np.isnan(TABLE)] ** 2)))


@pytest.mark.parametrize("among", [None, [3, 4, 17, 28]])
def test_recommend_many_is_a_sort_of_the_unseen_cells(among, monkeypatch):
    monkeypatch.setattr(ranking, "_BLOCK", 100)
    result = bg.complete(TABLE, 1, offsets=True)
    cells = pd.DataFrame(np.argwhere(np.isnan(TABLE)), columns=["row", "column"])
    cells["prediction"] = result.to_dense()[np.isnan(TABLE)]
    cells = cells[cells.column.isin(among or range(30))]
    expected = (
        cells.sort_values(["row", "prediction"], ascending=[True, False]).groupby("row").head(3)
    )
    for threads in 1, 2:
        found = result.recommend_many(n=3, among=among, n_threads=threads)
        pd.testing.assert_frame_equal(found, expected.reset_index(drop=True), check_dtype=False)


def test_recommend_many_takes_labels_and_ranks_beyond_the_clipping():
    frame = pd.DataFrame(TABLE, [f"u{k}" for k in range(50)], [f"f{k}" for k in range(30)])
    free, held = (bg.complete(frame, 1, offsets=True, clip=clip) for clip in (False, (-9, -8)))
    found = held.recommend_many(["u7", "nobody"], n=4)
    assert list(found.row) == ["u7"] * 4 + ["nobody"] * 4
    assert list(found.column[:4]) == [column for column, _ in free.recommend("u7", 4)]
    assert set(found.prediction[:4]) == {-8}


def test_similar_ranks_by_the_correlation_of_the_columns_of_x():
    result = bg.complete(TABLE, 1)
    correlations = np.corrcoef(result.to_dense().T)[5]
    columns, likenesses = zip(*result.similar(5, n=4), strict=True)
    assert list(columns) == np.argsort(-correlations)[1:5].tolist()
    np.testing.assert_allclose(likenesses, correlations[list(columns)])


def test_intervals_cover_and_are_wider_where_less_is_known():
    rng = np.random.default_rng(0)
    truth = dense.planted(600, 80, rank=4, fraction=1, noise=0.3)
    is_sparse = np.arange(600) < 300
    seen = rng.random(truth.shape) < np.where(is_sparse, 0.08, 0.35)[:, None]
    rows, cols = np.nonzero(~seen)
    low, high = bg.complete(np.where(seen, truth, np.nan)).predict_interval(rows, cols)
    is_covered = (low <= truth[~seen]) & (truth[~seen] <= high)
    for group in is_sparse[rows], ~is_sparse[rows]:
        assert 0.83 < is_covered[group].mean() < 0.96
    assert (high - low)[is_sparse[rows]].mean() > 1.4 * (high - low)[~is_sparse[rows]].mean()


def test_intervals_need_held_out_errors_and_a_level_under_one():
    result = bg.complete(TABLE, 1)
    with pytest.raises(bg.InputError, match="lam='auto'"):
        result.predict_interval(0, 0)
    with pytest.raises(bg.InputError, match="level"):
        result.predict_interval(0, 0, level=90)

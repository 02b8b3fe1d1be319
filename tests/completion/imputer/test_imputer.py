import numpy as np
import pandas as pd
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import bmglobal as bg

rng = np.random.default_rng(0)
UNITS = 10.0 ** np.arange(-4, 6)
WHOLE = (
    5 + rng.normal(size=(200, 2)) @ rng.normal(size=(2, 10)) + 0.02 * rng.normal(size=(200, 10))
) * UNITS
HOLES = rng.random(WHOLE.shape) < 0.2
TABLE = np.where(HOLES, np.nan, WHOLE)


@parametrize_with_checks([bg.NuclearImputer()])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_new_rows_in_any_units():
    before = TABLE.copy()
    filled = bg.NuclearImputer().fit(TABLE[:150]).transform(TABLE[150:])
    assert np.array_equal(filled[~HOLES[150:]], WHOLE[150:][~HOLES[150:]])
    assert (np.sqrt((((filled - WHOLE[150:]) / UNITS) ** 2).mean(axis=0)) < 0.1).all()
    np.testing.assert_array_equal(TABLE, before)


def test_a_frame_keeps_its_labels_and_its_empty_and_constant_columns():
    frame = pd.DataFrame(TABLE, np.arange(200) // 2, list("abcdefghij")).astype({"a": "Float64"})
    frame = frame.assign(empty=np.nan, same=np.where(HOLES[:, 0], np.nan, 0.1))
    frame.iloc[0] = np.nan
    for model in bg.NuclearImputer(), bg.NuclearImputer().set_output(transform="pandas"):
        filled = model.fit_transform(frame)
        assert filled.index.equals(frame.index)
        assert list(filled.columns) == list(model.get_feature_names_out()) == list(frame.columns)
        assert filled.notna().all().all()
        assert np.allclose(filled[["empty", "same"]], [0, 0.1])


def test_other_losses_and_weights():
    signs = np.sign(WHOLE / UNITS - 5)
    filled = bg.NuclearImputer(loss="logistic").fit_transform(np.where(HOLES, np.nan, signs))
    assert np.abs(filled).max() == 1
    assert (np.sign(filled) == signs)[HOLES].mean() > 0.8
    wild = np.where(rng.random(WHOLE.shape) < 0.02, 3 * TABLE, TABLE)
    model = bg.NuclearImputer(1, loss=bg.Huber(0.1)).fit(wild, weights=np.full(WHOLE.shape, 2))
    assert np.median(np.abs((model.transform(wild) - WHOLE) / UNITS)[HOLES]) < 0.15


def test_in_a_grid_search():
    steps = make_pipeline(bg.NuclearImputer(), Ridge(solver="svd"))
    search = GridSearchCV(steps, {"nuclearimputer__lam": [0.5, 1e3]}, cv=2)
    search.fit(TABLE, WHOLE[:, 4])
    assert search.best_params_ == {"nuclearimputer__lam": 0.5}

"""Side features: how they are encoded and matched, and what they predict."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import bmglobal as bg
from tests.completion.samples import FRAME, HOLED, TRUTH, USERS


def error_on_the_last_users(result):
    predicted = [result.predict(user, list(FRAME.columns)) for user in USERS.user[70:]]
    return np.std(predicted - TRUTH[70:]) / TRUTH.std()


@pytest.mark.parametrize(
    "features",
    [
        USERS,
        USERS.set_index("user"),
        USERS.sample(frac=1, random_state=0).reset_index(drop=True)[["job", "user", "age"]],
        pl.DataFrame(USERS.to_dict("list")),
        USERS.set_index("user").to_dict("index"),
    ],
    ids=["column", "index", "shuffled", "polars", "dict"],
)
def test_a_row_with_features_and_no_entries_gets_a_real_prediction(features):
    result = bg.complete(HOLED[:70], 0.05, offsets=True, row_features=features)
    assert error_on_the_last_users(result) < 0.1
    assert "filled from the features alone" in result.summary()


def test_validation_keeps_features_that_pay_and_their_strength_can_be_passed_back():
    result = bg.complete(HOLED[:70], row_features=USERS)
    assert error_on_the_last_users(result) < 0.1
    again = bg.complete(HOLED[:70], result.lam, priors=result.priors, offsets=result.offsets)
    assert again.objective == pytest.approx(result.objective, rel=2e-4)


def test_numeric_ids_are_found_in_their_column_and_not_in_an_index_that_counts_lines():
    users = USERS.assign(user=np.arange(1, 81)).sample(frac=1, random_state=0)
    result = bg.complete(HOLED[:70].set_axis(range(1, 71)), 0.05, offsets=True, row_features=users)
    predicted = result.predict(np.arange(71, 81)[:, None], list(FRAME.columns))
    assert np.std(predicted - TRUTH[70:]) < 0.1 * TRUTH.std()


def test_a_row_with_only_numeric_features_gets_what_all_rows_share():
    ages = USERS.age.to_numpy()
    truth = np.outer(ages, np.linspace(1, 2, 25)) + 100 * np.arange(25)
    result = bg.complete(np.where(np.arange(80)[:, None] < 70, truth, np.nan), 1, row_features=ages)
    np.testing.assert_allclose(result.to_dense()[70:, 5:], truth[70:, 5:], rtol=0.05)


def test_the_columns_take_features_too():
    result = bg.complete(HOLED[:70].T, 0.05, offsets=True, col_features=USERS)
    assert np.std(result.to_dense()[:, 70:].T - TRUTH[70:]) < 0.1 * TRUTH.std()


def test_a_new_row_is_folded_in_from_its_features_after_saving(tmp_path):
    bg.complete(HOLED[:70], 0.05, offsets=True, row_features=USERS[:70]).save(tmp_path / "model")
    model, empty = bg.load(tmp_path / "model"), FRAME[70:] * np.nan
    assert np.std(model.fold_in(empty, features=USERS[70:]) - TRUTH[70:]) < 0.1 * TRUTH.std()
    single = model.fold_in({}, features={"age": USERS.age[70], "job": USERS.job[70]})
    np.testing.assert_allclose(single, model.fold_in(empty, features=USERS)[0])
    with pytest.raises(bg.InputError, match="lacks the column 'job'"):
        model.fold_in(empty, features=USERS.drop(columns="job"))


def test_the_imputer_matches_features_by_index_or_to_the_fitted_table():
    G = pd.DataFrame({"age": (USERS.age - 40) / 5, "cook": 3.0 * (USERS.job == "cook"), "one": 3})
    by_label = bg.NuclearImputer(0.05, priors=(bg.Prior(features=G.set_index(USERS.user)), None))
    filled = by_label.fit(HOLED[:70]).transform(FRAME[70:] * np.nan)
    assert np.std(filled.to_numpy() - TRUTH[70:]) < 0.1 * TRUTH.std()

    table = np.vstack([HOLED[:70], np.full((10, 25), np.nan)])
    by_position = bg.NuclearImputer(0.05, priors=(bg.Prior(features=G.to_numpy()), None))
    assert np.std(by_position.fit_transform(table)[70:] - TRUTH[70:]) < 0.1 * TRUTH.std()
    assert np.ptp(by_position.transform(table[70:]), axis=0).max() == 0


def test_ids_that_do_not_match_are_reported():
    with pytest.warns(UserWarning, match="lacks 5 of the data's 80 ids"):
        bg.complete(HOLED, 1, row_features=USERS[5:])
    with pytest.raises(bg.InputError, match="none of the data's ids"):
        bg.complete(HOLED, 1, row_features=USERS.set_index(USERS.user + "x").drop(columns="user"))
    with pytest.raises(bg.InputError, match="the id 'u0' twice"):
        bg.complete(HOLED, 1, row_features=pd.concat([USERS, USERS[:1]], ignore_index=True))

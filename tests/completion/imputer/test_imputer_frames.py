import datetime
import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse
import sklearn
from sklearn.compose import make_column_transformer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import bmglobal as bg
from bmglobal._completion.imputer import transformer as imputer
from tests.released.surface import assert_public

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

NUMBERS = {"a": [1, None, 3, 4, 5, 6], "b": [2.0, 4, 6, np.nan, 10, 12], "c": [3, 6, 9, 12, 15, 19]}
TABLE = np.array(list(NUMBERS.values()), dtype=float).T
SITES = ["north", None, "south", "north", "east", "south"]
DAYS = [None, *(datetime.date(2024, 3, day) for day in range(1, 6))]
MIXED = {"site": SITES, "a": NUMBERS["a"], "day": DAYS, "b": NUMBERS["b"], "c": NUMBERS["c"]}
SPELLED = ["1", None, "3", "4", "5", "6"]
each_library = pytest.mark.parametrize(
    "make", [pd.DataFrame, pl.DataFrame, pa.table], ids=["pandas", "polars", "arrow"]
)


def model():
    return bg.NuclearImputer(0.1)


def assert_filled(frame, expected=None):
    """The columns of numbers are what the same numbers give as a plain array."""
    expected = model().fit_transform(TABLE) if expected is None else expected
    found = np.column_stack([np.asarray(frame[name]) for name in NUMBERS])
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    assert np.array_equal(found[~np.isnan(TABLE)], TABLE[~np.isnan(TABLE)])


@each_library
def test_text_and_dates_come_back_in_their_places(make):
    frame, fitted = make(MIXED), model()
    filled = fitted.fit_transform(frame)
    assert type(filled) is type(frame)
    assert pa.table(filled).column_names == list(fitted.get_feature_names_out()) == list(MIXED)
    assert (fitted.n_features_in_, fitted.result_.shape) == (5, (6, 3))
    assert all(filled[name].equals(frame[name]) for name in ("site", "day", "c"))
    assert_filled(filled)
    assert_filled(fitted.transform(pl.DataFrame(MIXED)))
    assert np.isnan(np.asarray(frame["a"])[1])
    assert np.isnan(np.asarray(frame["b"])[3])


@pytest.mark.parametrize(
    "other",
    [
        pd.Series(SITES, dtype=object),
        pd.Series(SITES, dtype="string"),
        pd.Series(SITES, dtype="category"),
        pd.Series(SITES, dtype=pd.ArrowDtype(pa.string())),
        pd.Series(SITES, dtype=pd.ArrowDtype(pa.dictionary(pa.int8(), pa.string()))),
        pd.Series(DAYS, dtype=pd.ArrowDtype(pa.date32())),
        pd.Series(pd.to_datetime(DAYS)),
        pd.Series(pd.to_datetime(DAYS, utc=True)),
        pd.Series(pd.to_datetime(DAYS).to_period("D")),
        pd.Series(pd.to_timedelta(NUMBERS["a"], unit="s")),
        pd.Series(pd.interval_range(0, 6)),
        pd.Series([[1, 2]] * 6),
        pd.Series([pd.NaT] * 6),
    ],
    ids=lambda series: str(series.dtype),
)
def test_pandas_types_that_are_passed_through(other):
    frame = pd.DataFrame({"other": other, **NUMBERS}).set_axis(list("zzyyxx"))
    before = frame.copy()
    filled = model().fit_transform(frame)
    pd.testing.assert_series_equal(filled["other"], before["other"])
    assert_filled(filled)
    filled.iloc[0] = filled.iloc[2]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "other",
    [
        pl.Series(SITES, dtype=pl.Categorical),
        pl.Series(SITES, dtype=pl.Enum(["north", "south", "east"])),
        pl.Series(DAYS).cast(pl.Datetime("ns", "UTC")),
        pl.Series(NUMBERS["a"]).cast(pl.Duration),
        pl.Series(NUMBERS["a"]).cast(pl.Time),
        pl.Series([[1, 2]] * 6),
        pl.Series([{"x": 1}] * 6),
    ],
    ids=lambda series: str(series.dtype.base_type()),
)
def test_polars_and_arrow_types_that_are_passed_through(other):
    frame = pl.DataFrame({"other": other, **NUMBERS})
    for given in frame, frame.to_arrow():
        filled = model().fit_transform(given)
        assert filled["other"].equals(given["other"])
        assert_filled(filled)


DECIMALS = [value and Decimal(value) for value in NUMBERS["a"]]


@pytest.mark.parametrize(
    "column",
    [
        *(
            pd.Series(NUMBERS["a"], dtype=dtype)
            for dtype in ("Int64", "UInt8", "Float64", "float32", "int64[pyarrow]", object)
        ),
        pd.Series([1, pd.NA, 3.0, np.int8(4), Decimal(5), "6"]),
        pd.Series(pd.arrays.SparseArray(TABLE[:, 0])),
        pd.Series(DECIMALS),
        pd.Series(DECIMALS, dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
    ],
    ids=lambda series: str(series.dtype),
)
def test_pandas_types_that_are_numbers(column):
    for others in NUMBERS, MIXED:
        assert_filled(model().fit_transform(pd.DataFrame({**others, "a": column})))


@each_library
def test_decimals_and_booleans_are_numbers(make):
    assert_filled(model().fit_transform(make({**MIXED, "a": DECIMALS})))
    flags = [False, False, None, True, True, True]
    expected = model().fit_transform(np.column_stack([TABLE, np.array(flags, dtype=float)]))
    frame = make({**MIXED, "flag": pd.array(flags) if make is pd.DataFrame else flags})
    np.testing.assert_allclose(np.asarray(model().fit_transform(frame)["flag"]), expected[:, 3])


def test_an_array_of_objects_with_pandas_missing_value():
    objects = np.where(np.isnan(TABLE), pd.NA, TABLE)
    assert np.array_equal(model().fit_transform(objects), model().fit_transform(TABLE))
    assert objects[1, 0] is pd.NA


def test_a_record_batch_a_lazy_frame_and_names_that_are_not_strings():
    assert_filled(model().fit_transform(pa.RecordBatch.from_pydict(MIXED)))
    with pytest.raises(bg.InputError, match="collect"):
        model().fit(pl.LazyFrame(MIXED))
    filled = model().fit_transform(pd.DataFrame(MIXED).set_axis([4, 3, 2, 1, 0], axis=1))
    assert_filled(filled.rename(columns={3: "a", 1: "b", 0: "c"}))


@each_library
@pytest.mark.parametrize("column", [NUMBERS["a"], SPELLED])
def test_a_frame_that_reads_as_numbers_throughout_is_a_matrix(make, column):
    filled = model().fit_transform(make({**NUMBERS, "a": column}))
    assert type(filled) is (pd.DataFrame if make is pd.DataFrame else np.ndarray)
    assert np.array_equal(filled, model().fit_transform(TABLE))


def test_categories_that_are_numbers_are_filled_only_in_a_matrix():
    assert_filled(model().fit_transform(pd.DataFrame(NUMBERS).astype("category")))
    frame = pd.DataFrame({**MIXED, "code": pd.Categorical(NUMBERS["a"])})
    assert model().fit_transform(frame)["code"].equals(frame["code"])


@each_library
@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_set_output_keeps_the_types(make, library):
    with sklearn.config_context(transform_output=library):
        by_config = model().fit_transform(make(MIXED))
    for filled in by_config, model().set_output(transform=library).fit_transform(make(MIXED)):
        assert type(filled) is {"pandas": pd.DataFrame, "polars": pl.DataFrame}[library]
        assert list(filled.columns) == list(MIXED)
        table = filled.to_arrow() if library == "polars" else pa.table(filled)
        assert table["site"].to_pylist() == SITES
        assert pa.types.is_temporal(table["day"].type)
        assert_filled(filled)


@each_library
@pytest.mark.parametrize(("second", "mention"), [(None, "as text, so"), ("n/a", "'n/a'")])
def test_numbers_as_text_are_passed_through_with_a_warning(make, second, mention):
    frame = make({**MIXED, "zip": ["01", second, "03", "04", "05", "06"]})
    with pytest.warns(UserWarning, match=f"Column 'zip'.*{mention}.*Convert it"):
        filled = model().fit_transform(frame)
    assert filled["zip"].equals(frame["zip"])


@pytest.mark.parametrize(("stray", "shown"), [("n/a", "'n/a'"), (1j, "j")])
def test_a_stray_value_among_numbers_is_named(stray, shown):
    with pytest.raises(bg.InputError, match=f"Column 'a' of X has .*{shown}.* in row .*Convert"):
        model().fit(pd.DataFrame({**NUMBERS, "a": [1, stray, 3, 4, 5, 6]}))


@each_library
def test_frames_that_cannot_be_fitted(make):
    with pytest.raises(bg.InputError, match=r"no column of numbers.*'site'"):
        model().fit(make({"site": SITES, "day": DAYS}))
    with pytest.raises(bg.InputError, match="infinity"):
        model().fit(make({**MIXED, "b": [np.inf] * 6}))
    with pytest.raises(bg.InputError, match="0 sample"):
        model().fit(make(MIXED)[:0])
    with pytest.raises(bg.InputError, match="Only the columns of numbers are counted"):
        bg.NuclearImputer(loss="poisson").fit(make({**MIXED, "c": [-1] * 6}))


@each_library
def test_columns_whose_type_changes_after_fit(make):
    fitted = model().fit(make(MIXED))
    assert_filled(fitted.transform(make({**MIXED, "a": SPELLED})))
    for harmless in [None] * 6, [np.nan] * 6, [1] * 6:
        assert_filled(fitted.transform(make({**MIXED, "site": harmless})))
    empty = fitted.transform(make({**MIXED, "a": [None] * 6}))
    expected = model().fit(TABLE).transform(TABLE * [np.nan, 1, 1])
    np.testing.assert_allclose(np.asarray(empty["a"]), expected[:, 0])

    for wrong in SITES, DAYS:
        with pytest.raises(bg.InputError, match=r"Column 'a'.*fitted as numbers"):
            fitted.transform(make({**MIXED, "a": wrong}))
    with pytest.raises(bg.InputError, match=r"Column 'site'.*fit again"):
        fitted.transform(make({**MIXED, "site": NUMBERS["b"]}))
    with pytest.raises(bg.InputError, match="feature names should match"):
        fitted.transform(make(NUMBERS))
    with pytest.raises(bg.InputError, match="not a frame"):
        fitted.transform(TABLE)
    assert fitted.fit(TABLE).transform(TABLE).shape == (6, 3)


@each_library
def test_large_integers_are_never_rounded(make):
    def with_ids(ids):
        return make({**MIXED, "id": pd.array(ids, "Int64") if make is pd.DataFrame else ids})

    ids = [2**60 + 1 + 2**50 * row for row in range(6)]
    assert np.asarray(model().fit_transform(with_ids(ids))["id"]).tolist() == ids
    with pytest.raises(bg.InputError, match=r"Column 'id'.*would round"):
        model().fit_transform(with_ids([None, *ids[1:]]))


def test_weights_follow_the_columns_and_the_solver_gets_arrays(monkeypatch):
    def fit_completion(table, lam, arguments, control):
        assert type(table) is type(arguments.weights) is np.ndarray
        return real(table, lam, arguments, control)

    real = imputer.fit_completion
    monkeypatch.setattr(imputer, "fit_completion", fit_completion)
    whole = np.arange(1.0, 31).reshape(6, 5)
    own, frame = whole[:, [1, 3, 4]], pd.DataFrame(MIXED)
    expected = model().fit_transform(TABLE, weights=own)
    labelled = pd.DataFrame(whole, columns=list(MIXED)).assign(site=SITES)
    for weights in whole, own, labelled, pl.DataFrame(own), scipy.sparse.coo_array(whole):
        assert_filled(model().fit_transform(frame, weights=weights), expected)
    with pytest.raises(bg.InputError, match="shape of X"):
        model().fit(frame, weights=([0], [1], [1.0]))


def test_in_a_pipeline_before_an_encoder():
    encoder = make_column_transformer(
        (OneHotEncoder(), ["site"]), ("drop", ["day"]), remainder="passthrough"
    )
    frame = pd.DataFrame(MIXED)
    assert (
        make_pipeline(model(), encoder, Ridge()).fit(frame, range(6)).score(frame, range(6)) > 0.9
    )


def test_a_pickle_keeps_the_choice_of_columns():
    pickled = pickle.dumps(model().fit(pd.DataFrame(MIXED)))
    assert_public(pickled, "imputer")
    assert_filled(pickle.loads(pickled).transform(pd.DataFrame(MIXED)))


def test_a_pickle_without_that_choice_fitted_every_column_even_of_dates():
    dated = pl.DataFrame({**NUMBERS, "day": DAYS})
    counted = dated.cast({"day": pl.Int32})
    fitted = model().fit(counted)
    del fitted._passed
    assert np.array_equal(fitted.transform(dated), model().fit_transform(counted))

"""On any number of ranks, the answer is that of one process, and dense LAPACK confirms its gap."""

import pickle
import warnings
from functools import cache
from itertools import chain

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import bmglobal as bg
from tests import dense, dense_priors
from tests.completion.readings import holes, stations
from tests.completion.samples import long_tailed
from tests.mpi.launch import needs_mpi, run_function

pytestmark = needs_mpi
PLAIN = bg.Prior(), bg.Prior()


class Cosh:
    def value(self, x, m):
        return np.log(np.cosh(x - m))

    def derivative(self, x, m):
        return np.tanh(x - m)


def panel():
    rng = np.random.default_rng(0)
    table = 50 + rng.normal(size=(24, 3)) @ rng.normal(size=(3, 40)).cumsum(axis=1)
    for series, first in enumerate(rng.integers(0, 34, len(table))):
        table[series, first : first + 6] = np.nan
    table[:, 20] = np.nan
    return table + rng.normal(0, 0.1, table.shape)


def mixed_units():
    """Its columns are closely related, and one cell is a fault."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(150, 6)) / np.arange(1, 7) ** 2 @ rng.normal(size=(6, 6))
    table = np.where(rng.random(table.shape) < 0.85, table * 10.0 ** np.arange(6), np.nan)
    table[3, 0] = -999
    return table


def cases():
    """Each is a table, and the keywords of its call."""
    table, rng = dense.planted(), np.random.default_rng(1)
    weights, features = rng.uniform(0.2, 3, table.shape), rng.normal(size=(40, 2))
    outliers = table + 1e5 * (rng.random(table.shape) < 0.01)
    gaps = table.copy()
    gaps[[3, 39]], gaps[:, [0, 7]] = np.nan, np.nan
    priors = bg.Prior(0.5, 0.7, features=features), bg.Prior(0.5, 0.7, smooth=2)
    smooth = bg.Prior(), bg.Prior(smooth=100)
    counts = np.where(np.isnan(table), np.nan, rng.poisson(np.exp(np.nan_to_num(table) / 3)))
    return {
        "tall": (table, {"lam": 1}),
        "wide": (table.T, {"lam": 1, "n_threads": 2}),
        "empty lines": (gaps, {"lam": 1, "offsets": True}),
        "long tails": (long_tailed(), {"lam": 4, "offsets": True, "n_threads": 2}),
        "large": (dense.planted(300, 2500, 8, 0.1, 0.5), {"lam": 12, "n_threads": 2}),
        "fewer columns than ranks": (np.array([[1.0, 2], [2, np.nan]]), {"lam": 0.1}),
        "one entry": (np.array([[3.0]]), {"lam": 1}),
        "rank 0": (table, {"lam": 1e3, "offsets": True}),
        "tiny lambda": (dense.planted(noise=0.01, fraction=0.3), {"lam": 3e-3}),
        "free offsets": (table + 100, {"lam": 1, "offsets": "free"}),
        "weights": (table, {"lam": 1, "weights": weights, "offsets": True}),
        "huber": (outliers, {"lam": 2, "loss": bg.Huber(0.5), "offsets": True, "weights": weights}),
        "logistic": (np.sign(table).clip(0), {"lam": 1, "loss": "logistic", "offsets": True}),
        "poisson": (counts, {"lam": 3, "loss": "poisson", "offsets": "free"}),
        "priors": (table, {"lam": 2, "priors": priors, "offsets": True, "weights": weights}),
        "smooth": (panel(), {"lam": 0.05, "priors": smooth}),
        "own loss": (table[:3, :2], {"lam": 0.1, "loss": Cosh()}),
        "standardized": (outliers, {"lam": 2.5, "loss": bg.Huber(1), "standardize": True}),
        "logarithms": (np.exp(table), {"lam": 1, "scale": "log", "offsets": True}),
        "start": (table, {"lam": 1, "start": (features, rng.normal(size=(30, 2)))}),
        "auto ratings": (long_tailed(120, 1500), {}),
        "auto relaxed": (dense.planted(90, 120, fraction=0.2, noise=0.3), {}),
        "auto panel": (panel(), {"priors": smooth, "offsets": True, "scale": "linear"}),
        "auto covariance": (mixed_units(), {}),
        "auto series": (np.where(holes((300, 4))["runs"], np.nan, stations(300)), {}),
        "auto huber": (outliers, {"loss": "huber", "weights": weights, "priors": PLAIN}),
    }


NO_DENSE_FORMULA = {
    "own loss",
    "standardized",
    "logarithms",
    "auto huber",
    "auto covariance",
    "auto series",
}


def names_for(ranks):
    """Ranks that outnumber the cores are slow, so each of the rarer cases runs on one number."""
    common = ["tall", "long tails", "fewer columns than ranks", "huber"]
    rare = {
        1: ["priors"],
        2: ["wide", "tiny lambda", "free offsets", "priors", "auto ratings", "auto panel"],
        4: ["large", "one entry", "own loss", "standardized"],
    }
    rare[3] = [name for name in cases() if name not in chain(common, *rare.values())]
    return common + rare[ranks]


def fitted(name, comm=None):
    """The shares are uneven, and from three ranks on the second has none."""
    table, keywords = cases()[name]
    rows, cols, values = dense.triple(table)
    rng, size = np.random.default_rng(0), comm.size if comm else 1
    owners = rng.choice([rank for rank in range(size) if rank != 1 or size < 3], len(rows))
    own = rng.permutation(np.flatnonzero(owners == (comm.rank if comm else 0)))
    share = scipy.sparse.coo_array((values[own], (rows[own], cols[own])), table.shape)
    test = rows[own][::2], cols[own][::2], values[own][::2]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return bg.complete(share, **keywords, test=test, tol=1e-6, comm=comm)


def fit_every_case(comm, folder):
    results = {name: fitted(name, comm) for name in names_for(comm.size)}
    with open(f"{folder}/{comm.rank}.pickle", "wb") as file:
        pickle.dump(results, file)


alone = cache(fitted)


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
def test_every_model_has_the_optimum_of_one_process(ranks, tmp_path):
    run_function(ranks, fit_every_case, tmp_path)
    first, *others = (pickle.loads(file.read_bytes()) for file in sorted(tmp_path.iterdir()))
    assert len(others) == ranks - 1
    for name in names_for(ranks):
        (table, keywords), result, expected = cases()[name], first[name], alone(name)
        is_auto = "lam" not in keywords
        assert (result.converged, result.observed) == (True, expected.observed), name
        assert (repr(result.priors), result.offsets) == (repr(expected.priors), expected.offsets)
        assert result.lam == pytest.approx(expected.lam, rel=0.02 * is_auto), name
        assert result.objective == pytest.approx(expected.objective, rel=0.02 if is_auto else 1e-6)
        assert abs(result.rank - expected.rank) <= is_auto, name
        assert (result.baseline_error or 0) == pytest.approx(expected.baseline_error or 0, rel=1e-5)
        np.testing.assert_array_equal(result._seen_starts, expected._seen_starts, name)
        np.testing.assert_array_equal(result._seen, expected._seen, name)
        np.testing.assert_array_equal(result.clip, expected.clip, name)
        for other in others:
            np.testing.assert_array_equal(other[name].to_dense(), result.to_dense(), name)
            assert (other[name].gap, other[name].test_rmse) == (result.gap, result.test_rmse)
        if name not in NO_DENSE_FORMULA:
            values = np.log(table) if result.scale == "log" else table
            if result.col_scales is not None:
                values = (values - result.col_centers) / result.col_scales
            priors = keywords.get("priors", result.priors)
            objective, gap = dense_priors.objective_and_gap(
                result, values, priors, keywords.get("weights")
            )
            assert result.objective == pytest.approx(objective, rel=1e-8), name
            assert gap <= 1.001 * result.gap + 1e-11, name
        if is_auto:
            cells = np.indices(table.shape)
            widths = [np.ptp(fit.predict_interval(*cells), axis=0) for fit in (result, expected)]
            np.testing.assert_allclose(*widths, rtol=0.1, atol=0.02, err_msg=name)


def fit_labelled_shares(comm):
    rows, cols, values = dense.triple(dense.planted())
    whole = pd.DataFrame({"user": [f"u{row}" for row in rows], "film": cols * 7, "rating": values})
    # Rank 0 has nothing, and rank 1 too few lines to show which column is which.
    share = [None, whole[:1], whole[1:300], whole[300:]][comm.rank]
    test = [whole[:50], whole[:0], None, whole[50:90].replace("u3", "new")][comm.rank]
    result = bg.complete(share, 1, test=test, tol=1e-6, comm=comm)
    all_tests = pd.concat([whole[:50], whole[50:90].replace("u3", "new")])
    expected = bg.complete(whole, 1, test=all_tests, tol=1e-8)
    assert (result.row_labels, result.col_labels) == (expected.row_labels, expected.col_labels)
    np.testing.assert_allclose(result.to_dense(), expected.to_dense(), atol=1e-3)
    assert result.test_rmse == pytest.approx(expected.test_rmse, rel=1e-3)
    assert dict(result.recommend("u5", 30)).keys() == dict(expected.recommend("u5", 30)).keys()

    # A cell that several ranks give counts once, and a communicator need not be the world.
    pair = comm.Split(comm.rank % 2)
    lam = 1 + comm.rank % 2
    repeated = bg.complete((rows, cols, values), lam, comm=pair, random_state=None)
    dense.assert_optimal(repeated, dense.planted())
    assert (repeated.observed, repeated.lam) == (len(values), lam)


def test_shares_agree_on_their_labels():
    assert run_function(4, fit_labelled_shares).stderr == ""

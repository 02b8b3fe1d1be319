"""What the reference method adds to the release: a certificate, variants, and hard inputs."""

import numpy as np
import pytest
import scipy.io

import bmglobal as bg
from bmglobal import ReferenceOptions as Options
from bmglobal._linalg.lowrank import LowRank
from bmglobal._reference.completion.outer_loop import OuterLoop
from bmglobal._reference.random_streams import RandomStreams
from tests import dense

TABLE = dense.planted(60, 45, rank=6, noise=1)
LAM = 6


def reference(data=TABLE, lam=LAM, options=None, **keywords):
    return bg.complete(data, lam, method="reference", options=options, **keywords)


@pytest.fixture(scope="module")
def optimum():
    return bg.complete(TABLE, LAM, tol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        None,
        Options.paper(),
        Options(step="sparsa"),
        Options(step="sparsa", bm_epochs=0),
        Options(bm_epochs=0),
        Options(step=50, lifts=2),
        Options(first_rank=1),
        Options(first_rank=1000),
        Options(fixed_rank=30),
    ],
)
def test_every_variant_reaches_the_optimum(options, optimum):
    result = reference(options=options)
    dense.assert_optimal(result, TABLE)
    assert result.objective == pytest.approx(optimum.objective, rel=1e-5)
    assert result.rank == optimum.rank or options.fixed_rank


def test_movielens(real_data):
    matrix = scipy.io.loadmat(real_data("ratings/ml100k.mat"))["M"]
    result = reference(matrix, 15)
    dense.assert_optimal(result, dense.unsparse(matrix))
    assert (result.objective, result.rank) == (pytest.approx(84751.38847745, rel=1e-7), 68)
    with pytest.warns(bg.ConvergenceWarning, match="stall"):
        stalled = reference(matrix, 15, Options(stall=1e-6))
    assert stalled.status == "stalled"
    assert len(stalled.history) < len(result.history)


def test_sparsa_steps_by_the_inverse_curvature_of_the_last_move():
    table = TABLE.T
    options = Options(step="sparsa", bm_epochs=0)
    start = LowRank.zero(table.shape)
    loop = OuterLoop(dense.entries(table), LAM, start, options, 45, RandomStreams(0))
    previous = 0
    halvings = []
    for _ in range(6):
        X = loop.X.W @ loop.X.H.T
        change = X - previous
        first_trial = np.sum(change**2) / np.sum(change[~np.isnan(table)] ** 2)
        halvings.append(np.log2(first_trial / loop.advance().step))
        previous = X
    np.testing.assert_allclose(halvings, np.round(halvings), atol=1e-9)
    assert min(halvings) == pytest.approx(0, abs=1e-9)


def test_polymf_alone_at_too_low_a_rank_says_so(optimum):
    with pytest.warns(bg.ConvergenceWarning, match="fixed_rank"):
        result = reference(options=Options(fixed_rank=3))
    assert (result.status, {record.rank for record in result.history}) == ("max_rank", {3})
    assert result.objective > 1.01 * optimum.objective
    dense.assert_truthful(result, TABLE)


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"max_rank": 3}, {"max_time": 1e-9}], ids=str)
def test_a_run_cut_short_has_a_true_gap(limit):
    with pytest.warns(bg.ConvergenceWarning):
        result = reference(**limit)
    assert result.status == next(iter(limit))
    assert max(record.rank for record in result.history) <= limit.get("max_rank", 45)
    dense.assert_truthful(result, TABLE)


def test_a_warm_start(optimum):
    assert len(reference(start=optimum).history) == 1
    dense.assert_optimal(reference(start=bg.complete(TABLE, 20)), TABLE)


@pytest.mark.parametrize("options", [Options(), Options.paper()])
@pytest.mark.parametrize(("multiple", "rank"), [(3, 0), (1, 0), (0.97, 1)])
def test_lambda_around_the_norm(multiple, rank, options):
    result = reference(lam=multiple * dense.norm(TABLE), options=options)
    dense.assert_optimal(result, TABLE)
    assert result.rank == rank


def test_a_lambda_of_many_digits_is_still_solved_to_a_tight_gap():
    dense.assert_optimal(reference(lam=6.00004999, tol=1e-8), TABLE)


AWKWARD = {
    "stored zeros": (TABLE.clip(0).round(), 2),
    "all zeros": (0 * TABLE, 1),
    "one row": (TABLE[:1], 1),
    "one cell": (np.array([[3.0]]), 1),
    "rank one": (np.ones((20, 15)), 1),
    "full rank": (dense.planted(30, 6, noise=1, fraction=0.9), 0.1),
    "tiny": (TABLE * 1e-12, LAM * 1e-12),
    "huge": (TABLE * 1e12, LAM * 1e12),
}


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_data(name):
    table, lam = AWKWARD[name]
    dense.assert_optimal(reference(dense.sparse(table), lam), table)


def test_the_bits_do_not_depend_on_the_threads():
    table = dense.planted(500, 900, rank=40, fraction=0.2)
    one, two = (reference(table, 50, n_threads=threads, tol=1e-2) for threads in (1, 2))
    assert (one.objective, one.gap) == (two.objective, two.gap)
    assert (one.U == two.U).all()


@pytest.mark.parametrize(
    "change",
    [
        {"step": 0},
        {"step": "bb"},
        {"step": 1e300},
        {"bm_epochs": -1},
        {"lifts": 0},
        {"svd_iterations": 0},
        {"first_rank": 0.5},
        {"stall": -1},
        {"fixed_rank": 0},
        {"bm_epochs": 0, "fixed_rank": 2},
    ],
    ids=str,
)
def test_a_bad_option_is_named(change):
    with pytest.raises(bg.InputError, match=f"options.{next(iter(change))} is"):
        reference(options=Options(**change))


def test_options_belong_to_the_reference_method():
    with pytest.raises(bg.InputError, match="method='reference'"):
        bg.complete(TABLE, LAM, options=Options())
    with pytest.raises(bg.InputError, match="ReferenceOptions"):
        reference(options={"step": 1})

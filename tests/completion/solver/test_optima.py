"""The fast method against closed forms, CVXPY, known optima and the dense gap."""

import warnings

import numpy as np
import pytest
import scipy.io
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import bmglobal as bg
from tests import dense

# Rounding decides the hard cases, and each build of the kernels rounds in its own way.
on_every_build = pytest.mark.usefixtures("instruction_set")
pytestmark = pytest.mark.usefixtures("either_solver")


@pytest.mark.parametrize(
    ("name", "lam", "objective", "rank", "rmse"),
    [("ml100k", 15, 84751.38847745, 68, 1.1151), ("ml1m", 36, 825613.262131, 64, 0.9138)],
)
def test_movielens(real_data, name, lam, objective, rank, rmse):
    data = scipy.io.loadmat(real_data(f"ratings/{name}.mat"))
    result = bg.complete(data["M"], lam, test=data["Mtest"])
    assert result.objective == pytest.approx(objective, rel=1e-7)
    assert (result.rank, result.status) == (rank, "optimal")
    assert result.test_rmse == pytest.approx(rmse, abs=1e-4)


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@pytest.mark.parametrize(
    "limit", [{}, {"tol": 1e-8}, {"max_iter": 1}, {"max_iter": 5}, {"max_rank": 60}], ids=str
)
def test_the_gap_on_movielens_is_true_and_tight(real_data, limit):
    matrix = scipy.io.loadmat(real_data("ratings/ml100k.mat"))["M"]
    result = bg.complete(matrix, 15, **limit)
    gap = dense.assert_truthful(result, dense.unsparse(matrix))
    assert result.gap <= 1.2 * gap + result.tol / 10
    assert result.status == next((key for key in limit if key != "tol"), "optimal")


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_cvxpy(seed):
    import cvxpy

    table = dense.planted(12, 9, seed=seed)
    X = cvxpy.Variable(table.shape)
    loss = cvxpy.sum_squares(cvxpy.multiply(~np.isnan(table), X - np.nan_to_num(table))) / 2
    optimum = cvxpy.Problem(cvxpy.Minimize(loss + 0.5 * cvxpy.normNuc(X))).solve("CLARABEL")
    result = bg.complete(table, 0.5, tol=1e-8)
    assert result.objective == pytest.approx(optimum, rel=1e-6)
    np.testing.assert_allclose(result.to_dense(), X.value, atol=5e-3)


@on_every_build
@pytest.mark.parametrize(
    ("spectrum", "lam"),
    [
        (np.linspace(10, 1, 60), 4.5),
        (np.linspace(10, 1, 60), 1e-6),
        ([5] * 40 + [1] * 20, 2),
        ([5] * 3 + [2] * 40 + [1] * 17, 2),
        ([3] * 60, 2.999),
        (10.0 ** np.linspace(6, -3, 60), 0.5),
    ],
)
def test_fully_observed_is_soft_thresholding(spectrum, lam):
    rng, spectrum = np.random.default_rng(0), np.array(spectrum)
    U, V = (np.linalg.qr(rng.normal(size=(size, 60)))[0] for size in (60, 200))
    table = (U * spectrum) @ V.T
    result = bg.complete(table, lam)
    dense.assert_optimal(result, table)
    assert result.rank == np.count_nonzero(spectrum > lam)
    expected = (U * (spectrum - lam).clip(0)) @ V.T
    np.testing.assert_allclose(result.to_dense(), expected, atol=1e-3 * lam)


@on_every_build
@pytest.mark.parametrize("shape", [(20, 15), (400, 300)])
@pytest.mark.parametrize(
    ("fraction", "rank"), [(1e30, 0), (1.0001, 0), (1, 0), (1 - 1e-7, 1), (0.9999, 1)]
)
def test_lambda_around_the_norm(shape, fraction, rank):
    table = dense.planted(*shape, rank=1, noise=30)  # a crowded spectrum
    result = bg.complete(table, fraction * dense.norm(table))
    dense.assert_optimal(result, table)
    assert result.rank == rank
    assert (result.U.shape, result.V.shape) == ((shape[0], rank), (shape[1], rank))


@pytest.mark.parametrize("transpose", [False, True])
def test_one_row_shrinks_as_a_vector(transpose):
    row = np.array([[3, np.nan, 0, -4]])
    table = row.T if transpose else row
    result = bg.complete(table, 1, tol=1e-10)
    np.testing.assert_allclose(result.to_dense(), np.nan_to_num(table) * 0.8, atol=1e-9)


@pytest.mark.parametrize("shape", [(1, 1), (30_000, 4), (4, 30_000), (12_000, 30)])
def test_extreme_shapes(shape):
    table = dense.planted(*shape, rank=2, fraction=0.7, seed=1)
    table[0, 0] = 1
    dense.assert_optimal(bg.complete(dense.sparse(table), dense.norm(table) / 20), table)


@on_every_build
@pytest.mark.parametrize("seeds", [(0, 1, 2), (0, 0, 0, 0, 0)], ids=["distinct", "identical"])
def test_disconnected_blocks_add_up(seeds):
    blocks = [dense.planted(25, 20, seed=seed) * (1 + 9 * seed) for seed in seeds]
    inside = scipy.linalg.block_diag(*(np.ones(block.shape) for block in blocks))
    table = np.where(inside, scipy.linalg.block_diag(*blocks), np.nan)
    result = bg.complete(table, 2, tol=1e-6)
    dense.assert_optimal(result, table)
    apart = sum(bg.complete(block, 2, tol=1e-8).objective for block in blocks)
    assert result.objective == pytest.approx(apart, rel=1e-6)


@on_every_build
def test_a_diagonal():
    table = np.where(np.eye(50), 3.0, np.nan)
    result = bg.complete(table, 1)
    dense.assert_optimal(result, table)
    assert result.objective == pytest.approx(50 * 2.5, rel=1e-6)


def test_empty_rows_and_columns_are_zero():
    table = dense.planted()
    table[[0, 7, 39]] = table[:, [3, 29]] = np.nan
    result = bg.complete(dense.sparse(table), 1)
    dense.assert_optimal(result, table)
    assert not result.U[[0, 7, 39]].any()
    assert not result.V[[3, 29]].any()


def test_all_zeros():
    result = bg.complete(np.zeros((5, 4)), 1)
    assert (result.rank, result.objective, result.gap, result.converged) == (0, 0, 0, True)


@on_every_build
@pytest.mark.parametrize("scale", [1e-12, 1e12, 1e-100, 1e100])
def test_scaling_changes_nothing_else(scale):
    table = dense.planted(200, 150, noise=1)
    plain, scaled = bg.complete(table, 12), bg.complete(table * scale, 12 * scale)
    dense.assert_optimal(scaled, table * scale)
    assert scaled.rank == plain.rank
    assert scaled.objective / scale**2 == pytest.approx(plain.objective, rel=1e-7)


@on_every_build
@pytest.mark.parametrize("mean", [1e3, 1e6, -1e8])
def test_a_large_mean_does_not_hide_the_rest(mean):
    table = dense.planted(200, 150) + mean
    result = bg.complete(table, 3)
    dense.assert_optimal(result, table)
    assert result.rank == 4
    assert np.nanstd(result.to_dense() - table) < 0.2


@pytest.mark.usefixtures("either_bound")
@given(
    st.integers(1, 40),
    st.integers(1, 40),
    st.sampled_from([0.15, 0.5, 1]),
    st.sampled_from([1.5, 0.9, 0.3, 0.03]),
    st.sampled_from([0, 5]),
    st.integers(0, 999),
    st.sampled_from([{}, {"tol": 1e-8}, {"max_iter": 1}, {"max_iter": 3}, {"max_rank": 2}]),
)
def test_any_run_tells_the_truth(m, n, fraction, strength, mean, seed, limit):
    table = dense.planted(m, n, fraction=fraction, noise=1, seed=seed) + mean
    table[0, 0] = 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bg.ConvergenceWarning)
        result = bg.complete(table, strength * dense.norm(table), **limit)
    dense.assert_truthful(result, table)
    assert result.status in ("optimal", *limit)
    assert len(caught) == (not result.converged)
    objectives = np.array([record.objective for record in result.history])
    assert (np.diff(objectives) <= 1e-9 * objectives[1:]).all()


@on_every_build
@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@pytest.mark.parametrize("iterations", [1, 2, 3])
@pytest.mark.parametrize("rule", ["max_iter", "callback"])
def test_a_run_cut_short_in_float32_reports_a_float64_objective(rule, iterations):
    table = dense.planted(300, 200, rank=30, noise=1)
    limit = iterations if rule == "max_iter" else lambda record: record.iteration == iterations
    result = bg.complete(table, 12, **{rule: limit})
    exact = dense.objective_and_gap(table, result.to_dense(), 12)[0]
    assert result.objective == pytest.approx(exact, rel=1e-13)
    assert result.history[-1].objective == pytest.approx(exact, rel=1e-7)
    dense.assert_truthful(result, table)

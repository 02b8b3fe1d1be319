import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import scipy.special
from scipy.sparse.linalg import aslinearoperator

import bmglobal as bg
from tests import dense

early = pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
rng = np.random.default_rng(0)
A, B = rng.normal(size=(25, 8)), rng.normal(size=(25, 8))


def regression(W, H):
    errors = A @ W @ H.T - B
    return (errors**2).sum() / 2, A.T @ errors


def classification(W, H):
    margins = -np.sign(B) * (A @ W @ H.T)
    return np.logaddexp(0, margins).sum(), A.T @ (-np.sign(B) * scipy.special.expit(margins))


FOR_CVXPY = {
    regression: lambda X: cp.sum_squares(A @ X - B) / 2,
    classification: lambda X: cp.sum(cp.logistic(cp.multiply(-np.sign(B), A @ X))),
}


def completion(matrix):
    listed = scipy.sparse.csr_array(matrix).tocoo()

    def fun(W, H):
        errors = np.einsum("ij,ij->i", W[listed.row], H[listed.col]) - listed.data
        return errors @ errors / 2, scipy.sparse.coo_array(
            (errors, (listed.row, listed.col)), listed.shape
        )

    return fun


@early
@pytest.mark.parametrize("psd", [False, True])
@pytest.mark.parametrize("lam", [0.3, 6, 1e3])
@pytest.mark.parametrize("fun", FOR_CVXPY)
@pytest.mark.usefixtures("either_bound")
def test_agreement_with_cvxpy_and_a_gap_that_holds(fun, lam, psd):
    X = cp.Variable((8, 8), PSD=psd)
    best = cp.Problem(cp.Minimize(FOR_CVXPY[fun](X) + lam * cp.normNuc(X))).solve(
        solver=cp.CLARABEL
    )
    for keywords in {"max_iter": 1}, {"max_rank": 1}, {"max_time": 1e-9}, {}:
        result = bg.minimize(fun, (8, 8), lam, psd=psd, **keywords)
        assert result.objective - best <= (result.gap + 1e-6) * result.objective
    assert result.converged
    assert result.objective == pytest.approx(best, rel=1e-6)
    assert result.objective == pytest.approx(
        fun(result.U * result.s, result.V)[0] + lam * result.s.sum()
    )
    assert not psd or np.allclose(result.U, result.V)


@pytest.mark.parametrize(("size", "unit"), [(1e-12, 1), (1e12, 1), (1, 1e-8), (1, 1e8)])
def test_no_lipschitz_constant_is_needed(size, unit):
    def scaled(W, H):
        value, G = regression(W / unit, H)
        return size * value, aslinearoperator(size / unit * G)

    result = bg.minimize(scaled, (8, 8), 6 * size / unit)
    assert result.objective == pytest.approx(
        size * bg.minimize(regression, (8, 8), 6).objective, rel=1e-6
    )


def test_a_function_that_overflows_and_goes_under_zero():
    counts = np.round(50 * np.abs(B[:8]))

    def poisson(W, H):
        X = W @ H.T
        return (np.exp(X) - counts * X).sum(), np.exp(X) - counts

    with pytest.raises(bg.InputError, match="lower_bound"):
        bg.minimize(poisson, (8, 8), 20)
    floor = (counts - scipy.special.xlogy(counts, counts)).sum()
    assert bg.minimize(poisson, (8, 8), 20, lower_bound=floor).converged


def test_it_finds_what_complete_does_and_saves(tmp_path):
    matrix = dense.sparse(dense.planted(60, 45, rank=4))
    expected, result = bg.complete(matrix, 2), bg.minimize(completion(matrix), (60, 45), 2)
    assert (result.rank, result.objective) == (
        expected.rank,
        pytest.approx(expected.objective, rel=1e-7),
    )
    assert len(bg.minimize(completion(matrix), (60, 45), 2, start=expected).history) <= 2
    result.save(tmp_path / "model")
    loaded = bg.load(tmp_path / "model")
    assert (repr(loaded), loaded.predict(3, 4)) == (repr(result), result.predict(3, 4))
    assert np.isclose(loaded.to_dense()[3, 4], result.predict(3, 4))


def test_movielens(real_data):
    matrix = scipy.io.loadmat(real_data("ratings/ml100k.mat"))["M"]
    result = bg.minimize(completion(matrix), matrix.shape, 15)
    assert (result.rank, result.objective) == (68, pytest.approx(84751.38847745, rel=1e-7))


@early
@pytest.mark.parametrize("psd", [False, True])
def test_a_sparse_gradient_keeps_everything_thin(psd):
    n = 10_000
    fun = completion(scipy.sparse.diags([np.ones(n), np.ones(n - 1)], [0, 1]))
    tracemalloc.start()
    bg.minimize(fun, (n, n), 1, psd=psd, max_iter=1, max_rank=4, max_time=0.2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < n * n


def altered(change):
    return lambda W, H: change(*regression(W, H), W @ H.T)


@pytest.mark.parametrize("psd", [False, True])
@pytest.mark.parametrize(
    ("fun", "message"),
    [
        (altered(lambda f, G, X: (f, G[:3])), r"shape \(3, 8\), not \(8, 8\)"),
        (altered(lambda f, G, X: (G, G)), "not a number"),
        (altered(lambda f, G, X: f), "not a pair"),
        (altered(lambda f, G, X: (np.nan, G)), "NaN"),
        (altered(lambda f, G, X: (f, G + (np.nan if X.any() else 0))), "NaN"),
        (altered(lambda f, G, X: (f, 2 * G)), "does not match"),
        (altered(lambda f, G, X: (f, -G)), "does not match"),
        (altered(lambda f, G, X: (f, 0 * G)), "does not match"),
        (altered(lambda f, G, X: (f, np.triu(G))), "does not match"),
        (altered(lambda f, G, X: (f, G + 5 * X)), "does not match"),
        (None, "Give a function"),
    ],
)
def test_a_faulty_function(fun, message, psd):
    with pytest.raises(bg.InputError, match=message):
        bg.minimize(fun, (8, 8), 1, psd=psd)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"lam": 0}, "lam is 0"),
        ({"shape": 8}, "two sizes"),
        ({"shape": (8, 0)}, r"shape\[1\]"),
        ({"shape": (8, 7), "psd": True}, "square"),
        ({"shape": (10**9, 10**9)}, "would need"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(bg.InputError, match=message):
        bg.minimize(**{"fun": regression, "shape": (8, 8), "lam": 1} | keywords)


@pytest.mark.parametrize("unit", [1, 1e-13, 1e-40])
def test_a_false_lower_bound_is_refused_in_any_units(unit):
    M = np.random.default_rng(0).normal(size=(12, 9))

    def goes_negative(W, H):
        X = W @ H.T
        return unit * np.vdot(X, X / 2 - M), unit * (X - M)

    with pytest.raises(bg.InputError, match="under lower_bound"):
        bg.minimize(goes_negative, M.shape, unit, max_rank=2)

"""The loops over pairs, against a few lines of NumPy and against finite differences."""

import numpy as np
import pytest

from bmglobal._linalg import blocks, graph, steihaug
from bmglobal._linalg.steihaug import Hessian, RowPreconditioner, truncated_cg
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.line_search import LineSearch
from bmglobal._semidefinite.qsdp import Units
from tests import dense_psd

pytestmark = pytest.mark.usefixtures("instruction_set")
WIDTHS = [1, 8, 9, 24, 31, 40, 56]


def point(width, n=41, threads=1, lam=-0.3):
    """A point of a problem in which the last point has no pairs."""
    rng = np.random.default_rng(width)
    i, j, d = dense_psd.sample(n - 1, 0.2)
    links = graph.Graph(n, i.astype(np.int32), j.astype(np.int32), threads)
    problem = DistanceQsdp(links, d, rng.random(len(d)) + 0.1, lam, Units())
    W, D = (part - part.mean(axis=0) for part in rng.normal(size=(2, n, width)))
    return problem.point(W), blocks.padded_copy(D, np.float64)


@pytest.mark.parametrize("width", WIDTHS)
def test_residuals_and_products(width):
    X, D = point(width)
    problem, (i, j) = X.qsdp, (X.qsdp.graph.heads, X.qsdp.graph.tails)
    apart, parting = X.block[i] - X.block[j], D[i] - D[j]
    assert np.allclose(X.residual, (apart**2).sum(axis=1) - problem.targets)
    mixed, squares = problem.forward_along(X.block, D)
    assert np.allclose(mixed, (apart * parting).sum(axis=1))
    assert np.allclose(squares, (parting**2).sum(axis=1))
    S = dense_psd.laplacian(problem.size, i, j, X.y) + problem.lam * np.eye(problem.size)
    assert np.allclose(X.S.times(D[:, :width]), S @ D[:, :width])
    assert np.isclose(problem.gradient_norm(X.y), np.linalg.norm(S))
    older = X.block.copy()
    X.S.recurrence_step(D, 2.0, -0.5, older)
    assert np.allclose(older, 2 * S @ D - 0.5 * D - X.block)
    diagonal = np.zeros_like(D)
    np.add.at(diagonal, np.r_[i, j], np.tile(4 * problem.weights[:, None] * apart**2, (2, 1)))
    L = dense_psd.laplacian(problem.size, i, j, 4 * problem.weights)
    squares, means = problem.hessian(X, np.float32).moments()
    assert np.allclose(squares, diagonal, rtol=1e-4)
    assert np.allclose(means * np.sqrt(np.diag(L))[:, None], L @ X.block, atol=1e-3)


@pytest.mark.parametrize("width", WIDTHS)
@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_derivatives_by_finite_differences(width, precision):
    X, D = point(width)
    ahead, behind = (X.qsdp.point(X.block + step * D) for step in (1e-5, -1e-5))
    assert np.isclose(
        np.vdot(X.factor_gradient, D), (ahead.objective - behind.objective) / 2e-5, rtol=1e-6
    )
    expected = (ahead.factor_gradient - behind.factor_gradient) / 2e-5
    error = X.qsdp.hessian(X, precision).times(D) - expected
    assert np.linalg.norm(error) < (1e-6 if precision is np.float32 else 1e-8) * np.linalg.norm(
        expected
    )


def test_the_line_is_exact():
    X, D = point(5)
    line = LineSearch.along(X, D)
    for t in 0.3, 2.0:
        direct = X.qsdp.point(X.W + t * D[:, :5])
        assert np.isclose(np.polyval(line.change, t), direct.objective - X.objective)
        assert np.allclose(line.point(t).residual, direct.residual)
    t, gain = LineSearch.along(X, -X.factor_gradient).minimum()
    near = [X.qsdp.point(X.block - s * t * X.factor_gradient).objective for s in (0.99, 1, 1.01)]
    assert near[0] > near[1] < near[2]
    assert np.isclose(near[1], X.objective - gain)


def model(precision, definite, called=False):
    X, _ = point(8, n=12)
    slopes = np.abs(X.y) if definite else -np.abs(X.y)
    hessian = X.qsdp.graph.hessian(X.block, slopes, X.qsdp.weights, 0.5, precision)
    exact = X.qsdp.graph.hessian(X.block, slopes, X.qsdp.weights, 0.5, np.float64)
    matrix = np.array([exact.times(unit.reshape(12, 8)).ravel() for unit in np.eye(96)])
    return Hessian.of(exact.times, (12, 8)) if called else hessian, matrix, X.factor_gradient


@pytest.mark.parametrize(
    ("precision", "called"), [(np.float32, 0), (np.float64, 0), (np.float64, 1)]
)
def test_conjugate_gradients_solve_the_centered_system(precision, called):
    hessian, matrix, gradient = model(precision, True, called)
    rows = RowPreconditioner(*np.random.default_rng(0).random((2, *gradient.shape)) + 0.5)
    move = truncated_cg(
        hessian, gradient, rows, radius=1e9, reduction=1e-9, centered=True, max_steps=500
    )
    expected = -np.linalg.solve(matrix, gradient.ravel())
    assert np.allclose(move.D.ravel(), expected, atol=0.1 if precision is np.float32 else 1e-6)
    assert np.isclose(move.gain, -expected @ gradient.ravel() / 2, rtol=1e-3)
    assert not move.hit_boundary


@pytest.mark.parametrize(("definite", "radius"), [(True, 1.0), (False, 1e3)])
def test_they_stop_at_the_radius(definite, radius):
    hessian, matrix, gradient = model(np.float64, definite)
    a = np.random.default_rng(0).normal(size=gradient.shape)
    rows = RowPreconditioner(0.25, a)
    move = truncated_cg(
        hessian, gradient, rows, radius=radius, reduction=0, centered=False, max_steps=500
    )
    D = move.D.ravel()
    assert move.hit_boundary
    assert np.isclose(D @ D / 4 + ((a * move.D).sum(axis=1) ** 2).sum(), radius**2)
    assert np.isclose(rows.norm(move.D), radius)
    assert np.isclose(move.gain, -D @ gradient.ravel() - D @ matrix @ D / 2)


def test_one_step_is_enough_if_the_preconditioner_is_the_hessian():
    rng = np.random.default_rng(0)
    d, a, gradient = rng.random((12, 8)) + 0.1, *rng.normal(size=(2, 12, 8))
    hessian = Hessian.of(lambda D: d * D + a * (a * D).sum(axis=1, keepdims=True), d.shape)
    keywords = {"radius": 1e9, "reduction": 1e-9, "centered": False, "max_steps": 50}
    move = truncated_cg(hessian, gradient, RowPreconditioner(d, a), **keywords)
    assert move.products == 1
    assert np.allclose(hessian.times(move.D), -gradient)


def test_short_calls_and_threads_give_the_same_bits(monkeypatch):
    def move(threads):
        X, _ = point(16, n=300, threads=threads)
        hessian = X.qsdp.hessian(X, np.float32, convex=True)
        return truncated_cg(
            hessian,
            X.factor_gradient,
            RowPreconditioner(),
            radius=1e9,
            reduction=0,
            centered=True,
            max_steps=9,
        )

    whole = move(1)
    monkeypatch.setattr(graph, "_THREADED_WORK", 0)
    monkeypatch.setattr(steihaug, "_CALL_WORK", 1)
    assert whole.products > 2
    assert np.array_equal(whole.D, move(3).D)


def test_a_misfit_never_reaches_a_kernel():
    X, D = point(8)
    for call in (
        X.S.times,
        X.qsdp.hessian(X, np.float64).times,
        lambda B: X.qsdp.forward(D, B),
    ):
        with pytest.raises(ValueError, match="block"):
            call(D[:-1])

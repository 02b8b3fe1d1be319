"""solve_qsdp against CVXPY."""

import numpy as np
import pytest
import scipy.sparse

import bmglobal as bg
from bmglobal._semidefinite.general_qsdp import GeneralQsdp
from bmglobal._semidefinite.linear_maps import linear_map
from tests import dense_psd


class Operator:
    def __init__(self, A):
        self.A = np.array(A)

    def forward(self, W, H):
        return np.einsum("pij,ij->p", self.A, W @ H.T)

    def adjoint(self, y, B):
        return np.tensordot(y, self.A, 1) @ B


@pytest.mark.parametrize("centered", [True, False])
@pytest.mark.parametrize("cost", ["definite", "bounded", "zero"])
@pytest.mark.parametrize(("n", "p"), [(2, 3), (6, 8), (9, 60)])
def test_agreement_with_cvxpy(n, p, cost, centered):
    A, b, C = dense_psd.random_qsdp(n, p, seed=n, cost=cost)
    result = bg.solve_qsdp(A, b, C, centered=centered)
    assert result.objective == pytest.approx(dense_psd.qsdp(A, b, C, centered), rel=1e-6, abs=1e-7)
    X = result.coordinates @ result.coordinates.T
    residual = np.einsum("pij,ij->p", np.array(A), X) - b
    assert result.objective == pytest.approx(residual @ residual / 2 + np.vdot(C, X), abs=1e-8)
    eta = dense_psd.eta_opt(X, np.tensordot(residual, A, 1) + C, centered)
    assert result.eta_opt == pytest.approx(eta, rel=0.05, abs=1e-12)
    assert result.eta_opt <= result.gap <= 1e-4
    assert result.eta_prim == pytest.approx(abs(X.sum()) / (1 + np.linalg.norm(X)), abs=1e-12)


def test_every_form_and_any_units_give_one_answer():
    A, b, C = dense_psd.random_qsdp(7, 20, seed=0)
    expected, sparse = bg.solve_qsdp(A, b, C).objective, scipy.sparse.csr_array
    for form in np.array(A), [sparse(matrix) for matrix in A], Operator(A):
        assert bg.solve_qsdp(form, b, sparse(C)).objective == pytest.approx(expected, rel=1e-9)
    for factor in 1e-8, 1e8:
        scaled = bg.solve_qsdp(A, factor * b, factor * C)
        assert scaled.objective == pytest.approx(factor**2 * expected, rel=1e-7)


def test_it_solves_what_embed_does():
    i, j, d = dense_psd.sample(40, 0.2)
    A = [dense_psd.laplacian(40, [a], [b], [1.0]) for a, b in zip(i, j, strict=True)]
    general, special = bg.solve_qsdp(A, d**2, -0.05 * np.eye(40)), bg.embed((i, j, d), -0.05)
    assert general.objective == pytest.approx(special.objective, rel=1e-7)


def test_derivatives_by_finite_differences():
    A, b, C = dense_psd.random_qsdp(6, 9, seed=1)
    rng = np.random.default_rng(0)
    qsdp = GeneralQsdp(linear_map(A, 9, 6, 1), b, C.__matmul__, 6, False, rng)
    W, D = rng.normal(size=(2, 6, 8))
    X, ahead, behind = (qsdp.point(W + step * D) for step in (0, 1e-5, -1e-5))
    assert np.isclose(np.vdot(X.factor_gradient, D), (ahead.objective - behind.objective) / 2e-5)
    assert np.allclose(
        qsdp.hessian(X, np.float64).times(D),
        (ahead.factor_gradient - behind.factor_gradient) / 2e-5,
    )


@pytest.mark.parametrize("centered", [True, False])
@pytest.mark.parametrize("scale", [1, 1e-4])
def test_an_unbounded_problem_is_an_error(centered, scale):
    A, b, C = dense_psd.random_qsdp(9, 6, seed=2, cost="any")
    assert dense_psd.qsdp(A, b, C, centered) == -np.inf
    for form in A, [np.zeros((9, 9))] * 6:
        with pytest.raises(bg.InputError, match="unbounded"):
            bg.solve_qsdp(form, b, scale * C, centered=centered)


def test_rows_of_very_different_sizes_are_not_taken_for_unbounded():
    A = [np.diag([1.0, 0]), np.diag([0, 1e-6])]
    result = bg.solve_qsdp(A, [1, 0], np.diag([0, -1.0]), centered=False)
    assert result.eigenvalues[0] == pytest.approx(1e12, rel=1e-6)


def broken(**methods):
    operator = Operator(dense_psd.random_qsdp(3, 2, seed=0)[0])
    vars(operator).update(methods)
    return operator


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [np.eye(3)]}, "A has 1 matrices, and b 2"),
        ({"A": [np.eye(3), np.eye(4)]}, r"A\[1\] is 4 × 4"),
        ({"A": [np.eye(3), np.tri(3)]}, r"A\[1\] is not symmetric: \[0, 1\]"),
        ({"A": [np.eye(3), np.diag([1, np.inf, 1])]}, r"A\[1\]\[1, 1\] is inf"),
        ({"A": np.eye(3)}, "list of symmetric matrices"),
        ({"A": broken(forward=lambda W, H: np.ones(5))}, r"A.forward returns the shape \(5,\)"),
        ({"A": broken(adjoint=lambda y, B: B * np.nan)}, "A.adjoint returns NaN"),
        ({"A": broken(adjoint=lambda y, B: B)}, "not the adjoint"),
        ({"b": [1, np.nan]}, r"b\[1\] is nan"),
        ({"b": []}, "b has the shape"),
        ({"C": np.ones((3, 2))}, "C has the shape"),
        ({"centered": "yes"}, "True or False"),
        ({"start": np.ones((4, 1))}, r"start has the shape \(4, 1\)"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(bg.InputError, match=message):
        bg.solve_qsdp(**{"A": [np.eye(3)] * 2, "b": [1, 2], "C": np.eye(3)} | change)

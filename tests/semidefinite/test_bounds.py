"""Bounds are bounds: the optimum and the gap of their convex loss, and the positions."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import bmglobal as bg
from tests import dense_psd

NAN = np.nan


def bounded(n=12, seed=0):
    """Pairs that are exact, or have two bounds, or just one. A chain of upper bounds joins them."""
    i, j, d = dense_psd.sample(n, 0.6, noise=0.2, seed=seed)
    kinds = np.where(j == i + 1, 1, np.random.default_rng(seed).integers(0, 4, len(d)))
    lower, upper = np.choose(kinds, [d, 0.9 * d, 0, d]), np.choose(kinds, [d, 1.1 * d, d, np.inf])
    given = np.where(kinds % 2, lower, NAN), np.where((kinds == 1) | (kinds == 2), upper, NAN)
    return (i, j, np.where(kinds == 0, d, NAN)), given, (lower**2, upper**2)


@pytest.mark.parametrize("lam", [-0.5, -0.01, 0.05, 2.0])
def test_agreement_with_cvxpy(lam):
    (i, j, d), given, (lower, upper) = bounded()
    Q, Z, inside = dense_psd.centering(12), cp.Variable((11, 11), PSD=True), cp.Variable(len(d))
    squares = cp.sum(cp.multiply((Q[i] - Q[j]) @ Z, Q[i] - Q[j]), axis=1)
    objective = cp.sum_squares(squares - inside) / 2 + lam * cp.trace(Z)
    limits = [lower <= inside, inside <= upper.clip(max=1e4)]
    optimum = cp.Problem(cp.Minimize(objective), limits).solve(solver=cp.CLARABEL)
    result = bg.embed((i, j, d), lam, bounds=given, tol=1e-6)
    assert result.objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
@settings(max_examples=30)
@given(
    st.integers(3, 30),
    st.sampled_from([-1, -0.02, 0.02, 1]),
    st.sampled_from([1, 3, 300]),
    st.integers(0, 999),
)
def test_the_gap_is_true_wherever_a_run_stops(n, lam, max_iter, seed):
    (i, j, d), given, (lower, upper) = bounded(n, seed)
    result = bg.embed((i, j, d), lam, bounds=given, max_iter=max_iter)
    W, Q = result.coordinates, dense_psd.centering(n)
    squares = ((W[i] - W[j]) ** 2).sum(axis=1)
    y = squares - squares.clip(lower, upper)
    objective = y @ y / 2 + lam * (W**2).sum()
    assert result.objective == pytest.approx(objective, rel=1e-8)
    assert result.converged or max_iter < 300
    least = np.linalg.eigvalsh(Q.T @ dense_psd.laplacian(n, i, j, y) @ Q)[0]
    if least + lam < 0 and lam * least >= 0:
        assert result.gap == np.inf
        return
    z = y if least + lam >= 0 else -lam / least * y
    dual = -(z @ z / 2 + z @ np.where(z > 0, upper.clip(max=1e300), lower))
    assert objective - dual <= (result.gap + 1e-9) * abs(objective)


@pytest.mark.parametrize("call", [bg.embed, bg.conform])
@pytest.mark.parametrize(
    ("d", "bounds"),
    [
        ([3, NAN, 4], ([NAN, 1, NAN], [NAN, 20, NAN])),
        ([3, 10.5, 4], ([3, 1, 4], [3, 20, 4])),
        ([NAN] * 3, (None, [3, 20, 4])),
        ([3, NAN, 4], (6.5, None)),
    ],
)
def test_every_bound_holds_in_any_layout(call, d, bounds):
    def square(values):
        return values if np.ndim(values) == 0 else squareform(values, checks=False)

    lower, upper = (np.broadcast_to(np.array(bound, float), 3) for bound in bounds)
    is_exact = ~np.isnan(d) & (np.isnan(upper) if np.ndim(bounds[0]) or bounds[0] else False)
    lower, upper = np.where(is_exact, d, np.nan_to_num(lower)), np.where(is_exact, d, upper)
    for distances, limits in (
        (d, bounds),
        (([0, 0, 1], [1, 2, 2], d), bounds),
        (square(d), tuple(map(square, bounds))),
    ):
        result = call(distances, bounds=limits)
        lengths = pdist(result.positions)
        assert result.max_error < 1e-4
        assert not ((lengths < lower - 1e-4) | (lengths > upper + 1e-4)).any()
        assert lengths.min() > 1


def test_a_files_bounds_are_midpoints_only_for_a_given_lambda_or_on_request(tmp_path):
    (tmp_path / "b.csv").write_text("i,j,lower,upper\nA,B,3,3\nB,C,4,4\nA,C,1,20\n")
    found, midpoints = bg.read_distances(tmp_path / "b.csv"), [3, 10.5, 4]
    chosen = bg.conform(found)
    assert chosen.max_error < 1e-6 < 0.1 < bg.conform(found, bounds=False).max_error
    assert bg.conform(found, -0.1).objective == pytest.approx(bg.conform(midpoints, -0.1).objective)
    again = bg.conform(found, chosen.lam, bounds=True)
    assert again.objective == pytest.approx(chosen.objective, rel=2e-4)


@pytest.mark.parametrize(
    ("d", "keywords", "message"),
    [
        ([3, 4, 5], {"bounds": ([1, 9, 1], [9, 1, 9])}, "the bounds 9 and 1 for points 0 and 2"),
        ([3, 4, 5], {"bounds": [1, 2, 3]}, "Give .lower, upper."),
        ([3, 4, 5], {"bounds": True}, "none of its own"),
        ([3, 4, 5], {"bounds": (np.ones((4, 4)), None)}, "has 4 points"),
        ([3, NAN, NAN], {"bounds": (1, None)}, "2 pieces"),
        ([3, 4, NAN], {"bounds": (1, 9), "method": "apg"}, "has no bounds"),
        (([0, 1], [1, 2], [3, NAN]), {"bounds": ([1, NAN], None)}, "has nan for points 1 and 2"),
    ],
)
def test_bad_bounds(d, keywords, message):
    with pytest.raises(bg.InputError, match=message):
        bg.embed(d, **keywords)


def test_a_true_floor_under_the_upper_bounds_does_not_crush_the_shape():
    rng = np.random.default_rng(0)
    points = rng.random((80, 3)) * 10
    d = pdist(points)
    upper = np.where(d < 5.5, np.ceil(d + 0.5) - 0.5, NAN)
    result = bg.conform(d * NAN, bounds=(np.where(d < 5.5, 0.3, NAN), upper))
    assert result.rmsd(points) < 0.7

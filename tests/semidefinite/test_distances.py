"""That embed and conform find the optimum, and are truthful when they do not."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

import bmglobal as bg
from bmglobal._linalg import graph
from tests import dense_psd

early = pytest.mark.filterwarnings("ignore::bmglobal.ConvergenceWarning")
BRIEF = bg.ReferenceOptions(warm_rank=4, warm_iterations=1, trust_iterations=1)
KNOWN = {
    "catcortex": (14.15828436, 9),
    "protein": (76.19533840, 26),
    "1ptq": (-215.3442884, 14),
    "1ax8": (-635.1293394, 18),
    "1rgs": (-1859.372283, 21),
}


def solve_known(name, real_data, first_rank=None, **keywords):
    data = bg.read_distances(real_data(f"distances/{name}.csv"))
    if first_rank:
        keywords["start"] = np.random.default_rng(0).normal(size=(data.size, first_rank))
    if name[0].isdigit():
        result = bg.conform(data, "paper", refine=False, **keywords)
        return result, (data.i, data.j, data.d), 1 / data.d**2
    return bg.embed(data, np.sqrt(data.size) / 10, **keywords), (data.i, data.j, data.d), 1.0


@pytest.mark.parametrize("first_rank", [None, 1, 60])
@pytest.mark.parametrize("name", KNOWN)
def test_known_optima(name, first_rank, real_data):
    # From too high a rank, a last small direction may outlive the default tolerance.
    keywords = {"tol": 1e-6} if first_rank == 60 else {}
    result, pairs, w = solve_known(name, real_data, first_rank, **keywords)
    assert (result.objective, result.rank) == (pytest.approx(KNOWN[name][0], 1e-6), KNOWN[name][1])
    assert result.eta_prim < 1e-12
    if first_rank is None:
        _, gap, eta = dense_psd.judge(result.coordinates, pairs, result.lam, w)
        assert gap - 1e-10 <= result.gap <= 1.1 * gap + 1e-6
        assert result.eta_opt == pytest.approx(eta, rel=0.05, abs=1e-13)


@early
def test_a_small_eta_opt_does_not_pass_for_a_gap(real_data):
    result, pairs, w = solve_known("1ptq", real_data, max_rank=6)
    assert result.status == "max_rank"
    assert result.eta_opt < 1e-4 < result.gap
    assert result.gap >= dense_psd.judge(result.coordinates, pairs, result.lam, w)[1]


@early
@settings(max_examples=40)
@given(
    st.integers(2, 40),
    st.sampled_from([0.1, 1.0]),
    st.sampled_from([0.02, 3, 1e4, -0.02, -3]),
    st.sampled_from([1, 2, 100]),
    st.integers(0, 999),
)
def test_the_gap_and_eta_agree_with_dense_lapack(n, fraction, lam, max_iter, seed):
    pairs = dense_psd.sample(n, fraction, seed=seed)
    w = np.exp(np.random.default_rng(seed).normal(size=len(pairs[2])))
    result = bg.embed(pairs, lam, weights=w, max_iter=max_iter)
    objective, gap, eta = dense_psd.judge(result.coordinates, pairs, lam, w)
    assert result.objective == pytest.approx(objective, rel=1e-9)
    assert gap * (1 - 1e-9) - 1e-12 <= result.gap <= 1.5 * gap + 1e-5
    assert result.eta_opt == pytest.approx(eta, rel=0.05, abs=1e-11)
    assert result.converged or max_iter < 100


@early
def test_eta_opt_far_from_the_optimum(real_data):
    result, pairs, w = solve_known("protein", real_data, max_iter=1, max_rank=2)
    eta = dense_psd.judge(result.coordinates, pairs, result.lam, w)[2]
    assert result.eta_opt == pytest.approx(eta, rel=0.05)


@pytest.mark.parametrize("lam", [0.5, 0.0, -0.05])
def test_agreement_with_cvxpy(lam):
    i, j, d = dense_psd.sample(10, 0.7, noise=0.3)
    A = [dense_psd.laplacian(10, [a], [b], [1.0]) for a, b in zip(i, j, strict=True)]
    expected = dense_psd.qsdp(A, d**2, lam * np.eye(10), centered=True)
    assert bg.embed((i, j, d), lam).objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("dimension", [1, 3])
def test_exact_distances_give_the_points_back(dimension):
    points = np.random.default_rng(0).normal(size=(60, dimension))
    result = bg.embed(pdist(points), 0)
    assert result.rank == dimension
    assert result.rmsd(points) < 1e-6


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_units_only_scale_the_result(factor):
    i, j, d = dense_psd.sample(80, 0.2)
    plain, scaled = bg.embed((i, j, d)), bg.embed((i, j, d * factor))
    assert (scaled.rank, scaled.status, len(scaled.history)) == (
        plain.rank,
        "optimal",
        len(plain.history),
    )
    assert np.allclose(scaled.coordinates / factor, plain.coordinates, atol=1e-6)
    assert scaled.objective == pytest.approx(plain.objective * factor**4, rel=1e-9)
    assert scaled.lam == pytest.approx(plain.lam * factor**2)


def test_zero_is_an_observation():
    points = np.repeat(np.random.default_rng(0).normal(size=(8, 2)), 2, axis=0)
    result = bg.embed(pdist(points), 1e-3)
    assert result.observed == 120
    assert np.allclose(result.coordinates[::2], result.coordinates[1::2], atol=1e-4)
    nothing = bg.embed(np.zeros((5, 5)))
    assert (nothing.rank, nothing.objective, nothing.gap) == (0, 0, 0)
    # A regular simplex with X = s J has ½ 10 (2 s)² - 4 s, which is least at s = 0.1.
    assert bg.embed(np.zeros((5, 5)), -1).eigenvalues == pytest.approx([0.1] * 4, rel=1e-3)


@pytest.mark.parametrize("lam", [1e3, 1e300])
def test_a_large_lambda_gives_zero(lam):
    result = bg.conform(dense_psd.sample(), lam)
    assert (result.rank, result.converged, result.coordinates.shape) == (0, True, (30, 0))
    assert not result.positions.any()


def test_a_tight_tolerance_and_an_impossible_one():
    pairs = dense_psd.sample(50)
    dense_psd.assert_optimal(bg.embed(pairs, tol=1e-10), pairs)
    with pytest.warns(bg.ConvergenceWarning, match="stalled"):
        assert bg.embed(pairs, tol=1e-18).gap < 1e-10


def test_a_long_chain_is_pulled_straight():
    """With λ < 0 it is stretched many times over, which a trust region only crawls through."""
    points = np.cumsum(np.random.default_rng(0).normal(size=(900, 3)), axis=0)
    i = np.r_[np.arange(899), np.arange(898)]
    j = i + np.repeat([1, 2], [899, 898])
    pairs = i, j, np.linalg.norm(points[i] - points[j], axis=1)
    result = bg.conform(pairs, "paper", refine=False, max_iter=30)
    dense_psd.assert_optimal(result, pairs, 1 / pairs[2] ** 2)


def test_a_warm_start_is_used():
    pairs = dense_psd.sample(60, 0.15)
    first = bg.conform(pairs, "paper")
    assert len(bg.conform(pairs, "paper", start=first).history) <= 2 < len(first.history)


@early
@pytest.mark.parametrize("method", ["fast", "reference", "apg"])
def test_limits(method):
    pairs = dense_psd.sample(40, dimension=6)
    assert bg.embed(pairs, 0.1, method=method, max_time=1e-9).status == "max_time"
    assert bg.embed(pairs, 0.1, method=method, max_rank=2, max_iter=40).rank == 2
    stopped = bg.embed(pairs, 0.1, method=method, tol=1e-14, callback=lambda record: True)
    assert (stopped.status, len(stopped.history)) == ("callback", 1)


def test_the_same_bits_on_any_threads(monkeypatch):
    monkeypatch.setattr(graph, "_THREADED_WORK", 0)
    one, two = (bg.embed(dense_psd.sample(200, 0.15), n_threads=count) for count in (1, 2))
    assert np.array_equal(one.coordinates, two.coordinates)


@early
@pytest.mark.parametrize(
    ("call", "keywords"),
    [(bg.embed, {}), (bg.conform, {}), (bg.embed, {"method": "reference", "options": BRIEF})],
)
def test_no_square_array_is_formed(call, keywords):
    n = 6000
    points = np.random.default_rng(0).random((n, 2)) * 80
    i, j = np.repeat(np.arange(n), 8), KDTree(points).query(points, 9)[1][:, 1:].ravel()
    tracemalloc.start()
    call((i, j, np.linalg.norm(points[i] - points[j], axis=1)), max_iter=1, **keywords)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * n * n


@pytest.mark.parametrize("name", ["1ptq", "1ax8"])
def test_refinement_comes_within_one_and_a_half_angstroms(name, real_data):
    truth = bg.read_distances(real_data(f"molecules/{name}.pdb")).truth
    data = bg.read_distances(real_data(f"distances/{name}.csv"))
    plain = bg.conform(data, refine=False)
    assert plain.rmsd(truth) == pytest.approx({"1ptq": 1.39, "1ax8": 1.83}[name], abs=0.01)
    assert bg.conform(data, start=plain).rmsd(truth) < min(1.5, plain.rmsd(truth))

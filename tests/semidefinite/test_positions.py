"""The default call gives the true positions, and says how well they fit."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_wine
from sklearn.manifold import smacof
from sklearn.preprocessing import scale

import bmglobal as bg
from bmglobal._semidefinite.positions.handedness import in_natural_hand
from bmglobal._validation.distances import Atom
from tests import dense_psd

RECTANGLE = np.array([3.0, 5, 4, 4, 5, 3])


def near_pairs(n=300, radius=0.13, noise=0.0, is_c=False, seed=0):
    rng = np.random.default_rng(seed)
    points = rng.random((3 * n, 2))
    points = points[~(is_c & (points[:, 0] > 0.3) & (np.abs(points[:, 1] - 0.5) < 0.2))][:n]
    i, j = KDTree(points).query_pairs(radius, output_type="ndarray").T
    d = np.linalg.norm(points[i] - points[j], axis=1) * (1 + noise * rng.normal(size=len(i)))
    return (i, j, d), points


def relative_rmsd(result, points):
    return result.rmsd(points) / np.sqrt(points.var(axis=0).sum())


@pytest.mark.parametrize("sides", [(3, 4), (40, 5), (1000, 10)])
def test_a_rectangle_comes_back_in_two_dimensions(sides):
    corners = np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) * sides
    result = bg.embed(pdist(corners))
    assert (result.positions.shape, result.converged) == ((4, 2), True)
    assert result.rmsd(corners) < 1e-4 * min(sides)


@settings(max_examples=15)
@given(st.integers(1, 4), st.integers(6, 40), st.sampled_from([1.0, 0.7]), st.integers(0, 999))
def test_exact_distances_give_the_points_and_their_dimension(dim, n, fraction, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n + 15 * (fraction < 1), dim))
    d = pdist(points)
    d[rng.random(len(d)) > fraction] = np.nan
    result = bg.embed(d)
    assert result.positions.shape[1] == dim
    assert relative_rmsd(result, points) < 1e-3


@pytest.mark.parametrize(("noise", "allowed"), [(0, 1e-3), (0.05, 0.05)])
@pytest.mark.parametrize("is_c", [False, True])
def test_a_network_of_near_pairs_is_not_folded(is_c, noise, allowed):
    pairs, points = near_pairs(radius=0.15, noise=noise, is_c=is_c)
    result = bg.embed(pairs)
    assert result.positions.shape[1] == 2
    assert relative_rmsd(result, points) < allowed
    dense_psd.assert_optimal(result, pairs)


def test_a_stray_point_does_not_fold_the_rest():
    (i, j, d), points = near_pairs(radius=0.15)
    with pytest.warns(UserWarning, match="point 0 to the rest"):
        result = bg.embed((i + 1, j + 1, d), dim=2)
    np.testing.assert_allclose(pdist(result.positions[1:]), pdist(points), atol=1e-4)
    assert result.observed == len(d)


def test_of_two_shapes_that_fit_the_unfolded_one_is_taken():
    result = bg.embed(np.where(np.arange(6) == 4, np.nan, RECTANGLE))
    np.testing.assert_allclose(pdist(result.positions), RECTANGLE, atol=1e-4)


@pytest.mark.parametrize("call", [bg.embed, bg.conform])
@pytest.mark.parametrize(("unit", "weight"), [(1e-4, 1.0), (1.0, 1e-6), (1e9, 1e5)])
def test_units_and_a_common_weight_change_nothing(call, unit, weight):
    i, j, d = dense_psd.sample(25, 0.7, noise=0.02)
    plain = call((i, j, d), weights=1 / d)
    scaled = call((i, j, unit * d), weights=weight / d)
    assert scaled.lam == pytest.approx(plain.lam * weight * unit**2, rel=1e-2)
    assert scaled.rmsd(unit * plain.positions) < 1e-3 * unit


def test_the_chosen_lambda_can_be_passed_back_and_then_changes_no_output():
    pairs = dense_psd.sample()
    chosen = bg.embed(pairs)
    given = bg.embed(pairs, chosen.lam)
    assert given.objective == pytest.approx(chosen.objective, rel=2e-4)
    assert given.positions is None
    assert bg.embed(pairs, chosen.lam, dim=2).positions.shape == (30, 2)


@pytest.mark.parametrize("keywords", [{"dim": 2}, {"lam": 1.0}, {"dim": 2, "refine": False}])
def test_stress_and_max_error_are_their_definitions(keywords):
    i, j, d = dense_psd.sample()
    w = np.linspace(1, 5, len(d))
    result = bg.embed((i, j, d), weights=w, **keywords)
    points = result.coordinates if result.positions is None else result.positions
    errors = np.linalg.norm(points[i] - points[j], axis=1) - d
    assert result.stress == pytest.approx(np.sqrt(w @ errors**2 / (w @ d**2)))
    assert result.max_error == pytest.approx(np.abs(errors).max())


@pytest.mark.parametrize("dim", [2, 3])
def test_a_real_table_fits_no_worse_than_by_smacof(dim):
    d = pdist(scale(load_wine().data)[::2], "cityblock")
    theirs = pdist(smacof(squareform(d), n_components=dim, n_init=8, random_state=0)[0])
    with pytest.warns(UserWarning, match="fits the distances poorly"):
        assert bg.embed(d, dim=dim).stress <= np.linalg.norm(theirs - d) / np.linalg.norm(d)


def test_anchors_give_the_frame_and_join_the_pieces():
    (i, j, d), points = near_pairs(radius=0.16, noise=0.02)
    points = points * [-1, 1] + [5e5, 4e6]
    is_left = points[:, 0] < np.median(points[:, 0])
    kept = is_left[i] == is_left[j]
    known = [*np.flatnonzero(is_left)[:5], *np.flatnonzero(~is_left)[:5]]
    result = bg.embed((i[kept], j[kept], d[kept]), anchors={k: points[k] for k in known})
    np.testing.assert_array_equal(result.positions[known], points[known])
    assert np.sqrt(((result.positions - points) ** 2).sum(axis=1).mean()) < 0.01
    assert result.observed == kept.sum()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"anchors": {0: (0, 0), 9: (1, 1), 2: (0, 1)}}, "anchors"),
        ({"anchors": {0: (0, 0), 1: (1, np.nan)}}, "no finite position for 1"),
        ({"anchors": {0: (0, 0)}, "dim": 3}, "2 coordinates for each point, and dim is 3"),
        ({"anchors": [(0, 0)]}, "Give a dict"),
        ({"dim": 0}, "dim"),
        ({"dim": 10**12}, "dim"),
        ({"lam": "auto"}, "'paper'"),
    ],
)
def test_bad_arguments(keywords, message):
    with pytest.raises(bg.InputError, match=message):
        bg.embed(RECTANGLE, **keywords)


def test_anchors_in_a_line_get_a_warning():
    with pytest.warns(UserWarning, match="do not fix the frame"):
        bg.embed(RECTANGLE, anchors={0: (0, 0), 1: (3, 0)})


def test_an_exact_backbone_is_fitted_exactly_and_its_torsions_are_natural(real_data):
    result = bg.conform(bg.read_distances(real_data("distances/1crn.nmr")))
    steps = np.diff(result.positions, axis=0)[2:]  # C to N, N to CA, CA to C, and so on
    assert result.max_error < 1e-4
    assert np.mean(np.linalg.det(steps.reshape(-1, 3, 3)) < 0) > 0.8


@pytest.mark.parametrize("names", [None, {"N", "CA", "C"}, {"CA"}])
def test_a_mirrored_protein_is_turned_back(names, real_data):
    known = bg.read_distances(real_data("molecules/1ax8.pdb"))
    kept = [at for at, atom in enumerate(known._atoms) if not names or Atom(*atom).name in names]
    atoms, points = [known._atoms[at] for at in kept], known.truth[kept]
    for mirror in 1, -1:
        np.testing.assert_array_equal(in_natural_hand(points * [1, 1, mirror], atoms), points)


@pytest.mark.parametrize("metric", ["precomputed", "euclidean"])
def test_the_estimator_places_new_points(metric):
    points = np.random.default_rng(0).normal(size=(40, 2))
    table = squareform(pdist(points))
    old, new = (
        (table[:30, :30], table[30:, :30]) if metric == "precomputed" else np.split(points, [30])
    )
    if metric == "precomputed":
        new[:, 4:] = np.nan
    scaling = bg.KernelEmbedding(metric=metric).fit(old)
    both = np.vstack([scaling.embedding_, scaling.transform(new)])
    assert scaling.stress_ < 1e-6
    np.testing.assert_allclose(pdist(both), pdist(points), atol=1e-5)
    np.testing.assert_array_equal(scaling.transform(old), scaling.embedding_)


def test_out_of_time_the_picture_is_the_best_so_far_and_not_a_line():
    points = np.random.default_rng(0).normal(size=(80, 6))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = bg.embed(pdist(points), max_time=1e-9)
    assert result.positions.shape[1] >= 6
    assert result.stress < 0.05


def test_a_picture_that_max_time_spoiled_does_not_blame_the_distances():
    distances = pdist(np.random.default_rng(0).normal(size=(80, 6)))
    with pytest.warns(bg.ConvergenceWarning), pytest.warns(UserWarning, match="max_time cut"):
        bg.embed(distances, dim=2, max_time=1e-9)

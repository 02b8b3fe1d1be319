"""Each kernel against a few lines of NumPy, on every build, precision and path through a width."""

import numpy as np
import pytest

import bmglobal as bg
from bmglobal._linalg import compressed, sorting
from bmglobal._linalg.sparse import COLUMNS, ROWS
from tests import dense

pytestmark = pytest.mark.usefixtures("instruction_set")
LAM = 0.7


@pytest.fixture(params=[np.float32, np.float64])
def precision(request):
    return request.param


def force_tiles(monkeypatch):
    """Small problems are cut as large ones are."""
    for name, value in ("_TILE_BYTES", 1), ("_LEAST_TILE", 2), ("_LEAST_RUN", 0.25):
        monkeypatch.setattr(compressed, name, value)


@pytest.fixture(params=["whole", "in tiles"])
def tiled(request, monkeypatch):
    if request.param == "in tiles":
        force_tiles(monkeypatch)
    return request.param == "in tiles"


@pytest.fixture(params=[1, 8, 13, 24, 32, 40, 47, 56, 64, 72, 80, 88, 96, 112, 176, 200, 400])
def case(request, precision, tiled):
    """Rows of every short length, and some that span several batches."""
    rng = np.random.default_rng(request.param)
    lengths = [*range(11), 47, 49, 128, 129, 600, 0]
    table = np.full((len(lengths), 600), np.nan)
    for row, length in zip(table, lengths, strict=True):
        row[rng.choice(600, length, replace=False)] = rng.normal(size=length)
    W, H = (rng.normal(size=(size, request.param)) / request.param**0.25 for size in table.shape)
    R, squares = dense.residual(table, W, H, precision, threads=2)
    assert all((len(side.sweep_plan(1, 2, 32).cuts) > 2) == tiled for side in R.pattern.sides)
    return table, W, H, R, squares


def close(found, expected, precision):
    scale = np.abs(expected).max()
    np.testing.assert_allclose(found, expected, rtol=0, atol=300 * np.finfo(precision).eps * scale)


def test_residual(case, precision):
    table, W, H, R, squares = case
    errors, seen = W @ H.T - table, ~np.isnan(table)
    close(R.values(ROWS), errors[seen], precision)
    close(R.values(COLUMNS), errors.T[seen.T], precision)
    assert squares == pytest.approx(np.nansum(errors**2), rel=1e-13)
    close(R.pattern.sample(W, H, precision)[0].values(), (W @ H.T)[seen], precision)


def test_products(case, precision):
    table, W, H, R, _ = case
    errors, seen = np.nan_to_num(W @ H.T - table), ~np.isnan(table)
    close(R.times(H), errors @ H, precision)
    close(R.transposed_times(W), errors.T @ W, precision)
    product, squares = R.times_with_squares(ROWS, H)
    close(product, errors @ H, precision)
    close(squares, seen @ H**2, precision)


def cg_step(matrix, target, x, steps):
    remainder, direction, previous = target - matrix @ x, 0, 1
    for _ in range(steps):
        scaled = remainder / np.diag(matrix)
        size = remainder @ scaled
        if size < 1e-26:
            break
        direction = scaled + size / previous * direction
        length = size / (direction @ matrix @ direction)
        x, remainder = x + length * direction, remainder - length * matrix @ direction
        previous = size
    return x


@pytest.mark.parametrize(("side", "steps"), [(ROWS, 1), (ROWS, 3), (COLUMNS, 2)])
def test_sweep(case, precision, side, steps):
    table, W, H, R, _ = case
    table, W, H = (table, W, H) if side == ROWS else (table.T, H, W)
    expected = W.copy()
    for w, row in zip(expected[:40], table, strict=False):
        seen = H[~np.isnan(row)]
        matrix = seen.T @ seen + LAM * np.eye(len(w))
        w += 1.5 * (cg_step(matrix, seen.T @ row[~np.isnan(row)], w, steps) - w)
    own, other = R.pattern.block([W], precision).copy(), R.pattern.block([H], precision)
    exact = R.pattern.tall.joined([W], np.float64, own.shape[1])
    R.sweep(side, exact, own, other, LAM, 1.5, steps)
    moved = exact[:, : W.shape[1]]
    close(moved[:40], expected[:40], precision)
    assert not exact[:, W.shape[1] :].any()
    assert (own == exact.astype(precision)).all()
    close(R.values(side), (moved @ H.T - table)[~np.isnan(table)], precision)
    close(R.values(1 - side), (moved @ H.T - table).T[~np.isnan(table.T)], precision)


def test_hessian_and_line_match_finite_differences(case, precision):
    table, W, H, R, _ = case
    at, m = np.vstack([W, H]), len(W)
    move = np.random.default_rng(0).normal(size=at.shape) / at.shape[1] ** 0.25

    def errors(t):
        return np.nan_to_num((at + t * move)[:m] @ (at + t * move)[m:].T - table)

    def gradient(t):
        x = at + t * move
        return np.vstack([errors(t) @ x[m:], errors(t).T @ x[:m]]) + LAM * x

    # The gradient is cubic and the loss quartic, so five points give exact derivatives.
    expected = (8 * (gradient(1) - gradient(-1)) - gradient(2) + gradient(-2)) / 12
    blocks = R.pattern.block([at], precision), R.pattern.block([move], precision)
    close(R.hessian(*blocks, LAM)[:, : at.shape[1]], expected, precision)
    points = np.arange(-2, 3)
    quartic = np.polyfit(points, [np.sum(errors(t) ** 2) / 2 for t in points], 4)
    close(R.line_coefficients(*blocks), quartic[2::-1], precision)


def test_a_pass_cut_into_many_calls_gives_the_same_bits(monkeypatch):
    table = dense.planted(300, 200)
    W, H = (np.random.default_rng(0).normal(size=(size, 24)) for size in table.shape)
    whole = dense.residual(table, W, H, np.float32)[0].transposed_times(W)
    monkeypatch.setattr(compressed, "_CALL_WORK", 1)
    monkeypatch.setattr(sorting, "_CHUNK", 1000)
    cut = dense.residual(table, W, H, np.float32, threads=2)[0].transposed_times(W)
    assert (whole == cut).all()


def test_a_solve_in_tiles_finds_the_optimum_with_the_same_bits_on_any_threads(monkeypatch):
    table = dense.planted(300, 200, rank=6, fraction=0.4, noise=0.5)
    weights = np.random.default_rng(0).uniform(0.5, 2, table.shape)
    whole = bg.complete(table, 8, weights=weights, tol=1e-7)
    force_tiles(monkeypatch)
    one, two = (bg.complete(table, 8, weights=weights, tol=1e-7, n_threads=n) for n in (1, 2))
    assert one.objective == pytest.approx(whole.objective, rel=1e-9)
    assert all((getattr(one, name) == getattr(two, name)).all() for name in "UsV")


def test_a_block_of_the_wrong_shape_never_reaches_a_kernel():
    with pytest.raises(ValueError, match="were expected"):
        dense.residual(dense.planted(10, 8), np.ones((10, 3)), np.ones((7, 3)), np.float64)

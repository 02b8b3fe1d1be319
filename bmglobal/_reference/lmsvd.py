"""Find leading eigenvectors by LmSVD, which is the paper's Algorithm 2 (appendix A.1.2).

LmSVD (Liu, Wen and Zhang, 2013) is subspace iteration that also searches its last few blocks.
This is the variant in the authors' release. A is positive semidefinite, X is the current block,
and P is what the earlier blocks add to its span.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.tall import TallSkinny
from bmglobal._reference.random_streams import RandomStreams
from bmglobal._types import Floats

# These are the release's constants.
_GUARD_COLUMNS = 10  # The block has this many more columns than are wanted, up to twice as many.
_NEGLIGIBLE = 1e-6  # An eigenvalue, or a direction's squared length, under this counts as zero.
_WORTH_PRUNING = 0.95  # Short columns of P are dropped when under this fraction of them would stay.
# If up to this fraction of the spectrum is wanted, this many blocks are remembered.
_MEMORY = ((0.02, 5), (0.03, 4), (np.inf, 3))


@dataclass(frozen=True)
class _Block:
    X: Floats
    AX: Floats


def lmsvd(
    A: Callable[[Floats], Floats],
    guess: Floats,
    wanted: int,
    *,
    tolerance: float,
    iterations: int,
    draws: RandomStreams,
    tall: TallSkinny,
    polish: bool = False,
) -> tuple[Floats, Floats]:
    """Return up to ``wanted`` leading eigenvectors of A, and their falling Rayleigh quotients.

    The search stops when the Ritz values change by less than ``tolerance``, relatively. If it stops
    for any other reason its columns only span the eigenvectors, unless it is told to ``polish``.
    """
    size = len(guess)
    width = min(2 * wanted, wanted + _GUARD_COLUMNS, size)
    memory = next(blocks for fraction, blocks in _MEMORY if wanted <= size * fraction)
    # The guard columns are not orthonormalised, so the first Ritz values are too large.
    guard = draws.normal(size, max(0, width - guess.shape[1]))
    X = np.hstack([guess[:, :width], guard])
    current = latest = _Block(X, A(X))
    earlier: list[_Block] = []
    ritz = np.zeros(wanted)

    for iteration in range(1, iterations + 1):
        extra = _extension(current, earlier, tall)
        if earlier and extra.X.shape[1] == 0:
            break
        previous = ritz[:wanted]
        ritz, coordinates = _rayleigh_ritz(current, extra, tall)
        is_nonzero = ritz[:wanted] > _NEGLIGIBLE
        change = np.linalg.norm((previous - ritz[:wanted])[is_nonzero])
        if earlier and change < tolerance * np.linalg.norm(ritz[:wanted][is_nonzero]):
            rank = int(is_nonzero.sum())
            return _combine(current.X, extra.X, coordinates[:, :rank], tall), ritz[:rank]
        best = _Block(
            X=_combine(current.X, extra.X, coordinates, tall),
            AX=_combine(current.AX, extra.AX, coordinates, tall),
        )
        X = tall.orthonormal(best.AX)
        current = _Block(X, A(X))
        depth = iteration if iteration <= memory + 1 else int(extra.X.shape[1] / width + 0.5)
        # The best block of one iteration joins the search only in the next but one.
        earlier = [latest, *earlier][: max(1, depth)]
        latest = best

    if polish:
        ritz, coordinates = _rayleigh_ritz(current, _extension(current, [], tall), tall)
        current = _Block(
            tall.product(current.X, coordinates), tall.product(current.AX, coordinates)
        )
    values = column_dots(current.X, current.AX)
    rank = min(wanted, int(np.sum(values > _NEGLIGIBLE)))
    order = np.argsort(-values, kind="stable")[:rank]
    return current.X[:, order], values[order]


def _extension(current: _Block, earlier: list[_Block], tall: TallSkinny) -> _Block:
    """Return an orthonormal basis P of what the earlier blocks add to X, and its image."""
    if not earlier:
        return _Block(current.X[:, :0], current.X[:, :0])
    P = np.hstack([old.X for old in earlier])
    AP = np.hstack([old.AX for old in earlier])
    overlap = -tall.inner(current.X, P)
    P = tall.add_product(P, current.X, overlap)
    is_long = column_dots(P, P) > _NEGLIGIBLE
    if len(earlier) > 1 and is_long.sum() < _WORTH_PRUNING * len(is_long):
        P, AP, overlap = (np.compress(is_long, block, axis=1) for block in (P, AP, overlap))
    AP = tall.add_product(AP, current.AX, overlap)
    eigenvalues, coordinates = np.linalg.eigh(tall.inner(P, P))
    is_kept = eigenvalues > _NEGLIGIBLE
    scaled = coordinates[:, is_kept] / np.sqrt(eigenvalues[is_kept])
    return _Block(tall.product(P, scaled), tall.product(AP, scaled))


def _rayleigh_ritz(current: _Block, extra: _Block, tall: TallSkinny) -> tuple[Floats, Floats]:
    """Return a block's worth of leading Ritz values in the joint span, and their coordinates."""
    width = current.X.shape[1]
    projected = np.zeros((width + extra.X.shape[1],) * 2)  # eigh reads the lower triangle.
    projected[:width, :width] = tall.inner(current.X, current.AX)
    projected[width:, :width] = tall.inner(extra.X, current.AX)
    corner = tall.inner(extra.X, extra.AX)
    projected[width:, width:] = (corner + corner.T) / 2
    values, coordinates = np.linalg.eigh(projected)
    return values[::-1][:width], np.ascontiguousarray(coordinates[:, ::-1][:, :width])


def _combine(first: Floats, second: Floats, coordinates: Floats, tall: TallSkinny) -> Floats:
    """Return [first, second] @ coordinates."""
    out = tall.product(first, coordinates[: first.shape[1]])
    return tall.add_product(out, second, coordinates[first.shape[1] :]) if second.size else out

"""LmSVD (Liu, Wen and Zhang, 2013): subspace iteration that also searches its last few blocks.

This is the variant in the authors' release. A is positive semidefinite, X is the current block,
and P is what the earlier blocks add to its span.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.random_streams import RandomStreams
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats

# The release's constants.
_GUARD_COLUMNS = 10  # beyond those wanted, and at most as many again
_NEGLIGIBLE = 1e-6  # an eigenvalue, or the squared length of a direction, that counts as zero
_WORTH_PRUNING = 0.95  # short columns of P are dropped when fewer than this share would stay
_MEMORY = ((0.02, 5), (0.03, 4), (np.inf, 3))  # blocks kept, by the share of the spectrum wanted


@dataclass(frozen=True)
class _Block:
    X: Floats
    AX: Floats


def lmsvd(
    A: Callable[[Floats], Floats], guess: Floats, wanted: int,
    *, tolerance: float, iterations: int, draws: RandomStreams, tall: TallSkinny, polish: bool =
    False,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Up to ``wanted`` leading eigenvectors of A, and their Rayleigh quotients, falling.

    It stops when the Ritz values change by less than ``tolerance``, relatively. If it stops
    for any other reason its columns only span the eigenvectors, unless it is told to ``polish``.
    """
    size = len(guess)
    width = min(2 * wanted, wanted + _GUARD_COLUMNS, size)
    memory = next(blocks for share, blocks in _MEMORY if wanted <= size * share)
    # The guard columns are not orthonormalised, so the first Ritz values are too large.
    X = np.hstack([guess[:, :width], draws.normal(size, max(0, width - guess.shape[1]))])
    current = latest = _Block(X, A(X))
    earlier: list[_Block] = []
    ritz = np.zeros(wanted)

    for iteration in range(1, iterations + 1):
        extra = _beyond(current, earlier, tall)
        if earlier and extra.X.shape[1] == 0:
            break
        previous = ritz[:wanted]
        ritz, axes = _rayleigh_ritz(current, extra, tall)
        counted = ritz[:wanted] > _NEGLIGIBLE
        change = np.linalg.norm((previous - ritz[:wanted])[counted])
        if earlier and change < tolerance * np.linalg.norm(ritz[:wanted][counted]):
            rank = int(counted.sum())
            return _mix(current.X, extra.X, axes[:, :rank], tall), ritz[:rank]
        best = _Block(_mix(current.X, extra.X, axes, tall), _mix(current.AX, extra.AX, axes, tall))
        X = tall.orthonormal(best.AX)
        current = _Block(X, A(X))
        depth = iteration if iteration <= memory + 1 else int(extra.X.shape[1] / width + 0.5)
        # The best block of one iteration joins the search only in the next but one.
        earlier, latest = [latest, *earlier][: max(1, depth)], best

    if polish:
        ritz, axes = _rayleigh_ritz(current, _beyond(current, [], tall), tall)
        current = _Block(tall.product(current.X, axes), tall.product(current.AX, axes))
    values = column_dots(current.X, current.AX)
    order = np.argsort(-values, kind="stable")[: min(wanted, int(np.sum(values > _NEGLIGIBLE)))]
    return current.X[:, order], values[order]


def _beyond(current: _Block, earlier: list[_Block], tall: TallSkinny) -> _Block:
    """An orthonormal basis of what the earlier blocks add to the current one, and its image."""
    if not earlier:
        return _Block(current.X[:, :0], current.X[:, :0])
    P, AP = np.hstack([old.X for old in earlier]), np.hstack([old.AX for old in earlier])
    overlap = -tall.inner(current.X, P)
    P = tall.add_product(P, current.X, overlap)
    long = column_dots(P, P) > _NEGLIGIBLE
    if len(earlier) > 1 and long.sum() < _WORTH_PRUNING * len(long):
        P, AP, overlap = (np.compress(long, block, axis=1) for block in (P, AP, overlap))
    AP = tall.add_product(AP, current.AX, overlap)
    squares, axes = np.linalg.eigh(tall.inner(P, P))
    real = squares > _NEGLIGIBLE
    scaled = axes[:, real] / np.sqrt(squares[real])
    return _Block(tall.product(P, scaled), tall.product(AP, scaled))


def _rayleigh_ritz(current: _Block, extra: _Block, tall: TallSkinny) -> tuple[Floats, Floats]:
    """The leading Ritz values in the joint span, a block's worth, and their coordinates."""
    width = current.X.shape[1]
    projected = np.zeros((width + extra.X.shape[1],) * 2)  # eigh reads its lower triangle
    projected[:width, :width] = tall.inner(current.X, current.AX)
    projected[width:, :width] = tall.inner(extra.X, current.AX)
    corner = tall.inner(extra.X, extra.AX)
    projected[width:, width:] = (corner + corner.T) / 2
    values, axes = np.linalg.eigh(projected)
    return values[::-1][:width], np.ascontiguousarray(axes[:, ::-1][:, :width])


def _mix(first: Floats, second: Floats, axes: Floats, tall: TallSkinny) -> Floats:
    """[first, second] @ axes."""
    out = tall.product(first, axes[: first.shape[1]])
    return tall.add_product(out, second, axes[first.shape[1] :]) if second.size else out

"""Make the basis from which a lifting step's SVD starts, with the safeguard of appendix A.1.3."""

from dataclasses import dataclass

import numpy as np

from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.tall import TallSkinny
from bmglobal._reference.random_streams import RandomStreams
from bmglobal._types import Floats

_FIRST_NOISE_DIVISOR = 10.0  # The paper's noise level ψ is the inverse of this divisor.


def filtered_basis(W: Floats, older: Floats, threshold: float, tall: TallSkinny) -> Floats:
    """Return an orthonormal basis of W and of the ``older`` columns that lie far from its span.

    The squared distance must exceed ``threshold``. It is measured as if the columns of W were
    orthogonal, which they nearly are.
    """
    squares = column_dots(W, W)
    divisors = np.where(squares > 0, squares, 1.0)
    coefficients = tall.inner(W, older) / divisors[:, None]
    remainder = older - tall.product(W, coefficients)
    is_kept = column_dots(remainder, remainder) > threshold
    return tall.orthonormal(np.hstack([W, older[:, is_kept]]))


@dataclass
class Safeguard:
    """The paper's safeguard keeps the rank from staying too low.

    If a lifting step leaves the rank unchanged and truncates at most one singular value, its SVD
    may have missed a direction. The next basis then gains the column u + ξ, where u is the leading
    singular vector that was truncated and ξ is noise.
    """

    truncated: Floats  # These are the vectors that were last truncated, with the leading one first.
    is_due: bool = False
    noise_divisor: float = _FIRST_NOISE_DIVISOR

    def extend(self, basis: Floats, streams: RandomStreams) -> Floats:
        """Return ``basis`` with the safeguard's column. This uses up one truncated vector."""
        column = 2 * streams.uniform(len(basis)) - 1
        column /= self.noise_divisor * np.linalg.norm(column)
        if self.truncated.shape[1]:
            leading = self.truncated[:, 0]
            self.truncated = self.truncated[:, 1:]
            # The sum depends on a singular vector's sign, so its largest entry is made positive.
            largest_entry = leading[np.argmax(np.abs(leading))]
            column += leading * np.sign(largest_entry)
        column -= basis @ (basis.T @ column)
        column /= np.linalg.norm(column) or 1.0
        return np.column_stack([basis, column])

    def update(self, rank_before: int, svd_rank: int, rank_after: int) -> None:
        """Decide on the next column, from the ranks before, within and after a lifting step."""
        same_rank = rank_after == rank_before
        self.is_due = same_rank and svd_rank <= rank_after + 1
        if same_rank and svd_rank == rank_after + 1:
            self.noise_divisor *= 2
        else:
            self.noise_divisor = _FIRST_NOISE_DIVISOR

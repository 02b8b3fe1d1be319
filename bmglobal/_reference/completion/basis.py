"""The warm start of each lift's SVD, and the noisy column that safeguards the rank."""

from dataclasses import dataclass

import numpy as np

from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.random_streams import RandomStreams
from bmglobal._linalg.tall import TallSkinny
from bmglobal._types import Floats

_FIRST_QUIET = 10.0  # the noise has a length of 1 / quiet


def filtered_basis(W: Floats, older: Floats, threshold: float, tall: TallSkinny) -> Floats:
    """An orthonormal basis of W and of those ``older`` columns that add enough to it.

    What a column adds is measured as if the columns of W were orthogonal, which they nearly are.
    """
    squares = column_dots(W, W)
    shares = tall.inner(W, older) / np.where(squares > 0, squares, 1.0)[:, None]
    beyond = older - tall.product(W, shares)
    return tall.orthonormal(np.hstack([W, older[:, column_dots(beyond, beyond) > threshold]]))


@dataclass
class Safeguard:
    """When a lift has cut at most one direction and the rank stands still, it may be too low.

    The next basis then gains the strongest direction that was cut, with some noise.
    """

    cut: Floats  # the directions that were last cut, strongest first
    due: bool = False
    quiet: float = _FIRST_QUIET

    def extend(self, basis: Floats, draws: RandomStreams) -> Floats:
        """``basis`` with the safeguard's column."""
        column = 2 * draws.uniform(len(basis)) - 1
        column /= self.quiet * np.linalg.norm(column)
        if self.cut.shape[1]:
            strongest, self.cut = self.cut[:, 0], self.cut[:, 1:]
            # The sum depends on a singular vector's sign, so its largest entry is made positive.
            column += strongest * np.sign(strongest[np.argmax(np.abs(strongest))])
        column -= basis @ (basis.T @ column)
        return np.column_stack([basis, column / (np.linalg.norm(column) or 1.0)])

    def observe(self, before: int, tried: int, kept: int) -> None:
        """Take note of the ranks before a lift, going into its SVD, and after it."""
        steady = kept == before
        self.quiet = 2 * self.quiet if steady and tried == kept + 1 else _FIRST_QUIET
        self.due = steady and tried <= kept + 1

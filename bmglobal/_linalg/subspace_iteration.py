"""Find the leading left singular vectors of R, by Chebyshev-filtered subspace iteration.

The search is in the orthogonal complement of a ``basis`` that is already known, usually the U of
the iterate X = U diag(s) Vᵀ. This is how the lifting step gets its trial directions.
"""

from typing import Protocol

import numpy as np

from bmglobal._linalg.tall import SERIAL, TallSkinny
from bmglobal._types import Floats, Precision, Reals

# The filter may favour the block's first direction this much over its last, and no more, or
# float32 rounding would swamp the last.
_LARGEST_GAIN = 1e4


class Operator(Protocol):
    """An operator is a matrix R that is known only by its products with blocks."""

    shape: tuple[int, int]
    precision: Precision

    def times(self, block: Reals) -> Reals: ...
    def transposed_times(self, block: Reals) -> Reals: ...
    def gram_times(self, block: Reals) -> Reals:
        """Return R Rᵀ B."""


def start_block(
    block: Floats, width: int, basis: Floats, rng: np.random.Generator, tall: TallSkinny = SERIAL
) -> Floats:
    """Orthonormalise ``block`` against ``basis``, cut or filled at random to ``width``."""
    height, known = basis.shape
    width = min(width, height - known)
    random_columns = rng.standard_normal((height, max(0, width - block.shape[1])))
    return tall.orthonormalized_against(np.hstack([block[:, :width], random_columns]), basis)


def chebyshev_filtered(
    R: Operator, block: Floats, basis: Floats, degree: int, tall: TallSkinny = SERIAL
) -> Floats:
    """Turn an orthonormal ``block`` towards the leading eigenvectors of R Rᵀ.

    The result is orthogonal to ``basis``. A Chebyshev polynomial damps the spectrum under the
    block's smallest Ritz value. Where eigenvalues are clustered, it does the work of about
    ``degree``² power steps.
    """
    if block.shape[1] in (0, len(basis) - basis.shape[1]):
        return block
    rounded = basis if basis.dtype == R.precision else tall.joined([basis], R.precision)

    def gram(columns: Reals) -> Reals:
        return tall.project_out(R.gram_times(columns), rounded)

    while degree > 0 and block.shape[1]:
        previous: Reals = tall.joined([block], R.precision)
        image = gram(previous)
        ritz = np.linalg.eigvalsh(tall.inner(previous, image))
        if ritz[-1] <= 0:
            break
        # The filter damps the interval from 0 to twice this.
        half_width = float(max(ritz[0], ritz[-1] / _LARGEST_GAIN)) / 2
        # Ritz values of an unconverged block understate the spread, hence the factor of 2.
        growth = np.arccosh(2 * float(ritz[-1]) / half_width - 1)
        steps = int(np.clip(np.log(2 * _LARGEST_GAIN) / growth, 1, degree))
        # The recurrence is T₁ = x and Tₖ₊₁ = 2 x Tₖ - Tₖ₋₁, with x = R Rᵀ / half_width - I.
        current = image
        current /= half_width
        current -= previous
        for _ in range(steps - 1):
            following = gram(current)
            following /= half_width
            following -= current
            following *= 2
            following -= previous
            previous, current = current, following
        block = tall.orthonormalized_against(current, basis)
        degree -= steps
    return block

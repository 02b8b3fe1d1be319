"""Hold the residual R as rank-one coordinate descent needs it.

X is a sum of terms a bᵀ, one for each column of the factors. That method takes one term out of R,
refits it with the others fixed, and puts it back.
"""

import numpy as np

from bmglobal import _kernels
from bmglobal._kernels.contention import team
from bmglobal._linalg import blocks
from bmglobal._linalg.sparse import COLUMNS, ROWS, SparseMatrix
from bmglobal._types import Floats

Term = tuple[Floats, Floats]  # a and b, for a bᵀ

_THREADED = 20_000  # With fewer entries than this, starting threads costs more than it saves.


class RankOneResidual:
    """This is a working copy of a float64 residual R, in the slices of both sides.

    A term's vectors are contiguous, and laid out as `terms` gives them.
    """

    def __init__(self, R: SparseMatrix) -> None:
        self._R, self._slices = R, R.pattern.slices
        self._residuals = [own.spread(R.values(side)) for side, own in enumerate(self._slices)]
        self._lengths = tuple(own.length for own in self._slices)
        self._threads = R.pattern.threads if R.pattern.count >= _THREADED else 1
        self._sums = blocks.empty(max(self._lengths) // 8, 8, np.float64)
        self._rows, self._columns = (
            _kernels.loops.Sliced(own.starts, own.indices, residuals, own.filled, self._sums)
            for own, residuals in zip(self._slices, self._residuals, strict=True)
        )

    def terms(self, W: Floats, H: Floats) -> tuple[Floats, Floats]:
        """Return the factors with a row for each term."""
        return self._slices[ROWS].vectors(W), self._slices[COLUMNS].vectors(H)

    def factors(self, left: Floats, right: Floats) -> tuple[Floats, Floats]:
        """Return the W and H from which `terms` made these rows."""
        return self._slices[ROWS].factor(left), self._slices[COLUMNS].factor(right)

    def store(self) -> None:
        """Bring R up to date."""
        self._residuals[ROWS].take(
            self._slices[ROWS].places, out=self._R.writable_values(ROWS), mode="clip"
        )

    def squares(self) -> float:
        """Return ‖R‖²."""
        return float(self._residuals[ROWS] @ self._residuals[ROWS])

    def exchange(self, gained: Term, lost: Term) -> None:
        """Add one term to R and take another away."""
        self._check(gained, lost)
        threads = team(self._threads)
        self._rows.exchange(threads, *gained, *lost)
        self._columns.exchange(threads, *gained[::-1], *lost[::-1])

    def alternate(self, term: Term, lam: float) -> float:
        """Minimise ‖R + a bᵀ‖² + λ‖a‖² + λ‖b‖² over b and then over a, in place.

        Return the fall in that objective.
        """
        self._check(term)
        a, b = term
        threads = team(self._threads)
        return self._columns.refit(threads, b, a, lam) + self._rows.refit(threads, a, b, lam)

    def expansion(self, term: Term, move: Term) -> list[float]:
        """Expand ½‖R + (a + α u)(b + β v)ᵀ‖², where ``term`` is (a, b) and ``move`` is (u, v).

        Return the coefficients of ½α²β², α²β, αβ², αβ, ½α², ½β², α and β.
        """
        self._check(term, move)
        return self._columns.expansion(team(self._threads), *term[::-1], *move[::-1])

    def _check(self, *terms: Term) -> None:
        for a, b in terms:
            if (len(a), len(b)) != self._lengths:
                raise ValueError(f"vectors of lengths {self._lengths} were expected")

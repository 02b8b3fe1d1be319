"""The residual as rank-one coordinate descent needs it: in both orders, one term left out."""

import numpy as np

from bmglobal._kernels import columns
from bmglobal._linalg.entries import COLUMNS, ROWS, Sparse
from bmglobal._types import Floats

Term = tuple[Floats, Floats]  # a and b, for a bᵀ
_WIDTH = 8  # these loops cost about as much for each entry as a product of this width


class RankOneResidual:
    """Changes a float64 residual R in place. The vectors must be contiguous."""

    def __init__(self, R: Sparse) -> None:
        self._entries = R.entries
        self._errors = R.values(ROWS), R.values(COLUMNS)

    def squares(self) -> float:
        """‖R‖²."""
        return float(self._errors[ROWS] @ self._errors[ROWS])

    def exchange(self, gained: Term, lost: Term) -> None:
        """Add one term to R and take another away, in one pass for each order."""
        self._check(gained, lost)
        for side, pattern in enumerate(self._entries.sides):
            vectors = gained[side], gained[1 - side], lost[side], lost[1 - side]
            for call in pattern.calls(_WIDTH, self._entries.threads):
                columns.exchange(*call, pattern.picks, self._errors[side], *vectors)

    def refit(self, side: int, term: Term, lam: float) -> float:
        """Minimise ‖R + a bᵀ‖² + λ‖a‖² + λ‖b‖² over one side's vector, in place: the gain."""
        self._check(term)
        pattern, errors = self._entries.sides[side], self._errors[side]
        gains = np.empty(pattern.size)
        for call in pattern.calls(_WIDTH, self._entries.threads):
            columns.refit(*call, pattern.picks, errors, term[side], term[1 - side], lam, gains)
        return float(gains.sum())

    def moments(self, term: Term, move: Term) -> Floats:
        """Ω b², Ω (b v), Ω v², R b and R v, for the pattern Ω and a move (u, v) of the term."""
        self._check(term, move)
        pattern = self._entries.sides[ROWS]
        out = np.empty((pattern.size, 5))
        for call in pattern.calls(_WIDTH, self._entries.threads):
            columns.moments(*call, pattern.picks, self._errors[ROWS], term[1], move[1], out)
        return out.T

    def _check(self, *terms: Term) -> None:
        if any((len(a), len(b)) != self._entries.shape for a, b in terms):
            raise ValueError(f"vectors of lengths {self._entries.shape} were expected")

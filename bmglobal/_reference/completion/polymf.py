"""The BM phase: polyMF-SS, coordinate descent on one column of each factor at a time."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bmglobal._linalg.rank_one import RankOneResidual, Term
from bmglobal._linalg.sparse import SparseMatrix
from bmglobal._reference.completion.search import Quartic
from bmglobal._types import Floats

_ALTERNATIONS = 5  # between the two vectors of a column, at most
_SMALL_GAIN = 1e-3  # they end at a gain under this share of the epoch's largest


class PolyMF:
    """One call of polyMF-SS, an epoch at a time. `factors` updates the residual R in place.

    The subspace search is inexact, and may go uphill. A ``careful`` run refuses such a step.
    """

    def __init__(
        self, R: SparseMatrix, W: Floats, H: Floats, lam: float, careful: bool = False
    ) -> None:
        self._R, self._lam, self._careful = RankOneResidual(R), lam, careful
        self._left, self._right = self._R.terms(W, H)
        self._orders = column_orders(W.shape[1])
        self._beta = self._largest_gain = 0.0
        self.epochs = 0
        self.objective = self._objective()

    def factors(self) -> tuple[Floats, Floats]:
        """W and H. It also brings R up to date."""
        self._R.store()
        return self._R.factors(self._left, self._right)

    def run(self, epochs: int, tolerance: float) -> int:
        """Take epochs until one after the first gains less than ``tolerance``, relatively.

        Returns how many were taken before that one.
        """
        for done in range(epochs):
            before = self.objective
            self.epoch()
            if done and before - self.objective < tolerance * self.objective:
                return done
        return epochs

    def epoch(self) -> None:
        """Improve every column once."""
        nothing = np.zeros(self._left.shape[1]), np.zeros(self._right.shape[1])
        finished, self._largest_gain = nothing, 0.0
        for turn, column in enumerate(next(self._orders)):
            a, b = term = self._left[column], self._right[column]
            self._R.exchange(finished, term)
            old_a, old_b = a.copy(), b.copy()
            self._alternate(term, turn)
            if self.epochs:
                u, v = move = a - old_a, b - old_b
                quartic = Quartic.along(self._R, term, move, self._lam)
                alpha, self._beta = quartic.minimiser(self._beta)
                if self._careful and not quartic(alpha, self._beta) < 0:
                    alpha = self._beta = 0.0
                a += alpha * u
                b += self._beta * v
            finished = term
        self._R.exchange(finished, nothing)
        self.epochs += 1
        self.objective = self._objective()

    def _alternate(self, term: Term, turn: int) -> None:
        for alternation in range(_ALTERNATIONS):
            gain = self._R.alternate(term, self._lam)
            if gain < _SMALL_GAIN * self._largest_gain:
                break
            # The release leaves this one gain out of the running.
            if (self.epochs, turn, alternation) != (1, 0, 1):
                self._largest_gain = max(self._largest_gain, gain)

    def _objective(self) -> float:
        penalty = np.vdot(self._left, self._left) + np.vdot(self._right, self._right)
        return (self._R.squares() + self._lam * float(penalty)) / 2


def column_orders(rank: int) -> Iterator[list[int]]:
    """Each epoch's order of columns, as the release shuffles them. The shuffle is not uniform."""
    order, numbers = list(range(rank)), _c_random()
    while True:
        for place in range(rank):
            other = next(numbers) % (rank - place)
            order[place], order[other] = order[other], order[place]
        yield order.copy()


def _c_random() -> Iterator[int]:
    """What the GNU C library's ``random()`` returns from the seed 1: r[i] = r[i-31] + r[i-3]."""
    state = deque((pow(16807, power, 2**31 - 1) for power in range(31)), maxlen=31)
    state.rotate(-3)
    discarded = 0
    while True:
        state.append((state[0] + state[-3]) % 2**32)
        discarded += 1
        if discarded > 310:
            yield state[-1] >> 1

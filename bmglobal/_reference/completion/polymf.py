"""Run the BM phase by polyMF-SS, which is coordinate descent with a subspace search.

The problem is (MF), ½‖P_Ω(W Hᵀ - M)‖² + ½λ(‖W‖² + ‖H‖²). An epoch visits each pair of columns
(a, b) = (W[:, k], H[:, k]) once, with all the others fixed. A visit minimises over b and over a in
turn, as CCD++ does. It then goes on along the changes in a and b, by the two step lengths that are
best together. subspace_search.py derives those.

The method is from Po-Wei Wang, Chun-Liang Li and J. Zico Kolter, "Polynomial Optimization Methods
for Matrix Factorization", AAAI 2017.
"""

from collections import deque
from collections.abc import Iterator

import numpy as np

from bmglobal._linalg.sparse import SparseMatrix
from bmglobal._reference.completion.subspace_search import Biquadratic, subspace_search
from bmglobal._reference.rank_one import RankOneResidual, Term
from bmglobal._types import Floats

_MAX_ALTERNATIONS = 5
_SMALL_GAIN = 1e-3  # A visit ends at a gain under this fraction of the epoch's largest.
# The release leaves one gain out of the largest. This is its epoch, visit and alternation, from 0.
_UNCOUNTED_GAIN = (1, 0, 1)


class PolyMF:
    """One run of polyMF-SS starts from the factors W and H, whose residual is R.

    The release takes every step that the subspace search proposes. If ``careful`` is set, a step
    is taken only if it lowers the objective, as condition (9) asks.
    """

    def __init__(
        self, R: SparseMatrix, W: Floats, H: Floats, lam: float, careful: bool = False
    ) -> None:
        self._lam = lam
        self._careful = careful
        self._residual = RankOneResidual(R)
        self._left, self._right = self._residual.terms(W, H)
        self._order = list(range(W.shape[1]))
        self._random_numbers = glibc_random()
        self._epochs_done = 0
        self._largest_gain = 0.0
        self._previous_beta = 0.0
        self.objective = self._objective()

    def run(self, epochs: int, tolerance: float) -> int:
        """Take up to ``epochs`` epochs, and return how many count.

        The run ends at any epoch but the first that lowers the objective by less than
        ``tolerance``, relatively. That epoch does not count, although its changes are kept.
        """
        for counted in range(epochs):
            before = self.objective
            self.epoch()
            if counted > 0 and before - self.objective < tolerance * self.objective:
                return counted
        return epochs

    def epoch(self) -> None:
        """Visit each pair of columns once, and update ``objective``."""
        self._shuffle()
        self._largest_gain = 0.0
        zero = np.zeros(self._left.shape[1]), np.zeros(self._right.shape[1])
        previous: Term = zero
        for visit, column in enumerate(self._order):
            term = self._left[column], self._right[column]
            # One pass over the residual puts the previous term back and takes this one out.
            self._residual.exchange(previous, term)
            self._optimise(term, visit)
            previous = term
        self._residual.exchange(previous, zero)
        self._epochs_done += 1
        self.objective = self._objective()

    def factors(self) -> tuple[Floats, Floats]:
        """Return W and H, and store their residual in R."""
        self._residual.store()
        return self._residual.factors(self._left, self._right)

    def _objective(self) -> float:
        squares = np.vdot(self._left, self._left) + np.vdot(self._right, self._right)
        return (self._residual.squares() + self._lam * float(squares)) / 2

    def _shuffle(self) -> None:
        """Reorder the columns as the release does. Unlike Fisher and Yates's, this is biased."""
        order = self._order
        for position in range(len(order)):
            other = next(self._random_numbers) % (len(order) - position)
            order[position], order[other] = order[other], order[position]

    def _optimise(self, term: Term, visit: int) -> None:
        """Improve one pair of columns in place. A call's first epoch has no subspace search."""
        a, b = term
        old_a, old_b = a.copy(), b.copy()
        self._alternate(term, visit)
        if self._epochs_done > 0:
            self._search(term, (a - old_a, b - old_b))

    def _alternate(self, term: Term, visit: int) -> None:
        for alternation in range(_MAX_ALTERNATIONS):
            gain = self._residual.alternate(term, self._lam)
            if gain < _SMALL_GAIN * self._largest_gain:
                return
            if (self._epochs_done, visit, alternation) != _UNCOUNTED_GAIN:
                self._largest_gain = max(self._largest_gain, gain)

    def _search(self, term: Term, direction: Term) -> None:
        a, b = term
        u, v = direction
        A, B, C, D, E, F, G, K = self._residual.expansion(term, direction)
        # The penalty adds ½λ‖a + α u‖² + ½λ‖b + β v‖² to the loss.
        E += self._lam * float(u @ u)
        F += self._lam * float(v @ v)
        G += self._lam * float(a @ u)
        K += self._lam * float(b @ v)
        change = Biquadratic(A, B, C, D, E, F, G, K)
        alpha, beta = subspace_search(change, self._previous_beta)
        self._previous_beta = beta
        if self._careful and not change.value(alpha, beta) < 0:
            return
        a += alpha * u
        b += beta * v


def glibc_random() -> Iterator[int]:
    """Yield the numbers of the GNU C library's ``random()``, from the seed 1.

    That is the lagged Fibonacci generator x[i] = x[i - 31] + x[i - 3] mod 2³², without the lowest
    bit. Lehmer's generator supplies the first 31 terms, and the next three repeat the first three.
    The first 310 sums are discarded.
    """
    seeds = [pow(16807, i, 2**31 - 1) for i in range(31)]
    recent = deque(seeds + seeds[:3], maxlen=31)

    def next_term() -> int:
        recent.append((recent[-31] + recent[-3]) % 2**32)
        return recent[-1]

    for _ in range(310):
        next_term()
    while True:
        yield next_term() >> 1

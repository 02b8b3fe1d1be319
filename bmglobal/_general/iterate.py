"""Evaluate f at a point X, with its gradient and the trial directions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._general.function import UserFunction
from bmglobal._general.heuristics import HEURISTICS
from bmglobal._linalg.lowest import RitzPairs
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.subspace_iteration import Operator, chebyshev_filtered, start_block
from bmglobal._linalg.symmetric import SymmetricOperator
from bmglobal._types import Floats


@dataclass(frozen=True)
class GeneralIterate:
    value: float  # of f
    G: Operator
    gradient: RestrictedGradient
    ritz_pairs: RitzPairs | None  # Over X ⪰ 0, the trial directions are these vectors.

    @classmethod
    def at(
        cls,
        f: UserFunction,
        X: LowRank,
        guess: Floats,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> Self:
        """Evaluate f at X, and search for trial directions from a ``guess`` at them."""
        value, G = f(*X.factors())
        width, degree = HEURISTICS.trial_width, HEURISTICS.filter_degree
        if f.psd:
            S = SymmetricOperator(f.shape[0], False, G.times)
            pairs = RitzPairs.of(S, X.U, guess, width, rng).filtered(4 * degree, deadline.at)
            image = -G.times(np.hstack([X.U, pairs.vectors]))
            return cls(value, G, RestrictedGradient.symmetric(X, pairs.vectors, image), pairs)
        P = chebyshev_filtered(G, start_block(guess, width, X.U, rng), X.U, degree)
        image = -G.transposed_times(np.hstack([X.U, P]))
        return cls(value, G, RestrictedGradient.of(X, P, image), None)

    @property
    def X(self) -> LowRank:
        return self.gradient.X

    def objective(self, lam: float) -> float:
        return self.value + lam * self.X.nuclear_norm

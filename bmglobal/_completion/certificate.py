"""Certify: the duality gap.

With t = min(1, λ / ‖R‖₂), the matrix Z = t R is dual feasible, so D = -½‖Z‖² - ⟨Z, M⟩ is at most
the optimum. The gap is (F - D) / F. With offsets, R must sum to 0, and D is lower by
(‖Z 1‖² + ‖Zᵀ1‖²) / 2ρ.
"""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bmglobal._completion.effects import Offsets, levelled
from bmglobal._completion.losses import Slack
from bmglobal._completion.weighted import Gradient, Weighted
from bmglobal._core.certificate import ROUNDS, passing_gap, tightest_gap
from bmglobal._core.control import Step
from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.norm import norm_bounds
from bmglobal._linalg.sparse import Entries, Sparse
from bmglobal._linalg.subspace_iteration import filled, sharpened
from bmglobal._types import Floats

_EPS = float(np.finfo(float).eps)
_MARGIN = 0.85  # an estimate must be this far under tol
_SURVEY_ERROR = 1e-5  # in a gap whose terms came from float32 products
_HINT_WIDTH, _HINT_DEGREE = 16, 8  # of the probe that serves as a hint
_LARGE = 1_000_000  # entries from which tightening a gap that fails costs noticeable time


@dataclass(frozen=True)
class Terms:
    """All that the gap depends on, except ‖R‖₂."""

    squares: float  # ‖R‖²
    nuclear: float  # ‖X‖_*
    alignment: float  # -⟨R, X⟩
    # With offsets o, and g the row and column sums of R:
    penalty: float = 0.0  # ρ‖o‖²
    cross: float = 0.0  # ⟨g, o⟩
    sums: float = 0.0  # ‖g‖² / ρ
    # For weights or another loss: its total, and how far t R falls short of Fenchel's equality.
    loss: float | None = None
    slack: Slack | None = None

    def including(self, offsets: Offsets | None, R: Sparse) -> "Terms":
        terms = replace(self, loss=R.total, slack=R.slack) if isinstance(R, Gradient) else self
        if offsets is None:
            return terms
        cross, sums = offsets.pulls(R)
        return replace(terms, penalty=offsets.squares, cross=cross, sums=sums)

    def objective(self, lam: float) -> float:
        loss = self.squares / 2 if self.loss is None else self.loss
        return loss + self.penalty / 2 + lam * self.nuclear

    def gap(self, lam: float, norm: float) -> float:
        """The gap if ‖R‖₂ is ``norm``. Since M = X - R on Ω, the large terms cancel by hand."""
        t = lam / max(lam, norm)
        slack = self.slack(t) if self.slack else (1 - t) ** 2 * self.squares / 2
        excess = slack + lam * self.nuclear - t * self.alignment
        excess += self.penalty / 2 + t * self.cross + t * t * self.sums / 2
        return excess / max(abs(self.objective(lam)), 1e-300) if excess > 0 else 0.0

    def gap_between(self, lam: float, lower: float, upper: float) -> float:
        """The largest gap for ‖R‖₂ in a range. D is concave in t, so it is at one end."""
        return max(self.gap(lam, lower), self.gap(lam, min(upper, np.sqrt(self.squares))))


@dataclass(frozen=True)
class Iterate:
    """What a solver knows of an iterate. It is replaced whole, so Ctrl-C cannot tear it."""

    X: LowRank
    hint: Floats  # orthonormal beside U: a guess at the next singular vectors of R
    terms: Terms
    step: Step
    seconds: float  # that it took to survey: a certificate takes longer
    offsets: Offsets | None = None

    @classmethod
    def zero(cls, entries: Entries, lam: float, offsets: Offsets | None = None) -> "Iterate":
        X, terms = LowRank.zero(entries.shape), Terms(float(entries.values @ entries.values), 0, 0)
        if offsets or isinstance(entries, Weighted):
            R, squares, offsets = levelled(entries, X, offsets, np.float64)
            terms = Terms(squares, 0, 0).including(offsets, R)
        return cls(X, X.U, terms, Step(terms.objective(lam), 0), 0.0, offsets)


@dataclass
class Certifier:
    """Bounds the gap of iterates of one problem, afresh and in float64."""

    entries: Entries
    lam: float
    tol: float
    rng: np.random.Generator
    failures: int = 0

    def may_pass(self, estimate: float) -> bool:
        """Whether an estimate, which errs low, makes an attempt worth its cost."""
        return estimate <= _MARGIN * self.tol

    def hint(self, R: Sparse, X: LowRank, earlier: Floats) -> Floats:
        """A hint for X, whose residual is R, warm-started from an ``earlier`` one."""
        tall = self.entries.tall
        return sharpened(
            R, filled(earlier, _HINT_WIDTH, X.U, self.rng, tall), X.U, _HINT_DEGREE, tall
        )

    def attempt(self, iterate: Iterate, deadline: float) -> float | None:
        """The gap if it passes."""
        rounds = min(1 + self.failures // 2, ROUNDS)
        gap = passing_gap(self._brackets(iterate, rounds, deadline), self.tol)
        self.failures += gap is None
        return gap

    def certify(self, iterate: Iterate, deadline: float) -> float:
        """The gap, whatever its size."""
        if deadline - time.perf_counter() < 2 * iterate.seconds:
            # No time for the entries, but ‖R‖₂ is at most ‖R‖.
            return iterate.terms.gap_between(self.lam, 0.0, np.inf) + _SURVEY_ERROR
        patience = 3 if len(self.entries.values) < _LARGE else 1
        return tightest_gap(self._brackets(iterate, ROUNDS, deadline), self.tol, patience)

    def _brackets(
        self, iterate: Iterate, rounds: int, deadline: float
    ) -> Iterator[tuple[float, float]]:
        """Ever tighter bounds on the gap, from below and above. There is at least one pair."""
        X, hint = iterate.X, iterate.hint
        R, squares, offsets = levelled(self.entries, X, iterate.offsets, np.float64)
        terms = Terms(squares, float(X.s.sum()), -float(column_dots(X.U, R.times(X.V)) @ X.s))
        terms = terms.including(offsets, R)
        floor = self._rounding(terms)
        if hint.shape[1] == 0:
            hint = self.hint(R, X, hint)
        basis = np.hstack([X.U, hint])
        for lower, upper in norm_bounds(R, basis, self.rng, rounds, self.entries.tall):
            most = terms.gap_between(self.lam, lower, upper)
            least = min(terms.gap(self.lam, lower), terms.gap(self.lam, upper))
            yield least + floor, most + floor
            if time.perf_counter() >= deadline:
                return

    def _rounding(self, terms: Terms) -> float:
        """How far rounding, in the sums and in the entries of X, may move the gap.

        A matrix of independent errors has a norm of about its longest row plus its longest column.
        """
        if terms.nuclear == 0:
            return 0.0
        longest = sum(float(np.sqrt(side.longest)) for side in self.entries.sides)
        largest = float(max(self.entries.values.max(), -self.entries.values.min()))
        if isinstance(self.entries, Weighted):  # an outlier's size does not reach the gradient
            largest = min(largest, terms.nuclear) * float(self.entries.weights.max())
        noise = 2 * _EPS * longest * largest
        return 8 * _EPS + min(
            1.0, noise * terms.nuclear / max(abs(terms.objective(self.lam)), 1e-300)
        )

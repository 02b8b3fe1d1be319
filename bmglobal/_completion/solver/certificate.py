"""The certificate: the duality gap of an estimate. The paper itself has no such stopping rule.

With t = min(1, λ / ‖R‖₂), the matrix Z = t R is feasible for the dual problem, so its dual
objective D is at most the optimum. For the plain squared loss, D = -½‖Z‖² - ⟨Z, M⟩. The gap is
(F - D) / F.

F - D is a sum of three terms that are never negative: one from the loss, one from the effects, and
λ‖X‖_* + ⟨Z, X⟩. Computing it that way avoids subtracting two large numbers. The only part that
cannot be computed exactly is ‖R‖₂, which `norm_bounds` encloses from both sides. Under
priors, read their gradient for R in ‖R‖₂, and their iterate for X.
"""

import itertools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from bmglobal._completion.entries.interface import LossTerms, Residual
from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.gradient import Gradient, gradient_of
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._core.deadline import Deadline
from bmglobal._core.solver import GapBounds
from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.norm import norm_bounds
from bmglobal._linalg.subspace_iteration import chebyshev_filtered, start_block
from bmglobal._types import Floats, Precision

_EPS = float(np.finfo(float).eps)
_SINGLE_PRECISION_ERROR = 1e-5  # in a gap whose terms came from products in float32
_NORM_ACCURACY = 1e-3  # of the largest λ
_NEGLIGIBLE_NORM = 1e-7  # A norm under this is only what an inexact fit of the effects leaves.
_ROUNDING_FRACTION = 0.05  # This much of the tolerance may go to the rounding of float32.
_GUESS_WIDTH, _GUESS_DEGREE = 16, 8  # for trial directions, where a method has none to offer


@dataclass(frozen=True)
class GapTerms:
    """All that the objective and the gap of one estimate depend on, except λ and ‖R‖₂."""

    loss: LossTerms
    nuclear_norm: float
    total_slope: float  # -⟨R, X⟩, the sum of s × slope, which at the optimum is λ‖X‖_*
    effects_penalty: float
    effects_coefficients: tuple[float, float]

    @classmethod
    def of(
        cls,
        estimate: Estimate,
        R: Residual,
        own_slopes: Floats,
        of_effects: tuple[float, float] | None = None,
    ) -> Self:
        """``own_slopes`` holds -uᵀR v for each component of X."""
        X, effects, loss = estimate.X, estimate.effects, R.loss_terms()
        loss = replace(loss, frobenius_norm=estimate.priors.norm_bound * loss.frobenius_norm)
        coefficients = of_effects or effects.gap_coefficients(R)
        return cls(loss, X.nuclear_norm, float(own_slopes @ X.s), effects.penalty(), coefficients)

    def objective(self, lam: float) -> float:
        return self.loss.total + self.effects_penalty + lam * self.nuclear_norm

    def gap(self, lam: float, norm: float) -> float:
        """Return the gap, if ‖R‖₂ is ``norm``.

        Gross outliers can make F so large that any X has a small relative gap. So the gap is also
        taken without the tail of the loss, and the larger of the two counts.
        """
        t = lam / max(lam, norm)
        linear, quadratic = self.effects_coefficients
        excess = self.loss.fenchel_gap(t) + lam * self.nuclear_norm - t * self.total_slope
        excess += self.effects_penalty + t * linear + t * t * quadratic
        bulk = self.loss.bulk + self.effects_penalty + lam * self.nuclear_norm
        tail = self.loss.tail
        whole = (excess + (1 - t) * tail) / max(abs(bulk + tail), 1e-300)
        return max(0.0, whole, excess / max(abs(bulk), 1e-300))

    def largest_gap(self, lam: float, lower: float, upper: float) -> float:
        """Return the largest gap for ‖R‖₂ in a range. D is concave in t, so it is at one end."""
        return max(self.gap(lam, lower), self.gap(lam, min(upper, self.loss.frobenius_norm)))


@dataclass(frozen=True)
class Candidate:
    """An estimate that may be asked for its certificate, and what is known of it already."""

    estimate: Estimate
    terms: GapTerms
    directions: Floats  # orthonormal and orthogonal to U: a guess at R's next singular vectors
    evaluation_seconds: float = 0.0  # A certificate takes longer than this.

    @classmethod
    def at_zero(cls, problem: CompletionProblem) -> Self:
        R = problem.residual(zero := problem.zero)
        zero = zero.with_free_terms_fitted(R)
        return cls(zero, GapTerms.of(zero, R, np.zeros(0)), zero.X.U)


@dataclass(frozen=True)
class CompletionCertificate:
    """The bounds on the gaps of one problem's candidates, each from a fresh residual."""

    problem: CompletionProblem
    rng: np.random.Generator
    tol: float = 0.0  # The looser this is, the more rounding the bounds may allow for.

    def gap_bounds(self, candidate: Candidate, rounds: int, deadline: Deadline) -> GapBounds:
        """Yield ever tighter bounds on a candidate's gap, as `Certifiable.gap_bounds` says."""
        lam, entries, X = self.problem.lam, self.problem.entries, candidate.estimate.X
        if not deadline.leaves(2 * candidate.evaluation_seconds):
            # There is no time to pass over the entries, but ‖R‖₂ is at most the Frobenius norm.
            yield 0.0, candidate.terms.largest_gap(lam, 0.0, np.inf) + _SINGLE_PRECISION_ERROR
            return
        precision, product_error = self._precision()
        R = self.problem.residual(candidate.estimate, precision)
        estimate = candidate.estimate.with_free_terms_fitted(R)
        G = gradient_of(R, estimate.priors)
        terms = GapTerms.of(estimate, R, -column_dots(X.U, G.times(X.V)))
        rounding = product_error + _rounding_error(self.problem, terms)
        directions = candidate.directions
        if directions.shape[1] == 0:
            directions = self.guess_directions(G, X.U, directions)
        basis = np.hstack([X.U, directions])
        # A dense bound holds all of R on every process, so it is judged by what one process holds.
        bounds = norm_bounds(G, basis, self.rng, rounds, entries.tall, entries.count_per_process)
        for lower, upper in bounds:
            least = min(terms.gap(lam, lower), terms.gap(lam, upper))
            yield least + rounding, terms.largest_gap(lam, lower, upper) + rounding

    def with_exact_loss(self, candidate: Candidate) -> Candidate:
        """Return the candidate with an objective that is accurate to float64."""
        if not candidate.terms.loss.is_approximate:
            return candidate
        R = self.problem.residual(candidate.estimate, np.float32)
        estimate = candidate.estimate.with_free_terms_fitted(R)
        loss = replace(R.loss_terms(), frobenius_norm=candidate.terms.loss.frobenius_norm)
        return replace(candidate, estimate=estimate, terms=replace(candidate.terms, loss=loss))

    def guess_directions(self, G: Gradient, U: Floats, earlier: Floats) -> Floats:
        """Improve an ``earlier`` guess at G's leading left singular vectors outside U."""
        block = start_block(earlier, _GUESS_WIDTH, U, self.rng, G.tall)
        return chebyshev_filtered(G, block, U, _GUESS_DEGREE, G.tall)

    def _precision(self) -> tuple[Precision, float]:
        """Choose the precision of the products with R, and what the gap must allow for it.

        A sum of L terms has a relative error of about √L units of rounding. So have ‖R‖₂ and
        ⟨R, X⟩, and the gap changes by no more than twice the relative error of each.
        """
        problem = self.problem
        error = 4 * float(np.finfo(np.float32).eps) * _error_growth(problem)
        is_large = problem.entries.count >= HEURISTICS.single_precision_certificate_entries
        is_in_range = problem.loss.is_quadratic and problem.lam > HEURISTICS.single_precision_lambda
        if is_large and is_in_range and error <= _ROUNDING_FRACTION * self.tol:
            return np.float32, error
        return np.float64, 0.0


class ExactGap:
    """An estimate with its objective, and on demand with its gap, from the whole of its gradient.

    The gradient is formed, so the matrix must have few rows.
    """

    def __init__(self, problem: CompletionProblem, estimate: Estimate) -> None:
        self._problem, self._R = problem, problem.residual(estimate)
        self.estimate = estimate.with_free_terms_fitted(self._R)
        self.objective = problem.objective_given(self.estimate, self._R)

    @cached_property
    def gradient(self) -> Floats:
        G = gradient_of(self._R, self._problem.priors)
        return G.transposed_times(np.eye(G.shape[0])).T.astype(np.float64, copy=False)

    @cached_property
    def gap(self) -> float:
        X, problem = self.estimate.X, self._problem
        terms = GapTerms.of(self.estimate, self._R, -column_dots(X.U, self.gradient @ X.V))
        return terms.gap(problem.lam, self._norm) + _rounding_error(problem, terms)

    @property
    def may_be_stationary(self) -> bool:
        """Whether ‖R‖₂ may be at most λ. No row of the gradient is longer than that norm."""
        return bool(column_dots(self.gradient.T, self.gradient.T).max() <= self._problem.lam**2)

    @property
    def excess_slope(self) -> float:
        """How far the steepest slope of any direction is over λ, as a fraction of λ."""
        return self._norm / self._problem.lam - 1

    @cached_property
    def _norm(self) -> float:
        return math.sqrt(np.linalg.eigvalsh(self.gradient @ self.gradient.T)[-1])


def _error_growth(problem: CompletionProblem) -> float:
    """Return about the norm of the gradient that independent errors of 1 in R would give."""
    longest = [counts.max() for counts in problem.entries.counts]
    return float(np.sqrt(longest).sum()) * problem.priors.norm_bound


def _rounding_error(problem: CompletionProblem, terms: GapTerms) -> float:
    """Return how far rounding, in the sums and in the entries of X, may move the gap."""
    if terms.nuclear_norm == 0:
        return 0.0
    norm_error = 2 * _EPS * _error_growth(problem) * terms.loss.rounding_scale
    objective = max(abs(terms.objective(problem.lam)), 1e-300)
    return 8 * _EPS + min(1.0, norm_error * terms.nuclear_norm / objective)


def largest_lambda(problem: CompletionProblem, seed: int | None) -> float:
    """Return a λ just large enough to give X = 0, which is ‖R‖₂ there, or 1 if that is 0."""
    R = problem.residual(zero := problem.zero)
    zero.with_free_terms_fitted(R)
    G, nothing, rng = gradient_of(R, problem.priors), zero.X.U, np.random.default_rng(seed)
    block = chebyshev_filtered(G, start_block(nothing, 8, nothing, rng), nothing, degree=12)
    lower, upper = 0.0, math.inf
    for lower, upper in itertools.islice(norm_bounds(G, block, rng, rounds=4), 40):
        if upper <= (1 + _NORM_ACCURACY) * lower:
            break
    return (1 + 2 * _NORM_ACCURACY) * lower if lower > _NEGLIGIBLE_NORM else 1.0

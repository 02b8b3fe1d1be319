"""The certificate: the duality gap of a model.

With t = min(1, λ / ‖R‖₂), the matrix Z = t R is feasible for the dual problem, so its dual
objective D is at most the optimum. For the plain squared loss, D = -½‖Z‖² - ⟨Z, M⟩. The gap is
(F - D) / F.

F - D is a sum of three terms that are never negative: one from the loss, one from the effects, and
λ‖X‖_* + ⟨Z, X⟩. Computing it that way avoids subtracting two large numbers. The only part that
cannot be computed exactly is ‖R‖₂, which `norm_bounds` encloses from both sides. Under
priors, read their gradient for R in ‖R‖₂, and their iterate for X.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.entries.residual import Gradient, LossTerms, Residual
from bmglobal._completion.model.estimate import Model
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._core.deadline import Deadline
from bmglobal._core.solver import GapBounds
from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.norm import norm_bounds
from bmglobal._linalg.subspace_iteration import chebyshev_filtered, start_block
from bmglobal._types import Floats, Precision

_EPS = float(np.finfo(float).eps)
_SINGLE_PRECISION_ERROR = 1e-5  # in a gap whose terms came from products in float32
_ROUNDING_SHARE = 0.05  # So much of the tolerance may go to the rounding of float32.
_GUESS_WIDTH, _GUESS_DEGREE = 16, 8  # for trial directions, where a method has none to offer


@dataclass(frozen=True)
class GapTerms:
    """All that the objective and the gap of one model depend on, except λ and ‖R‖₂."""

    loss: LossTerms
    nuclear_norm: float
    total_slope: float  # -⟨R, X⟩, the sum of s × slope, which at the optimum is λ‖X‖_*
    effects_penalty: float
    effects_coefficients: tuple[float, float]

    @classmethod
    def of(cls, model: Model, R: Residual, own_slopes: Floats) -> Self:
        """``own_slopes`` holds -uᵀR v for each component of X."""
        X, effects = model.X, model.effects
        total_slope, coefficients = float(own_slopes @ X.s), effects.gap_coefficients(R)
        loss = R.loss_terms()
        loss = replace(loss, frobenius_norm=model.priors.norm_bound * loss.frobenius_norm)
        return cls(loss, X.nuclear_norm, total_slope, effects.penalty(), coefficients)

    def objective(self, lam: float) -> float:
        return self.loss.total + self.effects_penalty + lam * self.nuclear_norm

    def gap(self, lam: float, norm: float) -> float:
        """The gap, if ‖R‖₂ is ``norm``.

        Gross outliers can make F so large that any X has a small relative gap. So the gap is also
        taken without their remote part of the loss, and the larger of the two counts.
        """
        t = lam / max(lam, norm)
        linear, quadratic = self.effects_coefficients
        excess = self.loss.fenchel_gap(t) + lam * self.nuclear_norm - t * self.total_slope
        excess += self.effects_penalty + t * linear + t * t * quadratic
        ordinary = self.loss.ordinary + self.effects_penalty + lam * self.nuclear_norm
        remote = self.loss.remote
        whole = (excess + (1 - t) * remote) / max(abs(ordinary + remote), 1e-300)
        return max(0.0, whole, excess / max(abs(ordinary), 1e-300))

    def largest_gap(self, lam: float, lower: float, upper: float) -> float:
        """The largest gap for ‖R‖₂ in a range. D is concave in t, so that is at one end."""
        return max(self.gap(lam, lower), self.gap(lam, min(upper, self.loss.frobenius_norm)))


@dataclass(frozen=True)
class Candidate:
    """A model that may be asked for its certificate, and what is known of it already."""

    model: Model
    terms: GapTerms
    directions: Floats  # orthonormal and orthogonal to U: a guess at R's next singular vectors
    evaluation_seconds: float = 0.0  # A certificate takes longer than this.

    @classmethod
    def at_zero(cls, model: Model, entries: ObservedEntries, loss: Loss) -> Self:
        """For a model with X = 0."""
        R = entries.residual(loss, *model.factors())
        model = model.with_free_parts_fitted(R)
        return cls(model, GapTerms.of(model, R, np.zeros(0)), model.X.U)


@dataclass(frozen=True)
class CompletionCertificate:
    """Bounds the gaps of candidates for one problem, from a residual that is computed afresh."""

    entries: ObservedEntries
    loss: Loss
    lam: float
    rng: np.random.Generator
    tol: float = 0.0  # The looser this is, the more rounding the bounds may allow for.

    def gap_bounds(self, candidate: Candidate, rounds: int, deadline: Deadline) -> GapBounds:
        """See `Certifiable.gap_bounds`."""
        lam, X = self.lam, candidate.model.X
        if not deadline.leaves(2 * candidate.evaluation_seconds):
            # There is no time to pass over the entries, but ‖R‖₂ is at most the Frobenius norm.
            yield 0.0, candidate.terms.largest_gap(lam, 0.0, np.inf) + _SINGLE_PRECISION_ERROR
            return
        precision, product_error = self._precision(candidate.model)
        R = self.entries.residual(self.loss, *candidate.model.factors(), precision)
        model = candidate.model.with_free_parts_fitted(R)
        G = model.priors.gradient(R)
        terms = GapTerms.of(model, R, -column_dots(X.U, G.times(X.V)))
        rounding = product_error + self._rounding_error(terms, R, model.priors.norm_bound)
        directions = candidate.directions
        if directions.shape[1] == 0:
            directions = self.guess_directions(G, X.U, directions)
        basis = np.hstack([X.U, directions])
        # The dense way holds all of R on every process, so it goes by the size of a share.
        tall, count = self.entries.tall, self.entries.count // self.entries.processes.size
        for lower, upper in norm_bounds(G, basis, self.rng, rounds, tall, count):
            least = min(terms.gap(lam, lower), terms.gap(lam, upper))
            yield least + rounding, terms.largest_gap(lam, lower, upper) + rounding

    def with_exact_loss(self, candidate: Candidate) -> Candidate:
        """The candidate, with an objective that is accurate to float64."""
        if not candidate.terms.loss.is_approximate:
            return candidate
        R = self.entries.residual_for_totals(self.loss, *candidate.model.factors())
        model = candidate.model.with_free_parts_fitted(R)
        loss = replace(R.loss_terms(), frobenius_norm=candidate.terms.loss.frobenius_norm)
        return replace(candidate, model=model, terms=replace(candidate.terms, loss=loss))

    def guess_directions(self, R: Gradient, U: Floats, earlier: Floats) -> Floats:
        """The leading left singular vectors of R outside U, roughly, from an ``earlier`` guess."""
        block = start_block(earlier, _GUESS_WIDTH, U, self.rng, self.entries.tall)
        return chebyshev_filtered(R, block, U, _GUESS_DEGREE, self.entries.tall)

    def _precision(self, model: Model) -> tuple[Precision, float]:
        """The precision for the products with R, and what the gap must allow for their rounding.

        A sum of L terms has a relative error of about √L units of rounding. So have ‖R‖₂ and
        ⟨R, X⟩, and the gap changes by no more than twice the relative error of each.
        """
        error = 4 * float(np.finfo(np.float32).eps) * self._root_lengths * model.priors.norm_bound
        is_large = self.entries.count >= HEURISTICS.single_precision_certificate_entries
        is_in_range = self.loss.is_quadratic and self.lam > HEURISTICS.single_precision_lambda
        if is_large and is_in_range and error <= _ROUNDING_SHARE * self.tol:
            return np.float32, error
        return np.float64, 0.0

    @property
    def _root_lengths(self) -> float:
        return float(np.sqrt(self.entries.longest_row_and_column()).sum())

    def _rounding_error(self, terms: GapTerms, R: Residual, magnification: float) -> float:
        """How far rounding, in the sums and in the entries of X, may move the gap.

        A matrix of independent errors has a norm of about its longest row plus its longest column.
        """
        if terms.nuclear_norm == 0:
            return 0.0
        norm_error = 2 * _EPS * self._root_lengths * R.rounding_scale() * magnification
        objective = max(abs(terms.objective(self.lam)), 1e-300)
        return 8 * _EPS + min(1.0, norm_error * terms.nuclear_norm / objective)

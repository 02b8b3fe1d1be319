"""Rough steps towards the best estimate of a limited rank, from which a relaxed model is made.

That problem is the paper's (BM-nuclear), and is not convex. So these are only the steps of
Algorithm 1, without its search for a proof: new directions are sought while the rank has room.
"""

from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.interface import Residual
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.bm_phase import BmPhase
from bmglobal._completion.solver.damping import Damping
from bmglobal._completion.solver.gradient import gradient_of
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._completion.solver.interface import WarmStart
from bmglobal._completion.solver.lifting_step import LiftingStep
from bmglobal._core.deadline import Deadline
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._linalg.blocks import LANES, padded_width
from bmglobal._linalg.subspace_iteration import chebyshev_filtered, start_block
from bmglobal._types import Precision


class LimitedRankFit:
    """One estimate of a problem, which each `step` improves."""

    def __init__(
        self, problem: CompletionProblem, start: WarmStart, deadline: Deadline, seed: int | None
    ) -> None:
        self._problem, self._rng = problem, np.random.default_rng(seed)
        self._bm = BmPhase(problem, deadline, is_rough=True)
        self._estimate, self._damping = start.estimate, Damping(start.damping)
        self._R: Residual | None = None  # that of the estimate, if it has been evaluated

    def current(self) -> WarmStart:
        estimate = self._problem.with_empty_offsets_filled(self._estimate)
        return WarmStart(estimate, self._damping.value)

    def objective(self) -> float:
        R = self._residual()  # This also fits the estimate's free terms.
        return self._problem.objective_given(self._estimate, R)

    def step(self, max_rank: int) -> None:
        """Take a lifting step if the rank is under its limit, and then a BM phase."""
        problem, R, before = self._problem, self._residual(), self.objective()
        old = estimate = self._estimate
        self._R = None  # The steps overwrite it, and Ctrl-C may come before they end.
        if (room := max_rank - estimate.X.rank) > 0:
            gradient = self._restricted(R, padded_width(room), HEURISTICS.rough_filter_degree)
            lifting, G = LiftingStep(problem.entries.density, max_rank), gradient_of(R, old.priors)
            estimate = replace(old, X=lifting.take(gradient, G, problem.lam, may_grow=True)[0])
            del gradient, G
        self._estimate, _ = self._bm.improve(estimate, R, problem.lam, is_first_stage=False)
        if problem.loss.is_quadratic:
            return
        if not self._damping.accepts(problem.objective(self._estimate), before):
            self._estimate = old

    def gradient(self) -> RestrictedGradient:
        """Return the gradient on the estimate, and on its steepest few directions outside it."""
        return self._restricted(self._residual(), LANES, HEURISTICS.filter_degree)

    def _restricted(self, R: Residual, width: int, degree: int) -> RestrictedGradient:
        G, X = gradient_of(R, self._problem.priors), self._estimate.X
        block = start_block(X.U[:, :0], width, X.U, self._rng, G.tall)
        return G.restricted(X, chebyshev_filtered(G, block, X.U, degree, G.tall))

    def _residual(self) -> Residual:
        if self._R is None:
            is_tiny = self._problem.lam <= HEURISTICS.single_precision_lambda
            precision: Precision = np.float64 if is_tiny else np.float32
            self._R = self._problem.residual(self._estimate, precision, self._damping.value)
            self._estimate = self._estimate.with_free_terms_fitted(self._R)
        return self._R

"""Certify a point by its gap, which follows from the least eigenvalue of S.

For C = λI with λ ≠ 0, the vector t y is feasible for the dual problem if t L(y) + λI ⪰ 0, and the
gap is a true duality gap. Otherwise no such t need exist, and the "gap" is only a residual of the
optimality conditions. The paper has neither, and docs/method.md has both formulas.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmglobal._core.deadline import Deadline
from bmglobal._core.solver import GapBounds
from bmglobal._linalg.lowest import least_eigenvalue_bounds
from bmglobal._semidefinite.kkt_residuals import eta_opt
from bmglobal._semidefinite.qsdp import PsdPoint
from bmglobal._semidefinite.spectrum import GradientSpectrum

# A residual is relative to the terms of S. With C = 0 those vanish at an exact fit, so a fraction
# of A*(w b) counts among them. With any other C a far smaller one does, so as not to drown C.
_DATA_FRACTION_WITHOUT_COST, _DATA_FRACTION = 1e-3, 1e-9


@dataclass(frozen=True)
class SemidefiniteCertificate:
    """A certificate bounds the gap of one point, within the ``deadline`` of the run."""

    spectrum: GradientSpectrum
    rng: np.random.Generator
    deadline: Deadline

    @cached_property
    def gap_estimate(self) -> float:
        """Estimate the gap from the Ritz values, which errs low."""
        return self._gap(self.spectrum.least_eigenvalue_estimate)

    @cached_property
    def eta_opt(self) -> float:
        return eta_opt(self.spectrum.X, self.spectrum.ritz_pairs.vectors, self.rng, self.deadline)

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        """Yield the bounds of `Certifiable.gap_bounds`. A residual is never under η_opt."""
        X, pairs = self.spectrum.X, self.spectrum.ritz_pairs
        rounding = X.qsdp.eigenvalue_rounding(X)
        floor = 0.0 if X.qsdp.lam else self.eta_opt
        # An iteration here costs far more than a round, so there are always at least two.
        for ends in least_eigenvalue_bounds(pairs, self.rng, max(2, rounds), deadline.at):
            gaps = [max(floor, self._gap(end - rounding)) for end in ends]
            yield min(gaps), max(gaps)

    def _gap(self, least_eigenvalue: float) -> float:
        X = self.spectrum.X
        return duality_gap(X, least_eigenvalue) if X.qsdp.lam else self._residual(least_eigenvalue)

    def _residual(self, least_eigenvalue: float) -> float:
        """Return the larger violation of S ⪰ 0 and of S X = 0."""
        s, errors = self.spectrum.X.eigenpairs[1], self.spectrum.stationarity_errors
        complementarity = float(np.linalg.norm(errors * s) / np.linalg.norm(s)) if len(s) else 0.0
        worst = max(-least_eigenvalue, complementarity)
        return worst / self._size_of_terms if worst > 0 and self._size_of_terms > 0 else 0.0

    @cached_property
    def _size_of_terms(self) -> float:
        """Estimate the sum of the spectral norms of the terms of S."""
        X = self.spectrum.X
        loss_norm = X.qsdp.adjoint(X.y).norm_estimate(self.rng)
        data_norm = X.qsdp.adjoint(X.qsdp.weights * X.qsdp.targets).norm_estimate(self.rng)
        cost_norm = X.qsdp.cost_norm()
        fraction = _DATA_FRACTION if cost_norm else _DATA_FRACTION_WITHOUT_COST
        return loss_norm + cost_norm + fraction * data_norm


def duality_gap(X: PsdPoint, least_eigenvalue: float) -> float:
    """Return (F - D) / |F| for the dual point t y, with t as near 1 as t L(y) + λI ⪰ 0 allows."""
    lam, t = X.qsdp.lam, 1.0
    if least_eigenvalue < 0:
        if lam < 0 and least_eigenvalue <= lam:
            return math.inf
        t = lam / (lam - least_eigenvalue)
    inner = float(np.vdot(X.factor_gradient, X.block)) / 2  # ⟨S, X⟩
    excess = (1 - t) ** 2 * X.loss + t * inner + (1 - t) * X.cost
    if X.objective == 0:
        return math.inf if excess > 0 else 0.0
    return max(0.0, excess) / abs(X.objective)

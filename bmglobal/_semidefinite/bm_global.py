"""Give Algorithm 1 its steps on a QSDP. This is the fast method."""

from bmglobal._core.algorithm import bm_global
from bmglobal._core.control import RunControl
from bmglobal._core.history import Status
from bmglobal._core.settings import DEFAULT_TOL
from bmglobal._core.stall import StallDetector
from bmglobal._linalg.blocks import padded_width
from bmglobal._semidefinite.augmented_lagrangian import PenaltySchedule, with_multipliers_updated
from bmglobal._semidefinite.bm_phase import bm_phase, without_useless_axes
from bmglobal._semidefinite.certificate import SemidefiniteCertificate
from bmglobal._semidefinite.heuristics import HEURISTICS
from bmglobal._semidefinite.lifting_step import best_multiple, lifting_step
from bmglobal._semidefinite.qsdp import PsdPoint, Qsdp
from bmglobal._semidefinite.rank_settling import RankSettling
from bmglobal._semidefinite.solver import SemidefiniteSolver
from bmglobal._semidefinite.spectrum import GradientSpectrum
from bmglobal._semidefinite.trust_region import TrustRegion
from bmglobal._types import Floats, Precision

_CONVERGED = 0.01  # An error under this fraction of a negative Ritz value cannot be its cause.


class SemidefiniteBmGlobal(SemidefiniteSolver):
    """The steps may work on an augmented Lagrangian. ``X`` is always a point of the QSDP itself."""

    def __init__(
        self, qsdp: Qsdp, start: Floats, control: RunControl, precision: Precision
    ) -> None:
        super().__init__(qsdp, start, control)
        self._region = TrustRegion(precision)
        self._penalties = PenaltySchedule()
        self._settling = RankSettling(control.settings.tol)
        self._stall = StallDetector(HEURISTICS.patience)
        self._width = 0  # This counts the trial directions, of which the first guess has none.
        self._is_growing_fast = True  # Whether the last lifting step accepted every direction.
        self._search_cost = 0  # The last directions cost this many products with one column.

    def iterate(self) -> None:
        bm_global(self, self.control)

    def start(self) -> GradientSpectrum:
        """Scale the first guess. Trial directions would reflect only its errors, so seek none."""
        self.X = best_multiple(self.X)
        return GradientSpectrum.at(
            self.X, self.X.W[:, :0], self.rng, self.control.deadline, width=0
        )

    def lifting_step(self, iterate: GradientSpectrum) -> PsdPoint:
        pairs, rank = iterate.ritz_pairs, iterate.X.rank
        accepted = min(int((pairs.values < 0).sum()), self.max_rank - rank)
        self._is_growing_fast = accepted == self._width
        self._width = _next_width(rank, accepted)

        penalty = self._penalties.next_penalty(iterate.X, self._region.products)
        is_plain = penalty == 1 or self._settling.is_done  # If so, there are no multipliers.
        X = self.X if is_plain else with_multipliers_updated(iterate.X, penalty)
        return lifting_step(X, pairs.values[:accepted], pairs.vectors[:, :accepted])

    def bm_phase(self, x: PsdPoint) -> PsdPoint:
        steps = HEURISTICS.steps_while_growing if self._is_growing_fast else HEURISTICS.max_steps
        budget = HEURISTICS.search_cost_ratio * self._search_cost / x.block.shape[1]
        x = bm_phase(x, self._region, steps, budget, self.control.deadline)
        # With C = 0 an exact fit leaves S = 0, and so nothing that would push a needless axis out.
        # An axis is then dropped if it is too short to matter at the tolerance.
        too_short = min(self.control.settings.tol, DEFAULT_TOL) ** 2 / 10
        return without_useless_axes(x, negligible=0.0 if self.qsdp.cost_norm() else too_short)

    def evaluate(self, x: PsdPoint) -> GradientSpectrum:
        guess, deadline = self._last_directions(), self.control.deadline
        # Near the end, a direction that the search misses would cost a failed certificate.
        effort = HEURISTICS.final_filter_effort if self._settling.has_begun else 1
        spectrum = GradientSpectrum.at(x, guess, self.rng, deadline, self._width, effort)
        certificate = SemidefiniteCertificate(spectrum, self.rng, self.control.deadline)
        estimate = certificate.gap_estimate
        self._search_cost = spectrum.ritz_pairs.work
        self._settling.observe(self.X, spectrum, estimate, self._region.products)

        is_plain = not x.qsdp.is_augmented
        if is_plain:
            self._stall.observe(x.objective, estimate)
        else:
            x = self.qsdp.point_from_eigenpairs(*x.eigenpairs)
            if x.objective >= self.X.objective:
                self._penalties.back_off(spectrum.X.qsdp.penalty)

        self.X = x
        self._certificate = certificate
        self.gap_estimate = estimate
        passes = estimate <= self.control.settings.tol
        self.ready_to_certify = is_plain and passes and self._settling.is_done
        self.stop_reason = self._stop_reason(spectrum)
        return spectrum

    def _stop_reason(self, spectrum: GradientSpectrum) -> Status | None:
        needs_rank = spectrum.X.rank == self.max_rank and spectrum.least_trial_value < 0
        if needs_rank and spectrum.stationarity_error < -_CONVERGED * spectrum.least_trial_value:
            return Status.MAX_RANK
        if self._stall.stalled:
            return Status.MAX_RANK if needs_rank else Status.STALLED
        return None


def _next_width(rank: int, accepted: int) -> int:
    """Choose how many directions to try next, which grows with the number that were accepted."""
    least = max(HEURISTICS.trial_width, int(HEURISTICS.trial_fraction * rank))
    wanted = min(HEURISTICS.width_growth * min(accepted, rank), HEURISTICS.max_trial_width)
    return padded_width(max(least, wanted))

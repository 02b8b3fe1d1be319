"""The fast method: lift, descend, survey, and certify when the survey says that it may pass."""

import time
from dataclasses import replace

import numpy as np

from bmglobal._completion.bm_phase import RELAXATIONS, newton, sweeps
from bmglobal._completion.certificate import Certifier, Iterate
from bmglobal._completion.effects import Offsets, level, levelled, objective
from bmglobal._completion.lifting_step import lift
from bmglobal._completion.precision import is_worn, may_carry, precision_for
from bmglobal._completion.schedule import Pace
from bmglobal._completion.survey import Survey
from bmglobal._completion.weighted import Weighted
from bmglobal._core.control import Settings, Status, Step
from bmglobal._linalg import subspace_iteration as probe
from bmglobal._linalg.blocks import padded_width
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import Entries, Sparse
from bmglobal._types import Floats, Precision

_PROBE_WIDTH = 16  # columns, unless all of them pull harder than λ
# With fewer entries in a column, and more columns, the probe's images would outweigh the data.
_THIN, _LONG = 64, 10_000
_PROBE_DEGREE = 4  # of the probe's filter; it grows when a certificate finds what the probe missed
_MOST_DEGREE = 64
_FIRST_LOOKS = 50  # probes of P_Ω(M), at most, to tell whether its norm is over λ
_TRUSTED_DEFECT = 1.0  # past this, the probe sees the factors' own error and must not add to them
_SURE_DEFECT = 0.1  # under this, the pulls that it sees are the data's own
_FIRST_RELAXATIONS = (1.0, 1.0)  # the first stage's few large components settle at once
_SETTLING = 6  # iterations that may go to settling the rank, once the gap would pass
_ROUNDING = 1e-13  # a relative rise in the objective that may be no more than rounding,
_SLIP = 1e-10  # and than what a step in float32 may cost

_Point = tuple[LowRank, Offsets | None]


class FastSolver:
    """BM-Global on entries whose largest is about 1, with no more rows than columns.

    A model with offsets is given two sets of them: the best for X = 0, and those of the ``start``.
    """

    def __init__(
        self, entries: Entries, lam: float, start: LowRank, settings: Settings,
        offsets: tuple[Offsets, Offsets] | None = None,
    ) -> None:  # fmt: skip
        self._entries, self._lam, self._settings = entries, lam, settings
        self._rng = np.random.default_rng(settings.random_state)
        self._certifier = Certifier(entries, lam, settings.tol, self._rng)
        self._max_rank = min(*entries.shape, settings.max_rank or entries.shape[0])
        self._start = start.truncated(self._max_rank)
        self._pace = Pace(lam)
        self._length = entries.shape[0] * entries.shape[1] / len(entries.values)
        thin = len(entries.values) < _THIN * entries.shape[1] and entries.shape[1] > _LONG
        self._least_width = _PROBE_WIDTH // 2 if thin else _PROBE_WIDTH
        self._width, self._degree = self._least_width, _PROBE_DEGREE
        self._passes = 0
        self._survey_seconds = 0.0
        self._fresh_squares = 0.0  # ‖R‖² when R was last made anew
        self._rough = False  # whether the best's objective is from a carried R
        self._current: tuple[Survey, Sparse] | None = None
        self._start_offsets = offsets[1] if offsets else None
        self._best = Iterate.zero(entries, lam, offsets[0] if offsets else None)

    @property
    def solution(self) -> LowRank:
        return self._best.X

    @property
    def offsets(self) -> Offsets | None:
        return self._best.offsets

    def report(self) -> Step:
        return self._best.step

    def advance(self) -> None:
        (survey, R), self._current = self._current or self._begin(), None
        pace, rank, deadline = self._pace, survey.X.rank, self._settings.deadline
        grow = not _TRUSTED_DEFECT < pace.defect < np.inf
        pace.lower(survey, capped=rank == self._max_rank)
        if grow:
            self._width = self._next_width(survey)
        precision = self._precision(survey.estimate(self._lam))

        R.shed()
        lifted = lift(survey, R, pace.lam, self._length, self._max_rank, grow)
        W, H, spare, self._length = lifted.W, lifted.H, lifted.spare, lifted.length
        offsets, before = survey.offsets, self._fallback(survey)
        del survey, lifted
        carry = may_carry(R, precision, pace)
        if W.shape[1] or offsets:
            relaxations = RELAXATIONS if rank or pace.arrived else _FIRST_RELAXATIONS
            W, H, offsets = sweeps(
                R, W, H, pace.lam, pace.row_steps, deadline, offsets, relaxations
            )
            if pace.newton_steps:
                (W, H, offsets), held = newton(
                    R, (W, H, offsets), pace.lam, pace.newton_steps, pace.damping, deadline
                )
                pace.adapt(held)
        if offsets:
            W, H, offsets = offsets.traded(W, H, pace.lam)
        carried = R if carry else None
        del R
        X = LowRank.from_factors(W, H, self._entries.tall)
        del W, H
        rejected = before is not None and not self._gains(X, offsets, before[1])
        if before and rejected:
            X, offsets = before[0]

        survey, R = self._look(X, offsets, spare, precision, carried=carried)
        del carried
        if carry and (is_worn(survey, pace, self._fresh_squares) or self._passing(survey)):
            del R
            carry, (survey, R) = False, self._refreshed(survey, precision)
        self._current = survey, R
        pace.observe(survey, excused=rejected or X.rank >= rank + _PROBE_WIDTH // 2)
        self._keep(survey, rough=carry)

    def _refreshed(self, survey: Survey, precision: Precision) -> tuple[Survey, Sparse]:
        R, self._fresh_squares, offsets = levelled(
            self._entries, survey.X, survey.offsets, precision
        )
        terms = replace(survey.terms, squares=self._fresh_squares)
        return replace(survey, terms=terms, offsets=offsets), R

    def _fallback(self, survey: Survey) -> tuple[_Point, float] | None:
        """The iterate and its objective, if the next steps are on a mere model of the loss."""
        if not isinstance(self._entries, Weighted) or self._entries.loss.is_quadratic:
            return None
        return (survey.X, survey.offsets), survey.terms.objective(self._pace.lam)

    def _gains(self, X: LowRank, offsets: Offsets | None, before: float) -> bool:
        """False if the model was too bold, and the objective rose."""
        assert isinstance(self._entries, Weighted)
        gained = objective(self._entries, X, offsets, self._pace.lam) <= before + _SLIP * abs(
            before
        )
        self._entries.adapt(gained)
        return gained

    def attempt(self, deadline: float) -> float | None:
        if self._current is None or not self._promising(self._current[0]):
            return None
        self._current[1].shed()
        gap = self._certifier.attempt(self._best, deadline)
        if gap is None:
            self._width, self._degree = 2 * _PROBE_WIDTH, min(2 * self._degree, _MOST_DEGREE)
        return gap

    def certify(self, deadline: float) -> float:
        self._current = None  # nothing follows a last gap, so its memory is free for this
        if self._rough:
            best = self._best
            terms = replace(
                best.terms, squares=levelled(self._entries, best.X, best.offsets, np.float32)[1]
            )
            step = replace(best.step, objective=terms.objective(self._lam))
            self._best, self._rough = replace(best, terms=terms, step=step), False
        return self._certifier.certify(self._best, deadline)

    def _begin(self) -> tuple[Survey, Sparse]:
        """Survey the start, or zero if that is better."""
        zero, alone = self._best.X, self._best.offsets
        if self._start.rank:
            survey, R = self._look(
                self._start, self._start_offsets, zero.U, self._precision(0.0), 2 * _PROBE_DEGREE
            )
            self._start = zero
            if survey.terms.objective(self._lam) < self._best.step.objective:
                self._pace.begin(survey)
                self._keep(survey)
                return survey, R
            del survey, R
        survey, R = self._look(zero, alone, zero.U, self._precision(1.0))
        # The gap is second order in ‖P_Ω(M)‖₂ - λ, so it cannot tell rank 0 from rank 1.
        for _ in range(_FIRST_LOOKS):
            pull = survey.outer_pull
            if pull > self._lam * 1.001:
                break
            del R
            survey, R = self._look(zero, alone, survey.P, np.float64, 2 * _PROBE_DEGREE)
            if abs(survey.outer_pull - pull) <= abs(self._lam - pull) / 100 + _ROUNDING * pull:
                break
        return survey, R

    def _look(
        self, X: LowRank, offsets: Offsets | None, block: Floats, precision: Precision,
        degree: int = 0, carried: Sparse | None = None,
    ) -> tuple[Survey, Sparse]:  # fmt: skip
        began, tall = time.perf_counter(), self._entries.tall
        if carried:
            R, squares, offsets = level(carried, carried.squared_norm(), offsets)
        else:
            R, squares, offsets = levelled(self._entries, X, offsets, precision)
            self._fresh_squares = squares
        block = probe.filled(block, self._width, X.U, self._rng, tall)
        degree = degree or max(self._degree, 2 * _PROBE_DEGREE if self._pace.effort else 0)
        survey = Survey.of(X, R, squares, probe.sharpened(R, block, X.U, degree, tall), offsets)
        self._survey_seconds = time.perf_counter() - began
        return survey, R

    def _next_width(self, survey: Survey) -> int:
        """A probe that enters whole is followed by one of the new rank, or half if in doubt."""
        entering = int(np.count_nonzero(survey.outer_pulls > self._pace.lam))
        rank = survey.X.rank + entering
        if entering < self._width or rank >= self._max_rank:
            return self._least_width if rank < _PROBE_WIDTH else _PROBE_WIDTH
        in_doubt = self._pace.defect > _SURE_DEFECT
        return max(2 * self._least_width, padded_width(rank // (1 + in_doubt)))

    def _precision(self, estimate: float) -> Precision:
        return precision_for(estimate, self._pace, len(self._entries.values))

    def _keep(self, survey: Survey, rough: bool = False) -> None:
        """Make the surveyed iterate the best, unless a stage at a larger λ has made it worse."""
        best, value = self._best, survey.terms.objective(self._lam)
        obstacle = self._obstacle(survey)
        if value - _ROUNDING * abs(value) <= best.step.objective or self._passing(survey):
            step = Step(value, survey.X.rank, survey.estimate(self._lam), obstacle)
            self._best = Iterate(
                survey.X, survey.P, survey.terms, step, self._survey_seconds, survey.offsets
            )
            self._rough = rough
        else:
            self._best = replace(best, step=replace(best.step, obstacle=obstacle))

    def _obstacle(self, survey: Survey) -> Status | None:
        pace, tol = self._pace, self._settings.tol
        if not pace.arrived:
            return None
        held_back = survey.X.rank == self._max_rank and survey.outer_pull > self._lam
        if held_back and survey.estimate(self._lam) > 2 * tol and pace.defect <= tol:
            return Status.MAX_RANK
        if pace.stalled:
            return Status.MAX_RANK if held_back else Status.STALLED
        return None

    def _passing(self, survey: Survey) -> bool:
        return self._pace.arrived and self._certifier.may_pass(survey.estimate(self._lam))

    def _promising(self, survey: Survey) -> bool:
        """Whether the gap may pass, and the rank has settled.

        A gap can pass while small components are still on their way in or out, when the objective
        is mostly made of something else.
        """
        if not self._passing(survey):
            return False
        self._passes += 1
        unrest = max(survey.imbalance(self._lam) / 2, survey.outer_pull / self._lam - 1)
        return unrest <= self._settings.tol or self._passes > _SETTLING

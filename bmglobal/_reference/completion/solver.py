"""The release's steps under our run control, with the fast method's certificate."""

import time

import numpy as np

from bmglobal._completion.certificate import Candidate, CompletionCertificate, GapTerms
from bmglobal._completion.entries.residual import SquaredResidual
from bmglobal._completion.heuristics import HEURISTICS
from bmglobal._completion.model import Model
from bmglobal._completion.path import RegularizationPath
from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.solver import GapBounds, Report
from bmglobal._core.stall import StallDetector
from bmglobal._core.subspace import RestrictedGradient
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.random_streams import RandomStreams
from bmglobal._reference.completion.fixed_rank import FixedRankSteps
from bmglobal._reference.completion.steps import Iteration, Steps
from bmglobal._reference.options import ReferenceOptions
from bmglobal._types import Floats

# These constants are ours. They decide when to stop, or to stop following the release.
_ITERATIONS_WITHOUT_GAIN = 3  # after which the release's faults are mended
_PATIENCE, _GAP_RATIO = 15, 0.99  # of the stall detector


class ReferenceCompletionSolver:
    """The certificate only looks on: it has random numbers of its own, and changes no iterate."""

    def __init__(
        self, path: RegularizationPath, lam: float, control: RunControl, options: ReferenceOptions
    ) -> None:
        entries, settings = path.entries, control.settings
        self._path, self._lam, self._control, self._options = path, lam, control, options
        self._max_rank = settings.rank_limit(*entries.shape, options.fixed_rank or entries.shape[0])
        rng = np.random.default_rng(settings.seed)
        self._certificate = CompletionCertificate(entries, path.loss, lam, rng)
        self._stall = StallDetector(_PATIENCE, _GAP_RATIO)
        zero = path.zero_candidate()
        self._current = zero, Report(zero.terms.objective(lam), rank=0)
        self.failed_certificates = 0

    def run(self) -> None:
        path, options = self._path, self._options
        kind = FixedRankSteps if options.fixed_rank else Steps
        start, streams = (
            path.last.X.truncated(self._max_rank),
            RandomStreams(self._control.settings.seed),
        )
        steps = kind(path.entries, self._lam, start, options, self._max_rank, streams)
        while True:
            # Whoever asks for the release's stall rule gets the release, to the end.
            is_stuck = self._stall.iterations_without_gain >= _ITERATIONS_WITHOUT_GAIN
            self._evaluate(steps.advance(mend=is_stuck and options.stall is None))
            if self._control.should_stop(self):
                return

    @property
    def solution(self) -> Model:
        return self._current[0].model

    def report(self) -> Report:
        return self._current[1]

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        return self._certificate.gap_bounds(self._current[0], rounds, deadline)

    def _evaluate(self, iteration: Iteration) -> None:
        """Estimate the gap on the span of X alone, and only if that passes on more directions."""
        began, point, entries = time.perf_counter(), iteration.X, self._path.entries
        X, errors = LowRank.from_factors(point.W, point.H, entries.tall), point.R.values()
        model, R = (
            Model(X, self._path.effects),
            SquaredResidual(entries, point.R, float(errors @ errors)),
        )

        def estimated(P: Floats) -> tuple[GapTerms, float]:
            gradient = RestrictedGradient.of(X, P, R.negative_image(X.U, P), entries.tall)
            terms = GapTerms.of(model, R, gradient.own_slopes)
            return terms, terms.gap(self._lam, gradient.norm_estimate)

        threshold = HEURISTICS.certify_margin * self._control.settings.tol
        terms, estimate = estimated(directions := X.U[:, :0])
        if estimate <= threshold:
            directions = self._certificate.guess_directions(R, X.U, self._current[0].directions)
            terms, estimate = estimated(directions)
        objective = terms.objective(self._lam)
        self._stall.observe(objective, estimate)
        report = Report(
            objective,
            X.rank,
            estimate,
            ready_to_certify=estimate <= threshold,
            stop_reason=self._stop_reason(iteration, X.rank),
            logged_objective=point.objective,
        )
        self._current = Candidate(model, terms, directions, time.perf_counter() - began), report

    def _stop_reason(self, iteration: Iteration, rank: int) -> Status | None:
        if iteration.stalled:
            return Status.STALLED
        if not self._stall.stalled:
            return None
        is_capped = rank == self._max_rank < min(self._path.entries.shape)
        return Status.MAX_RANK if is_capped else Status.STALLED

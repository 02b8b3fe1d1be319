"""Run the release's iterations until the fast method's certificate proves the optimum."""

import time
from dataclasses import replace

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries, SquaredResidual
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.certificate import Candidate, CompletionCertificate, GapTerms
from bmglobal._completion.solver.gradient import Gradient
from bmglobal._completion.solver.interface import CompletionSolver, WarmStart
from bmglobal._core.control import RunControl
from bmglobal._core.deadline import Deadline
from bmglobal._core.history import Status
from bmglobal._core.solver import GapBounds, Report
from bmglobal._core.stall import StallDetector
from bmglobal._linalg.lowrank import LowRank
from bmglobal._reference.completion.fixed_rank import FixedRankLoop
from bmglobal._reference.completion.outer_loop import OuterIteration, OuterLoop
from bmglobal._reference.options import ReferenceOptions
from bmglobal._reference.random_streams import RandomStreams
from bmglobal._types import Floats

# These constants are ours. They decide when to stop, or to stop following the release.
_ITERATIONS_BEFORE_CAREFUL = 3  # After this many without a gain, the run becomes careful.
_STALL_PATIENCE = 15
_STALL_GAP_RATIO = 0.99


class ReferenceCompletionSolver(CompletionSolver):
    """The solver behind ``complete(method="reference")``.

    The certificate has its own random numbers and changes no iterate, so it cannot alter the steps.
    """

    def __init__(
        self,
        problem: CompletionProblem,
        start: WarmStart,
        control: RunControl,
        options: ReferenceOptions,
    ) -> None:
        super().__init__(problem, start, control)
        entries, lam, settings = problem.entries, problem.lam, control.settings
        assert isinstance(entries, ObservedEntries), "the release has no other kind"
        self._entries, self._lam, self._options = entries, lam, options
        self._max_rank = settings.rank_limit(*entries.shape, options.fixed_rank or entries.shape[0])
        rng = np.random.default_rng(settings.seed)
        self._certificate = CompletionCertificate(problem, rng)
        self._stall = StallDetector(_STALL_PATIENCE, _STALL_GAP_RATIO)
        zero = Candidate.at_zero(problem)
        # A candidate and its report are replaced together, since Ctrl-C can strike anywhere.
        self._current = zero, Report(zero.terms.objective(lam), rank=0)

    def iterate(self) -> None:
        options, start = self._options, self.warm_start.estimate.X.truncated(self._max_rank)
        streams = RandomStreams(self.control.settings.seed)
        loop_class = FixedRankLoop if options.fixed_rank else OuterLoop
        loop = loop_class(self._entries.listed, self._lam, start, options, self._max_rank, streams)
        while True:
            is_stuck = self._stall.iterations_without_gain >= _ITERATIONS_BEFORE_CAREFUL
            # A run with the release's stall rule follows the release to the end.
            iteration = loop.advance(careful=is_stuck and options.stall is None)
            self._evaluate(iteration)
            if self.control.should_stop(self):
                return

    def current(self) -> WarmStart:
        return WarmStart(self._current[0].estimate)

    def report(self) -> Report:
        return self._current[1]

    def gap_bounds(self, rounds: int, deadline: Deadline) -> GapBounds:
        return self._certificate.gap_bounds(self._current[0], rounds, deadline)

    def _evaluate(self, iteration: OuterIteration) -> None:
        """Estimate the duality gap, and make the iterate the current candidate.

        The first estimate uses the span of X alone. More directions are tried only if it is small.
        """
        began = time.perf_counter()
        point = iteration.X
        entries = self._entries
        X = LowRank.from_factors(point.W, point.H, entries.tall)
        found = replace(self.problem.zero, X=X)
        errors = point.R.values()
        R = SquaredResidual(entries, point.R, float(errors @ errors))

        def estimate_gap(P: Floats) -> tuple[GapTerms, float]:
            gradient = R.restricted(X, P)
            terms = GapTerms.of(found, R, gradient.own_slopes)
            return terms, terms.gap(self._lam, gradient.norm_estimate)

        tol = self.control.settings.tol
        directions = X.U[:, :0]
        terms, estimate = estimate_gap(directions)
        if estimate <= tol:
            directions = self._certificate.guess_directions(
                Gradient(R), X.U, self._current[0].directions
            )
            terms, estimate = estimate_gap(directions)
        objective = terms.objective(self._lam)
        self._stall.observe(objective, estimate)
        report = Report(
            objective,
            X.rank,
            estimate,
            ready_to_certify=estimate <= tol,
            stop_reason=self._stop_reason(iteration, X.rank),
            logged_objective=point.objective,
        )
        candidate = Candidate(found, terms, directions, time.perf_counter() - began)
        self._current = candidate, report

    def _stop_reason(self, iteration: OuterIteration, rank: int) -> Status | None:
        if iteration.stalled:
            return Status.STALLED
        if not self._stall.stalled:
            return None
        is_capped = rank == self._max_rank < min(self._entries.shape)
        return Status.MAX_RANK if is_capped else Status.STALLED

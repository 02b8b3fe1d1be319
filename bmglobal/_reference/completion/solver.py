"""The release's steps, offered to the outer loop with the fast method's certificate."""

import time
from dataclasses import replace

import numpy as np

from bmglobal._completion.certificate import Certifier, Iterate
from bmglobal._completion.survey import Survey
from bmglobal._core.control import Settings, Status, Step
from bmglobal._core.stall import StallWatch
from bmglobal._linalg.draws import Draws
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import Entries
from bmglobal._reference.completion.fixed_rank import FixedRankSteps
from bmglobal._reference.completion.steps import Iteration, Steps
from bmglobal._reference.options import ReferenceOptions

# These constants are ours. They decide when to stop, or to stop following the release.
_SETBACKS = 3  # iterations with no gain, after which the release's path is given up
_PATIENCE = 15  # idle iterations that make a stall
_FALL = 0.99  # an estimate of the gap under this share of its lowest is progress


class ReferenceSolver:
    """The certificate only looks on: it has random numbers of its own, and changes no iterate."""

    def __init__(
        self, entries: Entries, lam: float, start: LowRank, settings: Settings,
        options: ReferenceOptions,
    ) -> None:  # fmt: skip
        self._entries, self._lam, self._options = entries, lam, options
        rng = np.random.default_rng(settings.random_state)
        self._draws = Draws(settings.random_state)
        self._certifier = Certifier(entries, lam, settings.tol, rng)
        limits = settings.max_rank, options.fixed_rank
        self._max_rank = min(*entries.shape, *filter(None, limits))
        self._start = start.truncated(self._max_rank)
        self._steps: Steps | FixedRankSteps | None = None
        self._current = Iterate.zero(entries, lam)
        self._watch = StallWatch(_PATIENCE, _FALL)

    offsets = None  # the release has none

    @property
    def solution(self) -> LowRank:
        return self._current.X

    def report(self) -> Step:
        return self._current.step

    def advance(self) -> None:
        if self._steps is None:
            kind = FixedRankSteps if self._options.fixed_rank else Steps
            self._steps = kind(
                self._entries, self._lam, self._start, self._options, self._max_rank, self._draws
            )
        # Whoever asks for the release's stall rule gets the release, to the end.
        stuck = self._watch.setbacks >= _SETBACKS and self._options.stall is None
        iteration = self._steps.advance(mend=stuck)

        began, point = time.perf_counter(), iteration.X
        X, errors = LowRank.from_factors(point.W, point.H, self._entries.tall), point.R.values()
        hint = X.U[:, :0]
        survey = Survey.of(X, point.R, float(errors @ errors), hint)
        if self._certifier.may_pass(survey.estimate(self._lam)):
            hint = self._certifier.hint(point.R, X, self._current.hint)
            survey = Survey.of(X, point.R, survey.terms.squares, hint)
        step = Step(survey.terms.objective(self._lam), X.rank, survey.estimate(self._lam))
        step = replace(step, obstacle=self._obstacle(iteration, step), logged=point.objective)
        self._current = Iterate(X, hint, survey.terms, step, time.perf_counter() - began)

    def attempt(self, deadline: float) -> float | None:
        if not self._certifier.may_pass(self._current.step.estimate):
            return None
        return self._certifier.attempt(self._current, deadline)

    def certify(self, deadline: float) -> float:
        return self._certifier.certify(self._current, deadline)

    def _obstacle(self, iteration: Iteration, step: Step) -> Status | None:
        self._watch.observe(step.objective, step.estimate)
        if iteration.stalled:
            return Status.STALLED
        if not self._watch.stalled:
            return None
        at_limit = step.rank == self._max_rank < min(self._entries.shape)
        return Status.MAX_RANK if at_limit else Status.STALLED

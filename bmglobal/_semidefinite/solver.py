"""What the three methods share: a surveyed point, and its certificate."""

import math

import numpy as np

from bmglobal._core.control import Settings, Status, Step
from bmglobal._semidefinite.certificate import Certifier, Survey
from bmglobal._semidefinite.objective import Point, Problem
from bmglobal._types import Floats


class PsdSolver:
    """A subclass's ``advance`` replaces ``X``, whole, and may set ``obstacle``."""

    def __init__(self, problem: Problem, W: Floats, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.most = min(settings.max_rank or problem.dimension, problem.dimension)
        self.rng = np.random.default_rng(settings.random_state)
        self.certifier = Certifier(settings.tol)
        U, s = problem.at(W).axes
        self.X: Point = problem.on_axes(U[:, : self.most], s[: self.most])
        self.obstacle: Status | None = None
        self.estimate = math.inf
        self._survey: Survey | None = None

    def advance(self) -> None:
        raise NotImplementedError

    def survey(self, deadline: float) -> Survey:
        """Of the current point. It goes on from the last one's vectors."""
        if self._survey is None or self._survey.X is not self.X:
            self._survey = Survey.of(self.X, self.guess, self.rng, deadline)
        return self._survey

    @property
    def guess(self) -> Floats:
        """At the lowest eigenvectors of S."""
        return self.X.W[:, :0] if self._survey is None else self._survey.probe.vectors

    def report(self) -> Step:
        return Step(self.X.objective, self.X.rank, self.estimate, self.obstacle)

    def attempt(self, deadline: float) -> float | None:
        survey = self.survey(deadline)
        self.estimate = survey.estimate
        return self.certifier.attempt(survey, deadline)

    def certify(self, deadline: float) -> float:
        return self.certifier.certify(self.survey(deadline), deadline)

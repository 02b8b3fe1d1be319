"""The default method: lift, descend, and look at what is left."""

import math
import time
from dataclasses import dataclass

import numpy as np

from bmglobal._core.control import Settings, Status
from bmglobal._core.stall import StallWatch
from bmglobal._linalg.blocks import padded_width
from bmglobal._semidefinite import lifting_step as lift
from bmglobal._semidefinite.bm_phase import TrustRegion, shortcuts
from bmglobal._semidefinite.certificate import PROBE_WIDTH, Survey
from bmglobal._semidefinite.objective import Point, Problem
from bmglobal._semidefinite.solver import PsdSolver
from bmglobal._types import Floats, Precision

# A BM phase takes steps until they have cost this many surveys: where those are cheap, it is a
# waste to descend far at a rank that is wrong.
_SURVEYS = 5
_LEAST_STEPS, _MOST_STEPS = 2, 10
_HASTY_STEPS = 3  # at most, while the rank is plainly far too low
_SPENT = 1e-2  # a Newton step that gains this share of its phase's gain ends the phase
_PROBE_SHARE = 4  # the probe has a column for every so many of W
_WIDEST_PROBE = 256
_MOST_EFFORT = 8
_PATIENCE = 25  # iterations: long after the objective is still, the gap falls only in fits

# Softening. With far fewer pairs than unknowns the objective is a narrow, curved valley. Its
# augmented Lagrangian is a wider one, and took a third of the time on molecules.
_SOFTEN_AFTER = 300  # products: a problem that is solved sooner does not need it
_FEW_PAIRS = 0.7  # for each unknown
_STRAINS = 3.0  # the weights are scaled by this many times the mean relative residual,
_SOFTEST, _HARDEST = 1e-6, 0.2  # if that is in this range. Above it there is nothing to win

# A gap of tol leaves the shortest axes in doubt, so the run goes on a little, until they are still.
_STILL = 0.1  # a relative change in every eigenvalue, from one iteration to the next
_AMPLE = 1e-3  # a gap under this share of tol is reason enough to stop
_POLISH = 0.25  # the most that this may cost, as a share of the products until then,
_CHEAP_PRODUCTS, _CHEAP_WORK = 2000, 2e9  # and as many more as are cheap, in terms × width


@dataclass
class _Pace:
    """What one iteration tells the next."""

    width: int = PROBE_WIDTH
    hasty: bool = True
    softest: float = _SOFTEST
    passed_at: int | None = None  # the products, when the estimate first met tol
    settled: bool = False  # whether the rank is beyond doubt, or no more will be spent on it


class FastSolver(PsdSolver):
    """``X`` is a point of the problem itself. The steps may be taken in a softened one."""

    def __init__(
        self, problem: Problem, W: Floats, settings: Settings, precision: Precision
    ) -> None:
        super().__init__(problem, W, settings)
        self._region, self._pace = TrustRegion(precision), _Pace()
        self._watch = StallWatch(patience=_PATIENCE, fall=0.9)

    def advance(self) -> None:
        before, deadline = self._survey, self.settings.deadline
        X = lift.rescaled(self.X) if before is None else self._raised(before)
        # With C = 0 an exact fit leaves S = 0, and nothing to push a needless axis out.
        negligible = 0.0 if self.problem.cost_norm() else min(self.settings.tol, 1e-4) ** 2 / 10
        X = lift.lowered(self._descended(shortcuts(X)), negligible)
        # Near the end, what the probe misses would cost a failed certificate.
        effort = min(_MOST_EFFORT, 1 + (self._pace.passed_at is not None) + self.certifier.failures)
        survey = Survey.of(X, self.guess, self.rng, deadline, self._pace.width, effort)
        exact = X if X.problem is self.problem else self.problem.on_axes(*X.axes)
        self._judge(survey, exact)
        self.X, self._survey, self.estimate = exact, survey, survey.estimate

    def attempt(self, deadline: float) -> float | None:
        assert self._survey
        if self._pace.settled and self._survey.X is self.X:
            return self.certifier.attempt(self._survey, deadline)
        return None

    def _raised(self, survey: Survey) -> Point:
        """The point from which the next BM phase starts."""
        X, pace, probe = survey.X, self._pace, survey.probe
        share = self._softness(X)
        X = X.within(self.problem.softened(share, X.y)) if share < 1 else self.X
        count = min(int((probe.values < 0).sum()), self.most - X.rank)
        pace.hasty = count == pace.width
        least = max(PROBE_WIDTH, X.rank // _PROBE_SHARE)
        pace.width = padded_width(max(least, min(2 * count, 2 * X.rank, _WIDEST_PROBE)))
        if count == 0:
            return X
        X = lift.raised(X, probe.values[:count], probe.vectors[:, :count])
        self.problem.check_bounded(X)
        return X

    def _softness(self, X: Point) -> float:
        problem, pace = self.problem, self._pace
        few = len(problem.targets) < _FEW_PAIRS * problem.size * X.rank
        if pace.settled or not (few and self._region.products > _SOFTEN_AFTER):
            return 1.0
        share = max(pace.softest, _STRAINS * X.strain)
        return share if share <= _HARDEST else 1.0

    def _descended(self, X: Point) -> Point:
        region, deadline, gained = self._region, self.settings.deadline, 0.0
        looking = self._survey.probe.work / X.block.shape[1] if self._survey else 0
        enough = region.products + _SURVEYS * looking
        for step in range(_HASTY_STEPS if self._pace.hasty else _MOST_STEPS):
            if X.rank == 0 or time.perf_counter() >= deadline:
                break
            if step >= _LEAST_STEPS and region.products > enough:
                break
            X = region.step(X, deadline)
            self.problem.check_bounded(X)
            gained += region.gain
            if X.problem is not self.problem:
                X = X.within(self.problem.softened(X.problem.share, X.y))
            elif region.newton and region.gain <= _SPENT * gained:
                break
        return X

    def _judge(self, survey: Survey, exact: Point) -> None:
        """Take note of an iteration's end: whether the rank is settled, and whether to go on."""
        pace, tol, products = self._pace, self.settings.tol, self._region.products
        soft, least = survey.X is not exact, float(survey.probe.values.min(initial=math.inf))
        if soft and exact.objective >= self.X.objective:
            pace.softest = 1.5 * survey.X.problem.share
        if survey.estimate <= tol:
            pace.passed_at = pace.passed_at or products
            old, new = self.X.axes[1], exact.axes[1]
            still = len(old) == len(new) and bool((np.abs(new - old) <= _STILL * old).all())
            # A residual bounds nothing, so there the margin itself is wanted.
            pace.settled |= still and survey.noise < least and bool(self.problem.lam)
            pace.settled |= survey.estimate <= _AMPLE * tol
            cheap = min(_CHEAP_PRODUCTS, _CHEAP_WORK / exact.y.size / exact.block.shape[1])
            pace.settled |= products > (1 + _POLISH) * pace.passed_at + cheap
        if not soft:
            self._watch.observe(exact.objective, survey.estimate)
        capped = exact.rank == self.most and least < 0
        if capped and survey.noise < -1e-2 * least:
            self.obstacle = Status.MAX_RANK
        elif self._watch.stalled:
            self.obstacle = Status.MAX_RANK if capped else Status.STALLED

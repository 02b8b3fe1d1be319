"""Lift, descend, look; and certify when the look says that it may pass."""

import time
from collections.abc import Iterator

import numpy as np

from bmglobal._core.certificate import ROUNDS, passing_gap, tightest_gap
from bmglobal._core.control import Settings, Status, Step
from bmglobal._core.stall import StallWatch
from bmglobal._general.certificate import Look
from bmglobal._general.lifting_step import descend, lift
from bmglobal._general.protocol import Function
from bmglobal._linalg.lowrank import LowRank

_PROBE_WIDTH = 16
_HASTY_STEPS, _STEPS, _MOST_STEPS = (
    4,
    12,
    400,
)  # of L-BFGS: while the rank grows fast, then from, to
_SLOW = 0.5  # an estimate of the gap over this share of the last doubles them
_SETTLING = 5  # iterations that may go to settling the rank, once the gap would pass
_MOST_EFFORT = 8


class GeneralSolver:
    """``look`` is of the current iterate, and is replaced whole."""

    def __init__(self, f: Function, lam: float, start: LowRank, settings: Settings) -> None:
        self._f, self._lam, self._settings = f, lam, settings
        self._rng = np.random.default_rng(settings.random_state)
        self._most = min(*f.shape, settings.max_rank or f.shape[0])
        self._length, self._steps, self._width = 1.0, _STEPS, _PROBE_WIDTH
        self._passes = self._failures = self._iteration = 0
        self._watch = StallWatch(patience=6, fall=0.9)
        start = start.truncated(self._most)
        f.check(*start.factors())
        self.look = self._look(start, start.U[:, :0])

    def advance(self) -> None:
        f, lam, before = self._f, self._lam, self.look
        entering = int((before.outer_pulls > lam).sum())
        hasty = entering == self._width and before.X.rank + entering < self._most
        X, self._length = lift(f, before, lam, self._length, self._most)
        if X.rank:
            steps = _HASTY_STEPS if hasty else self._steps
            X = descend(f, X, lam, self._length, steps, self._settings.deadline)
        self._width = max(_PROBE_WIDTH, X.rank // 2 if hasty else 0)
        self.look, self._iteration = self._look(X, before.probe), self._iteration + 1
        if not hasty and self._estimate(self.look) > _SLOW * self._estimate(before):
            self._steps = min(2 * self._steps, _MOST_STEPS)
        self._watch.observe(self.look.objective(lam), self._estimate(self.look))
        if self._iteration == 1 or self._watch.stalled:
            f.check(*X.factors())

    def report(self) -> Step:
        look, obstacle = self.look, None
        held_back = look.X.rank == self._most and look.outer_pulls.max(initial=0) > self._lam
        if held_back and (self._imbalance() < self._settings.tol or self._watch.stalled):
            obstacle = Status.MAX_RANK
        elif self._watch.stalled:
            obstacle = Status.STALLED
        return Step(look.objective(self._lam), look.X.rank, self._estimate(look), obstacle)

    def attempt(self, deadline: float) -> float | None:
        tol = self._settings.tol
        if not self._estimate(self.look) <= tol:
            return None
        self._passes += 1
        if self._imbalance() > 2 * tol and self._passes <= _SETTLING:
            return None
        gap = passing_gap(self._brackets(min(2 + self._failures, ROUNDS), deadline), tol)
        self._failures += gap is None
        return gap

    def certify(self, deadline: float) -> float:
        if self._iteration and self._estimate(self.look) <= self._settings.tol:
            self._f.check(*self.look.X.factors())
        return tightest_gap(self._brackets(ROUNDS, deadline), self._settings.tol)

    def _look(self, X: LowRank, guess: np.ndarray) -> Look:
        effort, deadline = min(1 + self._failures, _MOST_EFFORT), self._settings.deadline
        return Look.of(self._f, X, guess, self._width, effort, self._rng, deadline)

    def _estimate(self, look: Look) -> float:
        return look.gap(self._lam, self._f.lower_bound, look.pull)

    def _imbalance(self) -> float:
        """How far the pull on any component of X is from λ, relative to λ."""
        pulls = np.diag(self.look.core)[: self.look.X.rank]
        return float(np.abs(pulls / self._lam - 1).max(initial=0))

    def _brackets(self, rounds: int, deadline: float) -> Iterator[tuple[float, float]]:
        look, lam, floor = self.look, self._lam, self._f.lower_bound
        for lower, upper in look.pull_bounds(self._rng, rounds, deadline):
            yield look.gap(lam, floor, lower), look.gap(lam, floor, upper)
            if time.perf_counter() >= deadline:
                return

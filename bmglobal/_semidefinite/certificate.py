"""The gap of a point, from the least eigenvalue of S. docs/method.md derives it."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bmglobal._core.certificate import ROUNDS, passing_gap, tightest_gap
from bmglobal._linalg.blocks import column_dots
from bmglobal._linalg.lowest import Probe, least_bounds
from bmglobal._semidefinite.kkt_residuals import eta_opt
from bmglobal._semidefinite.objective import Point
from bmglobal._types import Floats

PROBE_WIDTH = 16
_PROBE_DEGREE = 200  # at most, in one survey: the next goes on from its vectors
# With C = 0 the terms of S vanish at an exact fit, so this share of A*(w b) counts among them.
_EXACT_FIT = 1e-3
_ROUNDING = 1e-9  # the same share where C is not 0, and must not be drowned


@dataclass(frozen=True)
class Survey:
    """A point, and a look at the lowest eigenvalues of S beside its axes."""

    X: Point
    probe: Probe
    rng: np.random.Generator

    @classmethod
    def of(
        cls, X: Point, guess: Floats, rng: np.random.Generator, deadline: float,
        width: int = PROBE_WIDTH, effort: int = 1,
    ) -> "Survey":  # fmt: skip
        probe = Probe.of(X.S, X.axes[0], guess, width, rng)
        return cls(X, probe.sharpened(effort * _PROBE_DEGREE, deadline, effort), rng)

    @cached_property
    def _images(self) -> Floats:
        return self.X.S.times(np.hstack([self.X.axes[0], self.probe.vectors]))

    @cached_property
    def _leaks(self) -> Floats:
        """‖S u‖ for each axis u. At a stationary point these are 0."""
        images = self._images[:, : len(self.X.axes[1])]
        return np.sqrt(column_dots(images, images))

    @property
    def noise(self) -> float:
        """About how far S is from where the BM phase would take it."""
        return float(self._leaks.max(initial=0))

    @cached_property
    def estimate(self) -> float:
        """Of the gap. It errs low."""
        basis = np.hstack([self.X.axes[0], self.probe.vectors])
        return self.gap(float(np.linalg.eigvalsh(basis.T @ self._images)[0]))

    def gap(self, least: float) -> float:
        """The gap, if ``least`` is the least eigenvalue of S. A residual leaves η_opt out."""
        return duality_gap(self.X, least) if self.X.problem.lam else self._residual(least)

    def _residual(self, least: float) -> float:
        s = self.X.axes[1]
        slack = float(np.linalg.norm(self._leaks * s) / np.linalg.norm(s)) if len(s) else 0.0
        worst = max(-least, slack)
        return worst / self._size if worst > 0 and self._size > 0 else 0.0

    @cached_property
    def _size(self) -> float:
        """Of the terms of S, in the spectral norm."""
        problem = self.X.problem
        loss, data = (
            float(np.abs(problem.adjoint(y).extent(self.rng)[:2]).max())
            for y in (self.X.y, problem.weights * problem.targets)
        )
        cost = problem.cost_norm()
        return loss + cost + data * (_ROUNDING if cost else _EXACT_FIT)

    @cached_property
    def eta_opt(self) -> float:
        return eta_opt(self.X, self.probe.vectors, self.rng)


def duality_gap(X: Point, least: float) -> float:
    """(F - D) / |F| for the dual point t y, with t as near 1 as t L(y) + λI ⪰ 0 allows."""
    lam, t = X.problem.lam, 1.0
    if least < 0:
        if lam < 0 and least <= lam:
            return math.inf
        t = lam / (lam - least)
    inner = float(np.vdot(X.slope, X.block)) / 2  # ⟨S, X⟩
    excess = (1 - t) ** 2 * float(X.y @ X.residual) / 2 + t * inner + (1 - t) * X.cost
    if X.objective == 0:
        return math.inf if excess > 0 else 0.0
    return max(0.0, excess) / abs(X.objective)


@dataclass
class Certifier:
    """Bounds the gaps of surveyed points."""

    tol: float
    failures: int = 0

    def attempt(self, survey: Survey, deadline: float) -> float | None:
        """The gap if it passes."""
        if not survey.estimate <= self.tol:
            return None
        gap = passing_gap(_brackets(survey, min(2 + self.failures, ROUNDS), deadline), self.tol)
        self.failures += gap is None
        return gap

    def certify(self, survey: Survey, deadline: float) -> float:
        """The gap, whatever its size."""
        return tightest_gap(_brackets(survey, ROUNDS, deadline), self.tol)


def _brackets(survey: Survey, rounds: int, deadline: float) -> Iterator[tuple[float, float]]:
    """Ever tighter bounds on the gap, from below and above. There is at least one pair."""
    problem = survey.X.problem
    rounding, floor = problem.rounding(survey.X), 0.0 if problem.lam else survey.eta_opt
    for lower, upper in least_bounds(survey.probe, survey.rng, rounds, deadline):
        ends = [max(floor, survey.gap(end - rounding)) for end in (lower, upper)]
        yield min(ends), max(ends)
        if time.perf_counter() >= deadline:
            return

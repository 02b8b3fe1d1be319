"""A problem that has a spectrum as its prior, on circles, with its objective and its duality gap.

Over λ, the objective is P = ½ Σ w (x - m)² + ½ ⟨x, Q x⟩, where w is an entry's weight over λ, and
Q = K⁻¹ ignores each series' level. Any r that is 0 in the holes, and sums to 0 in each series, has
the dual objective D = ⟨r, m⟩ - ½ Σ r² / w - ½ ⟨r, K r⟩. With g = Q x - r,

    P - D = ½ Σ (r + w (x - m))² / w + ½ ⟨g, K g⟩.

One such r is Q x at the entries, less its mean. For very smooth series a far better one also has
what Q x leaves in each hole moved onto the entries beside it. All is computed afresh from x, in
float64.
"""

import math
from typing import NamedTuple

import numpy as np

from bmglobal._completion.model.estimate import Estimate
from bmglobal._completion.model.priors.spectrum import StationaryPriors, circle_length
from bmglobal._completion.model.problem import CompletionProblem
from bmglobal._completion.solver.interface import WarmStart
from bmglobal._completion.solver.series.circles import Circles, interpolated
from bmglobal._completion.solver.series.smoother import Smoother
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.sparse import ROWS
from bmglobal._types import Floats

_GAP_ROUNDING = 1e-12  # This is added to the gap, for the rounding of the FFTs.


class Judgement(NamedTuple):
    objective: float
    gap: float
    noise: float  # P for each entry, doubled: the unit in which `Smoother.error` is measured


class SeriesProblem:
    """An x has a value for each slot, less its prior mean, and over its series' scale."""

    def __init__(self, problem: CompletionProblem) -> None:
        priors, listed = problem.priors, problem.entries.as_list()
        assert isinstance(priors, StationaryPriors)
        assert listed is not None
        self._problem, self._side, self._slots = problem, priors.side, priors.slots
        self._entries = entries = listed.gathered()
        self._series = np.flatnonzero(entries.pattern.counts(1 - self._side))
        rows = np.searchsorted(self._series, entries.cells[1 - self._side])
        self._cells = rows, self._slots[entries.cells[self._side]]

        spectrum = priors.spectrum
        least = int(self._slots.max()) + 1 + spectrum.joining
        shape = spectrum.width, circle_length(least, spectrum.periods)
        given = Circles.of(*self._cells, entries.values, entries.weights, shape)
        self._scales = spectrum.scales[:, None]
        expected = self._scales * spectrum.means(np.arange(shape[1]))
        self._means = expected + given.means(given.values - expected)
        weights = given.weights * self._scales**2 / problem.lam
        self.circles = Circles((given.values - self._means) / self._scales, weights)
        precision = spectrum.precision(spectrum.frequencies(shape[1]), entries.pattern.threads)
        self.smoother, self._covariance = Smoother(precision, weights), precision.pseudo_inverse()

    def first_guess(self, start: WarmStart) -> Floats:
        """Keep the entries, take the other slots from the start if it has any, and interpolate."""
        x, is_known = self.circles.values.copy(), self.circles.is_seen
        if start.circles is not None and start.circles.shape == x.shape[1:]:
            return np.where(is_known, x, (start.circles - self._means) / self._scales)
        if start.estimate.X.rank:
            W, H, _ = start.estimate.factors()
            of_times, of_series = (W, H) if self._side == ROWS else (H, W)
            table = (
                of_series[self._series] @ of_times.T - self._means[..., self._slots]
            ) / self._scales
            x[..., self._slots] = np.where(is_known[..., self._slots], x[..., self._slots], table)
            is_known[..., self._slots] = True
        return interpolated(x, is_known)

    def remainder(self, x: Floats) -> Floats:
        """Return what is left of the right side of the normal equations."""
        return self.circles.weights * (self.circles.values - x) - self.smoother.precision.times(x)

    def judged(self, x: Floats) -> Judgement:
        lam, circles, entries = self._problem.lam, self.circles, self._entries
        image, fitted = self.smoother.precision.times(x), self._values(x)[self._cells]
        errors, penalty = fitted - entries.values, float(np.vdot(x, image))
        objective = (entries.weighted_sum(errors**2) + lam * penalty) / 2
        # Entries that differ within a slot add a constant, beside which any gap would be small.
        P = max(float(np.sum(circles.weights * (x - circles.values) ** 2) + penalty) / 2, 1e-300)
        noise = 2 * P / entries.count
        # Huber's loss is the squared one as long as no error nears δ, and only then is there a gap.
        slopes = self._problem.loss.derivative(2 * errors, np.zeros(len(errors)))
        if (np.abs(slopes) < np.abs(2 * errors)).any():
            return Judgement(objective, math.inf, noise)
        in_holes = image * ~circles.is_seen
        excess = min(
            self._excess(x, image, image + moved) for moved in (0, circles.onto_entries(in_holes))
        )
        return Judgement(objective, excess / P + _GAP_ROUNDING, noise)

    def estimate(self, x: Floats) -> Estimate:
        """Give each series its mean as its offset, and the rest to X. The times have no offsets."""
        problem, table = self._problem, self._values(x)[:, self._slots]
        size = problem.entries.shape[1 - self._side]
        levels, W = np.zeros(size), np.eye(size)[:, self._series]
        levels[self._series] = table.mean(axis=1)
        X = LowRank.from_factors(W, np.ascontiguousarray(table.T - levels[self._series]))
        offsets = levels, np.zeros(len(self._slots))
        X, (rows, cols) = (X.T, offsets[::-1]) if self._side == ROWS else (X, offsets)
        estimate = Estimate(X, problem.effects.with_offsets(0.0, rows, cols), problem.priors)
        return problem.with_empty_offsets_filled(estimate)

    def _excess(self, x: Floats, image: Floats, r: Floats) -> float:
        """Return P - D, once r is made feasible. The ``image`` is Q x."""
        circles, is_seen = self.circles, self.circles.is_seen
        r = (r - circles.means(r)) * is_seen
        misfit, g = r + circles.weights * (x - circles.values), image - r
        of_loss = (misfit[is_seen] ** 2 / circles.weights[is_seen]).sum()
        return float(of_loss + np.vdot(g, self._covariance.times(g))) / 2

    def _values(self, x: Floats) -> Floats:
        return np.asarray((self._means + self._scales * x)[0])

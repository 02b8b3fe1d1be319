"""Choose the default λ of `embed` and `conform`, or compute the paper's.

λ tr X pulls on the points until the loss balances it. If the squared distances are then distorted
by the fraction ε, then |λ| tr X ≈ ε Σ w d⁴. So choosing ε chooses a λ that has the units of the
distances and of the weights. A negative λ unfolds a shape of which only near pairs are known, and a
positive one lowers the rank.
"""

import math

import numpy as np

from bmglobal._core.control import RunControl
from bmglobal._semidefinite.bm_global import SemidefiniteBmGlobal
from bmglobal._semidefinite.distance_qsdp import DistanceQsdp
from bmglobal._semidefinite.positions.heuristics import POSITIONS
from bmglobal._semidefinite.positions.search import PositionSearch
from bmglobal._types import Floats
from bmglobal._validation.distances import Distances


def papers_lambda(pairs: Distances, molecule: bool) -> float:
    """Return the λ of section 6.2.2, or that of 6.2.1 for distances scaled to at most 1."""
    root, squares = math.sqrt(pairs.size), float(pairs.d @ pairs.d)
    if not molecule:
        return float(pairs.d.max()) ** 2 * root / 10
    return -10 * root / squares if squares else 0.0


def has_only_near_pairs(qsdp: DistanceQsdp, guess: Floats) -> bool:
    """Tell whether the guessed points lie much farther apart than the known pairs do."""
    return _extent(qsdp, guess) > POSITIONS.near_ratio


def _extent(qsdp: DistanceQsdp, guess: Floats) -> float:
    """Return the mean square of all of the distances, over that of the known ones."""
    return 2 * float(np.vdot(guess, guess)) / qsdp.size / (float(qsdp.targets.mean()) or 1.0)


class LambdaChoice:
    """``lam`` is the best so far, in the solver's units, and ``start`` is a start for it."""

    def __init__(self, qsdp: DistanceQsdp, guess: Floats) -> None:
        self._qsdp, self.start = qsdp, guess
        size, trace = float(qsdp.weights @ qsdp.targets**2), float(np.vdot(guess, guess))
        self._unit = size / (trace or qsdp.size)
        # Where several shapes fit, a positive λ would give the most folded one.
        is_loose = not qsdp.is_quadratic or _has_a_loose_point(qsdp)
        self._stretches = is_loose or has_only_near_pairs(qsdp, guess)
        distortion = (
            -POSITIONS.unfolding_distortion if self._stretches else POSITIONS.distortion_range[1]
        )
        self.lam = self._unit * distortion

    def run(self, search: PositionSearch, dim: int | None, control: RunControl) -> None:
        """Improve on ``lam``. Positions that are found on the way stay in the ``search``."""
        qsdp, guess = self._qsdp, self.start
        is_small = len(qsdp.weights) <= POSITIONS.few_pairs
        trials = control.for_trial_runs(POSITIONS.trial_tol, POSITIONS.trial_iterations)
        if not self._stretches:  # Without a dim, every axis of the guess counts.
            stress = search.try_quickly(guess, dim or max(1, guess.shape[1]))
            self.lam = self._unit * float(np.clip(stress, *POSITIONS.distortion_range))
        elif _extent(qsdp, guess) > POSITIONS.chain_ratio:
            self.lam = -self._unit * POSITIONS.chain_distortion
        elif (search.can_build_up(dim or 2) or not qsdp.is_quadratic) and not is_small:
            self.lam = -self._unit * POSITIONS.quick_distortion
        if dim is None:
            return
        if self._stretches:
            search.try_quickly(guess, dim)
        if not qsdp.is_quadratic:  # The midpoints hold a shape more firmly than the bounds do.
            lam = -self._unit * POSITIONS.unfolding_distortion
            search.try_quickly(_roughly_solved(search.stress.qsdp, lam, guess, trials), dim)
        elif is_small:
            self._try_others(search, dim, trials)

    def _try_others(self, search: PositionSearch, dim: int, trials: RunControl) -> None:
        guess, lowest = self.start, math.inf
        others = (self._unit * distortion for distortion in POSITIONS.other_distortions)
        for lam in dict.fromkeys([self.lam, *others]):
            if search.is_exact(dim) or trials.deadline.passed() or lam == 0:
                break
            W = _roughly_solved(self._qsdp, lam, guess, trials)
            if (stress := search.try_squeezing(W, dim)) < POSITIONS.clear_gain * lowest:
                self.lam, self.start, lowest = lam, W, stress


def _has_a_loose_point(qsdp: DistanceQsdp) -> bool:
    """Tell whether a small problem has a point with few enough neighbours to swing over."""
    least = qsdp.graph.degrees(np.ones(len(qsdp.weights))).min()
    return bool(len(qsdp.weights) <= POSITIONS.few_pairs and least < min(4, qsdp.size - 1))


def _roughly_solved(qsdp: DistanceQsdp, lam: float, guess: Floats, trials: RunControl) -> Floats:
    solver = SemidefiniteBmGlobal(qsdp.with_lambda(lam), guess, trials, qsdp.precision)
    solver.iterate()
    return solver.X.W

"""A completion problem in the solver's units, and the last solution, from which the next starts."""

import itertools
import math

import numpy as np

from bmglobal._completion.effects import Offsets, levelled
from bmglobal._completion.problem import FastSolver
from bmglobal._core.control import Settings
from bmglobal._linalg import subspace_iteration as probe
from bmglobal._linalg.lowrank import LowRank
from bmglobal._linalg.norm import norm_bounds
from bmglobal._linalg.sparse import Entries

_MARGIN = 1e-3  # of the λ that gives rank 0, over the norm
_ROUNDING = 1e-7  # a norm under this is what an inexact fit of the offsets leaves


class Model:
    """``ridge`` is the offsets' ρ, or None without them."""

    def __init__(self, entries: Entries, ridge: float | None) -> None:
        self.entries, self.ridge, self.X = entries, ridge, LowRank.zero(entries.shape)
        self._alone = None if ridge is None else Offsets.alone(entries, ridge)
        self.offsets = self._alone

    def solver(self, lam: float, settings: Settings) -> FastSolver:
        both = (self._alone, self.offsets) if self._alone and self.offsets else None
        return FastSolver(self.entries, lam, self.X, settings, both)

    def largest_lambda(self, settings: Settings) -> float:
        """A little over the spectral norm of the residual at X = 0, or 1 if that is 0."""
        zero, rng = LowRank.zero(self.entries.shape), np.random.default_rng(settings.random_state)
        R = levelled(self.entries, zero, self._alone, np.float64)[0]
        block = probe.sharpened(R, probe.filled(zero.U, 8, zero.U, rng), zero.U, degree=12)
        lower, upper = 0.0, math.inf
        for lower, upper in itertools.islice(norm_bounds(R, block, rng, rounds=4), 40):
            if upper <= (1 + _MARGIN) * lower:
                break
        return (1 + 2 * _MARGIN) * lower if lower > _ROUNDING else 1.0

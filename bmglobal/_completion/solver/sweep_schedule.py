"""How many sweeps a BM phase takes, how far each is over-relaxed, and how exactly it is solved.

With the fraction p of the cells observed, a component with singular value s has a curvature of
about p s from the loss, beside λ from the penalty. All of the choices follow from how those
compare.
"""

import math
from dataclasses import dataclass
from typing import Self

from bmglobal._completion.entries.interface import Entries
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._linalg.blocks import padded_width
from bmglobal._linalg.lowrank import LowRank


@dataclass(frozen=True)
class SweepSchedule:
    """A round has one sweep for each over-relaxation, with ``row_steps`` CG steps for each row.

    Between two rounds, W and H are remade from the SVD of X.
    """

    relaxations: tuple[float, ...]
    row_steps: int
    rounds: int = 1

    @classmethod
    def plain(cls, sweeps: int, row_steps: int) -> Self:
        return cls((1.0,) * sweeps, row_steps)

    @classmethod
    def over_relaxed(cls, sweeps: int, row_steps: int, relaxation: float) -> Self:
        """Over-relaxation makes the quick modes oscillate, so the last sweep has none."""
        return cls((relaxation,) * (sweeps - 1) + (1.0,), row_steps)

    @classmethod
    def suited_to(cls, X: LowRank, entries: Entries, lam: float, effort: int) -> Self:
        """Choose the schedule for the plain nuclear norm."""
        sweeps, row_steps = HEURISTICS.sweeps, HEURISTICS.row_steps_at(effort)
        if entries.count * padded_width(X.rank) < HEURISTICS.cheap_work:
            sweeps = HEURISTICS.cheap_sweeps
        elif effort == 0 and _coupling(X, entries, lam) < HEURISTICS.weak_coupling:
            row_steps = 1
        relaxation = _best_relaxation(X, entries, lam)
        if relaxation < HEURISTICS.well_conditioned:
            # All that is slow is then how X is divided between W and H, and an SVD settles that.
            # More sweeps would gain nothing, however cheap they were.
            return cls((1.0,), row_steps, rounds=HEURISTICS.sweeps)
        return cls.over_relaxed(sweeps, row_steps, relaxation)


def _coupling(X: LowRank, entries: Entries, lam: float) -> float:
    """Estimate how far a row's Hessian is from diagonal: the squared norm of the rest of a column.

    The diagonal is scaled to 1. The holes couple two components, but only as far as the loss
    outweighs λ in both.
    """
    density = entries.density
    from_loss = density * X.s / (lam + density * X.s)
    return (1 - density) * float(from_loss @ from_loss) * max(entries.shape) / entries.count


def _best_relaxation(X: LowRank, entries: Entries, lam: float) -> float:
    """Apply Young's formula to an estimate of the rate at which Jacobi's method would converge.

    Two things slow it: a component that is barely over the threshold, and having few entries for
    each number in the factors. One value serves all components and all rows, because large and
    small components converge together, and a value for each takes more iterations.
    """
    density = entries.density
    from_lambda = lam / (lam + density * float(X.s.min(initial=math.inf)))
    from_holes = math.sqrt((1 - density) * X.rank * sum(entries.shape) / entries.count)
    rate = min(1.0, from_lambda + HEURISTICS.hole_factor * from_holes)
    return min(HEURISTICS.relaxation, 2 / (1 + math.sqrt(1 - rate**2)))

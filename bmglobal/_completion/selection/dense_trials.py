"""Trial fits by the dense solver's splitting, which takes all of the splits in one stack."""

import math
from functools import cached_property

import numpy as np

from bmglobal._completion.selection.heuristics import SELECTION
from bmglobal._completion.selection.lambdas import prior_size
from bmglobal._completion.selection.trials import Trial, TrialModel
from bmglobal._completion.solver.dense.splitting import Splitting
from bmglobal._completion.solver.dense.tables import Tables
from bmglobal._completion.solver.interface import WarmStart
from bmglobal._types import Floats, Pointers

_ACCURACY = 1e-4  # of the thresholding
_TIE = 1e-6  # Midway between two tried λ, this makes the larger win, whatever the rounding.


class DenseTrialModel(TrialModel):
    """Its trials cost so little that a search may try the whole range of λ."""

    is_cheap = True

    def _solved(self, lam: float, earlier: Trial | None) -> Trial:
        splitting, count = self._splitting_at(lam), len(self.problems)
        tol = SELECTION.trial_error
        values, size = self.data.values, prior_size(self)
        for _ in range(SELECTION.trial_steps):
            splitting.step()
            last, values = values, splitting.values.ravel()[self._held_out]
            change, error = map(_root_mean_square, (values - last, self.ordinary_errors(values)))
            # Z can stand still for many steps before weak components pass the threshold.
            is_settled = max(2 * change, size * splitting.mismatch / 4) <= tol * error
            if (is_settled and splitting.error <= tol) or not self.may_go_on():
                break
        self._splittings[lam] = splitting
        found = [splitting.estimate(k) for k in range(count)]
        if self._tables.has_open_offsets:
            for k, (_, held, own) in enumerate(self.data.by_split(values)):
                settled = self.problems[k].with_empty_offsets_filled(found[k])
                for sign, estimate in (1, settled), (-1, found[k]):
                    mean, rows, cols = estimate.effects.offsets()
                    own += sign * (mean + held.offsets_at_entries(rows, cols))
        ends = list(map(WarmStart, found))
        return Trial(self, lam, splitting.ranks, ends, values, self.losses(values))

    def _splitting_at(self, lam: float) -> Splitting:
        """Go on from the nearest λ that has been tried."""
        counts = [problem.entries.count for problem in self.problems]
        on_splits = lam * math.sqrt(np.mean(counts) / self.data.prepared.entries.count)
        if not self._splittings:
            zeros = [problem.zero for problem in self.problems]
            return Splitting(self._tables, zeros, on_splits, _ACCURACY)
        nearest = min(self._splittings, key=lambda tried: abs(math.log(tried / lam) - _TIE))
        return self._splittings[nearest].moved_to(on_splits)

    @cached_property
    def _splittings(self) -> dict[float, Splitting]:
        return {}

    @cached_property
    def _tables(self) -> Tables:
        return Tables(self.problems)

    @cached_property
    def _held_out(self) -> Pointers:
        return self._tables.places([held.cells for held in self.data.held_out])


def _root_mean_square(terms: Floats) -> float:
    return math.sqrt(terms @ terms / len(terms))

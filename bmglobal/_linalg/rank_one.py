"""The residual as rank-one coordinate descent needs it: with one term a bᵀ left out at a time."""

import numpy as np

from bmglobal import _kernels
from bmglobal._kernels.crowding import team
from bmglobal._linalg.blocks import panel_count
from bmglobal._linalg.entries import COLUMNS, ROWS, Sparse
from bmglobal._types import Floats, Offsets

Term = tuple[Floats, Floats]  # a and b, for a bᵀ

_ENTRIES_PER_SUM = 20  # in each panel, so that adding up the panels' sums costs little
_PANEL_ENTRIES = 10_000  # under this, waking a thread costs more than it saves
_MOST_PANELS = 64
_COLUMN_COST = 24  # what starting a column costs, in entries


class RankOneResidual:
    """Changes a float64 residual R in place, in column order. The vectors must be contiguous."""

    def __init__(self, R: Sparse) -> None:
        self._R, (rows, self._pattern) = R, R.entries.sides
        starts, total = self._pattern.starts, len(rows.picks)
        most = min(total // max(_ENTRIES_PER_SUM * rows.size, _PANEL_ENTRIES), _MOST_PANELS)
        count = panel_count(most)
        cost = starts + _COLUMN_COST * np.arange(len(starts))
        panels = np.searchsorted(cost, np.arange(count + 1) * cost[-1] // count)
        self._panels, self._threads = panels.astype(np.int64), R.entries.threads if count > 1 else 1
        self._sums, self._gains = np.empty((count, rows.size, 2)), np.empty(count)

    def squares(self) -> float:
        """‖R‖²."""
        errors = self._R.values(COLUMNS)
        return float(errors @ errors)

    def exchange(self, gained: Term, lost: Term) -> None:
        """Add one term to R and take another away."""
        self._check(gained, lost)
        errors, vectors = self._R.claim(COLUMNS), (*gained[::-1], *lost[::-1])
        _kernels.loops.exchange(*self._layout, self._pattern.picks, errors, *vectors)

    def alternate(self, term: Term, lam: float) -> float:
        """Minimise ‖R + a bᵀ‖² + λ‖a‖² + λ‖b‖² over b and then over a, in place: the gain."""
        self._check(term)
        return _kernels.loops.alternate(
            *self._layout, self._pattern.picks, self._R.values(COLUMNS), term[1], term[0],
            self._R.entries.sides[ROWS].starts, lam, self._sums, self._gains,
        )  # fmt: skip

    def expansion(self, term: Term, move: Term) -> list[float]:
        """In ½‖R + (a + α u)(b + β v)ᵀ‖²: the factors of ½α²β², α²β, αβ², αβ, ½α², ½β², α, β."""
        self._check(term, move)
        errors, out = self._R.values(COLUMNS), np.empty((len(self._gains), 8))
        vectors = (*term[::-1], *move[::-1])
        _kernels.loops.expansion(*self._layout, self._pattern.picks, errors, *vectors, out)
        return [float(total) for total in out.sum(axis=0)]

    @property
    def _layout(self) -> tuple[Offsets, int, Offsets]:
        return self._panels, team(self._threads), self._pattern.starts

    def _check(self, *terms: Term) -> None:
        for a, b in terms:
            if (len(a), len(b)) != self._R.shape:
                raise ValueError(f"vectors of lengths {self._R.shape} were expected")

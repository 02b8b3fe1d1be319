"""The one residual that a run keeps: its precision, and when it is computed afresh."""

from collections.abc import Callable

import numpy as np

from bmglobal._completion.entries.observed import ObservedEntries
from bmglobal._completion.entries.residual import Residual, SquaredResidual
from bmglobal._completion.model.losses import Loss
from bmglobal._completion.solver.heuristics import HEURISTICS
from bmglobal._types import Floats, Precision


class WorkingResidual:
    """Only this object holds on to a residual, so the old one is freed before a new one is made.

    The steps keep R up to date, so it need not be computed from the factors in every iteration.
    But their rounding errors gather in it, and so it is reused only while far from the optimum.
    """

    def __init__(self, entries: ObservedEntries, loss: Loss) -> None:
        self._entries, self._loss = entries, loss
        self._current: Residual | None = None
        self._fresh_squared_norm = 0.0

    @property
    def current(self) -> Residual:
        assert self._current is not None, "update comes first"
        return self._current

    def update(
        self,
        factors: Callable[[], tuple[Floats, Floats, Floats]],
        expected_gap: float,
        damping: float,
    ) -> Residual:
        """The residual after the last steps, precise enough to show a gap of ``expected_gap``.

        ``factors`` gives the model that those steps led to. A gap of 0 asks for full precision.
        """
        precision: Precision = (
            np.float32 if expected_gap > HEURISTICS.single_precision_gap else np.float64
        )
        self._current = self._reused(precision) if expected_gap > HEURISTICS.reuse_gap else None
        if self._current is None:
            self._current = self._entries.residual(self._loss, *factors(), precision, damping)
            if self._current.is_reusable:
                self._fresh_squared_norm = 2 * self._current.total_loss()
        return self._current

    def save_memory(self) -> None:
        """Free what can be made again, before other work that needs much memory."""
        if self._current is not None:
            self._current.matrix.free_transpose()

    def _reused(self, precision: Precision) -> Residual | None:
        old = self._current
        if old is None or not (old.is_reusable and old.precision is precision is np.float32):
            return None
        squared_norm = old.matrix.squared_norm()
        if HEURISTICS.reuse_fall * squared_norm <= self._fresh_squared_norm:
            return None
        return SquaredResidual(self._entries, old.matrix, squared_norm, is_reused=True)

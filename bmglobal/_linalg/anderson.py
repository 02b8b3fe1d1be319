"""Anderson's acceleration of fixed-point iterations u ← u + f(u), for several of them at once.

The next point is the combination of the last few steps whose residuals f cancel best (Walker and
Ni, 2011). A point whose residual has grown is given up for the plain step that it replaced.
"""

import numpy as np

from bmglobal._kernels import stacks
from bmglobal._kernels.contention import team
from bmglobal._types import Floats

_RIDGE = 1e-9  # relative to the diagonal of the least-squares problem
_ALLOWED_GROWTH = 1.5  # in the squared norm of the residual


class Anderson:
    """Each row of a point belongs to an iteration of its own."""

    def __init__(self, shape: tuple[int, int], memory: int, threads: int) -> None:
        (count, size), self._memory, self._threads = shape, memory, min(threads, shape[0])
        self._changes = np.empty((2, count, memory, size))
        self._gram = np.empty((count, memory, memory))
        self._scratch = np.empty((count, memory * (memory + 1)))
        self.restart()

    def restart(self) -> None:
        """Forget the earlier steps, since f has changed."""
        self._last: tuple[Floats, Floats, Floats] | None = None
        self._steps = 0

    def next_point(self, point: Floats, residual: Floats, squares: Floats) -> Floats:
        """``squares`` has the squared norm of each row of the residual, and is overwritten."""
        assert point.shape == residual.shape == self._changes.shape[1::2]
        plain, last = point + residual, self._last
        self._last = plain, residual, squares
        if last is None:
            return plain
        slot, used = self._steps % self._memory, min(self._steps + 1, self._memory)
        self._steps, mixed = self._steps + 1, np.empty(point.shape)
        memory = *self._changes, self._gram, self._scratch
        stacks.mix(
            team(self._threads), slot, used, _RIDGE, plain, residual, *last[:2], *memory, mixed
        )
        if (has_grown := squares > _ALLOWED_GROWTH * last[2]).any():
            mixed[has_grown] = last[0][has_grown]
            squares[has_grown] = np.inf  # The plain step is taken whatever its residual.
        return mixed

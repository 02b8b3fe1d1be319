"""Compute over a group of processes, each of which holds a part of the entries."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, TypeVar

import numpy as np

from bmglobal._errors import TERMINATED, Terminated
from bmglobal._types import Floats, Indices, Pointers, Reals

Item = TypeVar("Item")
Summand = TypeVar("Summand")  # a number, or an array


class ProcessGroup:
    """This group is one process alone. `MpiGroup` overrides its methods for several.

    All processes must call the same methods in the same order, and each gets the same answer. So a
    branch may depend on those answers, but never on a process's own part or its own clock. An
    array of values is this process's part, which may be empty.
    """

    index, size = 0, 1
    is_distributed = False

    @property
    def is_first(self) -> bool:
        """Tell whether this is the first process, which is the one that prints and writes."""
        return self.index == 0

    def even_bounds(self, total: int) -> Pointers:
        """Cut ``range(total)`` evenly, so that process p gets ``bounds[p]:bounds[p + 1]``."""
        return total * np.arange(self.size + 1, dtype=np.int64) // self.size

    def own_range(self, total: int) -> tuple[int, int]:
        """Return the start and the end of this process's even part of ``range(total)``."""
        bounds = self.even_bounds(total)
        return int(bounds[self.index]), int(bounds[self.index + 1])

    def sum(self, own: Summand) -> Summand:
        """Sum over the processes. Like `max` and `min`, this takes arrays element by element."""
        return own

    def max(self, own: Summand) -> Summand:
        return own

    def min(self, own: Summand) -> Summand:
        return own

    def any(self, flag: Any) -> bool:
        return bool(self.max(int(bool(flag))))

    def all(self, flag: Any) -> bool:
        return not self.any(not flag)

    def sum_rows(self, block: Reals, bounds: Pointers) -> Reals:
        """Sum the blocks, and give process p only the rows ``bounds[p]:bounds[p + 1]``."""
        return block

    def prefix_sum(self, own: Pointers) -> Pointers:
        """Sum over the processes that come before this one."""
        return np.zeros_like(own)

    def broadcast(self, item: Item, source: int = 0) -> Item:
        """Return the item of the process ``source``. What the others pass is ignored."""
        return item

    def allgather(self, item: Item) -> list[Item]:
        """Return every process's item, which should be small."""
        return [item]

    def concatenated(self, values: np.ndarray) -> Any:
        """Put the processes' parts end to end."""
        return values

    def fill_rows(self, block: np.ndarray, bounds: Pointers) -> None:
        """Complete a block, of which process p has set the rows ``bounds[p]:bounds[p + 1]``."""

    def exchanged(self, owners: np.ndarray, *arrays: np.ndarray) -> list[Any]:
        """Send element e of each array to process ``owners[e]``. They keep their order."""
        return list(arrays)

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        """Return the least value and the greatest. Both are NaN if a value is."""
        ends = np.array(self.allgather((values.min(initial=np.inf), values.max(initial=-np.inf))))
        return float(ends[:, 0].min()), float(ends[:, 1].max())

    def mean(self, values: Floats) -> float:
        return self.sum(float(values.sum())) / self.sum(len(values))

    def sample(self, values: np.ndarray, size: int) -> Any:
        """Return at most ``size`` evenly spaced values from all parts, or all if they are fewer."""
        stride, before = 1 + self.sum(len(values)) // size, self.prefix_sum(np.array([len(values)]))
        return self.concatenated(values[-int(before[0]) % stride :: stride])

    def median(self, values: Floats, weights: Floats | None = None) -> float:
        if weights is None:
            return float(np.median(values))
        rising = np.argsort(values)
        totals = np.cumsum(weights[rising])
        return float(values[rising[np.searchsorted(totals, totals[-1] / 2)]])

    def order_statistics(self, values: Floats, lines: Indices, places: Pointers) -> Floats:
        """Return, for each row or column k, the value at ``places[..., k]`` in sorted order.

        ``lines`` gives the k of each value. The answer for a k with no values means nothing.
        """
        counts = np.bincount(lines, minlength=places.shape[-1])
        rising = values[np.lexsort((values, lines))]
        return np.asarray(rising.take(np.cumsum(counts) - counts + places, mode="clip"))

    def require_agreement(self, *numbers: float) -> None:
        """Stop unless all processes have computed exactly these numbers."""

    def cores_per_process(self) -> int | None:
        """Return the number of cores that fall to this process, if it shares them with others."""
        return None

    def together(self) -> AbstractContextManager[None]:
        """Open the block for all other calls. An exception on one process ends it on all."""
        return nullcontext()

    def pooling_warnings(self) -> AbstractContextManager[None]:
        """Open a block whose warnings concern one process's part, for the first to issue."""
        return nullcontext()

    @contextmanager
    def stoppable_by_sigterm(self) -> Iterator[None]:
        """Open a block in which SIGTERM raises `Terminated` on all processes, once."""

        def handle() -> None:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            raise Terminated(TERMINATED)

        with handling(signal.SIGTERM, handle):
            yield


ALONE = ProcessGroup()


@contextmanager
def handling(number: int, handle: Callable[[], None]) -> Iterator[None]:
    """Handle a signal within a block, unless it is ignored or this thread cannot get it."""
    previous = signal.getsignal(number)
    is_main = threading.current_thread() is threading.main_thread()
    if previous in (signal.SIG_IGN, None) or not is_main:
        yield
        return
    signal.signal(number, lambda *_: handle())
    try:
        yield
    finally:
        signal.signal(number, previous)

"""A group of processes, each of which holds a share of the entries."""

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
    """One process alone. `MpiGroup` overrides these methods.

    All processes must call the same methods in the same order, and each gets the same answer. So a
    branch may depend on those answers, but never on a process's own share or its own clock. An
    array of values is that process's share, which may be empty.
    """

    index, size = 0, 1
    is_distributed = False

    @property
    def is_first(self) -> bool:
        """The first process is the one that prints and writes."""
        return self.index == 0

    def even_bounds(self, total: int) -> Pointers:
        """Cut ``range(total)`` evenly, so that process p gets ``bounds[p]:bounds[p + 1]``."""
        return total * np.arange(self.size + 1, dtype=np.int64) // self.size

    def own_range(self, total: int) -> tuple[int, int]:
        """The start and the end of this process's part of that."""
        bounds = self.even_bounds(total)
        return int(bounds[self.index]), int(bounds[self.index + 1])

    def sum(self, own: Summand) -> Summand:
        """The sum over the processes. Like `max` and `min`, it takes arrays element by element."""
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
        """Of the sum of the blocks, process p gets only the rows ``bounds[p]:bounds[p + 1]``."""
        return block

    def prefix_sum(self, own: Pointers) -> Pointers:
        """The sum over the processes that come before this one."""
        return np.zeros_like(own)

    def broadcast(self, item: Item, source: int = 0) -> Item:
        """The ``source``'s item. What the others pass is ignored."""
        return item

    def allgather(self, item: Item) -> list[Item]:
        """Every process's item, which should be small."""
        return [item]

    def concatenated(self, values: np.ndarray) -> Any:
        """The shares end to end."""
        return values

    def fill_rows(self, block: np.ndarray, bounds: Pointers) -> None:
        """Complete a block, of which process p has set the rows ``bounds[p]:bounds[p + 1]``."""

    def exchanged(self, owners: np.ndarray, *arrays: np.ndarray) -> list[Any]:
        """Send element e of each array to process ``owners[e]``. They keep their order."""
        return list(arrays)

    def extremes(self, values: np.ndarray) -> tuple[float, float]:
        """The least value and the greatest. Both are NaN if a value is."""
        ends = np.array(self.allgather((values.min(initial=np.inf), values.max(initial=-np.inf))))
        return float(ends[:, 0].min()), float(ends[:, 1].max())

    def mean(self, values: Floats) -> float:
        return self.sum(float(values.sum())) / self.sum(len(values))

    def sample(self, values: np.ndarray, size: int) -> Any:
        """At most ``size`` evenly spaced values from all shares. Fewer than that are all taken."""
        stride, before = 1 + self.sum(len(values)) // size, self.prefix_sum(np.array([len(values)]))
        return self.concatenated(values[-int(before[0]) % stride :: stride])

    def median(self, values: Floats, weights: Floats | None = None) -> float:
        if weights is None:
            return float(np.median(values))
        rising = np.argsort(values)
        totals = np.cumsum(weights[rising])
        return float(values[rising[np.searchsorted(totals, totals[-1] / 2)]])

    def order_statistics(self, values: Floats, lines: Indices, places: Pointers) -> Floats:
        """For each row or column k, the value at ``places[..., k]`` once its values are sorted.

        ``lines`` gives the k of each value. The answer for a k with no values means nothing.
        """
        counts = np.bincount(lines, minlength=places.shape[-1])
        rising = values[np.lexsort((values, lines))]
        return np.asarray(rising.take(np.cumsum(counts) - counts + places, mode="clip"))

    def require_agreement(self, *numbers: float) -> None:
        """Stop unless all processes have computed exactly these numbers."""

    def core_share(self) -> int | None:
        """The number of cores that fall to this process, if it must share them with others."""
        return None

    def together(self) -> AbstractContextManager[None]:
        """All other calls belong in this block. An exception on one process ends it on all."""
        return nullcontext()

    def pooling_warnings(self) -> AbstractContextManager[None]:
        """A block whose warnings concern a process's own share. The first process issues them."""
        return nullcontext()

    @contextmanager
    def stoppable_by_sigterm(self) -> Iterator[None]:
        """A block in which SIGTERM raises `Terminated` on all processes, once."""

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

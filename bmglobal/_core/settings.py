"""Check the keywords that every solver takes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bmglobal._core.history import Record
from bmglobal._errors import InputError
from bmglobal._kernels.threads import thread_count
from bmglobal._processes.group import ALONE, ProcessGroup
from bmglobal._validation.keywords import Seed, positive_number, seed, whole_number

Callback = Callable[[Record], object]

DEFAULT_TOL = 1e-4
DEFAULT_MAX_ITER = 1000


@dataclass(frozen=True)
class Settings:
    """These are the keywords once they are checked. `bmglobal.complete` documents them."""

    tol: float
    max_iter: int | None
    max_time: float | None
    max_rank: int | None
    threads: int
    seed: int | None
    progress: bool | None
    callback: Callback | None
    processes: ProcessGroup = ALONE

    def rank_limit(self, *sizes: int) -> int:
        """Return the highest rank allowed, for a problem whose own sizes limit it too."""
        return min(*sizes, self.max_rank or sizes[0])


def checked_settings(
    tol: float = DEFAULT_TOL,
    max_iter: int | None = DEFAULT_MAX_ITER,
    max_time: float | None = None,
    max_rank: int | None = None,
    n_threads: int | None = None,
    random_state: Seed = 0,
    progress: bool | None = None,
    callback: Callback | None = None,
    processes: ProcessGroup = ALONE,
) -> Settings:
    """Check the keywords, which come in the order in which the public functions list them.

    Several processes use the first one's seed, and by default share out the cores of a machine.
    """
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}. Give a function of one record, or None.")
    threads = thread_count(None if n_threads is None else whole_number(n_threads, "n_threads"))
    if (cores := processes.cores_per_process()) and n_threads is None:
        threads = min(threads, cores)
    if random_state is None and processes.is_distributed:
        random_state = np.random.default_rng()
    return Settings(
        tol=positive_number(tol, "tol"),
        max_iter=None if max_iter is None else whole_number(max_iter, "max_iter"),
        max_time=None if max_time is None else positive_number(max_time, "max_time", infinite=True),
        max_rank=None if max_rank is None else whole_number(max_rank, "max_rank"),
        threads=threads,
        seed=processes.broadcast(seed(random_state)),
        progress=progress if processes.is_first else False,
        callback=callback,
        processes=processes,
    )

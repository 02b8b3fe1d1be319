"""The keywords that every solver takes."""

import time
from collections.abc import Callable

from bmglobal._core.control import Record, Settings
from bmglobal._errors import InputError
from bmglobal._input.keywords import Seed, positive_number, seed, whole_number
from bmglobal._kernels.threads import thread_count

Callback = Callable[[Record], object]

DEFAULT_TOL = 1e-4
DEFAULT_MAX_ITER = 1000


def checked_settings(
    *,
    tol: float,
    max_iter: int | None,
    max_time: float | None,
    max_rank: int | None,
    n_threads: int | None,
    random_state: Seed,
    callback: Callback | None,
) -> Settings:
    """The checked keywords. The run's clock starts here."""
    started = time.perf_counter()
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {callback!r}. Give a function of one record, or None.")
    return Settings(
        tol=positive_number(tol, "tol"),
        max_iter=None if max_iter is None else whole_number(max_iter, "max_iter"),
        max_time=None if max_time is None else positive_number(max_time, "max_time", infinite=True),
        max_rank=None if max_rank is None else whole_number(max_rank, "max_rank"),
        threads=thread_count(None if n_threads is None else whole_number(n_threads, "n_threads")),
        random_state=seed(random_state),
        callback=callback,
        started=started,
    )

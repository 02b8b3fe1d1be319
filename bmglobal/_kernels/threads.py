"""How many threads the kernels get, and how OpenMP coexists with BLAS and with ``fork``."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import ThreadpoolController

from bmglobal._kernels import contention, machine


@dataclass
class _Process:
    """The state that all solves in this process share."""

    threads_work: bool = True  # False in a child that was forked while OpenMP workers were alive.
    released: bool = False  # Whether those workers were ended before the last fork.
    solves: int = 0  # The number that are running now.
    blas: ExitStack = field(default_factory=ExitStack)  # Closing it lifts the limit on BLAS.
    lock: threading.Lock = field(default_factory=threading.Lock)


_process = _Process()


def thread_count(requested: int | None) -> int:
    """The threads to run: those ``requested``, or the cores that this process may use."""
    if not (machine.has_openmp() and _process.threads_work):
        return 1
    cores = os.cpu_count() or 1
    if requested is not None:
        return min(requested, cores)
    if hasattr(os, "sched_getaffinity"):
        cores = len(os.sched_getaffinity(0))
    # joblib, among others, shares the cores out among its workers through this variable.
    allowed = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    limits = [int(allowed) if allowed.isdecimal() else 0, _container_quota()]
    return min([cores, *filter(None, limits)])


def _container_quota() -> int:
    """The cores that a Linux control group allows, or 0 for no limit."""
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return math.ceil(int(quota) / int(period))
    except (OSError, ValueError):
        return 0


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread: its pool would fight OpenMP's, and its sums vary with its size.

    Some libraries keep a limit for each thread, which the inner block sets. Others keep one for
    the process, which the first of several concurrent solves sets and the last lifts.
    """
    _controller()
    contention.forget_window()
    with _process.lock:
        if _process.solves == 0:
            _in_temporary_thread(lambda: _process.blas.enter_context(_one_blas_thread()))
        _process.solves += 1
    try:
        with _one_blas_thread():
            yield
    finally:
        with _process.lock:
            _process.solves -= 1
            if _process.solves == 0:
                _in_temporary_thread(_process.blas.close)


def _in_temporary_thread(action: Callable[[], object]) -> None:
    """Run an action on a temporary thread.

    threadpoolctl lets no thread lift a limit that was set by another which is still alive.
    """
    thread = threading.Thread(target=action)
    thread.start()
    thread.join()


def _one_blas_thread() -> Any:
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is done once, with SciPy's BLAS loaded."""
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()


def _before_fork() -> None:
    # GNU OpenMP waits for ever, in a child, for the workers that it had in the parent.
    _process.released = machine.release_threads()


def _in_child() -> None:
    _process.lock = threading.Lock()
    _process.threads_work &= _process.released


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)

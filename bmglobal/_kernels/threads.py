"""Decide how many threads the kernels get, and let OpenMP coexist with BLAS and ``fork``."""

import math
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

from bmglobal._kernels import contention, machine
from bmglobal._resources import control_groups, thread_limits


@dataclass
class _Process:
    """All solves in this process share this state."""

    threads_work: bool = True  # False in a child that was forked while OpenMP workers were alive.
    released: bool = False  # Whether those workers were ended before the last fork.
    solves: int = 0  # The number that are running now.
    blas: ExitStack = field(default_factory=ExitStack)  # Closing it lifts the limit on BLAS.
    lock: threading.Lock = field(default_factory=threading.Lock)


_process = _Process()


def thread_count(requested: int | None) -> int:
    """Return the number of threads ``requested``, or of the cores that this process may use.

    There are never more than can be started, since OpenMP would end the process.
    """
    if not (machine.has_openmp() and _process.threads_work):
        return 1
    wanted = _allowed_cores() if requested is None else requested
    return thread_limits.startable(min(wanted, os.cpu_count() or 1))


def _allowed_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # joblib, among others, shares the cores out among its workers through this variable.
    variable = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    limits = [cores or 1, int(variable) if variable.isdecimal() else 0, _quota()]
    return math.ceil(min(filter(None, limits)))


@cache
def _quota() -> float:
    """Read the quota of cores only once, since that takes as long as a tiny solve."""
    return control_groups.cores()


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
    try:
        thread.start()
    except RuntimeError:  # A limit allows no more threads.
        action()
    else:
        thread.join()


def _one_blas_thread() -> Any:
    return _controller().limit(limits=1, user_api="blas")


@cache
def _controller() -> ThreadpoolController:
    """Find the libraries, with SciPy's BLAS loaded, only once, since it takes milliseconds."""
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

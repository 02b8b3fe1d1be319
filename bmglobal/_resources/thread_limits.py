"""Find how many threads this process can start, under its limits on processes and on memory."""

import sys
import threading
from dataclasses import dataclass

from bmglobal._resources import memory

_HEAP = 64 << 20  # glibc's malloc reserves this many bytes of address space for each thread.
_USUAL_STACK = 8 << 20
_FRACTION_FOR_THREADS = 0.25  # The rest of the memory that a ulimit leaves is for the data.


@dataclass
class _Trials:
    """A trial is not repeated, since OpenMP's idle workers would count against a second one."""

    asked: int = 1
    granted: int = 1


_trials = _Trials()


def startable(wanted: int) -> int:
    """Return how many of the ``wanted`` threads can run beside this one, and at least 1."""
    if wanted > _trials.asked == _trials.granted:
        granted = _try_to_start(_affordable(wanted))
        _trials.asked, _trials.granted = wanted, max(_trials.granted, granted)
    return min(wanted, _trials.granted)


def _affordable(wanted: int) -> int:
    for limit in memory.ulimits():
        wanted = min(wanted, int(_FRACTION_FOR_THREADS * limit.left / (_HEAP + _stack_size())))
    return wanted


def _stack_size() -> int:
    if sys.platform == "win32":
        return _USUAL_STACK
    import resource

    size = resource.getrlimit(resource.RLIMIT_STACK)[0]
    return _USUAL_STACK if size == resource.RLIM_INFINITY else size


def _try_to_start(count: int) -> int:
    """Count the threads that do start, since ``ulimit -u`` counts other processes too."""
    release, started = threading.Event(), []
    try:
        for _ in range(count):
            thread = threading.Thread(target=release.wait)
            thread.start()
            started.append(thread)
    except RuntimeError:
        pass
    finally:
        release.set()
    for thread in started:
        thread.join()
    return len(started)

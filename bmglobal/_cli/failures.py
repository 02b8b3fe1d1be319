"""Report every way in which a command can fail as one line and an exit code."""

import errno
import os
import sys
import warnings
from contextlib import ExitStack, suppress
from typing import Any

from bmglobal._cli import libraries, streams
from bmglobal._core.interrupts import INTERRUPTED
from bmglobal._errors import TERMINATED, InputError, Terminated
from bmglobal._resources import memory

_BAD_INPUT = 2
_FAULT = 70  # EX_SOFTWARE in sysexits.h
_TRACEBACK = "BMGLOBAL_TRACEBACK"
# With fewer bytes than this left under a ulimit, any failure is put down to the want of memory.
_NEARLY_NOTHING = 64e6
_RESERVE = 4 << 20  # bytes that are held back, so that a lack of memory can still be explained
_SIGNS_OF_NO_MEMORY = "failed to map segment", "cannot allocate memory", "bad_alloc"


def run_and_report(arguments: list[str]) -> int:
    """Run a command, and give its exit code."""
    with ExitStack() as silence:
        return _run_and_report(arguments, silence)


def _run_and_report(arguments: list[str], silence: ExitStack) -> int:
    reserve = bytes(_RESERVE)
    try:
        libraries.load_within_ulimits()
        from bmglobal._cli import commands, mpi  # This import is slow, and can itself fail.

        processes = silence.enter_context(mpi.started(arguments))
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            with processes.together():
                code = commands.run(arguments, processes)
        streams.flush_output()
    except BrokenPipeError:  # The reader, such as head, has closed the pipe.
        return 0
    except KeyboardInterrupt:
        _show("error", "interrupted before there was a result.")
        return INTERRUPTED
    except Terminated:
        _show("error", "stopped by SIGTERM. Run the same command to resume from the checkpoint.")
        return TERMINATED
    except Exception as error:
        del reserve
        message, code = _explain(error)
        if code == _FAULT and wants_traceback():
            raise
        with suppress(OSError):
            streams.flush_output()
        _show("error", " ".join([message, *getattr(error, "__notes__", ())]))
    return code


def wants_traceback() -> bool:
    return os.environ.get(_TRACEBACK, "") not in ("", "0")


def _explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, InputError):
        return str(error), _BAD_INPUT
    if _is_lack_of_memory(error):
        cure = "Allow more, or use less data. For a solve, raise --lam or set --max-rank."
        return f"out of memory: {memory.tightest_limit()}. {cure}", _BAD_INPUT
    if isinstance(error, OSError):
        return f"{error.filename or 'output'}: {error.strerror or error}.", _BAD_INPUT
    if isinstance(error, RuntimeError) and "can't start new thread" in str(error):
        return "cannot start a thread. Raise ulimit -u or ulimit -v.", _BAD_INPUT
    summary = f"{type(error).__name__}: {error}".rstrip(".: ")
    cause = "bmglobal cannot load" if isinstance(error, ImportError) else "a fault in bmglobal"
    return f"{cause} ({summary}). Set {_TRACEBACK}=1 to see the traceback.", _FAULT


def _is_lack_of_memory(error: Exception) -> bool:
    if isinstance(error, OSError) and error.errno:
        return error.errno == errno.ENOMEM
    return (
        isinstance(error, MemoryError)
        or any(sign in str(error).lower() for sign in _SIGNS_OF_NO_MEMORY)
        or any(limit.left < _NEARLY_NOTHING for limit in memory.ulimits())
    )


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _show("warning", str(message))


def _show(kind: str, message: str) -> None:
    print(f"bmglobal: {kind}:", " ".join(message.splitlines()), file=sys.stderr)

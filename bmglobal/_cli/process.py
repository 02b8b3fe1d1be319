"""Run the command as a whole process, which owns Ctrl-C, the standard streams and its exit."""

import atexit
import os
import sys
from contextlib import suppress

from bmglobal._core import interrupts


def take_over() -> None:
    """Take over Ctrl-C. Call this before any slow import."""
    interrupts.take_over(_note_ctrl_c, _leave)


def run() -> int:
    """Run the command in ``sys.argv``, and give its exit code."""
    from bmglobal._cli import failures, streams

    streams.guard()
    # A solve holds BLAS to one thread. A pool would only take address space, and OpenBLAS ends
    # the process if a limit keeps it from starting one.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    if not failures.wants_traceback():
        # After a failed write, the finalisers of openpyxl and zipfile fail in their turn.
        sys.unraisablehook = lambda _: None
    try:
        return failures.run_and_report(sys.argv[1:])
    finally:
        interrupts.ignore()


def _note_ctrl_c() -> None:
    _say("bmglobal: finishing. Press Ctrl-C again to give up what is not yet written.")


def _leave(had_result: bool) -> None:
    """End the process from inside the signal handler, whatever it was doing."""
    try:
        moment = "all was written" if had_result else "there was a result"
        _say(f"bmglobal: error: interrupted before {moment}.")
        # There are no drafts unless their module has been imported to its end.
        with suppress(KeyError, AttributeError):
            sys.modules["bmglobal._core.drafts"].remove_all()
        if "openpyxl" in sys.modules:
            atexit._run_exitfuncs()  # That is how it removes its temporary files.
    finally:
        os._exit(interrupts.INTERRUPTED)


def _say(line: str) -> None:
    """Write past ``sys.stderr``, since the signal may have interrupted a write to it."""
    with suppress(OSError):
        os.write(2, f"{line}\n".encode())

"""Handle Ctrl-C in the command. In a user's program it stays Python's KeyboardInterrupt.

An exception that can strike anywhere is unsafe: a library may swallow it, print it, or turn it into
another. So the command raises one only inside a `Stoppable` block, which is written to survive it.

Before the first such block there is nothing to lose, and Ctrl-C ends the process at once. Between
and after the blocks there is a result, so one Ctrl-C is only noted, and the next ends the process.
"""

import signal
from collections.abc import Callable
from types import FrameType, TracebackType

INTERRUPTED = 130  # the shell's exit code for Ctrl-C


class _Presses:
    """The handler and the blocks know of each other through this state."""

    has_result = False
    may_raise = False  # True inside a block, until Ctrl-C has been raised there.
    is_pending = False  # Whether there has been a Ctrl-C that no block has answered.
    is_noted = False  # Whether the user has been told that the next one ends the process.


_presses = _Presses()


class Stoppable:
    """Ctrl-C ends this block quietly, after calling ``on_stop``."""

    def __init__(self, on_stop: Callable[[], None]) -> None:
        self._on_stop = on_stop

    def __enter__(self) -> None:
        self._is_inner = _presses.may_raise
        _presses.has_result = _presses.may_raise = True

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        _presses.may_raise = self._is_inner
        is_converted = _presses.is_pending and error is not None
        if not (isinstance(error, KeyboardInterrupt) or is_converted):
            return False
        _presses.is_pending = _presses.is_noted = False
        self._on_stop()
        return True


def pending() -> bool:
    """Tell whether a Ctrl-C came where it could not be raised, or was swallowed."""
    return _presses.is_pending


def take_over(note: Callable[[], None], leave: Callable[[bool], None]) -> None:
    """Handle Ctrl-C from now on, unless it is ignored, as it is in a shell's background job.

    ``note`` tells the user that the command will finish first. ``leave`` ends the process, and is
    told whether there was a result.
    """

    def handle(number: int, frame: FrameType | None) -> None:
        was_pending, _presses.is_pending = _presses.is_pending, True
        if _presses.may_raise and _can_take_an_exception(frame):
            _presses.may_raise = False
            raise KeyboardInterrupt
        if _presses.is_noted or not _presses.has_result:
            ignore()
            leave(_presses.has_result)
        elif was_pending or not _presses.may_raise:
            _presses.is_noted = True
            note()

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, handle)


def ignore() -> None:
    """Let no later Ctrl-C disturb the end of the process."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _can_take_an_exception(frame: FrameType | None) -> bool:
    """Tell whether the code is outside any import, and outside a block's entry and exit."""
    while frame is not None:
        if frame.f_globals is globals() or frame.f_code.co_filename.startswith("<frozen importlib"):
            return False
        frame = frame.f_back
    return True

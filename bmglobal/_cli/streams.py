"""Guard standard output and standard error, which may be closed, full, or an unread pipe."""

import io
import os
import sys
from collections.abc import Iterable
from typing import Any, TextIO


class _GuardedStream:
    """A guarded stream goes to the null device once a write to it has failed.

    Python's own flush at exit then has nothing to complain of. A stream with a ``title`` raises its
    failure under that title, and keeps it for `flush_output`, since argparse swallows it.
    """

    def __init__(self, stream: TextIO, title: str | None) -> None:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        self._stream, self._title = stream, title
        self._failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        for line in lines:
            self.write(line)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        _to_null_device(self._stream.fileno())
        if self._title:
            self._failure = OSError(error.errno, error.strerror, self._title)
            raise self._failure from None


def guard() -> None:
    """Make a failure of standard output an error with a name, and one of standard error nothing."""
    sys.stdout = _GuardedStream(sys.stdout or _in_place_of_closed(1), "standard output")
    sys.stderr = _GuardedStream(sys.stderr or _in_place_of_closed(2), None)


def flush_output() -> None:
    """Raise OSError if any of standard output was lost, unless its reader wanted no more."""
    try:
        sys.stdout.flush()
        if isinstance(sys.stdout, _GuardedStream) and sys.stdout._failure:
            raise sys.stdout._failure
    except BrokenPipeError:
        pass


def _in_place_of_closed(descriptor: int) -> TextIO:
    """Fill a closed descriptor, or an output file could be given it and catch stray text."""
    _to_null_device(descriptor)
    return open(descriptor, "w", encoding="utf-8", closefd=False)


def _to_null_device(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_WRONLY)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)

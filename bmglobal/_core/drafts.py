"""An output file is written as a draft beside its place, so that it is never seen half-written."""

import os
import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import IO

from bmglobal._errors import InputError
from bmglobal._processes.group import handling

PathLike = str | os.PathLike[str]

_ENDING_SIGNALS = [
    getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGQUIT") if hasattr(signal, name)
]
_unfinished: set[Path] = set()


def check_writable(path: PathLike) -> None:
    """Refuse, before any work is done, a file that could not be written."""
    target = _target(path)
    if not (target.parent.is_dir() and os.access(target.parent, os.W_OK)):
        raise InputError(
            f"cannot write {path}: its folder is missing or read-only. Choose another."
        )


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """Open a file that takes the place of ``path`` once it is whole, or else leaves no trace."""
    target = _target(path)
    draft = target.with_name(f".bmglobal-{os.urandom(6).hex()}.part")
    try:
        _unfinished.add(draft)
        with _removed_by_signals():
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
    finally:
        _remove(draft)


def remove_all() -> None:
    """Remove every unfinished draft, for a process that is about to end without unwinding."""
    for draft in list(_unfinished):
        _remove(draft)


@contextmanager
def _removed_by_signals() -> Iterator[None]:
    """Have each signal that would end the process at once remove the drafts first."""

    def end(number: int) -> None:
        remove_all()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    with ExitStack() as stack:
        for number in _ENDING_SIGNALS:
            if signal.getsignal(number) is signal.SIG_DFL:
                stack.enter_context(handling(number, partial(end, number)))
        yield


def _target(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file. Give another name.")
    return target


def _remove(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()
    _unfinished.discard(draft)

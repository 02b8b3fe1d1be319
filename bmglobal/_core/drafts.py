"""An output file is written as a draft beside its place, so that it is never seen half-written."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from bmglobal._errors import InputError

PathLike = str | os.PathLike[str]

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


def _target(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file. Give another name.")
    return target


def _remove(draft: Path) -> None:
    with suppress(OSError):
        draft.unlink()
    _unfinished.discard(draft)

"""The bytes of a user's file, unpacked if it is gzip or zip."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from bmglobal._errors import InputError
from bmglobal._limits import require_memory

_TEXT_OVERHEAD = 4  # bytes of memory that parsing takes, for each byte of the file
_CHUNK = 1 << 22
# Past this size, an archive may unpack to this many times its own. Tables of numbers reach about
# 10, a table that is nearly all blank a few hundred, and deflate's own limit is 1032.
_SMALL, _HIGHEST_RATIO = 1 << 28, 500


def name_of(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the name of a file.")
    return str(os.fspath(path))


def check_missing(missing: Any) -> None:
    if missing is not None and not isinstance(missing, int | float):
        raise InputError(f"missing is {missing!r}. Give the number that marks a missing value.")


def opening(name: str) -> bytes:
    """The first bytes of a regular file. A pipe is left unread."""
    with (
        io.BytesIO() if os.path.exists(name) and not os.path.isfile(name) else _opened(name) as file
    ):
        return file.read(128)


def content(name: str) -> bytes:
    """The whole file, or the one file that it packs."""
    with _opened(name) as file:
        _require(os.fstat(file.fileno()).st_size, name)
        raw = file.read()
    try:
        if raw.startswith(b"\x1f\x8b"):
            return _unpacked(gzip.GzipFile(fileobj=io.BytesIO(raw)), len(raw), name)
        if raw.startswith(b"PK\x03\x04"):
            return _from_zip(raw, name)
    except (
        EOFError,
        NotImplementedError,
        OSError,
        RuntimeError,
        zipfile.BadZipFile,
        zlib.error,
    ) as e:
        raise InputError(f"{name} cannot be unpacked ({e}). Pack it again, or unpack it.") from None
    return raw


@contextmanager
def _opened(name: str) -> Iterator[IO[bytes]]:
    try:
        with open(name, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}. Check the path.") from None


def _require(size: int, name: str) -> None:
    require_memory(_TEXT_OVERHEAD * size, f"reading {name}", "Use a sample of it.")


def _from_zip(raw: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or all(own.endswith(".npy") for own in names):
            return raw  # a workbook, or NumPy's arrays
        members = [
            member
            for member in archive.infolist()
            if not (member.is_dir() or os.path.basename(member.filename).startswith("."))
        ]
        if len(members) != 1:
            some = ", ".join(member.filename for member in members[:5])
            raise InputError(
                f"{name} holds {len(members)} files ({some}). Unpack it, and give the one to read."
            )
        check_unpacked(members[0].file_size, len(raw), name)
        return _unpacked(archive.open(members[0]), len(raw), name)


def _unpacked(stream: Any, packed: int, name: str) -> bytes:
    """An archive's own word on its size is not trusted."""
    out = io.BytesIO()
    with stream:
        while out.write(stream.read(_CHUNK)):
            check_unpacked(out.tell(), packed, name)
    return out.getvalue()


def check_unpacked(size: int, packed: int, name: str) -> None:
    """Refuse an archive that unpacks to ``size`` bytes or more, if that is too many."""
    _require(size, name)
    if size > max(_SMALL, _HIGHEST_RATIO * packed):
        raise InputError(
            f"{name} unpacks to {size / 1e6:,.0f} MB or more, which is over {_HIGHEST_RATIO} times "
            "its size. If that is right, unpack it first."
        )

"""The model file: a zip of .npy arrays and one JSON header. docs/models.md describes it."""

import json
import os
import secrets
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from bmglobal._errors import InputError
from bmglobal._limits import require_memory
from bmglobal._types import Floats

FORMAT_VERSION = 3
_HEADER = "bmglobal.json"

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[IO[bytes]]:
    """A file that takes the place of ``path`` once it is whole, and otherwise leaves no trace."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file. Give another name.")
    draft = target.with_name(f".bmglobal-{secrets.token_hex(6)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def write(path: PathLike, header: dict[str, Any], arrays: dict[str, Floats]) -> None:
    """Save a model atomically."""
    text = json.dumps({"format_version": FORMAT_VERSION, **header})
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_HEADER), text)
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)


def read(path: PathLike) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header and arrays of a model. Damage raises whatever the parsers raise."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        require_memory(size, f"unpacking {path}", "Open it on a larger machine.")
        header = json.loads(archive.read(_HEADER))
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {header['format_version']}, and this bmglobal reads "
                f"up to {FORMAT_VERSION}. Upgrade bmglobal to open it."
            )
        arrays = {}
        for name in archive.namelist():
            if name.endswith(".npy"):
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.load(member, allow_pickle=False)
    return header, arrays

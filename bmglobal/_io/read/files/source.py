"""Read the bytes of a user's file, and unpack it if it is compressed or in a zip."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import IO, Any

from bmglobal._errors import InputError
from bmglobal._resources.limits import require_memory
from bmglobal._validation.tables.hints import as_flags

_TEXT_OVERHEAD = 4  # bytes of memory that parsing takes, for each byte of the file
_CHUNK = 1 << 22
# Past this size, an archive may unpack to this many times its own. Tables of numbers reach about
# 10, a table that is nearly all blank a few hundred, and deflate's own limit is 1032.
_SMALL, _HIGHEST_RATIO = 1 << 28, 500
ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
}
_DAMAGE = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook. Save it as .xlsx, with no password",
    rb"(?s)PK.{28}mimetypeapplication/vnd\.oasis": "an OpenDocument file. Save it as .xlsx or CSV",
    rb"\$FL[23]": "an SPSS file. Save it as CSV or Stata, or pass what pandas.read_spss gives",
    rb"\0{12}\xc2\xea\x81|HEADER RECORD\*": "a SAS file. Pass what pandas.read_sas gives",
    rb"RD[ABX][23]\n|X\n\0\0\0": "an R data file. Save the table with write.csv",
    rb"SQLite format 3": "an SQLite database. Export the table as CSV",
    rb"%PDF-": "a PDF file. Get the table as CSV or .xlsx",
    rb"(?i)\s*<(!doctype html|html|\?xml)": "a web page or XML. Get the table as CSV or .xlsx",
    rb"version https://git-lfs": "only a pointer to a file in Git LFS. Fetch it with git lfs pull",
    rb"(?s).{257}ustar": "a tar archive. Unpack it, and give the file to read",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "packed in a way that is not read here. Unpack it",
    rb"\x1f\x8b": "compressed twice. Unpack it first",
}
_NOTE_ENDINGS = {".md", ".pdf", ".html", ".htm", ".doc", ".docx", ".rtf", ".xml", ".png", ".jpg"}
_NOTE_ENDINGS |= {".do", ".r", ".py", ".sas", ".sps", ".names", ".yml", ".yaml"}
_NOTE_NAME = re.compile(
    r"read.?me|licen[cs]e|meta.?data|code.?book|dictionary|changelog|citation|datapackage"
    r"|(?<![a-z])((foot)?notes?|about|description|definitions|flags|symboles?|symbols|info)(?![a-z])"
    r"|_(areacodes|itemcodes|elements)$"
)


@dataclass(frozen=True)
class Source:
    content: bytes
    member: str | None = None  # its name in a zip


def name_of(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is a {type(path).__name__}. Give the name of a file.")
    return os.fsdecode(path)


def opening(name: str) -> bytes:
    """Return the first bytes of a regular file. A pipe is left unread."""
    with (
        io.BytesIO() if os.path.exists(name) and not os.path.isfile(name) else opened(name) as file
    ):
        return file.read(512)


def plain_size(name: str) -> int:
    """Return the size of a regular file that is neither packed nor in a refused format, or 0."""
    top = opening(name)
    if top.startswith(ZIP) or any(
        re.match(signature, top) for signature in (*_STREAMS, *_OTHER_FORMATS)
    ):
        return 0
    return os.path.getsize(name) if top else 0


def load(name: str, member: str | None = None) -> Source:
    """Return the whole file, or the data file that it packs. ``member`` chooses among several."""
    with opened(name) as file:
        _require(os.fstat(file.fileno()).st_size, name)
        raw = file.read()
    refuse_other_formats(name, raw if raw.startswith(ZIP) else b"")
    with unpacking(name):
        found = _from_zip(raw, name, member) if raw.startswith(ZIP) else Source(raw)
        packed = io.BytesIO(found.content)
        if (stream := unpacked_stream(packed)) is not packed:
            found = Source(_unpacked(stream, len(raw), name), found.member)
    refuse_other_formats(name, found.content)
    return found


def unpacked_stream(file: IO[bytes]) -> Any:
    """Return a stream that unpacks the file, or the file itself if it is not compressed."""
    top = file.read(16)
    file.seek(0)
    return next((unpack(file) for mark, unpack in _STREAMS.items() if re.match(mark, top)), file)


@contextmanager
def unpacking(name: str) -> Iterator[None]:
    """Report any failure in the block as damage to the archive."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{name} cannot be unpacked ({error}). Pack it again, or unpack it."
        ) from None


@contextmanager
def opened(name: str) -> Iterator[IO[bytes]]:
    try:
        with open(name, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}. Check the path.") from None


def refuse_other_formats(name: str, content: bytes) -> None:
    for signature, problem in _OTHER_FORMATS.items():
        if re.match(signature, content[:512]):
            raise InputError(f"{name} is {problem}.")


def _require(size: int, name: str) -> None:
    require_memory(_TEXT_OVERHEAD * size, f"reading {name}", "Use a sample of it.")


def _from_zip(raw: bytes, name: str, wanted: str | None) -> Source:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or all(member.endswith(".npy") for member in names):
            return Source(raw)  # a workbook, or NumPy's arrays
        files = [member for member in names if not member.endswith("/")]
        named = [member for member in files if wanted == member]
        named = named or [member for member in files if wanted == PurePosixPath(member).name]
        found = named or _data_files(files)
        if len(found) != 1:
            largest = max(found, key=lambda member: archive.getinfo(member).file_size, default=None)
            cure = f"Choose one, as in {as_flags(variable=largest)}" if largest else "Check it"
            raise InputError(
                f"{name} holds {len(found)} files of data ({', '.join(found[:12])}). {cure}."
            )
        chosen = found[0]
        check_unpacked(archive.getinfo(chosen).file_size, len(raw), name)
        return Source(_unpacked(archive.open(chosen), len(raw), name), chosen)


def _data_files(names: list[str]) -> list[str]:
    """List the members of a zip that are not hidden, or notes, or other forms of one CSV file."""
    paths = {member: PurePosixPath(member.lower()) for member in names}
    visible = [member for member, path in paths.items() if not path.name.startswith(".")]
    data = [
        member
        for member in visible
        if paths[member].suffix not in _NOTE_ENDINGS and not _NOTE_NAME.search(paths[member].stem)
    ]
    texts = [member for member in data if paths[member].suffix in (".csv", ".tsv")]
    if len(texts) == 1 and len({paths[member].with_suffix("") for member in data}) == 1:
        return texts
    # A set of ratings comes with other tables, which describe its users and items.
    ratings = [member for member in data if "rating" in paths[member].stem]
    return ratings or data or visible


def _unpacked(stream: Any, packed: int, name: str) -> bytes:
    """Unpack a stream and check its size on the way, since an archive may misstate that."""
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

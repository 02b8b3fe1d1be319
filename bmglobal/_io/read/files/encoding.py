"""Bring text in any usual encoding to UTF-8 with plain line ends."""

import codecs
import re

from bmglobal._errors import InputError
from bmglobal._validation.tables.hints import as_flags

_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32-LE"),
    (codecs.BOM_UTF32_BE, "UTF-32-BE"),
    (codecs.BOM_UTF16_LE, "UTF-16-LE"),
    (codecs.BOM_UTF16_BE, "UTF-16-BE"),
)
_WESTERN = "Windows-1252"
# Western words have an accent here and there. Other scripts have whole words of bytes over 127.
_OTHER_SCRIPT = re.compile(rb"[\xc0-\xff]{5}|[\x80-\xff]{6}")


def as_utf8(name: str, content: bytes, encoding: str | None = None) -> tuple[bytes, str]:
    """Return the text with no byte-order mark or carriage return, and its original encoding."""
    encoding = marked_encoding(content) or encoding
    if encoding or not content.isascii():
        if encoding is None and b"\0" in content:
            _refuse_zero_bytes(name, content)
        encoding = encoding or _guess(name, content)
        content = _decoded(name, content, encoding).removeprefix("\ufeff").encode(errors="replace")
    content = content.rstrip(b"\x1a")
    _refuse_zero_bytes(name, content)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, encoding or "UTF-8"


def marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark proves, or a zero in every other byte."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[:64].count(0) > len(content[:64]) / 4:
        return "UTF-16-LE" if content[0] else "UTF-16-BE"
    return None


def _guess(name: str, content: bytes) -> str:
    """Take text that is not UTF-8 for Windows-1252, unless something speaks against that."""
    try:
        content.decode()
    except UnicodeDecodeError as error:
        place = error.start
    else:
        return "UTF-8"
    is_partly_utf8 = not content.decode(errors="ignore").isascii()
    has_unassigned_bytes = "\ufffd" in content.decode(_WESTERN, "replace")
    if is_partly_utf8 or has_unassigned_bytes or _OTHER_SCRIPT.search(content):
        raise InputError(
            f"{name}, line {_line_of(content, place)}: a byte that is not UTF-8, in a file whose "
            "encoding is unclear. Name it with --encoding, such as cp1251 or shift_jis. With "
            f"{as_flags(encoding='latin-1')} the numbers are read whatever it is, but some "
            "letters may come out wrong."
        )
    return _WESTERN


def _decoded(name: str, content: bytes, encoding: str) -> str:
    try:
        return content.decode(encoding)
    except LookupError:
        raise InputError(
            f"--encoding is {encoding!r}, which is no text encoding. Give one such as cp1251."
        ) from None
    except UnicodeError as error:
        line = _line_of(content, getattr(error, "start", 0))
        raise _not_text(name, line, f"a byte that is not {encoding}") from None


def _refuse_zero_bytes(name: str, content: bytes) -> None:
    if (zero := content.find(b"\0")) >= 0:
        raise _not_text(name, _line_of(content, zero), "a zero byte")


def _line_of(content: bytes, place: int) -> int:
    return content.count(b"\n", 0, place) + 1


def _not_text(name: str, line: int, fault: str) -> InputError:
    return InputError(
        f"{name}, line {line}: {fault}. The file is damaged, or is neither text nor a known "
        "format. Save it as CSV, in UTF-8."
    )

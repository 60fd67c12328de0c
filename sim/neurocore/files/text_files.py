"""Reads a text file in whichever encoding an editor saved it."""

import codecs
import os
import re
from contextlib import suppress
from pathlib import Path

from ..errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
#: Enough to hold the title and the header of a table.
_START_BYTES = 1 << 18
_PIECE_BYTES = 1 << 20
#: µ from UTF-8 that was saved twice, and from DOS, Greek, Japanese and Chinese code pages.
_GARBLED_MICRO = re.compile(r"(?<![^\W\d_])(?:Âµ|Î¼|æ|ì|ƒÊ|¦Ì)(?=[VAFCsm]\b)")


def read_text(path: Path, most_bytes: int) -> str:
    """The file's text, with plain line ends."""
    try:
        data = _read_at_most(path, most_bytes)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. Check the path") from None
    if data is None:
        raise InputError(f"{path} is larger than {most_bytes:,} bytes. Check that it is the file")
    _, text = _decoded(path, data, is_whole=True)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_at_most(path: Path, most_bytes: int) -> bytes | None:
    """None if the file is too large. Only a pipe, which has no size, must be read to find out."""
    with path.open("rb") as file:
        if os.fstat(file.fileno()).st_size > most_bytes:
            return None
        data = bytearray()
        while len(data) <= most_bytes and (piece := file.read(_PIECE_BYTES)):
            data += piece
    return bytes(data) if len(data) <= most_bytes else None


def encoding_of(path: Path) -> str:
    """The encoding of a file that is too long to read at once, judged by its start."""
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    # A recorder that was not closed may leave zeros after its last line.
    return _decoded(path, start.rstrip(b"\0") or start, is_whole=False)[0]


def _decoded(path: Path, data: bytes, *, is_whole: bool) -> tuple[str, str]:
    """The first encoding that fits `data`, and the text."""
    for encoding in _candidate_encodings(data):
        with suppress(UnicodeDecodeError):
            text = codecs.getincrementaldecoder(encoding)().decode(data, final=is_whole)
            if "\0" not in text:
                return encoding, text
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive, not text. Save it as UTF-8 text")
    raise InputError(f"{path} is truncated or is not a text file. Save it as UTF-8")


def mend_micro(text: str) -> str:
    """Restores the µ of a unit that was saved in another code page than it was read in."""
    return _GARBLED_MICRO.sub("µ", text)


def _candidate_encodings(start: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return [encoding]
    even, odd = start[0:64:2].count(0), start[1:64:2].count(0)
    if 4 * max(even, odd) > len(start[:64]):
        return ["utf-16-le" if odd > even else "utf-16-be"]
    # µ, the one letter outside ASCII that matters, has the same code in Windows' and Mac's pages.
    return ["utf-8-sig", "cp1252", "latin-1"]
